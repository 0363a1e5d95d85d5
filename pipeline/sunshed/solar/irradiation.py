"""Irradiation under a horizon, by one table look-up per direction.

The direct light that reaches a plane is a sum over directions of a function of that direction's
horizon angle alone. One table holds those functions for all 16 lanes of a lattice cell.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from sunshed.core.arrays import Array
from sunshed.solar import skyview
from sunshed.solar.field import Field, slopes_deg
from sunshed.solar.hidden import HiddenLight
from sunshed.solar.lattice import LANES, Cell, node_latitude
from sunshed.solar.plane import Plane, best_tilt_deg, normal, own_horizon
from sunshed.solar.row_tables import RowLight, row_light, shared_node
from sunshed.solar.sky import LAPSE_C_PER_M, Course, Sky, coursed_terms
from sunshed.solar.sunpath import KNOTS_DEG, YearTrack, year_track
from sunshed.solar.system import Rows

WHOLE_YEAR = range(12)
_AXES = np.repeat(np.eye(3, dtype=np.float32)[:, :, None], LANES, axis=2)
FACTOR_LANES = np.concatenate([np.tile(np.eye(4), 4), np.repeat(np.eye(4), 4, axis=1)]).astype(np.float32)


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

    `codes` is (directions, pixels), and `level_view` their sky view. `ground_deg` gives slope and aspect (2, pixels),
    for planes on the terrain and for rows. `wide_sky` is the sky of rows' tables, which must not depend on the block.
    `bifaciality` changes no irradiation, but lets it share those tables with the yield.
    """

    def __init__(
        self,
        cell: Cell,
        sky: Sky,
        plane: Plane,
        codes: Array,
        level_view: Array,
        ground_deg: Callable[[], Array],
        tracker: Rows | None = None,
        wide_sky: Sky | None = None,
        bifaciality: float = 0.0,
    ) -> None:
        self.cell, self.plane, self.codes = cell, plane, skyview.refined(codes)
        self._level_view = level_view
        self.skies = skies = [sky(node) for node in cell.nodes]
        self.direct = np.concatenate([node.direct[..., cell.levels] for node in skies], axis=2)
        self.isotropic = np.concatenate([node.isotropic[..., cell.levels] for node in skies], axis=2)
        self.lane_normals: Array | None = None
        self._slopes: dict[bool, Array] = {}
        self.bifaciality, self._yearly_rows = bifaciality, dict[tuple[Rows, float], RowLight]()
        self.tracker, self.ground_deg, self.wide_sky = tracker, ground_deg, wide_sky or sky
        if tracker:  # with the yield's steps, these give the cosine of incidence
            along = np.radians(self._slopes_deg(tracker)[0])
            self.normals = np.stack([np.ones_like(along), np.sin(along), np.cos(along)]).astype(np.float32)
        elif plane.tilt_deg == "terrain":
            self.normals = normal(*ground_deg())
        else:
            self.lane_tilts_deg = plane.lane_tilts_deg(cell, skies)
            self.lane_normals = normal(self.lane_tilts_deg, plane.facing_deg(cell.northern))
            self.normals = cell.blend(self.lane_normals)

    def irradiation(self, months: range = WHOLE_YEAR) -> Irradiation:
        """Totals over consecutive months, counted from 0."""
        if self.tracker:
            rows = self.in_rows(self.tracker, self.bifaciality, months)
            (direct, level), (direct_open, level_open) = self._direct(_AXES[2], _AXES[2], months, self.codes)
            direct, direct_open = direct * rows.direct, direct_open * rows.direct_open
        elif self.lane_normals is not None:
            (direct, level), (direct_open, level_open) = self._direct(self.lane_normals, _AXES[2], months, self.codes)
        else:  # incidence is linear in the normal, so three tables serve every slope
            sloped = self._codes_on_plane, self._own_codes
            parts = np.concatenate(
                [self._direct(_AXES[a], _AXES[b], months, *sloped) for a, b in ((0, 1), (2, 2))], axis=1
            )
            direct, direct_open = np.maximum(sum(self.normals[n] * parts[:, n] for n in range(3)), 0)
            level, level_open = self._direct(_AXES[2], _AXES[2], months, self.codes)[:, 1]
        span = slice(months.start, months.stop)
        hours = _knot_hours(self.cell.row, len(self.codes))[span].reshape(-1, LANES)
        isotropic = self.cell.blend(np.einsum("kl,kl->l", hours, self.isotropic[span].reshape(-1, LANES)) / 1000)
        level_view, (view, view_open) = self._level_view, (rows.view, rows.view_open) if self.tracker else self._views
        ghi, ghi_open = level + isotropic * level_view, level_open + isotropic
        reflected = self.albedo(months) / 2 * (1 - (rows.up if self.tracker else self.normals[2]))
        poa = direct + isotropic * view + reflected * ghi
        return Irradiation(ghi, poa, direct, direct_open + isotropic * view_open + reflected * ghi_open)

    def in_rows(self, rows: Rows, bifaciality: float, months: range) -> RowLight:
        if months == WHOLE_YEAR and (rows, bifaciality) in self._yearly_rows:
            return self._yearly_rows[rows, bifaciality]
        node, slopes = (self.cell.row, self.cell.col), self._slopes_deg(rows)
        found = row_light(self.wide_sky, node, rows, self.row_plane(rows), bifaciality, months, slopes, self.codes)
        self._yearly_rows |= {(rows, bifaciality): found} if months == WHOLE_YEAR else {}
        return found

    def row_plane(self, rows: Rows) -> tuple[float, float]:
        """The tilt and facing that the tables of fixed rows are made for."""
        middle, facing = shared_node((self.cell.row, self.cell.col)), self.plane.facing_deg(self.cell.northern)
        if rows.tracks or not isinstance(self.plane.tilt_deg, str):
            return (0.0, 180.0) if rows.tracks else (float(self.plane.tilt_deg), facing)
        return round(
            float(best_tilt_deg(self.wide_sky(middle), node_latitude(middle[0]), facing, self.plane)[2]), 1
        ), facing

    def _slopes_deg(self, rows: Rows) -> Array:
        if rows.tracks not in self._slopes:
            slope, aspect = self.ground_deg()
            self._slopes[rows.tracks] = np.stack(
                slopes_deg(slope, aspect, rows, self.plane.facing_deg(self.cell.northern))
            )
        return self._slopes[rows.tracks]

    def albedo(self, months: range) -> Array | np.float32:
        """With snow, each pixel's mean over the months, weighted by their light."""
        airs = [sky.air.sea_level_c.astype(np.float32) for sky in self.skies if sky.air]
        if self.plane.snow_albedo is None or not airs:
            return np.float32(self.plane.albedo)
        ghi = self.direct * np.sin(np.radians(KNOTS_DEG))[:, None] + self.isotropic
        light = (_knot_hours(self.cell.row, len(self.codes)) * ghi).sum(axis=(1, 2))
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
        self, first: Array, second: Array, months: range, codes: Array, open_codes: Array | None = None
    ) -> Array:
        """Direct kWh/m² as (horizons, planes, pixels): above `codes`, then above `open_codes` or a flat horizon.

        Planes are (3, LANES), and the first turns with a tracker. With `open_codes`, light from behind counts negative.
        """
        hidden, light = HiddenLight(len(codes), int(codes.max())), self.direct.reshape(-1, 2, 8)
        axes = np.zeros((2, 4, 2, 8), np.float32)  # by row of nodes, term and plane
        axes[:, :3, 0], axes[:, [0, 1, 3], 1] = (
            plane.reshape(3, 2, 8).swapaxes(0, 1) / np.float32(1000) for plane in (first, second)
        )
        for side in (0, 1):
            track = self._track(side)
            span = slice(track.month_starts[months.start], track.month_starts[months.stop])
            place = self.skies[0].course, node_latitude(self.cell.row + side), len(codes)  # one file's course, or none
            level = coursed_terms(*place)[span]
            terms = _tracked_terms(self.tracker, *place)[span] if self.tracker else level
            least = 0 if open_codes is None else -np.inf
            hidden.add(side, track.slot[span], track.knot[span], terms, level[:, 2], light[:, side], axes[side], least)
        whole = self.cell.blend(hidden.close())
        shaded = whole - hidden.behind(codes, self.cell.factors)
        if open_codes is None:
            return np.stack([np.maximum(shaded, 0), whole])
        return np.stack([shaded, whole - hidden.behind(open_codes, self.cell.factors)])


@lru_cache(maxsize=64)
def _knot_hours(row: int, sectors: int) -> Array:
    """(12, knots, LANES) for the cells south of a row of nodes."""
    sides = [year_track(node_latitude(row + side), sectors).knot_hours for side in (0, 1)]
    return np.stack(sides, axis=-1).repeat(LANES // 2, axis=-1)


@lru_cache(maxsize=64)
def _tracked_terms(tracker: Rows, course: Course | None, latitude_deg: float, sectors: int) -> Array:
    """The year's terms, with the sun as far from the zenith as it is from the normal of a tracker on level ground."""
    terms = coursed_terms(course, latitude_deg, sectors).copy()
    hours = np.linalg.norm(terms[:, :3], axis=1)
    terms[:, 2] = hours * Field(tracker, terms[:, :3].T / hours).cos_incidence
    return terms
