"""Method 2 of AS 3959: from fuel to flame, and from flame to heat on the wall."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from physics import fire, radiation
from physics._arrays import Array, floats
from physics.presets import Model
from physics.sites import Sites


class Front(NamedTuple):
    spread_km_h: Array
    intensity_kw_m: Array
    flame_length_m: Array


class Radiation(NamedTuple):
    view: radiation.View
    transmissivity: Array
    heat_kw_m2: Array


def fire_front(sites: Sites, model: Model) -> Front:
    """The fire as it reaches the vegetation's edge."""
    kind = np.array([fuel.model for fuel in sites.fuels], dtype=str)
    forest, shrub, grass = ((kind == name)[sites.fuel_index] for name in ("forest", "shrub", "grass"))
    grassland_fdi = model.grassland_fdi or (
        fire.grassland_index(sites.fdi) if model.convert_grassland_fdi else sites.fdi
    )
    level_km_h = np.select(
        [forest, shrub, grass],
        [
            fire.forest_spread_km_h(sites.fdi, sites.fuel_values("surface_t_ha")),
            fire.shrub_spread_km_h(model.wind_speed_km_h, sites.fuel_values("height_m")),
            fire.grass_spread_km_h(grassland_fdi),
        ],
        fire.tussock_spread_km_h(model.wind_speed_km_h, model.tussock_moisture_percent, model.tussock_age_years),
    )
    spread_km_h = level_km_h * fire.slope_factor(np.maximum(sites.effective_slope_deg, -model.max_upslope_deg))
    total_t_ha = sites.fuel_values("total_t_ha")
    intensity_kw_m = fire.fireline_intensity_kw_m(spread_km_h, total_t_ha, model.heat_of_combustion_kj_kg)
    flame_length_m = np.select(
        [forest, grass],
        [fire.forest_flame_length_m(spread_km_h, total_t_ha), fire.grass_flame_length_m(intensity_kw_m)],
        fire.shrub_flame_length_m(intensity_kw_m),
    )
    return Front(spread_km_h, intensity_kw_m, flame_length_m)


def radiate(flame_length_m: ArrayLike, setback_m: ArrayLike, site_slope_deg: ArrayLike, model: Model) -> Radiation:
    """Heat on the wall from a flame at the vegetation's edge."""
    view = radiation.flame_view(
        flame_length_m,
        setback_m,
        np.clip(floats(site_slope_deg), -model.max_site_slope_deg, model.max_site_slope_deg),
        flame_width_m=model.flame_width_m,
        flame_angle_deg=model.flame_angle_deg,
        receiver_height_m=model.receiver_height_m,
    )
    passed = radiation.transmissivity(
        view.path_length_m, model.flame_temperature_k, model.ambient_temperature_k, model.relative_humidity
    )
    heat_kw_m2 = radiation.radiant_heat_kw_m2(view.view_factor, passed, model.flame_temperature_k, model.emissivity)
    return Radiation(view, passed, heat_kw_m2)


def distance_to_heat_m(
    flame_length_m: ArrayLike, site_slope_deg: ArrayLike, limit_kw_m2: ArrayLike, model: Model
) -> Array:
    """The setback beyond which heat stays at or under a limit, to a millimetre."""
    arrays = np.broadcast_arrays(*map(floats, (flame_length_m, site_slope_deg, limit_kw_m2)))
    length_m, site_deg, limit = (array.ravel() for array in arrays)

    def too_hot(rows: np.ndarray, at_m: Array) -> np.ndarray:
        return radiate(length_m[rows], at_m, site_deg[rows], model).heat_kw_m2 > limit[rows]

    # Come in from afar: heat on a fixed, high receiver can dip again close to a short flame.
    far_m = 4 * length_m + 2 * (model.receiver_height_m or 0) + 10
    rows = np.arange(far_m.size)
    while (rows := rows[too_hot(rows, far_m[rows])]).size:
        far_m[rows] *= 2
    rows = np.arange(far_m.size)
    while (rows := rows[(far_m[rows] > 1e-3) & ~too_hot(rows, 0.8 * far_m[rows])]).size:
        far_m[rows] *= 0.8
    near_m = 0.8 * far_m
    while (rows := np.flatnonzero(far_m - near_m > np.maximum(1e-3, 1e-9 * far_m))).size:
        middle_m = (near_m[rows] + far_m[rows]) / 2
        hot = too_hot(rows, middle_m)
        near_m[rows[hot]], far_m[rows[~hot]] = middle_m[hot], middle_m[~hot]
    return far_m.reshape(arrays[0].shape)
