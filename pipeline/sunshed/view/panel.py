"""What the page says of one site, parcel, group, zone or drawn field.

A row's figures are those of its table. Only the parts of its cost and its excluded land are
measured again, by the code that measures a drawn field and makes a case.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from sunshed.finished.outline import Measured, measure
from sunshed.finished.run import Run
from sunshed.finished.subject import MOST_CASE_HA, Subject
from sunshed.geo import ground
from sunshed.geo.area import Box
from sunshed.report.case_sections import connection_words
from sunshed.report.tables import Row
from sunshed.siting.project import PART_NAMES, Project
from sunshed.siting.width import TOO_NARROW, polygon_width_m
from sunshed.view import links
from sunshed.view.columns import Column, figure_columns
from sunshed.view.links import RowLink
from sunshed.view.listing import Listing
from sunshed.view.served import Served

_LEAST_SITE_VIEW_PX = 25  # The map shows at least so many of the run's pixels around a site.
_LEAST_PARCEL_VIEW_M = 400.0
_LEAST_SHOWN_LCOE = 0.05
_MOSTLY_SHARE = 0.5


class Status(NamedTuple):
    words: str
    grade: str  # good, mixed or bad.


class Relative(NamedTuple):
    """A group's parcel, or a parcel's group."""

    title: str
    go: str


def go_to_row(listing: Listing, position: int) -> str:
    bounds_deg = tuple(listing.bounds_deg[position])
    link = str(listing.link(position))
    return _go_to(listing.run, listing.name, link, bounds_deg)


def _go_to(run: Run, table_name: str | None, link: str, bounds_deg: Box) -> str:
    """Open a panel, and show its subject on the map among the other rows of its table."""
    kind = run.kind_of_rows(table_name) if table_name else None
    least_side_m = _LEAST_PARCEL_VIEW_M
    if kind == "site":
        least_side_m = _LEAST_SITE_VIEW_PX * ground.nominal_pixel_m(run.grid)
    view = links.view_of(bounds_deg, least_side_m, margin_share=0.05 if kind == "zone" else 1.5)
    table = {"table": table_name} if table_name else {}
    return links.go(tab="details", row=link, point="", map=view, **table)


@dataclass
class Panel:
    served: Served
    subject: Subject
    link: str  # What the address calls it.
    name_column: str | None

    @classmethod
    def of(cls, served: Served, link: str, name_column: str | None = None) -> "Panel":
        if link.startswith(links.FIELD_PREFIX):
            subject = Subject.of_outline(served.run, links.field_shape(link), "Drawn field")
        else:
            row_link = RowLink.parse(link)
            listing = served.listing(row_link.table)
            subject = listing.subject(listing.position_of(row_link), name_column)
        return cls(served, subject, link, name_column)

    @property
    def is_field(self) -> bool:
        return self.subject.table is None

    @property
    def go(self) -> str:
        subject = self.subject
        return _go_to(subject.run, subject.table, self.link, subject.shape_deg.bounds)

    @cached_property
    def measured(self) -> Measured | None:
        """None for a row as large as a province, which would take too long."""
        subject = self.subject
        if not self.is_field and subject.row["area_ha"] > MOST_CASE_HA:
            return None
        return measure(subject.run, subject.basis, subject.shape_deg)

    @cached_property
    def figures(self) -> Row:
        """Its row; or for a field, the row that it would have as a parcel."""
        if not self.is_field:
            return self.subject.row
        assert self.measured
        row: Row = {
            name: None if np.isnan(value) else value
            for name, value in self.measured.figures.items()
        }
        obstacle = TOO_NARROW if self._is_too_narrow(row["area_ha"]) else None
        if not self.measured.has_plant:
            obstacle = next(iter(self.measured.excluded_ha), None)
        if self.subject.basis.is_priced:
            row["lcoe"] = None if obstacle or not self.project else self.project.lcoe
        if connection := self.subject.connection:
            row |= {"connection_km": connection["km"], "connection_kv": connection["kv"]}
        return row | {"main_obstacle": obstacle}

    def _is_too_narrow(self, area_ha: float) -> bool:
        basis = self.subject.basis
        (width_m,) = polygon_width_m(np.array([self.subject.shape_deg]), np.array([area_ha]))
        return basis.is_priced and width_m < basis.rules.min_width_m

    @cached_property
    def columns(self) -> dict[str, Column]:
        """Those of its `figures` that have a value, by name."""
        lcoe = self.subject.basis.layers.get("lcoe")
        known = [name for name, value in self.figures.items() if value is not None]
        return {c.name: c for c in figure_columns(known, lcoe.layer.unit if lcoe else None)}

    @cached_property
    def project(self) -> Project | None:
        if self.measured is None or not self.measured.has_plant:
            return None
        if self.subject.kind == "zone" or not self.subject.basis.is_priced:
            return None
        return self.measured.project(self.subject.row)

    @property
    def status(self) -> Status | None:
        """None where the run has no rules for land, and for a zone."""
        figures = self.figures
        obstacle = figures.get("main_obstacle")
        if figures["mapped_ha"] == 0:
            return Status("Off the maps", "bad")
        if not self.subject.basis.has_rules or self.subject.kind == "zone":
            return None
        if figures["usable_ha"] == 0:
            return Status(f"Rejected: {obstacle or 'no usable land'}".replace("_", " "), "bad")
        if obstacle == TOO_NARROW and figures.get("lcoe") is None:
            return Status(f"Rejected: {TOO_NARROW}", "bad")
        target_mwp = self.subject.basis.target_mwp
        if target_mwp and figures["capacity_mwp"] < 0.99 * target_mwp:
            return Status(f"Smaller than the target of {target_mwp:g} MWp", "mixed")
        if figures["usable_ha"] < _MOSTLY_SHARE * figures["mapped_ha"]:
            return Status("Mostly excluded", "mixed")
        return Status("Usable", "good")

    @property
    def lcoe_parts(self) -> dict[str, float]:
        """By what people call each part, the largest first. Empty if it has no cost."""
        if self.project is None or self.figures.get("lcoe") is None:
            return {}
        parts = sorted(self.project.lcoe_parts.items(), key=lambda part: -part[1])
        return {PART_NAMES[name]: lcoe for name, lcoe in parts if lcoe >= _LEAST_SHOWN_LCOE}

    @property
    def lcoe_remark(self) -> str:
        """Why the parts do not add up to the list's cost, if they do not."""
        if self.is_field or not self.project or self.subject.has_lcoe_of(self.project):
            return ""
        return (
            f"The parts add up to {self.project.lcoe:,.1f}. {self.subject.agreement(self.project)}"
        )

    @property
    def excluded_ha(self) -> dict[str, float]:
        """By reason, with the limit that the rules set."""
        if self.measured is None:
            return {}
        basis = self.subject.basis
        return {
            basis.rules.reason_label(reason, basis.system.rows): hectares
            for reason, hectares in self.measured.excluded_ha.items()
        }

    @property
    def connection_words(self) -> str:
        if self.project is None:
            return ""
        connection = self.subject.connection
        sentences = [connection_words(connection)]
        if connection and connection["kv_source"] == "assumed":
            sentences.append("The voltage is assumed.")
        if connection and connection["crosses"]:
            sentences.append(f"The line cannot avoid: {connection['crosses']}.")
        return " ".join(sentences)

    @property
    def has_case(self) -> bool:
        if self.measured is None or not self.subject.basis.has_rules:
            return False
        return self.measured.has_plant and self.figures["area_ha"] <= MOST_CASE_HA

    @cached_property
    def members(self) -> list[Relative]:
        subject = self.subject
        if not subject.member_ids:
            return []
        parcels = self.served.listing(subject.parcels_table)
        positions = parcels.positions_with("parcel_id", subject.member_ids)
        titles = parcels.labels(positions, self.name_column)
        return [
            Relative(title, go_to_row(parcels, position))
            for position, title in zip(positions, titles, strict=True)
        ]

    @cached_property
    def group(self) -> Relative | None:
        subject = self.subject
        if subject.kind != "parcel" or not subject.table or not subject.row.get("group_id"):
            return None
        groups = self.served.listing(subject.table.replace("parcels", "groups", 1))
        (position,) = groups.positions_with("group_id", [subject.row["group_id"]])
        return Relative(groups.subject(position).title, go_to_row(groups, position))

    @property
    def highlights(self) -> list[tuple[shapely.Geometry, dict[str, str]]]:
        """Its outline and its line, for the map."""
        shapes = [(self.subject.shape_deg, {"kind": "outline"})]
        if self.project and self.subject.connection:
            shapes.append((self.subject.connection["line_deg"], {"kind": "line"}))
        return shapes
