"""Columns of results as typed Arrow tables."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from physics import LEVELS
from pipeline.schema.columns import Column
from pipeline.schema.flags import FLAG_PREFIX, Flag, flag_text

_RENAMED_PREFIX = "input_"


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


def typed_table(columns: Sequence[Column], values: Mapping[str, Any], attributes: pa.Table | None = None) -> pa.Table:
    """Those of the columns that have values, in their order, then an input's own attributes."""
    typed = {column.name: _typed(column, values[column.name]) for column in columns if column.name in values}
    for key in (key for key in values if key.startswith(FLAG_PREFIX) and "flags" in typed):
        longer = pc.binary_join_element_wise(typed["flags"], key.removeprefix(FLAG_PREFIX), ";")
        typed["flags"] = pc.if_else(values[key], pc.utf8_ltrim(longer, ";"), typed["flags"])
    table = pa.table(typed)
    if attributes is None:
        return table
    # GeoPackage column names ignore case.
    taken = {*(column.name for column in columns), "fid", "geom"}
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


def flags_in(table: pa.Table) -> np.ndarray:
    """Each row's `Flag` bits, without the flags that analyses add."""
    texts = table["flags"].combine_chunks().dictionary_encode()
    bits = [sum(flag for flag in Flag if flag.name in text.split(";")) for text in texts.dictionary.to_pylist()]
    return np.asarray(np.array(bits, np.int64)[texts.indices.to_numpy()])
