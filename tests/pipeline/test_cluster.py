"""A real Dask scheduler and worker processes, on loopback."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import ExitStack

import pytest
from distributed import Client

import pipeline
import sample_data
from tests.scenes import ROOT, Scene, assert_same_results, eventually, north


@pytest.fixture
def cluster(tmp_path):
    """Gives the scheduler's address, and a function that starts workers."""
    with ExitStack() as stack:

        def dask(*arguments, code=ROOT):
            call = [
                sys.executable,
                "-m",
                "dask",
                *arguments,
                "--host",
                "127.0.0.1",
                "--no-dashboard",
                "--dashboard-address",
                "127.0.0.1:0",
            ]
            process = stack.enter_context(
                subprocess.Popen(call, cwd=code, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
            )
            stack.callback(process.kill)
            return process

        described = tmp_path / "scheduler.json"
        dask("scheduler", "--port", "0", "--scheduler-file", described)
        address = json.loads(eventually(lambda: described.exists() and described.read_text()))["address"]

        def start_workers(count, **options):
            workers = [dask("worker", address, "--nthreads", "1", "--no-nanny", **options) for _ in range(count)]
            with Client(address, set_as_default=False) as client:
                client.wait_for_workers(count, timeout=120)
            return workers

        yield address, start_workers


def test_a_worker_killed_mid_run_changes_nothing(tmp_path, cluster):
    (address, start_workers), project = cluster, sample_data.write_suburb(tmp_path / "suburb")
    workers, settings = start_workers(2), {"tile_size_m": 100, "analyses": ["stochastic", "spread"]}

    def kill_one(step, done, total):
        if done == 3:
            workers[0].kill()

    shared = pipeline.assess(project, overrides=settings, scheduler=address, progress=kill_one)
    assert workers[0].wait(10) != 0 and shared.tiles["computed"] > 12
    assert_same_results(shared.path, pipeline.assess(project, overrides=settings, out=tmp_path / "local.gpkg").path)


def test_a_worker_with_another_balmap(tmp_path, cluster, balmap):
    for package in ("geo", "physics", "pipeline"):
        shutil.copytree(ROOT / package, tmp_path / "old" / package, ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "old" / "physics" / "extra.py").write_text("OLD = True")
    cluster[1](1, code=tmp_path / "old")
    project = Scene(tmp_path, [("forest", north(30))]).project()
    assert balmap("run", project, "--direct", "--scheduler", cluster[0]).refused("the worker at", "Install the same")


@pytest.mark.skipif(not os.path.isdir("/proc/self/cwd"), reason="needs a path that differs between processes")
def test_a_worker_that_cannot_see_the_dem(tmp_path, cluster, balmap, monkeypatch):
    cluster[1](1)
    project = Scene(tmp_path, [("forest", north(30))]).project()
    monkeypatch.chdir(tmp_path)
    said = balmap("run", project, "--direct", "--scheduler", cluster[0], "--set", "dem.path=/proc/self/cwd/dem.tif")
    assert said.refused("cannot open", "every machine shares")
