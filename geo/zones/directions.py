"""How far each limit of heat reaches from one point of the vegetation's edge, in each direction."""

import math
from typing import NamedTuple

import numpy as np

from geo.arrays import Floats, Ints
from geo.read.dem import PAST_SHORE
from geo.search.compiling import inner, small
from geo.search.framing import dem_line
from geo.search.ground import Ground, Line, fit_windows, fitted_fall, ground_about, height_m, sample_heights
from geo.search.ranking import Limits, Ranking, needed_m
from geo.search.rays import Rules, Scene, Wall, cross_vegetation, effective_fall, given_or, round_slope, run_end_m
from geo.search.surroundings import Surroundings

# Heat stops dead at the end of the range, so contours there err outwards, by more than interpolation can move them.
PAST_RANGE_M = 0.15
# Directions come in sectors, each measured at its ends, and then between any two that differ by more than a share.
SECTOR_SLOTS, SLOTS, _SMOOTH = 4, 192, 0.1
_SECTOR_ORDER = ((0, 0), (4, 0), (2, 2), (1, 1), (3, 1))  # each slot, and how far off are the two that it lies between
_BESIDE_SLOTS, _GAP_BITS = (0, -2, 2, -4, 4, -8, 8), 60
_RUN = np.dtype([("point", "i8"), ("end_m", "f8"), ("gaps", "i8")])
_INWARD = -np.column_stack([part(np.arange(SLOTS) * 2 * np.pi / SLOTS) for part in (np.cos, np.sin)])


class Rose(NamedTuple):
    """The reaches from the point in hand, by direction as in a wind rose, and all that is needed to measure them.

    A slot is one of `SLOTS` directions, anticlockwise from east.
    """

    scene: Scene
    ground: Ground
    ranking: Ranking
    limits: Limits
    rules: Rules
    falls: Floats  # along the current ray: the effective slope, were it measured as far as each step
    most_m: Floats  # by limit: what the current point cannot exceed in any direction
    reach_m: Floats  # by slot and limit, for the current point. The last limit is "cannot be assessed"
    spans: Floats  # by slot: the reach of each limit that is drawn there, and its change as far as the next slot
    farthest_m: Floats  # by slot: the longest of those reaches
    runs: np.ndarray  # by slot: the vegetation behind the last point for which it was followed
    measured: Ints  # by slot: the point for which it was last filled
    whole: bool  # the tile's ground has no gap


def new_rose(around: Surroundings, scene: Scene, ranking: Ranking, limits: Limits) -> Rose:
    count = len(limits.log_m) + 1
    return Rose(
        scene,
        around.ground,
        ranking,
        limits,
        around.terrain.rules(),
        falls=np.empty_like(scene.profile[0]),
        most_m=np.empty(count),
        reach_m=np.empty((SLOTS + 1, count)),
        spans=np.empty((SLOTS, 2, count)),
        farthest_m=np.empty(SLOTS),
        runs=np.full(SLOTS, -1, _RUN),
        measured=np.full(SLOTS + 1, -1),
        whole=not np.isnan(around.ground.heights).any(),
    )


@small
def _measure_falls(rose: Rose, line: Line, own_m: float, end_m: float, plain: bool) -> int:
    """Fill `rose.falls` along a run of vegetation. Returns the last step, which stands for the run's end.

    The ray's own run ends at `own_m`. Ground from there to `end_m` counts only if it makes the slope steeper.
    """
    scene, rules, falls = rose.scene, rose.rules, rose.falls
    steps, step_m = rules.window_steps, rules.window_m / rules.window_steps
    last = max(math.ceil(end_m / step_m - 1e-6), steps)
    if plain and last > steps:
        whole_steps = int(end_m / step_m + 1e-6)
        sample_heights(rose.ground, line, 0.0, step_m, whole_steps + 1, scene.profile)
        fit_windows(scene.profile, whole_steps, steps, step_m)
        steepest = -np.inf
        for i in range(np.uint64(steps), np.uint64(whole_steps + 1)):
            falls[i] = steepest = max(steepest, scene.profile[1, i])
        if last > whole_steps:
            sample_heights(rose.ground, line, end_m, -step_m, steps + 1, scene.profile)
            falls[last] = max(steepest, -fitted_fall(scene.profile[0], 0, steps, step_m))
    else:
        own = np.nan
        for i in range(steps - 1, last + 1):
            at_m = min(i * step_m, end_m) if i >= steps else own_m
            fall = effective_fall(scene, rose.ground, rules, line, 0.0, at_m)[0]
            own = own if i >= steps else fall
            falls[i] = fall if at_m <= own_m or fall > own else own
    return last


@small
def _needed_at_m(rose: Rose, line: Line, fuel: int, limit: int, last: int, edge_z: float, at_m: float) -> float:
    """The setback that a limit needs, with the slopes as they are measured from a distance in front of the edge."""
    rules, falls = rose.rules, rose.falls
    step = (max(rules.slope_reach_m, rose.ranking.range_m[fuel]) - at_m) / rules.window_m * rules.window_steps
    step = min(max(step, rules.window_steps), last)
    fall = falls[int(step)] + (step - int(step)) * (falls[min(int(step) + 1, last)] - falls[int(step)])
    drop_m = height_m(rose.ground, line, -at_m) - edge_z
    site_deg = given_or(rose.scene, fuel, 1, 0.0 if math.isnan(drop_m) else round_slope(drop_m / max(at_m, 0.01)))
    return needed_m(rose.ranking, rose.limits, limit, fuel, given_or(rose.scene, fuel, 0, round_slope(fall)), site_deg)


@small
def _gaps_in(crossings: Floats, count: int, touching_m: float, reach_m: float) -> int:
    """A bit for each of `_GAP_BITS` lengths of a ray, set where it meets a gap in the vegetation."""
    bits, depth, per_m = 0, 0.0, _GAP_BITS / reach_m
    for i in range(count):
        depth += crossings[i, 2]
        from_m, to_m = crossings[i, 0], crossings[i + 1, 0] if i + 1 < count else reach_m
        if depth <= 0 and to_m - from_m > touching_m:
            bits |= (2 << int(to_m * per_m)) - (1 << int(from_m * per_m))
    return bits


@small
def _longest_run_m(rose: Rose, wall: Wall, point: int, slot: int) -> float:
    """How far the vegetation runs behind a point, in a direction or close beside it.

    The point stands for a stretch of edge, from another part of which a ray may slip past a hole, or thread between
    two. So a gap ends the run only if it lies across the next rays too.
    """
    scene, touching_m, longest_m, shared = rose.scene, rose.rules.touching_m, 0.0, -1
    for aside in _BESIDE_SLOTS:
        run = rose.runs[(slot + aside + SLOTS) % SLOTS]
        if run["point"] != point:
            dx, dy = _INWARD[(slot + aside + SLOTS) % SLOTS, 0], _INWARD[(slot + aside + SLOTS) % SLOTS, 1]
            count = cross_vegetation(scene, wall, 0.0, dx, dy)
            run["end_m"] = run_end_m(scene.crossings, count, 0, rose.ranking.group, touching_m)
            run["point"], run["gaps"] = point, _gaps_in(scene.crossings, count, touching_m, wall.reach_m)
        longest_m, shared = max(longest_m, run["end_m"]), shared & run["gaps"]
        if longest_m >= wall.reach_m or not shared:
            return wall.reach_m
    return max(longest_m, math.log2(shared & -shared) * wall.reach_m / _GAP_BITS)


@small
def _measure(rose: Rose, wall: Wall, frame: Floats, fuel: int, plain: bool, point: int, slot: int) -> None:
    """Fill one direction's row of `rose.reach_m`."""
    scene, reach_m, steps = rose.scene, rose.reach_m, rose.rules.window_steps
    range_m = rose.ranking.range_m[fuel]
    dx, dy = _INWARD[slot % SLOTS, 0], _INWARD[slot % SLOTS, 1]
    line, last, limits = dem_line(frame, 0.0, 0.0, dx, dy), steps, len(rose.most_m) - 1
    rose.falls[steps], reach_m[slot, limits] = 0.0, -np.inf
    if math.isnan(scene.given_deg[fuel, 0]):
        end_m = _longest_run_m(rose, wall, point, slot)
        last = _measure_falls(rose, line, min(max(rose.runs[slot % SLOTS]["end_m"], 0.0), end_m), end_m, plain)
    for i in range(steps, last + 1):
        if math.isnan(rose.falls[i]):
            # Only those near enough for their slope to be measured this far are left without one.
            unknown_m = wall.reach_m - (i - 1) * rose.rules.window_m / steps if i > steps else range_m
            reach_m[slot, limits], last = min(unknown_m, range_m), i - 1
            break
    edge_z, guess_m = height_m(rose.ground, line, 0.0), 0.7 * rose.most_m[0]
    for limit in range(limits):
        low_m, high_m, at_m = 0.0, rose.most_m[limit], min(guess_m, rose.most_m[limit])
        for _ in range(12 if last >= steps else 0):
            wanted_m = min(_needed_at_m(rose, line, fuel, limit, last, edge_z, at_m), rose.most_m[limit])
            low_m, high_m = (at_m, high_m) if wanted_m > at_m else (low_m, at_m)
            if abs(wanted_m - at_m) < 0.02 * at_m + 0.2:
                high_m = wanted_m
                break
            at_m = wanted_m if low_m < wanted_m <= high_m else (low_m + high_m) / 2
        reach_m[slot, limit] = high_m
        guess_m = high_m * rose.most_m[limit + 1] / max(rose.most_m[limit], 0.1)


@small
def _are_alike(one_m: float, other_m: float, share: float, range_m: float) -> bool:
    """Whether the reaches between two may be interpolated. One that the range cuts short could be much longer."""
    return abs(one_m - other_m) < share * min(one_m, other_m) and max(one_m, other_m) < range_m


@inner
def measure_sector(rose: Rose, wall: Wall, frame: Floats, fuel: int, plain: bool, point: int, first: int) -> None:
    """Fill the rows of `rose.reach_m` and `rose.spans` for the sector that begins at a slot."""
    reach_m, measured, spans, range_m = rose.reach_m, rose.measured, rose.spans, rose.ranking.range_m[fuel]
    for step, half in _SECTOR_ORDER:
        slot = first + step
        is_known, measured[slot] = measured[slot] == point, point
        if half:
            is_known = True
            for limit in range(reach_m.shape[1]):
                one_m, other_m = reach_m[slot - half, limit], reach_m[slot + half, limit]
                is_known &= one_m == other_m or _are_alike(one_m, other_m, _SMOOTH, range_m)
                reach_m[slot, limit] = (one_m + other_m) / 2
        if not is_known:
            _measure(rose, wall, frame, fuel, plain, point, slot)
    for slot in range(first, first + SECTOR_SLOTS):
        rose.farthest_m[slot] = -np.inf
        for limit in range(reach_m.shape[1]):
            one_m, other_m = reach_m[slot, limit], reach_m[slot + 1, limit]
            most_m = max(one_m, other_m)
            rose.farthest_m[slot] = max(rose.farthest_m[slot], most_m)
            if _are_alike(one_m, other_m, _SMOOTH / 2, range_m):
                spans[slot, 0, limit], spans[slot, 1, limit] = one_m, other_m - one_m
            else:
                spans[slot, 0, limit], spans[slot, 1, limit] = most_m if most_m > 0 else -np.inf, 0.0


@inner
def set_bounds(rose: Rose, frame: Floats, fuel: int, reach_m: float) -> bool:
    """Fill `rose.most_m` from the steepest ground about a point. Returns whether that ground is whole."""
    radius_m, scene, range_m = reach_m + rose.rules.window_m, rose.scene, rose.ranking.range_m[fuel]
    by_col, by_row = math.hypot(frame[2], frame[4]), math.hypot(frame[3], frame[5])
    rises, quality = ground_about(rose.ground, frame[0], frame[1], radius_m * by_col, radius_m * by_row)
    steepest_deg = round_slope(1.05 * math.hypot(max(-rises[0], rises[1]) * by_col, max(-rises[2], rises[3]) * by_row))
    slope_deg, limits = given_or(scene, fuel, 0, steepest_deg), len(rose.most_m) - 1
    for limit in range(limits):
        most_m = 0.0
        for side in range(-1, 2):
            site_deg = given_or(scene, fuel, 1, side * steepest_deg)
            most_m = max(most_m, needed_m(rose.ranking, rose.limits, limit, fuel, slope_deg, site_deg))
        for band in range(len(rose.ranking.bands_deg)):  # a table can ask more than Method 2 does on steeper ground
            if rose.ranking.bands_deg[band] < slope_deg and rose.limits.table_m[limit, fuel, band] > most_m:
                most_m = rose.limits.table_m[limit, fuel, band]
        rose.most_m[limit] = min(1.02 * most_m, range_m + PAST_RANGE_M)
    rose.most_m[limits] = range_m if math.isinf(rises[0]) else -np.inf
    return not (math.isinf(rises[0]) or quality & PAST_SHORE or rose.rules.mean_slope)
