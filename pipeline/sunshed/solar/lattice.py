"""The lattice on which skies are computed: nodes every 5′, fixed to the globe, at seven heights.

The nodes are the centres of pvlib's turbidity cells, so interpolating between nodes also
interpolates the turbidity. The 4 corners × 4 heights around a pixel are the 16 lanes of a vector.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sunshed.core.arrays import Array
from sunshed.core.simd import fma, kernel, like, load32, load64, minimum, prefetch, store

NODES_PER_DEG = 12
# Two storeys of four, sharing the middle one; a single cubic would be 1% off. Higher ground counts as
# 4,000 m, because Ineichen–Perez passes the extraterrestrial irradiance above about 4,200 m.
HEIGHTS_M = (-400.0, 200.0, 900.0, 1600.0, 2400.0, 3200.0, 4000.0)
LANES = 16
STRIP_PX = 64
GROUP = 6  # nodes each way that share the tables of rows; their cells come together

Node = tuple[int, int]  # row from the north pole, column from 180° W


def node_latitude(row: float) -> float:
    return 90 - (row + 0.5) / NODES_PER_DEG


def nodes_around(lat_deg: float, lon_deg: float) -> list[tuple[Node, float]]:
    """Four nodes with their bilinear weights."""
    row, south = divmod((90 - lat_deg) * NODES_PER_DEG - 0.5, 1)
    col, east = divmod((lon_deg + 180) * NODES_PER_DEG - 0.5, 1)
    return [
        ((int(row) + i, (int(col) + j) % (360 * NODES_PER_DEG)), abs(1 - i - south) * abs(1 - j - east))
        for i in (0, 1)
        for j in (0, 1)
    ]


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
    runs: Array  # where in `index` each stretch of consecutive positions starts, and the end
    factors: Array  # (9, pixels): the weights of 4 heights and of 4 corners, and the elevation in metres

    @property
    def nodes(self) -> list[Node]:
        return [(self.row + i, (self.col + j) % (360 * NODES_PER_DEG)) for i in (0, 1) for j in (0, 1)]

    def blend(self, lanes: Array) -> Array:
        """A quantity at each pixel, from its values at the corners and heights; or several, as (k, LANES)."""
        found = _blend(np.ascontiguousarray(lanes, np.float32).reshape(-1, LANES), self.factors)
        return found[0] if lanes.ndim == 1 else found

    def take(self, bands: Array) -> Array:
        """(bands, pixels) from a block's (bands, rows, columns)."""
        flat = np.ascontiguousarray(bands).reshape(len(bands), -1)
        return _take(flat, self.index, self.runs).reshape(len(bands), -1)

    def put(self, band: Array, values: Array) -> None:
        """Into one band (rows, columns) of a block."""
        _put(band.reshape(-1), self.index, self.runs, values.astype(np.float32, copy=False))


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

    def group_of(label: int) -> tuple[int, int]:
        return (label // 2 // cols + first_band) // 2 // GROUP, (label // 2 % cols + first_col) // GROUP

    for label in sorted(np.nonzero(np.diff(starts[1:]))[0].tolist(), key=group_of):
        index = order[starts[label + 1] : starts[label + 2]]
        index = np.concatenate([index, np.full(-len(index) % STRIP_PX, index[-1])])
        place, storey = divmod(label, 2)
        node_row, southern = divmod(place // cols + first_band, 2)
        levels = slice(3 * storey, 3 * storey + 4)
        runs = _runs(index)
        places = [_take(values[None], index, runs) for values in (east, south, height)]
        factors = _weigh(*places, np.array(HEIGHTS_M[levels], np.float32))
        yield Cell(node_row, place % cols + first_col, not southern, levels, index, runs, factors)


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
def _weigh(east: Array, south: Array, height_m: Array, levels_m: Array) -> Array:
    """Bilinear in place, cubic (Lagrange) in height."""
    count = len(east)
    factors = np.empty((9, count), np.float32)
    for n in range(0, count, STRIP_PX):
        u, v, z = load64(east, n), load64(south, n), load64(height_m, n)
        store(factors, 8 * count + n, z)
        for level in range(4):
            weight = like(z, 1)
            for other in range(4):
                if other != level:
                    weight = weight * (minimum(z, levels_m[3]) - levels_m[other])
                    weight = weight * (1 / (levels_m[level] - levels_m[other]))
            store(factors, level * count + n, weight)
            store(factors, (4 + level) * count + n, (v if level // 2 else 1 - v) * (u if level % 2 else 1 - u))
    return factors


@kernel
def _blend(lanes: Array, factors: Array) -> Array:
    count = factors.shape[1]
    out = np.empty((len(lanes), count), np.float32)
    for n in range(0, count, 32):
        for k in range(len(lanes)):
            found = like(load32(factors, n), 0)
            for corner in range(4):
                column = like(found, 0)
                for level in range(4):
                    column = fma(load32(factors, level * count + n), lanes[k, corner * 4 + level], column)
                found = fma(column, load32(factors, (4 + corner) * count + n), found)
            store(out, k * count + n, found)
    return out


@kernel
def _runs(index: Array) -> Array:
    starts, count = np.zeros(len(index) + 1, np.int64), 1
    for n in range(1, len(index)):
        if index[n] != index[n - 1] + 1:
            starts[count] = n
            count += 1
    starts[count] = len(index)
    return starts[: count + 1]


@kernel
def _take(bands: Array, index: Array, runs: Array) -> Array:
    """Flat. Whole vectors are copied; what one writes past its run, the next run overwrites."""
    out = np.empty(len(bands) * len(index) + STRIP_PX, bands.dtype)
    for band in range(len(bands)):
        for run in range(len(runs) - 1):
            source, target = band * bands.shape[1] + index[runs[run]], band * len(index) + runs[run]
            length = runs[run + 1] - runs[run]
            for n in range(0, length + 64 // bands.itemsize, 64 // bands.itemsize):
                prefetch(bands, source + bands.shape[1] + n)  # the same run in the next band
            if source + length + STRIP_PX <= bands.size:
                for n in range(0, length, STRIP_PX):
                    store(out, target + n, load64(bands, source + n))
            else:
                for n in range(length):
                    out[target + n] = bands[band, index[runs[run]] + n]
    return out[:-STRIP_PX]


@kernel
def _put(band: Array, index: Array, runs: Array, values: Array) -> None:
    for run in range(len(runs) - 1):
        source, target = np.uint64(runs[run]), np.uint64(index[runs[run]])
        for n in range(np.uint64(runs[run + 1] - runs[run])):
            band[target + n] = values[source + n]
