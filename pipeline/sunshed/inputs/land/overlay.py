"""A vector or raster file as shapes by place, for exclusions and distances."""

from functools import lru_cache, partial
from pathlib import Path

import numpy as np
import shapely
from pyproj import CRS
from rasterio.features import shapes as polygons_of
from rasterio.warp import transform_bounds

from sunshed.core.arrays import Array
from sunshed.formats import raster, vector
from sunshed.geo.grid import Window
from sunshed.siting.nearness import ShapesIn

Box = tuple[float, float, float, float]


def checked_digest(name: str) -> str:
    """It also reads the file, so that a bad one stops a run before any work."""
    if raster.is_raster(name):
        return raster.open_raster(vector.split_layer(name)[0]).digest()
    digest = vector.digest(name)
    _indexed(name, digest)
    return digest


def open_overlay(name: str, digest: str, values: list[float] | None) -> ShapesIn:
    """A raster's shapes are its pixels with one of the values, or else with any but 0 and nodata."""
    if raster.is_raster(name):
        return partial(_raster_shapes, raster.open_raster(Path(name)), values)
    return partial(_vector_shapes, _indexed(name, digest))


@lru_cache(maxsize=16)
def _indexed(name: str, digest: str) -> shapely.STRtree:
    return shapely.STRtree(shapely.get_parts(vector.read_shapes(name)))


def _vector_shapes(tree: shapely.STRtree, box: Box) -> Array:
    found = []
    for turn in (0, -360, 360):
        square = shapely.box(box[0] + turn, box[1], box[2] + turn, box[3])
        found.append(shapely.intersection(tree.geometries[np.sort(tree.query(square, "intersects"))], square))
    return np.concatenate(found)


def _raster_shapes(source: raster.Raster, values: list[float] | None, box: Box) -> Array:
    grid = source.grid
    left, bottom, right, top = transform_bounds("EPSG:4326", grid.crs, *box)
    cols, rows = grid.to_lattice(np.array([left, left, right, right]), np.array([bottom, top, bottom, top]))
    wanted = Window(int(rows.min()) - 1, int(cols.min()) - 1, int(np.ptp(rows)) + 3, int(np.ptp(cols)) + 3)
    found = []
    for part in common.split(4096) if (common := grid.window.overlap(wanted)) else ():
        pixels = source.read(*part.within(grid.window))
        chosen = np.nan_to_num(pixels) != 0 if values is None else np.isin(pixels, np.array(values, np.float32))
        outlines = polygons_of(chosen.astype(np.uint8), chosen, transform=grid.at(part).transform)
        found += [shapely.geometry.shape(outline) for outline, _ in outlines]
    return vector.to_degrees(np.array(found, object), CRS(grid.crs), str(source.path)) if found else np.array([])
