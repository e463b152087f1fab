"""The fire physics, tabulated so that the search can rank transects by it."""

import threading
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from geo.arrays import Floats, Ints
from geo.exclusions import COUNTED
from geo.search.ranking import SETBACKS_M, SITE_SLOPES_DEG, SIZES_M, SLOPES_DEG, Limits, Ranking, ceiling_of, size_index
from physics import method1, method2
from physics.attack import flame_setback_for_level_m
from physics.levels import FLAME_ZONE, LEVELS
from physics.presets import Model
from physics.sites import Sites
from pipeline.inputs.vegetation import Stand
from pipeline.project.targets import Target

# More than any difference in log heat, so that flame contact outranks heat where it sets the level.
_CONTACT_BONUS = 20.0
_METRES_A_SCORE, _TABLE_ERROR_M = 30.0, 0.5
_LOG_SIZES = np.log(SIZES_M)[:, None, None] + np.zeros((len(SETBACKS_M), len(SITE_SLOPES_DEG)))
_BANDS_DEG = np.array(method1.SLOPE_BANDS_DEG, dtype=np.float64)
_tabulating = threading.Lock()


def sites_of(
    stands: Sequence[Stand], stand: np.ndarray, slope_deg: np.ndarray, site_deg: np.ndarray | float = 0
) -> Sites:
    fdi = np.array([each.fdi for each in stands], dtype=np.float64)[stand]
    return Sites.of([each.fuel for each in stands], stand, fdi, slope_deg, site_deg)


def counted_site_slopes(model: Model) -> tuple[Floats, np.ndarray]:
    """The distinct site slopes that the model tells apart, and where each tabulated one falls."""
    return np.unique(np.clip(SITE_SLOPES_DEG, -model.max_site_slope_deg, model.max_site_slope_deg), return_inverse=True)


@lru_cache(maxsize=8)
def _log_heat(model: Model) -> tuple[Floats, Floats]:
    site_deg, spread = counted_site_slopes(model)
    heat_kw_m2 = method2.radiate(SIZES_M[:, None, None], SETBACKS_M[:, None], site_deg, model).heat_kw_m2
    score = np.ascontiguousarray(np.log(heat_kw_m2 + 1e-3)[..., spread])
    return score, ceiling_of(score)


def score_ranking(stands: Sequence[Stand], size_m: Floats, tables: tuple[Floats, Floats]) -> Ranking:
    """A ranking with no table of levels. Excluded vegetation has no range, so it is never found."""
    return Ranking(
        range_m=np.array([each.fuel.range_m * (each.exclusion == COUNTED) for each in stands], dtype=np.float64),
        least_m=np.zeros(len(stands)),
        group=class_groups(stands),
        size_index=size_index(size_m),
        score=tables[0],
        ceiling=tables[1],
        contact_bonus=0.0,
        bands_deg=np.empty(0),
        steps_m=np.empty((len(stands), 0, 4)),
    )


def class_groups(stands: Sequence[Stand]) -> Ints:
    return np.unique(np.array([each.fuel.name for each in stands], dtype=str), return_inverse=True)[1]


@lru_cache(maxsize=16)
def _by_slope(stands: tuple[Stand, ...], model: Model) -> tuple[Floats, Floats]:
    """By stand: its flame length on each of `SLOPES_DEG`, and its setbacks in each of Method 1's bands."""
    sloping, banded = (sites_of(stands, np.arange(len(stands))[:, None], each) for each in (SLOPES_DEG, _BANDS_DEG))
    return method2.fire_front(sloping, model).flame_length_m, method1.table_distances_m(banded)


def flame_lengths_m(stands: Sequence[Stand], model: Model) -> Floats:
    return _by_slope(tuple(stands), model)[0]


def heat_ranking(stands: Sequence[Stand], model: Model, with_method1: bool = True) -> Ranking:
    """A ranking whose score is log radiant heat by Method 2, and whose table levels are those of Method 1."""
    with _tabulating:
        ranking = score_ranking(stands, flame_lengths_m(stands, model), _log_heat(model))
    bands_deg = _BANDS_DEG[: None if with_method1 else 0]
    steps_m = np.ascontiguousarray(_by_slope(tuple(stands), model)[1][:, : len(bands_deg)])
    return ranking._replace(
        contact_bonus=_CONTACT_BONUS * model.flame_contact_is_fz, bands_deg=bands_deg, steps_m=steps_m
    )


@lru_cache(maxsize=8)
def _shortfall(model: Model, level: int) -> tuple[Floats, Floats]:
    needed_m = np.exp(_log_setback(model, Target(LEVELS[level], level)))
    score = np.ascontiguousarray((needed_m[:, None] - SETBACKS_M[:, None]) / _METRES_A_SCORE)
    return score, ceiling_of(score)


def shortfall_ranking(stands: Sequence[Stand], model: Model, level: int) -> Ranking:
    """A ranking whose score is how much more setback a transect needs to come down to a level."""
    with _tabulating:
        return score_ranking(stands, flame_lengths_m(stands, model), _shortfall(model, level))


def shortfall_score(extra_m: Floats) -> Floats:
    """A score in a `shortfall_ranking` that every transect exceeds if it needs so much more setback."""
    return (extra_m - _TABLE_ERROR_M) / _METRES_A_SCORE


def size_ranking(stands: Sequence[Stand], model: Model) -> Ranking:
    """A ranking whose score is the log of the flame's length, wherever it stands."""
    return score_ranking(stands, flame_lengths_m(stands, model), (_LOG_SIZES, _LOG_SIZES))


@lru_cache(maxsize=32)
def _log_setback(model: Model, target: Target) -> Floats:
    site_deg, spread = counted_site_slopes(model := target.model(model))
    if target.is_heat:
        needed_m = method2.distance_to_heat_m(SIZES_M[:, None], site_deg, target.heat_kw_m2, model)
    else:
        needed_m = flame_setback_for_level_m(SIZES_M[:, None], site_deg, target.level, model)
    return np.asarray(np.log(needed_m)[:, spread])


def setback_limits(ranking: Ranking, model: Model, targets: Sequence[Target], method: int) -> Limits:
    """The setbacks that meet each target. `ranking` is a heat ranking with Method 1's tables."""
    with _tabulating:
        log_m = np.array([_log_setback(model, target) for target in targets])
    table_m = np.full((len(targets), *ranking.steps_m.shape[:2]), np.nan)
    for row, target in enumerate(targets):
        if method == 1 and not target.is_heat:
            table_m[row] = ranking.steps_m[..., FLAME_ZONE - 1 - target.level]
    return Limits(log_m, table_m)
