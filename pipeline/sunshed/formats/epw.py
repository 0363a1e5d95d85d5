"""Write a year of hourly weather in EnergyPlus's EPW format, which SAM and PVsyst import."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sunshed.core.year import MONTH_DAYS, MONTH_OF_DAY, YEAR

# The fields of a record after its time and source, each with the format's code for "missing".
_MISSING_BY_FIELD = {
    "temp_air": 99.9,
    "temp_dew": 99.9,
    "relative_humidity": 999,
    "pressure": 999999,
    "etr": 9999,
    "etrn": 9999,
    "ghi_infrared": 9999,
    "ghi": 9999,
    "dni": 9999,
    "dhi": 9999,
    "global_illuminance": 999999,
    "direct_illuminance": 999999,
    "diffuse_illuminance": 999999,
    "zenith_luminance": 9999,
    "wind_direction": 999,
    "wind_speed": 999,
    "total_sky_cover": 99,
    "opaque_sky_cover": 99,
    "visibility": 9999,
    "ceiling_height": 99999,
    "weather_observation": 9,
    "weather_codes": 999999999,
    "precipitable_water": 999,
    "aerosol_optical_depth": 0.999,
    "snow_depth": 999,
    "days_since_snowfall": 99,
    "albedo": 999,
    "rain_depth": 999,
    "rain_hours": 99,
}
_DECIMALS = {"temp_air": 1, "wind_speed": 1, "albedo": 2}  # All others are whole numbers.


class Location(NamedTuple):
    lat_deg: float
    lon_deg: float
    utc_offset_h: float
    elevation_m: float


def epw_text(hours: pd.DataFrame, location: Location, comments: tuple[str, str]) -> str:
    """`hours` has 8,760 rows from 1 January in local standard time, in pvlib's names and units."""
    first_comment, second_comment = map(_as_field, comments)
    header = [
        f"LOCATION,Site,-,-,sunshed,999999,{location.lat_deg:.5f},{location.lon_deg:.5f},"
        f"{location.utc_offset_h:g},{location.elevation_m:.0f}",
        "DESIGN CONDITIONS,0",
        "TYPICAL/EXTREME PERIODS,0",
        "GROUND TEMPERATURES,0",
        "HOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0",
        f"COMMENTS 1,{first_comment}",
        f"COMMENTS 2,{second_comment}",
        f"DATA PERIODS,1,1,Data,{pd.Timestamp(YEAR, 1, 1).day_name()},1/1,12/31",
    ]
    day_of_month = np.concatenate([np.arange(days) for days in MONTH_DAYS]) + 1
    records = {
        "year": YEAR,
        "month": MONTH_OF_DAY.repeat(24) + 1,
        "day": day_of_month.repeat(24),
        "hour": np.tile(np.arange(24), 365) + 1,  # An hour is numbered by its end.
        "minute": 0,
        "source": "?",
    }
    for field, missing in _MISSING_BY_FIELD.items():
        if field not in hours:
            records[field] = str(missing)
        elif field in _DECIMALS:
            records[field] = hours[field].round(_DECIMALS[field]).to_numpy()
        else:
            records[field] = hours[field].round().to_numpy(int)
    rows = pd.DataFrame(records).to_csv(header=False, index=False, lineterminator="\n")
    return "\n".join([*header, rows])


def _as_field(text: str) -> str:
    """One line of ASCII without commas, as the format has neither quotes nor an encoding."""
    one_line = " ".join(text.replace(",", ";").replace("–", "-").replace("°", " deg").split())
    return one_line.encode("ascii", "replace").decode()
