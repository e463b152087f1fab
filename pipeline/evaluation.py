"""The evaluate stage: every analysis that is on, from the study to result layers."""

from dataclasses import dataclass, field

import numpy as np
import shapely

from geo.arrays import Ints
from pipeline.analyses.buildings import assess_buildings, coverage_flags
from pipeline.analyses.parcels import rate_parcels, zone_shares
from pipeline.analyses.spread import spread_fire
from pipeline.analyses.zones import Pieces, Zoner
from pipeline.flags import Flag
from pipeline.inputs.study import Study
from pipeline.output import layers
from pipeline.output.tables import ResultLayer
from pipeline.work.jobs import Progress, Runner
from pipeline.work.tiles import FuelMap


@dataclass
class Results:
    layers: dict[str, ResultLayer] = field(default_factory=dict)
    levels: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # of each building
    flags: dict[str, int] = field(default_factory=dict)
    losses: dict[str, float] = field(default_factory=dict)
    zones: Pieces | None = None


def evaluate(study: Study, runner: Runner, progress: Progress) -> Results:
    project, fuel_map, out = study.project, FuelMap(study.vegetation), Results()
    zoner = Zoner(study, fuel_map, runner) if "zones" in project.analyses else None
    rated = assess_buildings(study, study.buildings, fuel_map, runner) if study.buildings else None
    out.layers["bal_vegetation"] = layers.vegetation_layer(study)
    if zoner:
        out.zones = zoner.levels()
        out.layers["bal_zones"] = layers.zone_layer(study, out.zones)
        out.layers["bal_safety_zones"] = layers.safety_layer(study, zoner.safe_ground())

    out.levels = rated.levels if rated else out.levels
    parcel = np.full(len(out.levels), -1)
    if study.parcels and project.parcels:
        columns, parcel = rate_parcels(study.parcels, study.buildings, out.levels, project.parcels.least_share)
        if out.zones:
            columns |= zone_shares(study.parcels, out.zones, runner)
            columns["flags"] |= coverage_flags(study, shapely.STRtree(study.parcels.geometry)) & (
                Flag.beyond_vegetation_map | Flag.vegetation_excluded
            )
        out.layers["bal_parcels"] = layers.parcel_layer(study, study.parcels, columns)

    if study.buildings and rated:
        more = {}
        if "treatment" in project.analyses:
            out.layers["bal_treatment"] = layers.treatment_layer(study, rated)
        if "spread" in project.analyses:
            progress("Spreading fire", 0, 0)
            spread = spread_fire(study, rated)
            more, out.losses = spread.columns, spread.losses
            out.layers["bal_links"] = layers.link_layer(study, study.buildings, rated, spread.links)
        out.layers["bal_buildings"] = layers.building_layer(study, study.buildings, rated, parcel, more)
        out.layers |= layers.wall_layers(study, study.buildings, rated)
        for tally in rated.table["flags"].value_counts().to_pylist():
            for name in filter(None, tally["values"].split(";")):
                out.flags[name] = out.flags.get(name, 0) + tally["counts"]
    return out
