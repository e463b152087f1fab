"""Small, isolated and narrow vegetation that AS 3959 clause 2.2.3.2 does not count."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from geo.arrays import Bools, Geometries, Ints, offsets
from geo.cores import pairs_within
from geo.frame import Frame

COUNTED, ISOLATED, SMALL, STRIP, STRIP_END_ON = range(5)
BY_ASSESSOR = {letter: code for code, letter in enumerate("abcdef", STRIP_END_ON + 1)}
LETTERS = (None, "b", "c", "d", None, *BY_ASSESSOR)
REASONS = (
    None,
    "2.2.3.2(b): under 1 ha, with no other vegetation within 100 m",
    "2.2.3.2(c): under 0.25 ha, with no building or other vegetation within 20 m",
    "2.2.3.2(d): a strip under 20 m wide, with no building or other vegetation within 20 m",
    "A strip under 20 m wide, which counts only for the buildings that it points at",
    "2.2.3.2(a): over 100 m from the site, as the assessor found",
    "2.2.3.2(b): a single area under 1 ha, as the assessor found",
    "2.2.3.2(c): areas under 0.25 ha, as the assessor found",
    "2.2.3.2(d): a strip under 20 m wide, as the assessor found",
    "2.2.3.2(e): not vegetated, as the assessor found",
    "2.2.3.2(f): low-threat or managed vegetation, as the assessor found",
)
ISOLATED_AREA_M2, ISOLATED_GAP_M = 10_000.0, 100.0
SMALL_AREA_M2, STRIP_WIDTH_M, NEAR_M = 2_500.0, 20.0, 20.0


def _joined(ours: Ints, theirs: Ints, count: int) -> Ints:
    """A number for each of `count` items, the same for all that a chain of pairs connects."""
    links = coo_array((np.ones(len(ours), bool), (ours, theirs)), shape=(count, count))
    return np.asarray(connected_components(links, directed=False)[1], dtype=np.int64)


def _joined_at_vertices(polygons: Geometries) -> Ints:
    """Group numbers that join nearly all the polygons with a vertex in common, and no others."""
    xy, owner = shapely.get_coordinates(polygons, return_index=True)
    order = np.argsort(xy[:, 0] + np.pi * xy[:, 1])  # several times quicker than sorting by both
    points, owner = xy.view(np.complex128)[order, 0], owner[order]
    shared = np.flatnonzero((points[1:] == points[:-1]) & (owner[1:] != owner[:-1]))
    return _joined(owner[shared], owner[shared + 1], len(polygons))


@dataclass(frozen=True)
class _Patches:
    """Polygons, grouped into the patches that they form by touching."""

    polygons: Geometries
    tree: shapely.STRtree
    patch: Ints
    count: int

    @classmethod
    def of(cls, polygons: Geometries, big: Bools, touching_m: float) -> "_Patches":
        """`big` marks polygons that settle a patch's case alone. A patch that has one may be left in parts.

        Measuring gaps is slow, and in a traced raster nearly every polygon reaches a big one through shared vertices.
        """
        tree, group = shapely.STRtree(polygons), _joined_at_vertices(polygons)
        doubtful = np.flatnonzero(~np.isin(group, group[big]))
        ours, theirs = pairs_within(tree, polygons[doubtful], touching_m)
        patch = _joined(group[doubtful[ours]], group[theirs], group.max(initial=-1) + 1)[group]
        return cls(polygons, tree, patch, int(patch.max(initial=-1)) + 1)

    def any_of(self, rows: Ints) -> Bools:
        return np.bincount(self.patch[rows], minlength=self.count) > 0

    def near(self, wanted: Bools, others: Geometries, distance_m: float) -> Bools:
        """Which of the wanted patches lie within a distance of any of some other shapes."""
        rows = np.flatnonzero(wanted[self.patch])
        return self.any_of(rows[shapely.STRtree(self.polygons[rows]).query(others, "dwithin", distance_m)[1]])

    def near_another(self, wanted: Bools, distance_m: float) -> Bools:
        rows = np.flatnonzero(wanted[self.patch])
        ours, theirs = pairs_within(self.tree, self.polygons[rows], distance_m)
        return self.any_of(rows[ours][self.patch[rows[ours]] != self.patch[theirs]])


def patch_widths_m(polygons: Geometries, touching_m: float, wide_enough_m: float) -> np.ndarray:
    """How far across each polygon's patch is, or at least that it is over `wide_enough_m`."""
    width_m = 2 * shapely.minimum_bounding_radius(polygons)
    patches = _Patches.of(polygons, width_m > wide_enough_m, touching_m)
    of_patch_m = np.zeros(patches.count)
    np.maximum.at(of_patch_m, patches.patch, width_m)
    several = (np.bincount(patches.patch) > 1) & (of_patch_m <= wide_enough_m)
    rows = np.flatnonzero(several[patches.patch])
    rows = rows[np.argsort(patches.patch[rows], kind="stable")]
    joined = shapely.multipolygons(polygons[rows], indices=(np.cumsum(several) - 1)[patches.patch[rows]])
    of_patch_m[several] = 2 * shapely.minimum_bounding_radius(joined)
    return of_patch_m[patches.patch]


def find_exclusions(
    polygons: Geometries,
    buildings: Geometries,
    unseen: Geometries,
    touching_m: float,
    long_strip_m: float,
    grown_m: float = 0,
) -> tuple[Ints, Ints]:
    """For each polygon of hazardous vegetation: COUNTED or the reason not to count it, and its patch's number.

    `unseen` is ground that the map does not show. It may hide more vegetation, so it counts as that. With `grown_m`,
    patches are judged as if every edge lay that much further out, or for a negative value, further in.
    """
    if not len(polygons):
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    bounds = shapely.bounds(polygons)
    # The largest scale makes gaps and widths err towards counting vegetation.
    scale = Frame.scale(bounds[:, 0])
    gap_scale = float(scale.max())
    area_m2 = shapely.area(polygons) / scale**2
    # A polygon whose area is more than a strip of its perimeter could have is surely wide somewhere.
    perimeter_m, width_m = shapely.length(polygons) / scale, STRIP_WIDTH_M - 2 * grown_m
    surely_wide = area_m2 > width_m * perimeter_m
    area_m2 = np.maximum(area_m2 + grown_m * perimeter_m + np.pi * max(grown_m, 0) ** 2, 0)
    isolated_m, apart_m, off_walls_m = gap_scale * np.maximum(
        [ISOLATED_GAP_M + 2 * grown_m, NEAR_M + 2 * grown_m, NEAR_M + grown_m], 0
    )
    safe = surely_wide & (area_m2 >= ISOLATED_AREA_M2)
    # Where edges may lie elsewhere, near neighbours may really be one patch, which is the likelier to be isolated.
    joining_m = touching_m + (min(-2 * grown_m, apart_m) if grown_m < 0 else 0)
    patches = _Patches.of(polygons, safe, joining_m)
    patch, count = patches.patch, patches.count

    # Overlaps count twice in this sum, which errs towards counting too.
    patch_m2 = np.bincount(patch, area_m2, count)
    open_case = ~patches.any_of(np.flatnonzero(safe))
    if grown_m > 0:
        open_case &= np.bincount(patch, minlength=count) == 1  # polygons that touch may really be two patches
    verdict = np.zeros(count, np.int64)

    isolated = open_case & (patch_m2 < ISOLATED_AREA_M2) & ~patches.near(open_case, unseen, isolated_m)
    isolated &= ~patches.near_another(isolated, isolated_m)
    verdict[isolated] = ISOLATED

    apart = open_case & ~patches.near(open_case, unseen, apart_m)
    apart &= isolated | ~patches.near_another(apart & ~isolated, apart_m)
    rows = np.flatnonzero(apart[patch])
    apart &= ~patches.any_of(rows[shapely.STRtree(buildings).query(polygons[rows], "dwithin", off_walls_m)[0]])
    verdict[apart & ~isolated & (patch_m2 < SMALL_AREA_M2)] = SMALL

    # A long strip is judged as a strip whatever its area, since a fire can run along it.
    order = np.argsort(patch, kind="stable")
    starts, long_m = offsets(patch[order], count), long_strip_m - 2 * grown_m
    may_be_long = (verdict != COUNTED) & (np.bincount(patch, perimeter_m, count) >= 2 * long_m)
    for candidate in np.flatnonzero(
        may_be_long | (apart & (verdict == COUNTED) & ~patches.any_of(np.flatnonzero(surely_wide)))
    ):
        own = polygons[order[starts[candidate] : starts[candidate + 1]]]
        if verdict[candidate] == COUNTED:
            verdict[candidate] = STRIP if _strip_length_m(own, width_m, touching_m) else COUNTED
        # Being a strip is the hazardous reading here, so doubt about the edges widens the limit.
        elif _strip_length_m(own, STRIP_WIDTH_M + 2 * grown_m, touching_m) > max(long_m, 0):
            verdict[candidate] = STRIP if apart[candidate] else COUNTED
    return verdict[patch], patch


def _strip_length_m(polygons: Geometries, width_m: float, touching_m: float) -> float:
    """From end to end, or 0 if the patch is anywhere as wide as `width_m`."""
    # Growing before shrinking closes the cracks between slivers. A strip of exactly 20 m is counted.
    merged = shapely.union_all(shapely.buffer(polygons, touching_m / 2, join_style="mitre"))
    is_narrow = shapely.buffer(merged, 0.05 - (width_m + touching_m) / 2).is_empty
    return float(2 * shapely.minimum_bounding_radius(merged)) if is_narrow else 0.0
