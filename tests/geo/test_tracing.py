import numpy as np
import pytest
import rasterio.features
import shapely
from affine import Affine

from geo.read.tracing import traced


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (40, 50)])
@pytest.mark.parametrize("chances", [(0.5, 0.5), (0.7, 0.3), (0.85, 0.1, 0.05), (1,)])
def test_polygons_are_those_that_gdal_traces(shape, chances):
    """Speckle gives holes that touch each other and their shells, and islands in holes."""
    cells = np.random.default_rng(len(chances)).choice(len(chances), shape, p=chances).astype("int32")
    transform = Affine(10, 1, 400_000, 2, -10, 5_800_000)
    polygons, values = traced(cells, transform)
    expected = [
        (shapely.geometry.shape(each), value) for each, value in rasterio.features.shapes(cells, transform=transform)
    ]
    assert shapely.is_valid(polygons).all()
    assert sorted(zip(shapely.to_wkb(shapely.normalize(polygons)), values, strict=True)) == sorted(
        (shapely.make_valid(each).normalize().wkb, value) for each, value in expected
    )
