"""A region, given as a box or as a vector file."""

import re
from pathlib import Path

import numpy as np
import shapely
from pyproj import CRS
from pyproj.exceptions import CRSError

from sunshed import ground
from sunshed.errors import OptionError
from sunshed.formats import vector
from sunshed.grid import Grid


def is_box(text: str) -> bool:
    return bool(re.fullmatch(r"[-+−\d.,;\s()\[\]]+", text)) and not Path(text).exists()


def read_region(text: str, box_crs: str) -> shapely.Geometry:
    """The region in longitude and latitude, with vertices close enough to bend with any projection."""
    if is_box(text):
        try:
            crs = CRS(box_crs)
        except CRSError:
            raise OptionError("region_crs", f"'{box_crs}' is not a known CRS. Give one such as EPSG:32637.") from None
        shape = _box(text, crs)
    else:
        shapes, crs = vector.read_shapes(text)
        shape = shapely.union_all(shapes).buffer(0)
        if shape.is_empty:
            raise OptionError("region", f"'{text}' has no polygons. Give an outline, not points or lines.")
    west, south, east, north = shape.bounds
    shape = vector.reproject(shapely.segmentize(shape, max(east - west, north - south) / 200), crs, "EPSG:4326")
    if not np.abs(shapely.get_coordinates(shape)[:, 1]).max() <= 90:
        raise OptionError("region", f"'{text}' is not on the Earth in {crs.name}. Correct its CRS.")
    return shape


def _box(text: str, crs: CRS) -> shapely.Geometry:
    try:
        west, south, east, north = map(float, re.split(r"[,;\s]+", text.replace("−", "-").strip(" ()[]")))
    except ValueError:
        raise OptionError("region", f"'{text}' is not four numbers W,S,E,N with decimal points.") from None
    if crs.is_geographic:
        if max(abs(west), abs(east)) > 360 or max(abs(south), abs(north)) > 90:
            raise OptionError("region", f"'{text}' is not in degrees. Give W,S,E,N, or name its CRS with region_crs.")
        if west > 90 and east < -90:  # across the antimeridian
            east += 360
    if west >= east or south >= north:
        raise OptionError("region", f"'{text}' is empty. The order is west, south, east, north.")
    return shapely.box(west, south, east, north)


def on_lattice(shape_lonlat: shapely.Geometry, grid: Grid, middle_lon: float) -> shapely.Geometry:
    """A shape in lattice columns and rows, on the turn of the globe nearest `middle_lon`."""

    def moved(lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return ground.from_lonlat(grid, lon + 360 * np.round((middle_lon - lon) / 360), lat)

    return shapely.make_valid(shapely.transform(shape_lonlat, moved, interleaved=False)).buffer(0)
