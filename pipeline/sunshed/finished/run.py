"""A finished run: its layers, its tables and its record."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, TypedDict

import numpy as np

from sunshed.core.arrays import Array
from sunshed.errors import InputError, suggest
from sunshed.finished.basis import Basis
from sunshed.geo import longitude
from sunshed.geo.area import lonlat_outline
from sunshed.geo.grid import Grid
from sunshed.inputs.land.polygons import PROVINCES
from sunshed.report import styles
from sunshed.report.styles import Scale
from sunshed.report.templating import NOT_GIVEN
from sunshed.store.base import Store
from sunshed.store.layers import TERRAIN, Entry, credits_of
from sunshed.store.opening import finished_run

_MOST_QUOTED_LETTERS = 60


class NotFoundError(InputError):
    """The run has no such layer, table or place."""


class Remarks(TypedDict):
    """What the pages say beside their figures. Each is empty where it does not apply."""

    sky: str  # The end of a sentence, as in "under the typical sky".
    plant: str
    not_given: str  # The constraints that were not checked, for lack of their data.
    credits: str


@dataclass
class Run:
    source: dict[str, str]  # Its folder under "run", or its "db" and "schema".
    store: Store
    entries: dict[str, Entry]  # All layers by name, with the hidden ones.
    record: dict[str, Any]  # As in run.json.
    _scales: dict[str, Scale] = field(default_factory=dict)

    @classmethod
    def open(cls, source: dict[str, str]) -> "Run":
        store, entries = finished_run(source.get("run"), source.get("db"), source.get("schema"))
        return cls(source, store, entries, store.last_record())

    @classmethod
    def at(cls, out: str | None, db: str | None, schema: str | None) -> "Run":
        """From a command's arguments."""
        if db is not None:
            return cls.open({"db": db, "schema": schema or "sunshed"})
        if out is None or schema is not None:
            raise InputError("Give a run's folder, or --db with any --schema.")
        return cls.open({"run": out})

    @property
    def name(self) -> str:
        """That of its folder, or of its schema."""
        if "run" in self.source:
            return Path(self.source["run"]).resolve().name
        return self.source["schema"]

    @cached_property
    def shown(self) -> dict[str, Entry]:
        """The layers that users see, by name, in the order of the report."""
        entries = styles.in_order(list(self.entries.values()))
        return {entry.name: entry for entry in entries if not entry.layer.hidden}

    @cached_property
    def grid(self) -> Grid:
        """That of the region. The hidden terrain has a margin too, so it is the last resort."""
        entries = self.shown or self.entries
        return next(iter(entries.values())).grid

    @cached_property
    def bounds_deg(self) -> tuple[float, float, float, float]:
        """West, south, east and north. Across the antimeridian, a longitude lies beyond ±180."""
        return lonlat_outline(self.grid).bounds

    @property
    def middle_lon_deg(self) -> float:
        west, _, east, _ = self.bounds_deg
        return (west + east) / 2

    @property
    def terrain(self) -> Entry | None:
        return self.entries.get(TERRAIN) or self.entries.get("elevation")

    @cached_property
    def tables(self) -> dict[str, dict[str, Any]]:
        """The summaries of the tables that have rows, by name. Ranked tables come first."""
        summaries = []
        for stage, stage_summary in self.record.get("summaries", {}).items():
            # A stage of parcels may have written a second table, of their groups.
            for summary in (stage_summary.get("groups", {}), stage_summary):
                if summary.get("count"):
                    summaries.append(summary | {"stage": stage})
        summaries.sort(key=lambda summary: ("ranked_by" not in summary, summary["table"]))
        return {summary["table"]: summary for summary in summaries}

    @cached_property
    def line_tables(self) -> list[str]:
        """The names of the tables of routed lines that have rows."""
        summaries = self.record.get("summaries", {}).values()
        of_lines = [summary.get("connections", {}) for summary in summaries]
        return [summary["table"] for summary in of_lines if summary.get("count")]

    @cached_property
    def features_table(self) -> str | None:
        """The name of the table of the grid, roads and protected land, if the run has one."""
        summaries = self.record.get("summaries", {}).values()
        return next((summary["features"] for summary in summaries if summary.get("kinds")), None)

    @cached_property
    def feature_kinds(self) -> list[str]:
        """Which of line, substation, road and protected that table has."""
        summaries = self.record.get("summaries", {}).values()
        return next((list(summary["kinds"]) for summary in summaries if summary.get("kinds")), [])

    def table(self, name: str) -> dict[str, Any]:
        """The summary of one of the `tables`."""
        if name not in self.tables:
            raise NotFoundError(
                f"There is no table '{name[:_MOST_QUOTED_LETTERS]}' with rows. "
                + suggest(name, self.tables)
            )
        return self.tables[name]

    def kind_of_rows(self, table_name: str) -> str:
        """parcel, for the user's own; site, for those that the run found; group; or zone."""
        plural, _, _ = table_name.partition("_")
        if plural == "parcels" and not self._source_of(table_name):
            return "site"
        return plural.removesuffix("s")

    def lists_provinces(self, table_name: str) -> bool:
        """Whether a table's rows are the provinces that ship with sunshed."""
        return self._source_of(table_name) == PROVINCES

    def _source_of(self, table_name: str) -> object:
        return self.record["stages"][self.table(table_name)["stage"]]["options"].get("source")

    def lines_table(self, table_name: str) -> str | None:
        """The name of the table of routed lines that the stage of a table wrote, if it has rows."""
        lines = self.record["summaries"][self.table(table_name)["stage"]].get("connections", {})
        return lines["table"] if lines.get("count") else None

    def basis(self, table_name: str | None = None) -> Basis:
        """That of a table; or else of the first, by which the user's own outlines are measured."""
        table_name = table_name or next(iter(self.tables), None)
        stage = self.table(table_name)["stage"] if table_name else None
        return Basis.of(self.record, self.entries, stage)

    def basis_of_layer(self, layer_name: str) -> Basis:
        stages = self.record.get("stages", {})
        makers = (name for name, stage in stages.items() if layer_name in stage["layers"])
        return Basis.of(self.record, self.entries, next(makers, None))

    @cached_property
    def remarks(self) -> Remarks:
        """Where layers differ on a subject, the last of them speaks for the run."""
        assumptions: dict[str, str] = {}
        sky = None
        for entry in self.shown.values():
            assumptions |= entry.assumptions
            sky = entry.sky or sky
        return Remarks(
            sky=sky.phrase if sky else "",
            plant=self._plant_description(),
            not_given=assumptions.get(NOT_GIVEN, ""),
            credits=" ".join(credits_of(self.entries.values())),
        )

    def _plant_description(self) -> str:
        """From the options of the last stage that made a yield."""
        yields = {name for name, entry in self.shown.items() if entry.layer.kind == "pv_yield"}
        for stage in reversed(self.record.get("stages", {}).values()):
            if yields.intersection(stage["layers"]):
                return stage["options"].get("system", {}).get("description", "")
        return ""

    def entry(self, name: str) -> Entry:
        """A layer that users see."""
        if name not in self.shown:
            raise NotFoundError(f"There is no layer '{name[:_MOST_QUOTED_LETTERS]}'.")
        return self.shown[name]

    def scale(self, name: str) -> Scale:
        """A layer's colours, which are the same as in the report."""
        if name not in self._scales:
            self._scales[name] = styles.scale_of(self.store, self.entry(name))
        return self._scales[name]

    def near(self, lon_deg: Array | float) -> Array:
        """Move longitudes together by whole turns of the globe, to lie nearest to the run."""
        return lon_deg + longitude.shift_toward(float(np.mean(lon_deg)), self.middle_lon_deg)
