"""Where a vacant parcel could be built on, once its own vegetation is managed."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import shapely

from geo.arrays import Bools, Geometries
from geo.search.ground import Ground
from geo.shapes import cut_out, multipolygons, unions
from geo.zones.lattice import TILE_CELLS, Lattice
from physics.levels import parse_level
from pipeline.analyses.bal.fuels import Fuels
from pipeline.analyses.base import Results
from pipeline.analyses.zones.levels import ZoneTile, bounds_round, ground_within
from pipeline.analyses.zones.tiling import Zoner
from pipeline.engine.cache import Tables
from pipeline.engine.jobs import Job, RunContext
from pipeline.engine.tiles import as_wkb, from_wkb
from pipeline.inputs.study import Study
from pipeline.inputs.vegetation import NO_FUEL

_TOUCHING_M = 0.01


def clear_each_lot(job: tuple[ZoneTile, pa.Array], context: RunContext, ground: Ground) -> Tables:
    """The envelope of each lot within one tile of the zones. Each is cleared alone: its neighbours stay as they are."""
    tile, lots, envelopes = job[0], from_wkb(job[1]), list[shapely.Geometry | None]()
    whole, tree, area = (
        tile.lattice,
        shapely.STRtree(tile.fuels.polygons),
        tile.area_under(shapely.box(*tile.lattice.bounds)),
    )
    for lot, part in zip(lots, multipolygons(shapely.intersection(lots, area)), strict=True):
        if part is None:
            envelopes.append(None)
            continue
        lattice = Lattice.over(part.bounds, whole.cell_m, whole.left // TILE_CELLS, whole.bottom // TILE_CELLS)
        bounds = bounds_round(lattice, context.terrain)
        rows = np.sort(tree.query(shapely.box(*bounds)))
        polygons, kept = cut_out(tile.fuels.polygons[rows], np.array([lot.buffer(_TOUCHING_M, join_style="mitre")]))
        fuels = Fuels(as_wkb(polygons), tile.fuels.stand[rows[kept]], tile.fuels.stands)
        own = replace(tile, lattice=lattice, bounds=bounds, area=as_wkb(np.array([part])), fuels=fuels)
        envelopes.append(ground_within(parse_level(context.project.target_bal), own, context, ground))
    return {"envelopes": pa.table({"wkb": as_wkb(np.array(envelopes, dtype=object))})}


def managed_envelopes(study: Study, zoner: Zoner, vacant: Bools, standing: Geometries, results: Results) -> Geometries:
    """By parcel. `standing` holds the envelopes as things stand, which a lot with no vegetation keeps."""
    assert study.parcels is not None
    lots, runner = study.parcels.geometry, results.runner
    burning = study.vegetation.polygons[study.vegetation.stand != NO_FUEL]
    inner = shapely.STRtree(shapely.buffer(lots[vacant], -_TOUCHING_M, join_style="mitre"))
    rows = np.flatnonzero(vacant)[np.unique(inner.query(burning, "intersects")[1])]
    rows = rows[np.lexsort(shapely.bounds(lots[rows]).T)]
    tree = shapely.STRtree(lots[rows])
    groups = [(each, rows[np.sort(tree.query(shapely.box(*each.bounds), "intersects"))]) for each in zoner.lattices]
    groups = [(lattice, own) for lattice, own in groups if len(own)]
    tiles = ((zoner.tile(lattice, results.fuel_map), as_wkb(lots[own])) for lattice, own in groups)
    keys = runner.run("Drawing envelopes", (Job(clear_each_lot, job, job[0].bounds) for job in tiles), len(groups))
    pieces = np.concatenate([lots[:0], *(from_wkb(runner.cache.read(key, "envelopes")["wkb"]) for key in keys)])
    managed = standing.copy()
    managed[rows] = unions(pieces, np.concatenate([rows[:0], *(own for _, own in groups)]), len(lots))[rows]
    return managed
