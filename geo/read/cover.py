"""A classified vegetation raster, traced into polygons so that one search serves both kinds of map."""

import warnings
from pathlib import Path

import numpy as np
import pyarrow as pa
import rasterio.features
import shapely
from affine import Affine
from pyproj import CRS

from geo.arrays import Bounds, Geometries
from geo.errors import InputError
from geo.read.rasters import Cells, Grid, opened, window
from geo.read.vectors import Layer

VALUE_COLUMN = "value"
MOST_CELLS = 1_000_000_000
MOST_VALUES = 5_000
_BLOCK_CELLS = 512


def read_cover(path: str, layer: str | None, crs: str | None, within: tuple[Bounds, CRS]) -> tuple[Layer, Geometries]:
    """Polygons of equal value (null for nodata), and the outline of the cells that were read."""
    label = Path(path).name
    polygons: list[shapely.Polygon] = []
    values: list[int | None] = []
    with warnings.catch_warnings(action="ignore"), opened(path, layer) as raster:
        grid = Grid.of(raster, crs)
        cells = grid.clip(grid.cells_over(*within))
        for block in _blocks(cells, label) if cells else ():
            data = np.ma.masked_invalid(raster.read(1, window=window(block), masked=True))
            codes = np.unique(data.compressed())
            if len(codes) > MOST_VALUES or (codes != np.round(codes)).any():
                raise InputError(
                    f"{label} is not a classified raster: it needs whole-number codes, at most {MOST_VALUES:,} "
                    "of them. Check that this is the vegetation map, and not heights or cover fractions."
                )
            index = np.where(np.ma.getmaskarray(data), len(codes), np.searchsorted(codes, data.data))
            meaning = [*map(int, codes), None]
            placed = grid.transform @ Affine.translation(block[0], block[1])
            for shape, code in rasterio.features.shapes(index.astype(np.int32), transform=placed):
                polygons.append(shapely.Polygon(shape["coordinates"][0], shape["coordinates"][1:]))
                values.append(meaning[int(code)])
    attributes = pa.table({VALUE_COLUMN: pa.array(values, pa.float64())})
    traced = Layer(label, None, grid.crs, np.array(polygons, dtype=object), attributes, np.arange(len(values)))
    return traced, grid.outline(cells) if cells else np.array([shapely.Polygon()])


def _blocks(cells: Cells, label: str) -> list[Cells]:
    left, top, right, bottom = cells
    if (count := (right - left) * (bottom - top)) > MOST_CELLS:
        raise InputError(
            f"{label} has {count:,} cells over the study area; the limit is {MOST_CELLS:,}. "
            "Split the area, or resample the raster."
        )
    size = _BLOCK_CELLS
    return [
        (max(col, left), max(row, top), min(col + size, right), min(row + size, bottom))
        for row in range(top - top % size, bottom, size)
        for col in range(left - left % size, right, size)
    ]
