"""One ray from one wall: what it meets, the slopes there, and whether that is the worst so far.

Everything is in the wall's own frame, in ground metres: x runs along it from 0 and y points outward.
"""

import math
from typing import NamedTuple

import numpy as np

from geo.arrays import Floats, Ints
from geo.search.compiling import small
from geo.search.ground import Ground, Line, height_m, is_past_shore, steepest_fall
from geo.search.ranking import Ranking, look_up, nearness_of, table_level_of

# The rows of `best`: the highest score, the highest table level, and the closest to the next table level.
BY_SCORE, BY_TABLE, BY_NEARNESS = range(3)
TRANSECT = np.dtype(
    [
        ("priority", "f8"),
        ("fuel", "i8"),  # -1 for none
        ("setback_m", "f8"),
        ("effective_slope_deg", "f8"),
        ("site_slope_deg", "f8"),
        ("end_m", "f8"),  # where the slope's run ends
        ("x", "f8"),
        ("y", "f8"),
        ("dx", "f8"),
        ("dy", "f8"),
    ]
)
# A higher table level comes before any score.
TABLE_WEIGHT = 1e4


class Rules(NamedTuple):
    """How slopes are fitted, the angle in radians between the rays of a fan, and how many rays are refined."""

    window_m: float
    window_steps: int
    mean_slope: bool
    slope_reach_m: float
    touching_m: float
    fan_step: float
    most_refined: int


class Wall(NamedTuple):
    """The wall being searched. `edges`, `blockers` and `cuts` count the rows in use in the scene's arrays."""

    length_m: float  # 0 for a point, which faces every way
    reach_m: float
    nearest_m: float
    edges: int
    blockers: int
    cuts: int
    along: Line
    outward: Line
    gradient: tuple[float, float, float, float]


class Scene(NamedTuple):
    """The vegetation edges and own walls in front of the wall being searched. Allocated once a tile, and reused."""

    edges: Floats  # by coordinate, then edge: as in Outlines
    edge_fuel: Ints
    sides: np.ndarray  # whether each edge crosses the current ray
    blockers: Floats  # the building's own walls
    cuts: Floats  # where the wall itself passes into (+) or out of (-) a fuel: x, fuel, count
    crossings: Floats  # the same along the current ray
    given_deg: Floats  # by fuel: the effective and the site slope where they were measured on site, else NaN
    profile: Floats  # heights along the current ray
    best: np.ndarray
    ground_missing: np.ndarray  # one switch: a transect lacked heights
    past_shore: np.ndarray  # one switch: vegetation ran on where the heights stop


@small
def line_of(wall: Wall, x: float, dx: float, dy: float) -> Line:
    along, out = wall.along, wall.outward
    return Line(
        along.col + x * along.cols_m,
        along.row + x * along.rows_m,
        dx * along.cols_m + dy * out.cols_m,
        dx * along.rows_m + dy * out.rows_m,
    )


@small
def slope_limits_deg(wall: Wall, line: Line) -> tuple[float, float]:
    """The least and the greatest slope that the ground about the wall allows in a direction."""
    low_c, high_c, low_r, high_r = wall.gradient
    if math.isinf(low_c):
        return -90.0, 90.0
    by_col, by_row = (low_c * line.cols_m, high_c * line.cols_m), (low_r * line.rows_m, high_r * line.rows_m)
    least, most = -max(by_col) - max(by_row), -min(by_col) - min(by_row)
    return -_at_least_deg(-least), _at_least_deg(most)


@small
def _at_least_deg(fall: float) -> float:
    """No less than `round_slope`, and quicker. These two Padé approximants lie on either side of the arctangent."""
    square = fall * fall
    angle = fall * (15 + 4 * square) / (15 + 9 * square) if fall > 0 else 3 * fall / (3 + square)
    return float(min(np.rint(math.degrees(angle) * 100) / 100, 90.0))


@small
def round_slope(fall: float) -> float:
    """In degrees, to a hundredth, so that noise cannot tip level ground into a downslope band."""
    square = fall * fall
    if square < 0.36:  # a Padé approximant, good to a millionth of a degree, is quicker than the library
        angle = fall * (15015 + square * (19250 + square * (5943 + square * 256)))
        angle /= 15015 + square * (24255 + square * (11025 + square * 1225))
    else:
        angle = math.atan(fall)
    return float(np.rint(angle * (18000 / math.pi)) / 100 + 0.0)


@small
def turns_of(x: float, y: float) -> float:
    """The share of a turn from the x axis towards the y axis, to a fifth of a degree. It is quicker than atan2."""
    ratio = min(abs(x), abs(y)) / max(abs(x), abs(y), 1e-12)
    turns = ratio * (0.125 + 0.04345 * (1 - ratio))
    turns = 0.25 - turns if abs(y) > abs(x) else turns
    turns = 0.5 - turns if x < 0 else turns
    return 1 - turns if y < 0 else turns


@small
def given_or(scene: Scene, fuel: int, which: int, from_dem_deg: float) -> float:
    """A fuel's effective (0) or site (1) slope as it was measured on site, or else the DEM's."""
    return float(from_dem_deg if math.isnan(scene.given_deg[fuel, which]) else scene.given_deg[fuel, which])


@small
def may_matter(
    scene: Scene,
    ranking: Ranking,
    wall: Wall,
    fuel: int,
    setback_m: float,
    limits_deg: tuple[float, float],
    floor: float,
) -> bool:
    """Whether vegetation at this setback could beat the score `floor` or the best table level so far.

    It is tried on the worst ground that `limits_deg` allows. Beside a gap in the DEM, the answer is always yes.
    """
    if not ranking.least_m[fuel] <= setback_m < ranking.range_m[fuel]:
        return False
    if math.isinf(wall.gradient[0]):
        return True
    slope_deg, site_deg = given_or(scene, fuel, 0, limits_deg[1]), given_or(scene, fuel, 1, limits_deg[0])
    ceiling = look_up(ranking, ranking.ceiling, fuel, setback_m, slope_deg, site_deg)
    level = table_level_of(ranking, fuel, setback_m, slope_deg)
    return bool(ceiling > floor or level * TABLE_WEIGHT + ceiling > scene.best[BY_TABLE]["priority"])


@small
def _clear_m(scene: Scene, wall: Wall, x: float, dx: float, dy: float) -> float:
    """How far the ray goes before it meets its own building."""
    clear_m, own = wall.reach_m, scene.blockers
    for i in range(wall.blockers):
        ax, ay, bx, by = own[0, i] - x, own[1, i], own[2, i] - x, own[3, i]
        side_a, side_b = dx * ay - dy * ax, dx * by - dy * bx
        if (side_a > 0) != (side_b > 0):
            at_m = (ax * by - ay * bx) / (side_b - side_a)
            if 0 < at_m < clear_m:
                clear_m = at_m
                if clear_m < wall.nearest_m:
                    break
    return clear_m


@small
def cross_vegetation(scene: Scene, wall: Wall, x: float, dx: float, dy: float) -> int:
    """Fill `scene.crossings` with where the ray enters and leaves each fuel, nearest first. Returns how many."""
    found, edges, count = scene.crossings, scene.edges, 0
    for i in range(wall.cuts):
        if scene.cuts[i, 0] <= x:
            j = 0
            while j < count and found[j, 1] != scene.cuts[i, 1]:
                j += 1
            if j == count:
                found[j, 0], found[j, 1], found[j, 2] = 0.0, scene.cuts[i, 1], 0.0
                count += 1
            found[j, 2] += scene.cuts[i, 2]
    # Few edges cross any one ray, so they are picked out first, in a loop that has no branch.
    sides, crossing = scene.sides, 0
    for i in range(np.uint64(wall.edges)):
        sides[i] = (dx * edges[1, i] > dy * (edges[0, i] - x)) != (dx * edges[3, i] > dy * (edges[2, i] - x))
        crossing += sides[i]
    i = -1
    for _ in range(crossing):
        i += 1
        while not sides[np.uint64(i)]:
            i += 1
        ax, ay, bx, by = edges[0, i] - x, edges[1, i], edges[2, i] - x, edges[3, i]
        side_a, side_b = dx * ay - dy * ax, dx * by - dy * bx
        at_m = (ax * by - ay * bx) / (side_b - side_a)
        if 0 < at_m < wall.reach_m:
            j = count
            while j > 0 and found[j - 1, 0] > at_m:
                found[j, 0], found[j, 1], found[j, 2] = found[j - 1, 0], found[j - 1, 1], found[j - 1, 2]
                j -= 1
            found[j, 0], found[j, 1], found[j, 2] = at_m, scene.edge_fuel[i], 1.0 if side_a > 0 else -1.0
            count += 1
    return count


@small
def run_end_m(found: Floats, count: int, entry: int, group: Ints, touching_m: float) -> float:
    """Where the vegetation entered at a crossing ends; -1 if the ray was in that fuel already."""
    fuel, own_depth, depth, left_at_m = int(found[entry, 1]), 0.0, 0.0, -np.inf
    for i in range(entry):
        if group[int(found[i, 1])] == group[fuel]:
            depth += found[i, 2]
            if found[i, 1] == fuel and found[i, 2] != 0:
                own_depth, left_at_m = own_depth + found[i, 2], found[i, 0]
    if own_depth > 0 or found[entry, 0] - left_at_m <= touching_m:
        return -1.0
    end_m = np.inf
    for i in range(entry, count):
        if group[int(found[i, 1])] == group[fuel]:
            if found[i, 0] - end_m > touching_m:
                break
            depth += found[i, 2]
            end_m = np.inf if depth > 0 else found[i, 0]
    return end_m


@small
def effective_fall(
    scene: Scene, ground: Ground, rules: Rules, line: Line, edge_m: float, end_m: float
) -> tuple[float, float]:
    """The effective slope under a run of vegetation, as metres of fall a metre, and where its measurement ends."""
    from_m, to_m = edge_m, max(end_m, edge_m + rules.window_m)
    # A short run borrows ground beyond its end to fill a window, or before it if the DEM stops.
    if is_past_shore(ground, line, to_m) and not is_past_shore(ground, line, edge_m):
        while is_past_shore(ground, line, to_m):
            to_m = max(to_m - 1, edge_m)
        from_m, end_m = min(edge_m, to_m - rules.window_m), to_m
    for _ in range(2):
        window_m = to_m - from_m if rules.mean_slope else rules.window_m
        steps = rules.window_steps * (3 if rules.mean_slope else 1)
        fall = steepest_fall(ground, line, from_m, to_m, window_m, steps, scene.profile)
        if not math.isnan(fall) or to_m == end_m:
            break
        from_m, to_m = end_m - rules.window_m, end_m
    return fall, to_m


@small
def probe(
    scene: Scene,
    ground: Ground,
    ranking: Ranking,
    rules: Rules,
    wall: Wall,
    x: float,
    dx: float,
    dy: float,
    floor: float,
) -> tuple[float, float, float]:
    """Rate each run of vegetation that a ray enters, and keep in `scene.best` any that is the worst so far.

    The ray leaves the wall at `x`, in the direction (`dx`, `dy`). Runs that can beat neither the score `floor` nor the
    best table level are skipped. Returns the highest score, that run's setback, and the highest `nearness_of`.
    """
    score_here, setback_here, nearness_here = -np.inf, 0.0, 0.0
    clear_m = _clear_m(scene, wall, x, dx, dy)
    count = cross_vegetation(scene, wall, x, dx, dy) if clear_m >= wall.nearest_m else 0
    if not count:
        return score_here, setback_here, nearness_here
    line, found = line_of(wall, x, dx, dy), scene.crossings
    limits_deg = slope_limits_deg(wall, line)
    for i in range(count):
        edge_m, fuel = found[i, 0], int(found[i, 1])
        if edge_m > clear_m:
            break
        setback_m = np.rint(edge_m * 100) / 100
        if found[i, 2] <= 0 or not may_matter(scene, ranking, wall, fuel, setback_m, limits_deg, floor):
            continue
        end_m = run_end_m(found, count, i, ranking.group, rules.touching_m)
        if end_m < 0:
            continue
        end_m = min(end_m, max(rules.slope_reach_m, ranking.least_m[fuel] or ranking.range_m[fuel]))
        slope_deg, drop_m = scene.given_deg[fuel, 0], height_m(ground, line, 0.0) - height_m(ground, line, edge_m)
        if math.isnan(slope_deg):
            scene.past_shore[0] |= is_past_shore(ground, line, edge_m) or is_past_shore(ground, line, end_m)
            fall, end_m = effective_fall(scene, ground, rules, line, edge_m, end_m)
            slope_deg = round_slope(fall)
        elif math.isnan(drop_m):
            drop_m = 0.0  # a plot with its own slope needs no DEM
        site_deg = given_or(scene, fuel, 1, round_slope(drop_m / edge_m if setback_m > 0 else 0 * drop_m))
        if math.isnan(slope_deg + site_deg):
            scene.ground_missing[0] = True
            continue
        score = look_up(ranking, ranking.score, fuel, setback_m, slope_deg, site_deg)
        level = table_level_of(ranking, fuel, setback_m, slope_deg)
        nearness = nearness_of(ranking, fuel, setback_m, slope_deg, level)
        nearness_here = max(nearness_here, nearness)
        if score > score_here:
            score_here, setback_here = score, setback_m
        for row, priority in enumerate((score, level * TABLE_WEIGHT + score, nearness)):
            best = scene.best[row]
            if priority > best["priority"]:
                best["priority"], best["fuel"], best["setback_m"], best["end_m"] = priority, fuel, setback_m, end_m
                best["effective_slope_deg"], best["site_slope_deg"] = slope_deg, site_deg
                best["x"], best["dx"], best["dy"] = x, dx, dy
    return score_here, setback_here, nearness_here
