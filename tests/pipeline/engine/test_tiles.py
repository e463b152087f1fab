"""The quick ways to a tile's geometry give just what the plain ways do."""

import numpy as np
import shapely

from pipeline.engine.tiles import Shapes, ShapesOnDemand, lines_as_wkb, rows_by_tile


def test_lines_are_written_as_geos_writes_them():
    rng = np.random.default_rng(0)
    starts = np.cumsum([0, *rng.integers(2, 300, 20)])
    xy = rng.normal(5e6, 1e5, (starts[-1], 2))
    lines = [shapely.LineString(part) for part in np.split(xy, starts[1:-1])]
    assert lines_as_wkb(xy, starts).to_pylist() == shapely.to_wkb(lines, byte_order=1).tolist()
    assert len(lines_as_wkb(xy[:0], starts[:1])) == 0


def test_pieces_do_not_depend_on_what_was_asked_for_before():
    rng = np.random.default_rng(0)
    centres = shapely.points(rng.uniform(0, 9000, (12, 2)))
    rings = shapely.difference(shapely.buffer(centres, rng.uniform(100, 4000, 12)), shapely.buffer(centres, 90))
    all_at_once, on_demand = Shapes(rings), ShapesOnDemand(rings)
    for corner in rng.uniform(0, 9000, (20, 2)):
        bounds = (*corner, *corner + 700)
        expected, (pieces, rows) = all_at_once.meeting(bounds), on_demand.meeting(bounds)
        assert sorted(zip(rows, shapely.to_wkb(pieces), strict=True)) == sorted(
            zip(all_at_once.rows[expected], shapely.to_wkb(all_at_once.pieces[expected]), strict=True)
        )


def test_only_scattered_buildings_share_a_wide_tile():
    rng = np.random.default_rng(0)
    farms, town = rng.uniform(0, 8000, (50, 2)), rng.uniform(8000, 12_000, (1000, 2))
    assert [len(rows) for rows in rows_by_tile(farms, 8000, dem_cell_m=30)] == [50]
    for xy, dem_cell_m in ((town, 30), (farms, 1)):
        assert max(np.ptp(xy[rows], axis=0).max() for rows in rows_by_tile(xy, 8000, dem_cell_m)) < 2000
