"""Moving layers and rows from one GeoPackage into another, in SQL (OGC 12-128, GeoPackage 1.2).

The source is attached to the connection under the name "other". The caller begins and ends the transaction.
"""

import sqlite3
from collections.abc import Mapping, Sequence

import pyarrow as pa

from pipeline.store.sql import attributes_of, columns_of, geometry_column, quoted

# The tables that describe layers by name, with those that refer to the first placed after it.
_CATALOGUE = ("gpkg_contents", "gpkg_geometry_columns", "gpkg_extensions", "gpkg_ogr_contents")
_ANNOTATIONS = ("gpkg_data_columns", "gpkg_metadata_reference")
_RTREE_PARTS = ("node", "rowid", "parent")
_CRS_TABLE = "gpkg_spatial_ref_sys"
STYLES, STYLE_NAME = "layer_styles", "balmap"


def _copy_rows(
    source: sqlite3.Connection, schema: str, target: sqlite3.Connection, table: str, where: str = "1", *values: str
) -> None:
    """Add the rows of a catalogue table that the target lacks."""
    ours, theirs = columns_of(target, table), columns_of(source, table, schema)
    # The CRS WKT extension adds a column that cannot be null.
    selected = {name: quoted(name) for name in ours if name in theirs}
    selected |= {name: "'undefined'" for name in ours if name == "definition_12_063" and name not in theirs}
    target.executemany(
        f"INSERT OR IGNORE INTO main.{table} ({', '.join(map(quoted, selected))}) "
        f"VALUES ({', '.join('?' * len(selected))})",
        source.execute(f"SELECT {', '.join(selected.values())} FROM {schema}.{table} WHERE {where}", values).fetchall(),
    )


def copy_crs_definitions(source: sqlite3.Connection, target: sqlite3.Connection, schema: str = "main") -> None:
    _copy_rows(source, schema, target, _CRS_TABLE)


def crs_number(db: sqlite3.Connection, layer: str, schema: str) -> int:
    ((number,),) = db.execute(f"SELECT srs_id FROM {schema}.gpkg_geometry_columns WHERE table_name = ?", (layer,))
    return int(number)


def _definitions(db: sqlite3.Connection, table: str, kind: str, schema: str = "other") -> list[str]:
    query = f"SELECT sql FROM {schema}.sqlite_master WHERE tbl_name = ? COLLATE NOCASE AND type = ? AND sql NOT NULL"
    return [sql for (sql,) in db.execute(query, (table, kind))]


def drop_layer(db: sqlite3.Connection, layer: str) -> None:
    index = f"rtree_{layer}_{geometry_column(db, layer) or 'geom'}"
    for table in (layer, index):
        db.execute(f"DROP TABLE IF EXISTS main.{quoted(table)}")
    for table in reversed(_CATALOGUE):
        if columns_of(db, table):
            db.execute(f"DELETE FROM main.{table} WHERE table_name = ? COLLATE NOCASE", (layer,))


def prune_annotations(db: sqlite3.Connection, layer: str) -> None:
    """Forget the aliases and metadata of a layer's columns that no longer exist, or of a layer that does not."""
    columns = "SELECT name FROM pragma_table_info(?1, 'main')"
    for table in _ANNOTATIONS:
        if columns_of(db, table):
            gone = f"NOT EXISTS ({columns}) OR column_name NOT IN ({columns})"
            db.execute(f"DELETE FROM main.{table} WHERE table_name = ?1 AND ({gone})", (layer,))


def copy_layer(db: sqlite3.Connection, layer: str) -> None:
    db.execute(*_definitions(db, layer, "table"))
    db.execute(f"INSERT INTO main.{quoted(layer)} SELECT * FROM other.{quoted(layer)}")
    for create_index in _definitions(db, index := f"rtree_{layer}_geom", "table"):
        db.execute(create_index)
        for part in (quoted(f"{index}_{part}") for part in _RTREE_PARTS):
            db.execute(f"INSERT OR REPLACE INTO main.{part} SELECT * FROM other.{part}")
    for table in _CATALOGUE:
        if columns_of(db, table, "other"):
            if not columns_of(db, table):
                db.execute(*_definitions(db, table, "table"))
            _copy_rows(db, "other", db, table, "table_name = ?", layer)
    # Last, so that they do not fire for every row.
    for trigger in _definitions(db, layer, "trigger"):
        db.execute(trigger)


def list_in_order(db: sqlite3.Connection, layers: Sequence[str]) -> None:
    """Have programs list layers in this order. Many open the first if they are not told which."""
    for table in ("gpkg_contents", "gpkg_geometry_columns"):
        move_last = f"UPDATE {table} SET rowid = (SELECT max(rowid) + 1 FROM {table}) WHERE table_name = ?"
        db.executemany(move_last, [(layer,) for layer in layers])


def _insert(db: sqlite3.Connection, layer: str, columns: Sequence[str]) -> None:
    """Add the source's rows of a layer, and note their time and extent."""
    table, names = quoted(layer), ", ".join(map(quoted, columns))
    db.execute(f"INSERT INTO main.{table} ({names}) SELECT {names} FROM other.{table} ORDER BY fid")
    widened = ", ".join(
        f"{end}_{axis} = coalesce({end}(ours.{end}_{axis}, new.{end}_{axis}), ours.{end}_{axis}, new.{end}_{axis})"
        for end in ("min", "max")
        for axis in "xy"
    )
    db.execute(
        f"UPDATE main.gpkg_contents AS ours SET last_change = new.last_change, {widened} "
        "FROM other.gpkg_contents AS new WHERE ours.table_name = ?1 AND new.table_name = ?1",
        (layer,),
    )


def update_rows(db: sqlite3.Connection, layer: str, removed: Sequence[int]) -> None:
    """Remove some rows by number, and put in the new and changed ones that the source holds, if any."""
    table = quoted(layer)
    db.executemany(f"DELETE FROM main.{table} WHERE fid = ?", ((fid,) for fid in removed))
    if columns := columns_of(db, layer, "other"):
        db.execute(f"DELETE FROM main.{table} WHERE fid IN (SELECT fid FROM other.{table})")
        _insert(db, layer, list(columns))


def append_rows(db: sqlite3.Connection, layer: str) -> None:
    """Add the source's rows to a table without geometry. Every row and column already there stays."""
    if not (old := attributes_of(db, layer)):
        drop_layer(db, layer)
        return copy_layer(db, layer)
    new, table = attributes_of(db, layer, "other"), quoted(layer)
    spelling, types = {name.casefold(): name for name in old}, dict(old)
    for name, kind in new.items():
        if (name := spelling.get(name.casefold(), name)) not in old:
            types[name] = kind
        elif old[name] != kind and db.execute(f"SELECT 1 FROM other.{table}").fetchall():
            filled = db.execute(f"SELECT 1 FROM main.{table} WHERE {quoted(name)} NOT NULL LIMIT 1").fetchall()
            types[name] = kind if not filled else "INTEGER" if "INT" in kind and "INT" in old[name] else "TEXT"
    if types != old:
        _redefine(db, layer, list(old), types)
    _insert(db, layer, list(new))


def _redefine(db: sqlite3.Connection, layer: str, kept: Sequence[str], types: dict[str, str]) -> None:
    """Give a table these columns and types. SQLite can change a type only by making the table again."""
    table, names = quoted(layer), ", ".join(map(quoted, kept))
    extras = [sql for kind in ("index", "trigger") for sql in _definitions(db, layer, kind, "main")]
    db.execute(f"CREATE TEMP TABLE held AS SELECT rowid, {names} FROM main.{table}")
    db.execute(f"DROP TABLE main.{table}")
    columns = ", ".join(f"{quoted(name)} {kind}" for name, kind in types.items())
    db.execute(f"CREATE TABLE main.{table} (fid INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, {columns})")
    db.execute(f"INSERT INTO main.{table} (fid, {names}) SELECT * FROM temp.held")
    for sql in ("DROP TABLE temp.held", *extras):
        db.execute(sql)


def copy_styles(db: sqlite3.Connection) -> None:
    """Ours replace ours. A default style that the user has saved for a layer stays the default."""
    if not (present := columns_of(db, STYLES)):
        return copy_layer(db, STYLES)
    if not {"f_table_name", "styleName", "useAsDefault"} <= present.keys():
        return
    names = ", ".join(name for name in columns_of(db, STYLES, "other") if name != "id" and name in present)
    db.execute(f"DELETE FROM main.{STYLES} WHERE styleName = ?", (STYLE_NAME,))
    db.execute(f"INSERT INTO main.{STYLES} ({names}) SELECT {names} FROM other.{STYLES}")
    theirs = f"SELECT f_table_name FROM main.{STYLES} WHERE useAsDefault AND styleName != ?1"
    db.execute(
        f"UPDATE main.{STYLES} SET useAsDefault = 0 WHERE styleName = ?1 AND f_table_name IN ({theirs})", (STYLE_NAME,)
    )


def style_rows(qml_by_layer: Mapping[str, str]) -> pa.Table:
    """Rows of QGIS's table of styles."""
    blank = ("f_table_catalog", "f_table_schema", "styleSLD", "description", "owner", "ui", "update_time")
    alike = {**dict.fromkeys(blank, ""), "f_geometry_column": "geom", "styleName": STYLE_NAME, "useAsDefault": True}
    return pa.Table.from_pylist([alike | {"f_table_name": name, "styleQML": qml} for name, qml in qml_by_layer.items()])
