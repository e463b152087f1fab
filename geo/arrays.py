"""Array types, and small operations on sorted groups."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Geometries = NDArray[Any]
Bounds = tuple[float, float, float, float]


def grown(bounds: Bounds, margin: float) -> Bounds:
    return (bounds[0] - margin, bounds[1] - margin, bounds[2] + margin, bounds[3] + margin)


def offsets(group: Ints, count: int) -> Ints:
    """Where each of `count` groups starts in a sorted array of group numbers, and where the last ends."""
    return np.searchsorted(group, np.arange(count + 1))


def last_of_each(group: Ints, *keys: NDArray[Any]) -> Ints:
    """The row of each group that sorts last by the keys, the first key leading."""
    order = np.lexsort((*reversed(keys), group))
    return order[np.diff(group[order], append=-1) != 0]
