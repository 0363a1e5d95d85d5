"""The shortlist: where a plant of the target size is cheapest.

Without a cadastre, it lists compact sites of that size. With one, it lists the parcels by their
cost, and in a second table the groups of adjoining parcels that reach the size together. Sites
and groups get a routed line to the grid, in the table `connections`.
"""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
import shapely

from sunshed.core.arrays import Array
from sunshed.core.model import option
from sunshed.errors import listed
from sunshed.formats import tables
from sunshed.formats.raster import SAMPLE
from sunshed.geo import ground
from sunshed.geo.area import Area
from sunshed.geo.packed import unpacked
from sunshed.geo.shapes import as_multipolygons
from sunshed.inputs.land.rules import shipped_rules
from sunshed.inputs.places import province_names
from sunshed.report.tables import label_columns, labels, own_columns
from sunshed.siting import plots, safeguards, tiers
from sunshed.siting.costs import Costs
from sunshed.siting.figures import GROUP_COLUMNS, GROWTH_COLUMNS, SHORTLIST_COLUMNS
from sunshed.siting.groups import MOST_PARCELS, adjoining_groups
from sunshed.siting.plots import Plots
from sunshed.siting.rules import USUAL_GCR
from sunshed.siting.width import TOO_NARROW, polygon_width_m
from sunshed.stages import _connections, _parcel_land, _site_columns
from sunshed.stages._base import Stage, StageSummary
from sunshed.stages._polygons import (
    PolygonOperation,
    PolygonResults,
    Polygons,
    describe_table,
    write_ranked_table,
)
from sunshed.stages._sites import find_sites
from sunshed.stages.ingest import Ingest
from sunshed.stages.lcoe import Lcoe
from sunshed.stages.suitability import Suitability
from sunshed.store.layers import Entry

_MOST_DEFAULT_SPACING_M = 50_000
_PRINTED_ROWS = 5
_DOUBTED_ROWS = 10
_TOWN_RADIUS_KM = 1
_POINT_COLUMNS = ("latitude", "longitude")


class _Target(NamedTuple):
    """The plant that the earlier stages have priced."""

    capacity_mwp: float
    side_m: float  # Of a square that holds this capacity.
    least_width_m: float
    costs: Costs

    @classmethod
    def of(cls, stage: Stage) -> "_Target":
        lcoe = stage.earlier(Lcoe)
        suitability = stage.earlier(Suitability)
        assert lcoe and suitability  # They make the layers that this stage needs.
        gcr = lcoe.system.rows.ground_cover if lcoe.system.rows else USUAL_GCR
        area_ha = lcoe.target_mw / suitability.rules.rows.mwp_ha(gcr)
        return cls(
            capacity_mwp=lcoe.target_mw,
            side_m=100 * np.sqrt(area_ha),
            least_width_m=suitability.rules.min_width_m,
            costs=lcoe.costs,
        )


class Shortlist(PolygonOperation):
    rank_by: Literal["lcoe", "suitability", "energy_mwh", "pv_yield_kwh_kwp"] = option(
        "lcoe", "What ranks parcels."
    )
    site_spacing_km: float | None = option(
        None,
        "The least distance between sites; a tenth of the region's width, up to 50, if left out.",
        ge=0,
        le=1000,
    )
    most_sites: int = option(
        500, "The longest list of sites, or of groups of parcels.", ge=1, le=10_000
    )

    needs = (*PolygonOperation.needs, "lcoe", "exclusion")
    cpu_ns_per_pixel = 55
    noun = "parcel"
    is_ranked = True
    revision = 3

    def corrections(self, stage: Stage) -> list[str]:
        if self.source:
            return [_parcel_land.CORRECTION, "a corner joins no group"]
        if self.site_spacing_km != 0:
            return ["room for earlier sites"]
        return []

    def doubts(self, stage: Stage) -> list[str]:
        suitability = stage.earlier(Suitability)
        assert suitability
        rules = suitability.all_rules
        doubts = []
        ingest = stage.earlier(Ingest)
        if ingest and ingest.dem == SAMPLE and not suitability.has_cover:
            doubts.append(
                "This is a demonstration. The sample is forested hills in Tennessee, with no data "
                "on land cover, so most of its sites stand in forest, where nobody would build."
            )
        if dropped := safeguards.dropped(rules, shipped_rules("prospect"), suitability.has_cover):
            doubts.append(
                f"The rules drop these safeguards of prospect: {listed(dropped)}. "
                "To keep them, start the rules with 'extends: prospect'."
            )
        weights = safeguards.changed_weights(rules, shipped_rules("default"))
        if weights and self.rank_by != "suitability":
            doubts.append(
                f"The rules' weights of {weights} change the layer suitability, but no rank: the "
                f"list goes by {self.rank_by}. Use limits instead, or --set rank_by=suitability."
            )
        return doubts

    def tables(self, stage: Stage) -> list[str]:
        names = self._ranked_tables(stage)
        if lines_name := _connections.table_name(stage):
            names.append(lines_name)
        return names

    def _ranked_tables(self, stage: Stage) -> list[str]:
        if self.source:
            return [self.table_name(stage), _groups_table_name(stage)]
        return [self.table_name(stage)]

    def files(self, stage: Stage) -> list[str]:
        return super().files(stage) + [f"{name}.kml" for name in self._ranked_tables(stage)]

    def columns(
        self, stage: Stage, prepared: Polygons | None, entries: dict[str, Entry]
    ) -> dict[str, dict[str, str]]:
        by_table = super().columns(stage, prepared, entries)
        added = [*_POINT_COLUMNS, *SHORTLIST_COLUMNS]
        if self.source:
            added.append("group_id")
            of_groups = [*added, *GROWTH_COLUMNS, *GROUP_COLUMNS]
            of_groups += self.figure_columns(stage, entries)
            by_table[_groups_table_name(stage)] = dict.fromkeys(of_groups, "")
        else:
            added += [*GROWTH_COLUMNS, "province"]
        by_table[self.table_name(stage)] |= dict.fromkeys(added, "")
        if lines_name := _connections.table_name(stage):
            of_lines = _connections.table_columns("group_id" if self.source else "parcel_id")
            by_table[lines_name] = dict.fromkeys(of_lines, "")
        return by_table

    def finish(self, results: PolygonResults) -> StageSummary:
        target = _Target.of(results.stage)
        if self.source:
            return self._list_parcels(results, target)
        return self._list_sites(results, target)

    def _list_sites(self, results: PolygonResults, target: _Target) -> StageSummary:
        spacing_m = self._spacing_m(results.area)
        outlines_deg = as_multipolygons(
            find_sites(results, target.capacity_mwp, target.side_m, spacing_m, self.most_sites)
        )
        attributes = pd.DataFrame(
            {"province": province_names(outlines_deg, results.area.shape_deg)}
        )
        sites = self.measure_shapes(results, outlines_deg, attributes, id_column="parcel_id")
        title = f"Sites of {target.capacity_mwp:g} MWp"
        summary, lines = self._write_plants(results, sites, self.table_name(results.stage), title)
        summary |= lines

        warnings = []
        if sites.empty:
            cause = _parcel_land.why_no_site(results, remedy="Try a smaller target_mw.")
            warnings.append(
                f"No compact piece of usable land holds {target.capacity_mwp:g} MWp. {cause}"
            )
        warnings += _doubts_about_towns(results.stage, sites)
        return summary | {"spacing_km": round(spacing_m / 1000, 1), "warnings": warnings}

    def _spacing_m(self, area: Area) -> float:
        if self.site_spacing_km is not None:
            return 1000 * self.site_spacing_km
        pixel_m2 = np.prod(ground.pixel_size_m(area.grid))
        region_width_m = np.sqrt(area.shape.area * pixel_m2)
        return min(region_width_m / 10, _MOST_DEFAULT_SPACING_M)

    def _list_parcels(self, results: PolygonResults, target: _Target) -> StageSummary:
        parcels = self.measure_source(results)
        shapes_deg = parcels["geometry"].to_numpy()
        scattered = plots.scattered_parcels(shapes_deg)
        shared = plots.shared_land(shapes_deg)
        # Groups are chosen by the cost of the land, before a small parcel is charged for its size.
        groups = self._find_groups(results, target, parcels, scattered, shared)
        _judge_alone(parcels, target)
        warnings = self.source_warnings(results, parcels)
        if len(scattered):
            self._judge_by_best_piece(results, target, parcels, scattered)
            warnings.append(
                f"{len(scattered):,} parcels lie in separate pieces. A plant needs connected land, "
                "so the cost of each is that of its best piece."
            )

        stage = results.stage
        _site_columns.add_places(parcels)
        _connections.connect_straight(stage, parcels)
        summary = self._write(results, parcels, self.table_name(stage), "Parcels")
        groups_title = f"Groups of parcels for {target.capacity_mwp:g} MWp"
        groups_name = _groups_table_name(stage)
        summary["groups"], lines = self._write_plants(results, groups, groups_name, groups_title)
        summary |= lines
        warnings += _parcel_land.count_once(self, results, shared, summary)
        if groups.empty:
            warnings.append(
                f"No group of up to {MOST_PARCELS} adjoining parcels holds "
                f"{target.capacity_mwp:g} MWp. {_why_no_group(parcels)}"
            )
        return summary | {"warnings": warnings}

    def _judge_by_best_piece(
        self, results: PolygonResults, target: _Target, parcels: pd.DataFrame, scattered: Array
    ) -> None:
        """Set `lcoe` and `main_obstacle` in place, for the parcels in these rows."""
        shapes_deg = unpacked(parcels["geometry"].to_numpy()[scattered])
        pieces = plots.pieces_of(Plots(scattered, shapes_deg))
        judged = _parcel_land.measure_plots(self, results, pieces)
        _judge_alone(judged, target)
        best = judged.sort_values(["lcoe", "capacity_mwp"], ascending=[True, False])
        best = best.drop_duplicates("parcel").set_index("parcel")
        parcels.loc[best.index, "lcoe"] = best["lcoe"]
        has_none = parcels.loc[best.index, "main_obstacle"].isna()
        parcels.loc[best.index[has_none], "main_obstacle"] = best["main_obstacle"][has_none]

    def _find_groups(
        self,
        results: PolygonResults,
        target: _Target,
        parcels: pd.DataFrame,
        scattered: Array,
        shared: Plots,
    ) -> pd.DataFrame:
        """The table of the groups. It also gives the parcels their column `group_id`."""
        land = self._distinct_land(results, parcels, scattered, shared)
        members = adjoining_groups(
            shapes_deg=land["geometry"].to_numpy(),
            capacity_mwp=land["capacity_mwp"].to_numpy(),
            lcoe=land["lcoe"].to_numpy(),
            target_mwp=target.capacity_mwp,
            side_m=target.side_m,
            most_groups=self.most_sites,
        )
        groups = self._measure_groups(results, target, land, members)
        groups.insert(3, "parcel_names", _member_names(parcels, groups["parcel_ids"]))
        parcels["group_id"] = pd.array(np.full(len(parcels), np.nan), "Int64")
        # A parcel whose pieces are in several groups names the first.
        for group_id in reversed(groups["group_id"].tolist()):
            parcels.loc[land["parcel"].to_numpy()[members[group_id - 1]], "group_id"] = group_id
        return groups

    def _distinct_land(
        self, results: PolygonResults, parcels: pd.DataFrame, scattered: Array, shared: Plots
    ) -> pd.DataFrame:
        """Connected plots that do not overlap, with the row of each one's parcel.

        Most are whole parcels. The others are cut to their own land and its pieces, and measured.
        """
        columns = ["capacity_mwp", "lcoe", "geometry"]
        land = parcels[columns].assign(parcel=np.arange(len(parcels)))
        irregular = np.union1d(scattered, shared.parcels)
        if len(irregular) == 0:
            return land
        own_deg = unpacked(parcels["geometry"].to_numpy()[irregular])
        overlapping = np.searchsorted(irregular, shared.parcels)
        own_deg[overlapping] = shapely.difference(own_deg[overlapping], shared.shapes_deg)
        pieces = plots.pieces_of(Plots(irregular, own_deg))
        if len(pieces.parcels) == 0:
            return land.drop(index=irregular)
        measured = _parcel_land.measure_plots(self, results, pieces)
        return pd.concat([land.drop(index=irregular), measured[[*columns, "parcel"]]])

    def _measure_groups(
        self,
        results: PolygonResults,
        target: _Target,
        land: pd.DataFrame,
        members: list[list[int]],
    ) -> pd.DataFrame:
        """The table of the groups. `members` holds each one's rows in `land`."""
        shapes_deg = land["geometry"].to_numpy()
        unions = [shapely.union_all(unpacked(shapes_deg[rows])) for rows in members]
        parcel_ids = land["parcel"].to_numpy() + 1
        id_lists = [pd.unique(parcel_ids[rows]) for rows in members]
        attributes = pd.DataFrame(
            {
                "parcels": np.array([len(ids) for ids in id_lists], int),
                "parcel_ids": np.array([" ".join(map(str, ids)) for ids in id_lists], object),
            }
        )
        outlines_deg = as_multipolygons(np.array(unions, object))
        groups = self.measure_shapes(results, outlines_deg, attributes, id_column="group_id")
        surcharge = target.costs.group_surcharge(groups["parcels"], groups["energy_mwh"])
        groups["lcoe"] = (groups["lcoe"] + surcharge).round(3)
        # Parcels whose borders overlap a little hold less together than their sum.
        return groups[groups["capacity_mwp"] > 0.999 * target.capacity_mwp].copy()

    def _write_plants(
        self, results: PolygonResults, table: pd.DataFrame, name: str, title: str
    ) -> tuple[StageSummary, StageSummary]:
        """Write sites or groups, and their routed lines. The second summary holds the lines'."""
        _site_columns.add_places(table)
        _site_columns.add_room_to_grow(results, table)
        lines = _connections.connect_by_routes(results, table)
        summary = self._write(results, table, name, title)
        lines_name = _connections.table_name(results.stage)
        if lines_name is None:
            return summary, {}
        return summary, {"connections": _connections.write(results, lines_name, lines, table)}

    def _write(
        self, results: PolygonResults, table: pd.DataFrame, name: str, title: str
    ) -> StageSummary:
        """Complete and rank a table in place, and write it, with its best rows as KML too."""
        lcoe = results.stage.earlier(Lcoe)
        assert lcoe
        _site_columns.add_tiers(table, lcoe)
        obstacles = table["main_obstacle"].fillna("none")
        table["main_obstacle"] = obstacles.mask(table["mapped_ha"] <= 0, "off the maps")
        summary = write_ranked_table(results, table, name, title, self.rank_by)
        best = table.head(self.most_sites).query("usable_ha > 0")
        tables.write_kml(results.drafts / f"{name}.kml", best, describe_table(results, title))
        return summary | {
            "best": summary["_rows"][:_PRINTED_ROWS],
            "first_tier": int((table["tier"] == 1).sum()),
            "tiers": tiers.WORDS,
        }


def _doubts_about_towns(stage: Stage, sites: pd.DataFrame) -> list[str]:
    """Substations draw sites toward towns, and only land cover shows the small ones."""
    suitability = stage.earlier(Suitability)
    best = sites.head(_DOUBTED_ROWS)
    ranks = best.loc[best["town_km"] < _TOWN_RADIUS_KM, "rank"].tolist()
    if not ranks or suitability is None or suitability.has_cover:
        return []
    return [
        f"Of the best sites, these lie within {_TOWN_RADIUS_KM} km of a town's centre, and may be "
        f"built over: {listed(map(str, ranks))}. Add --set land_cover=worldcover."
    ]


def _member_names(parcels: pd.DataFrame, id_lists: pd.Series) -> pd.Series:
    """Each group's parcels, by their names in the cadastre. `parcels` is not yet ranked."""
    named = parcels[["parcel_id", *own_columns(parcels, priced=True)]]
    columns = label_columns(named)
    rows_by_group = (np.array(ids.split(), int) - 1 for ids in id_lists)
    names = [", ".join(labels(named.iloc[rows], columns)) for rows in rows_by_group]
    return pd.Series(names, id_lists.index, object)


def _groups_table_name(stage: Stage) -> str:
    return f"groups{stage.suffix}"


def _why_no_group(parcels: pd.DataFrame) -> str:
    """The main obstacle, if the rules exclude most of the parcels' land; or else a remedy."""
    excluded_ha = parcels["mapped_ha"] - parcels["usable_ha"]
    if excluded_ha.sum() <= parcels["usable_ha"].sum():
        return "Try a smaller target_mw."
    obstacle = excluded_ha.groupby(parcels["main_obstacle"]).sum().idxmax()
    excluded_share = excluded_ha.sum() / parcels["mapped_ha"].sum()
    return f"{excluded_share:.0%} of their land is excluded. The main obstacle is '{obstacle}'."


def _judge_alone(parcels: pd.DataFrame, target: _Target) -> None:
    """Set `lcoe` and `main_obstacle` in place, for a plant that has only its parcel to stand on."""
    capacity_mwp = parcels["capacity_mwp"].to_numpy()
    has_capacity = capacity_mwp > 0
    width_m = polygon_width_m(parcels["geometry"].to_numpy(), parcels["area_ha"].to_numpy())
    is_narrow = has_capacity & (width_m < target.least_width_m)
    is_small = has_capacity & (capacity_mwp < target.capacity_mwp)

    surcharge = target.costs.small_plant_surcharge(parcels, target.capacity_mwp)
    parcels["lcoe"] = (parcels["lcoe"] + surcharge).round(3).mask(is_narrow)

    obstacles = parcels["main_obstacle"]
    obstacles = obstacles.mask(obstacles.isna() & is_small, "smaller than the target")
    parcels["main_obstacle"] = obstacles.mask(is_narrow, TOO_NARROW)
