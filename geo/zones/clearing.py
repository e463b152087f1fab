"""The ground round a building that must hold no vegetation, if the building is to be within a limit of heat.

Clearing moves the vegetation's edge onto other slopes. So along each ray from a wall, every place that the edge could
be moved to is rated, and the ground is cleared out to the last that is over the limit. The outline is kept as the
lengths of spokes that stand out from the building's convex hull.
"""

import math
from typing import NamedTuple

import numpy as np
import shapely

from geo.arrays import Bools, Floats, Geometries, Ints, offsets
from geo.facades import find_facades
from geo.rings import rings
from geo.search.aiming import just_inside
from geo.search.compiling import inner, kernel, small
from geo.search.edges import Edges
from geo.search.framing import Axes, Space, edges_round, offset_to_segment, set_vegetation, wall_axes
from geo.search.ground import Ground, fitted_fall, height_m, sample_heights
from geo.search.ranking import Limits, Ranking, needed_m
from geo.search.rays import (
    Rules,
    Scene,
    Wall,
    cross_vegetation,
    given_or,
    line_of,
    round_slope,
    run_end_m,
    slope_limits_deg,
)
from geo.search.surroundings import Surroundings
from geo.search.walls import Buildings, box_of, ground_round, line_from
from geo.shapes import POLYGON, single_parts, unions

_SPOKE_TURN, _SPOKE_GAP_M, _ORIGIN_GAP_M = math.radians(5), 2.0, 6.0
_PAST_PATCH_M = 1.0  # so that no sliver is left of a patch that goes whole
_SHORTEST_SPOKE_M, _STRAIGHTENED_M = 0.1, 0.005


class Spokes(NamedTuple):
    """Anticlockwise round each hull: a fan at a corner, then a row along the side that follows it."""

    sides: Floats  # x1, y1, x2, y2
    first_side: Ints  # of each hull, and one past the last
    first_spoke: Ints  # of each side, and one past the last
    turn: Floats  # at each side's first corner, in radians
    fanned: Ints  # how many of a side's spokes are in that corner's fan
    length: Floats  # of each spoke, in map units
    cut_short: Bools  # by hull: the limit is not met even at the search's reach


class _Sweep(NamedTuple):
    scene: Scene
    ground: Ground
    ranking: Ranking
    limits: Limits
    rules: Rules
    spokes: Spokes
    falls: Floats  # along the current ray: the effective slope, were the edge at each step
    margin_m: float


def _spokes(parts: Geometries) -> tuple[Spokes, Floats, Floats]:
    """The spokes of each part, with their feet and their directions."""
    hulls = shapely.convex_hull(parts)
    thin = shapely.get_dimensions(hulls) != POLYGON
    hulls[thin] = shapely.buffer(hulls[thin], 1e-3, cap_style="square")
    xy, starts, _ = rings(hulls)
    sides, first_side = (
        np.delete(np.hstack([xy[:-1], xy[1:]]), starts[1:-1] - 1, axis=0),
        starts - np.arange(len(starts)),
    )
    along, before = sides[:, 2:] - sides[:, :2], np.arange(len(sides)) - 1
    before[first_side[:-1]] = first_side[1:] - 1
    outward = np.arctan2(-along[:, 0], along[:, 1])
    turn = (outward - outward[before] + 0.1) % (2 * np.pi) - 0.1
    fanned = np.ceil(turn / _SPOKE_TURN - 1e-3).clip(1).astype(np.int64)
    in_row = np.ceil(np.hypot(*along.T) / _SPOKE_GAP_M - 1e-3).clip(1).astype(np.int64)
    side = np.repeat(np.arange(len(sides)), fanned + in_row)
    first_spoke = offsets(side, len(sides))
    past_fan = np.arange(len(side)) - (first_spoke[:-1] + fanned)[side]
    angle = outward[side] + turn[side] * np.minimum(past_fan, 0) / fanned[side]
    feet = sides[side, :2] + along[side] * (np.maximum(past_fan, 0) / in_row[side])[:, None]
    spokes = Spokes(sides, first_side, first_spoke, turn, fanned, np.zeros(len(side)), np.zeros(len(parts), bool))
    return spokes, feet, np.column_stack([np.cos(angle), np.sin(angle)])


@inner
def _take_in(spokes: Spokes, hull: int, x: float, y: float) -> None:
    """Lengthen the two spokes on either side of a point on the map, so that the outline passes beyond it."""
    sides, first, last = spokes.sides, spokes.first_side[hull], spokes.first_side[hull + 1]
    nearest, least, outside = first, np.inf, False
    for s in range(first, last):
        east, north = offset_to_segment(x, y, sides[s, 0], sides[s, 1], sides[s, 2], sides[s, 3])
        outside |= (x - sides[s, 0]) * (sides[s, 3] - sides[s, 1]) > (y - sides[s, 1]) * (sides[s, 2] - sides[s, 0])
        if east * east + north * north < least:
            nearest, least = s, east * east + north * north
    if not outside:
        return
    for _ in range(2):
        s = nearest
        ex, ey, px, py = sides[s, 2] - sides[s, 0], sides[s, 3] - sides[s, 1], x - sides[s, 0], y - sides[s, 1]
        part = (px * ex + py * ey) / (ex * ex + ey * ey)
        if part < 1:
            break
        nearest = s + 1 if s + 1 < last else first  # a corner's fan belongs to the side after it
    fanned, in_row = spokes.fanned[s], spokes.first_spoke[s + 1] - spokes.first_spoke[s] - spokes.fanned[s]
    if part < 0:
        short_of_square = math.atan2(-(px * ex + py * ey), px * ey - py * ex)
        spoke = int(fanned * min(max(1 - short_of_square / max(spokes.turn[s], 1e-9), 0.0), 0.999999))
    else:
        spoke = fanned + int(min(part, 0.999999) * in_row)
    spoke += spokes.first_spoke[s]
    following = spoke + 1 if spoke + 1 < spokes.first_spoke[last] else spokes.first_spoke[first]
    length = math.sqrt(least) / (math.cos(_SPOKE_TURN / 2) if part < 0 else 1.0)
    spokes.length[spoke], spokes.length[following] = (
        max(spokes.length[spoke], length),
        max(spokes.length[following], length),
    )


@small
def _nearly_m(reach_m: float) -> float:
    """Vegetation this near to being too close counts, since the next ray may meet it closer."""
    return 1.15 * reach_m + 2


@inner
def _cleared_to_m(
    sweep: _Sweep, wall: Wall, x: float, dx: float, dy: float, limit: int, entry: int, end_m: float
) -> float:
    """How far along a ray one run of vegetation must go. If none need, the setback that its edge needs."""
    scene, rules, z, falls = sweep.scene, sweep.rules, sweep.scene.profile[0], sweep.falls
    edge_m, fuel, steps = scene.crossings[entry, 0], int(scene.crossings[entry, 1]), rules.window_steps
    line, step_m = line_of(wall, x, dx, dy), rules.window_m / steps
    last = math.ceil((min(end_m, wall.reach_m) - edge_m) / step_m)
    sample_heights(sweep.ground, line, edge_m, step_m, last + steps + 1, scene.profile)
    for i in range(last, -1, -1):
        falls[i] = fitted_fall(z, i, max(last, i + steps) if rules.mean_slope else i + steps, step_m)
        if i + steps < last and not rules.mean_slope and not falls[i] >= falls[i + 1]:
            falls[i] = falls[i + 1] if not math.isnan(falls[i + 1]) else falls[i]
    foot_m, beyond_m = height_m(sweep.ground, line, 0.0), 0.0
    for i in range(last, -1, -1):
        at_m = edge_m + i * step_m
        slope_deg = given_or(scene, fuel, 0, round_slope(falls[i]))
        if math.isnan(slope_deg):
            continue
        drop_m = foot_m - z[i]
        site_deg = given_or(scene, fuel, 1, 0.0 if math.isnan(drop_m) or at_m < 0.01 else round_slope(drop_m / at_m))
        here_m = needed_m(sweep.ranking, sweep.limits, limit, fuel, slope_deg, site_deg)
        if here_m > at_m:
            return min(max(here_m, beyond_m), at_m + step_m)
        beyond_m = here_m
    return beyond_m


@inner
def _cast(sweep: _Sweep, wall: Wall, axes: Axes, hull: int, limit: int, x: float, dx: float, dy: float) -> None:
    scene, ranking = sweep.scene, sweep.ranking
    count = cross_vegetation(scene, wall, x, dx, dy)
    least_deg, most_deg = slope_limits_deg(wall, line_of(wall, x, dx, dy))
    for i in range(count):
        edge_m, fuel = scene.crossings[i, 0], int(scene.crossings[i, 1])
        if scene.crossings[i, 2] <= 0 or ranking.range_m[fuel] <= 0:
            continue
        slope_deg, site_deg = given_or(scene, fuel, 0, most_deg), given_or(scene, fuel, 1, least_deg)
        if edge_m > _nearly_m(needed_m(ranking, sweep.limits, limit, fuel, slope_deg, site_deg) + sweep.margin_m):
            continue
        end_m = run_end_m(scene.crossings, count, i, ranking.group, sweep.rules.touching_m)
        if end_m < 0:
            continue
        to_m = _cleared_to_m(sweep, wall, x, dx, dy, limit, i, end_m)
        sweep.spokes.cut_short[hull] |= min(to_m, end_m) > wall.reach_m
        to_m = min(to_m, end_m + _PAST_PATCH_M, wall.reach_m) + sweep.margin_m
        if edge_m < _nearly_m(to_m):
            # A ray stands for all the directions halfway to the next on either side.
            half = sweep.rules.fan_step / 2
            for at_m, turn in ((min(edge_m, to_m), 0.0), (to_m, 0.0), (to_m, -half), (to_m, half)):
                ahead_m = at_m / math.sqrt(1 + turn * turn)
                along, out = x + ahead_m * (dx + turn * dy), ahead_m * (dy - turn * dx)
                east, north = along * axes.along_x - out * axes.along_y, along * axes.along_y + out * axes.along_x
                _take_in(sweep.spokes, hull, axes.x + east * axes.scale, axes.y + north * axes.scale)


@inner
def _sweep_wall(sweep: _Sweep, wall: Wall, axes: Axes, hull: int, limit: int) -> None:
    """Cast fans from along a wall, rays square to it, and one at each corner of vegetation, so that none is missed."""
    edges, step = sweep.scene.edges, sweep.rules.fan_step
    half, gaps = round((math.pi / 2 if wall.length_m else math.pi) / step), math.ceil(wall.length_m / _ORIGIN_GAP_M)
    for origin in range(gaps + 1):
        for turn in range(-half, half + (wall.length_m > 0)):
            angle = turn * step * (1 - 1e-6)
            x = wall.length_m * origin / max(gaps, 1)
            _cast(sweep, wall, axes, hull, limit, x, math.sin(angle), math.cos(angle))
    square_on = math.ceil(wall.length_m / _SPOKE_GAP_M)
    for origin in range(1, square_on):
        _cast(sweep, wall, axes, hull, limit, wall.length_m * origin / square_on, 0.0, 1.0)
    for i in range(wall.edges):
        at_x, at_y = just_inside(edges, i)
        x = min(max(at_x, 0.0), wall.length_m)
        distance_m = math.hypot(at_x - x, at_y)
        if 0 < distance_m < wall.reach_m and (at_y > 0 or wall.length_m == 0):
            _cast(sweep, wall, axes, hull, limit, x, (at_x - x) / distance_m, at_y / distance_m)


@kernel
def _sweep_buildings(
    sweep: _Sweep, edges: Edges, buildings: Buildings, limit: Ints, reach_m: float, space: Space
) -> None:
    for b in range(len(limit)):
        (x1, y1, x2, y2), scale = box_of(buildings, b), buildings.scale[b]
        count = edges_round(edges, space, x1, y1, x2, y2, reach_m * scale)
        gradient, _ = ground_round(sweep.ground, buildings, b, reach_m + 2 * sweep.rules.window_m)
        for w in range(buildings.first_wall[b], buildings.first_wall[b + 1]):
            axes, length_m = wall_axes(buildings.walls, w, scale, edges, space.nearby, count)
            seen, cuts, nearest_m = set_vegetation(
                sweep.scene, sweep.ranking.range_m, edges, space, count, axes, length_m, reach_m
            )
            if not math.isinf(nearest_m):
                along = line_from(buildings, b, axes.x, axes.y, axes.along_x, axes.along_y)
                outward = line_from(buildings, b, axes.x, axes.y, -axes.along_y, axes.along_x)
                wall = Wall(length_m, reach_m, nearest_m, seen, 0, cuts, along, outward, gradient)
                _sweep_wall(sweep, wall, axes, b, limit[b])


def _widened(length: Floats, first: Ints) -> Floats:
    """With the spoke beside each sudden drop kept long, since a patch's side can lie anywhere between two rays."""
    before, after = np.arange(len(length)) - 1, np.arange(len(length)) + 1
    before[first[:-1]], after[first[1:] - 1] = first[1:] - 1, first[:-1]
    beside = np.maximum(length[before], length[after])
    return np.where(length < 0.8 * beside, beside, length)


def ground_to_clear(
    around: Surroundings,
    footprints: Geometries,
    ranking: Ranking,
    limits: Limits,
    limit: Ints,
    margin_m: float,
    fan_step_deg: float,
) -> tuple[Geometries, Bools]:
    """Each building's zone, which includes the building, and whether even the search's reach is too near.

    `limit` picks each building's row of `limits`. Every setback is lengthened by `margin_m`.
    """
    parts, owner = single_parts(footprints)
    (spokes, feet, directions), terrain = _spokes(parts), around.terrain
    rules, (scene, space) = terrain.rules(fan_step_deg), around.scene()
    sweep = _Sweep(
        scene, around.ground, ranking, limits, rules, spokes, np.empty_like(scene.profile[0]), float(margin_m)
    )
    buildings = around.placed(find_facades(parts, 0, 0.002))
    _sweep_buildings(sweep, around.edges, buildings, limit[owner], terrain.reach_m, space)
    first = spokes.first_spoke[spokes.first_side]
    length, part = _widened(spokes.length, first).clip(_SHORTEST_SPOKE_M), np.repeat(range(len(parts)), np.diff(first))
    outlines = shapely.polygons(shapely.linearrings((feet + directions * length[:, None]).round(3), indices=part))
    outlines = shapely.simplify(outlines, _STRAIGHTENED_M, preserve_topology=False)
    return unions(outlines, owner, len(footprints)), np.bincount(owner, spokes.cut_short, len(footprints)) > 0
