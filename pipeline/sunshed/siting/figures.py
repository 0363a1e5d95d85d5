"""The figures of a parcel or zone, from sums of the layers over it."""

from collections.abc import Iterable, Sequence

import numpy as np

from sunshed.core.arrays import Array
from sunshed.core.kernels import kernel
from sunshed.core.simd import or_zero
from sunshed.core.trig import sin_cos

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
PRICED = {
    "lcoe": "The cost of a MWh from a plant on it, of its own size or at most of the target's",
    "longitude": "Of a point inside it",
    "latitude": "Of that point",
    "main_obstacle": "The rule that takes most of it; or else too narrow, or smaller than the target",
}
TOTALS = ("mapped_ha", "usable_ha", "capacity_mwp", "energy_mwh")
SPENDING = ("exclusion", "capacity_density", "pv_yield", "lcoe")
_NONE = np.float32(0)
_FAINT = np.float32(1e-9)  # the weight of excluded land in means of the usable: it tells only where all is excluded


def mean_columns(kinds: Iterable[str]) -> dict[str, str]:
    return MEANS | {kind: f"{kind}_km" for kind in kinds if kind.endswith("_distance")}


def meanings(columns: Iterable[str], priced: bool) -> dict[str, str]:
    """Of those among the columns that are ours."""
    found = COLUMNS | {c: "Mean distance, up to 100 km" for c in columns if c.endswith("_distance_km")}
    if priced:
        found |= PRICED | {
            "mapped_ha": "The part that the maps cover",
            "usable_ha": "The part that no rule excludes; means are over this, where there is any",
            "suitability": "Mean suitability",
        }
    return {column: found[column] for column in columns if column in found}


def summands(layers: dict[str, Array], area_m2: Array) -> Array:
    """What each pixel adds, as (fields, rows, columns). With a cost of energy, means are of the usable land."""
    means, slope = mean_columns(layers), layers["slope"]
    out = np.empty((len(TOTALS) + 4 + len(means), *slope.shape), np.float32)
    out[0] = (area_m2 / 1e4).astype(np.float32)
    land = (layers[kind] for kind in ("slope", "aspect", "suitability", "capacity_density", "pv_yield"))
    _sum_up(*(values.ravel() for values in (*land, layers.get("lcoe", slope[:0]))), out.reshape(len(out), -1))
    for field, kind in zip(out[8:], means, strict=True):
        _weigh(layers[kind], out[5], field)
    return out


@kernel
def _sum_up(
    slope: Array, aspect: Array, suitability: Array, mwp_ha: Array, pv_yield: Array, lcoe: Array, out: Array
) -> None:
    """The first eight fields, from the hectares in the first. Loops with many arrays would not vectorise."""
    hectares, usable_ha, mwp, mwh = out[0], out[1], out[2], out[3]
    spent, weight, east, north = out[4], out[5], out[6], out[7]
    for n in range(len(slope)):
        hectares[n] = hectares[n] if slope[n] == slope[n] else _NONE
        usable_ha[n] = hectares[n] if suitability[n] > 0 else _NONE
    for n in range(len(slope)):
        mwp[n] = or_zero(mwp_ha[n] * usable_ha[n])
        mwh[n] = or_zero(pv_yield[n] * mwp[n])
    for n in range(len(lcoe)):
        spent[n], weight[n] = or_zero(lcoe[n] * mwh[n]), usable_ha[n] + _FAINT * hectares[n]
    for n in range(0 if len(lcoe) else len(slope)):
        spent[n], weight[n] = _NONE, hectares[n]
    for n in range(len(slope)):
        (rise, run), (sine, cosine) = sin_cos(slope[n]), sin_cos(aspect[n])
        fall = weight[n] * rise / run
        east[n], north[n] = or_zero(sine * fall), or_zero(cosine * fall)


def spending(layers: dict[str, Array], area_m2: Array) -> tuple[Array, Array, int]:
    """From the layers of `SPENDING`, the one field of `summands` that costs change, which follows the `TOTALS`."""
    usable_ha = (area_m2 / 1e4).astype(np.float32) * (layers["exclusion"] == 0)
    spent = np.empty((1, *usable_ha.shape), np.float32)
    _weigh(layers["lcoe"], usable_ha * layers["capacity_density"] * layers["pv_yield"], spent[0])
    return spent, layers["exclusion"], 0


@kernel
def _weigh(values: Array, weights: Array, out: Array) -> None:
    """Their product, with 0 for NaN."""
    for row in range(out.shape[0]):
        for col in range(out.shape[1]):
            out[row, col] = or_zero(values[row, col] * weights[row, col])


def figures(totals: Sequence[Array], kinds: list[str]) -> dict[str, Array]:
    """From the sums of `summands`, an array for each field."""
    columns = list(mean_columns(kinds).values())
    spent, weight, east, north, *sums = totals[len(TOTALS) : len(TOTALS) + 4 + len(columns)]
    weight, found = np.where(weight > 0, weight, np.nan), dict(zip(TOTALS, totals, strict=False))
    means = {column: total / weight for column, total in zip(columns, sums, strict=True)}
    tilted = np.hypot(east, north) / weight > 1e-6
    means["aspect_deg"] = np.where(tilted, np.degrees(np.arctan2(east, north)) % 360, np.nan)
    if "lcoe" in kinds:
        means["lcoe"] = spent / np.where(spent > 0, found["energy_mwh"], np.nan)
    found = {c: v.round(7) for c, v in found.items()} | {c: v.round(3, out=v) for c, v in means.items()}
    return {column: found[column] for column in dict.fromkeys([*COLUMNS, *found]) if column in found}
