"""Market prices, from a series as exchanges publish it or from a table by month and hour."""

import re
from dataclasses import replace
from datetime import UTC
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from sunshed.core.year import MONTHS, YEAR
from sunshed.errors import InputError, listed
from sunshed.formats.series import columns
from sunshed.formats.series.layout import NoStampsError, find_layout
from sunshed.formats.series.logger import read_logger, zone_in
from sunshed.formats.series.model import STAMP_WORDS, Series
from sunshed.formats.series.month_hour import read_month_hour
from sunshed.formats.series.reading import Reading
from sunshed.formats.series.stamps import parse_zone
from sunshed.formats.sheet import Sheet, read_sheet
from sunshed.formats.text import fold
from sunshed.siting.market import SLOT, Market, covered_months

_HOUR = pd.Timedelta(hours=1)
# PTF is the day-ahead price of Turkey's exchange, whose files all keep Turkey's clock.
_EPIAS_HEADING = r"\bptf\b"
_EPIAS_ZONE = "Europe/Istanbul"
_CURRENCY_SPELLINGS = {
    "EUR": r"€|\beur(os?)?\b",
    "TRY": r"₺|\btl\b",
    "USD": r"(?<![a-z])(us)?\$|\busd\b",
    "GBP": "£",
}
_CURRENCY_CODE = r"\b([a-z]{3})[ /]+(?:per )?[mk]wh\b"
_NO_CURRENCY = ("per", "ptf", "mcp", "lmp", "rrp", "net")


class Prices(NamedTuple):
    market: Market
    note: str  # How the file was read.
    warnings: list[str]


def read_prices(name: str, reading: Reading, curtails: bool, currency: str | None = None) -> Prices:
    """If the file gives its prices in several currencies, `currency` or else the first is taken."""
    sheet = read_sheet(Path(name).expanduser(), reading.encoding, reading.decimal)
    try:
        prices = _from_series(sheet, reading, currency)
    except NoStampsError:
        prices = _from_table(sheet, reading)
    return prices._replace(market=replace(prices.market, curtails=curtails))


def _from_series(sheet: Sheet, reading: Reading, currency: str | None) -> Prices:
    layout = find_layout(sheet)
    if not reading.column:
        reading = reading.model_copy(update={"column": _one_currency(layout.header, currency)})
    is_epias = not reading.timezone and re.search(_EPIAS_HEADING, fold(" ".join(layout.header)))
    if is_epias:
        reading = reading.model_copy(update={"timezone": _EPIAS_ZONE})
    series = read_logger(sheet, ("price",), reading)
    if not series.frame["price"].count():
        raise InputError(f"{sheet.path} has no prices: all are missing.")
    if series.frame.index.tz is None:
        raise _which_zone(sheet.path)
    if series.step > _HOUR:
        raise InputError(
            f"{sheet.path} has steps of {series.step_h:g} hours. Give hourly or finer prices."
        )
    series.stamp = reading.stamp or series.stamp or _evident_stamp(series)
    price_per_mwh = _by_quarter_hour(series)

    taken = series.taken
    zone = taken["time zone"]
    if is_epias:
        zone = zone.replace("from --timezone", "as EPİAŞ keeps it")
    times = price_per_mwh.index
    note = (
        f"{sheet.path.name}, {taken['price']}, from {times[0]:%Y-%m-%d} to {times[-1]:%Y-%m-%d} in "
        f"steps of {series.step_h * 60:g} min; clock {zone}; "
        f"stamps mark {STAMP_WORDS[series.stamp]}"
    )
    stated = _currency_in(taken["price"]) or _currency_in(layout.titles)
    market = Market(price_per_mwh, dated=not series.typical, currency=stated)
    return Prices(market, note, [*series.warnings, *_gap_warnings(price_per_mwh, sheet.path)])


def _one_currency(header: list[str], wanted: str | None) -> list[str]:
    """The --column for a file that gives one price in several currencies, as EPİAŞ's does."""
    headings = [header[column] for column in columns.candidates(header, "price")]
    by_currency = {_currency_in(heading): heading for heading in headings}
    names = {fold(re.split(r"[(\[]", heading)[0]) for heading in headings}
    if len(headings) < 2 or len(by_currency) < len(headings) or len(names) > 1:
        return []
    return [by_currency.get(wanted, headings[0])]


def _currency_in(words: str) -> str | None:
    """The ISO 4217 code of the currency that a heading names."""
    words = words.casefold().replace("_", " ")
    for code, spelling in _CURRENCY_SPELLINGS.items():
        if re.search(spelling, words):
            return code
    codes = [code for code in re.findall(_CURRENCY_CODE, words) if code not in _NO_CURRENCY]
    return codes[0].upper() if codes else None


def _which_zone(path: Path) -> InputError:
    return InputError(
        f"{path} names no time zone. Which clock are its prices on? "
        "Give --timezone, as in Europe/Madrid for a clock with summer time, or UTC."
    )


def _evident_stamp(series: Series) -> str:
    """Whole days that run from 01:00 to 24:00 are stamped at the ends of their hours."""
    first, last = series.frame.index[[0, -1]]
    is_end = first - first.normalize() == series.step and last == last.normalize()
    return "end" if is_end else "start"


def _by_quarter_hour(series: Series) -> pd.Series:
    starts = series.middles - series.step / 2
    prices = series.frame["price"].set_axis(starts.tz_convert(UTC))
    if series.step > SLOT:
        slots = pd.date_range(prices.index[0], prices.index[-1] + series.step - SLOT, freq=SLOT)
        prices = prices.reindex(slots, method="ffill")
    prices = prices.resample(SLOT).mean()
    # A market that changed from hours to quarter hours has one price an hour before that.
    prices = prices.fillna(prices.groupby(prices.index.floor("h")).transform("mean"))
    return prices.tz_convert(starts.tz)


def _gap_warnings(price_per_mwh: pd.Series, path: Path) -> list[str]:
    warnings = []
    if missing_share := price_per_mwh.isna().mean():
        warnings.append(
            f"{missing_share:.2%} of the prices in {path.name} are missing, and take the mean of "
            "their month and time of day."
        )
    is_covered = covered_months(price_per_mwh.dropna().index)
    if not is_covered.all():
        warnings.append(
            f"{path.name} lacks most of {listed(np.array(MONTHS)[~is_covered], 12)}. So there is "
            "no revenue for a year, and the capture price is that of the other months."
        )
    return warnings


def _from_table(sheet: Sheet, reading: Reading) -> Prices:
    table = read_month_hour(sheet, "price")
    zone_name = zone_in(table.words) or reading.timezone
    if not zone_name:
        raise _which_zone(sheet.path)
    quantity = columns.QUANTITIES["price"]
    unit = columns.given_units(reading.unit).get("price") or columns.unit_in(table.words, quantity)
    if unit is None:
        unit = quantity.unit
        sheet.warnings.append(
            f"{sheet.path.name} names no unit, so prices {unit} are assumed. If wrong, give --unit."
        )
    zone = parse_zone(zone_name)
    slots = pd.date_range(str(YEAR), str(YEAR + 1), freq=SLOT, tz=zone, inclusive="left")
    per_mwh = table.values[slots.month - 1, slots.hour] * quantity.units[unit].factor
    market = Market(pd.Series(per_mwh, slots), dated=False, currency=_currency_in(table.words))
    note = f"{sheet.path.name}, by month and hour, {unit}; clock {zone}"
    return Prices(market, note, sheet.warnings)
