"""Find what a user typed: coordinates, a town, a province, or rows of the run's tables.

Exact matches come first. The page opens a match by itself only if it is the one exact match.
"""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import shapely

from sunshed.core.arrays import Array
from sunshed.finished.run import Run
from sunshed.formats import coordinates
from sunshed.formats.text import fold
from sunshed.geo import ground
from sunshed.inputs.places import provinces_in, towns_in
from sunshed.view import links
from sunshed.view.listing import Listing
from sunshed.view.panel import go_to_row
from sunshed.view.served import Served

_MOST_OF_A_KIND = 8
_MARGIN_DEG = 0.3  # A town just beyond the region still helps to find one's way.
_POINT_VIEW_PX = 60  # The map shows so many of the run's pixels around a point.
_TOWN_VIEW_M = 20_000
_RANK = re.compile(r"(#|rank|site|group)\s*(\d{1,9})", re.IGNORECASE)


class Match(NamedTuple):
    title: str
    detail: str
    go: str  # See `links.go`.
    is_exact: bool


@dataclass
class Matches:
    listed: list[Match] = field(default_factory=list)
    remark: str = ""

    @property
    def in_order(self) -> list[Match]:
        return sorted(self.listed, key=lambda match: not match.is_exact)

    @property
    def only_exact(self) -> Match | None:
        exact = [match for match in self.listed if match.is_exact]
        return exact[0] if len(exact) == 1 else None


def search(served: Served, text: str, name_column: str | None) -> Matches:
    matches = Matches()
    if not fold(text):
        return matches
    run = served.run
    _add_coordinates(matches, run, text)
    _add_towns(matches, run, fold(text))
    _add_provinces(matches, run, fold(text))
    for name in run.tables:
        # Provinces are found above, with a view that is not cut to the region.
        if not run.lists_provinces(name):
            _add_rows(matches, served.listing(name), text, name_column)
    return matches


def _region_deg(run: Run) -> tuple[float, float, float, float]:
    return shapely.box(*run.bounds_deg).buffer(_MARGIN_DEG).bounds


def _point_view(run: Run, lon: float, lat: float, least_side_m: float = 0) -> str:
    side_m = max(least_side_m, _POINT_VIEW_PX * ground.nominal_pixel_m(run.grid))
    return links.view_of((lon, lat, lon, lat), side_m)


def _add_coordinates(matches: Matches, run: Run, text: str) -> None:
    typed = coordinates.parse(text)
    if typed is None:
        return
    readings = [(typed.lat, typed.lon, "Latitude and longitude")]
    if not typed.has_letters:
        readings.append((typed.lon, typed.lat, "With the longitude first"))
    region = shapely.box(*run.bounds_deg)
    for number, (lat, lon, detail) in enumerate(readings):
        near_lon = float(run.near(lon))
        if region.intersects(shapely.Point(near_lon, lat)):
            view = _point_view(run, near_lon, lat)
            go = links.go(tab="details", point=f"{lat:.6f},{lon:.6f}", row="", map=view)
            matches.listed.append(Match(f"{lat:.5f}, {lon:.5f}", detail, go, is_exact=number == 0))
            return
    if abs(typed.lat) <= 90:
        matches.remark = f"Latitude {typed.lat:.5f}, longitude {typed.lon:.5f} is off this map."


def _add_towns(matches: Matches, run: Run, folded: str) -> None:
    towns = towns_in(_region_deg(run))
    names = [fold(town.name) for town in towns]
    equal = [town for town, name in zip(towns, names, strict=True) if name == folded]
    alike = [
        town
        for town, name in zip(towns, names, strict=True)
        if name != folded and f" {folded}" in f" {name}"
    ]
    for town in (equal + alike)[:_MOST_OF_A_KIND]:
        provinces = provinces_in((town.lon, town.lat, town.lon, town.lat))
        where = f" in {provinces[0].name}" if provinces else ""
        people = f", {town.population:,} people" if town.population else ""
        go = links.go(map=_point_view(run, town.lon, town.lat, _TOWN_VIEW_M))
        matches.listed.append(Match(town.name, f"Town{where}{people}", go, town in equal))


def _add_provinces(matches: Matches, run: Run, folded: str) -> None:
    alike = []
    for province in provinces_in(run.bounds_deg):
        is_exact = folded in map(fold, province.spellings)
        if is_exact or f" {folded}" in f" {fold(province.name)}":
            go = links.go(map=links.view_of(province.shape_deg.bounds))
            alike.append(Match(province.name, "Province", go, is_exact))
    matches.listed += sorted(alike, key=lambda match: not match.is_exact)[:_MOST_OF_A_KIND]


class _Found(NamedTuple):
    positions: Array
    is_exact: bool
    is_by_words: bool  # The list finds the same rows if it is given the text.


def _find_rows(listing: Listing, text: str) -> _Found:
    """By rank, by name, by number, or else by words: the first of these that fits."""
    if rank := _RANK.fullmatch(text):
        asks_for_rank = rank[1].lower() in ("#", "rank", listing.kind)
        if asks_for_rank and "rank" in listing.frame:
            positions = listing.positions_with("rank", [int(rank[2])])
            return _Found(positions, is_exact=True, is_by_words=False)
    if len(positions := listing.called(text)):
        return _Found(positions, is_exact=True, is_by_words=True)
    if len(positions := _numbered(listing, text)):
        return _Found(positions, is_exact=True, is_by_words=False)
    return _Found(np.flatnonzero(listing.names.matching(text)), is_exact=False, is_by_words=True)


def _add_rows(matches: Matches, listing: Listing, text: str, name_column: str | None) -> None:
    positions, is_exact, is_by_words = _find_rows(listing, text)
    if len(positions) > 1 and is_by_words:
        view = listing.view_of(positions)
        go = links.go(tab="list", table=listing.name, words=text, page="", limits="", map=view)
        title = f"All {len(positions):,} {listing.kind}s"
        matches.listed.append(Match(title, "Show them in the list", go, is_exact))
    shown = positions[:_MOST_OF_A_KIND]
    for position, title in zip(shown, listing.titles(shown, name_column), strict=True):
        go = go_to_row(listing, position)
        matches.listed.append(Match(title, _describe(listing, position), go, is_exact))


def _numbered(listing: Listing, text: str) -> Array:
    """The site of a bare number, or the parcel with that id where parcels have no names."""
    if re.fullmatch(r"\d{1,9}", text, re.ASCII):
        if listing.kind == "site":
            return listing.positions_with("rank", [int(text)])
        if listing.kind == "parcel" and not listing.own_columns:
            return listing.positions_with(listing.id_column, [int(text)])
    return np.array([], int)


def _describe(listing: Listing, position: int) -> str:
    (figures,) = listing.figures(np.array([position]))
    row = {name: value for name, value in figures.items() if value is not None}
    words = [listing.kind.capitalize()]
    if "rank" in row:
        words.append(f"rank {row['rank']:,.0f}")
    words.append(f"{row['area_ha']:,.1f} ha")
    if listing.kind == "parcel" and "nearest_town" in row:
        words.append(f"near {row['nearest_town']}")
    if listing.kind == "site" and "province" in row:
        words.append(f"in {row['province']}")
    return ", ".join(words)
