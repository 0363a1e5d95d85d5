"""A table of sites, parcels, groups or zones: name its rows, narrow them and sort them.

The list, the map and the exports all take their rows from `Listing.narrowed`.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
import shapely

from sunshed.core.arrays import Array
from sunshed.errors import InputError
from sunshed.finished import tables
from sunshed.finished.names import NameIndex
from sunshed.finished.run import NotFoundError, Run
from sunshed.finished.subject import Subject
from sunshed.geo import longitude
from sunshed.report.tables import Row, json_rows, label_columns, labels
from sunshed.view import links
from sunshed.view.links import RowLink
from sunshed.view.shapes import ShapeTable

_BY_NAME = "name"  # As a sort column, it means what the list calls its rows.
_SEARCHED_FIGURES = ("site_key", "nearest_town", "connection_name", "main_obstacle", "parcel_names")
_SAME_PLACE_DEG = 2e-5  # Links round a place to five decimals.
_MOST_CLICKED_ROWS = 500
_LEAST_VIEW_M = 2000


@dataclass(frozen=True)
class Limit:
    column: str
    least: float = -np.inf
    most: float = np.inf


@dataclass(frozen=True)
class Narrowing:
    """What the user has asked of the list."""

    words: str = ""
    limits: tuple[Limit, ...] = ()
    sort_column: str | None = None  # None keeps the order of the ranks.
    descending: bool = False
    name_column: str | None = None  # The own column that names the rows, if the user chose one.


class Listing(ShapeTable):
    def __init__(self, run: Run, name: str) -> None:
        super().__init__(run, name, tables.id_column(name))
        self.run = run
        self.kind = run.kind_of_rows(name)
        self.own_columns = tables.users_columns(run, name, self.frame)
        self.figure_names = tables.figure_names(run, name, self.frame)
        self.numeric_columns = [
            column
            for column, values in self.frame.items()
            if pd.api.types.is_numeric_dtype(values) and values.notna().any()
        ]
        self._label_columns = label_columns(self.frame[[self.id_column, *self.own_columns]])
        searched = [*self.own_columns, *(n for n in _SEARCHED_FIGURES if n in self.figure_names)]
        self.names = NameIndex(self.frame[searched])
        # A pan of the map or a turn of the page asks for the same rows again.
        self.narrowed = lru_cache(maxsize=4)(self._narrowed)
        self._order = lru_cache(maxsize=4)(self._sorted_positions)

    def _narrowed(self, narrowing: Narrowing) -> Array:
        """The positions of the rows that pass, in the order that is asked for."""
        passes = self.names.matching(narrowing.words)
        for limit in narrowing.limits:
            values = self._numbers(limit.column)
            passes &= (values >= limit.least) & (values <= limit.most)
        if narrowing.sort_column is None:
            return np.flatnonzero(passes)
        columns = self._sort_columns(narrowing.sort_column, narrowing.name_column)
        order = self._order(tuple(columns), narrowing.descending)
        return order[passes[order]]

    def _numbers(self, column: str) -> Array:
        if column not in self.numeric_columns:
            raise InputError(f"This table has no column of numbers called '{column[:60]}'.")
        return self.frame[column].to_numpy(float, na_value=np.nan)

    def _sort_columns(self, column: str, name_column: str | None) -> list[str]:
        if column == _BY_NAME:
            return ["nearest_town"] if self._goes_by_town else self._naming_columns(name_column)
        if column not in self.frame or column == "geometry":
            raise InputError(f"This table has no column called '{column[:60]}' to sort by.")
        return [column]

    def _sorted_positions(self, columns: tuple[str, ...], descending: bool) -> Array:
        """Rows without a value come last, whichever way the list is sorted."""
        keys = self.frame[list(columns)]
        return keys.sort_values(list(columns), ascending=not descending, kind="stable").index.values

    @property
    def _goes_by_town(self) -> bool:
        return self.kind in ("site", "group") and "nearest_town" in self.frame

    def _naming_columns(self, name_column: str | None) -> list[str]:
        return [name_column] if name_column in self.own_columns else self._label_columns

    def figures(self, positions: Array) -> list[Row]:
        """Some rows without the user's own columns."""
        return json_rows(self.frame.iloc[positions][self.figure_names])

    def called(self, text: str) -> Array:
        """The positions of the rows that have this very name, not those near such a place."""
        naming_columns = ["site_key"] if self.kind == "site" else ["site_key", *self.own_columns]
        return np.flatnonzero(self.names.equal_to(text, naming_columns))

    def labels(self, positions: Array, name_column: str | None = None) -> list[str]:
        """From the own column that the user has chosen, or else from those that name rows best."""
        return labels(self.frame.iloc[positions], self._naming_columns(name_column))

    def titles(self, positions: Array, name_column: str | None = None) -> list[str]:
        """What the list calls each row. A site or a group goes by its nearest town."""
        if self._goes_by_town:
            return self.frame["nearest_town"].iloc[positions].tolist()
        return self.labels(positions, name_column)

    def subject(self, position: int, name_column: str | None = None) -> Subject:
        (label,) = self.labels(np.array([position]), name_column)
        return Subject.of_row(self.run, self.name, self.frame.iloc[[position]], label)

    def link(self, position: int) -> RowLink:
        west, south, east, north = self.bounds_deg[position]
        row_id = int(self.frame[self.id_column].iloc[position])
        return RowLink(self.name, row_id, ((west + east) / 2, (south + north) / 2))

    def view_of(self, positions: Array) -> str:
        """The map's view that shows all of these rows; empty if there are none."""
        if len(positions) == 0:
            return ""
        wests, souths, easts, norths = self.bounds_deg[positions].T
        bounds_deg = (wests.min(), souths.min(), easts.max(), norths.max())
        return links.view_of(bounds_deg, _LEAST_VIEW_M, margin_share=0.08)

    def position_of(self, link: RowLink) -> int:
        """A rerun may number its rows anew, so the place decides, and the id only among twins."""
        has_id = self.frame[self.id_column].to_numpy() == link.row_id
        if link.middle_deg is None:
            candidates = np.flatnonzero(has_id)
        else:
            near = np.flatnonzero(self.meeting((*link.middle_deg, *link.middle_deg)))
            middles_deg = (self.bounds_deg[near, :2] + self.bounds_deg[near, 2:]) / 2
            is_there = (np.abs(middles_deg - link.middle_deg) < _SAME_PLACE_DEG).all(axis=1)
            candidates = near[is_there]
        if len(candidates) == 0:
            raise NotFoundError(
                f"This run lists no such {self.kind}. The link may be to an earlier run."
            )
        return int(candidates[np.argmax(has_id[candidates])])

    def positions_with(self, column: str, numbers: list[int]) -> Array:
        """Those of the rows that have these ids or ranks, in the order of the numbers."""
        rows = self.frame[column]
        rows = rows[rows.isin(numbers)]
        position_by_number = pd.Series(rows.index, rows.to_numpy())
        return position_by_number.reindex(numbers).dropna().to_numpy(int)

    def position_at(self, lon: float, lat: float, reach_deg: float, among: Array) -> int | None:
        """The smallest of some rows that holds a place; or else the nearest within reach."""
        box = shapely.Point(lon, lat).buffer(reach_deg).bounds
        near = among[self.meeting(box)[among]][:_MOST_CLICKED_ROWS]
        shapes_deg = self.shapes(near)
        places = shapely.points(longitude.near(lon, self.bounds_deg[near, 0]), lat)
        distances_deg = shapely.distance(shapes_deg, places)
        if not (distances_deg <= reach_deg).any():
            return None
        return int(near[np.lexsort([shapely.area(shapes_deg), distances_deg])[0]])
