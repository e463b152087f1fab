"""Cutting the work into tiles, each carrying the vegetation that can reach it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely

from geo.arrays import Bools, Bounds, Floats, Ints, grown
from geo.search.edges import Outlines, outlines
from pipeline.inputs.study import Study
from pipeline.inputs.vegetation import Stand

# Tiles shrink on a fine DEM, so that a window stays under about 100 MB.
_MOST_CELLS_A_SIDE = 3000


@dataclass(frozen=True)
class Fuels:
    """The vegetation round a tile."""

    bounds: Bounds
    outlines: Outlines
    stands: list[Stand]


def tile_size_m(study: Study) -> float:
    return min(study.project.tile_size_m, _MOST_CELLS_A_SIDE * min(study.survey.dem.cell_sides_m))


def rows_by_tile(xy: Floats, size_m: float) -> Iterator[Ints]:
    """The rows whose points each tile holds, ordered by place. The grid is fixed, whatever the data."""
    cell = np.floor(xy / size_m).astype(np.int64)
    order = np.lexsort((*xy.T, *cell.T))
    yield from np.split(order, np.flatnonzero(np.diff(cell[order], axis=0).any(axis=1)) + 1) if len(order) else ()


def fuels_round(study: Study, bounds: Bounds, counted: Bools, stand: Ints, stands: list[Stand]) -> Fuels:
    """The counted polygons within reach of a box, with their stands numbered for this tile alone."""
    bounds = grown(bounds, study.survey.margin(bounds))
    rows = np.sort(study.vegetation.tree.query(shapely.box(*bounds)))
    rows = rows[counted[rows]]
    used, local = np.unique(stand[rows], return_inverse=True)
    return Fuels(bounds, outlines(study.vegetation.polygons[rows], local, bounds), [stands[i] for i in used])
