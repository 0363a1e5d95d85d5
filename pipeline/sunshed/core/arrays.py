"""The type of all arrays, and runs in a mask."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def runs(mask: Array) -> Array:
    """(n, 2): where each run of True starts, and the position after its last."""
    return np.nonzero(np.diff(mask, prepend=False, append=False))[0].reshape(-1, 2)
