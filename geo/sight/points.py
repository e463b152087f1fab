"""Points on walls from which to look."""

import numpy as np

from geo.arrays import Floats, Ints

# Clear of the wall itself, even after its corners were straightened.
_STAND_OFF_M = 0.005
_POINT_BEARINGS = 8


def wall_points(walls: Floats, counts: Ints) -> tuple[Floats, Ints]:
    """Points (x, y and the outward normal) at the middles of equal parts of each wall, and their wall.

    A building mapped as a point gets one for each of eight bearings.
    """
    chord = walls[:, 2:] - walls[:, :2]
    length = np.hypot(*chord.T)
    counts = np.where(length > 0, counts, _POINT_BEARINGS)
    wall = np.repeat(np.arange(len(walls)), counts)
    share = (np.arange(len(wall)) - (np.cumsum(counts) - counts)[wall] + 0.5) / counts[wall]
    heading = np.where(length[wall] > 0, np.arctan2(*chord[wall].T), 2 * np.pi * share)
    normal = np.column_stack([np.cos(heading), -np.sin(heading)])
    return np.hstack([walls[wall, :2] + share[:, None] * chord[wall] + _STAND_OFF_M * normal, normal]), wall
