"""Place tables of modules in rows, on a piece of land.

The land is cut into *bands* across the rows, with a lane between each two. In each band, rows are
set one pitch after another, and a row keeps those of its tables that stand wholly on the land and
on ground that its mount allows.

Shapes are in metres east and north of the site. Inside this module they are turned so that x runs
the way the rows face, and y along them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from sunshed.core.arrays import Array
from sunshed.siting.rules import Layout
from sunshed.solar.field import FixedTables, too_steep
from sunshed.solar.geometric_sun import winter_declination_deg
from sunshed.solar.system import Rows

HeightsAt = Callable[[Array, Array], Array]  # From metres east and north to the ground's height.

TABLE_RUN_M = 28  # A table's extent along its row: about one string of modules, in two tiers.
_TABLE_GAP_M = 0.5
_TABLES_PER_ROW = 4
_TRACKER_FACING_DEG = 270
_MOST_PITCH_M = 50  # Where the slope would need more, a row is not worth its land.


class Placement(NamedTuple):
    rows_m: Array  # A multipolygon for each row, of its tables as seen from above.
    table_counts: Array  # This and the pitch are for each row.
    pitch_m: Array  # To the next row.
    table_kwp: float
    steep_tables: int  # Those that were left out for the slope.

    @property
    def capacity_mwp(self) -> float:
        return float(self.table_counts.sum() * self.table_kwp / 1000)


@dataclass(frozen=True)
class RowPlan:
    """How a plant's rows stand."""

    layout: Layout
    rows: Rows | None  # None for fixed rows whose pitch is the least that is free of shade.
    tilt_deg: float
    azimuth_deg: float
    latitude_deg: float
    setback_m: float
    lane_m: float

    @property
    def _tracks(self) -> bool:
        return self.rows is not None and self.rows.tracks

    @property
    def _facing_deg(self) -> float:
        return _TRACKER_FACING_DEG if self._tracks else self.azimuth_deg

    @property
    def _footprint_m(self) -> float:
        tilt_deg = 0 if self._tracks else self.tilt_deg
        return self.layout.table_length_m * float(np.cos(np.radians(tilt_deg)))

    def place(self, land_m: shapely.Geometry, heights_at: HeightsAt) -> Placement:
        table_kwp = self.layout.table_length_m * TABLE_RUN_M * self.layout.module_w_per_m2 / 1000
        inside = shapely.transform(land_m.buffer(-self.setback_m), lambda xy: xy @ self._axes.T)
        if inside.is_empty:
            return Placement(np.array([], object), np.zeros(0, int), np.zeros(0), table_kwp, 0)
        shapely.prepare(inside)
        front_x, middle_y, pitch_m = self._candidates(inside.bounds, heights_at)

        # From here on, arrays are (rows, tables).
        spacing_m = TABLE_RUN_M + _TABLE_GAP_M
        offsets_m = (np.arange(_TABLES_PER_ROW) - (_TABLES_PER_ROW - 1) / 2) * spacing_m
        x, y = np.broadcast_arrays(front_x[:, None], middle_y[:, None] + offsets_m)
        tables = shapely.box(x - self._footprint_m, y - TABLE_RUN_M / 2, x, y + TABLE_RUN_M / 2)
        fits = shapely.contains(inside, tables)
        is_steep = self._is_too_steep(x, y, heights_at) | (pitch_m[:, None] >= _MOST_PITCH_M)
        is_built = fits & ~is_steep

        has_tables = is_built.any(axis=1)
        row_of_table, _ = np.nonzero(is_built[has_tables])
        on_the_map = shapely.transform(tables[is_built], lambda xy: xy @ self._axes)
        rows_m = np.empty(has_tables.sum(), object)
        if len(rows_m):
            shapely.multipolygons(on_the_map, indices=row_of_table, out=rows_m)
        return Placement(
            rows_m=rows_m,
            table_counts=is_built.sum(axis=1)[has_tables],
            pitch_m=pitch_m[has_tables],
            table_kwp=table_kwp,
            steep_tables=int((fits & is_steep).sum()),
        )

    @property
    def _axes(self) -> Array:
        """(2, 2): the unit vectors of x and y, each as east and north."""
        facing = np.radians(self._facing_deg)
        return np.array([[np.sin(facing), np.cos(facing)], [-np.cos(facing), np.sin(facing)]])

    def _candidates(self, bounds: tuple[float, ...], heights_at: HeightsAt) -> Array:
        """(3, rows): the x of each row's front edge, the y of its middle, and its pitch."""
        back_x, low_y, front_x, high_y = bounds
        row_m = _TABLES_PER_ROW * (TABLE_RUN_M + _TABLE_GAP_M)
        band_y = np.arange(low_y + row_m / 2, high_y + row_m / 2, row_m + self.lane_m)
        x = np.full(len(band_y), front_x - _TABLE_GAP_M)
        rows = []
        while (x > back_x).any():
            pitch_m = self._pitch_m(x, band_y, heights_at)
            rows.append([x, band_y, pitch_m])
            x = x - pitch_m
        return np.stack(rows, axis=2).reshape(3, -1) if rows else np.empty((3, 0))

    def _pitch_m(self, x: Array, y: Array, heights_at: HeightsAt) -> Array:
        """The system's pitch; or for fixed rows a wider one, where the slope lengthens shadows."""
        layout = self.layout
        least_m = self._footprint_m + layout.least_aisle_m
        if self.rows:
            least_m = layout.table_length_m / self.rows.ground_cover
        if self._tracks:  # They backtrack for the slope instead.
            return np.full(x.shape, least_m)
        sloping_m = self._shade_free_m(*self._falls(x, y, heights_at))
        if self.rows:
            # Rows that are meant to shade each other a little on level ground may do so here too.
            sloping_m = sloping_m * min(least_m / self._shade_free_m(0.0, 0.0), 1)
        return np.nan_to_num(sloping_m, nan=np.inf).clip(least_m, _MOST_PITCH_M)

    def _shade_free_m(self, fall_east: Array | float, fall_north: Array | float) -> Array:
        length_m = self.layout.table_length_m
        tables = FixedTables(length_m, self.tilt_deg, self.azimuth_deg, fall_east, fall_north)
        declination_deg = winter_declination_deg(np.array(self.latitude_deg))
        pitch_m = tables.least_pitch_m(
            self.latitude_deg, declination_deg, self.layout.shade_free_hours
        )
        return np.minimum(pitch_m, 10 * _MOST_PITCH_M)  # The midwinter sun may never get there.

    def _is_too_steep(self, x: Array, y: Array, heights_at: HeightsAt) -> Array:
        if self.rows is None:
            return np.zeros(x.shape, np.bool_)
        fall_east, fall_north = self._falls(x, y, heights_at)
        slope_deg = np.degrees(np.arctan(np.hypot(fall_east, fall_north)))
        aspect_deg = np.degrees(np.arctan2(fall_east, fall_north))
        return too_steep(slope_deg, aspect_deg, self.rows, self.azimuth_deg)

    def _falls(self, x: Array, y: Array, heights_at: HeightsAt) -> tuple[Array, Array]:
        """The ground's fall for each metre eastward and northward, over the run of a table."""
        east, north = np.tensordot(self._axes.T, np.array([x, y]), axes=1)
        half_m = TABLE_RUN_M / 2
        fall_east = heights_at(east - half_m, north) - heights_at(east + half_m, north)
        fall_north = heights_at(east, north - half_m) - heights_at(east, north + half_m)
        return fall_east / TABLE_RUN_M, fall_north / TABLE_RUN_M
