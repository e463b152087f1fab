"""The vegetation in each protection zone, by the parcel that it stands on."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import shapely

from geo.arrays import Geometries, Ints
from geo.frame import Frame
from geo.shapes import multipolygons, overlaps, subdivided, unions, unions_within
from pipeline.analyses.bal.fuels import Fuels
from pipeline.analyses.bal.tiling import Tiler
from pipeline.analyses.base import Results
from pipeline.analyses.protection.drawing import OVERLAY_PIECE_M
from pipeline.engine.cache import Tables
from pipeline.engine.jobs import Job, RunContext
from pipeline.engine.tiles import as_wkb, from_wkb
from pipeline.inputs.features import Features

# Less than this on a parcel is only the difference between two drawings of one fence.
_LEAST_M2 = 0.05


@dataclass(frozen=True)
class OwnersTile:
    zones: pa.Array
    fuels: Fuels
    parcels: pa.Array
    own: Ints  # each zone's own parcel among those, or -1


def split_by_owner(tile: OwnersTile, context: RunContext, no_ground: None) -> Tables:
    zones, parcels, fuels = from_wkb(tile.zones), from_wkb(tile.parcels), tile.fuels
    whole = unions_within(zones, subdivided(fuels.polygons[fuels.counted], OVERLAY_PIECE_M)[0])
    lots = np.append(parcels, shapely.Polygon())[tile.own]
    own, off = multipolygons(shapely.intersection(whole, lots)), multipolygons(shapely.difference(whole, lots))
    theirs, zone, parcel = overlaps(off, parcels)
    owned, rest = unions(parcels[parcel], zone, len(zones)), off.copy()
    rest[zone] = multipolygons(shapely.difference(off, owned))[zone]
    every = np.arange(len(zones))
    pieces = np.concatenate([own, theirs, rest])
    table = pa.table(
        {
            "zone": np.concatenate([every, zone, every]),
            "parcel": np.concatenate([tile.own, parcel, np.full(len(zones), -1)]),
            "wkb": as_wkb(pieces),
        }
    )
    areas = {"vegetation_m2": Frame.area_m2(whole), "outside_parcel_m2": Frame.area_m2(off)}
    return {
        "pieces": table.filter(shapely.area(pieces) >= _LEAST_M2),
        "areas": pa.table({name: np.nan_to_num(area_m2) for name, area_m2 in areas.items()}),
    }


@dataclass(frozen=True)
class Managed:
    """The vegetation to be managed, in pieces, in order of building and parcel. The areas are by building."""

    shape: Geometries
    building: Ints
    parcel: Ints  # -1 off all parcels
    vegetation_m2: np.ndarray
    outside_parcel_m2: np.ndarray


def managed_vegetation(zones: Geometries, parcels: Features | None, tiler: Tiler, results: Results) -> Managed:
    assert results.buildings is not None
    runner, drawn, lots = results.runner, ~shapely.is_missing(zones), parcels.geometry if parcels else zones[:0]
    groups, tree = (
        [t.rows[drawn[t.rows]] for t in results.buildings.tiles if drawn[t.rows].any()],
        shapely.STRtree(lots),
    )
    near = [np.union1d(tree.query(zones[rows])[1], results.parcel[rows][results.parcel[rows] >= 0]) for rows in groups]

    def jobs() -> Iterator[Job]:
        for rows, own in zip(groups, near, strict=True):
            fuels, home = tiler.fuels(rows, tuple(shapely.total_bounds(zones[rows])), 0), results.parcel[rows]
            home = np.where(home < 0, -1, np.searchsorted(own, home))
            yield Job(split_by_owner, OwnersTile(as_wkb(zones[rows]), fuels, as_wkb(lots[own]), home))

    areas_m2, found = np.full((2, len(zones)), np.nan), [(zones[:0], results.parcel[:0], results.parcel[:0])]
    for rows, own, key in zip(groups, near, runner.run("Measuring protection zones", jobs(), len(groups)), strict=True):
        areas_m2[:, rows], pieces = runner.cache.read(key, "areas").columns, runner.cache.read(key, "pieces")
        parcel = np.append(own, -1)[pieces["parcel"].to_numpy()]
        found.append((from_wkb(pieces["wkb"]), rows[pieces["zone"].to_numpy()], parcel))
    shape, building, parcel = map(np.concatenate, zip(*found, strict=True))
    order = np.lexsort((parcel, building))
    return Managed(shape[order], building[order], parcel[order], *areas_m2)
