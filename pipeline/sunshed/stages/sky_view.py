"""The sky view of a horizontal plane."""

import numpy as np

from sunshed.grid import Array
from sunshed.layers import Layer
from sunshed.solar import skyview
from sunshed.stages._base import Block, BlockOperation


class SkyView(BlockOperation):
    needs = ("horizon",)
    cpu_ns_per_pixel = 40

    def layers(self) -> list[Layer]:
        return [Layer("sky_view", "Sky view", "0 to 1", step=2**-12)]

    def compute(self, block: Block) -> dict[str, Array]:
        rows = block.layer("horizon").swapaxes(0, 1)
        return {"sky_view": np.stack([skyview.sky_vector(skyview.refined(row))[2] for row in rows])}


OPERATION = SkyView
