"""The horizon of every pixel: how high the terrain rises in each direction.

From an eye just above a pixel, a ray is followed along the ground in one direction. Ground of
height z at the distance d, with R the Earth's radius, appears at an angle whose tangent is

    (z − eye) / d − d / 2R

The horizon in that direction is the greatest such angle, or 0° if none is positive. Refraction is
ignored. It is returned as a *code* of one byte, in steps of 0.35°.

The work is arranged for speed:

- A *patch* is a rectangle of pixels over which the map's scale and its north are practically
  constant. Its pixels share one ray for each direction, as a list of offsets in rows and columns.
  Patches count from the lattice's origin, so no choice of region or block changes a result.
- A *tile* is a small rectangle within a patch, whose pixels step along the ray together in one
  SIMD vector.
- Up to NEAR_M, that march is in float32. Beyond, it is in int16, and skips stretches of the ray
  that are too low to matter. Both leave each pixel's steepest tangent so far as an int16, which a
  table turns into the code at the end.
"""

from typing import NamedTuple

import numpy as np

from sunshed.core.arrays import Array
from sunshed.core.kernels import helper, kernel
from sunshed.geo import ground
from sunshed.geo.grid import Grid, Window, azimuths_deg
from sunshed.terrain import angles, march_far, march_near
from sunshed.terrain.rays import sample_ray
from sunshed.terrain.tiles import TILE_COLS, TILE_ROWS

NEAR_M = 1030.0  # Nearer than 1,024 m, a sample's weight would not fit an int16.

# A patch's width is a multiple of the first, and so a whole number of tiles on any processor.
_PATCH_COLS = 64
_MOST_PATCH_ROWS = 32
_TALLEST_PATCH_M = 3000.0  # On a grid in degrees, whose columns narrow toward the poles.
_METRES_PER_DEGREE = 111_000


class _Patches(NamedTuple):
    """Patches that cover a grid. Rows and columns are indices into the terrain's array."""

    row_edges: Array  # (patches down + 1), from the grid's first row to its end.
    lefts: Array  # (patches across). The first and last patches may overhang the grid.
    width: int
    frames: Array  # (patches down, patches across, 2, 5): how metres east and north cross pixels.


def terrain_window(grid: Grid, distance_m: float) -> Window:
    """The terrain that `horizon_codes` needs for the pixels of a grid."""
    rows, cols = ground.reach_px(grid, distance_m)
    return grid.window.padded(rows, cols + _PATCH_COLS)


def horizon_codes(
    terrain_m: Array, grid: Grid, directions: int, distance_m: float, observer_height_m: float
) -> Array:
    """Find the horizons of a grid's pixels.

    terrain_m: heights over `terrain_window(grid, distance_m)`. NaN is unknown ground, which casts
        no shade.
    directions: the number of azimuths, evenly spaced clockwise from true north.
    distance_m: how far each ray is followed.
    observer_height_m: the height of the eye above the ground.

    Returns uint8 codes (directions, rows, columns). A pixel whose own height is unknown has
    `angles.NODATA`.
    """
    window = grid.window
    outer = terrain_window(grid, distance_m)
    if terrain_m.shape != outer.shape:
        raise ValueError(f"terrain is {terrain_m.shape}, not {outer.shape}")
    terrain_m = np.ascontiguousarray(terrain_m, dtype=np.float32)

    # The lowest tiles may overhang the grid, and their loads are not bounds-checked. So both
    # marches need spare rows, which the float32 terrain has already if the search is a long one.
    near_rows, _ = ground.reach_px(grid, NEAR_M)
    margin_rows = window.row - outer.row
    if near_rows + TILE_ROWS > margin_rows:
        terrain_m = np.pad(terrain_m, ((0, TILE_ROWS), (0, 0)), "edge")
    # NumPy allocates this, and not a kernel, because NumPy asks the system for huge pages.
    far_heights = np.empty((outer.height + TILE_ROWS, outer.width), np.int16)
    march_far.convert_heights(terrain_m, far_heights)
    peaks = march_far.find_peaks(far_heights)

    patches = _lay_out_patches(grid, outer)
    codes = np.empty((directions, *window.shape), np.uint8)
    for direction, azimuth_rad in enumerate(np.radians(azimuths_deg(directions))):
        _march(
            terrain_m=terrain_m,
            far_heights=far_heights,
            peaks=peaks,
            patches=patches,
            azimuth_rad=azimuth_rad,
            distance_m=float(distance_m),
            observer_m=float(observer_height_m),
            code_of_tangent=angles.CODE_OF_TANGENT,
            grid_left=window.col - outer.col,
            codes=codes[direction],
        )

    is_unknown = np.isnan(terrain_m[window.within(outer)])
    if is_unknown.any():
        # NODATA has all bits set, and this is faster than assigning through a mask.
        codes |= is_unknown * np.uint8(angles.NODATA)
    return codes


def _lay_out_patches(grid: Grid, outer: Window) -> _Patches:
    """Cover a grid with patches. `outer` is the window of the terrain's array."""
    window = grid.window
    if ground.rows_are_parallels(grid):
        # A ray's offsets then depend on the row alone, so one patch spans the grid's whole width.
        pixel_height_m = abs(grid.lattice.e) * _METRES_PER_DEGREE
        height = int(np.clip(_TALLEST_PATCH_M / pixel_height_m, 1, _MOST_PATCH_ROWS))
        width = (window.width + _PATCH_COLS - 1) // _PATCH_COLS * _PATCH_COLS
        lefts = np.array([window.col])
        middle_cols = np.array([0.5])  # Any column will do, if every block takes the same.
    else:
        height = _MOST_PATCH_ROWS
        width = _PATCH_COLS
        lefts = np.arange(window.col // width * width, window.col_end, width)
        middle_cols = lefts + width / 2
    tops = np.arange(window.row // height * height, window.row_end, height)
    middle_rows = tops + height / 2
    row_edges = np.append(np.maximum(tops, window.row), window.row_end)
    return _Patches(
        row_edges=row_edges - outer.row,
        lefts=lefts - outer.col,
        width=int(width),
        frames=ground.frames(grid, middle_cols[None, :], middle_rows[:, None]),
    )


@kernel
def _march(
    terrain_m: Array,
    far_heights: Array,
    peaks: Array,
    patches: _Patches,
    azimuth_rad: float,
    distance_m: float,
    observer_m: float,
    code_of_tangent: Array,
    grid_left: int,
    codes: Array,
) -> None:
    """Fill `codes` (rows, columns) with the horizons in one direction, a patch at a time.

    `far_heights` is the terrain in int16, and `peaks` is a coarse map of its highest points.
    `grid_left` is the terrain's column that the first column of `codes` stands for.
    """
    most_tiles = (_MOST_PATCH_ROWS // TILE_ROWS, patches.width // TILE_COLS)
    tangent_space = np.empty((*most_tiles, TILE_ROWS, TILE_COLS), np.int16)
    grid_top = patches.row_edges[0]
    for i in range(len(patches.row_edges) - 1):
        top = patches.row_edges[i]
        bottom = patches.row_edges[i + 1]
        tiles_down = (bottom - top + TILE_ROWS - 1) // TILE_ROWS
        tangents = tangent_space[:tiles_down]
        code_rows = codes[top - grid_top : bottom - grid_top]
        for j, left in enumerate(patches.lefts):
            ray = sample_ray(patches.frames[i, j], azimuth_rad, distance_m)
            near_count = _count_near_samples(ray)
            march_near.march(terrain_m, top, left, ray[:near_count], observer_m, tangents)
            march_far.march(far_heights, peaks, top, left, ray[near_count:], observer_m, tangents)
            _write_codes(tangents, code_of_tangent, left - grid_left, code_rows)


@helper
def _count_near_samples(ray: Array) -> int:
    count = len(ray)
    while count > 0 and ray[count - 1].distance_m >= NEAR_M:
        count -= 1
    return count


@helper
def _write_codes(tangents: Array, code_of_tangent: Array, left: int, codes: Array) -> None:
    """Write a patch's tangents as codes, from the column `left` on. What overhangs is left out.

    `tangents` is (tiles down, tiles across, TILE_ROWS, TILE_COLS), and `codes` is (rows, columns).
    Unsigned indices spare numba's test for negative ones.
    """
    height, width = codes.shape
    for row in range(height):
        code_row = codes[row]
        for tile in range(tangents.shape[1]):
            tangent_row = tangents[row // TILE_ROWS, np.uint64(tile), row % TILE_ROWS]
            col = left + tile * TILE_COLS
            if 0 <= col <= width - TILE_COLS:
                # The usual case has a loop of its own, as a fixed count lets it be unrolled.
                for n in range(TILE_COLS):
                    code_row[np.uint64(col + n)] = code_of_tangent[np.uint16(tangent_row[n])]
            else:
                for n in range(max(-col, 0), min(TILE_COLS, width - col)):
                    code_row[col + n] = code_of_tangent[np.uint16(tangent_row[n])]
