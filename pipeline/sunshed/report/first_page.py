"""The first page of report.html: where the region is, and the warnings that matter most."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import shapely

from sunshed.core.notices import ACCOUNT_PREFIX
from sunshed.errors import listed
from sunshed.formats import world
from sunshed.geo.area import Area, to_lattice
from sunshed.inputs.places import provinces_in, towns_in
from sunshed.report.pictures import Frame
from sunshed.store.layers import Entry

_MOST_WARNINGS = 4
_MOST_WARNING_LETTERS = 900  # Together. More would push the page onto a second sheet.
_NAMED_PROVINCES = 5
_MOST_PROVINCES = 50  # A region that touches more is named by its countries alone.
_LEAST_NAMED_SHARE = 0.02  # Of the region.
_CANDIDATE_TOWNS = 300
_MOST_TOWNS = 16
_LETTER_PX = 7
_LABEL_HEIGHT_PX = 14
_LABEL_GAP_PX = 14
_MARKER_RADIUS_PX = 10
_BORDER_DOTS = 1000  # Borders are simplified to one dot of a map that is so wide.


class TownLabel(NamedTuple):
    name: str
    x: float  # In the SVG of the `Frame`.
    y: float
    side: int  # 1 if the name stands right of the town, and −1 if left.


def region_words(area: Area) -> str:
    """Its provinces, the largest part first, and their countries."""
    region_deg = area.shape_deg.simplify(area.shape_deg.length / 5000).buffer(0)
    countries = world.outlines("countries").records
    country_names = {record["country"]: record["names"][0] for record in countries}
    province_shares = Counter[str]()
    country_shares = Counter[str]()
    for province in provinces_in(region_deg.bounds):
        share = (province.shape_deg.buffer(0) & region_deg).area / region_deg.area
        province_shares[province.name] += share
        country_shares[country_names.get(province.country, province.country)] += share

    def named(shares: Counter[str]) -> list[str]:
        least_share = _LEAST_NAMED_SHARE * shares.total()
        return [name for name, share in shares.most_common() if share > least_share]

    provinces = named(province_shares)
    if not provinces or len(province_shares) > _MOST_PROVINCES:
        return listed(named(country_shares))
    return f"{listed(provinces, _NAMED_PROVINCES)} ({listed(named(country_shares))})"


def border_lines(area: Area) -> list[list[list[float]]]:
    """The provinces' borders within the map, as columns and rows of its lattice."""
    box_deg = area.shape_deg.bounds
    west, _, east, _ = box_deg
    lines = []
    for province in provinces_in(box_deg):
        border_deg = shapely.clip_by_rect(province.shape_deg.boundary, *box_deg)
        border_px = to_lattice(border_deg.simplify((east - west) / _BORDER_DOTS), area.grid)
        lines += [shapely.get_coordinates(part).tolist() for part in shapely.get_parts(border_px)]
    return lines


def town_labels(area: Area, frame: Frame, markers: list[list[float]]) -> list[TownLabel]:
    """The largest towns whose names fit on the map, clear of each other and of the markers."""
    towns = towns_in(area.shape_deg.bounds, _CANDIDATE_TOWNS)
    places_deg = shapely.points(np.reshape([(town.lon, town.lat) for town in towns], (-1, 2)))
    places = frame.to_svg(shapely.get_coordinates(to_lattice(places_deg, area.grid)))
    picture = shapely.box(frame.left, 0, frame.left + frame.picture_width, frame.height)
    taken = [shapely.Point(marker).buffer(_MARKER_RADIUS_PX) for marker in markers]
    labels = []
    for town, (x, y) in zip(towns, places, strict=True):
        width = _LETTER_PX * (len(town.name) + 1)
        for side in (1, -1):
            label = shapely.box(
                x, y - _LABEL_HEIGHT_PX / 2, x + side * width, y + _LABEL_HEIGHT_PX / 2
            )
            if picture.contains(label) and not shapely.intersects(label, taken).any():
                taken.append(label.buffer(_LABEL_GAP_PX))
                labels.append(TownLabel(town.name, x, y, side))
                break
    return labels[:_MOST_TOWNS]


def main_warnings(warnings: list[str], entries: list[Entry]) -> list[str]:
    """The first few that fit. A mere count of the shapes in a file is not among them."""
    accounts = {
        f"{subject.removeprefix(ACCOUNT_PREFIX)}: {note}"
        for entry in entries
        for subject, note in entry.notes.items()
        if subject.startswith(ACCOUNT_PREFIX)
    }
    candidates = [warning for warning in warnings if warning not in accounts][:_MOST_WARNINGS]
    letters_so_far = np.cumsum([len(warning) for warning in candidates])
    return candidates[: max(int((letters_so_far <= _MOST_WARNING_LETTERS).sum()), 1)]
