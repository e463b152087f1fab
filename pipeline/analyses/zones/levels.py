"""One tile of zones: the level and the heat at every point of a lattice."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import shapely

from geo.arrays import Bools, Bounds, Floats, grown
from geo.exclusions import BY_ASSESSOR, COUNTED, NEAR_M, SMALL, STRIP, STRIP_END_ON
from geo.facades import Facades
from geo.search.edges import Outlines, outlines
from geo.search.ground import Ground, heights_at_cells
from geo.search.ranking import Limits, Ranking
from geo.search.rays import BY_SCORE
from geo.search.surroundings import Terrain
from geo.shapes import polygon_parts
from geo.zones.bands import areal, inside, nested_bands
from geo.zones.directions import PAST_RANGE_M
from geo.zones.distances import beyond_range_m, covered
from geo.zones.lattice import Lattice
from geo.zones.reaches import beyond_limits_m
from physics import method2
from physics.levels import BAL_12_5, FLAME_ZONE, LEVELS, UNRATED
from pipeline.analyses.bal.exposure import transect_sites
from pipeline.analyses.bal.fuels import Fuels, given_slopes_deg
from pipeline.analyses.bal.rankings import heat_ranking, setback_limits
from pipeline.engine.cache import Tables
from pipeline.engine.jobs import RunContext
from pipeline.engine.tiles import as_wkb, from_wkb
from pipeline.inputs.vegetation import Stand
from pipeline.project.settings import Project
from pipeline.project.targets import Target

HEAT_FAN_DEG = 2.0
SIDES = ("left", "bottom", "right", "top")
ZONE_LEVELS = range(UNRATED, len(LEVELS))
_NESTING_M = 0.025
_MAY_COUNT = (COUNTED, STRIP, STRIP_END_ON, BY_ASSESSOR["a"], BY_ASSESSOR["d"])
_COUNT_IF_NEAR = (SMALL, BY_ASSESSOR["c"])


@dataclass(frozen=True)
class ZoneTile:
    lattice: Lattice
    bounds: Bounds
    area: pa.Array  # the study area, in and about the tile
    fuels: Fuels
    unmapped: pa.Array

    def area_under(self, shape: shapely.Geometry) -> shapely.Geometry:
        pieces = from_wkb(self.area)
        shapely.prepare(shape)
        return areal(shapely.intersection(shapely.union_all(pieces[shapely.intersects(shape, pieces)]), shape))


def bounds_round(lattice: Lattice, terrain: Terrain, further_m: float = 0) -> Bounds:
    """What a tile needs: every edge in range of a node, and the ground behind those edges that gives their slopes."""
    near = grown(lattice.bounds, terrain.range_m + 2 * lattice.limit_m + 10)
    return grown(near, terrain.margin(near) + further_m)


def zone_ranking(stands: Sequence[Stand], project: Project) -> Ranking:
    """No building is there yet, so any strip could point at it, and any small patch could be within 20 m of it."""
    range_m = [
        stand.fuel.range_m if stand.exclusion in _MAY_COUNT else NEAR_M * (stand.exclusion in _COUNT_IF_NEAR)
        for stand in stands
    ]
    ranking = heat_ranking(stands, project.physics.model, project.method == 1)
    return ranking._replace(range_m=np.array(range_m, dtype=np.float64))


class _Fields:
    """How many metres each node of a tile lies outside a zone. The zone's edge is the contour at zero."""

    def __init__(self, tile: ZoneTile, context: RunContext, ground: Ground) -> None:
        self._tile, self._project, self._terrain = tile, context.project, context.terrain
        self._around = tile.fuels.surroundings(context.terrain, ground, tile.bounds)
        self._ranking = ranking = zone_ranking(tile.fuels.stands, context.project)
        self._lines = Outlines(self._around.edges.xy, self._around.edges.fuel)
        self._inside = covered(self._lines, ranking.range_m > 0, tile.lattice)
        self._out_of_range_m = beyond_range_m(self._lines, ranking.range_m, tile.lattice)

    def _limits(self, levels: Sequence[int]) -> Limits:
        """With Method 1: its limits, then Method 2's, then one that reaches wherever a slope is off the tables."""
        targets, model = [Target(LEVELS[level], level) for level in levels], self._project.physics.model
        by_heat = setback_limits(self._ranking, model, targets, 2)
        if self._project.method == 2:
            return by_heat
        by_table = setback_limits(self._ranking, model, targets, 1)
        off_table = Limits(np.full_like(by_heat.log_m[:1], np.log(1e4)), 0 * by_table.table_m[:1])
        return Limits(*map(np.concatenate, zip(by_table, by_heat, off_table, strict=True)))

    def _unknown_m(self, no_slope_m: Floats) -> Floats:
        """For ground that cannot be assessed: near unmapped ground, or where a slope is needed and heights are not."""
        tile, ground, unmapped = self._tile, self._around.ground, from_wkb(self._tile.unmapped)
        lines = outlines(unmapped, np.zeros(len(unmapped), np.int64), tile.bounds)
        field = np.minimum(no_slope_m, beyond_range_m(lines, np.array([self._terrain.range_m]), tile.lattice))
        if np.isnan(ground.heights).any():
            cols, rows = self._terrain.dem.grid.to_pixels(tile.lattice.nodes().reshape(-1, 2), self._terrain.crs).T
            no_height = np.isnan(heights_at_cells(ground, cols - 0.5, rows - 0.5)).reshape(field.shape)
            needs_ground = np.isnan(given_slopes_deg(tile.fuels.stands)[:, 0])
            beyond_m = beyond_range_m(self._lines, self._ranking.range_m * needs_ground, tile.lattice)
            field = np.where(no_height & ~self._inside, np.minimum(field, beyond_m), field)
        return field

    def above(self, levels: Sequence[int]) -> Floats:
        """For the ground above BAL-LOW, then above each of some levels, and last for that which is not assessed."""
        *over_m, no_slope_m = beyond_limits_m(
            self._around, self._ranking, self._limits(levels), self._tile.lattice, self._inside
        )
        if self._project.method == 1:
            # As for a building: one slope that is off the tables leaves the level to Method 2.
            by_table_m, by_heat_m = np.split(np.array(over_m[:-1]), 2)
            over_m = list(np.minimum(np.maximum(by_table_m, -over_m[-1]), np.maximum(by_heat_m, over_m[-1])))
        # Where a level runs right out to the end of the range, the next lower one's edge lies just outside it.
        in_range_m = self._out_of_range_m - PAST_RANGE_M - _NESTING_M * FLAME_ZONE
        nested = [np.maximum(each, in_range_m + _NESTING_M * level) for level, each in zip(levels, over_m, strict=True)]
        return np.array([in_range_m, *nested, self._unknown_m(no_slope_m)])

    def heat_kw_m2(self, wanted: Bools) -> Floats:
        """At some nodes, by the same search as for buildings."""
        model, heat = self._project.physics.model, np.full(wanted.shape, np.nan)
        heat[wanted] = np.where(self._inside, method2.radiate(1, 0, 0, model).heat_kw_m2, 0)[wanted]
        searched = wanted & ~self._inside & (self._out_of_range_m < 0)
        points = Facades.of_points(self._tile.lattice.nodes()[searched])
        hottest = self._around.worst(points, self._ranking, HEAT_FAN_DEG).transects[:, BY_SCORE]
        searched[searched] = exposed = hottest["fuel"] >= 0
        hottest = hottest[exposed]
        length_m = method2.fire_front(transect_sites(self._tile.fuels.stands, hottest), model).flame_length_m
        heat[searched] = method2.radiate(length_m, hottest["setback_m"], hottest["site_slope_deg"], model).heat_kw_m2
        return heat


def as_pieces(kinds: list[int], areas: list[shapely.Geometry]) -> pa.Table:
    polygons, index = polygon_parts(np.array(areas, dtype=object))
    real = shapely.area(polygons) > 1e-4
    sides = dict(zip(SIDES, shapely.bounds(polygons[real]).T.copy(), strict=True))
    return pa.table({"kind": np.array(kinds, np.int64)[index[real]], "wkb": as_wkb(polygons[real]), **sides})


def ground_within(level: int, tile: ZoneTile, context: RunContext, ground: Ground) -> shapely.Geometry:
    """The part of a tile's area that is known to be at a level or lower."""
    fields, area = _Fields(tile, context, ground).above([level]), tile.area_under(shapely.box(*tile.lattice.bounds))
    return areal(area.difference(inside(fields[1:].min(axis=0), tile.lattice)))


def level_zones(tile: ZoneTile, context: RunContext, ground: Ground) -> Tables:
    measure, area = _Fields(tile, context, ground), tile.area_under(shapely.box(*tile.lattice.bounds))
    fields = measure.above(range(BAL_12_5, FLAME_ZONE))
    unknown = inside(fields[-1], tile.lattice)
    bands = nested_bands(fields[:-1], tile.lattice, areal(area.difference(unknown)))
    tables = {"pieces": as_pieces([*range(len(bands)), UNRATED], [*bands, areal(area.intersection(unknown))])}
    if context.project.zones.heat_raster:
        wanted = shapely.intersects_xy(area, *np.moveaxis(tile.lattice.nodes(), -1, 0)) & (fields[-1] >= 0)
        tables["heat"] = pa.table({"kw_m2": measure.heat_kw_m2(wanted).astype(np.float32).ravel()})
    return tables
