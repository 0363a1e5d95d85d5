"""Stretches of suitable land: all the pixels that join along their sides, as polygons.

They stand in for parcels where no cadastre is given. Each block is traced by itself, and the
pieces that reach a block's edge are joined afterwards.
"""

from typing import NamedTuple

import numpy as np
import rasterio.features
import shapely
from affine import Affine

from sunshed.core.arrays import Array
from sunshed.geo import ground
from sunshed.geo.grid import Grid
from sunshed.geo.shapes import by_rings

_LONGEST_EDGE_PX = 64  # A longer straight edge would bend in degrees.


class BlockStretches(NamedTuple):
    """Polygons in lattice columns and rows."""

    whole: Array  # Those inside the block that are large enough.
    cut: Array  # Those of any size that reach its edge, and may go on beyond it.


def trace(suitable: Array, grid: Grid, least_ha: float) -> BlockStretches:
    """The stretches of one block, from a mask (rows, columns) on its grid."""
    block = grid.window
    traced = rasterio.features.shapes(
        suitable.astype(np.uint8), suitable, transform=Affine.translation(block.col, block.row)
    )
    pieces = np.array([shapely.geometry.shape(geojson) for geojson, _ in traced], object)
    block_bounds = [block.col, block.row, block.col_end, block.row_end]
    is_cut = (shapely.bounds(pieces) == block_bounds).any(axis=1)
    return BlockStretches(whole=_large_enough(pieces[~is_cut], grid, least_ha), cut=pieces[is_cut])


def joined_deg(blocks: list[BlockStretches], grid: Grid, least_ha: float) -> Array:
    """The stretches of all blocks that have at least `least_ha`, as polygons in degrees."""
    joined = _join(np.concatenate([block.cut for block in blocks]))
    parts = [block.whole for block in blocks]
    parts.append(_large_enough(joined, grid, least_ha))
    stretches = _canonical(np.concatenate(parts))
    stretches = by_rings(stretches, lambda rings, _: shapely.segmentize(rings, _LONGEST_EDGE_PX))
    return shapely.transform(
        stretches, lambda cols, rows: ground.to_lonlat(grid, cols, rows), interleaved=False
    )


def _canonical(polygons: Array) -> Array:
    """With vertices and an order that do not depend on where the blocks were cut."""
    without_collinear_points = by_rings(
        shapely.normalize(polygons),
        lambda rings, _: shapely.simplify(rings, 0, preserve_topology=False),
    )
    polygons = shapely.normalize(without_collinear_points)
    left, top, right, bottom = shapely.bounds(polygons).T
    return polygons[np.lexsort([shapely.area(polygons), left, top, right, bottom])]


def _join(pieces: Array) -> Array:
    """The union of the pieces, as single polygons.

    Only the shells are merged, and the holes are put back afterwards. Holes lie inside their
    blocks, so they cannot change, and merging a hundred thousand would take minutes.
    """
    shells = shapely.polygons(shapely.get_exterior_ring(pieces))
    merged = shapely.get_parts(shapely.disjoint_subset_union_all(shells))
    rings = [list(shapely.get_rings(polygon)) for polygon in merged]
    pairs = shapely.STRtree(shapely.point_on_surface(shells)).query(merged, "contains")
    for polygon, piece in pairs.T:
        _, *holes = shapely.get_rings(pieces[piece])
        rings[polygon].extend(holes)
    return np.array([shapely.polygons(shell, holes or None) for shell, *holes in rings], object)


def _large_enough(polygons: Array, grid: Grid, least_ha: float) -> Array:
    cols, rows = shapely.get_coordinates(shapely.centroid(polygons)).T
    # A frame's linear terms are the columns and rows for each metre east and north.
    linear_terms = ground.frames(grid, cols, rows)[..., :2]
    pixels_per_m2 = np.abs(np.linalg.det(linear_terms))
    return polygons[shapely.area(polygons) / pixels_per_m2 >= least_ha * ground.M2_PER_HA]
