"""Layers that are written while tiles are still being worked out end up just as those that are not."""

import shutil
import subprocess

import pyogrio
import pytest
from shapely import Point, box

import pipeline
from pipeline import disk
from pipeline.store import drafts, layers
from tests.mishaps import at_step, rows
from tests.scenes import HOUSE, Scene, north

DRAFTED = ("bal_vegetation", "bal_facades", "bal_transects", "bal_buildings")


@pytest.fixture
def scene(tmp_path):
    """Buildings in several tiles and out of order, one a point, one round and one with no geometry."""
    houses = [box(150, -10, 160, 0), Point(-150, 0), None, HOUSE, Point(80, -60).buffer(6), box(-90, -120, -80, -110)]
    scene = Scene(tmp_path, [("forest", north(30))], houses)
    scene.given = scene.settings() | {"tile_size_m": 100}
    return scene


@pytest.fixture
def used(monkeypatch):
    """Has even the smallest layer drafted. Gives a list of whether each draft went into the output."""
    outcomes, move_into = [], drafts.Draft.move_into

    def noted(*arguments):
        outcomes.append((hashes := move_into(*arguments)) is not None)
        return hashes

    monkeypatch.setattr(drafts, "FEWEST_ROWS", 0)
    monkeypatch.setattr(drafts.Draft, "move_into", noted)
    return outcomes


def contents(path):
    assert rows(path, "PRAGMA integrity_check") == [("ok",)]
    tables = [table for layer in DRAFTED for table in (layer, f"rtree_{layer}_geom")]
    about = "SELECT table_name, min_x, max_y, srs_id, feature_count FROM gpkg_contents NATURAL JOIN gpkg_ogr_contents"
    return [
        *(rows(path, f"SELECT * FROM {table} ORDER BY 1") for table in tables),
        rows(path, f"{about} ORDER BY 1"),
        pyogrio.list_layers(path).tolist(),
        rows(path, "SELECT sql FROM sqlite_master ORDER BY 1"),
    ]


def undrafted(scene, **options):
    return contents(pipeline.assess(scene.given, out=scene.folder / "plain.gpkg", workers=1, **options).path)


def test_a_drafted_result_is_the_same_and_can_be_updated(scene, used):
    pipeline.assess(scene.given, workers=2)
    assert used == [True] * 4 and contents(scene.out) == undrafted(scene)
    assert pyogrio.list_layers(scene.out)[:3, 0].tolist() == ["bal_buildings", "bal_facades", "bal_transects"]
    pipeline.assess(scene.given, workers=2, overrides={"fdi": 40})
    assert used == [True] * 4 and contents(scene.out) == undrafted(scene, overrides={"fdi": 40})
    assert not (disk.work_folder(scene.out) / "drafts").exists()


def test_a_draft_is_dropped_if_the_output_gives_its_crs_number_to_another(scene, used):
    scene.frame([HOUSE]).to_crs("+proj=laea +lat_0=-37 +lon_0=146").to_file(scene.out, layer="hydrants")
    shutil.copy(scene.out, scene.folder / "plain.gpkg")
    scene.frame([HOUSE]).to_crs("+proj=tmerc +lon_0=145.5 +ellps=GRS80").to_file(scene.given["buildings"]["path"])
    pipeline.assess(scene.given, workers=2)
    assert used == [False] * 4 and contents(scene.out) == undrafted(scene)


def test_a_writer_that_fails_costs_only_time(scene, used, monkeypatch):
    monkeypatch.setattr(drafts, "_WRITER", "raise MemoryError")
    pipeline.assess(scene.given, workers=2)
    assert used == [False] * 4 and contents(scene.out) == undrafted(scene)


def test_layers_set_aside_to_save_memory_are_the_same(scene, monkeypatch):
    scene.given["analyses"] = ["treatment"]
    held = rows(pipeline.assess(scene.given, out=scene.folder / "held.gpkg").path, "SELECT * FROM bal_treatment")
    monkeypatch.setattr(drafts, "MOST_VERTICES_HELD", 0)
    monkeypatch.setattr(layers, "_BATCH_ROWS", 1)
    assert len(held) > 1 and rows(pipeline.assess(scene.given).path, "SELECT * FROM bal_treatment") == held


def test_a_stopped_run_leaves_no_writer_and_its_tiles_go_into_the_next_drafts(scene, used, monkeypatch):
    started, start = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *call, **how: started.append(start(*call, **how)) or started[-1])

    def stop():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        pipeline.assess(scene.given, workers=2, progress=at_step("Writing", stop))
    assert len(started) >= 4 and None not in [writer.poll() for writer in started] and not scene.out.exists()
    assert pipeline.assess(scene.given, workers=2).tiles["computed"] == 0
    assert used == [True] * 4 and contents(scene.out) == undrafted(scene)
