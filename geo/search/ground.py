"""The ground under a tile: heights in the DEM's own grid, and slopes along a line."""

import hashlib
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pyproj import CRS
from scipy import ndimage

from geo.arrays import Bools, Bounds, Floats, grown
from geo.read.dem import FILLED, PAST_SHORE, Dem, Heights, Quality
from geo.search.compiling import inner, kernel, small

_BLOCK_M = 20.0
_FRACTION_BITS = 32
_FEWEST_VOID_CELLS = 2
_SEA_REACH_M = 130.0  # as far as a transect and its last window go


class Ground(NamedTuple):
    heights: Heights
    quality: Quality  # by block: the bits of geo.read.dem
    cell_quality: Quality
    # The least and greatest rise a column, then a row, within each block; infinite beside a gap.
    gradients: NDArray[np.float32]
    block_cells: int
    first_col: int
    first_row: int


class Line(NamedTuple):
    """A line over the DEM: its start, and its progress a metre, with cell centres at whole numbers."""

    col: float
    row: float
    cols_m: float
    rows_m: float


class Gaps(NamedTuple):
    """What may stand in for missing ground; the fields are the settings of the same names."""

    max_void_m: float
    overshoot_m: float
    shore_height_m: float


def load_ground(dem: Dem, bounds: Bounds, crs: CRS, window_m: float, gaps: Gaps) -> Ground:
    """The ground over a box. Windows align with the DEM's own cells, so tiles agree where they overlap."""
    cell_m = min(dem.cell_sides_m)
    block = max(1, round(_BLOCK_M / cell_m))
    gap = max(_FEWEST_VOID_CELLS, round(gaps.max_void_m / cell_m)) if gaps.max_void_m else 0
    wanted, least_pad = dem.grid.cells_over(grown(bounds, 1), crs), gap + 2 * block + 3
    # The shore that a cell goes by may lie outside the box, so a box with any gap is read again, wider.
    for pad in (least_pad, least_pad + math.ceil(max(_SEA_REACH_M, gaps.overshoot_m) / cell_m) + 2):
        left, top = (wanted[0] - pad) // block * block, (wanted[1] - pad) // block * block
        # A window spans fewer than two cells of a DEM this coarse.
        heights, quality, on_sheet = dem.read((left, top, wanted[2] + pad, wanted[3] + pad), 0.505 * window_m)
        if not (gap and (np.isnan(heights) & on_sheet).any()):
            break
    if np.isnan(heights).any():
        heights = _fill_voids(heights, quality, gap)
    if gap:
        _level_past_shores(heights, quality, on_sheet, dem.cell_sides_m, gaps)
    gradients, block_quality = _summarise_blocks(heights, quality, block)
    return Ground(heights, block_quality, quality, gradients, block, left, top)


def _level_past_shores(
    heights: Heights, quality: Quality, on_sheet: Bools, cell_sides_m: tuple[float, float], gaps: Gaps
) -> None:
    """Carry the last known height out over nodata, as water would lie: far from the sea's edge, else a little."""
    unknown = np.isnan(heights)
    if not (unknown & on_sheet).any() or unknown.all():
        return
    apart_m, nearest = ndimage.distance_transform_edt(unknown, sampling=cell_sides_m[::-1], return_indices=True)
    shore_m = heights[tuple(nearest)]
    overshoot_m = gaps.overshoot_m + max(cell_sides_m) / 2  # cells are measured from their centres
    past = unknown & on_sheet & (apart_m <= np.where(np.abs(shore_m) < gaps.shore_height_m, _SEA_REACH_M, overshoot_m))
    heights[past], quality[past] = shore_m[past], quality[tuple(nearest)][past] | PAST_SHORE


def ground_digest(ground: Ground) -> str:
    """Changes whenever anything that a result can draw from this ground does."""
    digest = hashlib.sha256(np.ascontiguousarray(ground.heights).data)
    digest.update(np.ascontiguousarray(ground.cell_quality).data)
    return digest.hexdigest()


def pixel_frames(dem: Dem, xy: Floats, scale: Floats, crs: CRS) -> Floats:
    """For each point: its column and row, then their change a ground metre east, then north."""
    step = np.column_stack([50 * scale, np.zeros(len(xy))])
    points = np.concatenate([xy, xy + step, xy - step, xy + step[:, ::-1], xy - step[:, ::-1]])
    here, east, west, north, south = dem.grid.to_pixels(points, crs).reshape(5, -1, 2)
    with np.errstate(invalid="ignore"):
        frames = np.hstack([here - 0.5, (east - west) / 100, (north - south) / 100])
    return np.where(np.isfinite(frames).all(axis=1, keepdims=True), frames, [-1e9, -1e9, 1, 0, 0, 1])


@kernel
def _fill_voids(heights: Heights, quality: NDArray[np.uint8], widest: int) -> Heights:
    """Bridge gaps of up to `widest` cells along rows, columns and diagonals. Planes stay planes."""
    rows, cols = heights.shape
    total, weight = np.zeros_like(heights), np.zeros_like(heights)
    for down, across in ((0, 1), (1, 0), (1, 1), (1, -1)):
        for row in range(rows):
            for col in range(cols):
                if math.isnan(heights[row, col]):
                    continue
                for span in range(1, widest + 2):
                    r, c = row + span * down, col + span * across
                    if not (r < rows and 0 <= c < cols):
                        break
                    if not math.isnan(heights[r, c]):
                        share = 1 / (span * span * (down * down + across * across))
                        for i in range(1, span):
                            value = heights[row, col] + (heights[r, c] - heights[row, col]) * i / span
                            total[row + i * down, col + i * across] += share * value
                            weight[row + i * down, col + i * across] += share
                            quality[row + i * down, col + i * across] |= FILLED | quality[r, c]
                        break
    for row in range(rows):
        for col in range(cols):
            if weight[row, col] > 0:
                heights[row, col] = total[row, col] / weight[row, col]
    return heights


@kernel
def _summarise_blocks(
    heights: Heights, quality: NDArray[np.uint8], block: int
) -> tuple[NDArray[np.float32], NDArray[np.uint8]]:
    rows, cols = (heights.shape[0] - 1) // block, (heights.shape[1] - 1) // block
    out, flags = np.empty((rows, cols, 4), np.float32), np.zeros((rows, cols), np.uint8)
    for row in range(rows):
        for col in range(cols):
            low_c, high_c, low_r, high_r, total = np.inf, -np.inf, np.inf, -np.inf, 0.0
            for r in range(row * block, (row + 1) * block):
                for c in range(col * block, (col + 1) * block):
                    upper, lower = heights[r, c + 1] - heights[r, c], heights[r + 1, c + 1] - heights[r + 1, c]
                    left, right = heights[r + 1, c] - heights[r, c], heights[r + 1, c + 1] - heights[r, c + 1]
                    low_c, high_c = min(low_c, upper, lower), max(high_c, upper, lower)
                    low_r, high_r = min(low_r, left, right), max(high_r, left, right)
                    total += upper + lower
                    flags[row, col] |= quality[r, c] | quality[r + 1, c + 1]
            if math.isnan(total):
                low_c, high_c, low_r, high_r = -np.inf, np.inf, -np.inf, np.inf
            out[row, col, 0], out[row, col, 1], out[row, col, 2], out[row, col, 3] = low_c, high_c, low_r, high_r
    return out, flags


@inner
def ground_about(
    ground: Ground, col: float, row: float, cols: float, rows: float
) -> tuple[tuple[float, float, float, float], int]:
    """Within so many columns and rows of a point: the extremes of gradient, and the quality flags."""
    block, table = ground.block_cells, ground.gradients
    left, right = (
        (math.floor(col - cols) - ground.first_col) // block,
        (math.floor(col + cols) - ground.first_col) // block,
    )
    top, bottom = (
        (math.floor(row - rows) - ground.first_row) // block,
        (math.floor(row + rows) - ground.first_row) // block,
    )
    if left < 0 or top < 0 or right >= table.shape[1] or bottom >= table.shape[0]:
        return (-np.inf, np.inf, -np.inf, np.inf), 0
    low_c = low_r = np.float32(np.inf)
    high_c = high_r = np.float32(-np.inf)
    quality = 0
    for r in range(np.uint64(top), np.uint64(bottom + 1)):
        for c in range(np.uint64(left), np.uint64(right + 1)):
            low_c, high_c = min(low_c, table[r, c, 0]), max(high_c, table[r, c, 1])
            low_r, high_r = min(low_r, table[r, c, 2]), max(high_r, table[r, c, 3])
            quality |= ground.quality[r, c]
    return (np.float64(low_c), np.float64(high_c), np.float64(low_r), np.float64(high_r)), quality


@small
def _cell(ground: Ground, line: Line, at_m: float) -> tuple[int, int, float, float]:
    """The cell up and left of a point on a line (row -1 if off the window), and the offsets into it."""
    col, row = line.col + line.cols_m * at_m, line.row + line.rows_m * at_m
    whole_col, whole_row = np.floor(col), np.floor(row)
    c, r = int(whole_col) - ground.first_col, int(whole_row) - ground.first_row
    inside = (c >= 0) & (r >= 0) & (c < ground.heights.shape[1] - 1) & (r < ground.heights.shape[0] - 1)
    return (r if inside else -1), c, row - whole_row, col - whole_col


@small
def _bilinear(z: Heights, row: int, col: int, down: np.float32, across: np.float32) -> float:
    r, c, one = np.uint64(row), np.uint64(col), np.uint64(1)  # unsigned: no test for wrapping round
    upper = (z[r, c + one] - z[r, c]) * across
    lower = z[r + one, c] - z[r, c] + (z[r + one, c + one] - z[r + one, c]) * across
    return float(np.float64(z[r, c]) + (upper + (lower - upper) * down))


@small
def height_m(ground: Ground, line: Line, at_m: float) -> float:
    """Bilinear height; NaN beside a gap."""
    row, col, down, across = _cell(ground, line, at_m)
    return np.nan if row < 0 else _bilinear(ground.heights, row, col, np.float32(down), np.float32(across))


def empty_profile(samples: int) -> Floats:
    """Room for a row of heights along a line, and a row of their falls."""
    return np.empty((2, samples + 2))


@small
def _fixed(cells: float) -> int:
    return int(cells * (1 << _FRACTION_BITS))


@small
def _fraction(fixed: int) -> np.float32:
    return np.float32(fixed & ((1 << _FRACTION_BITS) - 1)) * np.float32(1 / (1 << _FRACTION_BITS))


@small
def sample_heights(ground: Ground, line: Line, from_m: float, step_m: float, count: int, profile: Floats) -> None:
    """Put `height_m` at even steps along a line in the first row of an `empty_profile`."""
    z, (first_row, first_col, down, across) = ground.heights, _cell(ground, line, from_m)
    # Stepping in fixed point finds each cell with a shift, which is a quarter quicker.
    row, row_step = (first_row << _FRACTION_BITS) + _fixed(down), _fixed(line.rows_m * step_m)
    col, col_step = (first_col << _FRACTION_BITS) + _fixed(across), _fixed(line.cols_m * step_m)
    end_row, end_col = (
        (row + (count - 1) * row_step) >> _FRACTION_BITS,
        (col + (count - 1) * col_step) >> _FRACTION_BITS,
    )
    if first_row < 0 or not (0 <= end_row < z.shape[0] - 1 and 0 <= end_col < z.shape[1] - 1):
        for i in range(count):
            profile[0, i] = height_m(ground, line, from_m + i * step_m)
        return
    for i in range(np.uint64(count)):
        profile[0, i] = _bilinear(z, row >> _FRACTION_BITS, col >> _FRACTION_BITS, _fraction(row), _fraction(col))
        row, col = row + row_step, col + col_step


@small
def is_past_shore(ground: Ground, line: Line, at_m: float) -> bool:
    """Whether the height at a point draws on a cell that only stands in for missing ground."""
    row, col, _, _ = _cell(ground, line, at_m)
    q = ground.cell_quality
    return row >= 0 and bool((q[row, col] | q[row, col + 1] | q[row + 1, col] | q[row + 1, col + 1]) & PAST_SHORE)


@small
def _fall_a_moment(steps: int, step_m: float) -> float:
    return 12 / (step_m * steps * (steps * steps + 2))


@small
def fitted_fall(z: Floats, first: int, last: int, step_m: float) -> float:
    """The fall a metre of the least-squares line through evenly spaced heights, its end points at half weight."""
    steps = last - first
    moment = -steps / 4 * (z[np.uint64(first)] - z[np.uint64(last)])
    for i in range(steps + 1):
        moment += (steps / 2 - i) * z[np.uint64(first + i)]
    return float(moment * _fall_a_moment(steps, step_m))


@small
def fit_windows(profile: Floats, last: int, steps: int, step_m: float) -> float:
    """Put in a profile's second row the `fitted_fall` of the window of `steps` that ends at each height up to `last`.

    Returns the steepest, or NaN if a height is missing.
    """
    z, half, factor = profile[0], steps / 2, _fall_a_moment(steps, step_m)
    level, moment = 0.0, 0.0
    for i in range(np.uint64(steps + 1)):
        level += z[i]
        moment += level
    moment -= (half + 1) * level
    profile[1, steps] = steepest = (moment - half / 2 * (z[0] - z[steps])) * factor
    for dropped in range(np.uint64(last - steps)):
        first, end = dropped + np.uint64(1), dropped + np.uint64(steps + 1)
        moment += level - (z[dropped] + half * (z[dropped] + z[end]))
        level += z[end] - z[dropped]
        profile[1, end] = fall = (moment - half / 2 * (z[first] - z[end])) * factor
        steepest = fall if fall > steepest else steepest
    return np.nan if math.isnan(level) else float(steepest)


@small
def steepest_fall(
    ground: Ground, line: Line, from_m: float, to_m: float, window_m: float, steps: int, profile: Floats
) -> float:
    """The steepest `fitted_fall` over any window between two distances; NaN if ground is missing."""
    step_m = window_m / steps
    last = max(steps, int((to_m - from_m) / step_m + 1e-6))
    sample_heights(ground, line, from_m, step_m, last + 1, profile)
    steepest = fit_windows(profile, last, steps, step_m)
    # The last window seldom ends on a step. Fit one that ends where the vegetation does, if it may win.
    if to_m - from_m - last * step_m > 1e-3 and 2 * profile[1, last] - profile[1, max(last - 1, steps)] >= steepest:
        sample_heights(ground, line, to_m, -step_m, steps + 1, profile)
        ending = -fitted_fall(profile[0], 0, steps, step_m)
        return steepest if steepest >= ending else ending
    return steepest


def heights_at_cells(ground: Ground, cols: Floats, rows: Floats) -> Floats:
    """The same bilinear heights as the search uses, at positions on the DEM's grid."""
    cells = [rows - ground.first_row, cols - ground.first_col]
    return np.asarray(ndimage.map_coordinates(ground.heights, cells, order=1, cval=np.nan), dtype=np.float64)


def heights_along(ground: Ground, line: Line, at_m: Floats) -> Floats:
    """Heights at distances along a line, for drawing a profile."""
    return heights_at_cells(ground, line.col + line.cols_m * at_m, line.row + line.rows_m * at_m)
