"""Areas of equal cells as polygons. They are the ones that GDAL traces, but without a Python object for each vertex."""

import numpy as np
import shapely
from affine import Affine
from numba import njit
from numpy.typing import NDArray

from geo.arrays import Geometries, Ints


def traced(cells: NDArray[np.integer], transform: Affine) -> tuple[Geometries, Ints]:
    """A valid polygon for each area of equal cells that share sides, and its value. No value may be negative."""
    framed = np.pad(cells.astype(np.int64), 1, constant_values=-1)
    # Each side of a cell gives one corner at the most, and a ring has four at the least.
    lists = (np.empty(size, np.int64) for size in (4 * framed.size, framed.size + 1, framed.size))
    corners, ring_starts, ring_area = _trace(framed.ravel(), framed.shape[1], np.zeros(framed.size, np.int64), *lists)
    order = np.argsort(ring_area, kind="stable")
    sizes, is_shell = np.diff(ring_starts)[order] + 1, np.diff(ring_area[order], prepend=-1) != 0
    ring, starts = np.repeat(order, sizes), np.append(0, np.cumsum(sizes))
    along = (np.arange(starts[-1]) - np.repeat(starts[:-1], sizes)) % np.repeat(sizes - 1, sizes)
    row, col = np.divmod(corners[ring_starts[ring] + along] - framed.shape[1] - 1, framed.shape[1])
    a, b, left, d, e, top = transform[:6]
    xy, shells = np.column_stack([left + col * a + row * b, top + col * d + row * e]), np.append(is_shell, True)
    polygons = shapely.from_ragged_array(shapely.GeometryType.POLYGON, xy, (starts, np.flatnonzero(shells)))
    return polygons, framed.ravel()[ring_area[order][is_shell]]


@njit(cache=True, nogil=True)
def _trace(
    cells: Ints, width: int, area: Ints, corners: Ints, ring_starts: Ints, ring_area: Ints
) -> tuple[Ints, Ints, Ints]:
    """The corners of every ring, where each ring's begin, and its area. The last four arguments are room to work in.

    Cells are numbered along rows. A corner has the number of the cell below and right of it, and an area that of its
    first cell. Rings run with their area on the left, and an area's shell comes before its holes.
    """
    steps = (width, 1, -width, -1)  # down, right, up and left: each is a left turn from the one before
    on_left = (0, -width, -width - 1, -1)  # the cell beside each step from a corner
    is_walked, waiting, rings, count = np.zeros(len(cells), np.bool_), np.empty(len(cells), np.int64), 0, 0
    for cell in range(len(cells)):
        if cells[cell] < 0:
            continue
        is_new = area[cell] == 0
        if is_new:
            area[cell], waiting[0], left = cell, cell, 1
            while left:
                left -= 1
                here = waiting[left]
                for step in steps:
                    if area[here + step] == 0 and cells[here + step] == cells[cell]:
                        area[here + step], waiting[left] = cell, here + step
                        left += 1
        for heading in range(0 if is_new else 1, 2):
            # A shell starts down this cell's left side, and a hole along a lower side that no ring has taken.
            if heading and (area[cell + width] == area[cell] or is_walked[cell]):
                continue
            at = first = cell + heading * width
            ring_starts[rings], ring_area[rings], corners[count] = count, area[cell], at
            rings, count, going = rings + 1, count + 1, heading
            while True:
                is_walked[at - width] |= going == 1
                at += steps[going]
                if at == first:
                    break
                # Turning right where it can, a ring passes between two holes that touch, and never meets itself.
                turned = (going + 3) % 4
                while area[at + on_left[turned]] != area[cell]:
                    turned = (turned + 1) % 4
                if turned != going:
                    corners[count], count, going = at, count + 1, turned
    ring_starts[rings] = count
    return corners[:count], ring_starts[: rings + 1], ring_area[:rings]
