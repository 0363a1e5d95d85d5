"""The first page and the sections of `sunshed case`, from its JSON (docs/reference/json.md)."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sunshed.core.arrays import Array
from sunshed.core.sky_label import SkyLabel
from sunshed.core.year import MONTHS
from sunshed.errors import listed
from sunshed.report import case_figures, site_figures
from sunshed.report.hour_sections import hour_sections, value_section
from sunshed.report.study import Section
from sunshed.report.templating import format_figure, format_money
from sunshed.siting.project import PART_NAMES

Json = Mapping[str, Any]

_MOUNT_NAMES = {"fixed": "Fixed", "single_axis": "Trackers"}
_MOST_NAMED_MEMBERS = 60
_CASH_COLUMNS = {
    "capital": "Capital",
    "loan": "Loan",
    "revenue": "Revenue",
    "running_costs": "Running costs",
    "interest": "Interest",
    "tax": "Tax",
    "net": "Net",
}


class Card(NamedTuple):
    title: str
    value: str
    detail: str


def first_page(data: Json, sky: SkyLabel, doubts: list[str]) -> dict[str, object]:
    """The variables of the first page of templates/case.html."""
    return {
        "verdict": _verdict(data, sky),
        "cards": _cards(data),
        "facts": _facts(data),
        "levers": _levers(data),
        "doubts": doubts,
    }


def summary_lines(page: Json, data: Json) -> list[str]:
    """The first page, as text."""
    return [
        page["verdict"],
        *(f"{card.title}: {card.value} {card.detail}" for card in page["cards"]),
        *(f"{subject}: {text}" for subject, text in page["facts"].items()),
        f"Not known: {' '.join(data['not_known'])}",
    ]


def _verdict(data: Json, sky: SkyLabel) -> str:
    money = data["currency"]
    rate = f"{data['discount_rate_percent']:.3g}%"
    if "npv" not in data:
        text = (
            f"The plant earns {rate} on its capital if it sells its energy at {data['lcoe']:,.1f} "
            f"{money}/MWh for {data['life_years']} years."
        )
        if sky.is_clear:
            return f"{text} That is {sky.phrase}."
        at_p90 = _swing(data, "Yield")["worse"]["lcoe"]
        return f"{text} At its P90 yield over that time, it needs {at_p90:,.1f}."
    price = f"{data['price_per_mwh']:,.1f} {money}/MWh"
    at_price = f"At a capture price of {price}" if "value" in data else f"At {price}"
    outcome = "earns more than" if data["npv"] >= 0 else "does not earn"
    text = f"{at_price}, the plant {outcome} the {rate} that is asked of it{_after(data)}."
    if sky.is_clear:
        return f"{text} That is {sky.phrase}."
    at_p90 = _swing(data, "Yield")["worse"]["npv"]
    return f"{text} At the P90 of its lifetime yield, the NPV is {format_money(at_p90)} {money}."


def _after(data: Json) -> str:
    """The words that say what the cash flow has already paid."""
    names = {"tax": "tax", "loan": "its loan"}
    paid = [name for key, name in names.items() if any(year[key] for year in data["cash_flow"])]
    return f", after {' and '.join(paid)}" if paid else ", before tax"


def _swing(data: Json, factor: str) -> Json:
    return next(swing for swing in data["sensitivity"] if swing["factor"] == factor)


def _cards(data: Json) -> list[Card]:
    money = data["currency"]
    capital = data["capital"]["total"]
    per_kwp = capital / data["capacity_mwp"] / 1000
    energy = f"MWh a year; {data['pv_yield']:,.0f} kWh/kWp"
    cards = [
        Card("Capacity", format_figure(data["capacity_mwp"]), f"MWp; {data['ac_mw']:,.1f} MW AC"),
        Card("Energy", format_figure(data["energy_mwh"]), energy),
        Card("Capital", format_money(capital), f"{money}; {per_kwp:,.0f} a kWp"),
        Card("LCOE", format_figure(data["lcoe"]), f"{money}/MWh"),
    ]
    if "npv" in data:
        irr = data["irr_percent"]
        payback = data["payback_years"]
        paid_back = f"pays back in {payback:.1f} years" if np.isfinite(payback) else "no payback"
        cards.append(Card("NPV", format_money(data["npv"]), money))
        cards.append(Card("IRR", f"{irr:.1f}%" if np.isfinite(irr) else "none", paid_back))
    return cards


def _facts(data: Json) -> dict[str, str]:
    layout = data["layout"]
    facts = {
        "Land": (
            f"{format_figure(data['usable_ha'])} of {format_figure(data['area_ha'])} ha usable, at "
            f"{data['elevation_m']:,.0f} m, with a mean slope of {data['slope_deg']:.1f}°."
        ),
        "Plant": (
            f"{data['plant'][0].upper()}{data['plant'][1:]}. The layout fits "
            f"{format_figure(layout['capacity_mwp'])} MWp in {layout['rows']:,} rows."
        ),
        "Grid": connection_words(data["connection"]),
    }
    if data.get("room_to_grow_ha"):
        facts["Land"] += f" Another {data['room_to_grow_ha']:,.0f} ha adjoin it."
    if levels := data["exceedance_mwh"]:
        facts["Energy"] = (
            f"P90 is {levels['one_year']['p90']:,.0f} MWh in the first year, and "
            f"{levels['life']['p90']:,.0f} a year over its life."
        )
    standing = ""
    if data.get("rank"):
        tier = f", in tier {data['tier']}" if data.get("tier") else ""
        standing = f"Rank {data['rank']:,} of {data['rows_in_list']:,}{tier}. "
    return facts | {"List": standing + data["agreement"]}


def connection_words(connection: Json | None) -> str:
    if connection is None:
        return "No grid is given within reach, so the connection has only a flat price."
    is_bay = connection["type"] == "bay"
    joint = "a bay at a substation" if is_bay else "a new tap on a line"
    named = "" if connection["name"] in ("line", "substation") else f" ({connection['name']})"
    way = "a routed line" if connection["routed"] else "a straight line"
    return f"{connection['km']:.1f} km by {way}, to {joint} of {connection['kv']:g} kV{named}."


def _levers(data: Json) -> list[str]:
    """The three widest swings, and the cheapest design."""
    money = data["currency"]

    def outcome(side: Json) -> str:
        value = format_money(side["npv"]) if "npv" in data else f"{side['lcoe']:,.1f}"
        return f"{value} at {side['change']}"

    measure = "NPV" if "npv" in data else "LCOE"
    sentences = [
        f"{swing['factor']}: {measure} {outcome(swing['better'])}, {outcome(swing['worse'])}."
        for swing in data["sensitivity"][:3]
    ]
    cheapest = min(data["designs"], key=lambda design: design["lcoe"])
    if not cheapest["is_this_plant"]:
        sentences.append(
            f"The cheapest design tried is {_MOUNT_NAMES[cheapest['mount']].lower()} at a GCR of "
            f"{cheapest['gcr']:.2f} and DC/AC of {cheapest['dc_ac_ratio']:g}: "
            f"{format_figure(cheapest['capacity_mwp'])} MWp at {cheapest['lcoe']:,.1f} {money}/MWh."
        )
    return sentences


def case_sections(data: Json, power_mw: Array, has_weather: bool) -> list[Section]:
    sections = [_land(data), _layout(data), _costs(data)]
    if "value" in data:
        sections.append(value_section(data["value"]))
    if "npv" in data:
        sections.append(_cash_flow(data))
    sections += [_sensitivity(data), _designs(data)]
    if data["exceedance_mwh"]:
        sections.append(_exceedance(data))
    sections += [_losses(data), _months(data)]
    return sections + hour_sections(data["hours"], power_mw, "MW", has_weather)


def _land(data: Json) -> Section:
    rows = [["Usable", data["usable_ha"]]]
    rows += [
        [f"Excluded: {name.replace('_', ' ')}", ha] for name, ha in data["excluded_ha"].items()
    ]
    rows.append(["In all", data["area_ha"]])
    text = "; ".join(f"{name}: {value}" for name, value in data["columns"].items() if value)
    if members := data["members"]:
        text = f"Its {len(members)} parcels: {listed(members, _MOST_NAMED_MEMBERS)}."
    return Section("The land", "" if data["kind"] == "site" else text, ("", "ha"), rows)


def _layout(data: Json) -> Section:
    layout = data["layout"]
    text = (
        f"{layout['tables']:,} tables fit, in {layout['rows']:,} rows. "
        f"{layout['tables_too_steep']:,} more were left out for the slope."
    )
    if layout["rows"]:
        pitches = dict.fromkeys(f"{layout[key]:.1f}" for key in ("least_pitch_m", "most_pitch_m"))
        text += f" The pitch is {' to '.join(pitches)} m."
    text += (
        " The money is for the capacity by area, which also leaves room for inverters, a "
        "substation and drains."
    )
    keys = ("capacity_mwp", "energy_mwh", "lcoe")
    return Section(
        "The layout",
        text,
        header=("", "MWp", "MWh a year", f"LCOE {data['currency']}/MWh"),
        rows=[
            ["By area", *(data[key] for key in keys)],
            ["As laid out", *(layout[key] for key in keys)],
        ],
    )


def _costs(data: Json) -> Section:
    money = data["currency"]

    def whole(amount: float | None) -> int | None:
        return None if amount is None else round(amount)

    rows = [
        [
            PART_NAMES[name],
            whole(data["capital"].get(name)),
            whole(data["yearly_costs"].get(name)),
            per_mwh,
        ]
        for name, per_mwh in data["lcoe_parts"].items()
        if per_mwh
    ]
    yearly = sum(data["yearly_costs"].values())
    rows.append(["In all", whole(data["capital"]["total"]), whole(yearly), data["lcoe"]])
    return Section(
        "Capital and LCOE by part",
        header=("", f"Capital {money}", f"{money} a year", f"{money}/MWh"),
        rows=rows,
        drawing=partial(case_figures.lcoe_parts, data),
    )


def _cash_flow(data: Json) -> Section:
    years = data["cash_flow"]
    keys = [key for key in _CASH_COLUMNS if any(year[key] for year in years)]
    money = data["currency"]
    text = f"NPV {format_money(data['npv'])} {money} at {data['discount_rate_percent']:.3g}%."
    if np.isfinite(data["irr_percent"]):
        text += f" IRR {data['irr_percent']:.1f}%."
    if np.isfinite(data["least_dscr"]):
        text += f" The lowest debt service coverage ratio is {data['least_dscr']:.2f}."
    return Section(
        f"Cash flow, in {money}",
        text,
        header=("Year", "MWh sold", *(_CASH_COLUMNS[key] for key in keys)),
        rows=[[round(year[key]) for key in ("year", "energy_mwh", *keys)] for year in years],
        drawing=partial(case_figures.cash_flow, data),
    )


def _sensitivity(data: Json) -> Section:
    key, measure = ("npv", "NPV") if "npv" in data else ("lcoe", "LCOE")
    rows = [
        [
            swing["factor"],
            *(swing[side][name] for side in ("better", "worse") for name in ("change", key)),
        ]
        for swing in data["sensitivity"]
    ]
    return Section(
        "What would change the answer",
        "One thing at a time. The yield's range is its P10 and P90 over the plant's life; the "
        "other ranges are our own choice.",
        header=("", "Better", measure, "Worse", measure),
        rows=rows,
        drawing=partial(case_figures.tornado, data),
    )


def _designs(data: Json) -> Section:
    columns = {
        "capacity_mwp": "MWp",
        "pv_yield": "kWh/kWp",
        "capital": f"Capital {data['currency']}",
        "lcoe": "LCOE",
    }
    if "npv" in data:
        columns["npv"] = "NPV"
    rows = []
    for design in data["designs"]:
        name = _MOUNT_NAMES[design["mount"]] + (" (this plant)" if design["is_this_plant"] else "")
        ratios = (f"{design[key]:.2f}" for key in ("gcr", "dc_ac_ratio"))
        rows.append([name, *ratios, *(design[key] for key in columns)])
    return Section(
        "Other designs on the same land",
        "Inverters and the connection are priced by AC size, and fence, tracks and cable by area.",
        header=("Mount", "GCR", "DC/AC", *columns.values()),
        rows=rows,
    )


def _exceedance(data: Json) -> Section:
    levels = data["exceedance_mwh"]
    names = {"one_year": "The first year", "life": f"The mean of {data['life_years']} years"}
    return Section(
        "Energy, in MWh a year",
        "P90 is exceeded with a probability of 90%. The mean over the life includes degradation.",
        header=("", *(name.upper() for name in levels["life"])),
        rows=[[names[key], *by_level.values()] for key, by_level in levels.items()],
    )


def _losses(data: Json) -> Section:
    return Section("Losses step by step", drawing=partial(site_figures.losses, data["losses"]))


def _months(data: Json) -> Section:
    monthly = data["monthly"]
    return Section(
        "By month",
        header=("", *(name[:3] for name in MONTHS)),
        rows=[["MWh", *(round(mwh) for mwh in monthly["energy_mwh"])]],
        drawing=partial(site_figures.months, monthly),
    )
