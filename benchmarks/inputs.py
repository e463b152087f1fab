"""What the benchmarks run on: python -m benchmarks.inputs TASK ARGUMENT..."""

import json
import sys
from pathlib import Path

import geopandas
import numpy as np
import pyarrow as pa
import pyogrio
import rasterio
import shapely

from sample_data import write_suburb


def suburb(folder: str, buildings: str) -> None:
    if not (Path(folder) / "dem.tif").exists():
        write_suburb(folder, int(buildings))


def ready(result: str, folder: str) -> None:
    """A result's layers as Arrow files, for the floor to write."""
    Path(folder).mkdir(exist_ok=True)
    layers = {}
    for name, kind in pyogrio.list_layers(result):
        meta, table = pyogrio.read_arrow(result, layer=name)
        with pa.ipc.new_file(f"{folder}/{name}.arrow", table.schema) as file:
            file.write_table(table)
        layers[name] = {"geometry_name": "geom", "geometry_type": kind, "crs": meta["crs"]} if kind else {}
    (Path(folder) / "layers.json").write_text(json.dumps(layers))


def clearing(folder: str) -> None:
    """Two hectares round the end of one house's transect."""
    transect = geopandas.read_file(f"{folder}/bal.gpkg", layer="bal_transects", rows=slice(5000, 5001))
    cleared = shapely.get_point(transect.geometry.values, 1)[0].buffer(80)
    columns = {"change": ["cleared"], "date": ["2020-01-01"]}
    geopandas.GeoDataFrame(columns, geometry=[cleared], crs=transect.crs).to_file(f"{folder}/clearing.gpkg")


def fine_dem(folder: str) -> None:
    """100,000 buildings on a 1 m DEM 100 km square. Only the part under them is stored."""
    if (Path(folder) / "dem.tif").exists():
        return
    write_suburb(folder, 100_000, dem_cell_m=1)
    part = (Path(folder) / "dem.tif").rename(Path(folder) / "part.tif")
    with rasterio.open(part) as source:
        profile = source.profile | {
            "width": 100_000,
            "height": 100_000,
            "nodata": -9999,
            "sparse_ok": True,
            "bigtiff": "yes",
        }
        with rasterio.open(Path(folder) / "dem.tif", "w", **profile) as dem:
            for _, window in source.block_windows():
                dem.write(source.read(1, window=window), 1, window=window)
    part.unlink()


def fine_forest(folder: str) -> None:
    """100,000 buildings whose vegetation is all one polygon, with a hole for each estate."""
    if (Path(folder) / "dem.tif").exists():
        return
    write_suburb(folder, 100_000)
    vegetation = geopandas.read_file(path := Path(folder) / "vegetation.gpkg")
    parts = shapely.get_parts(shapely.union_all(shapely.buffer(vegetation.geometry.values, 2, quad_segs=1)))
    forest = parts[shapely.area(parts).argmax()]
    xy, ring = shapely.get_coordinates(shapely.get_rings(forest.segmentize(forest.length / 1e6)), return_index=True)
    rings = shapely.linearrings(xy + 0.1 * np.sin(xy[:, ::-1]), indices=ring)
    path.unlink()
    columns = {"community": ["Dry sclerophyll forest"]}
    geopandas.GeoDataFrame(columns, geometry=[shapely.polygons(rings[0], rings[1:])], crs=vegetation.crs).to_file(path)


if __name__ == "__main__":
    globals()[sys.argv[1].replace("-", "_")](*sys.argv[2:])
