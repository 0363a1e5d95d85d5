"""Add, in place, the columns by which a row of a shortlist is found, named and compared."""

import numpy as np
import pandas as pd
import shapely
from rasterio.features import rasterize
from scipy import ndimage

from sunshed.core.arrays import Array
from sunshed.formats import world
from sunshed.geo import ground, longitude
from sunshed.geo.area import to_lattice, window_around
from sunshed.geo.packed import each, unpacked
from sunshed.siting import tiers
from sunshed.siting.figures import GROWTH_REACH_M
from sunshed.siting.summary import pixel_area_ha
from sunshed.stages._base import Results
from sunshed.stages.lcoe import Lcoe
from sunshed.store import overviews
from sunshed.store.base import Store
from sunshed.store.layers import Entry

_FINEST_GROWTH_PIXEL_M = 30  # On a finer survey, the land around a site is read from an overview.


def add_places(table: pd.DataFrame) -> None:
    """Add a point inside each shape, its key and its nearest town, ahead of the figures."""
    lon, lat = each(_inner_points, table["geometry"]).T
    lon = longitude.wrapped(lon).round(6)
    lat = lat.round(6)
    has_shape = np.isfinite(lon)

    towns = np.full(len(table), None, object)
    town_km = np.full(len(table), np.nan)
    settlements = world.settlements()
    indices, town_km[has_shape] = settlements.points.nearest(lon[has_shape], lat[has_shape])
    towns[has_shape] = settlements.names[indices]
    keys = np.full(len(table), None, object)
    keys[has_shape] = list(map(_site_key, lon[has_shape].tolist(), lat[has_shape].tolist()))

    columns = {
        "site_key": keys,
        "nearest_town": towns,
        "town_km": town_km.round(1),
        "latitude": lat,
        "longitude": lon,
    }
    for name, values in columns.items():
        column = pd.Series(values, table.index, values.dtype)
        table.insert(table.columns.get_loc("area_ha"), name, column)


def _inner_points(shapes: Array) -> Array:
    # Unlike get_coordinates, bounds keeps a row of NaN for a missing shape.
    x, y, _, _ = shapely.bounds(shapely.point_on_surface(shapes)).T
    return np.column_stack([x, y])


def _site_key(lon: float, lat: float) -> str:
    """To about a metre, as in 38.67051N039.22311E."""
    north_or_south = "N" if lat >= 0 else "S"
    east_or_west = "E" if lon >= 0 else "W"
    return f"{abs(lat):08.5f}{north_or_south}{abs(lon):09.5f}{east_or_west}"


def add_room_to_grow(results: Results, table: pd.DataFrame) -> None:
    layer = (results.store, results.entry("exclusion"))
    outlines = list(enumerate(unpacked(table["geometry"])))
    room_ha = np.zeros(len(table))
    for number, its_ha in results.map("Measuring room to grow", _room_ha, layer, outlines):
        room_ha[number] = its_ha
    table["room_to_grow_ha"] = room_ha.round(1)


def _room_ha(layer: tuple[Store, Entry], site: tuple[int, shapely.Geometry]) -> tuple[int, float]:
    """The usable land near a site that joins it side by side, with no excluded pixel between."""
    store, exclusion = layer
    number, outline_deg = site
    factor = overviews.factor_for(exclusion.grid, _FINEST_GROWTH_PIXEL_M)
    whole = overviews.grid_of(exclusion.grid, factor)
    outline_px = to_lattice(outline_deg, whole)
    around_site = whole.at(window_around(outline_px))
    grid = whole.at(around_site.window.padded(*ground.reach_px(around_site, GROWTH_REACH_M)))

    outline_px = shapely.affinity.translate(outline_px, -grid.window.col, -grid.window.row)
    # The point stands for a site that holds no pixel's centre.
    shapes_px = [outline_px, outline_px.point_on_surface()]
    is_site = rasterize(shapes_px, grid.window.shape, dtype="uint8").astype(np.bool_)
    distances_m = ndimage.distance_transform_edt(~is_site, ground.pixel_size_m(grid))
    (reasons,) = store.read(exclusion, grid.window, factor)
    is_open = (reasons == 0) & (distances_m <= GROWTH_REACH_M)
    is_joined = ndimage.binary_propagation(is_site & is_open, mask=is_open)
    return number, float((pixel_area_ha(grid) * (is_joined & ~is_site)).sum())


def add_tiers(table: pd.DataFrame, lcoe: Lcoe) -> None:
    """Add `tier` and `main_difference`, which go by cost whatever ranks the table."""
    costs = table["lcoe"].to_numpy()
    priced_count = np.isfinite(costs).sum()
    order = np.lexsort([-table["energy_mwh"], costs])[:priced_count]  # NaN sorts last.
    figures = {
        name: table[name].to_numpy()[order] for name in table.columns if table[name].dtype == float
    }
    sites = tiers.Sites(
        lcoe=figures["lcoe"],
        parts=lcoe.costs.parts_of_place(figures, lcoe.system, lcoe.target_mw),
        pv_yield_kwh_kwp=figures["pv_yield_kwh_kwp"],
        lon=figures["longitude"],
        lat=figures["latitude"],
        elevation_m=figures["elevation_m"],
    )
    numbers = np.full(len(table), np.nan)
    numbers[order] = tiers.tiers(sites)
    differences = np.full(len(table), None, object)
    differences[order] = tiers.main_differences(sites)
    table["tier"] = pd.array(numbers, "Int64")
    table["main_difference"] = pd.Series(differences, table.index, object)
