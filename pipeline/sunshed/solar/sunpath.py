"""Where the sun spends the year, as seen from one latitude."""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from sunshed.core.arrays import Array
from sunshed.core.year import MONTH_DAYS, MONTH_OF_DAY, YEAR, monthly_mean
from sunshed.terrain import angles

STEPS_A_DAY = 360
MEAN_DAY_STEPS = 14

# A sky is given at these apparent sun elevations, which crowd where the air mass changes fast.
KNOTS_DEG = 90 * np.linspace(0, 1, 41) ** 1.6


@cache
def _days() -> tuple[Array, Array]:
    """Declination in radians and extraterrestrial irradiance in W/m², at noon UTC on each day."""
    import pandas as pd
    from pvlib import irradiance, solarposition

    noons = pd.date_range(f"{YEAR}-01-01 12:00", periods=365, freq="D", tz="UTC")
    # At the pole, the sun's elevation is its declination.
    declination_deg = solarposition.spa_python(noons, 90.0, 0.0)["elevation"].to_numpy()
    return np.radians(declination_deg), irradiance.get_extra_radiation(noons).to_numpy()


@cache
def extraterrestrial_w_m2() -> Array:
    """Mean normal irradiance above the air, by month."""
    return monthly_mean(_days()[1])


def sun_vector(latitude_deg: float, declination_rad: Array, hour_angle_rad: Array) -> Array:
    """Unit vectors (3, ...) east, north and up toward the sun, lifted by refraction as in NREL's SPA."""
    sin_lat, cos_lat = np.sin(np.radians(latitude_deg)), np.cos(np.radians(latitude_deg))
    polar, meridian = np.sin(declination_rad), np.cos(declination_rad) * np.cos(hour_angle_rad)
    east = -np.cos(declination_rad) * np.sin(hour_angle_rad)
    north = polar * cos_lat - meridian * sin_lat
    true_deg = np.degrees(np.arcsin(np.clip(polar * sin_lat + meridian * cos_lat, -1, 1)))
    above = np.maximum(true_deg, -1)
    apparent = np.radians(true_deg + 1.02 / 60 / np.tan(np.radians(above + 10.3 / (above + 5.11))))
    level = np.cos(apparent) / np.maximum(np.hypot(east, north), 1e-9)
    return np.stack([east * level, north * level, np.sin(apparent)])


def knot_position(elevation_deg: Array) -> tuple[Array, Array]:
    """The knot below each elevation, and the share of the way to the next."""
    position = np.interp(elevation_deg, KNOTS_DEG, np.arange(len(KNOTS_DEG)))
    below = np.minimum(position.astype(np.int64), len(KNOTS_DEG) - 2)
    return below, position - below


@dataclass(frozen=True)
class YearTrack:
    """The year's daylight, gathered by month, azimuth sector and horizon code, in that order."""

    month_starts: Array  # 13 positions in the arrays below
    slot: Array  # sector × CODES + code
    knot: Array  # month × len(KNOTS_DEG) + knot below
    terms: Array  # (n, 4): hours × the sun's vector, and the share of the way to the next knot
    sectors: Array  # those that the sun visits
    knot_hours: Array  # (12, knots): the same daylight by elevation alone


@lru_cache(maxsize=64)  # half a megabyte each
def year_track(latitude_deg: float, sectors: int) -> YearTrack:
    declination, extraterrestrial = _days()
    # Mornings only, for the afternoon mirrors them; each day's steps start a little apart, to even out.
    phase = (np.arange(365) * 0.6180339887 % 1)[:, None]
    hour_angle = -(np.arange(STEPS_A_DAY // 2) + phase) * (2 * np.pi / STEPS_A_DAY)
    lat = np.radians(latitude_deg)  # refraction lifts the sun by under a degree, so the night before that is left out
    cos_dawn = (np.sin(np.radians(-1)) - np.sin(lat) * np.sin(declination)) / (np.cos(lat) * np.cos(declination))
    day, step = np.nonzero(-hour_angle <= np.arccos(cos_dawn.clip(-1, 1))[:, None])
    sun = sun_vector(latitude_deg, declination[day], hour_angle[day, step])
    day, sun = day[sun[2] > 0], sun[:, sun[2] > 0]
    month = MONTH_OF_DAY[day]
    hours = 24 / STEPS_A_DAY * extraterrestrial[day] / extraterrestrial_w_m2()[month]
    elevation_deg = np.degrees(np.arcsin(sun[2]))
    sector = np.rint(np.arctan2(sun[0], sun[1]) * (sectors / (2 * np.pi))).astype(np.int64)
    code = np.minimum(elevation_deg / angles.STEP_DEG, angles.NODATA - 1).astype(np.int64)

    both_sectors = np.concatenate([sector, -sector]) % sectors
    bins = (np.tile(month, 2) * sectors + both_sectors) * angles.CODES + np.tile(code, 2)
    east, north, up, degree_hours, bin_hours = (
        np.bincount(bins, np.concatenate([hours * value, sign * hours * value]))
        for sign, value in ((-1, sun[0]), (1, sun[1]), (1, sun[2]), (1, elevation_deg), (1, 1.0))
    )
    used = np.nonzero(bin_hours)[0]
    month, slot = np.divmod(used, sectors * angles.CODES)
    below, share = knot_position(degree_hours[used] / bin_hours[used])
    knot, size = month * len(KNOTS_DEG) + below, 12 * len(KNOTS_DEG)
    knot_hours = np.bincount(knot, bin_hours[used] * (1 - share), size)
    knot_hours += np.bincount(knot + 1, bin_hours[used] * share, size)
    return YearTrack(
        month_starts=np.searchsorted(month, np.arange(13)),
        slot=slot.astype(np.int32),
        knot=knot.astype(np.int32),
        terms=np.stack([east[used], north[used], up[used], share], axis=1).astype(np.float32),
        sectors=np.unique(slot // angles.CODES),
        knot_hours=knot_hours.reshape(12, -1),
    )


@dataclass(frozen=True)
class MeanDays:
    """A short stand-in for the year: one day a month, in equal steps from sunrise to sunset."""

    sun: Array  # (3, 12, steps)
    hours: Array  # (12, steps), over the whole month
    knot_weights: Array  # (12, steps, knots)

    def sample(self, at_knots: Array) -> Array:
        """From (12, knots, k) to (12, steps, k)."""
        return self.knot_weights @ at_knots


@lru_cache(maxsize=1024)
def mean_days(latitude_deg: float) -> MeanDays:
    declination = monthly_mean(_days()[0])[:, None]
    sunset = np.arccos(np.clip(-np.tan(np.radians(latitude_deg)) * np.tan(declination), -1, 1))
    sun = sun_vector(latitude_deg, declination, sunset * ((np.arange(MEAN_DAY_STEPS) * 2 + 1) / MEAN_DAY_STEPS - 1))
    hours = np.repeat(sunset * 24 / np.pi / MEAN_DAY_STEPS * MONTH_DAYS[:, None], MEAN_DAY_STEPS, axis=1)
    position = np.add(*knot_position(np.degrees(np.arcsin(sun[2]))))[..., None]
    return MeanDays(sun, hours, np.maximum(1 - np.abs(position - np.arange(len(KNOTS_DEG))), 0).astype(np.float32))
