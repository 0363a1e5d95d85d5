"""The sky view of a horizontal plane."""

import numpy as np

from sunshed.core.arrays import Array
from sunshed.solar import skyview
from sunshed.stages._base import Block, BlockOperation
from sunshed.store.layers import Layer


class SkyView(BlockOperation):
    needs = ("horizon",)
    cpu_ns_per_pixel = 30

    def layers(self) -> list[Layer]:
        return [Layer("sky_view", "Sky view", "0 to 1", step=2**-12)]

    def compute(self, block: Block) -> dict[str, Array]:
        horizon = block.layer("horizon")
        parts = np.array_split(horizon, 1 if len(horizon) >= skyview.LEAST_SECTORS else 64, axis=1)  # bounds refining
        views = [skyview.level_view(skyview.refined(part.reshape(len(part), -1))) for part in parts if part.size]
        return {"sky_view": np.concatenate(views).reshape(horizon.shape[1:])}
