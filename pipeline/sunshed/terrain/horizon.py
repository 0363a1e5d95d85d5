"""Per-pixel horizons: a march along each ray, for a strip of 64 pixels at once.

Within NEAR_M the march is in float32. Beyond, heights are 16-bit, which doubles the pixels per
instruction and per cache line, and stretches that provably cannot raise the horizon are skipped.
"""

import numpy as np

from sunshed.core.arrays import Array
from sunshed.core.simd import (
    any_greater,
    float_to_int16,
    fma,
    kernel,
    like,
    load32,
    load64,
    maximum,
    minimum,
    multiply_high,
    store,
    subtract_saturating,
)
from sunshed.geo import ground
from sunshed.geo.grid import Grid, Window, azimuths_deg
from sunshed.terrain import angles
from sunshed.terrain.rays import COL_A, COL_B, DISTANCE_M, MAX_SAMPLES, ROW_A, ROW_B, SHARE_B, trace

EARTH_RADIUS_M = 6_371_000.0
STRIP_PX = 64
PATCH_M = 3000.0  # rows this close together share their rays' offsets

UNITS_PER_M = 4  # 16-bit heights, around MIDDLE_M
MIDDLE_M = 4000.0
UNITS_PER_TANGENT = 2048  # 16-bit tangents, up to 86°
WEIGHT_M = 65536 * UNITS_PER_TANGENT / UNITS_PER_M  # over the distance: a sample's 16-bit multiplier
NEAR_M = 1030.0  # from here on that multiplier fits
STRETCH = 12  # far samples that are skipped together
PEAK_PX = 16  # side of the cells whose highest points bound a stretch

CODE_OF_TANGENT = angles.encode(np.degrees(np.arctan(np.arange(32768) / UNITS_PER_TANGENT)))


def terrain_window(grid: Grid, distance_m: float) -> Window:
    """The terrain that `horizon_codes` needs for the pixels of a grid."""
    rows, cols = ground.reach_px(grid, distance_m)
    return grid.window.padded(rows, cols + STRIP_PX)


def horizon_codes(terrain_m: Array, grid: Grid, directions: int, distance_m: float, observer_height_m: float) -> Array:
    """Horizon angles (directions, rows, columns) of a grid's pixels, coded as in `angles`.

    `terrain_m` covers `terrain_window(grid, distance_m)`. NaN is unknown ground: it casts no
    shade, and its own horizon is NODATA.
    """
    w, outer = grid.window, terrain_window(grid, distance_m)
    if terrain_m.shape != outer.shape:
        raise ValueError(f"terrain is {terrain_m.shape}, not {outer.shape}")
    terrain_m = np.ascontiguousarray(terrain_m, dtype=np.float32)
    units = np.empty(outer.shape, np.int16)  # from numpy, which asks for huge pages
    peaks = _to_units(terrain_m, units)

    if ground.rows_are_parallels(grid):  # offsets depend on the row alone
        strips, probe_cols = np.arange(w.col, w.col_end, STRIP_PX), np.array([0.5])
        patch_rows = int(np.clip(PATCH_M / (abs(grid.lattice.e) * 111_000), 1, 32))
    else:
        strips = np.arange(w.col // STRIP_PX * STRIP_PX, w.col_end, STRIP_PX)
        probe_cols, patch_rows = strips + STRIP_PX / 2, 32
    tops = np.arange(w.row // patch_rows * patch_rows, w.row_end, patch_rows)
    frames = ground.frames(grid, probe_cols[None, :], tops[:, None] + patch_rows / 2)
    row_edges = np.append(np.maximum(tops, w.row), w.row_end) - outer.row

    codes = np.empty((directions, *w.shape), np.uint8)
    for out, azimuth_rad in zip(codes, np.radians(azimuths_deg(directions)), strict=True):
        _march(
            terrain_m,
            units,
            peaks,
            frames,
            row_edges,
            strips - outer.col,
            w.col - outer.col,
            azimuth_rad,
            float(distance_m),
            float(observer_height_m),
            CODE_OF_TANGENT,
            out,
        )
    unknown = np.isnan(terrain_m[w.within(outer)])
    if unknown.any():
        codes |= unknown * np.uint8(angles.NODATA)
    return codes


@kernel
def _to_units(terrain_m: Array, units: Array) -> Array:
    """Fill in 16-bit heights, with unknown ground lowest of all; return the highest of them in each cell."""
    height, width = terrain_m.shape
    peaks = np.full((height // PEAK_PX + 1, width // PEAK_PX + 1), -32768, np.int16)
    highest = np.full(width, -32768, np.int16)
    for row in range(height):
        for strip in range(0, width, STRIP_PX):
            col = min(strip, width - STRIP_PX)
            scaled = fma(load64(terrain_m, row * width + col), UNITS_PER_M, 0.5 - MIDDLE_M * UNITS_PER_M)
            value = float_to_int16(minimum(maximum(like(scaled, -32768), scaled), 32767))
            store(units, row * width + col, value)
            store(highest, col, maximum(load64(highest, col), value))
        if row % PEAK_PX == PEAK_PX - 1 or row == height - 1:
            for col in range(width):
                peaks[row // PEAK_PX, col // PEAK_PX] = max(peaks[row // PEAK_PX, col // PEAK_PX], highest[col])
                highest[col] = -32768
    return peaks


@kernel
def _weigh(ray: Array, count: int, width: int, offsets: Array, near: Array, far: Array, spans: Array) -> int:
    """Turn a ray into flat offsets and weights: tangent = a·wa + b·wb − drop. Returns the near count."""
    near_count = 0
    for s in range(count):
        distance_m, share = ray[s, DISTANCE_M], ray[s, SHARE_B]
        offsets[s, 0] = int(ray[s, ROW_A]) * width + int(ray[s, COL_A])
        offsets[s, 1] = int(ray[s, ROW_B]) * width + int(ray[s, COL_B])
        drop = distance_m / (2 * EARTH_RADIUS_M)
        if distance_m < NEAR_M:
            near[s, 0], near[s, 1], near[s, 2] = (1 - share) / distance_m, share / distance_m, -drop
            near_count = s + 1
            continue
        weight = round(WEIGHT_M / distance_m)
        far[s, 1] = round(weight * share)
        far[s, 0] = weight - far[s, 1]
        far[s, 2] = round(drop * UNITS_PER_TANGENT - (1.0 if share > 0 else 0.5))  # products round down
        span = spans[(s - near_count) // STRETCH]
        if (s - near_count) % STRETCH == 0:
            span[0], span[1], span[2], span[3] = ray[s, ROW_A], ray[s, ROW_B], ray[s, COL_A], ray[s, COL_B]
            span[4], span[5], span[6] = weight, far[s, 2], 0
        span[0], span[1] = min(span[0], int(ray[s, ROW_A])), max(span[1], int(ray[s, ROW_B]))
        span[2], span[3] = min(span[2], int(ray[s, COL_A])), max(span[3], int(ray[s, COL_B]))
        span[5], span[6] = min(span[5], far[s, 2]), span[6] | (share > 0)
    return near_count


@kernel
def _march(
    terrain_m: Array,
    units: Array,
    peaks: Array,
    frames: Array,
    row_edges: Array,
    strips: Array,
    first_col: int,
    azimuth_rad: float,
    distance_m: float,
    observer_m: float,
    code_of: Array,
    out: Array,
) -> None:
    """Strips that share a ray go through it together, a stretch at a time, so that memory is read along its rows."""
    width, together = terrain_m.shape[1], len(strips) // frames.shape[1]
    ray, path = np.empty((MAX_SAMPLES, 6)), np.empty((2, 2))
    offsets = np.empty((MAX_SAMPLES, 2), np.int64)
    near, far = np.empty((MAX_SAMPLES, 3), np.float32), np.empty((MAX_SAMPLES, 3), np.int16)
    # Per stretch: rows, columns, largest weight, least drop, whether a sample lies between two pixels.
    spans = np.empty((MAX_SAMPLES, 7), np.int64)
    tangents = np.empty((32, together * STRIP_PX), np.int16)
    for patch in range(len(row_edges) - 1):
        top, bottom = row_edges[patch], row_edges[patch + 1]
        for group in range(frames.shape[1]):
            left = strips[group * together]
            count = trace(ray, path, frames[patch, group], azimuth_rad, distance_m)
            near_count = _weigh(ray, count, width, offsets, near, far, spans)
            _march_near(terrain_m, top, bottom, left, observer_m, offsets[:near_count], near, tangents)
            for first in range(near_count, count, STRETCH):
                span, samples = spans[(first - near_count) // STRETCH], slice(first, min(first + STRETCH, count))
                _march_far(units, peaks, top, bottom, left, observer_m, offsets[samples], far[samples], span, tangents)
            skip, end = max(first_col - left, 0), min(tangents.shape[1], first_col + out.shape[1] - left)
            for row in range(top, bottom):
                found, target = tangents[row - top, skip:end], out[row - row_edges[0], left - first_col + skip :]
                for lane in range(end - skip):
                    target[lane] = code_of[np.uint16(found[lane])]


@kernel
def _march_near(
    terrain_m: Array,
    top: int,
    bottom: int,
    left: int,
    observer_m: float,
    offsets: Array,
    weights: Array,
    tangents: Array,
) -> None:
    for row in range(top, bottom):
        for col in range(0, tangents.shape[1], 32):  # 64 floats would not fit the registers
            here = row * terrain_m.shape[1] + left + col
            eye_m = load32(terrain_m, here) + observer_m
            best = like(eye_m, 0)
            for s in range(np.uint64(len(offsets))):
                a = load32(terrain_m, here + offsets[s, 0]) - eye_m
                if weights[s, 1]:
                    b = load32(terrain_m, here + offsets[s, 1]) - eye_m
                    best = maximum(best, fma(a, weights[s, 0], fma(b, weights[s, 1], weights[s, 2])))
                else:
                    best = maximum(best, fma(a, weights[s, 0], weights[s, 2]))
            steepest = float_to_int16(minimum(fma(best, UNITS_PER_TANGENT, 0.5), 32767))
            store(tangents, (row - top) * tangents.shape[1] + col, steepest)


@kernel
def _march_far(
    units: Array,
    peaks: Array,
    top: int,
    bottom: int,
    left: int,
    observer_m: float,
    offsets: Array,
    weights: Array,
    span: Array,
    tangents: Array,
) -> None:
    width, observer_units = tangents.shape[1], round(observer_m * UNITS_PER_M)
    highest, open_cols = np.empty(width // STRIP_PX, np.int16), np.empty(width // STRIP_PX + 1, np.int64)
    for strip in range(len(highest)):
        col, peak = left + strip * STRIP_PX, np.int16(-32768)
        for i in range((top + span[0]) // PEAK_PX, (bottom - 1 + span[1]) // PEAK_PX + 1):
            for j in range((col + span[2]) // PEAK_PX, (col + STRIP_PX - 1 + span[3]) // PEAK_PX + 1):
                peak = max(peak, peaks[np.uint64(i), np.uint64(j)])
        highest[strip] = peak
    for row in range(top, bottom):
        start, kept, count = row * units.shape[1] + left, (row - top) * width, 0
        for col in range(0, width, STRIP_PX):  # without a branch, which could not be foreseen
            eye = subtract_saturating(load64(units, start + col), -observer_units)
            rise = maximum(subtract_saturating(highest[np.uint64(col // STRIP_PX)], eye), 0)
            open_cols[np.uint64(count)] = col
            count += any_greater(multiply_high(rise, span[4]) - span[5], load64(tangents, kept + col))
        for n in range(count):
            here, place = start + open_cols[n], kept + open_cols[n]
            eye, steepest = subtract_saturating(load64(units, here), -observer_units), load64(tangents, place)
            for s in range(np.uint64(len(offsets))):
                c = multiply_high(subtract_saturating(load64(units, here + offsets[s, 0]), eye), weights[s, 0])
                if span[6]:
                    rise = subtract_saturating(load64(units, here + offsets[s, 1]), eye)
                    c = c + multiply_high(rise, weights[s, 1])
                steepest = maximum(steepest, c - weights[s, 2])
            store(tangents, place, steepest)
