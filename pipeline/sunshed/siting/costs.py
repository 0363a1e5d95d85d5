"""What a plant costs, and its levelised cost of energy (LCOE), for a pixel, a parcel or a group.

The models mirror the files in config/costs. The method is that of the fixed-charge-rate
calculator in NREL's System Advisor Model (SAM), without tax:

    LCOE = (fixed charge rate × capital + yearly running costs) / yearly energy

The layer `lcoe` prices a plant of the target size on each pixel. A polygon's LCOE is the mean of
its pixels', weighted by energy, plus the surcharges for being small or for having many owners.
Money is in the file's currency.
"""

import math
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field, field_validator

from sunshed.core.arrays import Array
from sunshed.core.model import Model, option
from sunshed.siting.connection import BAY, TAP, Offer
from sunshed.solar.system import System

Money = Annotated[float, Field(ge=0)]
Number = Array | float

KWP_PER_MWP = 1000
_HIGHEST_YIELD_KWH_KWP = 3500  # No plant yields more.
_LOWEST_YIELD_KWH_KWP = 100  # Rules may let a lower yield pass, but its LCOE has no meaning.

EXCHANGE_RATE = option(
    None,
    "Multiplies every price that a file inherits.",
    "the units of this currency that one unit of the inherited one buys",
    added=True,
    gt=0,
)


def _price(lowest_usd: float, highest_usd: float) -> Any:
    """A required field of money, with a range that is wide enough for any real market."""
    return option(..., "", usual=(lowest_usd, highest_usd), price=True)


class ByMount(Model):
    fixed: Money
    tracker: Money

    def of(self, system: System) -> float:
        return self.tracker if system.tracker else self.fixed


class PricedDesign(Model):
    """The rows that `capital_per_kwp` is for, and its shares that go by AC size and by area."""

    ac_percent: float = Field(ge=0, le=50)
    area_percent: float = Field(ge=0, le=50)
    dc_ac_ratio: float = Field(ge=0.5, le=2)
    fixed_ground_cover: float = Field(ge=0.05, le=0.9)
    tracker_ground_cover: float = Field(ge=0.05, le=0.9)


class Earthworks(Model):
    """Levelling is paid for each hectare, and each degree of slope above the free one."""

    free_slope_deg: float = option(..., "", usual=(0.3, 30), ge=0, le=90)
    per_ha_and_deg: Money = _price(100, 100_000)


class Altitude(Model):
    """The capital per kWp rises with each km of elevation above the free one."""

    free_m: float = option(..., "", usual=(10, 9000), ge=-500, le=9000)
    percent_per_km: float = option(..., "", usual=(0.3, 50), ge=0, le=100)


class Connection(Model):
    """The link to the grid at any voltage: a fixed sum, and a line that is dearer for more MWp."""

    per_plant: Money = _price(5000, 50_000_000)
    per_km: Money = _price(5000, 5_000_000)
    per_mwp_km: Money = _price(20, 20_000)

    def line_per_km(self, plant_mwp: float) -> float:
        return self.per_km + self.per_mwp_km * plant_mwp

    def cost(self, grid_km: Number, plant_mwp: float) -> Number:
        return self.per_plant + self.line_per_km(plant_mwp) * grid_km


class Voltage(Model):
    """The link to the grid in a class of voltage, which reaches up to the next class."""

    from_kv: float = Field(ge=0, le=1500)
    most_mwp: float = Field(gt=0)  # The largest plant that one line takes.
    bay: Money = _price(20_000, 50_000_000)
    tap: Money = _price(20_000, 100_000_000)
    per_km: Money = _price(5000, 10_000_000)


class Costs(Model):
    currency: str = Field(min_length=1, max_length=8, description="a short name such as EUR")
    exchange_rate: float | None = EXCHANGE_RATE  # `inputs/costs.py` has applied it.
    capital_per_kwp: ByMount = _price(150, 5000)
    design: PricedDesign | None = option(None, "", added=True)
    earthworks: Earthworks
    altitude: Altitude
    connection: Connection
    # They replace `connection` where the grid is a vector file.
    voltages: dict[str, Voltage] = option({}, "", added=True, max_length=20)
    access_per_km: Money = _price(2000, 3_000_000)
    per_parcel: Money = _price(200, 500_000)
    running_per_kwp_year: ByMount = _price(2, 100)
    rent_per_ha_year: Money = _price(20, 30_000)
    discount_rate_percent: float = option(..., "", usual=(1, 30), ge=0, le=50)
    life_years: int = option(..., "", usual=(10, 50), ge=1, le=100)
    degradation_percent: float = option(..., "", usual=(0.1, 3), ge=0, le=10)

    @property
    def _discount_factors(self) -> Array:
        """(life_years,): the present value of 1, paid at the end of each year."""
        years = np.arange(1.0, self.life_years + 1)
        return (1 + self.discount_rate_percent / 100) ** -years

    @property
    def fixed_charge_rate(self) -> float:
        """The share of the capital that each year must earn: the capital recovery factor."""
        return float(1 / self._discount_factors.sum())

    @property
    def degradation_factor(self) -> float:
        """The levelised output, as a share of the first year's.

        Output degrades each year. LCOE uses the constant output with the same present value.
        """
        output = (1 - self.degradation_percent / 100) ** np.arange(self.life_years)
        return float(np.average(output, weights=self._discount_factors))

    @field_validator("voltages")
    @classmethod
    def _check_distinct(cls, voltages: dict[str, Voltage]) -> dict[str, Voltage]:
        if len({voltage.from_kv for voltage in voltages.values()}) < len(voltages):
            raise ValueError("two classes have the same from_kv. Change one, or remove it by null.")
        return voltages

    def offers(self, plant_mwp: float) -> tuple[Offer, ...]:
        """The ways to connect a plant. One too large for any class takes several of the largest."""
        if not self.voltages:
            per_km = self.connection.line_per_km(plant_mwp)
            return tuple(
                Offer(kind, 0, np.inf, self.connection.per_plant, per_km) for kind in (BAY, TAP)
            )
        classes = sorted(self.voltages.values(), key=lambda voltage: voltage.from_kv)
        upper_limits_kv = [*(voltage.from_kv for voltage in classes[1:]), np.inf]
        circuits = math.ceil(plant_mwp / max(voltage.most_mwp for voltage in classes))
        offers = []
        for voltage, below_kv in zip(classes, upper_limits_kv, strict=True):
            if circuits * voltage.most_mwp < plant_mwp:
                continue
            per_km = circuits * voltage.per_km
            for kind, fixed in ((BAY, voltage.bay), (TAP, voltage.tap)):
                offers.append(Offer(kind, voltage.from_kv, below_kv, circuits * fixed, per_km))
        return tuple(offers)

    def pixel_lcoe(self, layers: Mapping[str, Array], system: System, plant_mwp: float) -> Array:
        """The LCOE of a plant on each pixel.

        Args:
            layers: float32 arrays (rows, columns) of elevation (m), slope (degrees), pv_yield
                (kWh/kWp a year) and capacity_density (MWp/ha); and exclusion, which is 0 on usable
                land. grid_distance and roads_distance (km) count as 0 if they are absent.
                connection_cost, if present, replaces the price of `connection`.
            system: the plant.
            plant_mwp: the DC capacity that shares the fixed capital.

        Returns:
            Money per MWh, as float32 (rows, columns). NaN on excluded land.
        """
        pv_yield = layers["pv_yield"]
        with np.errstate(all="ignore"):  # Land without capacity or yield is blanked below.
            ha_per_mwp = 1 / layers["capacity_density"]
            capital_per_mwp = self._capital_per_mwp(layers, ha_per_mwp, system, plant_mwp)
            running_per_mwp = (
                KWP_PER_MWP * self.running_per_kwp_year.of(system)
                + self.rent_per_ha_year * ha_per_mwp
            )
            yearly_per_mwp = self.fixed_charge_rate * capital_per_mwp + running_per_mwp
            lcoe = yearly_per_mwp / (self.degradation_factor * pv_yield)  # kWh/kWp is MWh/MWp.
        has_price = (layers["exclusion"] == 0) & (pv_yield >= _LOWEST_YIELD_KWH_KWP)
        return np.where(has_price, lcoe, np.float32(np.nan))

    def _capital_per_mwp(
        self, layers: Mapping[str, Array], ha_per_mwp: Array, system: System, plant_mwp: float
    ) -> Array:
        equipment = self._equipment_per_mwp(layers["elevation"], system)
        earthworks = self.earthworks_per_ha(layers["slope"]) * ha_per_mwp
        connection: Number
        if "connection_cost" in layers:
            connection = layers["connection_cost"]
        else:
            connection = self.connection.cost(layers.get("grid_distance", 0.0), plant_mwp)
        road = self.access_per_km * layers.get("roads_distance", 0.0)
        return equipment + earthworks + (connection + road) / plant_mwp

    def equipment_per_kwp(self, system: System) -> dict[str, float]:
        """The price of a plant on level ground: the part by DC size, and any by AC and area."""
        price = self.capital_per_kwp.of(system)
        design = self.design
        if design is None or system.rows is None:
            return {"equipment": price}
        priced_gcr = design.tracker_ground_cover if system.tracker else design.fixed_ground_cover
        by_ac = price * design.ac_percent / 100
        by_area = price * design.area_percent / 100
        return {
            "equipment": price - by_ac - by_area,
            "inverters": by_ac * (design.dc_ac_ratio / system.inverter.dc_ac_ratio),
            "site_works": by_area * (priced_gcr / system.rows.ground_cover),
        }

    def _plant_per_kwp(self, system: System) -> float:
        return math.fsum(self.equipment_per_kwp(system).values())

    def altitude_share(self, elevation_m: Array) -> Array:
        """What an elevation adds to the price of the plant."""
        excess_km = np.maximum(elevation_m - self.altitude.free_m, 0) / 1000
        return self.altitude.percent_per_km / 100 * excess_km

    def _equipment_per_mwp(self, elevation_m: Array, system: System) -> Array:
        return KWP_PER_MWP * self._plant_per_kwp(system) * (1 + self.altitude_share(elevation_m))

    def earthworks_per_ha(self, slope_deg: Array) -> Array:
        excess_deg = np.maximum(slope_deg - self.earthworks.free_slope_deg, 0)
        return self.earthworks.per_ha_and_deg * excess_deg

    def parts_of_place(
        self, figures: Mapping[str, Array], system: System, plant_mwp: float
    ) -> dict[str, Array]:
        """The parts of polygons' LCOE that depend on their place, as money per MWh.

        `figures` are the columns of a shortlist. The parts come from its means, so they are near
        those of the pixels but not equal to them.
        """
        capacity_mwp = figures["capacity_mwp"]
        plants = np.maximum(capacity_mwp / plant_mwp, 1)
        at_sea_level = KWP_PER_MWP * self._plant_per_kwp(system)
        for_altitude = at_sea_level * self.altitude_share(figures["elevation_m"])
        capital = {
            "connection": plants * figures["connection_cost"],
            "earthworks": figures["usable_ha"] * self.earthworks_per_ha(figures["slope_deg"]),
            "access road": plants * self.access_per_km * figures.get("roads_distance_km", 0.0),
            "altitude": capacity_mwp * for_altitude,
        }
        return {name: self.levelised(sums, figures["energy_mwh"]) for name, sums in capital.items()}

    def small_plant_surcharge(self, figures: Mapping[str, Array], plant_mwp: float) -> Array:
        """What a plant below the target size pays on top of its pixels' LCOE, per MWh.

        The pixels spread the connection and the access road over a plant of the target size, but a
        smaller plant bears all of them. `figures` are the columns of the polygons' summary.
        """
        connection: Number
        if "connection_cost" in figures:
            connection = figures["connection_cost"]
        else:  # What a line costs for each MWp, a smaller plant does save.
            connection = self.connection.cost(figures.get("grid_distance_km", 0.0), plant_mwp=0)
        road = self.access_per_km * figures.get("roads_distance_km", 0.0)
        unpaid_share = 1 - np.minimum(figures["capacity_mwp"] / plant_mwp, 1)
        return self.levelised((connection + road) * unpaid_share, figures["energy_mwh"])

    def group_surcharge(self, parcel_count: Array, energy_mwh: Array) -> Array:
        """What a plant pays per MWh to acquire each parcel after its first. Both are (groups,)."""
        return self.levelised(self.per_parcel * (parcel_count - 1), energy_mwh)

    def levelised(self, capital: Array, first_year_mwh: Array) -> Array:
        """Capital as money per MWh."""
        with np.errstate(divide="ignore", invalid="ignore"):  # Some parcels have no usable land.
            return self.fixed_charge_rate / self.degradation_factor * capital / first_year_mwh

    def lcoe_floor(self, system: System) -> float:
        """A positive LCOE below any pixel's. It sets the scale of costs in any currency."""
        capital_per_kwp_year = self.fixed_charge_rate * self._plant_per_kwp(system)
        yearly_per_kwp = capital_per_kwp_year + self.running_per_kwp_year.of(system)
        if yearly_per_kwp == 0:
            return 1.0
        return KWP_PER_MWP * yearly_per_kwp / _HIGHEST_YIELD_KWH_KWP

    def describe(self, system: System, plant_mwp: float, by_voltage: bool) -> str:
        """The assumptions in words, for the report and the layer's tags."""
        line_per_km = self.connection.line_per_km(plant_mwp)
        connection = f"a connection of {self.connection.per_plant:,.0f} and {line_per_km:,.0f} a km"
        if by_voltage:
            offers = [
                f"a {offer.kind} from {offer.from_kv:g} kV at {offer.fixed:,.0f} "
                f"and {offer.per_km:,.0f} a km"
                for offer in self.offers(plant_mwp)
            ]
            connection = f"the cheapest connection of {', '.join(offers)}"
        parts = [
            f"{self._plant_per_kwp(system):,.6g} a kWp, and {self.altitude.percent_per_km:g}% "
            f"more for each km above {self.altitude.free_m:,g} m",
            f"earthworks of {self.earthworks.per_ha_and_deg:,.0f} a hectare for each degree of "
            f"slope above {self.earthworks.free_slope_deg:g}°",
            connection,
            f"an access road at {self.access_per_km:,.0f} a km",
            f"yearly running costs of {self.running_per_kwp_year.of(system):,g} a kWp and rent of "
            f"{self.rent_per_ha_year:,.0f} a hectare",
            f"a discount rate of {self.discount_rate_percent:g}% over {self.life_years} years, "
            "without tax",
            f"degradation of {self.degradation_percent:g}% a year",
        ]
        return f"for a plant of {plant_mwp:g} MWp, in {self.currency}: " + "; ".join(parts)


def yearly_cost(lcoe: Array, energy_mwh: Array) -> Array:
    """Money a year, from money per MWh. Unlike LCOE, it can be summed over pixels."""
    return lcoe * energy_mwh


def mean_lcoe(total_yearly_cost: Array, total_energy_mwh: Array) -> Array:
    """The LCOE of polygons, from the sums over their pixels. NaN where no pixel has a price."""
    return total_yearly_cost / np.where(total_yearly_cost > 0, total_energy_mwh, np.nan)
