"""The layer `lcoe`: the levelised cost of energy on usable land, by `siting/costs.py`.

Where the grid is priced by voltage, the layer `connection_cost` holds each pixel's cheapest offer.
"""

from functools import lru_cache

import numpy as np
from pydantic import PrivateAttr, ValidationInfo, field_validator

from sunshed.core.arrays import Array
from sunshed.core.model import base_folder, option
from sunshed.formats import world
from sunshed.geo.grid import Grid
from sunshed.inputs.costs import load_costs
from sunshed.inputs.land.network import Network
from sunshed.inputs.options import SYSTEM
from sunshed.siting import nearness
from sunshed.siting.connection import Offer, Sockets, cost_beyond_reach
from sunshed.siting.costs import Costs
from sunshed.solar.system import System
from sunshed.stages._base import Block, BlockOperation, Stage
from sunshed.stages.irradiance import load_system
from sunshed.stages.pv_yield import PvYield
from sunshed.stages.suitability import Suitability
from sunshed.store.layers import Layer

_OPTIONAL_KINDS = ("grid_distance", "roads_distance")
_PROBES_PER_SIDE = 16  # They rule out the offers that need no distances in a part of a block.
_STEPS_TO_THE_FLOOR = 2000  # Costs are stored to at least this precision, in any currency.


class Lcoe(BlockOperation):
    costs: Costs = option(
        "default", "Costs in config/costs, or a YAML file like them.", validate_default=True
    )
    target_mw: float = option(20, "The size of the plant, in MWp.", ge=0.1, le=5000)
    system: System = SYSTEM  # Its mount, GCR and DC/AC ratio set its price.

    needs = ("slope", "pv_yield", "capacity_density", "exclusion")
    cpu_ns_per_pixel = 20
    even = True
    _load_system = field_validator("system", mode="before")(load_system)

    _connects: bool = PrivateAttr(False)  # `follow` sets it.

    @field_validator("costs", mode="before")
    @classmethod
    def _load_costs(cls, name: object, info: ValidationInfo) -> Costs:
        return load_costs(name, base_folder(info))

    @property
    def lcoe_floor(self) -> float:
        return self.costs.lcoe_floor(self.system)

    @property
    def connects(self) -> bool:
        """Whether the run has a grid of lines and substations that a plant can be joined to."""
        return self._connects

    @property
    def _is_by_voltage(self) -> bool:
        return self._connects and bool(self.costs.voltages)

    @property
    def _offers(self) -> tuple[Offer, ...]:
        return self.costs.offers(self.target_mw)

    def sockets(self, suitability: Suitability) -> Sockets:
        return suitability.network().sockets(self._offers)

    def follow(self, stage: Stage) -> None:
        suitability = stage.earlier(Suitability)
        self._connects = suitability is not None and suitability.has_network

    def doubts(self, stage: Stage) -> list[str]:
        suitability = stage.earlier(Suitability)
        if not (suitability and self._is_by_voltage):
            return []
        rows = suitability.network().rows
        if any(offer.holds_at(rows).any() for offer in self._offers):
            return []
        least_kv = min(offer.from_kv for offer in self._offers)
        return [
            f"A plant of {self.target_mw:g} MWp needs {least_kv:g} kV or more, and the grid has "
            "none, so all land is priced as far from it. Lower target_mw, or raise grid_kv."
        ]

    def identity(self) -> object:
        identity = self.keyed()
        if not self._is_by_voltage:
            identity["costs"].pop("voltages", None)
        return identity

    def misfit(self, stage: Stage) -> str | None:
        pv_yield = stage.earlier(PvYield)
        if pv_yield and pv_yield.system != self.system:
            return "its system is not that of its pv_yield stage. Give both the same."
        return None

    def layers(self) -> list[Layer]:
        currency = self.costs.currency
        layers = [Layer("lcoe", "Cost of energy", f"{currency}/MWh", step=_step(self.lcoe_floor))]
        if self._is_by_voltage:
            step = _step(max(min(offer.fixed for offer in self._offers), 1))
            layers.append(Layer("connection_cost", "Cost of the connection", currency, step=step))
        return layers

    def notes_at(self, stage: Stage) -> dict[str, str]:
        notes = {"costs": self.costs.describe(self.system, self.target_mw, self._is_by_voltage)}
        suitability = stage.earlier(Suitability)
        if suitability and self._connects:
            notes["connection"] = f"{suitability.network().assumption}room on the grid is not known"
        notes["credit: towns"] = world.SETTLEMENTS_CREDIT  # All that is made from costs names them.
        return notes

    def compute(self, block: Block) -> dict[str, Array]:
        distance_kinds = [kind for kind in _OPTIONAL_KINDS if block.stage.input(kind)]
        layers = {kind: block.layer(kind)[0] for kind in (*self.needs, *distance_kinds)}
        layers["elevation"] = block.terrain(block.grid.window)
        results = {}
        if self._is_by_voltage:
            suitability = block.stage.earlier(Suitability)
            assert suitability
            results["connection_cost"] = self._connection_cost(suitability.network(), block.grid)
        results["lcoe"] = self.costs.pixel_lcoe(layers | results, self.system, self.target_mw)
        return results

    def _connection_cost(self, network: Network, grid: Grid) -> Array:
        cost = np.full(grid.window.shape, cost_beyond_reach(self._offers), np.float32)
        sockets = network.sockets(self._offers)
        for chunk, part in nearness.chunks_of(grid):
            its_cost = cost[part.window.within(grid.window)]
            for offer, longest_km in _contenders(sockets, chunk).items():
                distance_m = nearness.distance_m(part, network.lookup(offer), 1000 * longest_km)
                is_in_reach = distance_m < nearness.MOST_REACH_M
                np.minimum(its_cost, offer.cost(distance_m / 1000), out=its_cost, where=is_in_reach)
        return cost


@lru_cache(maxsize=256)  # Neighbouring blocks share chunks.
def _contenders(sockets: Sockets, chunk: Grid) -> dict[Offer, float]:
    return sockets.contenders(*nearness.probes(chunk, _PROBES_PER_SIDE))


def _step(least: float) -> float:
    """The power of two to which a layer of money is rounded."""
    return float(2.0 ** np.floor(np.log2(least / _STEPS_TO_THE_FLOOR)))
