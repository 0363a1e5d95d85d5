"""The world's climate and outlines in config/world, as scripts/build_world.py packs them."""

import json
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np
import rasterio
import shapely
from affine import Affine

from sunshed.core.arrays import Array
from sunshed.core.kernels import kernel
from sunshed.core.resources import shipped

SRTM_LATITUDES = range(-56, 60)
STEP_DEG = 0.001  # of the outlines' coordinates


@dataclass(frozen=True, eq=False)
class WorldGrid:
    codes: Array  # (rows, columns, bands)
    scale: float
    to_cell: Affine

    def at(self, lat_deg: float, lon_deg: float) -> Array:
        """By Catmull–Rom's cubic, whose slope has no jump, so that no cell shows in a map."""
        (col, east), (row, south) = (divmod(place - 0.5, 1) for place in self.to_cell @ (lon_deg, lat_deg))
        return _bicubic(self.codes, int(row), int(col), south, east) * self.scale


@kernel
def _bicubic(codes: Array, row: int, col: int, south: float, east: float) -> Array:
    out, down, across = np.zeros(codes.shape[2]), _cubic(south), _cubic(east)
    for i, j, band in np.ndindex(4, 4, len(out)):
        code = codes[min(max(row + i - 1, 0), len(codes) - 1), (col + j - 1) % codes.shape[1], band]
        out[band] += down[i] * across[j] * code / 4
    return out


@kernel
def _cubic(t: float) -> tuple[float, ...]:
    """Twice the weights of four cells."""
    return -t * (1 - t) ** 2, 2 + t * t * (3 * t - 5), t * (1 + t * (4 - 3 * t)), t * t * (t - 1)


@cache
def grid(name: str) -> WorldGrid:
    """light (yearly GHI and DNI in kWh/m²), seasons (a month's clearness over the year's) or air (°C at sea level)."""
    with rasterio.open(shipped("config") / "world" / f"{name}.tif") as file:
        return WorldGrid(np.moveaxis(file.read(), 0, 2), file.scales[0], ~file.transform)


@dataclass(frozen=True, eq=False)
class Outlines:
    """Multipolygons in degrees. One across the date line runs on past 180°."""

    records: list[dict[str, Any]]  # names, codes, country, and how many of the first parts are `home_parts`
    points: Array  # (2, n), in steps
    offsets: tuple[Array, Array, Array]  # of rings among points, of parts among rings, and of shapes among parts

    @cached_property
    def shapes(self) -> Array:
        return self._built(0, len(self.records))

    def near(self, shape_deg: shapely.Geometry) -> list[tuple[int, shapely.Geometry]]:
        """The numbers and outlines of those that meet a shape, moved to its turn of the globe."""
        found = []
        for turn in (0, 360, -360):
            moved = shapely.affinity.translate(shape_deg, -turn)
            for n in np.sort(self._boxes.query(moved)).tolist():
                if (shape := self._shape(n)).intersects(moved):
                    found.append((n, shapely.affinity.translate(shape, turn) if turn else shape))
        return found

    @lru_cache(maxsize=256)  # noqa: B019 (the outlines stay anyway)
    def _shape(self, n: int) -> shapely.Geometry:
        shapely.prepare(shape := self._built(n, n + 1)[0])
        return shape

    def _built(self, first: int, end: int) -> Array:
        offsets = list[Array]()
        for starts in reversed(self.offsets):
            offsets.insert(0, starts[first : end + 1] - starts[first])
            first, end = starts[first], starts[end]
        points_deg = self.points[:, first:end].T.copy() / round(1 / STEP_DEG)
        return shapely.from_ragged_array(shapely.GeometryType.MULTIPOLYGON, points_deg, offsets)

    @cached_property
    def _boxes(self) -> shapely.STRtree:
        rings, parts, shapes = self.offsets
        ends = (extreme.reduceat(self.points, rings[parts[shapes[:-1]]], 1) for extreme in (np.minimum, np.maximum))
        return shapely.STRtree(shapely.box(*np.concatenate(list(ends)) / round(1 / STEP_DEG)))


@cache
def outlines(name: str) -> Outlines:
    """Natural Earth's countries, provinces, lakes or towns."""
    with np.load(shipped("config") / "world" / f"{name}.npz") as data:
        offsets = data["rings"], data["parts"], data["shapes"]
        return Outlines(json.loads(data["records"].tobytes()), _summed(np.ascontiguousarray(data["steps"])), offsets)


@kernel
def _summed(planes: Array) -> Array:
    """From the four bytes each of steps east and north, whose lowest bit is the sign."""
    points = np.empty((2, planes.shape[1]), np.int32)
    for axis in range(2):
        place = 0
        for n in range(planes.shape[1]):
            zigzag = 0
            for byte in range(4):
                zigzag |= int(planes[4 * axis + byte, n]) << 8 * byte
            points[axis, n] = place = place + (zigzag >> 1 ^ -(zigzag & 1))
    return points


@cache
def _tile_lists() -> dict[str, Array]:
    with np.load(shipped("config") / "world/tiles.npz") as data:
        return dict(data)


def has_tile(source: str, corner: tuple[int, int]) -> bool:
    """Whether srtm or copernicus has the one-degree tile with this south-west corner."""
    return bool(_tile_lists()[source][corner[0] + 90, (corner[1] + 180) % 360])


def has_land(corner: tuple[int, int]) -> bool:
    return has_tile("srtm" if corner[0] in SRTM_LATITUDES else "any", corner)
