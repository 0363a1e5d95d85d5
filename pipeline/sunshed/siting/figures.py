"""The columns that sunshed adds to a table of parcels, sites or zones, and what they mean.

`siting/summary.py` computes them. A run is *priced* if it has the layer `lcoe`. Its tables have
more columns, and their means are over usable land only.
"""

from collections.abc import Iterable

CONNECTIONS = "connections"  # The name of the table of routed lines starts so.
LAND_FEATURES = "land_features"  # That of the grid, roads and protected land starts so.
GROWTH_REACH_M = 2000

# In the order of the table.
COLUMNS = {
    "area_ha": "Area on the ellipsoid",
    "mapped_ha": "The part that the maps cover; means are over this",
    "usable_ha": "The part that no rule excludes",
    "elevation_m": "Mean elevation",
    "slope_deg": "Mean slope",
    "aspect_deg": "The way the mean plane faces, clockwise from true north; empty if level",
    "ghi_kwh_m2": "Mean global horizontal irradiation a year",
    "shading_loss_percent": "Mean terrain shading loss",
    "pv_yield_kwh_kwp": "Mean PV yield a year",
    "pv_yield_p90_kwh_kwp": "The yield that nine years in ten exceed",
    "suitability": "Mean suitability, with excluded land as 0",
    "capacity_mwp": "The DC capacity that fits on the usable part",
    "energy_mwh": "What that capacity yields a year",
}
PRICED_COLUMNS = {
    "lcoe": "Levelised cost of a MWh from a plant that fills it, up to the target size",
    "longitude": "Longitude of a point inside it",
    "latitude": "Latitude of that point",
    "main_obstacle": (
        "Too narrow; or the rule that excludes the most land; or else smaller than the target"
    ),
}
SHORTLIST_COLUMNS = {
    "site_key": "A name made from its place, which never names another place after a rerun",
    "nearest_town": "The nearest place of 1,000 people or more",
    "town_km": "The distance to that place",
    "connection_type": "How it would join the grid: bay, at a substation, or tap, on a line",
    "connection_kv": "The voltage at which it would join. Room on the grid is not known",
    "connection_kv_source": "stated, by the grid's file; or assumed, from grid_kv",
    "connection_km": "The length of its line: routed for a site or group, straight for a parcel",
    "connection_name": "The line or substation that it would join",
    "connection_cost": "The capital for the connection of a plant of the target size",
    "tier": "1 for those that our errors cannot tell from the cheapest; then 2, and so on",
    "main_difference": "What adds most to its cost over that of the cheapest",
}
GROWTH_COLUMNS = {
    "room_to_grow_ha": f"The usable land that adjoins it, within {GROWTH_REACH_M / 1000:g} km",
}
GROUP_COLUMNS = {
    "parcels": "The number of parcels in the group",
    "parcel_ids": "Their values of parcel_id, with spaces between them",
    "parcel_names": "Their names in the cadastre, such as block and number",
}
LINE_COLUMNS = {
    "connection_id": "The number of this line",
    "crosses": "What the line cannot avoid, of water, protected land, towns and cliffs",
}
_PRACTICAL_COLUMNS = {"practical_mwp": "The part of capacity_mwp in the practical potential"}
_FLOOD_COLUMNS = {
    "flood_ha": (
        "The part that may flood, in official zones or by a screen from terrain, not a flood map"
    ),
    "drainage_height_m": "Mean height above the nearest stream or water downhill",
}
_MEANINGS_IF_PRICED = {
    "mapped_ha": "The part that the maps cover",
    "usable_ha": "The part that no rule excludes; means are over this, where there is any",
    "suitability": "Mean suitability",
}


def geometry_type(table_name: str) -> str:
    if table_name.startswith(LAND_FEATURES):
        return "Geometry"
    return "MultiLineString" if table_name.startswith(CONNECTIONS) else "MultiPolygon"


def meanings(columns: Iterable[str], priced: bool) -> dict[str, str]:
    """The meaning of each column of a table that is sunshed's, and not the source file's.

    The source's columns stand before `area_ha`. They may have the name of a figure that this run
    does not measure, such as `flood_ha` or `school_distance_km`.
    """
    reserved = dict(COLUMNS)
    if priced:
        reserved |= PRICED_COLUMNS | SHORTLIST_COLUMNS | GROWTH_COLUMNS | LINE_COLUMNS
        reserved |= _MEANINGS_IF_PRICED
    optional = _FLOOD_COLUMNS | _PRACTICAL_COLUMNS

    by_column = {}
    for column in columns:
        is_past_source = "area_ha" in by_column
        if column in reserved:
            by_column[column] = reserved[column]
        elif is_past_source and column in optional:
            by_column[column] = optional[column]
        elif is_past_source and column.endswith("_distance_km"):
            by_column[column] = "Mean distance, up to 100 km"
    return by_column
