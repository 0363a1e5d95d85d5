"""Lakes and sea, which most DEMs give one exact height each, and others leave blank or give depths.

A smooth plain in whole metres is level too, as a flight of terraces. But half of a terrace's edge
steps down, where a lake has banks all around.
"""

import numpy as np
from scipy.ndimage import binary_dilation, maximum_filter

from sunshed.core.arrays import Array
from sunshed.core.simd import kernel

SQUARE_M = 600.0  # a level square this wide is open water
SHORE_SQUARES = 3  # and so is ground of the same height joined to it, this many square widths away
EDGES_WITHIN_M = 6000.0  # the edges of level ground are counted this far around a pixel
TERRACE_SHARE = 0.3  # of those, that step down
POOL_M = 220.0  # a level square this wide is water too, as in a reservoir's arms, if most of its edge has a bank
BANK_M, BANK_AT_M = 4.0, 180.0
SHORE_M = 3000.0  # how far a map's shore may be from the DEM's
DEEPEST_POLDER_M = 8.0


def _edge_px(pixel_m: float) -> int:
    return int(np.clip(EDGES_WITHIN_M / pixel_m, 8, 200))


def _square_px(pixel_m: float) -> int:
    return int(np.clip(SQUARE_M / pixel_m, 5, 31)) | 1


def _shore_px(pixel_m: float) -> int:
    return int(np.clip(SHORE_M / pixel_m, 2, 100))


def halo_px(pixel_m: float) -> int:
    return (SHORE_SQUARES + 1) * _square_px(pixel_m) + _edge_px(pixel_m) + 2 * _shore_px(pixel_m) + 2


def find(terrain_m: Array, pixel_m: float, in_lake: Array | None = None, by_lake: Array | None = None) -> Array:
    """True on water. NaN is never water. The masks are those of a map's lakes, shrunk and widened."""
    side = _square_px(pixel_m)
    z = np.ascontiguousarray(terrain_m, dtype=np.float32)
    water, pools = _level(z, side, SHORE_SQUARES * side), _level(z, _pool_px(pixel_m), SHORE_SQUARES * side)
    mapped = np.zeros(z.shape, np.bool_) if by_lake is None else water & by_lake
    if water.any():
        _drop_terraces(z, _edge_px(pixel_m), water, np.zeros((z.shape[0] + 1, z.shape[1] + 1), np.int32))
    if pools.any():
        _keep_banked(z, max(round(BANK_AT_M / pixel_m), 2) if pixel_m > 5 else 30, side * 2, pools)
    water |= pools | mapped
    if in_lake is not None and in_lake.any():  # where the DEM shows no level surface, it has depths or noise
        water |= in_lake & ~np.isnan(z) & ~maximum_filter(mapped, 2 * _shore_px(pixel_m) + 1)
    return water


def find_sea(above_m: Array, void: Array, pixel_m: float, in_sea: Array, offshore: Array) -> Array:
    """What is blank or not above the sea's level, out in a map's sea or joined to that. Dikes keep polders dry."""
    low = void | (above_m <= 0.5)
    seeds = low & (offshore | (in_sea & (above_m < -DEEPEST_POLDER_M)))
    if not seeds.any():
        return seeds
    sea = binary_dilation(seeds, iterations=_shore_px(pixel_m), mask=low & (in_sea | ~void))
    return binary_dilation(sea, iterations=_shore_px(pixel_m) // 2, mask=void | sea)


def _pool_px(pixel_m: float) -> int:
    return int(np.clip(POOL_M / pixel_m, 3, 31)) | 1


def _level(z: Array, side: int, steps: int) -> Array:
    found = np.zeros(z.shape, np.bool_)
    _mark_level_squares(z, side, found, np.ones(z.shape[1], np.int32))
    if found.any():
        _grow(z, steps, found, np.empty(z.size, np.int32))
    return found


@kernel
def _keep_banked(z: Array, out: int, reach: int, pools: Array) -> None:
    """Keep level ground where most of its edges nearby have a bank `out` pixels beyond them."""
    height, width = z.shape
    votes = np.zeros((height + 1, width + 1), np.int32)
    for i in range(height):
        along = 0
        for j in range(width):
            if pools[i, j] and out <= i < height - out and out <= j < width - out:
                for di, dj in ((-1, 0), (1, 0), (0, -1), (0, 1)):
                    if z[i + di, j + dj] != z[i, j]:
                        along += 2 if z[i + out * di, j + out * dj] >= z[i, j] + BANK_M else -3
            votes[i + 1, j + 1] = votes[i, j + 1] + along
    for i in range(height):
        top, bottom = votes[max(i - reach, 0)], votes[min(i + reach + 1, height)]
        for j in range(width):
            if pools[i, j]:
                left, right = max(j - reach, 0), min(j + reach + 1, width)
                pools[i, j] = bottom[right] - bottom[left] - top[right] + top[left] > 0


@kernel
def _drop_terraces(z: Array, reach: int, water: Array, votes: Array) -> None:
    """`votes` becomes a summed-area table that is positive where too many edges step down."""
    height, width = z.shape
    down, up = round(10 * (1 - TERRACE_SHARE)), round(10 * TERRACE_SHARE)
    for i in range(1, height):
        along = 0
        for j in range(1, width):
            if water[i, j] and i < height - 1 and j < width - 1:
                for beside in (z[i - 1, j], z[i + 1, j], z[i, j - 1], z[i, j + 1]):
                    along += down * (beside < z[i, j]) - up * (beside > z[i, j])
            votes[i + 1, j + 1] = votes[i, j + 1] + along
    for i in range(height):
        top, bottom = votes[max(i - reach, 0)], votes[min(i + reach + 1, height)]
        for j in range(width):
            if water[i, j] and z[i, j] != 0:  # the sea stays, whatever lies along its shore
                left, right = max(j - reach, 0), min(j + reach + 1, width)
                water[i, j] = bottom[right] - bottom[left] - top[right] + top[left] <= 0


@kernel
def _mark_level_squares(z: Array, side: int, water: Array, depths: Array) -> None:
    """`depths` counts the equal heights down each column. That vectorises, and most rows need no more."""
    for i in range(1, z.shape[0]):
        above, level, deep = z[i - 1], z[i], 0
        for j in range(len(level)):
            depths[j] = 1 + (level[j] == above[j]) * depths[j]
            deep += depths[j] >= side
        run = 0
        for j in range(len(level) if deep >= side else 0):
            run = (1 + run * (level[j] == level[j - 1])) * (depths[j] >= side)
            if run >= side:
                water[i - side // 2, j - side // 2] = True


@kernel
def _grow(z: Array, steps: int, water: Array, queue: Array) -> None:
    height, width = z.shape
    head = tail = 0
    for i in range(1, height - 1):
        for j in range(1, width - 1):
            if water[i, j] and not (water[i - 1, j] and water[i + 1, j] and water[i, j - 1] and water[i, j + 1]):
                queue[tail] = i * width + j
                tail += 1
    for _ in range(steps):
        end = tail
        while head < end:
            i, j = divmod(queue[head], width)
            head += 1
            for p in range(max(i - 1, 0), min(i + 2, height)):
                for q in range(max(j - 1, 0), min(j + 2, width)):
                    if not water[p, q] and z[p, q] == z[i, j]:
                        water[p, q] = True
                        queue[tail] = p * width + q
                        tail += 1
