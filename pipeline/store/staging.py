"""Writing layers to a GeoPackage of their own, from which they go into the output."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyogrio
from pyproj import CRS

from pipeline.memory import release_freed_memory
from pipeline.store.layers import ResultLayer
from pipeline.store.rows import RowHashes, changed_rows
from pipeline.store.splice import STYLES

Written = dict[str, RowHashes]


def _made_ahead(tables: Iterable[pa.Table]) -> Iterator[pa.Table]:
    """Makes each table while GDAL writes the one before."""
    rest = iter(tables)
    with ThreadPoolExecutor(1) as maker:
        coming = maker.submit(next, rest, None)
        while (table := coming.result()) is not None:
            coming = maker.submit(next, rest, None)
            yield table


def write_options(name: str, geometry_type: str | None, crs: CRS | None) -> dict[str, Any]:
    """For `pyogrio.write_arrow`."""
    spatial = {"geometry_name": "geom", "geometry_type": geometry_type, "crs": crs and crs.to_wkt()}
    return (spatial if geometry_type else {}) | {
        "layer": name,
        "driver": "GPKG",
        # 1.2 opens without a warning in the older GDAL that long-term QGIS and ArcGIS ship.
        "dataset_options": {"VERSION": "1.2"},
        "layer_options": {"FID": "id" if name == STYLES else "fid"},
    }


def label_of(geometry_type: str | None, crs: CRS | None) -> str:
    """All about a layer that its rows do not show."""
    return f"{geometry_type} {crs and geometry_type and crs.srs}"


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

    with warnings.catch_warnings(action="ignore"):
        stream = pa.RecordBatchReader.from_batches(first.schema, batches())
        pyogrio.write_arrow(stream, path, **write_options(name, geometry_type, crs))
    if faults:
        raise faults[0]


def _turn(layer: ResultLayer) -> int:
    """The largest goes first, while least memory is held. Drafts go last, as they began, to give them time."""
    return layer.draft.number if layer.draft else -layer.count


def begin_with_draft(staged: Path, layers: Mapping[str, ResultLayer], crs: CRS | None) -> Written:
    """Make a new file of the largest layer that has a draft, if any does, which saves copying that draft."""
    drafted = sorted((layer.count, name) for name, layer in layers.items() if layer.draft)
    return stage_layers(staged, {name: layers[name] for _, name in drafted[-1:]}, crs, {})[0]


def stage_layers(
    staged: Path, layers: Mapping[str, ResultLayer], crs: CRS | None, before: Written
) -> tuple[Written, dict[str, list[int]]]:
    """Write whole layers, or just their changed rows where few differ. Gives the rows to remove from the latter."""
    written, updated = {}, {}
    for name, layer in sorted(layers.items(), key=lambda each: _turn(each[1])):
        release_freed_memory()
        if layer.draft and (drafted := layer.draft.move_into(staged, layer.count)):
            written[name] = drafted
            continue
        hashes = RowHashes.with_room(label_of(layer.geometry_type, crs), layer.count)
        changed = changed_rows(layer.batches(), hashes, before[name]) if name in before else None
        if changed is None:
            hashes = RowHashes.with_room(hashes.label, layer.count)
            write_layer(staged, name, map(hashes.note, layer.batches()), layer.geometry_type, crs)
        else:
            updated[name] = hashes.absent_from(before[name])
            if changed:
                write_layer(staged, name, changed, layer.geometry_type, crs)
        written[name] = hashes
    return written, updated
