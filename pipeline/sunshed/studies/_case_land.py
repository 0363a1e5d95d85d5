"""The land of a case: its maps, and the layout of its rows as files."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from sunshed.core.arrays import Array
from sunshed.finished.subject import Subject
from sunshed.finished.vicinity import Vicinity
from sunshed.formats import tables, world
from sunshed.geo.area import Box
from sunshed.geo.shapes import reproject
from sunshed.report import styles
from sunshed.report.case_maps import LandMap, Locator, Town
from sunshed.siting.placement import Placement

_DOTS = 420  # Along a map's side.
_NEAR_MARGIN = 1.3  # A map's side, over that of what it must show.
_LEAST_NEAR_SIDE_M = 400
_LEAST_WIDE_SIDE_M = 12_000
_WIDE_OVER_NEAR = 5
_MOST_TOWNS = 5


def land_maps(
    subject: Subject, vicinity: Vicinity, placement: Placement
) -> tuple[LandMap, LandMap, Locator]:
    """The outline with its rows; its surroundings, with the line to the grid; and its country."""
    outline_m = vicinity.to_metres(subject.shape_deg)
    line_m = _line_m(subject, vicinity)
    near = _square_around(outline_m, _LEAST_NEAR_SIDE_M)
    least_wide_m = max(_LEAST_WIDE_SIDE_M, _WIDE_OVER_NEAR * (near[2] - near[0]))
    wide = _square_around(shapely.GeometryCollection([outline_m, line_m]), least_wide_m)
    return (
        _land_map(vicinity, near, outline_m, line_m, placement.rows_m),
        _land_map(vicinity, wide, outline_m, line_m, np.array([], object)),
        _locator(*subject.lonlat),
    )


def _line_m(subject: Subject, vicinity: Vicinity) -> shapely.Geometry:
    if subject.connection is None:
        return shapely.LineString()
    return vicinity.to_metres(subject.connection["line_deg"])


def _square_around(shape_m: shapely.Geometry, least_side_m: float) -> Box:
    west, south, east, north = shape_m.bounds
    side_m = max(_NEAR_MARGIN * max(east - west, north - south), least_side_m)
    return shapely.Point((west + east) / 2, (south + north) / 2).buffer(side_m / 2).bounds


def _land_map(
    vicinity: Vicinity,
    box_m: Box,
    outline_m: shapely.Geometry,
    line_m: shapely.Geometry,
    rows_m: Array,
) -> LandMap:
    west, south, east, _ = box_m
    dot_m = (east - west) / _DOTS
    offsets_m = (np.arange(_DOTS) + 0.5) * dot_m
    east_m, north_m = np.meshgrid(west + offsets_m, south + offsets_m)
    layers = vicinity.basis.layers
    is_stream = np.zeros(east_m.shape, np.bool_)
    if "upstream_area" in layers:
        is_stream = vicinity.sample(layers["upstream_area"], east_m, north_m, dot_m) > 0
    return LandMap(
        box_m=box_m,
        heights_m=vicinity.heights_m(east_m, north_m, dot_m),
        exclusion=vicinity.sample(layers["exclusion"], east_m, north_m, dot_m),
        reasons=styles.scale_of(vicinity.run.store, layers["exclusion"]),
        is_stream=is_stream,
        features=vicinity.features_m(box_m),
        towns=_towns(vicinity, box_m),
        outline_m=outline_m,
        line_m=line_m,
        rows_m=rows_m,
    )


def _towns(vicinity: Vicinity, box_m: Box) -> list[Town]:
    settlements = world.settlements()
    west, _, east, _ = box_m
    near = settlements.points.within(vicinity.lon_deg, vicinity.lat_deg, 2 * (east - west) / 1000)
    near = near[np.argsort(-settlements.populations[near])]
    places_deg = shapely.points(settlements.points.lon[near], settlements.points.lat[near])
    places_m = vicinity.to_metres(places_deg)
    is_shown = shapely.contains(shapely.box(*box_m).buffer((west - east) / 12), places_m)
    shown = zip(settlements.names[near[is_shown]], places_m[is_shown], strict=True)
    return [Town(name, place.x, place.y) for name, place in shown][:_MOST_TOWNS]


def _locator(lon: float, lat: float) -> Locator:
    countries = world.outlines("countries")
    site = shapely.Point(lon, lat)
    near = countries.near(site.buffer(1))
    if not near:
        return Locator("", site.buffer(2).bounds, shapely.Polygon(), [], lon, lat)
    number, country = min(near, key=lambda outline: outline.shape.distance(site))
    # Far-flung parts would shrink the map.
    parts = shapely.get_parts(country)
    home = shapely.MultiPolygon(list(parts[: countries.records[number]["home_parts"]]))
    frame = shapely.GeometryCollection([home, site]).envelope
    frame = frame.buffer(0.06 * np.sqrt(frame.area))
    neighbours = [outline.shape for outline in countries.near(frame.envelope)]
    name = countries.records[number]["names"][0]
    return Locator(name, frame.bounds, country, neighbours, lon, lat)


def utm_crs(lon: float, lat: float) -> str:
    zone = int((lon + 180) // 6) % 60 + 1
    return f"EPSG:{(32600 if lat >= 0 else 32700) + zone}"


def layout_bytes(
    name: str, subject: Subject, vicinity: Vicinity, placement: Placement, description: str
) -> bytes:
    """The rows as a GeoPackage or KML in degrees, or as a DXF drawing in the site's UTM zone."""
    rows_deg = vicinity.to_degrees(placement.rows_m)
    rows = pd.DataFrame(
        {
            "row": np.arange(len(rows_deg)) + 1,
            "tables": placement.table_counts,
            "capacity_kwp": (placement.table_counts * placement.table_kwp).round(2),
            "pitch_m": placement.pitch_m.round(2),
            "geometry": pd.Series(rows_deg, dtype=object),
        }
    )
    ending = Path(name).suffix.lower()
    with tempfile.TemporaryDirectory(prefix="sunshed-") as folder:
        path = Path(folder, f"rows{ending}")
        if ending == ".kml":
            tables.write_kml(path, rows, description, pins=False)
        elif ending == ".dxf":
            drawing = {"TABLES": rows_deg, "OUTLINE": np.array([subject.shape_deg])}
            if subject.connection:
                drawing["GRID_LINE"] = np.array([subject.connection["line_deg"]])
            crs = utm_crs(*subject.lonlat)
            in_utm = {layer: reproject(each, "EPSG:4326", crs) for layer, each in drawing.items()}
            tables.write_dxf(path, in_utm)
        else:
            tables.write_geopackage(path, rows, description, shape_type="MultiPolygon")
        return path.read_bytes()
