"""What would change a project's cost and value: one uncertain thing at a time, for a tornado."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from sunshed.siting.costs import ByMount
from sunshed.siting.finance import CashFlow, Terms
from sunshed.siting.project import Project


class Outcome(NamedTuple):
    change: str  # In words.
    lcoe: float
    npv: float | None  # None without a price.


class Swing(NamedTuple):
    factor: str
    better: Outcome
    worse: Outcome


def swings(project: Project, terms: Terms | None, p90_share: float) -> list[Swing]:
    """The widest first. `p90_share` is the P90 of the yield over the plant's life, over its P50.

    The other ranges are our own choice.
    """

    def outcome(change: str, changed: Project, changed_terms: Terms | None = terms) -> Outcome:
        npv = CashFlow(changed, changed_terms).npv if changed_terms else None
        return Outcome(change, changed.lcoe, npv)

    all_swings = [
        Swing(factor, outcome(*better), outcome(*worse))
        for factor, better, worse in _changes(project, p90_share)
    ]
    if terms:
        dearer = replace(terms, price_per_mwh=1.2 * terms.price_per_mwh)
        cheaper = replace(terms, price_per_mwh=0.8 * terms.price_per_mwh)
        price = outcome("+20%", project, dearer), outcome("−20%", project, cheaper)
        all_swings.append(Swing("Price of energy", *price))
    return sorted(filter(_width, all_swings), key=_width, reverse=True)


def _width(swing: Swing) -> float:
    if swing.better.npv is None or swing.worse.npv is None:
        return abs(swing.worse.lcoe - swing.better.lcoe)
    return abs(swing.better.npv - swing.worse.npv)


_Change = tuple[str, Project]


def _changes(project: Project, p90_share: float) -> Iterator[tuple[str, _Change, _Change]]:
    costs = project.costs

    def with_costs(**changes: object) -> Project:
        return replace(project, costs=costs.model_copy(update=changes))

    def by_percent(scaled: Callable[[float], Project], *percents: int) -> list[_Change]:
        return [(f"{p:+}%".replace("-", "−"), scaled(1 + p / 100)) for p in percents]

    def scaled_own(field: str) -> Callable[[float], Project]:
        return lambda factor: replace(project, **{field: factor * getattr(project, field)})

    def scaled_prices(field: str) -> Callable[[float], Project]:
        prices = getattr(costs, field)
        return lambda factor: with_costs(
            **{field: ByMount(fixed=factor * prices.fixed, tracker=factor * prices.tracker)}
        )

    def at_rate(percent: float) -> _Change:
        return f"{percent:g}%", with_costs(discount_rate_percent=percent)

    def at_life(years: int) -> _Change:
        return f"{years} years", with_costs(life_years=years)

    with_yield = scaled_own("energy_mwh")
    yield "Yield", ("P10", with_yield(2 - p90_share)), ("P90", with_yield(p90_share))
    rate = costs.discount_rate_percent
    yield "Discount rate", at_rate(max(rate - 2, 0)), at_rate(rate + 2)
    yield "Life", at_life(costs.life_years + 5), at_life(max(costs.life_years - 5, 1))
    scaled_factors = (
        ("Price of the plant", scaled_prices("capital_per_kwp"), -15, 15),
        ("Operating costs", scaled_prices("running_per_kwp_year"), -25, 25),
        ("Grid connection", scaled_own("connection"), -50, 100),
        ("Earthworks", scaled_own("earthworks"), -50, 100),
    )
    for factor, scaled, low_percent, high_percent in scaled_factors:
        better, worse = by_percent(scaled, low_percent, high_percent)
        yield factor, better, worse
