"""report.html: maps, distributions and assumptions in one file.

Part of this stage runs inside each block's task (`dag/tasks.py`), which tallies the layers while
they are in memory. Only layers that were computed earlier are read again here.
"""

from functools import partial

from pydantic import Field

from sunshed import __version__
from sunshed.report.drawing import MapSources
from sunshed.report.maps import Summary, maps_page
from sunshed.stages._base import FinalOperation, Results, Stage
from sunshed.stages.pv_yield import PvYield
from sunshed.stages.suitability import Suitability
from sunshed.store.layers import TERRAIN, TERRAIN_FLAGS


class Report(FinalOperation):
    title: str | None = Field(None, max_length=200, description="a title of up to 200 letters")

    reads_all = True
    needs = (TERRAIN,)
    cpu_ns_per_pixel = 20
    even = True
    revision = 2

    def files(self, stage: Stage) -> list[str]:
        return [_report_file(stage)]

    def finish(self, results: Results) -> Summary:
        sources = MapSources(
            store=results.store,
            area=results.area,
            flags=results.entries[TERRAIN_FLAGS],
            entries=results.shown,
            terrain=results.entries[TERRAIN],
            code_version=(__version__, self.revision),
        )
        page, summary = maps_page(
            title=self.title or results.title or "Terrain shading",
            sources=sources,
            fresh_tallies=results.tallies,
            cache_folder=results.drafts.parent,
            blocks=results.blocks,
            mapper=results.map,
            tables=results.tables,
            line_tables=results.line_tables,
            supply_curves=results.supply_curves,
            earlier_warnings=results.warnings,
            reason_label=partial(_reason_label, results.stage),
        )
        with (results.drafts / _report_file(results.stage)).open("w", encoding="utf-8") as file:
            file.writelines(page)
        return summary


def _reason_label(stage: Stage, reason: str) -> str:
    """With two sets of rules, no one limit is true of both maps."""
    suitabilities = [s.operation for s in stage.before if isinstance(s.operation, Suitability)]
    pv_yield = stage.earlier(PvYield)
    if len(suitabilities) != 1 or pv_yield is None:
        return reason.replace("_", " ")
    return suitabilities[0].all_rules.reason_label(reason, pv_yield.system.rows)


def _report_file(stage: Stage) -> str:
    return f"report{stage.suffix}.html"
