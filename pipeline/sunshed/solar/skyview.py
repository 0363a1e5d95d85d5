"""The share of an evenly bright sky that a plane sees above the horizon (Dozier and Frew, 1990)."""

from functools import cache

import numpy as np

from sunshed.grid import Array
from sunshed.simd import kernel, like, load4, store
from sunshed.terrain import angles

LEAST_SECTORS = 48


def refined(codes: Array) -> Array:
    """Horizon codes (directions, n) on at least LEAST_SECTORS directions, linear in between."""
    parts = -(-LEAST_SECTORS // len(codes))
    if parts == 1:
        return codes
    share = (np.arange(parts, dtype=np.float32) / parts)[None, :, None]
    between = codes[:, None] * (1 - share) + np.roll(codes, -1, axis=0)[:, None] * share
    return np.rint(between).astype(np.uint8).reshape(-1, codes.shape[1])


@cache
def _moments(sectors: int) -> Array:
    """(sectors, CODES, 4): the integral of the unit vector over a sector's sky above an angle, over π."""
    angle = np.radians(np.arange(angles.CODES) * angles.STEP_DEG)
    azimuth = np.radians(angles.azimuths_deg(sectors))[:, None]
    level = np.pi / 2 - angle - np.sin(angle) * np.cos(angle)
    parts = np.broadcast_arrays(level * np.sin(azimuth), level * np.cos(azimuth), np.cos(angle) ** 2, 0.0)
    return (np.stack(parts, axis=-1) / sectors).astype(np.float32)


def sky_vector(codes: Array) -> Array:
    """(3, n) for horizon codes (sectors, n). Its dot product with a plane's normal is that plane's sky view.

    The codes must include the plane's own horizon. The third row is the horizontal plane's sky view.
    """
    return _sum_moments(_moments(len(codes)), np.ascontiguousarray(codes)).T[:3]


@kernel
def _sum_moments(table: Array, codes: Array) -> Array:
    sectors, count = codes.shape
    out = np.empty((count, 4), np.float32)
    for n in range(count):
        found = like(load4(table, 0), 0)
        for sector in range(sectors):
            found = found + load4(table, (sector * angles.CODES + codes[sector, n]) * 4)
        store(out, n * 4, found)
    return out
