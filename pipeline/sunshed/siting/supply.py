"""Supply curves: how much capacity costs at most so much."""

import numpy as np

from sunshed.core.arrays import Array
from sunshed.core.kernels import kernel

STEPS = 1000
_STEP = 1.004  # from one class of cost to the next: 54 times the floor in all


def by_cost(lcoe: Array, mwp: Array, floor: float) -> tuple[Array, Array]:
    """The capacity that has a cost, and its class. The last takes all that is dearer."""
    return _classed(np.log(lcoe / np.float32(floor)), np.float32(np.log(_STEP)), mwp)


@kernel
def _classed(logs: Array, step: float, mwp: Array) -> tuple[Array, Array]:
    held, classes, none = np.empty_like(mwp), np.empty(mwp.shape, np.uint16), np.float32(0)
    for row in range(mwp.shape[0]):
        for col in range(mwp.shape[1]):
            steps = np.ceil(logs[row, col] / step)
            held[row, col] = mwp[row, col] if steps == steps else none
            classes[row, col] = np.int32(min(steps, np.float32(STEPS - 1)) if steps > 0 else none)
    return held, classes


def curve(mwp_by_class: Array, floor: float) -> tuple[Array, Array]:
    """Costs, and the capacity up to each."""
    held = np.nonzero(mwp_by_class > 0)[0]
    return floor * _STEP**held, mwp_by_class.cumsum()[held]
