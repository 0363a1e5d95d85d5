"""Totals by province or other zone."""

from typing import Any

import shapely

from sunshed.geo.area import to_lattice
from sunshed.geo.packed import unpacked
from sunshed.report.tables import shown_rows
from sunshed.stages._base import Results, Stage
from sunshed.stages._polygons import PolygonOperation

_SHOWN = 300


class Zones(PolygonOperation):
    cpu_ns_per_pixel = 35
    noun = "zone"

    def tables(self, stage: Stage) -> list[str]:
        return super().tables(stage) if self.source else []

    def finish(self, results: Results) -> dict[str, Any]:
        if self.source is None:
            return {}
        frame = self.measure_source(results)
        summary, grid = self.write(results, frame, "Zones", []), results.area.grid
        shown = frame[frame["mapped_ha"] > 0].sort_values("energy_mwh", ascending=False, kind="stable").head(_SHOWN)
        borders = shapely.boundary(to_lattice(unpacked(shown["geometry"]), grid))
        lines = shapely.get_parts(shapely.simplify(borders, max(grid.window.shape) / 1500))
        outlines = [shapely.get_coordinates(line).round(1).tolist() for line in lines]
        rows = shown_rows(shown, "lcoe_unit" in summary)
        return summary | {"warnings": self.warnings(results, frame), "_rows": rows, "_outlines": outlines}
