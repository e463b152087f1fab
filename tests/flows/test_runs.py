"""The installed command, with a real Prefect server and a real Dask cluster."""

import os
import sqlite3
import subprocess
import sys
from contextlib import closing

import geopandas
import psutil
import pytest

from pipeline.cluster import dask_client
from tests.scenes import ROOT, SHARED, Scene, command, needs_shared, north


@pytest.fixture(scope="module")
def env(tmp_path_factory):
    clean = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    return clean | {"PREFECT_HOME": str(tmp_path_factory.mktemp("prefect"))}


def assert_quiet(done):
    noise = [line for line in done.stderr.splitlines() if not line.endswith("...") and "synthetic" not in line]
    assert (done.returncode, noise) == (0, [])


def test_the_demo_runs_as_a_flow_beside_the_users_own_modules(tmp_path, env):
    (tmp_path / "flows").mkdir()
    for name in ("pipeline.py", "geo.py", "flows/__init__.py"):
        (tmp_path / name).write_text("raise SystemExit('the wrong module')")
    done = subprocess.run(
        [sys.executable, "-m", "balmap", "demo"],
        cwd=tmp_path,
        env=env | {"PYTHONPATH": f".{os.pathsep}{ROOT}"},
        capture_output=True,
        text=True,
        check=False,
    )
    assert_quiet(done)
    buildings = geopandas.read_file(tmp_path / "balmap-demo" / "bal.gpkg", layer="bal_buildings")
    assert "195 buildings" in done.stdout and buildings.bal.nunique() == 6 and buildings.parcel_id.is_unique
    with closing(sqlite3.connect(f"{env['PREFECT_HOME']}/prefect.db")) as db:
        assert ("COMPLETED",) in db.execute("SELECT state_type FROM flow_run").fetchall()


@needs_shared
@pytest.mark.parametrize(
    ("site", "buildings", "vegetation", "count"),
    [("andorra", "buildings.gpkg", "vegetation.gpkg", 5031), ("hobart", "houses.gpkg", "veg.gpkg", 69)],
)
def test_real_towns_from_init_alone(tmp_path, env, balmap, site, buildings, vegetation, count):
    folder = SHARED / "sites" / site
    layers = ("--buildings", folder / buildings, "--vegetation", folder / vegetation, "--dem", folder / "dem.tif")
    assert balmap("init", *layers, "--out", tmp_path / "p.toml").status == 0
    assert_quiet(command("run", tmp_path / "p.toml", "--set", "analyses=[]", env=env))
    result = geopandas.read_file(tmp_path / "bal.gpkg", layer="bal_buildings")
    assert len(result) == result.building_id.nunique() == result.bal.count() == count
    assert result.crs == geopandas.read_file(folder / buildings, rows=1).crs


def test_a_fault_inside_the_flow_is_one_message(tmp_path, env):
    done = command("run", Scene(tmp_path, [("bog", north(30))]).project(), env=env)
    assert done.returncode == 2 and '"bog"' in done.stderr and "Traceback" not in done.stderr


def test_direct_imports_nothing_of_prefect(tmp_path):
    done = command(
        "run",
        Scene(tmp_path, [("forest", north(30))]).project(),
        "--direct",
        env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"},
    )
    assert done.returncode == 0 and "distributed.client" in done.stderr
    assert " prefect" not in done.stderr


def test_the_local_cluster_listens_on_loopback_alone():
    with dask_client(1, None):
        listening = {c.laddr.ip for c in psutil.Process().net_connections() if c.status == psutil.CONN_LISTEN}
    assert listening == {"127.0.0.1"}
