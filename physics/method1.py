"""Method 1 of AS 3959: the level from tables of distance."""

from functools import cache

import numpy as np

from physics._arrays import Array, Ints, figures, floats
from physics.levels import FLAME_ZONE, LOW, UNRATED
from physics.sites import Sites

# The steepest downslope of each band; the first band is upslope or flat.
SLOPE_BANDS_DEG = (0.0, 5.0, 10.0, 15.0, 20.0)
HIGHEST_FDI = 100.0


@cache
def _table(name: str) -> tuple[Array, Array]:
    """The tabulated FDIs of one class, and its distances by FDI, slope band and level."""
    source, vegetation = name.split(".")
    rows = figures(source)[vegetation]
    return floats([float(fdi) for fdi in rows]), floats(list(rows.values()))


def table_distances_m(sites: Sites) -> Array:
    """Where BAL-40, 29, 19 and 12.5 begin at each site (last axis); NaN where no table applies."""
    band = np.searchsorted(SLOPE_BANDS_DEG, sites.effective_slope_deg)
    covered = (band < len(SLOPE_BANDS_DEG)) & (sites.fdi <= HIGHEST_FDI)
    distances_m = np.full((*band.shape, 4), np.nan)
    for name in {fuel.table for fuel in sites.fuels if fuel.table}:
        fdis, table = _table(name)
        here = covered & np.array([fuel.table == name for fuel in sites.fuels])[sites.fuel_index]
        # Classes tabulated at one FDI alone are driven by wind, so that table holds at any FDI.
        row = np.minimum(np.searchsorted(fdis, sites.fdi[here]), len(fdis) - 1)
        distances_m[here] = table[row, band[here]]
    return distances_m


def table_level(sites: Sites, setback_m: Array) -> Ints:
    """The tabulated level, from the next table up for an FDI between two; UNRATED off the tables."""
    distances_m = table_distances_m(sites)
    level = FLAME_ZONE - (setback_m[..., None] >= distances_m).sum(axis=-1)
    level = np.where(np.isnan(distances_m[..., 0]), UNRATED, level)
    return np.where(setback_m >= sites.range_m, LOW, level)
