"""The calendar of a mean year, which has no leap day."""

import numpy as np
from numpy.typing import ArrayLike

from sunshed.core.arrays import Array

YEAR = 2025  # The date of a mean year's time stamps.
MONTH_DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
MONTH_OF_DAY = np.repeat(np.arange(12), MONTH_DAYS)  # Both count from 0.
# Python's own names follow the locale, and these are stored as the names of bands.
MONTHS = (
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
)


def monthly_mean(daily: Array) -> Array:
    """Twelve means from 365 values."""
    return np.bincount(MONTH_OF_DAY, daily) / MONTH_DAYS


def day_number(month: ArrayLike, day: ArrayLike) -> Array:
    """The day of a year of 365, from 0. Months and days count from 1; 29 February is the 28th."""
    month_index = np.asarray(month) - 1
    days_before_month = np.cumsum(MONTH_DAYS) - MONTH_DAYS
    return days_before_month[month_index] + np.minimum(np.asarray(day), MONTH_DAYS[month_index]) - 1
