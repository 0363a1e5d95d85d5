"""Buffers around shapes, and distances to them, in true metres anywhere on Earth.

The work is done in *chunks*: squares of the DEM's lattice, each with its own azimuthal equidistant
projection. Chunks are tied to the lattice, so neither the region nor the blocks change a result.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import shapely
from affine import Affine
from pyproj import Proj
from rasterio.features import rasterize

from sunshed.core.arrays import Array
from sunshed.geo import ground, longitude
from sunshed.geo.area import Box, to_lattice
from sunshed.geo.grid import Grid, paste
from sunshed.geo.shapes import densified
from sunshed.siting.edge_distance import nearest_distances

ShapesIn = Callable[[Box], Array]  # Gives the shapes that meet a box. Both are in degrees.

MOST_REACH_M = 100_000
_CHUNK_PX = 512
_SHAPES_AT_ONCE = 2000
_LONGEST_EDGE_DEG = 0.01  # A longer straight edge would bend in the local projection.
_NODE_PX = 16  # Pixels are projected exactly at this spacing, and linearly in between.
_PROBES_PER_SIDE = 9
_PROBE_ALLOWANCE = 1.1  # On the gap between probes, whose net need not be quite square.
_SEARCH_STAGES = (0.02, 0.1, 0.35, 1)  # As shares of MOST_REACH_M.
_WIDEST_STRIP_PX = 1.5  # A little over a pixel's diagonal.
_LEAST_STRIP_PERIMETER_PX = 8  # A smaller polygon is a building or a pond, and parts nothing.


class _Nearby(NamedTuple):
    """The shapes around a chunk."""

    shapes_deg: Array
    centre_lon: float
    centre_lat: float

    def projection(self) -> Proj:
        return _projection_at(self.centre_lon, self.centre_lat)


@lru_cache(maxsize=16)
def _projection_at(lon: float, lat: float) -> Proj:
    return Proj(proj="aeqd", lon_0=lon, lat_0=lat, ellps="WGS84")


class _Edges(NamedTuple):
    """The straight edges of the shapes around a chunk, in the metres of its projection."""

    ends_m: Array  # (edges, 4): x and y of the start, then of the end.
    centre_deg: tuple[float, float]  # Of the projection.
    bound_areas: bool  # Whether any is a polygon's.


def within(grid: Grid, shapes_in: ShapesIn, buffer_m: float) -> Array:
    """A mask (rows, columns) of the pixels whose centre is in a shape or within `buffer_m` of it.

    Without a buffer, lines and points take the pixels that they lie on.
    """
    return _by_chunks(grid, partial(_packed_within, shapes_in=shapes_in, buffer_m=buffer_m))


def _by_chunks(grid: Grid, packed_mask: Callable[[Grid], Array | None]) -> Array:
    """Join the chunks' masks. Each has eight pixels to a byte along its rows, or is None."""
    mask = np.zeros(grid.window.shape, np.bool_)
    for chunk in grid.window.squares(_CHUNK_PX):
        bits = packed_mask(grid.at(chunk))
        if bits is not None:
            paste(mask, grid.window, np.unpackbits(bits, axis=1).view(np.bool_), chunk)
    return mask


@lru_cache(maxsize=128)  # Each takes 32 kB, and up to four blocks share one.
def _packed_within(chunk: Grid, shapes_in: ShapesIn, buffer_m: float) -> Array | None:
    nearby = _shapes_near(chunk, shapes_in, buffer_m)
    shape_count = len(nearby.shapes_deg)
    if shape_count == 0:
        return None
    projection = nearby.projection()

    def to_pixels(x_m: Array, y_m: Array) -> tuple[Array, Array]:
        lon, lat = projection(x_m, y_m, inverse=True)
        return ground.from_lonlat(chunk, longitude.near(lon, nearby.centre_lon), lat)

    # Fine arcs around all the buildings of a town would be slow to draw.
    arc_segments = 32 if shape_count < _SHAPES_AT_ONCE else 8
    mask = np.zeros(chunk.window.shape, np.uint8)
    transform = Affine.translation(chunk.window.col, chunk.window.row)
    for start in range(0, shape_count, _SHAPES_AT_ONCE):
        shapes_m = _projected(nearby.shapes_deg[start : start + _SHAPES_AT_ONCE], projection)
        if buffer_m:
            shapes_m = shapely.buffer(shapes_m, buffer_m, quad_segs=arc_segments)
        shapes_m = shapes_m[~shapely.is_empty(shapes_m)]
        shapes_px = shapely.transform(shapes_m, to_pixels, interleaved=False)
        rasterize(shapes_px, out=mask, transform=transform)
    return np.packbits(mask, axis=1)


def covered(grid: Grid, shapes_in: ShapesIn) -> Array:
    """A mask (rows, columns) of all pixels that a shape touches, for any small grid."""
    shapes_px = to_lattice(_shapes_near(grid, shapes_in, reach_m=0).shapes_deg, grid)
    mask = np.zeros(grid.window.shape, np.uint8)
    if len(shapes_px):
        transform = Affine.translation(grid.window.col, grid.window.row)
        rasterize(shapes_px, out=mask, transform=transform, all_touched=True)
    return mask.view(np.bool_)


def crossed(grid: Grid, shapes_in: ShapesIn) -> Array:
    """A mask (rows, columns) of all pixels that a line, or a strip of under a pixel, runs through.

    Such a shape may pass between the pixels' centres. With these pixels out it still parts the
    land, so that no site lies across it.
    """
    return _by_chunks(grid, partial(_packed_crossed, shapes_in=shapes_in))


@lru_cache(maxsize=128)
def _packed_crossed(chunk: Grid, shapes_in: ShapesIn) -> Array | None:
    shapes_deg = shapely.get_parts(_shapes_near(chunk, shapes_in, reach_m=0).shapes_deg)
    shapes_px = to_lattice(densified(shapes_deg, _LONGEST_EDGE_DEG), chunk)
    lengths_px = shapely.length(shapes_px)
    is_line = (shapely.get_dimensions(shapes_px) == 1) & (lengths_px > 0)
    # A long strip's area is half its perimeter times its width.
    is_narrow = 2 * shapely.area(shapes_px) < _WIDEST_STRIP_PX * lengths_px
    is_strip = is_narrow & (lengths_px > _LEAST_STRIP_PERIMETER_PX)
    barriers_px = shapes_px[is_line | is_strip]
    if len(barriers_px) == 0:
        return None
    transform = Affine.translation(chunk.window.col, chunk.window.row)
    mask = rasterize(
        barriers_px, chunk.window.shape, transform=transform, all_touched=True, dtype="uint8"
    )
    return np.packbits(mask, axis=1)


def distance_m(grid: Grid, shapes_in: ShapesIn, exact_within_m: float | None = None) -> Array:
    """The distance from each pixel's centre to the nearest shape, as float32 (rows, columns).

    It is 0 inside a polygon, and at most MOST_REACH_M. Given `exact_within_m`, no farther shapes
    are searched for, so that a greater distance may come out too large.
    """
    distances_m = np.full(grid.window.shape, MOST_REACH_M, np.float32)
    has_areas = False
    for chunk in grid.window.squares(_CHUNK_PX):
        edges = _edges_near(grid.at(chunk), shapes_in, exact_within_m)
        if edges is None:
            continue
        part = chunk.overlap(grid.window)
        assert part is not None
        x_m, y_m = _pixel_positions_m(grid.at(part), edges.centre_deg)
        part_m = nearest_distances(x_m, y_m, edges.ends_m)
        paste(distances_m, grid.window, np.minimum(part_m, MOST_REACH_M), part)
        has_areas |= edges.bound_areas
    if has_areas:
        distances_m[within(grid, partial(_areas_in, shapes_in), buffer_m=0)] = 0
    return distances_m


def chunks_of(grid: Grid) -> list[tuple[Grid, Grid]]:
    """Each chunk with its part of a grid. Several distances are quickest taken a part at a time."""
    overlaps = {chunk: chunk.overlap(grid.window) for chunk in grid.window.squares(_CHUNK_PX)}
    return [(grid.at(chunk), grid.at(part)) for chunk, part in overlaps.items() if part]


def probes(grid: Grid, points_per_side: int) -> tuple[Array, Array, float]:
    """Longitudes and latitudes all over a grid, and the most km that a pixel lies from one."""
    lon, lat = _lonlat_net(grid, points_per_side)
    _, _, diagonals_m = ground.WGS84.inv(lon[:-1, :-1], lat[:-1, :-1], lon[1:, 1:], lat[1:, 1:])
    return lon.ravel(), lat.ravel(), _PROBE_ALLOWANCE * float(np.max(diagonals_m)) / 2000


@lru_cache(maxsize=9)  # The parts of one block, which several stages measure from.
def _pixel_positions_m(part: Grid, centre_deg: tuple[float, float]) -> Array:
    return ground.spread(part, partial(_positions_m, part, _projection_at(*centre_deg)), _NODE_PX)


def _positions_m(grid: Grid, projection: Proj, cols: Array, rows: Array) -> Array:
    return np.stack(projection(*ground.to_lonlat(grid, cols, rows)))


def _areas_in(shapes_in: ShapesIn, box: Box) -> Array:
    shapes = shapes_in(box)
    return shapes[shapely.area(shapes) > 0]


def _lonlat_net(grid: Grid, points_per_side: int) -> tuple[Array, Array]:
    """Points that are evenly spread over a grid, from edge to edge."""
    window = grid.window
    down, across = np.indices((points_per_side, points_per_side)) / (points_per_side - 1)
    cols = window.col + window.width * across
    rows = window.row + window.height * down
    lon, lat = ground.to_lonlat(grid, cols, rows)
    return longitude.near(lon, lon.flat[lon.size // 2]), lat


def _shapes_near(chunk: Grid, shapes_in: ShapesIn, reach_m: float) -> _Nearby:
    margin_px = ground.reach_px(chunk, reach_m) if reach_m else (2, 2)
    lon, lat = _lonlat_net(chunk.at(chunk.window.padded(*margin_px)), points_per_side=5)
    shapes_deg = shapes_in((lon.min(), lat.min(), lon.max(), lat.max()))
    centre = lon.size // 2
    return _Nearby(shapes_deg, lon.flat[centre], lat.flat[centre])


def _projected(shapes_deg: Array, projection: Proj) -> Array:
    shapes_deg = densified(shapes_deg, _LONGEST_EDGE_DEG)
    return shapely.transform(shapes_deg, projection, interleaved=False)


@lru_cache(maxsize=128)  # Neighbouring blocks share chunks.
def _edges_near(chunk: Grid, shapes_in: ShapesIn, known_reach_m: float | None) -> _Edges | None:
    """Edges that include the nearest to each pixel of a chunk; None if none is within reach.

    All of a country's roads within 100 km would be too many. So the search widens in stages,
    until a net of probes shows that no pixel can have a nearer edge beyond it.
    """
    if known_reach_m is not None:
        nearby = _shapes_near(chunk, shapes_in, known_reach_m)
        return _edges_of(nearby) if len(nearby.shapes_deg) else None
    probe_lon, probe_lat = _lonlat_net(chunk, _PROBES_PER_SIDE)
    pixel_diagonal_m = np.hypot(*ground.pixel_size_m(chunk))
    # No pixel is farther than this from a probe.
    probe_gap_m = pixel_diagonal_m * _CHUNK_PX / (2 * (_PROBES_PER_SIDE - 1))
    for share in _SEARCH_STAGES:
        reach_m = probe_gap_m + MOST_REACH_M * share
        nearby = _shapes_near(chunk, shapes_in, reach_m)
        if len(nearby.shapes_deg) == 0:
            continue
        edges = _edges_of(nearby)
        probe_x_m, probe_y_m = nearby.projection()(probe_lon, probe_lat)
        probe_distances_m = nearest_distances(probe_x_m, probe_y_m, edges.ends_m)
        if probe_distances_m.max() + probe_gap_m <= reach_m or reach_m >= MOST_REACH_M:
            return edges
    return None


def _edges_of(nearby: _Nearby) -> _Edges:
    """The edges of lines and of polygons' rings. A lone point is an edge without length."""
    projection = nearby.projection()
    shapes_m = _projected(shapely.get_parts(nearby.shapes_deg), projection)
    is_area = shapely.area(shapes_m) > 0
    lines = np.concatenate([shapes_m[~is_area], shapely.get_rings(shapes_m[is_area])])
    points, line_of_point = shapely.get_coordinates(lines, return_index=True)

    has_next = np.append(line_of_point[1:] == line_of_point[:-1], False)
    is_alone = np.bincount(line_of_point)[line_of_point] == 1
    starts = np.flatnonzero(has_next | is_alone)
    ends = np.where(has_next[starts], starts + 1, starts)
    ends_m = np.hstack([points[starts], points[ends]])
    centre_deg = (nearby.centre_lon, nearby.centre_lat)
    return _Edges(ends_m, centre_deg, bound_areas=bool(is_area.any()))
