"""The energy of a whole outline, from the run's plant at several places that stand for its land.

The places are spread over the range of its pixels' yields, and share one weather. Their mean is
scaled to the yield that the maps give the outline, which is nearly the same.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import shapely

from sunshed.core.arrays import Array
from sunshed.finished.plant import plant_at, skyline_at
from sunshed.finished.vicinity import Vicinity
from sunshed.plant import hours
from sunshed.plant.model import Plant, energies, loss_steps
from sunshed.siting.market import Market
from sunshed.siting.project import Project
from sunshed.solar import uncertainty

_QUANTILES = (0.5, 0.1, 0.3, 0.7, 0.9)  # Of the yield. The first place lends its weather.
_PROBES_PER_SIDE = 60


@dataclass(frozen=True)
class OutlineEnergy:
    plants: list[Plant]
    project: Project
    seed: int  # Of the synthetic year.

    @classmethod
    def of(
        cls, vicinity: Vicinity, usable_m: shapely.Geometry, project: Project, seed: int
    ) -> "OutlineEnergy":
        lons, lats = vicinity.lonlat(*_spread_places_m(vicinity, usable_m))
        skylines = [
            skyline_at(vicinity.run, vicinity.basis, lat, lon)
            for lon, lat in zip(lons.tolist(), lats.tolist(), strict=True)
        ]
        first = plant_at(vicinity.basis, skylines[0], vicinity.lat_deg, vicinity.lon_deg)
        others = [first.under(skyline, first.weather) for skyline in skylines[1:]]
        return cls([first, *others], project, seed)

    @property
    def median_plant(self) -> Plant:
        return self.plants[0]

    @property
    def pv_yield(self) -> float:
        return self.project.energy_mwh / self.project.capacity_mwp

    def losses(self) -> list[dict[str, object]]:
        """What is left after each step: first in kWh/m², then in kWh/kWp."""
        table = sum(pd.Series(dict(loss_steps(plant))) for plant in self.plants) / len(self.plants)
        table = pd.concat([table, pd.Series({"the rest of the land": self.pv_yield})])
        steps = pd.DataFrame({"step": table.index, "left": table.to_numpy()})
        return steps.assign(change_percent=100 * steps["left"].pct_change()).to_dict("records")

    def monthly(self) -> dict[str, Array]:
        months = energies(sum(plant.by_month() for plant in self.plants) / len(self.plants))
        months["pv_yield"] *= self.pv_yield / months["pv_yield"].sum()
        return months | {"energy_mwh": months["pv_yield"] * self.project.capacity_mwp}

    def exceedance_shares(self, years: int) -> dict[str, float]:
        plant = self.median_plant
        return uncertainty.exceedance_shares(plant.lat_deg, plant.weather.elevation_m, years)

    def exceedance_mwh(self) -> dict[str, dict[str, float]] | None:
        """For the first year, and for the mean year of its life. A clear sky has none."""
        if self.median_plant.sky.is_clear:
            return None
        costs = self.project.costs
        retained = (1 - costs.degradation_percent / 100) ** np.arange(costs.life_years)

        def levels(p50_mwh: float, years: int) -> dict[str, float]:
            return {name: p50_mwh * share for name, share in self.exceedance_shares(years).items()}

        first_year_mwh = self.project.energy_mwh
        return {
            "one_year": levels(first_year_mwh, 1),
            "life": levels(first_year_mwh * retained.mean(), costs.life_years),
        }

    @cached_property
    def hourly_plants(self) -> list[Plant]:
        """Under a synthetic year, unless the sky is one measured year or is cloudless."""
        first = self.median_plant
        is_measured = first.weather.has_weather and hours.yield_by_day_and_hour(first) is not None
        if is_measured or first.sky.is_clear:
            return self.plants
        first = first.with_synthetic_year(self.seed)
        return [first, *(first.under(plant.skyline, first.weather) for plant in self.plants[1:])]

    @cached_property
    def _hourly_mwp(self) -> float:
        """The capacity with which the hours add up to the project's year."""
        yields = [plant.by_year()["pv_yield"] for plant in self.hourly_plants]
        return self.project.energy_mwh / float(np.mean(yields))

    def power_mw(self) -> Array:
        """(365, 24), in local standard time."""
        kw_per_kwp = [hours.yield_by_day_and_hour(plant) for plant in self.hourly_plants]
        return np.mean(np.array(kw_per_kwp), axis=0) * self._hourly_mwp

    def hourly_table(self) -> pd.DataFrame:
        tables = [
            hours.hourly_table(plant, 1000 * self._hourly_mwp) for plant in self.hourly_plants
        ]
        means = pd.concat(tables).drop(columns="sky").groupby(level=0).mean()
        return tables[0].assign(**means.round(2))

    def market_slots(self, market: Market) -> pd.DataFrame:
        plants = self.hourly_plants
        kw_per_kwp = sum(plant.powers["pv_yield"] for plant in plants) / len(plants)
        weather = plants[0].weather
        return market.slots(kw_per_kwp * self._hourly_mwp, weather.step_h, weather.dated)


def _spread_places_m(vicinity: Vicinity, usable_m: shapely.Geometry) -> tuple[Array, Array]:
    west, south, east, north = usable_m.bounds
    probes_east, probes_north = np.meshgrid(
        np.linspace(west, east, _PROBES_PER_SIDE), np.linspace(south, north, _PROBES_PER_SIDE)
    )
    is_usable = shapely.contains_xy(usable_m, probes_east, probes_north)
    inner = usable_m.point_on_surface()  # The probes may all miss a thin piece.
    east_m = np.append(probes_east[is_usable], inner.x)
    north_m = np.append(probes_north[is_usable], inner.y)
    by_yield = np.argsort(vicinity.sample(vicinity.basis.layers["pv_yield"], east_m, north_m))
    chosen = by_yield[(np.array(_QUANTILES) * len(by_yield)).astype(int)]
    return east_m[chosen], north_m[chosen]
