"""Supply curves of the region and of each zone."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sunshed.core.arrays import Array
from sunshed.formats import tables
from sunshed.geo.area import lonlat_outline
from sunshed.geo.packed import packed
from sunshed.geo.shapes import as_multipolygons
from sunshed.report.tables import labels, supply_chart
from sunshed.report.templating import NOT_GIVEN
from sunshed.siting import supply
from sunshed.stages._base import Results, Stage
from sunshed.stages._polygons import PolygonOperation, sums_over, with_short_edges
from sunshed.stages.lcoe import Lcoe

_MOST_ZONES = 10_000
_DRAWN = 100


class Supply(PolygonOperation):
    needs = ("lcoe", "capacity_density")
    cpu_ns_per_pixel = 30
    noun = "zone"

    def tables(self, stage: Stage) -> list[str]:
        return []

    def files(self, stage: Stage) -> list[str]:
        return [f"supply{stage.suffix}.csv"]

    def finish(self, results: Results) -> dict[str, Any]:
        priced, entry = results.stage.earlier(Lcoe), results.entry("lcoe")
        assert priced  # it makes the layer that this stage needs
        zones, shapes, _ = results.prepared or (pd.DataFrame(), np.array([], object), [])
        too_many = len(zones) > _MOST_ZONES
        warnings = [f"There are over {_MOST_ZONES:,} zones, so only the region has a supply curve."] * too_many
        zones = zones[: 0 if too_many else None].reset_index(drop=True)
        zones.insert(0, "zone_id", np.arange(len(zones)) + 1)
        everywhere = lonlat_outline(entry.grid.at(entry.grid.window.padded(2, 2)))
        shapes = np.append(packed(as_multipolygons(np.array([everywhere]))), shapes[: len(zones)])
        floor = priced.costs.floor(priced.tracks)
        shapes = with_short_edges(shapes)
        sums = sums_over(results, shapes, list(self.needs), partial(_capacity, floor), 1 + supply.STEPS)
        names = ["whole region", *labels(zones)]
        curves = [supply.curve(row[1:], floor) for row in np.column_stack(sums)]
        parts = [
            pd.DataFrame({"zone_id": n, "zone": names[n], "lcoe": costs.round(3), "capacity_mwp": mwp.round(3)})
            for n, (costs, mwp) in enumerate(curves)
        ]
        remarks = {
            "lcoe_unit": entry.layer.unit,
            "sky": entry.notes["sky"].split(" (")[0],
            "not_given": entry.notes.get(NOT_GIVEN),
        }
        tables.write_csv(results.drafts / self.files(results.stage)[0], pd.concat(parts).assign(**remarks))
        lines = [
            (name, costs.tolist(), mwp.tolist()) for name, (costs, mwp) in zip(names, curves, strict=True) if len(mwp)
        ]
        cheapest = sorted(lines[1:], key=lambda line: np.interp(0.01 * lines[0][2][-1], line[2], line[1], right=np.inf))
        charts = [supply_chart(group) for group in (lines[:1], cheapest[:_DRAWN] * (len(cheapest) > 1)) if group]
        return {"warnings": warnings, "_supply": remarks | {"charts": charts, "file": self.files(results.stage)[0]}}


def _capacity(floor: float, layers: dict[str, Array], area_m2: Array) -> tuple[Array, Array, int]:
    hectares = (area_m2 / 1e4).astype(np.float32)
    mwp = np.where(np.isnan(layers["lcoe"]), np.float32(0), layers["capacity_density"]) * hectares
    return mwp[None], supply.classes(layers["lcoe"], floor), supply.STEPS
