"""The viewer's routes, and the server that `sunshed view` runs."""

import asyncio
import ctypes
import platform
import re
import socket
import threading
import webbrowser
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import suppress

import uvicorn
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp

from sunshed.errors import InputError, SunshedError
from sunshed.finished.run import NotFoundError
from sunshed.view.endpoints import details, lists, maps, page, released
from sunshed.view.endpoints.page import OSM_TILES
from sunshed.view.guard import Guard
from sunshed.view.place import Place
from sunshed.view.query import Query
from sunshed.view.served import ReplacedError, Served, Watch

Endpoint = Callable[[Served, Query], Response]

DEFAULT_PORT = 8765
_ANY_FREE_PORT = 0
_M_ARENA_MAX = -8  # The parameter of mallopt(3), from glibc's malloc.h.


def application(source: dict[str, str], host: str, basemap: str | None) -> ASGIApp:
    """The viewer of a finished run.

    Args:
        source: Where the run is: its folder under "run", or its "db" and "schema".
        host: The address that the server listens on, which decides the host names it answers to.
        basemap: The URL pattern of online tiles to lay beneath the map, if any.
    """
    page.static_files()  # This fails now, and not in the browser, if MapLibre is not installed.
    watch = Watch(source, basemap)
    # With threads of its own, no kind of work holds up the others. Each thread has a window of
    # terrain in memory, and a connection to the database.
    drawing = ThreadPoolExecutor(2)
    looking_up = ThreadPoolExecutor(2)
    reporting = ThreadPoolExecutor(1)  # Only one, as matplotlib's settings are global.
    reporting.submit(watch.answer, _warm_up)

    def route(path: str, endpoint: Endpoint, threads: Executor, method: str = "GET") -> Route:
        async def respond(request: Request) -> Response:
            query = Query(request.path_params, request.query_params, await request.body())
            loop = asyncio.get_running_loop()
            return await loop.run_in_executor(threads, _response, watch, endpoint, query)

        return Route(path, respond, methods=[method])

    routes = [
        route("/", page.index, drawing),
        route("/version", page.version, drawing),
        route("/static/{name}", page.static, drawing),
        route("/tiles/{layer}/{z:int}/{x:int}/{y:int}.png", maps.tile, drawing),
        route("/legend/{layer}", maps.legend, drawing),
        route("/sun", maps.sun, drawing),
        route("/surroundings", maps.surroundings, looking_up),
        route("/list/{table}", lists.page_of_list, looking_up),
        route("/outlines/{table}", lists.outlines, looking_up),
        route("/at/{table}", lists.row_at, looking_up),
        route("/search", lists.matches, looking_up),
        route("/export/{table}.{ending}", lists.export, reporting),
        route("/row", details.row, looking_up),
        route("/side-by-side", details.side_by_side, looking_up),
        route("/outline.{ending}", details.outline, looking_up),
        route("/case", details.case, reporting),
        route("/point", details.point, looking_up),
        route("/place", details.place, looking_up),
        route("/horizon.{ending}", details.horizon, looking_up),
        route("/report", details.site_report, reporting),
        route("/table/{table}", released.table, looking_up),
        route("/find", released.find, looking_up),
        route("/export/{table}.{ending}", released.export, reporting, method="POST"),
        route("/area", released.area, looking_up, method="POST"),
    ]
    return Guard(Starlette(routes=routes), host, basemap)


def _response(watch: Watch, endpoint: Endpoint, query: Query) -> Response:
    """The page names the version of the `run` that it shows, and gets no answer from another."""
    try:
        return watch.answer(lambda served: endpoint(served, query), query.values.get("run"))
    except ReplacedError as error:
        return PlainTextResponse(str(error), status_code=409)
    except NotFoundError as error:
        return PlainTextResponse(str(error), status_code=404)
    except InputError as error:
        return PlainTextResponse(str(error), status_code=400)
    except SunshedError as error:  # The database has gone away, for instance.
        return PlainTextResponse(str(error), status_code=503)


def _warm_up(served: Served) -> None:
    """Work out one place and read the tables, so that the first click and search need not wait."""
    west, south, east, north = served.run.bounds_deg
    with suppress(NotFoundError):
        Place(served.run, (west + east) / 2, (south + north) / 2).panel()
    for name in served.run.tables:
        served.listing(name)


def serve(
    source: dict[str, str], host: str, port: int | None, browser: bool, basemap: str | None
) -> None:
    """Serve the viewer until Ctrl-C. Without a port, take the default one or else any free one."""
    basemap_url = _basemap_url(basemap)
    _share_freed_memory_between_threads()
    app = application(source, host, basemap_url)
    listener = _listen(host, port)

    bound_address, bound_port, *_ = listener.getsockname()
    url = f"http://{_host_for_browser(host)}:{bound_port}/"
    message = f"The map is at {url} until Ctrl-C."
    if not bound_address.startswith(("127.", "::1")):
        message += " Anyone who reaches this machine can read it."
    print(message, flush=True)
    if browser:  # A browser in the terminal would block until it is closed.
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()

    config = uvicorn.Config(
        app,
        log_level="error",
        lifespan="off",
        ws="none",
        server_header=False,
        timeout_graceful_shutdown=2,
    )
    with suppress(KeyboardInterrupt):
        uvicorn.Server(config).run([listener])


def _basemap_url(basemap: str | None) -> str | None:
    if not basemap:
        return None
    if basemap == "osm":
        return OSM_TILES
    # The host goes into a header, so it may hold only what a host name and a port can.
    is_plain_url = re.fullmatch(r"https?://[\w.:-]+/\S*", basemap)
    has_placeholders = all(placeholder in basemap for placeholder in ("{z}", "{x}", "{y}"))
    if not (is_plain_url and has_placeholders):
        raise InputError("--basemap: give osm, or a URL with {z}, {x} and {y} and no password.")
    return basemap


def _share_freed_memory_between_threads() -> None:
    """By default, glibc lets each thread keep as much memory as its largest answer needed."""
    library, _ = platform.libc_ver()
    if library == "glibc":
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def _is_ipv6(host: str) -> bool:
    return ":" in host


def _host_for_browser(host: str) -> str:
    """A server that listens on every address is reached on the loopback one."""
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"[{host}]" if _is_ipv6(host) else host


def _listen(host: str, port: int | None) -> socket.socket:
    if port is None:
        try:
            return _listen(host, DEFAULT_PORT)
        except InputError:
            return _listen(host, _ANY_FREE_PORT)
    family = socket.AF_INET6 if _is_ipv6(host) else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        raise InputError(
            f"--host {host} --port {port}: {error.strerror}. Choose another."
        ) from None
    # Otherwise TCP holds each small answer back for 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
    return listener
