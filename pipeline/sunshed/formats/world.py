"""The world's climate and outlines in config/world, as scripts/build_world.py packs them."""

import json
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
import rasterio
import shapely
from affine import Affine

from sunshed.core.arrays import Array
from sunshed.core.resources import shipped
from sunshed.core.simd import kernel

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
    shapes: Array

    def near(self, shape_deg: shapely.Geometry) -> list[tuple[int, shapely.Geometry]]:
        """The numbers and outlines of those that meet a shape, moved to its turn of the globe."""
        found = []
        for turn in (0, 360, -360):
            hits = np.sort(self._tree.query(shapely.affinity.translate(shape_deg, -turn), "intersects"))
            found += [
                (int(n), shapely.affinity.translate(self.shapes[n], turn) if turn else self.shapes[n]) for n in hits
            ]
        return found

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.shapes)


@cache
def outlines(name: str) -> Outlines:
    """Natural Earth's countries, provinces, lakes or towns."""
    with np.load(shipped("config") / "world" / f"{name}.npz") as data:
        zigzag = data["steps"].T.copy().view("<i4")
        steps = (zigzag >> 1 ^ -(zigzag & 1)).T
        points = np.column_stack([axis.cumsum(dtype=np.int32) for axis in steps]) / round(1 / STEP_DEG)
        offsets = data["rings"], data["parts"], data["shapes"]
        shapes = shapely.from_ragged_array(shapely.GeometryType.MULTIPOLYGON, points, offsets)
        return Outlines(json.loads(data["records"].tobytes()), shapes)


@cache
def _tile_lists() -> dict[str, Array]:
    with np.load(shipped("config") / "world/tiles.npz") as data:
        return dict(data)


def has_tile(source: str, corner: tuple[int, int]) -> bool:
    """Whether srtm or copernicus has the one-degree tile with this south-west corner."""
    return bool(_tile_lists()[source][corner[0] + 90, (corner[1] + 180) % 360])


def has_land(corner: tuple[int, int]) -> bool:
    return has_tile("srtm" if corner[0] in SRTM_LATITUDES else "any", corner)
