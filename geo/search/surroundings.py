"""The entry to the search. `Surroundings` indexes a tile's vegetation once, and finds each facade's worst ray."""

import math
from dataclasses import dataclass

import numpy as np
from pyproj import CRS

from geo.arrays import Bools, Bounds, Floats, Geometries, Ints, offsets
from geo.facades import Facades
from geo.frame import Frame
from geo.read.dem import Dem
from geo.search.aiming import new_search
from geo.search.edges import index_edges, outlines
from geo.search.framing import Space
from geo.search.ground import Gaps, Ground, empty_profile, heights_at_cells, load_ground, pixel_frames
from geo.search.ranking import Ranking
from geo.search.rays import TRANSECT, Rules, Scene
from geo.search.walls import Buildings, Found, search_buildings

SLOPE_REACH_M = 100.0
FAN_STEP_DEG, MOST_REFINED = 7.5, 3
_WINDOW_CELLS, _MOST_WINDOWS = 1500, 50


@dataclass(frozen=True)
class Terrain:
    """The elevation model, and the rules by which slopes and runs of vegetation are measured on it."""

    dem: Dem
    crs: CRS
    range_m: float  # the longest of any class
    window_m: float
    mean_slope: bool
    gaps: Gaps
    touching_m: float

    @property
    def reach_m(self) -> float:
        return float(max(self.range_m, SLOPE_REACH_M))

    def margin(self, bounds: Bounds) -> float:
        """How far past a box, in map units, a transect from inside it can go."""
        return (self.reach_m + self.window_m + 1) * float(Frame.scale(np.array(bounds[::2])).max())

    def ground(self, bounds: Bounds) -> Ground:
        return load_ground(self.dem, bounds, self.crs, self.window_m, self.gaps)

    def heights_at(self, xy: Floats) -> tuple[Floats, Bools]:
        """The ground's height at scattered points (NaN where unknown), and which points were looked up.

        All are, unless that means reading hundreds of millions of cells. Then the points of every so many windows are.
        """
        side_m = _WINDOW_CELLS * min(self.dem.cell_sides_m)
        window = np.unique(xy // side_m, axis=0, return_inverse=True)[1].ravel()
        heights_m, was_read = np.full(len(xy), np.nan), window % (window.max() // _MOST_WINDOWS + 1) == 0
        for rows in (window == each for each in np.unique(window[was_read])):
            ground = self.ground((*xy[rows].min(axis=0), *xy[rows].max(axis=0)))
            cols, lines = np.nan_to_num(self.dem.grid.to_pixels(xy[rows], self.crs) - 0.5).T
            heights_m[rows] = heights_at_cells(ground, cols, lines)
        return heights_m, was_read

    def rules(self, fan_step_deg: float = FAN_STEP_DEG, most_refined: int = MOST_REFINED) -> Rules:
        # At least two samples a cell, down to steps of a twelfth of the window.
        steps = 6 if min(self.dem.cell_sides_m) > self.window_m / 3 else 12
        slopes = float(self.window_m), steps, self.mean_slope, SLOPE_REACH_M, float(self.touching_m)
        return Rules(*slopes, math.radians(fan_step_deg), most_refined)


class Surroundings:
    def __init__(
        self,
        terrain: Terrain,
        ground: Ground,
        polygons: Geometries,
        fuel: Ints,
        bounds: Bounds,
        given_deg: Floats | None = None,
    ) -> None:
        """`bounds` holds every building to be searched, and the terrain's margin round them.

        `given_deg` has a row for each of the first fuels: its effective and site slopes, or NaN to use the DEM's.
        """
        self._given_deg = np.full((fuel.max(initial=-1) + 1, 2), np.nan)
        if given_deg is not None:
            self._given_deg = np.vstack([given_deg, self._given_deg[len(given_deg) :]])
        self.terrain, self.ground = terrain, ground
        self.edges = index_edges(outlines(polygons, fuel, bounds), bounds)

    def scene(self, most_walls: int = 0) -> tuple[Scene, Space]:
        """Working arrays for the compiled code."""
        space, edges = Space.for_edges(self.edges), len(self.edges.xy)
        samples = self.terrain.rules().window_steps * (int(self.terrain.reach_m / self.terrain.window_m) + 5)
        scene = Scene(
            edges=np.empty((6, edges + 2)),
            edge_fuel=np.empty(edges, np.int64),
            sides=np.empty(edges, np.uint8),
            blockers=np.empty((6, most_walls + 2)),
            cuts=np.empty((edges + len(space.cover), 3)),
            crossings=np.empty((edges + len(space.cover), 3)),
            given_deg=self._given_deg,
            profile=empty_profile(max(samples, int(self.terrain.reach_m))),
            best=np.zeros(3, TRANSECT),
            ground_missing=np.zeros(1, bool),
            past_shore=np.zeros(1, bool),
        )
        return scene, space

    def placed(self, facades: Facades) -> Buildings:
        """Buildings as the compiled code takes them. Every one must have a facade."""
        first_wall = offsets(facades.building[facades.wall_facade], int(facades.building.max(initial=-1)) + 1)
        anchors = facades.walls[first_wall[:-1], :2]
        scale = Frame.scale(anchors[:, 0])
        frames = pixel_frames(self.terrain.dem, anchors, scale, self.terrain.crs)
        return Buildings(np.ascontiguousarray(facades.walls), facades.wall_facade, first_wall, scale, frames)

    def worst(
        self,
        facades: Facades,
        ranking: Ranking,
        fan_step_deg: float = FAN_STEP_DEG,
        *,
        most_refined: int = MOST_REFINED,
        above: Floats | float = -np.inf,
        enough: Floats | float = np.inf,
    ) -> Found:
        """Each facade's worst transect by score and by table level.

        The rest save time where less is wanted. By facade, a transect is found only if its score is `above` one
        number, and the search may end at the first whose score is `enough`. They are for a ranking with no table.
        """
        terrain, buildings = self.terrain, self.placed(facades)
        count = len(buildings.scale)
        scene, space = self.scene(np.diff(buildings.first_wall).max(initial=0))
        transects = np.zeros((len(facades.building), 2), TRANSECT)
        transects["priority"], transects["fuel"] = np.reshape(above, (-1, 1)), -1
        found = Found(transects, np.zeros(len(transects), bool), np.zeros(count, bool), np.zeros(count, np.int64))
        search = new_search(scene, self.ground, ranking, terrain.rules(fan_step_deg, most_refined))
        wanted = np.column_stack([transects["priority"][:, 0], np.broadcast_to(enough, len(transects))])
        search_buildings(search, self.edges, buildings, wanted, terrain.reach_m, space, found)
        return found


def transect_points(transects: np.ndarray) -> np.ndarray:
    """Of each transect: the wall, the vegetation's edge, and the end of the run that gave the slope."""
    at_m = np.column_stack([np.zeros(len(transects)), transects["setback_m"], transects["end_m"]])
    return np.stack([transects[axis][:, None] + at_m * transects[f"d{axis}"][:, None] for axis in "xy"], axis=-1)
