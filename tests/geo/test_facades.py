import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from geo.facades import find_facades
from tests.scenes import HOUSE, turn


def facades(*footprints):
    return find_facades(np.array(footprints, dtype=object), 10, 0.3)


@given(st.floats(0, 360), st.booleans(), st.floats(0.3, 30))
def test_a_rectangle_has_four_however_it_is_drawn(degrees, backwards, vertex_spacing_m):
    drawn = shapely.transform(HOUSE.segmentize(vertex_spacing_m), lambda xy: turn(xy, degrees))
    found = facades(drawn.reverse() if backwards else drawn)
    order = np.argsort((found.azimuth_deg - degrees + 45) % 360)
    assert len(found.walls) == 4
    assert found.length[order] == pytest.approx([12, 10, 12, 10])
    assert (found.azimuth_deg[order] - degrees + 45) % 360 == pytest.approx([45, 135, 225, 315])


def test_nearly_collinear_edges_merge_but_keep_their_true_line():
    found = facades(shapely.Polygon([(0, 0), (5, -0.1), (10, 0), (10, 8), (0, 8)]))
    assert (len(found.building), len(found.walls)) == (4, 5)
    assert shapely.distance(found.lines(), shapely.Point(5, -0.1)).min() == 0


def test_a_round_building_does_not_merge_into_one_wall():
    found = facades(shapely.Point(0, 0).buffer(10, quad_segs=32))
    assert len(found.building) >= 12 and found.length.sum() == pytest.approx(2 * np.pi * 10, rel=1e-3)


def test_courtyard_walls_face_into_it():
    found = facades(shapely.box(0, 0, 30, 30).difference(shapely.box(10, 10, 20, 20)))
    south_side = shapely.distance(found.lines(), shapely.Point(15, 10)).argmin()
    assert len(found.building) == 8 and found.azimuth_deg[south_side] == 0


def test_points_and_specks_have_one_facade_with_no_direction():
    found = facades(shapely.Point(1, 2), HOUSE, shapely.box(0, 0, 1e-5, 1e-5))
    assert found.building.tolist() == [0, 1, 1, 1, 1, 2]
    assert np.isnan(found.azimuth_deg[[0, 5]]).all() and shapely.is_valid(found.lines()).all()
