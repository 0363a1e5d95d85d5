"""Tiny jobs that between them call every kernel of a run, with the types that a run gives it.

They share no kernel, so they can be compiled at the same time (`compiling.py`). Each imports only
what it needs. tests/test_kernels.py checks that real runs leave nothing more to compile.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from affine import Affine

from sunshed.core.arrays import Array
from sunshed.geo.grid import Grid, Window

_SIDE_PX = 16
_GRID = Grid(
    "EPSG:4326", Affine(1 / 1200, 0, 30, 0, -1 / 1200, 38), Window(0, 0, _SIDE_PX, _SIDE_PX)
)
_DIRECTIONS = 48


def _level_m(window: Window) -> Array:
    return np.zeros(window.shape, np.float32)


def _irradiance() -> None:
    from sunshed.geo import ground
    from sunshed.plant.like_run import load_system
    from sunshed.solar import lattice, skyview
    from sunshed.solar.irradiation import WHOLE_YEAR, CellIrradiance
    from sunshed.solar.plane import Plane
    from sunshed.solar.pv import yield_kwh_kwp
    from sunshed.solar.sky import clear_sky

    level_m = _level_m(_GRID.window)
    cell, *_ = lattice.cells(*ground.pixel_lonlat(_GRID), level_m, np.isfinite(level_m))
    codes = cell.take(np.zeros((_DIRECTIONS, *level_m.shape), np.uint8))
    sky = clear_sky((3.0,) * 12)
    for system_name, plane in (
        ("tracker", Plane()),
        ("default", Plane()),
        ("default", Plane("terrain")),
    ):
        system = load_system(system_name)
        irradiance = CellIrradiance(
            cell,
            sky=lambda _: sky,
            group_sky=lambda _: sky,
            plane=plane,
            system=system,
            codes=codes,
            horizontal_sky_view=skyview.level_view(codes),
            ground_deg=partial(cell.take, np.stack([level_m, level_m])),
        )
        irradiation = irradiance.irradiation(WHOLE_YEAR)
        cell.put(level_m.copy(), yield_kwh_kwp(irradiance, system, WHOLE_YEAR, irradiation))


def _drainage() -> None:
    from sunshed.terrain import cells, drainage

    slope_m = np.indices((4 * _SIDE_PX, 4 * _SIDE_PX), np.float32).sum(axis=0)
    reduced = cells.reduce(slope_m, np.isnan(slope_m), cells.CellSize(patch_px=2, patches=2))
    drainage.route(reduced, np.ones(1))


def _land() -> None:
    import shapely

    from sunshed.siting import cover, growth
    from sunshed.siting.coverage import Outlines
    from sunshed.siting.edge_distance import nearest_distances

    ones = _level_m(_GRID.window) + 1
    coverage = Outlines.of(np.array([shapely.box(1, 1, 2, 2)])).coverage(_GRID.window)
    coverage.sum(ones)
    coverage.sum_by_class(ones, ones, class_count=2)
    growth.grow(ones, ones, (4, 4), reach_px=(2, 2), pixel_in_sides=(1.0, 1.0), target_mwp=1.0)
    rows, cols = np.indices(ones.shape, float)
    nearest_distances(cols, rows, np.ones((1, 4)))
    counts = np.zeros((1, 1, cover.UNKNOWN), np.uint16)
    cover.count_classes(ones.astype(np.uint8), cols, rows, 1, counts)


def _ground() -> None:
    from sunshed.core import trig
    from sunshed.geo import ground
    from sunshed.solar.cell_shade import sampled_horizons
    from sunshed.terrain import search, water
    from sunshed.terrain.slope import slope_aspect_deg

    outer = _GRID.window.padded(1, 1)
    level_m = _level_m(outer)
    trig.arctan_deg(trig.tangent(level_m))
    water.find(level_m, pixel_m=90)
    slope_aspect_deg(level_m, ground.pixels_per_metre(_GRID))
    search.cut_short(level_m == 0, outer, _GRID, distance_m=50)
    sampled_horizons(level_m, _GRID.at(outer), node=(624, 2520))


def _horizons() -> None:
    from sunshed.terrain.surroundings import Surroundings

    with_far_terrain = Surroundings(_GRID, _level_m, _level_m, factor=8)
    with_far_terrain.horizon_codes(directions=1, reach_m=50_000, observer_m=2)


# The longest come first, so that processes which take them in turn finish together.
JOBS: tuple[Callable[[], None], ...] = (_irradiance, _horizons, _drainage, _land, _ground)
