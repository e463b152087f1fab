"""The result layers of a run."""

import numpy as np
import pyarrow as pa
import shapely

from geo.arrays import Geometries
from geo.exclusions import COUNTED, REASONS
from pipeline.analyses.buildings import BuildingResults
from pipeline.analyses.exposure import Columns
from pipeline.inputs.features import Features
from pipeline.inputs.study import Study
from pipeline.output.tables import ResultLayer, picked, result_table


def drawn(study: Study, geometry: Geometries) -> Geometries:
    return study.frame.unproject(geometry, study.crs)


def building_layers(
    study: Study, buildings: Features, results: BuildingResults, parcel: np.ndarray
) -> dict[str, ResultLayer]:
    parcel_ids = picked(study.parcels.ids if study.parcels else pa.array([], pa.string()), parcel)
    columns = {**results.buildings, "building_id": buildings.ids, "parcel_id": parcel_ids}
    facades = {**results.facades, "building_id": buildings.ids.take(results.facades["building"])}
    exposed = ~shapely.is_missing(results.transect_lines)
    return {
        "bal_transects": ResultLayer(
            result_table("bal_transects", facades).filter(exposed), drawn(study, results.transect_lines[exposed])
        ),
        "bal_buildings": ResultLayer(
            result_table("bal_buildings", columns, buildings.layer.attributes), buildings.layer.geometry
        ),
        "bal_facades": ResultLayer(result_table("bal_facades", facades), drawn(study, results.facade_lines)),
    }


def parcel_layer(study: Study, parcels: Features, columns: Columns) -> ResultLayer:
    table = result_table("bal_parcels", {**columns, "parcel_id": parcels.ids}, parcels.layer.attributes)
    return ResultLayer(table, drawn(study, parcels.geometry))


def vegetation_layer(study: Study) -> ResultLayer:
    vegetation = study.vegetation
    columns = {
        "source_value": vegetation.source_value,
        "vegetation": vegetation.class_name,
        "excluded": vegetation.exclusion != COUNTED,
        "reason": picked(pa.array(REASONS), vegetation.exclusion),
        "area_m2": study.frame.area_m2(vegetation.polygons),
    }
    return ResultLayer(result_table("bal_vegetation", columns), drawn(study, vegetation.polygons))
