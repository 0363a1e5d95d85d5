"""Read and check what a request asks for."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, tzinfo

import numpy as np
from starlette.datastructures import QueryParams

from sunshed.core.arrays import Array
from sunshed.errors import InputError
from sunshed.geo.area import Box
from sunshed.view.links import MOST_LONGITUDE
from sunshed.view.listing import Limit, Narrowing

_MOST_EXACT_INTEGER = 2**53  # In a float.
_MOST_LIMITS = 20
_MOST_LETTERS = 200
_YEARS = range(1900, 2101)


@dataclass(frozen=True)
class Query:
    path: Mapping[str, str]  # The named parts of the route.
    values: QueryParams
    body: bytes

    def text(self, name: str) -> str:
        """What a user typed, or "" if it is not given."""
        typed = self.values.get(name, "")[:_MOST_LETTERS]
        return "".join(filter(str.isprintable, " ".join(typed.split())))

    def number(
        self, name: str, lowest: float, highest: float, default: float | None = None
    ) -> float:
        if not self.values.get(name) and default is not None:
            return default
        with suppress(ValueError):
            value = float(self.values.get(name, ""))
            if lowest <= value <= highest:
                return value
        raise InputError(f"Give {name} as a number from {lowest:g} to {highest:g}.")

    def lonlat(self) -> tuple[float, float]:
        return self.number("lon", -MOST_LONGITUDE, MOST_LONGITUDE), self.number("lat", -90, 90)

    def time(self, zone: tzinfo) -> datetime:
        """In this zone, unless it states its own."""
        with suppress(ValueError):
            time = datetime.fromisoformat(self.values.get("time", ""))
            if time.year in _YEARS:
                return time if time.tzinfo else time.replace(tzinfo=zone)
        raise InputError("Give time as 2025-12-21T15:30.")

    def box(self, default: Box) -> Box:
        """West, south, east and north."""
        if "box" not in self.values:
            return default
        edges = json_numbers(self.values["box"], shape=(4,), most=4)
        west, south, east, north = edges.tolist()
        if west >= east or south >= north:
            raise InputError("Give box as [west, south, east, north].")
        return west, south, east, north

    def narrowing(self) -> Narrowing:
        """From `words`, `min.COLUMN`, `max.COLUMN`, `sort`, `order` and `name`."""
        limits: dict[str, Limit] = {}
        for key in self.values:
            side, dot, column = key.partition(".")
            if dot and side in ("min", "max") and self.values[key]:
                limit = limits.get(column, Limit(column))
                value = self.number(key, -_MOST_EXACT_INTEGER, _MOST_EXACT_INTEGER)
                if side == "min":
                    limits[column] = replace(limit, least=value)
                else:
                    limits[column] = replace(limit, most=value)
        if len(limits) > _MOST_LIMITS:
            raise InputError(f"The list takes limits on at most {_MOST_LIMITS} columns.")
        return Narrowing(
            words=self.text("words"),
            limits=tuple(limits.values()),
            sort_column=self.values.get("sort") or None,
            descending=self.values.get("order") == "descending",
            name_column=self.values.get("name") or None,
        )


def json_numbers(text: str | bytes, shape: tuple[int, ...], most: int) -> Array:
    """A JSON list as finite floats of a shape, with at most so many along its first axis."""
    with suppress(TypeError, ValueError, RecursionError, OverflowError):
        values = np.array(json.loads(text), float).reshape(shape)
        if len(values) <= most and (np.abs(values) < _MOST_EXACT_INTEGER).all():
            return values
    raise InputError(f"Give a JSON list of at most {most:,} entries, all numbers.")
