"""Supply curves: how much capacity costs at most so much."""

import numpy as np

from sunshed.core.arrays import Array

STEPS = 1000
_STEP = 1.004  # from one class of cost to the next: 54 times the floor in all


def classes(lcoe: Array, floor: float) -> Array:
    """STEPS where there is no cost. The last class takes all that is dearer."""
    steps = np.ceil(np.log(lcoe / np.float32(floor)) / np.float32(np.log(_STEP))).clip(0, STEPS - 1)
    return np.where(np.isnan(steps), STEPS, steps).astype(np.uint16)


def curve(mwp_by_class: Array, floor: float) -> tuple[Array, Array]:
    """Costs, and the capacity up to each."""
    held = np.nonzero(mwp_by_class > 0)[0]
    return floor * _STEP**held, mwp_by_class.cumsum()[held]
