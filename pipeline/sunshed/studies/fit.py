"""`sunshed station fit`: the wind resource."""

import re
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sunshed.errors import InputError
from sunshed.formats.series import columns
from sunshed.formats.series.logger import NoStampsError
from sunshed.formats.series.read import read_series, series_path
from sunshed.formats.sheet import is_number, read_sheet
from sunshed.formats.text import fold
from sunshed.grid import Array
from sunshed.layers import MONTHS
from sunshed.report import station_figures as figures
from sunshed.report.study import Section, Study
from sunshed.station import distributions, weibull, wind
from sunshed.station.sample import Sample
from sunshed.studies._station import Hub, check_usable
from sunshed.studies.options import Fit

LEAST_SPEEDS = 30
_SEASONS = {"Dec–Feb": (12, 1, 2), "Mar–May": (3, 4, 5), "Jun–Aug": (6, 7, 8), "Sep–Nov": (9, 10, 11)}
_PERIODS: dict[str, dict[str, tuple[int, ...]]] = {
    "year": {},
    "season": dict(_SEASONS),
    "month": {name: (n,) for n, name in enumerate(MONTHS, 1)},
}
_COUNT_WORDS = r"count|freq|frekans|hours|saat|adet|sayi|share|percent|prob|occur|^n$"


def study(options: Fit) -> Study:
    path, series, edges = series_path(str(options.file)), None, None
    try:
        series = read_series(path, ("wind_speed", "wind_direction"), options)
        speeds, notes, warnings = series.frame["wind_speed"].to_numpy(), series.taken, series.warnings
        counts = np.ones(len(speeds))
    except NoStampsError:
        speeds, counts, edges, notes, warnings = _unstamped(options)
    if edges is None:
        check_usable(speeds, path, LEAST_SPEEDS)
    hub = Hub.of(options, series)
    data, sample, laws = _resource(speeds, counts, edges, options, hub, str(path))
    sections = _sections(data, sample, laws)
    if options.by != "year":
        if series is None:
            raise InputError(f"--by {options.by}: {path} has no dates.")
        data["periods"] = {}
        for name, months in _PERIODS[options.by].items():
            inside = series.middles.month.isin(months)
            try:
                data["periods"][name] = _resource(speeds[inside], counts[inside], None, options, hub, name)[0]
            except InputError as error:
                warnings.append(f"Not fitted: {error}")
        sections.append(_by_period(options.by, data["periods"]))
    if series and "wind_direction" in series.frame:
        shares = wind.rose(speeds, series.frame["wind_direction"].to_numpy())
        data["rose"] = {"speeds_from": wind.ROSE_SPEEDS_M_S, "shares": shares}
        data["prevailing_direction"] = shares.sum(axis=1).argmax() * 360 / wind.ROSE_SECTORS
        text = f"Most often from {data['prevailing_direction']:g}°."
        sections.append(Section("Wind rose", text, drawing=partial(figures.rose, shares)))
    notes = (
        notes | hub.notes | {"fits": f"to speeds above {options.calm:g} m/s; ranked by the mean rank of five scores"}
    )
    return Study(f"Wind at {path.name}", data, sections, notes, warnings)


def _unstamped(options: Fit) -> tuple[Array, Array, Array | None, dict[str, str], list[str]]:
    """A list of speeds, or a histogram: classes (as edges, middles or 2-3) and their counts."""
    sheet = read_sheet(series_path(str(options.file)), options.encoding, options.decimal)
    for row in sheet.rows:
        if (span := re.fullmatch(r"(\d[\d.,]*) ?[-–] ?(\d[\d.,]*)", row[0])) and len(row) > 1:
            row[:1] = span.groups()
    header, rows = sheet.numeric_block(1)
    width, quantity = max(len(sheet.rows[n]) for n in rows), columns.QUANTITIES["wind_speed"]
    header = header if not any(map(is_number, header)) else []
    table = [sheet.numbers(sheet.column(n, rows), f"column {n + 1}", 0.05 * (width == 1)) for n in range(min(width, 3))]
    unit = columns.given_units(options.unit).get("wind_speed") or columns.unit_in(" ".join(header[:2]), quantity)
    if unit is None:
        sheet.warnings.append("The speeds name no unit, so m/s is assumed. If wrong, give --unit.")
    if width == 1:
        listed = pd.Series(table[0], [f"line {sheet.lines[n]}" for n in rows])
        speeds = columns.converted("wind_speed", listed, unit or "m/s", 1, str(sheet.path), sheet.warnings).to_numpy()
        return speeds, np.ones(len(speeds)), None, {"read as": f"a list of speeds in {unit or 'm/s'}"}, sheet.warnings
    first, steps = table[0], np.diff(table[0])
    bounded = width > 2 and np.allclose(table[1][:-1], first[1:])
    counts, counted = table[1 + bounded], not header or re.search(_COUNT_WORDS, " ".join(map(fold, header[1:])))
    if not (counted and 3 <= len(rows) <= 500 and (steps > 0).all() and first[0] >= 0 and (counts >= 0).all()):
        raise InputError(
            f"{sheet.path} has no column of dates and times, and is no histogram. Give a stamped series, one column "
            "of speeds, or rising speed classes and their counts."
        )
    if bounded:
        edges, words = np.append(first, table[1][-1]), "from and to"
    elif np.isclose(first[0], steps[0] / 2) or re.search("mid|cent|orta", fold(" ".join(header[:1]))):
        edges, words = (
            np.maximum(np.append(first - np.append(steps[0], steps) / 2, first[-1] + steps[-1] / 2), 0),
            "middles",
        )
    elif re.search(r"upper|\bto\b|\bust", fold(" ".join(header[:1]))):
        edges, words = np.append(max(first[0] - steps[0], 0), first), "upper edges"
    else:
        edges, words = (
            np.append(first, first[-1] + steps[-1]),
            "lower edges (head the column 'middle' or 'upper' if not)",
        )
    if (counts % 1).any():
        counts = counts * 8760 / max(counts.sum(), 1e-12)
        sheet.warnings.append("The histogram holds shares, not counts; χ² and AIC take them for 8,760 hours.")
    edges = edges * quantity.units[unit or "m/s"][0]
    notes = {"read as": f"a histogram in {unit or 'm/s'}, with classes given as {words}; each counts at its middle"}
    return (edges[:-1] + edges[1:]) / 2, counts, edges, notes, sheet.warnings


def _resource(
    speeds: Array, counts: Array, edges: Array | None, options: Fit, hub: Hub, source: str
) -> tuple[dict[str, Any], Sample, list[Any]]:
    speeds, counts = speeds[~np.isnan(speeds)], counts[~np.isnan(speeds)]
    if (windy := counts[speeds > options.calm].sum()) < LEAST_SPEEDS:
        raise InputError(
            f"{source} is too short or too calm: {windy:g} speeds are above calm, and a fit needs {LEAST_SPEEDS}."
        )
    if edges is None:
        edges = np.arange(speeds.max() // options.bin_width + 2) * options.bin_width
    sample = Sample.of(speeds, counts, options.calm, edges)
    if (sample.shares > 0).sum() < 3 or sample.deviation < 0.03 * sample.moment(1):
        raise InputError(
            f"{source} is nearly constant: its speeds fill under three classes. Check it, or lower --bin-width."
        )
    fits, laws = map(list, zip(*distributions.fit_all(sample), strict=True))
    likeliest = next(fit["parameters"] for fit in fits if (fit["distribution"], fit["method"]) == ("weibull", "mle"))
    mean = partial(np.average, weights=counts)
    data = {
        "count": round(counts.sum()),
        "mean_speed": mean(speeds),
        "deviation": mean((speeds - mean(speeds)) ** 2) ** 0.5,
        "calm_share": sample.calm_share,
        "air_density": hub.air_kg_m3,
        "power_density": hub.air_kg_m3 / 2 * mean(speeds**3),
        "hub_mean_speed": mean(speeds) * hub.factor,
        "hub_power_density": hub.air_kg_m3 / 2 * mean(speeds**3) * hub.factor**3,
        "weibull": likeliest | weibull.figures(**likeliest, air_kg_m3=hub.air_kg_m3),
        "fits": fits,
    }
    if hub.curve:
        power_kw = mean(hub.power_kw(speeds))
        data |= {"annual_energy_mwh": power_kw * 8.76, "capacity_factor": power_kw / hub.curve.power_kw.max()}
        for fit, law in zip(fits, laws, strict=True):
            fit["annual_energy_mwh"] = distributions.expected(law, hub.power_kw) * (1 - sample.calm_share) * 8.76
    return data, sample, laws


def _name(fit: dict[str, Any]) -> str:
    return f"{fit['distribution']}, {fit['method']}".replace("_", " ")


def _sections(data: dict[str, Any], sample: Sample, laws: list[Any]) -> list[Section]:
    labels = {
        "count": "Values",
        "mean_speed": "Mean speed, m/s",
        "deviation": "Standard deviation, m/s",
        "calm_share": "Share of calms",
        "power_density": "Power density, W/m²",
        "hub_mean_speed": "Mean speed at the hub, m/s",
        "hub_power_density": "Power density at the hub, W/m²",
        "annual_energy_mwh": "Energy a year, MWh",
        "capacity_factor": "Capacity factor",
    }
    fits = data["fits"]
    rows = [
        [
            _name(fit),
            *(fit[s] for s in distributions.SCORES),
            " ".join(f"{k}={v:.4g}" for k, v in fit["parameters"].items()),
        ]
        for fit in fits
    ]
    shown = {_name(f): law for f, law in zip(fits, laws, strict=True) if f["rank"] <= 3 or _name(f) == "weibull, mle"}
    return [
        Section(
            "The resource", header=("", ""), rows=[[label, data[key]] for key, label in labels.items() if key in data]
        ),
        Section(
            "Distributions, best first",
            header=("", "RMSE", "R²", "χ²", "AIC", "Power error %", "Parameters"),
            rows=rows,
            drawing=partial(figures.distributions, sample.edges, sample.shares, shown),
        ),
    ]


def _by_period(by: str, periods: dict[str, Any]) -> Section:
    rows = [
        [
            name,
            p["count"],
            p["mean_speed"],
            p["power_density"],
            p["weibull"]["k"],
            p["weibull"]["c"],
            _name(p["fits"][0]),
        ]
        for name, p in periods.items()
    ]
    header = ("", "Values", "Mean m/s", "W/m²", "Weibull k", "c", "Best fit")
    means = {name: p["mean_speed"] for name, p in periods.items()}
    return Section(f"By {by}", "", header, rows, partial(figures.bars, means, "Mean speed, m/s"))
