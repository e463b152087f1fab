"""The level of every facade and building in one tile."""

from dataclasses import dataclass

import numpy as np

from geo.arrays import Bools, Floats, Ints, last_of_each, offsets
from geo.facades import Facades
from geo.frame import Frame
from geo.read.dem import COARSE, DOUBTFUL, FILLED, PAST_SHORE, TERRACED
from geo.search.rays import BY_SCORE
from geo.search.surroundings import Surroundings
from geo.search.walls import Found
from physics.attack import rate, setback_for_level_m
from physics.levels import UNRATED, parse_level, shielded_level
from pipeline.analyses.bal.exposure import Columns, blank, rate_transects, transect_sites
from pipeline.analyses.bal.rankings import heat_ranking, shortfall_ranking, shortfall_score
from pipeline.inputs.vegetation import Stand
from pipeline.project.settings import Project
from pipeline.schema.flags import Flag, flag_where

UNASSESSED = Flag.no_geometry | Flag.no_vegetation_data | Flag.no_elevation
_OF_THE_WALL = ("building", "facade_id", "azimuth_deg", "length_m", "flags")


@dataclass(frozen=True)
class Rated:
    """A tile's results, to which analyses add columns. Buildings are numbered as in the tile."""

    buildings: Columns
    facades: Columns
    walls: Facades
    found: np.ndarray  # each facade's worst transects
    transects: np.ndarray  # the one that governs it

    @property
    def starts(self) -> Ints:
        """Each building's first facade."""
        return offsets(self.walls.building, len(self.buildings["bal"]))[:-1]

    @property
    def governing(self) -> np.ndarray:
        """By building, the transect that sets its level."""
        return np.asarray(self.transects[self.starts + np.maximum(self.buildings["facade_id"], 1) - 1])

    @property
    def assessed(self) -> Bools:
        """By facade."""
        return np.asarray(self.facades["exposure_bal"] != UNRATED)


def _as_built(building_level: Ints, walls: Facades, shielded: Ints) -> Ints:
    level = building_level[walls.building]
    return np.where(shielded == 1, shielded_level(level), level)


def rate_buildings(
    walls: Facades, flags: Ints, surroundings: Surroundings, stands: list[Stand], project: Project, frame: Frame
) -> Rated:
    found = surroundings.worst(walls, heat_ranking(stands, project.physics.model))
    facades, transects = rate_transects(found.transects, stands, project.physics, project.method)
    facades |= _describe_walls(walls, frame)
    facades["flags"] |= flags[walls.building] | _ground_flags(found, walls)
    unassessed = facades["flags"] & UNASSESSED != 0
    blank(facades, unassessed, keep=_OF_THE_WALL)
    transects["fuel"][unassessed] = -1
    buildings = _worst_facades(facades, walls, transects)
    facades["bal"] = _as_built(buildings["bal"], walls, facades["shielded"])
    facades["flags"] |= buildings["flags"][walls.building] & UNASSESSED
    return Rated(buildings, facades, walls, found.transects, transects)


def extra_setback_m(rated: Rated, surroundings: Surroundings, stands: list[Stand], project: Project) -> Floats:
    """How much further from the vegetation each building would have to be to reach the target level.

    Every exposure is weighed, since the one that needs the most extra distance may not be the one with the most heat.
    """
    target, model = parse_level(project.target_bal), project.physics.model
    above = rated.buildings["bal"] > target
    extra_m = np.where(rated.buildings["bal"] == UNRATED, np.nan, 0.0)
    if not above.any():
        return extra_m

    def weigh(transects: np.ndarray, building: Ints) -> None:
        sites = transect_sites(stands, transects)
        needed_m = setback_for_level_m(sites, target, model, project.method)
        if np.isnan(needed_m).any():
            needed_m = np.where(np.isnan(needed_m), setback_for_level_m(sites, target, model), needed_m)
        np.maximum.at(extra_m, building, np.ceil((needed_m - transects["setback_m"]) * 10) / 10)

    # Searching and solving are slow, so the rest are tried only if the governing transect's answer may not do for them.
    # That holds where heat always falls with distance, which it need not on a receiver of fixed height.
    weigh(rated.governing[above], np.flatnonzero(above))
    is_falling, facades = project.method == 2 and model.receiver_height_m is None, above[rated.walls.building]
    building = rated.walls.building[facades]
    least = shortfall_score(extra_m[building]) if is_falling else -np.inf
    shortest = surroundings.worst(rated.walls.select(above), shortfall_ranking(stands, model, target), above=least)
    transects = np.concatenate([shortest.transects[:, BY_SCORE], rated.transects[facades]])
    building, transects = np.tile(building, 2)[transects["fuel"] >= 0], transects[transects["fuel"] >= 0]
    if is_falling:
        moved_m = np.maximum(transects["setback_m"] + extra_m[building], 0)
        short = rate(transect_sites(stands, transects), moved_m, project.physics).level_method2 > target
        building, transects = building[short], transects[short]
    if len(building):
        weigh(transects, building)
    return extra_m


def add_current_level(rated: Rated, found: np.ndarray, stands: list[Stand], project: Project) -> None:
    """Add `bal_current`, the level with burnt fuel as far as it has regrown.

    Method 1 has no table for young fuel, so only Method 2 can lower the level.
    """
    now = rate_transects(found, stands, project.physics, 2)[0]["bal_method2"]
    mature = rated.facades["exposure_bal"]
    own = np.where(now < rated.facades["bal_method2"], np.minimum(now, mature), mature)
    rated.buildings["bal_current"] = worst_level(own, rated.starts)
    rated.facades["bal_current"] = _as_built(rated.buildings["bal_current"], rated.walls, rated.facades["shielded"])


def _describe_walls(walls: Facades, frame: Frame) -> Columns:
    first = np.searchsorted(walls.building, walls.building)
    corner = walls.walls[offsets(walls.wall_facade, len(walls.building))[np.unique(first)], :2]
    azimuth_deg = walls.azimuth_deg + frame.turn_to_own_zone_deg(corner)[walls.building]
    return {
        "building": walls.building,
        "facade_id": np.arange(len(first)) - first + 1,
        "azimuth_deg": azimuth_deg.round(2) % 360,
        "length_m": walls.length / frame.scale(corner[:, 0])[walls.building],
    }


def _ground_flags(found: Found, walls: Facades) -> Ints:
    quality = found.quality[walls.building]
    needed = np.bincount(walls.building, found.ground_missing) > 0
    return (
        flag_where(found.ground_missing, Flag.no_elevation)
        | flag_where((~found.on_dem & ~needed)[walls.building], Flag.off_dem)
        | flag_where(quality & FILLED, Flag.dem_void_filled)
        | flag_where(quality & COARSE, Flag.coarse_dem)
        | flag_where(quality & TERRACED, Flag.terraced_dem)
        | flag_where(quality & DOUBTFUL, Flag.doubtful_dem)
        | flag_where(quality & PAST_SHORE, Flag.dem_stops)
    )


def worst_level(levels: Ints, starts: Ints) -> Ints:
    """The highest of each run of levels, or UNRATED if any of them is."""
    return np.where(np.minimum.reduceat(levels, starts) == UNRATED, UNRATED, np.maximum.reduceat(levels, starts))


def _worst_facades(facades: Columns, walls: Facades, transects: np.ndarray) -> Columns:
    starts = np.flatnonzero(facades["facade_id"] == 1)
    # Two walls share a corner and its transect; the one that faces along it governs.
    facing = np.cos(np.radians(walls.azimuth_deg) - np.arctan2(transects["dx"], transects["dy"])).round(3)
    keys = (facades["exposure_bal"], facades["radiant_heat_kw_m2"].round(3), -facades["setback_m"], facing)
    governing = last_of_each(walls.building, *map(np.nan_to_num, keys), -facades["facade_id"])
    buildings = {name: column[governing] for name, column in facades.items()}
    buildings["bal"] = worst_level(facades["exposure_bal"], starts)
    for name in ("bal_method1", "bal_method2"):
        buildings[name] = worst_level(facades[name], starts)
    buildings["flags"] = np.bitwise_or.reduceat(facades["flags"], starts)
    buildings["facade_id"][buildings["shielded"] == 1] = -1
    blank(buildings, buildings["bal"] == UNRATED, keep=["flags"])
    return buildings
