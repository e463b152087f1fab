"""Moving whole layers from one GeoPackage into another, in SQL (OGC 12-128, GeoPackage 1.2)."""

import sqlite3
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import shapely

# The tables that describe layers by name, with those that refer to the first placed after it.
_CATALOGUE = ("gpkg_contents", "gpkg_geometry_columns", "gpkg_extensions", "gpkg_ogr_contents")
_ANNOTATIONS = ("gpkg_data_columns", "gpkg_metadata_reference")
_RTREE_PARTS = ("node", "rowid", "parent")
STYLES, STYLE_NAME = "layer_styles", "balmap"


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


@lru_cache(maxsize=4)
def _envelope(blob: bytes) -> tuple[float, float, float, float]:
    envelope_bytes = (0, 32, 48, 48, 64)[blob[3] >> 1 & 7]
    left, bottom, right, top = shapely.from_wkb(blob[8 + envelope_bytes :]).bounds
    return left, bottom, right, top


def _add_geometry_functions(db: sqlite3.Connection) -> None:
    """The spatial index's triggers call these."""
    db.create_function("ST_IsEmpty", 1, lambda blob: blob and blob[3] >> 4 & 1)
    for side, name in enumerate(("ST_MinX", "ST_MinY", "ST_MaxX", "ST_MaxY")):
        db.create_function(name, 1, lambda blob, side=side: _envelope(blob)[side])


def _update_rows(db: sqlite3.Connection, layer: str, removed: Sequence[int]) -> None:
    table = _quoted(layer)
    db.executemany(f"DELETE FROM main.{table} WHERE fid = ?", ((fid,) for fid in removed))
    if columns_of(db, "other", layer):
        db.execute(f"DELETE FROM main.{table} WHERE fid IN (SELECT fid FROM other.{table})")
        db.execute(f"INSERT INTO main.{table} SELECT * FROM other.{table}")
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


def _copy_styles(db: sqlite3.Connection) -> None:
    """Ours replace ours. A default style that the user has saved for a layer stays the default."""
    if not columns_of(db, "main", STYLES):
        return copy_layer(db, STYLES)
    names = ", ".join(
        name for name in columns_of(db, "other", STYLES) if name != "id" and name in columns_of(db, "main", STYLES)
    )
    db.execute(f"DELETE FROM main.{STYLES} WHERE styleName = ?", (STYLE_NAME,))
    db.execute(f"INSERT INTO main.{STYLES} ({names}) SELECT {names} FROM other.{STYLES}")
    theirs = f"SELECT f_table_name FROM main.{STYLES} WHERE useAsDefault AND styleName != ?1"
    db.execute(
        f"UPDATE main.{STYLES} SET useAsDefault = 0 WHERE styleName = ?1 AND f_table_name IN ({theirs})", (STYLE_NAME,)
    )


def merge(db: sqlite3.Connection, source: Path, replaced: Sequence[str], updated: Mapping[str, Sequence[int]]) -> None:
    """All or nothing: swap some layers for the source's, if it has them, and update rows of others.

    For an updated layer the source holds the new and changed rows, and `updated` the numbers of those to remove.
    """
    _add_geometry_functions(db)
    (journal,) = db.execute("PRAGMA journal_mode").fetchone()
    # A rollback journal left by a killed run would bar read-only readers. A write-ahead log does not.
    db.execute("PRAGMA journal_mode = WAL")
    try:
        db.execute("ATTACH ? AS other", (str(source),))
        db.execute("BEGIN IMMEDIATE")
        _copy_rows(db, "gpkg_spatial_ref_sys")
        for layer in replaced:
            _drop(db, layer)
            if columns_of(db, "other", layer):
                copy_layer(db, layer)
        for layer, removed in updated.items():
            _update_rows(db, layer, removed)
        if columns_of(db, "other", STYLES):
            _copy_styles(db)
        db.execute("COMMIT")
    finally:
        db.rollback()
        # This fails while another program has the file open, and then the mode is that program's to set.
        with suppress(sqlite3.OperationalError):
            db.execute("PRAGMA busy_timeout = 0")
            db.execute(f"PRAGMA main.journal_mode = {journal}")
