"""QGIS styles and a project, written without QGIS."""

from dataclasses import dataclass

import shapely
from pyproj import CRS

from sunshed.area import outline_of
from sunshed.grid import Grid
from sunshed.layers import Layer
from sunshed.report.styles import Scale, style_of
from sunshed.report.templating import render


@dataclass(frozen=True)
class RasterLayer:
    layer: Layer
    scale: Scale
    provider: str
    source: str


def style_xml(layer: Layer, scale: Scale) -> str:
    return render("style.qml", layer=layer, scale=scale)


def project_xml(title: str, grid: Grid, rasters: list[RasterLayer]) -> str:
    x, y = grid.to_map(*shapely.get_coordinates(outline_of(grid.window)).T)
    groups: dict[str, list[RasterLayer]] = {}
    for raster in rasters:
        groups.setdefault(style_of(raster.layer).group, []).append(raster)
    extent = x.min(), y.min(), x.max(), y.max()
    return render("project.qgs", title=title, crs=CRS(grid.crs), extent=extent, groups=groups, rasters=rasters)
