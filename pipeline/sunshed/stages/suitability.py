"""How much power land holds, how good it is, and why some of it is out."""

from functools import cached_property
from typing import Any

import numpy as np
from pydantic import Field, ValidationInfo, field_validator

from sunshed import ground
from sunshed.errors import InputError, listed
from sunshed.formats import overlay
from sunshed.grid import Array
from sunshed.layers import Layer
from sunshed.siting import nearness, rows
from sunshed.siting.rules import MapFile, Rules, judge, turned_away_deg
from sunshed.stages._base import TERRAIN_FLAGS, Block, BlockOperation, load_config
from sunshed.stages.irradiance import Irradiance
from sunshed.terrain.flags import WATER


class Suitability(BlockOperation):
    rules: Rules = Field("default", validate_default=True)

    needs = (TERRAIN_FLAGS, "slope", "aspect", "shading_loss", "pv_yield")
    cpu_ns_per_pixel = 150

    @field_validator("rules", mode="before")
    @classmethod
    def _load(cls, name: Any, info: ValidationInfo) -> Rules:
        document = load_config(name, "rules", info)
        rules = document.validate(Rules)
        for group in ("exclusions", "distances"):
            for title, item in getattr(rules, group).items():
                place = document.place(group, title, "file")
                file = document.data[group][title]["file"] = str((place.file.parent / item.file).resolve())
                try:
                    if item.values is not None and not overlay.is_raster(file):
                        raise InputError(f"'values' picks pixels of a raster, and {item.file} is none. Remove it.")
                    overlay.checked_digest(file)
                except InputError as error:
                    raise InputError(f"{place}: {error}") from None
        return document.validate(Rules)

    @cached_property
    def _digests(self) -> dict[str, str]:
        items = [*self.rules.exclusions.values(), *self.rules.distances.values()]
        return {item.file: overlay.checked_digest(item.file) for item in items}

    def identity(self) -> Any:
        return super().identity(), self._digests, self.rules.reasons

    def layers(self) -> list[Layer]:
        classes = ((0, "usable"), *enumerate(self.rules.reasons, start=1))
        return [
            Layer("capacity_density", "Capacity density", "MWp/ha", step=2**-12),
            Layer("suitability", "Suitability", "0 to 100", step=2**-4),
            Layer("exclusion", "Excluded by", "rule", "uint8", averaged=False, classes=classes),
        ]

    def notes(self) -> dict[str, str]:
        rules, layout = self.rules, self.rules.rows
        units = {"slope": "°", "aspect": "° from the equator", "shading_loss": "%", "pv_yield": " kWh/kWp"}
        limits = [
            f"{name.replace('_', ' ')} {side} {limit:g}{unit}"
            for name, unit in units.items()
            for side, end in (("below", "min"), ("above", "max"))
            if (limit := getattr(getattr(rules, name), end, None)) is not None
        ]
        limits += [f"within {item.buffer_m:g} m of {name}" for name, item in rules.exclusions.items()]
        limits += [f"over {item.max_m:g} m from {name}" for name, item in rules.distances.items() if item.max_m]
        return {
            "rows": f"{layout.table_length_m:g} m tables of {layout.module_w_per_m2:g} W/m² on "
            f"{layout.built_share:.0%} of the land, clear of each other for {layout.shade_free_hours:g} hours "
            "at the winter solstice",
            "excluded": listed(["water"] * rules.exclude_water + limits, 100) or "nothing",
        }

    def compute(self, block: Block) -> dict[str, Array]:
        rules, grid = self.rules, block.grid
        land = {kind: block.layer(kind)[0] for kind in ("slope", "aspect", "shading_loss", "pv_yield")}
        lat = ground.pixel_lonlat(grid)[1].astype(np.float32)
        land["turned_away"] = turned_away_deg(land["aspect"], lat >= 0)
        land["water"] = block.layer(TERRAIN_FLAGS)[0] & WATER > 0
        land["capacity_density"] = self._density(block, land["slope"], land["aspect"], lat)

        def shapes(item: MapFile) -> nearness.ShapesIn:
            return overlay.open_overlay(item.file, self._digests[item.file], item.values)

        nowhere, distances = np.zeros(grid.window.shape, np.bool_), rules.distances.values()
        score, reason = judge(
            rules,
            land,
            (nearness.within(grid, shapes(item), item.buffer_m) for item in rules.exclusions.values()),
            (~nearness.within(grid, shapes(item), item.max_m) if item.max_m else nowhere for item in distances),
            (
                nearness.distance_m(grid, shapes(d), max(d.best_m, d.worst_m or 0)) if d.weight else nowhere
                for d in distances
            ),
        )
        return {"capacity_density": land["capacity_density"], "suitability": score, "exclusion": reason}

    def _density(self, block: Block, slope_deg: Array, aspect_deg: Array, lat_deg: Array) -> Array:
        panels, layout = block.stage.earlier(Irradiance), self.rules.rows
        assert panels is not None  # it makes the layers that this stage needs
        if panels.tilt == "terrain":  # tables on the ground shade nothing
            pitch_m = layout.table_length_m * np.cos(np.radians(slope_deg)) + layout.least_aisle_m
        else:
            fall, aspect = np.tan(np.radians(slope_deg)), np.radians(np.nan_to_num(aspect_deg))
            tilt = block.layer("panel_tilt")[0] if panels.tilt == "best" else np.float32(panels.tilt)
            facing = np.float32(180) * (lat_deg >= 0) if panels.azimuth == "equator" else np.float32(panels.azimuth)
            field = rows.Rows(layout.table_length_m, tilt, facing, fall * np.sin(aspect), fall * np.cos(aspect))
            winter = rows.winter_declination_deg(lat_deg).astype(np.float32)
            pitch_m = field.least_pitch_m(lat_deg, winter, layout.shade_free_hours)
            pitch_m = np.maximum(pitch_m, field.footprint_m + layout.least_aisle_m)
        return rows.density_mwp_ha(
            layout.table_length_m, np.maximum(pitch_m, 0.1), layout.module_w_per_m2, layout.built_share
        )


OPERATION = Suitability
