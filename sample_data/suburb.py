"""Writing the synthetic suburb as the files that a council would have."""

import math
import os
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyogrio
import rasterio
import shapely
from rasterio.transform import from_origin
from rasterio.windows import Window

from sample_data import layout

FILES = ("project.toml", "buildings.gpkg", "parcels.gpkg", "vegetation.gpkg", "dem.tif")
MARKER = "The balmap sample suburb"
_CRS = "EPSG:7855"
_ORIGIN_M = np.array([400_000.0, 5_850_000.0])
_DEM_MARGIN_M = 200
_VACANT_SHARE = 0.06
_CONSTRUCTION = {
    "siding": ("brick veneer", "brick veneer", "weatherboard", "fibre cement", "vinyl"),
    "roof": ("Colorbond", "Colorbond", "tile", "tile", None),
    "glazing": ("single", "single", "double", "toughened"),
    "built_to_bal": (None, None, "BAL-12.5", "BAL-19", "BAL-29"),
}


def write_suburb(folder: str | os.PathLike[str], buildings: int = 195, seed: int = 1, dem_cell_m: float = 5) -> Path:
    """Write a suburb of so many buildings, and return its project file. A seed always gives the same one."""
    folder, rng = Path(folder), np.random.default_rng(seed)
    folder.mkdir(parents=True, exist_ok=True)
    estates = math.ceil(buildings / (layout.LOTS_AN_ESTATE * (1 - _VACANT_SHARE)))
    across = math.ceil(math.sqrt(estates))
    corners = np.column_stack(np.divmod(np.arange(estates), across)[::-1]) * np.array(layout.ESTATE_M)
    project = folder / "project.toml"
    project.write_bytes((files("sample_data") / "project.toml").read_bytes())

    lots = layout.lots(corners)
    numbers = np.arange(1, len(lots["outline"]) + 1)
    _write(folder / "parcels.gpkg", shapely.polygons(lots["outline"]), {"LOT": numbers, "address": lots["address"]})

    built = np.sort(rng.choice(len(numbers), buildings, replace=False))
    columns = {"ID": np.arange(1, buildings + 1), "address": lots["address"][built]}
    columns |= {name: rng.choice(np.array(kinds, dtype=object), buildings) for name, kinds in _CONSTRUCTION.items()}
    _write(folder / "buildings.gpkg", layout.houses(lots["outline"][built], rng), columns)

    names, shapes = zip(*(patch for corner in corners for patch in layout.bush(corner, rng)), strict=True)
    parts, patch = shapely.get_parts(shapely.transform(np.array(shapes), layout.bend), return_index=True)
    areal = shapely.area(parts) > 1
    _write(folder / "vegetation.gpkg", parts[areal], {"community": np.array(names, dtype=object)[patch[areal]]})

    _write_dem(folder / "dem.tif", corners.max(axis=0) + layout.ESTATE_M, dem_cell_m)
    return project


def _write(path: Path, polygons: layout.Array, columns: dict[str, Any]) -> None:
    wkb = shapely.to_wkb(shapely.transform(polygons, lambda xy: (xy + _ORIGIN_M).round(3)))
    table = pa.table({**columns, "geom": pa.array(wkb, pa.binary())})
    path.unlink(missing_ok=True)
    options = {"VERSION": "1.2"}
    pyogrio.write_arrow(table, path, geometry_name="geom", geometry_type="Polygon", crs=_CRS, dataset_options=options)


def _write_dem(path: Path, size_m: layout.Array, cell_m: float) -> None:
    width, height = np.ceil((size_m + 2 * _DEM_MARGIN_M) / cell_m).astype(int)
    top_m, strip = size_m[1] + _DEM_MARGIN_M, 256
    transform = from_origin(_ORIGIN_M[0] - _DEM_MARGIN_M, _ORIGIN_M[1] + top_m, cell_m, cell_m)
    x = (np.arange(width) + 0.5) * cell_m - _DEM_MARGIN_M
    profile = {
        "count": 1,
        "dtype": "float32",
        "crs": _CRS,
        "transform": transform,
        "tiled": True,
        "bigtiff": "if_safer",
    }
    with rasterio.open(path, "w", "GTiff", width, height, **profile) as dem:
        for row in range(0, height, strip):
            y = top_m - (np.arange(row, min(row + strip, height))[:, None] + 0.5) * cell_m
            dem.write(layout.height_m(x, y).astype(np.float32), 1, window=Window(0, row, width, len(y)))
