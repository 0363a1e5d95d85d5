"""Buffers and distances in true metres, around shapes anywhere on Earth."""

from collections.abc import Callable, Iterator

import numpy as np
import shapely
from affine import Affine
from pyproj import Proj
from rasterio.features import rasterize

from sunshed.core.arrays import Array
from sunshed.geo import ground
from sunshed.geo.grid import Grid, Window, paste

CHUNK_PX = 512  # each has its own local projection; tied to the lattice, so no cut changes a result

ShapesIn = Callable[[tuple[float, float, float, float]], Array]  # the shapes in a box; all in degrees


def _chunks(grid: Grid, shapes_in: ShapesIn, reach_m: float) -> Iterator[tuple[Window, Proj, Array]]:
    """The chunks that have shapes within reach, with those shapes in metres."""
    w = grid.window
    top, left = w.row // CHUNK_PX * CHUNK_PX, w.col // CHUNK_PX * CHUNK_PX
    for part in Window(top, left, w.row_end - top, w.col_end - left).split(CHUNK_PX):
        chunk = Window(part.row, part.col, CHUNK_PX, CHUNK_PX)
        outer = chunk.padded(*ground.reach_px(grid.at(chunk), reach_m))
        cols, rows = np.meshgrid(np.linspace(outer.col, outer.col_end, 5), np.linspace(outer.row, outer.row_end, 5))
        lon, lat = ground.to_lonlat(grid, cols, rows)
        shapes = shapes_in((lon.min(), lat.min(), lon.max(), lat.max()))
        if len(shapes):
            local = Proj(proj="aeqd", lon_0=lon[2, 2], lat_0=lat[2, 2], ellps="WGS84")
            yield chunk, local, shapely.transform(shapely.segmentize(shapes, 0.01), local, interleaved=False)


def within(grid: Grid, shapes_in: ShapesIn, buffer_m: float) -> Array:
    """True where a pixel's centre is inside a shape or its buffer. Bare lines and points take their own pixels."""
    found = np.zeros(grid.window.shape, np.bool_)
    for chunk, local, shapes in _chunks(grid, shapes_in, buffer_m):
        middle_lon = ground.to_lonlat(grid, np.array(chunk.col), np.array(chunk.row))[0]

        def to_pixels(x: Array, y: Array, local: Proj = local, middle_lon: Array = middle_lon) -> tuple[Array, Array]:
            lon, lat = local(x, y, inverse=True)
            return ground.from_lonlat(grid, lon + 360 * np.round((middle_lon - lon) / 360), lat)

        grown = shapely.buffer(shapes, buffer_m, quad_segs=32) if buffer_m else shapes
        pixels = shapely.transform(grown[~shapely.is_empty(grown)], to_pixels, interleaved=False)
        burnt = rasterize(pixels, chunk.shape, transform=Affine.translation(chunk.col, chunk.row), dtype="uint8")
        paste(found, grid.window, burnt, chunk)
    return found


def distance_m(grid: Grid, shapes_in: ShapesIn, reach_m: float) -> Array:
    """To the nearest shape, up to the reach. Exact on nodes at most a fortieth of it apart, and linear in between."""
    step = 2 ** int(np.clip(np.log2(reach_m / 40 / ground.nominal_pixel_m(grid)), 0, 4))
    found = np.full(grid.window.shape, reach_m, np.float32)
    for chunk, local, shapes in _chunks(grid, shapes_in, 1.1 * reach_m):
        part = chunk.overlap(grid.window)
        assert part is not None
        tree = shapely.STRtree(shapes)

        def exact(cols: Array, rows: Array, local: Proj = local, tree: shapely.STRtree = tree) -> Array:
            points = shapely.points(*local(*ground.to_lonlat(grid, cols.ravel(), rows.ravel())))
            nearest = tree.query_nearest(points, return_distance=True, all_matches=False)[1]
            return np.minimum(nearest, 1.1 * reach_m).reshape(1, *cols.shape)

        paste(found, grid.window, np.minimum(ground.spread(grid.at(part), exact, step)[0], reach_m), part)
    return found
