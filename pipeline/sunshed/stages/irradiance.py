"""Irradiation on the level and on the panel plane, and what the terrain takes of it."""

import re
from collections.abc import Iterator
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np
import shapely
from pydantic import Field, PrivateAttr, ValidationInfo, field_validator, model_validator

from sunshed import ground
from sunshed.area import Area
from sunshed.errors import OptionError, listed
from sunshed.formats.climatology import town_altitude_m
from sunshed.formats.monthly import is_inline
from sunshed.formats.raster import digest_of
from sunshed.formats.series.model import Series
from sunshed.formats.series.read import SAMPLES
from sunshed.grid import Array
from sunshed.layers import Layer, fingerprint
from sunshed.options import PlaneOptions, SkyOptions
from sunshed.solar.climate import Climate, node_sky
from sunshed.solar.irradiation import CellLight
from sunshed.solar.lattice import cells
from sunshed.solar.plane import Plane
from sunshed.solar.sky import LAPSE_C_PER_M
from sunshed.stages._base import TERRAIN, Block, BlockOperation, absolute
from sunshed.stages._sky import SkyReader, reading_from, split_sky
from sunshed.stages.slope_aspect import ground_deg

_A_YEAR = "kWh/m² a year"


class Irradiance(BlockOperation, SkyOptions, PlaneOptions):
    sky_reading: str | None = Field(None, description="flags for a weather file, such as '--timezone UTC+3'")
    monthly: bool = Field(False, description="true or false")

    needs = (TERRAIN, "horizon")
    cpu_ns_per_pixel = 550

    _climate: Climate = PrivateAttr()
    _contents_key: str = PrivateAttr()

    @field_validator("sky", "sky_places", "temperature", "angstrom")
    @classmethod
    def _place_file(cls, value: str | None, info: ValidationInfo) -> str | None:
        found = re.fullmatch(r"((?:sunshine|ghi|weather|fit):)?(.*)", value or "", re.DOTALL)
        assert found
        kind, source = found[1] or "", found[2]
        if source in ("", "clear", "general", "turkey", *SAMPLES) or is_inline(source):
            return value
        return kind + absolute(source, info)

    @model_validator(mode="after")
    def _terrain_sets_azimuth(self) -> "Irradiance":
        if self.tilt == "terrain" and self.azimuth != "equator":
            raise ValueError(f"with tilt=terrain the ground sets the azimuth. Leave out azimuth={self.azimuth:g}.")
        return self

    def layers(self) -> list[Layer]:
        totals = [
            Layer("ghi", "Global horizontal irradiation", _A_YEAR, step=2**-4),
            Layer("poa", "Panel-plane irradiation", _A_YEAR, step=2**-4),
            Layer("shading_loss", "Terrain shading loss", "percent", step=2**-8),
            Layer("poa_direct", "Direct part of the panel-plane irradiation", _A_YEAR, step=2**-4, stored=False),
        ]
        tilt = [Layer("panel_tilt", "Best panel tilt", "degrees", step=2**-4)] if self.tilt == "best" else []
        return [*totals, *tilt, *(layer.monthly() for layer in totals if self.monthly)]

    def load(self, area: Area) -> list[str]:
        reader, (kind, source), parts = SkyReader(self, area.shape_deg), split_sky(str(self.sky)), {}
        if kind == "weather":
            parts = _typical_year(reader, *reader.weather(source, reading_from(self.sky_reading)))
        self._climate = reader.climate(**parts)
        self._contents_key = fingerprint(reader.contents)
        return reader.warnings

    def identity(self) -> Any:
        return super().identity(), self._contents_key, version("pvlib")

    def notes(self) -> dict[str, str]:
        facing = "facing the equator" if self.azimuth == "equator" else f"at azimuth {self.azimuth:g}°"
        plane = {"terrain": "lying on the terrain", "best": f"at the best tilt for the place, {facing}"}
        return self._climate.notes | {
            "panels": plane[self.tilt] if isinstance(self.tilt, str) else f"tilted {self.tilt:g}°, {facing}",
            "transposition": f"Hay–Davies, ground albedo {self.albedo:g}",
        }

    def lights(self, block: Block) -> Iterator[CellLight]:
        plane = Plane(self.tilt, None if self.azimuth == "equator" else self.azimuth, self.albedo, self.snow_albedo)
        sky = partial(node_sky, self._climate)
        horizon = block.layer("horizon")
        slopes = np.stack(ground_deg(block)) if self.tilt == "terrain" else None
        for cell in cells(*ground.pixel_lonlat(block.grid), block.terrain(block.grid.window), block.inside):
            yield CellLight(cell, sky, plane, cell.take(horizon), None if slopes is None else cell.take(slopes))

    def compute(self, block: Block) -> dict[str, Array]:
        monthly = any(kind.endswith("_monthly") for kind in block.wanted)
        out = {layer.kind: layer.empty(block.inside.shape) for layer in self.layers() if monthly or not layer.bands}
        flat = {kind: values.reshape(len(values), -1) for kind, values in out.items()}
        periods = [("", 0, range(12)), *(("_monthly", m, range(m, m + 1)) for m in range(12) if monthly)]
        for light in self.lights(block):
            for suffix, band, months in periods:
                found = light.irradiation(months)
                for kind in ("ghi", "poa", "poa_direct"):
                    flat[kind + suffix][band][light.cell.index] = getattr(found, kind)
                flat["shading_loss" + suffix][band][light.cell.index] = found.shading_loss_percent
            if self.tilt == "best":
                flat["panel_tilt"][0][light.cell.index] = np.maximum(light.cell.blend(light.lane_tilts_deg), 0)
        return out


def _typical_year(reader: SkyReader, series: Series, notes: dict[str, str]) -> dict[str, Any]:
    from sunshed.solar.timeline import measured, typical_sky, unmeasured_months

    assert series.lat is not None and series.lon is not None  # the region's middle stands in
    steps = measured(
        series.frame.tz_convert("UTC"), series.step, False, series.lat, series.lon, reader.options.diffuse_share
    )
    if lacking := unmeasured_months(steps):
        raise OptionError(
            "sky", f"{series.path.name} has too little data in {listed(lacking)}. Maps need a whole year."
        )
    elevation_m = series.elevation_m
    if elevation_m is None:
        elevation_m = town_altitude_m(shapely.Point(series.lon, series.lat))
    if "air" in notes:
        notes["air"] += f"; {LAPSE_C_PER_M * 1000:g} °C colder each kilometre above {elevation_m:,.0f} m"
    reader.contents += [digest_of(series.path), series.taken, elevation_m]
    taken = {"weather file": "; ".join(f"{name}: {text}" for name, text in series.taken.items())}
    return {"typical": typical_sky(steps, series.lat, elevation_m), "notes": notes | taken}


OPERATION = Irradiance
