"""The sections of a report about a plant's hours, and about what they earn."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sunshed.core.arrays import Array
from sunshed.core.year import MONTH_DAYS, MONTHS, YEAR
from sunshed.plant.hours import WEEK_DAYS, worst_week
from sunshed.report.study import BLUE, ORANGE, Section

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Json = Mapping[str, Any]


def hour_sections(hours: Json, power: Array, unit: str, has_weather: bool) -> list[Section]:
    """`hours` are the `hour_figures` of `power`, which is (365, 24) in `unit`."""
    if not has_weather:
        text = "This year is smooth, with no dark days. --synthetic SEED gives one with weather."
        return [Section("The year, hour by hour", text, drawing=partial(_smooth_year, power, unit))]
    week = hours["worst_week"]
    start = pd.Timestamp(f"{YEAR}-{week['start']}")
    rows = [
        ["Spread of a day's energy about its month's mean, %", hours["daily_spread_percent"]],
        ["Dark days, under half their month's mean", hours["dark_days"]],
        ["Their longest run, days", hours["longest_dark_run_days"]],
        [
            f"The worst week, from {start.day} {MONTHS[start.month - 1]}, % of a mean week",
            100 * week["share_of_mean_week"],
        ],
    ]
    return [
        Section("The year, hour by hour", drawing=partial(_whole_year, power, unit)),
        Section(
            "Dark days and the worst week",
            header=("", ""),
            rows=rows,
            drawing=partial(_duration_and_week, power, unit),
        ),
    ]


def value_section(value: Json) -> Section:
    money = value["currency"] or "money"
    columns = {
        "mean_price": f"Mean price {money}/MWh",
        "capture_price": "Capture price",
        "capture_rate": "Capture rate",
        "negative_price_percent": "Output at negative prices %",
        "sold_mwh": "Sold MWh",
        "revenue": f"Revenue {money}",
    }
    years = value.get("years", [])
    records = [*((str(year["year"]), year) for year in years), ("A mean year", value)]
    text = "The plant sells all its output, also at negative prices."
    if value["curtails"]:
        text = "The plant is switched off while the price is negative."
    return Section(
        "What the output earns",
        text,
        header=("", *columns.values()),
        rows=[[name, *(record[key] for key in columns)] for name, record in records],
    )


def _whole_year(power: Array, unit: str, figure: Figure) -> None:
    _draw_year(figure.subplots(), power, unit)


def _smooth_year(power: Array, unit: str, figure: Figure) -> None:
    year_axes, duration_axes = figure.subplots(1, 2, width_ratios=(2, 1))
    _draw_year(year_axes, power, unit)
    _draw_duration(duration_axes, power, unit)


def _duration_and_week(power: Array, unit: str, figure: Figure) -> None:
    duration_axes, week_axes = figure.subplots(1, 2, width_ratios=(1, 2), sharey=True)
    _draw_duration(duration_axes, power, unit)
    week = worst_week(power.sum(axis=1))
    edges = np.arange(WEEK_DAYS * 24 + 1) / 24
    mean_week = np.tile(power.mean(axis=0), WEEK_DAYS)
    week_axes.stairs(power[week].ravel(), edges, fill=True, color=BLUE, label="The worst week")
    week_axes.stairs(mean_week, edges, color=ORANGE, label="The year's mean day")
    days = pd.date_range(str(YEAR), periods=365)[week]
    labels = [f"{day.day} {MONTHS[day.month - 1][:3]}" for day in days]
    week_axes.set_xticks(np.arange(WEEK_DAYS) + 0.5, labels)
    week_axes.set(xlim=(0, WEEK_DAYS))
    week_axes.legend(ncols=2, loc="upper right")


def _draw_year(axes: Axes, power: Array, unit: str) -> None:
    image = axes.imshow(
        power.T,
        origin="lower",
        aspect="auto",
        extent=(0, 365, 0, 24),
        cmap="inferno",
        interpolation="nearest",
    )
    axes.set_xticks(np.cumsum(MONTH_DAYS) - MONTH_DAYS / 2, [name[:3] for name in MONTHS])
    axes.set(ylabel="Hour of local standard time", yticks=range(0, 25, 3))
    axes.figure.colorbar(image, ax=axes, label=f"AC power, {unit}", pad=0.01)


def _draw_duration(axes: Axes, power: Array, unit: str) -> None:
    descending = np.sort(power, axis=None)[::-1]
    axes.fill_between(np.arange(power.size), descending, color=ORANGE, lw=0)
    axes.set(xlabel="Hours a year at or above that power", ylabel=f"AC power, {unit}")
    axes.set(xlim=(0, power.size), ylim=(0, None))
