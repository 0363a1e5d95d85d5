"""The table `land_features`: the grid, roads and protected land that a run was given.

The viewer and `sunshed case` draw them, so a run keeps its own copy of those near its region.
"""

import numpy as np
import pandas as pd
import shapely

from sunshed.core.arrays import Array, kind_of
from sunshed.formats import tables
from sunshed.geo import ground, longitude
from sunshed.geo.area import Area
from sunshed.geo.packed import packed
from sunshed.inputs.land.overlay import Lookups
from sunshed.siting.connection import BAY
from sunshed.siting.figures import LAND_FEATURES
from sunshed.stages._base import FinalOperation, Results, Stage, StageSummary
from sunshed.stages.suitability import Suitability
from sunshed.store.layers import Entry, Table, credits_of

_TITLE = "The grid, roads and protected land"
_MEANINGS = {
    "feature_id": "The number of this feature",
    "kind": "line, substation, road (or railway), or protected",
    "name": "The name of a line or substation",
    "kv": "Its voltage; one with several has a row for each",
    "kv_source": "stated, by the grid's file; or assumed, from grid_kv",
}
_GRID_MARGIN_DEG = 1.5  # A plant may be joined to the grid 100 km beyond the region.
_MARGIN_DEG = 0.02
_TOLERANCE_DEG = 2e-5
# A larger region would have too many of them to keep.
_MOST_KM2_WITH_MINOR_ROADS = 30_000
_MOST_KM2_WITH_ROADS = 2_000_000


class LandFeatures(FinalOperation):
    needs = ("exclusion",)
    cpu_ns_per_pixel = 0
    even = True

    def tables(self, stage: Stage) -> list[str]:
        suitability = _suitability(stage)
        has_any = suitability.has_network or any(map(suitability.shapes_of, ("roads", "protected")))
        return [f"{LAND_FEATURES}{stage.suffix}"] if has_any else []

    def files(self, stage: Stage) -> list[str]:
        return [f"{name}.gpkg" for name in self.tables(stage)]

    def columns(
        self, stage: Stage, prepared: None, entries: dict[str, Entry]
    ) -> dict[str, dict[str, str]]:
        return {name: dict.fromkeys(_MEANINGS, "") for name in self.tables(stage)}

    def finish(self, results: Results) -> StageSummary:
        if not self.tables(results.stage):
            return {}
        (name,) = self.tables(results.stage)
        table = _features(_suitability(results.stage), results.area)
        description = " ".join([f"{_TITLE}.", *credits_of([results.entry("exclusion")])])
        tables.write_geopackage(results.drafts / f"{name}.gpkg", table, description)
        version = Table(
            name=name,
            title=_TITLE,
            sky="",
            key=results.key,
            lineage=results.lineage,
            indexed=[],
            comments=_MEANINGS,
            kinds={column: kind_of(table[column]) for column in _MEANINGS},
            description=description,
        )
        results.write_table(version, table)
        return {"features": name, "kinds": table["kind"].value_counts().to_dict()}


def _suitability(stage: Stage) -> Suitability:
    suitability = stage.earlier(Suitability)
    assert suitability  # It makes the layer that this stage needs.
    return suitability


def _features(suitability: Suitability, area: Area) -> pd.DataFrame:
    near_deg = area.shape_deg.envelope.buffer(_MARGIN_DEG).envelope
    parts = []
    if suitability.has_network:
        parts.append(_grid(suitability.network().rows, near_deg.buffer(_GRID_MARGIN_DEG)))
    if protected := suitability.shapes_of("protected"):
        parts.append(_unnamed("protected", protected.shapes(near_deg.bounds)))
    if roads := suitability.shapes_of("roads"):
        parts.append(_unnamed("road", _roads(roads, area, near_deg)))

    table = pd.concat(parts, ignore_index=True).reindex(columns=[*_MEANINGS, "geometry"])
    table["feature_id"] = np.arange(len(table)) + 1
    table["kv"] = table["kv"].astype(float)
    for column in ("kind", "name", "kv_source"):
        texts = table[column].astype(object).to_numpy(object, na_value=None)
        table[column] = pd.Series(texts, dtype=object)
    shapes_deg = shapely.simplify(table["geometry"].to_numpy(), _TOLERANCE_DEG)
    return table.assign(geometry=pd.Series(packed(shapes_deg), dtype=object))


def _grid(network: pd.DataFrame, reach_deg: shapely.Geometry) -> pd.DataFrame:
    is_near = np.zeros(len(network), np.bool_)
    for _, box in longitude.copies_around_globe(reach_deg.bounds):
        is_near |= shapely.intersects(network["shape"].to_numpy(), shapely.box(*box))
    near = network[is_near].rename(columns={"shape": "geometry"})
    return near.assign(kind=np.where(near["kind"] == BAY, "substation", "line"))


def _unnamed(kind: str, shapes_deg: Array) -> pd.DataFrame:
    return pd.DataFrame({"geometry": pd.Series(shapes_deg, dtype=object)}).assign(kind=kind)


def _roads(roads: Lookups, area: Area, near_deg: shapely.Geometry) -> Array:
    """They are read a square degree at a time, and joined end to end, which leaves far fewer."""
    area_km2 = area.shape.area * np.prod(ground.pixel_size_m(area.grid)) / 1e6
    is_small = area_km2 <= _MOST_KM2_WITH_MINOR_ROADS
    roads_in = roads.all_barriers if is_small else roads.main_barriers
    joined = [np.array([], object)]
    if roads_in is None or area_km2 > _MOST_KM2_WITH_ROADS:
        return joined[0]
    west, south, east, north = near_deg.bounds
    for lon in np.arange(west, east):
        for lat in np.arange(south, north):
            parts = shapely.get_parts(roads_in((lon, lat, min(lon + 1, east), min(lat + 1, north))))
            is_line = shapely.get_dimensions(parts) == 1
            lines = shapely.line_merge(shapely.MultiLineString(list(parts[is_line])))
            joined += [shapely.get_parts(lines), parts[~is_line]]
    return np.concatenate(joined)
