"""A layer as a picture over shaded relief, and the frame of ticks around that picture."""

import io
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image, ImageColor

from sunshed.core.arrays import Array
from sunshed.geo import ground, longitude
from sunshed.geo.grid import Grid
from sunshed.report.styles import PALETTE_SIZE, Scale, round_step
from sunshed.store.layers import BYTE_NODATA

WATER_COLOUR = "#b5d4ea"

_FRAME_PX = 680  # The longer side of a map on the page.
_X_TICK_SPACING_PX = 90
_Y_TICK_SPACING_PX = 70
_SCALE_BARS_PER_FRAME = 16  # At most so many scale bars would span the frame.

# These two colours follow a scale's own in a picture's palette.
_NO_VALUE_INDEX = PALETTE_SIZE
_WATER_INDEX = PALETTE_SIZE + 1

_LEVEL_BRIGHTNESS = 0.95
_RELIEF_CONTRAST = 0.22
_LEAST_TYPICAL_GRADIENT = 0.02  # Keeps the noise of a plain from showing as hills.


def hillshade(terrain_m: Array, grid: Grid, factor: int) -> Array:
    """Factors near 1 that brighten slopes facing north-west, and darken those facing south-east.

    Args:
        terrain_m: (rows, columns), heights. NaN counts as level ground.
        grid: The layer's grid at full resolution.
        factor: How many of the grid's pixels lie along one of `terrain_m`.
    """
    if min(terrain_m.shape) < 2:
        return np.ones(terrain_m.shape, np.float32)
    row_spacing_m, column_spacing_m = ground.pixel_size_m(grid)
    by_row, by_column = np.gradient(
        terrain_m, np.float32(row_spacing_m * factor), np.float32(column_spacing_m * factor)
    )
    eastward = math.copysign(1, grid.lattice.a) * by_column
    northward = math.copysign(1, grid.lattice.e) * by_row
    gradient = eastward - northward
    gradient[np.isnan(gradient)] = 0
    # The contrast is relative to the region's own slopes, so hills show as well as mountains.
    typical = max(float(np.abs(gradient[::4, ::4]).mean()), _LEAST_TYPICAL_GRADIENT)
    return _LEVEL_BRIGHTNESS + _RELIEF_CONTRAST * np.tanh(gradient / np.float32(4 * typical))


def picture(
    values: Array,
    scale: Scale,
    shade: Array,
    is_water: Array | None,
    is_in_region: Array | None,
    grid: Grid,
) -> bytes:
    """A layer as a JPEG, with north at the top. Pixels without a value are white.

    Args:
        values: (rows, columns), as stored. The other arrays have the same shape.
        scale: The layer's colours.
        shade: The factors from `hillshade`.
        is_water: Where to paint water over a layer that has no classes, if anywhere.
        is_in_region: Where a pixel without a value takes the scale's `blank` colour, if it has one.
        grid: Tells which way the rows and columns run.
    """
    indices = scale.palette_indices(values)
    is_white = values == BYTE_NODATA if scale.coded else np.isnan(values)
    if scale.blank and is_in_region is not None:
        indices[is_white] = _NO_VALUE_INDEX
        is_white = ~is_in_region
    if is_water is not None and not scale.coded:
        indices[is_water] = _WATER_INDEX
    no_value_rgb = ImageColor.getcolor(scale.blank or "white", "RGB")
    water_rgb = ImageColor.getcolor(WATER_COLOUR, "RGB")
    palette = np.vstack([scale.palette(), [no_value_rgb, water_rgb]]).astype(np.float32)

    channels = [_shaded_channel(levels, indices, shade, is_white) for levels in palette.T]
    image = _north_up(Image.merge("RGB", channels), grid)
    zoom = _FRAME_PX // max(image.size)
    if zoom > 1:  # A browser would blur a small site's pixels as it enlarged them.
        image = image.resize((image.width * zoom, image.height * zoom), Image.Resampling.NEAREST)
    jpeg = io.BytesIO()
    image.save(jpeg, "JPEG", quality=85, subsampling=0)
    return jpeg.getvalue()


def _shaded_channel(levels: Array, indices: Array, shade: Array, is_white: Array) -> Image.Image:
    """One of red, green and blue, from its level in each colour of the palette."""
    channel = levels.take(indices)
    channel *= shade
    np.minimum(channel, 255, out=channel)
    channel[is_white] = 255
    return Image.fromarray(channel.astype(np.uint8))


def _north_up(image: Image.Image, grid: Grid) -> Image.Image:
    if _rows_run_north(grid):
        image = image.transpose(Image.Transpose.FLIP_TOP_BOTTOM)
    if _columns_run_west(grid):
        image = image.transpose(Image.Transpose.FLIP_LEFT_RIGHT)
    return image


def _rows_run_north(grid: Grid) -> bool:
    return grid.lattice.e > 0


def _columns_run_west(grid: Grid) -> bool:
    return grid.lattice.a < 0


def ticks(low: float, high: float, most: int) -> list[tuple[float, float]]:
    """Round values that cut a range into at most so many parts, as (share of the way, value)."""
    step = round_step(high - low, max(most, 2))
    # The tolerance keeps a tick that lies at an end but for rounding.
    first = math.ceil(low / step - 1e-6)
    last = math.floor(high / step + 1e-6)
    marks = []
    for multiple in range(first, last + 1):
        value = multiple * step
        share = float((value - low) / (high - low))
        marks.append((round(share, 4), round(value, 6)))
    return marks


def tick_label(value: float) -> str:
    """Sums of money run to millions, which are written as in 2.5M."""
    return f"{value / 1e6:,g}M" if abs(value) >= 1e6 else f"{value:,g}"


def degrees_label(value: float, hemispheres: str) -> str:
    """A latitude or a longitude as in "37.5°N". `hemispheres` is "NS" or "EW"."""
    value = longitude.wrapped(value)
    letter = hemispheres[-1] if value < 0 else hemispheres[0]
    return f"{abs(round(value, 4)):g}°{letter}"


class Tick(NamedTuple):
    position: float
    label: str


def legend_ticks(scale: Scale, most: int) -> list[Tick]:
    """Both ends of a scale, and round values between them. Positions are shares of its width."""
    least_gap = 0.8 / most
    inner = ticks(scale.low, scale.high, most)
    marks = [(share, value) for share, value in inner if least_gap <= share <= 1 - least_gap]
    marks = [(0, scale.low), *marks, (1, scale.high)]
    return [Tick(share, tick_label(value)) for share, value in marks]


@dataclass(frozen=True)
class Frame:
    """The layout of a map's SVG, in its pixels.

    The picture has the ground's true proportions, and lies midway between left and right.
    """

    grid: Grid
    width: float
    height: float  # Also the picture's.
    left: float  # Where the picture starts.
    picture_width: float
    x_ticks: list[Tick]
    y_ticks: list[Tick]
    scale_bar_width: float
    scale_bar_label: str

    @classmethod
    def around(cls, grid: Grid) -> "Frame":
        window = grid.window
        height_m, width_m = np.multiply(ground.pixel_size_m(grid), window.shape)
        px_per_m = _FRAME_PX / max(height_m, width_m)
        width = round(width_m * px_per_m, 1)
        height = round(height_m * px_per_m, 1)
        left = (_FRAME_PX - width) / 2

        def label(value: float, hemispheres: str) -> str:
            if ground.is_geographic(grid.crs):
                return degrees_label(value, hemispheres)
            return f"{value:.0f}"

        corner_columns = np.array([window.col, window.col_end])
        corner_rows = np.array([window.row, window.row_end])
        x, y = grid.to_map(corner_columns, corner_rows)
        x_ticks = [
            Tick(left + share * width, label(value, "EW"))
            for share, value in ticks(x.min(), x.max(), int(width / _X_TICK_SPACING_PX))
        ]
        y_ticks = [
            Tick((1 - share) * height, label(value, "NS"))
            for share, value in ticks(y.min(), y.max(), int(height / _Y_TICK_SPACING_PX))
        ]
        scale_bar_m = round_step(_FRAME_PX / px_per_m, _SCALE_BARS_PER_FRAME)
        return cls(
            grid=grid,
            width=_FRAME_PX,
            height=height,
            left=left,
            picture_width=width,
            x_ticks=x_ticks,
            y_ticks=y_ticks,
            scale_bar_width=round(scale_bar_m * px_per_m, 1),
            scale_bar_label=f"{scale_bar_m / 1000:g} km",
        )

    def to_svg(self, points: ArrayLike) -> list[list[float]]:
        """The SVG's x and y of points (n, 2), which are columns and rows of the grid's lattice."""
        window = self.grid.window
        columns, rows = np.reshape(points, (-1, 2)).T
        across = (columns - window.col) / window.width
        down = (rows - window.row) / window.height
        if _columns_run_west(self.grid):
            across = 1 - across
        if _rows_run_north(self.grid):
            down = 1 - down
        x = self.left + across * self.picture_width
        y = down * self.height
        return np.column_stack([x, y]).round(1).tolist()
