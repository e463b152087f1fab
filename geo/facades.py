"""Footprints cut into facades, and facades into the straight walls that the search works on."""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from numba import njit

from geo.arrays import Floats, Geometries, Ints, offsets
from geo.rings import rings
from geo.shapes import POLYGON, single_parts

# Vertices closer than this to a straight line are no corner at all.
_STRAIGHT_M = 0.002
_POINT_RING_M = 0.5
_WALL_START, _FACADE_START = 1, 2


@dataclass(frozen=True)
class Facades:
    """Walls in order of building and facade. A point's one wall has no length."""

    walls: Floats  # x1, y1, x2, y2, with the building on the left
    wall_facade: Ints
    building: Ints  # of each facade

    @classmethod
    def of_points(cls, xy: Floats) -> "Facades":
        return cls(np.hstack([xy, xy]), np.arange(len(xy)), np.arange(len(xy)))

    def select(self, buildings: np.ndarray) -> "Facades":
        """The facades of the buildings that a mask picks, numbered afresh."""
        kept = buildings[self.building]
        walls = kept[self.wall_facade]
        facade = (np.cumsum(kept) - 1)[self.wall_facade[walls]]
        return Facades(self.walls[walls], facade, (np.cumsum(buildings) - 1)[self.building[kept]])

    @property
    def length(self) -> Floats:
        wall_lengths = np.hypot(*(self.walls[:, 2:] - self.walls[:, :2]).T)
        return np.bincount(self.wall_facade, wall_lengths, len(self.building)).astype(np.float64)

    @property
    def azimuth_deg(self) -> Floats:
        """The outward normal of each facade's chord; NaN for a point."""
        first = offsets(self.wall_facade, len(self.building))
        east, north = (self.walls[first[1:] - 1, 2:] - self.walls[first[:-1], :2]).T
        return np.where(self.length > 0, np.degrees(np.arctan2(north, -east)) % 360, np.nan)

    def vertices(self) -> tuple[Floats, Ints]:
        """Of each facade as a line, and where each one's start. A point's is a small ring, to show on a map."""
        ends = offsets(self.wall_facade, len(self.building))[1:]
        xy = np.insert(self.walls[:, :2], ends, self.walls[ends - 1, 2:], axis=0)
        facade = np.insert(self.wall_facade, ends, np.arange(len(ends)))
        if len(points := np.flatnonzero(self.length == 0)):
            discs = shapely.buffer(shapely.points(self.walls[ends[points] - 1, :2]), _POINT_RING_M, quad_segs=2)
            (ring_xy, disc), walled = shapely.get_coordinates(discs, return_index=True), ~np.isin(facade, points)
            order = np.argsort(facade := np.append(facade[walled], points[disc]), kind="stable")
            xy, facade = np.vstack([xy[walled], ring_xy])[order], facade[order]
        return xy, offsets(facade, len(ends))

    def lines(self) -> Geometries:
        if not len(self.building):
            return np.empty(0, dtype=object)
        xy, starts = self.vertices()
        return np.asarray(shapely.from_ragged_array(shapely.GeometryType.LINESTRING, xy, (starts,)))


def find_facades(footprints: Geometries, merge_angle_deg: float, merge_offset_m: float) -> Facades:
    """Edges merge while each turn is within the angle and the run stays within the offset of straight."""
    parts, owner = single_parts(footprints)
    areal = shapely.get_dimensions(parts) == POLYGON
    polygons = parts[areal]
    courtyards = shapely.get_num_interior_rings(polygons) > 0
    polygons[courtyards] = shapely.normalize(polygons[courtyards])  # so that their order is not the file's
    xy, ring_starts, polygon = rings(polygons)
    walls, starts, ring = _cut_rings(xy, ring_starts, math.radians(merge_angle_deg), merge_offset_m)
    building = owner[areal][polygon[ring]]
    # A footprint too small to have walls is assessed as a point, never left out.
    specks = np.setdiff1d(owner[areal], building)
    points = shapely.get_coordinates(np.concatenate([parts[~areal], shapely.centroid(footprints[specks])]))
    building = np.concatenate([building, owner[~areal], specks])
    order = np.argsort(building, kind="stable")
    starts = np.concatenate([starts, np.ones(len(points), bool)])[order]
    return Facades(
        np.vstack([walls, np.hstack([points, points])])[order], np.cumsum(starts) - 1, building[order][starts]
    )


@njit(cache=True, nogil=True)
def _split(xy: Floats, marks: Ints, mark: int, tolerance_m: float) -> None:
    """Douglas-Peucker: mark vertices until every run between marks is within tolerance of its chord."""
    first = 0
    while first < len(xy) - 1:
        last = first + 1
        while marks[last] < mark:
            last += 1
        dx, dy = xy[last, 0] - xy[first, 0], xy[last, 1] - xy[first, 1]
        chord = math.hypot(dx, dy)
        farthest, most_m = -1, tolerance_m
        for i in range(first + 1, last):
            px, py = xy[i, 0] - xy[first, 0], xy[i, 1] - xy[first, 1]
            off_m = abs(px * dy - py * dx) / chord if chord > 0 else math.hypot(px, py) + tolerance_m
            if off_m > most_m + 1e-7:
                farthest, most_m = i, off_m
        if farthest < 0:
            first = last
        else:
            marks[farthest] = mark


@njit(cache=True, nogil=True)
def _cut_rings(
    xy: Floats, ring_starts: Ints, merge_angle: float, merge_offset_m: float
) -> tuple[Floats, np.ndarray, Ints]:
    """Walls, whether each starts a facade, and its ring."""
    walls = np.empty((len(xy), 4))
    starts, ring_of = np.empty(len(xy), np.bool_), np.empty(len(xy), np.int64)
    kept, marks = np.empty(len(xy), np.int64), np.empty(len(xy), np.int64)
    turns, loop = np.empty(len(xy)), np.empty((len(xy), 2))
    count = 0
    for ring in range(len(ring_starts) - 1):
        first, end = ring_starts[ring], ring_starts[ring + 1] - 1
        # Start at the westernmost vertex, so that facades have the same numbers wherever the drawing began.
        west, n = first, 0
        for i in range(first, end):
            if (xy[i, 0], xy[i, 1]) < (xy[west, 0], xy[west, 1]):
                west = i
        for step in range(end - first):
            i = first + (west - first + step) % (end - first)
            if math.hypot(xy[i + 1, 0] - xy[i, 0], xy[i + 1, 1] - xy[i, 1]) > 1e-4:
                kept[n] = i
                n += 1
        if n < 3:
            continue
        sharpest = 0
        for i in range(n):
            before, here, after = kept[(i + n - 1) % n], kept[i], kept[(i + 1) % n]
            ax, ay = xy[here, 0] - xy[before, 0], xy[here, 1] - xy[before, 1]
            bx, by = xy[after, 0] - xy[here, 0], xy[after, 1] - xy[here, 1]
            turns[i] = abs(math.atan2(ax * by - ay * bx, ax * bx + ay * by))
            if turns[i] > turns[sharpest] + 1e-6:
                sharpest = i
        for i in range(n + 1):
            j = (sharpest + i) % n
            loop[i, 0], loop[i, 1] = xy[kept[j], 0], xy[kept[j], 1]
            marks[i] = _FACADE_START if j == sharpest or turns[j] > merge_angle else 0
        _split(loop[: n + 1], marks, _FACADE_START, merge_offset_m)
        _split(loop[: n + 1], marks, _WALL_START, _STRAIGHT_M)
        for i in range(n + 1):
            if marks[i] and i > 0:
                walls[count, 2], walls[count, 3] = loop[i, 0], loop[i, 1]
                count += 1
            if marks[i] and i < n:
                walls[count, 0], walls[count, 1] = loop[i, 0], loop[i, 1]
                starts[count], ring_of[count] = marks[i] == _FACADE_START, ring
    return walls[:count], starts[:count], ring_of[:count]
