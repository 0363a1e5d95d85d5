"""What tells users where they are: towns, provinces, and the run's grid, roads and protected land.

Towns and provinces ship with sunshed, so they need no internet.
"""

from typing import TypedDict

import numpy as np
import shapely

from sunshed.geo.area import Box
from sunshed.inputs.places import Town, provinces_in, towns_in
from sunshed.view.shapes import Feature, ShapeTable

_SCREEN_DOTS = 1500  # Shapes are simplified to about one dot of a screen of this width.
_MOST_FEATURES = 3000  # Of each kind. The highest voltages and the largest shapes come first.
_MOST_TOWN_LABELS = 120
_LEADING_TOWNS = 25  # The labels of so many towns go before those of provinces and the grid.
_MOST_GRID_LABELS = 30
_CITY_POPULATION = 100_000
_LABELLED_SHARES = (0.015, 0.7)  # A province that fills less of the view, or more, has no label.
# Each of these is left out of a view that is wider than so many degrees.
_WIDEST_VIEW_DEG = {"province": 60, "road": 1.5, "substation": 8, "grid label": 0.8}


class Label(TypedDict):
    text: str
    kind: str  # city, town, province, substation or line.
    place: tuple[float, float]  # Longitude and latitude.


class Surroundings:
    """Those of one view of the map. Labels are in order of importance, as the page drops some."""

    def __init__(self, box_deg: Box, run_features: ShapeTable | None) -> None:
        west, _, east, _ = box_deg
        self._box_deg = box_deg
        self._width_deg = east - west
        self.features: list[Feature] = []
        self.labels: list[Label] = []

        towns = [_town_label(town) for town in towns_in(box_deg, _MOST_TOWN_LABELS)]
        self.labels += towns[:_LEADING_TOWNS]
        if self._shows("province"):
            self._add_provinces()
        if run_features is not None:
            self._add_run_features(run_features)
        self.labels += towns[_LEADING_TOWNS:]

    def _shows(self, kind: str) -> bool:
        return self._width_deg <= _WIDEST_VIEW_DEG.get(kind, np.inf)

    def _simplified(self, shapes_deg: np.ndarray) -> np.ndarray:
        """Cut a little beyond the view, so that no cut shows."""
        reach_deg = shapely.box(*self._box_deg).buffer(self._width_deg / 2).bounds
        tolerance_deg = self._width_deg / _SCREEN_DOTS
        near_deg = shapely.clip_by_rect(shapes_deg, *reach_deg)
        return shapely.simplify(near_deg, tolerance_deg, preserve_topology=False)

    def _add_provinces(self) -> None:
        least_share, most_share = _LABELLED_SHARES
        view_area = shapely.box(*self._box_deg).area
        for province in provinces_in(self._box_deg):
            self.features.append(
                (self._simplified(province.shape_deg.boundary), {"kind": "border"})
            )
            visible = shapely.clip_by_rect(province.shape_deg, *self._box_deg)
            if least_share < visible.area / view_area < most_share:
                middle = visible.point_on_surface()
                self.labels.append(_label(province.name, "province", middle))

    def _add_run_features(self, table: ShapeTable) -> None:
        in_view = table.frame.loc[table.meeting(self._box_deg), ["kind", "name", "kv"]]
        in_view["span_deg"] = table.spans_deg(in_view.index.to_numpy())
        in_view = in_view.sort_values(["kv", "span_deg"], ascending=False)
        for kind, rows in in_view.groupby("kind"):
            if not self._shows(kind):
                continue
            rows = rows.head(_MOST_FEATURES)
            shapes_deg = table.shapes(rows.index.to_numpy())
            if kind == "substation":
                shapes_deg = shapely.centroid(shapes_deg)
            for shape, kv in zip(self._simplified(shapes_deg), rows["kv"].fillna(0), strict=True):
                self.features.append((shape, {"kind": kind, "kv": kv}))
            if kind in ("line", "substation") and self._shows("grid label"):
                self._label_grid(table, rows.index[:_MOST_GRID_LABELS].to_numpy(), shapes_deg)

    def _label_grid(self, table: ShapeTable, positions: np.ndarray, shapes_deg: np.ndarray) -> None:
        rows = table.frame.iloc[positions].itertuples()
        for row, shape_deg in zip(rows, shapes_deg, strict=False):
            visible = shapely.clip_by_rect(shape_deg, *self._box_deg)
            if visible.is_empty:
                continue
            is_line = visible.length > 0
            place = visible.interpolate(0.5, normalized=True) if is_line else visible.centroid
            voltage = f"{row.kv:g} kV" + ("?" if row.kv_source == "assumed" else "")
            has_name = isinstance(row.name, str) and row.name != row.kind and not is_line
            text = f"{row.name}, {voltage}" if has_name else voltage
            self.labels.append(_label(text, row.kind, place))


def _town_label(town: Town) -> Label:
    kind = "city" if town.population >= _CITY_POPULATION else "town"
    return Label(text=town.name, kind=kind, place=(town.lon, town.lat))


def _label(text: str, kind: str, point: shapely.Point) -> Label:
    return Label(text=text, kind=kind, place=(point.x, point.y))
