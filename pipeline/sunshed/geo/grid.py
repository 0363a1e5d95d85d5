"""The pixel grid and windows on it.

A *lattice* is the endless pattern of pixels that a DEM's affine transform defines. A `Window` is a
rectangle of them, and a `Grid` is a window with its lattice and CRS. Lattice coordinates are
fractional (column, row): pixel (0, 0) spans 0 to 1 on both axes, and its centre is at 0.5.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypedDict

import numpy as np
from affine import Affine

from sunshed.core.arrays import Array

TILE_PX = 256  # The side of a stored tile. A block is a whole number of tiles.


@dataclass(frozen=True, order=True)
class Window:
    """Half-open ranges of rows and columns on a lattice."""

    row: int
    col: int
    height: int
    width: int

    @property
    def row_end(self) -> int:
        return self.row + self.height

    @property
    def col_end(self) -> int:
        return self.col + self.width

    @property
    def shape(self) -> tuple[int, int]:
        return self.height, self.width

    @property
    def pixels(self) -> int:
        return self.height * self.width

    def padded(self, rows: int, cols: int) -> "Window":
        """With a margin of so many rows above and below, and so many columns on each side."""
        return Window(
            self.row - rows, self.col - cols, self.height + 2 * rows, self.width + 2 * cols
        )

    def moved(self, rows: int, cols: int) -> "Window":
        return Window(self.row + rows, self.col + cols, self.height, self.width)

    def scaled(self, factor: int) -> "Window":
        """The same ground, on a lattice whose pixels are `factor` times as fine."""
        return Window(
            factor * self.row, factor * self.col, factor * self.height, factor * self.width
        )

    def overlap(self, other: "Window") -> "Window | None":
        """The pixels that both windows have, or None if there are none."""
        row = max(self.row, other.row)
        col = max(self.col, other.col)
        height = min(self.row_end, other.row_end) - row
        width = min(self.col_end, other.col_end) - col
        if height <= 0 or width <= 0:
            return None
        return Window(row, col, height, width)

    def contains(self, other: "Window") -> bool:
        return self.overlap(other) == other

    def within(self, outer: "Window") -> tuple[slice, slice]:
        """Where this window lies in an array that covers `outer`."""
        row = self.row - outer.row
        col = self.col - outer.col
        return slice(row, row + self.height), slice(col, col + self.width)

    def split(self, side_px: int) -> Iterator["Window"]:
        """Squares from the top left corner, row by row. Those on the far edges are smaller."""
        for row in range(self.row, self.row_end, side_px):
            height = min(side_px, self.row_end - row)
            for col in range(self.col, self.col_end, side_px):
                width = min(side_px, self.col_end - col)
                yield Window(row, col, height, width)

    def squares(self, side_px: int) -> list["Window"]:
        """The whole squares that it touches, of those that tile the lattice from its origin."""
        rows = range(self.row // side_px * side_px, self.row_end, side_px)
        cols = range(self.col // side_px * side_px, self.col_end, side_px)
        return [Window(row, col, side_px, side_px) for row in rows for col in cols]


class GridJson(TypedDict):
    crs: str
    lattice: list[float]  # The affine coefficients a to f.
    window: list[int]  # Row, column, height and width.


@dataclass(frozen=True)
class Grid:
    """A window on a lattice of pixels.

    Every window counts from the lattice's origin, never from a region's corner. Whatever
    neighbouring pixels share is tied to those numbers, so that neither the region nor the size of
    a block can change a result.
    """

    crs: str
    lattice: Affine  # From lattice (column, row) to map coordinates.
    window: Window

    @property
    def transform(self) -> Affine:
        """From (column, row) of this grid's own array to map coordinates."""
        return self.lattice @ Affine.translation(self.window.col, self.window.row)

    def at(self, window: Window) -> "Grid":
        """Another window on the same lattice."""
        return Grid(self.crs, self.lattice, window)

    def coarser(self, factor: int) -> "Grid":
        """The pixels that cover this grid, on a lattice of pixels `factor` times as wide."""
        row = self.window.row // factor
        col = self.window.col // factor
        row_end = (self.window.row_end + factor - 1) // factor
        col_end = (self.window.col_end + factor - 1) // factor
        window = Window(row, col, row_end - row, col_end - col)
        return Grid(self.crs, self.lattice @ Affine.scale(factor), window)

    def to_map(self, cols: Array, rows: Array) -> tuple[Array, Array]:
        """Map (x, y) of lattice coordinates."""
        return _apply(self.lattice, cols, rows)

    def to_lattice(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Fractional lattice (columns, rows) of map coordinates."""
        return _apply(~self.lattice, x, y)

    def to_json(self) -> GridJson:
        window = self.window
        return {
            "crs": self.crs,
            "lattice": list(self.lattice)[:6],
            "window": [window.row, window.col, window.height, window.width],
        }

    @classmethod
    def from_json(cls, data: GridJson) -> "Grid":
        return cls(data["crs"], Affine(*data["lattice"]), Window(*data["window"]))


def _apply(affine: Affine, x: Array, y: Array) -> tuple[Array, Array]:
    return affine.a * x + affine.b * y + affine.c, affine.d * x + affine.e * y + affine.f


def paste(target: Array, target_window: Window, source: Array, source_window: Window) -> None:
    """Copy the pixels that two arrays (..., rows, columns) have in common."""
    common = target_window.overlap(source_window)
    if common:
        target[..., *common.within(target_window)] = source[..., *common.within(source_window)]


def cached_part(
    cache: dict[Window, Array], window: Window, compute: Callable[[Window], Array]
) -> Array:
    """A window's values (..., rows, columns), as a view of a cached array that contains it.

    If the cache has none, `compute(window)` is added to it.
    """
    for cached_window, values in cache.items():
        if cached_window.contains(window):
            return values[..., *window.within(cached_window)]
    cache[window] = compute(window)
    return cache[window].view()


def finer(values: Array, coarse: Window, fine: Window, factor: int) -> Array:
    """For each pixel of `fine`, the value of the pixel that it lies in.

    `values` covers the window `coarse`, whose pixels are `factor` times as wide.
    """
    rows = np.arange(fine.row, fine.row_end) // factor - coarse.row
    cols = np.arange(fine.col, fine.col_end) // factor - coarse.col
    return values.take(cols, axis=1).take(rows, axis=0)  # Whole rows are copied quickest.


def centres(window: Window) -> tuple[Array, Array]:
    """Lattice columns (1, width) and rows (height, 1) of the pixels' centres."""
    cols = np.arange(window.col, window.col_end) + 0.5
    rows = np.arange(window.row, window.row_end) + 0.5
    return cols[None, :], rows[:, None]


def azimuths_deg(directions: int) -> Array:
    """Evenly spaced azimuths, clockwise from true north and starting there."""
    return np.arange(directions) * (360 / directions)
