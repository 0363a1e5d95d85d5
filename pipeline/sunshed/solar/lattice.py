"""The lattice on which skies are computed: nodes every 5′, fixed to the globe, at seven heights.

The nodes are the centres of pvlib's turbidity cells, so interpolating between nodes also
interpolates the turbidity. The 4 corners × 4 heights around a pixel are the 16 lanes of a vector.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sunshed.grid import Array
from sunshed.simd import kernel, load16, total

NODES_PER_DEG = 12
# Two storeys of four, sharing the middle one; a single cubic would be 1% off. Higher ground counts as
# 4,000 m, because Ineichen–Perez passes the extraterrestrial irradiance above about 4,200 m.
HEIGHTS_M = (-400.0, 200.0, 900.0, 1600.0, 2400.0, 3200.0, 4000.0)
LANES = 16
STRIP_PX = 64

Node = tuple[int, int]  # row from the north pole, column from 180° W


def node_latitude(row: float) -> float:
    return 90 - (row + 0.5) / NODES_PER_DEG


def node_longitude(col: float) -> float:
    return (col + 0.5) / NODES_PER_DEG - 180


@dataclass(frozen=True)
class Cell:
    """The pixels between four nodes, all in one storey and on one side of the equator."""

    row: int
    col: int
    northern: bool
    levels: slice  # the storey's part of HEIGHTS_M
    index: Array  # flat positions in the block; the last is repeated up to a whole number of strips
    weights: Array  # (pixels, LANES)
    factors: Array  # (8, pixels): the same weights as 4 of the heights and 4 of the corners

    @property
    def nodes(self) -> list[Node]:
        return [(self.row + i, (self.col + j) % (360 * NODES_PER_DEG)) for i in (0, 1) for j in (0, 1)]

    def blend(self, lanes: Array) -> Array:
        """A quantity at each pixel, from its values at the corners and heights."""
        return _blend(np.ascontiguousarray(lanes, np.float32), self.weights)

    def take(self, bands: Array) -> Array:
        """(bands, pixels) from a block's (bands, rows, columns)."""
        return _take(bands.reshape(len(bands), -1), self.index)


def cells(lon_deg: Array, lat_deg: Array, elevation_m: Array, wanted: Array) -> Iterator[Cell]:
    """Group the `wanted` pixels of a block. Longitude and latitude may be shaped to broadcast."""
    row, south = np.divmod((90 - lat_deg) * NODES_PER_DEG - 0.5, 1)
    col, east = np.divmod((lon_deg + 180) * NODES_PER_DEG - 0.5, 1)
    band, col = (2 * row + (lat_deg < 0)).astype(np.int32), col.astype(np.int32)
    first_band, first_col = int(band.min()), int(col.min())
    cols = int(col.max()) - first_col + 1
    labels = (2 * (band - first_band) * cols + (2 * (col - first_col) + 1) + (elevation_m > HEIGHTS_M[3])) * wanted
    order, starts = _group(labels.ravel(), int(labels.max()) + 1)  # group 0 is not wanted
    east, south, height = (
        np.ascontiguousarray(np.broadcast_to(values.astype(np.float32, copy=False), wanted.shape)).ravel()
        for values in (east, south, elevation_m)
    )
    for label in np.nonzero(np.diff(starts[1:]))[0].tolist():
        index = order[starts[label + 1] : starts[label + 2]]
        index = np.concatenate([index, np.full(-len(index) % STRIP_PX, index[-1])])
        place, storey = divmod(label, 2)
        node_row, southern = divmod(place // cols + first_band, 2)
        levels = slice(3 * storey, 3 * storey + 4)
        weights = _weigh(east, south, height, index, HEIGHTS_M[levels])
        yield Cell(node_row, place % cols + first_col, not southern, levels, index, *weights)


@kernel
def _group(labels: Array, count: int) -> tuple[Array, Array]:
    """A counting sort."""
    starts = np.zeros(count + 2, np.int64)
    for label in labels:
        starts[label + 2] += 1
    for label in range(count + 1):
        starts[label + 1] += starts[label]
    order = np.empty(len(labels), np.int64)
    for position in range(len(labels)):
        order[starts[labels[position] + 1]] = position
        starts[labels[position] + 1] += 1
    return order, starts[:-1]


@kernel
def _weigh(
    east: Array, south: Array, height_m: Array, index: Array, levels_m: tuple[float, ...]
) -> tuple[Array, Array]:
    """Bilinear in place, cubic (Lagrange) in height."""
    weights, factors = np.empty((len(index), LANES), np.float32), np.empty((8, len(index)), np.float32)
    h0, h1, h2, h3 = levels_m
    for n in range(len(index)):
        u, v, z = np.float64(east[index[n]]), np.float64(south[index[n]]), min(height_m[index[n]], h3)
        heights = (
            (z - h1) * (z - h2) * (z - h3) * (1 / ((h0 - h1) * (h0 - h2) * (h0 - h3))),
            (z - h0) * (z - h2) * (z - h3) * (1 / ((h1 - h0) * (h1 - h2) * (h1 - h3))),
            (z - h0) * (z - h1) * (z - h3) * (1 / ((h2 - h0) * (h2 - h1) * (h2 - h3))),
            (z - h0) * (z - h1) * (z - h2) * (1 / ((h3 - h0) * (h3 - h1) * (h3 - h2))),
        )
        corners = ((1 - v) * (1 - u), (1 - v) * u, v * (1 - u), v * u)
        for level in range(4):
            factors[level, n], factors[4 + level, n] = heights[level], corners[level]
            for corner in range(4):
                weights[n, corner * 4 + level] = corners[corner] * heights[level]
    return weights, factors


@kernel
def _blend(lanes: Array, weights: Array) -> Array:
    out, values = np.empty(len(weights), np.float32), load16(lanes, 0)
    for n in range(len(weights)):
        out[n] = total(values * load16(weights, n * LANES))
    return out


@kernel
def _take(bands: Array, index: Array) -> Array:
    out = np.empty((len(bands), len(index)), bands.dtype)
    start = 0
    while start < len(index):
        end = start + 1
        while end < len(index) and index[end] == index[end - 1] + 1:
            end += 1
        for band in range(len(bands)):
            source, target = bands[band, index[start] :], out[band, start:end]
            for n in range(end - start):
                target[n] = source[n]
        start = end
    return out
