import csv
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from pytest import approx

from pipeline.room.monte_carlo import run_study
from pipeline.room.reading import read_scenario

PEAK = 'peak_kw = { distribution = "uniform", low = 100, high = 200 }\n'
ALONE = ("--workers", "1")


def test_percentiles_of_a_uniform_peak_and_every_export(room, lounge):
    plan = "[monte_carlo]\niterations = 32\npercentiles = [25, 75]\n"
    said = room(lounge + PEAK + plan, *ALONE, "--csv", "out.csv", "--xlsx", "out.xlsx")
    assert said.status == 0 and "32 iterations, of which 0 failed" in said.out
    last = list(csv.DictReader(Path("out.csv").read_text().splitlines()))[-2:]
    assert [float(row["hrr_kw"]) for row in last] == approx([125, 175], abs=100 / 32)
    book = openpyxl.load_workbook("out.xlsx")
    header, *runs = book["Iterations"].values
    assert header[2] == "fires.sofa.peak_kw" and len(runs) == 32
    assert [row[-1] for row in book["hrr_kw"].values][1:] == approx([run[2] for run in runs], rel=1e-4)
    assert Path("case-plot.png").stat().st_size and Path("case-plot-spread.png").stat().st_size


def test_failed_iterations_are_counted_and_told(room, lounge):
    # A quarter of these doors are taller than the room.
    tall = lounge.replace("height_m = 2\n", 'height_m = { distribution = "uniform", low = 1.811, high = 2.611 }\n')
    said = room(tall, "--iterations", 16, *ALONE, "--json")
    assert (said.json["iterations"], said.json["failed"]) == (16, 4)
    assert "4 of 16 iterations failed" in said.err and "2.4 m high" in said.json["failures"][0]["cause"]


def test_reliability_is_sampled(room, lounge):
    alarm = '[[smoke_detectors]]\nid = "alarm"\nroom = "lounge"\n[systems]\nsmoke_detection_reliability = 0.75\n'
    facts = room(lounge + alarm, "--iterations", 16, *ALONE, "--json").json
    assert [event["probability"] for event in facts["events"] if event["subject"] == "alarm"] == [0.75]
    assert facts["activation_s"]["alarm"]["50"] > 0 and facts["activation_s"]["alarm"]["95"] is None


def test_worker_processes_change_nothing_and_each_room_is_furnished_afresh(tmp_path, lounge):
    chairs = """[contents]\nroom = "lounge"\n[[contents.items]]\nid = "chair"\nlength_m = 0.8\nwidth_m = 0.6\nmost = 9
hrr_kw = [[0, 0], [40, 900], [200, 0]]\nside_ignition = { product = 300, index = 1.6, critical_flux_kw_m2 = 8 }\n"""
    text = lounge.split("[[fires]]")[0].replace("2.4", "2.4\nfire_load_mj_m2 = 40") + chairs
    (tmp_path / "a.toml").write_text(text)
    file = read_scenario(tmp_path / "a.toml", {"monte_carlo.iterations": 5, "model.stop_at_flashover": True})
    alone, shared = (run_study(file, workers).values("hrr_kw", 0) for workers in (1, 2))
    assert np.array_equal(alone, shared, equal_nan=True)
    assert len(set(np.nansum(alone, axis=1))) == 5


def test_a_single_run_takes_the_median_and_says_so(room, lounge):
    said = room(lounge + PEAK, "--json")
    assert said.json["rooms"]["lounge"]["peak_hrr_kw"] == approx(150, rel=1e-4) and "--iterations" in said.err


def test_open_tails_are_cut_at_a_settings_limits(tmp_path, lounge):
    (tmp_path / "a.toml").write_text(lounge + 'fuel.radiant_fraction = { distribution = "normal", mean = 0.4, sd = 1 }')
    assert read_scenario(tmp_path / "a.toml").uncertain["fires.sofa.fuel.radiant_fraction"][1].bounds == (0, 0.9)


@pytest.mark.parametrize(
    ("more", "options", "words"),
    [
        (PEAK.replace("uniform", "weibull"), [], "fires.sofa.peak_kw"),
        (PEAK.replace("100", "-100"), [], "must stay from 0"),
        ("", ["--iterations", 20_000], "10000"),
        ("", ["--iterations", 10_000, "--set", "output_interval_s=0.1"], "limit of 5,000,000"),
        ("[monte_carlo]\npercentiles = [150]", [], "from 0 to 100"),
    ],
)
def test_bad_plans_are_refused(room, lounge, more, options, words):
    assert room(lounge + more, *options).refused(words)
