"""A real Prefect server fires a real schedule."""

import os
import signal
import subprocess
import sys

import geopandas
import httpx
import psutil
import pytest

from tests.scenes import ROOT, Scene, eventually, north


def test_the_schedule_fires_and_a_change_of_fuel_appears(tmp_path):
    scene = Scene(tmp_path, [("forest", north(60))])
    project, changes = scene.project(), scene.layer("changes", [], change=[], date=[])
    (tmp_path / "pipeline.py").write_text("raise SystemExit('the wrong module')")
    env = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    env |= {"PREFECT_HOME": str(tmp_path / "prefect"), "PREFECT_RUNNER_POLL_FREQUENCY": "2", "PYTHONPATH": str(ROOT)}
    arguments = [
        "--cron",
        "* * * * * */10",
        "--timezone",
        "Australia/Hobart",
        "--port",
        "0",
        "--set",
        f"fuel_changes.path={changes}",
    ]
    call = [sys.executable, "-m", "balmap", "schedule", project.name, *arguments]
    with subprocess.Popen(
        call, cwd=tmp_path, env=env, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as serving:
        try:
            api = httpx.Client(
                base_url=serving.stdout.readline().split(" at ")[1].split(". ")[0], trust_env=False, timeout=60
            )
            assert api.base_url.host == "127.0.0.1"
            artifact = eventually(lambda: api.post("/artifacts/filter").json())[0]
            assert (
                "1 buildings" in artifact["data"]
                and geopandas.read_file(scene.out, layer="bal_buildings").bal[0] == "BAL-12.5"
            )

            os.replace(scene.layer("new", [north(10, 60)], change=["forest"], date=["1/1/2020"]), changes)
            wanted = {"filter": {"event": {"name": ["balmap.level.rose"]}}}
            (event,) = eventually(lambda: api.post("/events/filter", json=wanted).json()["events"])
            (change,) = geopandas.read_file(scene.out, layer="bal_changes").itertuples()
            assert (event["payload"]["rose"], change.bal_after, change.cause) == (
                1,
                "BAL-FZ",
                "became forest 2020-01-01",
            )
        finally:
            started = [parent := psutil.Process(serving.pid), *parent.children(recursive=True)]
            serving.send_signal(signal.SIGINT)
            left = psutil.wait_procs(started, timeout=120)[1]
            for process in left:
                process.kill()
    assert left == []


def test_a_passing_fault_is_retried_and_a_lasting_one_is_not(tmp_path):
    scene = Scene(tmp_path, [("forest", north(60))])
    script = f"""
import os, flows, pipeline, pipeline.stages
read, tries = pipeline.stages.read_study, []
def flaky(project):
    tries.append(1)
    if len(tries) > 1:
        return read(project)
    os.rename("dem.tif", "away.tif")
    try:
        return read(project)
    finally:
        os.rename("away.tif", "dem.tif")
pipeline.stages.read_study = flaky
print(flows.assess_flow({str(scene.project())!r}, retry_delays_s=[0, 0]).levels["BAL-12.5"], len(tries))
try:
    flows.assess_flow("project.toml", {{"vegetation.field": "nothing"}}, retry_delays_s=[0, 0])
except pipeline.InputError:
    print(len(tries))
"""
    env = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    env |= {"PREFECT_HOME": str(tmp_path / "prefect"), "PYTHONPATH": str(ROOT)}
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env=env, capture_output=True, text=True, check=False
    )
    assert done.stdout.split() == ["1", "2", "3"], done.stderr[-2000:]


@pytest.mark.parametrize(
    ("cron", "timezone", "words"), [("daily", "UTC", "cron"), ("0 2 * * *", "Australia/Sidney", "Australia/Sydney")]
)
def test_bad_schedules(tmp_path, balmap, cron, timezone, words):
    project = Scene(tmp_path, [("forest", north(60))]).project()
    assert balmap("schedule", project, "--cron", cron, "--timezone", timezone).refused(words)
