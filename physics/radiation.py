"""Radiation from a tilted flame (Tan, Midgley and Douglas 2005, sections 2.2 and 3.3)."""

import math
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from physics._arrays import Array, floats

STEFAN_BOLTZMANN_KW_M2_K4 = 5.67e-11

# Table 2 (Fuss and Hamins 2002). The paper prints -3.283e-9 in the fourth row: two digits swapped.
_TRANSMISSIVITY = (
    (1.486, -2.003e-3, 4.68e-5, -6.052e-2),
    (1.225e-2, -5.900e-5, 1.66e-6, -1.759e-3),
    (-1.489e-4, 6.893e-7, -1.922e-8, 2.092e-5),
    (8.381e-7, -3.823e-9, 1.051e-10, -1.166e-7),
    (-1.685e-9, 7.637e-12, -2.085e-13, 2.350e-10),
)
# The polynomial turns upward beyond this.
_LONGEST_PATH_M = 200.0
# Turns in radians: the paper's scan up from the site slope, then ever finer ones either side of the best so far.
_SCAN, _FINER = np.radians(15) * np.arange(1, 10), np.radians(15) / 2.0 ** np.arange(1, 12)
_TAN_EIGHTH_PI = math.sqrt(2) - 1
_CHUNK = 256

_compiled = njit(cache=True, nogil=True, error_model="numpy")
_inlined = njit(error_model="numpy", forceinline=True)


class View(NamedTuple):
    """The view factor of a flame from a point on a wall, and the geometry that gave it."""

    view_factor: Array
    flame_angle_deg: Array
    path_length_m: Array
    receiver_height_m: Array


@_inlined
def _arctan(rise: float, run: float) -> float:
    """The arctangent of a rise over a positive run, to 1e-13. Unlike the library's, it can be run several at a time."""
    size = abs(rise)
    is_flat, is_steep = size < _TAN_EIGHTH_PI * run, _TAN_EIGHTH_PI * size > run
    nearest = 0.0 if is_flat else math.pi / 2 if is_steep else math.pi / 4
    rest = size if is_flat else -run if is_steep else size - run
    rest /= run if is_flat else size if is_steep else size + run
    series = 0.0
    for power in range(29, 0, -2):  # Gregory's
        series = 1 / power - series * (rest * rest)
    return math.copysign(nearest + rest * series, rise)


@_inlined
def _half_panel(x: float, y: float) -> float:
    root_x, root_y = math.sqrt(1 + x * x), math.sqrt(1 + y * y)
    return (x * root_y * _arctan(y, root_x) + y * root_x * _arctan(x, root_y)) / (math.pi * root_x * root_y)


class _Flames(NamedTuple):
    """Flames beside walls, as rows of one length. A NaN height stands opposite the flame's centre."""

    length_m: Array
    setback_m: Array
    tan_site: Array
    width_m: Array
    height_m: Array


@_compiled
def _views(flames: _Flames, first: int, sine: Array, cosine: Array) -> Array:
    """View factors, paths and receiver heights, from the angles of some of the flames. No branch slows the loop."""
    out = np.empty((3, len(sine)))
    for i in range(np.uint64(len(sine))):
        f = np.uint64(first) + i
        setback_m, tan_site, height_m = flames.setback_m[f], flames.tan_site[f], flames.height_m[f]
        rise_m, lean_m = flames.length_m[f] * sine[i], 0.5 * flames.length_m[f] * cosine[i]
        height_m = max(0.0, 0.5 * rise_m - setback_m * tan_site) if math.isnan(height_m) else height_m
        path_m = setback_m - lean_m
        per_m, has_reached = 1 / path_m, (path_m <= 1e-9) | (setback_m == 0)
        above = (rise_m - (lean_m + setback_m) * tan_site - height_m) * per_m
        below, aside = height_m * per_m + tan_site, 0.5 * flames.width_m[f] * per_m
        view = max(0.0, _half_panel(above, aside) + _half_panel(below, aside))
        out[0, i], out[1, i], out[2, i] = 1.0 if has_reached else view, 0.0 if has_reached else path_m, height_m
    return out


@_compiled
def _worst_angles(flames: _Flames, site: Array, angle: Array) -> None:
    """Fill in the angle of each flame's largest view factor, in radians."""
    for first in range(0, len(site), _CHUNK):
        count = min(_CHUNK, len(site) - first)
        centre, best, tried = np.empty((3, count)), np.empty((4, count)), np.empty((2, count))
        for i in range(count):
            best[0, i], best[3, i] = site[first + i], -1.0  # angle, sine, cosine and view factor
            best[1, i], best[2, i] = math.sin(best[0, i]), math.cos(best[0, i])
        for stage in range(len(_FINER) + 1):
            for i in range(count):
                centre[0, i], centre[1, i], centre[2, i] = best[0, i], best[1, i], best[2, i]
            for step in range(2 if stage else len(_SCAN)):
                turn = (2 * step - 1) * _FINER[stage - 1] if stage else _SCAN[step]
                sine, cosine = math.sin(turn), math.cos(turn)
                for i in range(count):
                    tried[0, i] = centre[1, i] * cosine + centre[2, i] * sine
                    tried[1, i] = centre[2, i] * cosine - centre[1, i] * sine
                view = _views(flames, first, tried[0], tried[1])[0]
                for i in range(count):
                    if view[i] > best[3, i]:
                        best[0, i], best[1, i], best[2, i] = centre[0, i] + turn, tried[0, i], tried[1, i]
                        best[3, i] = view[i]
        for i in range(count):
            setback_m, half_m = flames.setback_m[first + i], 0.5 * flames.length_m[first + i]
            angle[first + i] = best[0, i]
            if setback_m <= half_m * math.cos(max(site[first + i], 0.0)):
                angle[first + i] = math.acos(setback_m / half_m) if setback_m > 0 else math.pi / 2


def flame_view(
    flame_length_m: ArrayLike,
    setback_m: ArrayLike,
    site_slope_deg: ArrayLike = 0,
    *,
    flame_width_m: ArrayLike = 100,
    flame_angle_deg: ArrayLike | None = None,
    receiver_height_m: ArrayLike | None = None,
) -> View:
    """The view factor (0 to 1) of a tilted flame from a point on a wall: the equation for φ in Tan 2005, section 2.2.

    `setback_m` is the horizontal distance from the wall to the flame's base. `site_slope_deg` is positive where the
    ground falls towards the flame. `flame_angle_deg` is from the horizontal; by default it is the angle that gives the
    largest view factor (section 3.3). `receiver_height_m` is above the wall's foot; by default it is level with the
    flame's centre, though never below ground. The view factor is 1 once the flame's centre reaches the wall.

    Returns arrays `view_factor`, `flame_angle_deg`, `path_length_m` and `receiver_height_m`.

    Tan and Midgley 2009, Figure 4, has a view factor of 0.378 and a path of 15.99 m:

    >>> view = flame_view(flame_length_m=16.05, setback_m=20, flame_width_m=60, flame_angle_deg=60)
    >>> print(f"{view.view_factor:.3f} {view.path_length_m:.2f}")
    0.378 15.99
    """
    angle_deg, height_m = (floats(np.nan if each is None else each) for each in (flame_angle_deg, receiver_height_m))
    site, angle = np.radians(floats(site_slope_deg)), np.radians(angle_deg)
    given = (*map(floats, (flame_length_m, setback_m)), np.tan(site), floats(flame_width_m), height_m)
    shape = np.broadcast_shapes(*(each.shape for each in (*given, angle)))

    def flat(values: Array) -> Array:
        (cases := np.empty(shape))[...] = values
        return cases.reshape(-1)

    flames = _Flames(*map(flat, given))
    if np.isnan(angle).any():
        _worst_angles(flames, flat(site), worst := np.empty(len(flames.length_m)))
        angle = np.where(np.isnan(angle), worst.reshape(shape), angle)
    view_factor, path_m, height_m = _views(flames, 0, flat(np.sin(angle)), flat(np.cos(angle)))
    results = [view_factor, flat(np.degrees(angle)), path_m, height_m]
    if any(np.isnan(each).any() for each in given[:4]):
        results = [np.where(np.isnan(sum(flames[:4])), np.nan, each) for each in results]
    return View(*(each.reshape(shape)[()] for each in results))


def transmissivity(
    path_length_m: ArrayLike,
    flame_temperature_k: ArrayLike = 1090,
    ambient_temperature_k: ArrayLike = 308,
    relative_humidity: ArrayLike = 0.25,
) -> Array:
    """The share (0 to 1) of a flame's radiation that passes through `path_length_m` of air.

    This is Fuss and Hamins's polynomial for τ in Tan 2005, section 2.2 and Table 2, held constant beyond 200 m.
    Temperatures are in kelvin, and `relative_humidity` is a fraction, not a percentage.

    Tan and Midgley 2009, Figure 4, has 0.851:

    >>> print(f"{transmissivity(15.99, 1000, ambient_temperature_k=306, relative_humidity=0.15):.3f}")
    0.851
    """
    path_m = np.minimum(floats(path_length_m), _LONGEST_PATH_M)
    flame_k, air_k, humidity = map(floats, (flame_temperature_k, ambient_temperature_k, relative_humidity))
    terms = [c1 + c2 * air_k + c3 * flame_k + c4 * humidity for c1, c2, c3, c4 in _TRANSMISSIVITY]

    def polynomial(at_m: Array) -> Array:
        return terms[0] + at_m * (terms[1] + at_m * (terms[2] + at_m * (terms[3] + at_m * terms[4])))

    return np.where(path_m <= 0, 1.0, np.clip(polynomial(path_m), 0, 1))


def radiant_heat_kw_m2(
    view_factor: ArrayLike,
    transmissivity: ArrayLike,
    flame_temperature_k: ArrayLike = 1090,
    emissivity: ArrayLike = 0.95,
) -> Array:
    """Radiant heat in kW/m² that reaches a wall from a grey flame: the equation for R_d in Tan 2005, section 2.2.

    `view_factor`, `transmissivity` and `emissivity` are fractions, and `flame_temperature_k` is in kelvin.

    Tan and Midgley 2009, Figure 4, has 15.5 kW/m²:

    >>> print(f"{radiant_heat_kw_m2(0.378, 0.851, flame_temperature_k=1000, emissivity=0.85):.1f}")
    15.5
    """
    emitted_kw_m2 = floats(emissivity) * STEFAN_BOLTZMANN_KW_M2_K4 * np.square(np.square(floats(flame_temperature_k)))
    return floats(transmissivity) * floats(view_factor) * emitted_kw_m2
