"""The maps on the first page of a case: the site, its surroundings and its country."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from sunshed.core.arrays import Array
from sunshed.geo.area import Box
from sunshed.report.styles import Scale, round_step
from sunshed.store.layers import BYTE_NODATA

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_OUTLINE = "#d7191c"
_ROWS = "#12309a"
_LINE = "#c2007a"
_STREAM = "#1c7ed6"
_EXCLUDED_ALPHA = 0.45
_LEAST_KEYED_SHARE = 0.004  # A reason that covers less of a map is left out of its key.
_FEATURE_STYLES: dict[str, dict[str, Any]] = {
    "protected": {"color": "#7b3294", "lw": 1.2, "ls": "--", "label": "Protected land"},
    "road": {"color": "#8a6d3b", "lw": 0.9, "label": "Road or railway"},
    "line": {"color": "#222222", "lw": 1.0, "label": "Power line"},
}


class Town(NamedTuple):
    name: str
    east_m: float
    north_m: float


class LandMap(NamedTuple):
    """A square of land. Shapes are in metres, and rasters have their first row in the south."""

    box_m: Box
    heights_m: Array
    exclusion: Array
    reasons: Scale
    is_stream: Array
    features: pd.DataFrame  # With the columns kind and geometry.
    towns: list[Town]
    outline_m: shapely.Geometry
    line_m: shapely.Geometry  # To the grid. It may be empty.
    rows_m: Array


class Locator(NamedTuple):
    """All in degrees."""

    name: str
    box: Box
    country: shapely.Geometry
    neighbours: list[shapely.Geometry]
    lon: float
    lat: float


def draw(near: LandMap, wide: LandMap, locator: Locator, figure: Figure) -> None:
    figure.set_size_inches(11, 5.1)
    panels = figure.subplot_mosaic(
        [["near", "wide", "country"], ["near", "wide", "key"]],
        width_ratios=(2, 2, 1.05),
        height_ratios=(1, 2),
    )
    keys = _draw_land(panels["near"], near, "The site and its rows")
    _draw_contours(panels["near"], near)
    keys |= _draw_land(panels["wide"], wide, "Its surroundings")
    _draw_country(panels["country"], locator)
    panels["key"].axis("off")
    panels["key"].legend(keys.values(), keys.keys(), loc="upper left", fontsize=10, borderaxespad=0)


def _draw_land(axes: Axes, land: LandMap, title: str) -> dict[str, Artist]:
    """Returns a sample of each thing drawn, by its name in the key."""
    from matplotlib.colors import LightSource

    west, south, east, north = land.box_m
    extent = (west, east, south, north)
    dot_m = (east - west) / len(land.heights_m)
    heights_m = np.nan_to_num(land.heights_m, nan=float(np.nanmean(land.heights_m)))
    # Seen from straight above, a slope is as bright as the cosine of its angle to the light.
    rise_north, rise_east = np.gradient(2 * heights_m, dot_m)
    normals = np.stack([-rise_east, -rise_north, np.ones_like(heights_m)], axis=-1)
    brightness = normals @ LightSource(315, 45).direction / np.linalg.norm(normals, axis=-1)
    axes.imshow(brightness, "gray", vmin=-0.5, vmax=0.8, extent=extent, origin="lower")

    keys = _draw_shapes(axes, land) | _draw_exclusions(axes, land, extent)
    for town in land.towns:
        axes.plot(town.east_m, town.north_m, "o", ms=4, color="white", mec="black", zorder=6)
        _label(axes, town.name, (town.east_m, town.north_m), offset=(0, 5))
    _draw_scale_bar(axes, land.box_m)
    axes.set(xlim=(west, east), ylim=(south, north), xticks=[], yticks=[], title=title)
    axes.spines[:].set(visible=True, color="#9aa5b1")
    return keys


def _draw_exclusions(
    axes: Axes, land: LandMap, extent: tuple[float, float, float, float]
) -> dict[str, Artist]:
    from matplotlib.colors import to_rgba
    from matplotlib.patches import Patch

    is_excluded = (land.exclusion != 0) & (land.exclusion != BYTE_NODATA)
    rgba = np.dstack([land.reasons.rgb(land.exclusion) / 255, _EXCLUDED_ALPHA * is_excluded])
    rgba[land.is_stream] = to_rgba(_STREAM)
    axes.imshow(rgba, extent=extent, origin="lower", interpolation="nearest")

    keys: dict[str, Artist] = {}
    if land.is_stream.any():
        keys["Stream"] = Patch(color=_STREAM)
    reasons = land.reasons
    for code, colour, name in zip(reasons.values, reasons.colours, reasons.labels, strict=True):
        if code and (land.exclusion == code).mean() > _LEAST_KEYED_SHARE:
            sample = Patch(color=colour, alpha=_EXCLUDED_ALPHA, lw=0)
            keys[f"Excluded: {name.replace('_', ' ')}"] = sample
    return keys


def _draw_shapes(axes: Axes, land: LandMap) -> dict[str, Artist]:
    from matplotlib.collections import PolyCollection
    from matplotlib.patches import Patch

    keys: dict[str, Artist] = {}
    (keys["Outline"],) = axes.plot(*_path(land.outline_m), color=_OUTLINE, lw=2, zorder=5)
    if len(land.rows_m):
        corners = shapely.get_coordinates(land.rows_m).reshape(-1, 5, 2)
        axes.add_collection(
            PolyCollection(list(corners), facecolors=_ROWS, lw=0, snap=False, zorder=3)
        )
        keys["Rows of modules"] = Patch(color=_ROWS)
    if not land.line_m.is_empty:
        (keys["New line"],) = axes.plot(*_path(land.line_m), color=_LINE, lw=2.5, zorder=4)

    frame = shapely.box(*land.box_m)
    is_in_frame = shapely.intersects(land.features["geometry"].to_numpy(object), frame)
    for kind, features in land.features[is_in_frame].groupby("kind"):
        shapes_m = features["geometry"].to_numpy()
        if kind == "substation":
            east_m, north_m = shapely.get_coordinates(shapely.centroid(shapes_m)).T
            (keys["Substation"],) = axes.plot(east_m, north_m, "s", color="#222222", zorder=6)
        else:
            style = _FEATURE_STYLES[kind]
            (keys[style["label"]],) = axes.plot(*_path(shapes_m), zorder=2, **style)
    return keys


def _path(shapes: Array | shapely.Geometry) -> Array:
    """(2, points): the shapes' lines and borders, with NaN between them."""
    parts = shapely.get_parts(shapes)
    is_area = shapely.get_dimensions(parts) == 2
    lines = np.concatenate([parts[~is_area], shapely.get_rings(parts[is_area])])
    points, owners = shapely.get_coordinates(lines, return_index=True)
    return np.insert(points, np.flatnonzero(np.diff(owners)) + 1, np.nan, axis=0).T


def _draw_contours(axes: Axes, land: LandMap) -> None:
    lowest_m, highest_m = np.nanmin(land.heights_m), np.nanmax(land.heights_m)
    step_m = max(round_step(highest_m - lowest_m, 8), 1)
    levels = np.arange(np.ceil(lowest_m / step_m) * step_m, highest_m, step_m)
    if len(levels) == 0:
        return
    west, south, east, north = land.box_m
    contours = axes.contour(
        land.heights_m, levels, extent=(west, east, south, north), colors="#8a7a66", linewidths=0.5
    )
    axes.clabel(contours, fmt="%g m", fontsize=7)


def _draw_scale_bar(axes: Axes, box_m: Box) -> None:
    west, south, east, _ = box_m
    side_m = east - west
    length_m = round_step(side_m, 7)
    start_m = west + 0.04 * side_m
    north_m = south + 0.035 * side_m
    axes.plot([start_m, start_m + length_m], [north_m] * 2, color="black", lw=2.5, zorder=7)
    length = f"{length_m / 1000:g} km" if length_m >= 1000 else f"{length_m:g} m"
    _label(axes, length, (start_m + length_m / 2, north_m), offset=(0, 4))
    _label(axes, "N ↑", (east - 0.06 * side_m, north_m), offset=(0, 0))


def _label(axes: Axes, text: str, place: tuple[float, float], offset: tuple[int, int]) -> None:
    from matplotlib.patheffects import withStroke

    halo = [withStroke(linewidth=3, foreground="white")]
    axes.annotate(
        text, place, offset, textcoords="offset points", ha="center", path_effects=halo, zorder=8
    )


def _draw_country(axes: Axes, locator: Locator) -> None:
    west, south, east, north = locator.box
    tolerance_deg = (east - west) / 400
    for shapes, colour in ((locator.neighbours, "#eceff1"), ([locator.country], "#f3dfb5")):
        for part in shapely.get_parts(shapely.simplify(np.array(shapes, object), tolerance_deg)):
            if part.area > 10 * tolerance_deg**2:
                axes.fill(*part.exterior.xy, color=colour, ec="#9aa5b1", lw=0.4)
    axes.plot(locator.lon, locator.lat, "o", color=_OUTLINE, mec="white", ms=8)
    axes.set(xlim=(west, east), ylim=(south, north), xticks=[], yticks=[], title=locator.name)
    axes.set_aspect(1 / np.cos(np.radians((south + north) / 2)))
    axes.spines[:].set(visible=True, color="#9aa5b1")
