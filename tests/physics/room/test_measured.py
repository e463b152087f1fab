"""Against measured fires. The full comparison is docs/room-validation.md."""

from itertools import groupby

import numpy as np
import pytest

from physics.room import simulate
from validation import room_cases as cases

pytestmark = pytest.mark.skipif(not cases.DATA.is_dir(), reason="the measured room fires are not in ../shared")


def test_stecklers_upper_layers_with_the_disturbed_plume():
    tests = cases.rows("steckler")
    runs = [simulate(cases.scenario_of(cases.steckler(test), {"step_s": 5}, disturbed=True)) for test in tests]
    rise_k = [run.rooms["room"].upper_temp_c[-1] - test["t_ambient_c"] for run, test in zip(runs, tests, strict=True)]
    bias, scatter = cases.bias_and_scatter(rise_k, [test["t_upper_c"] - test["t_ambient_c"] for test in tests])
    assert abs(bias - 1) < 0.15 and scatter < 0.2


@pytest.mark.parametrize(("test", "measured_c"), [("100A", 97.5), ("100O", 103.4), ("100Z", 84.5)])
def test_the_nbs_corridor_is_within_the_scatter_that_nist_reports_for_cfast(test, measured_c):
    result = simulate(cases.scenario_of(cases.nbs(test)))
    corridor = result.rooms["Corridor"].upper_temp_c
    assert result.time_s[-1] == 900
    assert abs(np.log((np.interp(600, result.time_s, corridor) - corridor[0]) / (measured_c - corridor[0]))) < 0.35


def test_vettoris_sprinklers():
    heads, predicted = cases.rows("vettori_activation"), []
    for test in (list(group) for _, group in groupby(heads, lambda head: head["test"])):
        predicted += simulate(
            cases.scenario_of(cases.vettori(test, 180), place=test[0]["burner_place"])
        ).activation_s.values()
    bias, scatter = cases.bias_and_scatter(predicted, [head["activation_s"] for head in heads])
    assert len(predicted) == 45 and abs(bias - 1) < 0.2 and scatter < 0.25
