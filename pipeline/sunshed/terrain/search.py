"""Which pixels had their horizon search cut short by unknown ground."""

import numpy as np

from sunshed import ground
from sunshed.grid import Array, Grid, Window, centres
from sunshed.simd import kernel

_SAME_SCALE_PX = 1024  # columns, tied to the lattice, that share one pixel size per row


def cut_short(unknown: Array, outer: Window, grid: Grid, distance_m: float) -> Array:
    """True for the grid's pixels that have an `unknown` one, given over `outer`, within the distance."""
    w = grid.window
    result = np.zeros(w.shape, np.bool_)
    if not unknown.any():
        return result
    gaps = _rows_to_unknown(np.ascontiguousarray(unknown))[w.within(outer)[0]]
    for left in range(w.col // _SAME_SCALE_PX * _SAME_SCALE_PX, w.col_end, _SAME_SCALE_PX):
        frame = ground.frames(grid, np.array([left + _SAME_SCALE_PX / 2]), centres(w)[1][:, 0])
        reach_px = np.hypot(frame[..., 0], frame[..., 1]) * distance_m
        start, stop = max(left, w.col), min(left + _SAME_SCALE_PX, w.col_end)
        covered = _cover(gaps, reach_px)
        result[:, start - w.col : stop - w.col] = covered[:, start - outer.col : stop - outer.col]
    return result


@kernel
def _rows_to_unknown(unknown: Array) -> Array:
    height, width = unknown.shape
    gaps = np.empty((height, width), np.int16)
    for j in range(width):
        gaps[0, j] = 0 if unknown[0, j] else 16_000
    for i in range(1, height):
        for j in range(width):
            gaps[i, j] = 0 if unknown[i, j] else gaps[i - 1, j] + 1
    for i in range(height - 2, -1, -1):
        for j in range(width):
            gaps[i, j] = min(gaps[i, j], gaps[i + 1, j] + 1)
    return gaps


@kernel
def _cover(gaps: Array, reach_px: Array) -> Array:
    """Each column's nearest unknown pixel covers a chord of the row."""
    height, width = gaps.shape
    covered, changes = np.empty((height, width), np.bool_), np.zeros(width + 1, np.int32)
    for i in range(height):
        for j in range(width):
            if gaps[i, j] <= reach_px[i, 1]:
                half = int(reach_px[i, 0] * np.sqrt(1 - (gaps[i, j] / reach_px[i, 1]) ** 2))
                changes[max(j - half, 0)] += 1
                changes[min(j + half + 1, width)] -= 1
        depth = 0
        for j in range(width):
            depth += changes[j]
            covered[i, j], changes[j] = depth > 0, 0
    return covered
