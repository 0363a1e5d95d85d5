"""Polygons in the viewer: a run's tables of sites, parcels and zones, and areas that users draw.

A table is read from its GeoPackage or from the database, with the same SQL condition. Its first
column is our id. The source file's *own* columns and our figures follow it.
"""

import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import shapely

from sunshed.core.arrays import Array
from sunshed.core.sky_label import SkyLabel
from sunshed.errors import InputError
from sunshed.finished.run import NotFoundError, Run
from sunshed.formats import tables, vector, yaml_file
from sunshed.formats.text import fold
from sunshed.geo.area import Box, to_lattice, window_around
from sunshed.geo.grid import Window
from sunshed.geo.packed import unpacked
from sunshed.geo.shapes import as_multipolygons
from sunshed.report.tables import Row, json_rows, labels, own_columns
from sunshed.siting import summary
from sunshed.siting.coverage import Outlines
from sunshed.siting.rules import USUAL_GCR, Rules
from sunshed.store.files import FileStore

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

MOST_ROWS = 2000
_MOST_AREA_PX = 25_000_000
_READ_PX = 1024  # The side of the windows in which a drawn area is read.
_SCREEN_DOTS = 3000  # Outlines are simplified to about one dot of a screen of this width.


def rows(
    run: Run,
    name: str,
    box: Box | None = None,
    word: str | None = None,
    ids: list[int] | None = None,
) -> "GeoDataFrame":
    """Up to MOST_ROWS rows of a table, the best first.

    They may be limited to those that meet a `box` in degrees, that have a `word` as the whole value
    of an own column, or that have one of some `ids`.
    """
    if name not in run.tables and name not in run.line_tables:
        raise NotFoundError(f"There is no table '{name[:60]}'.")
    conditions = ["1 = 1"]
    if ids is not None:
        listed_ids = ", ".join(map(str, [0, *ids]))  # No row has 0, and SQL allows no empty list.
        conditions.append(f"{_id_column(name)} IN ({listed_ids})")
    if word is not None:
        conditions.append(_has_word(run, name, word))
    where = " AND ".join(conditions)

    if isinstance(run.store, FileStore):
        path = run.store.folder.path / f"{name}.gpkg"
        if not path.exists():
            raise NotFoundError(f"{path.name} is gone. Repeat the run to write it again.")
        return vector.read_layer(
            str(path), name, None, False, where=where, bbox=box, max_features=MOST_ROWS
        )
    if box:
        where += f" AND geom && ST_MakeEnvelope({', '.join(map(repr, box))}, 4326)"
    order = "rank" if "ranked_by" in run.tables.get(name, {}) else _id_column(name)
    clauses = f"WHERE {where} ORDER BY {order} LIMIT {MOST_ROWS}"
    return run.store.own_rows(name, clauses)  # type: ignore[attr-defined]


def _id_column(table_name: str) -> str:
    """parcel_id for the table parcels, whatever suffix its name has."""
    plural, _, _ = table_name.partition("_")
    return f"{plural.removesuffix('s')}_id"


def _is_priced(run: Run, name: str) -> bool:
    return name in run.line_tables or "lcoe_unit" in run.tables[name]


def _has_word(run: Run, name: str, word: str) -> str:
    """The SQL condition that an own column, or else the id, equals a word in any case."""
    no_rows = rows(run, name, ids=[])
    columns = own_columns(no_rows, _is_priced(run, name)) or [_id_column(name)]
    literal = _quoted(word, "'")
    identifiers = [_quoted(column, '"') for column in columns]
    matches = [f"lower(CAST({column} AS text)) = lower({literal})" for column in identifiers]
    return f"({' OR '.join(matches)})"


def _quoted(text: str, mark: str) -> str:
    return mark + text.replace(mark, 2 * mark) + mark


def outlines(run: Run, name: str, box: Box | None) -> str:
    """A table's shapes in a box as GeoJSON, no finer than a screen shows."""
    shapes = rows(run, name, box).geometry.dropna().to_numpy()
    west, _, east, _ = box or run.bounds_deg
    geometries = shapely.to_geojson(shapely.simplify(shapes, (east - west) / _SCREEN_DOTS))
    features = ",".join(
        f'{{"type":"Feature","properties":{{}},"geometry":{geometry}}}' for geometry in geometries
    )
    return f'{{"type":"FeatureCollection","features":[{features}]}}'


def listing(run: Run, name: str, table: "GeoDataFrame") -> list[Row]:
    """For each row that has a shape: its id, label, bounds, a point inside it, and our figures."""
    table = table[table.geometry.notna()]
    shapes = table.geometry.to_numpy()
    id_column = _id_column(name)
    label_columns = [id_column, *own_columns(table, _is_priced(run, name))]
    fields = zip(
        table[id_column].tolist(),
        labels(table[label_columns]),
        shapely.bounds(shapes).tolist(),
        shapely.get_coordinates(shapely.point_on_surface(shapes)).tolist(),
        json_rows(table.drop(columns=[*label_columns, "geometry"])),
        strict=True,
    )
    return [
        {"id": row_id, "label": label, "bounds": bounds, "point": point, **figures}
        for row_id, label, bounds, point, figures in fields
    ]


def find(run: Run, word: str) -> Row:
    """The first row with this whole name or number; or else a top row whose label contains it."""
    for name in run.tables:
        matches = listing(run, name, rows(run, name, word=word))
        if matches:
            return matches[0]
    for name in run.tables:
        for row in listing(run, name, rows(run, name)):
            if fold(word) in fold(row["label"]):
                return row
    raise NotFoundError("Nothing has that name.")


def exported(run: Run, name: str, ids: list[int], ending: str) -> bytes:
    """The rows with these ids, in their order, as a file that ends in csv, gpkg or kml."""
    if name in run.line_tables:
        raise NotFoundError(f"The lines are in {name}.gpkg, or in the database.")
    table = rows(run, name, ids=ids)
    table = table.iloc[np.argsort([ids.index(row_id) for row_id in table[_id_column(name)]])]
    about = run.tables[name]
    sky = _sky_of(run, name)
    description = f"{about['title']}. Sky: {sky.description}. {run.remarks['credits']}".strip()
    with tempfile.TemporaryDirectory(prefix="sunshed-") as folder:
        path = Path(folder, f"{name}.{ending}")
        if ending == "csv":
            assumptions = {"sky": sky.name}
            assumptions |= {key: about[key] for key in ("lcoe_unit", "not_given") if about.get(key)}
            tables.write_csv(path, table.drop(columns="geometry").assign(**assumptions))
        elif ending == "gpkg":
            tables.write_geopackage(path, table, description)
        else:
            tables.write_kml(path, table[table.geometry.notna()], description)
        return path.read_bytes()


def _sky_of(run: Run, table_name: str) -> SkyLabel:
    """The sky of the yield that a table has summed. A run may have yields under several."""
    yields = [entry for entry in run.entries.values() if entry.layer.kind == "pv_yield"]
    skies = [entry.sky for entry in yields if entry.sky]
    description = run.tables[table_name].get("sky")
    return next((sky for sky in skies if sky.description == description), skies[0])


@dataclass(frozen=True)
class AreaFigures:
    """The totals that a drawn area would have as a parcel."""

    area_ha: float
    mapped_ha: float
    usable_ha: float
    capacity_mwp: float
    energy_mwh: float
    has_rules: bool  # If the run has no rules for land, all of it holds fixed rows.


def area_figures(run: Run, corners_deg: Array) -> AreaFigures:
    """Measure the polygon that has these corners (corners, 2), as longitude and latitude."""
    drawn = np.array([shapely.Polygon(corners_deg)])
    shapes_deg = as_multipolygons(shapely.make_valid(drawn, method="structure"))
    if shapely.is_missing(shapes_deg).any():
        raise InputError("Draw an area with three corners or more.")
    shapes_deg = unpacked(summary.with_short_edges(shapes_deg))
    shapes_px = to_lattice(shapes_deg, run.grid)

    sums = {name: np.zeros(1) for name in summary.TOTALS}
    for window in _windows_under(run, shapes_px.item()):
        layers = _land_layers(run, window)
        grid = run.grid.at(window)
        part = summary.sum_window(summary.sum_totals, Outlines.of(shapes_px), grid, layers)
        for name in sums:
            sums[name] += part[name]
    totals = {name: total.item() for name, total in summary.rounded_totals(sums).items()}
    return AreaFigures(
        area_ha=summary.area_ha(shapes_deg).item(), has_rules="suitability" in run.shown, **totals
    )


def _windows_under(run: Run, shape_px: shapely.Geometry) -> list[Window]:
    if not np.isfinite(shape_px.bounds).all():  # It lies beyond the maps' projection.
        return []
    window = run.grid.window.overlap(window_around(shape_px))
    if window is None:
        return []
    if window.pixels > _MOST_AREA_PX:
        raise InputError(
            f"That area spans over {_MOST_AREA_PX / 1e6:g} million pixels. "
            "Draw a smaller one, or give it to a run as zones."
        )
    return list(window.split(_READ_PX))


def _land_layers(run: Run, window: Window) -> dict[str, Array]:
    """The layers that `summary.sum_totals` reads, with stand-ins for any that the run lacks."""

    def read(name: str, stand_in: Array | float) -> Array:
        if name in run.shown:
            return run.store.read(run.shown[name], window)[0]
        return np.full(window.shape, stand_in, np.float32)

    pv_yield = read("pv_yield", stand_in=0)
    return {
        "pv_yield": pv_yield,
        "slope": read("slope", stand_in=pv_yield),  # It only has to be NaN off the maps.
        "suitability": read("suitability", stand_in=100),
        "capacity_density": read("capacity_density", stand_in=_usual_mwp_ha()),
    }


@cache
def _usual_mwp_ha() -> float:
    return yaml_file.load("default", "config/rules").validate(Rules).rows.mwp_ha(USUAL_GCR)
