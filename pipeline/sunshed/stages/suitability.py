"""How much power land holds, how good it is, and why some of it is out."""

from typing import Any

import numpy as np
from pydantic import PrivateAttr, field_validator

from sunshed.core.arrays import Array
from sunshed.core.given import held, holding
from sunshed.geo import ground
from sunshed.geo.area import Area
from sunshed.inputs.land import overlay
from sunshed.inputs.land.rules import load_rules
from sunshed.inputs.options import RULES
from sunshed.siting import nearness
from sunshed.siting.rules import MapFile, Rules, judge, turned_away_deg
from sunshed.solar.field import slopes_deg
from sunshed.stages._base import Block, BlockOperation
from sunshed.stages.irradiance import Irradiance
from sunshed.stages.pv_yield import PvYield
from sunshed.store.layers import TERRAIN_FLAGS, Layer
from sunshed.terrain.flags import WATER


class Suitability(BlockOperation):
    rules: Rules = RULES

    needs = (TERRAIN_FLAGS, "slope", "aspect", "shading_loss", "pv_yield")
    cpu_ns_per_pixel = 150

    _load = field_validator("rules", mode="before")(load_rules)

    _digests: dict[str, str] = PrivateAttr()
    _objects: dict[str, Any] = PrivateAttr()  # they travel to the workers with the operation

    def load(self, area: Area) -> list[str]:
        files = [item.file for item in (*self.rules.exclusions.values(), *self.rules.distances.values())]
        self._digests, self._objects = {f: overlay.checked_digest(f) for f in files}, {f: held(f) for f in files}
        return []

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
        return self.rules.notes

    def compute(self, block: Block) -> dict[str, Array]:
        rules, grid = self.rules, block.grid
        land = {kind: block.layer(kind)[0] for kind in ("slope", "aspect", "shading_loss", "pv_yield")}
        lat = ground.pixel_lonlat(grid)[1].astype(np.float32)
        land["turned_away"] = turned_away_deg(land["aspect"], lat >= 0)
        land["water"] = block.layer(TERRAIN_FLAGS)[0] & WATER > 0
        panels, plant = block.stage.earlier(Irradiance), block.stage.earlier(PvYield)
        assert panels and plant  # they make the layers that this stage needs
        if rows := plant.system.rows:  # at the pitch whose shade is in the yield
            facing = np.float32(180) * (lat >= 0) if panels.azimuth == "equator" else panels.azimuth
            along, across = np.abs(slopes_deg(land["slope"], land["aspect"], rows, facing))
            land["too_steep"] = (along > rows.max_slope_along_deg) | (across > rows.max_slope_across_deg)
            land["capacity_density"] = np.full(along.shape, rules.rows.mwp_ha(rows.ground_cover), np.float32)
        else:
            tilt = block.layer("panel_tilt")[0] if panels.tilt == "best" else panels.tilt
            land["capacity_density"] = rules.rows.density_mwp_ha(
                land["slope"], land["aspect"], lat, tilt, panels.azimuth
            )

        def shapes(item: MapFile) -> nearness.ShapesIn:
            with holding(self._objects):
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
