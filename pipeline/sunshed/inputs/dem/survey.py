"""From the DEM options to a grid, and a reader of heights with voids filled and water flagged."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import shapely
from pyproj import CRS

from sunshed.core.arrays import Array
from sunshed.core.keys import fingerprint
from sunshed.core.work import Tracker
from sunshed.errors import OptionError, listed
from sunshed.formats import raster
from sunshed.formats.hgt import tile_name
from sunshed.geo import ground
from sunshed.geo.area import Area, lonlat_outline, on_lattice, trimmed, window_around
from sunshed.geo.grid import Window
from sunshed.inputs.dem.layout import Layout, checked_halo, lay_out, off_the_dem
from sunshed.inputs.dem.mirror import Mirror, completed
from sunshed.inputs.dem.mosaic import Mosaic
from sunshed.inputs.dem.sources import Source, matches, open_sources
from sunshed.inputs.options import DemOptions
from sunshed.inputs.region import read_region
from sunshed.store.layers import TERRAIN, TERRAIN_FLAGS, TERRAIN_LAYERS, Entry
from sunshed.terrain import flags, voids, water

_REVISION = 1  # raise it when a change to the code changes heights or flags


@dataclass(frozen=True)
class Survey:
    """What is known of the terrain before any work."""

    area: Area
    content_key: str  # of the heights, whatever the region
    entries: list[Entry]  # the terrain and its flags
    halo_px: tuple[int, int]
    inputs: list[dict[str, str]]
    missing_tiles: list[str]
    warnings: list[str]
    reader: Callable[[Window], dict[str, Array]] | None  # None where only the stored terrain is at hand
    covers: Callable[[Window], bool] | None = None  # false where `reader` would find nothing


def survey_dem(options: DemOptions, reach_m: float, stored: dict[str, Entry], track: Tracker | None) -> Survey:
    """Check the inputs and lay out the grid. Without `track`, change nothing and tolerate missing tiles."""
    region, notices = read_region(options.region, options.region_crs) if options.region else (None, [])
    found = _survey(options, region, reach_m, stored, track)
    return replace(found, warnings=[*notices, *found.warnings])


def _survey(
    options: DemOptions,
    region: shapely.Geometry | None,
    reach_m: float,
    stored: dict[str, Entry],
    track: Tracker | None,
) -> Survey:
    if options.fetch is True or (options.fetch == "auto" and options.dem is None):
        return _from_mirror(options, region, reach_m, track)
    if TERRAIN in stored and TERRAIN_FLAGS in stored:
        moved = options.dem == stored[TERRAIN].notes["_dem"] != raster.SAMPLE and not matches(str(options.dem))
        if options.dem is None or moved:
            return _from_store(region, reach_m, [stored[TERRAIN], stored[TERRAIN_FLAGS]])
    if options.dem is None:
        raise OptionError("dem", "no DEM is given. Add --set dem=PATH, with a file, a folder or a glob.")
    return _from_files(options, open_sources(options.dem), region, reach_m, track is None)


def _from_mirror(options: DemOptions, region: shapely.Geometry | None, reach_m: float, track: Tracker | None) -> Survey:
    if region is None:
        raise OptionError(
            "fetch", "fetching needs a region. Add --set region=COUNTRY, W,S,E,N or a boundary file; or give dem."
        )
    mirror = Mirror(options.mirror, options.cache)
    own = open_sources(options.dem) if options.dem else []
    sources, awaited = completed(own, mirror, region, reach_m, track)
    placed = options.model_copy(update={"dem": options.dem or str(mirror.folder)})
    survey = _from_files(placed, sources, region, reach_m, track is None)
    notice = f"{len(awaited)} tiles, of 10 to 40 MB each, would be fetched from {mirror.host} into {mirror.folder}."
    return replace(
        survey,
        missing_tiles=[*survey.missing_tiles, *map(tile_name, awaited)],
        warnings=[*survey.warnings, *[notice] * bool(awaited)],
    )


def _from_files(
    options: DemOptions, sources: list[Source], region: shapely.Geometry | None, reach_m: float, preview: bool
) -> Survey:
    layout = lay_out(sources, region, reach_m, all_sea=options.missing_tiles == "sea")
    missing = [tile_name(corner) for corner in layout.missing_inside]
    if missing and region is not None and options.missing_tiles == "error" and not preview:
        raise OptionError(
            "dem",
            f"the region needs land tiles that are missing: {listed(missing, 20)}. "
            "Add them, or leave them blank with --set missing_tiles=nodata.",
        )
    unit = raster.METRES_PER_UNIT[options.height_unit] if options.height_unit else None
    mosaic, area = replace(layout.mosaic, metres_per_unit=unit), layout.area
    digests = {source: source.digest() for source in dict(mosaic.placed)}
    content_key = fingerprint(_REVISION, [(digests[s], w) for s, w in mosaic.placed], mosaic.sea, unit)
    inputs = [{"path": str(source.path), "checksum": digest} for source, digest in digests.items()]
    warnings = _warnings(options, layout)
    notes = {
        "_dem": options.dem,
        "_content_key": content_key,
        "_reach_m": reach_m,
        "_inputs": inputs,
        "_shape": area.shape.wkb_hex,
        "_warnings": warnings,
    }
    grid = area.grid.at(area.grid.window.padded(*layout.halo_px))
    key = fingerprint(content_key, area.key, reach_m)
    entries = [Entry(layer, grid, key, notes=notes) for layer in TERRAIN_LAYERS]
    reader = partial(_read, mosaic)
    return Survey(area, content_key, entries, layout.halo_px, inputs, missing, warnings, reader, mosaic.covers)


def _warnings(options: DemOptions, layout: Layout) -> list[str]:
    found = []
    if layout.missing_inside:
        found.append(f"Land tiles are missing and stay blank: {listed(map(tile_name, layout.missing_inside))}.")
    elif layout.uncovered_share > 0.001:
        found.append(f"{layout.uncovered_share:.1%} of the region is off the DEM and stays blank.")
    if layout.missing_around:
        names = listed(map(tile_name, layout.missing_around))
        found.append(f"Neighbouring tiles are absent, so horizons toward them are flagged as cut short: {names}.")
    crs = CRS(layout.area.grid.crs)
    unlabelled = any(getattr(source, "metres_per_unit", 1) is None for source, _ in layout.mosaic.placed)
    if crs.is_projected and crs.axis_info[0].unit_conversion_factor != 1 and unlabelled and not options.height_unit:
        found.append(
            f"The DEM's coordinates are in {crs.axis_info[0].unit_name}, and its heights have no unit. They "
            "were taken as metres; if they are feet, add --set height_unit=foot."
        )
    return found


def _from_store(region: shapely.Geometry | None, reach_m: float, entries: list[Entry]) -> Survey:
    grid, notes = entries[0].grid, entries[0].notes
    if reach_m > notes["_reach_m"]:
        stored_km = notes["_reach_m"] / 1000
        raise OptionError("dem", f"the stored terrain serves a search of {stored_km:g} km at most. Give the DEM.")
    shape = shapely.from_wkb(notes["_shape"])
    warnings = [*notes["_warnings"], f"The DEM's files were not read; the terrain stored from {notes['_dem']} is used."]
    if region is not None:
        mapped = grid.at(window_around(shape))
        asked = trimmed(on_lattice(region, mapped))
        if not asked.intersects(shape):
            raise off_the_dem(lonlat_outline(mapped))
        if (share := (asked - shape).area / asked.area) > 0.001:
            warnings.append(f"{share:.1%} of the region is off the stored terrain and stays blank.")
        if (shape - asked).area > 0.01:
            shape = (asked & shape).buffer(0)
    area = Area(grid.at(window_around(shape)), shape)
    halo = checked_halo(area.grid, reach_m)
    return Survey(area, notes["_content_key"], entries, halo, notes["_inputs"], [], warnings, None)


def _read(mosaic: Mosaic, block: Window) -> dict[str, Array]:
    pixel_m = ground.nominal_pixel_m(mosaic.grid)
    around = block.padded(water.halo_px(pixel_m), water.halo_px(pixel_m))
    heights, void, sea = mosaic.read(around)
    wet = water.find(heights, pixel_m) | sea
    heights, void, wet = (values[block.within(around)] for values in (heights, void, wet))
    if void.any():
        around = block.padded(voids.halo_px(pixel_m), voids.halo_px(pixel_m))
        heights = voids.fill(*mosaic.read(around)[:2], pixel_m)[block.within(around)]
    marks = void * np.uint8(flags.VOID_FILLED) | wet * np.uint8(flags.WATER) | np.isnan(heights) * np.uint8(255)
    return {TERRAIN: heights, TERRAIN_FLAGS: marks}
