"""The level of each parcel, from the buildings on it."""

import numpy as np

from geo.arrays import Ints
from geo.parcels import buildings_on_parcels
from physics.levels import UNRATED
from pipeline.analyses.exposure import Columns
from pipeline.flags import Flag, flag_where
from pipeline.inputs.features import Features


def rate_parcels(
    parcels: Features, buildings: Features | None, level: Ints, least_share: float
) -> tuple[Columns, Ints]:
    """The parcels' columns, and each building's parcel or -1."""
    footprints = buildings.geometry if buildings else np.empty(0, dtype=object)
    building, parcel, main = buildings_on_parcels(footprints, parcels.geometry, least_share)
    count = len(parcels.ids)
    worst = np.full(count, UNRATED)
    np.maximum.at(worst, parcel, level[building])
    doubtful = np.bincount(parcel[level[building] == UNRATED], minlength=count) > 0
    columns = {
        "bal": np.where(doubtful, UNRATED, worst),
        "building_count": np.bincount(parcel, minlength=count),
        "flags": parcels.flags | flag_where(doubtful, Flag.building_not_assessed),
    }
    return columns, main
