"""Dates and times as loggers and spreadsheets spell them.

A pattern cuts each cell into fields, and pandas makes dates of those. Whether the day or the month
comes first is decided once, from all cells. The parsers of pandas and dateutil would decide it
from the first cell or for each one, and they know neither 24:00 nor Turkish months.
"""

import re
from dataclasses import dataclass
from datetime import UTC, timezone

import numpy as np
import pandas as pd

from sunshed.core.arrays import Array
from sunshed.core.year import MONTHS
from sunshed.errors import InputError
from sunshed.formats.series.stamps import parse_zone
from sunshed.formats.text import fold

_TURKISH_MONTHS = "ocak subat mart nisan mayis haziran temmuz agustos eylul ekim kasim aralik"
_MONTH_NAMES = list(zip(map(str.lower, MONTHS), _TURKISH_MONTHS.split(), strict=True))
_ORDER_WORDS = {"ymd": "year first", "dmy": "day first", "mdy": "month first"}
_EXCEL_EPOCH = "1899-12-30"
_EXCEL_DAY_OR_UNIX_SECONDS = re.compile(r"\d{5}([.,]\d+)?|1\d{9}")
_FIRST_YEAR_OF_1900S = 70  # A year of two digits is from 1970 to 2069.

_WORD = r"[^\W\d_]{3,}"
# It is a verbose pattern, so a space is written [ ].
_STAMP = re.compile(
    rf"""
    (?:{_WORD},?[ ](?={_WORD}|\d+[ ]{_WORD}))?                      # a weekday
    (?:
        (?P<packed_date>(?:19|20)\d\d[01]\d[0-3]\d)                 # 20250314
      | (?P<first>\d{{1,4}}|{_WORD})[-./ ]+                         # 14.03.2025 or Mar 14, 25
        (?P<middle>\d{{1,2}}|{_WORD})
        (?:[-./, ]+(?P<last>\d{{4}}|\d{{1,2}}(?![\d:])))?
    )\.?
    (?:
        [ t:,_]*
        (?:
            (?P<packed_time>\d\d[0-5]\d(?:[0-5]\d)?)                # 0930 or 093000
          | (?P<hour>\d{{1,2}})                                     # 9, 9.30 or 09:30:00.0
            (?:[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?)?
        )
        [ ]?(?P<half_day>[ap]\.?m\.?|ö[ös])?                        # Turkish has ÖÖ and ÖS
        [ ]?(?P<zone>z|utc|gmt|(?:utc|gmt)?[-+]\d\d?(?::?\d\d)?)?
        (?:[ ]\([cew]es?t\))?                                       # (CEST), beside a clock change
        (?:[ ]?[-–][ ](?:[\d./-]{{8,10}}[ t])?\d\d?:\d\d.{{0,12}})?    # the end of an interval
    )?
    """,
    re.IGNORECASE | re.VERBOSE,
)
_DATE_FIELDS = ("packed_date", "first", "middle", "last")
_TIME_FIELDS = ("packed_time", "hour", "minute", "second", "half_day", "zone")


def month_number(word: str) -> int | None:
    """The month of an English or Turkish name, or of its first three letters or more."""
    folded = fold(word)
    if len(folded) < 3:
        return None
    for number, names in enumerate(_MONTH_NAMES, start=1):
        if any(name.startswith(folded) for name in names):
            return number
    return None


def looks_like_date(cell: str) -> bool:
    """Whether a cell starts with a whole date, or is a month such as 2025-03."""
    match = _match_stamp(cell)
    if not match:
        return False
    return bool(match["packed_date"] or match["last"] or re.fullmatch(r"\d{4}-\d\d", cell))


def _match_stamp(cell: str) -> re.Match[str] | None:
    return _STAMP.fullmatch(" ".join(cell.split()))


@dataclass
class _Distinct:
    """The distinct dates, or times of day, in a column. Each recurs, and is worked out once."""

    fields: pd.DataFrame  # a row for each distinct one, with the groups of `_STAMP` as columns
    codes: Array  # for each cell, its row in `fields`
    cells: pd.Series
    source: str

    def for_each_cell(self, values: pd.Series) -> Array:
        return values.to_numpy()[self.codes]

    def refuse(self, is_wrong: pd.Series, problem: str) -> None:
        """Name the first cell that has one of the wrong rows of `fields`, if there is any."""
        if is_wrong.any():
            first = self.for_each_cell(is_wrong).argmax()
            line = self.cells.index[first]
            raise InputError(
                f"{self.source}, line {line}: '{self.cells.iloc[first][:40]}' {problem}."
            )


def parse_stamps(cells: pd.Series, source: str, order: str | None) -> tuple[pd.DatetimeIndex, str]:
    """The times, with a zone if the cells have one; and how their dates were read, in words.

    `cells` are indexed by their lines in the file `source`. `order` is "ymd", "dmy" or "mdy", if
    the user has given one.
    """
    if all(map(_EXCEL_DAY_OR_UNIX_SECONDS.fullmatch, cells)):
        return _from_numbers(cells.str.replace(",", ".").astype(float))

    days, clocks = _cut_into_fields(cells, source)
    time_of_day = _time_of_day(clocks)
    order, dates = _choose_order(days, order, has_times=time_of_day.any())
    times = pd.DatetimeIndex(days.for_each_cell(dates) + clocks.for_each_cell(time_of_day))
    return _with_offsets(times.round("s"), clocks), _ORDER_WORDS[order]


def _from_numbers(numbers: pd.Series) -> tuple[pd.DatetimeIndex, str]:
    if numbers.min() > 1e9:
        return pd.DatetimeIndex(pd.to_datetime(numbers, unit="s", utc=True)), "Unix seconds"
    times = pd.DatetimeIndex(pd.to_datetime(numbers, unit="D", origin=_EXCEL_EPOCH))
    return times.round("s"), "Excel day numbers"


def _cut_into_fields(cells: pd.Series, source: str) -> tuple[_Distinct, _Distinct]:
    """The dates and the times of day. `str.extract` would hold ten texts for every cell."""
    code_of_day: dict[tuple[str, ...], int] = {}
    code_of_clock: dict[tuple[str, ...], int] = {}
    day_codes = np.empty(len(cells), np.int32)
    clock_codes = np.empty(len(cells), np.int32)
    for index, cell in enumerate(cells.to_numpy()):
        match = _match_stamp(cell)
        if not match:
            raise InputError(
                f"{source}, line {cells.index[index]}: '{cell[:40]}' is not a date and time. "
                "Write it like 2025-03-14 09:30."
            )
        day_codes[index] = code_of_day.setdefault(match.group(*_DATE_FIELDS), len(code_of_day))
        clock_codes[index] = code_of_clock.setdefault(
            match.group(*_TIME_FIELDS), len(code_of_clock)
        )
    day_fields = pd.DataFrame(list(code_of_day), columns=_DATE_FIELDS, dtype=object)
    clock_fields = pd.DataFrame(list(code_of_clock), columns=_TIME_FIELDS, dtype=object)
    return (
        _Distinct(day_fields, day_codes, cells, source),
        _Distinct(clock_fields, clock_codes, cells, source),
    )


def _time_of_day(clocks: _Distinct) -> pd.Series:
    """The time since midnight, up to 24:00. A date without a time has 0."""
    packed = clocks.fields["packed_time"].fillna("")

    def number(field: str, packed_digits: pd.Series) -> pd.Series:
        digits = clocks.fields[field].fillna(packed_digits)
        return pd.to_numeric(digits.str.replace(",", "."), errors="coerce").fillna(0)

    hour = number("hour", packed.str[0:2])
    minute = number("minute", packed.str[2:4])
    second = number("second", packed.str[4:6])
    is_impossible = (hour * 60 + minute > 24 * 60) | (minute > 59) | (second > 60)
    clocks.refuse(is_impossible, "has no such time of day")

    half_day = clocks.fields["half_day"]
    is_afternoon = half_day.fillna("").str.lower().str.match("p|ös").astype(bool)
    hour = hour.where(half_day.isna(), hour % 12 + np.where(is_afternoon, 12, 0))
    return pd.to_timedelta(hour * 3600 + minute * 60 + second, unit="s")


def _choose_order(days: _Distinct, given: str | None, has_times: bool) -> tuple[str, pd.Series]:
    """The order in which all dates are valid and lie closest together, and the dates in it."""
    orders = [given] if given else list(_ORDER_WORDS)
    dates = {order: _dates_in_order(days.fields, order) for order in orders}
    valid = [order for order in orders if dates[order].notna().all()]
    if not valid:
        nearest = max(orders, key=lambda order: dates[order].count())
        days.refuse(
            dates[nearest].isna(),
            f"is not a date, read {_ORDER_WORDS[nearest]} like the others. Correct it",
        )

    # A wrong order scatters a run of days over months or years. That proves nothing of dates
    # without times, though: they may really be a month or a year apart.
    spans = {order: dates[order].max() - dates[order].min() for order in valid}
    best = min(valid, key=lambda order: spans[order])
    for rival in valid:
        is_scattered = has_times and spans[rival] > 4 * spans[best]
        if not is_scattered and not dates[rival].equals(dates[best]):
            raise InputError(
                f"{days.source}: dates such as '{days.cells.iloc[-1]}' may be {_ORDER_WORDS[best]} "
                f"or {_ORDER_WORDS[rival]}. Give --date-order {best} or --date-order {rival}."
            )
    return best, dates[best]


def _dates_in_order(fields: pd.DataFrame, order: str) -> pd.Series:
    """NaT where a date is not valid in that order. One that starts with 4 digits is always ymd."""
    packed = fields["packed_date"].fillna("")
    first = fields["first"].fillna(packed.str[0:4])
    middle = fields["middle"].fillna(packed.str[4:6])
    last = fields["last"].fillna(packed.str[6:8])
    starts_with_year = first.str.fullmatch(r"\d{4}").astype(bool)
    last = last.mask(starts_with_year & (last == ""), "1")  # 2025-03 is the first of the month.

    in_order = dict(zip(order, (first, middle, last), strict=True))
    year_text = in_order["y"].mask(starts_with_year, first)
    month_text = in_order["m"].mask(starts_with_year, middle)
    day_text = in_order["d"].mask(starts_with_year, last)

    months = {word: word if word.isdigit() else month_number(word) for word in month_text.unique()}
    year = _full_year(year_text)
    month = pd.to_numeric(month_text.map(months), errors="coerce")
    day = pd.to_numeric(day_text, errors="coerce")
    dates = pd.to_datetime({"year": year, "month": month, "day": day}, errors="coerce")
    return dates.where(year.between(1800, 2200))


def _full_year(year_text: pd.Series) -> pd.Series:
    """NaN unless the text has two digits or four."""
    year = pd.to_numeric(year_text, errors="coerce")
    digit_count = year_text.str.len()
    with_century = year + np.where(year < _FIRST_YEAR_OF_1900S, 2000, 1900)
    return year.where(digit_count == 4, with_century.where(digit_count == 2))


def _with_offsets(times: pd.DatetimeIndex, clocks: _Distinct) -> pd.DatetimeIndex:
    """Apply the cells' own UTC offsets. The result is in the lowest, which is standard time."""
    zones = clocks.fields["zone"]
    if zones.isna().all():
        return times
    clocks.refuse(zones.isna(), "lacks the UTC offset that other stamps have")
    offsets = zones.map({zone: parse_zone(zone).utcoffset(None) for zone in zones.unique()})
    utc_times = (times - pd.TimedeltaIndex(offsets)[clocks.codes]).tz_localize(UTC)
    return utc_times.tz_convert(timezone(min(offsets)))
