"""Rules for land, as the files in config/rules give them. `siting/scoring.py` applies them.

A rule may exclude land, score it, or both. The *layout* says how much capacity a hectare holds,
which depends on the ground coverage ratio (GCR): a table's length over the pitch of the rows.
"""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from sunshed.core.arrays import Array
from sunshed.core.file_names import FileNames
from sunshed.core.model import Model, option
from sunshed.core.trig import tangent
from sunshed.errors import listed
from sunshed.siting.nearness import MOST_REACH_M
from sunshed.siting.width import TOO_NARROW
from sunshed.solar.field import FixedTables
from sunshed.solar.geometric_sun import winter_declination_deg
from sunshed.solar.system import Rows

FLOOD = "flood"  # The reason of the rules that the option `flood` turns on, and of `flood_zones`.
USUAL_GCR = 0.4  # Assumed where a system has no rows of its own.
_MOST_MAP_FILES = 50  # Of exclusions, and of distances. All reasons must fit in a byte.
_MOST_LAYERS = 30
_LEAST_PITCH_M = 0.1
# Smaller distances were probably meant as kilometres.
_USUAL_STRIP_M = (2, MOST_REACH_M)
_USUAL_REACH_M = (50, MOST_REACH_M)
_USUAL_YIELD_LIMITS = dict.fromkeys(("min", "max", "best", "worst"), (100, 3500))


class Layout(Model):
    """The rows of module tables."""

    table_length_m: float = Field(gt=0, le=20)  # Up the table's slope.
    shade_free_hours: float = Field(ge=0, le=12)  # Around noon at the winter solstice.
    least_aisle_m: float = Field(ge=0, le=20)
    module_w_per_m2: float = Field(ge=50, le=500)
    # Of the land; the rest is roads and margins.
    built_share: float = option(..., "", usual=(0.2, 1), gt=0, le=1)

    def mwp_ha(self, gcr: float) -> float:
        """The capacity density, in MWp/ha, at a ground coverage ratio."""
        module_mwp_ha = self.module_w_per_m2 / 100
        return float(module_mwp_ha * self.built_share * gcr)

    def terrain_following_mwp_ha(self, slope_deg: Array) -> Array:
        """The capacity density of tables that lie on the ground, and so shade nothing."""
        footprint_m = self.table_length_m * np.cos(np.radians(slope_deg))
        return self._mwp_ha_at(footprint_m + self.least_aisle_m)

    def shade_free_mwp_ha(
        self,
        slope_deg: Array,
        aspect_deg: Array,
        latitude_deg: Array,
        tilt_deg: Array | float,
        azimuth_deg: Array | float,
    ) -> Array:
        """The capacity density of fixed rows at the least pitch that keeps them out of shade.

        The slope and aspect are the ground's, and the tilt and azimuth the tables'. Arrays are
        float32, and broadcast to (rows, columns). The result is in MWp/ha, and is 0 where the slope
        itself hides the sun during the shade-free hours.
        """
        fall = tangent(slope_deg)
        aspect_rad = np.radians(np.nan_to_num(aspect_deg))  # Level ground has no aspect.
        rows = FixedTables(
            length_m=self.table_length_m,
            tilt_deg=np.float32(tilt_deg),
            azimuth_deg=np.float32(azimuth_deg),
            fall_east=fall * np.sin(aspect_rad),
            fall_north=fall * np.cos(aspect_rad),
        )
        declination_deg = winter_declination_deg(latitude_deg).astype(np.float32)
        pitch_m = rows.least_pitch_m(latitude_deg, declination_deg, self.shade_free_hours)
        return self._mwp_ha_at(np.maximum(pitch_m, rows.footprint_m + self.least_aisle_m))

    def _mwp_ha_at(self, pitch_m: Array) -> Array:
        return self.mwp_ha(gcr=1) * self.table_length_m / np.maximum(pitch_m, _LEAST_PITCH_M)


class Criterion(Model):
    """Excludes land below `min` or above `max`, and scores it from 0 at `worst` to 1 at `best`."""

    min: float | None = None
    max: float | None = None
    best: float | None = None
    worst: float | None = None
    weight: float = Field(default=0, ge=0)

    @model_validator(mode="after")
    def _check_consistent(self) -> Self:
        if self.weight and (self.best is None or self.worst is None or self.best == self.worst):
            raise ValueError("a weight needs 'best' and 'worst', and they must differ.")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min {self.min:g} is above max {self.max:g}, which leaves no land.")
        return self

    @property
    def has_limit(self) -> bool:
        return self.min is not None or self.max is not None

    def excludes(self, values: Array) -> Array:
        """True where the values are beyond a limit. NaN is never beyond one."""
        beyond = np.zeros(values.shape, np.bool_)
        if self.min is not None:
            beyond |= values < self.min
        if self.max is not None:
            beyond |= values > self.max
        return beyond

    def score(self, values: Array) -> Array:
        """From 0 to 1, linear between `worst` and `best`. Only for a criterion with a weight."""
        assert self.best is not None and self.worst is not None
        score = values - np.float32(self.worst)
        score /= np.float32(self.best - self.worst)
        return np.clip(score, 0, 1, out=score)

    def describe_limits(self, name: str, unit: str) -> list[str]:
        phrases = []
        if self.min is not None:
            phrases.append(f"{name} below {self.min:g}{unit}")
        if self.max is not None:
            phrases.append(f"{name} above {self.max:g}{unit}")
        return phrases


class Aspect(Criterion):
    """A criterion on how far the ground faces away from the equator, from 0° to 180°.

    Ground that is gentler than `from_slope_deg` is never excluded, and its score blends toward
    `level_score` as it gets flatter.
    """

    from_slope_deg: float = Field(gt=0, le=90)
    level_score: float = Field(ge=0, le=1)


class LayerRule(Criterion):
    """A criterion on any computed layer, in that layer's unit."""

    reason: str | None = Field(None, min_length=1, max_length=40)  # The layer's name if left out.


class MapFile(Model):
    """The shapes of a vector file, or the pixels of a raster that have some values."""

    file: FileNames = None  # For protected, grid and roads, the parameter of that name gives it.
    values: list[float] | None = Field(default=None, description="a list of raster values")


class Exclusion(MapFile):
    """Excludes the shapes, and a buffer around them."""

    buffer_m: float = option(0, "", usual=_USUAL_STRIP_M, ge=0, le=MOST_REACH_M)


class Distance(MapFile):
    """Limits and a score, as in `Criterion`, for the distance to the nearest shape."""

    min_m: float = option(0, "", usual=_USUAL_STRIP_M, ge=0, le=MOST_REACH_M)
    max_m: float | None = option(None, "", usual=_USUAL_REACH_M, gt=0, le=MOST_REACH_M)
    best_m: float = Field(default=0, ge=0, le=MOST_REACH_M)
    worst_m: float | None = option(None, "", usual=_USUAL_REACH_M, ge=0, le=MOST_REACH_M)
    weight: float = Field(default=0, ge=0)

    @model_validator(mode="after")
    def _check_consistent(self) -> Self:
        if self.weight and self.worst_m in (None, self.best_m):
            raise ValueError("a weight needs 'worst_m', and it must differ from 'best_m'.")
        return self

    @property
    def criterion(self) -> Criterion:
        """Its score, without its limits."""
        return Criterion(best=self.best_m, worst=self.worst_m, weight=self.weight)


class Rules(Model):
    rows: Layout
    exclude_water: bool = True
    slope: Criterion = option(Criterion(), "", usual={"max": (1, 90), "worst": (1, 90)})
    aspect: Aspect | None = None
    shading_loss: Criterion = option(Criterion(), "", usual={"max": (1, 100), "worst": (1, 100)})
    pv_yield: Criterion = option(Criterion(), "", usual=_USUAL_YIELD_LIMITS)
    elevation: Criterion = option(Criterion(), "", added=True, usual={"max": (10, 9000)})
    min_width_m: float = option(0, "", added=True, ge=0, le=1000)
    exclude_towns: bool = option(False, "", added=True)
    max_cover_share: float = option(0.35, "", added=True, ge=0, lt=1)
    layers: dict[str, LayerRule] = option({}, "", added=True, max_length=_MOST_LAYERS)
    exclusions: dict[str, Exclusion] = Field({}, max_length=_MOST_MAP_FILES)
    distances: dict[str, Distance] = Field({}, max_length=_MOST_MAP_FILES)

    def reasons(self, cover_reasons: list[str]) -> list[str]:
        """All reasons for which land may be excluded, with those that its land cover can give.

        The layer `exclusion` holds the place in this list, from 1, of the first that applies.
        The list is part of the stage's key, so any change to it makes stored layers stale.
        """
        leading = [rule.reason or kind for kind, rule in self.layers.items() if rule.has_limit]
        if FLOOD in (*leading, *self.exclusions):  # It comes first, so as to count all that floods.
            leading.insert(0, FLOOD)
        exclusions = [title for title in self.exclusions if title not in leading]
        reasons = [*dict.fromkeys(["water", *leading]), *cover_reasons, *exclusions]
        if self.elevation.has_limit:
            reasons.append("elevation")
        reasons += ["slope", "aspect", "shading_loss", "pv_yield", "no room for rows"]
        for name, distance in self.distances.items():
            if distance.max_m or distance.weight:
                reasons.append(f"far from {name}")
        for name, distance in self.distances.items():
            if distance.min_m:
                reasons.append(f"near {name}")
        if self.min_width_m:
            reasons.append(TOO_NARROW)
        return reasons

    def notes(self, rows: Rows | None) -> dict[str, str]:
        """The assumptions in words, for the report and the layers' tags. `rows` are the plant's."""
        layout = self.rows
        return {
            "rows": (
                f"{layout.table_length_m:g} m tables of {layout.module_w_per_m2:g} W/m² on "
                f"{layout.built_share:.0%} of the land, at the system's GCR, or else free of row "
                f"shade for {layout.shade_free_hours:g} hours at the winter solstice"
            ),
            "excluded": listed((phrase for _, phrase in self._limits(rows)), 100) or "nothing",
        }

    def can_exclude_for(self, reason: str) -> bool:
        """Some `reasons` have a code even where the rules set no limit for them."""
        if reason not in ("aspect", "shading_loss", "pv_yield"):
            return True
        criterion = getattr(self, reason)
        return criterion is not None and criterion.has_limit

    def reason_label(self, reason: str, rows: Rows | None) -> str:
        """One of the `reasons` for a legend, with its limits if it has any."""
        if reason == FLOOD:  # It has a limit for each size of river.
            return "may flood"
        limits = [phrase for its_reason, phrase in self._limits(rows) if its_reason == reason]
        return ", or ".join(limits) or reason.replace("_", " ")

    def _limits(self, rows: Rows | None) -> list[tuple[str, str]]:
        """Each limit in words, after the reason that it excludes land for."""
        phrases = {"water": ["water"] if self.exclude_water else []}
        phrases["slope"] = self._describe_slope_limits(rows)
        if self.aspect:
            phrases["aspect"] = self.aspect.describe_limits("aspect", "° from the equator")
        phrases["shading_loss"] = self.shading_loss.describe_limits("shading loss", "%")
        phrases["pv_yield"] = self.pv_yield.describe_limits("pv yield", " kWh/kWp")
        phrases["elevation"] = self.elevation.describe_limits("elevation", " m")
        limits = [(reason, phrase) for reason in phrases for phrase in phrases[reason]]

        for kind, rule in self.layers.items():
            for phrase in rule.describe_limits(kind.replace("_", " "), ""):
                limits.append((rule.reason or kind, phrase))
        for name, exclusion in self.exclusions.items():
            buffer_m = exclusion.buffer_m
            limits.append((name, f"within {buffer_m:g} m of {name}" if buffer_m else name))
        for name, distance in self.distances.items():
            if distance.max_m:
                limits.append((f"far from {name}", f"over {distance.max_m:g} m from {name}"))
        for name, distance in self.distances.items():
            if distance.min_m:
                limits.append((f"near {name}", f"within {distance.min_m:g} m of {name}"))
        if self.min_width_m:
            limits.append((TOO_NARROW, f"strips narrower than {self.min_width_m:g} m"))
        return limits

    def _describe_slope_limits(self, rows: Rows | None) -> list[str]:
        """The rules' limits and the mount's, without any that the others keep from acting."""
        if rows is None:
            return self.slope.describe_limits("slope", "°")
        most_deg = 90 if self.slope.max is None else self.slope.max
        mount_limits_deg = {"along": rows.max_slope_along_deg, "across": rows.max_slope_across_deg}
        phrases = [
            f"slope above {limit_deg:g}° {direction} the rows (the mount's limit)"
            for direction, limit_deg in mount_limits_deg.items()
            if limit_deg < most_deg
        ]
        own = self.slope
        if most_deg >= _steepest_ground_deg(rows):
            own = own.model_copy(update={"max": None})
        return phrases + own.describe_limits("slope", "°")


def _steepest_ground_deg(rows: Rows) -> float:
    """The slope of ground that is at the mount's limit both along the rows and across them."""
    along, across = np.tan(np.radians([rows.max_slope_along_deg, rows.max_slope_across_deg]))
    if rows.tracks:  # Their cross-section is at right angles to the tilted axis.
        across *= np.hypot(1, along)
    return float(np.degrees(np.arctan(np.hypot(along, across))))
