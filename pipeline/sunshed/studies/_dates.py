"""Days and times of day, in the flags and the results of `site` and `rows`."""

import re
from datetime import date, time
from typing import NamedTuple

from sunshed.core.year import YEAR
from sunshed.errors import InputError
from sunshed.solar.monthly import cooper_declination_deg

_DAY = re.compile(r"(?:(?P<year>\d{4})-)?(?P<month>\d\d?)-(?P<day>\d\d?)")
_INSTANT = re.compile(r"(?P<day>\S+?)[ T]+(?P<hour>[01]?\d|2[0-3]):(?P<minute>[0-5]\d)(?::00)?")
_YEARS = range(1801, 2200)
_LEAP_YEAR = 2024  # For a 29 February without a year.


class Day(NamedTuple):
    date: date
    has_year: bool  # If not, the date's year is only a stand-in.

    @property
    def declination_deg(self) -> float:
        return float(cooper_declination_deg(self.date.timetuple().tm_yday))


def parse_day(text: str, flag: str) -> Day:
    """Read MM-DD or YYYY-MM-DD. `flag` is named in the error."""
    error = InputError(f"{flag} {text}: give a day as MM-DD or YYYY-MM-DD, such as 12-21.")
    match = _DAY.fullmatch(text.strip())
    if not match:
        raise error
    month = int(match["month"])
    day = int(match["day"])
    stand_in_year = _LEAP_YEAR if (month, day) == (2, 29) else YEAR
    year = int(match["year"] or stand_in_year)
    if year not in _YEARS:
        raise error
    try:
        return Day(date(year, month, day), has_year=bool(match["year"]))
    except ValueError:
        raise error from None


def parse_instant(text: str, flag: str) -> tuple[Day, time]:
    """Read a day followed by HH:MM."""
    match = _INSTANT.fullmatch(text.strip())
    if not match:
        raise InputError(f"{flag} {text}: give an instant as 'MM-DD HH:MM', such as '12-21 12:00'.")
    return parse_day(match["day"], flag), time(int(match["hour"]), int(match["minute"]))


def clock(hours: float) -> str:
    """Hours since midnight as HH:MM."""
    hour, minute = divmod(round(hours * 60), 60)
    return f"{hour % 24:02}:{minute:02}"
