"""Contours of fields as clean polygons, and joining them across tiles."""

import contourpy
import numpy as np
import shapely
from numba import njit

from geo.arrays import Floats, Geometries
from geo.shapes import polygon_parts
from geo.zones.lattice import TILE_CELLS, Lattice


def inside(field: Floats, lattice: Lattice) -> shapely.Geometry:
    """Where a field is negative."""
    # A value of exactly zero would put a contour through a node, where rings can touch.
    nudged = np.where(np.abs(field) < 0.005, np.copysign(0.005, field), field)
    tracer = contourpy.contour_generator(*lattice.axes(), nudged, fill_type="ChunkCombinedOffsetOffset")
    (xy,), (ring_starts,), (polygon_starts,) = tracer.filled(-np.inf, 0)  # type: ignore[misc]
    if xy is None:
        return shapely.MultiPolygon()
    starts = (np.asarray(ring_starts, np.int64), np.asarray(polygon_starts, np.int64))
    # Rounded, so that two tiles put a crossing of their border at exactly the same point.
    area = shapely.multipolygons(shapely.from_ragged_array(shapely.GeometryType.POLYGON, xy.round(5), starts))
    return area if shapely.is_valid(area) else shapely.make_valid(area, method="structure", keep_collapsed=False)


def areal(geometry: shapely.Geometry) -> shapely.Geometry:
    """Without the lines and points that an overlay leaves where edges meet."""
    return shapely.multipolygons(polygon_parts(np.array([geometry]))[0]) or shapely.MultiPolygon()


def nested_bands(fields: Floats, lattice: Lattice, area: shapely.Geometry) -> list[shapely.Geometry]:
    """The parts of an area outside the first field's contour, then between each and the next, then inside the last."""
    fields = fields.copy()
    for inner in reversed(range(1, len(fields))):
        fields[inner - 1] = np.minimum(fields[inner - 1], fields[inner] - 0.02)
    # Shapely's functions let other threads run meanwhile, which a geometry's own methods do not.
    contours = np.array([shapely.box(*lattice.bounds), *(inside(field, lattice) for field in fields)])
    bands = [*map(areal, shapely.difference(contours[:-1], contours[1:])), contours[-1]]
    return bands if area.equals(contours[0]) else list(map(areal, shapely.intersection(bands, area)))


def join_across_tiles(pieces: Geometries, cell_m: float) -> Geometries:
    """Polygons of one kind with the tile borders between them dissolved, in an order of their own."""
    on_border = (shapely.bounds(pieces) % (TILE_CELLS * cell_m) == 0).any(axis=1)
    if on_border.sum() > 1:
        cut = pieces[on_border]
        try:
            joined = shapely.coverage_union_all(cut)
        except shapely.errors.GEOSException:
            joined = None
        # That is quick, but needs both sides of every border to have the same vertices.
        if joined is None or not shapely.is_valid(joined):
            joined = shapely.union_all(cut)
        pieces = np.concatenate([pieces[~on_border], polygon_parts(np.array([joined]))[0]])
    return pieces[np.lexsort(shapely.bounds(pieces).T)]


def nearest_disc_m(lattice: Lattice, centres: Floats, radius_m: Floats, most_m: float) -> Floats:
    """How far each node lies outside the discs, up to `most_m` either way."""
    x, y = lattice.axes()
    field = np.full((len(y), len(x)), float(most_m))
    _paint_discs(field, x, y, np.ascontiguousarray(centres), radius_m, float(most_m))
    return field


@njit(cache=True, nogil=True)
def _paint_discs(field: Floats, x: Floats, y: Floats, centres: Floats, radius_m: Floats, most_m: float) -> None:
    cell_m = x[1] - x[0]
    for i in range(len(centres)):
        east, north, reach = centres[i, 0], centres[i, 1], (radius_m[i] + most_m) / cell_m
        middle_col, middle_row = (east - x[0]) / cell_m, (north - y[0]) / cell_m
        for row in range(max(0, int(middle_row - reach)), min(len(y), int(middle_row + reach) + 1)):
            for col in range(max(0, int(middle_col - reach)), min(len(x), int(middle_col + reach) + 1)):
                if field[row, col] > -most_m:
                    outside_m = np.sqrt((x[col] - east) ** 2 + (y[row] - north) ** 2) - radius_m[i]
                    field[row, col] = max(min(field[row, col], outside_m), -most_m)
