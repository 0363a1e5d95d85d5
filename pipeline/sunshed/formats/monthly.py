"""Twelve values by place: tables, and the places that they name."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely

from sunshed.core.arrays import Array
from sunshed.errors import InputError, listed, suggest
from sunshed.formats import vector
from sunshed.formats.series.stamps import month_number
from sunshed.formats.sheet import Sheet, is_nothing, is_number, read_sheet
from sunshed.formats.text import fold

MOST_PLACES = 20_000
_EXTRAS = {"lat": r"lat|latitude|enlem", "lon": r"lon|lng|long|longitude|boylam", "elevation_m": r"elev|alt|rakim|yuks"}


def name_key(name: str) -> str:
    return fold(name).replace(" ", "")


@dataclass
class Table:
    """NaN is unknown."""

    source: str
    names: list[str]
    values: Array  # (places, 12)
    lat: Array
    lon: Array
    elevation_m: Array
    warnings: list[str]

    def only(self, rows: list[int] | Array) -> "Table":
        columns = (column[rows] for column in (self.values, self.lat, self.lon, self.elevation_m))
        return Table(self.source, [self.names[n] for n in rows], *columns, self.warnings)  # type: ignore[call-arg,arg-type]

    def row(self, name: str) -> int:
        keys = list(map(name_key, self.names))
        if name_key(name) not in keys:
            raise InputError(f"{self.source} has no row '{name}'. {suggest(name_key(name), keys)[:200]}")
        return keys.index(name_key(name))


def is_inline(text: str) -> bool:
    return bool(re.fullmatch(r"[-\d., ]+", text))


def read_table(text: str) -> Table:
    """A file with a column or a row for each month, or else twelve numbers (or one for all) between commas."""
    if is_inline(text):
        cells = text.replace(",", " ").split()
        if len(cells) not in (1, 12) or not all(map(is_number, cells)) or any(c.count(".") > 1 for c in cells):
            raise InputError(f"'{text}' is neither a file nor twelve numbers with decimal points.")
        unknown = np.full(1, np.nan)
        return Table("the values given", [""], np.ones((1, 12)) * np.array(cells, float), unknown, unknown, unknown, [])
    sheet = read_sheet(Path(text))
    found = _months_across(sheet) or _months_across(_transposed(sheet))
    if found is None:
        raise InputError(
            f"{text} has no row or column of the twelve months. Head them Jan to Dec, Ocak to Aralık or 1 to 12."
        )
    return found


def month_of(cell: str) -> int | None:
    return int(cell) if cell.isdigit() else month_number(cell)


def _transposed(sheet: Sheet) -> Sheet:
    at = [n for n, row in enumerate(sheet.rows[:60]) if month_of(row[0]) in range(1, 13) and len(row) > 1]
    header = sheet.rows[at[0] - 1] if at and at[0] else []
    rows = [header, *(sheet.rows[n] for n in at)]
    turned = [["".join(row[n : n + 1]) for row in rows] for n in range(max(map(len, rows)))]
    return Sheet(
        sheet.path, turned, [sheet.lines[at[0]]] * len(turned) if at else [], "", sheet.decimal, sheet.warnings
    )


def _is_row(cells: list[str]) -> bool:
    """Not one of units or dashes; a bare name is a row without data."""
    return any(map(is_number, cells)) or (bool(name_key(cells[0])) and all(map(is_nothing, cells[1:])))


def _months_across(sheet: Sheet) -> Table | None:
    headers = (n for n, row in enumerate(sheet.rows[:60]) if set(map(month_of, row)) >= set(range(1, 13)))
    if (top := next(headers, None)) is None:
        return None
    header = sheet.rows[top]
    months = [list(map(month_of, header)).index(month) for month in range(1, 13)]
    rows = [n for n in range(top + 1, len(sheet.rows)) if sheet.rows[n] != header and _is_row(sheet.rows[n])]
    if not 0 < len(rows) <= MOST_PLACES:
        raise InputError(f"{sheet.path} has {len(rows):,} rows under its months. Give 1 to {MOST_PLACES:,}.")
    if sheet.separator == "," and (long := next((n for n in rows if len(sheet.rows[n]) > len(header)), None)):
        raise InputError(
            f"{sheet.path}, line {sheet.lines[long]} has more cells than the header. Save it with semicolons."
        )
    extras = {
        key: next((n for n, cell in enumerate(header) if re.match(rf"({words})\w*\b", fold(cell))), None)
        for key, words in _EXTRAS.items()
    }
    others = [sheet.column(n, rows) for n in range(len(header)) if n not in (*months, *extras.values())]
    worded = [cells for cells in others if not all(is_number(cell) or is_nothing(cell) for cell in cells)]
    names = list(max(worded, key=lambda cells: cells.nunique())) if worded else [f"row {sheet.lines[n]}" for n in rows]
    values = np.column_stack([sheet.numbers(sheet.column(n, rows), header[n]) for n in months])
    values[(values <= -99) | (values == 9999)] = np.nan
    lat, lon, elevation_m = (
        np.full(len(rows), np.nan) if n is None else sheet.numbers(sheet.column(n, rows), header[n])
        for n in extras.values()
    )
    if (np.abs(lat) > 90).any() or (np.abs(lon) > 360).any():
        raise InputError(f"{sheet.path}: its latitudes and longitudes are not in degrees.")
    keys = list(map(name_key, names))
    if np.isnan(lat).any() and len(set(keys)) < len(keys):
        twice = dict.fromkeys(name for name, key in zip(names, keys, strict=True) if keys.count(key) > 1)
        raise InputError(f"{sheet.path} has more than one row for {listed(twice)}. Keep one of each.")
    return Table(sheet.path.name, names, values, lat, lon, elevation_m, sheet.warnings)


def match_places(table: Table, file: str, spellings: dict[str, str]) -> Array:
    """Each row's shape in degrees, or None. What does not match is added to the table's warnings."""
    frame, warnings = vector.read_frame(file)
    shapes, rows = vector.in_degrees(frame, file), {name_key(name): n for n, name in enumerate(table.names)}

    def keys(column: str) -> list[str]:
        return [spellings.get(key, key) for key in map(name_key, map(str, frame[column]))]

    columns = [column for column in frame if column != frame.geometry.name]
    column = max(columns, key=lambda c: len(rows.keys() & keys(c)), default=None)
    if column is None or not rows.keys() & keys(column):
        raise InputError(f"No name in {Path(file).name} matches one in {table.source}, such as {table.names[0]}.")
    owners = np.array([rows.get(key, -1) for key in keys(column)])
    found = np.array([shapely.union_all(shapes[owners == n]) or None for n in range(len(table.names))], object)
    table.warnings += warnings
    if (owners < 0).any():
        strays = listed(dict.fromkeys(map(str, frame[column][owners < 0])), 100)
        table.warnings.append(
            f"{table.source} has no row for these places of {Path(file).name}, which take their neighbours' "
            f"values: {strays}. If they are spelt otherwise, set sky_names."
        )
    return found
