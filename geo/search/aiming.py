"""Which rays to cast from a wall.

First, rays are aimed at each patch's nearest point and at its left and right ends, which finds every patch however
small. Then even fans of rays find steeper ground between those. Last, the worst few rays are refined by small steps.
All are laid out in the wall's frame, so turning or moving a scene casts the same rays.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from geo.arrays import Floats, Ints
from geo.search.compiling import ZERO, inner, small
from geo.search.ground import Ground
from geo.search.ranking import OFF_TABLE, Ranking, table_level_of
from geo.search.rays import (
    BY_NEARNESS,
    BY_SCORE,
    Rules,
    Scene,
    Wall,
    line_of,
    may_matter,
    probe,
    slope_limits_deg,
    turns_of,
)

# A ray aimed at a vertex passes this far inside it, so that it does enter.
_NUDGE_M = 1e-4
_GRAZING = math.pi / 2 - 1e-6
# Pairs of corners grow as the square; past this many, single corners and the fans must do.
_MOST_PAIRED_CORNERS = 48
_MOST_ALONG_AN_EDGE = 32
_SECTORS = 24
_WORTH_REFINING = 0.08
_SAME_SETBACK_SHARE = 0.08
# A ray is cast only if vegetation of its fuel could matter at its setback, unless the fuel is this.
_ALWAYS = cast("int", np.int64(-1))
_RAY = np.dtype([("x", "f8"), ("dx", "f8"), ("dy", "f8"), ("setback_m", "f8"), ("fuel", "i8")])
_LEAD = np.dtype([("score", "f8"), ("x", "f8"), ("dx", "f8"), ("dy", "f8"), ("setback_m", "f8")])


class Search(NamedTuple):
    scene: Scene
    ground: Ground
    ranking: Ranking
    rules: Rules
    fan: Floats  # sine and cosine, outward from square on, where the worst usually lies
    # Those waiting to be cast. They are listed first because a call that passes this whole tuple is slow.
    rays: np.ndarray
    leads: np.ndarray  # the worst ray in each sector of direction


def new_search(scene: Scene, ground: Ground, ranking: Ranking, rules: Rules) -> Search:
    steps = np.arange(2 * round(math.pi / rules.fan_step))
    angles = (steps + 1) // 2 * np.where(steps % 2, 1, -1) * rules.fan_step
    most_rays = 6 * len(scene.edge_fuel) + len(scene.cuts) + len(angles) + _MOST_PAIRED_CORNERS + 3
    fan = np.column_stack([np.sin(angles), np.cos(angles)])
    return Search(scene, ground, ranking, rules, fan, np.empty(most_rays, _RAY), np.empty(_SECTORS, _LEAD))


@inner
def _cast(search: Search, wall: Wall, count: int) -> None:
    """Cast the first so many of `search.rays`."""
    scene, ranking = search.scene, search.ranking
    for i in range(count):
        ray, floor = search.rays[i], scene.best[BY_SCORE]["priority"]
        x, dx, dy = ray["x"], ray["dx"], ray["dy"]
        if ray["fuel"] >= 0:
            limits_deg = slope_limits_deg(wall, line_of(wall, x, dx, dy))
            if not may_matter(scene, ranking, wall, ray["fuel"], ray["setback_m"], limits_deg, floor):
                continue
        score, setback_m, _ = probe(scene, search.ground, ranking, search.rules, wall, x, dx, dy, floor)
        if score > floor - _WORTH_REFINING:
            lead = search.leads[int(turns_of(dy, dx) * _SECTORS + 0.43) % _SECTORS]
            if score > lead["score"]:
                lead["score"], lead["x"], lead["dx"], lead["dy"], lead["setback_m"] = score, x, dx, dy, setback_m


@small
def _add(rays: np.ndarray, count: int, x: float, dx: float, dy: float, setback_m: float, fuel: int) -> int:
    """Add a ray to the `count` that are listed. This, and each function that aims rays, gives the new count."""
    ray = rays[count]
    ray["x"], ray["dx"], ray["dy"], ray["setback_m"], ray["fuel"] = x, dx, dy, setback_m, fuel
    return count + 1


@small
def _aim(rays: np.ndarray, count: int, length_m: float, x: float, at_x: float, at_y: float, fuel: int) -> int:
    """Aim from a place on the wall at a point of vegetation, if that is in front."""
    distance_m = math.sqrt((at_x - x) ** 2 + at_y**2)
    if not (0 <= x <= length_m and distance_m > 0 and (at_y > 0 or length_m == 0)):
        return count
    return _add(rays, count, x, (at_x - x) / distance_m, at_y / distance_m, np.rint(distance_m * 100) / 100, fuel)


@small
def just_inside(edges: Floats, i: int) -> tuple[float, float]:
    """A point just left of an edge's end."""
    ax, ay = edges[2, i] - edges[0, i], edges[3, i] - edges[1, i]
    bx, by = edges[4, i] - edges[2, i], edges[5, i] - edges[3, i]
    first, second = math.sqrt(ax * ax + ay * ay), math.sqrt(bx * bx + by * by)
    x, y = -ay / first - by / second, ax / first + bx / second
    scale = _NUDGE_M / max(math.sqrt(x * x + y * y), 1e-12)
    return edges[2, i] + x * scale, edges[3, i] + y * scale


@inner
def _aim_through(
    rays: np.ndarray, count: int, edges: Floats, fuels: Ints, length_m: float, px: float, py: float, outlines: bool
) -> int:
    """Aim through a point on or in front of the wall, at the nearest point of each edge of vegetation.

    With `outlines`, aim instead at the corners where a patch or a hole in it begins and ends as seen from that point.
    Those are cast however far the corner is, since a ray that just misses a hole has a longer run from a nearer edge.
    """
    for i in range(len(fuels)):
        ax, ay, bx, by = edges[0, i] - px, edges[1, i] - py, edges[2, i] - px, edges[3, i] - py
        cx, cy = edges[4, i] - px, edges[5, i] - py
        past_start, before_end = -ax * (bx - ax) - ay * (by - ay), bx * (bx - ax) + by * (by - ay)
        facing = ax * by - ay * bx < 0
        if outlines:
            if facing == (bx * cy - by * cx < 0):
                continue
            at_x, at_y = just_inside(edges, i)
        elif past_start > 0 and before_end > 0 and facing:
            part = past_start / (past_start + before_end)
            at_x, at_y = px + ax + part * (bx - ax), py + ay + part * (by - ay)
        elif before_end <= 0 and bx * (cx - bx) + by * (cy - by) >= 0:
            at_x, at_y = just_inside(edges, i)
        else:
            continue
        if py == 0 or at_y > py:
            x = px - py * (at_x - px) / (at_y - py) if py else px
            count = _aim(rays, count, length_m, x, at_x, at_y, _ALWAYS if outlines else fuels[i])
    return count


@small
def _aim_along(search: Search, count: int, wall: Wall, x: float, i: int) -> int:
    """Aim at the parts of one edge that a fan samples badly.

    Those are where it passes out of range, since the slope may be steepening all the way there, and where it is seen
    at so glancing an angle that a slope could come and go between two of the fan's rays.
    """
    edges, fuel, gap_m = search.scene.edges, search.scene.edge_fuel[i], search.rules.window_m / 3
    ax, ay, ex, ey = edges[0, i] - x, edges[1, i], edges[2, i] - edges[0, i], edges[3, i] - edges[1, i]
    length_2, towards, across = ex * ex + ey * ey, -(ax * ex + ay * ey), ay * ex - ax * ey
    root_2 = length_2 * (search.ranking.range_m[fuel] - 0.01) ** 2 - across * across
    if (across <= 0) | (root_2 <= 0):
        return count
    first, last = (towards - math.sqrt(root_2)) / length_2, (towards + math.sqrt(root_2)) / length_2
    for part in (first, last):
        if 0 <= part <= 1:
            count = _aim(search.rays, count, wall.length_m, x, x + ax + part * ex, ay + part * ey, fuel)
    first, last, length_m = max(first, 0.0), min(last, 1.0), math.sqrt(length_2)
    steps = min(math.ceil((last - first) * length_m / gap_m - 0.01), _MOST_ALONG_AN_EDGE)
    for step in range(steps):
        part = first + (last - first) * (step + 0.5) / steps
        px, py = ax + part * ex, ay + part * ey
        if (px * px + py * py) * search.rules.fan_step * length_m > 2 * gap_m * across:
            count = _aim(search.rays, count, wall.length_m, x, x + px, py, fuel)
    return count


@small
def _aim_square_on(search: Search, wall: Wall) -> int:
    """Start a list with rays at vegetation that is nearest to the wall's middle, or that touches it."""
    scene, edges, count = search.scene, search.scene.edges, ZERO
    for i in range(wall.cuts):
        if scene.cuts[i, 2] > 0:
            x = min(max(scene.cuts[i, 0], 0.0) + _NUDGE_M, wall.length_m)
            count = _add(search.rays, count, x, 0.0, 1.0, 0.0, _ALWAYS)
    for i in range(wall.edges):
        if 0 < edges[2, i] < wall.length_m and edges[3, i] <= min(edges[1, i], edges[5, i]) + _NUDGE_M:
            at_x, at_y = just_inside(edges, i)
            count = _aim(search.rays, count, wall.length_m, at_x, at_x, at_y, scene.edge_fuel[i])
    return count


@small
def _outer_corner(own: Floats, i: int) -> tuple[float, float]:
    """A point just outside a corner of the building, if that corner can hide vegetation; else one behind the wall."""
    turn = (own[2, i] - own[0, i]) * (own[5, i] - own[3, i]) - (own[3, i] - own[1, i]) * (own[4, i] - own[2, i])
    x, y = just_inside(own, i)
    return (2 * own[2, i] - x, 2 * own[3, i] - y) if turn > 0 and own[3, i] > 0 else (0.0, -1.0)


@small
def _aim_past_corner(search: Search, wall: Wall, px: float, py: float) -> int:
    """Start a list with rays that graze a corner of the building, to find vegetation that its wings almost hide."""
    scene, rays, count = search.scene, search.rays, ZERO
    for x in (0.0, px, wall.length_m):
        count = _aim(rays, count, wall.length_m, x, px, py, _ALWAYS)
    for j in range(wall.blockers if wall.blockers <= _MOST_PAIRED_CORNERS else 0):
        qx, qy = _outer_corner(scene.blockers, j)
        if qy > py:
            count = _aim(rays, count, wall.length_m, px - py * (qx - px) / (qy - py), qx, qy, _ALWAYS)
    return _aim_through(rays, count, scene.edges, scene.edge_fuel[: wall.edges], wall.length_m, px, py, np.bool_(False))


@small
def _aim_fan(search: Search, wall: Wall, x: float) -> int:
    """Start a list with an even fan."""
    count = 2 * round(math.pi / 2 / search.rules.fan_step) + 1 if wall.length_m else len(search.fan)
    for i in range(count):
        dx, dy = search.fan[i, 0], search.fan[i, 1]
        if wall.length_m and dy < math.cos(_GRAZING):
            dx, dy = math.copysign(math.sin(_GRAZING), dx), math.cos(_GRAZING)
        _add(search.rays, i, x, dx, dy, 0.0, _ALWAYS)
    return count


@small
def _facing(wall: Wall, angle: float) -> float:
    return min(max(angle, -_GRAZING), _GRAZING) if wall.length_m else angle


@inner
def _refine(
    search: Search, wall: Wall, by_nearness: bool, priority: float, x: float, angle: float, setback_m: float
) -> None:
    """Move a ray while that raises its score (or its nearness), halving the step when no move does.

    A move turns the ray, slides it along the wall, or swings it about the point where it meets the vegetation.
    """
    step, last_move, back = search.rules.fan_step / 2, 0, -1
    for _ in range(40):
        moved = False
        for attempt in range(6 if wall.length_m else 2):
            move = (last_move + attempt) % (6 if wall.length_m else 2)
            turn, new_x, new_angle = step if move % 2 else -step, x, angle
            if move < 2:
                new_angle = _facing(wall, angle + turn)
            else:
                new_x = min(max(x + turn * max(setback_m, 10.0) * 2, 0.0), wall.length_m)
                if new_x != x and move >= 4 and setback_m > 0:
                    across_m = x + setback_m * math.sin(angle) - new_x
                    new_angle = _facing(wall, math.atan2(across_m, setback_m * math.cos(angle)))
            if move == back or (new_x == x and new_angle == angle):
                continue
            dx, dy, floor = math.sin(new_angle), math.cos(new_angle), np.inf if by_nearness else priority
            score, met_m, nearness = probe(
                search.scene, search.ground, search.ranking, search.rules, wall, new_x, dx, dy, floor
            )
            if (nearness if by_nearness else score) > priority + 1e-6:
                priority, x, angle, setback_m = nearness if by_nearness else score, new_x, new_angle, met_m
                moved, last_move = True, move
                back = move ^ 1 if move < 2 and abs(angle) < _GRAZING else -1  # a turn back was just bettered
                break
        if not moved:
            step, back = step / 2, -1
            if step < search.rules.fan_step / 20:
                break


@small
def _could_be_a_level_higher(search: Search, wall: Wall) -> bool:
    lead = search.scene.best[BY_NEARNESS]
    if lead["fuel"] < 0 or not 0 < lead["priority"] < OFF_TABLE:
        return False
    steepest_deg = -90.0
    for turn in (-search.rules.fan_step, 0.0, search.rules.fan_step):
        dx, dy = lead["dx"] + turn * lead["dy"], lead["dy"] - turn * lead["dx"]
        steepest_deg = max(steepest_deg, slope_limits_deg(wall, line_of(wall, lead["x"], dx, dy))[1])
    return bool(table_level_of(search.ranking, lead["fuel"], wall.nearest_m, steepest_deg) > lead["priority"])


@inner
def search_wall(search: Search, wall: Wall, enough: float) -> None:
    """Cast every ray for one wall, unless the first reach a score that is `enough`. The worst are in `scene.best`."""
    scene, rays, leads, length_m = search.scene, search.rays, search.leads, wall.length_m
    fuels, ends = scene.edge_fuel[: wall.edges], 2 if length_m else 1
    for sector in range(_SECTORS):
        leads[sector]["score"] = -np.inf
    count = _aim_square_on(search, wall)
    for end in range(ends):
        count = _aim_through(rays, count, scene.edges, fuels, length_m, end * length_m, 0.0, np.bool_(False))
    _cast(search, wall, count)
    if scene.best[BY_SCORE]["priority"] > enough:
        return
    for i in range(wall.blockers):
        px, py = _outer_corner(scene.blockers, i)
        if py > 0:
            _cast(search, wall, _aim_past_corner(search, wall, px, py))
    # Neighbouring fans start close enough that they see much the same directions.
    gaps = math.ceil(length_m / max(4.0, wall.nearest_m / 2) - 0.01) if length_m > 0.1 else ends - 1
    for origin in range(gaps + 1):
        _cast(search, wall, _aim_fan(search, wall, length_m * origin / max(gaps, 1)))
    count = ZERO
    for end in range(ends):
        count = _aim_through(rays, count, scene.edges, fuels, length_m, end * length_m, 0.0, np.bool_(True))
    for end in range(ends):
        for i in range(wall.edges):
            if count + _MOST_ALONG_AN_EDGE + 2 > len(rays):
                _cast(search, wall, count)
                count = ZERO
            count = _aim_along(search, count, wall, end * length_m, i)
    _cast(search, wall, count)
    for _ in range(search.rules.most_refined):
        top = 0
        for sector in range(_SECTORS):
            if leads[sector]["score"] > leads[top]["score"]:
                top = sector
        ray = leads[top]
        if not ray["score"] > scene.best[BY_SCORE]["priority"] - _WORTH_REFINING:
            break
        angle = math.atan2(ray["dx"], ray["dy"])
        _refine(search, wall, np.bool_(False), ray["score"], ray["x"], angle, ray["setback_m"])
        for beside in range(-1, 2):  # a lead that is close by, and about as far, would only come to the same ray
            lead = leads[(top + beside + _SECTORS) % _SECTORS]
            if abs(lead["setback_m"] - ray["setback_m"]) <= _SAME_SETBACK_SHARE * ray["setback_m"]:
                lead["score"] = -np.inf
    if _could_be_a_level_higher(search, wall):
        lead = search.scene.best[BY_NEARNESS]
        angle = math.atan2(lead["dx"], lead["dy"])
        _refine(search, wall, np.bool_(True), lead["priority"], lead["x"], angle, lead["setback_m"])
