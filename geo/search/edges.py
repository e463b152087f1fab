"""Vegetation as directed edges, indexed by a grid.

Polygons are never merged. A ray counts the edges that it crosses in and out, so overlaps and slivers do no harm.
"""

import math
from typing import NamedTuple

import numpy as np

from geo.arrays import Bounds, Floats, Geometries, Ints
from geo.rings import rings
from geo.search.compiling import inner, kernel, small

_CELL_M, _BAND_M = 64.0, 8.0


class Outlines(NamedTuple):
    """Edges with vegetation on their left: start, end, and the vertex after the end."""

    xy: Floats
    fuel: Ints


class Edges(NamedTuple):
    xy: Floats
    fuel: Ints
    cell_starts: Ints
    cell_edges: Ints
    band_starts: Ints  # the same for narrow bands from west to east
    band_edges: Ints
    left: float
    bottom: float
    cols: int
    rows: int


def outlines(polygons: Geometries, fuel: Ints, bounds: Bounds) -> Outlines:
    """The edges that matter inside a box: those in it, and those to its left, which tell inside from out."""
    xy, ring_starts, polygon = rings(polygons)
    edges, ring = _edges_near(xy, ring_starts, float(bounds[1]), float(bounds[2]), float(bounds[3]))
    return Outlines(edges, fuel[polygon[ring]])


@kernel
def _edges_near(xy: Floats, ring_starts: Ints, bottom: float, right: float, top: float) -> tuple[Floats, Ints]:
    """As `Outlines.xy`, with each edge's ring. Edges of no length are passed over."""
    edges, ring_of, count = np.empty((len(xy), 6)), np.empty(len(xy), np.int64), 0
    for ring in range(len(ring_starts) - 1):
        first, last = ring_starts[ring], ring_starts[ring + 1] - 1
        for i in range(first, last):
            ax, ay, bx, by = xy[i, 0], xy[i, 1], xy[i + 1, 0], xy[i + 1, 1]
            if (ax == bx and ay == by) or min(ay, by) > top or max(ay, by) < bottom or min(ax, bx) > right:
                continue
            after = i + 1
            while xy[after, 0] == bx and xy[after, 1] == by:
                after = after + 1 if after < last else first
            for column, value in enumerate((ax, ay, bx, by, xy[after, 0], xy[after, 1])):
                edges[count, column] = value
            ring_of[count] = ring
            count += 1
    return edges[:count], ring_of[:count]


def index_edges(lines: Outlines, bounds: Bounds) -> Edges:
    # The first column takes the edges to the left of the box.
    left, bottom = bounds[0] - _CELL_M, bounds[1]
    cols, rows = int((bounds[2] - left) / _CELL_M) + 1, int((bounds[3] - bottom) / _CELL_M) + 1
    cells = _fill_cells(lines.xy, float(left), float(bottom), cols, rows, _CELL_M)
    bands = _fill_cells(lines.xy, float(left), float(bottom), 1, rows * round(_CELL_M / _BAND_M), _BAND_M)
    return Edges(lines.xy, lines.fuel, *cells, *bands, float(left), float(bottom), cols, rows)


@small
def _step(past_m: float, step_m: float, steps: int) -> int:
    return min(max(math.floor(past_m / step_m), 0), steps - 1)


@small
def _cell(edges: Edges, x: float, y: float) -> tuple[int, int]:
    return _step(x - edges.left, _CELL_M, edges.cols), _step(y - edges.bottom, _CELL_M, edges.rows)


@small
def band_of(edges: Edges, y: float) -> int:
    return _step(y - edges.bottom, _BAND_M, len(edges.band_starts) - 2)


@kernel
def _fill_cells(xy: Floats, x: float, y: float, cols: int, rows: int, cell_m: float) -> tuple[Ints, Ints]:
    """For a grid with its corner at a point: where each cell's edges start in a list, and that list."""
    starts = np.zeros(cols * rows + 2, np.int64)
    members = np.empty(0, np.int64)
    for placing in range(2):
        for edge in range(len(xy)):
            first, last = _step(xy[edge, 0] - x, cell_m, cols), _step(xy[edge, 2] - x, cell_m, cols)
            one, other = _step(xy[edge, 1] - y, cell_m, rows), _step(xy[edge, 3] - y, cell_m, rows)
            for row in range(min(one, other), max(one, other) + 1):
                for cell in range(row * cols + min(first, last), row * cols + max(first, last) + 1):
                    if placing:
                        members[starts[cell + 1]] = edge
                    starts[cell + 2 - placing] += 1
        if not placing:
            for cell in range(1, len(starts)):
                starts[cell] += starts[cell - 1]
            members = np.empty(starts[-1], np.int64)
    return starts, members


@inner
def edges_in_box(edges: Edges, x1: float, y1: float, x2: float, y2: float, seen: Ints, visit: int, out: Ints) -> int:
    """List the edges whose boxes meet a box, in no set order. Returns how many."""
    left, bottom = _cell(edges, x1, y1)
    right, top = _cell(edges, x2, y2)
    xy, count = edges.xy, 0
    for row in range(bottom, top + 1):
        for i in range(edges.cell_starts[row * edges.cols + left], edges.cell_starts[row * edges.cols + right + 1]):
            e = edges.cell_edges[i]
            if seen[e] == visit:
                continue
            seen[e] = visit
            if min(xy[e, 0], xy[e, 2]) <= x2 and max(xy[e, 0], xy[e, 2]) >= x1:  # noqa: SIM102
                if min(xy[e, 1], xy[e, 3]) <= y2 and max(xy[e, 1], xy[e, 3]) >= y1:
                    out[count] = e
                    count += 1
    return count


@inner
def sort_first(out: Ints, count: int) -> None:
    """Shell sort: in place, and quick to compile."""
    gap = 1
    while gap < count // 3:
        gap = 3 * gap + 1
    while gap:
        for i in range(gap, count):
            e, j = out[i], i
            while j >= gap and out[j - gap] > e:
                out[j] = out[j - gap]
                j -= gap
            out[j] = e
        gap //= 3


@small
def x_at(xy: Floats, e: int, y: float) -> float:
    """Where an edge that is not level crosses a line from west to east."""
    return float(xy[e, 0] + (y - xy[e, 1]) / (xy[e, 3] - xy[e, 1]) * (xy[e, 2] - xy[e, 0]))


@inner
def count_cover(edges: Edges, x: float, y: float, cover: Ints) -> None:
    """How many polygons of each fuel hold a point, from the edges that pass to its left."""
    for fuel in range(len(cover)):
        cover[fuel] = 0
    xy, band = edges.xy, band_of(edges, y)
    for i in range(edges.band_starts[band], edges.band_starts[band + 1]):
        e = edges.band_edges[i]
        if (xy[e, 1] > y) != (xy[e, 3] > y) and x_at(xy, e, y) < x:
            cover[edges.fuel[e]] += 1 if xy[e, 1] > y else -1
