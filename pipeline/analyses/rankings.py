"""The fire physics, tabulated so that the search can rank transects by it."""

import threading
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from geo.arrays import Floats, Ints
from geo.exclusions import COUNTED
from geo.search.ranking import SETBACKS_M, SITE_SLOPES_DEG, SIZES_M, SLOPES_DEG, Ranking, ceiling_of, size_index
from physics import method1, method2
from physics.attack import flame_setback_for_level_m
from physics.presets import Model
from physics.quantiles import HeatQuantiles
from physics.sites import Sites
from pipeline.inputs.vegetation import Stand

# More than any difference in log heat, so that flame contact outranks heat where it sets the level.
_CONTACT_BONUS = 20.0
_METRES_A_SCORE = 30.0
_COARSE_STEP, _RANKING_DRAWS = 4, 64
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


def _ranking(stands: Sequence[Stand], size_m: Floats, tables: tuple[Floats, Floats]) -> Ranking:
    """By score alone. Excluded vegetation has no range."""
    return Ranking(
        range_m=np.array([each.fuel.range_m * (each.exclusion == COUNTED) for each in stands], dtype=np.float64),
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


def _flame_lengths_m(stands: Sequence[Stand], model: Model) -> Floats:
    return method2.fire_front(sites_of(stands, np.arange(len(stands))[:, None], SLOPES_DEG), model).flame_length_m


def heat_ranking(stands: Sequence[Stand], model: Model, with_method1: bool = True) -> Ranking:
    """Score is log radiant heat by Method 2, size is flame length, and grade is the level by Method 1."""
    with _tabulating:
        ranking = _ranking(stands, _flame_lengths_m(stands, model), _log_heat(model))
    bands_deg = np.array(method1.SLOPE_BANDS_DEG if with_method1 else (), dtype=np.float64)
    steps_m = method1.table_distances_m(sites_of(stands, np.arange(len(stands))[:, None], bands_deg))
    return ranking._replace(
        contact_bonus=_CONTACT_BONUS * model.flame_contact_is_fz, bands_deg=bands_deg, steps_m=steps_m
    )


@lru_cache(maxsize=8)
def _shortfall(model: Model, level: int) -> tuple[Floats, Floats]:
    site_deg, spread = counted_site_slopes(model)
    needed_m = flame_setback_for_level_m(SIZES_M[:, None], site_deg, level, model)
    score = np.ascontiguousarray((needed_m[:, None] - SETBACKS_M[:, None])[..., spread] / _METRES_A_SCORE)
    return score, ceiling_of(score)


def shortfall_ranking(stands: Sequence[Stand], model: Model, level: int) -> Ranking:
    """Score is how much more setback a level needs."""
    with _tabulating:
        return _ranking(stands, _flame_lengths_m(stands, model), _shortfall(model, level))


def _filled_in(values: Floats, axis: int, length: int) -> Floats:
    """A table of every fourth node, interpolated to them all."""
    position = np.minimum(np.arange(length) / _COARSE_STEP, values.shape[axis] - 1)
    low, shape = np.minimum(position.astype(int), values.shape[axis] - 2), [-1 if i == axis else 1 for i in range(3)]
    below, above = values.take(low, axis), values.take(low + 1, axis)
    return below + (position - low).reshape(shape) * (above - below)


class QuantileRankings:
    """Score is the log of the heat at the safety level, near enough to pick the transect that has the most."""

    def __init__(self, quantiles: HeatQuantiles) -> None:
        self._quantiles, self._sizes_m = quantiles, dict[Stand, Floats]()
        uncertainty = quantiles.uncertainty
        drawn = uncertainty.draw(next(iter(uncertainty.preset.fuels.values())), _RANKING_DRAWS)
        nodes = np.meshgrid(*(axis[::_COARSE_STEP] for axis in (SIZES_M, SETBACKS_M, SITE_SLOPES_DEG)), indexing="ij")
        size_m, setback_m, site_deg = (axis.ravel() for axis in nodes)
        heat = quantiles.of_flames(size_m[:, None] + np.zeros(_RANKING_DRAWS), setback_m, site_deg, drawn, ())[:, 0]
        score = np.log(heat + 1e-3).reshape(nodes[0].shape)
        for axis, length in enumerate(map(len, (SIZES_M, SETBACKS_M, SITE_SLOPES_DEG))):
            score = _filled_in(score, axis, length)
        self._tables = np.ascontiguousarray(score), ceiling_of(score)

    def _like_sizes_m(self, stand: Stand, fdi_share: float) -> Floats:
        """By slope, the one flame length whose heat has the same quantile as the stand's uncertain flames."""
        slopes_deg, model = SLOPES_DEG[::15], self._quantiles.uncertainty.preset.model
        usual_m = _flame_lengths_m([stand], model)[0]
        nodes = np.minimum(np.searchsorted(SETBACKS_M, 1.5 * usual_m[::15]), np.searchsorted(SETBACKS_M, 90))
        heat = self._quantiles.of_sites(stand.fuel, fdi_share, stand.fdi, SETBACKS_M[nodes], slopes_deg, 0 * slopes_deg)
        level_ground = np.maximum.accumulate(self._tables[0][:, nodes, len(SITE_SLOPES_DEG) // 2]).T
        like = [
            np.interp(np.log(q + 1e-3), row, np.log(SIZES_M)) for q, row in zip(heat[:, 0], level_ground, strict=True)
        ]
        return np.maximum.accumulate(usual_m * np.exp(np.interp(SLOPES_DEG, slopes_deg, like - np.log(usual_m[::15]))))

    def for_stands(self, stands: Sequence[Stand], design_fdi: float) -> Ranking:
        for stand in set(stands) - set(self._sizes_m):
            self._sizes_m[stand] = self._like_sizes_m(stand, stand.fdi / design_fdi)
        sizes_m = np.reshape([self._sizes_m[stand] for stand in stands], (len(stands), len(SLOPES_DEG)))
        return _ranking(stands, sizes_m, self._tables)
