"""The distant part of the horizon search, for terrain of very small pixels.

Hundreds of pixels away, neighbouring pixels see the same ridge. So a *tile* of 8 × 8 pixels follows
one ray from its centre, and finds two *summits*: the steepest point as seen from the tile's lowest
pixel, and from its highest. Each pixel then looks at those two from its own place and height.

A *patch* of 128 × 128 pixels shares the ray's offsets in rows and columns. Tiles and patches count
from the lattice's origin, so no choice of region or block changes a result. The ray reads the fine
terrain as far as that goes, and then a coarser, far terrain.
"""

from typing import NamedTuple

import numpy as np

from sunshed.core.arrays import Array
from sunshed.core.kernels import helper, inlined, kernel
from sunshed.geo import ground
from sunshed.geo.grid import Grid, Window, azimuths_deg, centres
from sunshed.geo.ground import COLUMN, EARTH_RADIUS_M, EAST, NORTH, ROW
from sunshed.terrain.angles import CODE_OF_TANGENT, MOST_TANGENT_UNITS, UNITS_PER_TANGENT
from sunshed.terrain.bilinear import height_at
from sunshed.terrain.rays import GROWTH, motion_along, offset_px

TILE_PX = 8
_TILE_SIZE = TILE_PX**2
_PATCH_PX = 128
_LEAST_FACTOR_TO_PRUNE = 8  # With smaller far pixels, pruning a ray costs more than it saves.
_ROUNDING_M = 0.01  # Taken off a lower bound, so that rounding cannot prune a summit.


class Terrain(NamedTuple):
    """Heights on a lattice whose pixels are `factor` times as wide as the grid's."""

    heights_m: Array  # NaN is unknown ground, which casts no shade.
    top: int  # The array's first row and column on that lattice.
    left: int
    factor: int


_TILE = np.dtype(
    [
        ("row", np.int64),  # The lattice coordinates of its centre.
        ("col", np.int64),
        ("lowest_m", np.float32),
        ("highest_m", np.float32),
        ("heights_m", np.float32, (_TILE_SIZE,)),  # Row after row.
    ],
    align=True,
)
_SAMPLE = np.dtype(
    [
        ("distance_m", np.float64),
        ("per_m", np.float64),  # 1 / distance
        ("drop_m", np.float64),  # The Earth's curvature, plus the height of the eye above ground.
        ("down_px", np.float64),  # The offset from the ray's start, in fine pixels.
        ("right_px", np.float64),
        ("is_fine", np.bool_),  # Whether it reads the fine terrain.
    ],
    align=True,
)
# A tile's two summits. Their heights are less their sample's drop.
_SUMMITS = np.dtype(
    [
        ("casts_shade", np.bool_),
        ("from_lowest_height_m", np.float32),
        ("from_lowest_distance_m", np.float32),
        ("from_highest_height_m", np.float32),
        ("from_highest_distance_m", np.float32),
    ],
    align=True,
)


def raise_horizons(
    codes: Array,
    grid: Grid,
    *,
    fine: Terrain,
    far: Terrain,
    from_m: float,
    fine_to_m: float,
    to_m: float,
    observer_m: float,
) -> None:
    """Raise a grid's horizons wherever the terrain between two distances stands higher.

    codes: horizon angles (directions, rows, columns) as uint8 steps, changed in place. Directions
        are evenly spaced clockwise from true north.
    fine, far: the terrain to read before and after `fine_to_m`. Each must hold its part of the ray.
    observer_m: the height of the eye above the ground.
    """
    # Each step is about the share GROWTH of the distance so far.
    distances_m = np.geomspace(from_m, to_m, int(np.log(to_m / from_m) / GROWTH) + 2)
    ray = np.zeros(len(distances_m), _SAMPLE)
    ray["distance_m"] = distances_m
    ray["per_m"] = 1 / distances_m
    ray["drop_m"] = distances_m**2 / (2 * EARTH_RADIUS_M) + observer_m
    ray["is_fine"] = distances_m < fine_to_m

    in_tiles = grid.coarser(TILE_PX).window
    tiled = Window(
        in_tiles.row * TILE_PX,
        in_tiles.col * TILE_PX,
        in_tiles.height * TILE_PX,
        in_tiles.width * TILE_PX,
    )
    tiles = _cut_into_tiles(fine, tiled)

    patches = grid.coarser(_PATCH_PX).window
    patch_cols, patch_rows = centres(patches)
    frames = ground.frames(grid, patch_cols * _PATCH_PX, patch_rows * _PATCH_PX)
    row_edges = _patch_edges(tiled.row, tiled.row_end)
    col_edges = _patch_edges(tiled.col, tiled.col_end)

    for near_codes, azimuth_deg in zip(codes, azimuths_deg(len(codes)), strict=True):
        distant_codes = np.zeros(tiled.shape, np.uint8)
        _search(
            fine=fine,
            far=far,
            tiles=tiles,
            row_edges=row_edges,
            col_edges=col_edges,
            frames=frames,
            ray=ray,
            azimuth_rad=np.radians(azimuth_deg),
            code_of_tangent=CODE_OF_TANGENT,
            codes=distant_codes,
        )
        np.maximum(near_codes, distant_codes[grid.window.within(tiled)], out=near_codes)


def _cut_into_tiles(fine: Terrain, tiled: Window) -> Array:
    """The _TILE records (tiles down, tiles across) of a window that consists of whole tiles."""
    heights_m = fine.heights_m[tiled.within(Window(fine.top, fine.left, *fine.heights_m.shape))]
    down = tiled.height // TILE_PX
    across = tiled.width // TILE_PX
    by_tile_m = heights_m.reshape(down, TILE_PX, across, TILE_PX).swapaxes(1, 2)
    tiles = np.empty((down, across), _TILE)
    tiles["row"] = np.arange(tiled.row, tiled.row_end, TILE_PX)[:, None] + TILE_PX // 2
    tiles["col"] = np.arange(tiled.col, tiled.col_end, TILE_PX) + TILE_PX // 2
    tiles["heights_m"] = by_tile_m.reshape(down, across, _TILE_SIZE)
    tiles["lowest_m"] = np.fmin.reduce(tiles["heights_m"], axis=2)
    tiles["highest_m"] = np.fmax.reduce(tiles["heights_m"], axis=2)
    return tiles


def _patch_edges(start_px: int, end_px: int) -> Array:
    """Along one axis, the index of each patch's first tile, and then the number of tiles."""
    edges_px = np.arange(start_px // _PATCH_PX * _PATCH_PX, end_px + _PATCH_PX, _PATCH_PX)
    return (np.clip(edges_px, start_px, end_px) - start_px) // TILE_PX


@kernel
def _search(
    fine: Terrain,
    far: Terrain,
    tiles: Array,
    row_edges: Array,
    col_edges: Array,
    frames: Array,
    ray: Array,
    azimuth_rad: float,
    code_of_tangent: Array,
    codes: Array,
) -> None:
    """Write the tiles' horizons in one direction into `codes`, a patch at a time.

    `frames` (patches down, patches across, 2, 5) say how metres east and north cross the pixels.
    """
    for i, j in np.ndindex(frames.shape[:2]):
        frame = frames[i, j]
        rows = motion_along(frame, ROW, azimuth_rad)
        cols = motion_along(frame, COLUMN, azimuth_rad)
        for sample in ray:
            sample.down_px = offset_px(rows, sample.distance_m)
            sample.right_px = offset_px(cols, sample.distance_m)

        patch = tiles[row_edges[i] : row_edges[i + 1], col_edges[j] : col_edges[j + 1]]
        samples = _pruned(far, patch, ray) if far.factor >= _LEAST_FACTOR_TO_PRUNE else ray
        summits = _find_summits(fine, far, patch, samples)
        ahead_m = _metres_ahead_of_centre(frame, azimuth_rad)
        _look_at_summits(patch, summits, ahead_m, code_of_tangent, tiles[0, 0], codes)


@inlined
def _far_index(fine_px: float, factor: int, first: int) -> float:
    """A fine lattice coordinate as a fractional index into the far terrain's array."""
    return fine_px / factor - 0.5 - first


@helper
def _pruned(far: Terrain, patch: Array, ray: Array) -> Array:
    """The ray without the far samples that cannot be a summit for any tile of the patch.

    Over the patch, each sample's height lies between two bounds. A sample is dropped if its upper
    bound appears lower than a rival's lower bound, both from the patch's lowest pixel and from its
    highest. It then does so from every height in between.
    """
    lowest_m = np.float64(np.nanmin(patch["lowest_m"]))
    highest_m = np.float64(np.nanmax(patch["highest_m"]))
    at_least_m, at_most_m = _height_bounds(far, patch, ray)
    per_m = ray["per_m"]
    least_from_lowest = (at_least_m - lowest_m) * per_m
    least_from_highest = (at_least_m - highest_m) * per_m
    most_from_lowest = (at_most_m - lowest_m) * per_m
    most_from_highest = (at_most_m - highest_m) * per_m

    may_be_summit = np.ones(len(ray), np.bool_)
    for rival in (np.argmax(least_from_lowest), np.argmax(least_from_highest)):
        wins_from_lowest = most_from_lowest >= least_from_lowest[rival]
        wins_from_highest = most_from_highest >= least_from_highest[rival]
        may_be_summit &= wins_from_lowest | wins_from_highest
    return ray[may_be_summit | ray["is_fine"]]


@helper
def _height_bounds(far: Terrain, patch: Array, ray: Array) -> tuple[Array, Array]:
    """The least and the greatest height, less its drop, that each far sample has over a patch."""
    at_least_m = np.full(len(ray), -np.inf)
    at_most_m = np.full(len(ray), -np.inf)
    first_tile = patch[0, 0]
    last_tile = patch[-1, -1]
    for n, sample in enumerate(ray):
        if sample.is_fine:
            continue
        top = int(_far_index(first_tile.row + sample.down_px, far.factor, far.top))
        bottom = int(_far_index(last_tile.row + sample.down_px, far.factor, far.top)) + 1
        left = int(_far_index(first_tile.col + sample.right_px, far.factor, far.left))
        right = int(_far_index(last_tile.col + sample.right_px, far.factor, far.left)) + 1
        least_m = np.inf
        most_m = -np.inf
        for row in range(top, bottom + 1):
            for col in range(left, right + 1):
                height_m = far.heights_m[row, col]
                if np.isnan(height_m):
                    least_m = -np.inf
                else:
                    least_m = min(least_m, height_m)
                    most_m = max(most_m, height_m)
        at_least_m[n] = least_m - sample.drop_m - _ROUNDING_M
        at_most_m[n] = most_m - sample.drop_m
    return at_least_m, at_most_m


@helper
def _find_summits(fine: Terrain, far: Terrain, patch: Array, ray: Array) -> Array:
    """Follow the ray from each tile of a patch. Returns their _SUMMITS records, row after row."""
    all_summits: Array = np.empty(patch.size, _SUMMITS)
    fine_m = fine.heights_m
    far_m = far.heights_m
    for tile_number, tile in enumerate(patch.flat):
        # For the lowest and the highest pixel: the steepest tangent so far, and where it is.
        lowest_tangent = highest_tangent = -np.inf
        lowest_sees_m = highest_sees_m = -np.inf
        lowest_distance_m = highest_distance_m = 0.0
        for sample in ray:
            if sample.is_fine:
                fine_row = int(tile.row - fine.top + sample.down_px)
                fine_col = int(tile.col - fine.left + sample.right_px)
                ground_m = fine_m[fine_row, fine_col]
            else:
                far_row = _far_index(tile.row + sample.down_px, far.factor, far.top)
                far_col = _far_index(tile.col + sample.right_px, far.factor, far.left)
                ground_m = height_at(far_m, far_row, far_col)
            height_m = ground_m - sample.drop_m

            tangent = (height_m - tile.lowest_m) * sample.per_m
            if tangent > lowest_tangent:
                lowest_tangent = tangent
                lowest_sees_m = height_m
                lowest_distance_m = sample.distance_m
            tangent = (height_m - tile.highest_m) * sample.per_m
            if tangent > highest_tangent:
                highest_tangent = tangent
                highest_sees_m = height_m
                highest_distance_m = sample.distance_m

        summits = all_summits[tile_number]
        summits.casts_shade = lowest_tangent > 0
        summits.from_lowest_height_m = lowest_sees_m
        summits.from_lowest_distance_m = lowest_distance_m
        summits.from_highest_height_m = highest_sees_m
        summits.from_highest_distance_m = highest_distance_m
    return all_summits


@helper
def _metres_ahead_of_centre(frame: Array, azimuth_rad: float) -> Array:
    """How far along the ray each pixel of a tile lies from the tile's centre, row after row."""
    east = np.sin(azimuth_rad)
    north = np.cos(azimuth_rad)
    cols = frame[COLUMN]
    rows = frame[ROW]
    # Inverting the frame's linear terms gives metres per pixel, here projected onto the ray.
    determinant = cols[EAST] * rows[NORTH] - cols[NORTH] * rows[EAST]
    per_col_m = (rows[NORTH] * east - rows[EAST] * north) / determinant
    per_row_m = (cols[EAST] * north - cols[NORTH] * east) / determinant
    ahead_m = np.empty(_TILE_SIZE, np.float32)
    for n in range(_TILE_SIZE):
        right_px = n % TILE_PX + 0.5 - TILE_PX // 2
        down_px = n // TILE_PX + 0.5 - TILE_PX // 2
        ahead_m[n] = right_px * per_col_m + down_px * per_row_m
    return ahead_m


@helper
def _look_at_summits(
    patch: Array,
    all_summits: Array,
    ahead_m: Array,
    code_of_tangent: Array,
    first_tile: np.recarray,
    codes: Array,
) -> None:
    """Write each pixel's angle to the steeper summit. `codes` starts at `first_tile`."""
    tangent_units = np.empty(_TILE_SIZE, np.uint16)
    for tile_number, tile in enumerate(patch.flat):
        summits = all_summits[tile_number]
        if not summits.casts_shade:
            continue
        heights_m = tile.heights_m
        for n in range(_TILE_SIZE):
            first_rise_m = summits.from_lowest_height_m - heights_m[n]
            first_run_m = summits.from_lowest_distance_m - ahead_m[n]
            second_rise_m = summits.from_highest_height_m - heights_m[n]
            second_run_m = summits.from_highest_distance_m - ahead_m[n]
            tangent = max(first_rise_m / first_run_m, second_rise_m / second_run_m)
            rounded = tangent * np.float32(UNITS_PER_TANGENT) + np.float32(0.5)
            rounded = min(rounded, np.float32(MOST_TANGENT_UNITS))
            # The tangent is NaN on an unknown pixel, which thus gets 0.
            tangent_units[n] = np.int32(rounded if tangent > 0 else np.float32(0))
        for n in range(_TILE_SIZE):
            # Unsigned indices spare numba's test for negative ones.
            row = np.uint64(tile.row - first_tile.row + n // TILE_PX)
            col = np.uint64(tile.col - first_tile.col + n % TILE_PX)
            codes[row, col] = code_of_tangent[tangent_units[n]]
