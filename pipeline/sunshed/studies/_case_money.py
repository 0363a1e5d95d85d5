"""From the options of `sunshed case` to its costs, its price and its financial terms."""

from pathlib import Path

import numpy as np

from sunshed.core.given import also_holding
from sunshed.errors import InputError
from sunshed.formats.yaml_file import with_changes
from sunshed.inputs.costs import currency_code, load_costs
from sunshed.siting.costs import Costs
from sunshed.siting.finance import CashFlow, Terms
from sunshed.siting.market import Market, Value
from sunshed.studies.options import Case

# The run has already chosen and priced each connection by these.
_NEED_A_NEW_RUN = ("voltages", "connection", "currency", "exchange_rate")
_NEED_A_PRICE = ("tax", "inflation", "escalation", "debt", "interest")
_RUN_COSTS = "<the run's costs>"


def changed_costs(costs: Costs, settings: list[str]) -> Costs:
    """The costs with the keys that --set changes."""
    changes = {}
    for setting in settings:
        name, equals_sign, value = map(str.strip, setting.partition("="))
        parameter, _, keys = name.partition(".")
        if not (equals_sign and keys):
            raise InputError(f"--set {setting}: write it as in costs.discount_rate_percent=9.")
        if parameter != "costs" or keys.split(".")[0] in _NEED_A_NEW_RUN:
            raise InputError(f"--set {setting} would change the maps. Give it to sunshed run.")
        changes[keys] = value
    if not changes:
        return costs
    label, changed = with_changes("costs", _RUN_COSTS, changes)
    as_file = costs.model_dump(exclude={"exchange_rate"}, exclude_none=True)
    with also_holding({label: changed, _RUN_COSTS: as_file}):
        return load_costs(label, Path())


def check_price_options(options: Case) -> None:
    if options.price is not None and options.prices:
        raise InputError("--price and --prices each give a price. Give one of them.")
    if options.exchange_rate and not options.prices:
        raise InputError("--exchange-rate converts --prices. Give those too.")
    if options.debt and options.interest is None:
        raise InputError("--debt needs the loan's --interest, in percent.")
    if options.price is None and not options.prices:
        for name in options.model_fields_set.intersection(_NEED_A_PRICE):
            raise InputError(f"--{name} changes the cash flow, which needs --price or --prices.")


def exchange_rate(options: Case, market: Market, costs: Costs, warnings: list[str]) -> float:
    """The units of the costs' currency that one of the prices' buys."""
    if options.exchange_rate:
        return options.exchange_rate
    if market.currency is None:
        warnings.append(f"The prices name no currency, so they are taken as {costs.currency}.")
    elif market.currency != currency_code(costs.currency):
        raise InputError(
            f"The prices are in {market.currency}, and the run's costs in {costs.currency}. "
            f"Give --exchange-rate: the {costs.currency} that one {market.currency} buys."
        )
    return 1.0


def market_terms(options: Case, value: Value, rate: float) -> Terms:
    if not np.isfinite(value.revenue):
        raise InputError(f"--prices {options.prices}: a case needs prices for all twelve months.")
    if not value.sold_mwh:
        raise InputError(f"--prices {options.prices}: no hour of sun has a price to sell at.")
    sold_share = value.sold_mwh / (value.sold_mwh + value.curtailed_mwh)
    return flat_terms(options, rate * value.capture_price, sold_share)


def flat_terms(options: Case, price_per_mwh: float, sold_share: float = 1.0) -> Terms:
    return Terms(
        price_per_mwh=price_per_mwh,
        sold_share=sold_share,
        inflation_percent=options.inflation,
        escalation_percent=options.inflation if options.escalation is None else options.escalation,
        tax_percent=options.tax,
        depreciation_years=options.depreciation_years,
        debt_percent=options.debt,
        interest_percent=options.interest or 0.0,
        loan_years=options.loan_years,
    )


def cash_figures(flow: CashFlow) -> dict[str, object]:
    return {
        "price_per_mwh": flow.terms.price_per_mwh,
        "discount_rate_percent": flow.discount_rate_percent,
        "npv": flow.npv,
        "irr_percent": flow.irr_percent,
        "payback_years": flow.payback_years,
        "least_dscr": flow.least_dscr,
        "cash_flow": flow.table.to_dict("records"),
    }


def terms_note(terms: Terms) -> str:
    parts = ["no tax", "no inflation", "no loan"]
    if terms.tax_percent:
        parts[0] = (
            f"tax of {terms.tax_percent:g}%, with straight depreciation over "
            f"{terms.depreciation_years} years and losses carried forward"
        )
    if terms.inflation_percent or terms.escalation_percent:
        parts[1] = (
            f"costs rise by {terms.inflation_percent:g}% a year, "
            f"and the price by {terms.escalation_percent:g}%"
        )
    if terms.debt_percent:
        parts[2] = (
            f"a loan of {terms.debt_percent:g}% of the capital at {terms.interest_percent:g}% over "
            f"{terms.loan_years} years, so NPV and IRR are the owner's"
        )
    return "; ".join(parts)
