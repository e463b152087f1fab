"""The level of every facade and building in one tile."""

from dataclasses import dataclass

import numpy as np

from geo.arrays import Geometries, Ints, last_of_each, offsets
from geo.facades import Facades, find_facades
from geo.frame import Frame
from geo.search.ground import COARSE, FILLED
from geo.search.surroundings import Surroundings, Survey
from geo.search.walls import Found
from physics.levels import UNRATED, shielded_level
from pipeline.analyses.exposure import Columns, blank, rate_transects
from pipeline.analyses.rankings import heat_ranking
from pipeline.flags import Flag, flag_where
from pipeline.project.settings import Project
from pipeline.tiles import Fuels

UNASSESSED = Flag.no_geometry | Flag.no_vegetation_data | Flag.no_elevation
_OF_THE_WALL = ("building", "facade_id", "azimuth_deg", "length_m", "flags")


@dataclass(frozen=True)
class Setting:
    """What every tile of a run shares."""

    project: Project
    frame: Frame
    survey: Survey


@dataclass(frozen=True)
class BuildingTile:
    footprints: Geometries
    flags: Ints
    fuels: Fuels


@dataclass(frozen=True)
class Rated:
    """A tile's results. Buildings are numbered as in the tile."""

    buildings: Columns
    facades: Columns
    walls: Facades
    transects: np.ndarray
    has_ground: bool


def rate_tile(tile: BuildingTile, setting: Setting) -> Rated:
    project, fuels = setting.project, tile.fuels
    walls = find_facades(tile.footprints, project.facades.merge_angle_deg, project.facades.merge_offset_m)
    surroundings = Surroundings(setting.survey, fuels.outlines, fuels.bounds)
    found = surroundings.worst(walls, heat_ranking(fuels.stands, project.physics.model))
    facades, transects = rate_transects(found.transects, fuels.stands, project.physics, project.method)
    facades |= _describe_walls(walls, setting.frame)
    facades["flags"] |= tile.flags[walls.building] | _ground_flags(found, walls)
    unassessed = facades["flags"] & UNASSESSED != 0
    blank(facades, unassessed, keep=_OF_THE_WALL)
    transects["fuel"][unassessed] = -1
    buildings = _worst_facades(facades, walls, transects)
    level = buildings["bal"][walls.building]
    facades["bal"] = np.where(facades["shielded"] == 1, shielded_level(level), level)
    facades["flags"] |= buildings["flags"][walls.building] & UNASSESSED
    return Rated(buildings, facades, walls, transects, surroundings.has_ground)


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
