"""A style for each layer, and a QGIS project that opens them all."""

from sunshed.report import qgis, styles
from sunshed.stages._base import FinalOperation, Results, Stage
from sunshed.store.layers import TERRAIN, credits_of


class Qgis(FinalOperation):
    revision = 2
    reads_all = True
    cpu_ns_per_pixel = 0
    even = True

    def files(self, stage: Stage) -> list[str]:
        layer_names = []
        table_names = []
        for earlier in stage.before:
            layer_names += [
                layer.name for layer in earlier.layers if layer.stored and not layer.hidden
            ]
            if isinstance(earlier.operation, FinalOperation):
                # A supply curve has no shapes, and the land's features have no one kind of shape.
                files = earlier.operation.files(earlier)
                tables = earlier.operation.tables(earlier)
                table_names += [
                    name for name in tables if {f"{name}.gpkg", f"{name}.csv"} <= set(files)
                ]
        style_files = [_style_file(name) for name in layer_names + table_names]
        return [_project_file(stage), *style_files]

    def finish(self, results: Results) -> dict[str, object]:
        layers = _map_layers(results)
        for layer in layers:
            (results.drafts / _style_file(layer.name)).write_text(qgis.style_xml(layer), "utf-8")
        credits = credits_of(results.entries.values())
        project = qgis.project_xml(results.title, results.area.grid, layers, credits)
        (results.drafts / _project_file(results.stage)).write_text(project, "utf-8")
        return {}


def _project_file(stage: Stage) -> str:
    return f"sunshed{stage.suffix}.qgs"


def _style_file(layer_name: str) -> str:
    return f"{layer_name}.qml"


def _map_layers(results: Results) -> list[qgis.MapLayer]:
    """The project's layers from the top down: the tables, latest first, and then the rasters."""
    layers = []
    all_credits = credits_of(results.entries.values())
    for table in [*reversed(results.tables), *results.line_tables]:
        address = results.home.address(table["table"], vector=True)
        layers.append(qgis.vector_layer(table, address, all_credits))
    scales = styles.cached_scales(results.store, results.shown, results.drafts.parent)
    for entry in styles.in_order(results.shown):
        address = results.home.address(entry.name)
        credits = credits_of([results.entries[TERRAIN], entry])
        layers.append(qgis.raster_layer(entry.layer, scales[entry.name], address, credits))
    return layers
