"""Spread rate, intensity and flame length (Tan, Midgley and Douglas 2005, section 2.1)."""

import numpy as np
from numpy.typing import ArrayLike

from physics._arrays import Array, floats

# AS 3959 pairs each tabulated forest index with a grassland index.
_FOREST_INDEX = (0.0, 40.0, 50.0, 80.0, 100.0)
_GRASSLAND_INDEX = (0.0, 50.0, 70.0, 110.0, 130.0)


def forest_spread_km_h(fdi: ArrayLike, surface_t_ha: ArrayLike) -> Array:
    """Forest and woodland on level ground (Noble et al. 1980)."""
    return 0.0012 * floats(fdi) * floats(surface_t_ha)


def shrub_spread_km_h(wind_speed_km_h: ArrayLike, height_m: ArrayLike) -> Array:
    """Shrub and heath on level ground (Catchpole et al. 1998)."""
    return 0.023 * floats(wind_speed_km_h) ** 1.21 * floats(height_m) ** 0.54


def grass_spread_km_h(grassland_fdi: ArrayLike) -> Array:
    """Grassland on level ground (Noble et al. 1980)."""
    return 0.13 * floats(grassland_fdi)


def tussock_spread_km_h(wind_speed_km_h: ArrayLike, moisture_percent: ArrayLike, age_years: ArrayLike) -> Array:
    """Tussock moorland on level ground (AS 3959:2018, Method 2)."""
    dryness = np.exp(-0.0243 * floats(moisture_percent))
    maturity = 1 - np.exp(-0.116 * floats(age_years))
    return 0.024 * floats(wind_speed_km_h) ** 1.312 * dryness * maturity


def slope_factor(effective_slope_deg: ArrayLike) -> Array:
    """How much faster a fire climbs towards the building; positive slopes fall away from it."""
    return np.exp(0.069 * floats(effective_slope_deg))


def grassland_index(fdi: ArrayLike) -> Array:
    """The grassland index for a forest index: linear between AS 3959's pairs, pro rata above."""
    index = floats(fdi)
    above = index * _GRASSLAND_INDEX[-1] / _FOREST_INDEX[-1]
    return np.where(index > _FOREST_INDEX[-1], above, np.interp(index, _FOREST_INDEX, _GRASSLAND_INDEX))


def fireline_intensity_kw_m(spread_km_h: ArrayLike, total_t_ha: ArrayLike, heat_kj_kg: ArrayLike = 18_600) -> Array:
    """Heat released by each metre of the front (Byram 1959)."""
    return floats(heat_kj_kg) * floats(total_t_ha) * floats(spread_km_h) / 36


def forest_flame_length_m(spread_km_h: ArrayLike, total_t_ha: ArrayLike) -> Array:
    """Forest and woodland (NSW RFS 2001)."""
    return (13 * floats(spread_km_h) + 0.24 * floats(total_t_ha)) / 2


def shrub_flame_length_m(intensity_kw_m: ArrayLike) -> Array:
    """Shrub, heath and tussock moorland (Alexander 1982)."""
    return 0.0775 * floats(intensity_kw_m) ** 0.46


def grass_flame_length_m(intensity_kw_m: ArrayLike) -> Array:
    """Grassland (Nelson 1980)."""
    return 1.192 * np.sqrt(floats(intensity_kw_m) / 1000)
