"""A hash of every row written, by which the next run finds the few that it must update."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
from numba import njit
from numpy.typing import NDArray

Hashes = NDArray[np.uint64]

# Past this share of changed rows, writing the layer afresh is quicker.
_MOST_CHANGED_SHARE = 0.2


@njit(cache=True, nogil=True)
def _absorb(hashes: Hashes, data: np.ndarray, offsets: np.ndarray, valid: np.ndarray) -> None:
    for row in range(len(hashes)):
        value = hashes[row] + np.uint64(1 + valid[row])
        for i in range(offsets[row], offsets[row + 1] if valid[row] else 0):
            value = (value ^ np.uint64(data[i])) * np.uint64(0x9E3779B97F4A7C15)
            value ^= value >> np.uint64(29)
        hashes[row] = value * np.uint64(0xBF58476D1CE4E5B9)


def row_hashes(table: pa.Table) -> Hashes:
    hashes = np.zeros(len(table), np.uint64)
    for chunks in table.columns if len(table) else ():
        column = chunks.combine_chunks()
        valid = np.array(column.is_valid())
        if pa.types.is_floating(column.type) or pa.types.is_integer(column.type) or pa.types.is_boolean(column.type):
            wide = pa.float64() if pa.types.is_floating(column.type) else pa.int64()
            _absorb(hashes, np.array(column.cast(wide).fill_null(0)).view(np.uint64), np.arange(len(table) + 1), valid)
            continue
        is_bytes = pa.types.is_binary(column.type) or pa.types.is_large_binary(column.type)
        _, offsets, data = (
            column := (column if is_bytes else column.cast(pa.string())).cast(pa.large_binary())
        ).buffers()
        starts = np.array(np.frombuffer(offsets, np.int64)[column.offset :])
        _absorb(hashes, np.array(np.frombuffer(data or b"", np.uint8)), starts, valid)
    return hashes | np.uint64(1)


@dataclass
class RowHashes:
    label: str  # all about the layer that its rows do not show
    by_fid: Hashes = field(default_factory=lambda: np.zeros(1, np.uint64))  # 0 where there is no such row
    columns: str = ""

    @classmethod
    def with_room(cls, label: str, count: int) -> "RowHashes":
        """For rows numbered from 1 to a count, so that the hashes are not copied as they grow."""
        return cls(label, np.zeros(count + 1, np.uint64))

    @property
    def count(self) -> int:
        return int(np.count_nonzero(self.by_fid))

    def note(self, batch: pa.Table) -> pa.Table:
        fids, self.columns = batch["fid"].to_numpy(), str([(column.name, str(column.type)) for column in batch.schema])
        if len(fids) and fids.max() >= len(self.by_fid):
            self.by_fid = np.pad(self.by_fid, (0, max(fids.max() + 1, 9 * len(self.by_fid) // 8) - len(self.by_fid)))
        self.by_fid[fids] = row_hashes(batch)
        return batch

    def at(self, fids: np.ndarray) -> Hashes:
        return self.by_fid[np.where(fids < len(self.by_fid), fids, 0)]

    def absent_from(self, before: "RowHashes") -> list[int]:
        """The rows that were there before and are no longer."""
        fids = np.flatnonzero(before.by_fid)
        removed: list[int] = fids[self.at(fids) == 0].tolist()
        return removed


def changed_rows(batches: Iterable[pa.Table], hashes: RowHashes, before: RowHashes) -> list[pa.Table] | None:
    """The rows that are new or differ, or None if the layer is better written afresh."""
    changed, room = [], max(1000, _MOST_CHANGED_SHARE * before.count)
    for batch in map(hashes.note, batches):
        fids = batch["fid"].to_numpy()
        differs = hashes.at(fids) != before.at(fids)
        room -= differs.sum()
        if room < 0 or (hashes.label, hashes.columns) != (before.label, before.columns):
            return None
        changed += [batch.filter(differs)] if differs.any() else []
    return changed
