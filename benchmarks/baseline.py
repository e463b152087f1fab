"""The baseline: a plain GeoPandas script that rates each wall by its nearest vegetation alone.

python benchmarks/baseline.py OUT.gpkg DEM BUILDINGS VEGETATION
"""

import sys

import geopandas
import numpy as np
import pyproj
import rasterio
import shapely

FOREST_FDI_100_M = np.array([[19, 25, 35, 48], [24, 32, 43, 57], [31, 39, 53, 69], [39, 49, 64, 82], [50, 61, 78, 98]])

if __name__ == "__main__":
    out, dem, *paths = sys.argv[1:]
    buildings, vegetation = (geopandas.read_file(path, use_arrow=True) for path in paths)
    crs = buildings.crs if buildings.crs.is_projected else buildings.estimate_utm_crs()
    buildings, vegetation = buildings.to_crs(crs), vegetation.to_crs(crs)
    parts = buildings.geometry.explode()
    xy, ring = shapely.get_coordinates(parts.exterior.values, return_index=True)
    same = ring[1:] == ring[:-1]
    lines = shapely.linestrings(np.stack([xy[:-1][same], xy[1:][same]], axis=1))
    walls = geopandas.GeoDataFrame({"building": parts.index[ring[1:][same]]}, geometry=lines, crs=crs)
    near = walls.sjoin_nearest(vegetation[["geometry"]], max_distance=100, distance_col="setback_m")
    near = near[~near.index.duplicated()]
    transects = shapely.shortest_line(near.geometry.values, vegetation.geometry.values[near.index_right])
    start, edge = shapely.get_coordinates(transects).reshape(-1, 2, 2).transpose(1, 0, 2)
    beyond = edge + 30 * (edge - start) / np.maximum(near.setback_m.to_numpy(), 1e-6)[:, None]
    with rasterio.open(dem) as raster:
        heights, to_dem = raster.read(1), pyproj.Transformer.from_crs(crs, raster.crs, always_xy=True)
        cells = [np.array(~raster.transform @ to_dem.transform(*points.T)).astype(int) for points in (edge, beyond)]
    high, low = (heights[row.clip(0, heights.shape[0] - 1), col.clip(0, heights.shape[1] - 1)] for col, row in cells)
    band = np.searchsorted([0, 5, 10, 15], np.degrees(np.arctan((high - low.astype(float)) / 30)))
    walls["setback_m"], walls["level"] = near.setback_m, 0
    walls.loc[near.index, "level"] = 1 + (near.setback_m.to_numpy()[:, None] < FOREST_FDI_100_M[band]).sum(axis=1)
    buildings["level"] = walls.groupby("building")["level"].max()
    walls.to_file(out, layer="facades", use_arrow=True)
    buildings.to_file(out, layer="buildings", use_arrow=True)
