"""The terrain around a grid, and the horizons that it makes.

Where the search is thousands of pixels long, it goes on over a coarser grid. From NEAR_PX on, a tile of pixels shares
one ray; each pixel then looks at that ray's highest points from its own place and height.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sunshed.core.arrays import Array
from sunshed.core.simd import kernel
from sunshed.geo import ground
from sunshed.geo.grid import Grid, Window, azimuths_deg, centres, finer
from sunshed.terrain import search
from sunshed.terrain.horizon import CODE_OF_TANGENT, EARTH_RADIUS_M, UNITS_PER_TANGENT, horizon_codes, terrain_window
from sunshed.terrain.rays import GROWTH

NEAR_PX, FINE_PX = 400, 1024  # searched pixel by pixel; read from the fine terrain
_TILE_PX, _PATCH_PX = 8, 128  # share a ray; share its offsets

Reader = Callable[[Window], Array]  # heights in metres, NaN where unknown


@dataclass(frozen=True)
class Surroundings:
    grid: Grid
    fine: Reader
    far: Reader | None = None
    factor: int = 1  # of the far grid's pixels

    def widest(self, reach_m: float) -> tuple[Array, Grid]:
        """Heights that reach so far from every pixel, and their grid."""
        grid = self.grid.coarser(self.factor) if self.far else self.grid
        outer = terrain_window(grid, reach_m).padded(*[2 * bool(self.far)] * 2)
        return (self.far or self.fine)(outer), grid.at(outer)

    def cut_short(self, reach_m: float) -> Array:
        (heights, outer), inner = self.widest(reach_m), self.grid.coarser(self.factor) if self.far else self.grid
        cut = search.cut_short(np.isnan(heights), outer.window, inner, reach_m)
        return finer(cut, inner.window, self.grid.window, self.factor) if self.far else cut

    def horizon_codes(self, directions: int, reach_m: float, observer_m: float) -> Array:
        grid, w, pixel_m = self.grid, self.grid.window, ground.nominal_pixel_m(self.grid)
        near_m = min(NEAR_PX * pixel_m, reach_m) if self.far else reach_m
        if near_m == reach_m:
            return horizon_codes(self.fine(terrain_window(grid, reach_m)), grid, directions, reach_m, observer_m)
        fine_m = (FINE_PX - 2 * _TILE_PX) * pixel_m
        outer = terrain_window(grid, FINE_PX * pixel_m)
        fine, (far, far_grid) = self.fine(outer), self.widest(reach_m)
        codes = horizon_codes(fine[terrain_window(grid, near_m).within(outer)], grid, directions, near_m, observer_m)
        distances_m = np.geomspace(near_m, reach_m, int(np.log(reach_m / near_m) / GROWTH) + 2)
        patches = grid.coarser(_PATCH_PX).window
        frames = ground.frames(grid, *(_PATCH_PX * place for place in centres(patches)))
        corners = np.array([[v.row, v.col] for v in (w, outer, far_grid.window, patches)])
        turns, fine_count = np.radians(azimuths_deg(directions)), int((distances_m < fine_m).sum())
        for out, turn in zip(codes, turns, strict=True):
            _raise(
                fine, far, self.factor, corners, frames, turn, distances_m, fine_count, observer_m, CODE_OF_TANGENT, out
            )
        return codes


@kernel
def between(heights: Array, row: float, col: float) -> float:
    i, j = int(row), int(col)
    south, east = row - i, col - j
    upper = heights[i, j] + (heights[i, j + 1] - heights[i, j]) * east
    return upper + (heights[i + 1, j] + (heights[i + 1, j + 1] - heights[i + 1, j]) * east - upper) * south


@kernel
def _raise(
    fine: Array,
    far: Array,
    factor: int,
    corners: Array,
    frames: Array,
    turn: float,
    distances_m: Array,
    fine_count: int,
    observer_m: float,
    code_of: Array,
    out: Array,
) -> None:
    """`corners` has the first row and column of `out`, `fine`, `far` and `frames`."""
    (top, left), (fine_top, fine_left), east, north = corners[0], corners[1], np.sin(turn), np.cos(turn)
    bottom, right, per_m, half = top + out.shape[0], left + out.shape[1], 1 / distances_m, _TILE_PX // 2
    drops_m = distances_m**2 / (2 * EARTH_RADIUS_M) + observer_m
    for patch_row, patch_col in np.ndindex(frames.shape[:2]):
        f = frames[patch_row, patch_col]
        speed = f[:, 0] * east + f[:, 1] * north
        bend = f[:, 2] * east * east + f[:, 3] * east * north + f[:, 4] * north * north
        across, down = (
            (speed[0] + bend[0] * distances_m) * distances_m,
            (speed[1] + bend[1] * distances_m) * distances_m,
        )
        det = f[0, 0] * f[1, 1] - f[0, 1] * f[1, 0]
        col_m, row_m = (f[1, 1] * east - f[1, 0] * north) / det, (f[0, 0] * north - f[0, 1] * east) / det
        first_row, first_col = (corners[3, 0] + patch_row) * _PATCH_PX, (corners[3, 1] + patch_col) * _PATCH_PX
        for row in range(max(first_row, top // _TILE_PX * _TILE_PX), min(first_row + _PATCH_PX, bottom), _TILE_PX):
            for col in range(max(first_col, left // _TILE_PX * _TILE_PX), min(first_col + _PATCH_PX, right), _TILE_PX):
                low, high = np.inf, -np.inf
                for i in range(row - fine_top, row - fine_top + _TILE_PX):
                    for j in range(col - fine_left, col - fine_left + _TILE_PX):
                        low, high = fine[i, j] if fine[i, j] < low else low, fine[i, j] if fine[i, j] > high else high
                # The ray's steepest points, as seen from the tile's lowest and highest pixels.
                steep_low = steep_high = -np.inf
                z_low = z_high = -1e9
                d_low = d_high = distances_m[0]
                for s in range(len(distances_m)):
                    if s < fine_count:
                        z = fine[int(row + half - fine_top + down[s]), int(col + half - fine_left + across[s])]
                    else:
                        far_row = (row + half + down[s]) / factor - 0.5 - corners[2, 0]
                        z = between(far, far_row, (col + half + across[s]) / factor - 0.5 - corners[2, 1])
                    z -= drops_m[s]
                    if (z - low) * per_m[s] > steep_low:
                        steep_low, z_low, d_low = (z - low) * per_m[s], z, distances_m[s]
                    if (z - high) * per_m[s] > steep_high:
                        steep_high, z_high, d_high = (z - high) * per_m[s], z, distances_m[s]
                for i in range(max(row, top), min(row + _TILE_PX, bottom) if steep_low > 0 else -(1 << 60)):
                    for j in range(max(col, left), min(col + _TILE_PX, right)):
                        z, ahead_m = (
                            fine[i - fine_top, j - fine_left],
                            (j + 0.5 - col - half) * col_m + (i + 0.5 - row - half) * row_m,
                        )
                        tangent = max((z_low - z) / (d_low - ahead_m), (z_high - z) / (d_high - ahead_m))
                        if tangent > 0:
                            code = code_of[int(min(tangent * UNITS_PER_TANGENT + 0.5, 32767))]
                            out[i - top, j - left] = max(out[i - top, j - left], code)
