"""The panel plane: given, best for the place, or lying on the ground."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from sunshed.core.arrays import Array
from sunshed.geo.grid import azimuths_deg
from sunshed.solar.lattice import HEIGHTS_M, Cell, node_latitude
from sunshed.solar.sky import LAPSE_C_PER_M, NodeSky
from sunshed.solar.sunpath import mean_days
from sunshed.terrain import angles

TRIED_DEG = np.arange(-3.0, 94.0, 3.0)


@dataclass(frozen=True)
class Plane:
    tilt_deg: float | Literal["best", "terrain"] = "best"
    azimuth_deg: float | None = None  # None faces the equator
    albedo: float = 0.2
    snow_albedo: float | None = None

    def albedo_at(self, air_c: Array) -> Array:
        snow = self.albedo if self.snow_albedo is None else self.snow_albedo
        return self.albedo + (snow - self.albedo) * snowy_share(air_c)

    def facing_deg(self, northern: bool) -> float:
        if self.azimuth_deg is not None:
            return self.azimuth_deg
        return 180.0 if northern else 0.0

    def lane_tilts_deg(self, cell: Cell, skies: list[NodeSky]) -> Array:
        if not isinstance(self.tilt_deg, str):
            return np.full(16, float(self.tilt_deg))
        facing = self.facing_deg(cell.northern)
        pairs = zip(skies, cell.nodes, strict=True)
        tilts = [best_tilt_deg(sky, node_latitude(node[0]), facing, self) for sky, node in pairs]
        return np.concatenate([by_height[cell.levels] for by_height in tilts])


def snowy_share(air_c: Array) -> Array:
    """Snow lies all month at a mean of −2 °C, and never at +2 °C."""
    return np.clip(0.5 - air_c / 4, 0, 1)


def normal(tilt_deg: Array, azimuth_deg: Array | float) -> Array:
    """Unit vectors (3, ...) east, north and up. An azimuth of NaN, as on flat ground, counts as north."""
    tilt, azimuth = np.radians(tilt_deg), np.radians(np.where(np.isnan(azimuth_deg), 0, azimuth_deg))
    lean = np.sin(tilt)
    return np.stack([lean * np.sin(azimuth), lean * np.cos(azimuth), np.cos(tilt)]).astype(np.float32)


def own_horizon(normals: Array, sectors: int) -> Array:
    """Horizon codes (sectors, n) of what planes (3, n) hide behind themselves."""
    azimuth = np.radians(azimuths_deg(sectors)).astype(np.float32)[:, None]
    east, north = -normals[:2] / np.maximum(normals[2], np.float32(1e-6))
    return angles.encode(np.arctan(east * np.sin(azimuth) + north * np.cos(azimuth)) * np.float32(180 / np.pi))


@lru_cache(maxsize=256)
def _exposure(latitude_deg: float, azimuth_deg: float) -> tuple[Array, Array]:
    """For each tilt tried, the hours for which it faces each step's sun; and the cosine of the tilt."""
    days, normals = mean_days(latitude_deg), normal(TRIED_DEG, azimuth_deg)
    return np.maximum(normals.T @ days.sun.reshape(3, -1), 0) * days.hours.ravel(), normals[2][:, None]


@lru_cache(maxsize=2048)
def best_tilt_deg(sky: NodeSky, latitude_deg: float, azimuth_deg: float, plane: Plane) -> Array:
    """The tilt of most yearly irradiation under a flat horizon, at each of the lattice's heights."""
    days, (facing_hours, up) = mean_days(latitude_deg), _exposure(latitude_deg, azimuth_deg)
    direct, hours = days.sample(sky.direct), days.hours[..., None]
    isotropic = (days.sample(sky.isotropic) * hours).sum(axis=1)
    ghi = isotropic + (direct * days.sun[2, ..., None] * hours).sum(axis=1)
    albedo: Array | float = plane.albedo
    if sky.air:
        albedo = plane.albedo_at(sky.air.sea_level_c[:, None] - LAPSE_C_PER_M * np.array(HEIGHTS_M))
    energy = facing_hours @ np.concatenate(direct) + (1 + up) / 2 * isotropic.sum(axis=0)
    energy += (1 - up) / 2 * (albedo * ghi).sum(axis=0)
    return peak_tilt_deg(energy)


def peak_tilt_deg(energy: Array) -> Array:
    """Where each column of (TRIED_DEG, n) peaks."""
    top = energy[1:-1].argmax(axis=0) + 1
    before, peak, after = (energy[top + step, np.arange(len(top))] for step in (-1, 0, 1))
    shift = (after - before) / (2 * np.maximum(2 * peak - before - after, 1e-9))  # a parabola's vertex
    return np.clip(TRIED_DEG[top] + 3 * np.clip(shift, -1, 1), 0, 90)
