"""Put time stamps in a time zone, in one typical year, and on even steps."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from sunshed.core.arrays import Array
from sunshed.core.year import YEAR
from sunshed.errors import InputError, suggest

MOST_STEPS = 6_000_000

_UTC_OFFSET = r"(?:utc|gmt|z)? ?(?:(?P<sign>[-+−]?)(?P<hours>\d\d?)(?::?(?P<minutes>[0-5]\d))?)?"
_LARGEST_OFFSET = timedelta(hours=14)
_MEAN_MONTH = pd.Timedelta(days=365.25 / 12)
_MOST_JITTER_STEPS = 0.2  # A stamp further than this from its even step is a stray.
_MOST_STRAY_SHARE = 0.02
_MOST_CONFLICTING_SHARE = 0.2  # of rows that repeat a stamp with other values


def parse_zone(name: str) -> tzinfo:
    """UTC, an offset such as UTC+3 or -05:30, or an IANA name in any case."""
    match = re.fullmatch(_UTC_OFFSET, name.strip(), re.IGNORECASE)
    if match:
        offset = timedelta(hours=int(match["hours"] or 0), minutes=int(match["minutes"] or 0))
        if not offset:
            return UTC
        if offset <= _LARGEST_OFFSET:
            return timezone(-offset if match["sign"] in ("-", "−") else offset)

    zones = {zone.lower(): zone for zone in available_timezones()}
    if name.lower() not in zones:
        hint = suggest(name, zones)[:60] if "/" in name else ""
        raise InputError(
            f"--timezone {name}: give an offset such as UTC+3, or a name such as Europe/Istanbul. "
            f"{hint}"
        )
    return ZoneInfo(zones[name.lower()])


def in_zone(
    times: pd.DatetimeIndex, zone: tzinfo, has_value: Array, warnings: list[str]
) -> pd.DatetimeIndex:
    """Local times with their zone. Those that daylight saving skips become NaT.

    That brings a warning if they have a value. Of an hour that the clock repeats, the earlier
    pass is summer time.
    """
    oldest_first = times[0] <= times[-1]
    is_earlier_pass = ~times.duplicated(keep="first" if oldest_first else "last")
    zoned = times.tz_localize(zone, ambiguous=is_earlier_pass, nonexistent="NaT")
    skipped = times[zoned.isna() & times.notna() & has_value]
    if len(skipped):
        warnings.append(
            f"{len(skipped)} stamps from {skipped[0]} do not exist in {zone} and are left out. "
            "If the logger ignores daylight saving, give its fixed offset as --timezone."
        )
    return zoned


def is_typical_year(times: pd.DatetimeIndex) -> bool:
    """Whether the times run once through the calendar while their years jump about."""
    place_in_year = np.asarray(times.month * 10_000 + times.day * 100 + times.hour)
    steps_back = (np.diff(place_in_year) < 0).sum()  # The last stamp may be on New Year's Day.
    return bool(times.month.nunique() == 12 and times.year.nunique() > 3 and steps_back <= 1)


def in_one_year(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """The same dates and times in YEAR.

    A leap day becomes NaT, and a last stamp on New Year's Day falls in the next year.
    """
    years = YEAR + np.cumsum(np.diff(times.month, prepend=1) < 0)
    dates = pd.to_datetime({"year": years, "month": times.month, "day": times.day}, errors="coerce")
    time_of_day = times - times.normalize()
    return pd.DatetimeIndex(dates).tz_localize(times.tz) + time_of_day


def on_even_steps(
    frame: pd.DataFrame, source: str, warnings: list[str]
) -> tuple[pd.DataFrame, pd.Timedelta]:
    """The rows in order on even steps, with NaN for each missing stamp; and the step.

    The step is the commonest gap. A stamp that is a little off moves to the nearest step, and one
    that is repeated counts once. `source` names the file in messages.
    """
    frame = frame[frame.index.notna()].sort_index(kind="stable")
    times = frame.index
    step = _commonest_step(times, source)
    if pd.Timedelta(days=28) <= step <= pd.Timedelta(days=31):
        return frame.resample("MS").mean(), _MEAN_MONTH
    if not step or (times[-1] - times[0]) / step > MOST_STEPS:
        raise InputError(
            f"{source} runs from {times[0]} to {times[-1]}, more than {MOST_STEPS:,} steps. "
            "Check those dates."
        )

    # The first stamp may itself be off, so the even steps are placed by the circular mean of all.
    position_steps = np.asarray((times - times[0]) / step)
    phase_steps = np.angle(np.exp(2j * np.pi * position_steps).sum()) / (2 * np.pi)
    slots = np.rint(position_steps - phase_steps).astype(int)
    is_stray = np.abs(position_steps - phase_steps - slots) > _MOST_JITTER_STEPS
    if is_stray.mean() > _MOST_STRAY_SHARE:
        raise InputError(
            f"{source} has no steady step: most are {step.total_seconds() / 60:g} min apart, "
            f"but not {times[is_stray][0]}. Split the file where the step changes."
        )
    is_repeat = pd.Index(slots).duplicated()
    if is_repeat.any():
        warnings.append(_check_repeats(frame, slots, is_repeat, source))
    even = frame.set_axis(slots)[~is_repeat].reindex(range(slots[0], slots[-1] + 1))

    # Rounding is done in UTC, where no hour is ambiguous.
    first = times[0].tz_convert(UTC) if times.tz else times[0]
    precision = "min" if step >= pd.Timedelta(minutes=5) else "s"
    start = (first + step * phase_steps).round(precision) + slots[0] * step
    even_times = pd.date_range(start, periods=len(even), freq=step)
    if times.tz:
        even_times = even_times.tz_convert(times.tz)
    return even.set_axis(even_times), step


def _commonest_step(times: pd.DatetimeIndex, source: str) -> pd.Timedelta:
    gaps = pd.Series(np.diff(times.unique()))
    if gaps.empty:
        raise InputError(f"{source} is too short: it has a single time stamp.")
    if gaps.median() > pd.Timedelta(seconds=45):
        gaps = gaps.dt.round("min")
    return pd.Timedelta(gaps.mode()[0])


def _check_repeats(frame: pd.DataFrame, slots: Array, is_repeat: Array, source: str) -> str:
    """A warning of repeated stamps. If many of them have other values, the file is refused."""
    is_copy = frame.assign(slot=slots).duplicated().to_numpy()
    conflicts = is_repeat & ~is_copy
    if conflicts.mean() > _MOST_CONFLICTING_SHARE:
        raise InputError(
            f"{source}: {conflicts.mean():.0%} of its rows repeat a stamp with other values, "
            f"first {frame.index[conflicts][0]}. Keep one station to a file, with the time of day "
            "right after the date."
        )
    warning = (
        f"{is_repeat.sum():,} stamps are repeated, first {frame.index[is_repeat][0]}; "
        "each counts once."
    )
    if conflicts.any():
        warning += (
            f" {conflicts.sum():,} have other values, and the first row is kept. If the clock "
            "follows daylight saving, name its zone, as in --timezone Europe/Berlin."
        )
    return warning
