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


def unique_rows(table: NDArray[Any]) -> tuple[NDArray[Any], Ints]:
    """The distinct rows in order, and which of them each row is. NumPy's own `unique` takes many times as long."""
    order = np.lexsort(table.T[::-1])
    is_new, index = np.ones(len(table), bool), np.empty(len(table), np.int64)
    is_new[1:] = (table[order[1:]] != table[order[:-1]]).any(axis=1)
    index[order] = np.cumsum(is_new) - 1
    return table[order[is_new]], index


def boxes_meet(boxes: Floats, others: Floats | Bounds) -> Bools:
    """Boxes have their four bounds along the last axis, and the other axes broadcast."""
    others = np.asarray(others)
    return np.asarray(((boxes[..., :2] <= others[..., 2:]) & (boxes[..., 2:] >= others[..., :2])).all(axis=-1))
