"""The fire physics, tabulated so that the search can rank transects by it."""

import threading
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from geo.arrays import Floats
from geo.search.ranking import SETBACKS_M, SITE_SLOPES_DEG, SIZES_M, SLOPES_DEG, Ranking, ceiling_of, size_index
from physics import method1, method2
from physics.presets import Model
from physics.sites import Sites
from pipeline.inputs.vegetation import Stand

# More than any difference in log heat, so that flame contact outranks heat where it sets the level.
_CONTACT_BONUS = 20.0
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


def heat_ranking(stands: Sequence[Stand], model: Model, with_method1: bool = True) -> Ranking:
    """Score is log radiant heat by Method 2, size is flame length, and grade is the level by Method 1."""
    with _tabulating:
        score, ceiling = _log_heat(model)
    stand = np.arange(len(stands))[:, None]
    bands_deg = np.array(method1.SLOPE_BANDS_DEG if with_method1 else (), dtype=np.float64)
    return Ranking(
        range_m=np.array([each.fuel.range_m for each in stands], dtype=np.float64),
        group=np.unique(np.array([each.fuel.name for each in stands], dtype=str), return_inverse=True)[1],
        size_index=size_index(method2.fire_front(sites_of(stands, stand, SLOPES_DEG), model).flame_length_m),
        score=score,
        ceiling=ceiling,
        contact_bonus=_CONTACT_BONUS * model.flame_contact_is_fz,
        bands_deg=bands_deg,
        steps_m=method1.table_distances_m(sites_of(stands, stand, bands_deg)),
    )
