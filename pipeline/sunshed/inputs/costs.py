"""Load a file of costs, bring the prices that it inherits into its currency, and check them."""

import math
from functools import reduce
from operator import getitem
from pathlib import Path
from statistics import median_high
from typing import Any

from sunshed.core.model import Keys, Model
from sunshed.core.notices import notice
from sunshed.errors import InputError, listed
from sunshed.formats import yaml_file
from sunshed.formats.sense import Setting, plain, settings_of, unusual_warning
from sunshed.formats.validation import validate
from sunshed.formats.yaml_file import Document
from sunshed.siting.costs import EXCHANGE_RATE, Costs

_CODE_BY_SIGN = {"$": "USD", "US$": "USD", "€": "EUR", "£": "GBP", "₺": "TRY", "TL": "TRY"}
# These are near enough to a dollar for the usual ranges to hold as they are.
_DOLLAR_SIZED = ("USD", "EUR", "GBP", "CHF", "CAD", "AUD", "NZD", "SGD")
_LEAST_UNITS_PER_DOLLAR = 0.3  # The dearest currency, Kuwait's dinar, is about 0.31.


class _Conversion(Model):
    exchange_rate: float | None = EXCHANGE_RATE


def load_costs(name: object, base: Path) -> Costs:
    """Costs by their name in config/costs, or from a YAML file whose path starts at `base`."""
    document = yaml_file.load(name, "config/costs", base)
    if _prices_connection_flat(document):
        document.data.pop("voltages", None)
    as_written = document.validate(Costs)
    _check_rates(document)

    data = as_written.model_dump()
    comparable = []
    unconverted = []
    for price in settings_of(as_written, document.data):
        if not price.is_price or price.value == 0:
            continue
        rate, is_converted = _rate_of(price.keys, document)
        if rate != 1:
            value = price.value * rate
            written = f"{price.written} × {plain(rate)} (exchange_rate)"
            price = price._replace(value=value, written=written)
            _put(data, price.keys, value)
        if is_converted:
            comparable.append(price)
        else:
            unconverted.append(price)

    if unconverted:
        # The many prices of the voltages would crowd out the others.
        names = ["voltages" if "voltages" in price.keys else price.name for price in unconverted]
        notice(
            f"{document.where('currency')}: the currency is {as_written.currency}, but these "
            f"inherited prices are not converted: {listed(dict.fromkeys(names), 20)}. "
            f"Give them, or add exchange_rate beside currency: the {as_written.currency} that one "
            "unit of the inherited currency buys."
        )
    _warn_of_unusual(comparable, document)
    return validate(Costs, data, where=lambda keys: document.where("exchange_rate"), warn=False)


def _prices_connection_flat(document: Document) -> bool:
    """Whether a file sets `connection` over inherited `voltages`, which would hide its prices."""
    for file in document.chain:
        if file.gives("voltages"):
            return False
        if file.gives("connection"):
            return True
    return False


def _put(data: dict[Any, Any], keys: Keys, value: float) -> None:
    reduce(getitem, keys[:-1], data)[keys[-1]] = value


def _currency(document: Document) -> str:
    return currency_code(str(document.data.get("currency", "")))


def currency_code(currency: str) -> str:
    """As in EUR, for any usual way to write it."""
    name = currency.strip().upper()
    return _CODE_BY_SIGN.get(name, name)


def _own_rate(document: Document) -> float | None:
    """The exchange rate that a file gives itself. An inherited one has already done its work."""
    if not document.gives("exchange_rate"):
        return None
    given = {"exchange_rate": document.data.get("exchange_rate")}
    return validate(_Conversion, given, lambda keys: document.where(*keys)).exchange_rate


def _check_rates(document: Document) -> None:
    for file in document.chain:
        if _own_rate(file) in (None, 1):
            continue
        place = file.where("exchange_rate")
        if file.parent is None:
            raise InputError(
                f"{place}: exchange_rate converts inherited prices, and there are none. "
                "Add 'extends: default', or remove it."
            )
        if _currency(file) == _currency(file.parent):
            notice(
                f"{place}: exchange_rate multiplies the inherited prices, but the currency is "
                f"still {_currency(file)}. Set currency too."
            )


def _rate_of(keys: Keys, document: Document) -> tuple[float, bool]:
    """The factor for a price, and whether each change of currency since it was given has a rate."""
    rate = 1.0
    is_converted = True
    for file in document.chain:
        if file.parent is None or file.gives(*keys):
            break
        if own_rate := _own_rate(file):
            rate *= own_rate
        elif _currency(file.parent) not in ("", _currency(file)):
            is_converted = False
    return rate, is_converted


def _warn_of_unusual(prices: list[Setting], document: Document) -> None:
    """In a currency of unknown worth, prices are judged by each other."""
    if not prices:
        return
    currency = _currency(document)
    if currency in _DOLLAR_SIZED:
        units_per_dollar = 1.0
        unit = currency
    else:
        units_per_dollar = _implied_units_per_dollar(prices)
        unit = f"{currency}, judging by the other prices"
    for price in prices:
        low, high = price.usual
        price = price._replace(usual=(low * units_per_dollar, high * units_per_dollar))
        if price.is_unusual:
            is_own = document.gives(*price.keys) or not document.gives("exchange_rate")
            place = document.where(*price.keys) if is_own else document.where("exchange_rate")
            notice(unusual_warning(price, place, unit))


def _implied_units_per_dollar(prices: list[Setting]) -> float:
    """The median of the prices over the middles of their ranges, to one digit.

    Of two medians it is the higher, as a slip with separators makes a price too small.
    """
    ratio = median_high(price.value / math.sqrt(math.prod(price.usual)) for price in prices)
    return max(float(f"{ratio:.1g}"), _LEAST_UNITS_PER_DOLLAR)
