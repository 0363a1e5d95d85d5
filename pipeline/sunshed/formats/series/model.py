"""A measured series, as the readers hand it on."""

from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

WEATHER = ("ghi", "dni", "dhi", "temp_air", "wind_speed")
STAMP_WORDS = {
    "start": "the start of each step",
    "end": "the end of each step",
    "middle": "the middle of each step",
    "instant": "instants",
}
_STEPS_FROM_STAMP_TO_MIDDLE = {"start": 0.5, "end": -0.5, "middle": 0.0, "instant": 0.0}


@dataclass
class Series:
    """Measurements at evenly spaced time stamps, with NaN where one is missing.

    The columns have pvlib's names. Irradiance is in W/m², temperature in °C, wind speed in m/s,
    wind direction in degrees, pressure in hPa, load in W and price per MWh.

    The texts in `taken` and `discard_warnings` go into stage keys, so rewording one makes the
    maps that were stored with it stale.
    """

    path: Path
    frame: pd.DataFrame  # Its index has a time zone if one is known.
    step: pd.Timedelta
    stamp: str | None  # what a stamp marks, as a key of STAMP_WORDS; None if nothing says
    typical: bool = False  # whether it is months of different years, set in one
    lat: float | None = None
    lon: float | None = None
    elevation_m: float | None = None
    anemometer_m: float | None = None  # its height above the ground
    taken: dict[str, str] = field(default_factory=dict)  # how the file was understood, in words
    passed_over: list[str] = field(default_factory=list)  # the columns that are not used
    warnings: list[str] = field(default_factory=list)
    discard_warnings: list[str] = field(default_factory=list)  # those from `warn_of_discard`

    def warn_of_discard(self, warning: str) -> None:
        """Tell the user that a plausibility check has discarded whole days of irradiance."""
        self.warnings.append(warning)
        self.discard_warnings.append(warning)

    @property
    def middles(self) -> pd.DatetimeIndex:
        """The middle of each step."""
        return self.frame.index + self.step * _STEPS_FROM_STAMP_TO_MIDDLE[self.stamp or "start"]

    @property
    def step_h(self) -> float:
        return self.step / pd.Timedelta(hours=1)

    @property
    def standard_offset(self) -> pd.Timedelta:
        """The clock's offset from UTC without daylight saving, or 0 if no zone is known."""
        first = self.frame.index[0]
        offset = first.utcoffset() or pd.Timedelta(0)
        daylight_saving = first.dst() or pd.Timedelta(0)
        return pd.Timedelta(offset - daylight_saving)

    def means(self, rule: str) -> pd.DataFrame:
        """Means over the steps of a pandas rule, stamped at their starts in local standard time."""
        middles = self.middles
        if middles.tz is not None:
            middles = middles.tz_convert(None) + self.standard_offset
        return self.frame.set_axis(middles).resample(rule).mean()
