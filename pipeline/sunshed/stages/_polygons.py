"""What parcels and zones share: read polygons, sum the layers over them, write the table."""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import shapely
from pydantic import field_validator

from sunshed.core.arrays import Array, kind_of
from sunshed.core.model import Text, option
from sunshed.formats import tables
from sunshed.geo import ground
from sunshed.geo.area import Area, outline_of, to_lattice
from sunshed.geo.grid import Window
from sunshed.geo.shapes import densified, reproject
from sunshed.inputs.land import polygons
from sunshed.inputs.land.polygons import batches
from sunshed.report.tables import shown_rows
from sunshed.report.templating import NOT_GIVEN, is_clear
from sunshed.siting.coverage import Outlines
from sunshed.siting.figures import COLUMNS, MEANS, PRICED, TOTALS, figures, mean_columns, meanings, summands
from sunshed.solar import uncertainty
from sunshed.stages._base import FinalOperation, Results, Stage
from sunshed.store.base import Store
from sunshed.store.layers import Entry, Table

# From layers and pixels' areas in m²: the fields to sum, each pixel's class, and the number of classes.
Summands = Callable[[dict[str, Array], Array], tuple[Array, Array, int]]
_SHOWN = 15
_NOTICED = 0.001  # of a polygon; a rule that takes less is not its obstacle


class PolygonOperation(FinalOperation):
    source: Text = option(None, "A vector file, with --db table:SCHEMA.NAME, or world:provinces.", parameter="{op}")
    crs: Text = option(None, "Overrides the CRS of that file, as in EPSG:5256.", parameter="{op}_crs")
    encoding: Text = option(None, "The code page of the parcels' and zones' text, such as cp1254.")

    needs = (*MEANS, "aspect", "capacity_density")
    cpu_ns_per_pixel = 150
    noun: ClassVar[str]
    _place = field_validator("source")(polygons.placed)

    def tables(self, stage: Stage) -> list[str]:
        return [f"{self.noun}s{stage.suffix}"]

    def files(self, stage: Stage) -> list[str]:
        return [f"{name}.{ending}" for name in self.tables(stage) for ending in ("gpkg", "csv")]

    def outside_key(self, store: Store) -> Any:
        return self.source and polygons.digest(self.source, store)

    def prepare(self, stage: Stage, store: Store, area: Area) -> Any:
        ours = [f"{kind}_km" for kind in _kinds(stage)] + [*PRICED, "group_id"] * bool(stage.input("lcoe"))
        return self.source and polygons.read(self.source, self.crs, self.encoding, self.noun, ours, store, area)

    def columns(self, stage: Stage, prepared: Any, entries: dict[str, Entry]) -> dict[str, dict[str, str]]:
        own = {name: kind_of(values) for name, values in prepared[0].items()} if prepared else {}
        return {name: own | self.our_columns(stage, entries, f"{self.noun}_id") for name in self.tables(stage)[:1]}

    def our_columns(self, stage: Stage, entries: dict[str, Entry], *more: str) -> dict[str, str]:
        cost, energy = stage.input("lcoe"), stage.input("pv_yield")
        names = {*COLUMNS, *mean_columns(_kinds(stage)).values(), *more, *["rank"] * (self.noun == "parcel")}
        names -= {"pv_yield_p90_kwh_kwp"} if energy and is_clear(entries[energy.name].notes["sky"]) else set()
        return dict.fromkeys([*names, *["lcoe", "main_obstacle"] * bool(cost)], "")

    def measure(self, results: Results, attributes: Any, shapes: Array, noun: str = "") -> Any:
        """A GeoDataFrame with an id, the source's own columns and ours."""
        import geopandas

        kinds, dense = _kinds(results.stage), densified(shapes, 0.01)
        reasons = [text for _, text in results.entry("exclusion").layer.classes] if "lcoe" in kinds else []
        sums = sums_over(
            results, dense, kinds, partial(_summands, len(reasons)), 8 + len(mean_columns(kinds)) + len(reasons)
        )
        areas_m2 = [shapely.area(reproject(dense[rows], "EPSG:4326", "EPSG:6933")) for rows in batches(dense)]
        found = pd.DataFrame({"area_ha": (np.concatenate(areas_m2) / 1e4).round(7)} | figures(sums, kinds), copy=False)
        if not is_clear(results.entry("pv_yield").notes["sky"]):  # an upper bound has no P90
            share = uncertainty.p90_share(shapely.bounds(shapes)[:, 1], found["elevation_m"].to_numpy())
            place = found.columns.get_loc("pv_yield_kwh_kwp") + 1
            found.insert(place, "pv_yield_p90_kwh_kwp", (found["pv_yield_kwh_kwp"] * share).round(3))
        if reasons:
            lost_ha = sums[:, -len(reasons) :]
            lost_ha[:, 0] = _NOTICED * found["mapped_ha"]
            found["main_obstacle"] = np.array([None, *reasons[1:]], object)[lost_ha.argmax(axis=1)]
        ids = pd.DataFrame({f"{noun or self.noun}_id": np.arange(len(shapes)) + 1})
        table = pd.concat([ids, attributes.reset_index(drop=True), found], axis=1)
        return geopandas.GeoDataFrame(table, geometry=shapes, crs="EPSG:4326")

    def warnings(self, results: Results, frame: Any) -> list[str]:
        partly = int((frame["mapped_ha"] < 0.99 * frame["area_ha"]).sum()) * (self.source != polygons.PROVINCES)
        off = [f"{partly:,} {self.noun}s lie partly or wholly off the maps; see mapped_ha."] * bool(partly)
        return [*(results.prepared[2] if self.source else ()), *off]

    def write(self, results: Results, frame: Any, title: str, indexed: list[str], name: str = "") -> dict[str, Any]:
        """Write the table everywhere; return its totals."""
        name, sky = name or self.tables(results.stage)[0], results.entry("pv_yield").notes["sky"]
        cost, lacking = results.stage.input("lcoe"), results.entry("suitability").notes.get(NOT_GIVEN)
        about = f"{title}. Sky: {sky}." + f" Not given: {lacking}." * bool(lacking)
        tables.write_geopackage(results.drafts / f"{name}.gpkg", frame, about)
        remarks = {"sky": sky.split(" (")[0]} | ({"lcoe_unit": cost.unit, "not_given": lacking} if cost else {})
        tables.write_csv(results.drafts / f"{name}.csv", frame.drop(columns="geometry").assign(**remarks))
        comments = meanings(frame.columns, cost is not None)
        kinds = {column: kind_of(frame[column]) for column in frame if column != "geometry"}
        results.write_table(Table(name, title, sky, results.key, results.lineage, indexed, comments, kinds), frame)
        totals = {column: round(float(frame[column].sum()), 3) for column in ("area_ha", *TOTALS[1:])}
        summary = {"table": name, "title": title, "count": len(frame), "sky": sky, **totals, "not_given": lacking}
        return (
            summary
            | ({"lcoe_unit": cost.unit} if cost else {})
            | ({} if is_clear(sky) else {"uncertainty": uncertainty.WORDS})
        )

    def write_ranked(self, results: Results, frame: Any, title: str, by: str, name: str = "") -> dict[str, Any]:
        """For a frame that `ranked` has put in order."""
        summary = self.write(results, frame, title, ["rank", "usable_ha", "capacity_mwp"], name)
        best = frame[: 50 * _SHOWN].query("usable_ha > 0").head(_SHOWN)
        marks = to_lattice(shapely.point_on_surface(best.geometry.to_numpy()), results.area.grid)
        rows = shown_rows(best, "lcoe_unit" in summary)
        return summary | {"ranked_by": by, "_rows": rows, "_marks": shapely.get_coordinates(marks).tolist()}


def ranked(frame: Any, by: str) -> Any:
    merit = frame[by].fillna(np.inf) if by == "lcoe" else -frame[by].fillna(-1)
    frame = frame.take(np.lexsort([-frame["energy_mwh"], merit, frame["usable_ha"] <= 0, frame["mapped_ha"] <= 0]))
    frame.index = pd.RangeIndex(len(frame))
    frame.insert(1, "rank", pd.Series(np.arange(len(frame)) + 1, dtype="Int64").where(frame["mapped_ha"] > 0))
    return frame


def _kinds(stage: Stage) -> list[str]:
    distances = [
        layer.kind
        for s in stage.before
        for layer in s.layers
        if layer.kind.endswith("_distance") and s.operation_name == "suitability"
    ]
    return [*PolygonOperation.needs, *distances, *["lcoe", "exclusion"] * bool(stage.input("lcoe"))]


def _summands(reasons: int, layers: dict[str, Array], area_m2: Array) -> tuple[Array, Array, int]:
    classes = layers.pop("exclusion") if reasons else np.zeros(layers["slope"].shape, np.uint8)
    return summands(layers, area_m2), classes, reasons


def sums_over(results: Results, shapes_deg: Array, kinds: list[str], fields: Summands, count: int) -> Array:
    """(shapes, count), as `Outlines.sums` gives them."""
    in_pixels = partial(to_lattice, grid=results.area.grid)
    tree = shapely.STRtree([outline_of(block) for block in results.blocks])
    pairs = [tree.query(in_pixels(shapes_deg[rows])) + np.array([[rows.start], [0]]) for rows in batches(shapes_deg)]
    members, blocks = np.hstack(pairs)
    groups = {int(block): np.sort(members[blocks == block]) for block in np.unique(blocks)}
    tasks = [(n, results.blocks[n], Outlines.of(in_pixels(shapes_deg[group]))) for n, group in groups.items()]
    shared, sums = (
        (results.store, {kind: results.entry(kind) for kind in kinds}, fields),
        np.zeros((len(shapes_deg), count)),
    )
    for n, part in results.map("Measuring polygons", _sum_block, shared, tasks):
        sums[groups[n]] += part
    return sums


def _sum_block(
    shared: tuple[Store, dict[str, Entry], Summands], task: tuple[int, Window, Outlines]
) -> tuple[int, Array]:
    (store, entries, fields), (n, block, outlines) = shared, task
    (left, top), (right, bottom) = np.floor(outlines.points.min(axis=0)), np.ceil(outlines.points.max(axis=0))
    window = block.overlap(Window(int(top), int(left), int(bottom - top), int(right - left))) or block
    layers = {kind: store.read(entry, window)[0] for kind, entry in entries.items()}
    values, classes, count = fields(layers, ground.pixel_area_m2(entries["capacity_density"].grid.at(window)))
    return n, outlines.sums(values, window, classes, count)
