"""Look-up tables that tell the search which of two transects is worse, so that it needs no fire physics itself."""

import math
from typing import NamedTuple

import numpy as np

from geo.arrays import Floats, Ints
from geo.search.compiling import kernel, small

_LOG_STEP, _SITE_STEP_DEG = 0.125, 2.5
_LEAST_SIZE_M, _LEAST_SETBACK_M, _STEEPEST_SITE_DEG = 0.2, 0.1, 40.0

# The axes on which a caller tabulates.
SLOPES_DEG = np.linspace(-90, 90, 181)
SIZES_M = _LEAST_SIZE_M * np.exp(_LOG_STEP * np.arange(72))
SETBACKS_M = _LEAST_SETBACK_M * np.exp(_LOG_STEP * np.arange(66))
SITE_SLOPES_DEG = np.arange(-_STEEPEST_SITE_DEG, _STEEPEST_SITE_DEG + 1, _SITE_STEP_DEG)

# Table levels run from 1, beyond all four of a table's setbacks, to 5, inside them all. Then comes "off the table".
OFF_TABLE = 6


class Ranking(NamedTuple):
    """Two ways to order transects: a smooth score, such as radiant heat, and a level from a table of setbacks.

    A fuel and a slope give a size, which is the flame length. A size, a setback and a site slope give a score, on a
    scale where 0.01 is a difference of about one per cent.
    """

    range_m: Floats  # by fuel
    least_m: Floats  # by fuel: runs that begin nearer than this are passed over
    group: Ints  # by fuel: vegetation ends only where its whole group does
    size_index: Floats  # by fuel and SLOPES_DEG: a position on SIZES_M
    score: Floats  # by SIZES_M, SETBACKS_M and SITE_SLOPES_DEG
    ceiling: Floats  # the best score of anything smaller, farther or on ground that falls more
    contact_bonus: float  # added where the size is at least the setback
    bands_deg: Floats  # the steepest slope of each band; empty for no table levels
    steps_m: Floats  # by fuel and band: four rising setbacks, NaN if the fuel has no table


class Limits(NamedTuple):
    """The setbacks at which each of several limits, such as the top of a level, is just met."""

    log_m: Floats  # by limit, SIZES_M and SITE_SLOPES_DEG
    table_m: Floats  # by limit, fuel and the ranking's bands: a tabulated setback that replaces the other, or NaN


def size_index(size_m: Floats) -> Floats:
    return np.log(size_m / _LEAST_SIZE_M) / _LOG_STEP


def ceiling_of(score: Floats) -> Floats:
    """An upper bound on each score, by which rays that cannot win are skipped before their slope is measured."""
    smaller = np.maximum.accumulate(score, axis=0)[:, ::-1, ::-1]
    return np.ascontiguousarray(np.maximum.accumulate(np.maximum.accumulate(smaller, 1), 2)[:, ::-1, ::-1])


@small
def _between(position: float, length: int) -> tuple[int, float]:
    position = min(max(position, 0.0), length - 1.000001)
    return int(position), position - int(position)


@small
def _size_at(ranking: Ranking, fuel: int, slope_deg: float) -> float:
    s, part = _between(slope_deg + 90, ranking.size_index.shape[1])
    return float(ranking.size_index[fuel, s] * (1 - part) + ranking.size_index[fuel, s + 1] * part)


@small
def _band_of(ranking: Ranking, slope_deg: float) -> int:
    band = 0
    while band < len(ranking.bands_deg) and slope_deg > ranking.bands_deg[band]:
        band += 1
    return band


@small
def needed_m(ranking: Ranking, limits: Limits, limit: int, fuel: int, slope_deg: float, site_deg: float) -> float:
    """The least setback at which a fuel on these slopes is within a limit."""
    band = _band_of(ranking, slope_deg)
    if band < len(ranking.bands_deg) and not math.isnan(limits.table_m[limit, fuel, band]):
        return float(limits.table_m[limit, fuel, band])
    table = limits.log_m
    i, di = _between(_size_at(ranking, fuel, slope_deg), table.shape[1])
    k, dk = _between((site_deg + _STEEPEST_SITE_DEG) / _SITE_STEP_DEG, table.shape[2])
    smaller = table[limit, i, k] * (1 - dk) + table[limit, i, k + 1] * dk
    larger = table[limit, i + 1, k] * (1 - dk) + table[limit, i + 1, k + 1] * dk
    return math.exp(smaller * (1 - di) + larger * di)


@small
def look_up(ranking: Ranking, table: Floats, fuel: int, setback_m: float, slope_deg: float, site_deg: float) -> float:
    """Interpolate `ranking.score` or `ranking.ceiling` for a transect."""
    size = _size_at(ranking, fuel, slope_deg)
    distance = math.log(max(setback_m, _LEAST_SETBACK_M) / _LEAST_SETBACK_M) / _LOG_STEP
    i, di = _between(size, table.shape[0])
    j, dj = _between(distance, table.shape[1])
    k, dk = _between((site_deg + _STEEPEST_SITE_DEG) / _SITE_STEP_DEG, table.shape[2])
    value = 0.0
    for a in range(2):
        for b in range(2):
            weight = (di if a else 1 - di) * (dj if b else 1 - dj)
            value += weight * (table[i + a, j + b, k] * (1 - dk) + table[i + a, j + b, k + 1] * dk)
    if (size - distance) * _LOG_STEP >= math.log(_LEAST_SETBACK_M / _LEAST_SIZE_M):
        value += ranking.contact_bonus
    # Where the table is flat, prefer the nearer, then the larger.
    return value - 1e-4 * setback_m + 1e-8 * size


@kernel
def scores_of(ranking: Ranking, transects: np.ndarray) -> Floats:
    """The score of each of a row of transects, which another ranking may have found; minus infinity for none."""
    scores = np.full(len(transects), -np.inf)
    for i, each in enumerate(transects):
        if each["fuel"] >= 0:
            slopes_deg = each["effective_slope_deg"], each["site_slope_deg"]
            scores[i] = look_up(ranking, ranking.score, each["fuel"], each["setback_m"], *slopes_deg)
    return scores


@small
def table_level_of(ranking: Ranking, fuel: int, setback_m: float, slope_deg: float) -> int:
    """The level that the table of setbacks gives a transect, or 0 if the ranking has no table."""
    if not len(ranking.bands_deg):
        return 0
    band = _band_of(ranking, slope_deg)
    if band == len(ranking.bands_deg) or math.isnan(ranking.steps_m[fuel, band, 0]):
        return OFF_TABLE
    level = 1
    for step in range(4):
        level += setback_m < ranking.steps_m[fuel, band, step]
    return level


@small
def nearness_of(ranking: Ranking, fuel: int, setback_m: float, slope_deg: float, level: int) -> float:
    """The table level, plus up to a half the closer the transect is, in metres and degrees, to the next level.

    Levels go in steps, so a local search needs this to tell whether a small move has helped.
    """
    if level in (0, OFF_TABLE):
        return float(level)
    short = ranking.bands_deg[-1] - slope_deg
    if level < OFF_TABLE - 1:
        for band in range(len(ranking.bands_deg)):
            too_flat_deg = max(0.0, ranking.bands_deg[band - 1] - slope_deg) if band else 0.0
            too_far_m = max(0.0, setback_m - ranking.steps_m[fuel, band, 4 - level])
            short = min(short, too_flat_deg + too_far_m)
    return level + 0.5 / (1 + short)
