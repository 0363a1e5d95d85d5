"""The sky options as a map's climate, or as one site's timeline with its local clock.

A *climate* gives the sky by month anywhere in a region. A *timeline* is a table of time steps at
one place, with the sun's position, the irradiance and the air temperature of each.
"""

import shlex
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import timedelta, timezone, tzinfo

import numpy as np
import pandas as pd
import shapely

from sunshed.core.arrays import Array
from sunshed.core.given import held
from sunshed.core.keys import digest_of
from sunshed.errors import OptionError, listed
from sunshed.formats.climatology import town_altitude_m
from sunshed.formats.series.model import Series
from sunshed.formats.series.reading import Reading
from sunshed.formats.series.stamps import parse_zone
from sunshed.formats.series.standard import fetch_pvgis
from sunshed.formats.yaml_file import validate
from sunshed.geo.grid import Grid
from sunshed.geo.ground import WGS84
from sunshed.inputs.options import SkyOptions, WeatherOptions
from sunshed.inputs.series import PASSED_OVER
from sunshed.inputs.sky.context import Sky, SkyContext
from sunshed.inputs.sky.reader import read_climate, split_sky
from sunshed.inputs.sky.weather_file import labelled_sky, read_weather, station_elevation_m
from sunshed.solar.climate import Climate, in_the_open
from sunshed.solar.plane import Plane
from sunshed.solar.sky import LAPSE_C_PER_M

_SAME_PLACE_M = 5000  # A weather file from this near is taken to be the site's own.
_SNOWLESS_C = 20  # Stands in for an unknown air temperature, so that no snow is assumed.
_REPEATABLE_FLAGS = ("column", "unit")


@dataclass
class Weather:
    steps: pd.DataFrame  # A timeline, with the added column `albedo`.
    climate: Climate
    elevation_m: float
    zone: tzinfo
    has_weather: bool  # Whether it has clear and dark days, as a mean or a clear year has not.
    dated: bool  # Whether its years are real ones, as opposed to a typical or a modelled year.
    notes: dict[str, str]
    warnings: list[str]

    @property
    def step_h(self) -> float:
        return self.steps["hours"].iloc[0]


def weather_at(
    options: WeatherOptions,
    lat: float,
    lon: float,
    ground_m: float | None,
    terrain: Callable[[], tuple[Array, Grid] | None] = lambda: None,
    every: int = 1,
) -> Weather:
    """The weather of one site, from a file or from a model.

    ground_m: the DEM's height at the site, if there is a DEM.
    terrain: gives the heights around the site. It is called only for GHI that includes terrain
        shading, which must be taken out.
    every: a modelled year has only one in so many steps, and each is weighted for those left out.
    """
    from sunshed.solar import timeline  # This imports pvlib, which a plan does not need.

    options = options.model_copy(update={"sky": options.whole_sky})
    context = SkyContext(options, shapely.Point(lon, lat), reading=options)
    kind, source = split_sky(str(options.sky))
    series = None
    weather_sky = None
    if kind == "weather":
        if source == "pvgis":
            series = read_weather(context, fetch_pvgis(lat, lon, options.pvgis_url))
        else:
            series = read_weather(context, source)
        weather_sky = labelled_sky(context, series)
    elevation_m, elevation_source = _site_elevation(options, context.extent_deg, ground_m, series)
    climate = read_climate(context, weather_sky)
    if climate.shaded:
        climate = in_the_open(climate, terrain(), {})

    if series is None:
        year = timeline.year_steps(lat, lon, every)
        steps = timeline.modelled(climate, year, lat, lon, elevation_m)
        steps["weight_h"] *= every
    else:
        # On a DEM's terrain an instant stands for its whole step, as in the maps. Otherwise it
        # stands for itself, as in PVGIS.
        as_instants = series.stamp == "instant" and ground_m is None
        steps = _measured_at(series, options, lat, lon, elevation_m, as_instants)
        steps = timeline.with_air(steps, climate, lat, lon, elevation_m)
        context.warnings += _gap_warnings(steps)
    plane = Plane(albedo=options.albedo, snow_albedo=options.snow_albedo)
    month_air_c = np.nan_to_num(steps["month_air_c"].to_numpy(), nan=_SNOWLESS_C)
    steps["albedo"] = plane.albedo_at(month_air_c)

    zone = _local_zone(options, lon, series)
    notes = dict(climate.notes)
    if series is not None:
        notes |= series.taken
    notes["elevation"] = f"{elevation_m:,.0f} m, from {elevation_source}"
    notes["clock"] = str(zone) if options.timezone else f"{zone}; --timezone sets it"
    return Weather(
        steps=steps,
        climate=climate,
        elevation_m=elevation_m,
        zone=zone,
        has_weather=series is not None,
        dated=series is not None and not series.typical,
        notes=notes,
        warnings=context.warnings,
    )


def _site_elevation(
    options: WeatherOptions, site: shapely.Point, ground_m: float | None, series: Series | None
) -> tuple[float, str]:
    """The site's elevation in metres from the best source that has one, and that source's name."""
    if options.elevation is not None:
        return options.elevation, "--elevation"
    if ground_m is not None:
        return ground_m, "the DEM"
    if series is not None and series.elevation_m is not None:
        return series.elevation_m, "the weather file"
    return town_altitude_m(site), "a 5′ world grid; --elevation sets it"


def _local_zone(options: WeatherOptions, lon: float, series: Series | None) -> tzinfo:
    """The option's time zone, or else the file's unless that is UTC, or else the longitude's."""
    if options.timezone:
        return parse_zone(options.timezone)
    if series is not None and series.frame.index[0].utcoffset():
        return series.frame.index.tz
    return timezone(timedelta(hours=round(lon / 15)))


def _gap_warnings(steps: pd.DataFrame) -> list[str]:
    from sunshed.solar import timeline

    warnings = []
    is_daylight = steps["up"] > 0
    filled_steps = (steps["filled"] & is_daylight).sum()
    if filled_steps:
        warnings.append(
            f"{filled_steps / is_daylight.sum():.1%} of the daylight is missing and takes the mean "
            "of its month and hour."
        )
    months = timeline.unmeasured_months(steps)
    if months:
        warnings.append(
            f"Under half of these months is measured, so there is no year: {listed(months, 12)}."
        )
    return warnings


def _measured_at(
    series: Series,
    options: WeatherOptions,
    lat: float,
    lon: float,
    elevation_m: float,
    as_instants: bool,
) -> pd.DataFrame:
    """The series as the site's timeline, with its air temperature moved to the site's elevation.

    Weather from further away comes at the same solar time, as it does in the maps.
    """
    from sunshed.solar import timeline

    assert series.lat is not None and series.lon is not None  # The site has stood in for them.
    frame = series.frame.tz_convert("UTC")
    diffuse_share = options.diffuse_share
    _, _, distance_m = WGS84.inv(lon, lat, series.lon, series.lat)
    if distance_m < _SAME_PLACE_M:
        steps = timeline.measured(frame, series.step, as_instants, lat, lon, diffuse_share)
        station_m = series.elevation_m
    else:
        steps = timeline.measured(
            frame, series.step, as_instants, series.lat, series.lon, diffuse_share
        )
        steps = timeline.moved(steps, series.lon, lat, lon)
        station_m = station_elevation_m(series)
    if station_m is not None:
        steps[["air_c", "month_air_c"]] -= LAPSE_C_PER_M * (elevation_m - station_m)
    return steps


def climate_over(
    options: SkyOptions, extent_deg: shapely.Geometry, flags: str | None
) -> tuple[Climate, SkyContext]:
    """The climate of a map, and the context with the `warnings` and `contents` of its reading.

    `flags` say how to read a weather or station file, as for `reading_of`.
    """
    context = SkyContext(options, extent_deg, reading_of(flags))
    kind, source = split_sky(str(options.sky))
    weather_sky = None
    if kind == "weather":
        weather_sky = _gathered_year(context, read_weather(context, source))
    return read_climate(context, weather_sky), context


def _gathered_year(context: SkyContext, series: Series) -> Sky:
    """A weather file gathered by month and the sun's position, as one sky for the whole map."""
    from sunshed.solar import timeline

    assert series.lat is not None and series.lon is not None  # The region's middle has stood in.
    frame = series.frame.tz_convert("UTC")
    as_instants = False
    steps = timeline.measured(
        frame, series.step, as_instants, series.lat, series.lon, context.options.diffuse_share
    )
    months = timeline.unmeasured_months(steps)
    if months:
        raise OptionError(
            "sky",
            f"{series.path.name} has too little data in {listed(months)}. Maps need a whole year.",
        )
    elevation_m = station_elevation_m(series)
    context.contents += _key_contents(series, elevation_m)

    sky = labelled_sky(context, series)
    notes = dict(sky.climate.notes)
    if "air" in notes:
        cooling = f"{LAPSE_C_PER_M * 1000:g} °C colder each kilometre above {elevation_m:,.0f} m"
        notes["air"] += f"; {cooling}"
    notes["weather file"] = "; ".join(f"{name}: {text}" for name, text in series.taken.items())
    year = timeline.typical_sky(steps, series.lat, elevation_m)
    return replace(sky, climate=replace(sky.climate, typical=year, notes=notes))


def _key_contents(series: Series, elevation_m: float) -> list[object]:
    """What stands for a weather file in a stage's key: its bytes, and how they were read."""
    # A Python object's contents are in the key already, through the label that replaces it.
    digest = True if held(series.path) is not None else digest_of(series.path)
    how_read = {name: text for name, text in series.taken.items() if name != PASSED_OVER}
    return [digest, how_read, elevation_m, *series.discard_warnings]


def reading_of(flags: str | None, option: str = "sky_reading") -> Reading:
    """How to read a file, from an option that holds flags: --timezone UTC+3 --unit kW/m2."""
    try:
        words = shlex.split(flags or "")
        pairs = list(zip(words[::2], words[1::2], strict=True))
    except ValueError:
        raise OptionError(
            option, "give flags with their values, such as '--timezone UTC+3'."
        ) from None
    single: dict[str, str] = {}
    repeated: dict[str, list[str]] = {}
    for flag, value in pairs:
        name = flag.lstrip("-").replace("-", "_")
        if name in _REPEATABLE_FLAGS:
            repeated.setdefault(name, []).append(value)
        else:
            single[name] = value
    return validate(Reading, {**single, **repeated}, lambda _: option)
