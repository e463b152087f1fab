"""Walls, zones and the heat raster beside a search with fans of 1°: python -m validation.fans [SEED [PLACE...]]"""

import sys
import tempfile
from pathlib import Path

import geopandas
import numpy as np
import shapely

import pipeline
from geo.arrays import Floats, grown
from geo.facades import Facades, find_facades
from geo.search.rays import BY_SCORE
from geo.search.surroundings import FAN_STEP_DEG
from physics import method2
from physics.levels import FLAME_ZONE, LOW, level_of_heat, parse_level
from pipeline.analyses.bal.exposure import transect_sites
from pipeline.analyses.bal.fuels import FuelMap
from pipeline.analyses.bal.rankings import heat_ranking
from pipeline.analyses.zones.levels import HEAT_FAN_DEG, zone_ranking
from pipeline.engine.tiles import rows_by_tile
from pipeline.inputs.study import Study, read_study
from pipeline.project.loading import load_project
from validation.sites import projects

BUILDINGS, POINTS = 2500, 20_000


def _heats_kw_m2(
    study: Study, shapes: np.ndarray, fans_deg: tuple[float, ...], as_zones: bool
) -> tuple[Floats, Floats]:
    """By fan and facade, the worst heat (NaN for none, or inside vegetation); and each facade's shape."""
    fuel_map, terrain, model, heats, owners = (
        FuelMap(study.vegetation),
        study.terrain,
        study.project.physics.model,
        [],
        [],
    )
    for rows in rows_by_tile(shapely.bounds(shapes)[:, :2], 2000):
        bounds = grown(box := tuple(shapely.total_bounds(shapes[rows])), terrain.margin(box))
        fuels = fuel_map.round(bounds)
        around = fuels.surroundings(terrain, terrain.ground(bounds), bounds)
        walls: Facades = find_facades(shapes[rows], 10, 0.3)
        ranking = zone_ranking(fuels.stands, study.project) if as_zones else heat_ranking(fuels.stands, model)
        heat = np.full((len(fans_deg), len(walls.building)), np.nan)
        for row, fan_deg in zip(heat, fans_deg, strict=True):
            found = around.worst(walls, ranking, fan_deg)
            worst = found.transects[:, BY_SCORE]
            worst = worst[usable := (worst["fuel"] >= 0) & (worst["setback_m"] > 0) & ~found.ground_missing]
            length_m = method2.fire_front(transect_sites(fuels.stands, worst), model).flame_length_m
            row[usable] = method2.radiate(length_m, worst["setback_m"], worst["site_slope_deg"], model).heat_kw_m2
        heats.append(heat)
        owners.append(rows[walls.building])
    return np.hstack(heats), np.concatenate(owners)


def _row(name: str, what: str, ours: Floats, fine: Floats, higher: np.ndarray | None = None) -> None:
    known = np.isfinite(ours + fine)
    short, over = (
        (1 - ours / fine)[known],
        (level_of_heat(ours) > level_of_heat(fine) if higher is None else higher)[known],
    )
    worst, below_fz = short.max(), short[ours[known] <= 40].max()
    shares = f"{(short > 0.02).mean():.2%} | {worst:.1%} | {below_fz:.1%} | {over.mean():.2%}".replace("%", " %")
    print(f"| {name} | {known.sum():,} {what} | {shares} |", flush=True)


def compare(name: str, project: Path, seed: int) -> None:
    study, rng = read_study(load_project(project)), np.random.default_rng(seed)
    assert study.buildings is not None
    footprints = rng.permutation(study.buildings.geometry[study.buildings.usable])[:BUILDINGS]
    _row(name, "walls", *_heats_kw_m2(study, footprints, (FAN_STEP_DEG, 1), False)[0])

    result = pipeline.assess(project, overrides={"analyses": ["zones"]}).path
    zones = geopandas.read_file(result, layer="bal_zones").to_crs(study.frame.crs)
    level, bounds = zones.bal.map(parse_level).to_numpy(), zones.total_bounds
    points = shapely.points(rng.uniform(bounds[:2], bounds[2:], (50 * POINTS, 2)))
    tree = shapely.STRtree(points)
    zone, point = tree.query(zones.geometry.values[level > LOW], "intersects")
    outside = ~np.isin(point, tree.query(study.vegetation.polygons[study.vegetation.stand >= 0], "intersects")[1])
    chosen = np.argsort(point[outside])[:POINTS]
    (raster, fine), owner = _heats_kw_m2(study, points[point[outside][chosen]], (HEAT_FAN_DEG, 1), True)
    _row(name, "cells of the heat raster", raster, fine)
    # A zone promises only that the heat is within its level.
    zoned, limits_kw_m2 = (
        level[level > LOW][zone[outside][chosen]][owner],
        study.project.physics.model.heat_limits_kw_m2,
    )
    allowed = np.where(zoned == FLAME_ZONE, fine, np.take(limits_kw_m2, zoned - 1, mode="clip"))
    _row(name, "points in the zones", allowed, fine, zoned > level_of_heat(fine))


if __name__ == "__main__":
    print("| place | compared | over 2 % short | worst shortfall | below BAL-FZ | a level higher |")
    with tempfile.TemporaryDirectory() as scratch:
        for place in projects(Path(scratch), *sys.argv[2:] or ("sample", "speckled", "hobart", "andorra")):
            compare(*place, int(sys.argv[1]) if sys.argv[1:] else 0)
