"""Elevation from one raster or many, read a window at a time in its own grid."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import rasterio
import rasterio.warp
import shapely
from affine import Affine
from numpy.typing import NDArray

from geo.arrays import Geometries
from geo.errors import InputError, log
from geo.frame import Frame, misplaced
from geo.read.rasters import Cells, Grid, opened, window

Heights = NDArray[np.float32]

METRES_IN = {"m": 1.0, "ft": 0.3048, "cm": 0.01}
FINEST_CELL_M = 0.05
# Untagged nodata: the usual fill values, and anything that no land reaches.
_FILL_VALUES = (-9999, -32768, -32767)
_LOWEST_M, _HIGHEST_M = -450, 9000


@dataclass(frozen=True)
class Sheet:
    """One elevation file."""

    path: str
    layer: str | None
    grid: Grid
    cell_m: float
    scale_m: float
    offset_m: float

    def read(self, cells: Cells) -> Heights:
        with opened(self.path, self.layer) as raster:
            raw = raster.read(1, window=window(cells), masked=True)
        with np.errstate(over="ignore", invalid="ignore"):
            heights: Heights = raw.data.astype(np.float32) * np.float32(self.scale_m) + np.float32(self.offset_m)
        real = (heights > _LOWEST_M) & (heights < _HIGHEST_M) & ~np.isin(raw.data, _FILL_VALUES)
        heights[np.ma.getmaskarray(raw) | ~real] = np.nan
        return heights


@dataclass(frozen=True)
class Dem:
    """Sheets, finest first, on the grid of the first. Cheap to send to a worker."""

    grid: Grid
    cell_sides_m: tuple[float, float]
    sheets: tuple[Sheet, ...]

    @classmethod
    def open(cls, paths: Sequence[str], layer: str | None, crs: str | None, z_unit: str | None) -> "Dem":
        sheets = sorted(
            (_open_sheet(path, layer, crs, z_unit) for path in paths), key=lambda s: float(f"{s.cell_m:.2g}")
        )
        return cls(sheets[0].grid, sheets[0].grid.cell_sides_m(), tuple(sheets))

    @property
    def label(self) -> str:
        return Path(self.sheets[0].path).name + (" and the other elevation files" if len(self.sheets) > 1 else "")

    def outlines(self, frame: Frame) -> Geometries:
        return np.concatenate([frame.project(sheet.grid.outline(), sheet.grid.crs) for sheet in self.sheets])

    def read(self, cells: Cells, coarse_above_m: float) -> tuple[Heights, NDArray[np.bool_]]:
        """Heights in metres, NaN where unknown, and which of them came from a coarse sheet."""
        heights = np.full((cells[3] - cells[1], cells[2] - cells[0]), np.nan, np.float32)
        coarse = np.zeros(heights.shape, bool)
        for sheet in self.sheets if heights.size else ():
            if (part := self._on_grid(sheet, cells)) is not None:
                fresh = np.isnan(heights) & ~np.isnan(part)
                np.copyto(heights, part, where=fresh)
                if sheet.cell_m > coarse_above_m:
                    coarse |= fresh
        return heights, coarse

    def _on_grid(self, sheet: Sheet, cells: Cells) -> Heights | None:
        shift = ~sheet.grid.transform @ self.grid.transform
        col, row = round(shift.c), round(shift.f)
        same_cells = np.allclose((shift.a, shift.b, shift.d, shift.e), (1, 0, 0, 1), rtol=0, atol=1e-7)
        aligned = same_cells and max(abs(shift.c - col), abs(shift.f - row)) < 1e-3 and sheet.grid.crs == self.grid.crs
        if aligned:
            wanted = (cells[0] + col, cells[1] + row, cells[2] + col, cells[3] + row)
        else:
            left, top, right, bottom = sheet.grid.cells_over(shapely.bounds(self.grid.outline(cells))[0], self.grid.crs)
            wanted = (left - 2, top - 2, right + 2, bottom + 2)
        if (inside := sheet.grid.clip(wanted)) is None:
            return None
        part = np.full((cells[3] - cells[1], cells[2] - cells[0]), np.nan, np.float32)
        if aligned:
            rows = slice(inside[1] - wanted[1], inside[3] - wanted[1])
            part[rows, inside[0] - wanted[0] : inside[2] - wanted[0]] = sheet.read(inside)
            return part
        rasterio.warp.reproject(
            sheet.read(inside),
            part,
            src_transform=sheet.grid.transform @ Affine.translation(*inside[:2]),
            src_crs=sheet.grid.crs.to_wkt(),
            dst_transform=self.grid.transform @ Affine.translation(*cells[:2]),
            dst_crs=self.grid.crs.to_wkt(),
            src_nodata=np.nan,
            dst_nodata=np.nan,
            resampling=rasterio.warp.Resampling.bilinear,
            XSCALE=1,  # plain bilinear, whatever the window's shape
            YSCALE=1,
        )
        return part


def _open_sheet(path: str, layer: str | None, crs: str | None, z_unit: str | None) -> Sheet:
    label = Path(path).name
    with warnings.catch_warnings(action="ignore"), opened(path, layer) as raster:
        grid = Grid.of(raster, crs)
        unit_m = METRES_IN[z_unit] if z_unit else _height_unit_m(raster.units[0], grid, label)
        scale, offset = raster.scales[0], raster.offsets[0]
    sides_m = grid.cell_sides_m()
    if not np.isfinite(sides_m).all():
        raise InputError(misplaced(label, grid.crs))
    if min(sides_m) < FINEST_CELL_M:
        raise InputError(f"{label} has cells of {min(sides_m):.2g} m; the limit is {FINEST_CELL_M} m. Resample it.")
    return Sheet(path, layer, grid, max(sides_m), scale * unit_m, offset * unit_m)


def _height_unit_m(band_unit: str | None, grid: Grid, label: str) -> float:
    unit = (band_unit or "").casefold()
    if any(word in unit for word in ("ft", "foot", "feet")):
        return METRES_IN["ft"]
    if unit.startswith(("cm", "centim")):
        return METRES_IN["cm"]
    if unit in ("m", "metre", "meter", "metres", "meters"):
        return 1.0
    axes = grid.crs.axis_info
    if len(axes) > 2:
        return axes[2].unit_conversion_factor
    if grid.crs.is_projected and axes[0].unit_conversion_factor != 1:
        # Metres is the cautious reading: it makes slopes steeper, never flatter.
        log.warning(
            f"{label} has its grid in feet but gives no unit for heights, so they were read as metres. "
            'Under [dem], set z_unit = "ft" or "m".'
        )
    return 1.0
