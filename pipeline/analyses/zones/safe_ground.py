"""One tile of safe ground: what lies beyond Rossi's distances from every edge of vegetation."""

from functools import lru_cache

import numpy as np
import shapely
from scipy.ndimage import binary_erosion, map_coordinates
from scipy.spatial import KDTree

from geo.arrays import Bools, Floats, Geometries, grown
from geo.facades import Facades
from geo.search.ground import Ground
from geo.search.rays import BY_SCORE
from geo.shapes import polygon_parts
from geo.zones.bands import inside, nearest_disc_m
from geo.zones.lattice import Lattice
from physics import FlameFront, method2, safety_distance_m
from physics.safety import THRESHOLDS_KW_M2
from physics.sites import Sites
from pipeline.analyses.bal.exposure import transect_sites
from pipeline.analyses.bal.fuels import given_slopes_deg
from pipeline.analyses.bal.rankings import sites_of, size_ranking
from pipeline.analyses.zones.levels import ZoneTile, as_pieces
from pipeline.engine.cache import Tables
from pipeline.engine.jobs import RunContext
from pipeline.engine.tiles import from_wkb

SAFE_FOR = ("firefighters", "public")
SAFETY_REACH_M = 750.0
_EDGE_STEP_M, _STRAIGHTENED_M, _FAN_STEP_DEG = 25.0, 1.0, 22.5


@lru_cache(maxsize=4)
def _safety_table(width_m: float) -> tuple[Floats, Floats]:
    """By flame length, each threshold's distance at the flame's worst tilt."""
    length_m = np.geomspace(0.1, 2000, 120)
    front = FlameFront(length_m[:, None], width_m, np.arange(0, 61, 10))
    return length_m, np.array([safety_distance_m(front, THRESHOLDS_KW_M2[name]).max(axis=1) for name in SAFE_FOR])


def _radii_m(length_m: Floats, context: RunContext) -> Floats:
    """By threshold: discs round points of an edge that together cover all within its distance of the edge."""
    lengths_m, distances_m = _safety_table(context.project.zones.front_width_m)
    reach_m = np.array([np.interp(length_m, lengths_m, distance_m) for distance_m in distances_m])
    return np.hypot(reach_m, _EDGE_STEP_M / 2) + _STRAIGHTENED_M


def _coarse(fine: Lattice) -> Lattice:
    step = 4 if fine.cell_m <= 2 else 2
    return Lattice(step * fine.cell_m, fine.left // step, fine.bottom // step, fine.right // step, fine.top // step)


def _outside_discs_m(lattice: Lattice, xy: Floats, radius_m: Floats) -> Floats:
    return nearest_disc_m(lattice, xy, np.minimum(radius_m, SAFETY_REACH_M - 3 * lattice.cell_m), 2 * lattice.cell_m)


def _could_reach_open_ground(
    fine: Lattice, xy: Floats, least_m: Floats, longest_m: float, context: RunContext
) -> Bools:
    """Which points, with the longest flame, would reach ground that they all leave safe with their least."""
    lattice, matters = _coarse(fine), np.zeros(len(xy), bool)
    for least_radius_m, most_m in zip(_radii_m(least_m, context), _radii_m(np.array(longest_m), context), strict=True):
        is_open = _outside_discs_m(lattice, xy, least_radius_m) > -2 * lattice.cell_m
        matters |= map_coordinates(is_open, ((xy - lattice.bounds[:2]) / lattice.cell_m).T[::-1], order=0)
        # The open ground nearest to any point that is not in it lies on its rim.
        rim, within_m = lattice.nodes()[is_open & ~binary_erosion(is_open)], most_m + 2 * lattice.cell_m
        matters |= KDTree(rim, balanced_tree=False).query(xy, distance_upper_bound=within_m)[0] < within_m
    return matters


def _burning_edges(tile: ZoneTile, polygons: Geometries, context: RunContext, ground: Ground) -> tuple[Floats, Floats]:
    """Points along the edges that could reach the tile, and the flame at the steepest slope behind each."""
    project, stands, model = context.project, tile.fuels.stands, context.project.physics.model
    unknown = Sites.named(project.physics, ["forest"], project.design_fdi, project.zones.unknown_slope_deg)
    rises = np.abs(ground.gradients[np.isfinite(ground.gradients).all(axis=-1)]).max(axis=0, initial=0)
    steepest_deg = np.degrees(
        np.arctan(1.05 * np.hypot(rises[:2].max(), rises[2:].max()) / min(context.terrain.dem.cell_sides_m))
    )
    steepest = sites_of(stands, np.arange(len(stands)), np.fmax(given_slopes_deg(stands)[:, 0], steepest_deg))
    lengths_m = np.concatenate([method2.fire_front(sites, model).flame_length_m for sites in (unknown, steepest)])
    reach_m = min(_radii_m(lengths_m, context).max() + 100, SAFETY_REACH_M)

    edges = shapely.segmentize(shapely.simplify(polygons, _STRAIGHTENED_M), _EDGE_STEP_M)
    xy, owner = shapely.get_coordinates(edges, return_index=True)
    left, bottom, right, top = grown(tile.lattice.bounds, reach_m)
    near = (xy >= (left, bottom)).all(axis=1) & (xy <= (right, top)).all(axis=1)
    xy, polygon = xy[near], owner[near]
    mapped = np.flatnonzero(polygon < len(tile.fuels.stand))
    stand, length_m = tile.fuels.stand[polygon[mapped]], np.full(len(xy), lengths_m[0])
    # No slope need be measured for a point whose flame could only reach ground that the gentlest flames cover.
    gentlest = sites_of(stands, np.arange(len(stands)), np.fmin(given_slopes_deg(stands)[:, 0], -steepest_deg))
    length_m[mapped] = np.minimum(method2.fire_front(gentlest, model).flame_length_m[stand], lengths_m[0])
    mapped = mapped[_could_reach_open_ground(tile.lattice, xy, length_m, lengths_m.max(), context)[mapped]]
    length_m[mapped] = lengths_m[0]
    # Only what the edge itself touches is wanted, and excluded vegetation burns too.
    ranking = size_ranking(stands, model)._replace(range_m=np.full(len(stands), 1.5 * _STRAIGHTENED_M))
    around = tile.fuels.surroundings(context.terrain, ground, tile.bounds)
    found = around.worst(Facades.of_points(xy[mapped]), ranking, _FAN_STEP_DEG, most_refined=1)
    transects = found.transects[:, BY_SCORE]
    known = (transects["fuel"] >= 0) & ~found.ground_missing
    length_m[mapped[known]] = method2.fire_front(transect_sites(stands, transects[known]), model).flame_length_m
    return xy, length_m


def safety_zones(tile: ZoneTile, context: RunContext, ground: Ground) -> Tables:
    polygons = np.concatenate([tile.fuels.polygons, from_wkb(tile.unmapped)])
    xy, length_m = _burning_edges(tile, polygons, context, ground)
    lattice, areas, tree = _coarse(tile.lattice), [], shapely.STRtree(polygons)
    for radius_m in _radii_m(length_m, context):
        pieces, _ = polygon_parts(np.array([inside(-_outside_discs_m(lattice, xy, radius_m), lattice)]))
        # The discs cover every edge, so each piece that is left lies wholly in vegetation or wholly out of it.
        safe = np.delete(pieces, tree.query(shapely.point_on_surface(pieces), "intersects")[0])
        areas.append(tile.area_under(shapely.multipolygons(safe)) if len(safe) else shapely.MultiPolygon())
    return {"pieces": as_pieces(list(range(len(SAFE_FOR))), areas)}
