"""Columns of results as typed Arrow tables."""

import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from geo.arrays import Geometries
from physics import LEVELS
from pipeline.flags import flag_text
from pipeline.output.columns import LAYERS, Column

_RENAMED_PREFIX = "input_"


_BATCH_ROWS = 50_000


@dataclass(frozen=True)
class ResultLayer:
    """Rows in batches, each with a `fid` column and, if the layer has geometry, WKB in `geom`."""

    batches: Callable[[], Iterator[pa.Table]]
    count: int
    geometry_type: str | None = None

    @classmethod
    def of(cls, table: pa.Table, geometry: Geometries | None = None, if_empty: str = "Polygon") -> "ResultLayer":
        """`geometry` is in the results' CRS. Single and multiple kinds of one shape are all made multiple."""
        kinds = np.full(len(table), -1) if geometry is None else shapely.get_type_id(geometry)
        present = frozenset(np.unique(kinds[kinds >= 0]).tolist())
        single, name, make_multiple = _MIXED.get(present, (-2, "Unknown" if present else if_empty, None))
        if geometry is not None and len(present) == 1:
            name = geometry[np.argmax(kinds >= 0)].geom_type

        def batches() -> Iterator[pa.Table]:
            for start in range(0, max(len(table), 1), _BATCH_ROWS):
                batch = table.slice(start, _BATCH_ROWS)
                batch = batch.add_column(0, "fid", pa.array(np.arange(len(batch)) + start + 1))
                if geometry is not None:
                    shapes, singles = (
                        geometry[start : start + _BATCH_ROWS].copy(),
                        kinds[start : start + _BATCH_ROWS] == single,
                    )
                    if make_multiple and singles.any():
                        shapes[singles] = make_multiple(shapes[singles, None])
                    batch = batch.append_column("geom", pa.array(shapely.to_wkb(shapes), pa.binary()))
                yield batch

        return cls(batches, len(table), None if geometry is None else name)


_MIXED = {
    frozenset({0, 4}): (0, "MultiPoint", shapely.multipoints),
    frozenset({3, 6}): (3, "MultiPolygon", shapely.multipolygons),
}


def picked(values: pa.Array, rows: np.ndarray) -> pa.Array:
    """Values by row number, null for -1."""
    return values.take(pa.array(rows, mask=rows < 0))


def _typed(column: Column, values: Any) -> pa.Array:
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values
    match column.kind:
        case "level":
            return picked(pa.array(LEVELS), values)
        case "flags":
            kinds, index = np.unique(values, return_inverse=True)
            return picked(pa.array([flag_text(bits) for bits in kinds], pa.string()), index)
        case "real":
            return pa.array(np.round(values, column.decimals) + 0.0, pa.float64(), from_pandas=True)
        case "integer":
            return pa.array(values, pa.int64(), mask=np.asarray(values) < 0)
        case "boolean":
            return pa.array(np.asarray(values) > 0, mask=np.asarray(values) < 0)
        case "time":
            return pa.array(values, pa.timestamp("ms", "UTC"))
    return pa.array(values, pa.string())


def result_table(layer: str, values: Mapping[str, Any], attributes: pa.Table | None = None) -> pa.Table:
    """The layer's columns that have values, in their order, then the input's own attributes."""
    table = pa.table({c.name: _typed(c, values[c.name]) for c in LAYERS[layer] if c.name in values})
    if attributes is None:
        return table
    # GeoPackage column names ignore case.
    taken = {*(column.name for column in LAYERS[layer]), "fid", "geom"}
    others = {name.casefold() for name in attributes.column_names}
    for original, column in zip(attributes.column_names, attributes.columns, strict=True):
        name = original or "unnamed"
        while name.casefold() in taken or (name != original and name.casefold() in others):
            name = _RENAMED_PREFIX + name
        taken.add(name.casefold())
        table = table.append_column(name, _storable(column))
    return table


def _storable(column: pa.ChunkedArray) -> pa.ChunkedArray | pa.Array:
    """A type that a GeoPackage holds, with nothing lost."""
    kind, types = column.type, pa.types
    if types.is_dictionary(kind):
        return _storable(column.cast(kind.value_type))
    if types.is_nested(kind) or types.is_duration(kind):
        values = column.to_pylist()
        return pa.array([None if v is None else json.dumps(v, default=str) for v in values], pa.string())
    if types.is_null(kind) or types.is_time(kind) or types.is_string_view(kind) or kind == pa.uint64():
        return column.cast(pa.string())
    return column


def columns_of(table: pa.Table) -> dict[str, Any]:
    return dict(zip(table.column_names, table.columns, strict=True))


def numbers_in(table: pa.Table, name: str) -> np.ndarray:
    """NaN where null."""
    return np.asarray(table[name].to_numpy())


def levels_in(table: pa.Table, name: str = "bal") -> np.ndarray:
    return np.asarray(
        pc.index_in(table[name].cast(pa.string()), pa.array(LEVELS)).fill_null(-1).to_numpy(), dtype=np.int64
    )
