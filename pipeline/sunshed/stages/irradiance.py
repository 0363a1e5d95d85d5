"""Irradiation on the level and on the panel plane, and what the terrain takes of it."""

from collections.abc import Iterator
from importlib.metadata import version
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, model_validator

from sunshed import ground
from sunshed.formats.climatology import linke_turbidity
from sunshed.grid import Array
from sunshed.layers import Layer
from sunshed.solar.irradiation import CellLight
from sunshed.solar.lattice import Node, cells
from sunshed.solar.plane import Plane
from sunshed.solar.sky import NodeSky, clear_sky
from sunshed.stages._base import TERRAIN, Block, BlockOperation
from sunshed.stages.slope_aspect import ground_deg

_A_YEAR = "kWh/m² a year"


class Irradiance(BlockOperation):
    tilt: Annotated[float, Field(ge=0, le=90)] | Literal["best", "terrain"] = Field(
        "best", description="degrees from 0 to 90, best or terrain"
    )
    azimuth: Annotated[float, Field(ge=0, le=360)] | Literal["equator"] = Field(
        "equator", description="degrees clockwise from north, from 0 to 360 (south is 180), or equator"
    )
    linke: Annotated[float, Field(ge=1, le=10)] | Literal["climatology"] = Field(
        "climatology", description="a Linke turbidity from 1 to 10, or climatology"
    )
    albedo: float = Field(0.2, ge=0, le=1, description="a share from 0 to 1")
    monthly: bool = Field(False, description="true or false")

    needs = (TERRAIN, "horizon")
    cpu_ns_per_pixel = 550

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

    def identity(self) -> Any:
        return super().identity(), version("pvlib")

    def notes(self) -> dict[str, str]:
        turbidity = (
            "pvlib's monthly Linke turbidity" if self.linke == "climatology" else f"Linke turbidity {self.linke:g}"
        )
        facing = "facing the equator" if self.azimuth == "equator" else f"at azimuth {self.azimuth:g}°"
        plane = {"terrain": "lying on the terrain", "best": f"at the best tilt for the place, {facing}"}
        return {
            "sky": f"clear sky (Ineichen–Perez, {turbidity}): an upper bound, not a forecast",
            "panels": plane[self.tilt] if isinstance(self.tilt, str) else f"tilted {self.tilt:g}°, {facing}",
            "transposition": f"Hay–Davies, ground albedo {self.albedo:g}",
        }

    def _sky_at(self, node: Node) -> NodeSky:
        return clear_sky(linke_turbidity(*node) if self.linke == "climatology" else (self.linke,) * 12)

    def lights(self, block: Block) -> Iterator[CellLight]:
        plane = Plane(self.tilt, None if self.azimuth == "equator" else self.azimuth, self.albedo)
        horizon = block.layer("horizon")
        slopes = np.stack(ground_deg(block)) if self.tilt == "terrain" else None
        for cell in cells(*ground.pixel_lonlat(block.grid), block.terrain(block.grid.window), block.inside):
            yield CellLight(
                cell, self._sky_at, plane, cell.take(horizon), None if slopes is None else cell.take(slopes)
            )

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


OPERATION = Irradiance
