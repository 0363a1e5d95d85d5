"""What the stages of parcels, sites and zones share: read polygons, measure them, write tables.

A table is a DataFrame whose columns are an id, the source file's own columns, the figures of
`siting/summary.py`, and `geometry`. That holds shapes packed as WKB, so that a million fit in
a gigabyte or two. For the same reason, tables are changed in place where they can be.
"""

from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd
import shapely
from pydantic import field_validator

from sunshed.core.arrays import Array, kind_of
from sunshed.core.file_names import FileNames
from sunshed.core.model import Text, option
from sunshed.core.sky_label import SkyLabel
from sunshed.formats import tables
from sunshed.geo.area import Area, to_lattice
from sunshed.geo.grid import Window
from sunshed.geo.packed import each, packed, unpacked
from sunshed.inputs.land import polygons
from sunshed.report.tables import shown_rows
from sunshed.report.templating import NOT_GIVEN
from sunshed.siting import summary
from sunshed.siting.figures import (
    COLUMNS,
    GROWTH_COLUMNS,
    LINE_COLUMNS,
    PRICED_COLUMNS,
    SHORTLIST_COLUMNS,
    meanings,
)
from sunshed.siting.rules import FLOOD
from sunshed.siting.summary import Summariser, Sums
from sunshed.solar import uncertainty
from sunshed.stages._base import FinalOperation, Results, Stage, StageSummary
from sunshed.stages._sums import PolygonSums
from sunshed.store.base import Store
from sunshed.store.layers import Entry, Table, credits_of

_SHOWN_ROWS = 15  # Of a ranked table, in the report.
_CPU_S_PER_POLYGON = 50e-6
_P90_COLUMN = "pv_yield_p90_kwh_kwp"
_SUMMED_COLUMNS = ("area_ha", "usable_ha", "capacity_mwp", "energy_mwh")


class Polygons(NamedTuple):
    """What a source of parcels or zones holds."""

    attributes: pd.DataFrame  # Its own columns.
    shapes_deg: Array  # Packed multipolygons, with None for a row that has none.
    warnings: list[str]


PolygonResults = Results[Polygons, PolygonSums]


class PolygonOperation(FinalOperation[Polygons, PolygonSums]):
    source: FileNames = option(
        None, "Vector files, with --db table:SCHEMA.NAME, or world:provinces.", parameter="{op}"
    )
    crs: Text = option(
        None, "Overrides the CRS of that file, as in EPSG:5256.", parameter="{op}_crs"
    )
    encoding: Text = option(None, "The code page of the parcels' and zones' text, such as cp1254.")

    needs = summary.LAND_KINDS
    cpu_ns_per_pixel = 80
    even = True
    noun: ClassVar[str]  # "parcel" or "zone", which names the table and its id.
    is_ranked: ClassVar[bool] = False
    _place_source = field_validator("source")(polygons.placed)

    def table_name(self, stage: Stage) -> str:
        return f"{self.noun}s{stage.suffix}"

    def tables(self, stage: Stage) -> list[str]:
        return [self.table_name(stage)]

    def files(self, stage: Stage) -> list[str]:
        return [f"{name}.{ending}" for name in self.tables(stage) for ending in ("gpkg", "csv")]

    def outside_key(self, store: Store) -> str | None:
        return polygons.digest(self.source, store) if self.source else None

    def prepare(self, stage: Stage, store: Store, area: Area) -> Polygons | None:
        if not self.source:
            return None
        summariser = summariser_of(stage)
        reserved_columns = [f"{kind}_km" for kind in summariser.kinds]
        reserved_columns += summariser.further_columns
        if summariser.priced:
            reserved_columns += [*PRICED_COLUMNS, *SHORTLIST_COLUMNS, *GROWTH_COLUMNS, "group_id"]
            reserved_columns += LINE_COLUMNS
        attributes, shapes_deg, warnings = polygons.read(
            self.source, self.crs, self.encoding, self.noun, reserved_columns, store, area
        )
        return Polygons(attributes, shapes_deg, warnings)

    def own_cpu_s(self, prepared: Polygons | None) -> float:
        return len(prepared.shapes_deg) * _CPU_S_PER_POLYGON if prepared else 0.0

    def columns(
        self, stage: Stage, prepared: Polygons | None, entries: dict[str, Entry]
    ) -> dict[str, dict[str, str]]:
        if not self.tables(stage):
            return {}
        kinds = {}
        if prepared:
            kinds = {name: kind_of(values) for name, values in prepared.attributes.items()}
        ours = [f"{self.noun}_id", *self.figure_columns(stage, entries)]
        return {self.table_name(stage): kinds | dict.fromkeys(ours, "")}

    def figure_columns(self, stage: Stage, entries: dict[str, Entry]) -> list[str]:
        """The columns that measuring and ranking add to a table, besides its id."""
        summariser = summariser_of(stage)
        names = list(COLUMNS)
        names += summariser.further_columns
        if sky_of(stage.entry("pv_yield", entries)).is_clear:
            names.remove(_P90_COLUMN)
        if summariser.priced:
            names += ["lcoe", "main_obstacle"]
        if self.is_ranked:
            names.append("rank")
        return names

    def gather(
        self,
        stage: Stage,
        prepared: Polygons | None,
        entries: dict[str, Entry],
        blocks: list[Window],
        last: StageSummary,
    ) -> PolygonSums | None:
        return _gather_all(stage, prepared.shapes_deg, entries, blocks) if prepared else None

    def measure_source(self, results: PolygonResults, sums: Sums | None = None) -> pd.DataFrame:
        """The table of the source's polygons. Give `sums` if they have been taken already."""
        source = results.prepared
        gathering = results.gathering
        assert source and gathering
        figures = _figures(results, gathering.shapes_deg, sums or gathering.take(results))
        return _table(f"{self.noun}_id", source.attributes, figures, source.shapes_deg)

    def measure_shapes(
        self, results: PolygonResults, shapes_deg: Array, attributes: pd.DataFrame, id_column: str
    ) -> pd.DataFrame:
        """The table of polygons that the stage has made itself, such as sites."""
        shapes_deg = packed(shapes_deg)
        gathering = _gather_all(results.stage, shapes_deg, results.entries, results.blocks)
        figures = _figures(results, gathering.shapes_deg, gathering.take(results))
        return _table(id_column, attributes, figures, shapes_deg)

    def source_warnings(self, results: PolygonResults, table: pd.DataFrame) -> list[str]:
        warnings = list(results.prepared.warnings) if results.prepared else []
        unmapped_count = int((table["mapped_ha"] < 0.99 * table["area_ha"]).sum())
        # The world's provinces are expected to reach beyond the region.
        if unmapped_count and self.source != polygons.PROVINCES:
            warnings.append(
                f"{unmapped_count:,} {self.noun}s lie partly or wholly off the maps; see mapped_ha."
            )
        return warnings


def summariser_of(stage: Stage) -> Summariser:
    """For the layers that come before a stage."""
    distance_kinds = []
    for earlier in stage.before:
        if earlier.operation_name == "suitability":
            its_kinds = [layer.kind for layer in earlier.layers]
            distance_kinds += [kind for kind in its_kinds if kind.endswith("_distance")]
    kinds = {layer.kind for earlier in stage.before for layer in earlier.layers}
    exclusion = stage.input("exclusion")
    reasons = tuple(name for _, name in exclusion.classes) if exclusion else ()
    needs_reasons = "lcoe" in kinds or FLOOD in reasons
    return Summariser.of(kinds, distance_kinds, reasons if needs_reasons else ())


def sky_of(entry: Entry) -> SkyLabel:
    """Of a layer that depends on the yield."""
    assert entry.sky
    return entry.sky


def _gather_all(
    stage: Stage, shapes_deg: Array, entries: dict[str, Entry], blocks: list[Window]
) -> PolygonSums:
    summariser = summariser_of(stage)
    layers = [stage.entry(kind, entries) for kind in summariser.kinds]
    zeros = {name: np.zeros(len(shapes_deg)) for name in summariser.sum_names}
    return PolygonSums(shapes_deg, layers, summariser.add_up, zeros, blocks)


def _figures(results: PolygonResults, shapes_deg: Array, sums: Sums) -> pd.DataFrame:
    summariser = summariser_of(results.stage)
    area_ha, south_deg = each(_area_and_south, shapes_deg).T
    figures = pd.DataFrame({"area_ha": area_ha} | summariser.figures(sums), copy=False)
    if summariser.priced:
        figures["main_obstacle"] = summariser.main_obstacles(sums)
    # A cloudless sky gives an upper bound, which has no P90.
    if not sky_of(results.entry("pv_yield")).is_clear:
        p90_share = uncertainty.p90_share(south_deg, figures["elevation_m"].to_numpy())
        p90 = (figures["pv_yield_kwh_kwp"] * p90_share).round(3)
        figures.insert(figures.columns.get_loc("pv_yield_kwh_kwp") + 1, _P90_COLUMN, p90)
    return figures


def _area_and_south(shapes_deg: Array) -> Array:
    _, south_deg, _, _ = shapely.bounds(shapes_deg).T
    return np.column_stack([summary.area_ha(shapes_deg), south_deg])


def _table(
    id_column: str, attributes: pd.DataFrame, figures: pd.DataFrame, shapes_deg: Array
) -> pd.DataFrame:
    ids = pd.DataFrame({id_column: np.arange(len(shapes_deg)) + 1})
    geometry = pd.Series(packed(shapes_deg), dtype=object, name="geometry")
    return pd.concat([ids, attributes.reset_index(drop=True), figures, geometry], axis=1)


def rank(table: pd.DataFrame, by: str) -> None:
    """Sort a table in place, the best first, and add the column `rank`.

    Ties go to the most energy. Polygons without usable land follow all others, and those off the
    maps come last and have no rank.
    """
    lower_is_better = table[by].fillna(np.inf) if by == "lcoe" else -table[by].fillna(-1)
    # The last key sorts first.
    order = np.lexsort(
        [-table["energy_mwh"], lower_is_better, table["usable_ha"] <= 0, table["mapped_ha"] <= 0]
    )
    for name in table:  # A column at a time, as a cadastre's table is too large to copy.
        table[name] = pd.Series(table[name].array.take(order), table.index, table[name].dtype)
    table.index = pd.RangeIndex(len(table))
    ranks = pd.Series(np.arange(len(table)) + 1, dtype="Int64")
    table.insert(1, "rank", ranks.where(table["mapped_ha"] > 0))


def describe_table(results: PolygonResults, title: str) -> str:
    """A table's title, assumptions and credits, for the formats that have a place for them."""
    sentences = [f"{title}.", f"Sky: {sky_of(results.entry('pv_yield')).description}."]
    if lcoe := results.stage.input("lcoe"):
        sentences.append(f"Costs are in {lcoe.unit}.")
    if not_given := results.entry("suitability").notes.get(NOT_GIVEN):
        sentences.append(f"Not checked: {not_given}.")
    return " ".join([*sentences, *credits_of(results.entries.values())])


def store_table(
    results: PolygonResults, table: pd.DataFrame, name: str, title: str, indexed: list[str]
) -> None:
    """Write a table as GeoPackage and CSV, and to the database with indexes on some columns."""
    sky = sky_of(results.entry("pv_yield"))
    lcoe = results.stage.input("lcoe")
    not_given = results.entry("suitability").notes.get(NOT_GIVEN)

    description = describe_table(results, title)
    tables.write_geopackage(results.drafts / f"{name}.gpkg", table, description)

    # A CSV file has no place for metadata, so every row repeats the assumptions.
    assumptions: dict[str, str | None] = {"sky": sky.name}
    if lcoe:
        assumptions |= {"lcoe_unit": lcoe.unit, "not_given": not_given}
    csv_path = results.drafts / f"{name}.csv"
    tables.write_csv(csv_path, table.drop(columns="geometry").assign(**assumptions))

    version = Table(
        name=name,
        title=title,
        sky=sky.description,
        key=results.key,
        lineage=results.lineage,
        indexed=indexed,
        comments=meanings(table.columns, priced=lcoe is not None),
        kinds={column: kind_of(table[column]) for column in table if column != "geometry"},
        description=description,
    )
    results.write_table(version, table)


def write_table(
    results: PolygonResults, table: pd.DataFrame, name: str, title: str, indexed: list[str]
) -> StageSummary:
    """Store a table of polygons, and sum it up."""
    store_table(results, table, name, title, indexed)
    sky = sky_of(results.entry("pv_yield"))
    lcoe = results.stage.input("lcoe")
    written: StageSummary = {
        "table": name,
        "title": title,
        "count": len(table),
        "sky": sky.description,
        **{column: round(float(table[column].sum()), 3) for column in _SUMMED_COLUMNS},
        "not_given": results.entry("suitability").notes.get(NOT_GIVEN),
    }
    if lcoe:
        written["lcoe_unit"] = lcoe.unit
    if not sky.is_clear:
        written["uncertainty"] = uncertainty.WORDS
    return written


def write_ranked_table(
    results: PolygonResults, table: pd.DataFrame, name: str, title: str, by: str
) -> StageSummary:
    """Rank a table in place and write it. The summary also has its best rows, for the report."""
    rank(table, by)
    indexed = ["rank", "usable_ha", "capacity_mwp"]
    written = write_table(results, table, name, title, indexed)
    best = table.head(_SHOWN_ROWS).query("usable_ha > 0")
    marks = to_lattice(shapely.point_on_surface(unpacked(best["geometry"])), results.area.grid)
    return written | {
        "ranked_by": by,
        "_rows": shown_rows(best, priced="lcoe_unit" in written),
        "_marks": shapely.get_coordinates(marks).tolist(),
    }
