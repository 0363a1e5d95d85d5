"""The uncertainty of one year's yield, from three independent, normally distributed errors.

Each is a standard deviation in percent of the yield. docs/accuracy.md gives the evidence.
"""

import numpy as np

from sunshed.core.arrays import Array

CLIMATE = 5.1  # Of the typical sky's yearly GHI, against ground stations.
YEAR_TO_YEAR = 3.4  # Of one year's GHI about its mean, at the median of those stations.
# Thevenard and Pelland (2013): transposition 3, module rating 3, soiling 2, snow 1.5, others 5.
MODEL = 7.0

ATLAS_DEG = (-45, 60)  # Beyond these latitudes the typical sky is a weather model's.
HIGH_M = 2500  # Above this elevation satellite irradiance is less certain.
# How far below its mean a normal variable is exceeded with each probability, in percent.
_DEVIATIONS = {"p50": 0.0, "p75": 0.6745, "p90": 1.2816, "p99": 2.3263}

WORDS = (
    f"P90 is for any one year, from errors of {CLIMATE:g}% in the climate "
    f"(twice that above {HIGH_M:,} m and beyond 60° N or 45° S), "
    f"{YEAR_TO_YEAR:g}% from year to year and {MODEL:g}% in the model"
)


def climate_percent(lat_deg: Array | float, elevation_m: Array | float) -> Array:
    """The error of the long-term mean GHI. The arguments broadcast.

    It is doubled at high latitudes and in high mountains, as the Global Solar Atlas does.
    """
    south_deg, north_deg = ATLAS_DEG
    latitude_deg = np.asarray(lat_deg)
    beyond_atlas = (latitude_deg < south_deg) | (latitude_deg > north_deg)
    is_high = np.asarray(elevation_m) > HIGH_M
    return CLIMATE * np.where(beyond_atlas | is_high, 2, 1)


def total_percent(lat_deg: Array | float, elevation_m: Array | float, years: int = 1) -> Array:
    """The three errors, added in quadrature, for the mean of so many years."""
    weather_variance = YEAR_TO_YEAR**2 / years
    return np.sqrt(climate_percent(lat_deg, elevation_m) ** 2 + weather_variance + MODEL**2)


def exceedance_shares(lat_deg: float, elevation_m: float, years: int) -> dict[str, float]:
    """P50, P75, P90 and P99 of the mean yield of so many years, as shares of the expected one."""
    deviation = float(total_percent(lat_deg, elevation_m, years)) / 100
    return {name: 1 - count * deviation for name, count in _DEVIATIONS.items()}


def p90_share(lat_deg: Array | float, elevation_m: Array | float) -> Array:
    """The share of the expected yield (P50) that a year exceeds nine times in ten."""
    return 1 - _DEVIATIONS["p90"] * total_percent(lat_deg, elevation_m) / 100
