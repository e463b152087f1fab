"""Vector layers in any format, as flat geometry beside an Arrow table of attributes."""

import json
import re
import warnings
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj import CRS

from geo.arrays import Bounds, Geometries, Ints
from geo.errors import InputError, PassingFault, did_you_mean, listed, log
from geo.frame import checked_crs, misplaced, move_bounds
from geo.read.text import read_table

MOST_FEATURES = 20_000_000
_POINT_COLUMNS = (
    ("longitude", "latitude"),
    ("lon", "lat"),
    ("long", "lat"),
    ("lng", "lat"),
    ("easting", "northing"),
    ("x", "y"),
    ("point_x", "point_y"),
    ("x_coord", "y_coord"),
)
_WKT_COLUMNS = ("wkt", "geometry", "geom")


@dataclass(frozen=True)
class Layer:
    label: str
    name: str | None
    crs: CRS
    geometry: Geometries
    attributes: pa.Table
    fids: Ints
    fid_column: str = ""

    def has(self, name: str) -> bool:
        return name.casefold() in map(str.casefold, self.attributes.column_names)

    def column(self, name: str) -> pa.ChunkedArray:
        """An attribute by name, in any case; the feature id's own column counts as one."""
        names = self.attributes.column_names
        for match in [n for n in names if n == name] or [n for n in names if n.casefold() == name.strip().casefold()]:
            return self.attributes[match]
        if name.casefold() in (self.fid_column.casefold(), "fid"):
            return pa.chunked_array([self.fids])
        columns = f"Its columns are: {listed(names, 40)}." if names else "It has no columns."
        raise InputError(f'{self.label} has no column "{name}".{did_you_mean(name, names)} {columns}')


def is_remote(path: str) -> bool:
    return "://" in path or path.startswith("/vsi")


def require_file(path: str) -> None:
    if not is_remote(path) and not Path(path).exists():
        raise PassingFault(f"{path} does not exist. Check the path: in a project file it is relative to that file.")


def read_layer(
    path: str,
    *,
    layer: str | None = None,
    crs: str | None = None,
    encoding: str | None = None,
    within: tuple[Bounds, CRS] | None = None,
) -> Layer:
    """Read a layer, or just its features that meet a box. Curves become lines; Z and M are dropped."""
    require_file(path)
    suffix = Path(path).suffix.lower()
    with warnings.catch_warnings(action="ignore"):
        if suffix in (".csv", ".tsv", ".txt"):
            found = _read_csv(Path(path), crs, encoding)
        elif suffix in (".parquet", ".geoparquet"):
            found = _read_parquet(path, crs)
        else:
            found = _read_ogr(path, layer, crs, encoding, within)
    bounds = np.abs(shapely.bounds(found.geometry))
    if found.crs.is_geographic and (bounds[:, 3] > 90).sum() > len(bounds) / 2:
        raise InputError(misplaced(found.label, found.crs))
    return found


def _refuse_too_many(count: int, label: str) -> None:
    if count > MOST_FEATURES:
        raise InputError(f"{label} has {count:,} features; the limit is {MOST_FEATURES:,}. Split it by region.")


def _flat(geometry: Geometries) -> Geometries:
    deep = shapely.has_z(geometry) | shapely.has_m(geometry)
    geometry[deep] = shapely.force_2d(geometry[deep])
    return geometry


def _sources(path: str) -> list[str]:
    """What GDAL should open: a zip may keep its data in a folder."""
    if not path.lower().endswith(".zip") or not zipfile.is_zipfile(path):
        return [path]
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
    pattern = re.compile(r".*?\.(gdb(?=/)|(shp|gpkg|tab|geojson|fgb)$)", re.IGNORECASE)
    members = sorted({match[0] for name in names if (match := pattern.match(name))})
    return [f"/vsizip/{Path(path).resolve().as_posix()}/{member}" for member in members] or [path]


def _choose_layer(path: str, wanted: str | None) -> tuple[str, str, bool]:
    """The source and layer to read, and whether the file holds others."""
    label = Path(path).name
    found = {str(name): (source, kind) for source in _sources(path) for name, kind in pyogrio.list_layers(source)}
    spatial = [name for name, (_, kind) in found.items() if kind]
    choices = [name for name in spatial if not name.startswith("bal_")] or spatial
    if wanted is None:
        if not choices:
            raise InputError(f"{label} has no layer with geometry, only tables. Choose a file that has one.")
        if len(choices) > 1:
            raise InputError(
                f"{label} holds {len(choices)} layers: {listed(choices, 40)}. "
                f'Say which one to use, for example: layer = "{choices[0]}"'
            )
        wanted = choices[0]
    name = next((name for name in found if name.casefold() == wanted.casefold()), None)
    if name is None:
        raise InputError(f'{label} has no layer "{wanted}". Its layers are: {listed(found, 40)}.')
    if name not in spatial:
        raise InputError(f'{label}: the layer "{name}" has no geometry. Choose from: {listed(choices, 40)}.')
    return found[name][0], name, len(choices) > 1


def _read_ogr(
    path: str, wanted: str | None, given_crs: str | None, encoding: str | None, within: tuple[Bounds, CRS] | None
) -> Layer:
    label = Path(path).name
    try:
        source, name, several = _choose_layer(path, wanted)
        label = f"{label} (layer {name})" if several else label
        info = pyogrio.read_info(source, layer=name, encoding=encoding)
        crs = checked_crs(info["crs"], given_crs, label)
        options: dict[str, Any] = {"layer": name, "return_fids": True}
        if within is None:
            _refuse_too_many(info["features"], label)
        elif np.isfinite(box := move_bounds(*within, crs)).all() and box[0] < box[2]:
            options["bbox"] = box
        meta, table = _read_arrow(source, label, options, encoding)
        _refuse_too_many(len(table), label)
        geometry_index = table.column_names.index(meta["geometry_name"] or "wkb_geometry")
        geometry = _parse_wkb(table[geometry_index])
        if geometry is None:
            # Only GDAL's row reader turns curves into lines; its default step of 4 degrees cuts corners.
            pyogrio.set_gdal_config_options({"OGR_ARC_STEPSIZE": "0.5"})
            wkb = pyogrio.raw.read(source, columns=[], force_2d=True, **options)[2]
            geometry = shapely.from_wkb(wkb, on_invalid="fix")
    except (DataSourceError, DataLayerError, pa.ArrowException, OSError, UnicodeError, LookupError) as error:
        cause = str(error).split(";")[0].strip().rstrip(".")
        raise PassingFault(
            f"{label} cannot be read as a vector layer: {cause}. Check that it is whole and opens in a GIS, "
            "or save it as a GeoPackage."
        ) from None
    attributes = table.remove_column(geometry_index).remove_column(0)
    return Layer(label, name, crs, _flat(geometry), attributes, table[0].to_numpy(), info["fid_column"] or "")


def _read_arrow(
    source: str, label: str, options: dict[str, Any], encoding: str | None
) -> tuple[dict[str, Any], pa.Table]:
    """Read a table. A file that names no code page is UTF-8 if it decodes as that."""
    if not encoding:
        try:
            meta, table = pyogrio.read_arrow(source, **options)
            table.validate(full=True)
            return meta, table
        except (pa.ArrowInvalid, UnicodeError):
            encoding = "cp1252"
            log.warning(f"{label} names no code page, so it was read as Windows-1252. If that is wrong, set encoding.")
    if not source.lower().endswith(".shp"):
        # pyogrio recodes Arrow text for shapefiles alone.
        meta, table = pyogrio.read_arrow(source, **options)
        return meta, pa.table([_decoded(column, encoding) for column in table.columns], table.column_names)
    meta, table = pyogrio.read_arrow(source, encoding=encoding, **options)
    table.validate(full=True)
    return meta, table


def _decoded(column: pa.ChunkedArray, encoding: str) -> pa.ChunkedArray | pa.Array:
    try:
        column.validate(full=True)
        return column
    except pa.ArrowInvalid:
        return pa.array([raw and raw.decode(encoding) for raw in column.cast(pa.binary()).to_pylist()], pa.string())


def _parse_wkb(wkb: pa.ChunkedArray) -> Geometries | None:
    """Geometries, or None if any is of a kind that GEOS cannot work on."""
    try:
        # A chunk at a time, so that a million Python byte strings never exist at once.
        parts = [shapely.from_wkb(chunk.to_numpy(zero_copy_only=False), on_invalid="fix") for chunk in wkb.chunks]
    except NotImplementedError:
        return None
    geometry = np.concatenate([np.empty(0, dtype=object), *parts])
    lost = shapely.is_missing(geometry) & wkb.is_valid().to_numpy()
    collection = shapely.GeometryType.GEOMETRYCOLLECTION
    return None if lost.any() or (shapely.get_type_id(geometry) >= collection).any() else geometry


def _read_parquet(path: str, given_crs: str | None) -> Layer:
    import geopandas
    import pyarrow.parquet

    label = Path(path).name
    try:
        file = pyarrow.parquet.ParquetFile(path)
        _refuse_too_many(file.metadata.num_rows, label)
        described = json.loads(file.schema_arrow.metadata[b"geo"])
        frame = geopandas.read_parquet(path, columns=[described["primary_column"]])
        skip = {*described["columns"], "bbox", "__index_level_0__"}
        attributes = file.read(columns=[name for name in file.schema_arrow.names if name not in skip])
    except (pa.ArrowException, OSError, KeyError, TypeError, ValueError):
        raise InputError(f"{label} is not a whole GeoParquet file. Export it again from your GIS.") from None
    crs = checked_crs(frame.crs, given_crs, label)
    return Layer(label, None, crs, _flat(np.array(frame.geometry.array)), attributes, np.arange(1, len(frame) + 1))


def _point_columns(keys: Sequence[str]) -> list[tuple[str, str]]:
    return [pair for pair in _POINT_COLUMNS if set(pair) <= set(keys)]


def _read_csv(path: Path, given_crs: str | None, encoding: str | None) -> Layer:
    table = read_table(
        path,
        lambda keys: bool(_point_columns(keys) or set(_WKT_COLUMNS) & set(keys)),
        "longitude and latitude, easting and northing, x and y, or a WKT column",
        encoding,
    )
    pairs, assumed = _point_columns(table.keys), None
    if pairs:
        projected = given_crs is not None and checked_crs(None, given_crs, table.label).is_projected
        x_key, y_key = pairs[-1] if projected else pairs[0]
        xy = np.column_stack([table.numbers(x_key), table.numbers(y_key)])
        geometry = np.where(np.isfinite(xy).all(axis=1), shapely.points(xy), np.array(None))
        if y_key.startswith("lat") and not given_crs:
            assumed = "EPSG:4326"
            log.warning(f"{table.label} was taken to be in WGS 84. For GDA94 or GDA2020 degrees, set crs.")
    else:
        wkt = table.column(next(key for key in _WKT_COLUMNS if key in table.keys))
        geometry = _flat(shapely.from_wkt(np.array(wkt, dtype=object), on_invalid="ignore"))
    columns = [pa.array([row[i] or None for row in table.rows], pa.string()) for i in range(len(table.header))]
    crs = checked_crs(assumed, given_crs, table.label)
    return Layer(table.label, None, crs, geometry, pa.table(columns, table.header), np.arange(1, len(geometry) + 1))
