"""What a pixel's own slope does to a plant in rows, by one table look-up per direction.

The lattice's tables hold the plant on level ground exactly. These hold its ratios on a grid of slopes. Ratios change
slowly with the sky, so one set serves half a degree each way.
"""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from sunshed.core.arrays import Array
from sunshed.core.simd import kernel
from sunshed.geo.grid import azimuths_deg
from sunshed.solar.field import Field
from sunshed.solar.lattice import Node, node_latitude
from sunshed.solar.plane import normal
from sunshed.solar.sky import NodeSky, Sky, coursed_terms
from sunshed.solar.sunpath import year_track
from sunshed.solar.system import Rows
from sunshed.terrain import angles

SLOPES_DEG = np.array([-60, -46, -35, -26, -18, -11, -5, 0, 5, 11, 18, 26, 35, 46, 60], np.float32)
_LEVEL, _GROUP = len(SLOPES_DEG) // 2, 6  # nodes that share tables, each way
_SECTORS, _CODES_A_BAND, _BANDS = 48, 4, 64
_TURNS_RAD = np.radians(np.arange(-90, 91, 10))


@dataclass(frozen=True)
class RowLight:
    """At each pixel. `direct` and `direct_open` are over what a level site would get under the same horizon."""

    direct: Array
    direct_open: Array
    view: Array  # of the isotropic sky
    view_open: Array
    up: Array  # of the modules' normal, as a mean by the light
    direct_kept: Array  # by rows, with the rear's
    diffuse_kept: Array
    ground_gain: Array  # of albedo × GHI


def shared_node(node: Node) -> Node:
    return node[0] // _GROUP * _GROUP + _GROUP // 2, node[1] // _GROUP * _GROUP + _GROUP // 2


@lru_cache(maxsize=8)
def _geometry(lat_deg: float, rows: Rows, tilt_deg: float, facing_deg: float) -> tuple[Array, Array, Field]:
    """The patches of sky that the sun visits, each step's among them, and the rows (along, across, patches) there."""
    track = year_track(lat_deg, _SECTORS)
    patches, owners = np.unique(track.slot // _CODES_A_BAND, return_inverse=True)
    sun = np.array([np.bincount(owners, part) for part in track.terms[:, :3].T], np.float32)
    along = SLOPES_DEG[:, None, None] if rows.tracks else np.zeros((1, 1, 1), np.float32)
    return (
        patches,
        owners,
        Field(rows, sun / np.linalg.norm(sun, axis=0), along, SLOPES_DEG[:, None], tilt_deg, facing_deg),
    )


@cache
def _sky_seen() -> Array:
    """(along, turns, patches): a tracker's share of an even sky that comes from each patch."""
    height, azimuth = np.meshgrid(np.arange(_BANDS + 1) * _CODES_A_BAND * angles.STEP_DEG, azimuths_deg(_SECTORS))
    height[:, -1] = 90
    size = np.diff(np.sin(np.radians(height))).ravel() * 2 / _SECTORS
    toward = normal(90 - (height[:, 1:] + height[:, :-1]) / 2, azimuth[:, 1:]).reshape(3, -1)
    along, turn = np.meshgrid(np.radians(SLOPES_DEG), _TURNS_RAD, indexing="ij")
    facing = np.stack([-np.sin(turn), -np.cos(turn) * np.sin(along), np.cos(turn) * np.cos(along)], axis=-1)
    return (np.maximum(facing @ toward, 0) * size).astype(np.float32)


@lru_cache(maxsize=28)  # two sets with their months
def _tables(
    sky: NodeSky, lat_deg: float, rows: Rows, plane: tuple[float, float], bifaciality: float, months: range
) -> tuple[Array, Array]:
    """(along, across, sectors, bands, 3): direct light, what is kept of it, and sky view, all above a band.

    And (along, across, 3): `up`, `diffuse_kept` and `ground_gain`.
    """
    track, (patches, owners, field) = year_track(lat_deg, _SECTORS), _geometry(lat_deg, rows, *plane)
    span = slice(track.month_starts[months.start], track.month_starts[months.stop])
    hours = np.linalg.norm(coursed_terms(sky.course, lat_deg, _SECTORS)[span, :3], axis=1)
    knot, share = track.knot[span], track.terms[span, 3]
    direct, isotropic = (
        np.bincount(owners[span], hours * (at[knot] + (at[knot + 1] - at[knot]) * share), len(patches)).astype(
            np.float32
        )
        + 1e-9
        for at in (sky.direct[..., 2].ravel(), sky.isotropic[..., 2].ravel())
    )
    shares, level = field.shares, direct * field.sun[2]
    shape = np.broadcast_shapes(np.shape(field.along_deg), shares.beam.shape)
    table = np.zeros((*shape[:2], _SECTORS * _BANDS, 3), np.float32)
    table[:, :, patches, 0] = front = np.maximum(field.cos_incidence, 0) * direct
    table[:, :, patches, 1] = front * shares.beam + bifaciality * shares.rear_beam * direct
    if rows.tracks:
        turns = np.rint((field.turn_rad - _TURNS_RAD[0]) / np.diff(_TURNS_RAD)[0]).astype(int)
        slots = turns + len(_TURNS_RAD) * np.arange(shape[0] * shape[1]).reshape(*shape[:2], 1)
        weights = np.bincount(
            slots.ravel(),
            np.broadcast_to(isotropic / isotropic.sum(), shape).ravel(),
            len(_TURNS_RAD) * shape[0] * shape[1],
        )
        table[..., 2] = weights.reshape(*shape[:2], -1).astype(np.float32) @ _sky_seen()
    table = table.reshape(*shape[:2], _SECTORS, _BANDS, 3)
    for band in range(_BANDS - 2, -1, -1):
        table[:, :, :, band] += table[:, :, :, band + 1]

    def total(values: Array, light: Array) -> Array:
        return np.broadcast_to(values, shape) @ light

    up, ghi, (of_sky, of_sun, of_ground) = field.normal[2], level + isotropic, field.diffuse_shares(bifaciality)
    sky_kept, ground = total(of_sky, isotropic), total(of_sun, level) + total(of_ground, isotropic)
    means = total(up, ghi) / ghi.sum(), sky_kept / total((1 + up) / 2, isotropic), ground / ghi.sum()
    return table, np.stack(means, axis=-1).astype(np.float32)


def row_light(
    sky: Sky,
    node: Node,
    rows: Rows,
    plane: tuple[float, float],
    bifaciality: float,
    months: range,
    slopes_deg: Array,
    codes: Array,
) -> RowLight:
    """`plane` is the tilt and the facing of fixed rows, and `slopes_deg` (2, pixels) those along and across."""
    node = shared_node(node)
    table, means = _tables(sky(node), node_latitude(node[0]), rows, plane, bifaciality, months)
    directions = np.rint(np.arange(_SECTORS) * len(codes) / _SECTORS).astype(np.int64) % len(codes)
    opens = np.concatenate([table[:, :, :, 0].sum(axis=2), means], axis=-1)
    return RowLight(*_look_up(table, opens, directions, codes, slopes_deg.astype(np.float32), SLOPES_DEG))


@kernel
def _place(knots: Array, value: float) -> tuple[int, float]:
    n = 0
    while n < len(knots) - 2 and value > knots[n + 1]:
        n += 1
    return n, min(max((value - knots[n]) / (knots[n + 1] - knots[n]), 0), 1)


@kernel
def _look_up(table: Array, opens: Array, directions: Array, codes: Array, slopes: Array, knots: Array) -> Array:
    """Fixed rows have one slope along them, and need no level site to compare with."""
    out, tracks = np.empty((8, codes.shape[1]), np.float32), len(table) > 1
    flat, plane, spots, mean = (
        table.ravel(),
        np.uint64(table[0, 0].size),
        np.empty(_SECTORS, np.uint64),
        np.empty(6, np.float32),
    )
    middle = (_LEVEL * tracks, _LEVEL)
    for n in range(codes.shape[1]):
        (i, south), (j, west) = _place(knots, slopes[0, n]) if tracks else (0, 0.0), _place(knots, slopes[1, n])
        level, start = np.float32(1e-6), np.uint64(middle[0] * len(knots) + middle[1]) * plane
        for s in range(_SECTORS):
            band = min((codes[directions[s], n] + _CODES_A_BAND // 2) // _CODES_A_BAND, _BANDS - 1)
            spots[s] = (s * _BANDS + band) * 3
            level += flat[start + spots[s]]
        direct = kept = view = 0.0
        mean[:] = 0
        for a in range(1 + tracks):
            for b in range(2):
                weight = (south if a else 1 - south) * (west if b else 1 - west)
                start, x, y, z = (
                    np.uint64((i + a) * len(knots) + j + b) * plane,
                    np.float32(0),
                    np.float32(0),
                    np.float32(0),
                )
                for s in range(_SECTORS):
                    at = start + spots[s]
                    x, y, z = x + flat[at], y + flat[at + np.uint64(1)], z + flat[at + np.uint64(2)]
                direct, kept, view = direct + weight * x, kept + weight * y, view + weight * z
                for k in range(6):
                    mean[k] += weight * opens[i + a, j + b, k]
        out[0, n], out[1, n] = direct / level, mean[0] / (opens[middle[0], middle[1], 0] + 1e-6)
        out[2, n], out[3, n], out[4, n] = view, mean[2], mean[3]
        out[5, n], out[6, n], out[7, n] = kept / max(direct, 1e-6), mean[4], mean[5]
    return out
