"""The share of a 5′ cell's light that its terrain lets through. Atlases' means already lack the rest."""

import numpy as np
import shapely
from scipy.ndimage import map_coordinates

from sunshed.core.arrays import Array
from sunshed.geo import ground
from sunshed.geo.area import to_lattice
from sunshed.geo.grid import Grid, azimuths_deg
from sunshed.solar import skyview
from sunshed.solar.lattice import Node, node_latitude, node_longitude
from sunshed.solar.sky import NodeSky
from sunshed.solar.sunpath import year_track
from sunshed.terrain import angles

REACH_M = 20_000  # holds the cells of a pixel's four nodes, and the search from them
_SEARCH_M, _DIRECTIONS = 6000, 16
_SPREAD = (np.arange(16) + 0.5) / 16 - 0.5


def sampled_horizons(heights_m: Array, grid: Grid, node: Node) -> Array:
    """Codes (directions, points) at points that are fixed in the cell, where the terrain is known."""
    lon, lat = np.meshgrid(node_longitude(node[1] + _SPREAD), node_latitude(node[0] + _SPREAD))  # type: ignore[arg-type]
    cols, rows = shapely.get_coordinates(to_lattice(shapely.points(lon, lat), grid)).T
    cols, rows = np.floor(cols) + 0.5, np.floor(rows) + 0.5
    frame = ground.frames(grid, cols[:1], rows[:1])[0, :, :2]
    distance_m = np.r_[0, np.geomspace(ground.nominal_pixel_m(grid), _SEARCH_M, 20)][:, None, None]
    turn = np.radians(azimuths_deg(_DIRECTIONS))
    right, down = (frame @ [np.sin(turn), np.cos(turn)])[:, :, None]
    places = [rows + distance_m * down - grid.window.row - 0.5, cols + distance_m * right - grid.window.col - 0.5]
    along = map_coordinates(heights_m, places, order=1, cval=np.nan)
    rise = np.fmax.reduce((along[1:] - along[0] - 2) / distance_m[1:], initial=0)
    return angles.encode(np.degrees(np.arctan(rise)))[:, np.isfinite(along[0, 0])]


def unshaded_share(sky: NodeSky, lat_deg: float, codes: Array) -> float:
    """Of a year's GHI, as the mean over horizons (directions, points)."""
    if not codes.size:
        return 1.0
    codes = skyview.refined(codes)
    track = year_track(lat_deg, len(codes))
    direct = np.bincount(
        track.slot, track.terms[:, 2] * sky.direct[..., 2].ravel()[track.knot], len(codes) * angles.CODES
    )
    above = direct.reshape(len(codes), -1)[:, ::-1].cumsum(axis=1)[:, ::-1]
    isotropic = (track.knot_hours * sky.isotropic[..., 2]).sum()
    kept = np.take_along_axis(above, codes, axis=1).sum(axis=0) + isotropic * skyview.level_view(codes)
    return float(kept.mean() / (direct.sum() + isotropic))
