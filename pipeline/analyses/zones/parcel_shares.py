"""How much of each parcel lies in each zone, and how much of it can be built on."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import shapely

from geo.arrays import Bools, Floats, Geometries, Ints
from geo.frame import Frame
from geo.shapes import multipolygons, unions_within
from geo.zones.overlaps import overlap_areas
from physics.levels import LEVELS, UNRATED, parse_level
from pipeline.analyses.bal.exposure import Columns
from pipeline.analyses.zones.tiling import Pieces
from pipeline.engine.cache import Tables
from pipeline.engine.jobs import Job, RunContext, Runner
from pipeline.engine.tiles import as_wkb, boxes_round, from_wkb, rows_by_tile
from pipeline.inputs.features import Features
from pipeline.schema.columns import LEVEL_SUFFIXES
from pipeline.schema.tables import numbers_in

_TILE_M = 2048.0  # so that the borders fall on those of the zones' tiles
_CUTTING_M = 200.0
_CIRCLE_TOLERANCE_M = 0.2
_POLYGON = shapely.GeometryType.POLYGON


@dataclass(frozen=True)
class ParcelTile:
    parcels: pa.Array
    zones: pa.Array
    level: Ints


def largest_circles_m(areas: Geometries) -> Floats:
    """The diameter of the largest circle that fits in each area, or 0 for None."""
    # GEOS has an exact, quick way with four corners, which most lots have once straightened.
    plain, bent = areas.copy(), (shapely.get_num_coordinates(areas) > 5) | (shapely.get_type_id(areas) != _POLYGON)
    plain[bent] = shapely.simplify(areas[bent], _CIRCLE_TOLERANCE_M / 2)
    radii = shapely.maximum_inscribed_circle(plain, _CIRCLE_TOLERANCE_M)
    return np.nan_to_num(2 * shapely.length(radii) / Frame.scale(shapely.bounds(areas)[:, 0]))


def _parts_in(parcels: Geometries, zones: Geometries) -> Geometries:
    """Each parcel's part in the zones. An overlay costs as much as a whole zone, so neighbours share a cutting."""
    boxes, group = boxes_round(shapely.bounds(parcels), _CUTTING_M)
    cuttings = unions_within(shapely.box(*(boxes + np.array([-1, -1, 1, 1])).T), zones)
    return multipolygons(shapely.intersection(parcels, cuttings[group]))


def share_out(tile: ParcelTile, context: RunContext, _: None) -> Tables:
    parcels, zones, target = from_wkb(tile.parcels), from_wkb(tile.zones), parse_level(context.project.target_bal)
    known, area_m2 = tile.level != UNRATED, context.frame.area_m2(parcels)
    shares = overlap_areas(parcels, zones[known], tile.level[known], len(LEVELS) + 1) / shapely.area(parcels)[:, None]
    shares[:, UNRATED] = np.maximum(1 - shares[:, :UNRATED].sum(axis=1), 0)
    share = shares[:, : target + 1].sum(axis=1)
    ground, partly = np.where(share > 1 - 1e-6, parcels, np.array(None)), (share > 1e-6) & (share <= 1 - 1e-6)
    ground[partly] = _parts_in(parcels[partly], zones[known & (tile.level <= target)])
    columns = dict(zip((f"share_{name}" for name in (*LEVEL_SUFFIXES, "not_assessed")), shares.T, strict=True))
    columns |= {"developable_m2": share * area_m2, "largest_circle_m": largest_circles_m(ground)}
    return {"parcels": pa.table(columns), "developable": pa.table({"wkb": as_wkb(ground)})}


def zone_shares(parcels: Features, zones: Pieces, runner: Runner, wanted: Bools) -> tuple[Columns, Geometries]:
    """The parcels' columns, and the ground at the target level or lower in those that are `wanted`."""
    usable = np.flatnonzero(parcels.usable)
    groups = [usable[rows] for rows in rows_by_tile(shapely.bounds(parcels.geometry[usable])[:, :2], _TILE_M)]

    def jobs() -> Iterator[Job]:
        for rows in groups:
            lots = parcels.geometry[rows]
            yield Job(share_out, ParcelTile(as_wkb(lots), *zones.meeting(tuple(shapely.total_bounds(lots)))))

    keys = runner.run("Measuring parcels", jobs(), len(groups))
    table, rows = pa.concat_tables(runner.cache.read(key, "parcels") for key in keys), np.concatenate(groups)
    columns = {name: np.full(len(parcels.ids), np.nan) for name in table.column_names}
    for name, column in columns.items():
        column[rows] = numbers_in(table, name)
    ground = np.full(len(parcels.ids), None, dtype=object)
    for key, rows in zip(keys, groups, strict=True):
        ground[rows[wanted[rows]]] = from_wkb(runner.cache.read(key, "developable")["wkb"].filter(wanted[rows]))
    return columns, multipolygons(ground)
