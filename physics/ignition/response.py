"""What heat does to cladding and glass (section 4.5)."""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from physics._arrays import Array, floats
from physics.glass import Glazing, heat_glass
from physics.ignition.heating import AIR_K, CONVECTION_KW_M2_K

# Equation 11
_VINYL_LOSS_KW_M2, _VINYL_CAPACITY_KJ_M2_K, _VINYL_MELTS_K = 31.8, 1.287, 543.0
_STEADY_STEP_S, _COOL_STEP_S = 30.0, 6.0


class Siding(NamedTuple):
    """Equation 12. The chance of ignition rises evenly from the `likely` flux-time product to the `certain` one."""

    critical_kw_m2: float = 13.1
    exponent: float = 1.828
    likely: float = 11_500.0
    certain: float = 13_500.0
    under_vinyl: float = 0.0


NON_COMBUSTIBLE = Siding(critical_kw_m2=math.inf)
SIDINGS = {
    "wood": Siding(),
    "vinyl": Siding(under_vinyl=1.0),
    "fibre_cement": NON_COMBUSTIBLE,
    "brick": NON_COMBUSTIBLE,
    "metal": NON_COMBUSTIBLE,
}


class Outcome(NamedTuple):
    """What a history of heat did to the cladding and glass at each point."""

    peak_kw_m2: Array
    flux_time_product: Array
    p_ignition: Array
    ignition_s: Array  # from when heat first passes the critical flux to likely ignition; infinite if never
    ignites_at_s: Array  # the same moment on the history's own clock
    melts_at_s: Array
    p_glass_failure: Array


@njit(cache=True, nogil=True, error_model="numpy")
def _respond(
    time_s: Array, radiant: Array, gas_k: Array, sidings: Array, glazings: Array, spread: float, out: Array
) -> None:
    for p in range(len(radiant)):
        critical, exponent, likely, certain = sidings[p, 0], sidings[p, 1], sidings[p, 2], sidings[p, 3]
        g = glazings[p]
        # Earlier panes crack at their weakest; the last is followed to its hottest, which gives the chance.
        weak = Glazing(g[0], g[1], g[2] * (1 - spread), g[3], g[4], g[5], g[6])
        last = Glazing(g[0], g[1], np.inf, g[3], g[4], g[5], g[6])
        peak = energy = 0.0
        for t in range(radiant.shape[1]):
            flux = radiant[p, t] + CONVECTION_KW_M2_K * (gas_k[p, t] - AIR_K)
            peak = max(peak, flux)
            energy += flux * (time_s[p, min(t + 1, radiant.shape[1] - 1)] - time_s[p, max(t - 1, 0)]) / 2
        glass_safe = 1000 * energy < weak.crack_rise_k * weak.capacity_j_m2k
        vinyl_k = AIR_K if sidings[p, 4] else np.inf
        product, hot_s, ignites_s, melts_s = 0.0, np.inf, np.inf, np.inf
        front_k, back_k, cracked, rise_k = AIR_K, AIR_K, 0, 0.0
        for t in range(0 if glass_safe and peak <= critical else radiant.shape[1] - 1):
            span_s, more_heat, more_gas = (
                time_s[p, t + 1] - time_s[p, t],
                radiant[p, t + 1] - radiant[p, t],
                gas_k[p, t + 1] - gas_k[p, t],
            )
            hot = max(radiant[p, t], radiant[p, t + 1]) > critical or more_gas != 0
            steps = math.ceil(span_s / (_STEADY_STEP_S if more_heat == more_gas == 0 else 1.0 if hot else _COOL_STEP_S))
            for step in range(steps):
                share, step_s = (step + 0.5) / steps, span_s / steps
                heat, gas, now_s = (
                    radiant[p, t] + share * more_heat,
                    gas_k[p, t] + share * more_gas,
                    time_s[p, t] + step * step_s,
                )
                if not glass_safe and rise_k < g[2] * (1 + spread):
                    glass = weak if cracked < g[0] - 1 else last
                    front_k, back_k, cracked = heat_glass(glass, front_k, back_k, cracked, heat, gas, AIR_K, step_s)
                    rise_k = max(rise_k, (front_k if cracked == g[0] - 1 else back_k) - AIR_K)
                flux = heat + CONVECTION_KW_M2_K * (gas - AIR_K)
                if flux <= critical:
                    continue
                hot_s = min(hot_s, now_s)
                if vinyl_k < _VINYL_MELTS_K:
                    warming_k_s = max(flux - _VINYL_LOSS_KW_M2, 0.0) / _VINYL_CAPACITY_KJ_M2_K
                    to_melt_s = (_VINYL_MELTS_K - vinyl_k) / warming_k_s
                    vinyl_k += warming_k_s * step_s
                    if to_melt_s > step_s:
                        continue
                    vinyl_k, melts_s, now_s, step_s = np.inf, now_s + to_melt_s, now_s + to_melt_s, step_s - to_melt_s
                rate = (flux - critical) ** exponent
                if product < likely <= product + rate * step_s:
                    ignites_s = now_s + (likely - product) / rate
                product += rate * step_s
        out[0, p], out[1, p], out[2, p] = peak, product, min(max((product - likely) / (certain - likely), 0.0), 1.0)
        out[3, p], out[4, p], out[5, p] = ignites_s - hot_s if ignites_s < np.inf else np.inf, ignites_s, melts_s
        out[6, p] = min(max((rise_k / g[2] - 1 + spread) / (2 * spread), 0.0), 1.0)


def respond(
    time_s: Array, radiant_kw_m2: Array, gas_k: Array, siding: Array, glazing: Array, glass_spread: float
) -> Outcome:
    """Follow cladding and glass through histories of radiant heat and gas temperature (equations 8, 11 and 12).

    Time runs along the last axis, and values are linear between times. `siding` and `glazing` hold the fields of a
    `Siding` and a `Glazing` for each history. `glass_spread` is how far glass strength varies, as a share of its mean.
    """
    shape = radiant_kw_m2.shape[:-1]

    def rows(values: Array, width: int) -> Array:
        return np.array(np.broadcast_to(floats(values), (*shape, width)), order="C").reshape(-1, width)

    times, radiant, gas = (rows(values, radiant_kw_m2.shape[-1]) for values in (time_s, radiant_kw_m2, gas_k))
    out = np.empty((len(Outcome._fields), len(radiant)))
    _respond(
        times, radiant, gas, rows(siding, len(Siding._fields)), rows(glazing, len(Glazing._fields)), glass_spread, out
    )
    return Outcome(*out.reshape(len(out), *shape))
