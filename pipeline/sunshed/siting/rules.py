"""Rules for land, as the files in config/rules give them, and the score that follows."""

from collections.abc import Iterable
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from sunshed.core.arrays import Array
from sunshed.core.model import Model
from sunshed.errors import listed
from sunshed.siting.rows import Rows, density_mwp_ha, winter_declination_deg

MOST_LAYERS = 50
MOST_REACH_M = 100_000


class Layout(Model):
    table_length_m: float = Field(gt=0, le=20)
    shade_free_hours: float = Field(ge=0, le=12)
    least_aisle_m: float = Field(ge=0, le=20)
    module_w_per_m2: float = Field(ge=50, le=500)
    built_share: float = Field(gt=0, le=1)

    def mwp_ha(self, ground_cover: float) -> float:
        return float(density_mwp_ha(ground_cover, 1, self.module_w_per_m2, self.built_share))

    def density_mwp_ha(
        self, slope_deg: Array, aspect_deg: Array, lat_deg: Array, tilt: Array | float | str, azimuth: float | str
    ) -> Array:
        """Of tables at a tilt or on the `terrain`, that face an azimuth or the `equator`."""
        if isinstance(tilt, str):  # tables on the ground shade nothing
            pitch_m = self.table_length_m * np.cos(np.radians(slope_deg)) + self.least_aisle_m
        else:
            fall, aspect = np.tan(np.radians(slope_deg)), np.radians(np.nan_to_num(aspect_deg))
            facing = np.float32(180) * (lat_deg >= 0) if azimuth == "equator" else np.float32(azimuth)
            field = Rows(self.table_length_m, np.float32(tilt), facing, fall * np.sin(aspect), fall * np.cos(aspect))
            winter = winter_declination_deg(lat_deg).astype(np.float32)
            pitch_m = field.least_pitch_m(lat_deg, winter, self.shade_free_hours)
            pitch_m = np.maximum(pitch_m, field.footprint_m + self.least_aisle_m)
        return density_mwp_ha(self.table_length_m, np.maximum(pitch_m, 0.1), self.module_w_per_m2, self.built_share)


class Criterion(Model):
    """Out below `min` or above `max`. The score runs from 0 at `worst` to 1 at `best`."""

    min: float | None = None
    max: float | None = None
    best: float | None = None
    worst: float | None = None
    weight: float = Field(default=0, ge=0)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.weight and (self.best is None or self.worst is None or self.best == self.worst):
            raise ValueError("a weight needs 'best' and 'worst', and they must differ.")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min {self.min:g} is above max {self.max:g}, which leaves no land.")
        return self

    def breaks(self, values: Array) -> Array:
        return (values < (-np.inf if self.min is None else self.min)) | (
            values > (np.inf if self.max is None else self.max)
        )

    def score(self, values: Array) -> Array:
        if self.best is None or self.worst is None or not self.weight:
            return np.zeros_like(values)
        return np.clip((values - self.worst) / (self.best - self.worst), 0, 1)


class Aspect(Criterion):
    """In degrees away from facing the equator. On gentler ground it excludes nothing, and fades to `level_score`."""

    from_slope_deg: float = Field(gt=0, le=90)
    level_score: float = Field(ge=0, le=1)


class MapFile(Model):
    file: str
    values: list[float] | None = Field(None, description="a list of raster values")


class Exclusion(MapFile):
    buffer_m: float = Field(0, ge=0, le=MOST_REACH_M)


class Distance(MapFile):
    max_m: float | None = Field(None, gt=0, le=MOST_REACH_M)
    best_m: float = Field(0, ge=0, le=MOST_REACH_M)
    worst_m: float | None = Field(None, ge=0, le=MOST_REACH_M)
    weight: float = Field(default=0, ge=0)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.weight and self.worst_m in (None, self.best_m):
            raise ValueError("a weight needs 'worst_m', and it must differ from 'best_m'.")
        if not self.weight and self.max_m is None:
            raise ValueError("this distance has no effect. Give it 'max_m', or a 'weight' and 'worst_m'.")
        return self

    @property
    def criterion(self) -> Criterion:
        return Criterion(best=self.best_m, worst=self.worst_m, weight=self.weight)


class Rules(Model):
    rows: Layout
    exclude_water: bool = True
    slope: Criterion = Criterion()
    aspect: Aspect | None = None
    shading_loss: Criterion = Criterion()
    pv_yield: Criterion = Criterion()
    exclusions: dict[str, Exclusion] = Field({}, max_length=MOST_LAYERS)
    distances: dict[str, Distance] = Field({}, max_length=MOST_LAYERS)

    @property
    def reasons(self) -> list[str]:
        """Why land is out. A pixel gets the number of the first that holds, from 1."""
        fixed = ["water", "slope", "aspect", "shading_loss", "pv_yield", "no room for rows"]
        return [fixed[0], *self.exclusions, *fixed[1:], *(f"far from {name}" for name in self.distances)]

    @property
    def notes(self) -> dict[str, str]:
        layout = self.rows
        units = {"slope": "°", "aspect": "° from the equator", "shading_loss": "%", "pv_yield": " kWh/kWp"}
        limits = [
            f"{name.replace('_', ' ')} {side} {limit:g}{unit}"
            for name, unit in units.items()
            for side, end in (("below", "min"), ("above", "max"))
            if (limit := getattr(getattr(self, name), end, None)) is not None
        ]
        limits += [f"within {item.buffer_m:g} m of {name}" for name, item in self.exclusions.items()]
        limits += [f"over {item.max_m:g} m from {name}" for name, item in self.distances.items() if item.max_m]
        return {
            "rows": f"{layout.table_length_m:g} m tables of {layout.module_w_per_m2:g} W/m² on "
            f"{layout.built_share:.0%} of the land, at the system's ground cover, "
            f"or else clear of each other for {layout.shade_free_hours:g} hours at the winter solstice",
            "excluded": listed(["water"] * self.exclude_water + limits, 100) or "nothing",
        }


def turned_away_deg(aspect_deg: Array, northern: Array) -> Array:
    """0 for ground that faces the equator or is level, 180 for ground that faces the pole."""
    from_south = np.abs(aspect_deg - 180)
    return np.nan_to_num(np.where(northern, from_south, 180 - from_south))


def judge(
    rules: Rules, land: dict[str, Array], excluded: Iterable[Array], far: Iterable[Array], distances_m: Iterable[Array]
) -> tuple[Array, Array]:
    """Suitability, 0 where land is out and from 1 to 100 elsewhere, and the number of the reason.

    `land` has slope, turned_away, shading_loss, pv_yield, capacity_density, water, and for rows too_steep.
    `excluded` follows `rules.exclusions`; `far` and `distances_m` follow `rules.distances`.
    """
    slope, aspect = land["slope"], rules.aspect
    scored = [(getattr(rules, name), land[name]) for name in ("slope", "shading_loss", "pv_yield")]
    steep, shaded, poor = (criterion.breaks(values) for criterion, values in scored)
    scored += zip((distance.criterion for distance in rules.distances.values()), distances_m, strict=True)
    scores = [(criterion.weight, criterion.score(values)) for criterion, values in scored]
    turned = np.zeros(slope.shape, np.bool_)
    if aspect:
        turned = aspect.breaks(land["turned_away"]) & (slope > aspect.from_slope_deg)
        felt = np.minimum(slope / aspect.from_slope_deg, 1)
        scores.append((aspect.weight, felt * aspect.score(land["turned_away"]) + (1 - felt) * aspect.level_score))

    out = [
        land["water"] & rules.exclude_water,
        *excluded,
        steep | land.get("too_steep", False),
        turned,
        shaded,
        poor,
        land["capacity_density"] == 0,
        *far,
    ]
    reason = np.zeros(slope.shape, np.uint8)
    for number, holds in enumerate(out, start=1):
        reason += (holds & (reason == 0)) * np.uint8(number)
    weights = sum(weight for weight, _ in scores)
    score = sum(100 * weight / weights * part for weight, part in scores) if weights else np.float32(100)
    return np.maximum(score, 1) * (reason == 0), reason
