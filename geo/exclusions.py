"""Small, isolated and narrow vegetation that AS 3959 clause 2.2.3.2 does not count."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from geo.arrays import Bools, Geometries, Ints, offsets
from geo.frame import Frame

COUNTED, ISOLATED, SMALL, STRIP = range(4)
REASONS = (
    None,
    "2.2.3.2(b): under 1 ha, with no other vegetation within 100 m",
    "2.2.3.2(c): under 0.25 ha, with no building or other vegetation within 20 m",
    "2.2.3.2(d): a strip under 20 m wide, with no building or other vegetation within 20 m",
)
ISOLATED_AREA_M2, ISOLATED_GAP_M = 10_000.0, 100.0
SMALL_AREA_M2, STRIP_WIDTH_M, NEAR_M = 2_500.0, 20.0, 20.0


@dataclass(frozen=True)
class _Patches:
    """Polygons, grouped into the patches that they form by touching."""

    polygons: Geometries
    tree: shapely.STRtree
    patch: Ints
    count: int

    @classmethod
    def of(cls, polygons: Geometries, doubtful: Ints, touching_m: float) -> "_Patches":
        """Only the doubtful polygons are joined to their neighbours; the others are big enough alone."""
        tree = shapely.STRtree(polygons)
        ours, theirs = tree.query(polygons[doubtful], "dwithin", touching_m)
        links = coo_array((np.ones(len(ours), bool), (doubtful[ours], theirs)), shape=(len(polygons),) * 2)
        count, patch = connected_components(links, directed=False)
        return cls(polygons, tree, patch.astype(np.int64), count)

    def any_of(self, rows: Ints) -> Bools:
        return np.bincount(self.patch[rows], minlength=self.count) > 0

    def near(self, others: Geometries, distance_m: float) -> Bools:
        return self.any_of(self.tree.query(others, "dwithin", distance_m)[1])

    def near_another(self, wanted: Bools, distance_m: float) -> Bools:
        rows = np.flatnonzero(wanted[self.patch])
        ours, theirs = self.tree.query(self.polygons[rows], "dwithin", distance_m)
        return self.any_of(rows[ours][self.patch[rows[ours]] != self.patch[theirs]])


def patch_widths_m(polygons: Geometries, touching_m: float, wide_enough_m: float) -> np.ndarray:
    """How far across each polygon's patch is, or at least that it is over `wide_enough_m`."""
    width_m = 2 * shapely.minimum_bounding_radius(polygons)
    patches = _Patches.of(polygons, np.flatnonzero(width_m <= wide_enough_m), touching_m)
    order = np.argsort(patches.patch, kind="stable")
    joined = shapely.multipolygons(polygons[order], indices=patches.patch[order])
    several = np.bincount(patches.patch) > 1
    of_patch_m = np.zeros(patches.count)
    of_patch_m[several] = 2 * shapely.minimum_bounding_radius(joined[several])
    return np.maximum(width_m, of_patch_m[patches.patch])


def find_exclusions(polygons: Geometries, buildings: Geometries, unseen: Geometries, touching_m: float) -> Ints:
    """COUNTED, or the reason not to count it, for each polygon of hazardous vegetation.

    `unseen` is ground that the map does not show. It may hide more vegetation, so it counts as that.
    """
    reason = np.zeros(len(polygons), np.int64)
    if not len(polygons):
        return reason
    bounds = shapely.bounds(polygons)
    # The largest scale makes gaps and widths err towards counting vegetation.
    scale = Frame.scale(bounds[:, 0])
    gap_scale = float(scale.max())
    area_m2 = shapely.area(polygons) / scale**2
    # A polygon whose area is more than a strip of its perimeter could have is surely wide somewhere.
    surely_wide = area_m2 > STRIP_WIDTH_M * shapely.length(polygons) / scale
    safe = surely_wide & (area_m2 >= ISOLATED_AREA_M2)
    patches = _Patches.of(polygons, np.flatnonzero(~safe), touching_m)
    patch, count = patches.patch, patches.count

    # Overlaps count twice in this sum, which errs towards counting too.
    patch_m2 = np.bincount(patch, area_m2, count)
    open_case = ~patches.any_of(np.flatnonzero(safe))
    verdict = np.zeros(count, np.int64)

    isolated = open_case & (patch_m2 < ISOLATED_AREA_M2) & ~patches.near(unseen, ISOLATED_GAP_M * gap_scale)
    isolated &= ~patches.near_another(isolated, ISOLATED_GAP_M * gap_scale)
    verdict[isolated] = ISOLATED

    apart = open_case & ~isolated & ~patches.near(unseen, NEAR_M * gap_scale)
    apart &= ~patches.near_another(apart, NEAR_M * gap_scale)
    rows = np.flatnonzero(apart[patch])
    apart &= ~patches.any_of(rows[shapely.STRtree(buildings).query(polygons[rows], "dwithin", NEAR_M * gap_scale)[0]])
    verdict[apart & (patch_m2 < SMALL_AREA_M2)] = SMALL

    order = np.argsort(patch, kind="stable")
    starts = offsets(patch[order], count)
    for candidate in np.flatnonzero(apart & (verdict == COUNTED) & ~patches.any_of(np.flatnonzero(surely_wide))):
        if _is_strip(polygons[order[starts[candidate] : starts[candidate + 1]]], touching_m):
            verdict[candidate] = STRIP
    return verdict[patch]


def _is_strip(polygons: Geometries, touching_m: float) -> bool:
    # Growing before shrinking closes the cracks between slivers. A strip of exactly 20 m is counted.
    merged = shapely.union_all(shapely.buffer(polygons, touching_m / 2, join_style="mitre"))
    return bool(shapely.buffer(merged, 0.05 - (STRIP_WIDTH_M + touching_m) / 2).is_empty)
