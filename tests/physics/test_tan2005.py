"""Tan, Midgley and Douglas 2005."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import physics

CLASSES = list(physics.load_preset().fuels)
classes, fdis, slopes = st.sampled_from(CLASSES), st.floats(10, 150), st.floats(-30, 35)


def test_example_1():
    preset = physics.load_preset("tan2005", model={"receiver_height_m": 4}, fuels={"forest": {"total_t_ha": 25}})
    attack = physics.bushfire_attack("forest", 50, 20, 1, 1, preset=preset)
    assert attack.spread_km_h == pytest.approx(1.607, abs=5e-4)
    assert attack.intensity_kw_m == pytest.approx(20_759, abs=0.5)
    assert attack.flame_length_m == pytest.approx(13.45, abs=5e-3)
    assert attack.flame_angle_deg == pytest.approx(69, abs=0.5)
    assert attack.view_factor == pytest.approx(0.3237, abs=5e-5)
    assert attack.transmissivity == pytest.approx(0.846, abs=5e-4)
    assert attack.radiant_heat_kw_m2 == pytest.approx(30.59, abs=5e-3)
    assert attack.category == "Extreme"


TABLE_5 = {
    "forest": (27, 35, 47, 62),
    "woodland": (17, 23, 33, 44),
    "closed shrub": (14, 19, 27, 37),
    "open scrub": (11, 13, 19, 27),
    "Mallee/Mulga": (10, 12, 17, 28),
    "rainforest": (12, 15, 22, 31),
}
RECOMPUTED = {("open scrub", 0): 9.5, ("Mallee/Mulga", 0): 8.5, ("Mallee/Mulga", 3): 24.5, ("rainforest", 0): 11.2}


@pytest.mark.parametrize("vegetation", TABLE_5)
def test_table_5(vegetation):
    for column, bal in enumerate(("BAL-40", "BAL-29", "BAL-19", "BAL-12.5")):
        setback_m = physics.minimum_setback_m(vegetation, 100, bal, preset="tan2005")
        if (vegetation, column) in RECOMPUTED:
            assert setback_m == pytest.approx(RECOMPUTED[vegetation, column], abs=0.05)
        else:
            assert setback_m == pytest.approx(TABLE_5[vegetation][column], abs=0.7)


def test_table_2_with_its_digits_unswapped_and_held_past_200_m():
    assert physics.transmissivity(100, 1200) == pytest.approx(0.734, abs=5e-4)
    passed = physics.transmissivity(np.arange(1, 500), 1200)
    assert (np.diff(passed) <= 0).all() and passed[-1] == passed[199]


def test_table_3_categories():
    setbacks_m = physics.setback_for_heat_m("forest", 100, [14, 15, 20, 30, 32], preset="tan2005")
    attack = physics.bushfire_attack("forest", 100, setbacks_m, preset="tan2005")
    assert list(attack.category) == ["Low", "Medium", "High", "Extreme", "Flame Zone"]
    assert physics.bushfire_attack("forest", 100, 101, 30, preset="tan2005").category == "Low"


def test_flame_contact_sets_the_level_only_where_the_preset_says():
    # A flame of 81.7 m, by hand: (13 * 3 exp(0.069 * 20) + 0.24 * 35) / 2.
    by_standard = physics.bushfire_attack("forest", 100, 80, 20, 20)
    assert by_standard.flame_length_m == pytest.approx(81.7, abs=0.05)
    assert by_standard.flame_contact and by_standard.bal_method2 == "BAL-19"
    assert physics.bushfire_attack("forest", 100, 80, 20, 20, preset="tan2005").bal_method2 == "BAL-FZ"


@pytest.mark.parametrize(
    ("vegetation", "spread_km_h", "flame_m"),
    [("scrub", 4.166, 11.63), ("grassland", 16.9, 7.472), ("tussock_moorland", 2.828, 8.15)],
)
def test_other_fuels_by_hand(vegetation, spread_km_h, flame_m):
    attack = physics.bushfire_attack(vegetation, 100, 30)
    assert (attack.spread_km_h, attack.flame_length_m) == pytest.approx((spread_km_h, flame_m), rel=1e-3)


def test_upright_flame_against_numerical_integration():
    across, up = np.meshgrid(np.arange(-29.975, 30, 0.05), np.arange(0.025, 12, 0.05) - 2)
    integral = (20**2 / (np.pi * (20**2 + across**2 + up**2) ** 2)).sum() * 0.05**2
    view = physics.flame_view(12, 20, flame_width_m=60, flame_angle_deg=90, receiver_height_m=2)
    assert view.view_factor == pytest.approx(integral, rel=1e-5)


@given(st.floats(1, 150), st.floats(0.5, 100), st.floats(-20, 20), st.none() | st.floats(0, 10))
def test_no_angle_beats_the_chosen_one(length_m, setback_m, site_deg, height_m):
    every = np.arange(site_deg, 150, 0.1)
    views = physics.flame_view(length_m, setback_m, site_deg, flame_angle_deg=every, receiver_height_m=height_m)
    chosen = physics.flame_view(length_m, setback_m, site_deg, receiver_height_m=height_m)
    assert chosen.view_factor >= views.view_factor.max() - 1e-4


@given(classes, fdis, slopes, slopes)
def test_more_setback_never_raises_the_heat(vegetation, fdi, effective_deg, site_deg):
    attack = physics.bushfire_attack(vegetation, fdi, np.arange(0, 300, 0.5), effective_deg, site_deg)
    assert (np.diff(attack.radiant_heat_kw_m2) <= 1e-9).all()
    assert (np.diff(attack.level_method2) <= 0).all()


@given(classes, fdis, slopes, slopes, st.sampled_from(physics.LEVELS[:-1]), st.sampled_from(["as3959", "tan2005"]))
def test_minimum_setback_is_where_the_level_changes(vegetation, fdi, effective_deg, site_deg, bal, preset):
    setback_m = physics.minimum_setback_m(vegetation, fdi, bal, effective_deg, site_deg, preset=preset)
    attack = physics.bushfire_attack(
        vegetation, fdi, [setback_m, setback_m - 0.01], effective_deg, site_deg, preset=preset
    )
    assert attack.level_method2[0] <= physics.LEVELS.index(bal) < attack.level_method2[1]


def test_slope_limits():
    def heat(effective_deg, site_deg):
        return physics.bushfire_attack("woodland", 80, 90, effective_deg, site_deg).radiant_heat_kw_m2

    assert heat(-25, 0) == heat(-15, 0) < heat(-14, 0)
    assert heat(40, 0) > heat(30, 0)
    assert heat(0, -35) == heat(0, -20) and heat(0, 35) == heat(0, 20)


def test_example_3_heat_against_time():
    profile = physics.heat_against_time("closed shrub", 80, 14, preset="tan2005")
    assert profile.time_s[-1] == pytest.approx((200 - 14) / (4.166 / 3.6), rel=1e-3)
    assert (np.diff(profile.radiant_heat_kw_m2) > 0).all()
    assert profile.radiant_heat_kw_m2[-1] == pytest.approx(40, rel=0.01)  # Table 5


@pytest.mark.parametrize(
    ("vegetation", "model", "fuel"),
    [
        ("forest", {"flame_temperature_k": 1200}, {}),
        ("forest", {"emissivity": 1}, {}),
        ("forest", {"flame_width_m": 200}, {}),
        ("forest", {"ambient_temperature_k": 290}, {}),
        ("forest", {"relative_humidity": 0.05}, {}),
        ("forest", {}, {"surface_t_ha": 30}),
        ("forest", {}, {"total_t_ha": 45}),
        ("scrub", {"wind_speed_km_h": 60}, {}),
        ("scrub", {"heat_of_combustion_kj_kg": 20_000}, {}),
        ("scrub", {}, {"height_m": 4}),
        ("grassland", {"grassland_fdi": 150}, {}),
    ],
)
def test_each_indirect_input_is_a_setting(vegetation, model, fuel):
    harsher = physics.load_preset(model=model, fuels={vegetation: fuel})
    heats = [physics.bushfire_attack(vegetation, 100, 30, preset=p).radiant_heat_kw_m2 for p in ("as3959", harsher)]
    assert heats[1] > heats[0]


def test_heat_limits_are_a_setting():
    strict = physics.load_preset(model={"heat_limits_kw_m2": [5, 10, 15, 20]})
    assert physics.bushfire_attack("forest", 100, 30, preset=strict).bal_method2 == "BAL-FZ"


@pytest.mark.parametrize("site", [("forest", 100, np.nan), ("forest", 0, 5), ("forest", 100, -1), ("bush", 100, 5)])
def test_nonsense_is_refused_and_never_rated_low(site):
    with pytest.raises(ValueError, match=r"must be a number|not a vegetation class"):
        physics.bushfire_attack(*site)
