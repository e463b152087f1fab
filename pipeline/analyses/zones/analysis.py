"""What the `zones` analysis writes, and its steps."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pyarrow as pa
import shapely

from geo.arrays import Geometries, Ints, grown
from geo.shapes import multipolygons
from physics.safety import THRESHOLDS_KW_M2
from pipeline.analyses.bal.outputs import area_layer
from pipeline.analyses.bal.tiling import coverage_flags
from pipeline.analyses.base import Analysis, Results
from pipeline.analyses.zones.heat_raster import heat_raster
from pipeline.analyses.zones.levels import ZONE_LEVELS
from pipeline.analyses.zones.parcel_shares import zone_shares
from pipeline.analyses.zones.safe_ground import SAFE_FOR
from pipeline.analyses.zones.tiling import Pieces, Zoner
from pipeline.inputs.study import Study
from pipeline.schema import palette
from pipeline.schema.columns import AREA, LEVEL_SUFFIXES, Column, LayerSpec, Style
from pipeline.schema.flags import Flag
from pipeline.schema.palette import LEVEL_COLOURS, SAFE
from pipeline.schema.styles import level_in
from pipeline.schema.tables import picked
from pipeline.store.layers import ResultLayer

_FRAME_M = (2_000, 50_000)  # the least and the greatest width

ZONES = LayerSpec(
    "bal_zones",
    "From the `zones` analysis; see [Zones](zones.md).",
    (Column("bal", "level", "", "The level that a building would have here; null if unknown"), AREA),
    Style(level_in("bal"), LEVEL_COLOURS, "wash", 0.6),
    never_blank=("area_m2",),
)
OUTSIDE = LayerSpec(
    "bal_outside_study",
    "A wide frame round the zones. Nothing here was assessed, so draw it wherever the zones are drawn.",
    (AREA,),
    Style(f"'{palette.OUTSIDE}'", {palette.OUTSIDE: palette.OUTSIDE_GROUND}, "wash"),
    never_blank=("area_m2",),
)
SAFETY_ZONES = LayerSpec(
    "bal_safety_zones",
    "From the `zones` analysis; see [Safety distances](safety.md).",
    (
        Column("safe_for", "text", "", "`firefighters` or `public`; the first's ground includes the second's"),
        Column("threshold_kw_m2", "real", "kW/m²", "The heat that is not reached here"),
        AREA,
    ),
    Style('"safe_for"', {"firefighters": "#8fd0cb", "public": SAFE}, "wash", 0.6),
    never_blank=("area_m2",),
)
_OF_PARCELS = (
    *(Column(f"share_{level}", "real", "", "The share of its area in this zone", 4) for level in LEVEL_SUFFIXES),
    Column("share_not_assessed", "real", "", "The share of its area in no zone with a level", 4),
    Column("developable_m2", "real", "m²", "Its area at the target level or lower", 1),
    Column("largest_circle_m", "real", "m", "The diameter of the largest circle that fits in that area", 1),
)


def _frame_round(area: Geometries) -> Geometries:
    bounds = tuple(shapely.total_bounds(area))
    width_m = np.clip(max(bounds[2] - bounds[0], bounds[3] - bounds[1]), *_FRAME_M)
    # With vertices close enough that the hole still fits the zones in another CRS.
    frame = shapely.box(*grown(bounds, width_m)).difference(shapely.union_all(area).segmentize(100))
    return multipolygons(np.array([frame]))


def zones_layer(study: Study, spec: LayerSpec, zones: Pieces, results: Results) -> ResultLayer:
    return zones.layer(ZONE_LEVELS, lambda polygons, level: area_layer(study, spec, polygons, bal=level), results)


class Zones(Analysis):
    name = "zones"
    columns: ClassVar = {"bal_parcels": _OF_PARCELS}
    layers = (ZONES, OUTSIDE, SAFETY_ZONES)
    needs_buildings = False

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self._zoner = Zoner(study)
        self.files = [Path(raster.path)] if (raster := study.project.zones.heat_raster) else []

    def _safety_rows(self, polygons: Geometries, kind: Ints) -> ResultLayer:
        thresholds = np.array([THRESHOLDS_KW_M2[name] for name in SAFE_FOR])[kind]
        safe_for = picked(pa.array(SAFE_FOR), kind)
        return area_layer(self.study, SAFETY_ZONES, polygons, safe_for=safe_for, threshold_kw_m2=thresholds)

    def across_tiles(self, results: Results) -> None:
        study, runner = self.study, results.runner
        zones = self._zoner.levels(results.fuel_map, runner)
        with ThreadPoolExecutor(1) as aside:  # joining takes one core, so the workers go on meanwhile
            joining = aside.submit(zones_layer, study, ZONES, zones, results)
            safe = self._zoner.safe_ground(results.fuel_map, runner)
        results.layers[ZONES.name] = joining.result()
        results.layers[OUTSIDE.name] = area_layer(study, OUTSIDE, _frame_round(self._zoner.area))
        results.layers[SAFETY_ZONES.name] = safe.layer(range(len(SAFE_FOR)), self._safety_rows, results)
        if study.parcels:
            vacant = results.parcel_columns["building_count"] == 0
            shares, developable = zone_shares(study.parcels, zones, runner, vacant)
            results.passed_on[self.name] = self._zoner, developable
            results.parcel_columns |= shares
            flags = coverage_flags(study, shapely.STRtree(study.parcels.geometry))
            results.parcel_columns["flags"] |= flags & (
                Flag.beyond_vegetation_map | Flag.vegetation_excluded | Flag.assessor_value
            )
        if zones.tiles:
            results.file_writers += [
                partial(heat_raster, path, zones, runner.cache, study.frame.crs) for path in self.files
            ]

    @staticmethod
    def describe(counts: Mapping[str, Any]) -> list[str]:
        return [f"{counts['rows'][ZONES.name]:,} zones"] if ZONES.name in counts["rows"] else []
