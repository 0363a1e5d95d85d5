"""AC yield of a PV system on the plane, and under the sky, of an irradiance stage."""

from typing import Any

import numpy as np
from pydantic import ValidationInfo, field_validator

from sunshed.core.arrays import Array
from sunshed.core.model import base_folder
from sunshed.formats import yaml_file
from sunshed.inputs.options import SYSTEM
from sunshed.solar.pv import yield_kwh_kwp
from sunshed.solar.system import System
from sunshed.stages._base import Block, BlockOperation
from sunshed.stages.irradiance import MONTHLY, Irradiance
from sunshed.store.layers import TERRAIN, Layer


class PvYield(BlockOperation):
    system: System = SYSTEM
    monthly: bool = MONTHLY

    needs = (TERRAIN, "horizon", "poa", "poa_direct")
    cpu_ns_per_pixel = 450

    @field_validator("system", mode="before")
    @classmethod
    def _load(cls, name: Any, info: ValidationInfo) -> System:
        return yaml_file.load(name, "config/systems", base_folder(info)).validate(System)

    def inputs(self) -> tuple[str, ...]:
        return (*self.needs, "poa_monthly", "poa_direct_monthly") if self.monthly else self.needs

    def layers(self) -> list[Layer]:
        annual = Layer("pv_yield", "PV yield", "kWh/kWp a year", step=2**-4)
        return [annual, annual.monthly()] if self.monthly else [annual]

    def notes(self) -> dict[str, str]:
        return self.system.notes

    def compute(self, block: Block) -> dict[str, Array]:
        irradiance = block.stage.earlier(Irradiance)
        assert irradiance is not None  # it makes the layers that this stage needs
        out = {layer.kind: layer.empty(block.inside.shape) for layer in self.layers()}
        for light in irradiance.lights(block):
            cell = light.cell
            poa, direct = cell.take(block.layer("poa")), cell.take(block.layer("poa_direct"))
            annual = yield_kwh_kwp(light, self.system, poa[0], direct[0])
            out["pv_yield"].reshape(-1)[cell.index] = annual
            if self.monthly:
                poa, direct = (cell.take(block.layer("poa_monthly")), cell.take(block.layer("poa_direct_monthly")))
                months = [yield_kwh_kwp(light, self.system, poa[m], direct[m], range(m, m + 1)) for m in range(12)]
                scale = annual / np.maximum(sum(months), np.float32(1e-6))  # they differ by about 0.01%
                out["pv_yield_monthly"].reshape(12, -1)[:, cell.index] = months * scale
        return out
