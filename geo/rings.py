"""Polygons as plain arrays of their rings, for compiled code."""

import numpy as np
import shapely
from numba import njit

from geo.arrays import Bools, Floats, Geometries, Ints


def rings(polygons: Geometries) -> tuple[Floats, Ints, Ints]:
    """Closed rings with the inside on their left: coordinates, ring offsets, and each ring's polygon."""
    if not len(polygons):
        return np.empty((0, 2)), np.zeros(1, np.int64), np.empty(0, np.int64)
    # Shapely's `to_ragged_array` and `orient_polygons` would copy every ring, though most polygons have only one.
    holes = shapely.get_num_interior_rings(polygons)
    owner = np.repeat(np.arange(len(polygons)), np.where(shapely.is_empty(polygons), 0, holes + 1))
    sizes = shapely.get_num_coordinates(polygons)[owner].astype(np.int64)
    sizes[holes[owner] > 0] = shapely.get_num_coordinates(shapely.get_rings(polygons[holes > 0]))
    xy, starts = shapely.get_coordinates(polygons), np.append(0, np.cumsum(sizes))
    _orient(xy, starts, np.diff(owner, prepend=-1) != 0)
    return xy, starts, owner


@njit(cache=True, nogil=True)
def _orient(xy: Floats, starts: Ints, is_shell: Bools) -> None:
    """Make shells run anticlockwise and holes clockwise."""
    for ring in range(len(is_shell)):
        first, last, twice_area = starts[ring], starts[ring + 1] - 1, 0.0
        for i in range(first + 1, last - 1):
            # About the ring's own corner, or a sliver's area would be lost among the digits of its northings.
            ax, ay = xy[i, 0] - xy[first, 0], xy[i, 1] - xy[first, 1]
            twice_area += ax * (xy[i + 1, 1] - xy[first, 1]) - ay * (xy[i + 1, 0] - xy[first, 0])
        if (twice_area > 0) != is_shell[ring]:
            for step in range((last - first + 1) // 2):
                for axis in range(2):
                    xy[first + step, axis], xy[last - step, axis] = xy[last - step, axis], xy[first + step, axis]
