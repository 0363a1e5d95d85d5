"""The shipped coasts and lakes on a grid. They are a kilometre or so off, so they only say where to look for water."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.ndimage import maximum_filter

from sunshed.core.arrays import Array
from sunshed.formats import world
from sunshed.geo import ground
from sunshed.geo.area import lonlat_outline
from sunshed.geo.grid import Grid, finer

_SAMPLED_M = 250.0
_CASPIAN, _CASPIAN_M = shapely.box(46, 36, 55.5, 48), -28.0


def _near(kind: str, box: shapely.Geometry) -> list[shapely.Geometry]:
    return [shapely.clip_by_rect(shape, *box.bounds).buffer(0) for _, shape in world.outlines(kind).near(box)]


def sea_and_lakes(extent_deg: shapely.Geometry) -> tuple[shapely.Geometry, shapely.Geometry]:
    box = extent_deg.envelope
    sea = box - shapely.union_all(_near("countries", box)).buffer(2 * world.STEP_DEG, 1)  # closes seams of borders
    return sea, shapely.union_all(_near("lakes", box))


def sea_level_m(grid: Grid) -> float:
    return _CASPIAN_M if _CASPIAN.contains(lonlat_outline(grid).centroid) else 0.0


@dataclass(frozen=True)
class Shores:
    """Masks on a grid's pixels."""

    sea: Array
    offshore: Array  # a kilometre out
    lake: Array  # half a kilometre from its shore
    by_lake: Array  # within a kilometre and a half

    @classmethod
    def on(cls, grid: Grid) -> "Shores | None":
        """None far from all water."""
        step = max(round(_SAMPLED_M / ground.nominal_pixel_m(grid)), 1)
        coarse = grid.coarser(step)
        cell_m, outer = ground.nominal_pixel_m(coarse), coarse.window.padded(8, 8)
        shapes = sea_and_lakes(lonlat_outline(coarse.at(outer.padded(2, 2))))
        if all(shape.is_empty for shape in shapes):
            return None
        lon, lat = np.broadcast_arrays(*ground.pixel_lonlat(coarse.at(outer)))
        shapely.prepare(shapes)
        sea, lake = (shapely.contains_xy(shape, lon, lat) for shape in shapes)

        def grown(mask: Array, distance_m: float) -> Array:
            return maximum_filter(mask, 2 * min(round(distance_m / cell_m), 7) + 1)

        masks = sea, ~grown(~sea, 1000), ~grown(~lake, 500), grown(lake, 1500)
        return cls(*(finer(mask, outer, grid.window, step) for mask in masks))

    @staticmethod
    def is_dry(lon: Array, lat: Array) -> Array:
        wet = shapely.union_all(sea_and_lakes(shapely.multipoints(shapely.points(lon, lat)).envelope.buffer(0.05)))
        return ~shapely.dwithin(wet, shapely.points(lon, lat), 0.01)
