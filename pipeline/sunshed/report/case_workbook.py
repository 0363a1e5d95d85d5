"""The workbook of `sunshed case`, whose formulas follow the rules of siting/finance.py.

Each formula is stored with its result, so that programs which do not calculate show it too. Text
is only ever written as text.
"""

import io
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from sunshed.report.study import Study
from sunshed.siting.costs import KWP_PER_MWP
from sunshed.siting.finance import CashFlow
from sunshed.siting.project import PART_NAMES

if TYPE_CHECKING:
    from xlsxwriter.worksheet import Worksheet

_WHOLE = "#,##0"
_DECIMAL = "#,##0.00"
_PERCENT = "0.00%"
_SPARE_YEARS = 15  # The cash flow has rows for a life that is longer by so much.
_INPUT_STYLE = {"font_color": "#0000ff", "bg_color": "#fff9e5"}
_HEADING_STYLE = {"bold": True, "bottom": 1, "text_wrap": True}

# For each column of the sheet Cash flow, its heading and formula. {name} stands for that column's
# cell in the same year, and {name_so_far} for its cells from year 0 up to this one.
_YEAR_COLUMNS = {
    "year": ("Year", ""),
    "running": ("In operation", "=IF(AND({year}>0,{year}<=life),1,0)"),
    "energy_mwh": ("Sold MWh", "={running}*energy*sold_share*(1-degradation)^({year}-1)"),
    "capital": ("Capital", "=IF({year}=0,-capital,0)"),
    "loan": (
        "Loan and repayment",
        "=IF({year}=0,debt*capital,"
        "-IF({year}<=MIN(loan_years,life),payment*(1+interest)^({year}-1-MIN(loan_years,life)),0))",
    ),
    "revenue": ("Revenue", "={energy_mwh}*price*(1+escalation)^{year}"),
    "running_costs": ("Running costs", "=-{running}*yearly_costs*(1+inflation)^{year}"),
    "interest": ("Interest", "=-IF({year}<=MIN(loan_years,life),{running}*(payment+{loan}),0)"),
    "tax": ("Tax", "=-tax*(MAX({profit_so_far})-MAX({profit_before}))"),
    "net": ("Net", "={capital}+{loan}+{revenue}+{running_costs}+{interest}+{tax}"),
    "cumulative": ("Net so far", "=SUM({net_so_far})"),
    "depreciation": (
        "Depreciation",
        "=IF({year}<=MIN(depreciation_years,life),{running}*capital/MIN(depreciation_years,life),0)",
    ),
    "profit": (
        "Profit before tax so far",
        "=SUM({revenue_so_far},{running_costs_so_far},{interest_so_far})-SUM({depreciation_so_far})",
    ),
    "discount": ("Real discount factor", "={running}/(1+discount_rate)^{year}"),
}
_LETTERS = {name: chr(ord("A") + n) for n, name in enumerate(_YEAR_COLUMNS)}


class _Cell(NamedTuple):
    """A line of the summary. One without a formula is an input."""

    label: str
    name: str  # By which formulas refer to it.
    value: float | str
    number_format: str
    formula: str = ""


def case_workbook(study: Study, flow: CashFlow, has_price: bool) -> bytes:
    """Without a price, `flow` is at the LCOE."""
    import xlsxwriter

    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True, "nan_inf_to_errors": True}) as book:
        writer = _Writer(book)
        years = _year_values(flow)
        blocks = {
            "Results": _results(flow, len(years)),
            "Inputs": _inputs(flow, has_price),
            "Prices": _prices(flow),
            "Costs": _costs(flow),
        }
        writer.summary(study.title, blocks)
        writer.cash_flow(years)
        writer.tables("Tables", _fixed_tables(study))
        notes = [*study.data["columns"].items(), *study.assumptions.items()]
        notes += [("not known", text) for text in study.data["not_known"]]
        notes += [("warning", text) for text in study.warnings]
        writer.notes(notes)
    return file.getvalue()


def _results(flow: CashFlow, year_count: int) -> list[_Cell]:
    def column(name: str, first_year: int = 0) -> str:
        letter = _LETTERS[name]
        return f"'Cash flow'!${letter}${first_year + 2}:${letter}${year_count + 1}"

    def or_none(value: float) -> float | str:
        return value if np.isfinite(value) else "none"

    project = flow.project
    money = project.costs.currency
    lcoe = (
        f"=(capital+yearly_costs*SUM({column('discount')}))"
        f"/(SUMPRODUCT({column('energy_mwh')},{column('discount')})/sold_share)"
    )
    npv = f"=INDEX({column('net')},1)+NPV((1+discount_rate)*(1+inflation)-1,{column('net', 1)})"
    irr = f'=IFERROR(IRR({column("net")},0.05),"none")'
    in_deficit = f'COUNTIF({column("cumulative")},"<0")'
    payback = (
        f"=IFERROR({in_deficit}-1-INDEX({column('cumulative')},{in_deficit})"
        f'/INDEX({column("net")},{in_deficit}+1),"none")'
    )
    return [
        _Cell(f"LCOE, {money}/MWh", "lcoe", project.lcoe, _DECIMAL, lcoe),
        _Cell(f"NPV, {money}", "net_present_value", flow.npv, _WHOLE, npv),
        _Cell("IRR", "rate_of_return", or_none(flow.irr_percent / 100), _PERCENT, irr),
        _Cell("Payback, years", "payback", or_none(flow.payback_years), "0.0", payback),
    ]


def _inputs(flow: CashFlow, has_price: bool) -> list[_Cell]:
    project = flow.project
    costs = project.costs
    terms = flow.terms
    price = f"Price, {costs.currency}/MWh" + ("" if has_price else " (none given, so the LCOE)")
    pv_yield = project.energy_mwh / project.capacity_mwp
    return [
        _Cell(price, "price", terms.price_per_mwh, _DECIMAL),
        _Cell("Discount rate, real", "discount_rate", costs.discount_rate_percent / 100, _PERCENT),
        _Cell("Life, years", "life", costs.life_years, "0"),
        _Cell("Capacity, kWp", "capacity", KWP_PER_MWP * project.capacity_mwp, _WHOLE),
        _Cell("Usable land, ha", "land", project.usable_ha, _DECIMAL),
        _Cell("Yield, kWh/kWp", "pv_yield", pv_yield, _WHOLE),
        _Cell("First year's MWh", "energy", project.energy_mwh, _WHOLE, "=capacity*pv_yield/1000"),
        _Cell("Share of it sold", "sold_share", terms.sold_share, _PERCENT),
        _Cell("Degradation a year", "degradation", costs.degradation_percent / 100, _PERCENT),
        _Cell("Inflation", "inflation", terms.inflation_percent / 100, _PERCENT),
        _Cell("Escalation a year", "escalation", terms.escalation_percent / 100, _PERCENT),
        _Cell("Tax", "tax", terms.tax_percent / 100, _PERCENT),
        _Cell("Depreciation, years", "depreciation_years", terms.depreciation_years, "0"),
        _Cell("Loan, of the capital", "debt", terms.debt_percent / 100, _PERCENT),
        _Cell("Interest", "interest", terms.interest_percent / 100, _PERCENT),
        _Cell("Term of the loan, years", "loan_years", terms.loan_years, "0"),
    ]


def _prices(flow: CashFlow) -> list[_Cell]:
    project = flow.project
    costs = project.costs
    money = costs.currency
    cells = [
        _Cell(f"{PART_NAMES[name]}, {money}/kWp", f"{name}_per_kwp", price, _DECIMAL)
        for name, price in costs.equipment_per_kwp(project.system).items()
    ]
    running = costs.running_per_kwp_year.of(project.system)
    return [
        *cells,
        _Cell(PART_NAMES["altitude"], "altitude_share", project.altitude_share, _PERCENT),
        _Cell(f"Operation, {money}/kWp a year", "operation_per_kwp", running, _DECIMAL),
        _Cell(f"Rent, {money}/ha a year", "rent_per_ha", costs.rent_per_ha_year, _DECIMAL),
    ]


def _costs(flow: CashFlow) -> list[_Cell]:
    project = flow.project
    money = project.costs.currency
    equipment = list(project.costs.equipment_per_kwp(project.system))
    formulas = {name: f"=capacity*{name}_per_kwp" for name in equipment}
    formulas["altitude"] = f"=altitude_share*({'+'.join(f'{name}_cost' for name in equipment)})"
    cells = [
        _Cell(f"{PART_NAMES[name]}, {money}", f"{name}_cost", cost, _WHOLE, formulas.get(name, ""))
        for name, cost in project.capital.items()
    ]
    total = "=" + "+".join(cell.name for cell in cells)
    yearly = "=capacity*operation_per_kwp+land*rent_per_ha"
    yearly_costs = sum(project.yearly_costs.values())
    payment = -flow.table.loc[1, ["loan", "interest"]].sum()
    annuity = "=-PMT(interest,MIN(loan_years,life),debt*capital)"
    return [
        *cells,
        _Cell(f"Capital in all, {money}", "capital", project.total_capital, _WHOLE, total),
        _Cell(f"Running costs, {money} a year", "yearly_costs", yearly_costs, _WHOLE, yearly),
        _Cell(f"Payment on the loan, {money} a year", "payment", payment, _WHOLE, annuity),
    ]


def _year_values(flow: CashFlow) -> pd.DataFrame:
    """What the formulas of the sheet Cash flow give."""
    costs = flow.project.costs
    year = np.arange(costs.life_years + _SPARE_YEARS + 1)
    years = flow.table.reindex(year, fill_value=0.0).assign(year=year)
    running = ((year > 0) & (year <= costs.life_years)).astype(int)
    earnings = years[["revenue", "running_costs", "interest"]].sum(axis=1)
    return years.assign(
        running=running,
        cumulative=years["net"].cumsum(),
        profit=(earnings - years["depreciation"]).cumsum(),
        discount=running / (1 + costs.discount_rate_percent / 100) ** year,
    )


def _fixed_tables(study: Study) -> list[tuple[str, Sequence[str], Sequence[Sequence[object]]]]:
    tables = [(s.title, s.header, s.rows) for s in study.sections if s.rows]
    losses = [list(step.values()) for step in study.data["losses"]]
    tables.append(("Losses step by step", ("", "kWh/m², then kWh/kWp", "Change %"), losses))
    return [table for table in tables if not table[0].startswith("Cash flow")]


class _Writer:
    def __init__(self, book: Any) -> None:
        self._book = book
        self._title = book.add_format({"bold": True, "font_size": 14})
        self._heading = book.add_format(_HEADING_STYLE)

    def summary(self, title: str, blocks: dict[str, list[_Cell]]) -> None:
        sheet = self._sheet("Summary", first_width=52)
        sheet.write_string(0, 0, title, self._title)
        sheet.write_string(1, 0, "Blue cells are inputs. All else follows from them.")
        row = 2
        for heading, cells in blocks.items():
            row += 1
            self._write_row(sheet, row, [heading, ""], self._heading)
            for cell in cells:
                row += 1
                self._write_cell(sheet, row, cell)
            row += 1

    def _write_cell(self, sheet: "Worksheet", row: int, cell: _Cell) -> None:
        sheet.write_string(row, 0, cell.label)
        self._book.define_name(cell.name, f"=Summary!$B${row + 1}")
        style = {"num_format": cell.number_format}
        if cell.formula:
            sheet.write_formula(row, 1, cell.formula, self._book.add_format(style), cell.value)
        else:
            sheet.write_number(row, 1, cell.value, self._book.add_format(style | _INPUT_STYLE))
        if cell.name == "life":
            limits = {
                "criteria": "between",
                "minimum": 1,
                "maximum": int(cell.value) + _SPARE_YEARS,
            }
            sheet.data_validation(row, 1, row, 1, {"validate": "integer", **limits})

    def cash_flow(self, years: pd.DataFrame) -> None:
        sheet = self._sheet("Cash flow", first_width=8)
        sheet.set_landscape()
        sheet.freeze_panes(1, 1)
        self._write_row(sheet, 0, [title for title, _ in _YEAR_COLUMNS.values()], self._heading)
        whole = self._book.add_format({"num_format": _WHOLE})
        factor = self._book.add_format({"num_format": "0.000"})
        for year, values in enumerate(years.to_dict("records")):
            line = year + 2
            cells = {name: f"{letter}{line}" for name, letter in _LETTERS.items()}
            cells |= {f"{name}_so_far": f"{x}$2:{x}{line}" for name, x in _LETTERS.items()}
            # In year 0 this is only the heading, of which MAX is 0.
            cells["profit_before"] = f"{_LETTERS['profit']}$1:{_LETTERS['profit']}{line - 1}"
            for column, (name, (_, formula)) in enumerate(_YEAR_COLUMNS.items()):
                if formula:
                    style = factor if name == "discount" else whole
                    sheet.write_formula(
                        line - 1, column, formula.format(**cells), style, values[name]
                    )
                else:
                    sheet.write_number(line - 1, column, year)

    def tables(
        self, name: str, tables: list[tuple[str, Sequence[str], Sequence[Sequence[object]]]]
    ) -> None:
        sheet = self._sheet(name, first_width=48)
        sheet.write_string(0, 0, "These are the report's tables. They do not follow the inputs.")
        numbers = self._book.add_format({"num_format": _DECIMAL})
        row = 2
        for title, header, rows in tables:
            sheet.write_string(row, 0, title, self._title)
            self._write_row(sheet, row + 1, header, self._heading)
            for offset, values in enumerate(rows, start=2):
                self._write_row(sheet, row + offset, values, numbers)
            row += len(rows) + 3

    def notes(self, notes: list[tuple[str, str]]) -> None:
        sheet = self._sheet("Notes", first_width=20)
        sheet.set_column(1, 1, 120)
        wrapped = self._book.add_format({"text_wrap": True, "valign": "top"})
        for row, note in enumerate(notes):
            self._write_row(sheet, row, note, wrapped)

    def _sheet(self, name: str, first_width: int) -> "Worksheet":
        sheet = self._book.add_worksheet(name)
        sheet.set_column(0, 0, first_width)
        sheet.set_column(1, len(_YEAR_COLUMNS), 14)
        sheet.set_paper(9)  # That is A4.
        sheet.fit_to_pages(1, 0)
        return sheet

    @staticmethod
    def _write_row(sheet: "Worksheet", row: int, values: Iterable[Any], style: object) -> None:
        for column, value in enumerate(values):
            if isinstance(value, str):
                sheet.write_string(row, column, value, style)
            elif pd.notna(value):
                sheet.write_number(row, column, value, style)
