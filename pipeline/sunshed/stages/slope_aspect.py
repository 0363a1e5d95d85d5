"""Slope and aspect."""

import numpy as np

from sunshed.core.arrays import Array
from sunshed.geo import ground
from sunshed.geo.grid import Window
from sunshed.stages._base import Block, BlockOperation
from sunshed.store.layers import TERRAIN, Layer
from sunshed.terrain.slope import slope_aspect_deg

_ASPECT_STEP_DEG = 2**-6


def ground_deg(block: Block, window: Window | None = None) -> tuple[Array, Array]:
    grid = block.grid.at(window or block.grid.window)
    if (key := ("ground", grid.window)) not in block.shared:
        block.shared[key] = slope_aspect_deg(block.terrain(grid.window.padded(1, 1)), ground.pixels_per_metre(grid))
    return block.shared[key]


class SlopeAspect(BlockOperation):
    needs = (TERRAIN,)
    cpu_ns_per_pixel = 45

    def layers(self) -> list[Layer]:
        return [
            Layer("slope", "Slope", "degrees", step=2**-8),
            Layer("aspect", "Aspect", "degrees", step=_ASPECT_STEP_DEG, averaged=False),
        ]

    def compute(self, block: Block) -> dict[str, Array]:
        slope, aspect = ground_deg(block)
        return {"slope": slope.copy(), "aspect": np.where(aspect >= 360 - _ASPECT_STEP_DEG / 2, np.float32(0), aspect)}
