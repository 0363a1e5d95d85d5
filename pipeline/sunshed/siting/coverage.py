"""Sums of rasters over polygons, with each pixel weighted by the exact share that is covered.

The method is the signed-area accumulation of font rasterisers. Each edge of an outline adds, to
the pixels that it crosses, the step by which the covered share changes there. A running sum of
these steps along a row gives the share of every pixel. No shape is ever clipped, so a small
parcel costs about a microsecond.

The result is kept as *runs*: stretches of one row whose pixels a polygon covers equally. The inside
of a large zone is then one run a row, and polygons may overlap freely.

Coordinates are columns (x) and rows (y) of the DEM's lattice of pixels.
"""

from dataclasses import dataclass

import numpy as np
import shapely

from sunshed.core.arrays import Array
from sunshed.core.kernels import helper, kernel
from sunshed.geo.area import window_around
from sunshed.geo.grid import Window

# A polygon covers this share of each pixel of the row, from column `start` to before `end`.
_RUN = np.dtype([("polygon", "i4"), ("row", "i4"), ("start", "i4"), ("end", "i4"), ("share", "f8")])
_ROUNDING = 1e-12  # Smaller shares and widths, in pixels, count as zero.


@dataclass(frozen=True)
class Coverage:
    """How much of each pixel of a window each polygon covers."""

    runs: Array
    polygon_count: int

    def sum(self, values: Array) -> Array:
        """Sum a raster (rows, columns) over each polygon, skipping NaN. Returns (polygons,)."""
        sums = np.zeros(self.polygon_count)
        _add_runs(self.runs, np.ascontiguousarray(values, np.float32), sums)
        return sums

    def sum_by_class(self, values: Array, classes: Array, class_count: int) -> Array:
        """Like `sum`, but apart for each class of pixel. Returns (polygons, class_count).

        `classes` (rows, columns) holds whole numbers from 0. Larger ones join the last class.
        """
        sums = np.zeros((self.polygon_count, class_count))
        values = np.ascontiguousarray(values, np.float32)
        _add_runs_by_class(self.runs, values, classes.astype(np.uint16, order="C"), sums)
        return sums


@dataclass(frozen=True)
class Outlines:
    """Polygons and multipolygons as flat arrays, which a kernel can read."""

    points: Array  # (points, 2): the x and y of all closed rings, one ring after another.
    ring_starts: Array  # (rings + 1,): where each ring starts in `points`.
    polygon_starts: Array  # (polygons + 1,): where each polygon starts in `ring_starts`.

    @classmethod
    def of(cls, polygons: Array) -> "Outlines":
        """From shapely geometries in lattice columns and rows."""
        # Holes run against their shells, so that their areas subtract.
        oriented = shapely.orient_polygons(polygons)
        parts, polygon_of_part = shapely.get_parts(oriented, return_index=True)
        rings, part_of_ring = shapely.get_rings(parts, return_index=True)
        polygon_of_ring = polygon_of_part[part_of_ring]
        return cls(
            points=shapely.get_coordinates(rings),
            ring_starts=_starts(shapely.get_num_coordinates(rings)),
            polygon_starts=np.searchsorted(polygon_of_ring, np.arange(len(polygons) + 1)),
        )

    @classmethod
    def joined(cls, parts: list["Outlines"]) -> "Outlines":
        """The polygons of all parts, in order."""
        points_per_ring = np.concatenate([np.diff(part.ring_starts) for part in parts])
        rings_per_polygon = np.concatenate([np.diff(part.polygon_starts) for part in parts])
        return cls(
            points=np.concatenate([part.points for part in parts]),
            ring_starts=_starts(points_per_ring),
            polygon_starts=_starts(rings_per_polygon),
        )

    @property
    def window(self) -> Window:
        """The smallest window that holds all the polygons."""
        x, y = self.points.T
        return window_around(shapely.box(x.min(), y.min(), x.max(), y.max()))

    def coverage(self, window: Window) -> Coverage:
        x, y = self.points.T
        runs = _find_runs(
            x - window.col, y - window.row, self.ring_starts, self.polygon_starts, window.shape
        )
        return Coverage(runs, polygon_count=len(self.polygon_starts) - 1)


def _starts(lengths: Array) -> Array:
    return np.append(0, lengths.cumsum(dtype=np.int64))


@kernel
def _find_runs(
    x: Array, y: Array, ring_starts: Array, polygon_starts: Array, shape: tuple[int, int]
) -> Array:
    """The runs of all polygons in a window of this shape, from whose corner x and y count."""
    height, width = shape
    steps = np.zeros((height, width + 1))  # All zero again after each polygon.
    runs = np.empty(4 * width, _RUN)
    run_count = 0
    for polygon in range(len(polygon_starts) - 1):
        first_ring = polygon_starts[polygon]
        end_ring = polygon_starts[polygon + 1]
        points = slice(ring_starts[first_ring], ring_starts[end_ring])
        left, right = _pixel_range(x[points], width)
        top, bottom = _pixel_range(y[points], height)
        if left >= right:
            continue
        for ring in range(first_ring, end_ring):
            for n in range(ring_starts[ring], ring_starts[ring + 1] - 1):
                _add_edge(steps, left, right, x[n], y[n], x[n + 1], y[n + 1])
        for row in range(top, bottom):
            if run_count + width > len(runs):
                runs = _doubled(runs)
            run_count += _take_runs(steps[row], left, right, polygon, row, runs[run_count:])
    return runs[:run_count]


@helper
def _pixel_range(coordinates: Array, size: int) -> tuple[int, int]:
    """The first pixel that the coordinates touch along an axis, and the one after the last."""
    first = float(size)
    end = 0.0
    for coordinate in coordinates:
        first = min(first, coordinate)
        end = max(end, coordinate + 1)
    return int(max(first, 0)), int(min(end, size))


@helper
def _doubled(runs: Array) -> Array:
    longer = np.empty(2 * len(runs), _RUN)
    for n in range(len(runs)):
        longer[n] = runs[n]
    return longer


@helper
def _add_edge(
    steps: Array, left: int, right: int, x0: float, y0: float, x1: float, y1: float
) -> None:
    """Add the steps of an edge from (x0, y0) to (x1, y1), a row at a time."""
    top = max(min(y0, y1), 0)
    bottom = min(max(y0, y1), len(steps))
    if top >= bottom:
        return
    x_per_y = (x1 - x0) / (y1 - y0)
    sign = 1 if y1 < y0 else -1  # Whether a row enters or leaves the polygon at this edge.
    for row in range(int(top), int(np.ceil(bottom))):
        piece_top = max(top, row)
        piece_bottom = min(bottom, row + 1)
        x_top = x0 + (piece_top - y0) * x_per_y
        x_bottom = x0 + (piece_bottom - y0) * x_per_y
        _add_piece(steps[row], left, right, x_top, x_bottom, sign * (piece_bottom - piece_top))


@helper
def _add_piece(steps: Array, left: int, right: int, x0: float, x1: float, height: float) -> None:
    """Add the steps of a piece of edge that lies within one row, and has a signed height.

    A pixel gets the area between the piece and its own right side. The next pixel gets the rest
    of the height. Whatever lies before column `left` counts as if it lay on it.
    """
    x_min = min(x0, x1)
    x_max = max(x0, x1)
    is_vertical = x_max - x_min < _ROUNDING
    if is_vertical or x_max <= left or x_min >= right:
        x = min(max(x_min, left), right)
        col = min(int(x), right - 1)
        steps[col] += height * (col + 1 - x)
        steps[col + 1] += height * (x - col)
        return
    height_per_col = height / (x_max - x_min)
    steps[left] += height_per_col * max(left - x_min, 0)
    for col in range(int(max(x_min, left)), min(int(x_max) + 1, right)):
        start = max(x_min, col)
        end = min(x_max, col + 1)
        height_in_pixel = height_per_col * (end - start)
        middle = (start + end) / 2 - col
        steps[col] += height_in_pixel * (1 - middle)
        steps[col + 1] += height_in_pixel * middle


@helper
def _take_runs(steps: Array, left: int, right: int, polygon: int, row: int, runs: Array) -> int:
    """Turn a row's steps into runs, and clear the steps. Returns the number of runs written."""
    count = 0
    share = 0.0
    start = left
    while start < right:
        share += steps[start]
        steps[start] = 0
        end = start + 1
        while end < right and steps[end] == 0:
            end += 1
        if share > _ROUNDING:
            run = runs[count]
            run.polygon = polygon
            run.row = row
            run.start = start
            run.end = end
            run.share = share
            count += 1
        start = end
    steps[right] = 0
    return count


@kernel
def _add_runs(runs: Array, values: Array, sums: Array) -> None:
    for run in runs:
        total = 0.0
        for value in values[run.row, run.start : run.end]:
            total += 0.0 if np.isnan(value) else value
        sums[run.polygon] += run.share * total


@kernel
def _add_runs_by_class(runs: Array, values: Array, classes: Array, sums: Array) -> None:
    last_class = sums.shape[1] - 1
    for run in runs:
        for col in range(run.start, run.end):
            value = values[run.row, col]
            if not np.isnan(value):
                sums[run.polygon, min(classes[run.row, col], last_class)] += run.share * value
