"""The content of report.html: each layer's map and histogram, the tables, and the assumptions."""

import base64
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pyproj import CRS

from sunshed.core.credits import is_credit
from sunshed.core.sky_label import SkyLabel
from sunshed.core.work import Mapper
from sunshed.errors import listed
from sunshed.formats import world
from sunshed.geo import ground
from sunshed.geo.area import lonlat_outline
from sunshed.geo.grid import Grid, Window
from sunshed.report import first_page, pictures, styles
from sunshed.report.drawing import MapSources, cached_jpegs
from sunshed.report.histogram import Histogram
from sunshed.report.tallies import SURFACE, Surface, Tallies
from sunshed.report.templating import NOT_GIVEN, render_in_pieces
from sunshed.store.layers import Entry, Layer, credits_of

# What a final stage says of its results, as it stands in run.json. Keys that start with `_` are
# meant for the report alone.
Summary = dict[str, Any]
Line = list[list[float]]  # The column and row of each point, on the maps' lattice.

_HISTOGRAM_BARS = 32
_LEGEND_TICKS = 6
_NAMED_TERRAIN_FILES = 4
_M2_PER_KM2 = 1e6


class Bar(NamedTuple):
    share: float
    colour: str


class ClassRow(NamedTuple):
    colour: str
    label: str
    share: float
    hectares: float


class MonthlyRow(NamedTuple):
    layer: Layer
    means: list[float]


class Assumption(NamedTuple):
    subject: str
    text: str
    layer_names: list[str]  # Of the layers that assume it; empty if no layer assumes otherwise.


@dataclass(frozen=True)
class Sheet:
    """One layer's section of the report: its map, beside a histogram or a list of classes."""

    entry: Entry
    scale: styles.Scale
    jpeg: bytes
    histogram: Histogram | None  # Weighted in m². None if the layer has no value anywhere.

    @property
    def layer(self) -> Layer:
        return self.entry.layer

    @property
    def title(self) -> str:
        return styles.title_of(self.layer)

    @property
    def style(self) -> styles.Style:
        return styles.style_of(self.layer)

    @property
    def sky(self) -> SkyLabel | None:
        return self.entry.sky

    @property
    def not_given(self) -> str | None:
        return self.entry.notes.get(NOT_GIVEN)

    @property
    def jpeg_base64(self) -> str:
        return base64.b64encode(self.jpeg).decode()

    @property
    def ticks(self) -> list[pictures.Tick]:
        """Of the legend and the histogram. Positions are shares of their width."""
        return pictures.legend_ticks(self.scale, _LEGEND_TICKS)

    @property
    def has_statistics(self) -> bool:
        """Whether the layer has a mean and quantiles, which classes have not."""
        return self.histogram is not None and not self.scale.coded

    def bars(self) -> list[Bar]:
        """The histogram over the legend's range, in the legend's colours."""
        assert self.histogram is not None
        scale = self.scale
        shares = self.histogram.bar_shares(scale.low, scale.high, _HISTOGRAM_BARS)
        colours_rgb = scale.rgb(np.linspace(scale.low, scale.high, _HISTOGRAM_BARS))
        return [
            Bar(share, "#" + bytes(rgb).hex())
            for share, rgb in zip(shares, colours_rgb, strict=True)
        ]

    def classes(self) -> list[ClassRow]:
        """The classes that occur. The first, such as "usable", leads; the rest follow by area."""
        if self.histogram is None:
            return []
        scale = self.scale
        areas_ha = [self.histogram.weight_of(int(code)) / ground.M2_PER_HA for code in scale.values]
        rows = [
            ClassRow(colour, label, area_ha / sum(areas_ha), area_ha)
            for colour, label, area_ha in zip(scale.colours, scale.labels, areas_ha, strict=True)
            if area_ha
        ]
        return sorted(rows, key=lambda row: (row.label != scale.labels[0], -row.share))


def maps_page(
    *,
    title: str,
    sources: MapSources,
    fresh_tallies: Tallies,
    cache_folder: Path,
    blocks: list[Window],
    mapper: Mapper,
    tables: list[Summary],
    line_tables: list[Summary],
    supply_curves: list[Summary],
    earlier_warnings: list[str],
    reason_label: Callable[[str], str],
) -> tuple[Iterator[str], Summary]:
    """Make the report.

    Args:
        title: The page's heading.
        sources: All layers that are not hidden, and their store.
        fresh_tallies: The histograms of the layers that this run computed.
        cache_folder: Holds histograms, scales and pictures from one report to the next.
        blocks: The region's blocks, for layers that must be read to be tallied.
        mapper: Runs tasks on the workers.
        tables: The summaries of the tables of parcels, sites and zones.
        line_tables: Those of the routed lines.
        supply_curves: The charts of the supply curves, with their captions.
        earlier_warnings: Those of the run so far.
        reason_label: Puts a reason for exclusion into words, with its limit.

    Returns:
        The HTML in pieces, and the report's own summary: areas, means and new warnings.
    """
    grid = sources.area.grid
    entries = styles.in_order(sources.entries)
    mapped = _mapped_layers(entries)
    monthly = [entry for entry in entries if styles.is_monthly(entry.layer)]
    sources = replace(sources, entries=mapped + monthly)

    tallies = sources.cached_tallies(fresh_tallies, cache_folder / "tallies", blocks, mapper)
    land_km2 = _area_km2(tallies, Surface.LAND)
    water_km2 = _area_km2(tallies, Surface.WATER)
    warnings = _warnings(mapped, tallies)
    if water_km2 and not land_km2:
        # Level ground is taken for water. If all is level, it is likelier a made-up DEM than a sea.
        sources = replace(sources, land_only=False)
        tallies = sources.read_tallies(blocks, mapper)
        land_km2 = water_km2
        water_km2 = 0

    scales = styles.cached_scales(sources.store, entries, cache_folder)
    jpegs = cached_jpegs(sources, mapped, scales, cache_folder / "pictures", mapper)
    sheets = [
        Sheet(entry, scales[entry.name], jpegs[entry.name], tallies[entry.name].get(0))
        for entry in mapped
    ]
    # Those about the answer come before those about the inputs.
    of_tables = [warning for table in tables for warning in table.get("warnings", [])]
    all_warnings = list(dict.fromkeys([*of_tables, *warnings, *earlier_warnings]))
    frame = pictures.Frame.around(grid)
    ranked_points = _ranked_points(tables, frame)
    credits = [*credits_of([sources.terrain, *entries]), f"{world.SETTLEMENTS_CREDIT}."]
    page = render_in_pieces(
        "maps.html",
        title=title,
        place=_describe_place(grid, land_km2),
        skies=list(dict.fromkeys(entry.sky.description for entry in entries if entry.sky)),
        frame=frame,
        region=first_page.region_words(sources.area),
        borders=_svg_path(first_page.border_lines(sources.area), frame),
        towns=first_page.town_labels(sources.area, frame, ranked_points),
        main_warnings=first_page.main_warnings(all_warnings, entries),
        outlines=_svg_path(_lines_under("_outlines", tables), frame),
        routes=_svg_path(_lines_under("_lines", line_tables), frame),
        ranked_points=ranked_points,
        reason_label=reason_label,
        sheets=sheets,
        has_water=water_km2 > 0,
        water_colour=pictures.WATER_COLOUR,
        tables=tables,
        supply_curves=supply_curves,
        monthly_rows=_monthly_rows(monthly, tallies),
        assumptions=_assumptions(entries),
        terrain_files=_terrain_files(sources.terrain),
        credits=list(dict.fromkeys(credits)),
        warnings=all_warnings,
    )

    means = {
        sheet.layer.name: round(sheet.histogram.mean, 3)
        for sheet in sheets
        if sheet.histogram and sheet.has_statistics
    }
    summary = {
        "land_km2": round(land_km2, 3),
        "water_km2": round(water_km2, 3),
        "means": means,
        "warnings": warnings,
    }
    return page, summary


def _mapped_layers(entries: list[Entry]) -> list[Entry]:
    """The layers that get a map. Where land is priced, its cost and its exclusions lead."""
    mapped = [entry for entry in entries if styles.style_of(entry.layer).has_map]
    if any(entry.layer.kind == "lcoe" for entry in mapped):
        mapped.sort(key=lambda entry: entry.layer.kind not in ("lcoe", "exclusion"))
    return mapped


def _area_km2(tallies: Tallies, surface: Surface) -> float:
    return tallies[SURFACE][0].weight_of(surface) / _M2_PER_KM2


def _warnings(mapped: list[Entry], tallies: Tallies) -> list[str]:
    warnings = []
    void_km2 = _area_km2(tallies, Surface.VOID)
    if void_km2:
        warnings.append(
            f"{void_km2:,.2f} km² stay blank: the DEM has voids there that are too wide to fill, "
            "or that reach its edge."
        )
    for entry in mapped:
        if entry.layer.kind != "exclusion":
            continue
        share = _class_share(entry.layer, tallies[entry.name].get(0), "elevation")
        if share > 0.5:
            warnings.append(
                f"{share:.0%} of the region is excluded for its elevation. "
                "Set max_elevation_m to build there."
            )
    return warnings


def _class_share(layer: Layer, histogram: Histogram | None, class_name: str) -> float:
    codes = {name: code for code, name in layer.classes}
    if histogram is None or class_name not in codes:
        return 0.0
    return histogram.weight_of(codes[class_name]) / histogram.total_weight


def _describe_place(grid: Grid, land_km2: float) -> str:
    west, south, east, north = (round(degrees, 2) for degrees in lonlat_outline(grid).bounds)
    label = pictures.degrees_label
    latitudes = f"{label(south, 'NS')} to {label(north, 'NS')}"
    longitudes = f"{label(west, 'EW')} to {label(east, 'EW')}"
    decimals = 0 if land_km2 >= 100 else 2
    pixel_height_m, pixel_width_m = ground.pixel_size_m(grid)
    parts = [
        f"{latitudes}, {longitudes}",
        f"{land_km2:,.{decimals}f} km² of land",
        f"pixels of {pixel_width_m:.0f} × {pixel_height_m:.0f} m",
        CRS(grid.crs).name,
    ]
    return " · ".join(parts)


def _lines_under(key: str, tables: list[Summary]) -> list[Line]:
    return [line for table in tables for line in table.get(key, ())]


def _svg_path(lines: list[Line], frame: pictures.Frame) -> str:
    """The data of one SVG path."""
    return "".join("M" + " ".join(f"{x:g},{y:g}" for x, y in frame.to_svg(line)) for line in lines)


def _ranked_points(tables: list[Summary], frame: pictures.Frame) -> list[list[float]]:
    """Where the best rows of the first ranked table lie on a map, best first."""
    for table in tables:
        if table.get("_marks"):
            return frame.to_svg(table["_marks"])
    return []


def _monthly_rows(monthly: list[Entry], tallies: Tallies) -> list[MonthlyRow]:
    rows = []
    for entry in monthly:
        if by_month := tallies[entry.name]:
            rows.append(MonthlyRow(entry.layer, [by_month[month].mean for month in range(12)]))
    return rows


def _assumptions(entries: list[Entry]) -> list[Assumption]:
    """What the layers assume, with each text once."""
    by_subject: dict[str, dict[str, list[str]]] = {}  # Layers' names, by subject and by text.
    for entry in reversed(entries):
        for subject, text in entry.assumptions.items():
            if is_credit(subject):  # They have a row of their own.
                continue
            by_text = by_subject.setdefault(subject, {})
            by_text.setdefault(text, []).append(entry.name)

    assumptions = []
    for subject, by_text in by_subject.items():
        layers_differ = len(by_text) > 1
        for text, layer_names in by_text.items():
            assumptions.append(Assumption(subject, text, layer_names if layers_differ else []))
    return assumptions


def _terrain_files(terrain: Entry) -> str:
    names = dict.fromkeys(Path(source["path"]).name for source in terrain.notes["_inputs"])
    return listed(names, _NAMED_TERRAIN_FILES)
