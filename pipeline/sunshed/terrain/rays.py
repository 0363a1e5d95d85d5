"""Where a ray from a pixel's centre samples the terrain.

A ray follows a geodesic, which on a map is slightly curved. It is sampled where it crosses a line
of pixel centres (a column or a row), so each sample lies between two neighbouring centres, A and
B, and its height is interpolated between theirs. Its *major* axis is the one whose lines it crosses
more often. Near the start every line is sampled. Further on the steps grow with the distance, so a
ray of 1,000 pixels takes only about 130 samples.

Samples are offsets from the starting pixel, so neighbouring pixels can share one ray.
"""

import math
from typing import NamedTuple

import numpy as np

from sunshed.core.arrays import Array
from sunshed.core.kernels import helper, inlined
from sunshed.geo.ground import COLUMN, EAST, EAST_EAST, EAST_NORTH, NORTH, NORTH_NORTH, ROW

GROWTH = 0.035  # A step is this share of the distance so far, and at least one pixel.
BOTH_AXES_PX = 12  # Up to here, the lines of the minor axis are sampled too.
NEAREST_PX = 64  # From here on the nearest centre stands for a sample, within 0.5° of azimuth.
MAX_SAMPLES = 512  # More than the longest search that is accepted can need.
_SNAP_SHARE = 2e-4  # Of its distance. A sample that is this close to a centre is moved onto it.

SAMPLE = np.dtype(
    [
        ("distance_m", np.float64),
        ("row_a", np.int64),
        ("col_a", np.int64),
        ("row_b", np.int64),  # B is A itself, or the next pixel to the right or below.
        ("col_b", np.int64),
        ("share_b", np.float64),  # The weight of B's height, from 0 to 1.
    ],
    align=True,
)


class Motion(NamedTuple):
    """How a ray moves along one axis: after d metres, by (speed + bend · d) · d pixels."""

    speed: float
    bend: float


@inlined
def motion_along(frame: Array, axis: int, azimuth_rad: float) -> Motion:
    """A ray's motion along the axis COLUMN or ROW.

    `frame` (2, 5) has, for each axis, the pixels moved as a quadratic polynomial in the metres
    travelled east and north. The azimuth is clockwise from true north.
    """
    east = math.sin(azimuth_rad)
    north = math.cos(azimuth_rad)
    speed = frame[axis, EAST] * east + frame[axis, NORTH] * north
    bend = (
        frame[axis, EAST_EAST] * east * east
        + frame[axis, EAST_NORTH] * east * north
        + frame[axis, NORTH_NORTH] * north * north
    )
    return Motion(speed, bend)


@inlined
def offset_px(motion: Motion, distance_m: float) -> float:
    return (motion.speed + motion.bend * distance_m) * distance_m


@helper
def sample_ray(frame: Array, azimuth_rad: float, limit_m: float) -> Array:
    """The SAMPLE records of a ray in order of distance, from the next pixel out to `limit_m`.

    `frame` and `azimuth_rad` are as for `motion_along`.
    """
    cols = motion_along(frame, COLUMN, azimuth_rad)
    rows = motion_along(frame, ROW, azimuth_rad)
    if abs(cols.speed) >= abs(rows.speed):
        major_axis, major = COLUMN, cols
        minor_axis, minor = ROW, rows
    else:
        major_axis, major = ROW, rows
        minor_axis, minor = COLUMN, cols
    minor_lines_per_major = abs(minor.speed / major.speed)
    last_line = int(abs(offset_px(major, limit_m)))

    ray = np.empty(MAX_SAMPLES, SAMPLE)
    count = 0
    line = 1
    minor_line = 1
    while line <= last_line and count < MAX_SAMPLES - 2:
        if line <= BOTH_AXES_PX and minor_line < minor_lines_per_major * line:
            if _find_crossing(ray[count], minor_axis, minor_line, minor, major, limit_m):
                count += 1
            minor_line += 1
        if _find_crossing(ray[count], major_axis, line, major, minor, limit_m):
            count += 1
        step = max(1, int(line * GROWTH + 0.5))
        would_skip_last = line < last_line < line + step
        line = last_line if would_skip_last else line + step
    return ray[:count]


@inlined
def _find_crossing(
    sample: np.recarray, axis: int, line: int, along: Motion, across: Motion, limit_m: float
) -> bool:
    """Set `sample` to where the ray crosses its `line`-th column or row, if that is within reach.

    `along` is the ray's motion on that axis, and `across` on the other.
    """
    along_px = line if along.speed > 0 else -line
    # The bend is slight, so a few fixed-point iterations solve for the distance.
    distance_m = along_px / along.speed
    for _ in range(3):
        distance_m = along_px / (along.speed + along.bend * distance_m)
    if not 0 < distance_m <= limit_m:
        return False

    across_px = offset_px(across, distance_m)
    # Snapping keeps an unknown pixel of almost no weight from spoiling the sample.
    if abs(across_px - round(across_px)) < _SNAP_SHARE * line or line >= NEAREST_PX:
        across_px = float(round(across_px))
    across_a = math.floor(across_px)
    across_b = math.ceil(across_px)

    sample.distance_m = distance_m
    sample.share_b = across_px - across_a
    if axis == COLUMN:
        sample.col_a = sample.col_b = along_px
        sample.row_a = across_a
        sample.row_b = across_b
    else:
        sample.row_a = sample.row_b = along_px
        sample.col_a = across_a
        sample.col_b = across_b
    return True
