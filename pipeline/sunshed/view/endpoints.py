"""What the viewer answers at each of its addresses. `app.py` has the routes that lead here."""

import html
import json
import re
import threading
from contextlib import suppress
from datetime import datetime, timedelta, timezone
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, JSONResponse, Response

from sunshed import api
from sunshed.core.arrays import Array
from sunshed.errors import InputError
from sunshed.finished.run import NotFoundError, Run
from sunshed.formats.horizon_file import horizon_text
from sunshed.geo import longitude
from sunshed.geo.area import Box
from sunshed.report.pictures import tick_label, ticks
from sunshed.report.templating import render
from sunshed.view import shapes
from sunshed.view.place import Place
from sunshed.view.tiles import MOST_ZOOM, Tile, sun_position

OSM_TILES = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"

_MOST_CORNERS = 1000
_MOST_LONGITUDE = 540  # The map repeats, so a click may lie one turn of the globe to either side.
_MOST_CENTRE_LONGITUDE = 10_000  # Its centre may be dragged around many times.
_MOST_EXACT_INTEGER = 2**53  # In a float.
_LEGEND_TICKS = 5
_EXPORT_FORMATS = ("csv", "gpkg", "kml")


class Endpoints:
    """Each public method takes a request and returns its response. They run in several threads."""

    def __init__(self, source: dict[str, str], basemap: str | None) -> None:
        self.run = Run.open(source)
        self._basemap = basemap
        self._static_files = _static_files()
        self._report_lock = threading.Lock()  # Matplotlib's settings are global.

    def index(self, request: Request) -> Response:
        """The page itself. Loading it picks up a newer run in the same place."""
        if self.run.is_outdated():
            self.run = Run.open(self.run.source)
        description = self.run.description()
        description["basemap"] = self._basemap
        description["osm"] = self._basemap == OSM_TILES
        return self._html("index.html", title=self.run.name, run=description, zone=self._time_zone)

    def static(self, request: Request) -> Response:
        path = self._static_files.get(request.path_params["name"])
        if path is None:
            raise NotFoundError("There is no such file.")
        return FileResponse(path)

    def tile(self, request: Request) -> Response:
        """A PNG of a layer, of the relief, or of the shadows at the query's `time`."""
        name = request.path_params["layer"]
        z, x, y = (request.path_params[key] for key in ("z", "x", "y"))
        if z > MOST_ZOOM or max(x, y) >= 2**z:
            raise NotFoundError("There is no such tile.")
        tile = Tile(self.run, z, x, y)
        is_layer = name in self.run.shown  # A plug-in's layer may have either name below.
        if name == "relief" and not is_layer:
            png = tile.relief()
        elif name == "shadow" and not is_layer:
            png = tile.shadow(self._query_time(request))
        else:
            band_count = self.run.entry(name).layer.count
            band_from_1 = int(_query_number(request, "band", 1, band_count, default=1))
            png = tile.layer(name, band_from_1 - 1)
        # The page adds the layer's key to the address, which then changes whenever the pixels do.
        headers = {}
        if "key" in request.query_params:
            headers["cache-control"] = "private, max-age=86400"
        return Response(png, media_type="image/png", headers=headers)

    def legend(self, request: Request) -> Response:
        name = request.path_params["layer"]
        entry = self.run.entry(name)
        scale = self.run.scale(name)
        values = ticks(scale.low, scale.high, _LEGEND_TICKS)
        marks = [(share, tick_label(value)) for share, value in values]
        return self._html("legend.html", layer=entry.layer, scale=scale, ticks=marks, sky=entry.sky)

    def point(self, request: Request) -> Response:
        """Every layer's value at a place, as JSON."""
        return JSONResponse(self._query_place(request).values)

    def place(self, request: Request) -> Response:
        """The side panel's HTML for a place."""
        try:
            panel = self._query_place(request).panel()
        except NotFoundError as error:
            return HTMLResponse(f'<p class="hint">{html.escape(str(error))}</p>')
        return self._html("place.html", **panel)

    def horizon(self, request: Request) -> Response:
        """A place's horizon, in the file format that the address ends in."""
        place = self._query_place(request)
        name = "horizon." + re.sub(r"\W", "", request.path_params["ending"])
        text = horizon_text(Path(name), place.skyline.horizon_deg, place.lat, place.lon)
        return _download(text, name)

    def report(self, request: Request) -> Response:
        """The report of `sunshed site` for a place, with the run's sky and plant if it has them."""
        place = self._query_place(request)
        options = {**self.run.source, "like_run": "pv_yield" in self.run.shown, "report": True}
        with self._report_lock:
            return HTMLResponse(api.site(place.lat, place.lon, **options)["report"])

    def sun(self, request: Request) -> Response:
        """The sun's elevation and azimuth in degrees, as a JSON list."""
        time = self._query_time(request)
        lat = _query_number(request, "lat", -90, 90)
        lon = _query_number(request, "lon", -_MOST_CENTRE_LONGITUDE, _MOST_CENTRE_LONGITUDE)
        return JSONResponse(sun_position(time, lat, lon))

    def outlines(self, request: Request) -> Response:
        """A table's polygons as GeoJSON, within the query's `box` if it has one."""
        geojson = shapes.outlines(self.run, request.path_params["table"], self._query_box(request))
        return Response(geojson, media_type="application/geo+json")

    def table(self, request: Request) -> Response:
        """A table's best rows, for the list."""
        name = request.path_params["table"]
        return JSONResponse(shapes.listing(self.run, name, shapes.rows(self.run, name)))

    def find(self, request: Request) -> Response:
        """The row with the query's `name` in any table, or null."""
        typed = request.query_params.get("name", "")
        name = "".join(filter(str.isprintable, typed)).strip()
        if not name:
            return JSONResponse(None)
        try:
            return JSONResponse(shapes.find(self.run, name))
        except NotFoundError:
            return JSONResponse(None)

    def export(self, request: Request) -> Response:
        """A file of the rows whose ids the body lists, in that order."""
        name = request.path_params["table"]
        ending = request.path_params["ending"]
        if ending not in _EXPORT_FORMATS:
            raise NotFoundError("Tables export as csv, gpkg or kml.")
        ids = _json_numbers(request.state.body, shape=(-1,), most=shapes.MOST_ROWS)
        content = shapes.exported(self.run, name, ids.astype(int).tolist(), ending)
        return _download(content, f"{name}.{ending}")

    def area(self, request: Request) -> Response:
        """The side panel's HTML for the polygon whose corners the body lists."""
        corners_deg = _json_numbers(request.state.body, shape=(-1, 2), most=_MOST_CORNERS)
        if len(corners_deg) < 3 or (np.abs(corners_deg) > [_MOST_LONGITUDE, 90]).any():
            raise InputError("Give three corners or more, as longitude and latitude.")
        try:
            figures = shapes.area_figures(self.run, corners_deg)
        except InputError as error:
            return self._html("area.html", refusal=str(error))
        return self._html("area.html", area=figures, refusal="")

    def _html(self, template: str, **values: object) -> Response:
        return HTMLResponse(render(template, "sunshed.view", remarks=self.run.remarks, **values))

    @property
    def _time_zone(self) -> timezone:
        """The whole-hour zone nearest to solar time in the run's middle, as in `sunshed site`."""
        lon = longitude.wrapped(self.run.middle_lon_deg)
        return timezone(timedelta(hours=round(lon / 15)))

    def _query_place(self, request: Request) -> Place:
        lon = _query_number(request, "lon", -_MOST_LONGITUDE, _MOST_LONGITUDE)
        lat = _query_number(request, "lat", -90, 90)
        return Place(self.run, lon, lat)

    def _query_time(self, request: Request) -> datetime:
        with suppress(ValueError):
            time = datetime.fromisoformat(request.query_params.get("time", ""))
            if 1900 < time.year < 2200:
                return time if time.tzinfo else time.replace(tzinfo=self._time_zone)
        raise InputError("Give time as 2025-12-21T15:30.")

    def _query_box(self, request: Request) -> Box | None:
        """The query's west, south, east and north; or None, which stands for the whole run."""
        if "box" not in request.query_params:
            return None
        box = _json_numbers(request.query_params["box"], shape=(4,), most=4)
        run_west, _, run_east, _ = self.run.bounds_deg
        if run_west < -180 or run_east > 180:  # No box can be searched across the antimeridian.
            return None
        west, south, east, north = box.tolist()
        west, east = self.run.near(np.array([west, east])).tolist()
        return west, south, east, north


def _static_files() -> dict[str, Path]:
    """The only files that are served, by name: ours, and MapLibre's from its Python package."""
    # Importing that package would load much that we do not use.
    maplibre = find_spec("maplibre")
    if maplibre is None or maplibre.origin is None:
        raise ModuleNotFoundError(name="maplibre")
    maplibre_folder = Path(maplibre.origin).with_name("srcjs")
    paths = [
        *Path(__file__).with_name("static").iterdir(),
        maplibre_folder / "maplibre-gl.js",
        maplibre_folder / "maplibre-gl.css",
    ]
    return {path.name: path for path in paths}


def _query_number(
    request: Request, name: str, lowest: float, highest: float, default: float | None = None
) -> float:
    if name not in request.query_params and default is not None:
        return default
    with suppress(ValueError):
        value = float(request.query_params.get(name, ""))
        if lowest <= value <= highest:
            return value
    raise InputError(f"Give {name} as a number from {lowest:g} to {highest:g}.")


def _json_numbers(text: str | bytes, shape: tuple[int, ...], most: int) -> Array:
    """A JSON list as finite floats of a shape, with at most so many along its first axis."""
    with suppress(TypeError, ValueError, RecursionError, OverflowError):
        values = np.array(json.loads(text), float).reshape(shape)
        if len(values) <= most and (np.abs(values) < _MOST_EXACT_INTEGER).all():
            return values
    raise InputError(f"Give a JSON list of at most {most:,} entries, all numbers.")


def _download(content: bytes | str, name: str) -> Response:
    headers = {"content-disposition": f'attachment; filename="{name}"'}
    return Response(content, media_type="application/octet-stream", headers=headers)
