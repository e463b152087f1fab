"""Buildings into tiles, and the tiles' results back into the order of the input."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import shapely

from geo.arrays import Bounds, Floats, Geometries, Ints, grown
from geo.errors import InputError
from geo.exclusions import COUNTED
from geo.frame import Frame
from geo.shapes import points_of
from pipeline.analyses.bal.fuels import FuelMap, Fuels
from pipeline.analyses.bal.tile import BuildingTile
from pipeline.engine.cache import Cache
from pipeline.engine.jobs import Job, Runner
from pipeline.engine.tiles import as_wkb, boxes_round, rows_by_tile
from pipeline.inputs.construction import read_construction
from pipeline.inputs.features import Features
from pipeline.inputs.study import Study
from pipeline.inputs.vegetation import NO_FUEL
from pipeline.schema.flags import Flag, flag_text, flag_where
from pipeline.schema.tables import columns_of, levels_in

_HUDDLE_M = 1000.0


def coverage_flags(study: Study, tree: shapely.STRtree, end_on: Iterable[Ints] = ()) -> Ints:
    """For each shape in the tree, the flags for unmapped ground, plots and excluded vegetation within range of it.

    `end_on` pairs a shape with each strip that counts for it.
    """
    vegetation, footprints = study.vegetation, tree.geometries
    scale = float(Frame.scale(shapely.total_bounds(footprints)[::2]).max())
    reach = study.terrain.range_m * scale

    def near(areas: Geometries, distance: np.ndarray | float) -> np.ndarray:
        return np.bincount(tree.query(areas, "dwithin", distance)[1], minlength=len(footprints)) > 0

    flags = flag_where(near(vegetation.unmapped, reach - 0.01), Flag.no_vegetation_data)
    excluded = (vegetation.exclusion != COUNTED) & (vegetation.stand != NO_FUEL)
    range_m = np.array([stand.fuel.range_m for stand in vegetation.stands])[vegetation.stand[excluded]]
    polygon, shape = tree.query(vegetation.polygons[excluded], "dwithin", range_m * scale)
    pairs = set(zip(shape.tolist(), vegetation.strip[excluded][polygon].tolist(), strict=True)) - set(
        map(tuple, end_on)
    )
    flags[[shape for shape, _ in pairs]] |= Flag.vegetation_excluded
    if study.plots:
        flags |= flag_where(near(study.plots.geometry, reach), Flag.assessor_value)
    flags |= flag_where(near(vegetation.gaps, reach - 0.01), Flag.beyond_vegetation_map)
    if not (vegetation.wall_to_wall or study.project.vegetation.extent):
        (left, bottom, right, top), extent = shapely.bounds(footprints).T, vegetation.extent
        beyond = np.maximum.reduce([extent[0] - right, left - extent[2], extent[1] - top, bottom - extent[3]])
        flags |= flag_where(beyond > reach, Flag.beyond_vegetation_map)
    return flags


class Tiler:
    """Makes the tile for any set of a study's buildings."""

    def __init__(self, study: Study, buildings: Features, fuel_map: FuelMap, margin_m: float = 0) -> None:
        self._study, self._mature, self._margin_m = study, fuel_map, margin_m
        self._current = FuelMap(study.current) if study.current else None
        self.tree = shapely.STRtree(buildings.geometry)
        self._flags = buildings.flags | coverage_flags(study, self.tree, study.vegetation.end_on)
        self._flags[list(study.measurements)] |= Flag.assessor_value
        self._strips: dict[int, tuple[int, ...]] = {}
        for building, strip in study.vegetation.end_on.tolist():
            self._strips[building] = (*self._strips.get(building, ()), strip)
        self._built_to = read_construction(buildings, study.project, ["built_to_bal"])["built_to_bal"].to_numpy()

    @cached_property
    def inner_points(self) -> Floats:
        return points_of(self.tree.geometries, shapely.point_on_surface)

    def groups(self, usable: Ints) -> list[Ints]:
        """The rows of each tile. Buildings share one only if the same vegetation counts for them all."""
        study, groups = self._study, []
        own = {**self._strips, **{row: (-1, row) for row in study.measurements}}
        kinds = {kind: number for number, kind in enumerate(dict.fromkeys(own.values()), 1)}
        kind = np.zeros(len(self._flags), np.int64)
        kind[list(own)] = [kinds[each] for each in own.values()]
        for rows in rows_by_tile(
            self.inner_points[usable], study.project.tile_size_m, min(study.terrain.dem.cell_sides_m)
        ):
            groups += [usable[rows][kind[usable[rows]] == each] for each in np.unique(kind[usable[rows]])]
        return groups

    def fuels(
        self, rows: Ints, bounds: Bounds | Floats, margin_m: float, exclusion: Ints | None = None, current: bool = False
    ) -> Fuels:
        """The vegetation as it counts for one group: with the strips that point at it, and as it was measured."""
        study, fuel_map = self._study, self._current if current and self._current else self._mature
        fuels = fuel_map.round(bounds, margin_m, self._strips.get(rows[0], ()), exclusion)
        for plot, shape, slope_deg, site_slope_deg in study.measurements.get(rows[0], ()):
            if study.plots and (stand := study.plots.stand(plot, study.project)):
                slope_deg = stand.slope_deg if slope_deg is None else slope_deg
                fuels = fuels.with_plot(shape, stand._replace(slope_deg=slope_deg, site_slope_deg=site_slope_deg))
        return fuels

    def tile(self, rows: Ints) -> BuildingTile:
        """`rows` must be one of the `groups`, or part of one."""
        footprints, terrain = self.tree.geometries[rows], self._study.terrain
        bounds = tuple(shapely.total_bounds(footprints))
        bounds = grown(bounds, margin := terrain.margin(bounds))
        # Scattered buildings need only the vegetation that is round each.
        near = boxes_round(shapely.bounds(footprints), _HUDDLE_M)[0] + margin * np.array([-1, -1, 1, 1])
        further_m = max(self._study.project.vegetation.beyond_range_m - terrain.reach_m, 0)
        return BuildingTile(
            bounds=bounds,
            far_bounds=grown(bounds, further_m),
            footprints=as_wkb(footprints),
            flags=self._flags[rows],
            built_to=self._built_to[rows],
            fuels=self.fuels(rows, near, max(self._margin_m, further_m)),
            current=self.fuels(rows, near, 0, current=True) if self._current else None,
        )

    def with_neighbours(self, rows: Ints, bounds: Bounds) -> Ints:
        """The rows, then those of the other buildings in a box, in order of place."""
        others = np.setdiff1d(self.tree.query(shapely.box(*bounds)), rows)
        return np.concatenate([rows, others[np.lexsort(self.inner_points[others].T)]])


@dataclass(frozen=True)
class DoneTile:
    key: str
    rows: Ints


@dataclass(frozen=True)
class BuildingResults:
    """The buildings' and facades' rows stay in the cache until they are written, a tile at a time."""

    tiles: list[DoneTile]
    cache: Cache
    centres: Floats
    unplaced: dict[int, str]  # the flags of each building that has no usable geometry, and so is in no tile

    def parts(self, name: str) -> Iterator[tuple[DoneTile, pa.Table]]:
        return ((tile, self.cache.read(tile.key, name)) for tile in self.tiles)

    def buildings(self) -> Iterator[tuple[Ints, pa.Table]]:
        """Some rows of the input and their columns, until every building has been given."""
        for tile, table in self.parts("buildings"):
            yield tile.rows, table
        if self.unplaced:
            blank = columns_of(table.take(pa.nulls(len(self.unplaced), pa.int64())))
            yield np.array(list(self.unplaced)), pa.table(blank | {"flags": list(self.unplaced.values())})

    def columns(self, *names: str) -> pa.Table:
        """Of every building, in the order of the input."""
        rows, tables = zip(*((rows, table.select(names)) for rows, table in self.buildings()), strict=True)
        position = np.empty(len(self.centres), np.int64)
        position[np.concatenate(rows)] = np.arange(len(position))
        return pa.concat_tables(tables).take(position)

    @cached_property
    def _counts(self) -> tuple[Ints, Ints]:
        table = self.columns("bal", "facades")
        return levels_in(table), np.append(0, np.cumsum(table["facades"].fill_null(0).to_numpy()))

    @property
    def levels(self) -> Ints:
        return self._counts[0]

    @property
    def first_facade(self) -> Ints:
        """Of each building, and one past the last."""
        return self._counts[1]


def run_building_tiles(
    study: Study,
    buildings: Features,
    tiler: Tiler,
    runner: Runner,
    job_for: Callable[[Ints], Job],
    on_done: Callable[[DoneTile], None],
) -> BuildingResults:
    """Run a job for each tile's rows. A job must give a `buildings` table that counts each one's `facades`."""
    usable = np.flatnonzero(buildings.usable)
    groups = tiler.groups(usable)
    untold = dict(enumerate(groups))

    def tell(number: int, key: str) -> None:
        on_done(DoneTile(key, untold.pop(number)))

    keys = runner.run("Rating buildings", map(job_for, groups), len(groups), tell)
    for number in list(untold):
        tell(number, keys[number])
    if not any(runner.cache.read(key, "ground")["found"][0].as_py() for key in keys):
        raise InputError(
            f"{study.terrain.dem.label} does not overlap {buildings.layer.label}: it has only nodata there. "
            "Use an elevation model that covers the buildings."
        )
    unplaced = {row: flag_text(buildings.flags[row]) for row in np.flatnonzero(~buildings.usable).tolist()}
    tiles = sorted(map(DoneTile, keys, groups), key=lambda tile: tile.rows.min())
    return BuildingResults(tiles, runner.cache, tiler.inner_points, unplaced)
