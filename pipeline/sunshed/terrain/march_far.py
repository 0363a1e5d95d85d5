"""The horizon search beyond the first kilometre, in 16-bit integers.

A *tile* of TILE_ROWS × TILE_COLS pixels, held in one SIMD vector, steps along a ray that they
share. A sample at the distance d lies between two pixels of heights a and b, with the weight s on
b. Seen from the height `eye`, with R the Earth's radius, the tangent of its elevation angle is

    (eye − a)·(s − 1)/d + (eye − b)·(−s)/d − d / 2R

Two things make this fast:

- Heights are int16, in quarters of a metre. That is fine enough so far away, and doubles the
  pixels in an instruction and in a cache line. Tangents are int16 too, in multiples of
  1 / UNITS_PER_TANGENT. Weights are scaled by 65536, which `multiply_high` divides out again.
- The ray is cut into *stretches* of a few samples. A tile skips a stretch if even the highest
  ground there, at the stretch's least distance, would raise no pixel's horizon. That highest
  ground comes from a coarse map of *peaks*. Skipping never changes a result.
"""

import numpy as np

from sunshed.core.arrays import Array
from sunshed.core.kernels import helper, inlined, kernel
from sunshed.core.simd import (
    WIDE_REGISTERS,
    Vector,
    any_greater,
    like,
    like_pairs,
    loader,
    maximum,
    multiply_high,
    prefetch,
    store,
    subtract_saturating,
)
from sunshed.geo.ground import EARTH_RADIUS_M
from sunshed.terrain.angles import MOST_TANGENT_UNITS, UNITS_PER_TANGENT
from sunshed.terrain.tiles import TILE_COLS, TILE_ROWS, TILE_SIZE, load_packed_tile, load_tile

_UNITS_PER_M = 4
_ZERO_AT_M = 4000.0  # So int16 heights span −4,192 m to 12,192 m.
_LOWEST = -32768  # Also stands for unknown ground, which thus casts no shade.
_HIGHEST = 32767
_WEIGHT_AT_1_M = 65536 * UNITS_PER_TANGENT / _UNITS_PER_M  # It fits an int16 beyond 1,024 m.

_STRETCH_SAMPLES = 16
_CELL_PX = 8  # The side of a cell in the map of peaks.
_CELLS_AT_ONCE = 64
_load_cells = loader(_CELLS_AT_ONCE)
_PREFETCH_AHEAD_PX = 3 * TILE_COLS

# A sample, ready for the march. Offsets are in the flattened terrain.
_STEP = np.dtype(
    [
        ("to_a", np.int32),  # From the observer's pixel to A.
        ("a_to_b", np.int32),  # 0 if the sample is on A, 1 if B is beside it, or the map's width.
        ("drop", np.int32),  # d / 2R
        ("weight", np.int32),  # 1 / d
        ("weight_a", np.int32),  # (s − 1) / d, as `_twice` packs it.
        ("weight_b", np.int32),  # −s / d, likewise.
    ],
    align=True,
)

# A tile that cannot skip a stretch: its flat indices in the terrain and in the tangents.
_OPEN_TILE = np.dtype([("corner", np.int64), ("start", np.int64)], align=True)


@kernel
def convert_heights(terrain_m: Array, heights: Array) -> None:
    """Fill the int16 `heights` from float32 metres. Rows beyond the terrain's count as unknown."""
    scale = np.float32(_UNITS_PER_M)
    offset = np.float32(0.5 - _ZERO_AT_M * _UNITS_PER_M)
    rows, cols = terrain_m.shape
    for row in range(rows):
        for col in range(cols):
            scaled = terrain_m[row, col] * scale + offset
            # A comparison with NaN is false, so unknown ground becomes the lowest.
            scaled = scaled if scaled > np.float32(_LOWEST) else np.float32(_LOWEST)
            scaled = scaled if scaled < np.float32(_HIGHEST) else np.float32(_HIGHEST)
            heights[row, col] = np.int16(scaled)
    heights[rows:] = _LOWEST


def find_peaks(heights: Array) -> Array:
    """For each cell, the highest ground that one sample of a tile can touch from there.

    That covers any _CELL_PX + 1 rows and TILE_COLS + 1 columns that start in the cell. The map has
    spare rows and columns, so that whole vectors can be loaded at its edges.
    """
    in_cell = _highest_of_cell_rows(_highest_of_cell_rows(heights).T).T
    rows, cols = in_cell.shape
    peaks = np.full((rows + 2, cols + 2 * _CELLS_AT_ONCE), _LOWEST, np.int16)
    for down in range(2):
        for right in range(TILE_COLS // _CELL_PX + 1):
            neighbours = in_cell[down:, right:]
            target = peaks[: rows - down, : cols - right]
            np.maximum(target, neighbours, out=target)
    return peaks


def _highest_of_cell_rows(heights: Array) -> Array:
    """The maximum over each group of _CELL_PX rows. The last group may be shorter."""
    highest = heights[::_CELL_PX].copy(order="K")
    for row in range(1, _CELL_PX):
        rows = heights[row::_CELL_PX]
        target = highest[: len(rows)]
        np.maximum(target, rows, out=target)
    return highest


@helper
def march(
    heights: Array,
    peaks: Array,
    top: int,
    left: int,
    ray: Array,
    observer_m: float,
    tangents: Array,
) -> None:
    """Raise `tangents` to the steepest that each pixel of a rectangle of tiles sees along a ray.

    heights, peaks: from `convert_heights` and `find_peaks`, with a margin that holds the ray.
    top, left: the rectangle's first pixel in `heights`.
    ray: records with each sample's `distance_m` (over 1,024), the offsets `row_a`, `col_a`,
        `row_b` and `col_b` of its two pixels, and B's weight `share_b`.
    observer_m: the height of the eye above the ground.
    tangents: int16 (tiles down, tiles across, TILE_ROWS, TILE_COLS).
    """
    width = heights.shape[1]
    observer = round(observer_m * _UNITS_PER_M)
    tiles_down, tiles_across = tangents.shape[:2]
    cells_down = (tiles_down * TILE_ROWS + _CELL_PX - 1) // _CELL_PX
    vectors_across = (tiles_across * TILE_COLS // _CELL_PX + _CELLS_AT_ONCE - 1) // _CELLS_AT_ONCE

    highest = np.empty((cells_down, vectors_across * _CELLS_AT_ONCE), np.int16)
    step_space = np.empty(_STRETCH_SAMPLES, _STEP)
    tile_space = np.empty(tiles_down * tiles_across, _OPEN_TILE)
    for first in range(0, len(ray), _STRETCH_SAMPLES):
        stretch = ray[first : first + _STRETCH_SAMPLES]
        steps = step_space[: len(stretch)]
        _plan_steps(stretch, width, steps)
        _find_highest(peaks, top, left, stretch, highest)
        count = _list_open_tiles(heights, top, left, observer, steps, highest, tangents, tile_space)
        _march_stretch(heights, observer, steps, tile_space[:count], tangents)


@inlined
def _twice(weight: int) -> int:
    """An int16 in both halves of an int32, which `like_pairs` spreads over a vector."""
    return (weight & 0xFFFF) * 0x10001


@helper
def _plan_steps(stretch: Array, width: int, steps: Array) -> None:
    """Fill `steps` from samples, sorted so that those of equal `a_to_b` and `drop` are together."""
    for count, sample in enumerate(stretch):
        to_a = sample.row_a * width + sample.col_a
        a_to_b = sample.row_b * width + sample.col_b - to_a
        weight = round(_WEIGHT_AT_1_M / sample.distance_m)
        weight_of_b = round(weight * sample.share_b)
        # Each product is rounded down, by half a unit on average. A smaller drop makes up for it.
        rounding_loss = 1.0 if sample.share_b > 0 else 0.5
        drop = round(sample.distance_m / (2 * EARTH_RADIUS_M) * UNITS_PER_TANGENT - rounding_loss)

        place = count
        while place > 0 and (steps[place - 1].a_to_b, steps[place - 1].drop) > (a_to_b, drop):
            steps[place] = steps[place - 1]
            place -= 1
        step = steps[place]
        step.to_a = to_a
        step.a_to_b = a_to_b
        step.drop = drop
        step.weight = weight
        step.weight_a = _twice(weight_of_b - weight)
        step.weight_b = _twice(-weight_of_b)


@helper
def _find_highest(peaks: Array, top: int, left: int, stretch: Array, highest: Array) -> None:
    """Fill `highest` with the highest ground in a stretch, for each cell of the rectangle."""
    cells_down, cells_across = highest.shape
    for i in range(cells_down):
        for j in range(0, cells_across, _CELLS_AT_ONCE):
            peak = like(_load_cells(peaks, 0), _LOWEST)
            for sample in stretch:
                row = (top + sample.row_a) // _CELL_PX + i
                col = (left + sample.col_a) // _CELL_PX + j
                peak = maximum(peak, _load_cells(peaks, row * peaks.shape[1] + col))
            store(highest, i * cells_across + j, peak)


@inlined
def _eye(heights: Array, corner: int, observer: int) -> Vector:
    """The ground plus the observer's height, without overflow."""
    return subtract_saturating(load_tile(heights, corner), -observer)


@helper
def _list_open_tiles(
    heights: Array,
    top: int,
    left: int,
    observer: int,
    steps: Array,
    highest: Array,
    tangents: Array,
    open_tiles: Array,
) -> np.uint64:
    """Put the tiles that cannot skip a stretch first in `open_tiles`, and return their number."""
    greatest_weight = 0
    least_drop = MOST_TANGENT_UNITS
    for step in steps:
        greatest_weight = max(greatest_weight, step.weight)
        least_drop = min(least_drop, step.drop)

    width = heights.shape[1]
    tiles_down, tiles_across = tangents.shape[:2]
    count = np.uint64(0)  # Unsigned indices spare numba's test for negative ones.
    for i in range(tiles_down):
        for j in range(tiles_across):
            corner = (top + i * TILE_ROWS) * width + left + j * TILE_COLS
            start = (i * tiles_across + j) * TILE_SIZE
            cell_row = np.uint64(i * TILE_ROWS // _CELL_PX)
            cell_col = np.uint64(j * TILE_COLS // _CELL_PX)
            rise = subtract_saturating(highest[cell_row, cell_col], _eye(heights, corner, observer))
            steepest_possible = multiply_high(maximum(rise, 0), greatest_weight) - least_drop
            is_open = any_greater(steepest_possible, load_packed_tile(tangents, start))
            # A closed tile is written too, and then overwritten. A branch would be mispredicted.
            open_tiles[count].corner = corner
            open_tiles[count].start = start
            count += np.uint64(is_open)
    return count


@helper
def _march_stretch(
    heights: Array, observer: int, steps: Array, open_tiles: Array, tangents: Array
) -> None:
    """Raise the tangents of the open tiles, by one run of alike steps at a time.

    Within a run the loop has no branch, and the drop is subtracted only once.
    """
    width = heights.shape[1]
    run_end = 0
    while run_end < len(steps):
        run_start = run_end
        a_to_b = steps[run_start].a_to_b
        drop = steps[run_start].drop
        while (
            run_end < len(steps) and steps[run_end].a_to_b == a_to_b and steps[run_end].drop == drop
        ):
            run_end += 1
        run = range(np.uint64(run_start), np.uint64(run_end))

        for tile in open_tiles:
            corner = tile.corner
            eye = _eye(heights, corner, observer)
            steepest = like(eye, drop)
            if a_to_b == 0:
                for n in run:
                    steepest = maximum(steepest, _on_a(heights, corner, eye, steps[n]))
            elif a_to_b == 1:
                for n in run:
                    steepest = maximum(steepest, _between(heights, corner, eye, steps[n], 1))
            else:
                for n in run:
                    steepest = maximum(steepest, _between(heights, corner, eye, steps[n], width))
            so_far = load_packed_tile(tangents, tile.start)
            store(tangents, tile.start, maximum(so_far, steepest - drop))


@inlined
def _term(heights: Array, corner: int, eye: Vector, weight: int) -> Vector:
    """(eye − ground) · weight, for the tile of ground at the flat index `corner`."""
    below_eye = subtract_saturating(eye, load_tile(heights, corner))
    return multiply_high(below_eye, like_pairs(eye, weight))


@inlined
def _on_a(heights: Array, corner: int, eye: Vector, step: np.recarray) -> Vector:
    """The tangents, before the drop, of a sample that lies on a pixel's centre."""
    at_a = corner + step.to_a
    if WIDE_REGISTERS:  # With narrow ones, the processor has no loads to spare for this.
        for row in range(TILE_ROWS):
            prefetch(heights, at_a + row * heights.shape[1] + _PREFETCH_AHEAD_PX)
    return _term(heights, at_a, eye, step.weight_a)


@inlined
def _between(heights: Array, corner: int, eye: Vector, step: np.recarray, a_to_b: int) -> Vector:
    """The tangents, before the drop, of a sample that lies between two pixels."""
    at_a = corner + step.to_a
    from_a = _term(heights, at_a, eye, step.weight_a)
    from_b = _term(heights, at_a + a_to_b, eye, step.weight_b)
    return from_a + from_b
