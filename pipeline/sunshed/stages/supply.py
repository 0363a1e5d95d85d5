"""The table `supply`: the supply curves of the region and of each zone, by `siting/supply.py`."""

from functools import partial

import numpy as np
import pandas as pd

from sunshed.core.arrays import kind_of
from sunshed.formats import tables
from sunshed.geo import ground
from sunshed.geo.area import lonlat_outline
from sunshed.geo.grid import Window
from sunshed.geo.packed import packed
from sunshed.geo.shapes import as_multipolygons
from sunshed.report.styles import round_step
from sunshed.report.tables import SupplyChart, labels, supply_chart
from sunshed.report.templating import NOT_GIVEN
from sunshed.siting import supply
from sunshed.siting.supply import Curve
from sunshed.stages import practical
from sunshed.stages._base import Stage, StageSummary
from sunshed.stages._polygons import (
    PolygonOperation,
    PolygonResults,
    Polygons,
    describe_table,
    sky_of,
)
from sunshed.stages._sums import PolygonSums
from sunshed.stages.lcoe import Lcoe
from sunshed.store.layers import Entry, Table

_MOST_ZONES = 10_000
_MOST_DRAWN_ZONES = 100
_COMPARED_SHARE = 0.01  # Zones are ordered by their cost at this share of the region's capacity.
_COARSE_PIXEL_M = 150
_COST_STEPS = 4
_TITLE = "Supply curves"
_MEANINGS = {
    "point_id": "The number of this point, counted through all curves",
    "zone_id": "That of the table of zones, or 0 for the whole region",
    "zone": "The zone's name",
    "lcoe": "A levelised cost of a MWh",
    "capacity_mwp": "The DC capacity on all of the zone's land that costs no more",
    "practical_mwp": "The part of that in the practical potential",
    "lcoe_unit": "The unit of lcoe",
    "sky": "The sky that the yield assumes",
    "not_given": "The constraints that were not checked, for lack of their data",
}


class Supply(PolygonOperation):
    needs = ("lcoe", "capacity_density")
    cpu_ns_per_pixel = 10
    noun = "zone"
    revision = 2

    def table_name(self, stage: Stage) -> str:
        return f"supply{stage.suffix}"

    def tables(self, stage: Stage) -> list[str]:
        return [self.table_name(stage)]

    def files(self, stage: Stage) -> list[str]:
        return [f"{self.table_name(stage)}.csv"]

    def columns(
        self, stage: Stage, prepared: Polygons | None, entries: dict[str, Entry]
    ) -> dict[str, dict[str, str]]:
        return {self.table_name(stage): dict.fromkeys(_meanings(stage), "")}

    def gather(
        self,
        stage: Stage,
        prepared: Polygons | None,
        entries: dict[str, Entry],
        blocks: list[Window],
        last: StageSummary,
    ) -> PolygonSums:
        """The first polygon is the whole region, and the zones follow it."""
        layers = [stage.entry(kind, entries) for kind in self.needs]
        sum_names = ["capacity_mwp"]
        if stage.input("practical_share"):
            layers.append(stage.entry("practical_share", entries))
            sum_names.append("practical_mwp")
        grid = stage.entry("lcoe", entries).grid
        everywhere = lonlat_outline(grid.at(grid.window.padded(2, 2)))
        shapes_deg = packed(as_multipolygons(np.array([everywhere])))
        if prepared and not _too_many(prepared):
            shapes_deg = np.append(shapes_deg, prepared.shapes_deg)
        adder = partial(supply.sum_by_cost, _lcoe_floor(stage))
        zeros = {name: np.zeros((len(shapes_deg), supply.CLASS_COUNT)) for name in sum_names}
        return PolygonSums(shapes_deg, layers, adder, zeros, blocks)

    def finish(self, results: PolygonResults) -> StageSummary:
        zones = results.prepared
        names = ["whole region"]
        warnings = []
        if zones and _too_many(zones):
            warnings.append(
                f"There are over {_MOST_ZONES:,} zones, so only the region has a supply curve."
            )
        elif zones:
            names += _zone_names(zones)

        assert results.gathering
        sums = results.gathering.take(results)
        lcoe_floor = _lcoe_floor(results.stage)
        curves = []
        for number, name in enumerate(names):
            its_sums = {column: by_zone[number] for column, by_zone in sums.items()}
            curves.append(supply.curve(name, its_sums, lcoe_floor))

        lcoe = results.entry("lcoe")
        assumptions = {
            "lcoe_unit": lcoe.layer.unit,
            "sky": sky_of(lcoe).name,
            "not_given": lcoe.notes.get(NOT_GIVEN),
        }
        [file_name] = self.files(results.stage)
        table = _as_table(curves).assign(**assumptions)
        tables.write_csv(results.drafts / file_name, table)
        self._write_to_database(results, table)
        potential = _potential(results, region=curves[0])
        shown = {
            "charts": _charts(curves),
            "file": file_name,
            "potential": potential["words"],
            "steps": _steps(curves[0]),
        }
        return {"warnings": warnings, "potential": potential, "_supply": assumptions | shown}

    def _write_to_database(self, results: PolygonResults, table: pd.DataFrame) -> None:
        table.insert(0, "point_id", np.arange(len(table)) + 1)
        version = Table(
            name=self.table_name(results.stage),
            title=_TITLE,
            sky=sky_of(results.entry("lcoe")).description,
            key=results.key,
            lineage=results.lineage,
            indexed=["zone_id"],
            comments=_meanings(results.stage),
            kinds={column: kind_of(table[column]) for column in table},
            description=describe_table(results, _TITLE),
        )
        results.write_table(version, table)


def _meanings(stage: Stage) -> dict[str, str]:
    if stage.input("practical_share"):
        return _MEANINGS
    return {column: meaning for column, meaning in _MEANINGS.items() if column != "practical_mwp"}


def _potential(results: PolygonResults, region: Curve) -> StageSummary:
    """The region's totals, with sentences that say what they count."""
    potential: StageSummary = {"technical_mwp": round(region.total_mwp, 3)}
    sentences = [f"Technical potential: {_power(region.total_mwp)}, on all usable land."]
    if region.practical_mwp is not None:
        practical_mwp = float(region.practical_mwp.max(initial=0))
        potential["practical_mwp"] = round(practical_mwp, 3)
        counted = results.entry("practical_share").notes[practical.NOTE]
        sentences.append(f"Practical potential: {_power(practical_mwp)}, on {counted}.")
    pixel_m = ground.nominal_pixel_m(results.area.grid)
    if pixel_m > _COARSE_PIXEL_M:
        sentences.append(
            f"Pixels of {pixel_m:.0f} m hide steep ground, so in hills these totals may be twice "
            "too high: of a strip north of Elazığ, 96% is usable at 900 m and 51% at 30 m."
        )
    return potential | {"words": " ".join(sentences)}


def _steps(region: Curve) -> list[dict[str, object]]:
    """The capacity that costs at most each of a few round sums, up to about the median cost."""
    if region.total_mwp == 0:
        return []
    least_lcoe = region.lcoe[0]
    median_lcoe = max(region.lcoe_at(region.total_mwp / 2), 1.02 * least_lcoe)
    step = round_step(median_lcoe - least_lcoe, _COST_STEPS + 1)
    steps: list[dict[str, object]] = []
    for lcoe in step * (np.floor(least_lcoe / step) + 1 + np.arange(_COST_STEPS)):
        last = np.searchsorted(region.lcoe, lcoe, side="right") - 1
        powers = {"technical": _power(region.capacity_mwp[last])}
        if region.practical_mwp is not None:
            powers["practical"] = _power(region.practical_mwp[last])
        steps.append({"lcoe": round(float(lcoe), 6), **powers})
    return steps


def _power(mwp: float) -> str:
    """To two digits, which is as well as a potential is known."""
    rounded_mwp = float(f"{mwp:.2g}")
    return f"{rounded_mwp / 1000:,g} GWp" if rounded_mwp >= 1000 else f"{rounded_mwp:g} MWp"


def _too_many(zones: Polygons) -> bool:
    return len(zones.shapes_deg) > _MOST_ZONES


def _lcoe_floor(stage: Stage) -> float:
    lcoe = stage.earlier(Lcoe)
    assert lcoe  # It makes the layer that this stage needs.
    return lcoe.lcoe_floor


def _zone_names(zones: Polygons) -> list[str]:
    attributes = zones.attributes.reset_index(drop=True)
    attributes.insert(0, "zone_id", np.arange(len(attributes)) + 1)
    return labels(attributes)


def _as_table(curves: list[Curve]) -> pd.DataFrame:
    """A row for each point of each curve. The region's `zone_id` is 0."""
    parts = []
    for zone_id, curve in enumerate(curves):
        columns = {
            "zone_id": zone_id,
            "zone": curve.name,
            "lcoe": curve.lcoe.round(3),
            "capacity_mwp": curve.capacity_mwp.round(3),
        }
        if curve.practical_mwp is not None:
            columns["practical_mwp"] = curve.practical_mwp.round(3)
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def _charts(curves: list[Curve]) -> list[SupplyChart]:
    """One of the region; and, if several zones have usable land, one of the cheapest zones."""
    region, *zones = curves
    if region.total_mwp == 0:
        return []
    charts = [supply_chart([region])]
    zones = [zone for zone in zones if zone.total_mwp > 0]
    if len(zones) > 1:
        zones.sort(key=lambda zone: zone.lcoe_at(_COMPARED_SHARE * region.total_mwp))
        charts.append(supply_chart(zones[:_MOST_DRAWN_ZONES]))
    return charts
