"""Pairs of nearby buildings: the gap between them, and what each wall sees of the other."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geo.arrays import Floats, Ints, offsets
from geo.facades import Facades
from geo.frame import Frame
from geo.search.compiling import ZERO, inner, kernel, small
from geo.search.edges import Edges
from geo.search.framing import Axes, Space, edges_round, in_frame, offset_to_segment
from geo.sight.slices import Obstacles

PAIR = np.dtype([("target", "i8"), ("source", "i8"), ("gap_m", "f8")])
# A stretch of the source's wall, in the frame of a point on one of the target's: x along, y outward.
# Below `hidden_to_m` on it, another building is in the way.
STRETCH = np.dtype(
    [("pair", "i8"), ("wall", "i8"), ("x1", "f8"), ("y1", "f8"), ("x2", "f8"), ("y2", "f8"), ("hidden_to_m", "f8")]
)
EYE_M = 1.5
_PARTS_A_WALL = 3
_CHUNK = 100_000


class Town(NamedTuple):
    """Buildings as obstacles, whose edges are in order of building."""

    obstacles: Obstacles
    first_edge: Ints
    centres: Floats
    flame_top_m: Floats
    heat_reach_m: Floats  # beyond which a building's heat cannot matter


class _Output(NamedTuple):
    pairs: np.ndarray
    stretches: np.ndarray
    counts: Ints
    between: Ints  # the edges that may stand between the pair in hand
    in_view: Ints  # those of them that may hide the edge in hand


def facing_pairs(town: Town, targets: Ints, reach_m: float) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Pairs within reach and their stretches, a chunk at a time."""
    edges, first, room = town.obstacles.edges, 0, _CHUNK
    scale, space = Frame.scale(town.centres[:, 0]), Space.for_edges(edges)
    while first < len(targets):
        lists = np.empty_like(space.nearby), np.empty_like(space.nearby)
        out = _Output(np.empty(room, PAIR), np.empty(4 * room, STRETCH), np.zeros(2, np.int64), *lists)
        last = _pair_up(town, targets, scale, first, float(reach_m), space, out)
        if last == first:
            room *= 4
        else:
            yield out.pairs[: out.counts[0]], out.stretches[: out.counts[1]]
        first = last


def facades_of_edges(edges: Edges, building: Ints, walls: Facades) -> Ints:
    """The facade that each edge is part of. `building` numbers each edge's among those of `walls`, or is -1."""
    first_wall = offsets(walls.building[walls.wall_facade], int(walls.building.max(initial=-1)) + 1)
    return walls.wall_facade[_nearest_walls(edges.xy, building, np.ascontiguousarray(walls.walls), first_wall)]


@kernel
def _nearest_walls(xy: Floats, building: Ints, walls: Floats, first_wall: Ints) -> Ints:
    nearest = np.zeros(len(xy), np.int64)
    for e in range(len(xy)):
        if building[e] < 0:
            continue
        x, y, least = (xy[e, 0] + xy[e, 2]) / 2, (xy[e, 1] + xy[e, 3]) / 2, np.inf
        nearest[e] = first_wall[building[e]]  # a point's wall has no length, and so no distance
        for w in range(first_wall[building[e]], first_wall[building[e] + 1]):
            east, north = offset_to_segment(x, y, walls[w, 0], walls[w, 1], walls[w, 2], walls[w, 3])
            if east * east + north * north < least:
                nearest[e], least = w, east * east + north * north
    return nearest


@small
def _crosses(xy: Floats, e: int, ax: float, ay: float, bx: float, by: float) -> float:
    """How far along a line an edge crosses it, as a share; -1 if it does not."""
    dx, dy, px, py, qx, qy = bx - ax, by - ay, xy[e, 0] - ax, xy[e, 1] - ay, xy[e, 2] - ax, xy[e, 3] - ay
    side_p, side_q = dx * py - dy * px, dx * qy - dy * qx
    if (side_p > 0) == (side_q > 0):
        return -1.0
    share = (px * qy - py * qx) / (side_q - side_p)
    return share if 0 <= share <= 1 else -1.0


@inner
def _gap(town: Town, a: int, b: int) -> float:
    xy, least = town.obstacles.edges.xy, np.inf
    for e in range(town.first_edge[a], town.first_edge[a + 1]):
        for f in range(town.first_edge[b], town.first_edge[b + 1]):
            if _crosses(xy, f, xy[e, 0], xy[e, 1], xy[e, 2], xy[e, 3]) >= 0:
                return 0.0
            x1, y1 = offset_to_segment(xy[e, 0], xy[e, 1], xy[f, 0], xy[f, 1], xy[f, 2], xy[f, 3])
            x2, y2 = offset_to_segment(xy[f, 0], xy[f, 1], xy[e, 0], xy[e, 1], xy[e, 2], xy[e, 3])
            least = min(least, x1 * x1 + y1 * y1, x2 * x2 + y2 * y2)
    return math.sqrt(least)


@inner
def _holds(town: Town, outer: int, held: int) -> bool:
    xy, inside = town.obstacles.edges.xy, False
    x, y = xy[town.first_edge[held], 0], xy[town.first_edge[held], 1]
    for e in range(town.first_edge[outer], town.first_edge[outer + 1]):
        inside ^= _crosses(xy, e, x, y, x + 1e4, y + 1.0) >= 0
    return inside


@small
def _box(town: Town, building: int) -> tuple[float, float, float, float]:
    xy, x1, y1, x2, y2 = town.obstacles.edges.xy, np.inf, np.inf, -np.inf, -np.inf
    for e in range(town.first_edge[building], town.first_edge[building + 1]):
        x1, y1, x2, y2 = min(x1, xy[e, 0]), min(y1, xy[e, 1]), max(x2, xy[e, 0]), max(y2, xy[e, 1])
    return x1, y1, x2, y2


@small
def _pick_in_view(xy: Floats, x: float, y: float, e: int, others: Ints, picked: Ints) -> int:
    """List those other edges that may cross the view from a point to an edge that faces it. Returns how many."""
    ax, ay, bx, by, count = xy[e, 0] - x, xy[e, 1] - y, xy[e, 2] - x, xy[e, 3] - y, 0
    for other in others:
        px, py, qx, qy = xy[other, 0] - x, xy[other, 1] - y, xy[other, 2] - x, xy[other, 3] - y
        picked[count] = other
        count += ((ax * py < ay * px) | (ax * qy < ay * qx)) & ((bx * py > by * px) | (bx * qy > by * qx))
    return count


@inner
def _add_stretches(town: Town, target: int, source: int, scale: float, between: int, out: _Output) -> bool:
    """False if there is no room for them."""
    edges, xy = town.obstacles.edges, town.obstacles.edges.xy
    for wall in range(town.first_edge[target], town.first_edge[target + 1]):
        ax, ay, bx, by = xy[wall, 0], xy[wall, 1], xy[wall, 2], xy[wall, 3]
        length = math.hypot(ax - bx, ay - by)
        ux, uy = (ax - bx) / length, (ay - by) / length
        # The point of the wall that stands opposite the source's middle, or nearest to that.
        at = min(
            max((town.centres[source, 0] - bx) * ux + (town.centres[source, 1] - by) * uy, 0.02 * length), 0.98 * length
        )
        axes = Axes(bx + at * ux - 1e-3 * uy, by + at * uy + 1e-3 * ux, ux, uy, scale)
        for e in range(town.first_edge[source], town.first_edge[source + 1]):
            x1, y1 = in_frame(axes, xy[e, 0], xy[e, 1])
            x2, y2 = in_frame(axes, xy[e, 2], xy[e, 3])
            if (y1 <= 0 and y2 <= 0) or x1 * y2 - y1 * x2 >= 0:
                continue
            before_m, in_view = -1.0, _pick_in_view(xy, axes.x, axes.y, e, out.between[:between], out.in_view)
            for part in range(_PARTS_A_WALL):
                start, end = part / _PARTS_A_WALL, (part + 1) / _PARTS_A_WALL
                middle, hidden_to_m = (start + end) / 2, 0.0
                mx, my = xy[e, 0] + middle * (xy[e, 2] - xy[e, 0]), xy[e, 1] + middle * (xy[e, 3] - xy[e, 1])
                for other in out.in_view[:in_view]:
                    share = _crosses(xy, other, axes.x, axes.y, mx, my)
                    if 0 < share < 0.999 and other != wall:
                        own = edges.fuel[other] == source
                        top_m = town.flame_top_m[source] if own else town.obstacles.height_m[edges.fuel[other]]
                        hidden_to_m = max(hidden_to_m, EYE_M + (top_m - EYE_M) / share)
                if hidden_to_m < town.flame_top_m[source]:
                    if hidden_to_m != before_m:
                        if out.counts[1] == len(out.stretches):
                            return False
                        new = out.stretches[out.counts[1]]
                        new["pair"], new["wall"], new["hidden_to_m"] = out.counts[0], wall, hidden_to_m
                        new["x1"], new["y1"] = x1 + start * (x2 - x1), y1 + start * (y2 - y1)
                        out.counts[1] += 1
                    row = out.stretches[out.counts[1] - 1]
                    row["x2"], row["y2"] = x1 + end * (x2 - x1), y1 + end * (y2 - y1)
                before_m = hidden_to_m
    return True


@inner
def _add_pairs(town: Town, target: int, scale: float, reach_m: float, space: Space, out: _Output) -> bool:
    edges, xy, source = town.obstacles.edges, town.obstacles.edges.xy, -1
    x1, y1, x2, y2 = _box(town, target)
    near = edges_round(edges, space, x1, y1, x2, y2, reach_m * scale)
    for n in range(near):
        if edges.fuel[space.nearby[n]] in (source, target):
            continue
        source = edges.fuel[space.nearby[n]]
        left, bottom, right, top = _box(town, source)
        apart = math.hypot(max(left - x2, x1 - right, 0.0), max(bottom - y2, y1 - top, 0.0))
        if apart >= reach_m * scale:
            continue
        nested = apart == 0 and (_holds(town, source, target) or _holds(town, target, source))
        gap_m = 0.0 if nested else np.rint(_gap(town, target, source) / scale * 100) / 100
        if gap_m >= reach_m:
            continue
        if 0 < gap_m < town.heat_reach_m[source]:
            left, bottom, right, top, between = min(left, x1), min(bottom, y1), max(right, x2), max(top, y2), ZERO
            for m in range(near):
                e = space.nearby[m]
                across = min(xy[e, 0], xy[e, 2]) <= right and max(xy[e, 0], xy[e, 2]) >= left
                if across and min(xy[e, 1], xy[e, 3]) <= top and max(xy[e, 1], xy[e, 3]) >= bottom:
                    out.between[between] = e
                    between += 1
            if not _add_stretches(town, target, source, scale, between, out):
                return False
        if out.counts[0] == len(out.pairs):
            return False
        pair = out.pairs[out.counts[0]]
        pair["target"], pair["source"], pair["gap_m"] = target, source, gap_m
        out.counts[0] += 1
    return True


@kernel
def _pair_up(town: Town, targets: Ints, scale: Floats, first: int, reach_m: float, space: Space, out: _Output) -> int:
    """Fill the output with whole targets, and give the first that did not fit."""
    for t in range(first, len(targets)):
        pairs, stretches = out.counts[0], out.counts[1]
        if not _add_pairs(town, targets[t], scale[targets[t]], reach_m, space, out):
            out.counts[0], out.counts[1] = pairs, stretches
            return t
    return len(targets)
