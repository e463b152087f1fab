"""Whole assessments of sites: levels by both methods, minimum setbacks, and heat against time."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from physics import method1, method2
from physics._arrays import Array, Bools, Ints, floats
from physics.levels import FLAME_ZONE, LEVELS, LOW, level_names, level_of_heat, parse_level
from physics.presets import Model, Preset, load_preset
from physics.sites import Sites, checked

FARTHEST_SETBACK_M = 100_000.0


@dataclass(frozen=True)
class Attack:
    """Each step of the working, as arrays shaped like the inputs."""

    spread_km_h: Array
    intensity_kw_m: Array
    flame_length_m: Array
    flame_angle_deg: Array
    receiver_height_m: Array
    view_factor: Array
    path_length_m: Array
    transmissivity: Array
    radiant_heat_kw_m2: Array
    flame_contact: Bools
    in_range: Bools
    level_method1: Ints
    level_method2: Ints
    category: NDArray[np.object_] | None  # only presets with categories of their own

    @property
    def bal_method1(self) -> NDArray[np.object_]:
        return level_names(self.level_method1)

    @property
    def bal_method2(self) -> NDArray[np.object_]:
        return level_names(self.level_method2)


class HeatProfile(NamedTuple):
    time_s: Array
    distance_m: Array
    radiant_heat_kw_m2: Array


def _preset(preset: Preset | str) -> Preset:
    return load_preset(preset) if isinstance(preset, str) else preset


def rate(sites: Sites, setback_m: ArrayLike, preset: Preset) -> Attack:
    """Both methods for sites that are already checked."""
    model = preset.model
    setback, *arrays = np.broadcast_arrays(
        checked("setback_m", setback_m, 0, FARTHEST_SETBACK_M),
        sites.fuel_index,
        sites.fdi,
        sites.effective_slope_deg,
        sites.site_slope_deg,
    )
    sites = Sites(sites.fuels, *arrays)
    front = method2.fire_front(sites, model)
    view, passed, heat_kw_m2 = method2.radiate(front.flame_length_m, setback, sites.site_slope_deg, model)
    contact = front.flame_length_m >= setback
    in_range = setback < sites.range_m
    engulfed = (setback == 0) | (contact & model.flame_contact_is_fz)
    level = np.where(engulfed, FLAME_ZONE, level_of_heat(heat_kw_m2, model.heat_limits_kw_m2))
    category = None
    if preset.categories:
        rank = np.searchsorted(preset.category_limits_kw_m2, heat_kw_m2)
        category = np.array(preset.categories, dtype=object)[np.where(engulfed, -1, rank) * in_range]
    return Attack(
        **front._asdict(),
        **view._asdict(),
        transmissivity=passed,
        radiant_heat_kw_m2=heat_kw_m2,
        flame_contact=contact,
        in_range=in_range,
        level_method1=method1.table_level(sites, setback),
        level_method2=np.where(in_range, level, LOW),
        category=category,
    )


def setback_for_level_m(sites: Sites, level: int, model: Model, method: int = 2) -> Array:
    """The least setback that gives a level or lower. NaN where Method 1 has no table."""
    if level == FLAME_ZONE:
        return np.zeros(sites.fdi.shape)
    if level == LOW:
        return sites.range_m
    if method == 1:
        setback_m = method1.table_distances_m(sites)[..., FLAME_ZONE - 1 - level]
    else:
        flame_length_m = method2.fire_front(sites, model).flame_length_m
        setback_m = flame_setback_for_level_m(flame_length_m, sites.site_slope_deg, level, model)
    return floats(np.minimum(setback_m, sites.range_m))


def flame_setback_for_level_m(flame_length_m: Array, site_slope_deg: Array, level: int, model: Model) -> Array:
    """Where a flame's heat falls to that of BAL-12.5, 19, 29 or 40, whatever the class's range."""
    setback_m = method2.distance_to_heat_m(flame_length_m, site_slope_deg, model.heat_limits_kw_m2[level - 1], model)
    return np.maximum(setback_m, flame_length_m + 1e-3) if model.flame_contact_is_fz else setback_m


def bushfire_attack(
    vegetation: ArrayLike,
    fdi: ArrayLike,
    setback_m: ArrayLike,
    effective_slope_deg: ArrayLike = 0,
    site_slope_deg: ArrayLike = 0,
    *,
    preset: Preset | str = "as3959",
) -> Attack:
    """Assess sites by both methods. Slopes are positive where ground falls away from the building."""
    chosen = _preset(preset)
    return rate(Sites.named(chosen, vegetation, fdi, effective_slope_deg, site_slope_deg), setback_m, chosen)


def minimum_setback_m(
    vegetation: ArrayLike,
    fdi: ArrayLike,
    bal: str,
    effective_slope_deg: ArrayLike = 0,
    site_slope_deg: ArrayLike = 0,
    *,
    preset: Preset | str = "as3959",
    method: int = 2,
) -> Array:
    """The least setback for a level such as "BAL-29". NaN where Method 1 has no table."""
    if (level := parse_level(bal)) < 0:
        raise ValueError(f'"{bal}" is not a level. Choose from: {", ".join(LEVELS)}.')
    if method not in (1, 2):
        raise ValueError(f"method must be 1 or 2, not {method}.")
    chosen = _preset(preset)
    sites = Sites.named(chosen, vegetation, fdi, effective_slope_deg, site_slope_deg)
    return setback_for_level_m(sites, level, chosen.model, method)


def setback_for_heat_m(
    vegetation: ArrayLike,
    fdi: ArrayLike,
    heat_kw_m2: ArrayLike,
    effective_slope_deg: ArrayLike = 0,
    site_slope_deg: ArrayLike = 0,
    *,
    preset: Preset | str = "as3959",
) -> Array:
    """The setback at which radiant heat falls to any value, however far that is."""
    chosen = _preset(preset)
    sites = Sites.named(chosen, vegetation, fdi, effective_slope_deg, site_slope_deg)
    flame_length_m = method2.fire_front(sites, chosen.model).flame_length_m
    limit_kw_m2 = checked("heat_kw_m2", heat_kw_m2, 0.1, 1000)
    return method2.distance_to_heat_m(flame_length_m, sites.site_slope_deg, limit_kw_m2, chosen.model)


def sfpp_setback_m(
    vegetation: ArrayLike,
    effective_slope_deg: ArrayLike = 0,
    site_slope_deg: ArrayLike = 0,
    *,
    preset: Preset | str = "pbp2019",
) -> Array:
    """PBP 2019's setback for schools and hospitals: 10 kW/m² at 1200 K and FDI 100, at most 100 m."""
    chosen = _preset(preset)
    hotter = replace(chosen, model=chosen.model.model_copy(update={"flame_temperature_k": 1200.0}))
    setback_m = setback_for_heat_m(vegetation, 100, 10, effective_slope_deg, site_slope_deg, preset=hotter)
    return np.minimum(setback_m, 100)


def heat_against_time(
    vegetation: ArrayLike,
    fdi: ArrayLike,
    setback_m: ArrayLike,
    effective_slope_deg: ArrayLike = 0,
    site_slope_deg: ArrayLike = 0,
    *,
    preset: Preset | str = "as3959",
    start_m: ArrayLike = 200,
    steps: int = 101,
) -> HeatProfile:
    """Heat as the front runs from `start_m` to the vegetation's edge; time is the first axis."""
    chosen = _preset(preset)
    sites = Sites.named(chosen, vegetation, fdi, effective_slope_deg, site_slope_deg)
    edge_m, first_m, _ = np.broadcast_arrays(floats(setback_m), floats(start_m), sites.fdi)
    distance_m = np.linspace(np.maximum(first_m, edge_m), edge_m, steps)
    attack = rate(sites, distance_m, chosen)
    time_s = (distance_m[0] - distance_m) / (attack.spread_km_h / 3.6)
    return HeatProfile(time_s, distance_m, attack.radiant_heat_kw_m2)
