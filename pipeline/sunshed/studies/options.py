"""The options of each study, and the table of them by the study's name.

A command's flags are made from these models, so they import nothing heavy. Flags are listed from a
model's last base class to its first.
"""

from typing import Literal

from pydantic import Field

from sunshed.core.model import Model, Text, Texts, option
from sunshed.formats.series.reading import Reading
from sunshed.inputs.options import RULES, SYSTEM, WeatherOptions
from sunshed.plant.options import Latitude, PlantOptions, PriceOptions


class Reported(Model):
    report: Text = option(None, "Write an HTML report with figures to this file.")


class Site(Reported, PriceOptions, PlantOptions):
    kwp: float = option(1, "The plant's size.", "kWp, above 0", gt=0, le=1e8)
    date: Texts = option([], "A day to look at, as MM-DD or YYYY-MM-DD. May be repeated.")
    start: Text = option(None, "The first day of a period to total.")
    end: Text = option(None, "The last day of that period.")
    at: Text = option(None, "An instant on the local clock, as 'MM-DD HH:MM'.")
    solar_time: bool = option(False, "Read --at as true solar time.")
    ghi: float | None = option(
        None, "GHI in W/m², measured in the open at that instant.", ge=0, le=1700
    )
    synthetic: int | None = option(
        None, "Use a year of clear and dark days, made from this seed.", ge=0, le=2**32
    )
    hourly: Text = option(None, "Write hourly values to this .csv or .xlsx file.")
    export_weather: Text = option(None, "Write the year's weather to this .epw file.")
    export_horizon: Texts = option(
        [], "Write the horizon: .txt for PVGIS, .hor for PVsyst, .csv for pvlib."
    )


class _RowGeometry(Model):
    lat: Latitude
    length: float = option(..., "A table's length up its slope, in metres.", ge=0.1, le=50)
    tilt: float | None = option(
        None, "Degrees, for fixed rows; they face the equator.", ge=0, le=90
    )
    mount: Literal["fixed", "single_axis"] | None = option(
        None, "How the rows are mounted; otherwise as in the system."
    )
    system: Text = SYSTEM
    cross_slope: float = option(
        0, "Degrees, for trackers; positive where the ground falls to the west.", ge=-45, le=45
    )
    pitch: float | None = option(
        None, "Level metres from row to row; otherwise the system's, or the least.", ge=0.1, le=1000
    )
    ground_slope: float = option(
        0, "Degrees; positive where it falls toward the equator.", ge=-45, le=45
    )
    date: Text = option(None, "MM-DD; otherwise the winter solstice.")
    window: float = option(4, "The shade-free hours wanted around solar noon.", ge=0, le=16)
    rules: Text = RULES
    lon: float | None = option(
        None, "Degrees east, for the local turbidity or a real sky.", ge=-180, le=180
    )


class RowsStudy(Reported, WeatherOptions, _RowGeometry):
    """The options of `sunshed rows`."""


class Station(Reported, Reading):
    """What all studies of a station's measurements take."""

    file: Text = option(..., "A measured series.")


class Turbine(Model):
    """A turbine, and how measured wind is carried to its hub."""

    turbine: Text = option(
        None, "A turbine that windpowerlib knows, such as E-82/2300, or a power curve file."
    )
    height: float | None = option(
        None, "The anemometer's height in metres; otherwise the file's, or 10.", ge=1, le=300
    )
    hub_height: float | None = option(None, "Metres; otherwise the anemometer's.", ge=1, le=300)
    shear: float = option(1 / 7, "The exponent of the wind's power law with height.", ge=0, le=1)
    elevation: float | None = option(
        None, "Metres, for the air's density; otherwise the file's, or 0.", ge=-500, le=6000
    )


class Placed(Model):
    """The station's place, for studies that need the sun's position."""

    lat: float | None = option(None, "Degrees north, where the file does not say.", ge=-90, le=90)
    lon: float | None = option(None, "Degrees east.", ge=-180, le=180)


class Fit(Station, Turbine):
    by: Literal["year", "season", "month"] = option("year", "Also fit each season or month.")
    calm: float = option(0, "Speeds up to this, in m/s, are calms.", ge=0, le=5)
    bin_width: float = option(
        1, "The bins of the histogram that fits are scored on, in m/s.", ge=0.1, le=5
    )


class Repair(Station, Turbine, Placed):
    quantity: Literal["wind_speed", "ghi"] | None = option(
        None, "What to repair; otherwise the first that the file has."
    )
    method: Literal["auto", "linear", "arima", "scaling"] = option(
        "auto", "auto chooses by the length of a gap."
    )
    out: Text = option(None, "Write the repaired series to this .csv or .xlsx file.")
    compare: int = option(
        0, "Hide a fifth of the data this many times, and score each method.", ge=0, le=100
    )
    seed: int = option(0, "Chooses the data that --compare hides.", ge=0, le=2**32)


class Forecast(Station):
    step: Literal["hour", "day", "month"] | None = option(
        None, "Forecast means over this; otherwise the finest that the file allows."
    )
    method: Texts = option(
        [], "sarima, feedforward, cascade, elman, emd or hmm; otherwise all. May be repeated."
    )
    test_share: float = option(
        0.2, "The last share of the series, on which methods are scored.", ge=0.05, le=0.5
    )
    window: int = option(6, "Past steps that a network sees.", ge=1, le=48)
    seed: int = option(0, "Chooses the networks' initial weights.", ge=0, le=2**32)


class Synth(Station):
    years: int = option(1, "How many years to make.", ge=1, le=50)
    class_width: float = option(
        0.5, "The width of the Markov chain's speed classes, in m/s.", ge=0.1, le=5
    )
    seed: int = option(0, "The same seed gives the same years.", ge=0, le=2**32)
    out: Text = option(None, "Write the years to this .csv or .xlsx file.")


class Solar(Station, Placed):
    test_share: float = option(
        0.2, "The last share of the days, on which predictors are scored.", ge=0.05, le=0.5
    )
    seed: int = option(0, "Chooses the networks' initial weights.", ge=0, le=2**32)


class Hybrid(Reported):
    config: Text = option(..., "A YAML file like config/hybrid/example.yaml, or example.")


class _CaseLand(Model):
    folder: Text = option(None, "A finished run's folder.")
    db: Text = option(None, "Take the run from this database instead.")
    db_schema: Text = Field(None, alias="schema", title="The database's schema.")
    rank: int | None = option(None, "The row of this rank; 1 if no land is named.", ge=1, le=10**9)
    parcel: Text = option(None, "The parcel with this parcel_id, or with a name such as 126/7.")
    group: int | None = option(None, "The group of parcels with this group_id.", ge=1, le=10**9)
    area: Text = option(None, "Your own outline, in any vector file.")
    table: Text = option(None, "The table that --rank counts in, such as groups; else parcels.")
    setback: float = option(10, "Metres from the usable land's edge to a table.", ge=0, le=500)
    lane: float = option(6, "The width of the access lanes, in metres.", ge=0, le=100)
    synthetic: int = option(0, "The seed of the synthetic year.", ge=0, le=2**32)


class _Financing(Model):
    set: Texts = option(
        [], "Change a key of the costs, as in costs.life_years=30. May be repeated."
    )
    price: float | None = option(None, "A flat price per MWh, in the run's currency.", ge=0, le=1e9)
    exchange_rate: float | None = option(
        None, "The units of the run's currency that one unit of that of --prices buys.", gt=0
    )
    tax: float = option(0, "Tax on profit, in percent.", usual=(1, 60), ge=0, le=100)
    depreciation_years: int = option(20, "Years of straight depreciation, for tax.", ge=1, le=100)
    inflation: float = option(0, "Percent a year.", usual=(0.3, 100), ge=0, le=100)
    escalation: float | None = option(
        None, "The price's rise in percent a year; otherwise the inflation.", ge=-20, le=100
    )
    debt: float = option(0, "A loan, in percent of the capital.", usual=(5, 95), ge=0, le=99)
    interest: float | None = option(None, "Its rate, in percent.", usual=(0.5, 60), ge=0, le=100)
    loan_years: int = option(15, "Its term.", ge=1, le=100)


class Case(Reported, Reading, PriceOptions, _Financing, _CaseLand):
    workbook: Text = option(None, "Write a workbook with live formulas to this .xlsx file.")
    layout: Texts = option([], "Write the rows to this .gpkg, .kml or .dxf file. May be repeated.")
    hourly: Text = option(None, "Write hourly values to this .csv or .xlsx file.")


class Compare(Reported):
    first: str = option(..., "Run A: its folder, or a connection string.")
    second: str = option(..., "Run B.")
    schema_a: Text = option(None, "The schema of run A, if it is in a database.")
    schema_b: Text = option(None, "The schema of run B.")


# Each name is that of a command, and of a module in this folder with a function `study`.
OPTIONS_BY_STUDY: dict[str, type[Reported]] = {
    "site": Site,
    "case": Case,
    "compare": Compare,
    "rows": RowsStudy,
    "hybrid": Hybrid,
    "fit": Fit,
    "repair": Repair,
    "forecast": Forecast,
    "synth": Synth,
    "solar": Solar,
}
