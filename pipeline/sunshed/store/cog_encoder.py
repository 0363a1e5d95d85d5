"""Tiles as our GeoTIFFs hold them: a TIFF predictor, then zstd."""

import struct

import numpy as np

from sunshed.core.arrays import Array
from sunshed.core.kernels import kernel
from sunshed.core.simd import load64, prefetch, set_all, store
from sunshed.geo.grid import TILE_PX
from sunshed.store.frames import Framer
from sunshed.store.layers import FLOAT_NODATA

_AHEAD_ROWS = 16  # a tile's rows are too short for the processor to foresee


class TileEncoder:
    """One band of a tile as it stands in the file: predicted, compressed, between leader and trailer."""

    def __init__(self) -> None:
        self._framer, self._bytes = Framer(), np.empty((TILE_PX, TILE_PX), np.uint8)
        self._floats = np.empty((TILE_PX, 4 * TILE_PX), np.uint8)
        self._plain: dict[bytes, bytes] = {}  # by value

    def encode(self, band: Array, row: int, col: int) -> bytes:
        if not _is_plain(band.view(f"u{band.itemsize}"), row, col):
            return self._encoded(band, row, col)
        if (value := band[row, col].tobytes()) not in self._plain:
            self._plain[value] = self._encoded(band, row, col)
        return self._plain[value]

    def _encoded(self, band: Array, row: int, col: int) -> bytes:
        if band.dtype == np.uint8:
            predicted = _predict_bytes(np.ascontiguousarray(band), row, col, self._bytes)
        else:
            predicted = _predict_floats(band.view(np.uint32), row, col, self._floats)
        data = self._framer.frame(predicted)
        return b"".join((struct.pack("<I", len(data)), data, data[-4:]))


@kernel
def _is_plain(bits: Array, top: int, left: int) -> bool:
    """Whether it is a whole tile of one value, as at sea, or of the density of rows."""
    if top + TILE_PX > bits.shape[0] or left + TILE_PX > bits.shape[1]:
        return False
    for row in range(top, top + TILE_PX):
        values, differ = bits[row, left:], False
        for col in range(TILE_PX):
            differ |= values[col] != bits[top, left]
        if differ:
            return False
    return True


@kernel
def _predict_bytes(band: Array, top: int, left: int, out: Array) -> Array:
    """TIFF predictor 2. Past the band's edge, the tile is never read."""
    height, width = min(TILE_PX, band.shape[0] - top), min(TILE_PX, band.shape[1] - left)
    if height < TILE_PX or width < TILE_PX:
        set_all(out, 0)
    for row in range(height):
        out[row, 0], at = band[top + row, left], (top + row) * band.shape[1] + left
        if width > 64:
            for col in range(1, width, 64):
                col = min(col, width - 64)  # the last vector overlaps the one before
                prefetch(band, at + col + _AHEAD_ROWS * band.shape[1])
                store(out, row * TILE_PX + col, load64(band, at + col) - load64(band, at + col - 1))
        else:
            for col in range(1, width):
                out[row, col] = band[top + row, left + col] - band[top + row, left + col - 1]
    return out


_NODATA_BITS = np.float32(FLOAT_NODATA).view(np.uint32)


@kernel
def _predict_floats(bits: Array, top: int, left: int, out: Array) -> Array:
    """TIFF predictor 3: a row's bytes in order of significance, then their differences."""
    height, width = min(TILE_PX, bits.shape[0] - top), min(TILE_PX, bits.shape[1] - left)
    if height < TILE_PX:
        set_all(out, 0)
    padded = np.zeros(64 + 4 * TILE_PX, np.uint8)  # so that the first byte has a zero before it
    planes = padded[64:]
    for row in range(height):
        source = bits[top + row, left:]
        for col in range(0, TILE_PX, 16):
            prefetch(bits, (top + row + _AHEAD_ROWS) * bits.shape[1] + left + col)
        for col in range(width):
            value = _NODATA_BITS if source[col] & 0x7FFFFFFF > 0x7F800000 else source[col]
            planes[col], planes[TILE_PX + col] = value >> 24, value >> 16
            planes[2 * TILE_PX + col], planes[3 * TILE_PX + col] = value >> 8, value
        for n in range(0, 4 * TILE_PX, 64):
            store(out, row * 4 * TILE_PX + n, load64(padded, 64 + n) - load64(padded, 63 + n))
    return out
