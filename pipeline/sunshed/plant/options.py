"""The options that describe a plant at a place. They import nothing heavy, for `--help`."""

from typing import Annotated, Literal

from pydantic import Field

from sunshed.core.model import Model, Text, option
from sunshed.inputs.options import SYSTEM, PlaneOptions, SkylineOptions, WeatherOptions

Mount = Literal["fixed", "single_axis", "two_axis"]
MOST_LATITUDE_DEG = 84

Latitude = Annotated[
    float,
    Field(
        ge=-MOST_LATITUDE_DEG,
        le=MOST_LATITUDE_DEG,
        title="Degrees north.",
        description=f"degrees from −{MOST_LATITUDE_DEG} to {MOST_LATITUDE_DEG}",
    ),
]
Longitude = Annotated[
    float, Field(ge=-180, le=180, title="Degrees east.", description="degrees from −180 to 180")
]


class _Location(Model):
    lat: Latitude
    lon: Longitude


class _Equipment(PlaneOptions):
    mount: Mount = option("fixed", "How the modules are mounted; otherwise as in the system.")
    model: Literal["haydavies", "isotropic", "perez"] = option(
        "haydavies", "The transposition model for diffuse irradiance."
    )
    system: Text = SYSTEM
    module: Text = option(None, "A module of the CEC's list, for the single-diode model.")
    plain_loss: float | None = option(
        None, "One loss in percent, in place of the system's models.", ge=0, le=99
    )


# Flags are listed from the last base class to the first.
class PlantOptions(WeatherOptions, _Equipment, SkylineOptions, _Location):
    like_run: bool = option(
        False, "Take the sky and plant of --run or --db too, where no flag sets them."
    )


class PriceOptions(Model):
    prices: Text = option(
        None, "Market prices per MWh: an hourly or finer series, or a table by month and hour."
    )
    prices_reading: Text = option(
        None, "Flags for reading that file alone, such as '--timezone UTC --column Spain'."
    )
    curtail_negative: bool = option(False, "Switch the plant off while the price is negative.")
