"""Radiation and hot gas on points of a wall, as fronts advance and burn out (section 4.4.5).

The view from a point is cut into upright slices. Within one, the view factor to a flame is exact: it
depends only on the elevations of the flame's tip and of whatever hides its foot. Time 0 is when every
front reaches its edge, since SIAM has everything burn at once.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from physics._arrays import Array, Bools, Ints
from physics.ignition.threats import Flames

AIR_K = 305.222
CONVECTION_KW_M2_K = 0.05842  # equation 8; the report prints its unit as kW
_HOTTEST_GAS_K = 850.0
_compiled = njit(cache=True, nogil=True, error_model="numpy")


class Sightlines(NamedTuple):
    """The flames seen from points on walls, sorted by point, slice and distance. Heights are above the wall's foot."""

    point: Ints
    slice: Ints
    distance_m: Array
    base_m: Array
    fall: Array  # of the ground behind the edge, a metre
    shade_at_m: Array  # by flame and shade
    shade_top_m: Array
    is_front: Bools  # one front hides those behind it; yard fires add to everything


@_compiled
def plume_temperature_k(length_m: float, tilt: float, distance_m: float, height_m: float) -> float:
    """The gas temperature where a leaning plume meets a wall, `height_m` above the flame's base (equations 9, 10)."""
    meets_m = distance_m / math.tan(tilt)
    if height_m < meets_m:
        return AIR_K
    past_tip_m = distance_m / math.sin(tilt) - length_m + height_m - meets_m
    if past_tip_m <= 0:
        return _HOTTEST_GAS_K
    return max(AIR_K, min(_HOTTEST_GAS_K, 3.9 * (260 * length_m**2.17) ** 0.667 / past_tip_m + 300))


@njit(cache=True, nogil=True, error_model="numpy", inline="always")
def _between(low: float, high: float) -> float:
    """The integral of cos² over elevation, between two with these tangents."""
    rise, run = high - low, 1 + high * low
    angle = math.atan(rise / run) + (math.pi if run < 0 else 0.0)
    return 0.5 * (angle + rise * (1 - high * low) / (rise * rise + run * run))


@_compiled
def _heat(
    lines: Sightlines, flames: Flames, slices: int, heights_m: Array, time_s: Array, radiant: Array, gas_k: Array
) -> None:
    count = len(lines.point)
    sines, cosines, weights = np.empty(count), np.empty(count), np.empty(slices)
    for s in range(slices):
        weights[s] = (math.cos(math.pi * s / slices) - math.cos(math.pi * (s + 1) / slices)) / math.pi
    for i in range(count):
        sines[i], cosines[i] = math.sin(flames.tilt[i]), math.cos(flames.tilt[i])
    last = 0
    while last < count:
        first, point = last, lines.point[last]
        while last < count and lines.point[last] == point:
            last += 1
        for level in range(heights_m.shape[1]):
            eye_m, burning_before = heights_m[point, level], -1
            for t in range(len(time_s)):
                if time_s[t] >= 0:
                    burning = 0
                    for i in range(first, last):
                        burning += time_s[t] <= flames.burn_s[i]
                    if burning == burning_before:
                        radiant[point, level, t], gas_k[point, level, t] = (
                            radiant[point, level, t - 1],
                            gas_k[point, level, t - 1],
                        )
                        continue
                    burning_before = burning
                total, hottest_k, hidden, in_slice = 0.0, AIR_K, -np.inf, -1
                for i in range(first, last):
                    behind_m = -time_s[t] * flames.spread_m_s[i] if time_s[t] < 0 else 0.0
                    if time_s[t] > flames.burn_s[i] or behind_m > flames.run_m[i] + 1e-6:
                        continue
                    if lines.slice[i] != in_slice:
                        hidden, in_slice = -np.inf, lines.slice[i]
                    at_m, foot_m = lines.distance_m[i] + behind_m, lines.base_m[i] - behind_m * lines.fall[i] - eye_m
                    tip_at_m = at_m - flames.length_m[i] * sines[i]
                    # A flame that reaches the wall climbs it for the rest of its length.
                    tip_m = flames.length_m[i] * cosines[i]
                    if tip_at_m < 0:
                        tip_m -= tip_at_m * (1 - cosines[i]) / sines[i]
                    tip, foot = (foot_m + tip_m) / max(tip_at_m, 1e-3), foot_m / at_m
                    low, high, shade = min(foot, tip), max(foot, tip), -np.inf
                    for j in range(lines.shade_at_m.shape[1]):
                        # Nothing hides the part of a flame that leans over it.
                        if lines.shade_at_m[i, j] < tip_at_m:
                            shade = max(shade, (lines.shade_top_m[i, j] - eye_m) / lines.shade_at_m[i, j])
                    if high <= shade:
                        continue
                    if -foot_m * sines[i] >= at_m * cosines[i]:
                        hottest_k = max(
                            hottest_k, plume_temperature_k(flames.length_m[i], flames.tilt[i], at_m, -foot_m)
                        )
                    low = max(low, shade)
                    if lines.is_front[i]:
                        low, hidden = max(low, hidden), max(hidden, high)
                    if high > low:
                        total += flames.emitted_kw_m2[i] * weights[in_slice] * _between(low, high)
                radiant[point, level, t], gas_k[point, level, t] = total, hottest_k


def sample_times_s(approach_s: Array, burn_s: Array) -> Array:
    """The moments at which to work out heat: the approach, the arrival, and just before and after each burn-out."""
    ends_s = np.unique(burn_s)
    return np.concatenate([approach_s, [0], np.column_stack([ends_s, ends_s + 1e-3]).ravel()])


def heat_on_points(
    lines: Sightlines, flames: Flames, slices: int, heights_m: Array, time_s: Array, black_kw_m2: float
) -> tuple[Array, Array]:
    """Radiant heat in kW/m² and gas temperature, by point, height and time."""
    radiant = np.zeros((*heights_m.shape, len(time_s)))
    gas_k = np.full(radiant.shape, AIR_K)
    _heat(lines, flames, slices, heights_m, time_s, radiant, gas_k)
    return np.minimum(radiant, black_kw_m2), gas_k
