"""The layers of land: how much capacity it holds, how suitable it is, and why some is excluded.

`_land_files.py` holds this stage's options and reads its files. This module hands each block's
arrays to `siting/scoring.py`.
"""

import numpy as np

from sunshed.core.arrays import Array
from sunshed.core.given import holding
from sunshed.core.notices import ACCOUNT_PREFIX
from sunshed.errors import listed
from sunshed.formats import osm, raster
from sunshed.geo import ground
from sunshed.geo.grid import Grid
from sunshed.inputs.land.overlay import Overlay
from sunshed.inputs.land.rules import distance_kinds
from sunshed.report.templating import NOT_GIVEN
from sunshed.siting import nearness, scoring
from sunshed.siting.cover import reasons as cover_reasons
from sunshed.siting.rules import FLOOD, Rules
from sunshed.siting.scoring import Breach, Ground, Performance
from sunshed.siting.width import TOO_NARROW, too_narrow
from sunshed.solar.field import too_steep
from sunshed.solar.system import System
from sunshed.stages._base import Block, Stage
from sunshed.stages._land_files import LandFiles
from sunshed.stages.irradiance import Irradiance
from sunshed.stages.pv_yield import PvYield
from sunshed.stages.slope_aspect import ground_deg
from sunshed.store.layers import BYTE_NODATA, TERRAIN_FLAGS, Layer
from sunshed.terrain.flags import WATER

# The rules whose absence outputs mention, with what a sentence calls each.
_EXPECTED_OVERLAYS = {"protected": "protected areas", "grid": "the grid", "roads": "roads"}
_STEEP_ROOF_DEG = 45
_WARMEST_OPEN_RACK_A = -3.2  # The Sandia model's a is −3.47 or less on racks, and −2.98 on roofs.


class Suitability(LandFiles):
    needs = (TERRAIN_FLAGS, "slope", "aspect", "shading_loss", "pv_yield")
    cpu_ns_per_pixel = 80
    even = True

    @property
    def _cover_reasons(self) -> list[str]:
        return cover_reasons(self.cropland == "exclude") if self._cover else []

    @property
    def _reasons(self) -> list[str]:
        return self.all_rules.reasons(self._cover_reasons)

    @property
    def _distance_kinds(self) -> dict[str, str]:
        """The kind of each distance's layer, by the rule's name."""
        return distance_kinds(self.all_rules)

    def inputs(self) -> tuple[str, ...]:
        return (*self.needs, *self.named_inputs())

    def named_inputs(self) -> dict[str, str]:
        layers = self._rules_in_force.layers
        return {kind: "flood" if rule.reason == FLOOD else "rules" for kind, rule in layers.items()}

    def identity(self) -> list[object]:
        digests = {source.file: source.digest for source in self._overlays}
        options = self.keyed() | {"rules": self._rules_in_force.keyed()}
        identity: list[object] = [options, digests, self._reasons]
        if self._cover:
            identity.append(self._cover.key)
        return identity

    def corrections(self, stage: Stage) -> list[str]:
        corrections = []
        # Rasters whose longitudes were 360° off the region's used to be missed.
        if any(raster.is_raster(source.file) for source in self._overlays):
            corrections.append("turns of the globe")
        # Distances were approximate, strips fell between pixels, and tags were not heeded.
        if self._distance_overlays or any(source.features for source in self._overlays):
            corrections.append("exact and sorted shapes")
        return corrections

    def doubts(self, stage: Stage) -> list[str]:
        _, pv_yield = _plant_stages(stage)
        if not _is_on_roof(pv_yield.system):
            return []
        rules = self.all_rules
        obstacles = []
        if rules.slope.max is not None and rules.slope.max < _STEEP_ROOF_DEG:
            obstacles.append(f"every roof steeper than {rules.slope.max:g}°")
        if rules.min_width_m:
            obstacles.append(f"every roof narrower than {rules.min_width_m:g} m")
        if self._cover or rules.exclude_towns:
            obstacles.append("built-up land")
        if not obstacles:
            return []
        return [
            "The system is for roofs, but the rules are for the ground. They exclude "
            f"{listed(obstacles)}. Give rules of your own, or a system for the ground."
        ]

    def layers(self) -> list[Layer]:
        classes = tuple(enumerate(["usable", *self._reasons]))
        layers = [
            Layer("capacity_density", "Capacity density", "MWp/ha", step=2**-12),
            Layer("suitability", "Suitability", "0 to 100", step=2**-4),
            Layer("exclusion", "Excluded by", "rule", "uint8", averaged=False, classes=classes),
        ]
        for name, kind in self._distance_kinds.items():
            layers.append(Layer(kind, f"Distance to {name}", "km", step=2**-8))
        return layers

    def notes_at(self, stage: Stage) -> dict[str, str]:
        _, pv_yield = _plant_stages(stage)
        rules = self.all_rules
        notes = rules.notes(pv_yield.system.rows)
        for source in self._overlays:
            if source.account:
                notes[ACCOUNT_PREFIX + source.title] = source.account
            if source.is_from_openstreetmap:
                notes["credit: OpenStreetMap"] = osm.CREDIT
        not_given = []
        if self._cover:
            if self._cover.credit:
                notes["credit: land cover"] = self._cover.credit
            *known_reasons, _ = self._cover_reasons
            notes["land cover"] = (
                f"{self._cover.words}; a pixel is excluded if over {rules.max_cover_share:.0%} of "
                f"it is {', '.join(known_reasons)} or unknown"
            )
            if self.cropland == "allow":
                notes["land cover"] += "; cropland is usable"
        elif rules.exclude_towns:
            not_given.append("land cover (only large towns are excluded)")
        else:
            not_given.append("land cover")
        for name, phrase in _EXPECTED_OVERLAYS.items():
            if name not in rules.exclusions and name not in rules.distances:
                not_given.append(phrase)
        if self.flood == "terrain" and FLOOD not in rules.exclusions:
            not_given.append(
                "flood zones (the flood rule is a screen from terrain, not a flood map)"
            )
        if not_given:
            notes[NOT_GIVEN] = ", ".join(not_given)
        return notes

    def compute(self, block: Block) -> dict[str, Array]:
        rules = self.all_rules
        window = block.grid.window
        # Whether a strip is wide enough depends on ground beyond the block.
        margin_px = ground.reach_px(block.grid, rules.min_width_m) if rules.min_width_m else (0, 0)
        padded = block.grid.at(window.padded(*margin_px))
        land = self._read_ground(block, rules, padded)
        breaches = self._ground_breaches(rules, land, padded)

        inner = window.within(padded.window)
        land = land.cropped(*inner)
        breaches = [Breach(reason, where[inner]) for reason, where in breaches]
        performance = Performance(
            shading_loss_percent=block.layer("shading_loss")[0],
            pv_yield_kwh_kwp=block.layer("pv_yield")[0],
            capacity_mwp_ha=self._capacity_mwp_ha(block, land),
            layers={kind: block.layer(kind)[0] for kind in rules.layers},
        )
        breaches += scoring.performance_breaches(rules, performance)
        exclusion = scoring.first_reason(self._reasons, breaches)
        suitability = scoring.suitability(rules, land, performance)
        suitability *= exclusion == 0

        layers = {
            "capacity_density": performance.capacity_mwp_ha,
            "suitability": suitability,
            "exclusion": exclusion,
        }
        for name, kind in self._distance_kinds.items():
            layers[kind] = land.distances_m[name] / 1000
        return layers

    def _read_ground(self, block: Block, rules: Rules, grid: Grid) -> Ground:
        """On a grid that may reach beyond the block."""
        if grid == block.grid:
            slope_deg = block.layer("slope")[0]
            aspect_deg = block.layer("aspect")[0]
        else:
            slope_deg, aspect_deg = ground_deg(block, grid.window)
        _, latitude_deg = ground.pixel_lonlat(grid)
        latitude_deg = latitude_deg.astype(np.float32)
        flags = block.terrain_flags(grid.window)

        irradiance, pv_yield = _plant_stages(block.stage)
        too_steep_for_rows = np.zeros(grid.window.shape, np.bool_)
        if pv_yield.system.rows:
            azimuth_deg = _azimuth_deg(irradiance, latitude_deg)
            too_steep_for_rows = too_steep(slope_deg, aspect_deg, pv_yield.system.rows, azimuth_deg)

        distances_m = {}
        for name, source in self._distance_overlays.items():
            distances_m[name] = nearness.distance_m(grid, self._lookups(source).shapes)
        return Ground(
            elevation_m=block.terrain(grid.window),
            slope_deg=slope_deg,
            aspect_deg=aspect_deg,
            latitude_deg=latitude_deg,
            is_water=(flags & WATER > 0) & (flags != BYTE_NODATA),
            too_steep_for_rows=too_steep_for_rows,
            distances_m=distances_m,
        )

    def _parted(self, reason: str, source: Overlay, grid: Grid) -> list[Breach]:
        """Where an overlay's lines and narrow strips run, however coarse the pixels."""
        barriers_in = self._lookups(source).barriers(ground.nominal_pixel_m(grid))
        return [Breach(reason, nearness.crossed(grid, barriers_in))] if barriers_in else []

    def _ground_breaches(self, rules: Rules, land: Ground, grid: Grid) -> list[Breach]:
        """Of all rules that do not depend on the sun, which is known only within the block."""
        breaches = scoring.ground_breaches(rules, land)
        for name, exclusion in rules.exclusions.items():
            source = self._exclusion_overlays[name]
            shapes_in = self._lookups(source).shapes
            breaches.append(Breach(name, nearness.within(grid, shapes_in, exclusion.buffer_m)))
            breaches += self._parted(name, source, grid)
        for name, distance in rules.distances.items():
            if distance.min_m:
                breaches += self._parted(f"near {name}", self._distance_overlays[name], grid)
        if self._cover:
            cropland_is_out = self.cropland == "exclude"
            with holding(self._given_objects):
                obstacles = self._cover.obstacles(grid, cropland_is_out, rules.max_cover_share)
            for number, reason in enumerate(self._cover_reasons, start=1):
                breaches.append(Breach(reason, obstacles == number))
        if rules.min_width_m:
            is_free = ~np.isnan(land.slope_deg)
            for breach in breaches:
                is_free &= ~breach.where
            breaches.append(Breach(TOO_NARROW, too_narrow(is_free, grid, rules.min_width_m)))
        return breaches

    def _capacity_mwp_ha(self, block: Block, land: Ground) -> Array:
        irradiance, pv_yield = _plant_stages(block.stage)
        layout = self.rules.rows
        if pv_yield.system.rows:
            # The yield includes the row shade at the system's GCR, so the density uses the same.
            mwp_ha = layout.mwp_ha(pv_yield.system.rows.ground_cover)
            return np.full(block.grid.window.shape, mwp_ha, np.float32)
        if irradiance.tilt == "terrain":
            return layout.terrain_following_mwp_ha(land.slope_deg)
        return layout.shade_free_mwp_ha(
            slope_deg=land.slope_deg,
            aspect_deg=land.aspect_deg,
            latitude_deg=land.latitude_deg,
            tilt_deg=block.layer("panel_tilt")[0] if irradiance.tilt == "best" else irradiance.tilt,
            azimuth_deg=_azimuth_deg(irradiance, land.latitude_deg),
        )


def _plant_stages(stage: Stage) -> tuple[Irradiance, PvYield]:
    """The operations that hold the modules' orientation and the system."""
    irradiance = stage.earlier(Irradiance)
    pv_yield = stage.earlier(PvYield)
    assert irradiance and pv_yield  # They make the layers that this stage needs.
    return irradiance, pv_yield


def _is_on_roof(system: System) -> bool:
    """Modules close to a roof run hotter than on any open rack."""
    return system.rows is None and system.cell_temperature.a > _WARMEST_OPEN_RACK_A


def _azimuth_deg(irradiance: Irradiance, latitude_deg: Array) -> Array | float:
    """The way the modules face, clockwise from true north."""
    if irradiance.azimuth == "equator":
        return np.where(latitude_deg >= 0, np.float32(180), np.float32(0))
    return irradiance.azimuth
