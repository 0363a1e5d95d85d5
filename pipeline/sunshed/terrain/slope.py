"""Slope and aspect by Horn's method (Proc. IEEE 69(1), 1981)."""

import numpy as np

from sunshed.core.arrays import Array
from sunshed.core.simd import kernel


def slope_aspect_deg(terrain_m: Array, pixels_per_metre: Array) -> tuple[Array, Array]:
    """Slope, and the way the ground faces clockwise from true north.

    `terrain_m` has a halo of one pixel; `pixels_per_metre` is from `ground`. Both results are NaN
    on unknown ground, and aspect also where it is flat. An unknown neighbour is extrapolated.
    """
    per_col, per_row = _gradient(np.ascontiguousarray(terrain_m, dtype=np.float32))
    col_east, col_north, row_east, row_north = pixels_per_metre.astype(np.float32)
    east, north = per_col * col_east + per_row * row_east, per_col * col_north + per_row * row_north
    slope = np.arctan(np.sqrt(east * east + north * north)) * np.float32(180 / np.pi)
    aspect = np.arctan2(east, north) * np.float32(180 / np.pi) + np.float32(180)
    aspect[slope == 0] = np.nan
    return slope, aspect


@kernel
def _side(value: float, opposite: float, centre: float) -> float:
    if not np.isnan(value):
        return value
    return centre if np.isnan(opposite) else centre + centre - opposite


@kernel
def _gradient(z: Array) -> tuple[Array, Array]:
    per_col = np.empty((z.shape[0] - 2, z.shape[1] - 2), np.float32)
    per_row = np.empty_like(per_col)
    for row in range(per_col.shape[0]):
        above, level, below = z[row], z[row + 1], z[row + 2]
        for col in range(per_col.shape[1]):
            e = level[col + 1]
            b, h = _side(above[col + 1], below[col + 1], e), _side(below[col + 1], above[col + 1], e)
            d, f = _side(level[col], level[col + 2], e), _side(level[col + 2], level[col], e)
            a = b + d - e if np.isnan(above[col]) else above[col]
            c = b + f - e if np.isnan(above[col + 2]) else above[col + 2]
            g = h + d - e if np.isnan(below[col]) else below[col]
            i = h + f - e if np.isnan(below[col + 2]) else below[col + 2]
            per_col[row, col] = ((c - a) + (f - d) + (f - d) + (i - g) + (e - e)) / 8  # e − e carries a NaN
            per_row[row, col] = ((g - a) + (h - b) + (h - b) + (i - c) + (e - e)) / 8
    return per_col, per_row
