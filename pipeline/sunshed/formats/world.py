"""The world's climate grids, outlines, towns and lists of tiles, which ship in config/world.

scripts/build_world.py writes the files, and CREDITS.md beside them names their sources.
"""

import json
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from io import BytesIO
from typing import NamedTuple, TypedDict

import numpy as np
import rasterio
import shapely
from affine import Affine

from sunshed.core.arrays import Array
from sunshed.core.resources import shipped
from sunshed.geo.longitude import Box, copies_around_globe, wrapped
from sunshed.geo.nearest import Points

SETTLEMENTS_CREDIT = "Names of towns: GeoNames (https://www.geonames.org, CC BY 4.0)"
SRTM_LATITUDES = range(-56, 60)  # of the tiles' southern edges
STEP_DEG = 0.001  # The outlines' coordinates are whole multiples of this.
CHUNK_POINTS = 2**14  # The outlines' points are compressed so many at a time.
_STEPS_PER_DEG = round(1 / STEP_DEG)
# These stand for the outlines in stage keys. Change them only if the outlines change.
PROVINCES_KEY = "sha256:69dac481bba879c6964c04a5ba67b0109e78f5d81c2e05b6a620287fbee56ce4 None"
TOWNS_KEY = "sha256:1d64d638b32fd0ac7cb4ce5ad8f689e75a5a5ad74c7bdbbc055368d5352c5d3c None"

_CUBIC_OFFSETS = np.array([-1, 0, 1, 2])


@dataclass(frozen=True, eq=False)
class WorldGrid:
    """A climate grid that covers the globe."""

    codes: Array  # integers, (rows, columns, bands)
    scale: float  # the value of one code
    to_cell: Affine  # from (longitude, latitude) to fractional (column, row)

    def at(self, lat_deg: float, lon_deg: float) -> Array:
        """The values of all bands at a point, shape (bands,).

        They are interpolated over 4 × 4 cells by the Catmull–Rom cubic. Its slope is continuous,
        so the edges of the cells do not show in a map.
        """
        height, width, bands = self.codes.shape
        x, y = self.to_cell @ (lon_deg, lat_deg)
        col, col_fraction = divmod(x - 0.5, 1)
        row, row_fraction = divmod(y - 0.5, 1)
        rows = np.minimum(np.maximum(int(row) + _CUBIC_OFFSETS, 0), height - 1)
        cols = (int(col) + _CUBIC_OFFSETS) % width

        weights = _cubic_weights(row_fraction)[:, None] * _cubic_weights(col_fraction)
        terms = weights[:, :, None] * self.codes[rows[:, None], cols]
        # Unlike sum, cumsum adds in a fixed order, so the last bit is the same everywhere.
        total = terms.reshape(-1, bands).cumsum(axis=0)[-1]
        return total * self.scale


def _cubic_weights(t: float) -> Array:
    """Catmull–Rom weights of four cells, for a point a fraction t from the second to the third."""
    doubled_weights = [
        -t * ((1 - t) * (1 - t)),
        2 + t * t * (3 * t - 5),
        t * (1 + t * (4 - 3 * t)),
        t * t * (t - 1),
    ]
    return np.array(doubled_weights) / 2


@cache
def grid(name: str) -> WorldGrid:
    """One of the climate grids.

    - light: yearly GHI and DNI, in kWh/m².
    - shade: the share of a cell's GHI that its terrain takes.
    - seasons: each month's clearness index over the year's.
    - variability: the variance of each month's daily clearness index K, over K × (1 − K).
    - air: each month's mean air temperature at sea level, in °C.
    """
    with rasterio.open(shipped("config") / "world" / f"{name}.tif") as file:
        codes = np.moveaxis(file.read(), 0, -1)
        return WorldGrid(codes, scale=file.scales[0], to_cell=~file.transform)


class Record(TypedDict):
    """What is known of a country or province. Lakes have no codes or country, towns no names."""

    names: list[str]  # the English one first
    codes: list[str]  # ISO 3166
    country: str  # Natural Earth's three-letter code
    home_parts: int  # So many of its polygons come first; the rest are far-flung.


class Outline(NamedTuple):
    number: int  # its place in `Outlines.records`
    shape: shapely.Geometry


class Outlines:
    """Multipolygons in degrees, each unpacked when it is first needed.

    The archive holds them as shapely's ragged arrays: one list of points, and the offsets at which
    each ring, polygon and shape starts. One that crosses the antimeridian runs on past 180°.
    """

    def __init__(self, archive: bytes) -> None:
        self._arrays = np.load(BytesIO(archive))
        self._first_polygon_of_shape = self._arrays["shapes"]
        self._first_ring_of_polygon = self._arrays["parts"]
        self._first_point_of_ring = self._arrays["rings"]
        self._bounds_deg = self._arrays["bounds"] / _STEPS_PER_DEG

    @cached_property
    def records(self) -> list[Record]:
        return json.loads(self._arrays["records"].tobytes())

    def near(self, shape_deg: shapely.Geometry) -> list[Outline]:
        """The outlines that intersect a shape, moved by 360° where its longitudes need that."""
        intersecting = []
        for shift_deg, box_deg in copies_around_globe(shape_deg.bounds):
            for number in self.numbers_in(box_deg):
                outline = self.shape(number)
                if shift_deg:
                    outline = shapely.affinity.translate(outline, xoff=-shift_deg)
                if outline.intersects(shape_deg):
                    intersecting.append(Outline(number, outline))
        return intersecting

    def numbers_in(self, box_deg: Box) -> list[int]:
        """The numbers of the outlines whose bounds meet a box."""
        west, south, east, north = box_deg
        wests, souths, easts, norths = self._bounds_deg
        meets = (wests <= east) & (souths <= north) & (easts >= west) & (norths >= south)
        return np.flatnonzero(meets).tolist()

    @lru_cache(maxsize=256)  # noqa: B019 (`outlines` keeps each instance anyway)
    def shape(self, number: int) -> shapely.Geometry:
        # Each slice ends with the offset that follows its last item.
        polygons = self._first_polygon_of_shape[number : number + 2]
        rings = self._first_ring_of_polygon[polygons[0] : polygons[-1] + 1]
        points = self._first_point_of_ring[rings[0] : rings[-1] + 1]

        points_deg = self._points(points[0], points[-1]) / _STEPS_PER_DEG
        offsets = [starts - starts[0] for starts in (points, rings, polygons)]
        [shape] = shapely.from_ragged_array(shapely.GeometryType.MULTIPOLYGON, points_deg, offsets)
        shapely.prepare(shape)
        return shape

    def _points(self, start: int, stop: int) -> Array:
        first_chunk, skipped = divmod(start, CHUNK_POINTS)
        last_chunk = (stop - 1) // CHUNK_POINTS
        chunks = [self._chunk(number) for number in range(first_chunk, last_chunk + 1)]
        return np.concatenate(chunks)[skipped : skipped + stop - start]

    @lru_cache(maxsize=64)  # noqa: B019
    def _chunk(self, number: int) -> Array:
        """Points in steps east and north, shape (points, 2).

        Each is stored as its difference from the point before, in zigzag code (the lowest bit is
        the sign), with the eight bytes of all points in eight rows.
        """
        zigzag = self._arrays[f"steps{number}"].T.copy().view("<i4")
        differences = (zigzag >> 1) ^ -(zigzag & 1)
        return differences.cumsum(axis=0, dtype=np.int32)


@cache
def outlines(name: str) -> Outlines:
    """Natural Earth's countries, provinces, lakes or towns."""
    return Outlines((shipped("config") / "world" / f"{name}.npz").read_bytes())


class Settlements(NamedTuple):
    points: Points
    names: Array
    populations: Array


@cache
def settlements() -> Settlements:
    """GeoNames' places of 1,000 people or more."""
    import pandas as pd

    # Some places are called Nan or None.
    table = pd.read_csv(shipped("config") / "world" / "settlements.csv.gz", na_filter=False)
    points = Points(table["longitude"].to_numpy(), table["latitude"].to_numpy())
    return Settlements(points, table["name"].to_numpy(object), table["population"].to_numpy())


@cache
def _tile_masks() -> dict[str, Array]:
    """For each source, (180, 360) booleans from 90° S and 180° W."""
    with np.load(shipped("config") / "world" / "tiles.npz") as masks:
        return dict(masks)


def has_tile(source: str, corner: tuple[int, int]) -> bool:
    """Whether srtm or copernicus has the one-degree tile with this south-west corner."""
    lat, lon = corner
    return bool(_tile_masks()[source][lat + 90, wrapped(lon) + 180])


def has_land(corner: tuple[int, int]) -> bool:
    """Whether the one-degree tile with this south-west corner has land.

    It has if SRTM has the tile, or beyond SRTM's latitudes, Copernicus GLO-90. Within them,
    Copernicus has some sixty more tiles. Most hold only water or reefs, but a few hold land that
    SRTM missed, such as Nunivak in Alaska. The countries' outlines tell those apart.
    """
    lat, lon = corner
    if has_tile("srtm", corner):
        return True
    if not has_tile("any", corner):
        return False
    if lat not in SRTM_LATITUDES:
        return True
    return bool(outlines("countries").near(shapely.box(lon, lat, lon + 1, lat + 1)))
