"""The search of a run's layers for compact sites, a tile at a time."""

from dataclasses import dataclass

import numpy as np
import shapely

from sunshed.core.arrays import Array
from sunshed.geo import ground
from sunshed.geo.area import outline_of
from sunshed.geo.grid import Grid, Window, paste
from sunshed.siting import compact
from sunshed.solar.climate import unit_vectors
from sunshed.stages._base import Results
from sunshed.store.base import Store
from sunshed.store.layers import Entry

_TILE_PX = 1024  # not the run's blocks, so that their size changes no site
_MOST_SIDE_PX = 64  # a larger site is grown on coarser pixels
_SPARES = 30  # candidates kept for each site, as most give way to a neighbour
_EARTH_M = 6_371_000


@dataclass(frozen=True)
class _Search:
    store: Store
    entries: list[Entry]  # lcoe, pv_yield, capacity_density
    factor: int
    target_mwp: float
    side_m: float
    spacing_m: float
    most: int


def find_sites(results: Results, target_mwp: float, side_m: float, spacing_m: float, most: int) -> Array:
    """Outlines in degrees, the cheapest first."""
    grid, entries = results.area.grid, [results.entry(kind) for kind in ("lcoe", "pv_yield", "capacity_density")]
    factor = max(int(np.ceil(side_m / ground.nominal_pixel_m(grid) / _MOST_SIDE_PX)), 1)
    search = _Search(results.store, entries, factor, target_mwp, side_m, spacing_m, most)
    coarse = grid.coarser(factor)
    tiles = [t for t in coarse.window.split(_TILE_PX) if results.area.shape.intersects(outline_of(_finer(t, factor)))]
    best: list[compact.Site] = []
    for found in results.map("Finding sites", _in_tile, search, tiles):
        if len(best := best + found) > 2 * _SPARES * most:
            best = _in_order(best)[: _SPARES * most]
    outlines = np.array([site.outline for site in _in_order(best)[: _SPARES * most]], object)
    lon, lat = ground.to_lonlat(coarse, *shapely.get_coordinates(shapely.centroid(outlines)).T)
    kept = outlines[compact.spaced(outlines, _EARTH_M * unit_vectors(lat, lon), spacing_m, most)]
    return shapely.transform(kept, lambda cols, rows: ground.to_lonlat(coarse, cols, rows), interleaved=False)


def _in_order(sites: list[compact.Site]) -> list[compact.Site]:
    return sorted(sites, key=lambda site: (site.lcoe, site.corner))


def _finer(window: Window, factor: int) -> Window:
    return Window(*(factor * n for n in (window.row, window.col, *window.shape)))


def _in_tile(search: _Search, tile: Window) -> list[compact.Site]:
    grid = search.entries[0].grid.coarser(search.factor).at(tile)
    pixel_m = ground.pixel_size_m(grid)
    window = tile.padded(*compact.reach_px(search.side_m, pixel_m))
    mwp, mwh, lcoe = _land(search, grid.at(window))
    land = compact.Land(window, pixel_m, mwp, mwh, lcoe)
    return (
        compact.sites(land, tile, search.target_mwp, search.side_m, search.spacing_m, search.most) if mwp.any() else []
    )


def _land(search: _Search, coarse: Grid) -> Array:
    """Capacity, energy and cost. A coarse pixel is usable if all of it is."""
    out, factor = np.zeros((3, *coarse.window.shape), np.float32), search.factor
    for part in coarse.window.split(max(2 * _TILE_PX // factor, 1)):
        fine = search.entries[0].grid.at(_finer(part, factor))
        if np.isnan(lcoe := search.store.read(search.entries[0], fine.window)[0]).all():
            continue
        pv_yield, density = (search.store.read(entry, fine.window)[0] for entry in search.entries[1:])
        mwp = density * (ground.pixel_area_m2(fine) / 1e4).astype(np.float32)
        sums = np.stack([mwp, mwp * pv_yield, mwp * pv_yield * lcoe])
        if factor > 1:
            sums = sums.reshape(3, part.height, factor, part.width, factor).sum(axis=(2, 4))
        sums[2] /= sums[1]
        paste(out, coarse.window, np.where(np.isnan(sums[2]), np.float32(0), sums), part)
    return out
