"""What a plant's output earns at market prices.

The *capture price* is the revenue over the energy sold. The *capture rate* is that over the mean
price of all hours. Output and prices are matched by quarter hours.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from sunshed.core.arrays import Array
from sunshed.core.year import MONTH_DAYS, day_number

SLOT = pd.Timedelta(minutes=15)

_SLOTS_PER_HOUR = 4
_SLOTS_PER_DAY = 96
_LEAST_COVERAGE = 0.5  # The share of a month that must have both a price and an output.
_LEAST_SHARED = 0.9  # The share of the prices that dated weather must cover, to be matched by date.


class Value(NamedTuple):
    """Prices are per MWh. Revenue and energies are a year's, and NaN if a month is not covered."""

    capture_price: float
    capture_rate: float
    revenue: float
    mean_price: float
    sold_mwh: float
    curtailed_mwh: float
    negative_price_percent: float  # The share of the possible output that meets a price below 0.


@dataclass(frozen=True)
class Market:
    price_per_mwh: pd.Series  # At the start of each quarter hour, on the market's clock.
    dated: bool  # Whether its years are real ones, as opposed to a table by month and hour.
    currency: str | None
    curtails: bool = False  # Whether the plant is switched off while the price is below 0.

    def slots(self, power_mw: pd.Series, step_h: float, dated: bool) -> pd.DataFrame:
        """The columns price, possible_mwh and sold_mwh, for each quarter hour that has them all.

        `power_mw` is on the UTC middles of its steps. If it is `dated` and covers the prices, each
        meets its own day's price. Otherwise its mean year is repeated through the prices' years.
        """
        energy_mwh = _by_quarter_hour(power_mw, step_h)
        times = self.price_per_mwh.index.tz_convert("UTC")
        possible_mwh = energy_mwh.reindex(times)
        if not (dated and self.dated and possible_mwh.notna().mean() >= _LEAST_SHARED):
            mean_year = energy_mwh.groupby(_slot_of_year(energy_mwh.index)).mean()
            possible_mwh = mean_year.reindex(_slot_of_year(times))
        table = pd.DataFrame({"price": self.price_per_mwh, "possible_mwh": possible_mwh.to_numpy()})
        is_off = (table["price"] < 0) & self.curtails
        return table.dropna().assign(sold_mwh=table["possible_mwh"].mask(is_off, 0.0))


def value_of(slots: pd.DataFrame) -> Value:
    """The value of `Market.slots`. A gap counts as the mean of its month and time of day."""
    per_slot = slots.assign(
        revenue=slots["price"] * slots["sold_mwh"],
        negative_mwh=slots["possible_mwh"] * (slots["price"] < 0),
        count=1.0,
    )
    month = slots.index.month - 1
    mean_days = per_slot.groupby([month, _slot_of_day(slots.index)]).mean()
    days = MONTH_DAYS[mean_days.index.get_level_values(0)]
    totals = mean_days.mul(days, axis=0).sum()
    of_a_year = 1.0 if covered_months(slots.index).all() else np.nan
    with np.errstate(invalid="ignore", divide="ignore"):
        capture_price = totals["revenue"] / totals["sold_mwh"]
        mean_price = totals["price"] / totals["count"]
        return Value(
            capture_price=capture_price,
            capture_rate=capture_price / mean_price,
            revenue=totals["revenue"] * of_a_year,
            mean_price=mean_price,
            sold_mwh=totals["sold_mwh"] * of_a_year,
            curtailed_mwh=(totals["possible_mwh"] - totals["sold_mwh"]) * of_a_year,
            negative_price_percent=100 * totals["negative_mwh"] / totals["possible_mwh"],
        )


def values_by_year(slots: pd.DataFrame) -> dict[int, Value]:
    """The value in each calendar year that covers at least one month."""
    years = slots.groupby(slots.index.year)
    return {int(year): value_of(part) for year, part in years if covered_months(part.index).any()}


def covered_months(slot_starts: pd.DatetimeIndex) -> Array:
    """For each of the twelve months, whether enough of its quarter hours are among these."""
    counts = np.bincount(slot_starts.month - 1, minlength=12)
    return counts >= _LEAST_COVERAGE * MONTH_DAYS * _SLOTS_PER_DAY


def _by_quarter_hour(power_mw: pd.Series, step_h: float) -> pd.Series:
    """MWh in each quarter hour that the steps cover, by its start."""
    half_step = pd.Timedelta(hours=step_h / 2)
    first = (power_mw.index[0] - half_step).ceil(SLOT)
    edges = pd.date_range(first, power_mw.index[-1] + half_step, freq=SLOT)
    hour = pd.Timedelta(hours=1)
    middles_h = np.asarray((power_mw.index - first) / hour)
    step_edges_h = np.column_stack([middles_h - step_h / 2, middles_h + step_h / 2]).ravel()

    def in_slots(per_hour: Array) -> Array:
        at_ends = np.cumsum(per_hour * step_h)
        at_step_edges = np.column_stack([at_ends - per_hour * step_h, at_ends]).ravel()
        return np.diff(np.interp((edges - first) / hour, step_edges_h, at_step_edges))

    is_covered = in_slots(np.ones(len(power_mw))) * _SLOTS_PER_HOUR > 0.99
    return pd.Series(in_slots(power_mw.to_numpy()), edges[:-1])[is_covered]


def _slot_of_day(times: pd.DatetimeIndex) -> Array:
    return np.asarray(times.hour * _SLOTS_PER_HOUR + times.minute // 15)


def _slot_of_year(times: pd.DatetimeIndex) -> Array:
    return day_number(times.month, times.day) * _SLOTS_PER_DAY + _slot_of_day(times)
