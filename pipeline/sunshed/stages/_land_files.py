"""The options of the stage `suitability`, and the files that they and its rules name.

An *overlay* is one such file of shapes, such as protected areas or roads. Later stages ask this one
for the grid, the land cover and the obstacles to a line.
"""

from pathlib import Path
from typing import Literal

from pydantic import PrivateAttr, ValidationInfo, field_validator

from sunshed.core.arrays import Array
from sunshed.core.file_names import FileNames, all_beside, each_name
from sunshed.core.given import held, holding
from sunshed.core.model import Text, absolute, base_folder, option
from sunshed.core.work import Tracker
from sunshed.errors import InputError, OptionError, SunshedError
from sunshed.formats.text import fold
from sunshed.geo.area import Area
from sunshed.geo.grid import Grid
from sunshed.inputs.dem.mirror import url_pattern
from sunshed.inputs.land import cover, geofabrik, legends, overlay, worldcover
from sunshed.inputs.land.context import supplied_files
from sunshed.inputs.land.cover_polygons import PolygonCover, are_polygons, from_polygons
from sunshed.inputs.land.network import Network, network_of
from sunshed.inputs.land.overlay import Overlay
from sunshed.inputs.land.rules import load_rules, with_files, with_flood
from sunshed.inputs.land.themes import THEMES
from sunshed.inputs.options import RULES
from sunshed.siting import nearness
from sunshed.siting.cover import share_of
from sunshed.siting.rules import FLOOD, Exclusion, MapFile, Rules
from sunshed.stages._base import BlockOperation, Stage
from sunshed.stages.ingest import Ingest

# By a rule's title, the option that names its files.
_OVERLAY_OPTIONS = {
    "protected": "protected",
    "grid": "grid",
    "roads": "roads",
    FLOOD: "flood_zones",
}
_LAND_COVER_KEYWORDS = ("none", "auto", "worldcover")
_OSM_KEYWORDS = ("none", "auto", "geofabrik")


class LandFiles(BlockOperation):
    rules: Rules = RULES
    land_cover: FileNames = option(
        "none",
        "Rasters or polygons; worldcover, to fetch it; auto, if terrain is fetched; or none.",
        added=True,
    )
    land_cover_legend: Text = option(
        None,
        "What its codes mean, where the file does not tell: a legend in config/legends, "
        "or a YAML file like them.",
        added=True,
    )
    land_cover_mirror: str = option(worldcover.URL, "Where worldcover is fetched.", keyed=False)
    cropland: Literal["allow", "exclude"] = option(
        "allow", "Whether to build on cropland.", added=True
    )
    osm: FileNames = option(
        "none",
        "OpenStreetMap extracts, for those of protected, grid and roads that are not given; "
        "geofabrik, to fetch them; auto, if terrain is fetched; or none.",
        keyed=False,  # The files that it supplies are.
    )
    osm_mirror: str = option(
        geofabrik.INDEX_URL,
        "The index of extracts, in Geofabrik's format.",
        "an http(s) URL",
        keyed=False,
        pattern="^https?://",
    )
    protected: FileNames = option(
        None, "Protected areas: vector files or OpenStreetMap extracts.", added=True
    )
    grid: FileNames = option(
        None, "Power lines and substations: vector files, tables or extracts.", added=True
    )
    grid_min_kv: float = option(
        30, "Lines and substations below this voltage are not grid.", added=True, ge=0, le=1500
    )
    grid_kv: float = option(
        132, "The voltage of lines and substations that state none.", added=True, gt=0, le=1500
    )
    roads: FileNames = option(None, "Roads and railways: vector files or extracts.", added=True)
    flood: Literal["terrain", "none"] = option(
        "none", "Exclude what the terrain shows may flood: a screen, not a flood map.", added=True
    )
    flood_zones: FileNames = option(
        None, "Official flood zones, which are excluded too: vector files or rasters.", added=True
    )
    max_elevation_m: float | None = option(
        None,
        "The highest usable land; overrides the rules' limit.",
        added=True,
        usual=(10, 9000),
        ge=-500,
        le=9000,
    )

    _load_rules = field_validator("rules", mode="before")(load_rules)
    _find_mirror = field_validator("land_cover_mirror")(url_pattern)

    # `fetch_for` and `load` set these, and they travel to the workers with the operation.
    _cover: cover.Cover | PolygonCover | None = PrivateAttr(None)
    _osm_files: dict[str, str] = PrivateAttr({})  # By the rule's name, as are the next two.
    _exclusion_overlays: dict[str, Overlay] = PrivateAttr({})
    _distance_overlays: dict[str, Overlay] = PrivateAttr({})
    _given_objects: dict[str, object] = PrivateAttr({})  # Python objects that stand in for files.

    @field_validator("land_cover", *_OVERLAY_OPTIONS.values())
    @classmethod
    def _keyword_or_path(cls, value: str, info: ValidationInfo) -> str:
        if value.lower() in _LAND_COVER_KEYWORDS:
            return value.lower()
        return all_beside(base_folder(info), value)

    @field_validator("osm")
    @classmethod
    def _osm_keyword_or_path(cls, value: str, info: ValidationInfo) -> str:
        if value.lower() in _OSM_KEYWORDS:
            return value.lower()
        return all_beside(base_folder(info), value)

    @field_validator("land_cover_legend")
    @classmethod
    def _shipped_legend_or_path(cls, value: str, info: ValidationInfo) -> str:
        name = fold(value).replace(" ", "_")
        if name in legends.shipped_names():
            return name
        return absolute(value, info)

    @property
    def all_rules(self) -> Rules:
        """`rules`, with the files and the limit of elevation that the other options give."""
        files = {title: getattr(self, option) for title, option in _OVERLAY_OPTIONS.items()}
        rules = with_files(self._rules_in_force, files | self._osm_files, self.has_cover)
        if self.max_elevation_m is None:
            return rules
        elevation = rules.elevation.model_copy(update={"max": self.max_elevation_m})
        return rules.model_copy(update={"elevation": elevation})

    @property
    def _rules_in_force(self) -> Rules:
        return with_flood(self.rules, is_on=self.flood == "terrain")

    @property
    def has_cover(self) -> bool:
        return self._cover is not None

    @property
    def _overlays(self) -> list[Overlay]:
        return [*self._exclusion_overlays.values(), *self._distance_overlays.values()]

    def fetch_for(self, stage: Stage, area: Area, track: Tracker | None) -> list[str]:
        ingest = stage.earlier(Ingest)
        if ingest is None:
            return []
        return [*self._fetch_cover(ingest, area, track), *self._fetch_osm(ingest, area, track)]

    def _fetch_osm(self, ingest: Ingest, area: Area, track: Tracker | None) -> list[str]:
        self._osm_files = {}
        given = self.all_rules
        titles = [name for name in THEMES if name not in {*given.exclusions, *given.distances}]
        if not titles or self.osm == "none" or (self.osm == "auto" and not ingest.fetches):
            return []
        warnings: list[str] = []
        if self.osm in _OSM_KEYWORDS:
            try:
                paths, warnings = geofabrik.fetch(
                    self.osm_mirror, ingest.cache, area.shape_deg, track
                )
            except SunshedError as error:
                return [f"The run goes on without OpenStreetMap. {error} Give an extract as osm."]
        else:
            paths = [Path(name) for name in each_name(str(self.osm))]
        if not paths:
            return warnings
        try:
            self._osm_files, warnings = supplied_files(
                paths, titles, ingest.cache, self.grid_min_kv
            )
        except InputError as error:
            raise OptionError("osm", str(error)) from None
        return warnings

    def _fetch_cover(self, ingest: Ingest, area: Area, track: Tracker | None) -> list[str]:
        follows_terrain = self.land_cover == "auto" and ingest.fetches
        if self.land_cover != "worldcover" and not follows_terrain:
            return []
        try:
            self._cover, warnings = worldcover.fetch(
                self.land_cover_mirror, ingest.cache, area.shape_deg, track
            )
        except SunshedError as error:
            if not follows_terrain:
                raise
            return [f"There is no land cover, so forests and villages count as usable. {error}"]
        return warnings

    def load(self, area: Area) -> list[str]:
        warnings = self._load_land_cover(area)
        rules = self.all_rules
        self._exclusion_overlays = {}
        for name, exclusion in rules.exclusions.items():
            opened, its_warnings = self._open_overlay(name, exclusion, area, exclusion.buffer_m)
            self._exclusion_overlays[name] = opened
            warnings += its_warnings
        self._distance_overlays = {}
        for name, distance in rules.distances.items():
            opened, its_warnings = self._open_overlay(name, distance, area, nearness.MOST_REACH_M)
            self._distance_overlays[name] = opened
            warnings += its_warnings
        files = [str(self.land_cover), *(source.file for source in self._overlays)]
        self._given_objects = {name: held(name) for names in files for name in each_name(names)}
        return warnings

    def _load_land_cover(self, area: Area) -> list[str]:
        if self.land_cover not in _LAND_COVER_KEYWORDS:
            names = str(self.land_cover)
            read = from_polygons if are_polygons(names) else cover.from_rasters
            self._cover, warnings = read(names, self.land_cover_legend, area.shape_deg)
            return warnings
        if self._cover is None:
            remedy = "this needs a land_cover. Give a raster, or worldcover to fetch one."
            if self.land_cover_legend:
                raise OptionError("land_cover_legend", remedy)
            if self.cropland == "exclude":
                raise OptionError("cropland", remedy)
        return []

    def _open_overlay(
        self, name: str, rule: MapFile, area: Area, reach_m: float
    ) -> tuple[Overlay, list[str]]:
        """A rule's overlay, and the warnings about it for land within reach of the area."""
        assert rule.file  # `all_rules` keeps no rule without one.
        values = None if rule.values is None else tuple(rule.values)
        try:
            opened = Overlay(
                title=name,
                file=rule.file,
                digest=overlay.digest(rule.file),
                values=values,
                is_exclusion=isinstance(rule, Exclusion),
                least_kv=self.grid_min_kv,
            )
            return opened, opened.warnings(area.shape_deg, reach_m)
        except InputError as error:
            own_option = _OVERLAY_OPTIONS.get(name)
            if own_option and getattr(self, own_option) == rule.file:
                raise OptionError(own_option, str(error)) from None
            raise OptionError("osm" if name in self._osm_files else "rules", str(error)) from None

    def _lookups(self, source: Overlay) -> overlay.Lookups:
        with holding(self._given_objects):
            return source.lookups()

    @property
    def has_network(self) -> bool:
        """Whether the grid is given as lines and substations, and not as a raster."""
        grid = self._distance_overlays.get("grid")
        return grid is not None and grid.features is not None

    def network(self) -> Network:
        with holding(self._given_objects):
            return network_of(self._distance_overlays["grid"], self.grid_kv)

    def shapes_of(self, title: str) -> overlay.Lookups | None:
        """Those of the rule with this title, unless it has none or is a raster."""
        source = (self._exclusion_overlays | self._distance_overlays).get(title)
        with holding(self._given_objects):
            return source.lookups() if source and source.account is not None else None

    def cover_shares(self, grid: Grid, class_names: tuple[str, ...]) -> dict[str, Array]:
        """The share of each pixel in some classes of land cover, which the run must have."""
        assert self._cover
        with holding(self._given_objects):
            counts, samples = self._cover.class_counts(grid)
        return {name: share_of(name, counts, samples) for name in class_names}

    def obstacles_to_lines(self, grid: Grid) -> dict[str, Array]:
        """Masks of the protected land, towns and water that the run's files show, on any grid."""
        obstacles = {}
        for name in ("protected", "towns"):
            if source := self._exclusion_overlays.get(name):
                obstacles[name] = nearness.covered(grid, self._lookups(source).shapes)
        if self._cover:
            shares = self.cover_shares(grid, ("buildings", "water"))
            most_share = self.rules.max_cover_share
            obstacles["towns"] = (shares["buildings"] > most_share) | obstacles.get("towns", False)
            obstacles["water"] = shares["water"] > most_share
        return obstacles
