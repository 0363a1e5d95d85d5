"""A table of values by month and hour of the day, as price forecasts are often given.

It has 12 rows of 24 values, 24 rows of 12, or 288 rows of a month, an hour and a value. Months are
names or 1 to 12. Hours are 0 to 23, or 1 to 24 for the hour that ends then, or times of day.
"""

import re
from typing import NamedTuple

import numpy as np

from sunshed.core.arrays import Array
from sunshed.errors import InputError, listed
from sunshed.formats.series.dates import month_number
from sunshed.formats.sheet import Sheet, is_number

_MOST_ROWS = 400
_HOUR = re.compile(r"(?:he|h|hour|saat)? ?(\d\d?)(?:[:.]00?(?::00)?|h)?(?: ?[-–] ?[\d:.]+)?", re.I)


class MonthHourTable(NamedTuple):
    values: Array  # (12, 24), from January and from midnight.
    words: str  # The titles and headings, which may name a unit or a time zone.


def read_month_hour(sheet: Sheet, name: str) -> MonthHourTable:
    """`name` is what messages call the values."""
    rows = list(sheet.rows[:_MOST_ROWS])
    table = _long_table(sheet, rows, name) or _wide_table(sheet, rows, name)
    if table is None:
        raise InputError(
            f"{sheet.path} has no dates and times, and is no table of 12 months by 24 hours. "
            "Give either, with the months and hours as its headings."
        )
    if np.isnan(table.values).any():
        month, hour = np.argwhere(np.isnan(table.values))[0]
        raise InputError(
            f"{sheet.path} has no {name} for month {month + 1} at {hour:02}:00. Fill every cell."
        )
    return table


def _wide_table(sheet: Sheet, rows: list[list[str]], name: str) -> MonthHourTable | None:
    for index, header in enumerate(rows):
        for width, height in ((24, 12), (12, 24)):
            body = list(range(index + 1, min(index + 1 + height, len(rows))))
            across = header[1 : 1 + width] if len(header) > width else header
            down = [rows[row][0] for row in body]
            months = _months(down if height == 12 else across)
            hours = _hours(across if height == 12 else down)
            if hours is None or (len(across), len(down)) != (width, height):
                continue
            if any(map(is_number, (row[0] for row in rows[body[-1] + 1 :]))):
                continue  # These are only the first rows of a longer table.
            if months is None:
                labels = listed((label[:20] for label in (down if height == 12 else across)), 12)
                raise InputError(f"{sheet.path}: these should be the twelve months: {labels}.")
            columns = [sheet.column(1 + column, body) for column in range(width)]
            cells = np.column_stack([sheet.numbers(column, name) for column in columns])
            values = np.empty((12, 24))
            values[np.ix_(months, hours)] = cells if height == 12 else cells.T
            return MonthHourTable(values, _text([*rows[:index], header[:1]]))
    return None


def _long_table(sheet: Sheet, rows: list[list[str]], name: str) -> MonthHourTable | None:
    body = [index for index, row in enumerate(rows) if len(row) == 3 and is_number(row[2])]
    if len(body) != 12 * 24:
        return None
    for month_column, hour_column in ((0, 1), (1, 0)):
        months = _months([rows[row][month_column] for row in body])
        hours = _hours([rows[row][hour_column] for row in body])
        if months is not None and hours is not None:
            values = np.full((12, 24), np.nan)
            values[months, hours] = sheet.numbers(sheet.column(2, body), name)
            return MonthHourTable(values, _text(rows[: body[0]]))
    return None


def _months(labels: list[str]) -> Array | None:
    """From 0, if the labels name all twelve months and nothing else."""
    numbers = [int(label) if label.isdecimal() else month_number(label) for label in labels]
    return np.array(numbers) - 1 if set(numbers) == set(range(1, 13)) else None


def _hours(labels: list[str]) -> Array | None:
    """The hours' starts, if the labels name all 24 hours and nothing else."""
    matches = [_HOUR.fullmatch(label) for label in labels]
    numbers = [int(match[1]) if match else -1 for match in matches]
    for first in (0, 1):
        if set(numbers) == set(range(first, first + 24)):
            return np.array(numbers) - first
    return None


def _text(rows: list[list[str]]) -> str:
    return "\n".join(" ".join(row) for row in rows)
