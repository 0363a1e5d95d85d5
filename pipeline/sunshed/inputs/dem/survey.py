"""Survey the terrain before any work: lay out the grid, key the heights and make their readers.

The terrain comes from the DEM's files, completed from a mirror if the options ask for that. If no
DEM is given, or its files are gone, it comes from what an earlier run stored. The notes of the
stored terrain, whose names start with an underscore, hold what is needed for that.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import shapely
from pyproj import CRS

from sunshed.core.arrays import Array
from sunshed.core.credits import is_credit
from sunshed.core.keys import fingerprint
from sunshed.core.spelling import spelt
from sunshed.core.work import Tracker
from sunshed.errors import OptionError, listed
from sunshed.formats import raster
from sunshed.formats.hgt import Corner, Tile, tile_name
from sunshed.geo import ground
from sunshed.geo.area import Area, lonlat_outline, on_lattice, trimmed, window_around
from sunshed.geo.grid import Window
from sunshed.inputs.dem.far import lay_out_far
from sunshed.inputs.dem.heights import FarTerrain, has_land_voids_by_sea, read_far, read_terrain
from sunshed.inputs.dem.layout import Layout, checked_halo, is_two_level, lay_out, off_the_dem
from sunshed.inputs.dem.mirror import Mirror, complete_from_mirror
from sunshed.inputs.dem.plausibility import open_consistent_sources, plausibility_warnings
from sunshed.inputs.dem.products import credit_notes
from sunshed.inputs.dem.resampled import Resampled
from sunshed.inputs.dem.shores import lakes_in, sea_in
from sunshed.inputs.dem.sources import HEIGHT_UNITS, Source, matches, metres_per_unit_of
from sunshed.inputs.options import DemOptions
from sunshed.inputs.region import read_region
from sunshed.store.layers import FAR, FAR_LAYER, TERRAIN, TERRAIN_FLAGS, TERRAIN_LAYERS, Entry
from sunshed.terrain.horizon import terrain_window

BlockReader = Callable[[Window], dict[str, Array]]  # a block's values, by the name of their layer

_REVISION = 1  # Raise it when a change to the code changes heights or flags.
_OPTIONS_THAT_SHAPE_TERRAIN = ("resolution", "crs", "nodata", "far_dem")
_QUICK_READ_PX = 25_000_000  # about a second's reading
_COARSE_PIXEL_M = 150.0
_NOTABLE_SHARE = 0.001  # of a region that is left blank
_COAST_MARGIN_DEG = 0.3
_SCANNED_BLOCK_PX = 2048


@dataclass(frozen=True)
class Survey:
    """What is known of the terrain before any work."""

    area: Area  # the pixels that are mapped
    content_key: str  # changes with the heights, whatever the region
    entries: list[Entry]  # the terrain, its flags, and for a long search the far terrain
    halo_px: tuple[int, int]  # the rows and columns of terrain that a block needs around it
    inputs: list[dict[str, str]]  # each file's path and checksum
    missing_tiles: list[str]
    warnings: list[str]
    reader: BlockReader | None  # None if there is only the stored terrain
    covers: Callable[[Window], bool] | None = None  # False where `reader` would find nothing
    far_reader: BlockReader | None = None
    # Whether this process can read the terrain in less time than it takes to hand that to workers.
    few_tiles: bool = False
    cut_short_warning: str | None = None  # the one of `warnings` that names absent neighbours

    @property
    def credits(self) -> dict[str, str]:
        """The terrain's notes that credit its data. Every layer is made from it."""
        notes = self.entries[0].notes
        return {subject: text for subject, text in notes.items() if is_credit(subject)}


def survey_dem(
    options: DemOptions, reach_m: float, stored: dict[str, Entry], track: Tracker | None
) -> Survey:
    """Check the inputs and lay out the grid for a horizon search of `reach_m`.

    `stored` holds the layers of earlier runs. Without `track` this is a preview, which fetches
    nothing and tolerates missing tiles.
    """
    region_deg = None
    region_notices: list[str] = []
    if options.region:
        region_deg, region_notices = read_region(options.region, options.region_crs)

    if _uses_stored_terrain(options, stored):
        survey = _survey_stored(options, region_deg, reach_m, stored)
    else:
        survey = _survey_files(options, region_deg, reach_m, stored.get(TERRAIN), track)
    return replace(survey, warnings=[*region_notices, *survey.warnings])


def _uses_stored_terrain(options: DemOptions, stored: dict[str, Entry]) -> bool:
    if options.fetches or TERRAIN not in stored or TERRAIN_FLAGS not in stored:
        return False
    if options.dem is None:
        return True
    if options.dem != stored[TERRAIN].notes["_dem"] or options.dem == raster.SAMPLE:
        return False
    files_are_gone = not matches(raster.split_name(options.dem).file)
    return files_are_gone


def _survey_files(
    options: DemOptions,
    region_deg: shapely.Geometry | None,
    reach_m: float,
    stored_terrain: Entry | None,
    track: Tracker | None,
) -> Survey:
    sources: list[Source] = []
    notices: list[str] = []
    unfetched: list[Corner] = []
    if options.dem is None and options.fetch is False:
        raise OptionError(
            "dem", "no DEM is given. Add --set dem=PATH, with a file, a folder or a glob."
        )
    if options.dem:
        sources, notices = open_consistent_sources(options.dem, options.height_unit, options.nodata)
    # Without a dem, fetch=auto means to fetch, and gets the message below if it has no region.
    if options.fetches or options.dem is None:
        if region_deg is None:
            raise OptionError(
                "fetch",
                "fetching needs a region. Add --set region=COUNTRY, W,S,E,N or a file; "
                "or give dem.",
            )
        mirror = Mirror(options.mirror, options.cache)
        sources, unfetched, fetch_notices = complete_from_mirror(
            sources, mirror, region_deg, reach_m, track
        )
        notices += fetch_notices
        options = options.model_copy(update={"dem": options.dem or str(mirror.folder)})

    layout = lay_out(sources, region_deg, reach_m, options)
    must_be_whole = track is not None and region_deg is not None
    if layout.missing_inside and must_be_whole and options.missing_tiles == "error":
        names = listed(map(tile_name, layout.missing_inside), 20)
        raise OptionError(
            "dem",
            f"the region needs land tiles that are missing: {names}. "
            "Add them, or leave them blank with --set missing_tiles=nodata.",
        )

    survey = _survey_layout(options, layout, reach_m, stored_terrain)
    return replace(
        survey,
        missing_tiles=[*survey.missing_tiles, *map(tile_name, unfetched)],
        warnings=[*survey.warnings, *notices],
    )


def _survey_layout(
    options: DemOptions, layout: Layout, reach_m: float, stored_terrain: Entry | None
) -> Survey:
    far = lay_out_far(layout, options.far_dem, reach_m)
    digests = {source: source.digest() for source in (*layout.sources, *far.sources)}
    is_coastal = _is_coastal(layout)
    content_key = _content_key(options, layout, digests, far.terrain, is_coastal)
    if is_coastal and not _keeps_uncorrected_key(stored_terrain, content_key, layout):
        content_key = fingerprint(content_key, "voids on coastal slopes")
    inputs = [{"path": str(source.path), "checksum": digest} for source, digest in digests.items()]

    # The plausibility checks unpack whole tiles, so their result is stored with the terrain.
    height_warnings = _stored_height_warnings(stored_terrain, content_key, inputs)
    if height_warnings is None:
        height_warnings = plausibility_warnings(layout.sources)
    warnings = [*_layout_warnings(options, layout), *height_warnings, *far.warnings]

    far_factor = None
    if far.terrain and is_two_level(layout.area.grid, reach_m, bool(options.far_dem)):
        far_factor = far.terrain.factor
    notes: dict[str, object] = {
        "_dem": options.dem,
        "_content_key": content_key,
        "_reach_m": reach_m,
        "_inputs": inputs,
        "_shape": layout.area.shape.wkb_hex,
        "_warnings": warnings,
        "_doubts": height_warnings,
        "_far_factor": far_factor,
        "_options": options.model_dump(include=set(_OPTIONS_THAT_SHAPE_TERRAIN), exclude_none=True),
        **credit_notes(digests),
    }

    # With `far_dem`, blocks beyond the DEM's edge get heights too.
    beyond_edge = far.terrain if options.far_dem else None
    return Survey(
        area=layout.area,
        content_key=content_key,
        entries=_entries(layout, content_key, reach_m, far_factor, notes),
        halo_px=layout.halo_px,
        inputs=inputs,
        missing_tiles=[tile_name(corner) for corner in layout.missing_inside],
        warnings=warnings,
        reader=partial(read_terrain, layout.dem, beyond_edge),
        covers=None if beyond_edge else layout.dem.covers,
        far_reader=partial(read_far, far.terrain) if far.terrain else None,
        few_tiles=far.terrain is None and _is_quick_to_read(layout),
        cut_short_warning=_cut_short_warning(options, layout),
    )


def _stored_height_warnings(
    stored_terrain: Entry | None, content_key: str, inputs: list[dict[str, str]]
) -> list[str] | None:
    """What an earlier run found in the very same files, or None if there was no such run."""
    if stored_terrain is None or "_doubts" not in stored_terrain.notes:
        return None
    notes = stored_terrain.notes
    if notes["_content_key"] != content_key or notes["_inputs"] != inputs:
        return None
    return notes["_doubts"]


def _entries(
    layout: Layout,
    content_key: str,
    reach_m: float,
    far_factor: int | None,
    notes: dict[str, object],
) -> list[Entry]:
    area = layout.area
    grid = area.grid.at(area.grid.window.padded(*layout.halo_px))
    key = fingerprint(content_key, area.key, reach_m)
    # Early releases did not flag mapped lakes. Their flags are stale there, but not their heights.
    has_lakes = lakes_in(area.shape_deg).intersects(area.shape_deg)
    flags_key = fingerprint(key, "lakes") if has_lakes else key

    heights_layer, flags_layer = TERRAIN_LAYERS
    entries = [
        Entry(heights_layer, grid, key, notes=notes),
        Entry(flags_layer, grid, flags_key, notes=notes),
    ]
    if far_factor is not None:
        coarse = area.grid.coarser(far_factor)
        far_grid = coarse.at(terrain_window(coarse, reach_m).padded(2, 2))
        entries.append(Entry(FAR_LAYER, far_grid, key))
    return entries


def _is_quick_to_read(layout: Layout) -> bool:
    """Whether the DEM is plain .hgt tiles, of which the checks have left only a few packed."""
    tiles = [source for source in layout.sources if isinstance(source, Tile)]
    if isinstance(layout.dem, Resampled) or len(tiles) < len(layout.sources):
        return False
    packed_px = sum(tile.grid.window.pixels for tile in tiles if not tile.is_unpacked)
    return packed_px <= _QUICK_READ_PX


def _is_coastal(layout: Layout) -> bool:
    footprint_deg = shapely.union_all([lonlat_outline(source.grid) for source in layout.sources])
    nearby_sea_deg = sea_in(lonlat_outline(layout.area.grid).buffer(_COAST_MARGIN_DEG))
    return footprint_deg.intersects(nearby_sea_deg)


def _keeps_uncorrected_key(stored_terrain: Entry | None, content_key: str, layout: Layout) -> bool:
    """Whether terrain is stored under this key, and has no void that its release took for sea.

    Finding that out reads the whole coast, so new terrain takes the corrected key unread.
    """
    if stored_terrain is None or stored_terrain.notes["_content_key"] != content_key:
        return False
    area = layout.area
    window = area.grid.window.padded(*layout.halo_px)
    blocks = filter(layout.dem.covers, area.blocks(window, _SCANNED_BLOCK_PX, layout.halo_px))
    return not any(has_land_voids_by_sea(layout.dem, block) for block in blocks)


def _content_key(
    options: DemOptions,
    layout: Layout,
    digests: dict[Source, str],
    far: FarTerrain | None,
    is_coastal: bool,
) -> str:
    """A key that changes whenever the heights do.

    Stored terrain stays up to date only while these exact values go into it. So what later
    releases added counts only where it applies, and a plain inland DEM keeps its first key.
    """
    given_unit_m = HEIGHT_UNITS[options.height_unit].metres if options.height_unit else None
    first_units_m = {HEIGHT_UNITS[name].metres for name in ("metre", "foot", "us_survey_foot")}
    stated_units_m = {metres_per_unit_of(source) for source in digests}
    later_units_m = sorted(stated_units_m - first_units_m - {given_unit_m})

    nodata_part = False if options.nodata is None else [options.nodata]
    far_part = None if far is None else [far.factor, *digests.values()]
    additions = [is_coastal, later_units_m, nodata_part, far_part]

    dem = layout.dem
    if isinstance(dem, Resampled):
        return fingerprint(
            _REVISION, list(digests.values()), dem.sea.wkb_hex, given_unit_m, additions
        )
    placed = [(digests[source], window) for source, window in dem.placed]
    if any(additions):
        return fingerprint(_REVISION, placed, dem.sea, given_unit_m, additions)
    return fingerprint(_REVISION, placed, dem.sea, given_unit_m)


def _layout_warnings(options: DemOptions, layout: Layout) -> list[str]:
    warnings = []
    if layout.missing_inside:
        names = listed(map(tile_name, layout.missing_inside))
        warnings.append(f"Land tiles are missing and stay blank: {names}.")
    elif layout.uncovered_share > _NOTABLE_SHARE:
        warnings.append(
            f"{layout.uncovered_share:.1%} of the region is off the DEM and stays blank."
        )

    if cut_short_warning := _cut_short_warning(options, layout):
        warnings.append(cut_short_warning)

    if layout.sources and not options.height_unit:
        warnings += _unstated_feet_warnings(layout.sources[0])

    if isinstance(layout.dem, Resampled) and len(layout.dem.mosaics) > 1:
        warnings.append(
            f"The DEM's files lie on {len(layout.dem.mosaics)} grids, and were resampled onto one."
        )

    pixel_m = ground.nominal_pixel_m(layout.area.grid)
    if pixel_m > _COARSE_PIXEL_M:
        warnings.append(
            f"Pixels of {pixel_m:,.0f} m flatten slopes and miss near shade: "
            "enough for a first look, not for a site."
        )
    return warnings


def _cut_short_warning(options: DemOptions, layout: Layout) -> str | None:
    if options.far_dem or not layout.missing_around:
        return None
    names = listed(map(tile_name, layout.missing_around))
    return (
        f"Neighbouring tiles are absent, so horizons toward them are flagged as cut short: {names}."
    )


def _unstated_feet_warnings(source: Source) -> list[str]:
    if not isinstance(source, raster.Raster) or source.unit:
        return []
    map_unit = CRS(source.grid.crs).axis_info[0].unit_name
    if "foot" not in map_unit.lower():
        return []
    return [
        f"The DEM's coordinates are in {map_unit}, and its heights have no unit. They "
        f"were taken as metres; if they are feet, set {spelt('height_unit')} to foot."
    ]


def _survey_stored(
    options: DemOptions,
    region_deg: shapely.Geometry | None,
    reach_m: float,
    stored: dict[str, Entry],
) -> Survey:
    terrain = stored[TERRAIN]
    notes = terrain.notes
    _check_stored_terrain_serves(terrain, options, reach_m)
    has_far_terrain = bool(notes.get("_far_factor"))
    entries = [terrain, stored[TERRAIN_FLAGS]]
    if has_far_terrain:
        entries.append(stored[FAR])
    warnings = [
        *notes["_warnings"],
        f"The DEM's files were not read; the terrain stored from {notes['_dem']} is used.",
    ]

    shape = shapely.from_wkb(notes["_shape"])
    if region_deg is not None:
        stored_grid = terrain.grid.at(window_around(shape))
        wanted = trimmed(on_lattice(region_deg, stored_grid))
        if not wanted.intersects(shape):
            raise off_the_dem(lonlat_outline(stored_grid), region_deg)
        blank_share = (wanted - shape).area / wanted.area
        if blank_share > _NOTABLE_SHARE:
            warnings.append(
                f"{blank_share:.1%} of the region is off the stored terrain and stays blank."
            )
        # The same region must keep the very same shape, which is part of every key.
        unwanted_px = (shape - wanted).area
        if unwanted_px > 0.01:
            shape = (wanted & shape).buffer(0)

    area = Area(terrain.grid.at(window_around(shape)), shape)
    return Survey(
        area=area,
        content_key=notes["_content_key"],
        entries=entries,
        halo_px=checked_halo(area.grid, reach_m, has_far_terrain),
        inputs=notes["_inputs"],
        missing_tiles=[],
        warnings=warnings,
        reader=None,
    )


def _check_stored_terrain_serves(terrain: Entry, options: DemOptions, reach_m: float) -> None:
    stored_options = terrain.notes.get("_options", {})
    for name in _OPTIONS_THAT_SHAPE_TERRAIN:
        value = getattr(options, name)
        if value is not None and value != stored_options.get(name):
            raise OptionError(name, "the stored terrain was made without that. Give the DEM.")

    stored_reach_m = terrain.notes["_reach_m"]
    if reach_m > stored_reach_m:
        raise OptionError(
            "dem",
            f"the stored terrain serves a search of {stored_reach_m / 1000:g} km at most. "
            "Give the DEM.",
        )
