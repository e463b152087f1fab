"""A classified vegetation raster, traced into polygons so that one search serves both kinds of map."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import shapely
from affine import Affine
from pyproj import CRS

from geo.arrays import Bounds, Geometries
from geo.errors import InputError, listed
from geo.read.files import File, holds_files
from geo.read.grids import Cells, Grid, window
from geo.read.layer import Layer
from geo.read.legends import read_legend
from geo.read.rasters import band_number, opened_whole, rasters_in
from geo.read.tracing import traced

VALUE_COLUMN = "value"
MOST_CELLS = 1_000_000_000
MOST_VALUES = 5_000
_BLOCK_CELLS = 512


def _only_raster(path: str, wanted: str | None) -> File:
    files = rasters_in(path)
    chosen = [file for file in files if wanted in (None, file.name, file.place)]
    if len(chosen) != 1:
        raise InputError(
            f"{Path(path).name} holds {len(files)} rasters: {listed(file.place for file in files)}. Say which to use, "
            f'for example: layer = "{files[0].place}". To use them together, build a VRT of them in a GIS.'
        )
    return chosen[0]


def read_cover(
    path: str, layer: str | None, band: int | str | None, crs: str | None, within: tuple[Bounds, CRS]
) -> tuple[Layer, Geometries]:
    """Polygons of equal value (null for nodata) with any names for it, and the outline of the cells that were read."""
    file, table = (_only_raster(path, layer), None) if holds_files(path) else (File(path), layer)
    label = file.label
    polygons, values = [np.empty(0, dtype=object)], [np.empty(0)]
    with opened_whole(file, table) as raster:
        grid, number = Grid.of(raster, crs, label), band_number(raster, band, label)
        legend = read_legend(file, raster, number)
        described = " ".join(
            [*raster.tags().values(), *raster.tags(number).values(), raster.descriptions[number - 1] or ""]
        )
        left_out = [f"every band but {number}, of {raster.count}"] * (raster.count > 1)
        cells = grid.clip(grid.cells_over(*within))
        for block in _blocks(cells, label) if cells else ():
            data = np.ma.masked_invalid(raster.read(number, window=window(block), masked=True))
            codes = np.unique(data.compressed())
            if len(codes) > MOST_VALUES or (codes != np.round(codes)).any():
                raise InputError(
                    f"{label} is not a classified raster: it needs whole-number codes, at most {MOST_VALUES:,} "
                    "of them. Check that this is the vegetation map, and not heights or cover fractions."
                )
            index = np.where(np.ma.getmaskarray(data), len(codes), np.searchsorted(codes, data.data))
            placed = grid.transform @ Affine.translation(block[0], block[1])
            shapes, which = traced(index, placed)
            polygons.append(shapes)
            values.append(np.append(codes + 0.0, np.nan)[which])
    value = pa.array(np.concatenate(values), pa.float64(), from_pandas=True)
    kinds = value.dictionary_encode()
    names = {
        name: pa.array(map(texts.get, kinds.dictionary.to_pylist()), pa.string()).take(kinds.indices)
        for name, texts in legend.items()
    }
    left_out += ["cells away from the study area"] * (cells != (0, 0, grid.width, grid.height))
    layer_read = Layer(
        label,
        None,
        grid.crs,
        np.concatenate(polygons),
        pa.table({VALUE_COLUMN: value, **names}),
        np.arange(len(value)),
        "",
        described,
        tuple(left_out),
        max(grid.cell_sides_m()),
    )
    return layer_read, grid.outline(cells) if cells else np.array([shapely.Polygon()])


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
