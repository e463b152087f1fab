"""Layers written ahead of the transaction, while the rest of a run is still being worked out.

GDAL holds the GIL while it writes, so each draft is a GeoPackage of its own, written by a process of its own. A draft
is only ever a short cut: if anything goes wrong with it, its layer is written in the usual way.
"""

import json
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path

import pyarrow as pa
from pyproj import CRS

from geo.errors import log
from pipeline import disk
from pipeline.store import splice
from pipeline.store.layers import ResultLayer
from pipeline.store.rows import RowHashes
from pipeline.store.sql import connect
from pipeline.store.staging import label_of, write_layer, write_options

# A layer with fewer rows is written in less time than a process takes to start.
FEWEST_ROWS = 50_000
MOST_VERTICES_HELD = 1_000_000
_MOST_ROWS_AT_ONCE = 5_000_000  # GDAL holds a layer's index in memory until it ends
# It ends with its input, so also with a run that is killed. pyogrio would import more if it could, which is slow.
_WRITER = """
import json, sys
sys.path[:], options = json.loads(sys.stdin.buffer.readline())
sys.modules.update(geopandas=None, pandas=None, pyproj=None, shapely=None)
import pyarrow, pyogrio
pyogrio.write_arrow(pyarrow.ipc.open_stream(sys.stdin.buffer), **options)
"""


class Draft:
    """One layer, on its way to a file as its batches come."""

    def __init__(
        self, number: int, path: Path, name: str, batches: Iterable[pa.Table], geometry_type: str, crs: CRS
    ) -> None:
        self.number = number  # how many of the run's drafts began before it
        self._path, self._name, self._geometry_type, self._crs = path, name, geometry_type, crs
        self._hashes = RowHashes(label_of(geometry_type, crs))
        self._empty: pa.Table | None = None  # the layer's columns, once all of its rows are sent
        call, nowhere = [sys.executable, "-P", "-c", _WRITER], subprocess.DEVNULL
        self._writer = subprocess.Popen(call, stdin=subprocess.PIPE, stdout=nowhere, stderr=nowhere)
        self._sender = threading.Thread(target=self._send, args=(batches,), daemon=True)
        self._sender.start()

    def _send(self, batches: Iterable[pa.Table]) -> None:
        assert self._writer.stdin is not None
        options = {"path": str(self._path), **write_options(self._name, self._geometry_type, self._crs)}
        try:
            with self._writer.stdin as pipe:
                pipe.write(json.dumps([list(map(str, sys.path)), options]).encode() + b"\n")
                pipe.flush()
                first = next(rest := map(self._hashes.note, batches))
                with pa.ipc.new_stream(pipe, first.schema) as stream:
                    for batch in chain([first], rest):
                        stream.write_table(batch)
            self._empty = first.schema.empty_table()
        except Exception as error:
            log.debug(f"The draft of {self._name} was given up: {error!r}")

    def move_into(self, staged: Path, count: int) -> RowHashes | None:
        """Wait for the layer, add it to a GeoPackage or begin one, and give its rows' hashes. None if that fails."""
        self._sender.join()
        if self._writer.wait() or self._empty is None or self._hashes.count != count or not self._path.exists():
            return None
        if not staged.exists():
            self._path.replace(staged)
            return self._hashes
        # Geometries carry their CRS's number. An empty layer shows which one GDAL would give it in that file.
        write_layer(staged, self._name, [self._empty], self._geometry_type, self._crs)
        with closing(connect(staged, 0)) as db:
            db.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF")
            db.execute("ATTACH ? AS other", (str(self._path),))
            db.execute("BEGIN")
            fits = splice.crs_number(db, self._name, "main") == splice.crs_number(db, self._name, "other")
            splice.drop_layer(db, self._name)
            if fits:
                splice.copy_layer(db, self._name)
            db.execute("COMMIT")
        self._path.unlink()
        return self._hashes if fits else None

    def stop(self) -> None:
        """Its batches must have ended, or be able to."""
        self._writer.kill()
        self._writer.wait()
        self._sender.join()


class Drafts:
    """A run's layers that go to disk ahead of the commit. Use it as the output's `sole_writer`, and close it."""

    def __init__(self, out: Path, crs: CRS, wanted: bool) -> None:
        self._folder, self._crs, self._started = disk.work_folder(out) / "drafts", crs, list[Draft]()
        self._files = ExitStack()
        # Inside another program, such as QGIS, the executable is that program.
        self._wanted = wanted and Path(sys.executable or "").name.lower().startswith("python")

    def start(self, name: str, batches: Iterable[pa.Table], geometry_type: str | None, rows: int) -> Draft | None:
        """Begin a layer of about so many rows, if that is worth while. `batches` is read on another thread."""
        if self._wanted and geometry_type and rows >= FEWEST_ROWS:
            with suppress(OSError):
                self._folder.mkdir(exist_ok=True)
                # A new folder, since a killed run's writer may still be finishing its file.
                path = Path(tempfile.mkdtemp(dir=self._folder)).absolute() / "draft.gpkg"
                self._started.append(Draft(len(self._started), path, name, batches, geometry_type, self._crs))
                return self._started[-1]
        return None

    def begun(self, name: str, layer: ResultLayer) -> ResultLayer:
        """A finished layer, with a draft if that is worth while."""
        return replace(layer, draft=layer.draft or self.start(name, layer.batches(), layer.geometry_type, layer.count))

    def all_begun(self, layers: Mapping[str, ResultLayer]) -> dict[str, ResultLayer]:
        """The same for several layers, unless their drafts would together take too much memory."""
        if sum(layer.count for layer in layers.values() if not layer.draft) > _MOST_ROWS_AT_ONCE:
            return dict(layers)
        return {name: self.begun(name, layer) for name, layer in layers.items()}

    def lightened(self, layer: ResultLayer) -> ResultLayer:
        """A finished layer, on disk if it holds much memory that later steps could use."""
        if layer.vertices > MOST_VERTICES_HELD:
            with suppress(OSError):
                return layer.set_aside(self._files.enter_context(tempfile.TemporaryFile(dir=self._folder.parent)))
        return layer

    def close(self) -> None:
        with suppress(OSError):
            self._files.close()
        for draft in self._started:
            draft.stop()
        shutil.rmtree(self._folder, ignore_errors=True)
