"""What a case or a panel is about: a row of one of the run's tables, or the user's own outline."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
import shapely

from sunshed.finished import tables
from sunshed.finished.basis import Basis
from sunshed.finished.run import Run
from sunshed.formats import world
from sunshed.geo import ground, longitude
from sunshed.geo.packed import unpacked
from sunshed.inputs.places import province_names
from sunshed.report.tables import Row, as_texts, json_rows, labels
from sunshed.siting.connection import BAY, TAP, Sockets
from sunshed.siting.project import Project

MOST_CASE_HA = 10_000
_GRID_SEARCH_DEG = 1.0
_SAME_SHARE = 0.002  # Figures this close are the same, but for rounding.


@dataclass
class Subject:
    run: Run
    basis: Basis
    shape_deg: shapely.Geometry
    kind: str  # site, parcel, group, zone or outline.
    label: str
    table: str | None = None
    row: Row = field(default_factory=dict)  # Our id and figures; empty for an outline.
    own: dict[str, str] = field(default_factory=dict)  # Those from the user's file, as text.

    @classmethod
    def of_row(cls, run: Run, table: str, row: pd.DataFrame, label: str | None = None) -> "Subject":
        """From a frame with one row of a table."""
        attributes = pd.DataFrame(row.drop(columns="geometry"))
        (values,) = json_rows(attributes[tables.figure_names(run, table, attributes)])
        id_column = tables.id_column(table)
        own = tables.users_columns(run, table, attributes)
        kind = run.kind_of_rows(table)
        label = label or labels(attributes[[id_column, *own]])[0]
        texts = {name: as_texts(attributes[name])[0] for name in own}
        (shape_deg,) = unpacked(row["geometry"])
        return cls(run, run.basis(table), shape_deg, kind, label, table, values, texts)

    @classmethod
    def of_outline(cls, run: Run, shape_deg: shapely.Geometry, label: str) -> "Subject":
        shape_deg = longitude.moved_near(shape_deg, run.middle_lon_deg)
        return cls(run, run.basis(), shape_deg, "outline", label)

    @property
    def title(self) -> str:
        if self.kind == "outline":
            return self.label
        if self.kind in ("site", "group"):
            return f"{self.kind.capitalize()} {self.row['rank']}"
        return f"{self.kind.capitalize()} {self.label}"

    @cached_property
    def lonlat(self) -> tuple[float, float]:
        """A point inside it."""
        point = self.shape_deg.point_on_surface()
        return longitude.wrapped(point.x), point.y

    @cached_property
    def place(self) -> Row:
        lon, lat = self.lonlat
        settlements = world.settlements()
        (index,), (town_km,) = settlements.points.nearest(np.array([lon]), np.array([lat]))
        return {
            "latitude": round(lat, 6),
            "longitude": round(lon, 6),
            "nearest_town": settlements.names[index],
            "town_km": round(float(town_km), 1),
            "province": self.row.get("province") or province_names(np.array([self.shape_deg]))[0],
        }

    def has_lcoe_of(self, project: Project) -> bool:
        """Whether the list gives it the same cost as pricing it part by part does."""
        listed_lcoe = self.row.get("lcoe")
        return listed_lcoe is not None and abs(project.lcoe / listed_lcoe - 1) < _SAME_SHARE

    def agreement(self, project: Project, has_changed_costs: bool = False) -> str:
        """A sentence on how its LCOE as a project compares with that of its row."""
        if "lcoe" not in self.row:
            return "It is measured and priced as a parcel of the list would be."
        listed_lcoe = self.row["lcoe"]
        if listed_lcoe is None:
            return f"The list gives it no cost, as it is {self.row['main_obstacle']} for a plant."
        if self.has_lcoe_of(project):
            return "Capacity, energy and LCOE are those of its row in the list."
        if has_changed_costs:
            cause = "--set has changed the costs"
        elif len(self.shape_deg.geoms) > 1:
            cause = "the list prices only its best connected piece, and the case all of them"
        else:
            cause = "the list prices it pixel by pixel, and the case as a whole"
        return f"Its LCOE in the list is {listed_lcoe:,.1f}, since {cause}."

    @property
    def member_ids(self) -> list[int]:
        """The ids of a group's parcels in `parcels_table`. Any other subject has none."""
        if self.kind != "group":
            return []
        return [int(number) for number in self.row["parcel_ids"].split()]

    @property
    def parcels_table(self) -> str:
        """The table that holds a group's parcels."""
        assert self.table
        return self.table.replace("groups", "parcels", 1)

    @cached_property
    def members(self) -> list[Row]:
        """The id and label of each parcel of a group."""
        if not self.member_ids:
            return []
        rows = tables.rows_with(self.run, self.parcels_table, "parcel_id", self.member_ids)
        rows = rows.sort_values("parcel_id")
        own = tables.users_columns(self.run, self.parcels_table, rows)
        names = labels(rows[["parcel_id", *own]])
        return [{"id": n, "label": name} for n, name in zip(rows["parcel_id"], names, strict=True)]

    @cached_property
    def connection(self) -> Row | None:
        """Where it would join the grid, with `line_deg`; or None if no grid is within reach."""
        return self._routed_connection() or self._straight_connection()

    def _routed_connection(self) -> Row | None:
        if self.table is None or "room_to_grow_ha" not in self.row:
            return None
        lines_table = self.run.lines_table(self.table)
        if lines_table is None:
            return None
        id_column = tables.id_column(self.table)
        lines = tables.rows_with(self.run, lines_table, id_column, [self.row[id_column]])
        if lines.empty:
            return None
        (line,) = json_rows(pd.DataFrame(lines))
        names = ("type", "kv", "kv_source", "km", "name")
        figures = {name: line[f"connection_{name}"] for name in names}
        return figures | {"routed": True, "crosses": line["crosses"], "line_deg": line["geometry"]}

    def _straight_connection(self) -> Row | None:
        if self.run.features_table is None or self.basis.target_mwp is None:
            return None
        lon, lat = self.lonlat
        reach_deg = _GRID_SEARCH_DEG / np.cos(np.radians(lat))
        box = shapely.Point(lon, lat).buffer(reach_deg).bounds
        near = tables.rows_in(self.run, self.run.features_table, box)
        grid = pd.DataFrame(near[near["kind"].isin(("line", "substation"))])
        grid = grid.assign(shape=grid["geometry"], kind=np.where(grid["kind"] == "line", TAP, BAY))
        sockets = Sockets(grid, self.basis.costs.offers(self.basis.target_mwp))
        (number,), (length_km,), _ = sockets.cheapest(np.array([lon]), np.array([lat]))
        if number < 0:
            return None
        socket = grid.iloc[number]
        return {
            "type": socket["kind"],
            "kv": socket["kv"],
            "kv_source": socket["kv_source"],
            "km": round(float(length_km), 3),
            "name": socket["name"],
            "routed": False,
            "crosses": None,
            "line_deg": _shortest_line(lon, lat, socket["shape"]),
        }


def _shortest_line(lon: float, lat: float, shape_deg: shapely.Geometry) -> shapely.LineString:
    near_deg = shapely.segmentize(longitude.moved_near(shape_deg, lon), 0.0005)
    points = shapely.get_coordinates(near_deg)
    starts = np.full(len(points), lon), np.full(len(points), lat)
    _, _, distances_m = ground.WGS84.inv(*starts, *points.T)
    return shapely.LineString([(lon, lat), points[np.argmin(distances_m)]])
