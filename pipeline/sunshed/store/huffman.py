"""Zstandard frames (RFC 8878) of nothing but Huffman-coded bytes, for tiles in which little repeats.

libzstd counts every byte, looks for matches, and then codes the bytes one by one. Counting a sample and coding pairs
takes less than half as long, and horizons are most of what a run writes.
"""

import numpy as np

from sunshed.core.arrays import Array
from sunshed.core.kernels import kernel
from sunshed.geo.grid import TILE_PX

_BYTES = TILE_PX**2
_LONGEST = 11  # bits of a code
_SAMPLED_ROWS = 16  # one in so many
_MOST_ZEROS, _MOST_IN_RUNS = 0.85, 0.3  # shares beyond which matches pay
_FRAME = 0x60_FD2FB528 | (_BYTES - 256) << 40  # the magic number, "one segment", and its size
_BLOCK_AT, _LITERALS_AT, _TREE_AT = 7, 10, 15
# The codes' weights are coded in turn, with a fixed table of 32 states. Each weight has a power of two of them.
_STATE_BITS = np.array([2, 2, 3, 4, 4, 4, 5, 5, 5, 5, 5, 5])
_TABLE, _TABLE_BYTES = 0x74926CD5290, 6  # those shares, as section 4.1.1 writes them
_STATES = np.argsort(np.repeat(np.arange(12), 32 >> _STATE_BITS)[np.argsort(np.arange(32) * 23 % 32)], kind="stable")
_FIRST_STATE = np.cumsum(32 >> _STATE_BITS) - (32 >> _STATE_BITS)
_U = np.uint64


class Framer:
    """A piece, here, is some bits times 256 plus their number."""

    def __init__(self) -> None:
        self._out, self._pairs = np.empty(2 * _BYTES, np.uint8), np.empty((256, 256), np.uint32)
        self._words = np.ndarray(2 * _BYTES - 7, np.uint64, self._out, strides=1)  # one starts at every byte

    def frame(self, tile: Array) -> memoryview:
        """Valid until the next. Empty where libzstd does better: for long runs of zeros, and for noise."""
        return self._out.data[: _frame(tile, tile.view(np.uint16).reshape(4, -1), self._pairs, self._words)]


@kernel
def _frame(tile: Array, quarters: Array, pairs: Array, words: Array) -> int:
    counts = _counts(tile)
    if not counts[0]:
        return 0
    codes, weights = _code(counts)
    for second in range(256):
        bits, size = codes[second] >> 8, codes[second] & 255
        for first in range(256 if size else 0):
            pairs[second, first] = (codes[first] >> 8 << size | bits) << 8 | (codes[first] & 255) + size
    jumps_at = _describe(weights, words)
    at = jumps_at + 6
    for n in range(4):
        size = _write(quarters[n], pairs.reshape(-1), words, at) - at
        _set(words, jumps_at + 2 * n, size, 2 * (n < 3))
        at += size
    _set(words, 0, _FRAME, _BLOCK_AT)
    _set(words, _BLOCK_AT, 0b10_1 | (at + 1 - _LITERALS_AT) << 3, 3)  # compressed, and the last
    _set(words, _LITERALS_AT, 0b11_10 | _BYTES << 4 | (at - _TREE_AT) << 22, 5)  # four streams, with their tree
    _set(words, _TREE_AT, (jumps_at - _TREE_AT - 1) | _TABLE << 8, 1 + _TABLE_BYTES)
    words[at] = 0  # no matches
    return at + 1 if at < _BYTES and jumps_at - _TREE_AT <= 128 else 0


@kernel
def _set(words: Array, at: int, value: int, size: int) -> None:
    words[at] = words[at] >> _U(8 * size) << _U(8 * size) | _U(value & (1 << 8 * size) - 1)


@kernel
def _counts(tile: Array) -> Array:
    """Estimates, which are positive for 0, 255 and every byte that occurs; or zeros, for a tile with many runs."""
    counts, runs = np.zeros(256, np.int32), 0
    for row in range(_SAMPLED_ROWS // 2, TILE_PX, _SAMPLED_ROWS):
        for col in range(TILE_PX):
            counts[tile[row, col]] += _SAMPLED_ROWS
        for col in range(0, TILE_PX, 64):
            found = 0
            for n in range(64):
                found |= tile[row, _U(col + n)]
            runs += 64 * _SAMPLED_ROWS * (found == 0)
    if runs > _MOST_IN_RUNS * _BYTES or counts[0] > _MOST_ZEROS * _BYTES:
        return np.zeros(256, np.int32)
    values, low, high = tile.reshape(-1), np.int8(-1), np.int8(0)
    for n in range(_BYTES):
        low, high = min(low, np.int8(values[n])), max(high, np.int8(values[n]))
    for value in range(low, high + 1):
        counts[value] += 1
    return counts


@kernel
def _code(counts: Array) -> tuple[Array, Array]:
    """Each byte's code as a piece, and its weight. A code takes 2**rank of 2,048 slots."""
    used = np.nonzero(counts)[0]
    ranks, gains, room = np.zeros(256, np.int64), np.full(256, -1, np.int32), 1 << _LONGEST
    slots_each = (room - len(used)) / counts.sum()
    for value in used:
        while 2 << ranks[value] <= counts[value] * slots_each:
            ranks[value] += 1
        gains[value], room = counts[value] << 4 >> ranks[value] << 8 | value, room - (1 << ranks[value])
    while room:  # shorten the code that gains most for the slots that this takes
        best = gains[0]
        for n in range(256):  # vectorises, unlike `max()`
            best = max(best, gains[n])
        value = best & 255
        if 1 << ranks[value] <= room:
            room, ranks[value] = room - (1 << ranks[value]), ranks[value] + 1
            gains[value] = gains[value] >> 9 << 8 | value
        else:
            gains[value] = -1
    codes, weights, starts = np.zeros(256, np.uint32), np.zeros(256, np.int64), np.zeros(_LONGEST + 1, np.int64)
    lowest = _LONGEST
    for value in used:
        starts[ranks[value] + 1] += 1 << ranks[value]
        lowest = min(lowest, ranks[value])
    starts = starts.cumsum()
    for value in used:
        rank = ranks[value]
        codes[value], weights[value] = starts[rank] >> rank << 8 | _LONGEST - rank, rank - lowest + 1
        starts[rank] += 1 << rank
    return codes, weights


@kernel
def _describe(weights: Array, words: Array) -> int:
    """Write the weights but the last, which follows from them. Two states take turns. Returns where they end."""
    pieces, states = np.empty(257, np.uint32), np.zeros(2, np.int64)
    for n in range(254, -1, -1):
        bits, state = _STATE_BITS[weights[n]], states[n % 2]
        pieces[n + 2] = (state & (1 << bits) - 1) << 8 | bits
        states[n % 2] = _STATES[_FIRST_STATE[weights[n]] + (state >> bits)]
    pieces[0], pieces[1], pieces[255] = states[0] << 8 | 5, states[1] << 8 | 5, 0  # the last two need no bits
    return _write(np.arange(256, dtype=np.uint16), pieces, words, _TREE_AT + 1 + _TABLE_BYTES)


@kernel
def _write(choices: Array, pieces: Array, words: Array, at: int) -> int:
    """From byte `at` on, the chosen pieces as a stream that is read backwards. Returns where it ends."""
    word, held, place = _U(0), _U(0), _U(at)
    for n in range(len(choices) - 2, -1, -2):
        for piece in (_U(pieces[choices[_U(n + 1)]]), _U(pieces[choices[_U(n)]])):
            word, held = word | piece >> _U(8) << (held & _U(63)), held + piece  # only its lowest bits count
        words[place] = word
        word, place, held = word >> (held & _U(56)), place + ((held & _U(56)) >> _U(3)), held & _U(7)
    words[place] = word | _U(1) << held
    return int(place) + 1
