"""The tilt and the direction that gather the most light."""

import numpy as np
from scipy.optimize import minimize

from sunshed.core.arrays import Array
from sunshed.solar.plane import TRIED_DEG, peak_tilt_deg
from sunshed.solar.plant import Exposure


def best_tilts_deg(exposure: Exposure, azimuth_deg: float, weights: Array, *groupings: Array) -> list[Array]:
    """For each grouping of the steps, numbered from 0, each group's best tilt; NaN for one without light."""
    energy = [exposure.on(abs(t), azimuth_deg + 180 * (t < 0)).poa * weights for t in np.minimum(TRIED_DEG, 90)]
    sums = (np.array([np.bincount(groups, by_step) for by_step in energy]) for groups in groupings)
    return [np.where(by_group.any(axis=0), peak_tilt_deg(by_group), np.nan) for by_group in sums]


def best_plane_deg(exposure: Exposure, weights: Array, tilt_deg: float, azimuth_deg: float) -> tuple[float, float]:
    """Tilt and azimuth, searched from a first guess. The search is in east and north lean, smooth through level."""

    def angles(lean: Array) -> tuple[float, float]:
        return min(float(np.hypot(*lean)), 90.0), float(np.degrees(np.arctan2(*lean)) % 360)

    start = tilt_deg * np.array([np.sin(np.radians(azimuth_deg)), np.cos(np.radians(azimuth_deg))])
    options = {"initial_simplex": start + np.array([[0, 0], [6, 0], [0, 6]]), "xatol": 0.1, "fatol": np.inf}
    found = minimize(lambda x: -exposure.on(*angles(x)).poa @ weights, start, method="Nelder-Mead", options=options)
    return angles(found.x)
