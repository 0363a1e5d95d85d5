"""A synthetic year of hourly weather that keeps the monthly means of a climate.

Days follow Graham, Hollands and Unny (1988, Solar Energy 40): a Gaussian autoregressive series is
mapped onto each month's distribution of the daily clearness index, so dark days come in runs. That
distribution is a beta distribution below a very clear sky, with the spread of the place and month.

Hours follow the TAG model of Aguiar and Collares-Pereira (1992, Solar Energy 49), and are split
into beam and diffuse by Erbs, Klein and Duffie (1982). The air's daily swing follows Erbs, Klein
and Beckman (1983).

After each of these draws, one shift for each month or day restores the total that it must have.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from pvlib import irradiance
from scipy import special

from sunshed.core.arrays import Array
from sunshed.core.year import MONTH_DAYS, MONTH_OF_DAY, monthly_mean
from sunshed.solar import timeline
from sunshed.solar.monthly import MAX_CLEARNESS

_DAY_TO_DAY_CORRELATION = 0.29  # Graham et al. found it to be much the same in all climates.
_CLEAREST_LINKE = 2.0  # No day is brighter than a clear sky with this turbidity.
_LEAST_HEADROOM = 1.03  # The brightest day over the mean day, in a month that is all but cloudless.
_DARKEST_SHARE = 0.04  # Of the brightest possible day or hour.
# A beta distribution with more than this share of its greatest variance has hardly any mixed days.
_MOST_VARIANCE_SHARE = 0.6
_LEAST_SWING_C = 2.0
# Amplitudes and phases of the first four harmonics of the air's daily course, per degree of swing.
_AIR_HARMONICS = ((0.4632, 3.805), (0.0984, 0.360), (0.0168, 0.822), (0.0138, 3.513))
_BISECTIONS = 32
_TINY = 1e-9


class MonthlyMeans(NamedTuple):
    """What a synthetic year keeps of a climate. Each has twelve values."""

    ghi_wh_m2: Array  # The month's total.
    beam_wh_m2: Array  # The part of that which is direct.
    air_c: Array

    @classmethod
    def of(cls, steps: pd.DataFrame) -> "MonthlyMeans":
        """From a timeline that covers every month."""
        beam_wh_m2 = steps["dni"] * steps["up"] * steps["weight_h"]
        ghi_wh_m2 = beam_wh_m2 + steps["dhi"] * steps["weight_h"]
        month = steps["month"]
        return cls(
            ghi_wh_m2=ghi_wh_m2.groupby(month).sum().to_numpy(),
            beam_wh_m2=beam_wh_m2.groupby(month).sum().to_numpy(),
            air_c=steps["month_air_c"].groupby(month).mean().to_numpy(),
        )


class _Sun(NamedTuple):
    """Means over each hour of the local year, (365, 24)."""

    cos_zenith: Array  # 0 at night.
    daylight_share: Array
    extra_w_m2: Array  # Extraterrestrial, normal to the sun.
    clearest_w_m2: Array  # GHI under a very clear sky.

    @property
    def above_air_w_m2(self) -> Array:
        return self.extra_w_m2 * self.cos_zenith

    @property
    def daylight_cos_zenith(self) -> Array:
        """The mean over the part of the hour in which the sun is up."""
        return self.cos_zenith / np.maximum(self.daylight_share, _TINY)


def synthetic_year(
    means: MonthlyMeans,
    variability: Array,
    lat_deg: float,
    lon_deg: float,
    elevation_m: float,
    seed: int,
) -> pd.DataFrame:
    """Hourly ghi, dni, dhi and temp_air in pvlib's units, on the UTC middles of 8,760 hours.

    Args:
        means: The climate, under an open horizon.
        variability: (12,), the variance of the daily clearness index K over K × (1 − K).
        lat_deg, lon_deg, elevation_m: The place.
        seed: The same seed gives the same year.
    """
    rng = np.random.default_rng(seed)
    steps = timeline.year_steps(lat_deg, lon_deg, 1)
    sun = _hourly_sun(steps, elevation_m, means.ghi_wh_m2)
    daily_wh_m2 = _daily_ghi(means.ghi_wh_m2, variability, sun, rng)
    clearness = daily_wh_m2 / np.maximum(sun.above_air_w_m2.sum(axis=1), _TINY)
    ghi = _hourly_ghi(daily_wh_m2, clearness, sun, rng)
    beam = _hourly_beam(ghi, means.beam_wh_m2, sun)
    columns = {
        "ghi": ghi,
        "dni": beam / np.maximum(sun.daylight_cos_zenith, _TINY),
        "dhi": ghi - beam,
        "temp_air": _hourly_air(means.air_c, clearness),
    }
    first_middle = steps.index[0].floor("h") + pd.Timedelta(minutes=30)
    middles = pd.date_range(first_middle, periods=ghi.size, freq="h")
    return pd.DataFrame({name: hours.ravel() for name, hours in columns.items()}, middles)


def _hourly_sun(steps: pd.DataFrame, elevation_m: float, monthly_wh_m2: Array) -> _Sun:
    def by_hour(values: Array | pd.Series) -> Array:
        return np.asarray(values).reshape(365, 24, -1).mean(axis=2)

    dni, dhi = timeline.clear_sky_dni_dhi(steps, np.full(12, _CLEAREST_LINKE), elevation_m)
    above_air = steps["extra"] * steps["up"]
    clearest = by_hour(np.minimum(dni * steps["up"] + dhi, MAX_CLEARNESS * above_air))
    # With a low sun or over snow, a real month can be brighter than the model's clear sky.
    clearest_wh_m2 = np.bincount(MONTH_OF_DAY, clearest.sum(axis=1))
    lift = np.maximum(_LEAST_HEADROOM * monthly_wh_m2 / np.maximum(clearest_wh_m2, _TINY), 1)
    return _Sun(
        cos_zenith=by_hour(steps["up"]),
        daylight_share=by_hour(steps["up"] > 0),
        extra_w_m2=by_hour(steps["extra"]),
        clearest_w_m2=clearest * lift[MONTH_OF_DAY, None],
    )


def _daily_ghi(
    monthly_wh_m2: Array, variability: Array, sun: _Sun, rng: np.random.Generator
) -> Array:
    """Each day's GHI in Wh/m², (365,)."""
    clearest_wh_m2 = sun.clearest_w_m2.sum(axis=1)
    darkest_wh_m2 = _DARKEST_SHARE * clearest_wh_m2
    range_wh_m2 = clearest_wh_m2 - darkest_wh_m2

    def by_month(daily: Array) -> Array:
        return np.maximum(np.bincount(MONTH_OF_DAY, daily), _TINY)

    # These are the mean and the variance of a day's place in its range, from 0 to 1.
    mean = ((monthly_wh_m2 - by_month(darkest_wh_m2)) / by_month(range_wh_m2)).clip(0.01, 0.99)
    above_air_wh_m2 = by_month(sun.above_air_w_m2.sum(axis=1))
    clearness = (monthly_wh_m2 / above_air_wh_m2).clip(0.01, MAX_CLEARNESS)
    clearness_variance = variability * clearness * (1 - clearness)
    variance = clearness_variance * (above_air_wh_m2 / by_month(range_wh_m2)) ** 2
    variance_share = np.minimum(variance / (mean * (1 - mean)), _MOST_VARIANCE_SHARE)
    concentration = 1 / variance_share - 1
    alpha = (mean * concentration)[MONTH_OF_DAY]
    beta = ((1 - mean) * concentration)[MONTH_OF_DAY]

    weather = _autoregressive(rng.standard_normal(365), _DAY_TO_DAY_CORRELATION)

    def days(shift: Array) -> Array:
        quantile = special.ndtr(weather + shift)
        return darkest_wh_m2 + range_wh_m2 * special.betaincinv(alpha, beta, quantile)

    return _shifted_to_totals(days, MONTH_OF_DAY, monthly_wh_m2, most_shift=6)


def _hourly_ghi(daily_wh_m2: Array, clearness: Array, sun: _Sun, rng: np.random.Generator) -> Array:
    """GHI in W/m², (365, 24), by the TAG model. `clearness` is each day's clearness index."""
    k = clearness.clip(0, MAX_CLEARNESS)[:, None]
    sin_elevation = np.maximum(sun.daylight_cos_zenith, _TINY)
    level = -0.19 + 1.12 * k + 0.24 * np.exp(-8 * k)
    amplitude = 0.32 - 1.60 * (k - 0.5) ** 2
    extinction = 0.19 + 2.27 * k**2 - 2.51 * k**3
    mean_clearness = level + amplitude * np.exp(-extinction / sin_elevation)
    overhead_deviation = 0.14 * np.exp(-20 * (k - 0.35) ** 2)
    low_sun_exponent = 3 * (k - 0.45) ** 2 + 16 * k**5
    deviation = overhead_deviation * np.exp(low_sun_exponent * (1 - sin_elevation))

    correlations = 0.38 + 0.06 * np.cos(7.4 * k.ravel() - 2.5)
    clouds = _autoregressive(rng.standard_normal((24, 365)), correlations).T
    hourly_clearness = (mean_clearness + deviation * clouds).ravel()
    above_air = sun.above_air_w_m2.ravel()
    clearest = sun.clearest_w_m2.ravel()

    def hours(shift: Array) -> Array:
        return ((hourly_clearness + shift) * above_air).clip(_DARKEST_SHARE * clearest, clearest)

    day_of_hour = np.arange(365).repeat(24)
    return _shifted_to_totals(hours, day_of_hour, daily_wh_m2, most_shift=2).reshape(365, 24)


def _hourly_beam(ghi: Array, monthly_wh_m2: Array, sun: _Sun) -> Array:
    """The direct part of GHI in W/m², (365, 24)."""
    cos_zenith = sun.daylight_cos_zenith
    in_daylight = ghi / np.maximum(sun.daylight_share, _TINY)
    clearness = in_daylight / np.maximum(sun.extra_w_m2 * cos_zenith, _TINY)
    # The model needs only the clearness index, so it is asked about a sun that stands overhead.
    any_day = 1
    overhead_ghi = clearness * irradiance.get_extra_radiation(any_day)
    split = irradiance.erbs(overhead_ghi, np.zeros_like(ghi), any_day)
    beam_share = (split["dni"] / np.maximum(overhead_ghi, _TINY)).clip(0.001, 0.999)
    most_beam = MAX_CLEARNESS * sun.above_air_w_m2

    def hours(shift: Array) -> Array:
        share = special.expit(special.logit(beam_share.ravel()) + shift)
        return np.minimum(ghi.ravel() * share, most_beam.ravel())

    beam = _shifted_to_totals(hours, MONTH_OF_DAY.repeat(24), monthly_wh_m2, most_shift=10)
    return np.minimum(beam.reshape(365, 24), ghi)


def _hourly_air(monthly_c: Array, clearness: Array) -> Array:
    """Air temperature in °C, (365, 24): a smooth year, and a swing that is wider on clear days."""
    month_middles = np.cumsum(MONTH_DAYS) - MONTH_DAYS / 2
    smooth_c = np.interp(np.arange(365) + 0.5, month_middles, monthly_c, period=365)
    daily_c = smooth_c + (monthly_c - monthly_mean(smooth_c))[MONTH_OF_DAY]

    # The model's phase is 0 at one o'clock in the morning.
    phase = 2 * np.pi * (np.arange(24) + 0.5 - 1) / 24
    course = np.zeros(24)
    for order, (amplitude, lag) in enumerate(_AIR_HARMONICS, start=1):
        course += amplitude * np.cos(order * phase - lag)
    swing_c = np.maximum(25.8 * clearness - 5.21, _LEAST_SWING_C)
    return daily_c[:, None] + swing_c[:, None] * course


def _autoregressive(noise: Array, correlation: Array | float) -> Array:
    """First-order autoregressive series along the first axis, with the variance of the noise."""
    series = noise.copy()
    for step in range(1, len(series)):
        series[step] = correlation * series[step - 1] + np.sqrt(1 - correlation**2) * noise[step]
    return series


def _shifted_to_totals(
    values_at: Callable[[Array], Array], groups: Array, totals: Array, most_shift: float
) -> Array:
    """Values whose sums by group are `totals`.

    `values_at` takes a shift for each value, and rises with it. Each group's shift is found by
    bisection. What even `most_shift` cannot reach is made up by scaling.
    """
    low = np.full(len(totals), -float(most_shift))
    high = -low
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        values = values_at(middle[groups])
        sums = np.bincount(groups, values)
        low = np.where(sums < totals, middle, low)
        high = np.where(sums < totals, high, middle)
    return values * (totals / np.maximum(sums, _TINY))[groups]
