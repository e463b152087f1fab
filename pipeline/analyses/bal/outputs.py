"""The rows of the layers of buildings, parcels and vegetation."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import shapely

from geo.arrays import Geometries, Ints
from geo.exclusions import COUNTED, LETTERS, REASONS, STRIP_END_ON
from geo.parcels import buildings_on_parcels
from physics.levels import UNRATED
from pipeline.analyses.bal.exposure import Columns
from pipeline.analyses.bal.layers import VEGETATION_MAP
from pipeline.analyses.bal.tiling import BuildingResults
from pipeline.inputs.features import Features
from pipeline.inputs.study import Study
from pipeline.project.settings import Project
from pipeline.schema.columns import LayerSpec
from pipeline.schema.flags import Flag, flag_where
from pipeline.schema.tables import columns_of, picked, typed_table
from pipeline.store.layers import ResultLayer


def with_current(project: Project, table: pa.Table) -> dict[str, pa.ChunkedArray]:
    """With fuel changes there is always a current level, though nothing may be burnt yet."""
    return ({"bal_current": table["bal"]} if project.fuel_changes else {}) | columns_of(table)


def building_layer(
    study: Study, buildings: Features, results: BuildingResults, parcel: Ints, more: Columns, spec: LayerSpec
) -> ResultLayer:
    parcel_ids = picked(study.parcels.ids if study.parcels else pa.array([], pa.string()), parcel)
    more, attributes = {**more, "building_id": buildings.ids, "parcel_id": parcel_ids}, buildings.layer.attributes
    # Taking rows from a table in many chunks would join them all each time.
    more = {name: each.combine_chunks() if isinstance(each, pa.ChunkedArray) else each for name, each in more.items()}
    attributes, project = attributes.combine_chunks(), study.project

    def parts() -> Iterator[tuple[Ints, pa.Table]]:
        for rows, table in results.buildings():
            order = np.argsort(rows)
            rows, columns = rows[order], with_current(project, table.take(order))
            columns |= {name: values.take(rows) for name, values in more.items()}
            yield rows, typed_table(spec.columns, columns, attributes.take(rows) if attributes.num_columns else None)

    return ResultLayer.in_parts(parts, len(buildings.ids), buildings.layer.geometry)


def standing_on_parcels(study: Study) -> tuple[Ints, Ints, Ints]:
    """Every building and parcel that it stands on, as two arrays, and each building's main parcel or -1."""
    assert study.parcels is not None and study.project.parcels is not None
    footprints = study.buildings.geometry if study.buildings else np.empty(0, dtype=object)
    return buildings_on_parcels(footprints, study.parcels.geometry, study.project.parcels.least_share)


def rate_parcels(parcels: Features, parcel: Ints, level: Ints) -> Columns:
    """The parcels' columns, from the parcel and the level of each building that stands on one."""
    count = len(parcels.ids)
    worst = np.full(count, UNRATED)
    np.maximum.at(worst, parcel, level)
    doubtful = np.bincount(parcel[level == UNRATED], minlength=count) > 0
    return {
        "bal": np.where(doubtful, UNRATED, worst),
        "building_count": np.bincount(parcel, minlength=count),
        "flags": parcels.flags | flag_where(doubtful, Flag.building_not_assessed),
    }


def area_layer(study: Study, spec: LayerSpec, areas: Geometries, kind: str = "Polygon", **columns: Any) -> ResultLayer:
    """A layer of polygons in the working CRS, with their `area_m2`. `kind` is its geometry type if it is empty."""
    if (drawn := study.drawn(areas)) is not areas:
        broken = ~shapely.is_valid(drawn) & ~shapely.is_missing(drawn)
        drawn[broken] = shapely.make_valid(drawn[broken], method="structure", keep_collapsed=False)
    return ResultLayer.of(typed_table(spec.columns, columns | {"area_m2": study.frame.area_m2(areas)}), drawn, kind)


def vegetation_layer(study: Study) -> ResultLayer:
    vegetation = study.vegetation
    columns = {
        "source_value": vegetation.source_value,
        "vegetation": vegetation.class_name,
        "excluded": ~np.isin(vegetation.exclusion, (COUNTED, STRIP_END_ON)),
        "exclusion": picked(pa.array(LETTERS), vegetation.exclusion),
        "plot": vegetation.plot,
        "reason": picked(pa.array(REASONS), vegetation.exclusion),
        "area_m2": study.frame.area_m2(vegetation.polygons),
    }
    return ResultLayer.of(typed_table(VEGETATION_MAP.columns, columns), study.drawn(vegetation.polygons))
