"""What the map draws beneath the rows: tiles, their legends, and the surroundings."""

from starlette.responses import HTMLResponse, JSONResponse, Response

from sunshed.finished.run import NotFoundError, Run
from sunshed.report.pictures import legend_ticks
from sunshed.view.endpoints._responses import geojson, html_of
from sunshed.view.query import Query
from sunshed.view.served import Served
from sunshed.view.shapes import feature_collection
from sunshed.view.surroundings import Surroundings
from sunshed.view.tiles import MOST_ZOOM, Tile, sun_position

_MOST_CENTRE_LONGITUDE = 10_000  # The map's centre may be dragged around the globe many times.
_LEGEND_TICKS = 5


def tile(served: Served, query: Query) -> Response:
    """A PNG of a layer, the relief, the streams, or the shadows at the query's `time`."""
    run = served.run
    name = query.path["layer"]
    z, x, y = (int(query.path[key]) for key in ("z", "x", "y"))
    if z > MOST_ZOOM or max(x, y) >= 2**z:
        raise NotFoundError("There is no such tile.")
    tile = Tile(run, z, x, y)
    is_layer = name in run.shown  # A plug-in's layer may have any of the names below.
    if name == "relief" and not is_layer:
        png = tile.relief()
    elif name == "streams" and not is_layer:
        png = tile.streams()
    elif name == "shadow" and not is_layer:
        png = tile.shadow(query.time(served.time_zone))
    else:
        band_from_1 = int(query.number("band", 1, run.entry(name).layer.count, default=1))
        png = tile.layer(name, band_from_1 - 1)
    # Only an address that names the run's version always has the same pixels.
    caching = "private, max-age=86400" if "run" in query.values else "no-cache"
    return Response(png, media_type="image/png", headers={"cache-control": caching})


def legend(served: Served, query: Query) -> Response:
    name = query.path["layer"]
    entry = served.run.entry(name)
    scale = served.run.scale(name)
    values = {
        "layer": entry.layer,
        "scale": scale,
        "sky": entry.sky,
        "ticks": [] if scale.coded else legend_ticks(scale, _LEGEND_TICKS),
        "classes": _classes(served.run, name) if scale.coded else [],
    }
    return HTMLResponse(html_of(served, "legend.html", **values))


def _classes(run: Run, name: str) -> list[tuple[str, str]]:
    """The colour and label of each class. A reason for exclusion is given with its limit."""
    scale = run.scale(name)
    classes = list(zip(scale.colours, scale.labels, strict=True))
    if run.entry(name).layer.kind != "exclusion":
        return classes
    basis = run.basis_of_layer(name)
    return [
        (colour, basis.rules.reason_label(reason, basis.system.rows))
        for colour, reason in classes
        if basis.rules.can_exclude_for(reason)
    ]


def sun(served: Served, query: Query) -> Response:
    """The sun's elevation and azimuth in degrees, as a JSON list."""
    lat = query.number("lat", -90, 90)
    lon = query.number("lon", -_MOST_CENTRE_LONGITUDE, _MOST_CENTRE_LONGITUDE)
    return JSONResponse(sun_position(query.time(served.time_zone), lat, lon))


def surroundings(served: Served, query: Query) -> Response:
    """Borders, the grid, roads and protected land in the query's `box`, with `labels`."""
    in_view = Surroundings(query.box(served.run.bounds_deg), served.features())
    return geojson(feature_collection(in_view.features, labels=in_view.labels))
