"""The shadows that terrain casts at one instant.

From each point, a ray is followed toward the sun. The point is in shadow if the ground anywhere
rises above that ray. Each point stops at its first hit, or once the ray has cleared all terrain.
"""

import numpy as np

from sunshed.core.arrays import Array
from sunshed.core.kernels import kernel
from sunshed.geo.ground import COLUMN, EARTH_RADIUS_M, ROW
from sunshed.terrain.bilinear import height_at
from sunshed.terrain.rays import GROWTH


@kernel
def mark_shadows(
    heights_m: Array,
    places: Array,
    eye_m: Array,
    steps: Array,
    tangents: Array,
    from_m: float,
    to_m: float,
    shaded: Array,
) -> None:
    """Set `shaded` for the points from which ground between two distances hides the sun.

    heights_m: the terrain (rows, columns). NaN casts no shadow.
    places: (2, points), the column and row of each point in `heights_m`, where a pixel's centre
        is at its index plus 0.5.
    eye_m: (points), each point's height above sea level.
    steps: (2, points), the columns and rows that one metre toward each point's sun crosses.
    tangents: (points), of the sun's elevation angle.
    from_m, to_m: the part of the ray to search.
    shaded: a mask (points). Those that are already set are skipped.
    """
    highest_m = np.nanmax(heights_m)
    height, width = heights_m.shape
    for point in range(len(shaded)):
        step = steps[:, point]
        tangent = tangents[point]
        pixel_m = 1 / np.hypot(step[COLUMN], step[ROW])
        distance_m = from_m
        while not shaded[point] and distance_m <= to_m:
            # The Earth curves away beneath the ray, which lifts it by d² / 2R.
            ray_m = eye_m[point] + distance_m * (tangent + distance_m / (2 * EARTH_RADIUS_M))
            col = places[COLUMN, point] + step[COLUMN] * distance_m - 0.5
            row = places[ROW, point] + step[ROW] * distance_m - 0.5
            is_on_terrain = 0 <= col < width - 1 and 0 <= row < height - 1
            if not (is_on_terrain and ray_m < highest_m):
                break
            shaded[point] = height_at(heights_m, row, col) > ray_m
            # As in the horizon search, steps grow in proportion to the distance.
            distance_m += max(pixel_m, GROWTH * distance_m)
