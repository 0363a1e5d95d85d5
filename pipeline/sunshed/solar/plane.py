"""The panel plane: given, best for the place, or lying on the ground."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from sunshed.grid import Array
from sunshed.solar.lattice import Cell, node_latitude
from sunshed.solar.sky import NodeSky
from sunshed.solar.sunpath import mean_days
from sunshed.terrain import angles

_TRIED_DEG = np.arange(-3.0, 94.0, 3.0)


@dataclass(frozen=True)
class Plane:
    tilt_deg: float | Literal["best", "terrain"] = "best"
    azimuth_deg: float | None = None  # None faces the equator
    albedo: float = 0.2

    def facing_deg(self, northern: bool) -> float:
        if self.azimuth_deg is not None:
            return self.azimuth_deg
        return 180.0 if northern else 0.0

    def lane_tilts_deg(self, cell: Cell, skies: list[NodeSky]) -> Array:
        if not isinstance(self.tilt_deg, str):
            return np.full(16, float(self.tilt_deg))
        facing = self.facing_deg(cell.northern)
        pairs = zip(skies, cell.nodes, strict=True)
        tilts = [best_tilt_deg(sky, node_latitude(node[0]), facing, self.albedo) for sky, node in pairs]
        return np.concatenate([by_height[cell.levels] for by_height in tilts])


def normal(tilt_deg: Array, azimuth_deg: Array | float) -> Array:
    """Unit vectors (3, ...) east, north and up. An azimuth of NaN, as on flat ground, counts as north."""
    tilt, azimuth = np.radians(tilt_deg), np.radians(np.nan_to_num(azimuth_deg))
    lean = np.sin(tilt)
    return np.stack([lean * np.sin(azimuth), lean * np.cos(azimuth), np.cos(tilt)]).astype(np.float32)


def own_horizon(normals: Array, sectors: int) -> Array:
    """Horizon codes (sectors, n) of what planes (3, n) hide behind themselves."""
    azimuth = np.radians(angles.azimuths_deg(sectors)).astype(np.float32)[:, None]
    east, north = -normals[:2] / np.maximum(normals[2], np.float32(1e-6))
    return angles.encode(np.arctan(east * np.sin(azimuth) + north * np.cos(azimuth)) * np.float32(180 / np.pi))


@lru_cache(maxsize=256)
def _exposure(latitude_deg: float, azimuth_deg: float, albedo: float) -> tuple[Array, Array]:
    """For each tilt tried, the hours for which it gets each step's direct and isotropic light."""
    days, normals = mean_days(latitude_deg), normal(_TRIED_DEG, azimuth_deg)
    sun, up = days.sun.reshape(3, -1), normals[2][:, None]
    direct = np.maximum(normals.T @ sun, 0) + albedo * (1 - up) / 2 * sun[2]
    return direct * days.hours.ravel(), ((1 + up) / 2 + albedo * (1 - up) / 2) * days.hours.ravel()


@lru_cache(maxsize=512)
def best_tilt_deg(sky: NodeSky, latitude_deg: float, azimuth_deg: float, albedo: float) -> Array:
    """The tilt of most yearly irradiation under a flat horizon, at each of the lattice's heights."""
    days, (direct, isotropic) = mean_days(latitude_deg), _exposure(latitude_deg, azimuth_deg, albedo)
    energy = direct @ np.concatenate(days.sample(sky.direct)) + isotropic @ np.concatenate(days.sample(sky.isotropic))
    top = energy[1:-1].argmax(axis=0) + 1
    before, peak, after = (energy[top + step, np.arange(len(top))] for step in (-1, 0, 1))
    shift = (after - before) / (2 * np.maximum(2 * peak - before - after, 1e-9))  # a parabola's vertex
    return np.clip(_TRIED_DEG[top] + 3 * np.clip(shift, -1, 1), 0, 90)
