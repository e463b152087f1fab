"""Buildings into tiles, and the tiles' results back into the order of the input."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import shapely

from geo.arrays import Geometries, Ints
from geo.exclusions import COUNTED
from geo.frame import Frame
from geo.search.surroundings import transect_lines
from pipeline.analyses.bal import BuildingTile, Rated, Setting, rate_tile
from pipeline.analyses.exposure import Columns, blank
from pipeline.flags import Flag, flag_where
from pipeline.inputs.features import Features
from pipeline.inputs.study import Study
from pipeline.tiles import fuels_round, rows_by_tile, tile_size_m


@dataclass(frozen=True)
class BuildingResults:
    buildings: Columns
    facades: Columns
    facade_lines: Geometries
    transect_lines: Geometries  # by facade; None where it is exposed to nothing


def _near(tree: shapely.STRtree, areas: Geometries, distance: np.ndarray | float) -> np.ndarray:
    return np.bincount(tree.query(areas, "dwithin", distance)[1], minlength=len(tree.geometries)) > 0


def coverage_flags(study: Study, footprints: Geometries) -> Ints:
    """Where the vegetation map may not tell the whole story."""
    vegetation, tree = study.vegetation, shapely.STRtree(footprints)
    scale = float(Frame.scale(shapely.total_bounds(footprints)[::2]).max())
    reach = study.survey.range_m * scale
    flags = flag_where(_near(tree, vegetation.unmapped, reach - 0.01), Flag.no_vegetation_data)
    excluded = vegetation.exclusion != COUNTED
    range_m = np.array([stand.fuel.range_m for stand in vegetation.stands])[vegetation.stand[excluded]]
    flags |= flag_where(_near(tree, vegetation.polygons[excluded], range_m * scale), Flag.vegetation_excluded)
    if not vegetation.is_raster:
        left, bottom, right, top = shapely.bounds(footprints).T
        extent = vegetation.extent
        beyond = np.maximum.reduce([extent[0] - right, left - extent[2], extent[1] - top, bottom - extent[3]])
        flags |= flag_where(beyond > reach, Flag.beyond_vegetation_map)
    return flags


def building_jobs(study: Study, buildings: Features) -> tuple[list[Ints], Callable[[Ints], Callable[[], Rated]]]:
    """The rows of each tile, and the function that makes a tile's job from them."""
    setting, vegetation = Setting(study.project, study.frame, study.survey), study.vegetation
    flags, counted = buildings.flags | coverage_flags(study, buildings.geometry), vegetation.counted
    usable = np.flatnonzero(buildings.usable)
    inside = shapely.get_coordinates(shapely.point_on_surface(buildings.geometry[usable]))

    def job(rows: Ints) -> Callable[[], Rated]:
        footprints = buildings.geometry[rows]
        fuels = fuels_round(
            study, tuple(shapely.total_bounds(footprints)), counted, vegetation.stand, vegetation.stands
        )
        return partial(rate_tile, BuildingTile(footprints, flags[rows], fuels), setting)

    return [usable[rows] for rows in rows_by_tile(inside, tile_size_m(study))], job


def _joined(parts: Sequence[Columns]) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def gather(buildings: Features, tiles: Sequence[tuple[Ints, Rated]]) -> BuildingResults:
    """One row for each input building, usable or not, and facades in the same order."""
    position = np.zeros(len(buildings.ids), np.int64)
    position[np.concatenate([rows for rows, _ in tiles])] = np.arange(buildings.usable.sum())
    columns = {name: column[position] for name, column in _joined([tile.buildings for _, tile in tiles]).items()}
    blank(columns, ~buildings.usable, keep=["flags"])
    columns["flags"] = np.where(buildings.usable, columns["flags"], buildings.flags)

    facades = _joined([tile.facades | {"building": rows[tile.facades["building"]]} for rows, tile in tiles])
    order = np.argsort(facades["building"], kind="stable")
    transects = np.concatenate([tile.transects for _, tile in tiles])[order]
    lines = np.full(len(order), None, dtype=object)
    lines[transects["fuel"] >= 0] = transect_lines(transects[transects["fuel"] >= 0])
    facade_lines = np.concatenate([tile.walls.lines() for _, tile in tiles])[order]
    return BuildingResults(columns, {name: column[order] for name, column in facades.items()}, facade_lines, lines)
