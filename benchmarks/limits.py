"""Whether the kernels use vector instructions, and how far the horizon march is from this processor's best."""

import re
import time
from pathlib import Path

import numba
import numpy as np
from affine import Affine

from sunshed.core.simd import aligned_zeros, fma, load64, maximum, multiply_high, store, subtract_saturating
from sunshed.geo import ground
from sunshed.geo.grid import Grid, Window
from sunshed.solar import irradiation, pv, skyview
from sunshed.solar.lattice import cells
from sunshed.solar.plane import Plane
from sunshed.solar.sky import clear_sky
from sunshed.stages.pv_yield import PvYield
from sunshed.terrain import horizon, rays
from terrain import heights_at

REPEATS = 2_000_000


def vector_instructions() -> str:
    heights, sky = np.zeros((8, 8), np.float32), clear_sky((3.0,) * 12)
    cell = next(cells(heights + 39, heights + 39, heights, heights == 0))
    light = irradiation.CellLight(cell, lambda _: sky, Plane(30), np.zeros((48, 64), np.uint8), None)
    pv.yield_kwh_kwp(light, PvYield().system, light.irradiation().poa, light.irradiation().poa_direct)
    grid = Grid("EPSG:4326", Affine.scale(0.001, -0.001), Window(0, 0, 8, 8))
    horizon.horizon_codes(np.zeros(horizon.terrain_window(grid, 500).shape), grid, 4, 500, 2)
    lines = ["Packed arithmetic instructions in the machine code, by register"]
    for kernel in (horizon._march, irradiation._look_up, skyview._sum_moments, pv._convert):
        fresh = numba.njit(kernel.signatures[0], error_model="numpy")(kernel.py_func)  # cached code has no listing
        found = re.findall(
            r"\tv(?:p(?:mul|sub|add|max)\w+|\w*(?:add|mul|max|sub)\w*ps)\t.*%([xyz]mm)",
            fresh.inspect_asm(fresh.signatures[0]),
        )
        lines.append(f"  {kernel.__name__:<14}" + ", ".join(f"{found.count(r)} {r}" for r in ("zmm", "ymm", "xmm")))
    return "\n".join(lines)


@numba.njit
def _near(values):
    best = eye = load64(values, 0)
    for s in range(REPEATS):
        a, b = load64(values, (s & 15) * 64) - eye, load64(values, (s & 15) * 64 + 64) - eye
        best = maximum(best, fma(a, values[s & 15], fma(b, values[s & 7], values[3])))
    store(values, 0, best)


@numba.njit
def _far(values):
    best = eye = load64(values, 0)
    for s in range(REPEATS):
        rise = subtract_saturating(load64(values, (s & 31) * 64), eye)
        best = maximum(best, multiply_high(rise, values[s & 15]) - values[s & 7])
    store(values, 0, best)


def _seconds(work, *arguments) -> float:
    times = []
    for _ in range(4):
        start = time.process_time()
        work(*arguments)
        times.append(time.process_time() - start)
    return min(times)


def horizon_floor(sierra: Path, steps: int) -> str:
    """The same arithmetic for every sample of every ray, on aligned data that stays in the first-level cache."""
    heights, transform = heights_at(sierra, steps, steps // 2, steps // 2, 3900)
    grid = Grid("EPSG:4326", transform, Window(1400, 1400, 1024, 1024))
    terrain = heights[horizon.terrain_window(grid, 30_000).within(Window(0, 0, 3900, 3900))].copy()
    march_s = _seconds(horizon.horizon_codes, terrain, grid, 48, 30_000, 2) / grid.window.pixels
    frame, ray = ground.frames(grid, np.array([0.5]), np.array([1900.0]))[0], np.empty((rays.MAX_SAMPLES, 6))
    distances = np.concatenate(
        [ray[: rays.trace(ray, np.empty((2, 2)), frame, a, 30_000.0), 0].copy() for a in np.arange(48) * np.pi / 24]
    )
    near_s, far_s = _seconds(_near, aligned_zeros((2048,))), _seconds(_far, aligned_zeros((2048,)).view(np.int16))
    floor_s = np.where(distances < horizon.NEAR_M, near_s, far_s).sum() / REPEATS / 64
    return (
        f"march alone {march_s * 1e9:.0f} ns; its {len(distances):,} samples at the arithmetic limit "
        f"{floor_s * 1e9:.0f} ns ({march_s / floor_s:.1f} ×)"
    )
