"""Each building's ember exposure. It reaches far, so it is found for the whole study at once."""

from collections import defaultdict

import numpy as np
import shapely
from scipy.spatial import KDTree

from geo.arrays import Floats, Geometries
from geo.exclusions import patch_widths_m
from geo.frame import Frame
from geo.shapes import points_of, radii_about
from physics.ignition.embers import PROXIMITIES_M, SIZES_FROM_M, ember_exposure, source_code
from physics.ignition.threats import threats
from pipeline.analyses.ignition.wall_heat import like_threat
from pipeline.analyses.ignition.yard import Yard
from pipeline.inputs.study import Study
from pipeline.inputs.vegetation import NO_FUEL

_EDGE_STEP_M = 10.0


def _sources(study: Study, yard: Yard) -> dict[str, list[shapely.Geometry]]:
    """Polygons by their code in Appendix D."""
    vegetation, crown_m, sources = study.vegetation, study.project.ignition.single_crown_m, defaultdict(list)
    burns = vegetation.stand != NO_FUEL
    kinds = np.array([threats()[like_threat(stand.fuel)].embers for stand in vegetation.stands], dtype=str)
    polygons, kind = vegetation.polygons[burns], kinds[vegetation.stand[burns]]
    for letter in np.unique(kind):
        ours = polygons[kind == letter]
        for polygon, width_m in zip(ours, patch_widths_m(ours, study.terrain.touching_m, SIZES_FROM_M[0]), strict=True):
            sources[source_code(letter, width_m, crown_m)].append(polygon)
    letters = [threat.embers for threat in threats().values()]
    widths_m = 2 * shapely.minimum_bounding_radius(yard.threats)
    for polygon, threat, width_m in zip(yard.threats, yard.threat_kind, widths_m, strict=True):
        if letters[threat]:
            sources[source_code(letters[threat], width_m, crown_m)].append(polygon)
    return sources


def ember_exposures(study: Study, yard: Yard, footprints: Geometries) -> Floats:
    """By building: the chance that embers reach it, and the same if a plume touches it."""
    settings = study.project.ignition
    exposure = np.full((len(footprints), 2), float(settings.ember_exposure == "worst"))
    if settings.ember_exposure == "worst":
        return exposure
    xy, tree = points_of(footprints, shapely.centroid), shapely.STRtree(footprints)
    # Distance is from a circle that holds the building, which errs towards nearer.
    radius, scale = radii_about(xy, footprints), Frame.scale(xy[:, 0])
    for code, polygons in sorted(_sources(study, yard).items()):
        edge = KDTree(shapely.get_coordinates(shapely.segmentize(polygons, _EDGE_STEP_M)), balanced_tree=False)
        # Only buildings whose exposure this source could still raise are looked up.
        rows = np.flatnonzero(exposure[:, 0] < ember_exposure(code, 0, in_plume=True))
        distance_m = np.full(len(xy), np.inf)
        reach = settings.ember_reach_m * scale.max() + radius.max()
        distance_m[rows] = (edge.query(xy[rows], distance_upper_bound=reach)[0] - radius[rows]) / scale[rows]
        distance_m[tree.query(polygons, "intersects")[1]] = 0
        for column, in_plume in enumerate(distance_m <= limit_m for limit_m in (-np.inf, PROXIMITIES_M[1])):
            chance = ember_exposure(code, distance_m, in_plume) * (distance_m <= settings.ember_reach_m)
            exposure[:, column] = np.maximum(exposure[:, column], chance)
    return exposure
