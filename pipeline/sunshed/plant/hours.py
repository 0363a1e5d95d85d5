"""A plant hour by hour: the table that users export, its weather, and its dark days."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from pvlib.atmosphere import alt2pres

from sunshed.core.arrays import Array, runs
from sunshed.core.year import MONTH_OF_DAY, YEAR, day_number, monthly_mean
from sunshed.errors import InputError
from sunshed.formats.epw import Location, epw_text
from sunshed.plant.model import IRRADIANCES, Plant
from sunshed.siting.market import Market
from sunshed.solar.transposition import sun_is_visible

DARK_SHARE = 0.5  # A dark day gives less than this share of its month's mean.
WEEK_DAYS = 7
_YEAR_H = 8760
_LONGEST_YEAR = pd.Timedelta(days=367)


class DarkDays(NamedTuple):
    """How the daily yield varies within its month."""

    spread_percent: float  # The standard deviation of a day's yield, over its month's mean.
    days: int
    longest_run: int


def hourly_table(plant: Plant, kwp: float) -> pd.DataFrame:
    """Mean irradiance under the skyline, and power, in each hour of the local clock."""
    steps = plant.weather.steps
    dni = steps["dni"] * sun_is_visible(steps, plant.skyline.horizon_deg)
    at_steps = plant.powers.assign(
        dni=dni,
        dhi=np.maximum(1000 * plant.powers["ghi"] - dni * steps["up"], 0),
        air_c=_air_c(plant),
    )
    hours = at_steps.tz_convert(plant.weather.zone).resample("h").mean().dropna()
    w_m2 = 1000 * hours[[*IRRADIANCES, "poa_open"]]
    table = w_m2.add_suffix("_w_m2").round(2)
    table["power_kw"] = (hours["pv_yield"] * kwp).round(6)
    table["sky"] = plant.sky.name
    table["dni_w_m2"] = hours["dni"].round(2)
    table["dhi_w_m2"] = hours["dhi"].round(2)
    table["temp_air_c"] = hours["air_c"].round(2)
    return table.rename_axis("hour_start")


def weather_epw(plant: Plant) -> str:
    """The plant's weather under an open horizon, since programs that read it add their own."""
    steps = plant.weather.steps
    at_steps = pd.DataFrame(
        {
            "ghi": steps["dni"] * steps["up"] + steps["dhi"],
            "dni": steps["dni"],
            "dhi": steps["dhi"],
            "etr": steps["extra"] * steps["up"],
            "etrn": steps["extra"] * (steps["up"] > 0),
            "temp_air": _air_c(plant),
            "wind_speed": steps["wind_m_s"].fillna(plant.system.cell_temperature.wind_speed_m_s),
            "albedo": steps["albedo"],
            "pressure": alt2pres(plant.weather.elevation_m),
        }
    )
    hours = _one_year(at_steps, _standard_offset(plant))
    if hours is None:
        raise InputError(
            "--export-weather writes one whole year, and the weather has more or less than that. "
            "Add --synthetic SEED for a year with its monthly means."
        )
    offset_h = _standard_offset(plant) / pd.Timedelta(hours=1)
    location = Location(plant.lat_deg, plant.lon_deg, offset_h, plant.weather.elevation_m)
    notes = plant.weather.notes
    what = f"{plant.sky.name}; open horizon; {notes.get('synthetic year', plant.sky.description)}"
    return epw_text(hours, location, (what, notes.get("credits", "")))


def yield_by_day_and_hour(plant: Plant) -> Array | None:
    """kW/kWp (365, 24) in local standard time; None unless the weather is one whole year."""
    hours = _one_year(plant.powers[["pv_yield"]], _standard_offset(plant))
    return None if hours is None else hours.to_numpy().reshape(365, 24)


def dark_days(daily_yield: Array) -> DarkDays:
    """From the yields of 365 days. Months without any, as in the polar night, are left out."""
    month_mean = monthly_mean(daily_yield)[MONTH_OF_DAY]
    share = daily_yield / np.where(month_mean > 0, month_mean, np.nan)
    is_dark = share < DARK_SHARE
    lengths = [stop - start for start, stop in runs(is_dark)]
    return DarkDays(100 * np.nanstd(share), int(is_dark.sum()), int(max(lengths, default=0)))


def worst_week(daily_yield: Array) -> slice:
    """The seven days in a row with the least yield."""
    first = int(np.convolve(daily_yield, np.ones(WEEK_DAYS), "valid").argmin())
    return slice(first, first + WEEK_DAYS)


def hour_figures(kw_per_kwp: Array) -> dict[str, object]:
    """The JSON that describes a year's hours, (365, 24)."""
    daily_yield = kw_per_kwp.sum(axis=1)
    dark = dark_days(daily_yield)
    week = worst_week(daily_yield)
    start = pd.Timestamp(YEAR, 1, 1) + pd.Timedelta(days=week.start)
    return {
        "daily_spread_percent": dark.spread_percent,
        "dark_days": dark.days,
        "longest_dark_run_days": dark.longest_run,
        "worst_week": {
            "start": f"{start:%m-%d}",
            "pv_yield": daily_yield[week].sum(),
            "share_of_mean_week": daily_yield[week].mean() / daily_yield.mean(),
        },
    }


def market_slots(plant: Plant, kwp: float, market: Market) -> pd.DataFrame:
    """`Market.slots` for a plant of this size."""
    power_mw = plant.powers["pv_yield"] * kwp / 1000
    return market.slots(power_mw, plant.weather.step_h, plant.weather.dated)


def _air_c(plant: Plant) -> pd.Series:
    """The air temperature that the power was modelled with."""
    return plant.weather.steps["air_c"].fillna(plant.system.cell_temperature.air_temperature_c)


def _standard_offset(plant: Plant) -> pd.Timedelta:
    """The local clock's offset from UTC, without summer time."""
    new_year = pd.Timestamp(YEAR, 1, 1, tz=plant.weather.zone)
    return pd.Timedelta(new_year.utcoffset() - (new_year.dst() or pd.Timedelta(0)))


def _one_year(at_steps: pd.DataFrame, offset: pd.Timedelta) -> pd.DataFrame | None:
    """Means over the 8,760 hours from 1 January on that clock. A leap day is left out."""
    local = at_steps.index + offset
    if local[-1] - local[0] > _LONGEST_YEAR:
        return None
    is_kept = ~((local.month == 2) & (local.day == 29))
    hour_of_year = day_number(local.month, local.day) * 24 + np.asarray(local.hour)
    hours = at_steps[is_kept].groupby(hour_of_year[is_kept]).mean()
    return hours if len(hours) == _YEAR_H else None
