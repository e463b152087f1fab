"""Tan and Midgley 2009."""

import numpy as np
import pytest

import physics
from physics.distributions import parse_distribution, quasi_random_shares
from physics.quantiles import HeatQuantiles
from physics.uncertainty import Uncertainty

PRESET = physics.load_preset()


def heat(site, surface_t_ha, *values):
    names = (
        "heat_of_combustion_kj_kg",
        "ambient_temperature_k",
        "relative_humidity",
        "flame_width_m",
        "flame_angle_deg",
        "flame_temperature_k",
        "emissivity",
    )
    fuel = {"surface_t_ha": surface_t_ha, "total_t_ha": surface_t_ha + 10}
    return physics.bushfire_attack(
        "forest", *site, preset=physics.load_preset(model=dict(zip(names, values, strict=True)), fuels={"forest": fuel})
    )


def test_figure_4():
    attack = heat((100, 20), 16.5, 17_800, 306, 0.15, 60, 60, 1000, 0.85)
    assert (attack.view_factor, attack.transmissivity) == pytest.approx((0.378, 0.851), abs=1e-3)
    assert (attack.path_length_m, attack.radiant_heat_kw_m2) == pytest.approx((15.99, 15.52), abs=0.01)


def test_table_2_scenarios():
    assert heat((80, 40, 5), 15, 17_000, 313, 0.25, 50, 90, 1000, 0.85).radiant_heat_kw_m2 == pytest.approx(
        4.64, abs=0.01
    )
    assert heat((80, 40, 5), 25, 18_600, 300, 0.05, 100, 75, 1200, 0.95).radiant_heat_kw_m2 == pytest.approx(
        27.78, abs=0.01
    )


@pytest.mark.parametrize(
    ("site", "printed", "recomputed", "bal"),
    [((100, 20), 33.45, 33.41, "BAL-40"), ((80, 40, 5), 13.82, 13.83, "BAL-19")],
)
def test_figures_6_and_7(site, printed, recomputed, bal):
    result = physics.stochastic_attack("forest", *site)
    # Both figures come from a million random draws, whose standard error is 0.1 %.
    assert [printed, recomputed] == pytest.approx([result.quantile_kw_m2] * 2, rel=2e-3)
    assert result.bal == bal and sum(result.level_probabilities.values()) == pytest.approx(1)
    assert next(iter(result.influence)) == "flame_temperature_k"


def test_the_application_example_builds_to_sections_3_and_6():
    assert physics.levels.CONSTRUCTION_SECTIONS["BAL-19"] == "3 and 6"


def plain_draws(uncertainty, fuel, count, rng):
    return {name: each.ppf(rng.random(count)) for name, each in uncertainty.varying(fuel).items()}


WIDER = {
    "fdi": {"distribution": "lognormal", "mean": 70, "sd": 25},
    "setback_error_m": {"distribution": "normal", "mean": 0, "sd": 1.5},
    "effective_slope_error_deg": {"distribution": "triangular", "low": -3, "mode": 0, "high": 3},
}


@pytest.mark.parametrize(
    ("inputs", "sites"), [({}, 3), (WIDER, 1), ({"flame_temperature_k": 1090, "emissivity": 0.95}, 1)]
)
def test_batch_quantiles_are_within_1_percent_of_a_million_plain_draws(inputs, sites):
    rng, uncertainty = np.random.default_rng(5), Uncertainty.of(PRESET, inputs)
    batch = HeatQuantiles(uncertainty, 0.95, physics.quantiles.DRAWS)
    for fuel in PRESET.fuels.values():
        drawn = plain_draws(uncertainty, fuel, 1_000_000, rng)
        cases = (
            np.exp(rng.uniform(np.log(3), np.log(100), sites)),
            rng.uniform(-20, 30, sites),
            rng.uniform(-20, 20, sites),
        )
        for case, (quantile, *chances) in zip(np.transpose(cases), batch.of_sites(fuel, 1, 100, *cases), strict=True):
            heats = uncertainty.heat_kw_m2(fuel, 100, *case, drawn)
            assert quantile == pytest.approx(np.quantile(heats, 0.95), rel=0.01)
            assert chances == pytest.approx([(heats <= limit).mean() for limit in (12.5, 19, 29, 40)], abs=0.01)


@pytest.mark.parametrize(
    ("given", "mean", "sd"),
    [
        ({"distribution": "uniform", "low": 2, "high": 8}, 5, 3**0.5),
        ({"distribution": "triangular", "low": 0, "mode": 3, "high": 9}, 4, 3.5**0.5),
        ({"distribution": "normal", "mean": 0, "sd": 1, "low": 0}, (2 / np.pi) ** 0.5, (1 - 2 / np.pi) ** 0.5),
        ({"distribution": "lognormal", "mean": 20, "sd": 5}, 20, 5),
        ({"distribution": "empirical", "values": [1, 9, 5, 5]}, 5, 8**0.5),
        (7, 7, 0),
    ],
)
def test_distributions_have_their_moments(given, mean, sd):
    values = parse_distribution("x", given).ppf(quasi_random_shares(2**14, 1, 0)[:, 0])
    assert (values.mean(), values.std()) == pytest.approx((mean, sd), rel=2e-3)


@pytest.mark.parametrize(
    ("inputs", "fuels", "words"),
    [
        ({"emissivity": {"distribution": "uniform", "low": 0.9, "high": 0.7}}, {}, "emissivity: low"),
        (
            {},
            {"forest": {"surface_t_ha": {"distribution": "uniform", "low": -5, "high": 9}}},
            "forest.surface_t_ha must stay",
        ),
        ({"fdi": {"distribution": "normal", "mean": 50, "sd": 0}}, {}, "fdi: sd"),
        ({"fdi": {"distribution": "triangular", "low": 1, "mode": 90, "high": 80}}, {}, "fdi: mode"),
        ({"fdi": {"distribution": "gamma"}}, {}, "fdi: give a number"),
        ({"surface_t_ha": 5}, {}, "under fuels"),
    ],
)
def test_nonsense_is_refused_by_name(inputs, fuels, words):
    with pytest.raises(ValueError, match=words):
        Uncertainty.of(PRESET, inputs, fuels)
