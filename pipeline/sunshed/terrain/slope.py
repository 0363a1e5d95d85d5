"""Slope and aspect, from the 3 × 3 heights around each pixel.

The gradient is Horn's: the difference between opposite sides, with the middle neighbours weighted
twice. It is then turned from columns and rows to metres toward true east and north.

Horn, B. K. P. (1981). Hill shading and the reflectance map. Proceedings of the IEEE 69(1), 14–47.
"""

import numpy as np

from sunshed.core.arrays import Array
from sunshed.core.kernels import helper, inlined, kernel
from sunshed.core.trig import arctan2_rad

_DEG_PER_RAD = np.float32(180 / np.pi)
_COL_EAST, _COL_NORTH, _ROW_EAST, _ROW_NORTH = range(4)  # Indices of `pixels_per_metre`.
_SLOPE, _ASPECT = range(2)  # Indices of the result.


def slope_aspect_deg(terrain_m: Array, pixels_per_metre: Array) -> Array:
    """The slope, and the azimuth that the ground faces, clockwise from true north.

    terrain_m: heights (rows + 2, columns + 2), with a margin of one pixel. NaN is unknown.
    pixels_per_metre: (4, rows, columns or 1). These are columns per metre east, columns per metre
        north, rows per metre east, and rows per metre north.

    Returns float32 degrees (2, rows, columns). Both are NaN on unknown ground, and the aspect is
    also NaN where the ground is flat. An unknown neighbour is extrapolated from the others.
    """
    terrain_m = np.ascontiguousarray(terrain_m, np.float32)
    height, width = terrain_m.shape
    slope_aspect = np.empty((2, height - 2, width - 2), np.float32)
    _fill_slope_aspect(terrain_m, np.ascontiguousarray(pixels_per_metre, np.float32), slope_aspect)
    return slope_aspect


@kernel
def _fill_slope_aspect(terrain_m: Array, pixels_per_metre: Array, slope_aspect: Array) -> None:
    """Work a row at a time, in short loops that each vectorise and stay in the cache."""
    _, height, width = slope_aspect.shape
    per_col_m = np.empty(width, np.float32)
    per_row_m = np.empty(width, np.float32)
    east = np.empty(width, np.float32)
    north = np.empty(width, np.float32)
    for row in range(height):
        _horn_gradient(terrain_m[row], terrain_m[row + 1], terrain_m[row + 2], per_col_m, per_row_m)
        cols_east = pixels_per_metre[_COL_EAST, row]
        rows_east = pixels_per_metre[_ROW_EAST, row]
        _rise_per_metre(per_col_m, per_row_m, cols_east, rows_east, east)
        cols_north = pixels_per_metre[_COL_NORTH, row]
        rows_north = pixels_per_metre[_ROW_NORTH, row]
        _rise_per_metre(per_col_m, per_row_m, cols_north, rows_north, north)
        _to_angles(east, north, slope_aspect[_SLOPE, row], slope_aspect[_ASPECT, row])


@inlined
def _known_side(side: float, opposite: float, centre: float) -> float:
    """A side's height. If unknown, it continues the line from the opposite side, or is level."""
    if not np.isnan(side):
        return side
    if np.isnan(opposite):
        return centre
    return centre + centre - opposite


@inlined
def _known_corner(corner: float, side: float, other_side: float, centre: float) -> float:
    """A corner's height. If unknown, it lies in the plane of the centre and the two sides."""
    if np.isnan(corner):
        return side + other_side - centre
    return corner


@helper
def _horn_gradient(
    above_m: Array, middle_m: Array, below_m: Array, per_col_m: Array, per_row_m: Array
) -> None:
    """Fill in the rise per column and per row, for the middle one of three rows of heights."""
    for col in range(len(per_col_m)):
        centre = middle_m[col + 1]
        top = _known_side(above_m[col + 1], below_m[col + 1], centre)
        bottom = _known_side(below_m[col + 1], above_m[col + 1], centre)
        left = _known_side(middle_m[col], middle_m[col + 2], centre)
        right = _known_side(middle_m[col + 2], middle_m[col], centre)
        top_left = _known_corner(above_m[col], top, left, centre)
        top_right = _known_corner(above_m[col + 2], top, right, centre)
        bottom_left = _known_corner(below_m[col], bottom, left, centre)
        bottom_right = _known_corner(below_m[col + 2], bottom, right, centre)

        across = right - left
        down = bottom - top
        all_across = (top_right - top_left) + across + across + (bottom_right - bottom_left)
        all_down = (bottom_left - top_left) + down + down + (bottom_right - top_right)
        # The centre has no weight, but the gradient must be unknown where it is.
        zero_or_nan = centre - centre
        per_col_m[col] = (all_across + zero_or_nan) / 8
        per_row_m[col] = (all_down + zero_or_nan) / 8


@helper
def _rise_per_metre(
    per_col_m: Array, per_row_m: Array, cols_per_m: Array, rows_per_m: Array, rise: Array
) -> None:
    """Fill in the gradient in one direction. The two scales may be one value for the whole row."""
    if len(cols_per_m) == 1:
        for col in range(len(rise)):
            rise[col] = per_col_m[col] * cols_per_m[0] + per_row_m[col] * rows_per_m[0]
    else:
        for col in range(len(rise)):
            rise[col] = per_col_m[col] * cols_per_m[col] + per_row_m[col] * rows_per_m[col]


@helper
def _to_angles(east: Array, north: Array, slope_deg: Array, aspect_deg: Array) -> None:
    """Fill in slope and aspect from the rise per metre toward east and toward north."""
    for col in range(len(east)):
        steepest_rise = np.sqrt(east[col] * east[col] + north[col] * north[col])
        slope_deg[col] = arctan2_rad(steepest_rise, np.float32(1)) * _DEG_PER_RAD
    for col in range(len(east)):
        uphill_deg = arctan2_rad(east[col], north[col]) * _DEG_PER_RAD
        downhill_deg = uphill_deg + np.float32(180)
        aspect_deg[col] = np.float32(np.nan) if slope_deg[col] == 0 else downhill_deg
