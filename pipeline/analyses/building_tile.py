"""One tile of buildings, through every analysis that is on."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import shapely

from geo.arrays import Bounds, Floats, Geometries, Ints
from geo.facades import find_facades
from geo.search.ground import Ground
from geo.search.rays import BY_SCORE
from geo.search.surroundings import transect_lines
from physics.levels import UNRATED
from pipeline.analyses import ignition
from pipeline.analyses.attack_on_walls import Burning, WallHeat, obstacles_of, solid_footprints
from pipeline.analyses.bal import Rated, add_current_level, extra_setback_m, rate_buildings
from pipeline.analyses.links import Targets, find_links, house_types
from pipeline.analyses.rankings import heat_ranking
from pipeline.analyses.stochastic import add_stochastic
from pipeline.analyses.treatment import strips_that_help
from pipeline.output.tables import result_table
from pipeline.work.cache import Tables
from pipeline.work.tiles import Fuels, Setting, from_wkb


@dataclass(frozen=True)
class BuildingTile:
    bounds: Bounds  # of its buildings, and all that can reach them
    footprints: pa.Array  # its own, then with ignition on, their neighbours
    construction: pa.Table  # of the same
    flags: Ints  # of its own
    fuels: Fuels
    current: Fuels | None  # the same with burnt fuel as it now is
    embers: Floats
    threats: pa.Array
    threat_kind: Ints
    windows: pa.Table

    def burning(self, each_apart: bool = False) -> Burning:
        """Threats of a kind are one fuel, unless they must be told apart."""
        fuels = self.current or self.fuels
        kinds, index = (
            (self.threat_kind, np.arange(len(self.threats)))
            if each_apart
            else np.unique(self.threat_kind, return_inverse=True)
        )
        polygons = np.concatenate([fuels.polygons, from_wkb(self.threats)])
        return Burning(polygons, np.concatenate([fuels.stand, len(fuels.stands) + index]), fuels.stands, kinds)


def assess_tile(tile: BuildingTile, setting: Setting, ground: Ground) -> Tables:
    project, stands, footprints = setting.project, tile.fuels.stands, from_wkb(tile.footprints)
    walls = find_facades(footprints[: len(tile.flags)], project.facades.merge_angle_deg, project.facades.merge_offset_m)
    around = tile.fuels.surroundings(setting.survey, ground, tile.bounds)
    rated = rate_buildings(walls, tile.flags, around, stands, project, setting.frame)
    level, built_to = rated.buildings["bal"], tile.construction["built_to_bal"].to_numpy()[: len(tile.flags)]
    rated.buildings["extra_setback_m"] = extra_setback_m(rated, around, stands, project)
    rated.buildings["built_below_bal"] = np.where((level == UNRATED) | (built_to == UNRATED), -1, built_to < level)

    found, tables = rated.found, Tables()
    if tile.current:
        around, stands = tile.current.surroundings(setting.survey, ground, tile.bounds), tile.current.stands
        found = around.worst(walls, heat_ranking(stands, project.physics.model, with_method1=False)).transects
        add_current_level(rated, found, stands, project)
    if "stochastic" in project.analyses:
        add_stochastic(rated, found[:, BY_SCORE], around, stands, project)
    if "ignition" in project.analyses:
        tables |= _ignite(rated, tile, footprints, setting, ground)
    if "treatment" in project.analyses:
        tables["strips"] = strips_that_help(rated, tile.fuels, ground, tile.bounds, setting)

    exposed = rated.transects["fuel"] >= 0
    facades = {**rated.facades, "geom": setting.drawn(walls.lines())}
    transects = (
        result_table("bal_transects", facades)
        .append_column("facade", pa.array(np.arange(len(exposed))))
        .filter(exposed)
    )
    return tables | {
        "counts": pa.table({"transects": [len(transects)]}),
        "buildings": result_table("bal_buildings", rated.buildings).append_column(
            "facades", pa.array(np.bincount(walls.building))
        ),
        "facades": result_table("bal_facades", facades).append_column("geom", facades["geom"]),
        "transects": transects.append_column("geom", setting.drawn(transect_lines(rated.transects[exposed]))),
    }


def _ignite(rated: Rated, tile: BuildingTile, footprints: Geometries, setting: Setting, ground: Ground) -> Tables:
    project, count = setting.project, len(tile.flags)
    own = tile.construction.slice(0, count)
    # Neighbours go in order of place, so that it cannot matter which of them a tile calls its own.
    order = np.lexsort(shapely.bounds(footprints).T)
    footprints, construction = footprints[order], tile.construction.take(order)
    obstacles = obstacles_of(footprints, construction["height_m"].to_numpy(), tile.bounds)
    heat = WallHeat(setting.survey, ground, tile.bounds, obstacles, project, ignition.SLICES, ignition.APPROACH_S)
    glass = ignition.glass_of(rated.walls, own, tile.windows, project)
    glass_escapes = ignition.add_ignition(rated, heat, tile.burning(), own, glass, tile.embers)
    if "spread" not in project.analyses:
        return {}
    solid, rows = solid_footprints(footprints, project.spread.point_width_m), np.argsort(order)[:count]
    rated.buildings["tenable_s"] = np.asarray(house_types(shapely.area(solid[rows]), own, project).untenable_s)
    targets = Targets(rows, rated.walls, glass, glass_escapes, rated.buildings["p_ember_ignition"])
    bounds = tuple(shapely.total_bounds(solid))
    links = find_links(solid, construction, targets, bounds, project)
    source, adds = order[links["source"]], links.pop("adds")
    # Whole numbers, so that the sum over tiles is the same in any order.
    lights = np.bincount(source, np.rint(links["p_spread"] * 1e6), len(order)).astype(np.int64)
    kept = (
        result_table("bal_links", links)
        .append_column("source", pa.array(source))
        .append_column("target", pa.array(links["target"]))
    )
    return {"links": kept.filter(adds), "lights": pa.table({"millionths": lights})}
