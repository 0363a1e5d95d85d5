"""Which column holds which quantity, and in which unit.

Headings are matched in English and Turkish after `fold`, which leaves lower-case words between
single spaces: "Rüzgâr Hızı (m/sn)" becomes "ruzgar hizi m sn".
"""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from sunshed.core.arrays import Array
from sunshed.errors import InputError, listed, suggest
from sunshed.formats.sheet import Sheet
from sunshed.formats.text import fold

MOST_BAD_SHARE = 0.05  # of a column's values that may be impossible, or stray words


class Unit(NamedTuple):
    """A value in this unit, times `factor` plus `offset`, is in the quantity's standard unit."""

    factor: float
    offset: float = 0.0


@dataclass(frozen=True)
class Quantity:
    heading: str  # a pattern that its column's heading matches
    not_heading: str  # a pattern that rules a column out
    units: dict[str, Unit]  # The first is the standard unit.
    lowest: float  # possible, in the standard unit
    highest: float

    @property
    def unit(self) -> str:
        return next(iter(self.units))


# These hold energy summed over a step, so they are also divided by the step's hours.
_ENERGY_UNITS = {"Wh": Unit(1), "kWh": Unit(1e3), "MWh": Unit(1e6)}
_IRRADIATION_UNITS = {
    "Wh/m²": Unit(1),
    "kWh/m²": Unit(1000),
    "J/m²": Unit(1 / 3600),
    "kJ/m²": Unit(1 / 3.6),
    "MJ/m²": Unit(1000 / 3.6),
    "J/cm²": Unit(10 / 3.6),
    "cal/cm²": Unit(41.84 / 3.6),
}

_POWER_UNITS = {"W": Unit(1), "kW": Unit(1e3), "MW": Unit(1e6)} | _ENERGY_UNITS
_IRRADIANCE_UNITS = {"W/m²": Unit(1), "kW/m²": Unit(1000)} | _IRRADIATION_UNITS
_SPEED_UNITS = {
    "m/s": Unit(1),
    "km/h": Unit(1 / 3.6),
    "mph": Unit(0.44704),
    "knots": Unit(1852 / 3600),
}
# Irradiance may be a little negative, as thermopiles read at night.
QUANTITIES = {
    "ghi": Quantity(
        heading=(
            r"\bghi|^g h$|global|kuresel|irradia|radiation|radyasyon|isinim|solarad"
            r"|^allsky sfc sw dwn$|\bslr|\bsolar\b|pyrano"
        ),
        not_heading=(
            r"dif|dhi|dni|direct|direkt|beam|yayili|\bpoa\b|\bgti\b|tilt|plane|egik|\bnet\b|\buv"
            r"|reflect|sure|duration|zenith|azimuth|time|clear|clrsky|extra|accum|illum"
        ),
        units=_IRRADIANCE_UNITS,
        lowest=-30,
        highest=1700,
    ),
    "dni": Quantity(
        heading=r"\bdni|\bbni\b|^gb n$|direct normal|direkt normal|beam normal",
        not_heading="clear|clrsky|illum",
        units=_IRRADIANCE_UNITS,
        lowest=-30,
        highest=1400,
    ),
    "dhi": Quantity(
        heading=r"\bdhi|^gd h$|^diff?\b|sw diff$|diffuse|difuz|yayili",
        not_heading="clear|clrsky|share|fraction|illum",
        units=_IRRADIANCE_UNITS,
        lowest=-30,
        highest=1100,
    ),
    "temp_air": Quantity(
        heading=(
            r"temp|sicaklik|sicakligi|^t2m|^t (hr avg|air|amb)|^t ?(air|amb)|^air ?tc?\b"
            r"|dry ?bulb|^t ?dry|^ta\b|^t( [cfk])?$"
        ),
        not_heading=(
            r"modul|cell|panel|soil|toprak|\bsur|dew|\bcig|logger|wet|ptemp|attempt|tempo|templ"
            r"|range"
        ),
        units={"°C": Unit(1), "°F": Unit(1 / 1.8, offset=-32 / 1.8), "K": Unit(1, offset=-273.15)},
        lowest=-90,
        highest=60,
    ),
    "wind_speed": Quantity(
        heading=(
            r"speed|\bhiz|^ws|wspd|\bspd|velocity|^wind( (m s|ms|mph|km h|kmh|knots?|kt))?$"
            r"|^ruzgar( m sn?)?$|^v( m s)?$"
        ),
        not_heading=r"rotor|generator|vertical|\bdir|\byon",
        units=_SPEED_UNITS,
        lowest=0,
        highest=75,
    ),
    "wind_direction": Quantity(
        heading=r"direction|\byon|^wd|wdir|\bdir\b|winddir",
        not_heading="nacelle",
        units={"°": Unit(1)},
        lowest=0,
        highest=360,
    ),
    "pressure": Quantity(
        heading=r"pressure|basinc|^sp$|^ps$|^pres$|^bp\b|^baro",
        not_heading="vapou?r|buhar",
        units={"hPa": Unit(1), "kPa": Unit(10), "Pa": Unit(0.01)},
        lowest=300,
        highest=1100,
    ),
    "load": Quantity(
        heading=r"load|demand|\byuk(u|ler)?\b|talep|tuketim|consumption",
        not_heading="(down|up)load|factor|cost",
        units=_POWER_UNITS,
        lowest=0,
        highest=1e10,
    ),
    "price": Quantity(
        heading=r"price|fiyat|precio|preco|preis|prix|prezzo|\b(ptf|mcp|lmp|rrp)\b|\b(eur|usd) mwh",
        not_heading="intraday|imbalance|dengesizlik|forecast|tahmin|area|zone",
        units={"per MWh": Unit(1), "per kWh": Unit(1000), "cents per kWh": Unit(10)},
        lowest=-9000,
        highest=1e9,
    ),
}
_NOT_A_MEAN = (
    r"std|\bsd\b|deviation|sapma|max|maks|\bmin(imum)?\b(?<!\d min)|gust|hamle|flag|\bqc\b"
    r"|source|uncert"
)
_UNIT_SPELLINGS = {
    "m/s": r"m sn?|ms|mps|m s 1|ms 1|meters? (per )?second",
    "km/h": r"km h|kmh|kph|km sa(at)?|km hr",
    "knots": r"knots?|kts?|kn",
    "hPa": r"hpa|mbar|mb",
    "°C": r"c|degc|celsius",
    "°F": r"f|degf|fahrenheit",
    "K": r"k|kelvin",
    "W/m²": r"w ?m ?2|watts? m ?2",
    "kWh/m²": r"kw ?hr? m ?2",
    "MJ/m²": r"mj (m ?2|hr)",
    "W": r"w|watts?",
    "per MWh": r"mwh",
    "per kWh": r"(?<!\bct )(?<!\bcent )(?<!\bcents )(?<!\b[cp] )(?<!\bper )(per )?kwh",
    "cents per kWh": r"(ct|cents?|c|p) (per )?kwh",
    "°": r"deg|degrees?|derece",
}
_LOOKS_LIKE_A_UNIT = (
    r"\w ?/ ?\w|%|\b(ly|langleys?|btu|k?lux|lx|[mk]?v|[km]?va[rh]?|a|ah|hp|gwh?|[km]?j|bft"
    r"|beaufort|fps|inhg|mmhg|psi|bar|atm|rad(ians?)?|grad|gon|mils?|r|rankine|therms?|m?w"
    r"|[km]?wh?|k?cal)\b"
)
# These are the digits of loggers' markers for missing data, such as -999.9, 6999 and -32768.
_MARKER_DIGITS = r"[67]?9{2,}|8{3,}|3276[78]"


class NoColumnError(InputError):
    """No column holds the quantity that is needed. The file may still have another."""


def unit_in(words: str, quantity: Quantity) -> str | None:
    """The quantity's unit that a text names, if it names exactly one."""
    folded = fold(words)
    named = []
    for unit in quantity.units:
        spelling = _UNIT_SPELLINGS.get(unit, fold(unit).replace("m2", "m ?2"))
        if re.search(rf"(?<![a-z])({spelling})\b", folded):
            named.append(unit)
    return named[0] if len(named) == 1 else None


def stated_unit(words: str, quantity: Quantity, source: object) -> str | None:
    """As `unit_in`, for a heading in the file `source`. An unknown unit in brackets is refused."""
    unit = unit_in(words, quantity)
    if unit is not None:
        return unit
    for bracketed in re.findall(r"[(\[]([^)\]]+)", words):
        if re.search(_LOOKS_LIKE_A_UNIT, bracketed, re.IGNORECASE):
            raise InputError(
                f"{source}: the unit '{bracketed}' in '{words.strip()}' is not known. Convert the "
                f"column to one of {', '.join(quantity.units)}; or if it is one of those, "
                "give --unit."
            )
    return None


def given_units(unit_options: list[str]) -> dict[str, str]:
    """The unit of each quantity that one of the values of --unit fits."""
    units: dict[str, str] = {}
    for option in unit_options:
        fits = {name: unit_in(option, quantity) for name, quantity in QUANTITIES.items()}
        fitting = {name: unit for name, unit in fits.items() if unit}
        if not fitting:
            known = dict.fromkeys(unit for each in QUANTITIES.values() for unit in each.units)
            raise InputError(f"--unit {option} is not known. Choose from: {', '.join(known)}.")
        if "ghi" in fitting:
            # The kWh in kWh/m² says nothing of a load or a price.
            fitting.pop("load", None)
            fitting.pop("price", None)
        units |= fitting
    return units


def candidates(header: list[str], name: str) -> list[int]:
    """The columns whose headings suggest the mean values of the quantity `name`."""
    quantity = QUANTITIES[name]
    return [
        column
        for column, heading in enumerate(map(fold, header))
        if re.search(quantity.heading, heading)
        and not re.search(quantity.not_heading, heading)
        and not re.search(_NOT_A_MEAN, heading)
    ]


def choose_columns(
    sheet: Sheet,
    header: list[str],
    value_columns: list[int],
    wanted: tuple[str, ...],
    column_options: list[str],
) -> dict[str, int]:
    """The column of each wanted quantity that the file has. The first of `wanted` must be there.

    `value_columns` are those that hold no time stamps. `column_options` are the values of --column.
    """
    required = wanted[0]
    if required != "price":  # A price's column is in a file of its own.
        column_options = [option for option in column_options if not option.startswith("price=")]
    chosen = dict(
        _given_column(sheet, header, value_columns, option, required) for option in column_options
    )
    names_a_quantity = any(candidates(header, name) for name in QUANTITIES)
    for name in wanted:
        if name in chosen:
            continue
        available = set(value_columns) - set(chosen.values())
        matches = [column for column in candidates(header, name) if column in available]
        if name == required and len(value_columns) == 1 and not names_a_quantity:
            matches = value_columns
        if len(matches) == 1:
            chosen[name] = matches[0]
            continue

        headings = listed((header[column] for column in matches or value_columns), 20)
        remedy = f"Name it with --column {name}=HEADER."
        if name == required and matches:
            raise InputError(
                f"{sheet.path}: more than one column looks like {name} among {headings}. {remedy}"
            )
        if name == required:
            raise NoColumnError(
                f"{sheet.path}: no column looks like {name} among {headings}. {remedy}"
            )
        if matches:
            sheet.warnings.append(f"{name} is not read: it may be any of {headings}. {remedy}")
    return {name: column for name, column in chosen.items() if name in wanted}


def _given_column(
    sheet: Sheet, header: list[str], value_columns: list[int], option: str, default_name: str
) -> tuple[str, int]:
    """The quantity and column of HEADER or QUANTITY=HEADER, where a number may be the header."""
    name, _, heading = option.partition("=")
    if name not in QUANTITIES:
        name = default_name
        heading = option
    folded_header = list(map(fold, header))
    if fold(heading) in folded_header:
        return name, folded_header.index(fold(heading))
    if heading.isdigit() and int(heading) - 1 in value_columns:
        return name, int(heading) - 1
    raise InputError(
        f"--column {option}: {sheet.path} has no such column. {suggest(heading, header)}"
    )


def evident_unit(name: str, values: Array) -> str | None:
    """The unit of a column that names none, if the quantity or the values' size leaves no doubt."""
    if name == "wind_direction":
        return "°"
    median = np.nanmedian(values[np.abs(values) != 9999]) if np.isfinite(values).any() else 0
    if name == "temp_air" and median > 200:
        return "K"
    if name != "pressure":
        return None
    if median > 2000:
        return "Pa"
    return "kPa" if median < 200 else "hPa"


def to_standard_unit(
    name: str, raw: pd.Series, unit: str, step_h: float, source: str, warnings: list[str]
) -> pd.Series:
    """Convert a column of the quantity `name` from `unit`. Impossible values become NaN.

    Unless they are the usual markers of missing data, a few add to `warnings` and many are refused.
    """
    quantity = QUANTITIES[name]
    factor, offset = quantity.units[unit]
    if unit in _ENERGY_UNITS or unit in _IRRADIATION_UNITS:
        factor = factor / step_h
    values = raw * factor + offset

    out_of_range = (values < quantity.lowest) | (values > quantity.highest)
    suspects = raw[out_of_range]
    impossible = suspects[~suspects.map(_is_missing_marker).astype(bool)]
    if len(impossible):
        problem = (
            f"{source}: {len(impossible):,} values of {name} are impossible in {unit}, "
            f"first {impossible.iloc[0]:g} at {impossible.index[0]}"
        )
        if len(impossible) > MOST_BAD_SHARE * raw.count():
            raise InputError(f"{problem}. Check the column (--column) and its unit (--unit).")
        warnings.append(f"{problem}; they count as missing.")
    return values.mask(out_of_range)


def _is_missing_marker(value: float) -> bool:
    digits = f"{abs(value):.10g}".replace(".", "")
    return bool(re.fullmatch(_MARKER_DIGITS, digits))
