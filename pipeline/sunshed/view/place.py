"""What a click on the map shows: a pixel's layers, its skyline and its months."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from sunshed.core.arrays import Array
from sunshed.core.year import MONTHS
from sunshed.errors import InputError
from sunshed.finished.basis import Basis
from sunshed.finished.plant import plant_at, skyline_at
from sunshed.finished.run import NotFoundError, Run
from sunshed.geo import ground, longitude
from sunshed.inputs.skyline import Skyline, pixel_at
from sunshed.plant.model import energies
from sunshed.solar.geometric_sun import SOLSTICE_DEG, geometric_sun
from sunshed.solar.transposition import horizon_toward
from sunshed.solar.uncertainty import p90_share
from sunshed.store.layers import BYTE_NODATA, Entry, Layer

# The months are modelled with one in this many of the year's five-minute steps. It shares no factor
# with the 288 steps of a day, so every time of day is sampled.
_EVERY = 13
_DECLINATIONS_DEG = {"21 June": SOLSTICE_DEG, "Equinox": 0, "21 December": -SOLSTICE_DEG}
_SKYLINE_STEP_DEG = 2.5
_JUMP_DEG = 60  # A sun path breaks where its azimuth jumps by more, as at the chart's edge.


class Figure(NamedTuple):
    layer: Layer
    value: float | str  # In the layer's unit, or the name of its class.


class Month(NamedTuple):
    name: str
    pv_yield: float  # kWh/kWp
    shading_loss: float  # Percent.


class SkyChart(NamedTuple):
    """SVG coordinates in degrees: x is the azimuth from the left edge, and y the zenith angle."""

    ground: str  # The skyline, as a polygon's points.
    paths: dict[str, str]  # The sun's path by date, as path data.
    compass_points: str  # Their letters from left to right, 90° apart.


class Place:
    def __init__(self, run: Run, lon: float, lat: float) -> None:
        self.run = run
        self.lon = longitude.wrapped(lon)
        self.lat = lat
        # Each layer's bands in its unit, with None for nodata. Layers with no data are left out.
        self._bands: dict[str, list] = {}
        for name, entry in run.shown.items():
            bands = self._read_bands(entry, lon)
            if any(value is not None for value in bands):
                self._bands[name] = bands
        if not self._bands:
            raise NotFoundError("That place is off the map.")

    @property
    def values(self) -> dict[str, object]:
        """By layer: a number, a list for a layer with bands, or None for nodata."""
        return {
            name: self._bands.get(name) if entry.layer.bands else self._number(name)
            for name, entry in self.run.shown.items()
        }

    @cached_property
    def skyline(self) -> Skyline:
        """The stored horizon, or else one that is searched as the run did."""
        return skyline_at(self.run, self._basis, self.lat, self.lon)

    def panel(self) -> dict[str, object]:
        """The variables of templates/place.html."""
        sky_chart = None
        p90 = None
        months: list[Month] = []
        warnings: list[str] = []
        pv_yield = self._number("pv_yield")
        try:
            sky_chart = self._sky_chart()
            warnings += self.skyline.warnings
            if pv_yield is not None:
                p90 = self._p90(pv_yield)
                months = self._months(pv_yield)
        except InputError:
            # The error's own message would name the server's files.
            warnings.append("Some charts are missing, as the run's terrain or sky files are gone.")
        return {
            "lat": self.lat,
            "lon": self.lon,
            "pixel_m": ground.nominal_pixel_m(self.run.grid),
            "figures": self._figures(),
            "sky_chart": sky_chart,
            "months": months,
            "p90": p90,
            "place_warnings": warnings,
        }

    def _read_bands(self, entry: Entry, lon: float) -> list[float | None]:
        stored = self.run.store.read(entry, pixel_at(entry.grid, self.lat, lon).window).ravel()
        layer = entry.layer
        is_nodata = stored == BYTE_NODATA if layer.dtype == "uint8" else np.isnan(stored)
        # Without a scale, whole numbers such as classes stay whole.
        in_unit = stored if layer.scale == 1 else stored * layer.scale
        return np.ma.masked_array(in_unit, is_nodata).tolist()

    def _number(self, name: str) -> float | None:
        return self._bands[name][0] if name in self._bands else None

    @cached_property
    def _basis(self) -> Basis:
        return self.run.basis_of_layer("pv_yield")

    def _figures(self) -> dict[str, Figure]:
        figures = {}
        for name, entry in self.run.shown.items():
            value = self._number(name)
            if value is not None and not entry.layer.bands:
                class_names: dict[float, str] = dict(entry.layer.classes)
                figures[name] = Figure(entry.layer, class_names.get(value, value))
        return figures

    def _p90(self, pv_yield: float) -> float | None:
        """None under a clear sky, which is only an upper bound."""
        sky = self.run.entries["pv_yield"].sky
        if sky is None or sky.is_clear:
            return None
        return pv_yield * float(p90_share(self.lat, self.skyline.elevation_m or 0))

    def _months(self, annual_yield: float) -> list[Month]:
        """The stored months; or else a plant's at this place, scaled to the pixel's year."""
        yields: list[float] | Array | None = self._bands.get("pv_yield_monthly")
        losses: list[float] | Array | None = self._bands.get("shading_loss_monthly")
        if yields is None or losses is None:
            modelled = self._modelled_months()
            yields = modelled["pv_yield"] * annual_yield / modelled["pv_yield"].sum()
            losses = modelled["shading_loss"]
        return [Month(*month) for month in zip(MONTHS, yields, losses, strict=True)]

    def _modelled_months(self) -> dict[str, Array]:
        # A known tilt saves the search for the best one.
        tilt_deg = self._number("panel_tilt")
        plant = plant_at(self._basis, self.skyline, self.lat, self.lon, _EVERY, tilt_deg)
        return energies(plant.by_month())

    def _sky_chart(self) -> SkyChart:
        """The equator's side is in the middle."""
        northern = self.lat >= 0
        left_deg = 0 if northern else 180
        across_deg = np.arange(0, 361, _SKYLINE_STEP_DEG)
        horizon_deg = horizon_toward(self.skyline.horizon_deg, across_deg + left_deg)
        points = zip(across_deg, 90 - horizon_deg, strict=True)
        return SkyChart(
            ground=" ".join(f"{x:g},{y:.1f}" for x, y in points),
            paths={
                date: self._sun_path(declination_deg, left_deg)
                for date, declination_deg in _DECLINATIONS_DEG.items()
            },
            compass_points="NESWN" if northern else "SWNES",
        )

    def _sun_path(self, declination_deg: float, left_deg: float) -> str:
        sun = geometric_sun(self.lat, declination_deg, np.linspace(-180, 180, 241))
        across_deg = (sun.azimuth_deg - left_deg) % 360
        zenith_deg = np.minimum(90 - sun.elevation_deg, 90)
        starts_line = np.abs(np.diff(across_deg, prepend=np.inf)) > _JUMP_DEG
        commands = np.where(starts_line, "M", "L")
        steps = zip(commands, across_deg, zenith_deg, strict=True)
        return "".join(f"{command}{x:.1f} {y:.1f}" for command, x, y in steps)
