"""Set a result's facades beside brute force: python -m validation.search RESULT.gpkg DEM FDI [FACADES]"""

import sys

import geopandas
import numpy as np
import pyproj
import rasterio
import shapely
from scipy.ndimage import map_coordinates

from physics.levels import level_of_heat, parse_level
from validation.brute_force import worst_exposure


def main(result: str, dem_path: str, fdi: str, count: str = "200") -> None:
    facades, buildings, vegetation = (
        geopandas.read_file(result, layer=f"bal_{name}") for name in ("facades", "buildings", "vegetation")
    )
    crs = facades.crs if facades.crs.is_projected else facades.estimate_utm_crs()
    facades, buildings = facades.to_crs(crs), buildings.to_crs(crs).set_index("building_id")
    vegetation = vegetation[~vegetation.excluded & (vegetation.vegetation != "none")].to_crs(crs)
    with rasterio.open(dem_path) as dem:
        heights, to_cells = dem.read(1, masked=True).astype(float).filled(np.nan), ~dem.transform
        to_dem = pyproj.Transformer.from_crs(crs, dem.crs, always_xy=True)

    def ground(xy: np.ndarray) -> np.ndarray:
        col, row = to_cells @ to_dem.transform(xy[..., 0], xy[..., 1])
        return map_coordinates(heights, [row - 0.5, col - 0.5], order=1, mode="nearest")

    usable = facades[(facades.setback_m != 0) & ~facades["flags"].str.contains("void")]
    near = usable[usable.building_id.isin(buildings.index[buildings.bal != "BAL-LOW"])]
    rows = []
    for facade in near.sample(min(int(count), len(near)), random_state=0).itertuples():
        around = vegetation[vegetation.intersects(reach := facade.geometry.buffer(101))]
        classes = {
            name: shapely.union_all(shapely.intersection(group.geometry.values, reach), grid_size=1e-4)
            for name, group in around.groupby("vegetation")
        }
        heat, level = worst_exposure(
            facade.geometry, buildings.geometry[facade.building_id], classes, ground, float(fdi)
        )
        rows.append((facade.radiant_heat_kw_m2, heat, parse_level(facade.bal_method1), level))
    ours, theirs, our_level, their_level = np.array(rows).T
    ratio = ours[theirs > 0] / theirs[theirs > 0]
    off_tables = np.where([our_level < 0, their_level < 0], 9, [our_level, their_level])
    print(f"{len(rows)} facades, {len(ratio)} exposed; called shielded but exposed: {(ratio == 0).sum()}")
    print(f"heat / brute force: least {ratio.min():.3f}, median {np.median(ratio):.3f}, most {ratio.max():.3f}")
    print(f"more than 2 % under: {(ratio < 0.98).sum()}")
    print(f"lower level, Method 2: {(level_of_heat(ours) < level_of_heat(theirs)).sum()}")
    print(f"lower level, Method 1: {(off_tables[0] < off_tables[1]).sum()}")


if __name__ == "__main__":
    main(*sys.argv[1:])
