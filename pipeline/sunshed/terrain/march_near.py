"""The first kilometre of the horizon search, in float32.

A *tile* of TILE_ROWS × TILE_COLS pixels, held in one SIMD vector, steps along a ray that they
share. A sample at the distance d lies between two pixels of heights a and b, with the weight s on
b. Seen from the height `eye`, with R the Earth's radius, the tangent of its elevation angle is

    ((1 − s)·a + s·b − eye) / d − d / 2R  =  (eye − a)·(s − 1)/d + (eye − b)·(−s)/d − d / 2R

The march uses the second form, in which the subtraction itself can load the heights, and the three
coefficients are the same for every pixel. It keeps each pixel's greatest tangent. Unknown ground
is NaN, which `maximum` ignores.
"""

import numpy as np

from sunshed.core.arrays import Array
from sunshed.core.kernels import helper, inlined
from sunshed.core.simd import Vector, float_to_int16, fma, like, maximum, minimum, prefetch, store
from sunshed.geo.ground import EARTH_RADIUS_M
from sunshed.terrain.angles import MOST_TANGENT_UNITS, UNITS_PER_TANGENT
from sunshed.terrain.tiles import TILE_COLS, TILE_ROWS, TILE_SIZE, load_tile

# Tiles are taken in bands of this width. One band's terrain stays in the first-level cache while
# the next band's is fetched.
_BAND_PX = 128
_CACHE_LINE_PX = 16
# Flat offsets from A to B. For each plain integer, numba would compile a helper anew.
_ON_A, _BESIDE_A = np.arange(2)

# A sample, ready for the march. Offsets are in the flattened terrain.
_STEP = np.dtype(
    [
        ("to_a", np.int32),  # From the observer's pixel to A.
        ("weight_a", np.float32),
        ("weight_b", np.float32),
        ("curvature", np.float32),  # −d / 2R
    ],
    align=True,
)


@helper
def march(
    terrain_m: Array, top: int, left: int, ray: Array, observer_m: float, tangents: Array
) -> None:
    """Set `tangents` to the steepest that each pixel of a rectangle of tiles sees along a ray.

    terrain_m: float32 heights (rows, columns), C-ordered, with a margin that holds the ray.
    top, left: the rectangle's first pixel in `terrain_m`.
    ray: records with each sample's `distance_m`, the offsets `row_a`, `col_a`, `row_b` and
        `col_b` of its two pixels, and B's weight `share_b`.
    observer_m: the height of the eye above the ground.
    tangents: int16 (tiles down, tiles across, TILE_ROWS, TILE_COLS), in multiples of
        1 / UNITS_PER_TANGENT and never negative.
    """
    width = terrain_m.shape[1]
    tiles_down, tiles_across = tangents.shape[:2]
    tiles_per_band = _BAND_PX // TILE_COLS
    # There is one loop for each place that B can have, so that none of them branches, and rows
    # that A and B share are loaded once. Unsigned indices spare numba's test for negative ones.
    steps = np.empty(len(ray), _STEP)
    on_a_end = _add_steps(steps, np.uint64(0), ray, width, _ON_A)
    beside_end = _add_steps(steps, on_a_end, ray, width, _BESIDE_A)
    below_end = _add_steps(steps, beside_end, ray, width, width)

    for band_start in range(0, tiles_across, tiles_per_band):
        band_end = min(band_start + tiles_per_band, tiles_across)
        for i in range(tiles_down):
            for j in range(band_start, band_end):
                corner = (top + i * TILE_ROWS) * width + left + j * TILE_COLS
                eye_m = load_tile(terrain_m, corner) + observer_m
                steepest = like(eye_m, 0)
                for n in range(on_a_end):
                    steepest = maximum(steepest, _tangent(terrain_m, corner, eye_m, steps, n, 0))
                for n in range(on_a_end, beside_end):
                    steepest = maximum(steepest, _tangent(terrain_m, corner, eye_m, steps, n, 1))
                for n in range(beside_end, below_end):
                    tangent = _tangent(terrain_m, corner, eye_m, steps, n, width)
                    steepest = maximum(steepest, tangent)
                rounded = minimum(fma(steepest, UNITS_PER_TANGENT, 0.5), MOST_TANGENT_UNITS)
                store(tangents, (i * tiles_across + j) * TILE_SIZE, float_to_int16(rounded))


@helper
def _add_steps(
    steps: Array, count: np.uint64, ray: Array, width: int, a_to_b: int | np.integer
) -> np.uint64:
    """Append the samples whose B lies at that flat offset from A. Returns the new count."""
    for sample in ray:
        to_a = sample.row_a * width + sample.col_a
        to_b = sample.row_b * width + sample.col_b
        if to_b - to_a == a_to_b:
            step = steps[count]
            step.to_a = to_a
            step.weight_a = (sample.share_b - 1) / sample.distance_m
            step.weight_b = -sample.share_b / sample.distance_m
            step.curvature = -sample.distance_m / (2 * EARTH_RADIUS_M)
            count += np.uint64(1)
    return count


@inlined
def _tangent(
    terrain_m: Array, corner: int, eye_m: Vector, steps: Array, n: int, a_to_b: int
) -> Vector:
    """The tangents of step `n`, as the tile at the flat index `corner` sees them."""
    step = steps[n]
    at_a = corner + step.to_a
    # Each step fetches one row of what the tile in the next band will need.
    in_next_band = at_a + _BAND_PX + np.int64(n) % TILE_ROWS * terrain_m.shape[1]
    for col in range(0, TILE_COLS, _CACHE_LINE_PX):
        prefetch(terrain_m, in_next_band + col)

    tangent = like(eye_m, step.curvature)
    if a_to_b:
        tangent = fma(eye_m - load_tile(terrain_m, at_a + a_to_b), step.weight_b, tangent)
    return fma(eye_m - load_tile(terrain_m, at_a), step.weight_a, tangent)
