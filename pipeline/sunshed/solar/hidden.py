"""The direct light that horizons hide from two planes, by one table look-up per direction.

A table's entry has 32 lanes: for each of a cell's two rows of nodes, 8 for the first plane and 8 for the second.
"""

import numpy as np

from sunshed.core.arrays import Array
from sunshed.core.simd import aligned_zeros, fma, kernel, like, load16, load32, maximum, store
from sunshed.solar.lattice import STRIP_PX
from sunshed.terrain.angles import CODES

_WIDTH = 32


class HiddenLight:
    def __init__(self, sectors: int, highest_code: int) -> None:
        self._table = aligned_zeros((sectors, highest_code + 1, _WIDTH))
        self._whole = np.zeros(_WIDTH, np.float32)
        self._lowest = np.full(sectors, CODES, np.int64)  # up to this code, a sector hides nothing

    def add(
        self, side: int, slot: Array, knot: Array, terms: Array, ups: Array, light: Array, axes: Array, least: float
    ) -> None:
        """The year's track at one row of nodes, whose `light` is (knots, 8).

        `axes` (4, 16) weigh the terms' east, north and up, and `ups`, to give the hours of cosine on both planes.
        """
        twice = np.concatenate([light, light], axis=-1)
        _gather(
            self._table, self._whole, self._lowest, 16 * side, slot, knot, terms, ups, twice, axes, np.float32(least)
        )

    def close(self) -> Array:
        """All the light, as (planes, LANES)."""
        _cumulate(self._table, self._lowest)
        return self._whole.reshape(2, 2, 8).swapaxes(0, 1).reshape(2, -1)

    def behind(self, codes: Array, factors: Array) -> Array:
        """(planes, pixels)"""
        return _look_up(self._table, self._lowest, codes, factors)


@kernel
def _gather(
    table: Array,
    whole: Array,
    lowest: Array,
    lane: int,
    slot: Array,
    knot: Array,
    terms: Array,
    ups: Array,
    light: Array,
    axes: Array,
    least: float,
) -> None:
    """The whole is summed apart from the table, whose size depends on the block."""
    east, north, up, level = load16(axes, 0), load16(axes, 16), load16(axes, 32), load16(axes, 48)
    found = like(east, 0)
    for n in range(np.uint64(len(slot))):
        sector, code = np.uint32(slot[n]) // np.uint32(CODES), np.uint32(slot[n]) % np.uint32(CODES)
        hours = maximum(fma(east, terms[n, 0], fma(north, terms[n, 1], fma(up, terms[n, 2], level * ups[n]))), least)
        below = load16(light, knot[n] * 16)
        strength = fma(load16(light, (knot[n] + 1) * 16) - below, terms[n, 3], below)
        found = fma(strength, hours, found)
        if np.int64(code) + 1 < table.shape[1]:
            at = (np.int64(sector) * table.shape[1] + np.int64(code) + 1) * _WIDTH + lane
            store(table, at, fma(strength, hours, load16(table, at)))
            lowest[sector] = min(lowest[sector], np.int64(code))
    store(whole, lane, found)


@kernel
def _cumulate(table: Array, lowest: Array) -> None:
    """Sum each sector from the ground up, in place."""
    for sector in range(len(table)):
        below = like(load32(table, 0), 0)
        for at in range(sector * table.shape[1], (sector + 1) * table.shape[1] if lowest[sector] < CODES else 0):
            below = below + load32(table, at * _WIDTH)
            store(table, at * _WIDTH, below)


@kernel
def _look_up(table: Array, lowest: Array, codes: Array, factors: Array) -> Array:
    """A sector that is skipped would add exactly 0, so a pixel's neighbours cannot change its sum."""
    count = codes.shape[1]
    out, sums = np.empty((2, count), np.float32), np.empty(STRIP_PX * _WIDTH, np.float32)
    places, spread = np.empty((len(table), STRIP_PX), np.uint32), np.empty((_WIDTH, STRIP_PX), np.float32)
    for start in range(0, count, STRIP_PX):
        used = np.uint64(0)
        for sector in range(len(table)):
            if lowest[sector] < CODES:
                strip, highest, first = codes[sector, start:], np.uint8(0), np.uint32(sector * table.shape[1])
                for n in range(STRIP_PX):
                    highest, places[used, n] = max(highest, strip[n]), (first + strip[n]) * np.uint32(_WIDTH)
                used += np.uint64(highest > lowest[sector])
        for n in range(np.uint64(0), np.uint64(STRIP_PX), np.uint64(2)):
            a = b = like(load32(table, 0), 0)
            for s in range(used):
                a, b = a + load32(table, places[s, n]), b + load32(table, places[s, n + np.uint64(1)])
            store(sums, n * _WIDTH, a)
            store(sums, (n + 1) * _WIDTH, b)
        for lane in range(_WIDTH):
            for n in range(STRIP_PX):
                spread[lane, n] = sums[n * _WIDTH + lane]
        for n in range(0, STRIP_PX, 32):
            for plane in range(2):
                found = like(load32(spread, 0), 0)
                for corner in range(4):
                    column, lane = like(found, 0), corner // 2 * 16 + plane * 8 + corner % 2 * 4
                    for level in range(4):
                        column = fma(
                            load32(factors, level * count + start + n),
                            load32(spread, (lane + level) * STRIP_PX + n),
                            column,
                        )
                    found = fma(column, load32(factors, (4 + corner) * count + start + n), found)
                store(out, plane * count + start + n, found)
    return out
