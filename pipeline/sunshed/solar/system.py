"""A PV system, as the files in config/systems describe it, and its power by pvlib's models."""

from functools import cached_property
from math import prod
from typing import Annotated

import numpy as np
from pydantic import Field

from sunshed.core.arrays import Array
from sunshed.core.model import Model


class Reflection(Model):
    """Arguments of pvlib.iam.physical."""

    refractive_index: float = Field(ge=1.1, le=2)
    extinction_per_m: float = Field(ge=0, le=100)
    thickness_m: float = Field(ge=0, le=0.02)


class CellTemperature(Model):
    """Arguments of pvlib.temperature.sapm_cell, and the weather where the sky gives none."""

    a: float = Field(ge=-5, le=-2)
    b: float = Field(ge=-0.5, le=0)
    delta_t_c: float = Field(ge=0, le=20)
    air_temperature_c: float = Field(ge=-60, le=60)
    wind_speed_m_s: float = Field(ge=0, le=40)


class Inverter(Model):
    dc_ac_ratio: float = Field(ge=0.5, le=2)
    efficiency: float = Field(ge=0.5, le=1)


class System(Model):
    description: str = ""
    reflection: Reflection
    cell_temperature: CellTemperature
    power_per_c: float = Field(ge=-0.02, le=0)
    inverter: Inverter
    losses_percent: dict[str, Annotated[float, Field(ge=0, lt=100)]]

    @property
    def kept_share(self) -> float:
        """What the named losses leave."""
        return prod(1 - loss / 100 for loss in self.losses_percent.values())

    @property
    def notes(self) -> dict[str, str]:
        mount, inverter = self.cell_temperature, self.inverter
        losses = ", ".join(f"{name.replace('_', ' ')} {loss:g}%" for name, loss in self.losses_percent.items())
        return {
            "system": f"{self.description}; {self.power_per_c:.2%} per °C; DC/AC ratio {inverter.dc_ac_ratio:g}; "
            f"inverter efficiency {inverter.efficiency:.1%}",
            "weather": f"air at {mount.air_temperature_c:g} °C and wind at {mount.wind_speed_m_s:g} m/s, "
            "unless the sky gives them",
            "losses": f"{1 - self.kept_share:.1%} in all ({losses})",
        }

    def transmitted_share(self, incidence_deg: Array) -> Array:
        from pvlib.iam import physical

        glass = self.reflection
        return physical(incidence_deg, glass.refractive_index, glass.extinction_per_m, glass.thickness_m)

    def cell_c(self, poa_w_m2: Array, air_c: Array | float, wind_m_s: Array | float) -> Array:
        from pvlib.temperature import sapm_cell

        mount = self.cell_temperature
        return sapm_cell(poa_w_m2, air_c, wind_m_s, mount.a, mount.b, mount.delta_t_c)

    def ac_kw_per_kwp(self, dc_kw_per_kwp: Array) -> Array:
        from pvlib.inverter import pvwatts

        return pvwatts(
            dc_kw_per_kwp, 1 / self.inverter.dc_ac_ratio / self.inverter.efficiency, self.inverter.efficiency
        )

    @cached_property
    def polynomials(self) -> tuple[Array, Array]:
        """pvlib's models as polynomials for a kernel, highest power first.

        The glass's transmission in the cosine of incidence is a fit, good to 0.001. The others are
        exact: the change of power per °C and W/m², the inverter's parabola, and its limit.
        """
        cosine = np.cos(np.linspace(0, np.pi, 64)) / 2 + 0.5
        glass = np.polyfit(cosine, self.transmitted_share(np.degrees(np.arccos(cosine))), 7)
        loads = np.array([0.2, 0.5, 0.8]) / self.inverter.dc_ac_ratio
        power = [self.power_per_c / 1000, *np.polyfit(loads, self.ac_kw_per_kwp(loads), 2)]
        return glass.astype(np.float32), np.array([*power, 1 / self.inverter.dc_ac_ratio], np.float32)
