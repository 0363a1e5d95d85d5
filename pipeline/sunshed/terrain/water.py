"""Lakes and sea, which SRTM gives one exact height each.

A smooth plain in whole metres is level too, as a flight of terraces. But half of a terrace's edge
steps down, where a lake has banks all around.
"""

import numpy as np

from sunshed.core.arrays import Array
from sunshed.core.simd import kernel

SQUARE_M = 600.0  # a level square this wide is open water
SHORE_SQUARES = 3  # and so is ground of the same height joined to it, this many square widths away
EDGES_WITHIN_M = 6000.0  # the edges of level ground are counted this far around a pixel
TERRACE_SHARE = 0.3  # of those, that step down


def _edge_px(pixel_m: float) -> int:
    return int(np.clip(EDGES_WITHIN_M / pixel_m, 8, 200))


def _square_px(pixel_m: float) -> int:
    return int(np.clip(SQUARE_M / pixel_m, 5, 31)) | 1


def halo_px(pixel_m: float) -> int:
    return (SHORE_SQUARES + 1) * _square_px(pixel_m) + _edge_px(pixel_m) + 2


def find(terrain_m: Array, pixel_m: float) -> Array:
    """True on water. NaN is never water."""
    side = _square_px(pixel_m)
    z = np.ascontiguousarray(terrain_m, dtype=np.float32)
    water = np.zeros(z.shape, np.bool_)
    _mark_level_squares(z, side, water, np.ones(z.shape[1], np.int32))
    if water.any():
        _grow(z, SHORE_SQUARES * side, water, np.empty(z.size, np.int32))
        _drop_terraces(z, _edge_px(pixel_m), water, np.zeros((z.shape[0] + 1, z.shape[1] + 1), np.int32))
    return water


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
