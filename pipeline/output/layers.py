"""The result layers of a run."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import shapely

from geo.arrays import Geometries, Ints
from geo.exclusions import COUNTED, REASONS
from physics.safety import THRESHOLDS_KW_M2
from pipeline.analyses.buildings import BuildingResults
from pipeline.analyses.exposure import Columns
from pipeline.analyses.safe_ground import SAFE_FOR
from pipeline.analyses.zones import Pieces
from pipeline.inputs.features import Features
from pipeline.inputs.study import Study
from pipeline.output.tables import ResultLayer, columns_of, picked, result_table
from pipeline.work.tiles import as_wkb, from_wkb

_LINK_BATCH = 50_000


def _drawn(study: Study, geometry: Geometries) -> Geometries:
    return study.frame.unproject(geometry, study.crs)


def _with_current(study: Study, table: pa.Table) -> dict[str, pa.ChunkedArray]:
    """With fuel changes there is always a current level, though nothing may be burnt yet."""
    return ({"bal_current": table["bal"]} if study.project.fuel_changes else {}) | columns_of(table)


def building_layer(
    study: Study, buildings: Features, results: BuildingResults, parcel: Ints, more: Columns
) -> ResultLayer:
    parcel_ids = picked(study.parcels.ids if study.parcels else pa.array([], pa.string()), parcel)
    columns = {**_with_current(study, results.table), **more, "building_id": buildings.ids, "parcel_id": parcel_ids}
    return ResultLayer.of(result_table("bal_buildings", columns, buildings.layer.attributes), buildings.layer.geometry)


def wall_layers(study: Study, buildings: Features, results: BuildingResults) -> dict[str, ResultLayer]:
    """Read from the cache a tile at a time. Feature numbers follow the input's order, whatever the tiling."""

    def batches(name: str) -> Iterator[pa.Table]:
        for tile, table in results.parts(name):
            counts = results.first_facade[tile.rows + 1] - results.first_facade[tile.rows]
            building = np.repeat(tile.rows, counts)[table["facade"].to_numpy() if name == "transects" else slice(None)]
            fid = results.first_facade[building] + table["facade_id"].to_numpy()
            columns = _with_current(study, table) if name == "facades" else columns_of(table)
            rows = result_table(f"bal_{name}", {**columns, "building_id": buildings.ids.take(building)})
            yield rows.add_column(0, "fid", pa.array(fid)).append_column("geom", table["geom"]).take(np.argsort(fid))

    transects = sum(table["transects"][0].as_py() for _, table in results.parts("counts"))
    return {
        "bal_facades": ResultLayer(lambda: batches("facades"), int(results.first_facade[-1]), "LineString"),
        "bal_transects": ResultLayer(lambda: batches("transects"), transects, "LineString"),
    }


def link_layer(study: Study, buildings: Features, results: BuildingResults, links: pa.Table) -> ResultLayer:
    source, target, fid = links["source"].to_numpy(), links["target"].to_numpy(), np.arange(1, len(links) + 1)

    def batches() -> Iterator[pa.Table]:
        for start in range(0, max(len(fid), 1), _LINK_BATCH):
            rows = slice(start, start + _LINK_BATCH)
            ids = {"source_id": buildings.ids.take(source[rows]), "target_id": buildings.ids.take(target[rows])}
            ends = np.stack([results.centres[source[rows]], results.centres[target[rows]]], axis=1)
            table = result_table("bal_links", columns_of(links[rows]) | ids).add_column(0, "fid", pa.array(fid[rows]))
            yield table.append_column("geom", as_wkb(_drawn(study, np.asarray(shapely.linestrings(ends)))))

    return ResultLayer(batches, len(fid), "LineString")


def treatment_layer(study: Study, results: BuildingResults) -> ResultLayer:
    found = pa.concat_tables(table for _, table in results.parts("strips"))
    strips = found.group_by(["col", "row"], use_threads=False).aggregate([("lowered", "sum"), ("wkb", "first")])
    strips = strips.sort_by([("col", "ascending"), ("row", "ascending")])
    geometry, lowered = from_wkb(strips["wkb_first"]), strips["lowered_sum"].to_numpy()
    area_ha = study.frame.area_m2(geometry) / 1e4
    order = np.argsort(-lowered / area_ha, kind="stable")
    columns = {"buildings_lowered": lowered, "area_ha": area_ha, "buildings_per_ha": lowered / area_ha}
    table = result_table(
        "bal_treatment", {name: values[order] for name, values in columns.items()} | {"rank": np.arange(len(order)) + 1}
    )
    return ResultLayer.of(table, _drawn(study, geometry[order]), "MultiPolygon")


def parcel_layer(study: Study, parcels: Features, columns: Columns) -> ResultLayer:
    table = result_table("bal_parcels", {**columns, "parcel_id": parcels.ids}, parcels.layer.attributes)
    return ResultLayer.of(table, _drawn(study, parcels.geometry))


def _valid_when_drawn(study: Study, polygons: Geometries) -> Geometries:
    drawn = _drawn(study, polygons)
    if drawn is not polygons:
        broken = ~shapely.is_valid(drawn)
        drawn[broken] = shapely.make_valid(drawn[broken], method="structure", keep_collapsed=False)
    return drawn


def zone_layer(study: Study, pieces: Pieces) -> ResultLayer:
    polygons, level = pieces.joined()
    table = result_table("bal_zones", {"bal": level, "area_m2": study.frame.area_m2(polygons)})
    return ResultLayer.of(table, _valid_when_drawn(study, polygons))


def safety_layer(study: Study, pieces: Pieces) -> ResultLayer:
    polygons, kind = pieces.joined()
    thresholds = np.array([THRESHOLDS_KW_M2[name] for name in SAFE_FOR])
    columns = {
        "safe_for": picked(pa.array(SAFE_FOR), kind),
        "threshold_kw_m2": thresholds[kind],
        "area_m2": study.frame.area_m2(polygons),
    }
    return ResultLayer.of(result_table("bal_safety_zones", columns), _valid_when_drawn(study, polygons))


def vegetation_layer(study: Study) -> ResultLayer:
    vegetation = study.vegetation
    columns = {
        "source_value": vegetation.source_value,
        "vegetation": vegetation.class_name,
        "excluded": vegetation.exclusion != COUNTED,
        "reason": picked(pa.array(REASONS), vegetation.exclusion),
        "area_m2": study.frame.area_m2(vegetation.polygons),
    }
    return ResultLayer.of(result_table("bal_vegetation", columns), _drawn(study, vegetation.polygons))
