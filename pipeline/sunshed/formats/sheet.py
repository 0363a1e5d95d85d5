"""A CSV, text or xlsx table as people save it: rows of text, and the numbers in them."""

import csv
import io
import re
import zipfile
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby
from pathlib import Path

import numpy as np
import pandas as pd

from sunshed.core.arrays import Array
from sunshed.core.given import held
from sunshed.errors import InputError, listed
from sunshed.formats import text

MOST_BYTES = 300_000_000
MOST_ROWS = 3_000_000  # five years by the minute
MOST_COLUMNS = 2000
_NOTHING = {"", "nan", "na", "n/a", "#n/a", "#yok", "null", "none", "nil", "yok", "?", "-", "--", "---", "–", "—", "."}
_SPACES = "[ \u00a0\u202f\u2009'’]"
_NUMBER = re.compile(rf"[-+−–]?(\d{{1,3}}({_SPACES}\d{{3}})+([.,]\d+)?|[\d.,]*\d\.?([eE][-+]?\d+)?)")
_GROUPED = r"[-+]?[1-9]\d{0,2}(?:%s\d{3})+"


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_nothing(cell: str) -> bool:
    return cell.lower() in _NOTHING


@dataclass
class Sheet:
    path: Path
    rows: list[list[str]]  # trimmed, without empty ones
    lines: list[int]  # where each stands in the file
    separator: str
    decimal: str | None = None
    warnings: list[str] = field(default_factory=list)

    def column(self, index: int, rows: list[int]) -> pd.Series:
        """Cells by their line in the file."""
        cells = [self.rows[n][index] if index < len(self.rows[n]) else "" for n in rows]
        return pd.Series(cells, [self.lines[n] for n in rows], dtype=object)

    @cached_property
    def _marks(self) -> set[str]:
        sample = self.rows[:: max(len(self.rows) // 500, 1)]
        return _decimal_marks(_tidied(pd.Series([c for row in sample for c in row if is_number(c)], dtype=object)))

    def numbers(self, cells: pd.Series, name: str, words_share: float = 0.0) -> Array:
        """NaN where a cell is empty. Up to `words_share` of the cells may hold words, which count as empty."""
        empty, numeric = cells.map(is_nothing).to_numpy(bool), cells.map(is_number).to_numpy(bool)
        tidy = _tidied(cells.where(numeric, ""))
        marks = {self.decimal} if self.decimal else _decimal_marks(tidy) or self._marks
        doubtful = tidy[tidy.str.fullmatch(_GROUPED % ("[.,]" if marks else ","))]
        if len(marks) != 1 and len(doubtful):
            raise InputError(
                f"{self.path}, line {doubtful.index[0]}: the mark in '{doubtful.iloc[0]}' may be for decimals or for "
                "thousands. Save the file without thousands separators, or give --decimal point or comma."
            )
        if len(marks) == 1:
            thousands = "," if marks == {"."} else "."
            grouped = tidy.str.match((_GROUPED % re.escape(thousands)) + r"(?!\d)")
            tidy = tidy.where(~grouped, tidy.str.replace(thousands, ""))
        values = pd.to_numeric(tidy.str.replace(",", "."), errors="coerce").to_numpy(float, copy=True)
        if len(words := cells[~np.isfinite(values) & ~empty]):
            found = f"{self.path}, line {words.index[0]}: '{words.iloc[0][:40]}' under '{name}' is not a number"
            if len(words) > words_share * len(cells):
                raise InputError(f"{found}. Correct it, or leave the cell empty.")
            self.warnings.append(f"{found}; {len(words):,} such cells count as missing.")
        return np.where(np.isfinite(values), values, np.nan)

    def numeric_block(self) -> tuple[list[str], list[int]]:
        """The names of the columns, with any units beneath them; and the one stretch of rows that hold numbers."""

        def is_data(n: int) -> bool:
            cells = [cell for cell in self.rows[n] if cell]
            return 3 * sum(map(is_number, cells)) >= len(cells)

        runs = sorted((list(run) for data, run in groupby(range(len(self.rows)), is_data) if data), key=len)
        if not runs:
            raise InputError(f"{self.path} has no rows of numbers.")
        rows = runs[-1]
        if broken := [run for run in runs[:-1] if len(run) > 3 or all(map(is_number, self.rows[run[0]]))]:
            line = self.lines[min(broken[0][-1], rows[-1]) + 1]
            raise InputError(f"{self.path}, line {line}: words break up its rows of numbers. Keep one table.")
        width = max(len(self.rows[n]) for n in rows)
        above = [row for row in self.rows[max(rows[0] - 2, 0) : rows[0]] if len(row) == width]
        return [" ".join(row[n] for row in above) for n in range(width)], rows


def named_column(header: list[str], words: str, usual: int, unless: int | None = None) -> int:
    """The first column whose folded name has those words, or else the usual one."""
    return next((n for n, name in enumerate(header) if n != unless and re.search(words, text.fold(name))), usual)


def _tidied(cells: pd.Series) -> pd.Series:
    return cells.astype(object).str.replace(_SPACES, "", regex=True).str.replace("[−–]", "-", regex=True)


def _decimal_marks(cells: pd.Series) -> set[str]:
    """The marks that stand where no thousands separator could."""
    found = set()
    for mark in ".,":
        last = cells[cells.str.fullmatch(rf"[^{mark}]*[{mark}]\d+(?:[eE].*)?")]
        if not last.str.fullmatch(_GROUPED % re.escape(mark)).all():
            found.add(mark)
    return found


def read_sheet(path: Path, encoding: str | None = None, decimal: str | None = None) -> Sheet:
    if (frame := held(path)) is None:
        data = text.read_bytes(path, MOST_BYTES)
    elif isinstance(frame, pd.DataFrame):
        counted = frame.index.name is None and frame.index.equals(pd.RangeIndex(len(frame)))
        data, decimal = ("sep=;\n" + frame.to_csv(sep=";", index=not counted)).encode(), "point"
    else:
        raise InputError(f"{path} is no table. Give a path or a DataFrame.")
    warnings = []
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or encrypted Excel file. Save it as .xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        separator, decimal, found = "", "point", _workbook(path, data)
    else:
        try:
            content, inferred = text.decode(data, encoding)
        except (LookupError, UnicodeError):
            raise InputError(f"{path} is not in the encoding {encoding}. Give one such as cp1254 or utf-8.") from None
        warnings += [text.inferred_warning(path, inferred)] if inferred else []
        separator, found = _split(path, content.rstrip("\x1a\0"))
    rows, lines = [], []
    for line, cells in enumerate(found, start=1):
        row = [cell.strip() for cell in cells]
        while row and not row[-1]:
            row.pop()
        if len(row) > MOST_COLUMNS:
            raise InputError(f"{path} has more than {MOST_COLUMNS:,} columns. Keep those that matter.")
        if row:
            rows.append(row)
            lines.append(line)
    if not rows:
        raise InputError(f"{path} is empty.")
    if margin := min(next(n for n, cell in enumerate(row) if cell) for row in rows):
        rows = [row[margin:] for row in rows]
    mark = {"point": ".", "comma": ","}.get(decimal or "") if separator else None
    return Sheet(path, rows, lines, separator, mark, warnings)


def _too_long(path: Path) -> InputError:
    return InputError(f"{path} has more than {MOST_ROWS:,} rows. Split it, or average it to longer steps.")


def _split(path: Path, content: str) -> tuple[str, list[list[str]]]:
    if "\0" in content:
        raise InputError(f"{path} is not a text file. Give CSV or xlsx.")
    lines = re.split(r"\r*\n|\r", content)
    if len(lines) > MOST_ROWS:
        raise _too_long(path)
    if stated := re.fullmatch(r'"?sep=(.)"?', lines[0].strip("\r "), re.IGNORECASE):
        lines[0] = ""
    filled = [line for line in lines if re.search(r"\d", line)]
    sample = [re.sub(r'"[^"]*"', "x", line) for line in filled[:: max(len(filled) // 200, 1)]]

    def parts_most(mark: str) -> bool:
        return sum(mark in line.strip() for line in sample) > len(sample) / 2

    def commas_are_decimal() -> bool:
        """As in one column of 3,5, or two of them with a space between."""
        ragged = len(Counter(line.count(",") for line in sample)) > 1
        spaced = any(re.search(r"\d,\d+ +-?\d", line) for line in sample)
        headed = any("," in line.strip(", ") for line in lines[:50] if re.match(r"\W*[^\W\d]", line))
        plain = sum(bool(re.fullmatch(r"(?:\s*-?\d+(?:,\d+)?(?!\S))+\s*", line)) for line in sample) > 0.8 * len(sample)
        return plain and not headed and (ragged or spaced)

    separator = stated[1] if stated else next((mark for mark in ";\t|," if parts_most(mark)), " ")
    if separator == "," and not stated and commas_are_decimal():
        separator = " "
    if separator == " ":
        return separator, [line.replace('"', "").split() for line in lines]
    try:
        rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t"))
    except csv.Error as error:
        raise InputError(f"{path} is not a table ({error}). Check its quotes.") from None
    return separator, rows


def _workbook(path: Path, data: bytes) -> list[list[str]]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > 3 * MOST_BYTES:
                raise _too_long(path)
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        tables = {}
        for page in book.worksheets:
            page.reset_dimensions()
            tables[page.title] = [[_cell(value) for value in row] for row in page.iter_rows(values_only=True)]
    except (zipfile.BadZipFile, KeyError, ValueError, OSError, SyntaxError) as error:
        raise InputError(f"{path} is damaged or not an xlsx workbook ({error}). Save it again.") from None
    sizes = {title: sum(is_number(cell) for row in rows[:1000] for cell in row) for title, rows in tables.items()}
    large = [title for title, size in sizes.items() if size > max(sizes.values()) / 5]
    if len(large) > 1:
        raise InputError(f"{path} has tables on several sheets ({listed(large)}). Save the one you mean on its own.")
    return tables[large[0]] if large else []


def _cell(value: object) -> str:
    if isinstance(value, float):  # four decimals at least, so that no mark looks like a thousands separator
        return np.format_float_positional(value, min_digits=4) if value % 1 else f"{value:.0f}"
    return "" if value is None else str(value)
