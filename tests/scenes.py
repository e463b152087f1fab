"""Small made-up places, written as real files and assessed by the real pipeline."""

import subprocess
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path

import geopandas
import numpy as np
import pandas
import pyogrio
import pytest
import rasterio
import shapely
import tomli_w
from rasterio.transform import from_origin

import pipeline

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the reference data in ../shared is absent")

CRS = "EPSG:7855"
ORIGIN = np.array([401_000.0, 5_851_000.0])
HOUSE = shapely.box(-6, -10, 6, 0)  # its north wall is the x axis


def north(setback_m, depth_m=200, half_width_m=200):
    """Vegetation north of HOUSE."""
    return shapely.box(-half_width_m, setback_m, half_width_m, setback_m + depth_m)


def plane(slope_deg, bearing_deg=0):
    """Ground that falls towards a bearing."""
    fall, bearing = np.tan(np.radians(slope_deg)), np.radians(bearing_deg)
    return lambda x, y: 300 - fall * (x * np.sin(bearing) + y * np.cos(bearing))


def profile(*points):
    """Ground whose height depends on y alone, through (y, height) points."""
    return lambda x, y: 300 + np.interp(y, *zip(*points, strict=True)) + 0 * x


def turn(xy, degrees):
    """Clockwise, as bearings go."""
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return xy @ np.array([[cos, -sin], [sin, cos]])


def write_raster(path, values, transform, crs=CRS, driver="GTiff", **profile):
    height, width = values.shape
    with rasterio.open(path, "w", driver, width, height, 1, crs, transform, values.dtype, **profile) as raster:
        raster.write(values, 1)
    return str(path)


@dataclass
class Scene:
    """Shapes in metres about the origin; they are turned, then moved to `origin`, when written."""

    folder: Path
    vegetation: list  # (class, polygon)
    buildings: list = field(default_factory=lambda: [HOUSE])
    ground: object = field(default_factory=lambda: plane(0))
    turned_deg: float = 0
    origin: np.ndarray = field(default_factory=lambda: ORIGIN)
    cell_m: float = 2
    half_m: float = 260
    attributes: dict = field(default_factory=dict)

    def placed(self, shapes):
        return shapely.transform(np.array(shapes, dtype=object), lambda xy: turn(xy, self.turned_deg) + self.origin)

    def local(self, shapes):
        return shapely.transform(np.array(shapes, dtype=object), lambda xy: turn(xy - self.origin, -self.turned_deg))

    def frame(self, shapes, **columns):
        return geopandas.GeoDataFrame(columns, geometry=self.placed(shapes), crs=CRS)

    def layer(self, name, shapes, /, **columns):
        path = self.folder / f"{name}.gpkg"
        path.unlink(missing_ok=True)
        self.frame(shapes, **columns).to_file(path)
        return str(path)

    @property
    def transform(self):
        return from_origin(self.origin[0] - self.half_m, self.origin[1] + self.half_m, self.cell_m, self.cell_m)

    def heights(self):
        centres = np.arange(-self.half_m + self.cell_m / 2, self.half_m, self.cell_m)
        xy = turn(np.stack(np.meshgrid(centres, -centres), axis=-1), -self.turned_deg)
        return self.ground(xy[..., 0], xy[..., 1]).astype("float32")

    def settings(self):
        self.folder.mkdir(parents=True, exist_ok=True)
        classes, shapes = zip(*self.vegetation, strict=True)
        settings = {
            "fdi": 100,
            "analyses": [],
            "vegetation": {"path": self.layer("vegetation", shapes, **{"class": classes}), "exclusions": False},
            "dem": {"path": write_raster(self.folder / "dem.tif", self.heights(), self.transform)},
            "output": {"path": str(self.out)},
        }
        if self.buildings:
            settings["buildings"] = {"path": self.layer("buildings", self.buildings, **self.attributes)}
        return settings

    def project(self):
        path = self.folder / "project.toml"
        path.write_text(tomli_w.dumps(self.settings()), encoding="utf-8")
        return path

    @property
    def out(self):
        return self.folder / "bal.gpkg"

    def assess(self, overrides=None, **options):
        return Result(pipeline.assess(self.settings(), overrides=overrides, workers=1, **options))


class Result:
    def __init__(self, summary):
        self.summary = summary

    def __getattr__(self, layer):
        return geopandas.read_file(self.summary.path, layer=f"bal_{layer}")

    @property
    def building(self):
        (row,) = self.buildings.itertuples()
        return row

    def facing(self, azimuth_deg):
        facades = self.facades
        (row,) = facades[abs((facades.azimuth_deg - azimuth_deg + 180) % 360 - 180) < 1].itertuples()
        return row


def command(*arguments, **options):
    """The real command, in a process of its own."""
    call = [sys.executable, str(ROOT / "balmap.py"), *map(str, arguments)]
    return subprocess.run(call, capture_output=True, encoding="utf-8", timeout=600, check=False, **options)


def assert_same_results(first, second, by=None):
    """Every layer but the histories, row for row. `by` names columns to sort on where the order may differ."""
    names = [
        {name for name, _ in pyogrio.list_layers(path)} - {"bal_runs", "bal_changes", "layer_styles"}
        for path in (first, second)
    ]
    assert names[0] == names[1]
    for name in sorted(names[0]):
        ours, theirs = (pyogrio.read_arrow(path, layer=name)[1] for path in (first, second))
        if keys := [(key, "ascending") for key in by or () if key in ours.column_names]:
            ours, theirs = ours.sort_by(keys), theirs.sort_by(keys)
        pandas.testing.assert_frame_equal(ours.to_pandas(), theirs.to_pandas(), check_exact=True, obj=name)


def eventually(check, seconds=240):
    deadline = time.monotonic() + seconds
    while not (answer := check()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.5)
    return answer
