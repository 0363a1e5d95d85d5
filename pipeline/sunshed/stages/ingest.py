"""Read the DEM onto one grid, fill its voids and flag its water."""

from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
import shapely
from pydantic import Field, ValidationInfo, field_validator
from pyproj import CRS

from sunshed import ground
from sunshed.area import Area, trimmed, window_around
from sunshed.errors import OptionError, listed
from sunshed.formats import dem_files, raster
from sunshed.formats.hgt import tile_name
from sunshed.formats.mirror import Mirror, url_pattern
from sunshed.formats.mosaic import Mosaic, lonlat_outline
from sunshed.formats.region import is_box, on_lattice, read_region
from sunshed.grid import Array, Window
from sunshed.layers import Entry, Layer, fingerprint
from sunshed.stages._base import TERRAIN, TERRAIN_FLAGS, SourceOperation, Survey, Tracker, absolute
from sunshed.stages._fetch import completed
from sunshed.stages._survey import Layout, checked_halo, lay_out, off_the_dem
from sunshed.terrain import flags, voids, water


class Ingest(SourceOperation):
    dem: str | None = Field(None, description="a file, a folder or a glob")
    region: str | None = Field(None, description="W,S,E,N in degrees, or a vector file")
    region_crs: str = Field("EPSG:4326", description="the CRS of a box, such as EPSG:32637")
    missing_tiles: Literal["error", "nodata", "sea"] = Field("error", description="error, nodata or sea")
    height_unit: Literal["metre", "foot", "us_survey_foot"] | None = Field(
        None, description="metre, foot or us_survey_foot"
    )

    fetch: bool | Literal["auto"] = Field(False, description="true, false, or auto to fetch when no dem is given")
    mirror: str = Field("srtm", validate_default=True, description="srtm, copernicus or a URL")
    cache: str | None = Field(None, description="a folder")

    cpu_ns_per_pixel = 150

    _find_mirror = field_validator("mirror")(url_pattern)
    _place_cache = field_validator("cache", mode="before")(absolute)

    @field_validator("dem", mode="before")
    @classmethod
    def _place_dem(cls, value: Any, info: ValidationInfo) -> Any:
        return value if isinstance(value, list | dict) or value == raster.SAMPLE else absolute(value, info)

    @field_validator("region", mode="before")
    @classmethod
    def _place_region(cls, value: Any, info: ValidationInfo) -> str:
        text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
        return text if is_box(text) else absolute(text, info)

    def layers(self) -> list[Layer]:
        return [
            Layer(TERRAIN, "Terrain, with a margin for the horizon search", "m", step=2**-8),
            Layer(TERRAIN_FLAGS, "Flags of the terrain", "flags", "uint8", averaged=False),
        ]

    def survey(self, reach_m: float, stored: dict[str, Entry], track: Tracker | None) -> Survey:
        region = read_region(self.region, self.region_crs) if self.region else None
        if self.fetch is True or (self.fetch == "auto" and self.dem is None):
            return self._from_mirror(region, reach_m, track)
        if TERRAIN in stored and TERRAIN_FLAGS in stored:
            moved = self.dem == stored[TERRAIN].notes["_dem"] != raster.SAMPLE and not dem_files.matches(str(self.dem))
            if self.dem is None or moved:
                return self._from_store(region, reach_m, [stored[TERRAIN], stored[TERRAIN_FLAGS]])
        if self.dem is None:
            raise OptionError("dem", "no DEM is given. Add --set dem=PATH, with a file, a folder or a glob.")
        return self._from_files(dem_files.open_sources(self.dem), region, reach_m, track is None)

    def _from_mirror(self, region: shapely.Geometry | None, reach_m: float, track: Tracker | None) -> Survey:
        if region is None:
            raise OptionError("fetch", "fetching needs a region. Add --set region=W,S,E,N or a boundary file.")
        mirror = Mirror(self.mirror, self.cache)
        own = dem_files.open_sources(self.dem) if self.dem else []
        sources, awaited = completed(own, mirror, region, reach_m, track)
        placed = self.model_copy(update={"dem": self.dem or str(mirror.folder)})
        survey = placed._from_files(sources, region, reach_m, track is None)
        notice = f"{len(awaited)} tiles, of 10 to 40 MB each, would be fetched from {mirror.host} into {mirror.folder}."
        return replace(
            survey,
            missing_tiles=[*survey.missing_tiles, *map(tile_name, awaited)],
            warnings=[*survey.warnings, *[notice] * bool(awaited)],
        )

    def _from_files(
        self, sources: list[dem_files.Source], region: shapely.Geometry | None, reach_m: float, preview: bool
    ) -> Survey:
        layout = lay_out(sources, region, reach_m, all_sea=self.missing_tiles == "sea")
        missing = [tile_name(corner) for corner in layout.missing_inside]
        if missing and region is not None and self.missing_tiles == "error" and not preview:
            raise OptionError(
                "dem",
                f"the region needs land tiles that are missing: {listed(missing, 20)}. "
                "Add them, or leave them blank with --set missing_tiles=nodata.",
            )
        unit = raster.METRES_PER_UNIT[self.height_unit] if self.height_unit else None
        mosaic, area = replace(layout.mosaic, metres_per_unit=unit), layout.area
        digests = {source: source.digest() for source in dict(mosaic.placed)}
        content_key = fingerprint(self.revision, [(digests[s], w) for s, w in mosaic.placed], mosaic.sea, unit)
        inputs = [{"path": str(source.path), "checksum": digest} for source, digest in digests.items()]
        warnings = self._warnings(layout)
        notes = {
            "_dem": self.dem,
            "_content_key": content_key,
            "_reach_m": reach_m,
            "_inputs": inputs,
            "_shape": area.shape.wkb_hex,
            "_warnings": warnings,
        }
        grid = area.grid.at(area.grid.window.padded(*layout.halo_px))
        key = fingerprint(content_key, area.key, reach_m)
        entries = [Entry(layer, grid, key, notes=notes) for layer in self.layers()]
        reader = partial(_read, mosaic)
        return Survey(area, content_key, entries, layout.halo_px, inputs, missing, warnings, reader, mosaic.covers)

    def _warnings(self, layout: Layout) -> list[str]:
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
        if crs.is_projected and crs.axis_info[0].unit_conversion_factor != 1 and unlabelled and not self.height_unit:
            found.append(
                f"The DEM's coordinates are in {crs.axis_info[0].unit_name}, and its heights have no unit. They "
                "were taken as metres; if they are feet, add --set height_unit=foot."
            )
        return found

    def _from_store(self, region: shapely.Geometry | None, reach_m: float, entries: list[Entry]) -> Survey:
        grid, notes = entries[0].grid, entries[0].notes
        if reach_m > notes["_reach_m"]:
            stored_km = notes["_reach_m"] / 1000
            raise OptionError("dem", f"the stored terrain serves a search of {stored_km:g} km at most. Give the DEM.")
        shape = shapely.from_wkb(notes["_shape"])
        warnings = [
            *notes["_warnings"],
            f"The DEM's files were not read; the terrain stored from {notes['_dem']} is used.",
        ]
        if region is not None:
            outline = lonlat_outline(grid.at(window_around(shape)))
            asked = trimmed(on_lattice(region, grid, outline.centroid.x))
            if not asked.intersects(shape):
                raise off_the_dem(outline)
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


OPERATION = Ingest
