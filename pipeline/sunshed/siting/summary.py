"""The summary of a polygon: its areas, capacity, energy, means and cost.

Parcels, sites, zones and the areas drawn in the viewer are all summarised here, in two steps.

1. An *adder* sums layers over the polygons in one window of the maps. Sums add up from window
   to window, so a polygon may span any number of them.
2. `Summariser.figures` turns the whole sums into the columns of a table, such as means.

Layers are arrays (rows, columns) by kind, with NaN off the maps. Sums are arrays (polygons, ...)
by name. Land is *mapped* where it has a slope, and *usable* where no rule excludes it.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

import numpy as np
import shapely

from sunshed.core.arrays import Array
from sunshed.geo import ground
from sunshed.geo.grid import Grid
from sunshed.geo.packed import each, packed
from sunshed.geo.shapes import densified, reproject
from sunshed.siting import costs
from sunshed.siting.coverage import Coverage, Outlines
from sunshed.siting.figures import COLUMNS
from sunshed.siting.rules import FLOOD

Layers = Mapping[str, Array]
Sums = dict[str, Array]
Adder = Callable[[Coverage, Layers, Array], Sums]  # The array is each pixel's area in hectares.

TOTALS = ("mapped_ha", "usable_ha", "capacity_mwp", "energy_mwh")
# The column that holds the mean of each kind of layer.
MEAN_COLUMNS = {
    "elevation": "elevation_m",
    "slope": "slope_deg",
    "ghi": "ghi_kwh_m2",
    "shading_loss": "shading_loss_percent",
    "pv_yield": "pv_yield_kwh_kwp",
    "suitability": "suitability",
}
_OPTIONAL_MEANS = {"drainage_height": "drainage_height_m", "connection_cost": "connection_cost"}
LAND_KINDS = (*MEAN_COLUMNS, "aspect", "capacity_density")
YEARLY_COST_KINDS = ("capacity_density", "pv_yield", "lcoe")

_EQUAL_AREA_CRS = "EPSG:6933"
_LONGEST_EDGE_DEG = 0.01
_RAD_PER_DEG = np.float32(np.pi / 180)
# The weight of excluded land in means over usable land. It shows only where nothing is usable.
_EXCLUDED_WEIGHT = np.float32(1e-9)
_LEVEL_GRADIENT = 1e-6  # A mean plane that falls by less has no aspect.
_LEAST_OBSTACLE_SHARE = 0.001  # A rule that excludes less of a polygon is not its obstacle.
_TOTAL_DECIMALS = 7
_MEAN_DECIMALS = 3


def with_short_edges(shapes_deg: Array) -> Array:
    """Packed shapes with their long edges divided, as these would bend in another projection.

    Small shapes, which are most, are not copied.
    """
    shapes_deg = packed(shapes_deg).copy()
    is_long = each(shapely.length, shapes_deg) > 2 * _LONGEST_EDGE_DEG
    shapes_deg[is_long] = each(
        lambda shapes: packed(densified(shapes, _LONGEST_EDGE_DEG)), shapes_deg[is_long]
    )
    return shapes_deg


def area_ha(shapes_deg: Array) -> Array:
    """The area on the ellipsoid of shapes with short edges."""
    area_m2 = shapely.area(reproject(shapes_deg, "EPSG:4326", _EQUAL_AREA_CRS))
    return (area_m2 / ground.M2_PER_HA).round(_TOTAL_DECIMALS)


def pixel_area_ha(grid: Grid) -> Array:
    """The area of each pixel on the ellipsoid, shaped to broadcast to (rows, columns)."""
    return (ground.pixel_area_m2(grid) / ground.M2_PER_HA).astype(np.float32, order="C")


def sum_window(adder: Adder, outlines: Outlines, grid: Grid, layers: Layers) -> Sums:
    """The sums over those parts of the polygons that lie on a grid, which the layers cover."""
    return adder(outlines.coverage(grid.window), layers, pixel_area_ha(grid))


def sum_totals(coverage: Coverage, layers: Layers, pixel_ha: Array) -> Sums:
    """The adder of `TOTALS`. It reads slope, suitability, capacity_density and pv_yield."""
    mapped_ha, usable_ha = _mapped_and_usable_ha(layers, pixel_ha)
    capacity_mwp = usable_ha * layers["capacity_density"]
    return {
        "mapped_ha": coverage.sum(mapped_ha),
        "usable_ha": coverage.sum(usable_ha),
        "capacity_mwp": coverage.sum(capacity_mwp),
        "energy_mwh": coverage.sum(capacity_mwp * layers["pv_yield"]),
    }


def sum_yearly_cost(coverage: Coverage, layers: Layers, pixel_ha: Array) -> Sums:
    """The adder of the only sum that depends on costs. It reads `YEARLY_COST_KINDS`."""
    # Excluded land drops out by itself, as its LCOE is NaN.
    energy_mwh = pixel_ha * layers["capacity_density"] * layers["pv_yield"]
    return {"yearly_cost": coverage.sum(costs.yearly_cost(layers["lcoe"], energy_mwh))}


def practical_mwp(layers: Layers, pixel_ha: Array) -> Array:
    """Each pixel's part of the practical potential."""
    return pixel_ha * layers["capacity_density"] * layers["practical_share"] / np.float32(100)


def rounded_totals(sums: Sums) -> dict[str, Array]:
    return {name: sums[name].round(_TOTAL_DECIMALS) for name in TOTALS}


@dataclass(frozen=True)
class Summariser:
    """The whole summary, for the layers that a run has.

    If the run is priced, means are over usable land, where a plant would stand. Otherwise they
    are over all mapped land.
    """

    further_means: dict[str, str]  # The columns of layers such as grid_distance, by kind.
    priced: bool  # Whether there is a layer lcoe.
    reasons: tuple[str, ...]  # The name of each value of the layer exclusion; or none, if unused.
    practical: bool = False  # Whether there is a layer practical_share.

    @classmethod
    def of(
        cls, kinds: Collection[str], distance_kinds: list[str], reasons: tuple[str, ...]
    ) -> "Summariser":
        """For a run with layers of these kinds, of which some are its rules' distances."""
        further_means = {kind: f"{kind}_km" for kind in distance_kinds}
        further_means |= {kind: name for kind, name in _OPTIONAL_MEANS.items() if kind in kinds}
        return cls(further_means, "lcoe" in kinds, reasons, "practical_share" in kinds)

    @property
    def kinds(self) -> list[str]:
        """The layers that it reads."""
        kinds = [*LAND_KINDS, *self.further_means]
        if self.priced:
            kinds.append("lcoe")
        if self.reasons:
            kinds.append("exclusion")
        if self.practical:
            kinds.append("practical_share")
        return kinds

    @property
    def mean_columns(self) -> dict[str, str]:
        return MEAN_COLUMNS | self.further_means

    @property
    def further_columns(self) -> list[str]:
        """Those that only some runs have, other than for their costs."""
        columns = list(self.further_means.values())
        if FLOOD in self.reasons:
            columns.append("flood_ha")
        if self.practical:
            columns.append("practical_mwp")
        return columns

    @property
    def sum_names(self) -> list[str]:
        """Of all its sums. Manifests store the sums of zones in this order."""
        names = [
            *TOTALS,
            "yearly_cost",
            "weight",
            "fall_east",
            "fall_north",
            *self.mean_columns.values(),
            *self._reason_sum_names,
        ]
        if self.practical:
            names.append("practical_mwp")
        return names

    @property
    def _reason_sum_names(self) -> list[str]:
        # Numbered, since two reasons may have one name.
        return [f"reason_{number}_ha" for number in range(len(self.reasons))]

    def add_up(self, coverage: Coverage, layers: Layers, pixel_ha: Array) -> Sums:
        """The adder. The sum that is named after a mean's column is still to be divided."""
        sums = sum_totals(coverage, layers, pixel_ha)
        mapped_ha, usable_ha = _mapped_and_usable_ha(layers, pixel_ha)
        weight = mapped_ha
        if self.priced:
            weight = usable_ha + _EXCLUDED_WEIGHT * mapped_ha
            sums |= sum_yearly_cost(coverage, layers, pixel_ha)
        if self.reasons:
            by_reason = coverage.sum_by_class(mapped_ha, layers["exclusion"], len(self.reasons))
            sums.update(zip(self._reason_sum_names, by_reason.T, strict=True))
        if self.practical:
            sums["practical_mwp"] = coverage.sum(practical_mwp(layers, pixel_ha))

        sums["weight"] = coverage.sum(weight)
        for kind, column in self.mean_columns.items():
            sums[column] = coverage.sum(weight * layers[kind])

        # Aspects cannot be averaged as angles, so the vectors of steepest descent are.
        fall = weight * np.tan(layers["slope"] * _RAD_PER_DEG)
        aspect_rad = layers["aspect"] * _RAD_PER_DEG
        sums["fall_east"] = coverage.sum(fall * np.sin(aspect_rad))
        sums["fall_north"] = coverage.sum(fall * np.cos(aspect_rad))
        return sums

    def figures(self, sums: Sums) -> dict[str, Array]:
        """The numeric columns (polygons,), in the table's order. Means are NaN off the maps."""
        weight = np.where(sums["weight"] > 0, sums["weight"], np.nan)
        means = {column: sums[column] / weight for column in self.mean_columns.values()}
        means["aspect_deg"] = _aspect_deg(sums["fall_east"], sums["fall_north"], weight)
        if self.priced:
            means["lcoe"] = costs.mean_lcoe(sums["yearly_cost"], sums["energy_mwh"])
        for values in means.values():
            values.round(_MEAN_DECIMALS, out=values)
        means["aspect_deg"] %= 360  # Just west of north rounds up to 360.

        columns = rounded_totals(sums) | means
        if FLOOD in self.reasons:
            flood_ha = sums[self._reason_sum_names[self.reasons.index(FLOOD)]]
            columns["flood_ha"] = flood_ha.round(_TOTAL_DECIMALS)
        if self.practical:
            columns["practical_mwp"] = sums["practical_mwp"].round(_TOTAL_DECIMALS)
        in_order = {name: columns.pop(name) for name in COLUMNS if name in columns}
        return in_order | columns

    def excluded_ha(self, sums: Sums) -> list[tuple[str, Array]]:
        """Each reason, with the area that it excludes of each polygon."""
        by_reason = zip(self.reasons, self._reason_sum_names, strict=True)
        return [(reason, sums[name]) for reason, name in by_reason][1:]  # The first is usable land.

    def main_obstacles(self, sums: Sums) -> Array:
        """For each polygon of a priced run, the reason that excludes most of it, or None."""
        obstacles = np.full(len(sums["mapped_ha"]), None, object)
        most_ha = _LEAST_OBSTACLE_SHARE * sums["mapped_ha"]
        for reason, excluded_ha in self.excluded_ha(sums):
            obstacles[excluded_ha > most_ha] = reason
            np.maximum(most_ha, excluded_ha, out=most_ha)
        return obstacles


def _mapped_and_usable_ha(layers: Layers, pixel_ha: Array) -> tuple[Array, Array]:
    mapped_ha = pixel_ha * ~np.isnan(layers["slope"])
    return mapped_ha, mapped_ha * (layers["suitability"] > 0)


def _aspect_deg(fall_east: Array, fall_north: Array, weight: Array) -> Array:
    is_tilted = np.hypot(fall_east, fall_north) / weight > _LEVEL_GRADIENT
    return np.where(is_tilted, np.degrees(np.arctan2(fall_east, fall_north)) % 360, np.nan)
