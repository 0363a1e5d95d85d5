"""Make a series of any table with time stamps, such as a data logger's."""

import re

import numpy as np
import pandas as pd

from sunshed.core.arrays import Array
from sunshed.core.year import YEAR
from sunshed.errors import InputError
from sunshed.formats.series import columns, stamps, titles
from sunshed.formats.series.columns import QUANTITIES
from sunshed.formats.series.dates import parse_stamps
from sunshed.formats.series.layout import UNNAMED, Layout, find_layout, stamp_texts
from sunshed.formats.series.layout import NoStampsError as NoStampsError
from sunshed.formats.series.model import Series
from sunshed.formats.series.reading import Reading
from sunshed.formats.sheet import Sheet
from sunshed.formats.text import fold

_ZONE = r"(?<![a-z])(?:UTC|GMT)(?: ?[-+−] ?\d\d?(?::?\d\d)?)?(?![a-z])"
# ENTSO-E names a clock with summer time in this way. Each city stands for its whole zone.
_ZONE_BY_ABBREVIATIONS = {
    "WET/WEST": "Europe/Lisbon",
    "CET/CEST": "Europe/Brussels",
    "EET/EEST": "Europe/Athens",
}
_SAM_ZONE_HOURS = r"(?<=^Time Zone )[-+]?\d\d?(?=(\.0+)?$)"
_STAMP_SYNONYMS = {"start": "start|beginning", "end": "end"}
_MAST_HEIGHT = r"(?<![\d.,])(\d{1,3}) ?m\b(?! s)"  # as in the folded "WS80m (m/s)"


def read_logger(sheet: Sheet, wanted: tuple[str, ...], reading: Reading) -> Series:
    """The `wanted` quantities that the table has. The first of them must be there."""
    source = str(sheet.path)
    layout = find_layout(sheet)
    header = layout.header

    times, is_typical, time_note = _read_times(sheet, layout, reading)
    taken = {"time": time_note}
    stated_zone = _stated_zone(layout)
    zone = stated_zone or reading.timezone
    chosen = columns.choose_columns(sheet, header, layout.value_columns, wanted, reading.column)
    _refuse_split_decimals(sheet, layout)
    raw = {name: _read_values(sheet, layout, name, column) for name, column in chosen.items()}
    if times.tz is None and zone:
        has_value = ~np.isnan(raw[wanted[0]])
        times = stamps.in_zone(times, stamps.parse_zone(zone), has_value, sheet.warnings)
    if times.tz is not None:
        origin = "--timezone" if reading.timezone and not stated_zone else "the file"
        taken["time zone"] = f"{times.tz}, from {origin}"

    frame, step = stamps.on_even_steps(pd.DataFrame(raw, times), source, sheet.warnings)

    unused = [header[column] for column in layout.value_columns if column not in chosen.values()]
    series = Series(
        path=sheet.path,
        frame=frame,
        step=step,
        stamp=_stated_stamp(layout),
        typical=is_typical,
        lat=titles.latitude(layout.titles),
        lon=titles.longitude(layout.titles),
        elevation_m=titles.elevation_m(layout.titles),
        taken=taken,
        passed_over=[heading for heading in unused if not heading.startswith(UNNAMED)],
        warnings=sheet.warnings,
    )
    if "wind_speed" in chosen:
        series.anemometer_m = _mast_height_m(header[chosen["wind_speed"]])

    given_units = columns.given_units(reading.unit)
    for name, column in chosen.items():
        if name in given_units:
            unit = given_units[name]
            unit_note = f"{unit}, from --unit"
        else:
            unit, unit_note = _find_unit(sheet, layout, name, column, raw[name])
        frame[name] = columns.to_standard_unit(
            name, frame[name], unit, series.step_h, source, series.warnings
        )
        taken[name] = f"'{header[column]}' in {unit_note}"
    return series


def _read_times(
    sheet: Sheet, layout: Layout, reading: Reading
) -> tuple[pd.DatetimeIndex, bool, str]:
    """The rows' times, whether they are a typical year, and how they were read, in words."""
    times, how = parse_stamps(stamp_texts(sheet, layout), str(sheet.path), reading.date_order)
    is_typical = True
    if layout.counts_days and len(layout.time_columns) < 3 and not layout.has_year_column:
        how = f"days of the year, set in {YEAR}"
    elif stamps.is_typical_year(times):
        times = stamps.in_one_year(times)
        how += f"; months of different years, set in {YEAR}"
    else:
        is_typical = False
    headings = " ".join(layout.header[column] for column in layout.time_columns)
    return times, is_typical, f"'{headings}', {how}"


def _stated_zone(layout: Layout) -> str | None:
    """The zone in the headings of the stamps, or else in the titles."""
    headings = " ".join(
        f"{layout.header[column]} {layout.subheader[column]}" for column in layout.time_columns
    )
    return zone_in(headings.replace("_", " ").upper()) or zone_in(layout.titles)


def zone_in(words: str) -> str | None:
    """The name of the time zone that headings or titles state."""
    for abbreviations, name in _ZONE_BY_ABBREVIATIONS.items():
        if abbreviations in words:
            return name
    match = re.search(_ZONE, words) or re.search(_SAM_ZONE_HOURS, words, re.MULTILINE)
    return match[0].replace(" ", "") if match else None


def _stated_stamp(layout: Layout) -> str | None:
    """What a stamp marks, from words such as "end of the interval" or "hour ending"."""
    file_words = fold(layout.titles + " ".join(layout.header))
    for stamp, synonyms in _STAMP_SYNONYMS.items():
        pattern = (
            rf"({synonyms}) of (the |each )?(time step|step|interval|period|hour)"
            rf"|(interval|period|hour) ({synonyms})"
        )
        if re.search(pattern, file_words):
            return stamp
    return None


def _refuse_split_decimals(sheet: Sheet, layout: Layout) -> None:
    """Commas that are both separators and decimal marks make rows longer than their header."""
    above = sheet.rows[: layout.first_row]
    if sheet.separator != "," or not above or len(above[-1]) == 1:
        return
    header_width = max(map(len, above))
    for row in layout.rows:
        if len(sheet.rows[row]) > header_width:
            raise InputError(
                f"{sheet.path}, line {sheet.line_numbers[row]} has more cells than the header. If "
                "commas are both separators and decimal marks, save the file with semicolons."
            )


def _read_values(sheet: Sheet, layout: Layout, name: str, column: int) -> Array:
    """A column in the file's unit, with NaN for the marker of missing data that the titles name."""
    heading = layout.header[column]
    cells = sheet.column(column, layout.rows)
    values = sheet.numbers(cells, heading, words_share=columns.MOST_BAD_SHARE)
    marker = titles.missing_marker(titles.column_note(layout.titles, heading))
    # A marker such as -9 may be a real temperature, unless it is stated for that very column.
    if marker is None and name != "temp_air":
        marker = titles.missing_marker(layout.titles)
    if marker is not None:
        values[values == marker] = np.nan
    return values


def _find_unit(
    sheet: Sheet, layout: Layout, name: str, column: int, values: Array
) -> tuple[str, str]:
    """A column's unit, and the same with its origin in words. An assumed one gets a warning."""
    quantity = QUANTITIES[name]
    heading = layout.header[column]
    subheading = layout.subheader[column]
    whole_heading = f"{heading} ({subheading})" if subheading.strip() else heading
    unit = columns.stated_unit(whole_heading, quantity, sheet.path)
    if unit:
        return unit, unit

    unit = columns.unit_in(titles.column_note(layout.titles, heading), quantity)
    # Other quantities' units, such as C or W, are too easily found by chance in a title.
    if unit is None and name in ("wind_speed", "ghi"):
        unit = columns.unit_in(layout.titles, quantity)
    if unit:
        return unit, f"{unit}, from the title rows"

    unit = columns.evident_unit(name, values)
    if unit is None:
        unit = quantity.unit
        sheet.warnings.append(
            f"'{heading}' names no unit that is known, so {unit} is assumed. If wrong, give --unit."
        )
    return unit, unit


def _mast_height_m(heading: str) -> float | None:
    match = re.search(_MAST_HEIGHT, fold(heading))
    if match and int(match[1]) > 0:
        return float(match[1])
    return None
