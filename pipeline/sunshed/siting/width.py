"""Land that is too narrow to build on."""

from itertools import product

import numpy as np
import shapely

from sunshed.core.arrays import Array
from sunshed.geo import ground
from sunshed.geo.grid import Grid
from sunshed.geo.packed import each
from sunshed.geo.shapes import reproject

TOO_NARROW = "too narrow"  # The reason for exclusion, and the main obstacle of a parcel.


def too_narrow(free: Array, grid: Grid, width_m: float) -> Array:
    """The free pixels that lie in no free square of a given side: what an opening removes.

    `free` and the result are masks (rows, columns) on the grid. The square's sides are rounded
    to whole pixels. Land beyond the grid counts as not free, so give it a margin of `width_m`.
    """
    # In pixels for each metre toward the east or the north.
    col_east, col_north, row_east, row_north = ground.pixels_per_metre(grid)
    square_rows = np.rint(np.hypot(row_east, row_north) * width_m).clip(min=1)
    square_cols = np.rint(np.hypot(col_east, col_north) * width_m).clip(min=1)

    # Pixels change size across a grid, so the square may round to more than one shape.
    narrow = np.zeros(free.shape, np.bool_)
    for rows, cols in product(_whole_range(square_rows), _whole_range(square_cols)):
        applies = (square_rows == rows) & (square_cols == cols)
        if rows * cols > 1 and applies.any():
            narrow |= applies & free & ~_opened(free, rows, cols)
    return narrow


def _whole_range(values: Array) -> range:
    return range(int(values.min()), int(values.max()) + 1)


def _opened(mask: Array, rows: int, cols: int) -> Array:
    from scipy.ndimage import grey_opening

    # Unlike binary_opening, this takes no longer for a large rectangle than for a small one.
    return grey_opening(mask, size=(rows, cols), mode="constant", cval=False)


def polygon_width_m(shapes_deg: Array, area_ha: Array) -> Array:
    """The `rectangle_width_m` of shapes, packed or not, whose areas are known."""
    return rectangle_width_m(area_ha * ground.M2_PER_HA, each(_perimeters_m, shapes_deg))


def _perimeters_m(shapes_deg: Array) -> Array:
    """Measured in Mercator's projection, whose scale is the same in every direction."""
    _, south_deg, _, _ = shapely.bounds(shapes_deg).T
    mercator_m = shapely.length(reproject(shapes_deg, "EPSG:4326", "EPSG:3395"))
    return mercator_m * np.cos(np.radians(south_deg))


def rectangle_width_m(area_m2: Array, perimeter_m: Array) -> Array:
    """The short side of the rectangle with this area and perimeter, as a measure of a shape.

    A shape that is rounder than a square gets a quarter of its perimeter.
    """
    return perimeter_m / 4 - np.sqrt(np.maximum(perimeter_m**2 / 16 - area_m2, 0))
