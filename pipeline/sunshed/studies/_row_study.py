"""What the studies of fixed rows and of trackers share: their day, their year and their density."""

import numpy as np

from sunshed.core.arrays import Array
from sunshed.errors import InputError
from sunshed.geo import ground
from sunshed.inputs.sky.weather import Weather, weather_at
from sunshed.siting.rules import Layout
from sunshed.solar.transposition import FLAT_HORIZON, Exposure, sun_vectors
from sunshed.studies._dates import parse_day
from sunshed.studies.options import RowsStudy

_USUAL_LINKE = 3.0


def study_day(options: RowsStudy) -> tuple[str, float]:
    """The date asked for, or else the winter solstice; and the sun's declination then."""
    winter_solstice = "12-21" if options.lat >= 0 else "06-21"
    date = options.date or winter_solstice
    return date, parse_day(date, "--date").declination_deg


def study_weather(options: RowsStudy) -> Weather:
    """Without a longitude, the weather is that of sea level at a usual turbidity."""
    if options.lon is not None:
        return weather_at(options, options.lat, options.lon, None)
    sky_kind, _, _ = str(options.sky).partition(":")
    if options.weather or options.sky_places or sky_kind in ("weather", "ghi"):
        raise InputError("That sky needs the place. Give --lon.")
    if options.linke == "climatology":
        options = options.model_copy(update={"linke": _USUAL_LINKE})
    return weather_at(options, options.lat, 0, 0)


def unshaded_year(weather: Weather) -> tuple[Exposure, Array]:
    """The weather under a flat horizon, and each step's hours: NaN short of a whole year."""
    steps = weather.steps
    exposure = Exposure(steps, sun_vectors(steps), FLAT_HORIZON, "haydavies")
    if steps["month"].nunique() < 12:
        return exposure, np.full(len(steps), np.nan)
    return exposure, steps["weight_h"].to_numpy()


def density_figures(layout: Layout, gcr: float) -> dict[str, float]:
    mwp_ha = layout.mwp_ha(gcr)
    return {"ground_cover": gcr, "mwp_ha": mwp_ha, "m2_per_mwp": ground.M2_PER_HA / mwp_ha}
