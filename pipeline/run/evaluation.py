"""The evaluate stage: the level of every building, then each analysis that is on, into result layers."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from typing import Any

import numpy as np
import pyarrow as pa

from geo.arrays import Ints
from geo.search.ground import Ground
from geo.search.surroundings import transect_points
from pipeline.analyses.bal import outputs
from pipeline.analyses.bal.fuels import FuelMap
from pipeline.analyses.bal.tile import BuildingTile, rate_tile
from pipeline.analyses.bal.tiling import BuildingResults, Tiler, run_building_tiles
from pipeline.analyses.bal.wall_layers import WallLayers
from pipeline.analyses.base import Analysis, Results
from pipeline.analyses.catalogue import ANALYSES
from pipeline.engine.cache import Tables
from pipeline.engine.digests import code_digest, digest_of
from pipeline.engine.jobs import Job, RunContext, Runner
from pipeline.inputs.features import Features
from pipeline.inputs.study import Study
from pipeline.project.settings import PRESENTATION, DemSource, Source
from pipeline.run.layers import LAYERS
from pipeline.schema.tables import typed_table
from pipeline.store.drafts import Drafts
from pipeline.store.layers import ResultLayer


def chosen_analyses(study: Study) -> list[Analysis]:
    on = [kind for kind in ANALYSES if kind.name in study.project.steps]
    return [kind(study) for kind in on if study.buildings or not kind.needs_buildings]


def context_digest(context: RunContext) -> str:
    """Of all that a job's result depends on, besides its own tile and ground."""
    project, terrain, grid = context.project, context.terrain, context.terrain.dem.grid
    # These say where things are, or how the work is cut. What they lead to is in each tile's own content.
    inputs = {name for name, value in project if value is None or isinstance(value, Source | DemSource)}
    inputs |= {"minimum_bal", "adjacent_within_m", "protection"}
    settings = project.model_dump_json(exclude=inputs | PRESENTATION | {"as_of", "tile_size_m", "output"})
    measured = (vars(terrain) | {"dem": None}, grid.crs, tuple(grid.transform), terrain.dem.cell_sides_m)
    return digest_of(code_digest(), settings, project.uncertainty, context.frame, context.crs, measured)


def _assess_tile(job: tuple[BuildingTile, dict[str, Any]], context: RunContext, ground: Ground) -> Tables:
    """On a worker. `job` is the tile, and what each analysis that is on was given for it."""
    work, tables = rate_tile(job[0], context, ground), Tables()
    for analysis in (analysis for analysis in ANALYSES if analysis.name in job[1]):
        tables |= analysis.on_tile(work, job[1][analysis.name])
    rated, exposed = work.rated, work.rated.transects["fuel"] >= 0
    buildings = typed_table(LAYERS["bal_buildings"].columns, rated.buildings)
    facades, transects = (typed_table(LAYERS[name].columns, rated.facades) for name in ("bal_facades", "bal_transects"))
    transects = transects.append_column("facade", pa.array(np.arange(len(exposed)))).filter(exposed)
    xy = transect_points(rated.transects[exposed]).reshape(-1, 2)
    return tables | {
        "counts": pa.table({"transects": [len(transects)]}),
        "buildings": buildings.append_column("facades", pa.array(np.bincount(rated.walls.building))),
        "facades": facades.append_column("geom", context.drawn_lines(*rated.walls.vertices())),
        "transects": transects.append_column("geom", context.drawn_lines(xy, np.arange(0, len(xy) + 1, 3))),
    }


def _assess_buildings(
    study: Study,
    buildings: Features,
    analyses: Sequence[Analysis],
    fuel_map: FuelMap,
    runner: Runner,
    walls: WallLayers,
) -> BuildingResults:
    tiler = Tiler(study, buildings, fuel_map, max((analysis.margin_m for analysis in analyses), default=0))

    def job_for(rows: Ints) -> Job:
        tile = tiler.tile(rows)
        given = {analysis.name: analysis.tile_input(tiler, rows, tile.bounds) for analysis in analyses}
        return Job(_assess_tile, (tile, given), tile.far_bounds)

    return run_building_tiles(study, buildings, tiler, runner, job_for, walls.add)


def evaluate(study: Study, analyses: Sequence[Analysis], runner: Runner, drafts: Drafts) -> Results:
    buildings, parcels, fuel_map = study.buildings, study.parcels, FuelMap(study.vegetation)
    vegetation, rated, wall_layers = drafts.begun("bal_vegetation", outputs.vegetation_layer(study)), None, {}
    with ThreadPoolExecutor(1) as aside:
        standing = aside.submit(outputs.standing_on_parcels, study) if parcels else None
        if buildings:
            with closing(WallLayers(study.project, buildings, runner.cache, LAYERS, drafts)) as walls:
                rated = _assess_buildings(study, buildings, analyses, fuel_map, runner, walls)
            wall_layers = walls.layers(rated)
    results = Results(runner, fuel_map, rated, np.full(len(buildings.ids) if buildings else 0, -1), drafts.lightened)
    if parcels and standing:
        building, parcel, results.parcel = standing.result()
        results.parcel_columns = outputs.rate_parcels(parcels, parcel, results.levels[building])
    for analysis in analyses:
        analysis.across_tiles(results)
        results.lighten_layers()
    results.passed_on.clear()
    results.layers["bal_vegetation"] = vegetation
    if parcels:
        columns = {**results.parcel_columns, "parcel_id": parcels.ids}
        table = typed_table(LAYERS["bal_parcels"].columns, columns, parcels.layer.attributes)
        results.layers["bal_parcels"] = drafts.lightened(ResultLayer.of(table, study.drawn(parcels.geometry)))
        results.parcel_columns.clear()
    if buildings and rated:
        layer = outputs.building_layer(
            study, buildings, rated, results.parcel, results.building_columns, LAYERS["bal_buildings"]
        )
        results.layers |= {"bal_buildings": layer, **wall_layers}
    results.layers = drafts.all_begun(results.layers)
    return results
