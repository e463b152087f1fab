"""Fields that depend on distance alone: what is inside vegetation, and what is within its range."""

import math

import numpy as np

from geo.arrays import Bools, Floats
from geo.frame import Frame
from geo.search.compiling import kernel
from geo.search.edges import Outlines
from geo.zones.lattice import Lattice


def covered(lines: Outlines, wanted: Bools, lattice: Lattice) -> Bools:
    """Which nodes are inside a polygon of the `wanted` fuels, by row and column."""
    x, y = lattice.axes()
    entries = np.zeros((len(y), len(x) + 1), np.int32)
    _count_entries(lines.xy[wanted[lines.fuel]], x, y, entries)
    return np.asarray(entries.cumsum(axis=1)[:, :-1] > 0)


def beyond_range_m(lines: Outlines, range_m: Floats, lattice: Lattice) -> Floats:
    """How far each node is beyond the range of all vegetation, within the lattice's limit either way."""
    counts = range_m > 0
    field = np.where(covered(lines, counts, lattice), -lattice.limit_m, lattice.limit_m)
    xy, fuel = lines.xy[counts[lines.fuel]], lines.fuel[counts[lines.fuel]]
    _paint_ranges(xy, range_m[fuel].astype(np.float64), Frame.scale(xy[:, 0]), *lattice.axes(), lattice.limit_m, field)
    return field


@kernel
def _count_entries(xy: Floats, x: Floats, y: Floats, entries: np.ndarray) -> None:
    """Add one at the first node past each place where a row enters a polygon, and take one where it leaves."""
    cell = x[1] - x[0]
    for e in range(len(xy)):
        x1, y1, x2, y2 = xy[e, 0], xy[e, 1], xy[e, 2], xy[e, 3]
        for row in range(max(int((min(y1, y2) - y[0]) / cell), 0), min(int((max(y1, y2) - y[0]) / cell) + 2, len(y))):
            if (y1 > y[row]) != (y2 > y[row]):
                col = math.floor((x1 + (y[row] - y1) / (y2 - y1) * (x2 - x1)) / cell) + 1 - round(x[0] / cell)
                entries[row, min(max(col, 0), len(x))] += 1 if y1 > y2 else -1


@kernel
def _paint_ranges(
    xy: Floats, range_m: Floats, scale: Floats, x: Floats, y: Floats, limit_m: float, field: Floats
) -> None:
    cell = x[1] - x[0]
    for e in range(len(xy)):
        x1, y1, x2, y2, reach = xy[e, 0], xy[e, 1], xy[e, 2], xy[e, 3], (range_m[e] + limit_m) * scale[e]
        left, right = int((min(x1, x2) - reach - x[0]) / cell), math.ceil((max(x1, x2) + reach - x[0]) / cell)
        bottom, top = int((min(y1, y2) - reach - y[0]) / cell), math.ceil((max(y1, y2) + reach - y[0]) / cell)
        per_unit_m, per_length, most_m = 1 / scale[e], 1 / ((x2 - x1) ** 2 + (y2 - y1) ** 2), range_m[e]
        for row in range(max(bottom, 0), min(top, len(y))):
            north, line = y[row] - y1, field[row]
            for col in range(np.uint64(max(left, 0)), np.uint64(max(min(right, len(x)), 0))):
                part = min(max(((x[col] - x1) * (x2 - x1) + north * (y2 - y1)) * per_length, 0.0), 1.0)
                apart = math.sqrt((x[col] - x1 - part * (x2 - x1)) ** 2 + (north - part * (y2 - y1)) ** 2)
                line[col] = max(min(line[col], apart * per_unit_m - most_m), -limit_m)
