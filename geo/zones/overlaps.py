"""The areas in which polygons overlap, without making the overlaps themselves, which takes GEOS ten times as long.

Along any line from west to east, the length that two polygons share is a signed sum, over each pair of an edge of one
and an edge of the other, of how far the first lies east of the second. So no case is special, and none can fail.
Edges that lie wholly west of an area only say what covers its west side, so they are not paired with it.
"""

import numpy as np
import shapely

from geo.arrays import Floats, Geometries, Ints, offsets
from geo.search.compiling import inner, kernel, small
from geo.search.edges import Edges, band_of, index_edges, outlines, x_at
from geo.search.framing import Space, unordered_edges_round
from geo.shapes import polygon_parts


def overlap_areas(areas: Geometries, polygons: Geometries, kind: Ints, kinds: int) -> Floats:
    """By area and kind: how much of the area lies in polygons of that kind, which must not overlap each other."""
    bounds, shared = tuple(shapely.total_bounds(areas)), np.zeros((len(areas), kinds))
    edges = index_edges(outlines(polygons, kind, bounds), bounds)
    parts, owner = polygon_parts(areas)
    ours, space = outlines(parts, np.arange(len(parts)), bounds), Space.for_edges(edges)
    by_part = np.zeros((len(parts), kinds))
    _add_up(ours.xy, offsets(ours.fuel, len(parts)), shapely.bounds(parts), shapely.area(parts), edges, space, by_part)
    np.add.at(shared, owner, by_part)
    return shared.clip(0)


@small
def _east_of(a: Floats, e: int, b: Floats, f: int, low: float, high: float) -> float:
    """The area between two edges, from one y to another, where the first lies east of the second."""
    below, above = x_at(a, e, low) - x_at(b, f, low), x_at(a, e, high) - x_at(b, f, high)
    least, most = min(below, above), max(below, above, 0.0)
    return (high - low) / 2 * (least + most if least >= 0 else most * most / (most - least))


@inner
def _add_edge(a: Floats, e: int, left: float, theirs: Edges, shared: Floats) -> None:
    b, bottom, top, right = theirs.xy, min(a[e, 1], a[e, 3]), max(a[e, 1], a[e, 3]), max(a[e, 0], a[e, 2])
    for band in range(band_of(theirs, bottom), band_of(theirs, top) + 1):
        for i in range(np.uint64(theirs.band_starts[band]), np.uint64(theirs.band_starts[band + 1])):
            f = np.uint64(theirs.band_edges[i])
            if (min(b[f, 0], b[f, 2]) >= right) | (max(b[f, 0], b[f, 2]) < left):
                continue
            low, high = max(bottom, min(b[f, 1], b[f, 3])), min(top, max(b[f, 1], b[f, 3]))
            if low < high and band_of(theirs, low) == band:  # a pair that shares several bands counts once
                sign = 1 if (a[e, 3] > a[e, 1]) != (b[f, 3] > b[f, 1]) else -1
                shared[theirs.fuel[f]] += sign * _east_of(a, e, b, f, low, high)


@small
def _area_north_of(a: Floats, y: float, left: float) -> float:
    """Of the polygon that has these edges. Measuring from its `left` keeps the numbers small."""
    area = 0.0
    for e in range(len(a)):
        start, end = max(a[e, 1], y), max(a[e, 3], y)
        if start != end:
            area += (end - start) * (x_at(a, e, (start + end) / 2) - left)
    return area


@inner
def _add_west(a: Floats, left: float, bottom: float, area: float, theirs: Edges, near: Ints, shared: Floats) -> None:
    """Add what the edges wholly to the west cover. Going north, that changes only where one joins a `near` edge."""
    b, band = theirs.xy, band_of(theirs, bottom)
    for f in theirs.band_edges[theirs.band_starts[band] : theirs.band_starts[band + 1]]:
        if max(b[f, 0], b[f, 2]) < left:
            shared[theirs.fuel[f]] += area * (int(b[f, 1] > bottom) - int(b[f, 3] > bottom))
    for f in near:
        for end in range(2):
            if b[f, 2 * end] < left and b[f, 2 * end + 1] > bottom:
                shared[theirs.fuel[f]] += (1 - 2 * end) * _area_north_of(a, b[f, 2 * end + 1], left)


@kernel
def _add_up(
    xy: Floats, first_edge: Ints, boxes: Floats, area: Floats, theirs: Edges, space: Space, shared: Floats
) -> None:
    for p in range(len(area)):
        left, bottom, own = boxes[p, 0], boxes[p, 1], xy[first_edge[p] : first_edge[p + 1]]
        count = unordered_edges_round(theirs, space, left, bottom, boxes[p, 2], boxes[p, 3], 0.0)
        _add_west(own, left, bottom, area[p], theirs, space.nearby[:count], shared[p])
        for e in range(len(own) if count else 0):
            _add_edge(own, e, left, theirs, shared[p])
