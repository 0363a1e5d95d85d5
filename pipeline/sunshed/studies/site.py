"""`sunshed site`: what one plant would give, and what could be done better."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sunshed.core.given import RETURNED
from sunshed.core.year import MONTH_DAYS, MONTHS
from sunshed.errors import InputError
from sunshed.formats.horizon_file import horizon_text
from sunshed.formats.tables import series_csv
from sunshed.report import site_figures as figures
from sunshed.report.pictures import degrees_label
from sunshed.report.study import Section, Study
from sunshed.solar.best import best_plane_deg, best_tilts_deg
from sunshed.solar.module import Module
from sunshed.solar.plane import Plane
from sunshed.solar.plant import Exposure
from sunshed.studies import _days
from sunshed.studies._days import parse_day
from sunshed.studies._plant import ENERGIES, Setting, energies
from sunshed.studies.options import Site

_HEADER = ("GHI kWh/m²", "Plane kWh/m²", "beam", "diffuse", "ground", "Shading %", "Yield kWh/kWp")
_CURVES = ((1000, 25), (1000, 55), (600, 25), (200, 25))  # W/m² and °C


def study(options: Site) -> Study:
    if options.at is None and (options.ghi is not None or options.solar_time):
        raise InputError("--ghi and --solar-time are about an instant. Give it with --at 'MM-DD HH:MM'.")
    setting = Setting.of(options)
    weather, horizon = setting.weather, setting.skyline.horizon_deg
    files = {path: horizon_text(Path(path), horizon, options.lat, options.lon) for path in options.export_horizon}
    powers = setting.powers(weather.steps)
    months = _by_month(setting, powers)
    year = months.sum(skipna=False)
    days, curves = zip(
        *(_days.day(setting, powers, d) for d in options.date or ("03-21", "06-21", "12-21")), strict=True
    )
    data: dict[str, Any] = {
        "lat": options.lat,
        "lon": options.lon,
        "elevation": weather.elevation_m,
        "sky": weather.notes["sky"],
        "mount": setting.mount,
        "tilt": setting.tilt_deg,
        "azimuth": setting.azimuth_deg,
        "kwp": options.kwp,
        "horizon": horizon,
        "annual": energies(year) | {"energy_kwh": year["pv_yield"] * options.kwp},
        "monthly": energies(months),
        "days": days,
        "losses": _losses(year),
        **_alternatives(setting),
    }
    best = data["best_tilt"]
    best["monthly"] = np.where(months["poa"].isna(), np.nan, best["monthly"])
    best["annual"] = np.nan if np.isnan(year["poa"]) else best["annual"]
    for day in days:
        when = parse_day(day["date"], "--date")[0]
        day["best_tilt"] = best["daily"][_day_number(when.month, when.day)]
    if options.start or options.end:
        data["period"] = _days.period(setting, powers)
    if options.at:
        data["instant"] = _days.instant(setting, powers)
    if setting.plant.module:
        data["module"] = _module_curves(setting.plant.module)
    objects = {"hourly": _hourly(setting, powers)} if options.hourly == RETURNED else {}
    if options.hourly and not objects:
        files[options.hourly] = series_csv(_hourly(setting, powers))
    title = f"The site at {degrees_label(options.lat, 'NS')}, {degrees_label(options.lon, 'EW')}"
    warnings = [*setting.skyline.warnings, *weather.warnings]
    return Study(title, data, _sections(data, curves), setting.notes, warnings, files, objects)


def _by_month(setting: Setting, powers: pd.DataFrame) -> pd.DataFrame:
    steps = setting.weather.steps
    return powers.mul(steps["weight_h"], axis=0).groupby(steps["month"]).sum(min_count=1).reindex(range(12))


def _day_number(month: Any, day: Any) -> Any:
    """From 0, in a year without a leap day."""
    return (np.cumsum(MONTH_DAYS) - MONTH_DAYS)[month - 1] + np.minimum(day, MONTH_DAYS[month - 1]) - 1


def _losses(year: pd.Series) -> list[dict[str, Any]]:
    left = {"open level ground": year["ghi_open"], "tilt or tracking": year["poa_open"], "terrain": year["poa"]}
    left |= {name.removeprefix("loss: "): value for name, value in year.items() if name.startswith("loss: ")}
    changes = 100 * pd.Series(left).pct_change()
    return [{"step": name, "left": value, "change_percent": changes[name]} for name, value in left.items()]


def _alternatives(setting: Setting) -> dict[str, Any]:
    """Under the site's own horizon."""
    (lit, weights), options = setting.daylight, setting.options
    exposure = Exposure(lit, setting.skyline.horizon_deg, options.model)
    local = lit.index + pd.Timedelta(hours=round(options.lon / 15))
    groupings = np.zeros(len(lit), int), lit["month"].to_numpy(), _day_number(local.month, local.day)
    year, monthly, daily = best_tilts_deg(exposure, setting.azimuth_deg, weights, *groupings)
    best = best_plane_deg(exposure, weights, 0.8 * abs(options.lat), Plane().facing_deg(options.lat >= 0))

    def outcome(mount: str = "fixed", **changes: Any) -> dict[str, Any]:
        other = replace(setting, mount=mount, **changes)
        found = energies(_by_month(other, other.powers(other.weather.steps)).sum(skipna=False))
        plane = {"tilt": other.tilt_deg, "azimuth": other.azimuth_deg} if other.mount == "fixed" else {}
        return plane | {name: found[name] for name in ("poa", "shading_loss", "pv_yield")}

    mounts = {mount: outcome(mount=mount) for mount in ("fixed", "single_axis", "two_axis")}
    planes = {
        "this": mounts["fixed"].copy(),
        "best_tilt": outcome(tilt_deg=year[0]),
        "best": outcome(tilt_deg=best[0], azimuth_deg=best[1]),
    }
    for plane in planes.values():
        plane["cost_percent"] = 100 * (1 - plane["poa"] / planes["best"]["poa"])
    for mount in mounts.values():
        mount["gain_percent"] = 100 * (mount["pv_yield"] / mounts["fixed"]["pv_yield"] - 1)
    monthly, daily = (
        np.pad(found, (0, n - len(found)), constant_values=np.nan) for found, n in ((monthly, 12), (daily, 365))
    )
    return {"best_tilt": {"annual": year[0], "monthly": monthly, "daily": daily}, "planes": planes, "mounts": mounts}


def _module_curves(module: Module) -> dict[str, Any]:
    curves = []
    for light, cell_c in _CURVES:
        volts, amperes = module.curve(light, cell_c)
        most_w = module.dc_kw_per_kwp(np.array([float(light)]), np.array([float(cell_c)]))[0] * module.rated_w
        curves.append({"irradiance": light, "cell_temperature": cell_c, "p_mp": most_w, "v": volts, "i": amperes})
    return {"name": module.name, "rated_w": module.rated_w, "curves": curves}


def _hourly(setting: Setting, powers: pd.DataFrame) -> pd.DataFrame:
    zone = setting.weather.zone
    hours = powers.tz_convert(zone).resample("h").mean().dropna()
    table = (1000 * hours[[*ENERGIES[:5], "poa_open"]]).add_suffix("_w_m2").round(2)
    table["power_kw"] = (hours["pv_yield"] * setting.options.kwp).round(6)
    table["sky"] = setting.weather.notes["sky"].split(" (")[0]
    return table.rename_axis("hour_start")


def _sections(data: dict[str, Any], curves: tuple[pd.DataFrame, ...]) -> list[Section]:
    annual, monthly, kwp, tilts = data["annual"], data["monthly"], data["kwp"], data["best_tilt"]
    totals = [[name[:3], *(monthly[key][n] for key in ENERGIES), tilts["monthly"][n]] for n, name in enumerate(MONTHS)]
    totals.append(["Year", *(annual[key] for key in ENERGIES), tilts["annual"]])
    if period := data.get("period"):
        totals.append([f"{period['start']} to {period['end']}", *(period[key] for key in ENERGIES), None])
    summary = (
        f"{kwp:,g} kWp give {annual['energy_kwh']:,.0f} kWh a year. "
        f"Terrain takes {annual['shading_loss']:.1f}% of the light."
    )
    day_keys = (
        "date",
        "sunrise",
        "terrain_sunrise",
        "solar_noon",
        "terrain_sunset",
        "sunset",
        "sun_hours",
        "shading_loss",
    )
    day_header = ("Date", "Sunrise", "over terrain", "Solar noon", "Behind terrain", "Sunset", "Sun h", "Shading %")
    planes = dict(zip(("This plane", "Best tilt for its azimuth", "Best plane"), data["planes"].values(), strict=True))
    sections = [
        Section("Sun paths over the skyline", drawing=partial(figures.sun_paths, data["lat"], data["horizon"])),
        Section(
            "Yield and loss by month",
            summary * bool(np.isfinite(annual["poa"])),
            ("", *_HEADER, "Best tilt °"),
            totals,
            partial(figures.months, monthly),
        ),
        Section(
            "Days, on the local clock",
            header=(*day_header, "kWh", "Best tilt °", "Noon tilt °"),
            rows=[[day[key] for key in (*day_keys, "energy_kwh", "best_tilt", "noon_tilt")] for day in data["days"]],
            drawing=partial(figures.days, [day["date"] for day in data["days"]], curves, kwp),
        ),
        Section(
            "Tilt and direction",
            header=("", "Tilt °", "Azimuth °", "Plane kWh/m²", "Shading %", "Yield kWh/kWp", "Light lost %"),
            rows=[[name, *plane.values()] for name, plane in planes.items()],
            drawing=partial(figures.tilts, tilts),
        ),
        Section(
            "Mounts",
            header=("", "Plane kWh/m²", "Shading %", "Yield kWh/kWp", "Gain %"),
            rows=[[name.replace("_", "-"), *list(mount.values())[-4:]] for name, mount in data["mounts"].items()],
        ),
        Section(
            "Losses step by step",
            header=("", "kWh/m², then kWh/kWp", "Change %"),
            rows=[list(step.values()) for step in data["losses"]],
            drawing=partial(figures.losses, data["losses"]) if np.isfinite(annual["poa"]) else None,
        ),
    ]
    if now := data.get("instant"):
        keys = ("clock", "solar_time", "sun_elevation", "sun_azimuth", "ghi_w_m2", "poa_w_m2", "power_kw")
        header = ("Clock", "Solar time", "Sun height °", "Sun azimuth °", "GHI W/m²", "Plane W/m²", "Power kW")
        text = f"Sky: {now['sky']}, which gives {now['day']['energy_kwh']:,.1f} kWh." if "day" in now else ""
        sections.append(Section("The instant", text, header, [[now[key] for key in keys]]))
    if module := data.get("module"):
        rows = [[c["irradiance"], c["cell_temperature"], c["p_mp"], c["v"][-1], c["i"][0]] for c in module["curves"]]
        header = ("W/m²", "Cell °C", "Most W", "Open-circuit V", "Short-circuit A")  # type: ignore[assignment]
        sections.append(Section(module["name"], "", header, rows, partial(figures.module_curves, module["curves"])))
    return sections
