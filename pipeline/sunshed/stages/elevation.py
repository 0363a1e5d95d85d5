"""The region's part of the terrain."""

from sunshed.grid import Array
from sunshed.layers import Layer
from sunshed.stages._base import TERRAIN, Block, BlockOperation


class Elevation(BlockOperation):
    needs = (TERRAIN,)

    def layers(self) -> list[Layer]:
        return [Layer("elevation", "Elevation", "m", step=2**-8)]

    def compute(self, block: Block) -> dict[str, Array]:
        return {"elevation": block.terrain(block.grid.window).copy()}


OPERATION = Elevation
