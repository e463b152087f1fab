"""What a [development] adds to the result, beside the levels as things stand."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pyarrow as pa
import shapely

from geo.arrays import Geometries, Ints
from geo.errors import InputError
from geo.search.ground import Ground
from geo.shapes import polygon_parts
from physics.levels import UNRATED
from pipeline.analyses.bal.fuels import FuelMap
from pipeline.analyses.bal.outputs import area_layer
from pipeline.analyses.bal.tile import BuildingTile, rate_tile
from pipeline.analyses.bal.tiling import Tiler
from pipeline.analyses.base import Analysis, Results
from pipeline.analyses.protection.analysis import Protection
from pipeline.analyses.zones.analysis import ZONES, zones_layer
from pipeline.analyses.zones.tiling import Zoner
from pipeline.engine.cache import Tables
from pipeline.engine.jobs import Job, RunContext
from pipeline.inputs.features import Features, areas_near
from pipeline.inputs.fuel_changes import FuelChanges, changed
from pipeline.inputs.study import Study
from pipeline.inputs.vegetation import with_exclusions, without_gaps_under
from pipeline.schema.columns import AREA, Column, LayerSpec
from pipeline.schema.flags import FLAG_PREFIX, Flag
from pipeline.schema.tables import flags_in

_HOT, _NEW_FLAGS = "hot_after_development", "new_flags_after_development"

ZONES_DEVELOPED = ZONES._replace(
    name="bal_zones_developed", about="`bal_zones` once the ground of a [development](protection.md) is cleared."
)
CLEARED = LayerSpec("bal_cleared", "The ground that the `[development]` clears.", (AREA,), never_blank=("area_m2",))


def _developed(study: Study, cleared: Geometries) -> Study:
    """The study with some ground cleared. Unlike a fuel change, this overrides an assessor's plots too."""
    project, vegetation = study.project, study.vegetation
    vegetation = changed(vegetation, FuelChanges.clearing(cleared, project.as_of), project)
    vegetation = without_gaps_under(vegetation, cleared, project.vegetation.narrowest_gap_m)
    if project.vegetation.exclusions:
        standing = study.buildings.geometry if study.buildings else cleared[:0]
        vegetation = with_exclusions(vegetation, standing, study.read, project)
    whole = shapely.union_all(cleared if study.measurements else [])
    measurements = {
        row: [each._replace(shape=each.shape.difference(whole)) for each in own]
        for row, own in study.measurements.items()
    }
    return replace(study, vegetation=vegetation, current=None, measurements=measurements)


def rate_again(tile: BuildingTile, context: RunContext, ground: Ground) -> Tables:
    rated = rate_tile(tile, context, ground).rated.buildings
    return {"levels": pa.table({"bal": rated["bal"], "flags": rated["flags"]})}


def _levels(study: Study, buildings: Features, fuel_map: FuelMap, results: Results) -> tuple[Ints, Ints]:
    """Each building's level and flags."""
    tiler, runner = Tiler(study, buildings, fuel_map), results.runner
    level, flags = np.full(len(buildings.ids), UNRATED), buildings.flags.copy()
    groups = tiler.groups(np.flatnonzero(buildings.usable))
    jobs = (Job(rate_again, tile, tile.far_bounds) for tile in map(tiler.tile, groups))
    for rows, key in zip(groups, runner.run("Rating after development", jobs, len(groups)), strict=True):
        level[rows], flags[rows] = (column.to_numpy() for column in runner.cache.read(key, "levels").columns)
    return level, flags


class Development(Analysis):
    name = "development"
    columns: ClassVar = {
        "bal_buildings": [
            Column("bal_developed", "level", "", "`bal` after the [development]"),
            Column("flags_developed", "flags", "", "The warnings about `bal_developed`"),
        ]
    }
    layers = (ZONES_DEVELOPED, CLEARED)
    flags: ClassVar = {
        _HOT: "After the development, vegetation too far off to count would still give over 12.5 kW/m².",
        _NEW_FLAGS: "The level after the development has a warning that the present one lacks, in flags_developed.",
    }
    needs_buildings = False

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        source = study.project.development
        assert source is not None
        self.inputs = areas_near(source, study.frame, study.read) if source.path else np.empty(0, dtype=object)
        if source.path and not len(self.inputs):
            raise InputError("No polygon of the [development] lies near the study area. Check its layer and its CRS.")

    def across_tiles(self, results: Results) -> None:
        source = self.study.project.development
        zones = results.passed_on.get(Protection.name, []) if source and source.protection_zones else []
        cleared = polygon_parts(np.concatenate([self.inputs, zones]))[0]
        study = _developed(self.study, cleared := cleared[np.lexsort(shapely.bounds(cleared).T)])
        results.layers[CLEARED.name] = area_layer(study, CLEARED, cleared)
        fuel_map = FuelMap(study.vegetation)
        pieces = Zoner(study).levels(fuel_map, results.runner, "Mapping zones after development")
        results.layers[ZONES_DEVELOPED.name] = zones_layer(study, ZONES_DEVELOPED, pieces, results)
        if study.buildings and results.buildings:
            before, (after, flags) = results.levels, _levels(study, study.buildings, fuel_map, results)
            known = (before != UNRATED) & (after != UNRATED)
            already = flags_in(results.buildings.columns("flags")) | Flag.heat_beyond_range
            results.building_columns |= {
                "bal_developed": after,
                "flags_developed": flags,
                FLAG_PREFIX + _HOT: flags & Flag.heat_beyond_range != 0,
                FLAG_PREFIX + _NEW_FLAGS: flags & ~already != 0,
            }
            results.figures["developed"] = {
                "fell": int((known & (after < before)).sum()),
                "rose": int((known & (after > before)).sum()),
            }

    @staticmethod
    def describe(counts: Mapping[str, Any]) -> list[str]:
        moved = counts.get("developed")
        return ["After development, {fell:,} levels would fall and {rose:,} rise.".format(**moved)] if moved else []
