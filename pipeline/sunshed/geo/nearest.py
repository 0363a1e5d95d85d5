"""The nearest of many points on the Earth."""

import numpy as np
from scipy.spatial import KDTree

from sunshed.core.arrays import Array
from sunshed.geo.ground import EARTH_RADIUS_M, WGS84

_CHORD_ALLOWANCE = 1.01  # A chord on the sphere may be so much longer than the geodesic.


def unit_vectors(lat_deg: Array | float, lon_deg: Array | float) -> Array:
    """Places as points (..., 3) on the unit sphere, where chords stand in for distances."""
    lat = np.radians(lat_deg)
    lon = np.radians(lon_deg)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def on_sphere_m(lon: Array | float, lat: Array | float) -> Array:
    """Places as points (..., 3) in space. Up to 1,000 km, a chord is the distance within 0.7%."""
    return EARTH_RADIUS_M * unit_vectors(lat, lon)


class Points:
    """At least one point, in degrees, with an index for searches."""

    def __init__(self, lon: Array, lat: Array) -> None:
        self.lon = lon
        self.lat = lat
        self._tree = KDTree(on_sphere_m(lon, lat), balanced_tree=False)

    def nearest(self, lon: Array, lat: Array) -> tuple[Array, Array]:
        """For each place, the index of its nearest point, and the geodesic to that in km."""
        _, indices = self._tree.query(on_sphere_m(lon, lat))
        _, _, distances_m = WGS84.inv(lon, lat, self.lon[indices], self.lat[indices])
        return indices, np.asarray(distances_m) / 1000

    def distances_km(self, lon: Array, lat: Array, reach_km: float) -> Array:
        """From each place to its nearest point, as in `nearest`; or infinite beyond a reach."""
        bound_m = 1000 * reach_km * _CHORD_ALLOWANCE
        chords_m, indices = self._tree.query(on_sphere_m(lon, lat), distance_upper_bound=bound_m)
        is_near = np.isfinite(chords_m)
        near = indices[is_near]
        distances_m = np.full(len(lon), np.inf)
        _, _, distances_m[is_near] = WGS84.inv(
            lon[is_near], lat[is_near], self.lon[near], self.lat[near]
        )
        return distances_m / 1000

    def within(self, lon: float, lat: float, reach_km: float) -> Array:
        """The indices of the points near one place, in their order."""
        near = self._tree.query_ball_point(on_sphere_m(lon, lat), 1000 * reach_km)
        return np.sort(np.array(near, int))
