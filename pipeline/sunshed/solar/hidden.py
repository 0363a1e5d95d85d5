"""Direct irradiation on two planes under each pixel's horizon, by one table look-up per direction.

What a horizon hides of the sun is a sum over *sectors* of azimuth, and each term depends only on
that sector's horizon angle. Angles are *codes*: bytes that count steps of 0.35°. So:

1. Walk the year's sun track once, and add each bin's irradiation to a table by sector and code.
2. Sum each sector from the ground up. An entry now holds all that a horizon of its code hides.
3. For each pixel, add up one entry per sector, and subtract that from the unshaded total.

The pixels are those of one *cell* of the 5′ lattice. The sky is known in the cell's 16 *lanes*:
4 corners (two northern, then two southern) × 4 heights. Every sum is made for all lanes at once,
and only the result is interpolated to the pixel. The two northern corners share one sun track and
the two southern ones another, so an entry is 32 values in this order:

    northern side: 8 lanes of the first plane, 8 of the second; southern side: the same.

The kernels work on explicit vectors: `load16(array, i)` is 16 values from the flat index i.
Unsigned indices spare numba its test for negative ones.
"""

from typing import NamedTuple

import numpy as np

from sunshed.core.arrays import Array
from sunshed.core.kernels import helper, inlined, kernel
from sunshed.core.simd import (
    SQUARE,
    fma,
    joined,
    like,
    load8,
    load16,
    load32,
    maximum,
    prefetch,
    store,
    transpose,
)
from sunshed.solar.cell_kernels import CORNERS, LANES, LEVELS, STRIP_PX, Weights, blend
from sunshed.solar.sunpath import EAST, NORTH, UP
from sunshed.terrain.angles import CODES

_PLANES = 2
_NORTHERN_SIDE, _SOUTHERN_SIDE = np.arange(2)  # Plain integers would each be compiled for.
_SIDE_LANES = LANES // 2
_ENTRY_SIZE = _PLANES * LANES
_VECTOR_PX = 32
_CACHE_LINE_BYTES = 64
_KWH_PER_WH = 0.001


class SunBins(NamedTuple):
    """The bins of the sun's track at one latitude, over some months."""

    sector: Array  # (bins,)
    code: Array  # (bins,): the highest horizon code that the sun clears
    knot: Array  # (bins,): the row below the sun's elevation, in the flattened table of the sky
    knot_share: Array  # (bins,): how far the sun is toward the next row, 0 to 1
    sun_hours: Array  # (bins, 3): hours times the sun's unit vector (east, north, up)
    first_up_hours: Array  # (bins,): replaces "up" for the first plane, which may be a tracker's


class _Table(NamedTuple):
    """Hidden irradiation in kWh/m². Each sector has entries up to its highest code in the cell."""

    entries: Array  # flat, _ENTRY_SIZE values for each code
    starts: Array  # (sectors + 1,): the flat index of each sector's code 0
    harmless_codes: Array  # (sectors,): a horizon up to this hides nothing; CODES if none does


@kernel
def direct_kwh_m2(
    northern_bins: SunBins,
    southern_bins: SunBins,
    direct_w_m2: Array,
    normals: Array,
    codes: Array,
    open_codes: Array,
    weights: Weights,
) -> tuple[Array, Array]:
    """Beam and circumsolar irradiation in kWh/m², (2 planes, pixels): shaded, and in the open.

    Args:
        northern_bins, southern_bins: the sun's track at the cell's two latitudes.
        direct_w_m2: (12 months, sun elevations, LANES), on a plane that faces the sun.
        normals: (2 planes, 3, LANES), unit vectors east, north and up.
        codes: (sectors, pixels), the horizons. Pixels are a multiple of 64.
        open_codes: empty, if "in the open" means a flat horizon. Otherwise the horizons that stand
            for it, none above `codes`. Sun behind a plane then counts as negative, so that results
            are linear in the normal and the caller can combine them for any plane.
        weights: interpolate from the lanes to the pixels.
    """
    is_linear = open_codes.size > 0
    floor = np.float32(-np.inf if is_linear else 0)

    table = _empty_table(codes)
    lane_totals = np.empty((_PLANES, LANES), np.float32)
    _add_side(table, lane_totals, _NORTHERN_SIDE, northern_bins, direct_w_m2, normals, floor)
    _add_side(table, lane_totals, _SOUTHERN_SIDE, southern_bins, direct_w_m2, normals, floor)
    _sum_upward(table)

    unshaded = blend(lane_totals, weights)
    shaded = _subtract_hidden(unshaded, table, codes, weights, floor)
    if is_linear:
        return shaded, _subtract_hidden(unshaded, table, open_codes, weights, floor)
    return shaded, unshaded


@helper
def _empty_table(codes: Array) -> _Table:
    """A table of zeros that is just large enough for these horizons, aligned to a cache line."""
    sectors = len(codes)
    starts = np.zeros(sectors + 1, np.int64)
    for sector in range(sectors):
        highest = np.uint8(0)
        for pixel in range(codes.shape[1]):
            highest = max(highest, codes[sector, pixel])
        starts[sector + 1] = starts[sector] + (np.int64(highest) + 1) * _ENTRY_SIZE

    entries = np.zeros(starts[sectors] + _CACHE_LINE_BYTES // 4, np.float32)
    padding = -np.int64(entries.ctypes.data) % _CACHE_LINE_BYTES // entries.itemsize
    for sector in range(sectors + 1):
        starts[sector] += padding
    return _Table(entries, starts, np.full(sectors, CODES, np.int64))


@helper
def _add_side(
    table: _Table,
    lane_totals: Array,
    side: np.integer,
    bins: SunBins,
    direct_w_m2: Array,
    normals: Array,
    floor: np.float32,
) -> None:
    """Add one side's bins to the table, and set its half of `lane_totals` (planes, LANES).

    The totals are summed apart from the table, whose size depends on how the map is cut up.
    """
    entries, starts, harmless_codes = table
    sectors, codes, knots, knot_shares, sun_hours, first_up_hours = bins

    # Each vector has 8 lanes of the first plane, then 8 of the second.
    first = side * _SIDE_LANES
    second = first + 3 * LANES
    zeros = like(load8(normals, 0), 0)
    east = joined(load8(normals, first + EAST * LANES), load8(normals, second + EAST * LANES))
    north = joined(load8(normals, first + NORTH * LANES), load8(normals, second + NORTH * LANES))
    first_up = joined(load8(normals, first + UP * LANES), zeros)
    second_up = joined(zeros, load8(normals, second + UP * LANES))

    total = like(east, 0)
    for index in range(np.uint64(len(codes))):
        # Hours times the cosine of incidence, scaled so that W/m² give kWh/m².
        exposure = second_up * _KWH_PER_WH * sun_hours[index, UP]
        exposure = fma(first_up * _KWH_PER_WH, first_up_hours[index], exposure)
        exposure = fma(north * _KWH_PER_WH, sun_hours[index, NORTH], exposure)
        exposure = fma(east * _KWH_PER_WH, sun_hours[index, EAST], exposure)

        below = load8(direct_w_m2, knots[index] * LANES + first)
        above = load8(direct_w_m2, (knots[index] + 1) * LANES + first)
        irradiance = fma(above - below, knot_shares[index], below)
        irradiation = joined(irradiance, irradiance) * maximum(exposure, floor)
        total = total + irradiation

        # The next code up is the lowest that hides this bin. No pixel may have one so high.
        sector = np.uint32(sectors[index])
        entry = starts[sector] + (codes[index] + 1) * _ENTRY_SIZE
        if entry < starts[sector + np.uint32(1)]:
            half_entry = entry + side * LANES
            store(entries, half_entry, load16(entries, half_entry) + irradiation)
            harmless_codes[sector] = min(harmless_codes[sector], codes[index])

    by_plane = np.empty((_PLANES, _SIDE_LANES), np.float32)
    store(by_plane, 0, total)
    for plane in range(_PLANES):
        store(lane_totals, plane * LANES + first, load8(by_plane, plane * _SIDE_LANES))


@helper
def _sum_upward(table: _Table) -> None:
    """Replace each entry by the sum of its sector's entries up to it."""
    entries, starts, harmless_codes = table
    for sector in range(len(harmless_codes)):
        hidden = like(load32(entries, 0), 0)
        first_entry = starts[sector] + harmless_codes[sector] * _ENTRY_SIZE
        for entry in range(first_entry, starts[sector + 1], _ENTRY_SIZE):
            hidden = hidden + load32(entries, entry)
            store(entries, entry, hidden)


@helper
def _subtract_hidden(
    unshaded: Array, table: _Table, codes: Array, weights: Weights, floor: np.float32
) -> Array:
    """What the horizons leave of `unshaded` (planes, pixels), for a strip of pixels at a time."""
    sectors, pixels = codes.shape
    by_level = weights.by_level
    by_corner = weights.by_corner
    shaded = np.empty((_PLANES, pixels), np.float32)
    addresses = np.empty((sectors, STRIP_PX), np.uint32)
    hidden_by_pixel = np.empty((STRIP_PX, _ENTRY_SIZE), np.float32)
    hidden_by_lane = np.empty((_ENTRY_SIZE, STRIP_PX), np.float32)

    for strip in range(0, pixels, STRIP_PX):
        shading_sectors = _find_entries(table, codes, strip, addresses)
        _sum_entries(table.entries, addresses, shading_sectors, hidden_by_pixel)

        # So far a vector has held one pixel's lanes. From here on it holds one lane's pixels.
        for lane in range(0, _ENTRY_SIZE, SQUARE):
            for offset in range(0, STRIP_PX, SQUARE):
                source = offset * _ENTRY_SIZE + lane
                transpose(hidden_by_pixel, source, hidden_by_lane, lane * STRIP_PX + offset)

        for offset in range(0, STRIP_PX, _VECTOR_PX):
            pixel = strip + offset
            zero = like(load32(unshaded, pixel), 0)
            for plane in range(_PLANES):
                hidden = zero
                for corner in range(CORNERS):
                    side, is_eastern = divmod(corner, 2)
                    first_lane = side * LANES + plane * _SIDE_LANES + is_eastern * LEVELS
                    at_corner = zero
                    for level in range(LEVELS):
                        weight = load32(by_level, level * pixels + pixel)
                        at_lane = load32(hidden_by_lane, (first_lane + level) * STRIP_PX + offset)
                        at_corner = fma(weight, at_lane, at_corner)
                    hidden = fma(at_corner, load32(by_corner, corner * pixels + pixel), hidden)
                target = plane * pixels + pixel
                store(shaded, target, maximum(load32(unshaded, target) - hidden, floor))
    return shaded


@inlined
def _find_entries(table: _Table, codes: Array, strip: int, addresses: Array) -> np.uint64:
    """Fill a row of `addresses` for each sector that shades the strip, and return their number.

    A sector that is left out would add exactly 0, so a pixel's neighbours cannot change its sum.
    """
    _, starts, harmless_codes = table
    sectors, pixels = codes.shape
    rows = np.uint64(0)
    for sector in range(sectors):
        if harmless_codes[sector] == CODES:
            continue
        prefetch(codes, sector * pixels + strip + 2 * STRIP_PX)
        start = np.uint32(starts[sector])
        highest = np.uint8(0)
        for offset in range(STRIP_PX):
            code = codes[sector, np.uint64(strip + offset)]
            highest = max(highest, code)
            addresses[rows, offset] = start + np.uint32(code) * np.uint32(_ENTRY_SIZE)
        rows += np.uint64(highest > harmless_codes[sector])
    return rows


@inlined
def _sum_entries(entries: Array, addresses: Array, rows: np.uint64, hidden_by_pixel: Array) -> None:
    """Sum each pixel's entries. Two pixels at a time keep the processor's adders busy."""
    for even in range(np.uint64(0), np.uint64(STRIP_PX), np.uint64(2)):
        odd = even + np.uint64(1)
        even_sum = odd_sum = like(load32(entries, 0), 0)
        for row in range(rows):
            even_sum = even_sum + load32(entries, addresses[row, even])
            odd_sum = odd_sum + load32(entries, addresses[row, odd])
        store(hidden_by_pixel, even * _ENTRY_SIZE, even_sum)
        store(hidden_by_pixel, (even + 1) * _ENTRY_SIZE, odd_sum)
