"""The charts of `sunshed case`. Each function fills the Figure that it is given last."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from sunshed.report.study import BLUE, COLOURS, ORANGE
from sunshed.siting.project import PART_NAMES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Json = Mapping[str, Any]

_GREEN, _RED = COLOURS[2:4]
_MILLION = 1e6


def lcoe_parts(data: Json, figure: Figure) -> None:
    figure.set_size_inches(11, 2.8)
    axes = figure.subplots()
    parts = {name: cost for name, cost in data["lcoe_parts"].items() if cost}
    colours = [ORANGE if name in data["capital"] else BLUE for name in parts]
    bars = axes.barh([PART_NAMES[name] for name in parts], list(parts.values()), color=colours)
    axes.bar_label(bars, fmt="{:,.2f}", padding=3)
    axes.invert_yaxis()
    axes.margins(x=0.08)
    axes.set(xlabel=f"{data['currency']}/MWh; capital in orange, yearly costs in blue")


def cash_flow(data: Json, figure: Figure) -> None:
    figure.set_size_inches(11, 3.2)
    axes = figure.subplots()
    net = np.array([year["net"] for year in data["cash_flow"]]) / _MILLION
    years = np.arange(len(net))
    discount = (1 + data["discount_rate_percent"] / 100) ** -years.astype(float)
    axes.bar(years, net, color=np.where(net < 0, _RED, _GREEN))
    axes.plot(years, net.cumsum(), color=BLUE, label="The sum so far")
    axes.plot(years, (net * discount).cumsum(), color=ORANGE, label="The same, discounted")
    axes.axhline(0, color="black", lw=0.8)
    axes.set(xlabel="Year", ylabel=f"Net cash flow, million {data['currency']}")
    axes.legend(loc="upper left")


def tornado(data: Json, figure: Figure) -> None:
    """Of the NPV; or without a price, of the LCOE."""
    figure.set_size_inches(11, 3.4)
    axes = figure.subplots()
    key, unit = ("npv", _MILLION) if "npv" in data else ("lcoe", 1)
    base = data[key] / unit
    swings: Sequence[Json] = data["sensitivity"]
    for side, colour in (("better", _GREEN), ("worse", _RED)):
        changes = [swing[side][key] / unit - base for swing in swings]
        bars = axes.barh([swing["factor"] for swing in swings], changes, left=base, color=colour)
        axes.bar_label(bars, [swing[side]["change"] for swing in swings], padding=3)
    axes.axvline(base, color="black", lw=0.8)
    axes.invert_yaxis()
    axes.use_sticky_edges = False
    axes.margins(x=0.12)
    money = data["currency"]
    axes.set(xlabel=f"NPV, million {money}" if key == "npv" else f"LCOE, {money}/MWh")
