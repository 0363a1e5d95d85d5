"""What parcels and zones share: read polygons, sum the layers over them, write the table."""

from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import shapely
from pydantic import Field, ValidationInfo, field_validator

from sunshed import ground
from sunshed.area import Area, outline_of
from sunshed.errors import InputError, OptionError
from sunshed.formats import tables, vector
from sunshed.formats.mosaic import lonlat_outline
from sunshed.formats.region import to_lattice
from sunshed.grid import Array, Window
from sunshed.layers import Entry, Table
from sunshed.siting.coverage import Outlines
from sunshed.stages._base import FinalOperation, Results, Stage, absolute
from sunshed.store.base import Store

TABLE_MARK = "table:"
MEANS = {
    "elevation": "elevation_m",
    "slope": "slope_deg",
    "ghi": "ghi_kwh_m2",
    "shading_loss": "shading_loss_percent",
    "pv_yield": "pv_yield_kwh_kwp",
    "suitability": "suitability",
}
COLUMNS = {
    "area_ha": "Area on the ellipsoid",
    "mapped_ha": "The part that the maps cover; means are over this",
    "usable_ha": "The part that no rule excludes",
    "elevation_m": "Mean elevation",
    "slope_deg": "Mean slope",
    "aspect_deg": "The way the mean plane faces, clockwise from true north; empty if level",
    "ghi_kwh_m2": "Mean global horizontal irradiation a year",
    "shading_loss_percent": "Mean terrain shading loss",
    "pv_yield_kwh_kwp": "Mean PV yield a year",
    "suitability": "Mean suitability, with excluded land as 0",
    "capacity_mwp": "What the usable part holds",
    "energy_mwh": "What that capacity yields a year",
}
_SUMS = ("mapped_ha", "usable_ha", "capacity_mwp", "energy_mwh", "east", "north", *MEANS.values())
_RESERVED = ("rank", "sky", "fid", "geom", "geometry", "xmin", "xmax", "cmin", "cmax", "ctid", "tableoid")
_ROWS_AT_ONCE = 20_000


class PolygonOperation(FinalOperation):
    source: str | None = Field(None, description="a vector file, or table:SCHEMA.NAME")
    crs: str | None = Field(None, description="a CRS such as EPSG:5256")
    encoding: str | None = Field(None, description="a code page such as cp1254")

    needs = (*MEANS, "aspect", "capacity_density")
    cpu_ns_per_pixel = 150
    noun: ClassVar[str]

    @field_validator("source", mode="before")
    @classmethod
    def _place(cls, value: Any, info: ValidationInfo) -> str:
        name, path = str(value), absolute(value, info)
        file = Path(path.partition(vector.LAYER_MARK)[0])
        if not name.startswith(TABLE_MARK) and (file.exists() or "/" in name or file.suffix.lower() in vector.SUFFIXES):
            return path
        return TABLE_MARK + name.removeprefix(TABLE_MARK)

    def tables(self, stage: Stage) -> list[str]:
        return [f"{self.noun}s{stage.suffix}"]

    def files(self, stage: Stage) -> list[str]:
        return [f"{name}.{ending}" for name in self.tables(stage) for ending in ("gpkg", "csv")]

    def outside_key(self, store: Store) -> Any:
        if self.source is None:
            return None
        try:
            if self.source.startswith(TABLE_MARK):
                return store.table_digest(self.source.removeprefix(TABLE_MARK))
            return vector.digest(self.source)
        except InputError as error:
            raise OptionError("source", str(error)) from None

    def prepare(self, store: Store, area: Area) -> Any:
        """(attributes, multipolygons in degrees, warnings)"""
        if self.source is None:
            return None
        warnings: list[str] = []
        if self.source.startswith(TABLE_MARK):
            frame = store.read_table(self.source.removeprefix(TABLE_MARK))
        else:
            frame, warnings = vector.read_frame(self.source, self.encoding)
        if frame.crs is None and self.crs is None:
            raise OptionError("source", f"{self.source} has no CRS. Name it, as in --set {self.noun}s_crs=EPSG:5256.")
        attributes = vector.plain_attributes(frame, {*COLUMNS, f"{self.noun}_id", *_RESERVED})
        shapes, crs = frame.geometry.to_numpy().copy(), vector.parse_crs(self.crs) if self.crs else frame.crs
        del frame  # so that each shape as read makes room for its successor
        for rows in _batches(shapes):
            shapes[rows] = vector.as_multipolygons(vector.to_degrees(shapes[rows], crs, self.source))
        if shapely.is_missing(shapes).all():
            raise OptionError("source", f"{self.source} has no polygons. Give outlines, not points or lines.")
        mapped, (west, south, east, north) = lonlat_outline(area.grid), shapely.total_bounds(shapes)
        if not any(mapped.intersects(shapely.box(west + turn, south, east + turn, north)) for turn in (0, 360)):
            extent = ",".join(f"{degrees:.3f}" for degrees in (west, south, east, north))
            raise OptionError(
                "source", f"its shapes lie at {extent} (W,S,E,N), off the maps. Check their CRS and the region."
            )
        if empty := int(shapely.is_missing(shapes).sum()):
            warnings.append(f"{empty:,} {self.noun}s have no polygon; they are listed without figures.")
        return attributes, shapes, warnings

    def measure(self, results: Results) -> tuple[Any, list[str]]:
        """A GeoDataFrame with an id, the source's own columns and COLUMNS; and warnings."""
        import geopandas
        import pandas as pd

        attributes, shapes, warnings = results.prepared
        dense = vector.densified(shapes, 0.01)
        sums = dict(zip(_SUMS, _sum_layers(results, dense).T, strict=True))
        areas_m2 = [shapely.area(vector.reproject(dense[rows], "EPSG:4326", "EPSG:6933")) for rows in _batches(dense)]
        figures = {"area_ha": np.concatenate(areas_m2) / 1e4} | sums
        mapped = np.where(sums["mapped_ha"] > 0, sums["mapped_ha"], np.nan)
        figures |= {column: sums[column] / mapped for column in MEANS.values()}
        tilted = np.hypot(sums["east"], sums["north"]) / mapped > 1e-6
        figures["aspect_deg"] = np.where(tilted, np.degrees(np.arctan2(sums["east"], sums["north"])) % 360, np.nan)
        rounded = pd.DataFrame({c: figures[c].round(3 if c in (*MEANS.values(), "aspect_deg") else 7) for c in COLUMNS})
        ids = pd.DataFrame({f"{self.noun}_id": np.arange(len(shapes)) + 1})
        if partly := int((sums["mapped_ha"] < 0.99 * figures["area_ha"]).sum()):
            warnings = [*warnings, f"{partly:,} {self.noun}s lie partly or wholly off the maps; see mapped_ha."]
        table = pd.concat([ids, attributes.reset_index(drop=True), rounded], axis=1)
        return geopandas.GeoDataFrame(table, geometry=shapes, crs="EPSG:4326"), warnings

    def write(self, results: Results, frame: Any, title: str, indexed: list[str]) -> dict[str, Any]:
        """Write the table everywhere; return its totals."""
        (name,), sky = self.tables(results.stage), results.entry("pv_yield").notes["sky"]
        tables.write_geopackage(results.drafts / f"{name}.gpkg", frame, f"{title}. Sky: {sky}.")
        tables.write_csv(results.drafts / f"{name}.csv", frame.drop(columns="geometry").assign(sky=sky.split(" (")[0]))
        results.write_table(Table(name, title, sky, results.key, results.lineage, indexed, COLUMNS), frame)
        totals = {column: round(float(frame[column].sum()), 3) for column in ("area_ha", *_SUMS[1:4])}
        return {"table": name, "title": title, "count": len(frame), **totals}


def shown_rows(frame: Any) -> list[dict[str, Any]]:
    """For the report: the figures, and a label from the most telling of the source's own columns."""
    own = [c for c in frame.columns if c not in (*COLUMNS, "geometry", "rank") and frame[c].notna().any()]
    telling = sorted(own[1:], key=lambda column: (-frame[column].nunique(), "name" not in column.lower()))[:2]
    labels = [
        " · ".join(str(v)[:40] for v in row.dropna()) for _, row in frame[telling or own[:1]].astype(object).iterrows()
    ]
    figures = frame[list(COLUMNS)].astype(object).where(frame[list(COLUMNS)].notna(), None).to_dict("records")
    return [{"label": label, **row} for label, row in zip(labels, figures, strict=True)]


def _batches(shapes: Array) -> list[slice]:
    """Each step in shapely copies every shape that it is given, so a cadastre goes through in parts."""
    return [slice(start, start + _ROWS_AT_ONCE) for start in range(0, len(shapes) or 1, _ROWS_AT_ONCE)]


def _sum_layers(results: Results, shapes_deg: Array) -> Array:
    grid = results.area.grid
    in_pixels = partial(to_lattice, grid=grid, middle_lon=lonlat_outline(grid).centroid.x)
    tree = shapely.STRtree([outline_of(block) for block in results.blocks])
    pairs = [tree.query(in_pixels(shapes_deg[rows])) + np.array([[rows.start], [0]]) for rows in _batches(shapes_deg)]
    members, blocks = np.hstack(pairs)
    groups = {int(block): np.sort(members[blocks == block]) for block in np.unique(blocks)}
    tasks = [(n, results.blocks[n], Outlines.of(in_pixels(shapes_deg[group]))) for n, group in groups.items()]
    entries = {kind: results.entry(kind) for kind in PolygonOperation.needs}
    sums = np.zeros((len(shapes_deg), len(_SUMS)))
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
    hectares = (ground.pixel_area_m2(entries["slope"].grid.at(window)) / 1e4).astype(np.float32) * ~np.isnan(
        layers["slope"]
    )
    layers = {kind: np.where(np.isnan(values), np.float32(0), values) for kind, values in layers.items()}
    usable = layers["suitability"] > 0
    capacity = usable * layers["capacity_density"]
    fall, aspect = np.tan(np.radians(layers["slope"])), np.radians(layers["aspect"])
    fields = [
        np.ones_like(fall),
        usable,
        capacity,
        capacity * layers["pv_yield"],
        fall * np.sin(aspect),
        fall * np.cos(aspect),
    ]
    return n, outlines.sums(np.stack([*fields, *(layers[kind] for kind in MEANS)]) * hectares, window)
