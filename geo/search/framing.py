"""Converting the edges round a wall to the wall's own frame: x along it, and y outward, in ground metres."""

import math
from typing import NamedTuple

import numpy as np

from geo.arrays import Floats, Ints
from geo.search.compiling import inner, small
from geo.search.edges import Edges, count_cover, edges_in_box, sort_first
from geo.search.ground import Line
from geo.search.rays import Scene

# Rays start a hair outside the wall and inside its ends, so that vegetation drawn exactly to the
# footprint, or a wall that meets another, is on one side of them or the other.
_OUTSIDE_M, _INSIDE_ENDS_M = 1e-4, 7e-4


class Space(NamedTuple):
    """Working arrays, allocated once for a tile."""

    seen: Ints
    nearby: Ints
    cover: Ints
    visits: Ints

    @classmethod
    def for_edges(cls, edges: Edges) -> "Space":
        fuels = edges.fuel.max(initial=-1) + 1
        return cls(*(np.zeros(size, np.int64) for size in (len(edges.xy), len(edges.xy), fuels, 1)))


class Axes(NamedTuple):
    """A wall's frame on the map: its origin, its x axis, and the map's scale."""

    x: float
    y: float
    along_x: float
    along_y: float
    scale: float


@small
def in_frame(axes: Axes, x: float, y: float) -> tuple[float, float]:
    east, north = (x - axes.x) / axes.scale, (y - axes.y) / axes.scale
    return east * axes.along_x + north * axes.along_y, north * axes.along_x - east * axes.along_y


@small
def offset_to_segment(x: float, y: float, ax: float, ay: float, bx: float, by: float) -> tuple[float, float]:
    part = ((x - ax) * (bx - ax) + (y - ay) * (by - ay)) / ((bx - ax) ** 2 + (by - ay) ** 2)
    part = min(max(part, 0.0), 1.0)
    return ax + part * (bx - ax) - x, ay + part * (by - ay) - y


@small
def gap_to_edge_m(length_m: float, ax: float, ay: float, bx: float, by: float) -> float:
    """The distance from the wall to an edge that does not cross it."""
    x1, y1 = offset_to_segment(0.0, 0.0, ax, ay, bx, by)
    x2, y2 = offset_to_segment(length_m, 0.0, ax, ay, bx, by)
    x3, x4 = ax - min(max(ax, 0.0), length_m), bx - min(max(bx, 0.0), length_m)
    return math.sqrt(min(x1 * x1 + y1 * y1, x2 * x2 + y2 * y2, x3 * x3 + ay * ay, x4 * x4 + by * by))


@inner
def wall_axes(walls: Floats, w: int, scale: float, edges: Edges, nearby: Ints, count: int) -> tuple[Axes, float]:
    """A wall's frame and length. A point looks towards the nearest vegetation, as it has no front."""
    east, north = walls[w, 0] - walls[w, 2], walls[w, 1] - walls[w, 3]
    length = math.hypot(east, north)
    if length > 0:
        ux, uy, inset = east / length, north / length, min(_INSIDE_ENDS_M, length / 4)
        x, y = walls[w, 2] + inset * ux - _OUTSIDE_M * uy, walls[w, 3] + inset * uy + _OUTSIDE_M * ux
        return Axes(x, y, ux, uy, scale), (length - 2 * inset) / scale
    x, y, xy = walls[w, 0] + 0.37 * _OUTSIDE_M, walls[w, 1] + 0.93 * _OUTSIDE_M, edges.xy
    least, ux, uy = np.inf, 1.0, 0.0
    for e in nearby[:count]:
        east, north = offset_to_segment(x, y, xy[e, 0], xy[e, 1], xy[e, 2], xy[e, 3])
        gap = math.sqrt(east * east + north * north)
        if 0 < gap < least:
            least, ux, uy = gap, north / gap, -east / gap
    return Axes(x, y, ux, uy, scale), 0.0


@inner
def set_vegetation(
    scene: Scene, range_m: Floats, edges: Edges, space: Space, count: int, axes: Axes, length_m: float, reach_m: float
) -> tuple[int, int, float]:
    """Fill the scene with the vegetation in front of a wall, in the wall's frame.

    Returns how many edges it holds, at how many places the wall itself enters or leaves vegetation, and the distance
    to the nearest vegetation within its range (infinite for none).
    """
    xy = edges.xy
    count_cover(edges, axes.x, axes.y, space.cover)
    kept, cuts, nearest_m = 0, 0, np.inf
    for fuel in range(len(space.cover)):
        if space.cover[fuel] > 0:
            scene.cuts[cuts, 0], scene.cuts[cuts, 1], scene.cuts[cuts, 2] = -1.0, fuel, space.cover[fuel]
            cuts += 1
    for e in space.nearby[:count]:
        ax, ay = in_frame(axes, xy[e, 0], xy[e, 1])
        bx, by = in_frame(axes, xy[e, 2], xy[e, 3])
        if length_m and ay <= 0 and by <= 0:
            continue
        gap_m = gap_to_edge_m(length_m, ax, ay, bx, by)
        x = ax + ay / (ay - by) * (bx - ax) if (ay > 0) != (by > 0) else -1.0
        if 0 < x < length_m:
            scene.cuts[cuts, 0], scene.cuts[cuts, 1], scene.cuts[cuts, 2] = x, edges.fuel[e], 1 if ay > 0 else -1
            cuts, gap_m = cuts + 1, 0.0
        if gap_m < reach_m:
            scene.edges[0, kept], scene.edges[1, kept], scene.edges[2, kept], scene.edges[3, kept] = ax, ay, bx, by
            scene.edges[4, kept], scene.edges[5, kept] = in_frame(axes, xy[e, 4], xy[e, 5])
            scene.edge_fuel[kept] = edges.fuel[e]
            kept += 1
            if gap_m < range_m[edges.fuel[e]]:
                nearest_m = min(nearest_m, gap_m)
    return kept, cuts, 0.0 if cuts else nearest_m


@small
def dem_line(frame: Floats, east_m: float, north_m: float, dx: float, dy: float) -> Line:
    """A line in the DEM's cells. It starts `east_m` and `north_m` from the building's first vertex."""
    return Line(
        frame[0] + east_m * frame[2] + north_m * frame[4],
        frame[1] + east_m * frame[3] + north_m * frame[5],
        dx * frame[2] + dy * frame[4],
        dx * frame[3] + dy * frame[5],
    )


@small
def unordered_edges_round(edges: Edges, space: Space, x1: float, y1: float, x2: float, y2: float, reach: float) -> int:
    """List in `space.nearby` the edges that may be within reach of a box. Returns how many."""
    space.visits[0] += 1
    return edges_in_box(
        edges, x1 - reach, y1 - reach, x2 + reach, y2 + reach, space.seen, space.visits[0], space.nearby
    )


@small
def edges_round(edges: Edges, space: Space, x1: float, y1: float, x2: float, y2: float, reach: float) -> int:
    """The same in the edges' own order, which no tiling changes."""
    count = unordered_edges_round(edges, space, x1, y1, x2, y2, reach)
    sort_first(space.nearby, count)
    return count
