"""A project's cash flow, and its net present value (NPV), internal rate of return and payback.

Capital is spent in year 0, and all else falls at the ends of years. Prices and costs are given in
the money of year 0. With a loan, the cash flow is the owner's. report/case_workbook.py has the
same rules as formulas.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from sunshed.core.arrays import Array
from sunshed.siting.project import Project

_LOWEST_RATE = -0.99
_HIGHEST_RATE = 100.0


@dataclass(frozen=True)
class Terms:
    price_per_mwh: float
    sold_share: float = 1.0  # Of the energy. The rest is curtailed.
    inflation_percent: float = 0.0  # Of the yearly costs.
    escalation_percent: float = 0.0  # Of the price.
    tax_percent: float = 0.0
    depreciation_years: int = 20  # In a straight line.
    debt_percent: float = 0.0  # Of the capital.
    interest_percent: float = 0.0
    loan_years: int = 15  # Of equal payments.


@dataclass(frozen=True)
class CashFlow:
    project: Project
    terms: Terms

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each year from 0. `net` is the sum of the columns of money before it."""
        project = self.project
        terms = self.terms
        year = np.arange(project.costs.life_years + 1)
        is_running = year > 0

        retained_share = (1 - project.costs.degradation_percent / 100) ** (year - 1.0)
        energy_mwh = project.energy_mwh * terms.sold_share * retained_share * is_running
        revenue = energy_mwh * terms.price_per_mwh * _grown(terms.escalation_percent, year)
        yearly_costs = sum(project.yearly_costs.values())
        running_costs = yearly_costs * _grown(terms.inflation_percent, year) * is_running

        debt = project.total_capital * terms.debt_percent / 100
        interest, repayment = self._loan(debt, year)
        depreciation_years = min(terms.depreciation_years, project.costs.life_years)
        is_depreciated = is_running & (year <= depreciation_years)
        depreciation = project.total_capital / depreciation_years * is_depreciated
        profit = revenue - running_costs - interest - depreciation
        # Losses are carried forward, so tax is due only on new highs of the profit so far.
        taxed_so_far = np.maximum.accumulate(np.cumsum(profit))
        tax = terms.tax_percent / 100 * np.diff(taxed_so_far, prepend=0)

        money = {
            "capital": -project.total_capital * ~is_running,
            "loan": debt * ~is_running - repayment,
            "revenue": revenue,
            "running_costs": -running_costs,
            "interest": -interest,
            "tax": -tax,
        }
        net = np.sum(list(money.values()), axis=0)
        columns = {"year": year, "energy_mwh": energy_mwh, **money, "net": net}
        return pd.DataFrame(columns | {"depreciation": depreciation})

    def _loan(self, debt: float, year: Array) -> tuple[Array, Array]:
        """Each year's interest and repayment."""
        rate = self.terms.interest_percent / 100
        loan_years = min(self.terms.loan_years, self.project.costs.life_years)
        is_paying = (year > 0) & (year <= loan_years)
        discount = (1 + rate) ** -year.astype(float)
        payment = debt / discount[is_paying].sum()
        repayment = payment * (1 + rate) ** (year - 1.0 - loan_years) * is_paying
        return payment * is_paying - repayment, repayment

    @property
    def discount_rate_percent(self) -> float:
        """The nominal rate: the costs' real one, compounded with inflation."""
        real = 1 + self.project.costs.discount_rate_percent / 100
        return 100 * (real * (1 + self.terms.inflation_percent / 100) - 1)

    @property
    def npv(self) -> float:
        return self._present_value(self.discount_rate_percent / 100)

    @property
    def irr_percent(self) -> float:
        """NaN if no rate makes the NPV zero, as when no year earns anything."""
        if self._present_value(_LOWEST_RATE) * self._present_value(_HIGHEST_RATE) >= 0:
            return np.nan
        return 100 * brentq(self._present_value, _LOWEST_RATE, _HIGHEST_RATE)

    @property
    def payback_years(self) -> float:
        """When the undiscounted sum turns positive for good; NaN if it never does."""
        net = self.table["net"].to_numpy()
        so_far = net.cumsum()
        if so_far[-1] < 0:
            return np.nan
        if (so_far >= 0).all():
            return 0.0
        last_in_deficit = np.flatnonzero(so_far < 0)[-1]
        return float(last_in_deficit - so_far[last_in_deficit] / net[last_in_deficit + 1])

    @property
    def least_dscr(self) -> float:
        """The lowest debt service coverage ratio of any year; NaN without a loan."""
        years = self.table[1:]
        service = -(years["interest"] + years["loan"])
        return float(((years["net"] + service) / service.where(service > 0)).min())

    def _present_value(self, rate: float) -> float:
        return float((self.table["net"] / (1 + rate) ** self.table["year"]).sum())


def _grown(percent_a_year: float, year: Array) -> Array:
    return (1 + percent_a_year / 100) ** year
