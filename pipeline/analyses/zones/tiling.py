"""The study area into tiles, and their pieces back into whole polygons."""

from collections.abc import Callable, Iterable

import numpy as np
import pyarrow as pa
import shapely

from geo.arrays import Bools, Bounds, Geometries, Ints, boxes_meet, grown
from geo.errors import InputError
from geo.shapes import polygon_parts
from geo.zones.bands import join_across_tiles
from geo.zones.lattice import TILE_CELLS, Lattice
from geo.zones.neighbourhood import neighbourhood
from pipeline.analyses.bal.fuels import FuelMap
from pipeline.analyses.base import Results
from pipeline.analyses.zones.levels import SIDES, ZoneTile, as_pieces, bounds_round, level_zones
from pipeline.analyses.zones.safe_ground import SAFETY_REACH_M, safety_zones
from pipeline.engine.cache import Cache, Tables
from pipeline.engine.jobs import Job, Runner
from pipeline.engine.tiles import Shapes, from_wkb
from pipeline.inputs.study import Study
from pipeline.store.layers import ResultLayer

LARGEST_AREA_KM2 = 50_000
MOST_TILES = 20_000
# The default cell for a study area of up to so many square kilometres.
_CELLS_M = ((4, 2.0), (200, 4.0), (np.inf, 8.0))
_ROUND_BUILDINGS_M = 1000.0
_BRIDGED_M = 500.0  # the widest park or reserve between parcels that is mapped right across


class Pieces:
    """Polygons as the tiles cut them, each of a kind. They can be many, so they stay in the cache."""

    def __init__(self, tiles: list[tuple[Lattice, str]], cell_m: float, cache: Cache) -> None:
        self.tiles, self.cell_m, self._cache = tiles, cell_m, cache  # each tile comes with its cache key
        self._bounds = np.reshape([lattice.bounds for lattice, _ in tiles], (-1, 4))

    def _read(self, tiles: Iterable[int], wanted: Callable[[pa.Table], Bools]) -> pa.Table:
        tables = (self._cache.read(self.tiles[tile][1], "pieces") for tile in tiles)
        return pa.concat_tables([as_pieces([], []), *(table.filter(wanted(table)) for table in tables)])

    def meeting(self, bounds: Bounds) -> tuple[pa.Array, Ints]:
        """The WKB and the kind of each piece whose box meets a box."""
        tiles = np.flatnonzero(boxes_meet(self._bounds, bounds))
        table = self._read(tiles, lambda each: boxes_meet(np.column_stack(each.select(SIDES).columns), bounds))
        return table["wkb"].combine_chunks(), table["kind"].to_numpy()

    def joined(self, kind: int) -> Geometries:
        pieces = from_wkb(self._read(range(len(self.tiles)), lambda each: each["kind"].to_numpy() == kind)["wkb"])
        return join_across_tiles(pieces, self.cell_m)

    def layer(
        self, kinds: Iterable[int], part: Callable[[Geometries, Ints], ResultLayer], results: Results
    ) -> ResultLayer:
        """Whole polygons, a kind at a time. `part` makes the rows of some polygons, given each one's kind."""
        joined = ((self.joined(kind), kind) for kind in kinds)
        return ResultLayer.chained([results.lightened(part(each, np.full(len(each), kind))) for each, kind in joined])


def _asked_for(study: Study) -> Geometries:
    """The boundary, else the parcels, else the ground that the data covers."""
    if areas := study.boundary or study.parcels:
        return polygon_parts(areas.geometry)[0]
    boxes = [study.vegetation.extent, *([study.buildings.bounds] if study.buildings else [])]
    mapped = grown(tuple(shapely.total_bounds(shapely.box(*np.transpose(boxes)))), 2 * study.terrain.range_m)
    area, dem = shapely.box(*mapped), study.terrain.dem
    area = area.intersection(shapely.union_all(dem.outlines(study.frame))) if dem.sheets else area
    if study.buildings:
        area = area.intersection(shapely.box(*grown(study.buildings.bounds, _ROUND_BUILDINGS_M)))
    return polygon_parts(np.array([area]))[0]


class Zoner:
    """Lays a lattice over the study area, and runs a job on each tile of it."""

    def __init__(self, study: Study) -> None:
        area = _asked_for(study)
        area_km2 = shapely.area(area).sum() / 1e6
        self.cell_m = study.project.zones.cell_m or next(cell_m for most, cell_m in _CELLS_M if area_km2 <= most)
        if area_km2 > min(LARGEST_AREA_KM2, MOST_TILES * (TILE_CELLS * self.cell_m / 1000) ** 2):
            raise InputError(
                f"The study area of {area_km2:,.0f} km² is over the limit for zones with cells of {self.cell_m:g} m. "
                'Give a smaller [boundary], raise zones.cell_m, or leave "zones" out of analyses.'
            )
        if study.parcels and not study.boundary:
            standing = study.buildings.geometry[study.buildings.usable] if study.buildings else area[:0]
            area = neighbourhood(shapely.bounds(np.append(area, standing)), study.terrain.range_m, _BRIDGED_M)
        self.area, self._study, self._area = area, study, Shapes(area)
        reach = shapely.box(*grown(study.read, SAFETY_REACH_M))
        self._unmapped = Shapes(polygon_parts(shapely.intersection(study.vegetation.unseen, reach))[0])
        # No piece is longer than a few tiles, so their corners and a few steps between find every tile.
        bounds, size_m = shapely.bounds(self._area.pieces), TILE_CELLS * self.cell_m
        spans = np.unique(np.floor(bounds / size_m).astype(np.int64), axis=0).tolist()
        tiles = {
            (col, row)
            for left, bottom, right, top in spans
            for col in range(left, right + 1)
            for row in range(bottom, top + 1)
        }
        self.lattices = []
        for col, row in sorted(tiles):
            pieces = self._area.pieces[self._area.meeting(tuple(np.array([col, row, col + 1, row + 1]) * size_m))]
            lattice = Lattice.over(tuple(shapely.total_bounds(pieces)), self.cell_m, col, row) if len(pieces) else None
            if lattice and lattice.left < lattice.right and lattice.bottom < lattice.top:
                self.lattices.append(lattice)

    def tile(self, lattice: Lattice, fuel_map: FuelMap, reach_m: float = 0) -> ZoneTile:
        bounds, near = bounds_round(lattice, self._study.terrain, reach_m), grown(lattice.bounds, self.cell_m)
        parts = self._area.wkb_meeting(near), fuel_map.round(bounds), self._unmapped.wkb_meeting(bounds)
        return ZoneTile(lattice, bounds, *parts)

    def _run(self, step: str, work: Callable[..., Tables], reach_m: float, fuel_map: FuelMap, runner: Runner) -> Pieces:
        tiles = (self.tile(lattice, fuel_map, reach_m) for lattice in self.lattices)
        keys = runner.run(step, (Job(work, tile, tile.bounds) for tile in tiles), len(self.lattices))
        return Pieces(list(zip(self.lattices, keys, strict=True)), self.cell_m, runner.cache)

    def levels(self, fuel_map: FuelMap, runner: Runner, step: str = "Mapping zones") -> Pieces:
        return self._run(step, level_zones, 0, fuel_map, runner)

    def safe_ground(self, fuel_map: FuelMap, runner: Runner) -> Pieces:
        return self._run(
            "Mapping safe ground", safety_zones, SAFETY_REACH_M - self._study.terrain.range_m, fuel_map, runner
        )
