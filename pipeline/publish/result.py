"""A result GeoPackage, opened for reading."""

import json
import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyogrio
import shapely
from pyproj import CRS

from geo.arrays import Bounds, Geometries
from geo.errors import InputError, counted, listed
from geo.frame import Frame, move_bounds
from geo.parcels import buildings_on_parcels
from geo.read.vectors import read_layer, require_file
from geo.shapes import repaired
from physics import Preset
from pipeline.inputs.values import value_key
from pipeline.output.columns import FORMAT_VERSION, LAYERS
from pipeline.project.loading import checked_preset, load_project, resolved
from pipeline.project.settings import Project


@dataclass(frozen=True)
class Rows:
    table: pa.Table
    geometry: Geometries  # in the result's working CRS

    def __len__(self) -> int:
        return len(self.table)

    def where(self, mask: Any) -> "Rows":
        return self.take(np.flatnonzero(np.asarray(mask)))

    def take(self, rows: Any) -> "Rows":
        return Rows(self.table.take(rows), self.geometry[rows]) if len(self) else self

    def has(self, name: str) -> bool:
        return name in self.table.column_names

    def values(self, name: str) -> np.ndarray:
        return np.array(self.table[name].to_pylist() if self.has(name) else [None] * len(self), dtype=object)

    def records(self) -> list[dict[str, Any]]:
        records: list[dict[str, Any]] = self.table.to_pylist()
        return records

    def matching(self, name: str, wanted: object) -> "Rows":
        """Rows with an id, whether it is given as text or a number."""
        texts = self.table[name].cast(pa.string()) if self.has(name) else pa.nulls(len(self), pa.string())
        exact = pc.equal(texts, str(wanted)).fill_null(False).to_numpy(zero_copy_only=False)
        return self.where(
            exact
            if exact.any()
            else [text is not None and value_key(text) == value_key(wanted) for text in texts.to_pylist()]
        )

    @property
    def bounds(self) -> Bounds:
        left, bottom, right, top = shapely.total_bounds(self.geometry)
        return left, bottom, right, top


class Result:
    def __init__(self, path: Path) -> None:
        """`path` is a result, or the project file that names one."""
        self.path = Path(load_project(path).output.path) if path.suffix.lower() == ".toml" else path.absolute()
        if not self.path.exists() and path.suffix.lower() == ".toml":
            raise InputError(f"{self.path} does not exist yet. Make it with: balmap run {path}")
        require_file(str(self.path))
        try:
            with warnings.catch_warnings(action="ignore"):
                self.layers = {name: kind for name, kind in pyogrio.list_layers(self.path) if name in LAYERS}
        except pyogrio.errors.DataSourceError:
            self.layers = {}
        if "bal_runs" not in self.layers:
            raise InputError(f"{self.path.name} is not a balmap result. Give the GeoPackage that `balmap run` wrote.")
        self.runs = self.table("bal_runs").sort_by("run_id").to_pylist()
        if self.runs[-1]["format_version"] > FORMAT_VERSION:
            raise InputError(f"{self.path.name} was written by a later balmap. Upgrade to read it.")

    def recorded(self, name: str, run: Mapping[str, Any] | None = None) -> Any:
        return json.loads((run or self.runs[-1])[name])

    @property
    def project_method(self) -> int:
        return int(self.recorded("settings")["method"])

    def table(self, name: str) -> pa.Table:
        with warnings.catch_warnings(action="ignore"):
            return (
                pyogrio.read_arrow(self.path, layer=name, read_geometry=False)[1]
                if name in self.layers
                else pa.table({})
            )

    @cached_property
    def crs(self) -> CRS:
        return CRS(pyogrio.read_info(self.path, layer="bal_vegetation")["crs"])

    @cached_property
    def frame(self) -> Frame:
        lead = next(name for name in ("bal_buildings", "bal_parcels", "bal_vegetation") if name in self.layers)
        boxes = shapely.box(*pyogrio.read_bounds(self.path, layer=lead, max_features=10_000)[1])
        return Frame.around(boxes, self.crs, self.path.name)

    def rows(self, name: str, within: Bounds | None = None) -> Rows:
        """A layer, or an empty one if the result lacks it."""
        if name not in self.layers:
            return Rows(pa.table({}), np.empty(0, dtype=object))
        layer = read_layer(str(self.path), layer=name, within=within and (within, self.frame.crs))
        geometry = self.frame.project(layer.geometry, layer.crs)
        return Rows(layer.attributes, np.where(self.frame.holds(geometry), geometry, np.array(None)))

    def one(self, layer: str, wanted: str) -> Rows:
        noun, rows = layer.removeprefix("bal_").removesuffix("s"), self.rows(layer)
        if len(found := rows.matching(f"{noun}_id", wanted)) != 1:
            some = f" Its ids include {listed(rows.values(f'{noun}_id')[:5])}." if len(rows) else ""
            raise InputError(f'{self.path.name} has no {noun} "{wanted}" among its {counted(len(rows), noun)}.{some}')
        return found

    def buildings_on(self, parcel: Rows) -> Rows:
        if parcel.geometry[0] is None:
            return self.rows("")
        near = self.rows("bal_buildings", parcel.bounds)
        share = self.recorded("settings")["parcels"]["least_share"]
        return near.take(np.sort(buildings_on_parcels(repaired(near.geometry)[0], parcel.geometry, share)[0]))

    def changes_of(self, building: object) -> list[dict[str, Any]]:
        table = self.table("bal_changes")
        return Rows(table, np.empty(len(table), dtype=object)).matching("building_id", building).records()

    def box(self, text: str) -> Bounds:
        """West, south, east and north in the result's CRS, as a box in its working one."""
        try:
            left, bottom, right, top = map(float, text.split(","))
            if not (
                left < right
                and bottom < top
                and np.isfinite(box := move_bounds((left, bottom, right, top), self.crs, self.frame.crs)).all()
            ):
                raise ValueError
        except ValueError:
            raise InputError(
                f'--bbox "{text}" must be four numbers, west,south,east,north, in {self.crs.name}.'
            ) from None
        return box

    @cached_property
    def preset(self) -> Preset:
        settings = self.recorded("settings")
        return checked_preset(self.path.name, settings["preset"], settings["model"], settings["fuels"])

    @cached_property
    def project(self) -> Project:
        """The last run's settings. Raises InputError if a record that they name has gone."""
        settings = {name: value for name, value in self.recorded("settings").items() if name != "model_in_full"}
        return load_project(resolved(settings, self.path.parent), out=self.path)


@contextmanager
def written_whole(path: Path) -> Iterator[Path]:
    """A temporary name for a file, which takes the real one only once it is complete."""
    partial = path.with_name(f".{path.stem}.part{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield partial
            os.replace(partial, path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written ({error.strerror}). Close it if it is open, or choose another with --out."
        ) from None
