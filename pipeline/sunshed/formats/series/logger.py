"""A logger's table: title rows, a header, perhaps a row of units, then stamped rows."""

import re
from itertools import pairwise

import pandas as pd

from sunshed.core.year import YEAR
from sunshed.errors import InputError
from sunshed.formats.series import columns, stamps
from sunshed.formats.series.columns import QUANTITIES
from sunshed.formats.series.model import Series
from sunshed.formats.series.reading import Reading
from sunshed.formats.sheet import Sheet, is_nothing, is_number
from sunshed.formats.text import fold

_PARTS = ("year|yil|yyyy", "month|ay|mo|mm", "day|gun|dy|dd", "hour|saat|hr|hh", "minute|dakika|min")
_TIME_WORDS = r"date|time|tarih|zaman|saat|hour"
_MIDNIGHT = r"[ T]0?0:00(:00)?$"
_ZONE = r"(?<![a-z])(?:UTC|GMT)(?: ?[-+−] ?\d\d?(?::?\d\d)?)?(?![a-z])"
_STAMP_SAYINGS = {
    stamp: rf"({words}) of (the |each )?(time step|step|interval|period|hour)|(interval|period|hour) ({words})"
    for stamp, words in (("start", "start|beginning"), ("end", "end"))
}


class NoStampsError(InputError):
    """The table may still be a list of values, or a histogram."""


def read_logger(sheet: Sheet, wanted: tuple[str, ...], reading: Reading) -> Series:
    top, rows, timing = _layout(sheet)
    width = max(len(sheet.rows[n]) for n in rows[:200])
    header, beneath, titles = _header(sheet.rows[:top], width)
    cells = _stamp_cells(sheet, header, rows, timing)
    times, order = stamps.parse_stamps(cells, str(sheet.path), reading.date_order)
    if typical := stamps.is_typical_year(times):
        times, order = stamps.in_one_year(times), f"{order}; months of different years, set in {YEAR}"
    taken = {"time": f"'{' '.join(header[n] for n in timing)}', {order}"}
    stated = re.search(_ZONE, " ".join([*(header[n] + " " + beneath[n] for n in timing)]).replace("_", " "), re.I)
    stated = stated or re.search(_ZONE, titles) or re.search(r"(?<=^Time Zone )[-+]?\d\d?$", titles, re.MULTILINE)
    if times.tz is None and (zone := stated[0].replace(" ", "") if stated else reading.timezone):
        times = stamps.localised(times, stamps.parse_zone(zone), sheet.warnings)
    if times.tz is not None:
        taken["time zone"] = f"{times.tz}, from {'--timezone' if reading.timezone and not stated else 'the file'}"

    free = [n for n in range(len(header)) if n not in timing]
    chosen = columns.choose(sheet, header, free, wanted, reading.column)
    if sheet.separator == "," and top and len(sheet.rows[top - 1]) > 1:
        named = max(len(row) for row in sheet.rows[:top])
        if long := next((n for n in rows if len(sheet.rows[n]) > named), None):
            raise InputError(
                f"{sheet.path}, line {sheet.lines[long]} has more cells than the header. If commas are both "
                "separators and decimal marks, save the file with semicolons."
            )
    raw = {name: sheet.numbers(sheet.column(n, rows), header[n], 0.05) for name, n in chosen.items()}
    frame, step = stamps.regular(pd.DataFrame(raw, times), str(sheet.path), sheet.warnings)
    said = next(
        (key for key, words in _STAMP_SAYINGS.items() if re.search(words, fold(titles + " ".join(header)))), None
    )
    series = Series(sheet.path, frame, step, said, typical, taken=taken, warnings=sheet.warnings)
    given = columns.given_units(reading.unit)
    for name, n in chosen.items():
        quantity = QUANTITIES[name]
        in_titles = columns.unit_in(titles, quantity) if name in ("wind_speed", "ghi") else None
        sources = {"--unit": given.get(name), "": columns.unit_in(f"{header[n]} {beneath[n]}", quantity)}
        origin, unit = next(((o, u) for o, u in (sources | {"the title rows": in_titles}).items() if u), ("", None))
        if unit is None:
            unit, certain = columns.usual_unit(name, raw[name])
            if not certain:
                series.warnings.append(f"'{header[n]}' names no unit, so {unit} is assumed. If wrong, give --unit.")
        frame[name] = columns.converted(name, frame[name], unit, series.step_h, str(sheet.path), series.warnings)
        taken[name] = f"'{header[n]}' in {unit}" + f", from {origin}" * bool(origin)
    if "wind_speed" in chosen and (
        mast := re.search(r"(?<![\d.,])(\d{1,3}) ?m\b(?! s)", fold(header[chosen["wind_speed"]]))
    ):
        series.anemometer_m = float(mast[1]) or None
    series.lat, series.lon = _degrees(titles, "latitude|enlem", "S"), _degrees(titles, "longitude|boylam", "W")
    if height := re.search(r"(?:elevation|altitude|rak[ıi]m)[^\d-]{0,12}(-?\d+(?:[.,]\d{1,2}\b)?) *(f)?", titles, re.I):
        series.elevation_m = float(height[1].replace(",", ".")) * (0.3048 if height[2] else 1)
    return series


def _degrees(titles: str, label: str, negative: str) -> float | None:
    found = re.search(
        rf"(?:{label})[^\d\n-]{{0,24}}?\b([NSEW]?) ?(-?\d+[.,]\d+)[° ]*([NSEW]\b)?", titles, re.IGNORECASE
    )
    sign = -1 if found and negative in (found[1] + (found[3] or "")).upper() else 1
    return sign * float(found[2].replace(",", ".")) if found else None


def _layout(sheet: Sheet) -> tuple[int, list[int], list[int]]:
    """The first row of data, all of them, and the columns of their stamps."""
    for top, (above, row) in enumerate(pairwise([[], *sheet.rows[:300]])):
        names = [fold(cell).removesuffix(" utc") for cell in above]
        parts = [next((n for n, name in enumerate(names) if re.fullmatch(words, name)), -1) for words in _PARTS]
        timed = [n for n, name in enumerate(names) if re.search(_TIME_WORDS, name)]
        dated = [n for n, cell in enumerate(row[:8]) if stamps.looks_like_date(cell)]
        dated = dated or [n for n in timed if re.fullmatch(r"[2-6]\d{4}([.,]\d+)?|1\d{9}", "".join(row[n : n + 1]))]
        following = sheet.rows[top + 1 : top + 4]
        if min(parts[:3]) >= 0 and is_number(row[parts[0]]):
            timing = [n for n in parts if n >= 0]
        elif dated and all(re.search(r"\d", "".join(other[dated[0] : dated[0] + 1])) for other in following[:2]):
            date, after = dated[0], "".join(row[dated[0] + 1 : dated[0] + 2])
            clock = re.fullmatch(r"\d{1,2}:\d\d.*", after) or (date + 1 in timed and re.fullmatch(r"[\d.]{1,5}", after))
            timing = [date, date + 1] if clock and _dates_only(sheet.rows[top : top + 200], date) else [date]
        else:
            continue
        if not any(
            is_number(cell) or is_nothing(cell) for r in (row, *following) for cell in r[timing[-1] + 1 :] + r[:1]
        ):
            continue
        if not any(map(is_number, row)) and following and len(following[0]) > len(row) and not timed:
            continue  # a title that holds a date
        rows = [n for n in range(top, len(sheet.rows)) if sheet.rows[n] not in sheet.rows[:top]]  # headers recur
        while not re.match(r"\W*(\w{3,9}\W+)?\d", "".join(sheet.rows[rows[-1]][timing[0] : timing[0] + 1])):
            rows.pop()  # totals and notes
        return top, rows, timing
    raise NoStampsError(f"{sheet.path} has no column of dates and times, such as 2025-03-14 09:30.")


def _dates_only(rows: list[list[str]], column: int) -> bool:
    """A spreadsheet gives a bare date the time of midnight."""
    return not any(":" in re.sub(_MIDNIGHT, "", "".join(row[column : column + 1])) for row in rows)


def _header(above: list[list[str]], width: int) -> tuple[list[str], list[str], str]:
    """The columns' names, the words beneath each, and the title rows as one text."""

    def score(row: list[str]) -> tuple[bool, bool, int]:
        known = sum(bool(columns.candidates(row, name)) for name in QUANTITIES)
        return len(row) > 1, len(row) == width, known + any(re.search(_TIME_WORDS, fold(cell)) for cell in row)

    near = range(len(above) - 1, max(len(above) - 4, -1), -1)
    at = max(near, key=lambda n: score(above[n]), default=0)
    rows = [row + [""] * (width - len(row)) for row in above[at:]] or [[""] * width]
    names = [name or f"column {n + 1}" for n, name in enumerate(rows[0])]
    beneath = [" ".join("".join(row[n : n + 1]) for row in rows[1:]) for n in range(len(names))]
    titles = above[:at]
    if at == 2 and len(titles[0]) == len(titles[1]) > 4:  # names over values, as the NSRDB has them
        titles = list(map(list, zip(*titles, strict=True)))
    return names, beneath, "\n".join(" ".join(row) for row in titles) + "\n"


def _stamp_cells(sheet: Sheet, header: list[str], rows: list[int], timing: list[int]) -> pd.Series:
    cells = [sheet.column(n, rows) for n in timing]
    if len(cells) == 1:
        return cells[0]
    if len(cells) == 2:
        date, clock = cells[0].str.replace(_MIDNIGHT, "", regex=True), cells[1]
        packed = clock.str.fullmatch(r"\d+").all() and clock.str.len().max() > 2
        return date + " " + (clock.str.zfill(4) if packed else clock)
    stamp = cells[0] + "-" + cells[1] + "-" + cells[2]
    return stamp if len(cells) == 3 else stamp + " " + cells[3] + (":" + cells[4].str.zfill(2) if cells[4:] else "")
