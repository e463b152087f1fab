"""The way in to the search: load what surrounds a tile once, then find worst transects in it."""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from pyproj import CRS

from geo.arrays import Bounds, Geometries, offsets
from geo.facades import Facades
from geo.frame import Frame
from geo.read.dem import Dem
from geo.search.aiming import SECTORS, Search
from geo.search.edges import Outlines, index_edges
from geo.search.ground import load_ground, pixel_frames
from geo.search.ranking import Ranking
from geo.search.rays import TRANSECT, Rules, Scene
from geo.search.walls import Buildings, Found, Space, search_buildings

SLOPE_REACH_M = 100.0
FAN_STEP_DEG = 7.5


@dataclass(frozen=True)
class Survey:
    """How slopes and vegetation are measured."""

    dem: Dem
    crs: CRS
    range_m: float  # the longest of any class
    window_m: float
    mean_slope: bool
    max_void_m: float
    touching_m: float

    @property
    def reach_m(self) -> float:
        return max(self.range_m, SLOPE_REACH_M)

    def margin(self, bounds: Bounds) -> float:
        """How far past a box, in map units, a transect from inside it can go."""
        return (self.reach_m + self.window_m + 1) * float(Frame.scale(np.array(bounds[::2])).max())


class Surroundings:
    def __init__(self, survey: Survey, vegetation: Outlines, bounds: Bounds) -> None:
        """`bounds` holds every building to be searched, and the survey's margin round them."""
        self._survey = survey
        self._edges = index_edges(vegetation, bounds)
        self._ground = load_ground(survey.dem, bounds, survey.crs, survey.window_m, survey.max_void_m)

    @property
    def has_ground(self) -> bool:
        return not np.isnan(self._ground.heights).all()

    def worst(self, facades: Facades, ranking: Ranking, fan_step_deg: float = FAN_STEP_DEG) -> Found:
        """Each facade's worst transect by score and by grade. Every building must have a facade."""
        survey = self._survey
        count = int(facades.building.max(initial=-1)) + 1
        first_wall = offsets(facades.building[facades.wall_facade], count)
        anchors = facades.walls[first_wall[:-1], :2]
        scale = Frame.scale(anchors[:, 0])
        frames = pixel_frames(survey.dem, anchors, scale, survey.crs)
        buildings = Buildings(np.ascontiguousarray(facades.walls), facades.wall_facade, first_wall, scale, frames)

        # At least two samples a cell, down to steps of a twelfth of the window.
        steps = 6 if min(survey.dem.cell_sides_m) > survey.window_m / 3 else 12
        rules = Rules(
            float(survey.window_m),
            steps,
            survey.mean_slope,
            SLOPE_REACH_M,
            float(survey.touching_m),
            math.radians(fan_step_deg),
        )
        edges, fuels = len(self._edges.xy), len(ranking.range_m)
        scene = Scene(
            edges=np.empty((6, edges + 1)),
            edge_fuel=np.empty(edges, np.int64),
            blockers=np.empty((6, np.diff(first_wall).max(initial=0) + 2)),
            cuts=np.empty((edges + fuels, 3)),
            crossings=np.empty((edges + fuels, 3)),
            heights=np.empty(steps * (int(survey.reach_m / survey.window_m) + 5)),
            best=np.zeros(3, TRANSECT),
            ground_missing=np.zeros(1, bool),
        )
        space = Space(*(np.zeros(size, np.int64) for size in (edges, edges, fuels, 1)))
        transects = np.zeros((len(facades.building), 2), TRANSECT)
        transects["rank"], transects["fuel"] = -np.inf, -1
        found = Found(transects, np.zeros(len(transects), bool), np.zeros(count, bool), np.zeros(count, np.int64))
        search = Search(scene, self._ground, ranking, rules, np.empty((SECTORS, 4)))
        search_buildings(search, self._edges, buildings, float(survey.reach_m), space, found)
        return found


def transect_lines(transects: np.ndarray) -> Geometries:
    """Lines from the wall, through the vegetation's edge, to the end of the run that gave the slope."""
    at_m = np.column_stack([np.zeros(len(transects)), transects["setback_m"], transects["end_m"]])
    x, y = (transects[axis][:, None] + at_m * transects[f"d{axis}"][:, None] for axis in "xy")
    return np.asarray(shapely.linestrings(np.stack([x, y], axis=-1)))
