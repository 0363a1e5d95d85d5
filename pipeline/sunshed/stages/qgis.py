"""A style for each layer, and a QGIS project that opens them all."""

from typing import Any

from sunshed.report import qgis, styles
from sunshed.stages._base import FinalOperation, Results, Stage


class Qgis(FinalOperation):
    reads_all = True
    cpu_ns_per_pixel = 0

    def files(self, stage: Stage) -> list[str]:
        layers = [layer for s in stage.before for layer in s.layers if layer.stored and not layer.hidden]
        return [f"sunshed{stage.suffix}.qgs", *(f"{layer.name}.qml" for layer in layers)]

    def finish(self, results: Results) -> dict[str, Any]:
        rasters = []
        for entry in styles.in_order(results.shown):
            scale = styles.scale_of(results.store, entry)
            (results.drafts / f"{entry.name}.qml").write_text(qgis.style_xml(entry.layer, scale), "utf-8")
            rasters.append(qgis.RasterLayer(entry.layer, scale, *results.store.address(entry.name)))
        project = qgis.project_xml(results.title, results.area.grid, rasters)
        (results.drafts / self.files(results.stage)[0]).write_text(project, "utf-8")
        return {}


OPERATION = Qgis
