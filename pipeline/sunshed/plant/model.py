"""A plant at one place, and its irradiance and power at each step of its weather.

The steps are those of a timeline (see solar/timeline.py). Results are per m² of module and per kWp,
in these columns:

    ghi                global horizontal irradiance under the skyline, kW/m²
    poa                irradiance on the plane of the modules, before row shade, kW/m²
    poa_beam, poa_diffuse, poa_ground    its parts; the diffuse part includes the circumsolar
    ghi_open, poa_open the first two under a flat horizon
    pv_yield           AC power, kW/kWp

Their sums over time keep the names, in kWh/m² and kWh/kWp.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple, Self

import numpy as np
import pandas as pd

from sunshed.core.arrays import Array
from sunshed.core.sky_label import SkyLabel
from sunshed.errors import InputError
from sunshed.inputs.sky.synthetic import synthetic_weather
from sunshed.inputs.sky.weather import Weather
from sunshed.inputs.skyline import Ground, Skyline
from sunshed.plant.options import Mount
from sunshed.solar.best import best_tilts_deg
from sunshed.solar.field import Field, slopes_deg
from sunshed.solar.module import Module
from sunshed.solar.plane import equator_azimuth_deg
from sunshed.solar.power import AfterLoss, PowerModel
from sunshed.solar.system import Rows, System
from sunshed.solar.transposition import (
    FLAT_HORIZON,
    Angle,
    Exposure,
    SkyModel,
    field_orientation,
    sun_vectors,
    two_axis_orientation,
)

IRRADIANCES = ("ghi", "poa", "poa_beam", "poa_diffuse", "poa_ground")
# A tracker whose system has no rows turns as these would on level ground, but has no row shade.
LONE_TRACKER = Rows(mount="single_axis", ground_cover=0.35)
_LEVEL = Ground(slope_deg=0.0, aspect_deg=0.0)


class Exposures(NamedTuple):
    """The steps that have any irradiance, under two horizons."""

    shaded: Exposure  # Under the skyline.
    unshaded: Exposure  # Under a flat horizon.

    @classmethod
    def of(cls, steps: pd.DataFrame, horizon_deg: Array, sky_model: SkyModel) -> Self:
        lit_steps = steps[_is_lit(steps)]
        sun = sun_vectors(lit_steps)
        return cls(
            shaded=Exposure(lit_steps, sun, horizon_deg, sky_model),
            unshaded=Exposure(lit_steps, sun, FLAT_HORIZON, sky_model),
        )


class _Output(NamedTuple):
    """Values at the steps that have any irradiance."""

    columns: dict[str, Array]
    losses: list[AfterLoss]


@dataclass(frozen=True)
class Plant:
    """Make one with `build`. Its variants share the exposures, which are slow to make."""

    lat_deg: float
    lon_deg: float
    skyline: Skyline
    weather: Weather
    exposures: Exposures
    power_model: PowerModel
    mount: Mount
    tilt_deg: float  # This and the azimuth are those of a fixed mount. A tracker ignores them.
    azimuth_deg: float

    @classmethod
    def build(
        cls,
        lat_deg: float,
        lon_deg: float,
        skyline: Skyline,
        weather: Weather,
        system: System,
        *,
        tilt: float | Literal["best", "terrain"] = "best",
        azimuth: float | Literal["equator"] = "equator",
        mount: Mount | None = None,
        sky_model: SkyModel = "haydavies",
        module: Module | None = None,
        plain_loss_percent: float | None = None,
    ) -> Self:
        """A plant with the same defaults as the maps.

        The "best" tilt is that under a flat horizon. "terrain" takes both tilt and azimuth from the
        skyline's ground. `mount` overrides the system's. For the last two, see `PowerModel`.
        """
        if mount is None:
            mount = system.rows.mount if system.rows else "fixed"
        plant = cls(
            lat_deg,
            lon_deg,
            skyline,
            weather,
            exposures=Exposures.of(weather.steps, skyline.horizon_deg, sky_model),
            power_model=PowerModel(_remounted(system, mount), module, plain_loss_percent),
            mount=mount,
            tilt_deg=0.0,
            azimuth_deg=equator_azimuth_deg(lat_deg >= 0) if azimuth == "equator" else azimuth,
        )
        if tilt == "terrain":
            ground = skyline.ground or _LEVEL
            return replace(plant, tilt_deg=ground.slope_deg, azimuth_deg=ground.aspect_deg)
        if tilt == "best":
            return replace(plant, tilt_deg=plant._best_unshaded_tilt_deg())
        return replace(plant, tilt_deg=tilt)

    @property
    def system(self) -> System:
        return self.power_model.system

    @property
    def sky(self) -> SkyLabel:
        return SkyLabel.from_notes(self.weather.notes)

    @property
    def lit_steps(self) -> pd.DataFrame:
        """The steps of the weather that have any irradiance."""
        return self.exposures.shaded.steps

    @cached_property
    def lit_weights_h(self) -> Array:
        """The hours that each of `lit_steps` stands for; its own, in a month that lacks data."""
        if self.lit_steps.empty:
            raise InputError(
                "The sky gives no irradiance at all. Check --weather, its column and its time zone."
            )
        return self.lit_steps["weight_h"].fillna(self.lit_steps["hours"]).to_numpy()

    def with_mount(self, mount: Mount, system: System | None = None) -> Self:
        """The same plant on another mount, and perhaps with another system."""
        if mount == self.mount and system is None:
            return self
        system = _remounted(system or self.system, mount)
        return replace(self, mount=mount, power_model=replace(self.power_model, system=system))

    def with_fixed_plane(self, tilt_deg: float, azimuth_deg: float) -> Self:
        return replace(self.with_mount("fixed"), tilt_deg=tilt_deg, azimuth_deg=azimuth_deg)

    def with_synthetic_year(self, seed: int) -> Self:
        """The same plant under a year of clear and dark days that keeps its sky's months."""
        air_c = self.system.cell_temperature.air_temperature_c
        weather = synthetic_weather(self.weather, self.lat_deg, self.lon_deg, seed, air_c)
        return self.under(self.skyline, weather)

    def under(self, skyline: Skyline, weather: Weather) -> Self:
        """The same plant with another skyline and ground, or other weather."""
        exposures = Exposures.of(weather.steps, skyline.horizon_deg, self.exposures.shaded.model)
        return replace(self, skyline=skyline, weather=weather, exposures=exposures)

    def with_flat_horizon(self) -> Self:
        return replace(
            self,
            skyline=replace(self.skyline, horizon_deg=FLAT_HORIZON),
            exposures=self.exposures._replace(shaded=self.exposures.unshaded),
        )

    @cached_property
    def powers(self) -> pd.DataFrame:
        """Irradiance and power at each step of the weather, in the columns listed above."""
        return _on_all_steps(self._output.columns, self.weather.steps)

    def powers_at(self, steps: pd.DataFrame) -> pd.DataFrame:
        """The same at the steps of another timeline, which needs the column albedo."""
        exposures = Exposures.of(steps, self.skyline.horizon_deg, self.exposures.shaded.model)
        return _on_all_steps(self._output_under(exposures).columns, steps)

    def by_month(self) -> pd.DataFrame:
        """Sums of `powers` over the 12 months of a mean year; NaN for a month that lacks data."""
        columns = self._output.columns
        return pd.DataFrame({name: self._monthly_sums(kw) for name, kw in columns.items()})

    def by_year(self) -> pd.Series:
        """Sums of `powers` over a mean year; NaN if any month lacks data."""
        return self.by_month().sum(skipna=False)

    def yields_after_losses(self) -> list[tuple[str, float]]:
        """Each cause of loss after the terrain's shade, with the year's kWh/kWp that it leaves."""
        return [(cause, self._monthly_sums(kw).sum()) for cause, kw in self._output.losses]

    def _best_unshaded_tilt_deg(self) -> float:
        weights_h = self.lit_weights_h
        one_group = np.zeros(len(weights_h), int)
        (tilts,) = best_tilts_deg(self.exposures.unshaded, self.azimuth_deg, weights_h, one_group)
        return round(tilts.item(), 1)

    def _monthly_sums(self, lit_values: Array) -> Array:
        month = self.lit_steps["month"].to_numpy()
        # To sum each run of one month first is much faster than to bin every step.
        run_starts = np.flatnonzero(np.diff(month, prepend=-1))
        run_sums = np.add.reduceat(lit_values * self._mean_year_weights_h, run_starts)
        sums = np.bincount(month[run_starts], run_sums, minlength=12)
        return np.where(self._month_has_data, sums, np.nan)

    @cached_property
    def _mean_year_weights_h(self) -> Array:
        return np.nan_to_num(self.lit_steps["weight_h"].to_numpy())

    @cached_property
    def _month_has_data(self) -> Array:
        steps = self.weather.steps
        return np.bincount(steps["month"][steps["weight_h"].notna()], minlength=12) > 0

    @cached_property
    def _output(self) -> _Output:
        return self._output_under(self.exposures)

    def _output_under(self, exposures: Exposures) -> _Output:
        shaded, unshaded = exposures
        field = self._field(shaded.sun)
        tilt_deg, azimuth_deg = self._orientation(shaded.steps, field)
        lone = shaded.on(tilt_deg, azimuth_deg)
        on_modules = shaded.in_rows(lone, field) if self.system.rows else lone
        losses = self.power_model.loss_chain(on_modules, shaded.steps)
        w_m2 = {
            "ghi": shaded.ghi,
            "poa": lone.poa,
            "poa_beam": lone.beam,
            "poa_diffuse": lone.circumsolar + lone.sky,
            "poa_ground": lone.ground,
            "ghi_open": unshaded.ghi,
            "poa_open": unshaded.on(tilt_deg, azimuth_deg).poa,
        }
        columns = {name: values / 1000 for name, values in w_m2.items()}
        columns["pv_yield"] = losses[-1].kw_per_kwp
        return _Output(columns, losses)

    def _field(self, sun: Array) -> Field:
        rows = self.system.rows
        if rows is None:
            return Field(LONE_TRACKER, sun)
        ground = self.skyline.ground or _LEVEL
        slopes = slopes_deg(ground.slope_deg, ground.aspect_deg, rows, self.azimuth_deg)
        return Field(
            rows, sun, slopes.along_deg, slopes.across_deg, self.tilt_deg, self.azimuth_deg
        )

    def _orientation(self, steps: pd.DataFrame, field: Field) -> tuple[Angle, Angle]:
        if self.mount == "two_axis":
            return two_axis_orientation(steps)
        if self.mount == "single_axis":
            return field_orientation(field)
        return self.tilt_deg, self.azimuth_deg


def energies(sums: pd.Series | pd.DataFrame) -> dict[str, Array]:
    """The figures that outputs give, from sums of `Plant.powers`.

    They are the `IRRADIANCES`, the terrain's `shading_loss` in percent, and `pv_yield`.
    """
    loss_percent = 100 * (sums["poa_open"] - sums["poa"]) / np.maximum(sums["poa_open"], 1e-12)
    figures = {name: sums[name] for name in IRRADIANCES}
    figures["shading_loss"] = np.maximum(loss_percent, 0)
    figures["pv_yield"] = sums["pv_yield"]
    return figures


def loss_steps(plant: Plant) -> list[tuple[str, float]]:
    """What is left of the year's energy after each step: first in kWh/m², then in kWh/kWp."""
    year = plant.by_year()
    return [
        ("open level ground", year["ghi_open"]),
        ("tilt or tracking", year["poa_open"]),
        ("terrain", year["poa"]),
        *plant.yields_after_losses(),
    ]


def _remounted(system: System, mount: Mount) -> System:
    """The system with its rows on that mount. Two-axis trackers stand alone, with no rear side."""
    if system.rows is None:
        return system
    if mount == "two_axis":
        return system.model_copy(update={"rows": None, "bifaciality": 0})
    return system.model_copy(update={"rows": system.rows.model_copy(update={"mount": mount})})


def _is_lit(steps: pd.DataFrame) -> pd.Series:
    return steps["dni"] + steps["dhi"] > 0


def _on_all_steps(lit_columns: dict[str, Array], steps: pd.DataFrame) -> pd.DataFrame:
    """A table on all steps, with zeros in the dark."""
    table = np.zeros((len(lit_columns), len(steps)))
    lit = np.flatnonzero(_is_lit(steps))
    for on_all_steps, on_lit_steps in zip(table, lit_columns.values(), strict=True):
        on_all_steps[lit] = on_lit_steps
    return pd.DataFrame(table.T, index=steps.index, columns=list(lit_columns), copy=False)
