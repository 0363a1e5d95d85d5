"""The price of one plant, part by part: its capital, its yearly costs and its LCOE.

The parts add up to the LCOE that `siting/costs.py` gives the plant's polygon from its pixels.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from sunshed.core.arrays import Array
from sunshed.siting.costs import KWP_PER_MWP, Costs
from sunshed.siting.coverage import Coverage
from sunshed.siting.summary import Layers, Sums
from sunshed.solar.system import System

# What people call each part, by its key in the JSON.
PART_NAMES = {
    "equipment": "Modules, mounts and their installation",
    "inverters": "Inverters and AC works",
    "site_works": "Fence, tracks and cable",
    "altitude": "Surcharge for altitude",
    "earthworks": "Earthworks",
    "connection": "Grid connection",
    "access_road": "Access road",
    "parcels": "Acquiring parcels",
    "operation": "Operation and maintenance",
    "rent": "Land rent",
}


def sum_ground_costs(costs: Costs, coverage: Coverage, layers: Layers, pixel_ha: Array) -> Sums:
    """The adder (see `siting/summary.py`) of the costs that are not linear in a layer."""
    usable_ha = pixel_ha * (layers["suitability"] > 0)
    capacity_mwp = usable_ha * layers["capacity_density"]
    return {
        "earthworks": coverage.sum(usable_ha * costs.earthworks_per_ha(layers["slope"])),
        "altitude_mwp": coverage.sum(capacity_mwp * costs.altitude_share(layers["elevation"])),
    }


@dataclass(frozen=True)
class Project:
    """A plant on its land. Money is in the currency of the costs."""

    costs: Costs
    system: System
    capacity_mwp: float
    energy_mwh: float  # In the first year.
    usable_ha: float
    altitude_share: float  # What altitude adds to the price of the equipment.
    earthworks: float
    # These two are for a plant of up to `connected_mw` AC. A larger one pays more in proportion.
    connection: float
    access_road: float
    connected_mw: float
    parcels: int = 1

    @classmethod
    def of(cls, costs: Costs, system: System, target_mwp: float, row: Mapping[str, Any]) -> Self:
        """From a polygon's row of a shortlist, with the sums of `sum_ground_costs` added."""
        capacity_mwp = row["capacity_mwp"]
        connection = row.get("connection_cost")
        if connection is None:
            connected_mwp = min(capacity_mwp, target_mwp)
            connection = costs.connection.cost(row.get("grid_distance_km", 0.0), connected_mwp)
        return cls(
            costs=costs,
            system=system,
            capacity_mwp=capacity_mwp,
            energy_mwh=row["energy_mwh"],
            usable_ha=row["usable_ha"],
            altitude_share=row["altitude_mwp"] / capacity_mwp,
            earthworks=row["earthworks"],
            connection=float(connection),
            access_road=costs.access_per_km * row.get("roads_distance_km", 0.0),
            connected_mw=target_mwp / system.inverter.dc_ac_ratio,
            parcels=row.get("parcels", 1),
        )

    @property
    def ac_mw(self) -> float:
        return self.capacity_mwp / self.system.inverter.dc_ac_ratio

    @property
    def capital(self) -> dict[str, float]:
        kwp = KWP_PER_MWP * self.capacity_mwp
        equipment = self.costs.equipment_per_kwp(self.system)
        parts = {name: kwp * price for name, price in equipment.items()}
        plants = max(self.ac_mw / self.connected_mw, 1)
        return parts | {
            "altitude": self.altitude_share * sum(parts.values()),
            "earthworks": self.earthworks,
            "connection": plants * self.connection,
            "access_road": plants * self.access_road,
            "parcels": self.costs.per_parcel * (self.parcels - 1),
        }

    @property
    def total_capital(self) -> float:
        return sum(self.capital.values())

    @property
    def yearly_costs(self) -> dict[str, float]:
        per_kwp = self.costs.running_per_kwp_year.of(self.system)
        return {
            "operation": per_kwp * KWP_PER_MWP * self.capacity_mwp,
            "rent": self.costs.rent_per_ha_year * self.usable_ha,
        }

    @property
    def lcoe_parts(self) -> dict[str, float]:
        """Money per MWh."""
        charge_rate = self.costs.fixed_charge_rate
        yearly = {name: charge_rate * amount for name, amount in self.capital.items()}
        levelised_mwh = self.costs.degradation_factor * self.energy_mwh
        return {name: cost / levelised_mwh for name, cost in (yearly | self.yearly_costs).items()}

    @property
    def lcoe(self) -> float:
        return float(np.sum(list(self.lcoe_parts.values())))

    def resized(self, capacity_mwp: float) -> Self:
        """On the same land, and with the same yield per kWp."""
        energy_mwh = self.energy_mwh * capacity_mwp / self.capacity_mwp
        return replace(self, capacity_mwp=capacity_mwp, energy_mwh=energy_mwh)
