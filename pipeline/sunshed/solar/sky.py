"""The light at a lattice node, split as Hay–Davies splits it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from sunshed.grid import Array
from sunshed.solar.lattice import HEIGHTS_M, Node
from sunshed.solar.sunpath import KNOTS_DEG, extraterrestrial_w_m2

LAPSE_C_PER_M = 0.0065  # the standard atmosphere
_LOWEST_COS_ZENITH = 0.01745  # as in pvlib.irradiance.haydavies


@dataclass(frozen=True, eq=False)
class Air:
    sea_level_c: Array  # (12): monthly means, brought down by LAPSE_C_PER_M
    warmth_c: Array  # (12, knots): how much warmer than that it is while the sun shines
    wind_m_s: Array | None = None  # (12, knots)


@dataclass(frozen=True, eq=False)
class NodeSky:
    """W/m² by (month, sun elevation knot, height)."""

    direct: Array  # beam and circumsolar, on a plane that faces the sun
    isotropic: Array  # on an open horizontal plane
    sunny: Array | None = None  # (12, knots): the direct light comes in this share of the time, and so is stronger
    morning: Array | None = None  # (12, knots): mornings get this share more of it, and afternoons less
    air: Air | None = None


Sky = Callable[[Node], NodeSky]


def split_hay_davies(dni: Array, dhi: Array, dni_extra: Array, cos_zenith: Array) -> tuple[Array, Array]:
    """Direct (normal) and isotropic (horizontal) irradiance."""
    circumsolar = dhi * dni / dni_extra
    return dni + circumsolar / np.maximum(cos_zenith, _LOWEST_COS_ZENITH), np.maximum(dhi - circumsolar, 0)


@cache
def _air_mass() -> Array:
    from pvlib import atmosphere

    relative = atmosphere.get_relative_airmass(90 - KNOTS_DEG[:, None])
    return atmosphere.get_absolute_airmass(relative, atmosphere.alt2pres(np.array(HEIGHTS_M)))


@lru_cache(maxsize=4096)
def _clear_month(linke: float) -> Array:
    """Direct and isotropic light per unit of extraterrestrial irradiance, which both are linear in."""
    from pvlib.clearsky import ineichen

    zenith_deg = np.minimum(90 - KNOTS_DEG[:, None], 89.999)
    light = ineichen(zenith_deg, _air_mass(), linke, np.array(HEIGHTS_M), dni_extra=1.0)
    return np.stack(split_hay_davies(light["dni"], light["dhi"], np.ones(1), np.cos(np.radians(zenith_deg))))


@lru_cache(maxsize=512)
def clear_sky(linke_by_month: tuple[float, ...]) -> NodeSky:
    """pvlib's Ineichen–Perez model."""
    months = np.stack([_clear_month(linke) for linke in linke_by_month], axis=1)
    return NodeSky(*(months * extraterrestrial_w_m2()[:, None, None]).astype(np.float32))
