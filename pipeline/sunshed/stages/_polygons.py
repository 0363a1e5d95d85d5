"""What parcels and zones share: read polygons, sum the layers over them, write the table."""

from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import shapely
from pydantic import field_validator

from sunshed.core.arrays import Array
from sunshed.core.model import Text, option
from sunshed.formats import tables, vector
from sunshed.geo import ground
from sunshed.geo.area import Area, outline_of, to_lattice
from sunshed.geo.grid import Window
from sunshed.inputs.land import polygons
from sunshed.inputs.land.polygons import batches
from sunshed.report.templating import is_clear
from sunshed.siting.coverage import Outlines
from sunshed.siting.figures import COLUMNS, MEANS, SUMS, figures, summands
from sunshed.solar import uncertainty
from sunshed.stages._base import FinalOperation, Results, Stage
from sunshed.store.base import Store
from sunshed.store.layers import Entry, Table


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

    def prepare(self, store: Store, area: Area) -> Any:
        return self.source and polygons.read(self.source, self.crs, self.encoding, self.noun, store, area)

    def measure(self, results: Results) -> tuple[Any, list[str]]:
        """A GeoDataFrame with an id, the source's own columns and COLUMNS; and warnings."""
        import geopandas

        attributes, shapes, warnings = results.prepared
        dense = vector.densified(shapes, 0.01)
        areas_m2 = [shapely.area(vector.reproject(dense[rows], "EPSG:4326", "EPSG:6933")) for rows in batches(dense)]
        found = pd.DataFrame(figures(_sum_layers(results, dense), np.concatenate(areas_m2) / 1e4))
        if not is_clear(results.entry("pv_yield").notes["sky"]):  # an upper bound has no P90
            share = uncertainty.p90_share(shapely.bounds(shapes)[:, 1], found["elevation_m"].to_numpy())
            place = found.columns.get_loc("pv_yield_kwh_kwp") + 1
            found.insert(place, "pv_yield_p90_kwh_kwp", (found["pv_yield_kwh_kwp"] * share).round(3))
        ids = pd.DataFrame({f"{self.noun}_id": np.arange(len(shapes)) + 1})
        if partly := int((found["mapped_ha"] < 0.99 * found["area_ha"]).sum()):
            warnings = [*warnings, f"{partly:,} {self.noun}s lie partly or wholly off the maps; see mapped_ha."]
        table = pd.concat([ids, attributes.reset_index(drop=True), found], axis=1)
        return geopandas.GeoDataFrame(table, geometry=shapes, crs="EPSG:4326"), warnings

    def write(self, results: Results, frame: Any, title: str, indexed: list[str]) -> dict[str, Any]:
        """Write the table everywhere; return its totals."""
        (name,), sky = self.tables(results.stage), results.entry("pv_yield").notes["sky"]
        tables.write_geopackage(results.drafts / f"{name}.gpkg", frame, f"{title}. Sky: {sky}.")
        tables.write_csv(results.drafts / f"{name}.csv", frame.drop(columns="geometry").assign(sky=sky.split(" (")[0]))
        comments = {column: text for column, text in COLUMNS.items() if column in frame}
        results.write_table(Table(name, title, sky, results.key, results.lineage, indexed, comments), frame)
        totals = {column: round(float(frame[column].sum()), 3) for column in ("area_ha", *SUMS[1:4])}
        return {"table": name, "title": title, "count": len(frame), "sky": sky, **totals} | (
            {} if is_clear(sky) else {"uncertainty": uncertainty.WORDS}
        )


def _sum_layers(results: Results, shapes_deg: Array) -> Array:
    in_pixels = partial(to_lattice, grid=results.area.grid)
    tree = shapely.STRtree([outline_of(block) for block in results.blocks])
    pairs = [tree.query(in_pixels(shapes_deg[rows])) + np.array([[rows.start], [0]]) for rows in batches(shapes_deg)]
    members, blocks = np.hstack(pairs)
    groups = {int(block): np.sort(members[blocks == block]) for block in np.unique(blocks)}
    tasks = [(n, results.blocks[n], Outlines.of(in_pixels(shapes_deg[group]))) for n, group in groups.items()]
    entries = {kind: results.entry(kind) for kind in PolygonOperation.needs}
    sums = np.zeros((len(shapes_deg), len(SUMS)))
    for n, part in sorted(
        results.map("Measuring polygons", _sum_block, (results.store, entries), tasks), key=lambda r: r[0]
    ):
        sums[groups[n]] += part
    return sums


def _sum_block(shared: tuple[Store, dict[str, Entry]], task: tuple[int, Window, Outlines]) -> tuple[int, Array]:
    (store, entries), (n, block, outlines) = shared, task
    (left, top), (right, bottom) = np.floor(outlines.points.min(axis=0)), np.ceil(outlines.points.max(axis=0))
    window = block.overlap(Window(int(top), int(left), int(bottom - top), int(right - left))) or block
    layers = {kind: store.read(entry, window)[0] for kind, entry in entries.items()}
    return n, outlines.sums(summands(layers, ground.pixel_area_m2(entries["slope"].grid.at(window))), window)
