"""The plan of the suburb: estates of curved streets, each in a clearing, with a ridge and a gully.

Estates are drawn on a straight grid, in metres from the region's corner, and the whole grid is then bent.
"""

from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

Array = NDArray[Any]

ESTATE_M = (860.0, 700.0)
LOTS_AN_ESTATE = 208
_LOT_M, _STREET_M = (20.0, 34.0), 16.0
_FIRST_LOT_M = (130.0, 182.0)
_GULLY_X_M, _GULLY_GAP_M = 490.0, 80.0
_LOTS_A_ROW, _LOTS_WEST_OF_GULLY = 26, 16
_STREETS = ("Valley Road", "Wattle Crescent", "Banksia Way", "Ridge Drive")
_BUSH = ("Dry sclerophyll forest", "Grassy woodland", "Tea-tree scrub", "Low heath", "Pasture")
# Corners as shares of a house's width and depth: a rectangle, an L and a U.
_PLANS = (
    ((0, 0), (1, 0), (1, 1), (0, 1)),
    ((0, 0), (1, 0), (1, 0.55), (0.5, 0.55), (0.5, 1), (0, 1)),
    ((0, 0), (1, 0), (1, 1), (0.68, 1), (0.68, 0.55), (0.32, 0.55), (0.32, 1), (0, 1)),
)


def bend(xy: Array) -> Array:
    x, y = xy[..., 0], xy[..., 1]
    return np.stack([x + 14 * np.sin(y / 105 + 1), y + 30 * np.sin(x / 135)], axis=-1)


def height_m(x: Array, y: Array) -> Array:
    """A ridge along the north of each estate, a gully down through it, and rolling ground."""
    ridge = 17 * np.cos(2 * np.pi * (y - 30 * np.sin(x / 135) - 480) / ESTATE_M[1])
    from_creek_m = (x - 14 * np.sin(y / 105 + 1) - _GULLY_X_M + ESTATE_M[0] / 2) % ESTATE_M[0] - ESTATE_M[0] / 2
    return 240 + ridge - 6 * np.exp(-((from_creek_m / 32) ** 2)) + 5 * np.sin(x / 170) * np.cos(y / 210 + x / 400)


def lots(corners: Array) -> dict[str, Array]:
    """Every lot of the estates at these corners: its outline, the middle of its frontage, and its address."""
    row, place = np.divmod(np.tile(np.arange(LOTS_AN_ESTATE), len(corners)), _LOTS_A_ROW)
    street, north_side = np.divmod(row, 2)
    corner = np.repeat(corners, LOTS_AN_ESTATE, axis=0) + _FIRST_LOT_M
    west = corner[:, 0] + place * _LOT_M[0] + _GULLY_GAP_M * (place >= _LOTS_WEST_OF_GULLY)
    front = corner[:, 1] + street * (2 * _LOT_M[1] + _STREET_M) + _LOT_M[1] + north_side * _STREET_M
    back = 2 * north_side - 1
    x = west[:, None] + _LOT_M[0] * np.array([0, 0.5, 1, 1, 0.5, 0])
    y = front[:, None] + back[:, None] * _LOT_M[1] * np.array([0, 0, 0, 1, 1, 1])
    numbers = (2 * place + north_side + 1).astype(str).astype(object)
    return {
        "outline": bend(np.stack([x, y], axis=-1)),
        "address": numbers + " " + np.array(_STREETS, dtype=object)[street],
    }


def houses(outlines: Array, rng: np.random.Generator) -> Array:
    """A footprint on each lot, square to its street."""
    count = len(outlines)
    along = outlines[:, 2] - outlines[:, 0]
    along /= np.linalg.norm(along, axis=1, keepdims=True)
    inward = outlines[:, 4] - outlines[:, 1]
    back = along[:, ::-1] * [-1, 1]
    back *= np.sign((back * inward).sum(axis=1, keepdims=True))
    middle = outlines[:, 1] + inward * rng.uniform(0.4, 0.5, (count, 1))
    size_m = rng.uniform((10, 12), (13, 17), (count, 2)) * np.column_stack([rng.choice([-1, 1], count), np.ones(count)])
    plan = rng.choice(len(_PLANS), count, p=(0.7, 0.22, 0.08))
    footprints = np.empty(count, dtype=object)
    for index, corners in enumerate(_PLANS):
        rows = plan == index
        local = (np.array(corners) - 0.5) * size_m[rows, None]
        xy = middle[rows, None] + local[..., :1] * along[rows, None] + local[..., 1:] * back[rows, None]
        footprints[rows] = shapely.polygons(xy)
    return footprints


def _ragged_ring(
    middle: Array,
    half_m: tuple[float, float],
    squareness: float,
    rough_m: float,
    vertices: int,
    rng: np.random.Generator,
) -> Any:
    angle = np.linspace(0, 2 * np.pi, vertices, endpoint=False)
    direction = np.column_stack([np.cos(angle), np.sin(angle)])
    radius_m = (np.abs(direction / half_m) ** squareness).sum(axis=1) ** (-1 / squareness)
    for waves in (3, 7, 13, 29):
        radius_m += rough_m * (1 + np.sin(waves * angle + rng.uniform(0, 7))) / waves**0.6
    return shapely.Polygon(middle + direction * radius_m[:, None])


def bush(corner: Array, rng: np.random.Generator) -> list[tuple[str, Any]]:
    """The communities round and through one estate, on the straight grid."""
    middle = corner + np.array(ESTATE_M) / 2
    block = shapely.segmentize(shapely.box(*corner, *(corner + ESTATE_M)), 50)
    clearing = _ragged_ring(middle, (312, 178), 12, 9, 300, rng)
    creek = _ragged_ring(corner + np.array([_GULLY_X_M, 250]), (17, 205), 3, 2.5, 90, rng)
    wild = block.difference(clearing).difference(creek)
    found = [("Gully rainforest", creek)]
    # Forest takes the south and most of the east; the others share the rest.
    edges = np.radians(
        np.array([200, 370, 415, 470, 515, 560]) + np.append(0, rng.uniform(-8, 8, 5)) * [0, 1, 1, 1, 1, 0]
    )
    for name, start, end in zip(_BUSH, edges, edges[1:], strict=False):
        arc = np.linspace(start, end, 8)
        wedge = shapely.Polygon([middle, *(middle + 2000 * np.column_stack([np.cos(arc), np.sin(arc)]))])
        found.append((name, wild.intersection(wedge)))
    found.append(("Sports ground", _ragged_ring(corner + np.array([_GULLY_X_M, 492]), (28, 20), 2, 0, 40, rng)))
    return [(name, shapely.segmentize(shape, 25)) for name, shape in found if not shape.is_empty]
