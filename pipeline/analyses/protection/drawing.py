"""Drawing each building's zone, and checking it by rating the building again with the zone cleared."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import shapely

from geo.arrays import Bools, Bounds, Geometries, Ints, grown
from geo.facades import Facades, find_facades
from geo.search.ground import Ground
from geo.search.rays import BY_SCORE
from geo.search.surroundings import FAN_STEP_DEG, Surroundings, transect_points
from geo.search.walls import Found
from geo.shapes import cut_out, polygon_parts, unions
from geo.zones.clearing import ground_to_clear
from physics.levels import UNRATED
from pipeline.analyses.bal.beyond_range import hot_beyond_range
from pipeline.analyses.bal.exposure import rate_transects
from pipeline.analyses.bal.fuels import Fuels, given_slopes_deg
from pipeline.analyses.bal.rankings import heat_ranking, setback_limits
from pipeline.analyses.bal.tile import TileWork
from pipeline.analyses.protection.targets import Targets, over_target
from pipeline.engine.cache import Tables
from pipeline.engine.jobs import RunContext
from pipeline.engine.tiles import Shapes, as_wkb, from_wkb

# What each attempt adds to every setback. The first covers only rounding, and is enough on even ground.
MARGINS_M = (0.04, 0.4, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 100.0)
_FINE_FAN_DEG = 3.75
_SPARE_M = 0.01  # a zone must pass with this much to spare, so that it still does in another CRS
OVERLAY_PIECE_M = 256.0  # an overlay's cost grows with the whole polygon, however little of it is in the zone


@dataclass(frozen=True)
class ZonedTile:
    """Some buildings with their own zones, and all the zones that could bear on them."""

    bounds: Bounds
    footprints: pa.Array
    targets: Targets
    fuels: Fuels
    own: pa.Array
    zones: pa.Array
    attempt: int


@dataclass
class _Drawing:
    """The zones of a tile's buildings, as they are widened. Methods take the rows of the buildings to work on."""

    footprints: Geometries
    targets: Targets
    fuels: Fuels
    bounds: Bounds
    context: RunContext
    ground: Ground
    zones: Geometries  # None for none yet

    def __post_init__(self) -> None:
        self.too_far, self._project = np.zeros(len(self.zones), bool), self.context.project
        self._ranking = heat_ranking(self.fuels.stands, self._project.physics.model)

    @cached_property
    def _around(self) -> Surroundings:
        return self.fuels.surroundings(self.context.terrain, self.ground, self.bounds)

    @cached_property
    def _pieces(self) -> Shapes:
        return Shapes(self.fuels.polygons, OVERLAY_PIECE_M)

    def widen(self, rows: Ints, attempt: int, along: Geometries | None = None) -> None:
        model, method, targets = self._project.physics.model, self._project.method, self.targets.select(rows)
        parts = [self.zones[rows]] if along is None else [self.zones[rows], along]
        # Where any one transect is off Method 1's tables, Method 2 rates them all, so later attempts satisfy both.
        for each in (1, 2) if method == 1 and attempt > 2 else (method,):
            zones, too_far = ground_to_clear(
                self._around,
                self.footprints[rows],
                self._ranking,
                setback_limits(self._ranking, model, targets.kinds, each),
                targets.kind,
                MARGINS_M[attempt],
                _FINE_FAN_DEG if attempt else FAN_STEP_DEG,
            )
            parts.append(zones)
            self.too_far[rows] |= too_far & (each == method)
        drawn, owner = polygon_parts(np.concatenate(parts))
        whole = unions(drawn, owner % len(rows), len(rows))
        # What does not count is spared: to cut a strip would leave an end that points at the building.
        self.zones[rows] = unions(*cut_out(whole, self.fuels.polygons[~self.fuels.counted]), len(rows))

    def _left(self, polygons: Geometries, rows: Ints, zones: Geometries, bounds: Bounds) -> Surroundings:
        """With some zones cut out of some polygons, which are those `rows` of the fuels, or pieces of them."""
        left, kept = cut_out(polygons, zones)
        stand, given_deg = self.fuels.stand[rows[kept]], given_slopes_deg(self.fuels.stands)
        return Surroundings(self.context.terrain, self.ground, left, stand, bounds, given_deg)

    def _walls(self, rows: Ints) -> Facades:
        merging = self._project.facades
        return find_facades(self.footprints[rows], merging.merge_angle_deg, merging.merge_offset_m)

    def _widen_if_over(self, rows: Ints, walls: Facades, found: Found, attempt: int) -> tuple[Ints, Bools]:
        """The rows that were widened, and which of all the rows could not be assessed."""
        project, stands, transects = self._project, self.fuels.stands, found.transects
        spare_m = _SPARE_M * ~shapely.is_missing(self.zones[rows])[walls.building, None]
        transects["setback_m"] = np.maximum(transects["setback_m"] - spare_m, 0)
        rated, governing = rate_transects(transects, stands, project.physics, project.method)
        over = over_target(self.targets.select(rows), walls, rated["exposure_bal"], transects, stands, project)
        unassessed = np.bincount(walls.building, found.ground_missing) > 0
        if (short := (np.bincount(walls.building, over) > 0) & ~unassessed).any():
            worst, margin_m = np.append(governing[over], transects[over, BY_SCORE]), MARGINS_M[attempt]
            ends = transect_points(worst)[:, :2]
            ends[:, 1] += 2 * margin_m * np.column_stack([worst["dx"], worst["dy"]])
            strips = shapely.buffer(shapely.linestrings(ends), margin_m, quad_segs=2)
            self.widen(rows[short], attempt, unions(strips, np.tile(walls.building[over], 2), len(rows))[short])
        return rows[short], unassessed

    def settle_each(self, rows: Ints, first_attempt: int) -> None:
        """Widen until each zone is enough alone, since an owner cannot count on the neighbours to clear theirs."""
        for attempt in range(first_attempt, len(MARGINS_M)):
            if not len(rows):
                return
            walls, found = self._walls(rows), []
            for number, row in enumerate(rows):
                bounds = grown(self.footprints[row].bounds, self.context.terrain.margin(self.bounds))
                near, own = self._pieces.meeting(bounds), walls.select(np.arange(len(rows)) == number)
                left = self._left(self._pieces.pieces[near], self._pieces.rows[near], self.zones[[row]], bounds)
                # A later rating casts slightly different rays, and must find nothing that this does not.
                usual, fine = (left.worst(own, self._ranking, fan_deg) for fan_deg in (FAN_STEP_DEG, _FINE_FAN_DEG))
                is_worse = fine.transects["priority"] > usual.transects["priority"]
                usual.transects[is_worse] = fine.transects[is_worse]
                found.append(usual)
            rows, _ = self._widen_if_over(rows, walls, Found(*map(np.concatenate, zip(*found, strict=True))), attempt)

    def check_together(self, zones: Geometries, attempt: int) -> tuple[Ints, Bools]:
        """Widen those that are over their targets with all these zones cleared."""
        walls, every = self._walls(rows := np.arange(len(self.zones))), np.arange(len(self.fuels.stand))
        found = self._left(self.fuels.polygons, every, zones, self.bounds).worst(walls, self._ranking)
        return self._widen_if_over(rows, walls, found, attempt)

    def table(self, rows: Ints) -> pa.Table:
        return pa.table({"building": rows, "wkb": as_wkb(self.zones[rows]), "too_far": self.too_far[rows]})


def _hot_from_afar(work: TileWork, targets: Targets, footprints: Geometries) -> Bools:
    """Which buildings would be over a target of heat from vegetation that the standard's range leaves out."""
    hot, tile, usual = np.zeros(len(footprints), bool), work.tile, work.context.project.physics.model
    for kind, target in enumerate(targets.kinds):
        if target.is_heat and (rows := targets.kind == kind).any():
            model = target.model(usual).model_copy(update={"heat_limits_kw_m2": (target.heat_kw_m2,) * 4})
            hot[rows] = hot_beyond_range(
                footprints[rows], tile.fuels, work.ground, tile.far_bounds, work.context, model
            )
    return hot


def first_zones(work: TileWork, targets: Targets) -> pa.Table:
    """A zone for each building of a tile that is over its target."""
    tile, rated, project, footprints = work.tile, work.rated, work.context.project, from_wkb(work.tile.footprints)
    over = over_target(targets, rated.walls, rated.facades["exposure_bal"], rated.found, tile.fuels.stands, project)
    from_afar = _hot_from_afar(work, targets, footprints)
    over = (np.logical_or.reduceat(over, rated.starts) | from_afar) & (rated.buildings["bal"] != UNRATED)
    drawing = _Drawing(
        footprints, targets, tile.fuels, tile.bounds, work.context, work.ground, np.full(len(over), None)
    )
    if len(rows := np.flatnonzero(over)):
        drawing.widen(rows, 0)
        drawing.settle_each(rows, 1)
    drawing.too_far |= from_afar
    return drawing.table(rows)


def check_zones(tile: ZonedTile, context: RunContext, ground: Ground) -> Tables:
    """Rate buildings with all the zones cleared, and give wider zones to those that are then over their targets."""
    drawing = _Drawing(
        from_wkb(tile.footprints), tile.targets, tile.fuels, tile.bounds, context, ground, from_wkb(tile.own)
    )
    widened, unassessed = drawing.check_together(polygon_parts(from_wkb(tile.zones))[0], tile.attempt)
    drawing.settle_each(widened, tile.attempt)
    return {"zones": drawing.table(widened), "checked": pa.table({"unassessed": unassessed})}
