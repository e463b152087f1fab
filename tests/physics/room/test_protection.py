"""Ceiling jets, sprinklers and detectors against hand calculations."""

import numpy as np
import pytest
from pytest import approx

from physics.room import jets
from physics.room.chance import settled
from physics.room.devices import suppression_decay_s
from physics.room.inputs.protection import Sprinkler

HEAD = {"id": "head", "room": "room", "radius_m": 1.5, "response": "quick"}
ALARM = {"id": "alarm", "room": "room", "radius_m": 2}
FAST = {"fire": {"growth": "fast"}, "duration_s": 200}
SHED = {"length_m": 100, "width_m": 100, "height_m": 4}


def test_alpert():
    # 1000 kW under 8 m: Q^(2/3) / H^(5/3) = 3.125, and (Q / H)^(1/3) = 5.
    assert [jets.alpert_rise_k(1000, 8, r) for r in (1, 8)] == approx([16.9 * 3.125, 5.38 * 3.125])
    assert [jets.alpert_speed_m_s(1000, 8, r) for r in (1, 8)] == approx([0.947 * 5, 0.197 * 5])
    assert jets.transit_s(1000, 8, 8) == approx(16 / 4.735 + 16 / 5.72)


def test_evans_substitute_source_for_the_handbooks_example():
    assert jets.scaled_heat(2500, 3, 351) == approx(0.1452, abs=1e-4)
    assert jets.substitute_source(0.1452, 3, 323, 293) == approx((0.1179, 3.161), abs=5e-4)
    assert jets.plume_top_k(0.1452, 6, 3, 323, 293) == approx(323 * (1 + 9.28 * 0.24044 * 0.32882), rel=1e-3)


def test_a_weak_plume_does_not_pierce_a_hot_layer():
    assert jets.plume_top_k(1e-4, 3, 2, 500, 293) == 500


def test_jets_radial_law_with_no_layer_and_with_a_deep_one():
    assert jets.jet_rise_k(100, 5, 7.2, 0) == approx(68 / 4)
    assert jets.jet_rise_k(100, 5, 7.2, 50) == approx(84 * 0.62417, rel=1e-4)


@pytest.mark.parametrize(
    ("depth", "expected"), [(0, (320, 0)), (0.5, (380, 0.97045)), (1, (400, 1)), (4.798, (342, 0.42))]
)
def test_the_jet_against_depth(depth, expected):
    assert jets.depth_profile(depth * 0.023 * 4, 4, 4, 400, 320, 300) == approx(expected, rel=1e-3)


def test_smoke_in_the_jet_with_no_layer():
    assert jets.smoke_scale_kg_m3(1e-6, 0, 353) == approx(1e-6 * 1.8643 * 354.765 / 0.221859, rel=1e-4)
    # Q* = 0.001: the axis holds D * 0.01 / (1 + 0.091), and r = 0.36 H takes 0.7586 * 0.5^0.57 of that.
    assert jets.jet_soot_kg_m3(1e-3, 2, 0, 4, 4, 0, 0) == approx(0.02 / 1.091)
    assert jets.jet_soot_kg_m3(1e-3, 2, 0, 4, 4, 1.44, 0) == approx(0.02 / 1.091 * 0.7586 * 0.67362, rel=1e-4)


def test_smoke_is_continuous_where_the_plume_enters_the_layer():
    assert jets.jet_soot_kg_m3(1e-3, 2, 0, 4, 4, 0, 0.005) == approx(0.02 / 1.091, rel=0.03)
    assert jets.jet_soot_kg_m3(1e-3, 2, 0, 4, 2, 3, 0.5) == 0.5


def test_table_8():
    head = Sprinkler(id="a", room="b", response="Extended", activation_c=74)
    assert (head.rti, head.c_factor, head.activation_c, head.radius_m, head.spray_mm_min) == (50, 0.65, 74, 4.3, 4.2)


@pytest.mark.parametrize("c_factor", [0, 0.65])
def test_a_link_in_a_steady_jet(run, c_factor):
    head = HEAD | {"radius_m": 2, "c_factor": c_factor}
    result = run(
        room=SHED,
        fire={"hrr_kw": [(0, 1000)]},
        sprinklers=[head],
        model={"ceiling_jet": "alpert", "step_s": 0.2},
        duration_s=120,
    )
    rise_k, root = 5.38 * 100 / 4 ** (5 / 3) / 0.5 ** (2 / 3), (0.197 * 250 ** (1 / 3) / 0.5 ** (5 / 6)) ** 0.5
    expected_s = -50 / (root + c_factor) * np.log(1 - 48 * (root + c_factor) / (root * rise_k))
    assert result.activation_s == {"head": approx(expected_s, abs=0.3)}


def test_control_holds_the_fire_where_it_was(run):
    result = run(**FAST, sprinklers=[HEAD])
    assert result.rooms["room"].potential_hrr_kw[-1] == approx(1055 * (result.first_s("control") / 150) ** 2)
    assert result.rooms["room"].sprinklers_active[[0, -1]].tolist() == [0, 1]


def test_suppression_follows_evans(run):
    assert suppression_decay_s(4.2) == approx(411, abs=0.5)
    result = run(**FAST, sprinklers=[HEAD], systems={"suppression_probability": 1})
    kw = result.rooms["room"].potential_hrr_kw
    assert kw[200] / kw[150] == approx(np.exp(-50 / 411), rel=1e-3)


def test_too_little_water_only_controls(run):
    result = run(**FAST, sprinklers=[HEAD | {"spray_mm_min": 2}], systems={"suppression_probability": 1})
    assert result.first_s("control") and "holds the fire steady" in result.notes[0]


def test_a_failed_system_still_gives_the_time_and_changes_nothing(run):
    result = run(**FAST, sprinklers=[HEAD], systems={"sprinkler_reliability": 0})
    assert result.activation_s["head"] and result.rooms["room"].potential_hrr_kw[150] == approx(1055)


def test_control_waits_for_the_number_needed(run):
    result = run(
        **FAST,
        sprinklers=[HEAD, HEAD | {"id": "far", "x_m": 4, "y_m": 3, "rti": 200}],
        systems={"sprinklers_needed": 2},
    )
    assert result.activation_s["head"] + 5 < result.activation_s["far"] == approx(result.first_s("control"), abs=1.5)


def test_spray_throttles_the_doorway(run):
    def flow_kg_s(door, cooling):
        result = run(
            fire={"hrr_kw": [(0, 300)]},
            door=door,
            sprinklers=[HEAD],
            systems={"cooling_coefficient": cooling},
            duration_s=300,
        )
        return result.vents["door"].flow_out_kg_s[-1]

    assert flow_kg_s({}, 0.84) == approx(flow_kg_s({"discharge_coefficient": 0.68 * 0.84}, 1), rel=0.002)


def test_smoke_takes_time_to_arrive_and_to_enter_the_housing(run):
    alarms = [
        ALARM | {"optical_density_per_m": 0.01},
        ALARM | {"id": "housed", "optical_density_per_m": 0.05, "characteristic_length_m": 15},
    ]
    alarms.append(ALARM | {"id": "bare", "optical_density_per_m": 0.05})
    times_s = run(room=SHED, smoke_detectors=alarms, model={"step_s": 0.2}).activation_s
    above, there = 0.947 * 25 ** (1 / 3), 0.197 * 25 ** (1 / 3) / 0.5 ** (5 / 6)
    assert times_s["alarm"] == approx(8 / above + 4 / (above + there), abs=0.2)
    # Q* = 100 / (1111 * 4.01^2.5) gives 0.00955 kg/m³ for D, and about 0.28 /m at the detector.
    outside = 8790 / 2.3 * 0.7586 * 0.36**0.57 * 0.012049 * 0.0198 / (1 + 6.828 * 0.0198)
    assert times_s["housed"] - times_s["bare"] == approx(-15 / there * np.log(1 - 0.05 / outside), rel=0.1)


def test_an_alarm_in_the_next_room_shuts_a_held_door_and_starts_a_fan(run):
    result = run(
        **FAST,
        more_rooms=[{"id": "hall", "length_m": 6, "width_m": 2, "height_m": 2.5}],
        more_vents=[
            {
                "id": "held",
                "room": "room",
                "to": "hall",
                "width_m": 1,
                "height_m": 2,
                "closes": {"on": "smoke_detector", "delay_s": 10},
            },
            {"id": "exit", "room": "hall", "width_m": 1, "height_m": 1},
        ],
        smoke_detectors=[ALARM | {"room": "hall"}],
        heat_detectors=[{"id": "heat", "room": "room"}],
        fans=[{"id": "fan", "room": "hall", "flow_m3_s": 0.2, "opens": {"on": "heat_detector", "device": "heat"}}],
    )
    alarm_s, hall = result.activation_s["alarm"], result.rooms["hall"]
    assert alarm_s > result.time_s[np.argmax(hall.upper_optical_density_per_m > 0.097)] + 3
    assert result.first_s("vent_closed") == approx(alarm_s + 10)
    assert result.first_s("fan_started") == approx(result.activation_s["heat"], abs=1.5)


def test_a_dead_alarm_system_never_responds(run):
    assert run(smoke_detectors=[ALARM], systems={"smoke_detection_reliability": 0}).activation_s == {"alarm": None}


def test_chances_come_up_as_often_as_they_should(scenario):
    systems = {
        "sprinkler_reliability": 0.9,
        "suppression_probability": 0.3,
        "sprinklers_needed": [0.5, 0.3, 0.2],
        "fan_reliability": 0.8,
    }
    fan = {"id": "fan", "room": "room", "flow_m3_s": 1, "reliability": 0.5}
    doubtful = scenario(
        door={"shut_probability": 0.25, "closes": 5, "closer_reliability": 0.6}, systems=systems, fans=[fan]
    )
    rng = np.random.default_rng(1)
    runs = [settled(doubtful, lambda name: rng.random())[0] for _ in range(2000)]
    seen = [
        (
            s.systems.sprinkler_reliability,
            s.systems.suppression_probability,
            s.systems.sprinklers_needed == (0, 0, 1),
            bool(s.vents[0].open_fraction),
            bool(s.vents[0].closes),
            not s.fans[0].open_fraction,
        )
        for s in runs
    ]
    assert np.mean(seen, axis=0) == approx([0.9, 0.3, 0.2, 0.25, 0.75 * 0.6, 0.8 * 0.5], abs=0.035)


def test_a_single_run_says_which_chances_it_took(run):
    result = run(door={"shut_probability": 0.7}, fire={"hrr_kw": [(0, 1)]})
    assert result.vents["door"].open_fraction.max() == 0 and "door shut: true" in result.notes[0]
