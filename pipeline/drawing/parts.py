"""The parts of a plan: filled shapes, vegetation by class, the scale bar and the north arrow."""

import math
from collections.abc import Iterable
from enum import IntEnum
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.patches import Patch
from matplotlib.path import Path as Outline

from geo.arrays import Bools, Bounds, Floats, Geometries
from geo.rings import rings
from geo.shapes import polygon_parts, single_parts
from pipeline.schema.palette import EXCLUDED, EXCLUDED_HATCH, LEVEL_COLOURS, NOT_ASSESSED, class_colours, paler

Legend = dict[str, Any]  # by its words, what an entry shows: an artist, or a tuple of them side by side


class Z(IntEnum):
    """What is drawn over what."""

    GROUND = 1  # solid colours
    PHOTOGRAPH = 2  # the colours show through it
    TERRAIN = 3
    HATCH = 4
    LINES = 5
    BUILDINGS = 6
    MARKS = 7
    LABELS = 8
    FURNITURE = 9


UNKNOWN: dict[str, Any] = {
    "facecolor": "white",
    "edgecolor": LEVEL_COLOURS[NOT_ASSESSED],
    "hatch": "xxxx",
    "linewidth": 0.8,
}
# Matplotlib reads these as it draws and as it saves. A PDF's text stays text.
STYLE: dict[Any, Any] = {"hatch.linewidth": 0.5, "pdf.fonttype": 42}


def size_in(axes: Axes) -> Floats:
    """The width and height that some axes may take on the page, in inches."""
    return np.multiply(axes.get_position(original=True).size, axes.figure.bbox.size) / axes.figure.dpi


def fill(axes: Axes, geometry: Geometries, **style: Any) -> None:
    xy, starts, polygon = rings(polygon_parts(geometry)[0])
    codes = np.full(len(xy), Outline.LINETO)
    codes[starts[:-1]], codes[starts[1:] - 1] = Outline.MOVETO, Outline.CLOSEPOLY
    cuts = starts[np.flatnonzero(np.diff(polygon)) + 1]
    outlines = list(map(Outline, np.split(xy, cuts), np.split(codes, cuts))) if len(xy) else []
    axes.add_collection(PathCollection(outlines, **style), autolim=False)


def stroke(axes: Axes, lines: Geometries, **style: Any) -> None:
    axes.add_collection(LineCollection([shapely.get_coordinates(line) for line in lines], **style), autolim=False)


def outline(axes: Axes, polygons: Geometries, **style: Any) -> None:
    stroke(axes, single_parts(shapely.boundary(polygon_parts(polygons)[0]))[0], **style)


def draw_classes(
    axes: Axes, polygons: Geometries, classes: np.ndarray, excluded: Bools, all_classes: Iterable[str]
) -> Legend:
    """Vegetation stippled in the colours of its classes. Excluded patches are only hatched.

    `all_classes` are the project's, whether or not they are on this plan.
    """
    legend: Legend = {}
    # Ground that does not burn goes underneath, since vegetation that overlaps it still counts.
    for name, colour in reversed(class_colours({*all_classes, *classes}).items()):
        if len(shapes := polygons[(classes == name) & ~excluded]):
            texture: dict[str, Any] = (
                {} if name == "none" else {"hatch": "..", "edgecolor": paler(colour, 0.7), "linewidth": 0}
            )
            fill(axes, shapes, facecolor=colour, edgecolor=colour, linewidth=0.3, zorder=Z.GROUND)
            if texture:
                fill(axes, shapes, facecolor="none", **texture, zorder=Z.GROUND)
            legend = {name.replace("_", " "): Patch(facecolor=colour, **texture), **legend}
    if excluded.any():
        look: dict[str, Any] = {"facecolor": "none", "edgecolor": EXCLUDED_HATCH, "hatch": "\\" * 4, "linewidth": 0.5}
        fill(axes, polygons[excluded], **look, zorder=Z.HATCH)
        legend[EXCLUDED] = Patch(**look)
    return legend


def furnish(axes: Axes, bounds: Bounds, units_a_metre: float = 1) -> None:
    """Extent, scale bar and north arrow."""
    axes.set(xlim=bounds[::2], ylim=bounds[1::2], aspect="equal", xticks=[], yticks=[])
    width_m = (bounds[2] - bounds[0]) / units_a_metre
    power = 10 ** math.floor(math.log10(width_m / 4))
    bar_m = power * max(step for step in (1, 2, 5) if step * power <= width_m / 4)
    backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 2}
    on_page: dict[str, Any] = {"transform": axes.transAxes, "zorder": Z.FURNITURE, "solid_capstyle": "butt"}
    for colour, thickness in (("white", 6), ("black", 4)):
        axes.plot([0.04, 0.04 + bar_m / width_m], [0.04, 0.04], color=colour, linewidth=thickness, **on_page)
    label: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points", "ha": "center"}
    label |= {"bbox": backing, "zorder": Z.FURNITURE}
    words = f"{bar_m / 1000:g} km" if bar_m >= 1000 else f"{bar_m:g} m"
    axes.annotate(words, (0.04 + bar_m / width_m / 2, 0.04), (0, 8), **label)
    arrow = {"facecolor": "black", "edgecolor": "white", "width": 3, "headwidth": 11, "headlength": 12}
    axes.annotate("N", (0.95, 0.97), (0, -42), arrowprops=arrow, **label)
