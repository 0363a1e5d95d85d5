"""The load of `sunshed hybrid`: constant, a day's profile, or from a file."""

from pathlib import Path

import numpy as np
import pandas as pd

from sunshed.core.arrays import Array
from sunshed.core.year import day_number
from sunshed.errors import InputError
from sunshed.formats.series.layout import NoStampsError
from sunshed.formats.series.model import Series
from sunshed.formats.series.unstamped import read_load_w
from sunshed.formats.yaml_file import Document
from sunshed.inputs.series import read_series
from sunshed.studies._hybrid_config import Config, path_in

_LEAST_PLAUSIBLE_LOAD_W = 5


def read_load(
    document: Document, config: Config, hours: pd.DatetimeIndex, warnings: list[str]
) -> Array:
    """Watts in each of these hours of the local clock."""
    if isinstance(config.load_w, str):
        load_w = _from_file(document, config, hours, warnings)
    else:
        profile_w = np.array(config.load_w, ndmin=1)
        if len(profile_w) not in (1, 24) or profile_w.min() < 0 or not profile_w.any():
            raise InputError(
                f"{document.place('load_w')}: give one load above 0 W, "
                "or 24 for the hours of the day."
            )
        load_w = profile_w[hours.hour % len(profile_w)]
    if load_w.mean() < _LEAST_PLAUSIBLE_LOAD_W:
        warnings.append(
            f"The mean load is only {load_w.mean():.2g} W. Check its unit and its decimal mark."
        )
    return load_w


def _from_file(
    document: Document, config: Config, hours: pd.DatetimeIndex, warnings: list[str]
) -> Array:
    path = path_in(document, str(config.load_w), "load_w")
    try:
        load = read_series(path, ("load",), config.load_reading)
    except NoStampsError:
        # Without times, the values start on 1 January, repeat, and know no leap day.
        load_w, reading_warnings = read_load_w(Path(path), config.load_reading)
        warnings += reading_warnings
        hour_of_year = 24 * day_number(hours.month, hours.day) + hours.hour
        return load_w[hour_of_year % len(load_w)]
    return _by_calendar(document, load, hours, warnings)


def _by_calendar(
    document: Document, load: Series, hours: pd.DatetimeIndex, warnings: list[str]
) -> Array:
    """Each hour takes the series' mean for its day and hour in any year, or for its hour."""
    load_w = load.means("h")["load"].dropna()
    day_and_hour = "%m-%d %H"
    by_calendar = load_w.groupby(load_w.index.strftime(day_and_hour)).mean()
    same_day_w = by_calendar.reindex(hours.strftime(day_and_hour)).to_numpy()
    any_day_w = load_w.groupby(load_w.index.hour).mean().reindex(hours.hour).to_numpy()
    if np.isnan(any_day_w).any():
        raise InputError(
            f"{document.place('load_w')}: {load.path} must have a load for every hour of the day."
        )
    warnings += load.warnings
    is_missing = np.isnan(same_day_w)
    if is_missing.any():
        warnings.append(
            f"{is_missing.sum():,} hours are not in {load.path.name}, "
            "and take the mean load of their time of day."
        )
    return np.where(is_missing, any_day_w, same_day_w)
