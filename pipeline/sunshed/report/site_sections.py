"""The sections in which `sunshed site` prints and reports its results.

Each is made from `data`, the study's JSON, as docs/reference/json.md has it. Tables' columns are
given as {key: heading}.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sunshed.core.sky_label import SkyLabel
from sunshed.core.year import MONTHS
from sunshed.report import site_figures
from sunshed.report.study import Section

Json = Mapping[str, Any]

_ENERGY_COLUMNS = {
    "ghi": "GHI kWh/m²",
    "poa": "Plane kWh/m²",
    "poa_beam": "beam",
    "poa_diffuse": "diffuse",
    "poa_ground": "ground",
    "shading_loss": "Shading %",
    "pv_yield": "Yield kWh/kWp",
}
_OUTCOME_COLUMNS = {key: _ENERGY_COLUMNS[key] for key in ("poa", "shading_loss", "pv_yield")}
_DAY_COLUMNS = {
    "date": "Date",
    "sunrise": "Sunrise",
    "terrain_sunrise": "over terrain",
    "solar_noon": "Solar noon",
    "terrain_sunset": "Behind terrain",
    "sunset": "Sunset",
    "sun_hours": "Sun h",
    "shading_loss": "Shading %",
    "energy_kwh": "kWh",
    "best_tilt": "Best tilt °",
    "noon_tilt": "Noon tilt °",
}
_LOSS_COLUMNS = {"step": "", "left": "kWh/m², then kWh/kWp", "change_percent": "Change %"}
_INSTANT_COLUMNS = {
    "clock": "Clock",
    "solar_time": "Solar time",
    "sun_elevation": "Sun elevation °",
    "sun_azimuth": "Sun azimuth °",
    "ghi_w_m2": "GHI W/m²",
    "poa_w_m2": "Plane W/m²",
    "power_kw": "Power kW",
}
_PLANE_NAMES = {
    "this": "This plane",
    "best_tilt": "Best tilt for its azimuth",
    "best": "Best plane",
}


def site_sections(data: Json, day_curves: Sequence[pd.DataFrame], sky: SkyLabel) -> list[Section]:
    """`day_curves` are the powers of each of the data's days, by the hour of the local clock."""
    sun_paths = partial(site_figures.sun_paths, data["lat"], data["horizon"])
    sections = [
        _year(data, sky),
        Section("Sun paths over the skyline", drawing=sun_paths),
        _months(data, sky),
        _days(data, day_curves),
        _planes(data),
        _mounts(data),
        _systems(data, sky),
        _losses(data),
    ]
    if "instant" in data:
        sections.append(_instant(data["instant"]))
    if "module" in data:
        sections.append(_module(data["module"]))
    return sections


def _cells(record: Json, columns: Mapping[str, str]) -> list[object]:
    return [record[key] for key in columns]


def _has_whole_year(data: Json) -> bool:
    return bool(np.isfinite(data["annual"]["poa"]))


def _year(data: Json, sky: SkyLabel) -> Section:
    columns = {
        "ghi": "GHI kWh/m²",
        "pv_yield": "Yield kWh/kWp",
        "energy_kwh": f"kWh from {data['kwp']:,g} kWp",
    }
    text = f"Under the typical sky, expect {data['expected']['pv_yield']:,.0f} kWh/kWp a year."
    typical_row = ["Typical sky, P50", *_cells(data["expected"], columns)]

    own_rows = []
    if sky.kind != "typical" and _has_whole_year(data):
        text += f" It would be {data['annual']['pv_yield']:,.0f} {sky.phrase}."
        label = "Clear sky, an upper bound" if sky.is_clear else "Your sky, P50"
        own_rows.append([label, *_cells(data["annual"], columns)])

    p90_rows = []
    p90 = data["uncertainty"]["pv_yield_p90"]
    if np.isfinite(p90):
        p90_rows.append(["P90, exceeded nine years in ten", None, p90, p90 * data["kwp"]])

    # P90 follows the P50 that it belongs to, and a clear sky has none.
    later_rows = p90_rows + own_rows if sky.is_clear else own_rows + p90_rows
    return Section(
        "The year", text, header=("", *columns.values()), rows=[typical_row, *later_rows]
    )


def _months(data: Json, sky: SkyLabel) -> Section:
    annual = data["annual"]
    tilts = data["best_tilt"]
    rows = []
    for month, name in enumerate(MONTHS):
        cells = [data["monthly"][key][month] for key in _ENERGY_COLUMNS]
        rows.append([name[:3], *cells, tilts["monthly"][month]])
    rows.append(["Year", *_cells(annual, _ENERGY_COLUMNS), tilts["annual"]])
    if "period" in data:
        period = data["period"]
        label = f"{period['start']} to {period['end']}"
        rows.append([label, *_cells(period, _ENERGY_COLUMNS), None])

    text = ""
    if _has_whole_year(data):
        text = (
            f"{data['kwp']:,g} kWp give {annual['energy_kwh']:,.0f} kWh a year {sky.phrase}. "
            f"Terrain takes {annual['shading_loss']:.1f}% of the irradiation."
        )
    return Section(
        "Yield and loss by month",
        text,
        header=("", *_ENERGY_COLUMNS.values(), "Best tilt °"),
        rows=rows,
        drawing=partial(site_figures.months, data["monthly"]),
    )


def _days(data: Json, day_curves: Sequence[pd.DataFrame]) -> Section:
    dates = [day["date"] for day in data["days"]]
    return Section(
        "Days, on the local clock",
        header=tuple(_DAY_COLUMNS.values()),
        rows=[_cells(day, _DAY_COLUMNS) for day in data["days"]],
        drawing=partial(site_figures.days, dates, day_curves, data["kwp"]),
    )


def _planes(data: Json) -> Section:
    columns = {
        "tilt": "Tilt °",
        "azimuth": "Azimuth °",
        **_OUTCOME_COLUMNS,
        "cost_percent": "Irradiation lost %",
    }
    planes = data["planes"]
    return Section(
        "Tilt and direction",
        header=("", *columns.values()),
        rows=[[name, *_cells(planes[key], columns)] for key, name in _PLANE_NAMES.items()],
        drawing=partial(site_figures.tilts, data["best_tilt"]),
    )


def _mounts(data: Json) -> Section:
    columns = {**_OUTCOME_COLUMNS, "gain_percent": "Gain %"}
    mounts = data["mounts"].items()
    return Section(
        "Mounts",
        header=("", *columns.values()),
        rows=[[name.replace("_", "-"), *_cells(mount, columns)] for name, mount in mounts],
    )


def _systems(data: Json, sky: SkyLabel) -> Section:
    columns = {**_OUTCOME_COLUMNS, "mwp_ha": "MWp/ha", "mwh_ha": "MWh/ha"}
    if "revenue_per_mwp" in data["plants"]["fixed"]:
        columns |= {
            "capture_rate": "Capture rate",
            "revenue_per_mwp": "Revenue/MWp",
            "revenue_per_ha": "Revenue/ha",
        }
    return Section(
        "Fixed rows against trackers, on this ground",
        f"The systems fixed and tracker, {sky.phrase}.",
        header=("", *columns.values()),
        rows=[[name, *_cells(plant, columns)] for name, plant in data["plants"].items()],
    )


def _losses(data: Json) -> Section:
    return Section(
        "Losses step by step",
        header=tuple(_LOSS_COLUMNS.values()),
        rows=[_cells(step, _LOSS_COLUMNS) for step in data["losses"]],
        drawing=partial(site_figures.losses, data["losses"]) if _has_whole_year(data) else None,
    )


def _instant(instant: Json) -> Section:
    text = ""
    if "day" in instant:
        text = f"Sky: {instant['sky']}, which gives {instant['day']['energy_kwh']:,.1f} kWh."
    return Section(
        "The instant",
        text,
        header=tuple(_INSTANT_COLUMNS.values()),
        rows=[_cells(instant, _INSTANT_COLUMNS)],
    )


def _module(module: Json) -> Section:
    rows = []
    for curve in module["curves"]:
        open_circuit_v = curve["v"][-1]
        short_circuit_a = curve["i"][0]
        conditions = [curve["irradiance"], curve["cell_temperature"]]
        rows.append([*conditions, curve["p_mp"], open_circuit_v, short_circuit_a])
    return Section(
        module["name"],
        header=("W/m²", "Cell °C", "Maximum W", "Open-circuit V", "Short-circuit A"),
        rows=rows,
        drawing=partial(site_figures.module_curves, module["curves"]),
    )
