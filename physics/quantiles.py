"""The distribution of heat at many sites at once, from few draws.

Heat is the view factor times what the flame emits and the air lets through. The second part depends on
the site only through the path length, so its whole distribution is tabulated once. Each site then needs
draws of the flame's shape alone, and averages a smooth curve over them instead of counting outcomes.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba import njit

from physics import method2
from physics._arrays import Array, floats
from physics.presets import Fuel
from physics.uncertainty import Uncertainty

DRAWS = 256
_EMISSION_DRAWS = 16_384
_LOG_STEP = 0.002
_PATH_ROOT_STEP, _PATHS = 1.0, 16
# Emission that varies less than this smooths too little, so more draws must make up for it.
_SMOOTH_ENOUGH = 0.3
_SLOPES_DEG = np.arange(-90.0, 91.0)
_CHUNK_CELLS = 32_768


class Emission(NamedTuple):
    """For each path length: the mean of log heat at a view factor of 1, and the cumulative distribution about it."""

    mean_log: Array
    below: Array
    lowest: float


@njit(cache=True, nogil=True, error_model="numpy", inline="always")
def _chance_below(emission: Emission, rows: np.ndarray, centres: Array, log_heat: float) -> float:
    total, last = 0.0, emission.below.shape[1] - 1.000001
    for i in range(len(centres)):
        at = min(max((log_heat - centres[i] - emission.lowest) * (1 / _LOG_STEP), 0.0), last)
        j = int(at)
        low = emission.below[rows[i], j]
        total += low + (at - j) * (emission.below[rows[i], j + 1] - low)
    return total / len(centres)


@njit(cache=True, nogil=True, error_model="numpy")
def _summarise(emission: Emission, log_view: Array, path_m: Array, level: float, log_limits: Array, out: Array) -> None:
    draws = log_view.shape[1]
    centres, rows = np.empty(draws), np.empty(draws, np.int64)
    for site in range(len(log_view)):
        low, high, mean = np.inf, -np.inf, 0.0
        for i in range(draws):
            # Row 0 is for a flame at the wall, whose heat no air weakens.
            at = (
                1 + min(math.sqrt(path_m[site, i]) / _PATH_ROOT_STEP, _PATHS - 2.000001) if path_m[site, i] > 0 else 0.0
            )
            j = int(at)
            centres[i] = (
                log_view[site, i] + emission.mean_log[j] + (at - j) * (emission.mean_log[j + 1] - emission.mean_log[j])
            )
            rows[i] = int(at + 0.5)
            low, high, mean = min(low, centres[i]), max(high, centres[i]), mean + centres[i] / draws
        low, high = low + emission.lowest, high + emission.lowest + _LOG_STEP * emission.below.shape[1]
        under, over = -level, 1 - level
        for k in range(len(log_limits)):
            chance = 1.0 if log_limits[k] >= high else _chance_below(emission, rows, centres, log_limits[k])
            out[site, k + 1] = chance
            if chance < level and log_limits[k] > low:
                low, under = log_limits[k], chance - level
            elif chance >= level and log_limits[k] < high:
                high, over = log_limits[k], chance - level
        # False position, with the Illinois rule against stalling.
        guess, side = min(max(mean - emission.lowest, low), high), 0
        while high - low > 5e-4:
            miss = _chance_below(emission, rows, centres, guess) - level
            if abs(miss) < 2e-4 * (1 - level):
                break
            if miss < 0:
                low, under, over, side = guess, miss, over / 2 if side < 0 else over, -1
            else:
                high, over, under, side = guess, miss, under / 2 if side > 0 else under, 1
            guess = low + (high - low) * min(max(under / (under - over), 0.02), 0.98)
        out[site, 0] = math.exp(guess)


class HeatQuantiles:
    """Works out the heat at a safety level, and the chance of each level, for many sites in one run."""

    def __init__(self, uncertainty: Uncertainty, safety_level: float, draws: int) -> None:
        self.uncertainty, self.level, self._drawn = uncertainty, safety_level, dict[Fuel, method2.Drawn]()
        model = uncertainty.preset.model
        drawn = uncertainty.draw(next(iter(uncertainty.preset.fuels.values())), _EMISSION_DRAWS)
        path_m = np.append([0, 1e-6], (np.arange(1, _PATHS - 1) * _PATH_ROOT_STEP) ** 2)[:, None]
        logs = np.log(np.maximum(method2.heat_through_air(1, path_m, {**vars(model), **drawn})[1], 1e-9))
        mean_log = logs.mean(axis=1)
        spread = np.sort(logs - mean_log[:, None])
        steps = np.arange(spread.min() - _LOG_STEP, spread.max() + 2 * _LOG_STEP, _LOG_STEP)
        below = floats([np.searchsorted(row, steps) for row in spread]) / spread.shape[1]
        self._emission = Emission(mean_log, below, float(steps[0]))
        self.draws = draws if spread.std() > _SMOOTH_ENOUGH else 16 * draws

    def of_flames(
        self, length_m: Array, setback_m: Array, site_deg: Array, drawn: method2.Drawn, limits: Sequence[float]
    ) -> Array:
        """A row for each site: the heat at the safety level, then the chance of staying within each of `limits`.

        `length_m` holds the flame length for each site and draw.
        """
        model = self.uncertainty.preset.model
        view = method2.view_of(
            length_m, *self.uncertainty.geometry(setback_m[:, None], site_deg[:, None], drawn), model, drawn
        )
        out = np.empty((len(setback_m), 1 + len(limits)))
        log_view = np.log(np.maximum(view.view_factor, 1e-9))
        _summarise(self._emission, log_view, view.path_length_m, self.level, np.log(floats(limits)), out)
        return out

    def of_sites(
        self, fuel: Fuel, fdi_share: float, fdi: float, setback_m: Array, slope_deg: Array, site_deg: Array
    ) -> Array:
        """Rows as in `of_flames`, for sites of one fuel. `fdi_share` is their FDI over the project's."""
        if fuel not in self._drawn:
            self._drawn[fuel] = self.uncertainty.draw(fuel, self.draws)
        drawn = self._drawn[fuel]
        fdis = drawn["fdi"] * fdi_share if "fdi" in drawn else fdi
        # Flame length is tabulated by slope, since it is dear and the same for every site.
        index = np.minimum((slope_deg - _SLOPES_DEG[0]).astype(np.int64), len(_SLOPES_DEG) - 2)
        first, part = index.min(), (slope_deg - _SLOPES_DEG[index])[:, None]
        lengths_m = self.uncertainty.flame_length_m(fuel, fdis, _SLOPES_DEG[first : index.max() + 2, None], drawn)
        lengths_m, limits = lengths_m + np.zeros(self.draws), self.uncertainty.preset.model.heat_limits_kw_m2
        out, size = np.empty((len(setback_m), 1 + len(limits))), max(1, _CHUNK_CELLS // self.draws)
        for rows in (slice(start, start + size) for start in range(0, len(out), size)):
            low_m = lengths_m[index[rows] - first]
            length_m = low_m + part[rows] * (lengths_m[index[rows] - first + 1] - low_m)
            out[rows] = self.of_flames(length_m, setback_m[rows], site_deg[rows], drawn, limits)
        return out
