"""Fields sampled on a lattice that is fine only where a contour needs it.

A field is a margin in metres: negative inside its contour, and changing by about a metre a metre.
Lattices are fixed to the map and refinement is local, so neighbouring tiles agree on their border.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter

from geo.arrays import Bools, Bounds, Floats

TILE_CELLS = 512
_COARSEST = 4
_HALO_CELLS = 4 * _COARSEST

# Given points, the fields there: by field, then point.
Sampler = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Lattice:
    """A box of nodes, counted in cells from the map's origin."""

    cell_m: float
    left: int
    bottom: int
    right: int
    top: int

    @classmethod
    def over(cls, bounds: Bounds, cell_m: float, col: int, row: int) -> "Lattice":
        """The part of a tile that covers a box."""
        low = np.floor(np.array(bounds[:2]) / cell_m / _COARSEST).astype(int) * _COARSEST
        high = np.ceil(np.array(bounds[2:]) / cell_m / _COARSEST).astype(int) * _COARSEST
        corner = np.array([col, row]) * TILE_CELLS
        return cls(cell_m, *np.maximum(low, corner).tolist(), *np.minimum(high, corner + TILE_CELLS).tolist())

    @property
    def bounds(self) -> Bounds:
        return self.left * self.cell_m, self.bottom * self.cell_m, self.right * self.cell_m, self.top * self.cell_m

    @property
    def with_halo(self) -> "Lattice":
        halo = _HALO_CELLS
        return Lattice(self.cell_m, self.left - halo, self.bottom - halo, self.right + halo, self.top + halo)

    def axes(self, step: int = 1) -> tuple[Floats, Floats]:
        x, y = np.arange(self.left, self.right + 1, step), np.arange(self.bottom, self.top + 1, step)
        return x.astype(np.float64) * self.cell_m, y.astype(np.float64) * self.cell_m

    def nodes(self, step: int = 1) -> Floats:
        return np.stack(np.meshgrid(*self.axes(step)), axis=-1)


def _doubled(fields: Floats) -> Floats:
    out = np.empty((len(fields), 2 * fields.shape[1] - 1, 2 * fields.shape[2] - 1))
    out[:, ::2, ::2] = fields
    out[:, 1::2, ::2] = (fields[:, 1:] + fields[:, :-1]) / 2
    out[:, :, 1::2] = (out[:, :, 2::2] + out[:, :, :-2:2]) / 2
    return out


def _doubtful(fields: Floats, spacing_m: float, tolerance_m: float) -> Bools:
    """Nodes near a contour whose field is too curved there to interpolate."""
    padded = np.pad(fields, ((0, 0), (1, 1), (1, 1)), mode="edge")
    across = np.abs(padded[:, 1:-1, 2:] + padded[:, 1:-1, :-2] - 2 * fields)
    along = np.abs(padded[:, 2:, 1:-1] + padded[:, :-2, 1:-1] - 2 * fields)
    bend_m = across + along
    near = np.abs(fields) < 0.8 * spacing_m + bend_m / 2
    near[1:] &= fields[1:] - fields[0] > 0.2  # a field that only follows the first has no contour of its own
    return np.asarray(((bend_m / 8 > tolerance_m) & near).any(axis=0))


def sample_fields(lattice: Lattice, sample: Sampler, wanted: Callable[[Floats, float], Bools]) -> Floats:
    """Fields at every node, by field, row and column. Only nodes near those `wanted` need be right."""
    wide, step = lattice.with_halo, _COARSEST
    nodes = wide.nodes(step)
    chosen = needed = wanted(nodes, step * lattice.cell_m)
    values = sample(nodes[chosen])
    fields = np.full((len(values), *chosen.shape), 1e3)
    fields[:, chosen] = values
    while step > 1:
        doubtful = _doubtful(fields, step * lattice.cell_m, lattice.cell_m / 8)
        # A node beside one that was never sampled only looks curved.
        doubtful &= ~maximum_filter(~needed, 3)
        fields, step = _doubled(fields), step // 2
        chosen = _doubled(doubtful[None].astype(float))[0] > 0
        needed = _doubled(needed[None].astype(float))[0] == 1
        chosen[::2, ::2] = False
        fields[:, chosen] = sample(wide.nodes(step)[chosen])
    return fields[:, _HALO_CELLS:-_HALO_CELLS, _HALO_CELLS:-_HALO_CELLS]
