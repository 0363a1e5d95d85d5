"""The texts by which the page's address names a row, a drawn field, and what the map shows.

    row=parcels:12@37.87012,32.49001       a table, an id, and the middle of the row's bounds
    row=field:37.1,32.1;37.2,32.1;37.2,32.2   a field's corners
    map=32.4,37.8,32.6,37.9                west, south, east and north

Places have their latitude first, as people write them. static/state.js lists the other keys.
"""

import re
from typing import NamedTuple
from urllib.parse import urlencode

import numpy as np
import shapely

from sunshed.errors import InputError
from sunshed.geo.area import Box
from sunshed.geo.shapes import as_multipolygons

FIELD_PREFIX = "field:"
MOST_CORNERS = 200
MOST_LONGITUDE = 540  # The map repeats, so a click may lie one turn of the globe to either side.

_PLACE = r"(-?\d{1,2}(?:\.\d+)?),(-?\d{1,3}(?:\.\d+)?)"
_ROW = re.compile(rf"(\w+):(\d{{1,15}})(?:@{_PLACE})?", re.ASCII)
_METRES_PER_DEG = 111_000


class RowLink(NamedTuple):
    table: str
    row_id: int
    middle_deg: tuple[float, float] | None  # Longitude and latitude.

    @classmethod
    def parse(cls, text: str) -> "RowLink":
        match = _ROW.fullmatch(text)
        if match is None:
            raise InputError("That link names no row. It may have been cut short.")
        table, row_id, lat, lon = match.groups()
        return cls(table, int(row_id), (float(lon), float(lat)) if lat else None)

    def __str__(self) -> str:
        if self.middle_deg is None:
            return f"{self.table}:{self.row_id}"
        lon, lat = self.middle_deg
        return f"{self.table}:{self.row_id}@{lat:.5f},{lon:.5f}"


def field_shape(text: str) -> shapely.Geometry:
    """The outline that a field's link holds."""
    corners = text.removeprefix(FIELD_PREFIX).split(";")
    if len(corners) > MOST_CORNERS:
        raise InputError(f"A field has at most {MOST_CORNERS} corners.")
    places = [re.fullmatch(_PLACE, corner, re.ASCII) for corner in corners]
    if not all(places):
        raise InputError("That link holds no field. It may have been cut short.")
    return drawn_shape(np.array([[place[2], place[1]] for place in places if place], float))


def drawn_shape(corners_deg: np.ndarray) -> shapely.Geometry:
    """From longitudes and latitudes (corners, 2). Sides that cross give several parts."""
    if len(corners_deg) < 3 or (np.abs(corners_deg) > [MOST_LONGITUDE, 90]).any():
        raise InputError("Give three corners or more, on the Earth.")
    drawn = np.array([shapely.Polygon(corners_deg)])
    (shape_deg,) = as_multipolygons(shapely.make_valid(drawn, method="structure"))
    if shape_deg is None:
        raise InputError("These corners enclose no land. Move one, or add another.")
    return shape_deg


def view_of(bounds_deg: Box, least_side_m: float = 0, margin_share: float = 0) -> str:
    """The value of `map` that shows some bounds, with a margin on each side."""
    west, south, east, north = bounds_deg
    side_deg = max(east - west, north - south)
    margin_deg = max(margin_share * side_deg, (least_side_m / _METRES_PER_DEG - side_deg) / 2)
    edges = (west - margin_deg, south - margin_deg, east + margin_deg, north + margin_deg)
    return ",".join(f"{edge:.5f}" for edge in edges)


def go(**changes: object) -> str:
    """The value of an attribute `data-go`: what a click changes in the address. "" removes."""
    return urlencode(changes, safe=":@,;")
