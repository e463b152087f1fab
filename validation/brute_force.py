"""The worst exposure of a facade by exhaustion, sharing no geometry code with balmap.

GEOS cuts every ray, SciPy interpolates the ground, and each window gets its own least-squares fit.
"""

from collections.abc import Callable, Mapping
from itertools import pairwise

import numpy as np
import shapely
from numpy.typing import NDArray

import physics
from physics.levels import UNRATED

Ground = Callable[[NDArray[np.float64]], NDArray[np.float64]]

_WINDOW_M, _STEP_M = 30.0, 0.5


def _rays(facade: shapely.LineString, spacing_m: float, step_deg: float) -> tuple[np.ndarray, np.ndarray]:
    """Origins and directions. The facade runs with its building on the left."""
    origins, directions = [], []
    corners = shapely.get_coordinates(facade)
    angles = np.radians(np.linspace(-89.999, 89.999, round(180 / step_deg) + 1))[:, None]
    for start, end in pairwise(corners):
        length_m = np.linalg.norm(end - start)
        along = (end - start) / length_m
        outward = np.array([along[1], -along[0]])
        for at_m in np.linspace(0.002, length_m - 0.002, int(length_m / spacing_m) + 2):
            origins.append(np.tile(start + at_m * along + 0.002 * outward, (len(angles), 1)))
            directions.append(np.cos(angles) * outward + np.sin(angles) * along)
    return np.concatenate(origins), np.concatenate(directions)


def _steepest_deg(
    ground: Ground, origin: np.ndarray, direction: np.ndarray, edge_m: np.ndarray, end_m: np.ndarray
) -> np.ndarray:
    at_m = edge_m[:, None] + np.arange(0, 100 + _STEP_M, _STEP_M)
    heights = ground(origin[:, None] + at_m[..., None] * direction[:, None])
    x = np.arange(0, _WINDOW_M + _STEP_M / 2, _STEP_M) - _WINDOW_M / 2
    windows = np.lib.stride_tricks.sliding_window_view(heights, len(x), axis=1)
    falls = -np.einsum("rws,s->rw", windows, x / (x @ x))
    fits = at_m[:, len(x) - 1 :] <= np.maximum(end_m, edge_m + _WINDOW_M)[:, None] + 1e-6
    return np.degrees(np.arctan(np.where(fits, falls, -np.inf).max(axis=1)))


def worst_exposure(
    facade: shapely.LineString,
    building: shapely.Geometry,
    vegetation: Mapping[str, shapely.Geometry],
    ground: Ground,
    fdi: float,
    spacing_m: float = 2,
    step_deg: float = 1,
) -> tuple[float, int]:
    """The greatest heat, and the highest Method 1 level (UNRATED if any ray is off its tables)."""
    origin, direction = _rays(facade, spacing_m, step_deg)
    rays = shapely.linestrings(np.stack([origin, origin + 100 * direction], axis=1))
    clear_m = np.nan_to_num(shapely.distance(shapely.points(origin), shapely.intersection(rays, building)), nan=100)
    heat_kw_m2, levels = 0.0, [0]
    for name, area in vegetation.items():
        near = shapely.intersection(area, facade.buffer(101))
        runs, ray = shapely.get_parts(shapely.intersection(rays, near), return_index=True)
        runs, ray = runs[shapely.length(runs) > 0], ray[shapely.length(runs) > 0]
        edge_m = shapely.distance(shapely.points(origin[ray]), runs)
        seen = edge_m < np.minimum(clear_m[ray], 50 if name == "grassland" else 100)
        if not seen.any():
            continue
        ray, edge_m, end_m = ray[seen], edge_m[seen], edge_m[seen] + shapely.length(runs[seen])
        slope_deg = _steepest_deg(ground, origin[ray], direction[ray], edge_m, end_m)
        drop_m = ground(origin[ray]) - ground(origin[ray] + edge_m[:, None] * direction[ray])
        site_deg = np.degrees(np.arctan2(drop_m, edge_m))
        attack = physics.bushfire_attack(name, fdi, edge_m, slope_deg.round(2), site_deg)
        heat_kw_m2 = max(heat_kw_m2, float(attack.radiant_heat_kw_m2.max()))
        levels += [int(attack.level_method1.min()), int(attack.level_method1.max())]
    return heat_kw_m2, UNRATED if UNRATED in levels else max(levels)
