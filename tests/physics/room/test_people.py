"""Tenability, equivalent fire resistance, glass, and vents that open."""

import numpy as np
import pytest
from pytest import approx

from physics.glass import failure_time_s, glazing
from physics.room import tenability
from physics.room.items import layer_view

WINDOW = {"id": "window", "room": "room", "width_m": 1, "height_m": 1.2, "sill_m": 1}
HALL = {"id": "hall", "length_m": 6, "width_m": 2, "height_m": 2.5}
FAST = {"fire": {"growth": "fast"}, "duration_s": 260}


def gas(model="purser", activity="light", o2=20.9, co2=0, co=0, hcn=0):
    return tenability.gas_dose_per_min(*map(np.array, (o2, co2, co, hcn)), model, activity)


def test_visibility():
    assert tenability.visibility_m([1 / 8790, 0], False) == approx([3, 30])
    assert tenability.visibility_m(1 / 8790, True) == approx(8)


def test_gas_doses():
    assert gas(co=1000) == approx(3.317e-5 * 25 / 30 * 1282.33, rel=1e-5)
    assert gas(co=1000, co2=5, activity="rest") == approx(3.317e-5 * 8.5 / 40 * 1282.33 * np.e, rel=1e-5)
    assert gas(hcn=200) == approx(np.exp(-0.796)) and gas(hcn=79) == 0
    assert gas(o2=10.9) == approx(np.exp(-2.73)) and gas(o2=13.1) == 0
    assert gas("vm2", co=3500, co2=1.9, hcn=200) == approx(0.1)
    assert gas("vm2", co=3500, co2=5) == approx(0.1 * np.e)


def test_heat_doses():
    minutes = 1 / tenability.heat_dose_per_min(np.array([100, 20]), np.array([2.4, 10]))
    assert minutes == approx([7.9245, 0.19004], rel=1e-4)


def test_the_view_of_a_layer():
    assert layer_view(2, 2, [1, -1]) == approx([4 * 0.13853, 1], rel=1e-4)  # four tabulated unit squares


def test_the_standard_fire_is_equivalent_to_itself():
    time_s = np.arange(0.0, 3601)
    furnace_k = 293 + 345 * np.log10(8 * time_s / 60 + 1)
    assert tenability.fire_resistance_min(time_s, furnace_k, 293)[[1800, 3600]] == approx([30, 60], rel=1e-3)


def test_a_room_is_untenable_when_its_doses_say_so(run):
    result = run(**FAST, tenability={"gas_dose": 0.05})
    room = result.rooms["room"]
    for cause, dose, limit in (("heat", room.heat_dose, 0.3), ("gas", room.gas_dose, 0.05)):
        assert np.interp(result.first_s("untenable", "room", cause), result.time_s, dose) == approx(limit, rel=0.01)
    assert np.interp(result.first_s("untenable", "room", "visibility"), result.time_s, room.layer_height_m) == approx(
        2, abs=0.05
    )


def test_head_height_decides_which_layer_is_breathed(run):
    standing, crawling = (run(tenability={"height_m": h, "gas_model": "vm2"}).rooms["room"] for h in (2.3, 0.3))
    assert np.diff(standing.gas_dose)[-1] == approx(standing.upper_co_ppm[-2:].mean() / 35_000 / 60, rel=1e-3)
    assert crawling.gas_dose[-1] < 0.01 * standing.gas_dose[-1]


def test_a_dose_is_carried_along_the_egress_path(run):
    legs = [{"room": "room", "from_s": 20, "until_s": 90}, {"room": "hall", "from_s": 90, "until_s": 200}]
    exit_ = {"id": "exit", "room": "hall", "width_m": 1, "height_m": 2}
    result = run(**FAST, door={"to": "hall"}, more_rooms=[HALL], more_vents=[exit_], tenability={"egress": legs})
    room, hall = (result.rooms[name].heat_dose for name in ("room", "hall"))
    assert result.egress_doses["heat_dose"][-1] == approx(room[90] - room[20] + hall[200] - hall[90])
    assert result.first_s("untenable", "egress path", "heat") > result.first_s("untenable", "room", "heat")


def test_an_egress_path_that_outlasts_the_run_is_not_passed_as_safe(run):
    result = run(fire={"hrr_kw": 10}, tenability={"egress": [{"room": "room", "from_s": 0, "until_s": 600}]})
    assert "incomplete" in result.notes[0] and result.rooms["room"].hrr_kw[-1] == approx(10)


def test_glass_cracks_as_the_shared_model_says_and_then_falls_out(run):
    result = run(**FAST, more_vents=[WINDOW | {"glass": {"fallout_delay_s": 20}}])
    room, cracked_s = result.rooms["room"], result.first_s("glass", "room", "window")
    # In thick smoke the wall's flux is the layer's own; convection alone gives the latest time.
    hot_k = room.upper_temp_c + 273.15
    soonest, latest = failure_time_s(glazing(), result.time_s, [5.67e-11 * hot_k**4 + 2, 0 * hot_k], hot_k)
    assert soonest < cracked_s < latest
    opened = np.interp(cracked_s + np.array([19, 21, 23]), result.time_s, result.vents["window"].open_fraction)
    assert opened == approx([0, 0.5, 1], abs=0.01)


def test_better_glass_lasts_longer_and_a_near_flame_breaks_it_sooner(run):
    glazed = [{"flame_distance_m": 0.7}, "single", "double", "toughened"]
    windows = [WINDOW | {"id": str(i), "width_m": 0.01, "glass": glass} for i, glass in enumerate(glazed)]
    cracked = [
        e.subject for e in run(fire={"growth": "fast"}, duration_s=330, more_vents=windows).events if e.kind == "glass"
    ]
    assert cracked == ["0", "1", "2", "3"]


@pytest.mark.parametrize(
    ("vent", "fractions"),
    [
        ({"opens": 10, "closes": 30}, [0, 0.5, 1, 0.5, 0]),
        ({"opens": 10, "open_for_s": 20}, [0, 0.5, 1, 0.5, 0]),
        ({"closes": 10, "opens": 30, "open_fraction": 1}, [1, 0.5, 0, 0.5, 1]),
        ({"open_fraction": [(0, 0), (40, 1)]}, [0.225, 0.275, 0.5, 0.775, 1]),
        ({"opens": {"on": "fire_size", "hrr_kw": 25, "delay_s": 5}}, [0, 0.5, 1, 1, 1]),
    ],
)
def test_vents_open_and_shut_over_two_seconds(run, vent, fractions):
    result = run(more_vents=[WINDOW | vent], fire={"hrr_kw": [(0, 0), (20, 100)]})
    assert result.vents["window"].open_fraction[[9, 11, 20, 31, 40]] == approx(fractions, abs=1e-3)


@pytest.mark.parametrize("cue", ["flashover", "ventilation_limit"])
def test_a_vent_waits_for_an_event(run, cue):
    result = run(fire={"growth": "ultrafast"}, duration_s=200, more_vents=[WINDOW | {"opens": cue}])
    assert 0 <= result.first_s("vent_opened") - result.first_s(cue) < 1.5
