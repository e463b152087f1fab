"""Moving whole layers from one GeoPackage into another, in SQL (OGC 12-128, GeoPackage 1.2)."""

import sqlite3
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

# The tables that describe layers by name, with those that refer to the first placed after it.
_CATALOGUE = ("gpkg_contents", "gpkg_geometry_columns", "gpkg_extensions", "gpkg_ogr_contents")
_ANNOTATIONS = ("gpkg_data_columns", "gpkg_metadata_reference")
_RTREE_PARTS = ("node", "rowid", "parent")


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def columns_of(db: sqlite3.Connection, schema: str, table: str) -> list[str]:
    """Empty if there is no such table."""
    return [name for (name,) in db.execute("SELECT name FROM pragma_table_info(?, ?)", (table, schema))]


def _copy_rows(db: sqlite3.Connection, table: str, where: str = "1", *values: str) -> None:
    ours, theirs = columns_of(db, "main", table), columns_of(db, "other", table)
    shared = [_quoted(name) for name in ours if name in theirs]
    # The CRS WKT extension adds a column that cannot be null.
    extra = [name for name in ours if name == "definition_12_063" and name not in theirs]
    db.execute(
        f"INSERT OR IGNORE INTO main.{table} ({', '.join(shared + extra)}) "
        f"SELECT {', '.join(shared + [repr('undefined')] * len(extra))} FROM other.{table} WHERE {where}",
        values,
    )


def copy_crs_definitions(db: sqlite3.Connection, source: Path) -> None:
    db.execute("ATTACH ? AS other", (str(source),))
    _copy_rows(db, "gpkg_spatial_ref_sys")


def _definitions(db: sqlite3.Connection, table: str, kind: str) -> list[str]:
    rows = db.execute("SELECT sql FROM other.sqlite_master WHERE tbl_name = ? AND type = ?", (table, kind))
    return [sql for (sql,) in rows]


def _drop(db: sqlite3.Connection, layer: str) -> None:
    db.execute(f"DROP TABLE IF EXISTS main.{_quoted(layer)}")
    db.execute(f"DROP TABLE IF EXISTS main.{_quoted(f'rtree_{layer}_geom')}")
    for table in (*_ANNOTATIONS, *reversed(_CATALOGUE)):
        if columns_of(db, "main", table):
            db.execute(f"DELETE FROM main.{table} WHERE table_name = ?", (layer,))


def copy_layer(db: sqlite3.Connection, layer: str) -> None:
    db.execute(*_definitions(db, layer, "table"))
    db.execute(f"INSERT INTO main.{_quoted(layer)} SELECT * FROM other.{_quoted(layer)}")
    for create_index in _definitions(db, index := f"rtree_{layer}_geom", "table"):
        db.execute(create_index)
        for part in (_quoted(f"{index}_{part}") for part in _RTREE_PARTS):
            db.execute(f"INSERT OR REPLACE INTO main.{part} SELECT * FROM other.{part}")
    for table in _CATALOGUE:
        if columns_of(db, "other", table):
            if not columns_of(db, "main", table):
                db.execute(*_definitions(db, table, "table"))
            _copy_rows(db, table, "table_name = ?", layer)
    # Last, since they call functions that only GDAL provides.
    for trigger in _definitions(db, layer, "trigger"):
        db.execute(trigger)


def replace_layers(db: sqlite3.Connection, source: Path, owned: Sequence[str]) -> None:
    """Drop the owned layers and copy in those that the source has, all or nothing."""
    (journal,) = db.execute("PRAGMA journal_mode").fetchone()
    # A rollback journal left by a killed run would bar read-only readers. A write-ahead log does not.
    db.execute("PRAGMA journal_mode = WAL")
    try:
        db.execute("ATTACH ? AS other", (str(source),))
        db.execute("BEGIN IMMEDIATE")
        _copy_rows(db, "gpkg_spatial_ref_sys")
        for layer in owned:
            _drop(db, layer)
            if columns_of(db, "other", layer):
                copy_layer(db, layer)
        db.execute("COMMIT")
    finally:
        db.rollback()
        # This fails while another program has the file open, and then the mode is that program's to set.
        with suppress(sqlite3.OperationalError):
            db.execute("PRAGMA busy_timeout = 0")
            db.execute(f"PRAGMA main.journal_mode = {journal}")
