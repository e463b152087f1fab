"""Items that light one another, random furnishing, cone fits and burning linings."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import brentq
from scipy.special import erfcx

from physics.room import Cone, Scenario, flames
from physics.room import constants as c
from physics.room.contents import furnished
from physics.room.inputs.lining import Lining, Linings
from physics.room.linings import Material

SIDE = {"product": 812, "index": 1.67, "critical_flux_kw_m2": 8.5}
CHAIR = {
    "id": "chair",
    "length_m": 0.8,
    "width_m": 0.6,
    "hrr_kw": [(0, 0), (100, 1000), (200, 0)],
    "side_ignition": SIDE,
}
TARGET = {"id": "target", "room": "room", "starts": "radiation", "hrr_kw": [(0, 50)], "length_m": 0.4, "width_m": 0.4}
TABLE_9 = [(50, 12, 137.9), (35, 19, 106.7), (25, 33, 90.0)]
CORNER = {"x_m": 0.085, "y_m": 0.085, "length_m": 0.17, "width_m": 0.17}


def cone(tests=TABLE_9, curves=((25, 80), (35, 100), (50, 130))):
    return Cone(
        tests=[dict(zip(("flux_kw_m2", "ignition_s", "peak_kw_m2"), test, strict=True)) for test in tests],
        curves=[{"flux_kw_m2": flux, "hrr_kw_m2": [(0, kw), (200, kw)]} for flux, kw in curves],
    )


def material(**choices):
    lining = Lining(cone=cone())
    return Material(lining, Linings(room="room", wall=lining, **choices), 293.0)


def test_an_item_is_lit_by_the_flames_beside_it(run):
    result = run(fire={"hrr_kw": [(0, 200)], "x_m": 1}, more_fires=[TARGET | {"x_m": 1.75, "side_ignition": SIDE}])
    flux = 0.35 * 200 / (4 * np.pi * 0.55**2)
    assert 0 <= result.first_s("ignition", subject="target") - 812 / (flux - 8.5) ** 1.67 < 1.5
    assert result.rooms["room"].potential_hrr_kw[-1] == approx(250)


def test_a_far_item_is_lit_by_the_layer(run):
    top = {"product": 200, "index": 1, "critical_flux_kw_m2": 5}
    result = run(
        fire={"growth": "fast"}, more_fires=[TARGET | {"x_m": 3.7, "height_m": 2, "top_ignition": top}], duration_s=220
    )
    room = result.rooms["room"]
    dose = np.cumsum(np.maximum(room.upper_emissivity * 5.67e-11 * (room.upper_temp_c + 273.15) ** 4 - 5, 0))
    assert result.first_s("ignition", subject="target") == approx(np.argmax(dose > 200), abs=1.5)


def furnish(seed, load=50, items=None, **contents):
    room = {"id": "room", "length_m": 6, "width_m": 4, "height_m": 2.4, "fire_load_mj_m2": load}
    door = {"id": "door", "room": "room", "width_m": 1, "height_m": 2, "wall": "front", "offset_m": 2}
    contents = {"room": "room", "items": items or [CHAIR | {"most": 30}], "seed": seed} | contents
    return furnished(Scenario(rooms=[room], vents=[door], contents=contents))


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_furniture_fills_the_load_without_overlapping_or_blocking_the_door(seed):
    scenario, notes = furnish(seed)
    assert len(scenario.fires) == 12 and not notes  # 1,200 MJ in chairs of 100 MJ
    assert [fire.starts.on for fire in scenario.fires] == ["time"] + ["radiation"] * 11
    boxes = [(f.x_m, f.y_m, f.length_m, f.width_m) for f in scenario.fires]
    assert all(abs(x - 3) + dx / 2 < 3.001 and abs(y - 2) + dy / 2 < 2.001 for x, y, dx, dy in boxes)
    for a, b in combinations([*boxes, (2.5, 0.25, 1, 0.5)], 2):
        assert abs(a[0] - b[0]) > (a[2] + b[2]) / 2 - 1e-6 or abs(a[1] - b[1]) > (a[3] + b[3]) / 2 - 1e-6


def test_items_stand_against_a_wall_as_often_as_asked():
    chairs = [furnish(seed, 1, [CHAIR | {"wall_probability": 0.8}])[0].fires[0] for seed in range(200)]
    gaps_m = [2 - abs(f.y_m - 2) if f.length_m > f.width_m else 3 - abs(f.x_m - 3) for f in chairs]
    assert np.mean(np.array(gaps_m) < 0.401) == approx(0.8, abs=0.08)


def test_the_first_item_can_be_chosen_and_a_shortfall_is_told():
    scenario, notes = furnish(1, items=[CHAIR | {"most": 2}, CHAIR | {"id": "bin"}], first="bin")
    assert [fire.id for fire in scenario.fires] == ["bin #1", "chair #1", "chair #2"] and "ran out" in notes[0]
    assert furnish(1)[0] == furnish(1)[0] != furnish(2)[0]


def test_the_worked_example_of_section_11_11_1():
    fit = cone().thermal_properties(13, emissivity=0.88)
    assert fit.critical_flux_kw_m2 == approx(10.5, abs=0.05)
    assert fit.ignition_temp_c == approx(308, abs=1)
    assert fit.thermal_inertia == approx(0.25, abs=0.005)
    assert fit.heat_of_gasification_mj_kg == approx(6.7, abs=0.05)


@pytest.mark.parametrize(("product", "index", "critical"), [(11_500, 1.828, 13.1), (500, 1, 10), (3000, 1.5, 8)])
def test_a_flux_time_product_is_recovered_from_its_own_times(product, index, critical):
    fit = cone([(flux, product / (flux - critical) ** index, 100) for flux in (20, 35, 50, 75)]).flux_time()
    assert (fit.product, fit.index, fit.critical_flux_kw_m2) == approx((product, index, critical), rel=1e-6)


@pytest.mark.parametrize(
    ("tests", "words"), [(TABLE_9[:2] * 2, "three fluxes"), ([(25, 10, 1), (35, 20, 1), (50, 30, 1)], "fall as")]
)
def test_data_that_cannot_be_fitted_is_refused(tests, words):
    with pytest.raises(ValueError, match=words):
        cone(tests).flux_time()


def test_the_iso_burner():
    corner = flames.Burner(100, 0.3, 0.17, c.CORNER, 2.1, 0.085)
    assert corner.flame_m == approx(5.9 * 0.17 * (100 / (1110 * 0.011916)) ** 0.5, rel=1e-4)
    assert corner.wall_kw_m2 == approx(120 * 0.49338, rel=1e-4)
    assert corner.ceiling_kw_m2 == approx(13 * (2.1 / 2.7579) ** -3.5, rel=1e-3)
    assert corner._replace(kw=300).ceiling_kw_m2 == 120


def test_burners_by_a_wall_and_in_the_open():
    wall = flames.Burner(243, 0.3, 0.5 * np.pi**0.5 / 2, c.WALL, 3.21, 0.2)  # a flame of 1.605 m
    assert (wall.wall_kw_m2, wall.ceiling_kw_m2) == approx((200 * (1 - np.exp(-0.56162)), 20 * 2 ** (-5 / 3)), rel=1e-4)
    away = flames.Burner(64, 0.25, 0.3, c.OPEN, 1, 2)
    assert (away.wall_kw_m2, away.ceiling_kw_m2) == approx((1 / np.pi, 0.28 * 32))


def test_burning_areas():
    below = flames.Fronts(c.CORNER, 2, first_up_m=1, first_side_m=0.2, up_m=1.5, side_m=0.5)
    assert (below.wall_m2, below.ceiling_m2) == approx((2 * (0.3 + 0.3 + 0.075), 0))
    above = flames.Fronts(c.CORNER, 2, first_up_m=1, first_side_m=0.2, up_m=4, side_m=0.5, down_m=0.1)
    strip_m2 = 2 * (2 * 0.24 + 0.1 - 0.5 * 0.34**2 * 0.3)
    assert (above.wall_m2, above.ceiling_m2) == approx((2 * (0.4 + 0.3 + 0.15) + strip_m2, np.pi))


def test_fronts_close_on_the_flame_tip_and_on_each_other():
    fronts = flames.Fronts(c.CORNER, 5, 1, 0.2, up_m=1, side_m=0.2)
    fronts.advance(tip_m=3, ignition_s=10, burnout_s=20, creep_m_s=0.01, step_s=10)
    assert (fronts.up_m, fronts.burnt_m, fronts.side_m) == approx((3 - 2 / np.e, 1 - np.exp(-0.5), 0.3))


def test_speeds_of_spread():
    lining = Lining(cone=cone(), lateral_spread_kw2_m3=13, least_spread_c=120)
    wood = Material(lining, Linings(room="room", wall=lining, ignition="temperature"), 293.0)
    inertia = wood.thermal.thermal_inertia
    assert wood.ignition_s(wood.ignition_k - 300) == approx(np.pi / 4 * inertia * 100)
    assert (wood.creep_m_s(wood.ignition_k - 100), wood.creep_m_s(390)) == approx((13 / inertia / 1e4, 0))
    assert material().ignition_s(293) == approx(24.2, abs=0.5)  # between Table 9's 33 s at 25 and 19 s at 35 kW/m²


def test_ignition_by_temperature_against_the_thick_solid():
    wood, steps = material(ignition="temperature"), 1
    while not wood.heated("spot", 50, 0.02):
        steps += 1

    def ignition_s(film):
        def short_k(t):
            return 0.88 * 49.58 / film * (1 - erfcx(film * (t / wood.thermal.thermal_inertia) ** 0.5)) - 288

        return brentq(short_k, 1, 100)

    assert ignition_s(0.0185) < steps * 0.02 < ignition_s(0.032)  # the cooling at the start, and at ignition


@pytest.mark.parametrize(("flux", "kw_m2"), [(35, 100), (30, 90), (100, 260), (12.5, 40)])
def test_method_2_interpolates_between_curves_and_scales_beyond_them(flux, kw_m2):
    wood = material()
    wood.grow(2)
    assert wood.burn_kw(flux, 0, 300, 1) == approx(2 * kw_m2)


def test_method_1_scales_the_peak_and_keeps_the_energy():
    wood = material(heat_release="one_curve")
    wood.grow(1)
    kw = [wood.burn_kw(80, 0, 300, 1) for _ in range(400)]
    assert kw[0] == approx(1.93 * (80 - 0.88 * 5.67e-11 * 581**4), rel=0.003)
    assert sum(kw) == approx(130 * 200, rel=0.01)


def test_a_lined_corner_ignites_on_time_and_spreads_to_the_ceiling(run):
    linings = {"room": "room", "wall": {"cone": cone()}, "ceiling": {"cone": cone()}}
    result = run(fire=CORNER, linings=linings, duration_s=300)
    fit = cone().flux_time()
    expected_s = fit.product / (59.2 + 0.5 - fit.critical_flux_kw_m2) ** fit.index
    assert 0 <= result.first_s("lining_ignition", subject="wall") - expected_s < 1.5
    assert result.first_s("lining_ignition", subject="ceiling") and result.rooms["room"].hrr_kw.max() > 300
    assert np.trapezoid(result.rooms["room"].potential_hrr_kw - 100) < 47 * 200 * 400


def test_a_ceiling_can_ignite_alone_and_a_far_wall_does_not(run):
    ceiling = run(fire=CORNER | {"hrr_kw": [(0, 300)]}, linings={"room": "room", "ceiling": {"cone": cone()}})
    assert ceiling.first_s("lining_ignition") < 10 and ceiling.rooms["room"].potential_hrr_kw[-1] > 400
    assert run(linings={"room": "room", "wall": {"cone": cone()}}).first_s("lining_ignition") is None
