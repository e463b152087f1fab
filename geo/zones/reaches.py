"""How far each limit of heat reaches out from the vegetation's edges, drawn onto a lattice.

A slope belongs to a point of the edge and a direction, not to whoever stands in front of it. So it is measured once,
turned into the distance at which each limit is met, and used for every node in that direction. A direction is measured
only if some node there could be changed by it, so edges deep in the bush or behind hotter ones cost little.
"""

import math
from typing import NamedTuple

import numpy as np

from geo.arrays import Bools, Floats, Ints
from geo.frame import Frame
from geo.search.compiling import inner, kernel, small
from geo.search.edges import Edges, count_cover
from geo.search.framing import Space, unordered_edges_round
from geo.search.ground import Line, pixel_frames
from geo.search.ranking import Limits, Ranking
from geo.search.rays import Wall, turns_of
from geo.search.surroundings import Surroundings
from geo.zones.directions import SECTOR_SLOTS, SLOTS, Rose, measure_sector, new_rose, set_bounds
from geo.zones.lattice import Lattice

_POINT_GAP_M = 5.0
_DRAWN_FIRST_ONE_IN = 4
_INSIDE_M, _OUTSIDE_M = 1e-3, 1e-2
_GATHERED_FOR_M = 20.0  # points this near the last share its list of edges

_Side = tuple[float, float, float]  # a row of `_Points.before` or `after`


class _Points(NamedTuple):
    """Points along the edges. Each stands for the edge halfway to the points before and after it."""

    xy: Floats
    fuel: Ints
    before: Floats  # the unit vector along the edge that arrives, then how much of it the point stands for
    after: Floats
    scale: Floats
    pixel_frames: Floats


def _points(edges: Edges, range_m: Floats, lattice: Lattice, around: Surroundings) -> _Points:
    start, end, following = edges.xy[:, :2], edges.xy[:, 2:4], edges.xy[:, 4:]
    reach = (range_m[edges.fuel] + lattice.limit_m + _POINT_GAP_M + lattice.cell_m)[:, None] * Frame.scale(start[:, :1])
    low, high = np.reshape(lattice.bounds, (2, 2))
    near = (np.maximum(start, end) >= low - reach).all(axis=1) & (np.minimum(start, end) <= high + reach).all(axis=1)
    rows = np.flatnonzero(near & (range_m[edges.fuel] > 0))

    def steps(along: Floats) -> tuple[Ints, Floats]:
        length = np.hypot(*along.T)
        count = np.ceil(length / _POINT_GAP_M - 1e-3).clip(1)
        return count.astype(np.int64), np.column_stack([along / length[:, None], length / count / 2])

    (count, own), (_, onward) = steps((end - start)[rows]), steps((following - end)[rows])
    edge = np.repeat(np.arange(len(rows)), count)
    to_go = np.cumsum(count)[edge] - 1 - np.arange(len(edge))
    xy = end[rows[edge]] - own[edge, :2] * (2 * own[edge, 2] * to_go)[:, None]
    kept = ((xy >= low - reach[rows[edge]]) & (xy <= high + reach[rows[edge]])).all(axis=1)
    xy, edge, after = xy[kept], edge[kept], np.where(to_go[:, None] == 0, onward[edge], own[edge])[kept]
    scale, terrain = Frame.scale(xy[:, 0]), around.terrain
    return _Points(
        xy, edges.fuel[rows[edge]], own[edge], after, scale, pixel_frames(terrain.dem, xy, scale, terrain.crs)
    )


@inner
def _set_scene(rose: Rose, edges: Edges, space: Space, points: _Points, p: int, gathered: Ints, reach_m: float) -> Wall:
    """Put the edges of a point's own class about an origin just inside it, as `cross_vegetation` takes them."""
    scene, group = rose.scene, rose.ranking.group
    before, after, scale = points.before[p], points.after[p], points.scale[p]
    east, north = -before[1] - after[1], before[0] + after[0]
    size = _INSIDE_M / max(math.hypot(east, north), 1e-9)
    x, y, fuel = points.xy[p, 0] + east * size, points.xy[p, 1] + north * size, points.fuel[p]
    for i in range(len(gathered)):
        e = gathered[i]
        scene.edges[0, i], scene.edges[1, i] = (edges.xy[e, 0] - x) / scale, (edges.xy[e, 1] - y) / scale
        scene.edges[2, i], scene.edges[3, i] = (edges.xy[e, 2] - x) / scale, (edges.xy[e, 3] - y) / scale
        scene.edge_fuel[i] = edges.fuel[e]
    count_cover(edges, x, y, space.cover)
    depth = 0
    for other in range(len(space.cover)):
        depth += space.cover[other] * (group[other] == group[fuel])
    scene.cuts[0, 0], scene.cuts[0, 1], scene.cuts[0, 2] = -1.0, fuel, depth
    nowhere = Line(0.0, 0.0, 0.0, 0.0)
    return Wall(0.0, reach_m, 0.0, len(gathered), 0, 1, nowhere, nowhere, (0.0, 0.0, 0.0, 0.0))


@inner
def _is_outer(edges: Edges, space: Space, points: _Points, p: int) -> bool:
    """Whether a point is on a true edge of its fuel, and not where two polygons of it meet."""
    for side, sign in ((points.before[p], -0.5), (points.after[p], 0.5)):
        x = points.xy[p, 0] + sign * side[2] * side[0] + _OUTSIDE_M * side[1]
        count_cover(edges, x, points.xy[p, 1] + sign * side[2] * side[1] - _OUTSIDE_M * side[0], space.cover)
        if space.cover[points.fuel[p]] <= 0:
            return True
    return False


@small
def _seen_from(before: _Side, after: _Side, east: float, north: float, cell: float) -> tuple[float, float, float]:
    """A node's `turns_of` and distance from a point (infinite from behind), and from the edge as far as the next point.

    A node that is square on to the edge beside the point is measured from there. The second distance is for a limit
    that reaches to the end of the range: the last of the edge in range may lie anywhere between two points.
    """
    (ax, ay, before_part), (bx, by, after_part) = before, after
    out_a, out_b = east * ay - north * ax + 1e-6, east * by - north * bx + 1e-6  # a node on the edge is in front
    back, on = -(east * ax + north * ay), east * bx + north * by
    distance = math.sqrt(east * east + north * north) + 1e-9
    along = max(back, on, 0.0)
    step = min(along, 2 * (before_part if back > on else after_part))
    nearest = math.sqrt(max(distance * distance - step * (2 * along - step), 0.0))
    # A contour round a point is a curve, which straight lines between nodes would cut short.
    sag = cell * cell / (8 * max(distance, cell))
    distance, nearest = distance - sag, nearest - sag
    if max(out_a, out_b) < -cell:  # a node just behind still shapes the contour in front
        distance = np.inf
    if (out_b > 0) & (on >= 0) & (on <= after_part):
        east, north, distance, nearest = by, -bx, out_b, out_b
    if (out_a > 0) & (back >= 0) & (back <= before_part):
        east, north, distance, nearest = ay, -ax, out_a, out_a
    return turns_of(east, north), distance, nearest


class _Canvas(NamedTuple):
    x: Floats
    y: Floats
    limit_m: float
    fields: Floats  # by node and limit; nodes run along each row in turn
    is_open: Bools  # by node: something could still change it
    near: Ints  # the open nodes round the point in hand
    views: Floats  # of those: how far east and north, then what `_seen_from` gives


@small
def _span(axis: Floats, centre: float, radius: float) -> tuple[int, int]:
    cell = axis[1] - axis[0]
    return max(math.ceil((centre - radius - axis[0]) / cell), 0), min(
        math.floor((centre + radius - axis[0]) / cell) + 1, len(axis)
    )


@inner
def _view_nodes(points: _Points, p: int, radius: float, canvas: _Canvas) -> int:
    """Fill `canvas.near` and `canvas.views`, and give the count. These loops have no branch to slow them."""
    px, py, views, count = points.xy[p, 0], points.xy[p, 1], canvas.views, np.uint64(0)
    bottom, top = _span(canvas.y, py, radius)
    for row in range(np.uint64(bottom), np.uint64(max(top, 0))):
        north, row_start = canvas.y[row] - py, row * np.uint64(len(canvas.x))
        left, right = _span(canvas.x, px, math.sqrt(max(radius**2 - north**2, 0.0)))
        for col in range(np.uint64(left), np.uint64(max(right, 0))):
            canvas.near[count], views[0, count], views[1, count] = row_start + col, canvas.x[col] - px, north
            count += np.uint64(canvas.is_open[row_start + col])
    before = points.before[p, 0], points.before[p, 1], points.before[p, 2]
    after, cell = (points.after[p, 0], points.after[p, 1], points.after[p, 2]), canvas.x[1] - canvas.x[0]
    for i in range(count):
        views[2, i], views[3, i], views[4, i] = _seen_from(before, after, views[0, i], views[1, i], cell)
    return int(count)


@inner
def _paint_point(rose: Rose, wall: Wall, points: _Points, p: int, plain: bool, canvas: _Canvas) -> None:
    most_m, spans, fields, limit_m, views = rose.most_m, rose.spans, canvas.fields, canvas.limit_m, canvas.views
    limits = np.uint64(len(most_m) - rose.whole)  # on whole ground, the last reaches nowhere
    range_m, per_unit_m, farthest_m = rose.ranking.range_m[points.fuel[p]], 1 / points.scale[p], 0.0
    for limit in range(limits):
        farthest_m = max(farthest_m, most_m[limit] + limit_m + _POINT_GAP_M + (canvas.x[1] - canvas.x[0]) / 8)
    for i in range(np.uint64(_view_nodes(points, p, farthest_m * points.scale[p], canvas))):
        node, direction = np.uint64(canvas.near[i]), min(views[2, i] * SLOTS, SLOTS - 1e-9)
        distance_m, nearest_m = views[3, i] * per_unit_m, views[4, i] * per_unit_m
        if math.isinf(distance_m):
            continue
        slot, first = np.uint64(int(direction)), int(direction) // SECTOR_SLOTS * SECTOR_SLOTS
        if rose.measured[np.uint64(first + 1)] != p:
            matters = False
            for limit in range(limits):
                least_m = (nearest_m if most_m[limit] >= range_m else distance_m) - most_m[limit]
                matters |= max(least_m, -limit_m) < fields[node, limit]
            if not matters:
                continue
            measure_sector(rose, wall, points.pixel_frames[p], points.fuel[p], plain, p, first)
        if distance_m > rose.farthest_m[slot] + limit_m + (_POINT_GAP_M if rose.farthest_m[slot] >= range_m else 0):
            continue
        part, highest_m = direction - np.floor(direction), -limit_m
        for limit in range(limits):
            out_m = spans[slot, 0, limit] + part * spans[slot, 1, limit]
            beyond_m = (nearest_m if out_m >= range_m else distance_m) - out_m
            fields[node, limit] = beyond_m = max(min(fields[node, limit], beyond_m), -limit_m)
            highest_m = max(highest_m, beyond_m)
        canvas.is_open[node] = highest_m > -limit_m


@kernel
def _paint(
    rose: Rose,
    edges: Edges,
    space: Space,
    gathered: Ints,
    points: _Points,
    order: Ints,
    reach_m: float,
    canvas: _Canvas,
) -> None:
    count, last_x, last_y, last_group = 0, np.inf, np.inf, -1
    for p in order:
        if not _is_outer(edges, space, points, p):
            continue
        x, y, group = points.xy[p, 0], points.xy[p, 1], rose.ranking.group[points.fuel[p]]
        if group != last_group or max(abs(x - last_x), abs(y - last_y)) > _GATHERED_FOR_M:
            count, last_x, last_y, last_group = 0, x, y, group
            within = reach_m * points.scale[p] + _GATHERED_FOR_M
            for i in range(unordered_edges_round(edges, space, x, y, x, y, within)):
                gathered[count] = space.nearby[i]
                count += rose.ranking.group[edges.fuel[space.nearby[i]]] == group
        plain = set_bounds(rose, points.pixel_frames[p], points.fuel[p], reach_m)
        wall = _set_scene(rose, edges, space, points, p, gathered[:count], reach_m)
        _paint_point(rose, wall, points, p, plain, canvas)


def beyond_limits_m(around: Surroundings, ranking: Ranking, limits: Limits, lattice: Lattice, inside: Bools) -> Floats:
    """By limit, row and column: how many metres each node lies beyond the reach of that limit.

    One more field follows, for the reach of vegetation whose slope cannot be measured. Nodes that are `inside`
    vegetation are over every limit.
    """
    (scene, space), count = around.scene(), len(limits.log_m) + 1
    fields = np.full((*inside.shape, count), lattice.limit_m)
    fields[inside, :-1] = -lattice.limit_m
    rose, gathered = new_rose(around, scene, ranking, limits), np.empty(len(space.nearby) + 1, np.int64)
    room = np.empty(inside.size + 1, np.int64), np.empty((5, inside.size + 1))
    canvas = _Canvas(*lattice.axes(), lattice.limit_m, fields.reshape(-1, count), ~inside.ravel(), *room)
    points = _points(around.edges, ranking.range_m, lattice, around)
    # With a few points drawn first, the rest need not measure the directions that those cover.
    order = np.argsort(np.arange(len(points.xy)) % _DRAWN_FIRST_ONE_IN > 0, kind="stable")
    _paint(rose, around.edges, space, gathered, points, order, around.terrain.reach_m, canvas)
    return np.moveaxis(fields, -1, 0)
