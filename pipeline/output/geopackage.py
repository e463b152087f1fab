"""Writing results whole or not at all.

Layers are first written to a GeoPackage of their own. A new output is that file, renamed. An existing
one takes them in a single SQLite transaction, which leaves its other layers alone and is safe while a
GIS has it open; replacing the file would not be.
"""

import errno
import os
import shutil
import sqlite3
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyogrio
import shapely
from filelock import FileLock, Timeout
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj import CRS

from geo.arrays import Geometries
from geo.errors import InputError, listed, log
from pipeline.output import splice
from pipeline.output.columns import LAYERS
from pipeline.output.tables import ResultLayer

FORMAT_VERSION = 1
BUSY_WAIT_S = 15.0
_EMPTY_LAYER_TYPES = {"bal_transects": "LineString", "bal_facades": "LineString"}


def work_folder(out: Path) -> Path:
    """Beside the output, so on its disk. It holds nothing that cannot be made again."""
    return out.with_name(f"{out.name}.cache")


def _cannot_write(out: Path, cause: str) -> InputError:
    return InputError(
        f"{out} cannot be written: {cause}. Any earlier results are untouched. "
        "Free some space, check the folder's permissions, or choose another place with --out."
    )


def _busy(out: Path, kept: Path | None = None) -> InputError:
    rescue = f" This run's results are in {kept}." if kept else ""
    return InputError(
        f"{out} is locked by another program, such as QGIS with a layer in edit mode. It is untouched. "
        f"Save your edits or close it there, and run again.{rescue}"
    )


def _is_busy(error: sqlite3.Error) -> bool:
    return error.sqlite_errorcode & 0xFF in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED)


def _exists(out: Path) -> bool:
    return out.exists() and out.stat().st_size > 0


def check_output(out: Path) -> None:
    """Refuse, before any work, an output that could not be written or would lose something."""
    if out.suffix.lower() != ".gpkg" or out.is_dir():
        raise InputError(f"The output must be a GeoPackage file. Give it a name that ends in .gpkg, not {out.name}.")
    folder = next(parent for parent in out.parents if parent.exists())
    try:
        tempfile.TemporaryFile(dir=folder).close()
        if out.exists() and not os.access(out, os.W_OK):
            raise PermissionError(errno.EACCES, "the file is read-only")
    except OSError as error:
        raise _cannot_write(out, str(error.strerror).lower()) from None
    if not _exists(out):
        return
    try:
        with closing(sqlite3.connect(out, timeout=BUSY_WAIT_S)) as db:
            tables = {name.casefold() for (name,) in db.execute("SELECT table_name FROM gpkg_contents")}
            version = (
                db.execute("SELECT max(format_version) FROM bal_runs").fetchone()[0] if "bal_runs" in tables else 0
            )
    except sqlite3.Error as error:
        if _is_busy(error):
            raise _busy(out) from None
        raise InputError(
            f"{out} exists and is not a GeoPackage ({error}). Move it, or choose another output."
        ) from None
    if (version or 0) > FORMAT_VERSION:
        raise InputError(f"{out} was written by a later balmap (format {version}). Upgrade, or choose another output.")
    if "bal_runs" not in tables and (clash := tables & set(LAYERS)):
        raise InputError(
            f"{out} has layers that balmap did not write but would replace: {listed(sorted(clash))}. "
            "Rename them, or choose another output."
        )


@contextmanager
def sole_writer(out: Path) -> Iterator[None]:
    """Wait until no other run is working on this output. The system frees the lock of a killed run."""
    try:
        work_folder(out).mkdir(parents=True, exist_ok=True)
        lock = FileLock(work_folder(out) / "lock", thread_local=False)
        try:
            lock.acquire(blocking=False)
        except Timeout:
            log.info(f"Another run is writing {out.name}. Waiting for it to finish.")
            lock.acquire()
    except OSError as error:
        raise _cannot_write(out, str(error.strerror).lower()) from None
    try:
        yield
    finally:
        lock.release()


def earlier_rows(out: Path, layer: str) -> pa.Table | None:
    """The attributes of a layer from an earlier run, if there is one."""
    if not _exists(out):
        return None
    try:
        with warnings.catch_warnings(action="ignore"):
            if layer not in pyogrio.list_layers(out)[:, 0]:
                return None
            return pyogrio.read_arrow(out, layer=layer, read_geometry=False)[1]
    except DataSourceError:
        check_output(out)
        return None


def _uniform(geometry: Geometries, if_empty: str) -> tuple[Geometries, str]:
    """Geometry of one declared type, where a layer's single and multiple kinds can be made one."""
    kinds = shapely.get_type_id(geometry)
    present = set(np.unique(kinds[kinds >= 0]).tolist())
    for single, make_multiple in ((0, shapely.multipoints), (3, shapely.multipolygons)):
        multiple = 4 if single == 0 else 6
        if present == {single, multiple}:
            geometry = geometry.copy()
            geometry[kinds == single] = make_multiple(geometry[kinds == single, None])
            present = {multiple}
    if len(present) != 1:
        return geometry, "Unknown" if present else if_empty
    return geometry, geometry[np.argmax(kinds >= 0)].geom_type


def _write_layer(path: Path, name: str, layer: ResultLayer, crs: CRS) -> None:
    table, options = layer.table, {}
    if layer.geometry is not None:
        geometry, kind = _uniform(layer.geometry, _EMPTY_LAYER_TYPES.get(name, "MultiPolygon"))
        table = table.append_column("geom", pa.array(shapely.to_wkb(geometry), pa.binary()))
        options = {"geometry_name": "geom", "geometry_type": kind, "crs": crs.to_wkt()}
    with warnings.catch_warnings(action="ignore"):
        # 1.2 opens without a warning in the older GDAL that long-term QGIS and ArcGIS ship.
        pyogrio.write_arrow(table, path, layer=name, driver="GPKG", dataset_options={"VERSION": "1.2"}, **options)


def _stage(staged: Path, out: Path, layers: Mapping[str, ResultLayer], crs: CRS) -> None:
    for name in sorted(layers, key=lambda name: name != "bal_runs"):
        _write_layer(staged, name, layers[name], crs)
        if name == "bal_runs" and _exists(out):
            # Geometries carry their CRS's number, so both files must number them alike.
            with closing(sqlite3.connect(staged, timeout=BUSY_WAIT_S, isolation_level=None)) as db:
                splice.copy_crs_definitions(db, out)


def write_results(out: Path, layers: Mapping[str, ResultLayer], crs: CRS) -> None:
    """Replace balmap's layers in the output. Call it as the `sole_writer`."""
    folder = work_folder(out) / "staging"
    staged, complete = folder / "results.gpkg", False
    try:
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        _stage(staged, out, layers, crs)
        complete = True
        if _exists(out):
            with closing(sqlite3.connect(out, timeout=BUSY_WAIT_S, isolation_level=None)) as db:
                splice.replace_layers(db, staged, owned=list(LAYERS))
        else:
            _publish(staged, out)
    except sqlite3.Error as error:
        if not _is_busy(error):
            raise _cannot_write(out, str(error)) from None
        raise _busy(out, staged.replace(out.with_suffix(".unsaved.gpkg")) if complete else None) from None
    except (OSError, DataSourceError, DataLayerError) as error:
        full = shutil.disk_usage(out.parent).free < 2**20
        raise _cannot_write(out, "the disk is full" if full else str(error)[-200:]) from None
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _publish(staged: Path, out: Path) -> None:
    with staged.open("rb+") as file:
        os.fsync(file.fileno())
    for leftover in ("-wal", "-shm", "-journal"):
        # SQLite would replay a deleted file's log into the new one.
        with suppress(FileNotFoundError):
            os.remove(f"{out}{leftover}")
    staged.replace(out)
