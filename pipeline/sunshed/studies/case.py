"""`sunshed case`: the land, layout, energy and money of one site of a finished run.

docs/reference/json.md describes the keys of the result.
"""

from contextlib import closing
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from sunshed.core.given import RETURNED
from sunshed.finished.outline import measure
from sunshed.finished.run import Run
from sunshed.finished.subject import Subject
from sunshed.finished.vicinity import Vicinity
from sunshed.formats import world
from sunshed.formats.series.writing import series_bytes
from sunshed.inputs.costs import currency_code
from sunshed.plant.hours import hour_figures
from sunshed.plant.selling import chosen_prices, value_figures
from sunshed.report import case_maps
from sunshed.report.case_sections import case_sections, first_page, summary_lines
from sunshed.report.case_workbook import case_workbook
from sunshed.report.study import Study
from sunshed.siting.finance import CashFlow, Terms
from sunshed.siting.market import value_of
from sunshed.siting.placement import TABLE_RUN_M, Placement, RowPlan
from sunshed.siting.sensitivity import swings
from sunshed.solar import uncertainty
from sunshed.store.layers import credits_of
from sunshed.studies import _case_caveats, _case_land, _case_money
from sunshed.studies._case_designs import designs
from sunshed.studies._case_energy import OutlineEnergy
from sunshed.studies._case_subject import check_buildable, chosen_subject
from sunshed.studies.options import Case

_LAND_FIGURES = ("area_ha", "usable_ha", "elevation_m", "slope_deg", "shading_loss_percent")
_ROW_FIGURES = ("rank", "tier", "site_key", "room_to_grow_ha")
_RUN_NOTES = ("sky", "air", "horizon", "panels", "system", "losses", "plant", "excluded")


def study(options: Case) -> Study:
    _case_money.check_price_options(options)
    run = Run.at(options.folder, options.db, options.db_schema)
    with closing(run.store):
        return study_of(chosen_subject(run, options), options)


def study_of(subject: Subject, options: Case) -> Study:
    return _Case(subject, options).study()


@dataclass
class _Case:
    subject: Subject
    options: Case

    def __post_init__(self) -> None:
        subject = self.subject
        self.warnings: list[str] = []
        self.costs = _case_money.changed_costs(subject.basis.costs, self.options.set)
        self.measured = measure(subject.run, subject.basis, subject.shape_deg, self.costs)
        check_buildable(subject, self.measured)
        self.project = self.measured.project(subject.row)
        self.prices = chosen_prices(
            self.options, self.options, False, currency_code(self.costs.currency)
        )
        self.vicinity = Vicinity(subject.run, subject.basis, *subject.lonlat)
        self.usable_m = self.vicinity.usable_part_m(subject.shape_deg)
        self.energy = OutlineEnergy.of(
            self.vicinity, self.usable_m, self.project, self.options.synthetic
        )

    def study(self) -> Study:
        data = self._figures()
        plant = self.energy.hourly_plants[0]
        doubts = _case_caveats.doubts(self.subject, self.measured, self.project, self.placement)
        page = first_page(data, self.energy.median_plant.sky, doubts)
        study = Study(
            title=f"{self.subject.title}, near {self.subject.place['nearest_town']}",
            data=data,
            sections=case_sections(data, self.energy.power_mw(), plant.weather.has_weather),
            assumptions=self._assumptions(),
            warnings=[*doubts, *self.warnings, *plant.skyline.warnings, *plant.weather.warnings],
            template="case.html",
            page=page,
            summary=summary_lines(page, data),
        )
        self._add_files(study)
        if self.options.report:
            maps = _case_land.land_maps(self.subject, self.vicinity, self.placement)
            study.cover = partial(case_maps.draw, *maps)
        return study

    @cached_property
    def placement(self) -> Placement:
        plant = self.energy.median_plant
        plan = RowPlan(
            layout=self.subject.basis.rules.rows,
            rows=plant.system.rows,
            tilt_deg=plant.tilt_deg,
            azimuth_deg=plant.azimuth_deg,
            latitude_deg=plant.lat_deg,
            setback_m=self.options.setback,
            lane_m=self.options.lane,
        )
        return plan.place(self.usable_m, self.vicinity.heights_m)

    @cached_property
    def terms(self) -> Terms | None:
        options = self.options
        if self.prices is None:
            return None if options.price is None else _case_money.flat_terms(options, options.price)
        market = self.prices.market
        self.warnings += self.prices.warnings
        rate = _case_money.exchange_rate(options, market, self.costs, self.warnings)
        return _case_money.market_terms(options, value_of(self.energy.market_slots(market)), rate)

    def _figures(self) -> dict[str, Any]:
        subject = self.subject
        project = self.project
        data = {
            "kind": subject.kind,
            "label": subject.label,
            **{name: subject.row[name] for name in _ROW_FIGURES if name in subject.row},
            "rows_in_list": subject.run.table(subject.table)["count"] if subject.table else None,
            **subject.place,
            "columns": subject.own,
            "members": [member["label"] for member in subject.members],
            **{name: self.measured.figures[name] for name in _LAND_FIGURES},
            "excluded_ha": self.measured.excluded_ha,
            "connection": self._connection(),
            "capacity_mwp": project.capacity_mwp,
            "ac_mw": project.ac_mw,
            "plant": self._plant_words(),
            "layout": self._layout(),
            "energy_mwh": project.energy_mwh,
            "pv_yield": self.energy.pv_yield,
            "exceedance_mwh": self.energy.exceedance_mwh(),
            "losses": self.energy.losses(),
            "monthly": self.energy.monthly(),
            "hours": hour_figures(self.energy.power_mw() / project.capacity_mwp),
        }
        return data | self._money() | {"not_known": _case_caveats.unknowns(subject)}

    def _money(self) -> dict[str, Any]:
        project = self.project
        terms = self.terms
        money = {
            "currency": self.costs.currency,
            "life_years": self.costs.life_years,
            "discount_rate_percent": self.costs.discount_rate_percent,
            "capital": project.capital | {"total": project.total_capital},
            "yearly_costs": project.yearly_costs,
            "lcoe": project.lcoe,
            "lcoe_parts": project.lcoe_parts,
            "agreement": self.subject.agreement(project, bool(self.options.set)),
        }
        market = self.prices.market if self.prices else None
        if market:
            money["value"] = value_figures(self.energy.market_slots(market), market)
        if terms:
            money |= _case_money.cash_figures(CashFlow(project, terms))
        p90_share = self.energy.exceedance_shares(self.costs.life_years)["p90"]
        money["sensitivity"] = [
            {"factor": factor, "better": better._asdict(), "worse": worse._asdict()}
            for factor, better, worse in swings(project, terms, p90_share)
        ]
        money["designs"] = designs(self.energy, self.subject.basis.rules.rows, terms, market)
        return money

    def _connection(self) -> dict[str, object] | None:
        connection = self.subject.connection
        if connection is None:
            return None
        return {name: value for name, value in connection.items() if name != "line_deg"}

    def _plant_words(self) -> str:
        plant = self.energy.median_plant
        rows = plant.system.rows
        if rows and rows.tracks:
            return f"single-axis trackers at a GCR of {rows.ground_cover:.2f}"
        spacing = f" at a GCR of {rows.ground_cover:.2f}" if rows else ""
        return f"fixed rows tilted {plant.tilt_deg:.0f}°{spacing}"

    def _layout(self) -> dict[str, object]:
        placement = self.placement
        has_rows = len(placement.rows_m) > 0
        resized = self.project.resized(placement.capacity_mwp)
        return {
            "capacity_mwp": placement.capacity_mwp,
            "rows": len(placement.rows_m),
            "tables": placement.table_counts.sum(),
            "tables_too_steep": placement.steep_tables,
            "least_pitch_m": placement.pitch_m.min() if has_rows else np.nan,
            "most_pitch_m": placement.pitch_m.max() if has_rows else np.nan,
            "energy_mwh": resized.energy_mwh,
            "lcoe": resized.lcoe if has_rows else np.nan,
        }

    def _assumptions(self) -> dict[str, str]:
        basis = self.subject.basis
        of_the_run = basis.layers["exclusion"].assumptions
        notes = {name: of_the_run[name] for name in _RUN_NOTES if name in of_the_run}
        layout = basis.rules.rows
        notes["capacity"] = f"by area: {of_the_run['rows']}"
        notes["layout"] = (
            f"tables of {layout.table_length_m:g} × {TABLE_RUN_M} m, {self.options.setback:g} m "
            f"inside the usable land, with a lane of {self.options.lane:g} m after every four; "
            f"a DXF file is in {_case_land.utm_crs(*self.subject.lonlat)}"
        )
        hourly_notes = self.energy.hourly_plants[0].weather.notes
        if "synthetic year" in hourly_notes:
            notes["synthetic year"] = f"{hourly_notes['synthetic year']}; scaled to the P50"
        by_voltage = "connection_cost" in basis.layers
        target_mwp = basis.target_mwp or round(self.project.capacity_mwp, 1)
        notes["costs"] = self.costs.describe(basis.system, target_mwp, by_voltage)
        if self.prices:
            notes["prices"] = f"{self.prices.note}; every year earns what these would"
        if self.terms:
            notes["finance"] = _case_money.terms_note(self.terms)
        notes["uncertainty"] = uncertainty.WORDS
        credits = [*credits_of(basis.layers.values()), f"{world.SETTLEMENTS_CREDIT}."]
        notes["credits"] = " ".join(dict.fromkeys(credits))
        return notes

    def _add_files(self, study: Study) -> None:
        options = self.options
        if options.hourly == RETURNED:
            study.objects["hourly"] = self.energy.hourly_table()
        elif options.hourly:
            study.files[options.hourly] = series_bytes(self.energy.hourly_table(), options.hourly)
        description = f"Rows of {study.title}. A first layout. {study.assumptions['credits']}"
        for name in options.layout:
            study.files[name] = _case_land.layout_bytes(
                name, self.subject, self.vicinity, self.placement, description
            )
        if options.workbook:
            flow = CashFlow(self.project, self.terms or Terms(self.project.lcoe))
            study.files[options.workbook] = case_workbook(study, flow, self.terms is not None)
