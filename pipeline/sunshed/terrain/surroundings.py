"""The terrain around a grid, and the horizons that it makes.

Usually the *fine* terrain, on the grid's own pixels, covers the whole search. With a survey of
metre-sized pixels the search would be thousands of pixels long, so there is also a *far* terrain
of coarser pixels, and a horizon is the highest of three parts:

| distance in fine pixels | terrain | rays                          |
|-------------------------|---------|-------------------------------|
| up to NEAR_PX           | fine    | one from each pixel           |
| up to about FINE_PX     | fine    | one for each 8 × 8 pixels     |
| beyond                  | far     | one for each 8 × 8 pixels     |
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sunshed.core.arrays import Array
from sunshed.geo import ground
from sunshed.geo.grid import Grid, Window, finer
from sunshed.terrain import distant, search
from sunshed.terrain.horizon import horizon_codes, terrain_window

NEAR_PX = 400
FINE_PX = 1024
_FAR_MARGIN_PX = 2  # Interpolating in the far terrain takes the pixels around a ray's end too.

Reader = Callable[[Window], Array]  # Gives a window's heights in metres, with NaN where unknown.


@dataclass(frozen=True)
class Surroundings:
    grid: Grid
    fine: Reader
    far: Reader | None = None
    factor: int = 1  # A far pixel is so many fine pixels wide.

    def widest(self, reach_m: float) -> tuple[Array, Grid]:
        """The coarsest heights that there are, to that distance around, and their grid."""
        if self.far is None:
            window = terrain_window(self.grid, reach_m)
            return self.fine(window), self.grid.at(window)
        far_grid = self.grid.coarser(self.factor)
        window = terrain_window(far_grid, reach_m).padded(_FAR_MARGIN_PX, _FAR_MARGIN_PX)
        return self.far(window), far_grid.at(window)

    def cut_short(self, reach_m: float) -> Array:
        """A mask of the grid's pixels that have unknown ground within that distance."""
        heights_m, outer = self.widest(reach_m)
        unknown = np.isnan(heights_m)
        if self.far is None:
            return search.cut_short(unknown, outer.window, self.grid, reach_m)
        far_grid = self.grid.coarser(self.factor)
        on_far_grid = search.cut_short(unknown, outer.window, far_grid, reach_m)
        return finer(on_far_grid, far_grid.window, self.grid.window, self.factor)

    def horizon_codes(self, directions: int, reach_m: float, observer_m: float) -> Array:
        """Horizon angles (directions, rows, columns), as uint8 multiples of 0.35°.

        Directions are evenly spaced clockwise from true north. The search goes `reach_m` far, from
        an eye `observer_m` above the ground.
        """
        grid = self.grid
        pixel_m = ground.nominal_pixel_m(grid)
        near_m = NEAR_PX * pixel_m
        if self.far is None or reach_m <= near_m:
            terrain_m = self.fine(terrain_window(grid, reach_m))
            return horizon_codes(terrain_m, grid, directions, reach_m, observer_m)

        fine_window = terrain_window(grid, FINE_PX * pixel_m)
        fine_m = self.fine(fine_window)
        far_m, far_grid = self.widest(reach_m)
        near_terrain_m = fine_m[terrain_window(grid, near_m).within(fine_window)]
        codes = horizon_codes(near_terrain_m, grid, directions, near_m, observer_m)
        distant.raise_horizons(
            codes,
            grid,
            fine=distant.Terrain(
                np.ascontiguousarray(fine_m), fine_window.row, fine_window.col, factor=1
            ),
            far=distant.Terrain(
                np.ascontiguousarray(far_m), far_grid.window.row, far_grid.window.col, self.factor
            ),
            from_m=near_m,
            # A shared ray may start outside the grid, so it leaves the fine terrain a little early.
            fine_to_m=(FINE_PX - 2 * distant.TILE_PX) * pixel_m,
            to_m=reach_m,
            observer_m=observer_m,
        )
        return codes
