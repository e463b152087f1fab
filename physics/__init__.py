"""Fire physics on arrays. Only the names in `__all__` are public."""

from physics.attack import (
    Attack,
    bushfire_attack,
    heat_against_time,
    minimum_setback_m,
    setback_for_heat_m,
    sfpp_setback_m,
)
from physics.levels import LEVELS
from physics.presets import Preset, load_preset
from physics.radiation import flame_view, radiant_heat_kw_m2, transmissivity
from physics.regions import region_fdi

__all__ = [
    "LEVELS",
    "Attack",
    "Preset",
    "bushfire_attack",
    "flame_view",
    "heat_against_time",
    "load_preset",
    "minimum_setback_m",
    "radiant_heat_kw_m2",
    "region_fdi",
    "setback_for_heat_m",
    "sfpp_setback_m",
    "transmissivity",
]
