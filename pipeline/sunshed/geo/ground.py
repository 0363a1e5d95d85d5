"""Where a grid's pixels lie on the Earth: their place, their size in metres, and true north.

All follows from geodesics on the WGS 84 ellipsoid, so it holds for any CRS, whatever its scale
factor or the angle between its grid north and true north. Columns and rows are fractional lattice
coordinates, with a pixel's centre at its number plus 0.5.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np
from pyproj import CRS, Geod, Transformer

from sunshed.core.arrays import Array
from sunshed.geo import longitude
from sunshed.geo.grid import TILE_PX, Grid, Window, centres

WGS84 = Geod(ellps="WGS84")
EARTH_RADIUS_M = 6_371_000.0
M2_PER_HA = 1e4
NODE_PX = 32  # On a projected grid, geodesy is exact at this spacing and linear in between.
ALIGNED_PX = 0.02  # Pixels that are this close coincide.

# The indices of a frame (see `frames`): first its axis, then the term of its polynomial.
COLUMN, ROW = range(2)
EAST, NORTH, EAST_EAST, EAST_NORTH, NORTH_NORTH = range(5)
LINEAR_TERMS = slice(EAST, EAST_EAST)
QUADRATIC_TERMS = slice(EAST_EAST, None)

# A frame is fitted to six geodesics. They end on a square of this half-width: at the middles of
# its north, east, south and west sides, and at its north-east and south-west corners.
_PROBE_M = 1000.0
_PROBE_AZIMUTHS_DEG = np.array([0.0, 90.0, 180.0, 270.0, 45.0, 225.0])
_PROBE_LENGTHS_M = _PROBE_M * np.sqrt([1, 1, 1, 1, 2, 2])


@lru_cache(maxsize=16)
def is_geographic(crs: str) -> bool:
    return bool(CRS(crs).is_geographic)


@lru_cache(maxsize=16)
def _to_wgs84(crs: str) -> Transformer:
    return Transformer.from_crs(CRS(crs).to_2d(), 4326, always_xy=True)


@lru_cache(maxsize=16)
def _from_wgs84(crs: str) -> Transformer:
    return Transformer.from_crs(4326, CRS(crs).to_2d(), always_xy=True)


@lru_cache(maxsize=16)
def _is_lonlat(crs: str) -> bool:
    """Whether map coordinates can stand for longitude and latitude.

    The datum is ignored, as its shift is too small to change the sun's position.
    """
    parsed = CRS(crs)
    if not parsed.is_geographic or parsed.is_derived or parsed.prime_meridian is None:
        return False
    return parsed.prime_meridian.longitude == 0 and parsed.axis_info[0].unit_name == "degree"


def rows_are_parallels(grid: Grid) -> bool:
    """Whether the grid is in degrees and not rotated. Its geometry then depends on the row only."""
    return _is_lonlat(grid.crs) and grid.lattice.b == 0 and grid.lattice.d == 0


def to_lonlat(grid: Grid, cols: Array, rows: Array) -> tuple[Array, Array]:
    x, y = grid.to_map(cols, rows)
    if _is_lonlat(grid.crs):
        return x, y
    return _to_wgs84(grid.crs).transform(x, y)


def from_lonlat(grid: Grid, lon: Array, lat: Array) -> tuple[Array, Array]:
    """Lattice (columns, rows)."""
    if _is_lonlat(grid.crs):
        return grid.to_lattice(lon, lat)
    x, y = _from_wgs84(grid.crs).transform(lon, lat)
    return grid.to_lattice(x, y)


def frames(grid: Grid, cols: Array, rows: Array) -> Array:
    """The local *frame* of each point: how a step on the ground moves across the grid.

    A geodesic that leaves the point for e metres east and n metres north ends

        f[EAST]·e + f[NORTH]·n + f[EAST_EAST]·e² + f[EAST_NORTH]·e·n + f[NORTH_NORTH]·n²

    columns away for f = frame[COLUMN], and so many rows away for f = frame[ROW]. The coefficients
    are central differences. Returns (..., 2, 5), where `cols` and `rows` broadcast to (...).
    """
    cols, rows = np.broadcast_arrays(cols, rows)
    lon, lat = to_lonlat(grid, cols, rows)
    start_lon, start_lat, azimuth_deg, length_m = np.array(
        np.broadcast_arrays(lon[..., None], lat[..., None], _PROBE_AZIMUTHS_DEG, _PROBE_LENGTHS_M)
    )
    end_lon, end_lat, _ = WGS84.fwd(start_lon, start_lat, azimuth_deg, length_m)
    end_lon = longitude.near(end_lon, start_lon)

    start_px = np.stack(from_lonlat(grid, lon, lat), axis=-1)
    end_px = np.stack(from_lonlat(grid, end_lon, end_lat), axis=-1)
    offsets_px = end_px - start_px[..., None, :]  # (..., probe, axis)
    north, east, south, west, north_east, south_west = np.moveaxis(offsets_px, -2, 0)

    linear = np.stack([east - west, north - south], axis=-1) / (2 * _PROBE_M)
    east_east = (east + west) / 2
    north_north = (north + south) / 2
    east_north = (north_east + south_west) / 2 - east_east - north_north
    quadratic = np.stack([east_east, east_north, north_north], axis=-1) / _PROBE_M**2
    return np.concatenate([linear, quadratic], axis=-1)


def spread(grid: Grid, exact: Callable[[Array, Array], Array], step_px: int = NODE_PX) -> Array:
    """Interpolate smooth fields bilinearly to every pixel, as (fields, rows, columns).

    `exact(cols, rows)` gives the fields at nodes `step_px` apart. The nodes are tied to the
    lattice, so a pixel gets the same value in every window.
    """
    window = grid.window
    node_cols, left, right_share = _nodes_along(window.col, window.col_end, step_px)
    node_rows, upper, lower_share = _nodes_along(window.row, window.row_end, step_px)
    lower_share = lower_share[:, None]
    at_nodes = exact(*np.meshgrid(node_cols, node_rows))
    # Unlike indexing, `take` keeps each field contiguous in memory.
    on_node_rows = (
        at_nodes.take(left, axis=2) * (1 - right_share)
        + at_nodes.take(left + 1, axis=2) * right_share
    )
    return (
        on_node_rows.take(upper, axis=1) * (1 - lower_share)
        + on_node_rows.take(upper + 1, axis=1) * lower_share
    )


def _nodes_along(start: int, end: int, step_px: int) -> tuple[Array, Array, Array]:
    """The nodes' coordinates; and for each pixel, the node before it and the next one's weight."""
    first_node = start // step_px
    last_node = (end - 1) // step_px + 1
    coordinates = np.arange(first_node, last_node + 1) * step_px + 0.5
    node, pixels_past = np.divmod(np.arange(start, end), step_px)
    return coordinates, node - first_node, pixels_past / step_px


def pixel_lonlat(grid: Grid) -> tuple[Array, Array]:
    """Degrees at the pixels' centres, shaped to broadcast to (rows, columns).

    Longitude runs on past ±180° where the grid does.
    """
    if rows_are_parallels(grid):
        cols, rows = centres(grid.window)
        lon, _ = to_lonlat(grid, cols, rows[:1])
        _, lat = to_lonlat(grid, cols[:, :1], rows)
        return lon, lat

    def exact(cols: Array, rows: Array) -> Array:
        lon, lat = to_lonlat(grid, cols, rows)
        return np.stack([longitude.near(lon, lon.flat[0]), lat])

    lon, lat = spread(grid, exact)
    return lon, lat


def pixels_per_metre(grid: Grid) -> Array:
    """The linear terms of every pixel's frame, as (4, rows, columns) or (4, rows, 1).

    The four are: columns per metre east, columns per metre north, rows per metre east, and rows
    per metre north.
    """
    if not rows_are_parallels(grid):
        return spread(grid, partial(_linear_terms, grid))
    # Whole tiles of rows are computed and cached, as all blocks at one latitude need the same.
    window = grid.window
    first_top = window.row // TILE_PX * TILE_PX
    by_tile = [
        _linear_terms_by_row(grid.at(Window(top, 0, TILE_PX, 1)))
        for top in range(first_top, window.row_end, TILE_PX)
    ]
    return np.concatenate(by_tile, axis=1)[:, window.row - first_top : window.row_end - first_top]


def _linear_terms(grid: Grid, cols: Array, rows: Array) -> Array:
    terms = frames(grid, cols, rows)[..., LINEAR_TERMS]
    height, width = terms.shape[:2]
    return np.moveaxis(terms.reshape(height, width, 4), -1, 0)


@lru_cache(maxsize=128)
def _linear_terms_by_row(one_column: Grid) -> Array:
    cols, rows = centres(one_column.window)
    return _linear_terms(one_column, cols, rows)


def pixel_area_m2(grid: Grid) -> Array:
    """Each pixel's area on the ellipsoid, shaped to broadcast to (rows, columns)."""
    col_east, col_north, row_east, row_north = pixels_per_metre(grid)
    return 1 / np.abs(col_east * row_north - col_north * row_east)


def axis_pixels_per_metre(frame: Array) -> Array:
    """The most columns and the most rows (..., 2) that one metre crosses, in any direction."""
    return np.hypot(frame[..., EAST], frame[..., NORTH])


def pixel_size_m(grid: Grid) -> tuple[float, float]:
    """The ground distance between rows and between columns, in the middle of the grid."""
    window = grid.window
    middle_col = np.array([window.col + window.width / 2])
    middle_row = np.array([window.row + window.height / 2])
    (frame,) = frames(grid, middle_col, middle_row)
    size_m = 1 / axis_pixels_per_metre(frame)
    return float(size_m[ROW]), float(size_m[COLUMN])


def reach_px(grid: Grid, distance_m: float) -> tuple[int, int]:
    """The margin (rows, columns) that holds all ground within a distance of the grid's pixels."""
    if rows_are_parallels(grid):
        # The column makes no difference, so all blocks at one latitude share a cached result.
        grid = grid.at(replace(grid.window, col=0))
    return _reach_px(grid, distance_m)


@lru_cache(maxsize=128)
def _reach_px(grid: Grid, distance_m: float) -> tuple[int, int]:
    # Pixels share frames that lie a little outside the window, so the samples go beyond it too.
    window = grid.window.padded(2 * NODE_PX, 2 * NODE_PX)
    sample_cols, sample_rows = np.meshgrid(
        np.linspace(window.col, window.col_end, 5), np.linspace(window.row, window.row_end, 5)
    )
    frame = frames(grid, sample_cols, sample_rows)
    straight_px = axis_pixels_per_metre(frame) * distance_m
    bend_px = np.abs(frame[..., QUADRATIC_TERMS]).sum(axis=-1) * distance_m**2
    farthest_px = np.nanmax(straight_px + bend_px, axis=(0, 1))
    # The allowance covers the ground between the samples, and the pixel beyond a ray's end.
    margin_px = np.ceil(farthest_px * 1.002).astype(int) + 2
    return int(margin_px[ROW]), int(margin_px[COLUMN])


@lru_cache(maxsize=16)
def _unit_size(crs: str) -> float:
    """The CRS's unit in metres, or in radians if the CRS is geographic."""
    return CRS(crs).axis_info[0].unit_conversion_factor


def nominal_pixel_m(grid: Grid) -> float:
    """A pixel's approximate height in metres, which is the same for every window of a lattice."""
    height = float(np.hypot(grid.lattice.b, grid.lattice.e)) * _unit_size(grid.crs)
    if is_geographic(grid.crs):
        return height * EARTH_RADIUS_M
    return height


def window_on(lattice: Grid, grid: Grid) -> Window | None:
    """Where a grid lies on another's lattice, or None if their pixels do not coincide."""
    if grid.crs != lattice.crs and not CRS(grid.crs).equals(lattice.crs, ignore_axis_order=True):
        return None
    window = grid.window
    # Three corners fix an affine transform. All must be shifted by the same whole pixels.
    corner_cols = np.array([window.col, window.col_end, window.col], float)
    corner_rows = np.array([window.row, window.row, window.row_end], float)
    x, y = grid.to_map(corner_cols, corner_rows)
    shifts_px = np.array(lattice.to_lattice(x, y)) - [corner_cols, corner_rows]
    whole_shift_px = np.rint(shifts_px[:, 0])
    if np.abs(shifts_px - whole_shift_px[:, None]).max() > ALIGNED_PX:
        return None
    return window.moved(rows=int(whole_shift_px[ROW]), cols=int(whole_shift_px[COLUMN]))


def turn_px(lattice: Grid) -> int:
    """The number of columns in 360° of longitude, or 0 if the lattice does not wrap around."""
    if not rows_are_parallels(lattice):
        return 0
    columns = longitude.TURN_DEG / abs(lattice.lattice.a)
    if abs(columns - round(columns)) < ALIGNED_PX:
        return round(columns)
    return 0
