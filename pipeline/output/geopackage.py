"""Writing results whole or not at all.

Layers are first written to a GeoPackage of their own. A new output is that file, renamed. An existing
one takes them in a single SQLite transaction, which leaves its other layers alone and is safe while a
GIS has it open; replacing the file would not be.
"""

import os
import shutil
import sqlite3
import warnings
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from itertools import chain
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj import CRS

from pipeline.output import places, splice
from pipeline.output.columns import LAYERS
from pipeline.output.rows import RowHashes, changed_rows
from pipeline.output.styles import style_table
from pipeline.output.tables import ResultLayer
from pipeline.work.digests import digest_of

Written = dict[str, RowHashes]


def earlier_rows(out: Path, layer: str, columns: list[str] | None = None) -> pa.Table | None:
    """The attributes of a layer from an earlier run, if there is one."""
    if not places.is_written(out):
        return None
    try:
        with warnings.catch_warnings(action="ignore"):
            if layer not in pyogrio.list_layers(out)[:, 0]:
                return None
            return pyogrio.read_arrow(out, layer=layer, columns=columns, read_geometry=False)[1]
    except DataSourceError:
        places.check_output(out)
        return None


def _made_ahead(tables: Iterable[pa.Table]) -> Iterator[pa.Table]:
    """Makes each table while GDAL writes the one before."""
    rest = iter(tables)
    with ThreadPoolExecutor(1) as maker:
        coming = maker.submit(next, rest, None)
        while (table := coming.result()) is not None:
            coming = maker.submit(next, rest, None)
            yield table


def write_layer(path: Path, name: str, tables: Iterable[pa.Table], geometry_type: str | None, crs: CRS | None) -> None:
    """There must be at least one table, which may be empty."""
    rest = _made_ahead(tables)
    first, faults = next(rest), []

    def batches() -> Iterator[pa.RecordBatch]:
        try:
            for table in chain([first], rest):
                yield from table.to_batches()
        except BaseException as fault:  # Ctrl-C too: GDAL would report it as a broken stream
            faults.append(fault)

    options: dict[str, Any] = (
        {"geometry_name": "geom", "geometry_type": geometry_type, "crs": crs and crs.to_wkt()} if geometry_type else {}
    )
    options["layer_options"] = {"FID": "id" if name == splice.STYLES else "fid"}
    with warnings.catch_warnings(action="ignore"):
        stream = pa.RecordBatchReader.from_batches(first.schema, batches())
        # 1.2 opens without a warning in the older GDAL that long-term QGIS and ArcGIS ship.
        pyogrio.write_arrow(stream, path, layer=name, driver="GPKG", dataset_options={"VERSION": "1.2"}, **options)
    if faults:
        raise faults[0]


def _stage(
    staged: Path, out: Path, layers: Mapping[str, ResultLayer], crs: CRS | None, before: Written
) -> tuple[Written, dict[str, list[int]]]:
    """Write whole layers, or just their changed rows where few differ. Gives the rows to remove from the latter."""
    types = {name: rows.label for name, rows in before.items()} | {
        name: str(layer.geometry_type) for name, layer in layers.items()
    }
    write_layer(staged, splice.STYLES, [style_table(types)], None, crs)
    if places.is_written(out):
        # Geometries carry their CRS's number, so both files must number them alike.
        with closing(sqlite3.connect(staged, timeout=places.BUSY_WAIT_S, isolation_level=None)) as db:
            splice.copy_crs_definitions(db, out)
    written, updated = {}, {}
    for name, layer in layers.items():
        hashes = RowHashes(f"{layer.geometry_type} {digest_of(crs) if layer.geometry_type else ''}")
        changed = changed_rows(layer.batches(), hashes, before[name]) if name in before else None
        if changed is None:
            hashes = RowHashes(hashes.label)
            write_layer(staged, name, map(hashes.note, layer.batches()), layer.geometry_type, crs)
        else:
            updated[name] = hashes.absent_from(before[name])
            if changed:
                write_layer(staged, name, changed, layer.geometry_type, crs)
        written[name] = hashes
    return written, updated


def write_results(
    out: Path,
    layers: Mapping[str, ResultLayer],
    crs: CRS | None,
    before: Written | None = None,
    keep_others: bool = False,
) -> Written:
    """Put balmap's layers in the output, as the `sole_writer`. `before` is what the output is known to hold."""
    folder = places.work_folder(out) / "staging"
    staged, before = folder / "results.gpkg", before or {}
    try:
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        written, updated = _stage(
            staged, out, layers, crs, {k: v for k, v in before.items() if keep_others or k in layers}
        )
        if places.is_written(out):
            replaced = [name for name in (layers if keep_others else LAYERS) if name not in updated]
            with closing(sqlite3.connect(out, timeout=places.BUSY_WAIT_S, isolation_level=None)) as db:
                splice.merge(db, staged, replaced, updated)
        else:
            _publish(staged, out)
    except sqlite3.Error as error:
        if not places.is_busy(error):
            raise places.cannot_write(out, str(error)) from None
        raise places.locked(out) from None
    except (OSError, DataSourceError, DataLayerError) as error:
        full = shutil.disk_usage(out.parent).free < 2**20
        raise places.cannot_write(out, "the disk is full" if full else str(error)[-200:]) from None
    finally:
        shutil.rmtree(folder, ignore_errors=True)
    return before | written if keep_others else written


def _publish(staged: Path, out: Path) -> None:
    with staged.open("rb+") as file:
        os.fsync(file.fileno())
    for leftover in ("-wal", "-shm", "-journal"):
        # SQLite would replay a deleted file's log into the new one.
        with suppress(FileNotFoundError):
            os.remove(f"{out}{leftover}")
    staged.replace(out)
