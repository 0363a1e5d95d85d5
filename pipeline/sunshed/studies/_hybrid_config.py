"""The YAML file of `sunshed hybrid`. config/hybrid/example.yaml explains its keys."""

from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from sunshed.core.model import Model, option
from sunshed.formats.series.reading import Reading
from sunshed.formats.yaml_file import Document

MOST_COUNT = 200


class Part(Model):
    """A kind of equipment, of which the search tries from none to `most`."""

    cost: float = Field(ge=0, description="the price of one")
    most: int = Field(50, ge=0, le=MOST_COUNT, description=f"a whole number up to {MOST_COUNT}")


class Panel(Part):
    """Its power is GHI times its area and three factors; or with `site`, that of a full plant."""

    area_m2: float | None = Field(None, gt=0)
    efficiency: float = option(0.11, "", usual=(0.04, 0.35), gt=0, le=1)
    packing: float = Field(0.9, gt=0, le=1)
    conditioning: float = Field(0.86, gt=0, le=1)
    rated_w: float | None = Field(None, gt=0)
    site: dict[str, object] | None = Field(
        None, description="options of `sunshed site`, such as lat, lon, dem and tilt"
    )

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        size = self.area_m2 if self.site is None else self.rated_w
        if size is None:
            raise ValueError("a panel needs area_m2, or with 'site' rated_w.")
        return self


class Turbine(Part):
    """Its power follows `curve`, or else rises linearly from the cut-in to the rated speed."""

    rated_w: float | None = Field(None, gt=0)
    cut_in_m_s: float = Field(3, ge=0)
    rated_m_s: float = Field(12, gt=0)
    cut_out_m_s: float = Field(25, gt=0)
    curve: str | None = Field(
        None, description="a power curve file, or a turbine that windpowerlib knows"
    )
    height_m: float = Field(10, ge=1, le=300)  # Of the anemometer.
    hub_height_m: float | None = Field(None, ge=1, le=300)
    shear: float = Field(1 / 7, ge=0, le=1)

    @model_validator(mode="after")
    def _has_a_power_curve(self) -> Self:
        speeds_rise = self.cut_in_m_s < self.rated_m_s <= self.cut_out_m_s
        if self.curve is None and not (self.rated_w and speeds_rise):
            raise ValueError(
                "a turbine needs a curve, or rated_w and rising cut_in_m_s, rated_m_s and "
                "cut_out_m_s."
            )
        return self


class Battery(Part):
    """The lowest and the highest state of charge are shares of the capacity."""

    capacity_ah: float = Field(gt=0)
    volts: float = Field(gt=0)
    lowest_charge: float = Field(0.2, ge=0, le=1)
    highest_charge: float = Field(1, ge=0, le=1)
    charge_efficiency: float = Field(0.85, gt=0, le=1)

    @property
    def usable_wh(self) -> float:
        return self.capacity_ah * self.volts * (self.highest_charge - self.lowest_charge)

    @model_validator(mode="after")
    def _has_usable_charge(self) -> Self:
        if self.lowest_charge >= self.highest_charge:
            raise ValueError("lowest_charge must be below highest_charge.")
        return self


class Synthetic(Model):
    """Years of wind from a Markov chain; or without a weather file, synthetic years of sun."""

    years: int = Field(1, ge=1, le=20, description="a whole number from 1 to 20")
    seed: int = Field(0, ge=0)


class Config(Model):
    weather: str | None = Field(None, description="a series with GHI and wind speed")
    reading: Reading = Reading()
    synthetic: Synthetic | None = None
    load_w: float | list[float] | str = Field(
        union_mode="left_to_right", description="watts, 24 hourly values, or a series' file"
    )
    load_reading: Reading = Reading()
    limit: float = option(
        ..., "", "the share of hours that may go unserved, such as 0.02", usual=(0, 0.3), ge=0, lt=1
    )
    panel: Panel
    turbine: Turbine | None = None
    battery: Battery

    @model_validator(mode="after")
    def _has_weather_or_a_place(self) -> Self:
        if self.weather is None and self.panel.site is None:
            raise ValueError("give a 'weather' file, or the panel a 'site' with lat and lon.")
        if self.weather is None and self.most_turbines:
            raise ValueError("turbines need a 'weather' file. Give one, or set their 'most' to 0.")
        return self

    @property
    def most_turbines(self) -> int:
        return self.turbine.most if self.turbine else 0


def path_in(document: Document, name: str, *keys: str) -> str:
    """A relative path starts in the folder of the YAML file that gives it under `keys`."""
    if name.startswith("sample:"):
        return name
    return str(document.place(*keys).file.parent / Path(name).expanduser())
