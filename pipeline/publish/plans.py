"""Plans drawn with matplotlib: the print map, and the site plans of reports."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.legend_handler import HandlerTuple
from matplotlib.patches import Patch
from matplotlib.path import Path as Outline

from geo.arrays import Bounds, Geometries
from geo.shapes import POINT, polygon_parts, rings
from pipeline.palette import INK, LEVEL_COLOURS, NOT_ASSESSED, VEGETATION
from pipeline.publish.pages import DISCLAIMER
from pipeline.publish.result import Result, Rows, written_whole
from pipeline.publish.web_map import view_bounds

_UNKNOWN: dict[str, Any] = {
    "facecolor": "white",
    "edgecolor": LEVEL_COLOURS[NOT_ASSESSED],
    "hatch": "xxxx",
    "linewidth": 0.8,
}
_EXCLUDED = "#c9c9c9"
_ZONE_OPACITY = 0.55
_A3_INCHES = (16.54, 11.69)


def fill(axes: Axes, geometry: Geometries, **style: Any) -> None:
    xy, starts, polygon = rings(polygon_parts(geometry)[0])
    codes = np.full(len(xy), Outline.LINETO)
    codes[starts[:-1]], codes[starts[1:] - 1] = Outline.MOVETO, Outline.CLOSEPOLY
    cuts = starts[np.flatnonzero(np.diff(polygon)) + 1]
    outlines = list(map(Outline, np.split(xy, cuts), np.split(codes, cuts))) if len(xy) else []
    axes.add_collection(PathCollection(outlines, **style), autolim=False)


def stroke(axes: Axes, lines: Geometries, **style: Any) -> None:
    axes.add_collection(LineCollection([shapely.get_coordinates(line) for line in lines], **style), autolim=False)


def _fill_levels(axes: Axes, rows: Rows, **style: Any) -> None:
    levels = rows.values("bal")
    for level, colour in LEVEL_COLOURS.items():
        chosen = rows.geometry[levels == (None if level == NOT_ASSESSED else level)]
        look = _UNKNOWN if level == NOT_ASSESSED else {"facecolor": colour, "edgecolor": colour, **style}
        fill(axes, chosen, **look)
        points = shapely.get_coordinates(chosen[shapely.get_dimensions(chosen) == POINT])
        axes.scatter(
            points[:, 0],
            points[:, 1],
            s=28,
            marker="X" if level == NOT_ASSESSED else "o",
            color=colour,
            edgecolor=INK,
            linewidth=0.4,
            zorder=4,
        )


def _furnish(axes: Axes, bounds: Bounds) -> None:
    """Extent, scale bar and north arrow."""
    axes.set(xlim=bounds[::2], ylim=bounds[1::2], aspect="equal", xticks=[], yticks=[])
    width = bounds[2] - bounds[0]
    power = 10 ** math.floor(math.log10(width / 4))
    bar_m = power * max(step for step in (1, 2, 5) if step * power <= width / 4)
    backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 2}
    on_page: dict[str, Any] = {"transform": axes.transAxes, "zorder": 9}
    axes.plot([0.04, 0.04 + bar_m / width], [0.04, 0.04], color="black", linewidth=4, solid_capstyle="butt", **on_page)
    label = f"{bar_m / 1000:g} km" if bar_m >= 1000 else f"{bar_m:g} m"
    axes.annotate(
        label,
        (0.04 + bar_m / width / 2, 0.04),
        (0, 7),
        xycoords="axes fraction",
        textcoords="offset points",
        ha="center",
        bbox=backing,
        zorder=9,
    )
    arrow = {"facecolor": "black", "width": 2, "headwidth": 9, "headlength": 11}
    axes.annotate(
        "N",
        (0.95, 0.97),
        (0, -42),
        xycoords="axes fraction",
        textcoords="offset points",
        ha="center",
        arrowprops=arrow,
        bbox=backing,
        zorder=9,
    )


def _legend(axes: Axes, zones: bool) -> None:
    # Zones get their own swatch, since a pale zone can pass for a lower level's building.
    entries: dict[str, Any] = {
        level: (Patch(facecolor=colour, edgecolor=INK), Patch(facecolor=colour, alpha=_ZONE_OPACITY))[: 1 + zones]
        for level, colour in LEVEL_COLOURS.items()
    }
    entries[NOT_ASSESSED] = Patch(**_UNKNOWN)
    entries["vegetation (BAL-FZ within)"] = Patch(facecolor=VEGETATION)
    entries["excluded vegetation"] = Patch(facecolor=_EXCLUDED)
    axes.legend(
        entries.values(),
        entries.keys(),
        handler_map={tuple: HandlerTuple(ndivide=None, pad=0.2)},
        handlelength=3.5,
        loc="upper left",
        bbox_to_anchor=(1.01, 1),
        frameon=False,
        borderaxespad=0,
    )


def draw_plan(figure: Figure, result: Result, bounds: Bounds, zones: bool) -> Axes:
    axes, across_m = figure.add_subplot(), bounds[2] - bounds[0]
    vegetation = result.rows("bal_vegetation", bounds)
    names, excluded = vegetation.values("vegetation"), vegetation.values("excluded").astype(bool)
    if zones:
        _fill_levels(axes, result.rows("bal_zones", bounds), alpha=_ZONE_OPACITY, linewidth=0)
    fill(
        axes,
        vegetation.geometry[~np.isin(names, ("none", "unmapped")) & ~excluded],
        facecolor=VEGETATION,
        edgecolor=VEGETATION,
        linewidth=0.3,
    )
    fill(axes, vegetation.geometry[excluded], facecolor=_EXCLUDED, linewidth=0)
    fill(axes, vegetation.geometry[names == "unmapped"], **_UNKNOWN)
    if across_m < 5000:
        fill(axes, result.rows("bal_parcels", bounds).geometry, facecolor="none", edgecolor="#888888", linewidth=0.3)
    # Far out, an outline in the level's own colour keeps small buildings visible.
    outline = {"edgecolor": INK, "linewidth": 0.4} if across_m < 3000 else {"linewidth": 1.0}
    _fill_levels(axes, result.rows("bal_buildings", bounds), **outline)
    _furnish(axes, bounds)
    _legend(axes, zones)
    return axes


def write_print_map(result: Result, out: Path, within: Bounds | None, title: str | None) -> None:
    figure, run = Figure(figsize=_A3_INCHES, layout=ConstrainedLayoutEngine(w_pad=0.4, h_pad=0.4)), result.runs[-1]
    axes = draw_plan(figure, result, view_bounds(result, within), zones=True)
    axes.set_title(title or f"Bushfire Attack Levels: {result.path.name}", fontsize=20, loc="left", parse_math=False)
    notes = (
        "Paler areas are zones: the level that a building would have there. North is grid north.",
        f"balmap {run['balmap_version']}, {run['time']:%Y-%m-%d}. "
        f"{result.preset.title}, Method {result.project_method}.",
        DISCLAIMER,
    )
    axes.set_xlabel("\n".join(notes), loc="left")
    with written_whole(out) as partial:
        figure.savefig(partial, dpi=200)
