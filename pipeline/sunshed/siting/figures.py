"""The figures of a parcel or zone, from sums of the layers over it."""

import numpy as np

from sunshed.core.arrays import Array

MEANS = {
    "elevation": "elevation_m",
    "slope": "slope_deg",
    "ghi": "ghi_kwh_m2",
    "shading_loss": "shading_loss_percent",
    "pv_yield": "pv_yield_kwh_kwp",
    "suitability": "suitability",
}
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
    "pv_yield_p90_kwh_kwp": "The yield that one year beats nine times in ten",
    "suitability": "Mean suitability, with excluded land as 0",
    "capacity_mwp": "What the usable part holds",
    "energy_mwh": "What that capacity yields a year",
}
SUMS = ("mapped_ha", "usable_ha", "capacity_mwp", "energy_mwh", "east", "north", *MEANS.values())


def summands(layers: dict[str, Array], area_m2: Array) -> Array:
    """(SUMS, rows, columns): what each pixel adds."""
    hectares = (area_m2 / 1e4).astype(np.float32) * ~np.isnan(layers["slope"])
    layers = {kind: np.where(np.isnan(values), np.float32(0), values) for kind, values in layers.items()}
    usable = layers["suitability"] > 0
    capacity = usable * layers["capacity_density"]
    fall, aspect = np.tan(np.radians(layers["slope"])), np.radians(layers["aspect"])
    fields = [
        np.ones_like(fall),
        usable,
        capacity,
        capacity * layers["pv_yield"],
        fall * np.sin(aspect),
        fall * np.cos(aspect),
    ]
    return np.stack([*fields, *(layers[kind] for kind in MEANS)]) * hectares


def figures(totals: Array, area_ha: Array) -> dict[str, Array]:
    """COLUMNS, from (shapes, SUMS)."""
    sums = dict(zip(SUMS, totals.T, strict=True))
    mapped = np.where(sums["mapped_ha"] > 0, sums["mapped_ha"], np.nan)
    means = {column: sums[column] / mapped for column in MEANS.values()}
    tilted = np.hypot(sums["east"], sums["north"]) / mapped > 1e-6
    means["aspect_deg"] = np.where(tilted, np.degrees(np.arctan2(sums["east"], sums["north"])) % 360, np.nan)
    found = {"area_ha": area_ha} | sums | means
    return {column: found[column].round(3 if column in means else 7) for column in COLUMNS if column in found}
