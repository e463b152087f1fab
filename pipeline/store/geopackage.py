"""Writing results whole or not at all.

A run locks the output, reads what it holds, decides what to write and writes it, all in one SQLite transaction. That
leaves other layers alone and is safe while a GIS has the file open; replacing the file would not be. A new output is
made beside its place and renamed.

While the lock is held, nothing else in this process may open the output, GDAL included: on POSIX systems, closing
any handle of a file frees all the process's locks on it.
"""

import json
import os
import shutil
import sqlite3
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field
from itertools import takewhile
from pathlib import Path
from typing import BinaryIO, TypeVar

import pyarrow as pa
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj import CRS

from geo.errors import PassingFault, log
from pipeline import disk
from pipeline.store import access, ledger, splice, user_columns
from pipeline.store.layers import ResultLayer
from pipeline.store.sql import attributes_of, columns_of, connect
from pipeline.store.staging import Written, begin_with_draft, stage_layers, write_layer

Outcome = TypeVar("Outcome")

_ATTEMPTS = 3
_HEADER_BYTES = 100  # of an SQLite file; they hold a count of its commits
# Up to this much is held in memory until the commit, so that a run killed before then has not touched the file.
_HELD_BYTES = 256 * 2**20
_COLUMNS_ENTRY = "columns"


@dataclass(frozen=True)
class Contents:
    """What one commit puts in the output."""

    appended: Mapping[str, pa.Table]  # rows to add to tables that only grow
    ledger: Mapping[str, bytes]  # entries to set
    layers: Mapping[str, ResultLayer | None] = field(default_factory=dict)  # to replace; None removes one
    crs: CRS | None = None
    styles: pa.Table | None = None
    keys: Mapping[str, Sequence[str]] = field(default_factory=dict)  # by layer, the columns that identify a row
    # By layer, every column that balmap can write, in order: for a file whose ledger does not say which it did.
    reserved: Mapping[str, Sequence[str]] = field(default_factory=dict)


@dataclass(frozen=True)
class Receipt:
    """What a commit left in the output. It holds for as long as the output's state is the same."""

    state: str
    written: Written


class _Moved(Exception):
    """The output was renamed, deleted or replaced during the transaction."""


def written_columns(db: sqlite3.Connection) -> dict[str, list[str]]:
    """By layer, the columns that balmap last wrote, where the ledger says."""
    columns: dict[str, list[str]] = json.loads(ledger.read(db, _COLUMNS_ENTRY) or "{}")
    return columns


def _leading(present: Iterable[str], reserved: Sequence[str]) -> list[str]:
    """A layer's first columns, for as long as they are reserved names in their order. Users' columns come last."""
    rest = iter(reserved)
    return list(takewhile(lambda name: name in rest, present))


def _state(out: Path, file: BinaryIO) -> str:
    """Changes whenever anything commits to the output."""
    file.seek(0)
    log_file = Path(f"{out.resolve()}-wal")
    return f"{disk.file_state(out)} {disk.file_state(log_file)} {file.read(_HEADER_BYTES).hex()}"


class Transaction:
    """The output, locked against other writers. Read it through `db`, which is empty if there is no output yet."""

    def __init__(self, out: Path, receipt: Receipt | None, stack: ExitStack) -> None:
        self._out, self._staged = out, disk.work_folder(out) / "staging" / "results.gpkg"
        stack.callback(shutil.rmtree, self._staged.parent, ignore_errors=True)
        # Opened before the database and closed after it, so as not to free its locks.
        self._file = stack.enter_context(out.open("rb", buffering=0)) if access.is_written(out) else None
        self.db = stack.enter_context(
            closing(connect(out, access.BUSY_WAIT_S) if self._file else sqlite3.connect(":memory:"))
        )
        self.is_as_left = False  # whether nothing has written to the output since the receipt was given
        if self._file:
            self._begin()
            self.is_as_left = receipt is not None and receipt.state == _state(out, self._file)
        self._known = receipt.written if receipt and self.is_as_left else {}

    def _begin(self) -> None:
        # A write-ahead log is unsafe on a network share. This fails while a GIS has the file open in that mode.
        if self.db.execute("PRAGMA journal_mode").fetchall() == [("wal",)]:
            with suppress(sqlite3.OperationalError):
                self.db.execute("PRAGMA busy_timeout = 0")
                self.db.execute("PRAGMA journal_mode = DELETE").fetchall()
            self.db.execute(f"PRAGMA busy_timeout = {round(access.BUSY_WAIT_S * 1000)}")
        ((page_bytes,),) = self.db.execute("PRAGMA page_size")
        self.db.execute(f"PRAGMA cache_spill = {_HELD_BYTES // page_bytes}")
        self.db.execute("PRAGMA cache_spill = ON")  # SQLite takes the last byte of the number above as this switch
        self.db.execute("BEGIN IMMEDIATE")

    def has_moved(self) -> bool:
        if self._file is None:
            return access.is_written(self._out)
        return not self._out.exists() or not os.path.samestat(os.fstat(self._file.fileno()), self._out.stat())

    def commit(self, contents: Contents) -> Receipt:
        written, updated = self._stage(contents)
        written = {name: rows for name, rows in self._known.items() if name not in contents.layers} | written
        if self.has_moved():
            raise _Moved
        return Receipt(self._merge(contents, updated, self._file) if self._file else self._publish(contents), written)

    def _stage(self, contents: Contents) -> tuple[Written, dict[str, list[int]]]:
        shutil.rmtree(self._staged.parent, ignore_errors=True)
        self._staged.parent.mkdir(parents=True)
        layers = {name: layer for name, layer in contents.layers.items() if layer}
        # An output that exists has numbered its CRSs, and the staged file must take those numbers before any layer.
        begun = {} if self._file else begin_with_draft(self._staged, layers, contents.crs)
        for name, table in contents.appended.items():
            write_layer(self._staged, name, [table], None, None)
        if contents.styles is not None:
            write_layer(self._staged, splice.STYLES, [contents.styles], None, None)
        if self._file:
            # Geometries carry their CRS's number, so both files must number them alike.
            with closing(connect(self._staged, 0)) as staged:
                splice.copy_crs_definitions(self.db, staged)
        rest = {name: layer for name, layer in layers.items() if name not in begun}
        written, updated = stage_layers(self._staged, rest, contents.crs, self._known)
        if layers:
            with closing(connect(self._staged, 0)) as staged:
                splice.list_in_order(staged, list(layers))
        return begun | written, updated

    def _publish(self, contents: Contents) -> str:
        with closing(connect(self._staged, 0)) as db:
            columns = {name: list(attributes_of(db, name)) for name, layer in contents.layers.items() if layer}
            ledger.write(db, {**contents.ledger, _COLUMNS_ENTRY: json.dumps(columns).encode()})
        with self._staged.open("rb+") as file:
            os.fsync(file.fileno())
            state = _state(self._staged, file)
        if self.has_moved():
            raise _Moved
        for leftover in ("-wal", "-shm", "-journal"):
            # SQLite would replay a deleted file's log into the new one.
            with suppress(FileNotFoundError):
                os.remove(f"{self._out}{leftover}")
        self._staged.replace(self._out)
        return state

    def _merge(self, contents: Contents, updated: Mapping[str, Sequence[int]], file: BinaryIO) -> str:
        db, warnings = self.db, []
        db.execute("ATTACH ? AS other", (str(self._staged),))
        splice.copy_crs_definitions(db, db, "other")
        columns = written_columns(db)
        for name in contents.layers:
            is_staged = bool(columns_of(db, name, "other"))
            if name in updated and not (is_staged or updated[name]):
                continue
            own = columns[name] if name in updated else list(attributes_of(db, name, "other"))
            own_before = columns.get(name) or [
                *_leading(attributes_of(db, name), contents.reserved.get(name, ())),
                *own,
            ]
            lifted = user_columns.lift(db, name, contents.keys.get(name, ()), own_before)
            if name in updated:
                splice.update_rows(db, name, updated[name])
            else:
                splice.drop_layer(db, name)
                if is_staged:
                    splice.copy_layer(db, name)
            warnings += user_columns.put_back(db, name, lifted, own)
            splice.prune_annotations(db, name)
            columns[name] = own
        for name in contents.appended:
            splice.append_rows(db, name)
        if contents.styles is not None:
            splice.copy_styles(db)
        ledger.write(db, {**contents.ledger, _COLUMNS_ENTRY: json.dumps(columns).encode()})
        others_commits = db.execute("PRAGMA main.data_version").fetchall()
        db.execute("COMMIT")
        if self.has_moved():
            raise _Moved
        for warning in warnings:
            log.warning(warning)
        # The state is this commit's only if no other program has committed since.
        state = _state(self._out, file)
        with suppress(sqlite3.Error):
            db.execute("PRAGMA busy_timeout = 0")
            if db.execute("PRAGMA main.data_version").fetchall() == others_commits:
                return state
        return ""


def in_transaction(
    out: Path, receipt: Receipt | None, check: access.CheckContents, write: Callable[[Transaction], Outcome]
) -> Outcome:
    """Call `write` with the output locked, as its `sole_writer`. If the output is moved meanwhile, start again."""
    for _ in range(_ATTEMPTS):
        try:
            with ExitStack() as stack:
                transaction = Transaction(out, receipt, stack)
                try:
                    if access.is_written(out):
                        check(transaction.db, out)
                    return write(transaction)
                except sqlite3.Error:
                    if not transaction.has_moved():
                        raise
        except _Moved:
            pass
        except sqlite3.Error as error:
            raise (access.locked(out) if access.is_busy(error) else disk.cannot_write(out, str(error))) from None
        except (OSError, DataSourceError, DataLayerError) as error:
            full = out.parent.exists() and shutil.disk_usage(out.parent).free < 2**20
            raise disk.cannot_write(out, "the disk is full" if full else str(error)[-200:]) from None
    raise PassingFault(
        f"{out} keeps being moved or replaced while it is written. Pause the program that does so, such as a "
        "folder's synchronising, or choose another place with --out."
    )
