"""The page itself, and its scripts."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

from starlette.responses import FileResponse, HTMLResponse, PlainTextResponse, Response

from sunshed.finished.run import NotFoundError
from sunshed.formats import world
from sunshed.report import styles
from sunshed.view.endpoints._responses import html_of
from sunshed.view.links import MOST_CORNERS
from sunshed.view.query import Query
from sunshed.view.served import Served

OSM_TILES = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"
# Windows may map .js to text/plain, and a browser runs no module of that type.
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css"}


def index(served: Served, query: Query) -> Response:
    run = served.run
    values = {
        "title": run.name,
        "run": _description(served),
        "zone": served.time_zone,
        "feature_kinds": run.feature_kinds,
        "place_credits": f"{world.SETTLEMENTS_CREDIT}.",
    }
    page = html_of(served, "index.html", **values)
    return HTMLResponse(page, headers={"cache-control": "no-store"})


def version(served: Served, query: Query) -> Response:
    """The page asks every few seconds, to learn that the run has changed or the server is gone."""
    return PlainTextResponse(served.version)


def static(served: Served, query: Query) -> Response:
    path = static_files().get(query.path["name"])
    if path is None:
        raise NotFoundError("There is no such file.")
    headers = {"cache-control": "no-cache"}  # An upgrade of sunshed may have changed it.
    return FileResponse(path, media_type=_MEDIA_TYPES[path.suffix], headers=headers)


@cache
def static_files() -> dict[str, Path]:
    """The only files that are served, by name: ours, and MapLibre's from its Python package."""
    # Importing that package would load much that we do not use.
    maplibre = find_spec("maplibre")
    if maplibre is None or maplibre.origin is None:
        raise ModuleNotFoundError(name="maplibre")
    maplibre_folder = Path(maplibre.origin).with_name("srcjs")
    paths = [
        *(Path(__file__).parents[1] / "static").iterdir(),
        maplibre_folder / "maplibre-gl.js",
        maplibre_folder / "maplibre-gl.css",
    ]
    return {path.name: path for path in paths if path.suffix in _MEDIA_TYPES}


def _description(served: Served) -> dict[str, object]:
    """What the page's scripts need to know of the run."""
    run = served.run
    layers = {
        name: {
            "title": styles.title_of(entry.layer),
            "group": styles.style_of(entry.layer).group,
            "bands": entry.layer.bands,
        }
        for name, entry in run.shown.items()
    }
    tables = {
        name: {"title": summary["title"], "count": summary["count"], "lines": run.lines_table(name)}
        for name, summary in run.tables.items()
    }
    return {
        "version": served.version,
        "bounds": run.bounds_deg,
        "layers": layers,
        "firstLayer": next(iter(layers), None),
        "tables": tables,
        "firstTable": next(iter(tables), None),
        "hasStreams": "upstream_area" in run.shown,
        "basemap": served.basemap,
        "isOpenStreetMap": served.basemap == OSM_TILES,
        "mostCorners": MOST_CORNERS,
    }
