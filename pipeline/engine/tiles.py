"""Cutting the work into tiles, each carrying all that can reach it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import shapely

from geo.arrays import Bounds, Floats, Geometries, Ints, boxes_meet, unique_rows
from geo.shapes import PIECE_M, halved, is_large, subdivided


class _Most(NamedTuple):
    features: int
    dem_cells: int  # a side


# Tiles are quartered until each is a small share of the work, and its DEM window under about 40 MB.
# Every tile has a cost of its own, so a few scattered features may share a wide one.
_USUAL_M, _IN_USUAL_TILE, _IN_WIDE_TILE = 2048, _Most(2500, 3000), _Most(400, 800)
_WKB_LINE, _LINE_HEADER = 2, np.dtype([("is_little_endian", "u1"), ("kind", "<u4"), ("vertices", "<u4")])


def as_wkb(geometry: Geometries) -> pa.Array:
    """Geometry as it travels to workers and into digests: far quicker than pickled objects."""
    return pa.array(shapely.to_wkb(geometry), pa.binary())


def lines_as_wkb(xy: Floats, starts: Ints) -> pa.Array:
    """The same for lines, from their vertices and where each one's start. Making them in GEOS is ten times slower."""
    headers = np.ones(len(starts) - 1, _LINE_HEADER)
    headers["kind"], headers["vertices"] = _WKB_LINE, np.diff(starts)
    ends = _LINE_HEADER.itemsize * np.arange(len(starts)) + 16 * starts
    in_header, data = np.zeros(ends[-1], bool), np.empty(ends[-1], np.uint8)
    in_header[ends[:-1, None] + np.arange(_LINE_HEADER.itemsize)] = True
    data[in_header], data[~in_header] = headers.view(np.uint8), np.ascontiguousarray(xy, "<f8").ravel().view(np.uint8)
    return pa.Array.from_buffers(pa.binary(), len(headers), [None, *map(pa.py_buffer, (ends.astype(np.int32), data))])


def from_wkb(wkb: pa.Array | pa.ChunkedArray) -> Geometries:
    return np.asarray(shapely.from_wkb(wkb.to_numpy(zero_copy_only=False)))


class Shapes:
    """Polygons in pieces of a handy size, to be looked up by place."""

    def __init__(self, polygons: Geometries, longest_m: float = PIECE_M) -> None:
        self.pieces, self.rows = subdivided(polygons, longest_m)
        self._tree = shapely.STRtree(self.pieces)

    def meeting(self, bounds: Bounds) -> Ints:
        return np.sort(self._tree.query(shapely.box(*bounds)))

    def wkb_meeting(self, bounds: Bounds) -> pa.Array:
        """In an order of their own, whatever the file's."""
        pieces = self.pieces[self.meeting(bounds)]
        return as_wkb(pieces[np.lexsort(shapely.bounds(pieces).T)])


class ShapesOnDemand:
    """Gives the same pieces as `Shapes`, but cuts a large polygon only where it is asked for. For one thread."""

    def __init__(self, polygons: Geometries) -> None:
        bounds = shapely.bounds(polygons)
        large = is_large(bounds)
        self._small, self._tree = np.flatnonzero(~large), shapely.STRtree(polygons[~large])
        self._cut, self._cut_rows, self._cut_bounds = polygons[large], np.flatnonzero(large), bounds[large]

    def _cut_meeting(self, boxes: Floats) -> Ints:
        round_all = np.append(boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0))
        near = np.flatnonzero(boxes_meet(self._cut_bounds, round_all))
        return near[boxes_meet(self._cut_bounds[near, None], boxes).any(axis=1)]

    def meeting(self, bounds: Bounds | Floats) -> tuple[Geometries, Ints]:
        """The pieces whose boxes meet a box, or any of several, in no set order, and the row that each came from."""
        near = self._cut_meeting(boxes := np.reshape(bounds, (-1, 4)))
        while len(large := near[is_large(self._cut_bounds[near])]):
            pieces, index = halved(self._cut[large])
            self._cut = np.append(np.delete(self._cut, large), pieces)
            self._cut_rows = np.append(np.delete(self._cut_rows, large), self._cut_rows[large[index]])
            self._cut_bounds = np.vstack([np.delete(self._cut_bounds, large, axis=0), shapely.bounds(pieces)])
            near = self._cut_meeting(boxes)
        small = np.unique(self._tree.query(shapely.box(*boxes.T))[1])
        rows = np.append(self._small[small], self._cut_rows[near])
        return np.append(self._tree.geometries[small], self._cut[near]), rows


def boxes_round(boxes: Floats, cell_m: float) -> tuple[Floats, Ints]:
    """One box round each set of boxes whose lower left corners share a cell, and the set that each is in."""
    cells, group = unique_rows(boxes[:, :2] // cell_m)
    low, high = np.full((len(cells), 2), np.inf), np.full((len(cells), 2), -np.inf)
    np.minimum.at(low, group, boxes[:, :2])
    np.maximum.at(high, group, boxes[:, 2:])
    return np.hstack([low, high]), group


def rows_by_tile(xy: Floats, size_m: float, dem_cell_m: float = np.inf) -> list[Ints]:
    """The rows whose points each tile holds, ordered by place; the fullest tiles come first."""

    def split(rows: Ints, size_m: float) -> Iterator[Ints]:
        most = _IN_USUAL_TILE if size_m <= _USUAL_M else _IN_WIDE_TILE
        cell = np.floor(xy[rows] / size_m).astype(np.int64)
        order = np.lexsort((*xy[rows].T, *cell.T))
        for tile in np.split(rows[order], np.flatnonzero(np.diff(cell[order], axis=0).any(axis=1)) + 1):
            too_big = len(tile) > most.features or np.ptp(xy[tile], axis=0).max() > most.dem_cells * dem_cell_m
            yield from split(tile, size_m / 2) if too_big and size_m > 20 else [tile]

    return sorted(split(np.arange(len(xy)), size_m), key=len, reverse=True) if len(xy) else []
