"""Web Mercator (XYZ) tiles of layers, relief and shadows, drawn on demand as PNG.

A tile reads the coarsest overview that is about as fine as its own pixels, so its cost does not
grow with the size of the run.
"""

import io
from datetime import datetime
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageColor
from scipy.ndimage import maximum_filter

from sunshed.core.arrays import Array
from sunshed.finished.run import Run
from sunshed.geo import ground, longitude
from sunshed.geo.grid import Grid, Window
from sunshed.geo.nearest import unit_vectors
from sunshed.report.pictures import WATER_COLOUR
from sunshed.store import overviews
from sunshed.store.layers import BYTE_NODATA, FAR, TERRAIN_FLAGS, Entry
from sunshed.store.sampling import SamplePoints
from sunshed.terrain.drainage import LARGE_RIVER_KM2, STREAM_KM2
from sunshed.terrain.flags import WATER
from sunshed.terrain.shadow import mark_shadows
from sunshed.terrain.surroundings import NEAR_PX

SIDE_PX = 256
MOST_ZOOM = 24
_SHAPE = (SIDE_PX, SIDE_PX)
_EQUATOR_M = 40_075_000
_OPAQUE = 255

_MOST_OVERVIEW_COARSENESS = 1.3  # An overview's pixel may be so much larger than the tile's.
_PROJECTABLE_MARGIN_DEG = 10  # Any CRS still gives sound coordinates this far outside the run.
_FAR_OUTSIDE_PX = -1e9  # Stands for a point that cannot be projected.
# Projecting is slow. So only every eighth pixel is projected, unless the tile spans so much ground
# that straight lines between those would show.
_NODE_SPACING_PX = 8
_MOST_INTERPOLATED_PIXEL_M = 1000

_SOUTH_EAST = (0.7, -0.7)  # Relief is lit from the north-west, so ground that rises so is bright.
_HIGHLIGHT_ALPHA = 70
_SHADE_ALPHA = 135

_STREAM_RGB = (28, 110, 214)
_STREAM_ALPHA = 200
_ALL_STREAMS_PIXEL_M = 100  # On coarser tiles, only larger ones are drawn.

_SHADOW_RGB = (12, 18, 60)
_SHADOW_ALPHA = 165
_OBSERVER_HEIGHT_M = 2.0  # For a run that searched no horizon.
_DEFAULT_REACH_M = 30_000
_HIGHEST_RISE_M = 5000.0  # No terrain within reach stands higher above an observer.


class SunPosition(NamedTuple):
    elevation_deg: float
    azimuth_deg: float  # Clockwise from north.


class _Rays(NamedTuple):
    toward_sun: Array  # (2, pixels): level unit vectors, east and north.
    tangents: Array  # (pixels,): of the sun's elevation.


class Tile:
    """The tile in column x and row y of zoom level z."""

    def __init__(self, run: Run, z: int, x: int, y: int) -> None:
        self._run = run
        # These are the pixels' centres, and one more that ends the last interval between nodes.
        offsets = (np.arange(SIDE_PX + 1) + 0.5) / SIDE_PX
        self._lon_deg = run.near((x + offsets) / 2**z * 360 - 180)
        mercator_y = np.pi * (1 - 2 * (y + offsets) / 2**z)
        self._lat_deg = np.degrees(np.arctan(np.sinh(mercator_y)))

        # The tile's middle, or the nearest point of the run, sets its scale.
        west, south, east, north = run.bounds_deg
        self._middle_lat_deg = self._lat_deg[SIDE_PX // 2].clip(south, north)
        self._middle_lon_deg = self._lon_deg[SIDE_PX // 2].clip(west, east)
        self._pixel_m = _EQUATOR_M / 2**z / SIDE_PX * np.cos(np.radians(self._middle_lat_deg))

    def layer(self, name: str, band: int) -> bytes:
        """One band of a layer, counted from 0, in its colours. Pixels without a value are clear."""
        entry = self._run.entry(name)
        scale = self._run.scale(name)
        stored = self._stored_values(entry, band)
        is_known = stored != BYTE_NODATA if entry.layer.dtype == "uint8" else ~np.isnan(stored)
        values = stored if scale.coded else stored * np.float32(entry.layer.scale)
        return _png(scale.rgb(values), alpha=is_known * np.uint8(_OPAQUE))

    def relief(self) -> bytes:
        """Translucent white and black on the slopes, to lay over any layer; and opaque water."""
        brightness = self._relief_brightness()
        is_lit = brightness > 0
        rgb = np.zeros((*_SHAPE, 3), np.uint8)
        rgb[is_lit] = 255
        alpha = np.abs(brightness) * np.where(is_lit, _HIGHLIGHT_ALPHA, _SHADE_ALPHA)
        if flags := self._run.entries.get(TERRAIN_FLAGS):
            is_water = self._stored_values(flags) == WATER
            rgb[is_water] = ImageColor.getrgb(WATER_COLOUR)
            alpha[is_water] = _OPAQUE
        return _png(rgb, alpha)

    def streams(self) -> bytes:
        """Blue where a stream runs. A wide view has only the large rivers."""
        points = self._sample_points(self._run.entry("upstream_area"))
        window = points.window()
        is_stream = np.zeros(_SHAPE, bool)
        if window:
            least_km2 = STREAM_KM2 * (self._pixel_m / _ALL_STREAMS_PIXEL_M) ** 1.6
            is_large = self._read(points, window) >= min(least_km2, LARGE_RIVER_KM2)
            # A stream that is narrower than the tile's pixels would break into dots.
            layer_pixel_m = points.factor * ground.nominal_pixel_m(points.entry.grid)
            width_px = max(round(self._pixel_m / layer_pixel_m), 1)
            is_stream = points.nearest(maximum_filter(is_large, width_px), window)
        rgb = np.full((*_SHAPE, 3), _STREAM_RGB, np.uint8)
        return _png(rgb, alpha=is_stream * np.uint8(_STREAM_ALPHA))

    def shadow(self, time: datetime) -> bytes:
        """Translucent blue on the ground that lies in the terrain's shadow, or in the night."""
        rgb = np.full((*_SHAPE, 3), _SHADOW_RGB, np.uint8)
        return _png(rgb, alpha=self._is_shaded(time) * np.uint8(_SHADOW_ALPHA))

    def _relief_brightness(self) -> Array:
        """From −1 on steep slopes that face south-east to 1 on those that face north-west."""
        if self._run.terrain is None:
            return np.zeros(_SHAPE)
        points = self._sample_points(self._run.terrain)
        window = points.window()
        if not window:
            return np.zeros(_SHAPE)
        rise_per_row_m, rise_per_column_m = np.gradient(self._read(points, window))
        columns_per_m, rows_per_m = points.pixels_per_metre() @ _SOUTH_EAST
        gradient = rise_per_column_m * columns_per_m + rise_per_row_m * rows_per_m
        # Coarse pixels flatten slopes, so those above 60 m get more contrast.
        contrast = 1.7 * max(self._pixel_m / 60, 1) ** 0.4
        return np.tanh(contrast * np.nan_to_num(points.bilinear(gradient, window)))

    def _is_shaded(self, time: datetime) -> Array:
        if self._run.terrain is None:
            return np.zeros(_SHAPE, bool)
        points = self._sample_points(self._run.terrain)
        window = points.window()
        if not window:
            return np.zeros(_SHAPE, bool)
        ground_m = points.bilinear(self._read(points, window), window)
        east, north, up = self._toward_sun(time)
        is_night = np.isfinite(ground_m) & (up <= 0)
        if (up <= 0).all():
            return is_night
        level = np.hypot(east, north)
        observer_m = ground_m + self._observer_height_m()
        rays = _Rays(np.stack([east, north]).reshape(2, -1) / level.ravel(), (up / level).ravel())
        return self._cast_shadows(points, observer_m, rays, is_night)

    def _observer_height_m(self) -> float:
        return self._run.basis().options("horizon").get("observer_height", _OBSERVER_HEIGHT_M)

    def _toward_sun(self, time: datetime) -> Array:
        """(3, SIDE_PX, SIDE_PX): each pixel's unit vector toward the sun, east, north and up.

        The sun is so far away that its direction in space is the same everywhere.
        """
        sun = sun_position(time, self._middle_lat_deg, self._middle_lon_deg)
        elevation, azimuth = np.radians(sun)
        level = np.cos(elevation)
        at_middle = [level * np.sin(azimuth), level * np.cos(azimuth), np.sin(elevation)]
        x, y, z = at_middle @ _local_axes(self._middle_lat_deg, self._middle_lon_deg)
        lon = np.radians(self._lon_deg[:SIDE_PX])
        lat = np.radians(self._lat_deg[:SIDE_PX, None])
        outward = x * np.cos(lon) + y * np.sin(lon)  # Away from the Earth's axis.
        east = np.broadcast_to(y * np.cos(lon) - x * np.sin(lon), _SHAPE)
        north = z * np.cos(lat) - outward * np.sin(lat)
        up = z * np.sin(lat) + outward * np.cos(lat)
        return np.stack([east, north, up])

    def _cast_shadows(
        self, points: SamplePoints, observer_m: Array, rays: _Rays, is_night: Array
    ) -> Array:
        """Follow a ray from each observer toward the sun, and mark those that meet the terrain.

        The rays advance in stretches. The first reads the terrain at the tile's own resolution, and
        each further one a coarser overview, so that no read is more than some hundred pixels long.
        """
        terrain = points.entry
        stored_reach_m = terrain.notes.get("_reach_m") or _DEFAULT_REACH_M
        least_tangent = max(rays.tangents.min(), 1e-6)
        reach_m = min(stored_reach_m, _HIGHEST_RISE_M / least_tangent)
        toward_sun = rays.toward_sun[:, rays.tangents.argmax()]

        is_shaded = is_night.ravel()
        # A ray starts one pixel out, as its own pixel cannot shade it.
        from_m = 1 / np.linalg.norm(points.pixels_per_metre() @ toward_sun)
        while from_m < reach_m:
            px_per_m = points.pixels_per_metre()
            step_px = px_per_m @ toward_sun  # Columns and rows, for a metre along a typical ray.
            near_m = NEAR_PX / np.linalg.norm(step_px)
            to_m = min(reach_m, max(near_m, overviews.STEP * from_m))
            if window := points.window(shift_px=step_px * to_m):
                mark_shadows(
                    self._read(points, window),
                    points.positions_in(window).reshape(2, -1),
                    observer_m.ravel(),
                    px_per_m @ rays.toward_sun,
                    rays.tangents,
                    from_m,
                    to_m,
                    is_shaded,
                )
            from_m = to_m
            # A run on a fine DEM stores its distant terrain as a coarser layer of its own.
            if points.entry is terrain and FAR in self._run.entries:
                points = self._sample_points(self._run.entries[FAR])
            else:
                points = self._sample_points(points.entry, overviews.STEP * points.factor)
        return is_shaded.reshape(_SHAPE)

    def _stored_values(self, entry: Entry, band: int = 0) -> Array:
        """A layer's nearest value at each of the tile's pixels, as it is stored."""
        points = self._sample_points(entry)
        window = points.window()
        if not window:
            return np.full(_SHAPE, entry.layer.blank, entry.layer.dtype)
        return points.nearest(self._run.store.read(entry, window, points.factor, band)[0], window)

    def _read(self, points: SamplePoints, window: Window) -> Array:
        return self._run.store.read(points.entry, window, points.factor)[0]

    def _sample_points(self, entry: Entry, least_factor: int = 1) -> SamplePoints:
        """The tile's pixels in the overview that suits its scale, or else at this factor."""
        layer_pixel_m = ground.nominal_pixel_m(entry.grid)
        most_factor = max(_MOST_OVERVIEW_COARSENESS * self._pixel_m / layer_pixel_m, least_factor)
        factors = [1, *overviews.factors(entry.grid)]
        factor = max(factor for factor in factors if factor <= most_factor)
        return SamplePoints.in_overview(entry, factor, self._lattice_positions(entry.grid))

    def _lattice_positions(self, grid: Grid) -> Array:
        """(2, SIDE_PX, SIDE_PX): each of the tile's pixels as a column and a row of a lattice."""
        west, south, east, north = self._run.bounds_deg
        margin_deg = _PROJECTABLE_MARGIN_DEG
        lon_deg = self._lon_deg.clip(west - margin_deg, east + margin_deg)
        lat_deg = self._lat_deg.clip(south - margin_deg, north + margin_deg)
        if ground.rows_are_parallels(grid) or self._pixel_m > _MOST_INTERPOLATED_PIXEL_M:
            return _project(grid, lon_deg[:SIDE_PX], lat_deg[:SIDE_PX])

        nodes = _project(grid, lon_deg[::_NODE_SPACING_PX], lat_deg[::_NODE_SPACING_PX])
        # These (pixels, nodes) weights interpolate linearly, first down and then across.
        pixels_in_node_steps = np.arange(SIDE_PX) / _NODE_SPACING_PX
        node_distances = np.abs(pixels_in_node_steps[:, None] - np.arange(nodes.shape[1]))
        weights = np.maximum(1 - node_distances, 0)
        return weights @ nodes @ weights.T


def _project(grid: Grid, lon_deg: Array, lat_deg: Array) -> Array:
    """(2, latitudes, longitudes): the lattice's column and row at each pairing of the two."""
    lon_mesh, lat_mesh = np.meshgrid(lon_deg, lat_deg)
    positions = np.stack(ground.from_lonlat(grid, lon_mesh, lat_mesh))
    return np.nan_to_num(positions, posinf=_FAR_OUTSIDE_PX, neginf=_FAR_OUTSIDE_PX)


def _local_axes(lat_deg: float, lon_deg: float) -> Array:
    """(3, 3): the directions east, north and up at a place, as vectors in space."""
    east = unit_vectors(0, lon_deg + 90)
    north = unit_vectors(lat_deg + 90, lon_deg)
    return np.stack([east, north, unit_vectors(lat_deg, lon_deg)])


def sun_position(time: datetime, lat_deg: float, lon_deg: float) -> SunPosition:
    """Where the sun stands at a time, which must have a zone."""
    # These are slow to load, and most tiles do not need them.
    import pandas as pd

    from sunshed.solar.timeline import sun_steps

    lon_deg = longitude.wrapped(lon_deg)
    sun = sun_steps(pd.DatetimeIndex([time]), float(lat_deg), float(lon_deg)).iloc[0]
    return SunPosition(90 - sun["zenith"], sun["azimuth"])


def _png(rgb: Array, alpha: Array) -> bytes:
    rgba = np.dstack([rgb, alpha.astype(np.uint8)])
    png = io.BytesIO()
    Image.fromarray(rgba).save(png, "PNG", compress_level=1)
    return png.getvalue()
