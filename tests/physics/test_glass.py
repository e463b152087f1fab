import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from physics.glass import GLAZING_KINDS, failure_time_s, glazing, heat_glass

HOUR = [0, 3600]


def test_a_wide_pane_with_a_deep_edge_cracks_at_stress_over_modulus_times_expansion():
    wide = glazing(half_width_m=500, shaded_edge_m=0.05)
    assert wide.crack_rise_k == pytest.approx(47e6 / (70e9 * 9.5e-6), rel=1e-3)


def test_the_geometry_factor_of_a_small_pane():
    # s/d = 1, w/d = 10: 2 / (0.76159 + (9.30685 - 0.43378) / 11) = 1.27532
    small = glazing(thickness_m=0.01, shaded_edge_m=0.01, half_width_m=0.1)
    assert small.crack_rise_k == pytest.approx(1.27532 * 70.677, rel=1e-4)


@pytest.mark.parametrize(("flux", "gas_k", "film"), [(10, 293.15, 5), (40, 293.15, 5), (0, 600, 50), (5, 375, 27.5)])
def test_single_pane_against_an_independent_integration(flux, gas_k, film):
    glass = glazing()

    def warming(_, t):
        lost = 2 * 0.85 * 5.67e-8 * (t**4 - 293.15**4) + 10 * (t - 293.15)
        return (0.85 * (1 - np.exp(-4)) * flux * 1000 + film * (gas_k - t) - lost) / (0.76 / 3.6e-7 * 0.004)

    solved = solve_ivp(warming, HOUR, [293.15], events=lambda _, t: t[0] - 293.15 - glass.crack_rise_k, rtol=1e-9)
    assert failure_time_s(glass, HOUR, flux, gas_k) == pytest.approx(solved.t_events[0][0], rel=2e-3)


def test_panes_of_a_double_window_crack_in_turn():
    single, double = (failure_time_s(glazing(kind), HOUR, 40) for kind in ("single", "double"))
    assert 1.9 * single < double < 2.02 * single


def test_toughened_glass_survives_mowrers_18_kw_m2_and_not_a_flame():
    assert failure_time_s(glazing("toughened"), HOUR, 18) == np.inf
    assert failure_time_s(glazing("toughened"), HOUR, 100, 1090) < 60


def test_histories_run_along_the_last_axis_and_vary_in_time():
    late = failure_time_s(glazing(), [0, 100, 100, 900], [[20, 20, 20, 20], [0, 0, 20, 20], [1, 1, 1, 1]])
    assert late[1] == pytest.approx(late[0] + 100, abs=0.01)
    assert late[2] == np.inf


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.sampled_from(GLAZING_KINDS), st.floats(0, 150), st.floats(0, 50))
def test_more_heat_never_delays_failure(kind, flux, more):
    sooner, later = failure_time_s(glazing(kind), HOUR, [[flux + more], [flux]])
    assert sooner <= later + 1e-9


def test_a_long_step_is_stable():
    state = (293.15, 293.15, 0)
    for _ in range(20):
        state = heat_glass(glazing("double"), *state, 1.0, 293.15, 293.15, 5000.0)
    assert 293.15 < state[1] < state[0] < 360


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="Choose from: single"):
        glazing("leadlight")
    with pytest.raises(ValueError, match="rising order"):
        failure_time_s(glazing(), [5, 0], 10)
