"""Repairs and checks that make any polygon layer safe to measure."""

from collections.abc import Callable

import numpy as np
import shapely

from geo.arrays import Bools, Floats, Geometries, Ints
from geo.cores import in_parallel
from geo.errors import InputError

POINT, LINE, POLYGON = 0, 1, 2
PIECE_M = 1024.0


def refuse_too_detailed(geometry: Geometries, fids: Ints, most_vertices: int, label: str) -> None:
    vertices = shapely.get_num_coordinates(geometry)
    if vertices.max(initial=0) > most_vertices:
        raise InputError(
            f"{label}: feature {fids[vertices.argmax()]} has {vertices.max():,} vertices; the limit for this "
            f"layer is {most_vertices:,}. Simplify or split that feature."
        )


def repaired(geometry: Geometries) -> tuple[Geometries, Bools]:
    """Valid geometry (None where there is nothing to keep), and which needed repair."""
    geometry = np.where(shapely.is_empty(geometry), np.array(None), geometry)
    broken = ~in_parallel(shapely.is_valid, geometry) & ~shapely.is_missing(geometry)
    for row in np.flatnonzero(broken):
        # "structure" keeps the ground where parts overlap; GEOS's default would cut a hole there.
        finite = np.isfinite(shapely.get_coordinates(geometry[row])).all()
        geometry[row] = shapely.make_valid(geometry[row], method="structure") if finite else None
    return geometry, broken


def single_parts(geometry: Geometries) -> tuple[Geometries, Ints]:
    """Every point, line and polygon, however nested, and the row that each came from."""
    parts, rows = geometry, np.arange(len(geometry))
    while (several := shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        pieces, index = shapely.get_parts(parts[several], return_index=True)
        rows = np.concatenate([rows[~several], rows[several][index]])
        order = np.argsort(rows, kind="stable")
        parts, rows = np.concatenate([parts[~several], pieces])[order], rows[order]
    real = ~shapely.is_missing(parts) & ~shapely.is_empty(parts)
    return parts[real], rows[real]


def polygon_parts(geometry: Geometries) -> tuple[Geometries, Ints]:
    parts, rows = single_parts(geometry)
    areal = shapely.get_dimensions(parts) == POLYGON
    return parts[areal], rows[areal]


def multipolygons(geometry: Geometries) -> Geometries:
    """The polygons of each row as one multipolygon; None where it has none."""
    parts, rows = polygon_parts(geometry)
    out = np.full(len(geometry), None, dtype=object)
    return shapely.multipolygons(parts, indices=rows, out=out) if len(parts) else out


def unions(geometry: Geometries, group: Ints, count: int) -> Geometries:
    """The union of each of `count` groups of polygons, as a multipolygon; None where it has no area."""
    out, sizes = np.full(count, None, dtype=object), np.bincount(group, minlength=count)
    order = np.argsort(group, kind="stable")
    for size in np.unique(sizes[sizes > 0]):
        members = geometry[order[sizes[group[order]] == size]].reshape(-1, size)
        out[sizes == size] = shapely.union_all(members, axis=1) if size > 1 else members[:, 0]
    return multipolygons(out)


def overlaps(areas: Geometries, polygons: Geometries) -> tuple[Geometries, Ints, Ints]:
    """The part of each area in each polygon, with the area's row and the polygon's, in order of those."""
    area, polygon = shapely.STRtree(polygons).query(areas, "intersects")
    order = np.lexsort((polygon, area))
    area, polygon = area[order], polygon[order]
    parts = multipolygons(shapely.intersection(areas[area], polygons[polygon]))
    real = shapely.area(parts) > 0
    return parts[real], area[real], polygon[real]


def unions_within(areas: Geometries, polygons: Geometries) -> Geometries:
    """For each area, the union of the polygons' parts in it; None where there are none."""
    parts, area, _ = overlaps(areas, polygons)
    return unions(parts, area, len(areas))


def footprints(geometry: Geometries) -> tuple[Geometries, Bools]:
    """Buildings as polygons or points (None if neither), and which needed repair."""
    geometry, broken = repaired(geometry)
    lines = shapely.get_dimensions(geometry) == LINE
    mixed = shapely.get_type_id(geometry) == shapely.GeometryType.GEOMETRYCOLLECTION
    for row in np.flatnonzero(lines | mixed):
        # Drawings exported from CAD give a footprint as its outline.
        shape = shapely.build_area(shapely.node(geometry[row])) if lines[row] else geometry[row]
        parts, _ = single_parts(np.array([shape]))
        dimensions = shapely.get_dimensions(parts)
        kept = parts[dimensions == (POLYGON if (dimensions == POLYGON).any() else POINT)]
        geometry[row] = shapely.union_all(kept) if len(kept) else None
        broken[row] = True
    return geometry, broken


def is_large(bounds: Floats, longest_m: float = PIECE_M) -> Bools:
    """Which boxes are too long or wide for one piece."""
    return np.asarray((bounds[:, 2:] - bounds[:, :2]).max(axis=1, initial=0) > longest_m)


def halved(polygons: Geometries, longest_m: float = PIECE_M) -> tuple[Geometries, Ints]:
    """Large polygons cut once, on the line of a fixed grid nearest their middle, and the row of each piece."""
    bounds, each, grid_m = shapely.bounds(polygons), np.arange(len(polygons)), longest_m / 2
    axis = (bounds[:, 2:] - bounds[:, :2]).argmax(axis=1)
    cut = np.round((bounds[each, axis] + bounds[each, axis + 2]) / 2 / grid_m) * grid_m
    halves = np.stack([bounds + np.array([-1, -1, 1, 1])] * 2)
    halves[0, each, axis + 2] = halves[1, each, axis] = cut
    pieces, index = polygon_parts(shapely.intersection(polygons, shapely.box(*np.moveaxis(halves, -1, 0))).ravel())
    return pieces, np.tile(each, 2)[index]


def subdivided(polygons: Geometries, longest_m: float = PIECE_M) -> tuple[Geometries, Ints]:
    """Large polygons cut along a fixed grid, and the row that each piece came from.

    A tile then carries only what is near it, and an edit to one end of a forest leaves the other alone.
    """
    done, rows = [], np.arange(len(polygons))
    while True:
        large = is_large(shapely.bounds(polygons), longest_m)
        done.append((polygons[~large], rows[~large]))
        if not large.any():
            return np.concatenate([part for part, _ in done]), np.concatenate([row for _, row in done])
        polygons, index = halved(polygons[large], longest_m)
        rows = rows[large][index]


def cut_out(polygons: Geometries, cutters: Geometries, pairs: Ints | None = None) -> tuple[Geometries, Ints]:
    """What is left of each polygon, and its row. `pairs` (polygon, cutter) limits which cuts which."""
    if pairs is None:
        pairs = shapely.STRtree(polygons).query(cutters, "intersects")[::-1]
    left, pairs = polygons.copy(), pairs[:, np.lexsort(pairs[::-1])]
    rows, starts = np.unique(pairs[0], return_index=True)
    for row, cutting in zip(rows, np.split(pairs[1], starts[1:]), strict=False):
        left[row] = shapely.difference(polygons[row], shapely.union_all(cutters[cutting]))
    parts, rows = polygon_parts(left)
    # Overlay leaves specks along shared edges, and a speck of forest would still count.
    real = shapely.area(parts) > 1e-3 * shapely.length(parts)
    real |= ~np.isin(rows, pairs[0])
    return parts[real], rows[real]


def radii_about(centres: Floats, geometry: Geometries) -> Floats:
    """The radius of the circle about each centre that just holds its geometry."""
    (corners, owner), radius = shapely.get_coordinates(geometry, return_index=True), np.zeros(len(centres))
    np.maximum.at(radius, owner, np.hypot(*(corners - centres[owner]).T))
    return radius


def points_of(geometry: Geometries, point: Callable[[Geometries], Geometries]) -> np.ndarray:
    """The coordinates of a point of each geometry, NaN for None. In chunks, since GEOS points are bulky."""
    xy, rows = np.full((len(geometry), 2), np.nan), np.flatnonzero(~shapely.is_missing(geometry))
    for chunk in np.array_split(rows, len(rows) // 50_000 + 1):
        xy[chunk] = shapely.get_coordinates(in_parallel(point, geometry[chunk]))
    return xy
