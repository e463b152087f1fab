"""Which buildings stand on which parcels."""

import numpy as np
import shapely

from geo.arrays import Geometries, Ints, last_of_each


def buildings_on_parcels(buildings: Geometries, parcels: Geometries, least_share: float) -> tuple[Ints, Ints, Ints]:
    """Every (building, parcel) pair, as two arrays, and each building's main parcel or -1.

    A building is on a parcel that holds `least_share` of it, or of which it covers that share, so
    eaves over a boundary do not count and every lot of a stacked strata plan does.
    """
    building, parcel = shapely.STRtree(parcels).query(buildings, "intersects")
    building_m2, parcel_m2 = shapely.area(buildings)[building], shapely.area(parcels)[parcel]
    shared_m2 = building_m2.copy()
    split = ~shapely.covers(parcels[parcel], buildings[building])
    shared_m2[split] = shapely.area(shapely.intersection(buildings[building[split]], parcels[parcel[split]]))
    on = shared_m2 >= least_share * np.minimum(building_m2, parcel_m2)
    centre = shapely.bounds(parcels)[parcel]
    leading = last_of_each(building, shared_m2.round(2), -parcel_m2.round(2), centre[:, 0], centre[:, 1], -parcel)
    on[leading] |= shared_m2[leading] > 0
    leading = leading[on[leading]]
    main = np.full(len(buildings), -1)
    main[building[leading]] = parcel[leading]
    return building[on], parcel[on], main
