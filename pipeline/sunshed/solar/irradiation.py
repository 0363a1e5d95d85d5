"""Irradiation under a horizon, by one table look-up per direction.

The direct light that reaches a plane is a sum over directions of a function of that direction's
horizon angle alone. One table holds those functions for all 16 lanes of a lattice cell.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from sunshed.core.arrays import Array
from sunshed.core.simd import aligned_zeros, fma, kernel, like, load16, maximum, store, total
from sunshed.solar import skyview
from sunshed.solar.field import Field, slopes_deg
from sunshed.solar.lattice import LANES, Cell, node_latitude
from sunshed.solar.plane import Plane, best_tilt_deg, normal, own_horizon
from sunshed.solar.row_tables import RowLight, row_light, shared_node
from sunshed.solar.sky import LAPSE_C_PER_M, Course, Sky, coursed_terms
from sunshed.solar.sunpath import KNOTS_DEG, YearTrack, year_track
from sunshed.solar.system import Rows
from sunshed.terrain.angles import CODES

WHOLE_YEAR = range(12)
_AXES = np.repeat(np.eye(3, dtype=np.float32)[:, :, None], LANES, axis=2)
FACTOR_LANES = np.concatenate([np.tile(np.eye(4), 4), np.repeat(np.eye(4), 4, axis=1)]).astype(np.float32)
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

    `codes` is (directions, pixels). `ground_deg` is slope and aspect (2, pixels), for planes on the terrain and for
    rows. `wide_sky` is the sky of rows' tables, which must not depend on the block.
    """

    def __init__(
        self,
        cell: Cell,
        sky: Sky,
        plane: Plane,
        codes: Array,
        ground_deg: Array | None,
        tracker: Rows | None = None,
        wide_sky: Sky | None = None,
    ) -> None:
        self.cell, self.plane, self.codes = cell, plane, skyview.refined(codes)
        self.skies = skies = [sky(node) for node in cell.nodes]
        self.direct = np.concatenate([node.direct[..., cell.levels] for node in skies], axis=2)
        self.isotropic = np.concatenate([node.isotropic[..., cell.levels] for node in skies], axis=2)
        self.lane_normals: Array | None = None
        self.tracker, self.ground_deg, self.wide_sky = tracker, ground_deg, wide_sky or sky
        if tracker:  # with `sun_on_planes`, these give the cosine of incidence
            along = np.radians(self._slopes_deg(tracker)[0])
            self.normals = np.stack([np.ones_like(along), np.sin(along), np.cos(along)]).astype(np.float32)
        elif plane.tilt_deg == "terrain" and ground_deg is not None:
            self.normals = normal(*ground_deg)
        else:
            self.lane_tilts_deg = plane.lane_tilts_deg(cell, skies)
            self.lane_normals = normal(self.lane_tilts_deg, plane.facing_deg(cell.northern))
            self.normals = np.stack([cell.blend(axis) for axis in self.lane_normals])

    def irradiation(self, months: range = WHOLE_YEAR) -> Irradiation:
        """Totals over consecutive months, counted from 0."""
        if self.tracker:
            rows = self.in_rows(self.tracker, 0, months)
            direct, direct_open = self._direct(_AXES[2], months, 0.0, self.codes, None, self.tracker)
            direct, direct_open = direct * rows.direct, direct_open * rows.direct_open
        elif self.lane_normals is not None:
            direct, direct_open = self._direct(self.lane_normals, months, 0.0, self.codes, None)
        else:  # incidence is linear in the normal, so three tables serve every slope
            parts = [self._direct(axis, months, -np.inf, self._codes_on_plane, self._own_codes) for axis in _AXES]
            direct, direct_open = np.maximum(sum(n * np.stack(p) for n, p in zip(self.normals, parts, strict=True)), 0)
        level, level_open = self._direct(_AXES[2], months, 0.0, self.codes, None)

        isotropic = self.cell.blend(
            (self._knot_hours * self.isotropic)[months.start : months.stop].sum(axis=(0, 1)) / 1000
        )
        level_view, (view, view_open) = self._level_view, (rows.view, rows.view_open) if self.tracker else self._views
        ghi, ghi_open = level + isotropic * level_view, level_open + isotropic
        reflected = self.albedo(months) / 2 * (1 - (rows.up if self.tracker else self.normals[2]))
        poa = direct + isotropic * view + reflected * ghi
        return Irradiation(ghi, poa, direct, direct_open + isotropic * view_open + reflected * ghi_open)

    def in_rows(self, rows: Rows, bifaciality: float, months: range) -> RowLight:
        node, slopes = (self.cell.row, self.cell.col), self._slopes_deg(rows)
        return row_light(self.wide_sky, node, rows, self.row_plane(rows), bifaciality, months, slopes, self.codes)

    def row_plane(self, rows: Rows) -> tuple[float, float]:
        """The tilt and facing that the tables of fixed rows are made for."""
        middle, facing = shared_node((self.cell.row, self.cell.col)), self.plane.facing_deg(self.cell.northern)
        if rows.tracks or not isinstance(self.plane.tilt_deg, str):
            return (0.0, 180.0) if rows.tracks else (float(self.plane.tilt_deg), facing)
        return round(
            float(best_tilt_deg(self.wide_sky(middle), node_latitude(middle[0]), facing, self.plane)[2]), 1
        ), facing

    def sun_on_planes(self, sun: Array) -> Array:
        """(3, steps) whose product with `normals` is the cosine of incidence. A tracker turns as on level ground."""
        if not self.tracker:
            return sun
        turn = Field(self.tracker, sun).turn_rad
        return np.stack([-sun[0] * np.sin(turn), -sun[1] * np.cos(turn), sun[2] * np.cos(turn)])

    def _slopes_deg(self, rows: Rows) -> Array:
        assert self.ground_deg is not None
        slope, aspect = np.nan_to_num(self.ground_deg)
        return np.stack(slopes_deg(slope, aspect, rows, self.plane.facing_deg(self.cell.northern)))

    @cached_property
    def _knot_hours(self) -> Array:
        return np.stack([self._track(side).knot_hours for side in (0, 1)], axis=-1).repeat(LANES // 2, axis=-1)

    @cached_property
    def _level_view(self) -> Array:
        return skyview.level_view(self.codes)

    def albedo(self, months: range) -> Array | np.float32:
        """With snow, each pixel's mean over the months, weighted by their light."""
        airs = [sky.air.sea_level_c.astype(np.float32) for sky in self.skies if sky.air]
        if self.plane.snow_albedo is None or not airs:
            return np.float32(self.plane.albedo)
        light = (self._knot_hours * (self.direct * np.sin(np.radians(KNOTS_DEG))[:, None] + self.isotropic)).sum(
            axis=(1, 2)
        )
        shares = ((light + 1e-6) / (light[months] + 1e-6).sum()).astype(np.float32)
        corners, cooling_c = self.cell.factors[4:8], self.cell.factors[8] * np.float32(LAPSE_C_PER_M)
        albedo, coldest_c = np.full(len(cooling_c), self.plane.albedo, np.float32), np.min(airs, 0) - cooling_c.max()
        for month in (m for m in months if coldest_c[m] < 3):
            air_c = sum(air[month] * corner for air, corner in zip(airs, corners, strict=True)) - cooling_c
            albedo += shares[month] * (self.plane.albedo_at(air_c) - self.plane.albedo)
        return albedo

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
    def _views(self) -> tuple[Array, Array]:
        if self.lane_normals is None:
            shaded = skyview.sky_vector(self._codes_on_plane)
        else:
            shaded = skyview.sky_vector(self.codes, self._own_codes[:, 0])
        on_plane = (vector * self.normals for vector in (shaded, skyview.sky_vector(self._own_codes)))
        view, view_open = (east + north + up for east, north, up in on_plane)
        return view, view_open

    def _direct(
        self,
        normals: Array,
        months: range,
        least_cosine: float,
        codes: Array,
        open_codes: Array | None,
        tracker: Rows | None = None,
    ) -> tuple[Array, Array]:
        """Direct kWh/m² on planes (3, LANES) above `codes`, and above `open_codes` or else a flat horizon."""
        table = aligned_zeros((len(codes), CODES, LANES))
        for side, lanes in enumerate(_NODE_ROW_LANES):
            track = self._track(side)
            span = slice(track.month_starts[months.start], track.month_starts[months.stop])
            course = self.skies[0].course  # one file's, so the same at every node
            place = course, node_latitude(self.cell.row + side), len(codes)
            terms = (_tracked_terms(tracker, *place) if tracker else coursed_terms(*place))[span]
            _gather(
                table,
                track.slot[span],
                track.knot[span],
                terms,
                self.direct,
                normals * lanes / np.float32(1000),
                least_cosine,
            )
        sectors = np.union1d(self._track(0).sectors, self._track(1).sectors)
        flat = _cumulate(table, sectors)
        shaded = _look_up(table, sectors, codes, self.cell.factors, FACTOR_LANES)
        if open_codes is None:
            return shaded, self.cell.blend(flat)
        return shaded, _look_up(table, sectors, open_codes, self.cell.factors, FACTOR_LANES)


@lru_cache(maxsize=64)
def _tracked_terms(tracker: Rows, course: Course | None, latitude_deg: float, sectors: int) -> Array:
    """The year's terms, with the sun as far from the zenith as it is from the normal of a tracker on level ground."""
    terms = coursed_terms(course, latitude_deg, sectors).copy()
    hours = np.linalg.norm(terms[:, :3], axis=1)
    terms[:, 2] = hours * Field(tracker, terms[:, :3].T / hours).cos_incidence
    return terms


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
def _weights(factors: Array, n: int, lanes: Array) -> Any:
    height = corner = like(load16(lanes, 0), 0)
    for k in range(4):
        height = fma(load16(lanes, k * LANES), factors[k, n], height)
        corner = fma(load16(lanes, (4 + k) * LANES), factors[4 + k, n], corner)
    return height * corner


@kernel
def _look_up(table: Array, sectors: Array, codes: Array, factors: Array, lanes: Array) -> Array:
    out = np.empty(codes.shape[1], np.float32)
    for n in range(np.uint64(0), np.uint64(len(out)), np.uint64(4)):  # four sums at once hide each other's latency
        a = b = c = d = like(load16(table, 0), 0)
        for sector in sectors:
            row, start = np.uint64(sector), sector * CODES
            a = a + load16(table, (start + codes[row, n]) * LANES)
            b = b + load16(table, (start + codes[row, n + np.uint64(1)]) * LANES)
            c = c + load16(table, (start + codes[row, n + np.uint64(2)]) * LANES)
            d = d + load16(table, (start + codes[row, n + np.uint64(3)]) * LANES)
        for k, found in enumerate((a, b, c, d)):
            out[n + np.uint64(k)] = total(found * _weights(factors, n + np.uint64(k), lanes))
    return out
