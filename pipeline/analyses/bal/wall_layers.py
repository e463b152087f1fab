"""The layers of facades and transects. They are the largest, so their rows come from the cache a tile at a time."""

import threading
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from queue import SimpleQueue

import numpy as np
import pyarrow as pa

from geo.arrays import Ints
from geo.facades import find_facades
from pipeline.analyses.bal.outputs import with_current
from pipeline.analyses.bal.tiling import BuildingResults, DoneTile
from pipeline.engine.cache import Cache
from pipeline.inputs.features import Features
from pipeline.project.settings import Project
from pipeline.schema.columns import LayerSpec
from pipeline.schema.tables import columns_of, typed_table
from pipeline.store.drafts import Drafts
from pipeline.store.layers import ResultLayer

_USUAL_ROWS_A_BUILDING = {"facades": 5, "transects": 3}
_COUNTED_AT_ONCE = 5000


class WallLayers:
    """Drafts both layers from each tile that it is given. Close it once no more will come, for whatever reason."""

    def __init__(
        self, project: Project, buildings: Features, cache: Cache, specs: Mapping[str, LayerSpec], drafts: Drafts
    ) -> None:
        self._project, self._buildings, self._cache, self._specs = project, buildings, cache, specs
        self._counting = threading.Lock()
        self._counted: Ints | None = None
        self._arrivals = {name: SimpleQueue[DoneTile | None]() for name in _USUAL_ROWS_A_BUILDING}
        self._drafts = {
            name: drafts.start(f"bal_{name}", self._as_they_come(name), "LineString", rows * len(buildings.ids))
            for name, rows in _USUAL_ROWS_A_BUILDING.items()
        }

    def add(self, tile: DoneTile | None) -> None:
        for arrivals in self._arrivals.values():
            arrivals.put(tile)

    def close(self) -> None:
        self.add(None)

    def _first_facades(self) -> Ints:
        """As `BuildingResults.first_facade`, without waiting for the last tile."""
        footprints, settings = self._buildings.geometry, self._project.facades
        with self._counting:
            if self._counted is None:
                counts, usable = np.zeros(len(footprints), np.int64), np.flatnonzero(self._buildings.usable)
                for rows in np.array_split(usable, len(usable) // _COUNTED_AT_ONCE + 1):
                    walls = find_facades(footprints[rows], settings.merge_angle_deg, settings.merge_offset_m)
                    counts[rows] = np.bincount(walls.building)
                self._counted = np.append(0, np.cumsum(counts))
            return self._counted

    def _as_they_come(self, name: str) -> Iterator[pa.Table]:
        yield from self._batches(name, iter(self._arrivals[name].get, None), self._first_facades())

    def _batches(self, name: str, tiles: Iterable[DoneTile], first_facade: Ints) -> Iterator[pa.Table]:
        """Feature numbers follow the input's order, whatever the tiling."""
        for tile in tiles:
            table, counts = self._cache.read(tile.key, name), first_facade[tile.rows + 1] - first_facade[tile.rows]
            building = np.repeat(tile.rows, counts)[table["facade"].to_numpy() if name == "transects" else slice(None)]
            fid = first_facade[building] + table["facade_id"].to_numpy()
            columns = with_current(self._project, table) if name == "facades" else columns_of(table)
            columns["building_id"] = self._buildings.ids.take(building)
            rows = typed_table(self._specs[f"bal_{name}"].columns, columns)
            yield rows.add_column(0, "fid", pa.array(fid)).append_column("geom", table["geom"]).take(np.argsort(fid))

    def layers(self, results: BuildingResults) -> dict[str, ResultLayer]:
        transects = sum(table["transects"][0].as_py() for _, table in results.parts("counts"))
        return {
            f"bal_{name}": ResultLayer(
                partial(self._batches, name, results.tiles, results.first_facade),
                count,
                "LineString",
                self._drafts[name],
            )
            for name, count in (("facades", int(results.first_facade[-1])), ("transects", transects))
        }
