"""Horizon angles as one byte each: the form in which they are stored and looked up."""

import numpy as np

from sunshed.core.arrays import Array

STEP_DEG = 0.35
NODATA = 255
CODES = 256


def encode(angle_deg: Array) -> Array:
    return np.clip(np.rint(angle_deg / STEP_DEG), 0, NODATA - 1).astype(np.uint8)
