"""Skies from global horizontal irradiation (GHI): the typical sky's, a table's or a raster's."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from sunshed.core.arrays import Array
from sunshed.core.keys import digest_of
from sunshed.core.resources import shipped
from sunshed.core.spelling import spelt
from sunshed.core.year import MONTH_DAYS
from sunshed.errors import InputError
from sunshed.formats.monthly import Table
from sunshed.inputs.sky import air, checks, rasters, typical
from sunshed.inputs.sky.checks import DAILY_KWH_PER_UNIT, MOST_DAILY_KWH_M2
from sunshed.inputs.sky.context import Sky, SkyContext
from sunshed.inputs.sky.places import blended, described
from sunshed.solar.climate import Gridded, Months, at_point
from sunshed.solar.lattice import node_latitude
from sunshed.solar.monthly import days_at

# The clearness index is GHI over the extraterrestrial irradiation. Beyond these bounds, the unit
# must be wrong.
_LEAST_YEARLY_CLEARNESS = 0.2
_MOST_YEARLY_CLEARNESS = 0.8
_MOST_MONTHLY_CLEARNESS = 0.9
_TWILIGHT_KWH_M2 = 2  # A month of polar night may still have this much.
# The same bounds for a yearly raster, as a ratio to the typical sky.
_LEAST_RATIO_TO_TYPICAL = 0.6
_MOST_RATIO_TO_TYPICAL = 1.4

_SHADING_WARNING = (
    "GHI from Solargis or PVGIS may already hold terrain shading, which would count twice."
)


def typical_sky(context: SkyContext) -> Sky:
    """The long-term means that ship with sunshed, with their air temperature."""
    context.warnings += typical.accuracy_warnings(context.extent_deg)
    # Stored layers carry this digest, so it covers only the grids that change their pixels.
    names = ("air", "light", "seasons", "shade")
    world_grids = [shipped("config") / "world" / f"{name}.tif" for name in names]
    context.contents.append(digest_of(*world_grids))
    climate = replace(
        context.clear_climate(),
        ghi_kwh_m2=typical.ghi_kwh_m2,
        beam=typical.beam_factor if context.options.diffuse == "auto" else None,
        sea_level_c=typical.sea_level_c,
        notes={"air": air.TYPICAL_NOTE, "credits": typical.CREDITS},
    )
    return Sky(climate, kind="typical", name="the typical sky", details=typical.SKY_DETAILS)


def read_sky(context: SkyContext, source: str) -> Sky:
    """A sky from the user's monthly table, monthly rasters or yearly raster."""
    if not rasters.is_raster(source):
        context.warnings.append(_SHADING_WARNING)
        table, unit = read_table(context, source)
        return _monthly_sky(context, blended(table), f"{described(table)}, in {unit} per m²")

    grid, values_with_gaps = rasters.gridded(source, context.extent_deg)
    context.warnings += rasters.mismatch_warnings(source, "ghi")
    name = Path(source).name
    rows, _, bands = values_with_gaps.shape
    if bands == 1:
        return _yearly_sky(context, grid, name)
    context.warnings.append(_SHADING_WARNING)
    first_row, _ = grid.corner
    latitudes = [node_latitude(first_row + row) for row in range(rows)]
    unit = context.options.sky_unit or _guess_unit(values_with_gaps)
    _check_clearness(values_with_gaps, unit, np.array(latitudes), source)
    kwh_m2 = _monthly_kwh_m2(grid.values, unit)
    context.contents.append(kwh_m2.tolist())
    detail = f"{name}, in {unit} per m², averaged to 5′"
    return _monthly_sky(context, Gridded(grid.corner, kwh_m2), detail)


def read_table(context: SkyContext, source: str) -> tuple[Table, str]:
    """A table of GHI converted to kWh/m² a month, and the unit that it was read in."""
    table, _ = context.monthly_table(source, "ghi")
    unit = context.options.sky_unit or checks.light_unit(table) or _guess_unit(table.values)
    _check_clearness(table.values, unit, context.latitudes(table), table.source)
    table.values = _monthly_kwh_m2(table.values, unit)
    return table, unit


def _monthly_sky(context: SkyContext, ghi_kwh_m2: Months, detail: str) -> Sky:
    climate = replace(context.clear_climate(), ghi_kwh_m2=ghi_kwh_m2)
    return Sky(climate, kind="given", name="monthly GHI", details=(detail,))


def _guess_unit(values: Array) -> str:
    return "kWh/day" if np.nanmax(values) < MOST_DAILY_KWH_M2 else "kWh/month"


def _monthly_kwh_m2(values: Array, unit: str) -> Array:
    return values * DAILY_KWH_PER_UNIT[unit] * MONTH_DAYS


def _check_clearness(values: Array, unit: str, latitudes: Array, source: str) -> None:
    """Refuse GHI (latitudes, ..., 12) that is impossible in that unit. NaN is left out."""
    kwh_m2 = _monthly_kwh_m2(values, unit)
    extraterrestrial = np.array([days_at(float(lat)).monthly_kwh_m2 for lat in latitudes])
    if kwh_m2.ndim == 3:  # A raster has columns too.
        extraterrestrial = extraterrestrial[:, None, :]
    extraterrestrial = np.where(np.isnan(kwh_m2), np.nan, extraterrestrial)

    clearness = np.nansum(kwh_m2) / np.nansum(extraterrestrial)
    is_year_possible = _LEAST_YEARLY_CLEARNESS < clearness < _MOST_YEARLY_CLEARNESS
    most_kwh_m2 = _MOST_MONTHLY_CLEARNESS * extraterrestrial + _TWILIGHT_KWH_M2
    if not is_year_possible or (kwh_m2 > most_kwh_m2).any() or (kwh_m2 < 0).any():
        raise InputError(
            f"{source} is not the monthly GHI of these latitudes in {unit} per m². "
            f"Set {spelt('sky_unit')}."
        )


def _yearly_sky(context: SkyContext, grid: Gridded, name: str) -> Sky:
    """The typical sky with the user's yearly totals, which are taken to include terrain shading."""
    guessed_unit = "kWh/day" if grid.values.max() < MOST_DAILY_KWH_M2 else "kWh/year"
    unit = context.options.sky_unit or guessed_unit
    yearly_kwh_per_unit = (DAILY_KWH_PER_UNIT[unit] * MONTH_DAYS).sum()
    year = Gridded(grid.corner, grid.values * yearly_kwh_per_unit)
    typical_climate = typical_sky(context).climate

    point = context.extent_deg.representative_point()
    given_kwh_m2 = at_point(year, point.y, point.x).sum()
    typical_kwh_m2 = at_point(typical.ghi_kwh_m2, point.y, point.x).sum()
    if not _LEAST_RATIO_TO_TYPICAL < given_kwh_m2 / typical_kwh_m2 < _MOST_RATIO_TO_TYPICAL:
        raise InputError(
            f"{name}, read in {unit} per m², gives a yearly GHI of {given_kwh_m2:,.0f} kWh/m² "
            f"where about {typical_kwh_m2:,.0f} is typical. "
            f"Check that it is GHI, and set {spelt('sky_unit')}."
        )
    context.contents.append(year.values.tolist())
    climate = replace(
        typical_climate, ghi_kwh_m2=typical.SeasonalGhi(year), shaded=typical.shading_loss
    )
    details = (f"{name}, in {unit} per m², over 5′, freed of its terrain shade", "typical seasons")
    return Sky(climate, kind="given", name="yearly GHI", details=details)
