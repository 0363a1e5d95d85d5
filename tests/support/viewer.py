"""Start `sunshed view`, ask it over HTTP, and drive its page in a browser."""

import http.client
import io
import json
import subprocess
from contextlib import closing, contextmanager
from typing import NamedTuple
from urllib.parse import urlencode, urlsplit

import numpy as np
from PIL import Image

from made import COMMAND

DESKTOP = {"width": 1200, "height": 700}
PHONE = {"width": 390, "height": 750}


class Answer(NamedTuple):
    status: int
    content: bytes


class Tile(NamedTuple):
    rgba: np.ndarray
    lons: np.ndarray  # Of the pixels' centres.
    lats: np.ndarray

    @property
    def is_painted(self):
        return self.rgba[..., -1] > 0


@contextmanager
def serving(*arguments, port=0):
    """Run `sunshed view`, by default on a free port, and give its address."""
    words = [*COMMAND, "view", *map(str, arguments), "--no-browser", "--port", str(port)]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as server:
        try:
            greeting = server.stdout.readline()
            yield next(word for word in greeting.split() if word.startswith("http://"))
        finally:
            server.terminate()


def fetch(address, path, body=None, headers=None):
    """GET, or with a body POST. The path is sent exactly as it is written."""
    method = "GET" if body is None else "POST"
    with closing(http.client.HTTPConnection(urlsplit(address).netloc, timeout=120)) as connection:
        connection.request(method, path, body, headers or {})
        response = connection.getresponse()
        return Answer(response.status, response.read())


def fetch_point(address, lon, lat):
    return json.loads(fetch(address, f"/point?lon={lon}&lat={lat}").content)


def fetch_tile(address, name, lon, lat, zoom, query=""):
    """The tile that holds a place."""
    tile_count = 2**zoom
    x = int((lon + 180) / 360 * tile_count)
    y = int((1 - np.arcsinh(np.tan(np.radians(lat))) / np.pi) / 2 * tile_count)
    answer = fetch(address, f"/tiles/{name}/{zoom}/{x}/{y}.png{query}")
    assert answer.status == 200, answer.content
    centres = (np.arange(256) + 0.5) / 256
    return Tile(
        rgba=np.asarray(Image.open(io.BytesIO(answer.content))),
        lons=(x + centres) / tile_count * 360 - 180,
        lats=np.degrees(np.arctan(np.sinh(np.pi * (1 - 2 * (y + centres) / tile_count)))),
    )


def fetch_json(address, path, **query):
    answer = fetch(address, f"{path}?{urlencode(query)}")
    assert answer.status == 200, answer.content
    return json.loads(answer.content)


def visit(page, url):
    page.goto("about:blank")  # A change after the "#" alone would not load the page again.
    page.goto(url)
    page.wait_for_selector("body[data-ready]")
    settle(page)


def settle(page):
    """Wait until no request of the scripts is under way."""
    page.wait_for_selector("body:not([data-waiting])")


def wait_for_address(page, piece):
    """Typing reaches the address only after a pause."""
    page.wait_for_function("piece => decodeURIComponent(location.hash).includes(piece)", arg=piece)
    settle(page)


def screen_place(page, lon, lat):
    spot = page.evaluate("point => map.project(point)", [lon, lat])
    frame = page.locator("#map").bounding_box()
    return frame["x"] + spot["x"], frame["y"] + spot["y"]


def click_map(page, lon, lat):
    page.mouse.click(*screen_place(page, lon, lat))
    settle(page)


def search(page, text):
    page.fill("#sought", text)
    page.press("#sought", "Enter")
    settle(page)


def number_in(page, selector):
    return float(page.inner_text(selector).replace(",", ""))


def shown_figure(page, column):
    return number_in(page, f"section:not([hidden]) [data-figure={column}]")


def drawn_features(page, source):
    return page.evaluate("source => map.getSource(source).getData()", source)["features"]


def downloaded(page, selector, folder):
    with page.expect_download() as download:
        page.click(selector)
    path = folder / download.value.suggested_filename
    download.value.save_as(path)
    return path
