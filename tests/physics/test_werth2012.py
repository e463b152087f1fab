"""Werth et al. 2012, Enhanced SIAM."""

import numpy as np
import pytest

from physics import ember_reception, polygon_view_factor, radiant_heat_kw_m2
from physics.glass import failure_time_s, glazing
from physics.ignition.embers import ember_exposure, source_code
from physics.ignition.heating import AIR_K, CONVECTION_KW_M2_K, Sightlines, heat_on_points, plume_temperature_k
from physics.ignition.response import SIDINGS, respond
from physics.ignition.threats import (
    FOOT_M,
    FlameModel,
    Flames,
    flame_depth_m,
    plume_height_m,
    risk_rating,
    threat_flames,
    threat_rating,
    threats,
)

GRASS = threat_flames([list(threats()).index("dry_grass")], np.array([45.72]), FlameModel())


def lines(distance_m, slices=1, base_m=0.0, shade=(1e9, 0.0)):
    distance_m = np.zeros(slices) + distance_m
    each = np.ones(slices)
    return Sightlines(
        np.zeros(slices, int),
        np.arange(slices),
        distance_m,
        base_m * each,
        0 * each,
        shade[0] * each[:, None],
        shade[1] * each[:, None],
        each > 0,
    )


def steady(flux_kw_m2, seconds, siding="wood", glass="single"):
    return respond(
        np.array([0.0, seconds]), np.full(2, flux_kw_m2), np.full(2, AIR_K), SIDINGS[siding], glazing(glass), 0.3
    )


def test_equations_1_to_4_for_dry_grass():
    grass = threats()["dry_grass"]
    assert len(threats()) == 16
    assert (depth_m := flame_depth_m(grass.spread_m_s, grass.burn_s, 45.72)) == pytest.approx(32.4612)
    assert GRASS.length_m == pytest.approx(7.6414, abs=5e-5)
    assert plume_height_m(grass.reaction_kw_m2 * depth_m, grass.heat_kj_kg, 3, 4.4704) == pytest.approx(
        28.849, abs=5e-4
    )
    assert GRASS.tilt == pytest.approx(0.53292, abs=5e-6)


def test_equations_8_to_10():
    assert 260 * GRASS.length_m**2.17 == pytest.approx(21_451.5, abs=0.1)
    gas_k = [plume_temperature_k(GRASS.length_m[0], GRASS.tilt[0], at_m, 15) for at_m in (5.4864, 3.32232)]
    assert gas_k == pytest.approx([641.12, 665.49], abs=0.01)
    assert CONVECTION_KW_M2_K * (gas_k[0] - AIR_K) == pytest.approx(19.623, abs=5e-4)
    assert plume_temperature_k(GRASS.length_m[0], GRASS.tilt[0], 3.048, 8) == 850


def test_figure_27_second_by_second():
    arrival_s = 1 + GRASS.run_m[0] / GRASS.spread_m_s[0]
    assert 3.048 + GRASS.run_m[0] == pytest.approx(16.3068) and int(arrival_s + GRASS.burn_s[0]) == 22
    time_s = np.arange(1.0, 25) - arrival_s
    # The figure takes its point at 15 m, but has the plume miss unless it meets the wall's 12.192 m.
    _, gas_k = heat_on_points(lines(3.048), GRASS, 1, np.array([[12.192, 15.0]]), time_s, 117.6)
    convective = CONVECTION_KW_M2_K * (gas_k[0, 1] - AIR_K) * (gas_k[0, 0] > AIR_K)
    assert convective == pytest.approx([0] * 5 + [19.62297, 21.04713] + [21.24232] * 15 + [0] * 2, abs=1e-4)


def test_equation_11_vinyl_melts_and_bares_the_timber():
    outcome = steady(38.44, 100, "vinyl")
    assert (543 - AIR_K) / outcome.melts_at_s == pytest.approx(5.16, abs=0.005)
    assert outcome.ignites_at_s - outcome.melts_at_s == pytest.approx(31.2, abs=0.05)
    assert steady(31, 1200, "vinyl").p_ignition == 0


def test_equation_12():
    assert steady(38.44, 60).ignition_s == pytest.approx(31.2, abs=0.05)
    assert [steady(38.44, s).p_ignition for s in (31.15, 33.95, 36.75)] == pytest.approx([0, 0.5, 1], abs=0.01)
    assert steady(38.44, 36.7).flux_time_product == pytest.approx(13_500, rel=2e-3)
    assert steady(100, 1200, "brick").p_ignition == steady(13, 1e4).p_ignition == 0


@pytest.mark.parametrize("kind", ["single", "toughened"])
def test_glass_fails_half_the_time_when_the_shared_model_cracks(kind):
    cracks_s = failure_time_s(glazing(kind), [0, 600], [60, 60], ambient_k=AIR_K)
    assert steady(60, float(cracks_s), glass=kind).p_glass_failure == pytest.approx(0.5, abs=0.05)


def test_better_glass_never_fails_more():
    for flux_kw_m2 in (5, 15, 30, 60):
        single, double, toughened = (
            steady(flux_kw_m2, 40, glass=kind).p_glass_failure for kind in ("single", "double", "toughened")
        )
        assert single >= max(double, toughened)


def test_section_4_6_2():
    def best(tilt):
        tip = (30 - 5 * np.sin(tilt), 5 * np.cos(tilt))
        return max(
            polygon_view_factor([(-1, 30, -z), (1, 30, -z), (1, tip[0], tip[1] - z), (-1, tip[0], tip[1] - z)])
            for z in np.arange(0, 10, 0.1)
        )

    assert best(0) == pytest.approx(3.518e-3, abs=1e-6) and best(np.radians(30)) == pytest.approx(3.43e-3, abs=5e-6)
    assert 1000 * radiant_heat_kw_m2(best(0), 1, 1200, 1) == pytest.approx(413.6, abs=0.1)


@pytest.mark.parametrize(("base_m", "shade", "seen_from_m"), [(0, (1e9, 0), 0), (-6, (10, 0), -1.5), (0, (5, 3), 7.5)])
def test_slices_agree_with_the_closed_form_behind_an_edge_or_a_wall(base_m, shade, seen_from_m):
    slices = 360
    slant = 1 / np.sin(np.pi * (np.arange(slices) + 0.5) / slices)
    flames = Flames(*(np.full(slices, value) for value in (12.0, 1e-9, 1.0, 0.0, 40.0, 1.0)))
    view = lines(20 * slant, slices, base_m, shade)._replace(shade_at_m=shade[0] * slant[:, None])
    radiant, _ = heat_on_points(view, flames, slices, np.array([[1.5]]), np.zeros(1), 1)
    low, high = seen_from_m - 1.5, base_m + 12 - 1.5
    assert radiant.item() == pytest.approx(
        polygon_view_factor([(-1e6, 20, low), (1e6, 20, low), (1e6, 20, high), (-1e6, 20, high)]), rel=1e-3
    )


def test_embers():
    assert ember_reception("wood", [True, False], dormers=2, chimneys=1) == pytest.approx([0.407, 0.229], abs=5e-4)
    house = {
        "dormers": 6,
        "skylights": 2,
        "deck_m": 11 * FOOT_M,
        "metal_gutter_m": 130 * FOOT_M,
        "vinyl_gutter_m": 25 * FOOT_M,
        "broken_glass_m2": 25 * FOOT_M**2,
    }
    assert ember_reception("wood", True, vents=10, **house) == pytest.approx(0.912, abs=5e-4)
    assert (figure_28 := ember_reception("asphalt", False, **house)) == pytest.approx(0.2475, abs=5e-5)
    assert ember_exposure(source_code("A", 6, single_crown_m=12), 20) == 0.75 and int(100 * 0.75 * figure_28) == 18
    assert risk_rating(np.array([figure_28, 0.75])).tolist() == ["low", "high"]
    assert ember_exposure("A1", [30, 60, 500, 900]).tolist() == [1, 1, 0.75, 0.375]


def test_section_4_6_6_threat_ratings():
    assert [threat_rating(product) for product in (2024, 5713, 12_007)] == ["low", "moderate", "very high"]
