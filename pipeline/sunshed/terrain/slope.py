"""Slope and aspect by Horn's method (Proc. IEEE 69(1), 1981)."""

import numpy as np

from sunshed.core.arrays import Array
from sunshed.core.simd import kernel


def slope_aspect_deg(terrain_m: Array, pixels_per_metre: Array) -> tuple[Array, Array]:
    """Slope, and the way the ground faces clockwise from true north.

    `terrain_m` has a halo of one pixel; `pixels_per_metre` is from `ground`. Both results are NaN
    on unknown ground, and aspect also where it is flat. An unknown neighbour is extrapolated.
    """
    east, north, slope = _gradient(*(np.ascontiguousarray(v, np.float32) for v in (terrain_m, pixels_per_metre)))
    aspect = np.arctan2(east, north, out=east)  # numpy's arctangents are vectorised, and a kernel's are not
    _to_degrees(np.arctan(slope, out=slope).reshape(-1), aspect.reshape(-1))
    return slope, aspect


@kernel
def _to_degrees(slope: Array, aspect: Array) -> None:
    for n in range(len(slope)):
        slope[n] *= np.float32(180 / np.pi)
        aspect[n] = np.float32(np.nan) if slope[n] == 0 else aspect[n] * np.float32(180 / np.pi) + np.float32(180)


@kernel
def _side(value: float, opposite: float, centre: float) -> float:
    if not np.isnan(value):
        return value
    return centre if np.isnan(opposite) else centre + centre - opposite


@kernel
def _gradient(z: Array, pixels_per_metre: Array) -> Array:
    """The rise in a metre toward the east, the north, and straight up the slope."""
    height, width = z.shape[0] - 2, z.shape[1] - 2
    out, (per_col, per_row) = np.empty((3, height, width), np.float32), np.empty((2, width), np.float32)
    for row in range(height):
        above, level, below = z[row], z[row + 1], z[row + 2]
        for col in range(width):
            e = level[col + 1]
            b, h = _side(above[col + 1], below[col + 1], e), _side(below[col + 1], above[col + 1], e)
            d, f = _side(level[col], level[col + 2], e), _side(level[col + 2], level[col], e)
            a = b + d - e if np.isnan(above[col]) else above[col]
            c = b + f - e if np.isnan(above[col + 2]) else above[col + 2]
            g = h + d - e if np.isnan(below[col]) else below[col]
            i = h + f - e if np.isnan(below[col + 2]) else below[col + 2]
            per_col[col] = ((c - a) + (f - d) + (f - d) + (i - g) + (e - e)) / 8  # e − e carries a NaN
            per_row[col] = ((g - a) + (h - b) + (h - b) + (i - c) + (e - e)) / 8
        for axis in range(2):
            cols, rows, rise = pixels_per_metre[axis, row], pixels_per_metre[2 + axis, row], out[axis, row]
            if len(cols) == 1:
                for col in range(width):
                    rise[col] = per_col[col] * cols[0] + per_row[col] * rows[0]
            else:
                for col in range(width):
                    rise[col] = per_col[col] * cols[col] + per_row[col] * rows[col]
        for col in range(width):
            out[2, row, col] = np.sqrt(out[0, row, col] * out[0, row, col] + out[1, row, col] * out[1, row, col])
    return out
