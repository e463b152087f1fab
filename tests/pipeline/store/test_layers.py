import numpy as np
import pyarrow as pa
import shapely

from pipeline.store.layers import ResultLayer


def part(*shapes):
    return ResultLayer.of(pa.table({"area": shapely.area(np.array(shapes, object))}), np.array(shapes, object))


def test_chained_parts_are_numbered_on_and_share_one_kind_of_geometry():
    one, two = shapely.box(0, 0, 1, 1), shapely.box(2, 0, 4, 1)
    layer = ResultLayer.chained([part(one, two), part(), part(one.union(two))])
    rows = pa.concat_tables(layer.batches())
    assert (layer.count, layer.geometry_type) == (3, "MultiPolygon")
    assert (rows["fid"].to_pylist(), rows["area"].to_pylist()) == ([1, 2, 3], [1, 2, 3])
    assert [(shape.geom_type, shape.area) for shape in shapely.from_wkb(rows["geom"])] == [
        ("MultiPolygon", area) for area in (1, 2, 3)
    ]


def test_detailed_shapes_go_a_few_at_a_time():
    batches = list(part(*[shapely.box(0, 0, 50_000, 50_000).segmentize(1)] * 9).batches())
    assert max(map(len, batches)) <= 3
    assert pa.concat_tables(batches)["fid"].to_pylist() == list(range(1, 10))
