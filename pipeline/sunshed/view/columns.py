"""What the list and the panels call the columns of a table, and how they write their numbers."""

from typing import NamedTuple

import pandas as pd

from sunshed.report.tables import as_texts


class Column(NamedTuple):
    name: str
    heading: str
    unit: str = ""
    decimals: int | None = None  # None writes a value as it is.

    @property
    def title(self) -> str:
        return f"{self.heading}, {self.unit}" if self.unit else self.heading

    def text(self, value: object) -> str:
        if pd.isna(value):
            return "–"
        if self.decimals is None:
            return as_texts(pd.Series([value]))[0]
        return f"{value:,.{self.decimals}f}"


# In the order of the list.
_FIGURES = (
    Column("lcoe", "LCOE", "per MWh", 1),
    Column("tier", "Tier", "", 0),
    Column("capacity_mwp", "Capacity", "MWp", 1),
    Column("pv_yield_kwh_kwp", "Yield", "kWh/kWp", 0),
    Column("connection_km", "Line", "km", 1),
    Column("connection_kv", "Voltage", "kV", 0),
    Column("area_ha", "Area", "ha", 1),
    Column("usable_ha", "Usable", "ha", 1),
    Column("room_to_grow_ha", "Room to grow", "ha", 0),
    Column("slope_deg", "Slope", "°", 1),
    Column("elevation_m", "Elevation", "m", 0),
    Column("shading_loss_percent", "Shading", "%", 1),
    Column("grid_distance_km", "To the grid", "km", 1),
    Column("roads_distance_km", "To a road", "km", 1),
    Column("town_km", "To a town", "km", 1),
    Column("flood_ha", "May flood", "ha", 1),
    Column("drainage_height_m", "Above drainage", "m", 0),
    Column("suitability", "Suitability", "of 100", 0),
    Column("pv_yield_p90_kwh_kwp", "P90 yield", "kWh/kWp", 0),
    Column("energy_mwh", "Energy", "MWh a year", 0),
    Column("practical_mwp", "Practical", "MWp", 0),
    Column("parcels", "Parcels", "", 0),
)


def figure_columns(names: list[str], lcoe_unit: str | None) -> list[Column]:
    """Those of our figures that are among the names, with any further distances last."""
    columns = {column.name: column for column in _FIGURES if column.name in names}
    if "lcoe" in columns and lcoe_unit:
        columns["lcoe"] = columns["lcoe"]._replace(unit=lcoe_unit)
    for name in names:
        if name.endswith("_distance_km") and name not in columns:
            target = name.removesuffix("_distance_km").replace("_", " ")
            columns[name] = Column(name, f"To {target}", "km", 1)
    return list(columns.values())
