"""Sums of rasters over polygons, each pixel weighted by the exact share of it that is covered.

An outline's edges deposit signed areas in the pixels they cross; a running sum along each row then
gives the coverage. That costs about a microsecond a parcel, and a block needs no clipped shapes.
"""

from dataclasses import dataclass

import numpy as np
import shapely

from sunshed.core.arrays import Array
from sunshed.core.kernels import kernel
from sunshed.core.simd import any_greater, like, load16, load32, to_double, total
from sunshed.geo.grid import Window

_COPIES = 8  # of each class's sum, as neighbours of one class would wait for the same one


@dataclass(frozen=True)
class Outlines:
    """Polygons and multipolygons in lattice columns and rows, as flat arrays that travel cheaply."""

    points: Array
    ring_starts: Array  # into points
    shape_starts: Array  # into ring_starts

    @classmethod
    def of(cls, polygons: Array) -> "Outlines":
        parts, owners = shapely.get_parts(shapely.orient_polygons(polygons), return_index=True)
        rings, of_part = shapely.get_rings(parts, return_index=True)
        ring_starts = np.append(0, shapely.get_num_coordinates(rings).cumsum(dtype=np.int64))
        shape_starts = np.searchsorted(owners[of_part], np.arange(len(polygons) + 1))
        return cls(shapely.get_coordinates(rings), ring_starts, shape_starts)

    def sums(self, fields: Array, window: Window, classes: Array, count: int) -> Array:
        """(shapes, k + count) from finite fields (k, rows, columns): their sums, then the first one's by class."""
        points = (self.points.view(complex) - complex(window.col, window.row)).view(float)  # a broadcast is far slower
        cells = np.zeros((window.height, window.width + 1))
        fields = np.ascontiguousarray(fields, np.float32)
        return _sums(points, self.ring_starts, self.shape_starts, fields, classes, count, cells)


@kernel
def _deposit(cells: Array, left: int, right: int, x0: float, x1: float, height: float) -> None:
    """For a piece of edge within one row."""
    low, high = min(x0, x1), max(x0, x1)
    if high - low < 1e-12 or high <= left or low >= right:
        x = min(max(low, left), right)
        col = min(int(x), right - 1)
        cells[col] += height * (col + 1 - x)
        cells[col + 1] += height * (x - col)
        return
    per_col = height / (high - low)
    cells[left] += per_col * max(left - low, 0)
    for col in range(int(max(low, left)), min(int(high) + 1, right)):
        start, end = max(low, col), min(high, col + 1)
        beyond = (start + end) / 2 - col
        cells[col] += per_col * (end - start) * (1 - beyond)
        cells[col + 1] += per_col * (end - start) * beyond


@kernel
def _sums(
    points: Array, ring_starts: Array, shape_starts: Array, fields: Array, classes: Array, kinds: int, cells: Array
) -> Array:
    count, height, width = fields.shape
    out = np.zeros((len(shape_starts) - 1, count + kinds))
    by_class, bits = np.zeros((kinds + 1, _COPIES)), cells.view(np.int64)
    for shape in range(len(out)):
        top, bottom, left, right = height, 0, width, 0
        for n in range(ring_starts[shape_starts[shape]], ring_starts[shape_starts[shape + 1]]):
            left, right = min(left, max(int(points[n, 0]), 0)), max(right, min(int(points[n, 0] + 1), width))
            top, bottom = min(top, max(int(points[n, 1]), 0)), max(bottom, min(int(points[n, 1] + 1), height))
        if left >= right:
            continue
        for ring in range(shape_starts[shape], shape_starts[shape + 1]):
            for n in range(ring_starts[ring], ring_starts[ring + 1] - 1):
                x0, y0, x1, y1 = points[n, 0], points[n, 1], points[n + 1, 0], points[n + 1, 1]
                low, high = max(min(y0, y1), top), min(max(y0, y1), bottom)
                for row in range(int(low), int(np.ceil(high)) if low < high else 0):
                    start, end, run = max(low, row), min(high, row + 1), (x1 - x0) / (y1 - y0)
                    signed = end - start if y1 < y0 else start - end
                    _deposit(cells[row], left, right, x0 + (start - y0) * run, x0 + (end - y0) * run, signed)
        for row in range(top, bottom):
            covered, start, steps = 0.0, left, cells[row]
            while start < right:  # a run of pixels that are covered alike
                covered, end = covered + steps[np.uint64(start)], start + 1
                while end + 32 <= right and _all_zero(bits, row * (width + 1) + end):
                    end += 32
                while end < right and steps[np.uint64(end)] == 0:
                    end += 1
                if covered > 1e-12:
                    for field in range(count):
                        out[shape, field] += covered * _sum(fields, (field * height + row) * width + start, end - start)
                    for col in range(np.uint64(start), np.uint64(end if kinds else start)):
                        kind = np.uint64(min(classes[row, col], kinds))
                        by_class[kind, col % np.uint64(_COPIES)] += covered * fields[0, row, col]
                steps[np.uint64(start)], start = 0, end
            steps[right] = 0
        for n in range(kinds * _COPIES):
            out[shape, count + n // _COPIES] += by_class[n // _COPIES, n % _COPIES]
        by_class.fill(0)
    return out


@kernel
def _all_zero(values: Array, start: int) -> bool:
    """Of 32 whole numbers from a flat place."""
    found = load32(values, start)
    return not (any_greater(found, like(found, 0)) | any_greater(like(found, 0), found))


@kernel
def _sum(values: Array, start: int, count: int) -> float:
    """From a flat place."""
    found, whole = 0.0, count // 16 * 16
    if whole:
        sums = to_double(load16(values, start))
        for n in range(16, whole, 16):
            sums = sums + to_double(load16(values, start + n))
        found = total(sums)
    for n in range(whole, count):
        found += values.flat[start + n]
    return found
