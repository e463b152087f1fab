"""The vegetation that a tile carries."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import shapely

from geo.arrays import Bools, Bounds, Floats, Geometries, Ints, unique_rows
from geo.exclusions import COUNTED, STRIP_END_ON
from geo.search.ground import Ground
from geo.search.surroundings import Surroundings, Terrain
from geo.shapes import polygon_parts
from pipeline.engine.tiles import ShapesOnDemand, as_wkb, from_wkb
from pipeline.inputs.vegetation import NO_FUEL, Stand, Vegetation


def given_slopes_deg(stands: Sequence[Stand]) -> Floats:
    """Each stand's effective and site slopes where they were measured on site, else NaN."""
    return np.array([(stand.slope_deg, stand.site_slope_deg) for stand in stands], dtype=np.float64).reshape(-1, 2)


@dataclass(frozen=True)
class Fuels:
    """The vegetation round a tile, with its stands numbered for that tile alone."""

    wkb: pa.Array
    stand: Ints
    stands: list[Stand]

    @cached_property
    def polygons(self) -> Geometries:
        return from_wkb(self.wkb)

    @cached_property
    def counted(self) -> Bools:
        """Which polygons are not excluded."""
        return np.array([stand.exclusion == COUNTED for stand in self.stands], dtype=bool)[self.stand]

    def surroundings(self, terrain: Terrain, ground: Ground, bounds: Bounds) -> Surroundings:
        return Surroundings(terrain, ground, self.polygons, self.stand, bounds, given_slopes_deg(self.stands))

    def with_plot(self, shape: shapely.Geometry, stand: Stand) -> "Fuels":
        """With one plot redrawn, and given another stand."""
        kept = np.flatnonzero(np.array([each.plot != stand.plot for each in self.stands], dtype=bool)[self.stand])
        parts = polygon_parts(np.array([shape]))[0]
        index = np.append(self.stand[kept], np.full(len(parts), len(self.stands)))
        return Fuels(pa.concat_arrays([self.wkb.take(kept), as_wkb(parts)]), index, [*self.stands, stand])


class FuelMap:
    """A study's burnable vegetation, to be looked up by place."""

    def __init__(self, vegetation: Vegetation) -> None:
        self._vegetation, self._stands = vegetation, vegetation.stands
        self._burns = np.flatnonzero(vegetation.stand != NO_FUEL)
        self._shapes = ShapesOnDemand(vegetation.polygons[self._burns])

    def round(
        self, bounds: Bounds | Floats, margin: float = 0, strips: Sequence[int] = (), exclusion: Ints | None = None
    ) -> Fuels:
        """The vegetation in a box or several, with some strips counted, and with any other exclusions given."""
        pieces, rows = self._shapes.meeting(np.add(bounds, (-margin, -margin, margin, margin)))
        vegetation, polygon = self._vegetation, self._burns[rows]
        reason = (vegetation.exclusion if exclusion is None else exclusion)[polygon]
        reason[np.isin(vegetation.strip[polygon], strips) & (reason == STRIP_END_ON)] = COUNTED
        # Ordered by content alone, so that an edit elsewhere leaves this tile's digest as it was.
        kinds, index = unique_rows(np.column_stack([vegetation.stand[polygon], reason]))
        stands = [self._stands[stand]._replace(exclusion=int(exclusion)) for stand, exclusion in kinds]
        ranked = sorted(range(len(stands)), key=lambda i: repr(stands[i]))
        stand = np.argsort(ranked)[index].astype(np.int64)
        order = np.lexsort((stand, shapely.area(pieces), *shapely.bounds(pieces).T))
        return Fuels(as_wkb(pieces[order]), stand[order], [stands[i] for i in ranked])
