"""Each facade's heat at the safety level, and its chance of each level."""

import threading

import numpy as np

from geo.arrays import Floats
from geo.search.ranking import scores_of
from geo.search.rays import BY_SCORE
from geo.search.surroundings import Surroundings
from physics.levels import FLAME_ZONE, LOW, UNRATED, level_of_heat
from physics.quantiles import HeatQuantiles
from pipeline.analyses.bal.exposure import Columns, blank
from pipeline.analyses.bal.rating import Rated
from pipeline.analyses.stochastic.ranking import QuantileRankings
from pipeline.engine.digests import digest_of
from pipeline.inputs.vegetation import Stand
from pipeline.project.settings import Project
from pipeline.schema.columns import LEVEL_SUFFIXES

# The deterministic worst is weighed as well, so this search can be coarser, with rays between those of that one.
_FAN_STEP_DEG = 11.25
_NO_DIFFERENCE = 0.001  # in score: a tenth of the quantiles' own error
_preparing, _prepared = threading.Lock(), dict[str, tuple[HeatQuantiles, QuantileRankings]]()


def _tables(project: Project) -> tuple[HeatQuantiles, QuantileRankings]:
    """Made once for all the tiles of a run."""
    key = digest_of(project.uncertainty, project.stochastic.safety_level, project.stochastic.draws, project.design_fdi)
    with _preparing:
        if key not in _prepared:
            quantiles = HeatQuantiles(project.uncertainty, project.stochastic.safety_level, project.stochastic.draws)
            _prepared.clear()
            _prepared[key] = quantiles, QuantileRankings(quantiles)
        return _prepared[key]


def _columns(quantile_kw_m2: Floats, at_most: Floats, bal: np.ndarray, project: Project) -> Columns:
    """`at_most` is the chance of each level or lower."""
    level = level_of_heat(quantile_kw_m2, project.physics.model.heat_limits_kw_m2)
    level = np.select([at_most[:, LOW] == 1, at_most[:, FLAME_ZONE - 1] == 0], [LOW, FLAME_ZONE], level)
    columns = {
        "radiant_heat_quantile_kw_m2": quantile_kw_m2.copy(),
        "bal_stochastic": level,
        "p_exceeds_bal": np.where(bal == UNRATED, np.nan, 1 - at_most[np.arange(len(bal)), bal]),
    }
    return columns | dict(zip((f"p_{name}" for name in LEVEL_SUFFIXES), np.diff(at_most, prepend=0).T, strict=True))


def add_stochastic(
    rated: Rated, hottest: np.ndarray, surroundings: Surroundings, stands: list[Stand], project: Project
) -> None:
    """`hottest` holds each facade's deterministic worst transect among these stands."""
    quantiles, rankings = _tables(project)
    ranking = rankings.for_stands(stands, project.design_fdi)
    # The search is given no score to beat, since it would then not refine the rays that start well below that.
    likeliest = surroundings.worst(rated.walls, ranking, _FAN_STEP_DEG).transects[:, BY_SCORE]
    likeliest["fuel"][likeliest["priority"] <= scores_of(ranking, hottest.copy()) + _NO_DIFFERENCE] = -1
    both = np.column_stack([hottest, likeliest])
    site = ["fuel", "setback_m", "effective_slope_deg", "site_slope_deg"]
    quantile_kw_m2, at_most = np.zeros(both.shape), np.ones((*both.shape, len(LEVEL_SUFFIXES)))
    for index in np.unique(both["fuel"][both["fuel"] >= 0]):
        rows, (fuel, fdi, *_) = both["fuel"] == index, stands[index]
        # Walls that meet at a corner often share its transect.
        sites, same = np.unique(np.column_stack([both[name][rows] for name in site[1:]]), axis=0, return_inverse=True)
        result = quantiles.of_sites(fuel, fdi / project.design_fdi, fdi, *sites.T)[same.ravel()]
        quantile_kw_m2[rows], at_most[rows, LOW] = result[:, 0], 0
        at_most[rows, LOW + 1 : FLAME_ZONE] = result[:, 1:] * (both["setback_m"][rows, None] > 0)
    worst_kw_m2, least = quantile_kw_m2.max(axis=1), at_most.min(axis=1)
    facades = _columns(worst_kw_m2, least, rated.facades["bal"], project)
    of_buildings = np.maximum.reduceat(worst_kw_m2, rated.starts), np.minimum.reduceat(least, rated.starts)
    buildings = _columns(*of_buildings, rated.buildings["bal"], project)
    blank(facades, ~rated.assessed, keep=())
    blank(buildings, rated.buildings["bal"] == UNRATED, keep=())
    rated.facades.update(facades)
    rated.buildings.update(buildings)
