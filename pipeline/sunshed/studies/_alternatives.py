"""What else could stand at a site, under its own horizon: other planes, mounts and systems."""

from typing import NamedTuple, get_args

import numpy as np

from sunshed.core.arrays import Array
from sunshed.core.year import day_number
from sunshed.formats import yaml_file
from sunshed.plant.hours import market_slots
from sunshed.plant.like_run import load_system
from sunshed.plant.model import Plant, energies
from sunshed.plant.options import Mount
from sunshed.siting.market import Market, value_of
from sunshed.siting.rules import Rules
from sunshed.solar.best import Orientation, best_orientation, best_tilts_deg
from sunshed.solar.plane import equator_azimuth_deg
from sunshed.solar.timeline import mean_solar_offset

_USUAL_TILT_PER_LATITUDE = 0.8  # Only where the search for the best plane starts.
_KWP_PER_MWP = 1000
_SYSTEMS = ("fixed", "tracker")

Outcomes = dict[str, dict[str, float]]  # Yearly figures, by the name of each alternative.


class BestTilts(NamedTuple):
    """Degrees at the plant's azimuth; NaN where there is no irradiation."""

    annual: float
    monthly: Array  # (12,)
    daily: Array  # (365,)


def best_tilts(plant: Plant) -> BestTilts:
    steps = plant.lit_steps
    local = steps.index + mean_solar_offset(plant.lon_deg)
    annual, monthly, daily = best_tilts_deg(
        plant.exposures.shaded,
        plant.azimuth_deg,
        plant.lit_weights_h,
        np.zeros(len(steps), int),
        steps["month"].to_numpy(),
        day_number(local.month, local.day),
    )
    return BestTilts(annual.item(), _padded(monthly, 12), _padded(daily, 365))


def _padded(tilts_deg: Array, length: int) -> Array:
    """The last months or days are lacking if they are dark or not measured."""
    return np.pad(tilts_deg, (0, length - len(tilts_deg)), constant_values=np.nan)


def compare_planes(fixed: Plant, best_tilt_deg: float) -> Outcomes:
    """A fixed plant as it is, at the best tilt for its azimuth, and on the best plane of all."""
    first_guess = Orientation(
        _USUAL_TILT_PER_LATITUDE * abs(fixed.lat_deg), equator_azimuth_deg(fixed.lat_deg >= 0)
    )
    best = best_orientation(fixed.exposures.shaded, fixed.lit_weights_h, first_guess)
    planes = {
        "this": _outcome(fixed),
        "best_tilt": _outcome(fixed.with_fixed_plane(best_tilt_deg, fixed.azimuth_deg)),
        "best": _outcome(fixed.with_fixed_plane(best.tilt_deg, best.azimuth_deg)),
    }
    for plane in planes.values():
        plane["cost_percent"] = 100 * (1 - plane["poa"] / planes["best"]["poa"])
    return planes


def compare_mounts(plant: Plant, fixed: Plant) -> Outcomes:
    """The plant on each mount, with the gain over `fixed`, which is the plant on a fixed one."""
    mounts = {}
    for mount in get_args(Mount):
        mounts[mount] = _outcome(fixed if mount == "fixed" else plant.with_mount(mount))
    for outcome in mounts.values():
        outcome["gain_percent"] = 100 * (outcome["pv_yield"] / mounts["fixed"]["pv_yield"] - 1)
    return mounts


def compare_systems(plant: Plant, market: Market | None) -> Outcomes:
    """The shipped systems in rows on the plant's ground, with what they give and earn per ha."""
    layout = yaml_file.load("default", "config/rules").validate(Rules).rows
    systems = {}
    for name in _SYSTEMS:
        system = load_system(name)
        assert system.rows
        in_rows = plant.with_mount(system.rows.mount, system)
        outcome = _outcome(in_rows)
        outcome["mwp_ha"] = layout.mwp_ha(system.rows.ground_cover)
        outcome["mwh_ha"] = outcome["mwp_ha"] * outcome["pv_yield"]
        if market:
            value = value_of(market_slots(in_rows, _KWP_PER_MWP, market))
            outcome["capture_price"] = value.capture_price
            outcome["capture_rate"] = value.capture_rate
            outcome["revenue_per_mwp"] = value.revenue
            outcome["revenue_per_ha"] = value.revenue * outcome["mwp_ha"]
        systems[name] = outcome
    return systems


def _outcome(plant: Plant) -> dict[str, float]:
    outcome = {}
    if plant.mount == "fixed":
        outcome["tilt"] = plant.tilt_deg
        outcome["azimuth"] = plant.azimuth_deg
    year = energies(plant.by_year())
    for name in ("poa", "shading_loss", "pv_yield"):
        outcome[name] = np.float64(year[name])  # A NumPy number may be divided by zero.
    return outcome
