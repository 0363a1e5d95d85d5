"""The region's part of the terrain."""

from sunshed.core.arrays import Array, lent
from sunshed.stages._base import Block, BlockOperation
from sunshed.store.layers import TERRAIN, Layer


class Elevation(BlockOperation):
    needs = (TERRAIN,)

    def layers(self) -> list[Layer]:
        return [Layer("elevation", "Elevation", "m", step=2**-8)]

    def _is_at_hand(self, block: Block) -> bool:
        return True

    def compute(self, block: Block) -> dict[str, Array]:
        return {"elevation": lent(block.terrain(block.grid.window))}
