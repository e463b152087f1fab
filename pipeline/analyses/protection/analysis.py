"""What the `protection` analysis writes, and its steps."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import shapely

from geo.arrays import Bools, Bounds, Geometries, Ints
from geo.errors import counted
from geo.shapes import multipolygons
from physics.levels import UNRATED
from pipeline.analyses.bal.outputs import area_layer
from pipeline.analyses.bal.tile import TileWork
from pipeline.analyses.bal.tiling import Tiler
from pipeline.analyses.base import Analysis, Results
from pipeline.analyses.protection.drawing import first_zones
from pipeline.analyses.protection.envelopes import managed_envelopes
from pipeline.analyses.protection.layers import ENVELOPES, VEGETATION, ZONES
from pipeline.analyses.protection.owners import Managed, managed_vegetation
from pipeline.analyses.protection.targets import Targets, read_targets
from pipeline.analyses.protection.zones import ProtectionZones, settled_zones
from pipeline.analyses.zones.analysis import Zones
from pipeline.analyses.zones.parcel_shares import largest_circles_m
from pipeline.analyses.zones.tiling import Zoner
from pipeline.engine.cache import Tables
from pipeline.inputs.study import Study
from pipeline.schema.tables import picked

_NO_LEVEL = "The building could not be assessed. See its flags."
_NO_GROUND = "The elevation model stops short of the edge that clearing would leave."
_TOO_FAR = "Vegetation beyond the standard's range would still give more heat than the target allows."
_UNSETTLED = "No zone was found that brings it to the target."


def _reasons(zones: ProtectionZones, unassessed: Bools) -> np.ndarray:
    """Why no zone can do it, or None."""
    cases = {_NO_LEVEL: unassessed, _NO_GROUND: zones.no_ground, _TOO_FAR: zones.too_far, _UNSETTLED: zones.unsettled}
    return np.array([*cases, None], dtype=object)[np.select(list(cases.values()), range(len(cases)), len(cases))]


class Protection(Analysis):
    name = "protection"
    layers = (ZONES, VEGETATION, ENVELOPES)
    needs_buildings = False

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self._targets = read_targets(study.buildings, study.project) if study.buildings else None

    def tile_input(self, tiler: Tiler, rows: Ints, bounds: Bounds) -> Targets:
        assert self._targets is not None
        self._tiler = tiler
        return self._targets.select(rows)

    @staticmethod
    def on_tile(work: TileWork, given: Targets) -> Tables:
        return {"protection": first_zones(work, given)}

    def across_tiles(self, results: Results) -> None:
        if self._targets:
            self._add_zones(results, self._targets)
            del self._tiler  # its index is large
            results.lighten_layers()
        if self.study.parcels:
            self._add_envelopes(results, self.study.parcels.ids, *results.passed_on[Zones.name])

    def _add_zones(self, results: Results, targets: Targets) -> None:
        study, buildings, parcels = self.study, self.study.buildings, self.study.parcels
        assert buildings is not None
        zones = settled_zones(results, self._tiler, targets)
        managed = managed_vegetation(zones.shape, parcels, self._tiler, results)
        reason, drawn = (
            _reasons(zones, (results.levels == UNRATED) & buildings.usable),
            ~shapely.is_missing(zones.shape),
        )
        achievable = np.equal(reason, np.array(None))
        rows, parcel_ids = np.flatnonzero(drawn | ~achievable), parcels.ids if parcels else pa.array([], pa.string())
        own = (managed.parcel == results.parcel[managed.building]) & (managed.parcel >= 0)
        outside_m2 = managed.outside_parcel_m2[rows] * (1 if parcels else np.nan)
        depth = shapely.hausdorff_distance(zones.shape[rows], buildings.geometry[rows])
        results.layers[ZONES.name] = area_layer(
            study,
            ZONES,
            multipolygons(zones.shape[rows]),
            "MultiPolygon",
            building_id=buildings.ids.take(rows),
            target=np.array([target.name for target in targets.kinds], dtype=object)[targets.kind[rows]],
            achievable=achievable[rows],
            reason=reason[rows],
            depth_m=depth / study.frame.scale(shapely.bounds(zones.shape[rows])[:, 0]),
            vegetation_m2=managed.vegetation_m2[rows],
            outside_parcel_m2=outside_m2,
            other_parcels=_other_parcels(managed, own, parcel_ids, len(drawn))[rows],
        )
        results.layers[VEGETATION.name] = area_layer(
            study,
            VEGETATION,
            managed.shape,
            "MultiPolygon",
            building_id=buildings.ids.take(managed.building),
            parcel_id=picked(parcel_ids, managed.parcel),
            own_parcel=own if parcels else np.full(len(own), -1),
        )
        results.passed_on[self.name] = zones.shape[drawn]
        results.figures["protection"] = {
            "zones": int((drawn & achievable).sum()),
            "off_parcel": int((outside_m2[achievable[rows]] >= 0.05).sum()) if parcels else None,
            "impossible": int((~achievable).sum()),
        }

    def _add_envelopes(self, results: Results, ids: pa.Array, zoner: Zoner, standing: Geometries) -> None:
        assert self.study.parcels is not None
        vacant = (results.parcel_columns["building_count"] == 0) & self.study.parcels.usable
        managed = managed_envelopes(self.study, zoner, vacant, standing, results)
        both = np.column_stack([standing, managed])[vacant].ravel()
        drawn, rows = ~shapely.is_missing(both), np.repeat(np.flatnonzero(vacant), 2)
        results.layers[ENVELOPES.name] = area_layer(
            self.study,
            ENVELOPES,
            both[drawn],
            "MultiPolygon",
            parcel_id=ids.take(rows[drawn]),
            vegetation_managed=np.flatnonzero(drawn) % 2,
            largest_circle_m=largest_circles_m(both[drawn]),
        )

    @staticmethod
    def describe(counts: Mapping[str, Any]) -> list[str]:
        if not (found := counts.get("protection")) or not (found["zones"] or found["impossible"]):
            return []
        line = f"A protection zone would bring {counted(found['zones'], 'building')} to the target"
        line += f", {found['off_parcel']:,} of them only by managing other land" if found["off_parcel"] else ""
        return [line + (f". For {found['impossible']:,}, no zone can." if found["impossible"] else ".")]


def _other_parcels(managed: Managed, own: Bools, ids: pa.Array, count: int) -> np.ndarray:
    """By building, the ids of the other parcels that hold vegetation to be managed, or None."""
    theirs, named = ~own & (managed.parcel >= 0), np.full(count, None, dtype=object)
    names = pa.table({"building": managed.building[theirs], "id": ids.take(managed.parcel[theirs])})
    for building, name in zip(*names.sort_by("id").to_pydict().values(), strict=True):
        named[building] = str(name) if named[building] is None else f"{named[building]}; {name}"
    return named
