"""One site's weather, replaced by a synthetic year with the same monthly means."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sunshed.core.sky_label import SkyLabel
from sunshed.errors import InputError, listed
from sunshed.formats import world
from sunshed.inputs.sky.weather import Weather
from sunshed.solar import timeline
from sunshed.solar.climate import DAY_WARMTH_C
from sunshed.solar.synthetic import MonthlyMeans, synthetic_year

_METHOD = (
    "each month keeps its irradiation; days after Graham, Hollands and Unny (1988) with their "
    "spread from NASA MERRA-2, and hours after Aguiar and Collares-Pereira (1992)"
)
_LEAST_VARIABILITY = 1e-3  # The grid's cubic interpolation can overshoot to below zero.


def synthetic_weather(
    weather: Weather, lat_deg: float, lon_deg: float, seed: int, daytime_air_c: float
) -> Weather:
    """`daytime_air_c` stands in for the air temperature of a sky that has none."""
    sky = SkyLabel.from_notes(weather.notes)
    if sky.is_clear:
        raise InputError("A clear sky has no weather to make a year of. Give --sky typical.")
    steps = weather.steps
    if months := timeline.unmeasured_months(steps):
        raise InputError(
            f"A synthetic year needs all twelve months, and the weather lacks {listed(months)}."
        )
    means = MonthlyMeans.of(steps)
    means = means._replace(air_c=np.nan_to_num(means.air_c, nan=daytime_air_c - DAY_WARMTH_C))
    variability = np.maximum(world.grid("variability").at(lat_deg, lon_deg), _LEAST_VARIABILITY)
    hours = synthetic_year(means, variability, lat_deg, lon_deg, weather.elevation_m, seed)

    # The hours take the way of a weather file's, so an export of them gives the same yield again.
    as_instants = False
    year = timeline.measured(hours, pd.Timedelta(hours=1), as_instants, lat_deg, lon_deg, None)
    kept = steps.groupby("month")[["month_air_c", "wind_m_s", "albedo"]].mean()
    year = year.assign(**{name: kept[name].to_numpy()[year["month"]] for name in kept})

    label = replace(sky, name=f"a synthetic year of {sky.name}")
    notes = weather.notes | label.to_notes() | {"synthetic year": f"seed {seed}; {_METHOD}"}
    return replace(weather, steps=year, has_weather=True, dated=False, notes=notes)
