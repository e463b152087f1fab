"""The view from points on walls, cut into upright slices: the fuel in each, and what hides it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geo.arrays import Floats, Ints
from geo.frame import Frame
from geo.search.compiling import ZERO, inner, kernel, small
from geo.search.edges import Edges
from geo.search.framing import Axes, Space, dem_line, edges_round, in_frame, set_vegetation, unordered_edges_round
from geo.search.ground import Ground, height_m, pixel_frames, sample_heights
from geo.search.rays import (
    Rules,
    Scene,
    Wall,
    cross_vegetation,
    effective_fall,
    given_or,
    line_of,
    round_slope,
    run_end_m,
    turns_of,
)
from geo.search.surroundings import Surroundings

# One run of fuel in one slice. Heights are above the ground at the wall. Each shade is the top of what
# stands highest before the fuel, as seen from eye level: a building, and the ground itself.
SIGHTING = np.dtype(
    [
        ("point", "i8"),
        ("slice", "i8"),
        ("fuel", "i8"),
        ("distance_m", "f8"),
        ("depth_m", "f8"),
        ("slope_deg", "f8"),
        ("base_m", "f8"),
        ("building_at_m", "f8"),
        ("building_top_m", "f8"),
        ("crest_at_m", "f8"),
        ("crest_top_m", "f8"),
    ]
)
_MOST_RUNS = 12
_CHUNK_SIGHTINGS = 200_000
_EYE_M = 1.5
_CREST_STEP_M = 6.0
_NEAREST_M = 0.05


class Obstacles(NamedTuple):
    """Buildings, as edges whose "fuel" is the building's number."""

    edges: Edges
    height_m: Floats


class _View(NamedTuple):
    scene: Scene
    space: Space
    edges: Edges
    ground: Ground
    rules: Rules
    reach_m: Floats  # by fuel
    group: Ints
    obstacles: Obstacles
    obstacle_space: Space
    directions: Floats  # of each slice: sine and cosine
    shades: Floats  # by slice: the distance and height of each obstacle that it meets, from the point in hand
    shade_counts: Ints


def sightings(
    surroundings: Surroundings, group: Ints, obstacles: Obstacles, points: Floats, slices: int, missing: np.ndarray
) -> Iterator[tuple[slice, np.ndarray]]:
    """Sightings for each run of points (x, y, and the outward normal), nearest first in each slice.

    Marks in `missing` the points for which the DEM lacks ground.
    """
    terrain = surroundings.terrain
    reach_m, angles = np.full(len(group), terrain.reach_m), np.pi * ((np.arange(slices) + 0.5) / slices - 0.5)
    parts = (surroundings.edges, surroundings.ground, terrain.rules(), reach_m, group, obstacles)
    shades = np.empty((slices, len(obstacles.edges.xy) + 2, 2)), np.zeros(slices, np.int64)
    directions = np.column_stack([np.sin(angles), np.cos(angles)])
    view = _View._make((*surroundings.scene(), *parts, Space.for_edges(obstacles.edges), directions, *shades))
    scale = Frame.scale(points[:, 0])
    frames = pixel_frames(terrain.dem, points[:, :2], scale, terrain.crs)
    out, first = np.empty(_CHUNK_SIGHTINGS + slices * _MOST_RUNS, SIGHTING), 0
    while first < len(points):
        last, count = _look(view, np.ascontiguousarray(points), scale, frames, slices, first, out, missing)
        yield slice(first, last), out[:count]
        first = last


@small
def _slice_at(x: float, y: float, slices: int) -> float:
    """Roughly where the direction of a point in front of the wall falls among the slices."""
    return (0.5 - turns_of(x, y)) * 2 * slices - 0.5


@inner
def _set_shades(view: _View, axes: Axes, reach_m: float) -> None:
    edges, space, counts = view.obstacles.edges, view.obstacle_space, view.shade_counts
    for s in range(len(counts)):
        counts[s] = 0
    for e in space.nearby[: unordered_edges_round(edges, space, axes.x, axes.y, axes.x, axes.y, reach_m * axes.scale)]:
        ax, ay = in_frame(axes, edges.xy[e, 0], edges.xy[e, 1])
        bx, by = in_frame(axes, edges.xy[e, 2], edges.xy[e, 3])
        if not ((ay > 0 or by > 0) and ax * by - ay * bx < 0):
            continue
        first = int(_slice_at(ax, ay, len(counts))) if ay > 0 else 0
        for s in range(first, min(int(_slice_at(bx, by, len(counts))) + 2, len(counts)) if by > 0 else len(counts)):
            dx, dy = view.directions[s, 0], view.directions[s, 1]
            side_a, side_b = dx * ay - dy * ax, dx * by - dy * bx
            if side_a > 0 >= side_b:
                view.shades[s, counts[s], 0] = (ax * by - ay * bx) / (side_b - side_a)
                view.shades[s, counts[s], 1] = view.obstacles.height_m[edges.fuel[e]]
                counts[s] += 1


@small
def _look_along(view: _View, wall: Wall, s: int, out: np.ndarray, at: int) -> int:
    """Add one slice's sightings at `at`. Gives how many, or -1 if ground is missing."""
    dx, dy = view.directions[s, 0], view.directions[s, 1]
    count = cross_vegetation(view.scene, wall, 0.0, dx, dy)
    line, found, added = line_of(wall, 0.0, dx, dy), view.scene.crossings, 0
    foot_m = height_m(view.ground, line, 0.0) if count else 0.0
    for i in range(count):
        end_m = run_end_m(found, count, i, view.group, view.rules.touching_m) if found[i, 2] > 0 else -1.0
        if end_m < 0 or added == _MOST_RUNS:
            continue
        edge_m, fuel, row = max(found[i, 0], _NEAREST_M), int(found[i, 1]), out[at + added]
        fall, _ = effective_fall(view.scene, view.ground, view.rules, line, found[i, 0], min(end_m, wall.reach_m))
        row["fuel"], row["distance_m"], row["depth_m"] = fuel, edge_m, max(end_m - edge_m, _NEAREST_M)
        slope_deg, site_deg = given_or(view.scene, fuel, 0, round_slope(fall)), view.scene.given_deg[fuel, 1]
        base_m = height_m(view.ground, line, edge_m) - foot_m
        if not math.isnan(site_deg):
            base_m = -edge_m * math.tan(math.radians(site_deg))
        row["slope_deg"], row["base_m"] = slope_deg, base_m
        if math.isnan(slope_deg + base_m):
            return -1
        row["crest_at_m"], row["crest_top_m"] = edge_m, row["base_m"]
        row["building_at_m"], row["building_top_m"] = edge_m, row["base_m"]
        steps = int(edge_m / _CREST_STEP_M)
        sample_heights(view.ground, line, _CREST_STEP_M, _CREST_STEP_M, steps, view.scene.profile)
        for step in range(steps):
            at_m, top_m = (step + 1) * _CREST_STEP_M, view.scene.profile[0, step] - foot_m
            if (top_m - _EYE_M) * row["crest_at_m"] > (row["crest_top_m"] - _EYE_M) * at_m:
                row["crest_at_m"], row["crest_top_m"] = at_m, top_m
        for shade in range(view.shade_counts[s]):
            at_m = view.shades[s, shade, 0]
            if 0 < at_m < edge_m - _NEAREST_M:
                top_m = height_m(view.ground, line, at_m) - foot_m + view.shades[s, shade, 1]
                if (top_m - _EYE_M) * row["building_at_m"] > (row["building_top_m"] - _EYE_M) * at_m:
                    row["building_at_m"], row["building_top_m"] = at_m, top_m
        added += 1
    return added


@kernel
def _look(
    view: _View,
    points: Floats,
    scale: Floats,
    frames: Floats,
    slices: int,
    first: int,
    out: np.ndarray,
    missing: np.ndarray,
) -> tuple[int, int]:
    count, reach_m = ZERO, view.reach_m[0] if len(view.reach_m) else 0.0
    for p in range(first, len(points)):
        if count > _CHUNK_SIGHTINGS:
            return p, count
        x, y, along_x, along_y = points[p, 0], points[p, 1], points[p, 3], -points[p, 2]
        axes = Axes(x, y, along_x, along_y, scale[p])
        near = edges_round(view.edges, view.space, x, y, x, y, reach_m * scale[p])
        edges, cuts, nearest_m = set_vegetation(
            view.scene, view.reach_m, view.edges, view.space, near, axes, 1e-9, reach_m
        )
        if math.isinf(nearest_m):
            continue
        along, outward = (
            dem_line(frames[p], 0.0, 0.0, along_x, along_y),
            dem_line(frames[p], 0.0, 0.0, -along_y, along_x),
        )
        _set_shades(view, axes, reach_m)
        wall = Wall(1e-9, reach_m, nearest_m, edges, 0, cuts, along, outward, (0.0, 0.0, 0.0, 0.0))
        for s in range(slices):
            added = _look_along(view, wall, s, out, count)
            missing[p] |= added < 0
            for _ in range(added):
                out[count]["point"], out[count]["slice"] = p - first, s
                count += 1
    return len(points), count
