"""What the `sensitivity` analysis writes, and its steps."""

from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pyarrow.compute as pc
import shapely

from geo.arrays import Bools, Bounds, Ints, grown
from geo.exclusions import COUNTED, ISOLATED_GAP_M, STRIP_END_ON
from physics.levels import FLAME_ZONE, LOW, UNRATED
from pipeline.analyses.bal.tile import TileWork
from pipeline.analyses.bal.tiling import Tiler
from pipeline.analyses.base import Analysis, Results
from pipeline.analyses.sensitivity.readings import Doubts, read_other_ways
from pipeline.engine.cache import Tables
from pipeline.engine.tiles import Shapes
from pipeline.inputs.study import Study
from pipeline.inputs.vegetation import with_exclusions
from pipeline.schema.columns import Column
from pipeline.schema.flags import Flag

_COLUMNS = (
    Column("bal_at_best", "level", "", "The level with the map's edges further off and the gentler slope"),
    Column("bal_at_worst", "level", "", "The level with them nearer and the harsher slope; null if data is missing"),
    Column("needs_visit", "boolean", "", "Whether a visit could change the level"),
    Column("hangs_on", "text", "", "What a visit must settle, separated by semicolons; null if nothing"),
)
_EDGE, _SLOPE, _MISSING = "where the vegetation's edge is", "the slope", "missing data"
# What no reading of the map can put a range on, by the flags that show it. The second kind needs vegetation in range.
_ALWAYS = {"unmapped ground": Flag.beyond_vegetation_map, "heat from beyond the range": Flag.heat_beyond_range}
_IF_EXPOSED = {
    "a doubtful elevation model": Flag.coarse_dem | Flag.terraced_dem | Flag.doubtful_dem | Flag.dem_stops,
    "where the walls are": Flag.point_building,
}


class Sensitivity(Analysis):
    name = "sensitivity"
    columns: ClassVar = {"bal_buildings": _COLUMNS}

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.margin_m = study.vegetation.accuracy_m
        # A draft that nobody has checked is only the map again.
        plots = study.plots
        self._checked = [plot for plot in range(len(plots.names)) if plots.is_checked(plot)] if plots else []
        self._plots = Shapes(plots.geometry[self._checked] if plots else np.empty(0, dtype=object))

    @cached_property
    def _exclusions(self) -> list[Ints]:
        """Of each polygon, if every patch were as much larger, then smaller, as the map's accuracy allows."""
        study, vegetation = self.study, self.study.vegetation
        assert study.buildings is not None
        exclusions = [vegetation.exclusion.copy(), vegetation.exclusion.copy()]
        if not (study.project.vegetation.exclusions and self.margin_m):
            return exclusions
        # Only patches within range matter, and whatever is near enough to keep them from being isolated.
        reach_m = study.terrain.range_m + 2 * ISOLATED_GAP_M + 3 * self.margin_m
        boxes = shapely.envelope(vegetation.polygons)
        near = np.unique(shapely.STRtree(study.buildings.geometry).query(boxes, "dwithin", reach_m)[0])
        for exclusion, by_m in zip(exclusions, (self.margin_m, -self.margin_m), strict=True):
            part = vegetation.recut(vegetation.polygons[near], near)
            other = with_exclusions(part, study.buildings.geometry, study.read, study.project, by_m).exclusion
            # Larger patches can only lose an exclusion, and smaller ones gain it.
            was, counts = exclusion[near], np.isin(other, (COUNTED, STRIP_END_ON))
            exclusion[near] = np.where(counts, COUNTED, was) if by_m > 0 else np.where(counts, was, other)
        return exclusions

    @cached_property
    def _beside_unknown(self) -> Bools:
        study, beside = self.study, np.zeros(len(self.study.buildings.ids) if self.study.buildings else 0, bool)
        if study.buildings and len(study.vegetation.unmapped):
            reach_m = study.terrain.range_m + self.margin_m - 0.01
            beside[
                shapely.STRtree(study.buildings.geometry).query(study.vegetation.unmapped, "dwithin", reach_m)[1]
            ] = True
        return beside

    def tile_input(self, tiler: Tiler, rows: Ints, bounds: Bounds) -> Doubts:
        usual = self.study.vegetation.exclusion
        larger, smaller = (
            tiler.fuels(rows, bounds, self.margin_m, exclusion) if (exclusion != usual).any() else None
            for exclusion in self._exclusions
        )
        near, plots = grown(bounds, self.margin_m), self.study.plots
        exact = {self._checked[row] for row in self._plots.rows[self._plots.meeting(near)]}
        exact |= {measurement.plot for measurement in self.study.measurements.get(rows[0], ())}
        names = sorted(plots.names[plot] for plot in exact) if plots else []
        return Doubts(self.margin_m, larger, smaller, self._plots.wkb_meeting(near), names, self._beside_unknown[rows])

    @staticmethod
    def on_tile(work: TileWork, given: Doubts) -> Tables:
        columns, other = work.rated.buildings, read_other_ways(work, given)
        level, flags, every = columns["bal"], columns["flags"], np.array(list(vars(other).values()))
        known = np.where(every == UNRATED, level, every)
        best, worst = np.minimum(level, known.min(axis=0)), np.maximum(level, known.max(axis=0))
        lacks_data = (level == UNRATED) | (
            ((every == UNRATED).any(axis=0) | given.beside_unknown) & (worst < FLAME_ZONE)
        )
        on_slope = (other.gentler != level) | (other.harsher != level) | (other.further_and_gentler != other.further)
        on_edge = (other.further != level) | (other.nearer != other.harsher)
        reasons = {_EDGE: on_edge & (best != worst), _SLOPE: on_slope & (best != worst), _MISSING: lacks_data}
        could_change = (level != UNRATED) & (best < FLAME_ZONE)
        reasons |= {words: could_change & (flags & flag != 0) for words, flag in _ALWAYS.items()}
        reasons |= {words: could_change & (worst > LOW) & (flags & flag != 0) for words, flag in _IF_EXPOSED.items()}
        patterns, index = np.unique(np.column_stack(list(reasons.values())), axis=0, return_inverse=True)
        texts = ["; ".join(np.array(list(reasons))[pattern]) or None for pattern in patterns]
        columns |= {
            "bal_at_best": best,
            "bal_at_worst": np.where(lacks_data, UNRATED, worst),
            "needs_visit": np.any(list(reasons.values()), axis=0).astype(np.int8),
            "hangs_on": np.array(texts, dtype=object)[index.ravel()],
        }
        return {}

    def across_tiles(self, results: Results) -> None:
        assert results.buildings is not None
        table, reasons = results.buildings.columns("needs_visit", "hangs_on"), Counter[str]()
        # A building with no geometry was in no tile.
        needs_visit = table["needs_visit"].fill_null(True)
        hangs_on = pc.if_else(table["needs_visit"].is_null(), _MISSING, table["hangs_on"])
        for each in hangs_on.drop_null().value_counts().to_pylist():
            reasons.update(dict.fromkeys(each["values"].split("; "), each["counts"]))
        needed = int(needs_visit.to_numpy().sum())
        results.building_columns |= {"needs_visit": needs_visit, "hangs_on": hangs_on}
        results.figures["visits"] = {
            "settled": len(table) - needed,
            "needed": needed,
            "reasons": dict(reasons.most_common()),
        }

    @staticmethod
    def describe(counts: Mapping[str, Any]) -> list[str]:
        if not (visits := counts.get("visits")):
            return []
        heading = "Levels: {settled:,} are settled, and {needed:,} need a visit".format(**visits)
        reasons = [f"  {words:<32}{count:>8,}" for words, count in visits["reasons"].items()]
        return [heading + ". They hang on:" * bool(reasons), *reasons]
