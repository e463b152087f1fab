"""Rossi et al. 2011, and the closed-form view factor under it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from physics import FlameFront, polygon_view_factor, safety_distance_m
from physics.safety import endless_width_ratio, sensitivity_m


def test_table_2_for_flames_of_5_and_10_m():
    assert safety_distance_m(FlameFront([5, 10], 20, receiver_height_m=2), 7) == pytest.approx([21.59, 31.13], abs=0.01)
    halfway = FlameFront([5, 10], 20, receiver_height_m=[2.5, 5])
    assert safety_distance_m(halfway, "firefighters") == pytest.approx([21.60, 31.42], abs=0.01)


@pytest.mark.parametrize("length_m", [5, 10, 15, 20])
def test_table_3(length_m):
    ratios = [endless_width_ratio(FlameFront(length_m), 4.7, accuracy) for accuracy in (0.02, 0.05, 0.1)]
    assert ratios == pytest.approx([64.3, 43.7, 30.6], abs=0.15)


def test_table_4_is_for_7_kw_m2():
    front = FlameFront(5, [20, 50, np.inf])
    assert safety_distance_m(front, 7) == pytest.approx([21.6, 31.0, 41.9], abs=0.05)
    assert safety_distance_m(front, "public") == pytest.approx([26.9, 40.0, 62.5], abs=0.05)


def test_table_6_with_emissivity_1_and_1253_k():
    length_m = [4.6, 5.6, 6.2, 8.7, 5.9, 5.6, 5.6, 0.5, 5.4, 7.0, 6.1, 8.4, 9.6]
    tilt_deg = [18, 23, 26.5, 40, 25.4, 23.2, 24, 2.3, 22.2, 31, 27, 38.6, 43.8]
    printed_m = {
        873: [10.7, 13.2, 14.6, 19.8, 13.9, 13.2, 13.2, 1.1, 12.7, 16.4, 14.3, 19.2, 21.4],
        1253: [44.9, 53.3, 57.8, 71.8, 55.5, 53.3, 53.1, 5, 51.7, 63.2, 56.8, 70.5, 75.5],
    }
    for temperature_k, distances_m in printed_m.items():
        front = FlameFront(length_m, tilt_deg=tilt_deg, temperature_k=temperature_k)
        assert safety_distance_m(front, 7, "infinite") == pytest.approx(distances_m, abs=0.15)


def test_equation_10_falls_short_for_narrow_fronts():
    front = FlameFront(10, [10, 20, 40, 80])
    shares = safety_distance_m(front, 7, "equation10") / safety_distance_m(front, 7)
    assert shares == pytest.approx([0.50, 0.66, 0.83, 0.98], abs=0.01)


@given(st.floats(1, 60), st.floats(0, 60), st.floats(3, 37.5))
def test_equation_9a_is_the_exact_answer_for_its_own_case(length_m, tilt_deg, threshold_kw_m2):
    front = FlameFront(length_m, tilt_deg=tilt_deg, receiver_height_m=0)
    assert safety_distance_m(front, threshold_kw_m2) == pytest.approx(
        safety_distance_m(front, threshold_kw_m2, "infinite"), rel=1e-4
    )


def test_table_1_for_a_wide_front():
    changes_m = sensitivity_m(FlameFront(10, 1000, 20, emissivity=0.5), 4.7, "equation10")
    # The paper gives means over widths of 10 to 2000 m, which are a little under those of a wide front.
    for name, printed_m in {
        "temperature_k": (25.66, -19.23),
        "emissivity": (5.54, -5.56),
        "tilt_deg": (-0.42, 0.35),
    }.items():
        assert changes_m[name] == pytest.approx(printed_m, rel=0.12)


@pytest.mark.parametrize("seed", range(8))
def test_the_closed_form_agrees_with_brute_force(seed):
    rng = np.random.default_rng(seed)
    corner, (across, up) = rng.uniform((-8, 2, -5), (8, 9, 5)), rng.uniform(-12, 12, (2, 3))
    shares = (np.arange(700) + 0.5) / 700
    points = corner + shares[:, None, None] * across + shares[:, None] * up
    area = np.cross(across, up) / 700**2
    integral = (np.maximum(points[..., 1], 0) * np.abs(points @ area) / (np.pi * (points**2).sum(axis=-1) ** 2)).sum()
    assert polygon_view_factor([corner, corner + across, corner + across + up, corner + up]) == pytest.approx(
        integral, rel=1e-3
    )
