"""From the options about prices to a market, and to what a plant earns in it."""

import pandas as pd

from sunshed.errors import InputError
from sunshed.formats.series.reading import Reading
from sunshed.inputs.prices import Prices, read_prices
from sunshed.inputs.sky.weather import reading_of
from sunshed.plant.options import PriceOptions
from sunshed.siting.market import Market, value_of, values_by_year

_PRICE_COLUMN = "price="


def chosen_prices(
    options: PriceOptions, reading: Reading, has_weather_file: bool, currency: str | None = None
) -> Prices | None:
    """The prices that the options name, if any. `reading` holds the flags for reading files."""
    if options.prices is None:
        if options.curtail_negative or options.prices_reading:
            raise InputError("--curtail-negative and --prices-reading need --prices.")
        return None
    flags = reading.model_dump(include=set(Reading.model_fields))
    if has_weather_file:
        # The other flags describe the weather's file.
        price_columns = [name for name in reading.column if name.startswith(_PRICE_COLUMN)]
        flags = {"timezone": reading.timezone, "column": price_columns}
    flags |= reading_of(options.prices_reading, "prices_reading").model_dump(exclude_unset=True)
    try:
        return read_prices(options.prices, Reading(**flags), options.curtail_negative, currency)
    except InputError as error:
        if has_weather_file and "--" in str(error):
            raise InputError(f"{error} For the prices alone, put it in --prices-reading.") from None
        raise


def value_figures(slots: pd.DataFrame, market: Market) -> dict[str, object]:
    """The JSON of what `Market.slots` earn, also in each of several years of prices."""
    if slots.empty:
        raise InputError("The prices and the weather have no day of the year in common.")
    figures = value_of(slots)._asdict() | {"currency": market.currency, "curtails": market.curtails}
    years = values_by_year(slots) if market.dated else {}
    if len(years) > 1:
        figures["years"] = [{"year": year, **value._asdict()} for year, value in years.items()]
    return figures
