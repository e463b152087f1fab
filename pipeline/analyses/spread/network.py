"""The tiles' links joined into one network, so that fire crosses their edges."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from geo.arrays import Floats, Ints
from physics.spread.network import Keys
from pipeline.analyses.bal.exposure import Columns
from pipeline.analyses.bal.tiling import BuildingResults
from pipeline.project.settings import Spread
from pipeline.schema.tables import columns_of, numbers_in
from pipeline.store.rows import row_hashes


@dataclass(frozen=True)
class Links:
    """There are about ten to a building, so they stay in the cache, and are read a tile at a time."""

    results: BuildingResults
    neighbours: Mapping[int, Ints]  # by the first row of each tile, the rows of its buildings and then their neighbours

    def parts(self) -> Iterator[pa.Table]:
        """With the `source` and `target` rows. All the links to one target are in one part."""
        for tile, links in self.results.parts("links"):
            source, target = self.neighbours[tile.rows[0]].astype(np.int32), tile.rows.astype(np.int32)
            rows = {"source": source[numbers_in(links, "source")], "target": target[numbers_in(links, "target")]}
            yield pa.table(columns_of(links) | rows)

    def columns(self, *names: str) -> list[np.ndarray]:
        """Of every link, in no set order."""
        parts = [[numbers_in(part, name).copy() for name in names] for part in self.parts()]
        return [np.concatenate([part.pop(0) for part in parts]) for _ in names]


@dataclass(frozen=True)
class Joined:
    """All that the tiles found, in the order of the input."""

    buildings: pa.Table
    centres: Floats
    keys: Keys
    own: Mapping[str, Floats]  # each tile's table "houses"; NaN for a building with no place
    develops: Floats  # the chance that a fire in it grows enough to threaten others
    lights: Floats  # the sum of its links' chances in the worst case
    links: Links


@dataclass(frozen=True)
class SpreadResults:
    columns: Columns
    p_from_bushfire: Floats
    lights: Floats  # the sum of each building's links' chances
    written: Callable[[pa.Table], pa.Table]  # for a part of the links, those to write, with their chances
    lost_range: tuple[float, float]


def _keys(centres: Floats, seed: int) -> Keys:
    """From each building's place, which no tiling or row order changes."""
    x, y = np.nan_to_num(centres).round(2).T
    # Buildings drawn on the same spot are told apart by their order there.
    order = np.lexsort((x, y))
    again = np.append(False, (np.diff(x[order]) == 0) & (np.diff(y[order]) == 0))
    repeat = np.zeros(len(x), np.int64)
    repeat[order] = np.arange(len(x)) - np.maximum.accumulate(np.where(again, 0, np.arange(len(x))))
    return row_hashes(pa.table({"x": x, "y": y, "repeat": repeat, "seed": np.full(len(x), seed)}))


def join_tiles(results: BuildingResults, neighbours: Mapping[int, Ints], settings: Spread) -> Joined:
    """`neighbours` is as in `Links`."""
    count = len(results.centres)
    lights, own = (
        np.zeros(count, np.int64),
        {name: np.full(count, np.nan) for name in ("embers", "heat", "sprinklered")},
    )
    for tile, table in results.parts("lights"):
        lights[neighbours[tile.rows[0]]] += table["millionths"].to_numpy()
    for tile, table in results.parts("houses"):
        for name, values in own.items():
            values[tile.rows] = table[name].to_numpy()
    develops = 1 - settings.sprinkler_success * np.nan_to_num(own["sprinklered"])
    keys = _keys(results.centres, settings.seed)
    exposure = results.columns("peak_heat_kw_m2", "p_flame_ignition", "p_ember_ignition", "p_ignition")
    return Joined(exposure, results.centres, keys, own, develops, lights / 1e6, Links(results, neighbours))
