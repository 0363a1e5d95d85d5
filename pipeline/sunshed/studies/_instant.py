"""The figures of `sunshed site` at one instant: modelled, from a weather file or from one GHI."""

from datetime import datetime, time

import pandas as pd

from sunshed.core.arrays import Array
from sunshed.core.year import YEAR
from sunshed.errors import InputError
from sunshed.plant.model import IRRADIANCES, Plant
from sunshed.solar import timeline
from sunshed.solar.climate import at_point
from sunshed.solar.timing import solar_hours
from sunshed.solar.transposition import sun_is_visible
from sunshed.studies._dates import Day, clock, parse_instant
from sunshed.studies._days import times_of_day, totals
from sunshed.studies.options import Site

# Bright clouds can lift GHI above the extraterrestrial irradiance, but not by more than this.
_MOST_CLEARNESS = 1.2


def instant_figures(plant: Plant, options: Site) -> dict[str, object]:
    """The sun, the irradiance and the power at `options.at`."""
    day, time_of_day = parse_instant(str(options.at), "--at")
    instant = _in_utc(plant, day, time_of_day, options.solar_time)
    local = instant.tz_convert(plant.weather.zone)[0].round("min")
    figures: dict[str, object] = {
        "clock": f"{local:%m-%d %H:%M}",
        "solar_time": clock(solar_hours(instant, plant.lon_deg)[0]),
    }

    if options.ghi is not None:
        ratio = _clear_sky_ratio(plant, instant, options.ghi, options)
        powers = plant.powers_at(_scaled_clear_sky(plant, instant, ratio, options)).iloc[0]
        day_times = times_of_day(day.date, plant.weather.zone, timeline.STEP)
        day_steps = _scaled_clear_sky(plant, day_times, ratio, options)
        day_sums = plant.powers_at(day_steps).mul(day_steps["hours"], axis=0).sum()
        figures["sky"] = (
            f"{options.ghi:g} W/m² measured; all that day, the same share of the clear sky"
        )
        figures["day"] = totals(day_sums, options.kwp)
    elif plant.weather.has_weather:
        powers = _measured_powers(plant, instant[0], day, options)
    else:
        powers = plant.powers_at(_modelled(plant, instant, options)).iloc[0]

    sun = timeline.sun_steps(instant, plant.lat_deg, plant.lon_deg)
    figures["sun_elevation"] = 90 - sun["zenith"].item()
    figures["sun_azimuth"] = sun["azimuth"].item()
    figures["sun_visible"] = sun_is_visible(sun, plant.skyline.horizon_deg).item()
    for name in IRRADIANCES:
        figures[f"{name}_w_m2"] = 1000 * powers[name]
    figures["power_kw"] = powers["pv_yield"] * options.kwp
    return figures


def _in_utc(plant: Plant, day: Day, time_of_day: time, is_solar_time: bool) -> pd.DatetimeIndex:
    """The instant, as an index of one."""
    on_the_clock = datetime.combine(day.date, time_of_day, plant.weather.zone)
    instant = pd.DatetimeIndex([on_the_clock]).tz_convert("UTC")
    if not is_solar_time:
        return instant
    wanted_h = time_of_day.hour + time_of_day.minute / 60
    behind_h = wanted_h - solar_hours(instant, plant.lon_deg)[0]
    return instant + pd.Timedelta(hours=(behind_h + 12) % 24 - 12)


def _measured_powers(plant: Plant, instant: pd.Timestamp, day: Day, options: Site) -> pd.Series:
    """The powers at the nearest step. For a day without a year, their mean over the years."""
    times = plant.powers.index
    if not plant.weather.dated:
        years = [YEAR]
    elif day.has_year:
        years = [day.date.year]
    else:
        years = list(times.year.unique())
    instants = [instant + pd.DateOffset(years=year - day.date.year) for year in years]
    step = pd.Timedelta(hours=plant.weather.step_h)
    positions = times.get_indexer(pd.DatetimeIndex(instants), method="nearest", tolerance=step)
    covered = positions[positions >= 0]
    if not len(covered):
        raise InputError(f"--at {options.at}: the weather file does not cover that instant.")
    return plant.powers.iloc[covered].mean()


def _modelled(plant: Plant, times: pd.DatetimeIndex, options: Site) -> pd.DataFrame:
    """A timeline at these times, under the plant's climate and with its month's albedo."""
    weather = plant.weather
    sun = timeline.sun_steps(times, plant.lat_deg, plant.lon_deg)
    steps = timeline.modelled(
        weather.climate, sun, plant.lat_deg, plant.lon_deg, weather.elevation_m
    )
    albedo_by_month = weather.steps.groupby("month")["albedo"].first()
    albedo_by_month = albedo_by_month.reindex(range(12), fill_value=options.albedo)
    return steps.assign(albedo=albedo_by_month.to_numpy()[steps["month"]])


def _clear_sky_ghi(plant: Plant, sun: pd.DataFrame) -> Array:
    turbidity = at_point(plant.weather.climate.turbidity, plant.lat_deg, plant.lon_deg)
    dni, dhi = timeline.clear_sky_dni_dhi(sun, turbidity, plant.weather.elevation_m)
    return dni * sun["up"].to_numpy() + dhi


def _clear_sky_ratio(plant: Plant, instant: pd.DatetimeIndex, ghi: float, options: Site) -> float:
    """A measured GHI over that of the clear sky at the same instant."""
    sun = timeline.sun_steps(instant, plant.lat_deg, plant.lon_deg)
    extraterrestrial = (sun["extra"] * sun["up"]).item()
    if ghi and ghi >= _MOST_CLEARNESS * extraterrestrial:
        raise InputError(
            f"--ghi {ghi:g} is more than the sun gives at {options.at} {plant.weather.zone}. "
            "Check --timezone."
        )
    return ghi / max(_clear_sky_ghi(plant, sun).item(), 1e-9)


def _scaled_clear_sky(
    plant: Plant, times: pd.DatetimeIndex, ratio: float, options: Site
) -> pd.DataFrame:
    """A timeline whose GHI is `ratio` times the clear sky's, split anew into DNI and DHI."""
    steps = _modelled(plant, times, options)
    ghi = _clear_sky_ghi(plant, steps) * ratio
    cos_zenith = steps["up"].to_numpy()
    dni = timeline.dni_from_ghi(ghi, cos_zenith, steps["extra"].to_numpy(), options.diffuse_share)
    return steps.assign(dni=dni, dhi=ghi - dni * cos_zenith, sunny=1.0)
