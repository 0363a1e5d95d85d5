"""From the YAML file of `sunshed hybrid` to the hourly watts of a turbine and a panel."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sunshed.core.arrays import Array
from sunshed.core.year import YEAR
from sunshed.errors import InputError
from sunshed.formats import yaml_file
from sunshed.formats.series.model import Series
from sunshed.inputs.series import read_series
from sunshed.plant.hours import yield_by_day_and_hour
from sunshed.plant.like_run import choose, with_real_sky
from sunshed.plant.loading import assumptions, chosen_plant
from sunshed.plant.model import Plant
from sunshed.station import repair
from sunshed.station.hybrid import Problem
from sunshed.station.markov import Chain
from sunshed.station.wind import PowerCurve, hub_factor
from sunshed.studies._hybrid_config import Config, Synthetic, path_in
from sunshed.studies._hybrid_load import read_load
from sunshed.studies._station import check_usable, power_curve
from sunshed.studies.options import Site

_LEAST_HOURS = 7 * 24
_NEARLY_A_YEAR_H = 364 * 24
_USUAL_SYNTHETIC_YEARS = 10
_SPEED_CLASS_M_S = 0.5  # The width of the Markov chain's states.
_SITE_FILES = ("dem", "far_dem", "horizon", "run")
_SITE_NOTES = ("sky", "horizon", "panels", "system", "losses")


class StatedProblem(NamedTuple):
    problem: Problem
    notes: dict[str, str]  # What was assumed.
    warnings: list[str]


class _Supply(NamedTuple):
    """What one turbine and one panel give, over one or more synthetic years."""

    turbine_w: Array
    panel_w: Array
    local_hours: pd.DatetimeIndex  # Of one of those years, on the clock that a load follows.
    years: int


def problem_of(document: yaml_file.Document) -> StatedProblem:
    """Read the weather and the load that a file names, and state the sizing problem."""
    config = document.validate(Config)
    site = _site_options(document, config)
    notes: dict[str, str] = {}
    warnings: list[str] = []
    if config.weather is None:
        assert site is not None  # A file without weather has one.
        supply = _synthetic_supply(config, site, notes, warnings)
    else:
        supply = _MeasuredSupply(document, config, site, notes, warnings).read()
    load_w = read_load(document, config, supply.local_hours, warnings)
    notes["battery"] = (
        f"{config.battery.usable_wh:,.0f} Wh usable; "
        "it starts with what the same weather would leave in an empty one"
    )
    problem = Problem(
        turbine_w=supply.turbine_w,
        panel_w=supply.panel_w,
        load_w=np.tile(load_w, supply.years),
        battery_wh=config.battery.usable_wh,
        charge_efficiency=config.battery.charge_efficiency,
        costs=(
            config.turbine.cost if config.turbine else 0,
            config.panel.cost,
            config.battery.cost,
        ),
        most=(config.most_turbines, config.panel.most, config.battery.most),
        limit=config.limit,
        years=supply.years,
    )
    return StatedProblem(problem, notes, warnings)


def _site_options(document: yaml_file.Document, config: Config) -> Site | None:
    if config.panel.site is None:
        return None
    given = dict(config.panel.site)
    for name in _SITE_FILES:
        if name in given:
            given[name] = path_in(document, str(given[name]), "panel", "site", name)
    return yaml_file.validate(Site, given, lambda keys: str(document.place("panel", "site", *keys)))


def _described_plant(site: Site, notes: dict[str, str], warnings: list[str]) -> Plant:
    choice = choose(site)
    plant = chosen_plant(choice)
    assumed = assumptions(plant, choice.options)
    notes |= {name: text for name, text in assumed.items() if name in _SITE_NOTES}
    warnings += plant.skyline.warnings
    return plant


def _synthetic_supply(
    config: Config, site: Site, notes: dict[str, str], warnings: list[str]
) -> _Supply:
    plant = _described_plant(with_real_sky(site), notes, warnings)
    warnings += plant.weather.warnings
    synthetic = config.synthetic or Synthetic(years=_USUAL_SYNTHETIC_YEARS, seed=0)
    seeds = range(synthetic.seed, synthetic.seed + synthetic.years)
    kw_per_kwp = [yield_by_day_and_hour(plant.with_synthetic_year(seed)) for seed in seeds]
    notes["synthetic"] = (
        f"years of sun with the seeds {seeds[0]} to {seeds[-1]}, as in `sunshed site --synthetic`; "
        "each has its sky's mean months, so no year is a dull one"
    )
    notes["clock"] = f"{plant.weather.notes['clock']}; the load follows its standard time"
    assert config.panel.rated_w is not None  # A panel with a site has one.
    panel_w = np.array(kw_per_kwp).ravel() * config.panel.rated_w
    hours = pd.date_range(str(YEAR), periods=len(panel_w) // synthetic.years, freq="h")
    return _Supply(np.zeros_like(panel_w), panel_w, hours, synthetic.years)


class _MeasuredSupply:
    """Reads the weather file at once, and adds to the notes and warnings as it reads the rest."""

    def __init__(
        self,
        document: yaml_file.Document,
        config: Config,
        site: Site | None,
        notes: dict[str, str],
        warnings: list[str],
    ) -> None:
        self.document = document
        self.config = config
        self.site = site
        self.notes = notes
        self.warnings = warnings
        self.weather_path = path_in(document, str(config.weather), "weather")
        self.weather = self._read_weather()
        self.hourly = self.weather.means("h")
        notes |= self.weather.taken
        warnings += self.weather.warnings

    def read(self) -> _Supply:
        ghi_w_m2 = self._without_gaps("ghi")
        wind_m_s = self._without_gaps("wind_speed")
        if len(self.hourly) < _NEARLY_A_YEAR_H:
            self.warnings.append(
                f"The weather covers {len(self.hourly) / 24:.0f} days; "
                "a whole year may need a larger system."
            )
        panel_w = self._plant_panel_w(self.site) if self.site else self._simple_panel_w(ghi_w_m2)
        years = 1
        if synthetic := self.config.synthetic:
            years = synthetic.years
            panel_w = np.tile(panel_w, years)
            wind_m_s = Chain.of(wind_m_s, _SPEED_CLASS_M_S).sample(len(panel_w), synthetic.seed)
            self.notes["synthetic"] = (
                f"wind from a Markov chain with seed {synthetic.seed}, "
                f"with the measured irradiance repeated {years} times"
            )
        return _Supply(self._turbine_w(wind_m_s), panel_w, self._local_hours(), years)

    def _read_weather(self) -> Series:
        config = self.config
        needed = []
        if config.panel.most or not config.most_turbines:
            needed.append("ghi")
        if config.most_turbines:
            needed.append("wind_speed")
        place = (self.site.lat, self.site.lon) if self.site else ()
        weather = read_series(self.weather_path, tuple(needed), config.reading, *place)
        for name in needed:
            if name not in weather.frame:
                raise InputError(
                    f"{weather.path} has no {name}. "
                    "Name its column under 'reading', or set that part's 'most' to 0."
                )
        if weather.step_h > 1:
            raise InputError(
                f"{weather.path} has steps of {weather.step_h:g} hours. "
                "Give hourly or finer values."
            )
        return weather

    def _without_gaps(self, quantity: str) -> Array:
        """The hourly values of ghi or wind_speed; zeros if the weather has none."""
        if quantity not in self.hourly:
            return np.zeros(len(self.hourly))
        values = self.hourly[quantity].to_numpy()
        envelope = repair.own_envelope(values, 1) if quantity == "ghi" else None
        check_usable(values, f"{quantity} in {self.weather.path}", _LEAST_HOURS, "hours")
        missing_h = np.isnan(values).sum()
        if missing_h:
            self.warnings.append(
                f"{missing_h:,} hours of {quantity} are missing, "
                "and were filled as by `station repair`."
            )
        return repair.repaired(repair.Record(values, 1, envelope), "auto")

    def _simple_panel_w(self, ghi_w_m2: Array) -> Array:
        panel = self.config.panel
        assert panel.area_m2 is not None  # A panel without a site has one.
        self.notes["panels"] = (
            f"{panel.area_m2:g} m² × {panel.efficiency:g} × {panel.packing:g} × "
            f"{panel.conditioning:g} × GHI"
        )
        incident_w = np.maximum(ghi_w_m2, 0) * panel.area_m2
        return incident_w * panel.efficiency * panel.packing * panel.conditioning

    def _plant_panel_w(self, site: Site) -> Array:
        """A panel's power as `sunshed site` models it, under the same weather."""
        weather_options = self.config.reading.model_dump() | {"weather": self.weather_path}
        plant = _described_plant(site.model_copy(update=weather_options), self.notes, self.warnings)
        kw_per_kwp = plant.powers["pv_yield"]
        standard_times = kw_per_kwp.index.tz_convert(None) + self.weather.standard_offset
        by_hour = kw_per_kwp.set_axis(standard_times).resample("h").mean()
        rated_w = self.config.panel.rated_w
        assert rated_w is not None  # A panel with a site has one.
        return by_hour.reindex(self.hourly.index).fillna(0).to_numpy() * rated_w

    def _turbine_w(self, wind_m_s: Array) -> Array:
        turbine = self.config.turbine
        if turbine is None:
            return np.zeros_like(wind_m_s)
        if turbine.curve:
            curve = power_curve(turbine.curve, self.document.place("turbine", "curve").file.parent)
        else:
            speeds_m_s = np.array([turbine.cut_in_m_s, turbine.rated_m_s, turbine.cut_out_m_s])
            power_kw = np.array([0, 1, 1]) * (turbine.rated_w or 0) / 1000
            curve = PowerCurve("linear from cut-in to rated speed", speeds_m_s, power_kw)
        self.notes["turbine"] = f"{curve.name}, at {turbine.hub_height_m or turbine.height_m:g} m"
        to_hub = hub_factor(turbine.height_m, turbine.hub_height_m, turbine.shear)
        return 1000 * curve(wind_m_s * to_hub)

    def _local_hours(self) -> pd.DatetimeIndex:
        """The weather's hours on the local clock, which a load follows."""
        weather = self.weather
        is_in_utc = weather.frame.index.tz is not None and not weather.standard_offset
        is_constant = isinstance(self.config.load_w, float)
        if is_constant or not (is_in_utc and weather.lon):
            return self.hourly.index
        offset_h = round(weather.lon / 15)
        self.warnings.append(
            f"The weather is in UTC, so the load's clock is taken as UTC{offset_h:+}."
        )
        return self.hourly.index + pd.Timedelta(hours=offset_h)
