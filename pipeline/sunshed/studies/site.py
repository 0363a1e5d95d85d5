"""`sunshed site`: what one plant would give, and what could be done better.

docs/reference/json.md describes the keys of the result.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from sunshed.core.given import RETURNED
from sunshed.core.year import day_number
from sunshed.errors import InputError
from sunshed.formats.horizon_file import horizon_text
from sunshed.formats.series.writing import series_bytes
from sunshed.plant import hours
from sunshed.plant.like_run import choose, with_real_sky
from sunshed.plant.loading import assumptions, chosen_plant, under_typical_sky
from sunshed.plant.model import Plant, energies, loss_steps
from sunshed.plant.selling import chosen_prices, value_figures
from sunshed.report.hour_sections import hour_sections, value_section
from sunshed.report.pictures import degrees_label
from sunshed.report.site_sections import site_sections
from sunshed.report.study import Study
from sunshed.siting.market import Market
from sunshed.solar import uncertainty
from sunshed.solar.module import Module
from sunshed.studies import _alternatives
from sunshed.studies._alternatives import BestTilts
from sunshed.studies._dates import parse_day
from sunshed.studies._days import day_figures, period_figures, totals
from sunshed.studies._instant import instant_figures
from sunshed.studies.options import Site

_USUAL_DATES = ("03-21", "06-21", "12-21")
_IV_CONDITIONS = ((1000, 25), (1000, 55), (600, 25), (200, 25))  # W/m² and the cells' °C.


def study(options: Site) -> Study:
    if options.at is None and (options.ghi is not None or options.solar_time):
        raise InputError(
            "--ghi and --solar-time are about an instant. Give it with --at 'MM-DD HH:MM'."
        )
    needs_real_sky = options.synthetic is not None or options.prices or options.export_weather
    choice = choose(with_real_sky(options) if needs_real_sky else options)
    options = choice.options
    plant = chosen_plant(choice)
    typical = under_typical_sky(plant, options)
    prices = chosen_prices(options, options, has_weather_file=plant.weather.has_weather)
    if options.synthetic is not None:
        plant = plant.with_synthetic_year(options.synthetic)
    data, day_curves = _figures(plant, typical, options, prices.market if prices else None)
    sections = site_sections(data, day_curves, plant.sky)

    notes = assumptions(plant, options)
    notes["credits"] = typical.weather.notes["credits"]
    notes["uncertainty"] = uncertainty.WORDS
    warnings = [*plant.skyline.warnings, *plant.weather.warnings, *typical.weather.warnings]
    warnings += _export_warnings(plant, options)
    if prices:
        slots = hours.market_slots(plant, options.kwp, prices.market)
        data["value"] = value = value_figures(slots, prices.market)
        sections.insert(1, value_section(value))
        notes["prices"] = prices.note
        warnings += prices.warnings
    if (kw_per_kwp := hours.yield_by_day_and_hour(plant)) is not None:
        data["hours"] = figures = hours.hour_figures(kw_per_kwp)
        power_kw = kw_per_kwp * options.kwp
        sections += hour_sections(figures, power_kw, "kW", plant.weather.has_weather)

    objects: dict[str, object] = {}
    if options.hourly == RETURNED:
        objects["hourly"] = hours.hourly_table(plant, options.kwp)
    return Study(
        title=f"The site at {degrees_label(options.lat, 'NS')}, {degrees_label(options.lon, 'EW')}",
        data=data,
        sections=sections,
        assumptions=notes,
        warnings=warnings,
        files=_files(plant, options),
        objects=objects,
    )


def _files(plant: Plant, options: Site) -> dict[str, bytes]:
    files = {
        path: horizon_text(Path(path), plant.skyline.horizon_deg, options.lat, options.lon).encode()
        for path in options.export_horizon
    }
    if options.hourly and options.hourly != RETURNED:
        files[options.hourly] = series_bytes(hours.hourly_table(plant, options.kwp), options.hourly)
    if options.export_weather:
        files[options.export_weather] = hours.weather_epw(plant).encode()
    return files


def _export_warnings(plant: Plant, options: Site) -> list[str]:
    warnings = []
    if (options.hourly or options.export_weather) and not plant.weather.has_weather:
        year = "cloudless" if plant.sky.is_clear else "a smooth mean year"
        warnings.append(
            f"The hours are {year}, with no dark days, and would mislead the sizing of a battery "
            "or a contract. Add --synthetic SEED for a year with weather in it."
        )
    if options.export_weather and "air" not in plant.weather.notes:
        warnings.append(
            "The sky has no air temperature, so the EPW file has the system's, in all seasons. "
            "Add --temperature typical."
        )
    return warnings


def _figures(
    plant: Plant, typical: Plant, options: Site, market: Market | None
) -> tuple[dict[str, object], list[pd.DataFrame]]:
    """The study's JSON, and each day's powers for the report's figure."""
    months = plant.by_month()
    year = plant.by_year()
    typical_year = typical.by_year()
    tilts = _alternatives.best_tilts(plant)
    days, day_curves = _days(plant, options, tilts)
    fixed = plant.with_mount("fixed")
    p90_share = uncertainty.p90_share(plant.lat_deg, plant.weather.elevation_m)

    data: dict[str, object] = {
        "lat": options.lat,
        "lon": options.lon,
        "elevation": plant.weather.elevation_m,
        "sky": plant.sky.description,
        "mount": plant.mount,
        "tilt": plant.tilt_deg,
        "azimuth": plant.azimuth_deg,
        "kwp": options.kwp,
        "horizon": plant.skyline.horizon_deg,
        "annual": totals(year, options.kwp),
        "monthly": energies(months),
        "days": days,
        "losses": _losses(plant),
        "best_tilt": {
            "annual": np.nan if np.isnan(year["poa"]) else tilts.annual,
            "monthly": np.where(months["poa"].isna(), np.nan, tilts.monthly),
            "daily": tilts.daily,
        },
        "planes": _alternatives.compare_planes(fixed, tilts.annual),
        "mounts": _alternatives.compare_mounts(plant, fixed),
        "plants": _alternatives.compare_systems(plant, market),
        "expected": {
            **totals(typical_year, options.kwp),
            "pv_yield_p90": typical_year["pv_yield"] * p90_share,
        },
        # A clear sky is only an upper bound, so the typical one stands in for it.
        "uncertainty": _uncertainty(plant, typical_year if plant.sky.is_clear else year),
    }
    if options.start or options.end:
        data["period"] = period_figures(plant, options.start, options.end, options.kwp)
    if options.at:
        data["instant"] = instant_figures(plant, options)
    if plant.power_model.module:
        data["module"] = _module_curves(plant.power_model.module)
    return data, day_curves


def _days(
    plant: Plant, options: Site, tilts: BestTilts
) -> tuple[list[dict[str, object]], list[pd.DataFrame]]:
    days = []
    curves = []
    for text in options.date or _USUAL_DATES:
        figures, powers = day_figures(plant, text, options.kwp)
        date = parse_day(text, "--date").date
        figures["best_tilt"] = tilts.daily[day_number(date.month, date.day)]
        days.append(figures)
        curves.append(powers)
    return days, curves


def _uncertainty(plant: Plant, year: pd.Series) -> dict[str, object]:
    lat_deg = plant.lat_deg
    elevation_m = plant.weather.elevation_m
    return {
        "pv_yield_p50": year["pv_yield"],
        "pv_yield_p90": year["pv_yield"] * uncertainty.p90_share(lat_deg, elevation_m),
        "climate_percent": uncertainty.climate_percent(lat_deg, elevation_m),
        "year_to_year_percent": uncertainty.YEAR_TO_YEAR,
        "model_percent": uncertainty.MODEL,
        "total_percent": uncertainty.total_percent(lat_deg, elevation_m),
    }


def _losses(plant: Plant) -> list[dict[str, object]]:
    table = pd.DataFrame(loss_steps(plant), columns=["step", "left"])
    table["change_percent"] = 100 * (table["left"] / table["left"].shift() - 1)
    return table.to_dict("records")


def _module_curves(module: Module) -> dict[str, object]:
    curves = []
    for w_m2, cell_c in _IV_CONDITIONS:
        volts, amperes = module.iv_curve(w_m2, cell_c)
        share_of_rating = module.dc_kw_per_kwp(np.array([w_m2], float), np.array([cell_c], float))
        curves.append(
            {
                "irradiance": w_m2,
                "cell_temperature": cell_c,
                "p_mp": share_of_rating.item() * module.rated_w,
                "v": volts,
                "i": amperes,
            }
        )
    return {"name": module.name, "rated_w": module.rated_w, "curves": curves}
