"""The compiled loop over walls: set each one's scene, search it, and keep its facade's worst."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from geo.arrays import Floats, Ints
from geo.search.aiming import Search, search_wall
from geo.search.compiling import SOURCE_DIGEST, inner, kernel, small
from geo.search.edges import Edges, count_cover, edges_in_box
from geo.search.ground import Line, ground_about, height_m
from geo.search.rays import BY_GRADE, BY_SCORE, Wall

# Rays start a hair outside the wall and inside its ends, so that vegetation drawn exactly to the
# footprint, or a wall that meets another, is on one side of them or the other.
_OUTSIDE_M, _INSIDE_ENDS_M = 1e-4, 7e-4


class Buildings(NamedTuple):
    walls: Floats
    wall_facade: Ints
    first_wall: Ints  # of each building, and one past the last
    scale: Floats
    pixel_frames: Floats  # at each building's first vertex


class Found(NamedTuple):
    transects: np.ndarray  # by facade, then BY_SCORE and BY_GRADE
    ground_missing: np.ndarray  # by facade: a transect needs heights that the DEM lacks
    on_dem: np.ndarray  # by building
    quality: np.ndarray  # by exposed building: FILLED and COARSE, for the ground within its reach


class Space(NamedTuple):
    """Working arrays, allocated once for a tile."""

    seen: Ints
    nearby: Ints
    cover: Ints
    visits: Ints


class Axes(NamedTuple):
    """A wall's frame on the map: its origin, its x axis, and the map's scale."""

    x: float
    y: float
    along_x: float
    along_y: float
    scale: float


@small
def _local(axes: Axes, x: float, y: float) -> tuple[float, float]:
    east, north = (x - axes.x) / axes.scale, (y - axes.y) / axes.scale
    return east * axes.along_x + north * axes.along_y, north * axes.along_x - east * axes.along_y


@small
def _offset_to_segment(x: float, y: float, ax: float, ay: float, bx: float, by: float) -> tuple[float, float]:
    part = ((x - ax) * (bx - ax) + (y - ay) * (by - ay)) / ((bx - ax) ** 2 + (by - ay) ** 2)
    part = min(max(part, 0.0), 1.0)
    return ax + part * (bx - ax) - x, ay + part * (by - ay) - y


@small
def _gap_m(length_m: float, ax: float, ay: float, bx: float, by: float) -> float:
    """The distance from the wall to an edge that does not cross it."""
    x1, y1 = _offset_to_segment(0.0, 0.0, ax, ay, bx, by)
    x2, y2 = _offset_to_segment(length_m, 0.0, ax, ay, bx, by)
    x3, x4 = ax - min(max(ax, 0.0), length_m), bx - min(max(bx, 0.0), length_m)
    return math.sqrt(min(x1 * x1 + y1 * y1, x2 * x2 + y2 * y2, x3 * x3 + ay * ay, x4 * x4 + by * by))


@inner
def _axes(walls: Floats, w: int, scale: float, edges: Edges, nearby: Ints, count: int) -> tuple[Axes, float]:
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
        east, north = _offset_to_segment(x, y, xy[e, 0], xy[e, 1], xy[e, 2], xy[e, 3])
        gap = math.sqrt(east * east + north * north)
        if 0 < gap < least:
            least, ux, uy = gap, north / gap, -east / gap
    return Axes(x, y, ux, uy, scale), 0.0


@inner
def _set_vegetation(
    search: Search, edges: Edges, space: Space, count: int, axes: Axes, length_m: float, reach_m: float
) -> tuple[int, int, float]:
    """Put the vegetation before a wall in its frame. Gives its edges, its cuts, and the nearest in range."""
    scene, xy = search.scene, edges.xy
    space.visits[0] += 1
    count_cover(edges, axes.x, axes.y, space.seen, space.visits[0], space.cover)
    kept, cuts, nearest_m = 0, 0, np.inf
    for fuel in range(len(space.cover)):
        if space.cover[fuel] > 0:
            scene.cuts[cuts, 0], scene.cuts[cuts, 1], scene.cuts[cuts, 2] = -1.0, fuel, space.cover[fuel]
            cuts += 1
    for e in space.nearby[:count]:
        ax, ay = _local(axes, xy[e, 0], xy[e, 1])
        bx, by = _local(axes, xy[e, 2], xy[e, 3])
        if length_m and ay <= 0 and by <= 0:
            continue
        gap_m = _gap_m(length_m, ax, ay, bx, by)
        x = ax + ay / (ay - by) * (bx - ax) if (ay > 0) != (by > 0) else -1.0
        if 0 < x < length_m:
            scene.cuts[cuts, 0], scene.cuts[cuts, 1], scene.cuts[cuts, 2] = x, edges.fuel[e], 1 if ay > 0 else -1
            cuts, gap_m = cuts + 1, 0.0
        if gap_m < reach_m:
            scene.edges[0, kept], scene.edges[1, kept], scene.edges[2, kept], scene.edges[3, kept] = ax, ay, bx, by
            scene.edges[4, kept], scene.edges[5, kept] = _local(axes, xy[e, 4], xy[e, 5])
            scene.edge_fuel[kept] = edges.fuel[e]
            kept += 1
            if gap_m < search.ranking.range_m[edges.fuel[e]]:
                nearest_m = min(nearest_m, gap_m)
    return kept, cuts, 0.0 if cuts else nearest_m


@inner
def _set_blockers(own: Floats, walls: Floats, first: int, last: int, axes: Axes) -> int:
    """Put the building's walls that stand before this one in its frame."""
    kept, ring_start = 0, first
    for w in range(first, last):
        closes = walls[w, 2] == walls[ring_start, 0] and walls[w, 3] == walls[ring_start, 1]
        following = ring_start if closes or w + 1 == last else w + 1
        if closes:
            ring_start = w + 1
        own[0, kept], own[1, kept] = _local(axes, walls[w, 0], walls[w, 1])
        own[2, kept], own[3, kept] = _local(axes, walls[w, 2], walls[w, 3])
        own[4, kept], own[5, kept] = _local(axes, walls[following, 2], walls[following, 3])
        kept += own[1, kept] > 0 or own[3, kept] > 0
    return kept


@small
def _on_dem(frame: Floats, east_m: float, north_m: float, dx: float, dy: float) -> Line:
    """A line in DEM cells, from a point so far from the building's first vertex."""
    return Line(
        frame[0] + east_m * frame[2] + north_m * frame[4],
        frame[1] + east_m * frame[3] + north_m * frame[5],
        dx * frame[2] + dy * frame[4],
        dx * frame[3] + dy * frame[5],
    )


@inner
def _keep_worst(search: Search, axes: Axes, kept: np.ndarray) -> None:
    for row in (BY_SCORE, BY_GRADE):
        best = search.scene.best[row]
        if best["rank"] > kept[row]["rank"]:
            x, dx, dy = best["x"], best["dx"], best["dy"]
            best["x"], best["y"] = axes.x + x * axes.scale * axes.along_x, axes.y + x * axes.scale * axes.along_y
            best["dx"] = (dx * axes.along_x - dy * axes.along_y) * axes.scale
            best["dy"] = (dx * axes.along_y + dy * axes.along_x) * axes.scale
            kept[row] = best


@inner
def _search_building(
    search: Search, edges: Edges, buildings: Buildings, b: int, reach_m: float, space: Space, found: Found
) -> None:
    walls, scale, frame, scene = buildings.walls, buildings.scale[b], buildings.pixel_frames[b], search.scene
    first, last = buildings.first_wall[b], buildings.first_wall[b + 1]
    x1, y1, x2, y2 = np.inf, np.inf, -np.inf, -np.inf
    for w in range(first, last):
        x1, y1, x2, y2 = min(x1, walls[w, 0]), min(y1, walls[w, 1]), max(x2, walls[w, 0]), max(y2, walls[w, 1])
    found.on_dem[b] = not math.isnan(height_m(search.ground, _on_dem(frame, 0.0, 0.0, 0.0, 0.0), 0.0))
    space.visits[0] += 1
    reach = reach_m * scale
    count = edges_in_box(
        edges, x1 - reach, y1 - reach, x2 + reach, y2 + reach, space.seen, space.visits[0], space.nearby
    )
    gradient = (np.nan, np.nan, np.nan, np.nan)
    for w in range(first, last):
        axes, length_m = _axes(walls, w, scale, edges, space.nearby, count)
        seen_edges, cuts, nearest_m = _set_vegetation(search, edges, space, count, axes, length_m, reach_m)
        if math.isinf(nearest_m):
            continue
        if math.isnan(gradient[0]):
            east_m, north_m = ((x1 + x2) / 2 - walls[first, 0]) / scale, ((y1 + y2) / 2 - walls[first, 1]) / scale
            middle = _on_dem(frame, east_m, north_m, 0.0, 0.0)
            radius_m = math.hypot(x2 - x1, y2 - y1) / scale / 2 + reach_m + search.rules.window_m
            cols, rows = radius_m * math.hypot(frame[2], frame[4]), radius_m * math.hypot(frame[3], frame[5])
            gradient, found.quality[b] = ground_about(search.ground, middle.col, middle.row, cols, rows)
        blockers = _set_blockers(scene.blockers, walls, first, last, axes) if length_m else 0
        east_m, north_m = (axes.x - walls[first, 0]) / scale, (axes.y - walls[first, 1]) / scale
        along = _on_dem(frame, east_m, north_m, axes.along_x, axes.along_y)
        outward = _on_dem(frame, east_m, north_m, -axes.along_y, axes.along_x)
        wall = Wall(length_m, reach_m, nearest_m, seen_edges, blockers, cuts, along, outward, gradient)
        for row in range(len(scene.best)):
            scene.best[row]["rank"], scene.best[row]["fuel"] = -np.inf, -1
        scene.ground_missing[0] = False
        search_wall(search, wall)
        found.ground_missing[buildings.wall_facade[w]] |= scene.ground_missing[0]
        _keep_worst(search, axes, found.transects[buildings.wall_facade[w]])


def _compile(source_digest: int) -> Callable[..., int]:
    def search_buildings(
        search: Search, edges: Edges, buildings: Buildings, reach_m: float, space: Space, found: Found
    ) -> int:
        for b in range(len(buildings.scale)):
            _search_building(search, edges, buildings, b, reach_m, space, found)
        return source_digest

    compiled: Callable[..., int] = kernel(search_buildings)
    return compiled


search_buildings = _compile(SOURCE_DIGEST)
