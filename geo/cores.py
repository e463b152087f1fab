"""Sharing one long call of Shapely among the cores. GEOS works without the GIL, so threads are enough."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

_ROWS_EACH, _QUERIES_EACH = 5000, 200


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_parallel(
    function: Callable[..., NDArray[Any]], *columns: NDArray[Any], rows_each: int = _ROWS_EACH
) -> NDArray[Any]:
    """`function(*columns)`, for one that takes each row by itself. No prepared geometry may be in two rows."""
    starts = range(0, len(columns[0]), rows_each)
    if len(starts) < 2:
        return function(*columns)
    with ThreadPoolExecutor(usable_cores()) as pool:
        parts = pool.map(lambda start: function(*(column[start : start + rows_each] for column in columns)), starts)
        return np.concatenate(list(parts))


def pairs_within(tree: shapely.STRtree, shapes: NDArray[Any], distance: float) -> NDArray[Any]:
    """`tree.query(shapes, "dwithin", distance)`, shared among the cores. No shape may be prepared."""

    def pairs(rows: NDArray[Any]) -> NDArray[Any]:
        ours, theirs = tree.query(shapes[rows], "dwithin", distance)
        return np.column_stack([rows[ours], theirs])

    return in_parallel(pairs, np.arange(len(shapes)), rows_each=_QUERIES_EACH).T
