"""What an analysis supplies. The run calls each step of each analysis that is on, in the catalogue's order."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from geo.arrays import Bounds, Ints
from pipeline.analyses.bal.exposure import Columns
from pipeline.analyses.bal.fuels import FuelMap
from pipeline.analyses.bal.tile import TileWork
from pipeline.analyses.bal.tiling import BuildingResults, Tiler
from pipeline.engine.cache import Tables
from pipeline.engine.jobs import Runner
from pipeline.inputs.study import Study
from pipeline.memory import release_freed_memory
from pipeline.schema.columns import Column, LayerSpec
from pipeline.store.layers import ResultLayer


@dataclass
class Results:
    """A run's results as they grow. Each analysis adds to them in `across_tiles`."""

    runner: Runner
    fuel_map: FuelMap
    buildings: BuildingResults | None
    parcel: Ints  # each building's row among the parcels, or -1
    lightened: Callable[[ResultLayer], ResultLayer]  # moves a finished layer to disk, if it holds much memory
    building_columns: Columns = field(default_factory=dict)  # besides those that the tiles gave
    parcel_columns: Columns = field(default_factory=dict)
    layers: dict[str, ResultLayer] = field(default_factory=dict)
    figures: dict[str, Any] = field(default_factory=dict)  # for the run's summary and its record
    passed_on: dict[str, Any] = field(default_factory=dict)  # by an analysis's name, for those that build on it
    # Each writes one of an analysis's `files`, and puts it in place only if the GeoPackage is written within it.
    file_writers: list[Callable[[], AbstractContextManager[None]]] = field(default_factory=list)

    @property
    def levels(self) -> Ints:
        """Of each building."""
        return self.buildings.levels if self.buildings else np.empty(0, np.int64)

    def lighten_layers(self) -> None:
        """Make room for the next step."""
        self.layers = {name: self.lightened(layer) for name, layer in self.layers.items()}
        release_freed_memory()


class Analysis:
    """Override what the analysis needs. It is made in the read stage, so bad input is refused before any work."""

    name: ClassVar[str]  # as in `Project.steps`
    columns: ClassVar[Mapping[str, Sequence[Column]]] = {}  # that it adds, by the name of the layer
    layers: ClassVar[Sequence[LayerSpec]] = ()
    flags: ClassVar[Mapping[str, str]] = {}  # each name, and what it means
    needs_buildings: ClassVar[bool] = True

    inputs: Any = None  # whatever it read besides the study, so that a rerun notices a change in it
    margin_m: float = 0  # how far beyond a tile's usual reach it needs the vegetation
    files: Sequence[Path] = ()  # that it writes besides the GeoPackage

    def __init__(self, study: Study) -> None:
        self.study = study

    def tile_input(self, tiler: Tiler, rows: Ints, bounds: Bounds) -> Any:
        """What its step on a tile of these buildings needs. This becomes part of the tile's cache key."""

    @staticmethod
    def on_tile(work: TileWork, given: Any) -> Tables:
        """On a worker: add columns to `work.rated`, and return any tables that `across_tiles` needs."""
        return {}

    def across_tiles(self, results: Results) -> None:
        """Once the buildings are rated: join the tiles' tables, or run jobs of its own, and add to the results."""

    @staticmethod
    def describe(counts: Mapping[str, Any]) -> list[str]:
        """Its lines of the printed summary, from the run's `figures` and its `rows` by layer."""
        return []
