import numpy as np
import pytest
import shapely

from geo.zones.overlaps import overlap_areas
from tests.scenes import ORIGIN


@pytest.mark.parametrize("on_a_grid", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_areas_are_those_of_an_overlay(seed, on_a_grid):
    """With holes and several parts. On a grid, edges and corners coincide."""
    rng = np.random.default_rng(seed)

    def blobs(count, most_m):
        centres, radii_m = rng.uniform(0, 400, (count, 2)) + ORIGIN, rng.uniform(5, most_m, count)
        if on_a_grid:
            return shapely.buffer(shapely.points(centres // 8 * 8), np.ceil(radii_m / 8) * 8, cap_style="square")
        return shapely.buffer(shapely.points(centres), radii_m, quad_segs=3)

    first = shapely.union_all(blobs(6, 120)).difference(shapely.union_all(blobs(9, 15)))
    kinds = np.array([first, shapely.union_all(blobs(9, 90)).difference(first)])
    areas = np.concatenate([blobs(200, 25), shapely.symmetric_difference(blobs(20, 90), blobs(20, 90))])
    expected = shapely.area(shapely.intersection(areas[:, None], kinds))
    assert overlap_areas(areas, *shapely.get_parts(kinds, return_index=True), 2) == pytest.approx(expected, abs=1e-4)
