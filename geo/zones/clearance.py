"""How far points are from vegetation, without the cost of a search."""

import math

import numpy as np

from geo.arrays import Floats
from geo.frame import Frame
from geo.search.compiling import kernel
from geo.search.edges import Edges
from geo.search.framing import Space, cover_at, edges_round, offset_to_segment


def clearance_m(edges: Edges, range_m: Floats, xy: Floats, most_m: float) -> tuple[Floats, Floats]:
    """How far each point is beyond the range of all vegetation (at most `most_m`), and how deep inside any."""
    beyond_m, depth_m = np.full(len(xy), float(most_m)), np.zeros(len(xy))
    if len(edges.xy):
        scale = Frame.scale(xy[:, 0])
        _measure(edges, range_m, np.ascontiguousarray(xy), scale, Space.for_edges(edges), beyond_m, depth_m)
    return beyond_m, depth_m


@kernel
def _measure(
    edges: Edges, range_m: Floats, xy: Floats, scale: Floats, space: Space, beyond_m: Floats, depth_m: Floats
) -> None:
    longest_m, line = 0.0, edges.xy
    for fuel in range(len(space.cover)):
        longest_m = max(longest_m, range_m[fuel])
    for i in range(len(xy)):
        x, y, most_m = xy[i, 0] + 3.7e-5, xy[i, 1] + 9.3e-5, beyond_m[i]
        nearest_m = longest_m + most_m
        for n in range(edges_round(edges, space, x, y, x, y, nearest_m * scale[i])):
            e = space.nearby[n]
            if range_m[edges.fuel[e]] > 0:
                east, north = offset_to_segment(x, y, line[e, 0], line[e, 1], line[e, 2], line[e, 3])
                gap_m = math.sqrt(east * east + north * north) / scale[i]
                nearest_m, beyond_m[i] = min(nearest_m, gap_m), min(beyond_m[i], gap_m - range_m[edges.fuel[e]])
        cover_at(edges, space, x, y)
        for fuel in range(len(space.cover)):
            if space.cover[fuel] > 0 and range_m[fuel] > 0:
                depth_m[i], beyond_m[i] = max(nearest_m, 1e-6), min(beyond_m[i], -range_m[fuel] - nearest_m)
