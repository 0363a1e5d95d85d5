"""Irradiation under a horizon, by one table look-up per direction.

The direct light that reaches a plane is a sum over directions of a function of that direction's
horizon angle alone. One table holds those functions for all 16 lanes of a lattice cell.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sunshed.grid import Array
from sunshed.simd import fma, kernel, like, load16, maximum, store, total
from sunshed.solar import skyview
from sunshed.solar.lattice import LANES, Cell, node_latitude
from sunshed.solar.plane import Plane, normal, own_horizon
from sunshed.solar.sky import Sky
from sunshed.solar.sunpath import YearTrack, year_track
from sunshed.terrain.angles import CODES

WHOLE_YEAR = range(12)
_AXES = np.repeat(np.eye(3, dtype=np.float32)[:, :, None], LANES, axis=2)
_NODE_ROW_LANES = np.repeat(np.eye(2, dtype=np.float32), LANES // 2, axis=1)


@dataclass(frozen=True)
class Irradiation:
    """kWh/m² at each pixel of a cell."""

    ghi: Array
    poa: Array
    poa_direct: Array  # beam and circumsolar
    poa_open: Array  # the same plane under a flat horizon

    @property
    def shading_loss_percent(self) -> Array:
        """0 where there is no light to lose, as in a polar night."""
        return np.maximum(100 * (self.poa_open - self.poa) / np.maximum(self.poa_open, np.float32(1e-6)), 0)


class CellLight:
    """The sky, the horizons and the panel planes of one lattice cell.

    `codes` is (directions, pixels). `ground_deg` is slope and aspect (2, pixels), for planes on the terrain.
    """

    def __init__(self, cell: Cell, sky: Sky, plane: Plane, codes: Array, ground_deg: Array | None) -> None:
        self.cell, self.plane, self.codes = cell, plane, skyview.refined(codes)
        skies = [sky(node) for node in cell.nodes]
        self.direct = np.concatenate([node.direct[..., cell.levels] for node in skies], axis=2)
        self.isotropic = np.concatenate([node.isotropic[..., cell.levels] for node in skies], axis=2)
        self.lane_normals: Array | None = None
        if ground_deg is not None:
            self.normals = normal(*ground_deg)
        else:
            self.lane_tilts_deg = plane.lane_tilts_deg(cell, skies)
            self.lane_normals = normal(self.lane_tilts_deg, plane.facing_deg(cell.northern))
            self.normals = np.stack([cell.blend(axis) for axis in self.lane_normals])

    def irradiation(self, months: range = WHOLE_YEAR) -> Irradiation:
        """Totals over consecutive months, counted from 0."""
        if self.lane_normals is not None:
            direct, direct_open = self._direct(self.lane_normals, months, 0.0, self.codes, None)
        else:  # incidence is linear in the normal, so three tables serve every slope
            parts = [self._direct(axis, months, -np.inf, self._codes_on_plane, self._own_codes) for axis in _AXES]
            direct, direct_open = np.maximum(sum(n * np.stack(p) for n, p in zip(self.normals, parts, strict=True)), 0)
        level, level_open = self._direct(_AXES[2], months, 0.0, self.codes, None)

        hours = np.stack([self._track(side).knot_hours for side in (0, 1)], axis=-1).repeat(LANES // 2, axis=-1)
        isotropic = self.cell.blend((hours * self.isotropic)[months.start : months.stop].sum(axis=(0, 1)) / 1000)
        level_view, view, view_open = self._views
        ghi, ghi_open = level + isotropic * level_view, level_open + isotropic
        reflected = np.float32(self.plane.albedo / 2) * (1 - self.normals[2])
        poa = direct + isotropic * view + reflected * ghi
        return Irradiation(ghi, poa, direct, direct_open + isotropic * view_open + reflected * ghi_open)

    def _track(self, side: int) -> YearTrack:
        return year_track(node_latitude(self.cell.row + side), len(self.codes))

    @cached_property
    def _own_codes(self) -> Array:
        # A plane gets no light along its own horizon, so a cell's mean plane is exact to second order.
        normals = self.normals if self.lane_normals is None else self.lane_normals.mean(axis=1, keepdims=True)
        return own_horizon(normals, len(self.codes))

    @cached_property
    def _codes_on_plane(self) -> Array:
        return np.maximum(self.codes, self._own_codes)

    @cached_property
    def _views(self) -> tuple[Array, Array, Array]:
        on_plane = (skyview.sky_vector(codes) * self.normals for codes in (self._codes_on_plane, self._own_codes))
        view, view_open = (east + north + up for east, north, up in on_plane)
        return skyview.sky_vector(self.codes)[2], view, view_open

    def _direct(
        self, normals: Array, months: range, least_cosine: float, codes: Array, open_codes: Array | None
    ) -> tuple[Array, Array]:
        """Direct kWh/m² on planes (3, LANES) above `codes`, and above `open_codes` or else a flat horizon."""
        table = np.zeros((len(codes), CODES, LANES), np.float32)
        for side, lanes in enumerate(_NODE_ROW_LANES):
            track = self._track(side)
            span = slice(track.month_starts[months.start], track.month_starts[months.stop])
            _gather(
                table,
                track.slot[span],
                track.knot[span],
                track.terms[span],
                self.direct,
                normals * lanes / np.float32(1000),
                least_cosine,
            )
        sectors = np.union1d(self._track(0).sectors, self._track(1).sectors)
        flat = _cumulate(table, sectors)
        shaded = _look_up(table, sectors, codes, self.cell.weights)
        if open_codes is None:
            return shaded, self.cell.blend(flat)
        return shaded, _look_up(table, sectors, open_codes, self.cell.weights)


@kernel
def _gather(table: Array, slot: Array, knot: Array, terms: Array, direct: Array, normals: Array, least: float) -> None:
    east, north, up = load16(normals, 0), load16(normals, LANES), load16(normals, 2 * LANES)
    for n in range(len(slot)):
        cosine_hours = maximum(fma(east, terms[n, 0], fma(north, terms[n, 1], up * terms[n, 2])), least)
        below = load16(direct, knot[n] * LANES)
        light = fma(load16(direct, (knot[n] + 1) * LANES) - below, terms[n, 3], below)
        store(table, slot[n] * LANES, fma(light, cosine_hours, load16(table, slot[n] * LANES)))


@kernel
def _cumulate(table: Array, sectors: Array) -> Array:
    """Sum each sector from the zenith down, in place; return the whole sky's total."""
    whole = like(load16(table, 0), 0)
    for sector in sectors:
        above = like(whole, 0)
        for slot in range((sector + 1) * CODES - 1, sector * CODES - 1, -1):
            above = above + load16(table, slot * LANES)
            store(table, slot * LANES, above)
        whole = whole + above
    out = np.empty(LANES, np.float32)
    store(out, 0, whole)
    return out


@kernel
def _look_up(table: Array, sectors: Array, codes: Array, weights: Array) -> Array:
    out = np.empty(len(weights), np.float32)
    for n in range(len(weights)):
        weight = load16(weights, n * LANES)
        found = like(weight, 0)
        for sector in sectors:
            found = found + load16(table, (sector * CODES + codes[np.uint64(sector), n]) * LANES)
        out[n] = total(found * weight)
    return out
