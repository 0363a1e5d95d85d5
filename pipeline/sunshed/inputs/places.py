"""Countries, provinces and towns, by name or by place. Outlines are Natural Earth's, in degrees."""

from difflib import get_close_matches
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import shapely

from sunshed.core.arrays import Array
from sunshed.errors import OptionError, listed
from sunshed.formats import world
from sunshed.formats.text import fold
from sunshed.geo import longitude
from sunshed.geo.longitude import Box

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

# Common names that Natural Earth lacks.
_COUNTRY_ALIASES = {
    "uk": "GBR",
    "greatbritain": "GBR",
    "ivorycoast": "CIV",
    "burma": "MMR",
    "holland": "NLD",
    "uae": "ARE",
}
_SLIVER_SHARE = 0.02
_BORDER_ERROR_DEG = 0.02  # Two outlines of one border may lie so far apart.
_FARTHEST_PROVINCE_DEG = 1.0  # An islet that the outlines lack belongs to a province so near.


class Town(NamedTuple):
    name: str
    lon: float
    lat: float
    population: int


class Province(NamedTuple):
    name: str
    spellings: list[str]
    country: str  # Natural Earth's code.
    shape_deg: shapely.Geometry


def towns_in(box_deg: Box, most: int | None = None) -> list[Town]:
    """The largest first."""
    west, south, east, north = box_deg
    settlements = world.settlements()
    lon = longitude.near(settlements.points.lon, (west + east) / 2)
    lat = settlements.points.lat
    inside = np.flatnonzero((lon >= west) & (lon <= east) & (lat >= south) & (lat <= north))
    inside = inside[np.argsort(-settlements.populations[inside], kind="stable")][:most]
    columns = (settlements.names, lon, lat, settlements.populations)
    return [Town(*town) for town in zip(*(c[inside].tolist() for c in columns), strict=True)]


def provinces_in(box_deg: Box) -> list[Province]:
    outlines = world.outlines("provinces")
    provinces = []
    for number, shape_deg in outlines.near(shapely.MultiPoint([box_deg[:2], box_deg[2:]]).envelope):
        record = outlines.records[number]
        provinces.append(
            Province(_english_name(record), record["names"], record["country"], shape_deg)
        )
    return provinces


def outline_named(text: str) -> tuple[shapely.Geometry, list[str]]:
    """The outline of a country, or else of a province such as 'Konya' or 'Georgia, US'.

    Far-flung parts, such as overseas territories, are left out. Also returns notices for the user.
    """
    outlines, number = _find_place(text)
    record = outlines.records[number]
    parts = shapely.get_parts(outlines.shape(number))
    home = shapely.union_all(parts[: record["home_parts"]])
    far_flung = shapely.union_all(parts[record["home_parts"] :])

    notices = [
        f"The outline of {_english_name(record)} is Natural Earth's, at 1:10 million; "
        "it draws who holds the ground, and is no authority on borders."
    ]
    if not far_flung.is_empty:
        names = _far_flung_names(far_flung, home, record["country"])
        notices.append(
            f"Its far-flung parts are left out; map each by its name or a box: {listed(names, 12)}."
        )
    west, _, east, _ = home.bounds
    if west < -180 or east > 180:
        notices.append("It crosses the date line, so its longitudes run on past 180°.")
    return home, notices


def _english_name(record: world.Record) -> str:
    return record["names"][0]


def _normalised(name: str) -> str:
    return fold(name).removeprefix("the ").replace(" ", "")


def _find_place(text: str) -> tuple[world.Outlines, int]:
    """The countries or the provinces, and the number of the one place among them that is meant."""
    outlines = world.outlines("countries")
    numbers = _matching_countries(text)
    if not numbers:
        outlines = world.outlines("provinces")
        numbers = _matching_provinces(text)

    if not numbers:
        raise OptionError("region", f"'{text}' is no file, country or province. {_hint(text)}")
    if len(numbers) > 1:
        records = [outlines.records[number] for number in numbers]
        codes = [f"{record['codes'][0]} in {record['country']}" for record in records]
        raise OptionError(
            "region", f"'{text}' names several places. Give the code of one: {listed(codes)}."
        )
    return outlines, numbers[0]


def _matching(records: list[world.Record], name: str) -> list[int]:
    """The numbers of the records with this code; or else English name; or else translation."""
    wanted = _normalised(name)
    codes = [record["codes"] for record in records]
    english_names = [[_english_name(record)] for record in records]
    all_names = [record["names"] for record in records]
    for spellings_by_record in (codes, english_names, all_names):
        numbers = [
            number
            for number, spellings in enumerate(spellings_by_record)
            if wanted in map(_normalised, spellings)
        ]
        if numbers:
            return numbers
    return []


def _matching_countries(name: str) -> list[int]:
    name = _COUNTRY_ALIASES.get(_normalised(name), name)
    return _matching(world.outlines("countries").records, name)


def _matching_provinces(text: str) -> list[int]:
    """For PROVINCE or PROVINCE, COUNTRY."""
    provinces = world.outlines("provinces").records
    if "," not in text:
        return _matching(provinces, text)

    province, country = text.rsplit(",", maxsplit=1)
    numbers = _matching(provinces, province)
    if not country:
        return numbers
    countries = world.outlines("countries").records
    country_codes = {countries[number]["country"] for number in _matching_countries(country)}
    return [number for number in numbers if provinces[number]["country"] in country_codes]


def _hint(text: str) -> str:
    """Up to three places that are spelt much like the text."""
    english_names = {}
    for record in [*world.outlines("provinces").records, *world.outlines("countries").records]:
        for spelling in record["names"]:
            english_names[_normalised(spelling)] = _english_name(record)

    # Several of the closest spellings may belong to one place.
    spellings = get_close_matches(_normalised(text[:100]), english_names, n=8, cutoff=0.6)
    suggestions = list(dict.fromkeys(english_names[spelling] for spelling in spellings))
    if not suggestions:
        return "Give a name, an ISO code, W,S,E,N or a vector file."
    return f"Did you mean {' or '.join(suggestions[:3])}?"


def _far_flung_names(
    far_flung: shapely.Geometry, home: shapely.Geometry, country_code: str
) -> list[str]:
    """The largest first. Each goes by its province, unless that also reaches the home parts."""
    provinces = world.outlines("provinces")
    names = []
    for part in sorted(shapely.get_parts(far_flung), key=lambda part: -part.area):
        candidates = [
            province
            for province in provinces.near(part)
            if provinces.records[province.number]["country"] == country_code
        ]
        if candidates and not candidates[0].shape.intersects(home):
            names.append(_english_name(provinces.records[candidates[0].number]))
        else:
            names.append(f"islands near {_rounded_position(part.centroid)}")
    return list(dict.fromkeys(names))


def _rounded_position(point_deg: shapely.Point) -> str:
    lat = round(point_deg.y)
    lon = longitude.wrapped(round(point_deg.x))
    lat_text = f"{-lat}°S" if lat < 0 else f"{lat}°N"
    lon_text = f"{-lon}°W" if lon < 0 else f"{lon}°E"
    return f"{lat_text} {lon_text}"


def provinces_of(extent_deg: shapely.Geometry) -> "GeoDataFrame":
    """The name, code and outline of each province in an extent, cut to it.

    A sliver is left out: a part that is under 2% of its province and under 0.2% of the extent.
    If no province remains, the extent itself is the one row.
    """
    import geopandas

    provinces = world.outlines("provinces")
    extent_deg = extent_deg.buffer(0)
    rows = []
    for number, shape in provinces.near(extent_deg):
        part = shape.buffer(0) & extent_deg
        if part.area > _SLIVER_SHARE * min(shape.area, extent_deg.area / 10):
            record = provinces.records[number]
            rows.append((_english_name(record), "".join(record["codes"]), part))
    if not rows:
        rows.append(("The region", "", extent_deg))
    return geopandas.GeoDataFrame(rows, columns=["name", "code", "geometry"], crs="EPSG:4326")


def province_names(shapes_deg: Array, region_deg: shapely.Geometry | None = None) -> Array:
    """For each shape, the province that holds most of it, or else the nearest; None far at sea.

    The outlines are coarse, so a shape on a border may seem to lie abroad, and one on a coast at
    sea. Given a region, only its provinces are named.
    """
    provinces = world.outlines("provinces")
    allowed = None if region_deg is None else _province_numbers_of(region_deg)
    names = np.full(len(shapes_deg), None, object)
    for index, shape_deg in enumerate(shapes_deg):
        for reach_deg in (_BORDER_ERROR_DEG, _FARTHEST_PROVINCE_DEG):
            candidates = provinces.near(shape_deg.envelope.buffer(reach_deg))
            if allowed is not None:
                candidates = [province for province in candidates if province.number in allowed]
            if candidates:
                best = min(candidates, key=partial(_remoteness, shape_deg))
                names[index] = _english_name(provinces.records[best.number])
                break
    return names


def _province_numbers_of(region_deg: shapely.Geometry) -> set[int] | None:
    """Those that reach into a region beyond the error of its border, or None if none does."""
    interior_deg = region_deg.buffer(-_BORDER_ERROR_DEG)
    if interior_deg.is_empty:
        return None
    provinces = world.outlines("provinces")
    numbers = {province.number for province in provinces.near(interior_deg)}
    # A province of small islands has no such interior, but lies mostly in the region.
    for number, shape in provinces.near(region_deg):
        if number not in numbers and (shape.buffer(0) & region_deg).area > shape.area / 2:
            numbers.add(number)
    return numbers or None


def _remoteness(shape_deg: shapely.Geometry, province: world.Outline) -> tuple[float, float]:
    """A key that sorts provinces by the area that they share with a shape, then by distance."""
    shared = shapely.clip_by_rect(province.shape, *shape_deg.bounds).buffer(0) & shape_deg
    return -shared.area, province.shape.distance(shape_deg)
