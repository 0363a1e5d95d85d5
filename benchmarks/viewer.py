"""Tiles and clicks at every zoom, and the list and the search among a million parcels."""

import re
import subprocess
import time
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlencode

import numpy as np
import psutil

import local_postgis
from database import write_parcels
from measure import PYTHON, peak_mb, sunshed

TRIES = 10
WHOLE_RUN = "[-121,36,-117,40]"
# Each is asked once, so that none is answered from a cache.
QUESTIONS = {
    "three limits": ("/list/parcels", {"max.lcoe": 200, "min.usable_ha": 3, "max.slope_deg": 6}),
    "sorted by slope": ("/list/parcels", {"max.lcoe": 150, "sort": "slope_deg"}),
    "sorted by name": ("/list/parcels", {"sort": "name"}),
    "an owner": ("/list/parcels", {"words": "ilknur isikci 17"}),
    "one letter": ("/list/parcels", {"words": "i"}),
    "outlines": ("/outlines/parcels", {"max.lcoe": 120, "box": WHOLE_RUN, "dot_deg": 0.01}),
    "a click": ("/at/parcels", {"lon": -119, "lat": 38, "reach_deg": 0.01}),
    "search: block and number": ("/search", {"words": "1234/567"}),
    "search: a number": ("/search", {"words": "375"}),
    "search: part of a name": ("/search", {"words": "ışık"}),
    "search: nothing": ("/search", {"words": "no such thing"}),
    "a parcel's panel": ("/row", {"row": "parcels:500000"}),
}


def _request_ms(connection: HTTPConnection, path: str) -> float:
    start = time.perf_counter()
    connection.request("GET", path)
    answer = connection.getresponse()
    assert answer.read() and answer.status == 200, path
    return 1000 * (time.perf_counter() - start)


def _paths(lon: float, lat: float, zoom: int) -> dict[str, str]:
    x = (lon + 180) / 360
    y = (1 - np.arcsinh(np.tan(np.radians(lat))) / np.pi) / 2
    tile = f"{zoom}/{int(x * 2**zoom)}/{int(y * 2**zoom)}.png"
    return {
        "a layer's tile": f"/tiles/pv_yield/{tile}",
        "relief": f"/tiles/relief/{tile}",
        "streams": f"/tiles/streams/{tile}",
        "shadow": f"/tiles/shadow/{tile}?time=2025-12-21T15:30",
        "a pixel's panel": f"/place?lon={lon}&lat={lat}",
    }


def _time_tiles(connection: HTTPConnection) -> None:
    rng = np.random.default_rng(0)
    medians_ms = []
    for zoom in range(4, 19):
        places = rng.uniform([-121, 36], [-117, 40], (TRIES, 2))
        paths = [_paths(lon, lat, zoom) for lon, lat in places]
        times_ms = [[_request_ms(connection, path) for path in each.values()] for each in paths]
        medians_ms.append(np.median(times_ms, axis=0))
    for name, by_zoom_ms in zip(paths[0], np.transpose(medians_ms), strict=True):
        print(f"{name:<28}{by_zoom_ms.min():>6.0f} to {by_zoom_ms.max():.0f} ms, by zoom")


def explore(*source: str) -> None:
    command = [*PYTHON, "-m", "sunshed", "view", *source, "--no-browser", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = re.search(r"http://([^/\s]+)", server.stdout.readline())[1]
            connection = HTTPConnection(address)
            print(f"The first list takes {_request_ms(connection, '/list/parcels') / 1000:.0f} s")
            _time_tiles(connection)
            for name, (path, query) in QUESTIONS.items():
                print(f"{name:<28}{_request_ms(connection, f'{path}?{urlencode(query)}'):>6.0f} ms")
            print(f"Peak memory {peak_mb(psutil.Process(server.pid)):.0f} MB", flush=True)
        finally:
            server.terminate()


def main(sierra: Path, scratch: Path) -> None:
    with local_postgis.server() as dsn:
        parcels = write_parcels(scratch / "parcels.gpkg", 1_000_000)
        sunshed("prospect", "--out", "out", "--db", dsn, dem=sierra, parcels=parcels)
        explore("out")
        explore("--db", dsn)
