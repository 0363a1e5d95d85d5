"""A run's layers and features around one site, in metres east and north of it."""

from functools import cached_property

import numpy as np
import pandas as pd
import shapely
from pyproj import Proj
from rasterio import features
from rasterio.transform import Affine

from sunshed.core.arrays import Array
from sunshed.finished.basis import Basis
from sunshed.finished.run import Run
from sunshed.finished.tables import rows_in
from sunshed.geo import ground, longitude
from sunshed.geo.area import Box, to_lattice, window_around
from sunshed.geo.shapes import Shapes
from sunshed.store import overviews
from sunshed.store.layers import Entry
from sunshed.store.sampling import SamplePoints


class Vicinity:
    """Its plane is azimuthal equidistant, so lengths and north are true near the site."""

    def __init__(self, run: Run, basis: Basis, lon_deg: float, lat_deg: float) -> None:
        self.run = run
        self.basis = basis
        self.lon_deg = longitude.wrapped(lon_deg)
        self.lat_deg = lat_deg

    @cached_property
    def _projection(self) -> Proj:
        return Proj(proj="aeqd", lon_0=self.lon_deg, lat_0=self.lat_deg, ellps="WGS84")

    def lonlat(self, east_m: Array, north_m: Array) -> tuple[Array, Array]:
        lon, lat = self._projection(east_m, north_m, inverse=True)
        return longitude.near(lon, self.run.middle_lon_deg), lat

    def to_metres(self, shapes_deg: Shapes) -> Shapes:
        return shapely.transform(shapes_deg, self._projection, interleaved=False)

    def to_degrees(self, shapes_m: Shapes) -> Shapes:
        return shapely.transform(shapes_m, self.lonlat, interleaved=False)

    def sample(self, entry: Entry, east_m: Array, north_m: Array, pixel_m: float = 0) -> Array:
        """A layer's pixel at each point, from an overview if `pixel_m` is coarse."""
        return self._sample(entry, east_m, north_m, pixel_m, interpolates=False)

    def heights_m(self, east_m: Array, north_m: Array, pixel_m: float = 0) -> Array:
        assert self.run.terrain
        return self._sample(self.run.terrain, east_m, north_m, pixel_m, interpolates=True)

    def _sample(
        self, entry: Entry, east_m: Array, north_m: Array, pixel_m: float, interpolates: bool
    ) -> Array:
        positions = np.stack(ground.from_lonlat(entry.grid, *self.lonlat(east_m, north_m)))
        factor = overviews.factor_for(entry.grid, pixel_m)
        points = SamplePoints.in_overview(entry, factor, positions.reshape(2, 1, -1))
        window = points.window() if positions.size else None
        if window is None:
            return np.full(np.shape(east_m), entry.layer.blank, entry.layer.dtype)
        (values,) = self.run.store.read(entry, window, factor)
        pick = points.bilinear if interpolates else points.nearest
        return pick(values, window).reshape(np.shape(east_m))

    def usable_part_m(self, outline_deg: shapely.Geometry) -> shapely.Geometry:
        """The part of an outline that no rule excludes."""
        exclusion = self.basis.layers["exclusion"]
        window = window_around(to_lattice(outline_deg, exclusion.grid)).padded(1, 1)
        is_usable = self.run.store.read(exclusion, window)[0] == 0
        corner = Affine.translation(window.col, window.row)
        traced = features.shapes(is_usable.astype(np.uint8), is_usable, transform=corner)
        usable_px = shapely.MultiPolygon([shapely.geometry.shape(part) for part, _ in traced])

        def to_metres(cols: Array, rows: Array) -> tuple[Array, Array]:
            return self._projection(*ground.to_lonlat(exclusion.grid, cols, rows))

        usable_m = shapely.transform(usable_px, to_metres, interleaved=False)
        return usable_m.buffer(0) & self.to_metres(outline_deg).buffer(0)

    def features_m(self, box_m: Box) -> pd.DataFrame:
        """The rows of the table land_features in a box, with their `geometry` in metres."""
        if self.run.features_table is None:
            return pd.DataFrame(columns=["kind", "name", "kv", "kv_source", "geometry"])
        box_deg = self.to_degrees(shapely.box(*box_m)).bounds
        near = pd.DataFrame(rows_in(self.run, self.run.features_table, box_deg))
        shapes_m = self.to_metres(near["geometry"].to_numpy())
        return near.assign(geometry=pd.Series(shapes_m, near.index, object))
