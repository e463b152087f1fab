"""The compiled loop over walls: gather what each can see, search it, and keep the worst for its facade."""

import math
from typing import NamedTuple

import numpy as np

from geo.arrays import Bounds, Floats, Ints
from geo.read.dem import PAST_SHORE
from geo.search.aiming import Search, search_wall
from geo.search.compiling import inner, kernel, small
from geo.search.edges import Edges
from geo.search.framing import Axes, Space, dem_line, edges_round, in_frame, set_vegetation, wall_axes
from geo.search.ground import Ground, Line, ground_about, height_m
from geo.search.rays import BY_SCORE, BY_TABLE, Wall


class Buildings(NamedTuple):
    walls: Floats
    wall_facade: Ints
    first_wall: Ints  # of each building, and one past the last
    scale: Floats
    pixel_frames: Floats  # at each building's first vertex


class Found(NamedTuple):
    transects: np.ndarray  # by facade, then BY_SCORE and BY_TABLE
    ground_missing: np.ndarray  # by facade: a transect needs heights that the DEM lacks
    on_dem: np.ndarray  # by building
    quality: np.ndarray  # by exposed building: the bits of geo.read.dem, for the ground within its reach


@inner
def _set_blockers(own: Floats, walls: Floats, first: int, last: int, axes: Axes) -> int:
    """Put the building's walls that stand before this one in its frame."""
    kept, ring_start = 0, first
    for w in range(first, last):
        closes = walls[w, 2] == walls[ring_start, 0] and walls[w, 3] == walls[ring_start, 1]
        following = ring_start if closes or w + 1 == last else w + 1
        if closes:
            ring_start = w + 1
        own[0, kept], own[1, kept] = in_frame(axes, walls[w, 0], walls[w, 1])
        own[2, kept], own[3, kept] = in_frame(axes, walls[w, 2], walls[w, 3])
        own[4, kept], own[5, kept] = in_frame(axes, walls[following, 2], walls[following, 3])
        kept += own[1, kept] > 0 or own[3, kept] > 0
    return kept


@inner
def _keep_worst(search: Search, axes: Axes, kept: np.ndarray) -> None:
    for row in (BY_SCORE, BY_TABLE):
        best = search.scene.best[row]
        if best["priority"] > kept[row]["priority"]:
            x, dx, dy = best["x"], best["dx"], best["dy"]
            best["x"], best["y"] = axes.x + x * axes.scale * axes.along_x, axes.y + x * axes.scale * axes.along_y
            best["dx"] = (dx * axes.along_x - dy * axes.along_y) * axes.scale
            best["dy"] = (dx * axes.along_y + dy * axes.along_x) * axes.scale
            kept[row] = best


@small
def box_of(buildings: Buildings, b: int) -> Bounds:
    walls, x1, y1, x2, y2 = buildings.walls, np.inf, np.inf, -np.inf, -np.inf
    for w in range(buildings.first_wall[b], buildings.first_wall[b + 1]):
        x1, y1, x2, y2 = min(x1, walls[w, 0]), min(y1, walls[w, 1]), max(x2, walls[w, 0]), max(y2, walls[w, 1])
    return x1, y1, x2, y2


@small
def line_from(buildings: Buildings, b: int, x: float, y: float, dx: float, dy: float) -> Line:
    """A line over the DEM from a point on the map near a building."""
    anchor, scale = buildings.walls[buildings.first_wall[b]], buildings.scale[b]
    return dem_line(buildings.pixel_frames[b], (x - anchor[0]) / scale, (y - anchor[1]) / scale, dx, dy)


@small
def ground_round(ground: Ground, buildings: Buildings, b: int, reach_m: float) -> tuple[Bounds, int]:
    """The extremes of gradient, and the quality flags, of the ground within reach of a building."""
    (x1, y1, x2, y2), frame = box_of(buildings, b), buildings.pixel_frames[b]
    middle = line_from(buildings, b, (x1 + x2) / 2, (y1 + y2) / 2, 0.0, 0.0)
    radius_m = math.hypot(x2 - x1, y2 - y1) / buildings.scale[b] / 2 + reach_m
    cols, rows = radius_m * math.hypot(frame[2], frame[4]), radius_m * math.hypot(frame[3], frame[5])
    return ground_about(ground, middle.col, middle.row, cols, rows)


@inner
def _search_building(
    search: Search,
    edges: Edges,
    buildings: Buildings,
    b: int,
    wanted: Floats,
    reach_m: float,
    space: Space,
    found: Found,
) -> None:
    walls, scale, frame, scene = buildings.walls, buildings.scale[b], buildings.pixel_frames[b], search.scene
    first, last = buildings.first_wall[b], buildings.first_wall[b + 1]
    x1, y1, x2, y2 = box_of(buildings, b)
    found.on_dem[b] = not math.isnan(height_m(search.ground, dem_line(frame, 0.0, 0.0, 0.0, 0.0), 0.0))
    count = edges_round(edges, space, x1, y1, x2, y2, reach_m * scale)
    gradient = (np.nan, np.nan, np.nan, np.nan)
    for w in range(first, last):
        axes, length_m = wall_axes(walls, w, scale, edges, space.nearby, count)
        seen_edges, cuts, nearest_m = set_vegetation(
            scene, search.ranking.range_m, edges, space, count, axes, length_m, reach_m
        )
        if math.isinf(nearest_m):
            continue
        if math.isnan(gradient[0]):
            gradient, quality = ground_round(search.ground, buildings, b, reach_m + search.rules.window_m)
            found.quality[b] = quality & ~PAST_SHORE  # a shore matters only where vegetation runs past it
        blockers = _set_blockers(scene.blockers, walls, first, last, axes) if length_m else 0
        along = line_from(buildings, b, axes.x, axes.y, axes.along_x, axes.along_y)
        outward = line_from(buildings, b, axes.x, axes.y, -axes.along_y, axes.along_x)
        wall = Wall(length_m, reach_m, nearest_m, seen_edges, blockers, cuts, along, outward, gradient)
        above, enough = wanted[buildings.wall_facade[w], 0], wanted[buildings.wall_facade[w], 1]
        for row in range(len(scene.best)):
            scene.best[row]["priority"], scene.best[row]["fuel"] = above, -1
        scene.ground_missing[0] = scene.past_shore[0] = False
        search_wall(search, wall, enough)
        found.ground_missing[buildings.wall_facade[w]] |= scene.ground_missing[0]
        found.quality[b] |= PAST_SHORE * scene.past_shore[0]
        _keep_worst(search, axes, found.transects[buildings.wall_facade[w]])


@kernel
def search_buildings(
    search: Search, edges: Edges, buildings: Buildings, wanted: Floats, reach_m: float, space: Space, found: Found
) -> None:
    """`wanted` has a row for each facade: the score that a transect must be above, and one that is enough."""
    for b in range(len(buildings.scale)):
        _search_building(search, edges, buildings, b, wanted, reach_m, space, found)
