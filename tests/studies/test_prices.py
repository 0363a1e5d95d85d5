"""Price files as they are downloaded, and what a plant earns at them."""

import sys

import numpy as np
import pandas as pd
import pytest

import sunshed
from made import ROOT
from sunshed.core.year import MONTHS
from sunshed.formats.series.reading import Reading
from sunshed.inputs.prices import read_prices

sys.path.append(str(ROOT / "scripts"))
import hours_accuracy

SEVILLE = (37.4, -5.9)
HOURS = pd.date_range("2023", "2024", freq="h", tz="Europe/Madrid", inclusive="left")
BY_MONTH_AND_HOUR = 60 + np.arange(12)[:, None] - 70 * np.exp(-(((np.arange(24) - 14) / 3) ** 2))
BY_MONTH_AND_HOUR = BY_MONTH_AND_HOUR.round(2)


def prices_at(times):
    return BY_MONTH_AND_HOUR[times.month - 1, times.hour]


def read(tmp_path, lines, currency=None, **flags):
    path = tmp_path / "prices.csv"
    path.write_text("\n".join(lines), encoding="utf-8")
    return read_prices(str(path), Reading(**flags), curtails=False, currency=currency)


def old_entsoe():
    """It lists the hour that the clock skips, without a price."""
    lines = ['"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|ES"']
    for start, price in zip(HOURS.tz_localize(None), prices_at(HOURS), strict=True):
        if start == pd.Timestamp("2023-03-26 03:00"):
            lines.append('"26.03.2023 02:00 - 26.03.2023 03:00","",""')
        end = start + pd.Timedelta("1h")
        lines.append(f'"{start:%d.%m.%Y %H:%M} - {end:%d.%m.%Y %H:%M}","{price}","EUR"')
    return lines


def new_entsoe():
    def stamp(time):
        is_change_day = (time.month, time.day) in ((3, 26), (10, 29))
        return f"{time:%d/%m/%Y %H:%M:%S}" + (f" ({time.tzname()})" if is_change_day else "")

    quarters = pd.date_range(HOURS[0], periods=4 * len(HOURS) + 1, freq="15min")
    stamps = list(map(stamp, quarters))
    header = (
        '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)",'
        '"Intraday Period (CET/CEST)","Intraday Price (EUR/MWh)"'
    )
    rows = zip(stamps, stamps[1:], prices_at(quarters), strict=False)
    return [header, *(f'"{a} - {b}","BZN|ES","Without Sequence","{p}","",""' for a, b, p in rows)]


def in_utc_cents():
    rows = zip(HOURS.tz_convert("UTC"), prices_at(HOURS), strict=True)
    return ["time,price (EUR ct/kWh)", *(f"{time},{price / 10:.3f}" for time, price in rows)]


def table(frame, title):
    return [title, *frame.to_csv(sep=";", decimal=",").splitlines()]


WIDE = pd.DataFrame(BY_MONTH_AND_HOUR, index=MONTHS)
TALL = pd.DataFrame(BY_MONTH_AND_HOUR.T, index=range(1, 25), columns=range(1, 13))
LONG = WIDE.stack().rename_axis(["month", "hour"]).rename("EUR/MWh")


@pytest.mark.parametrize(
    "lines",
    [
        old_entsoe,
        new_entsoe,
        in_utc_cents,
        lambda: table(WIDE, "Forecast in €/MWh, CET/CEST"),
        lambda: table(TALL, "EUR per MWh, CET/CEST"),
        lambda: table(LONG, "CET/CEST"),
    ],
)
def test_every_layout_gives_the_same_prices(tmp_path, lines):
    prices = read(tmp_path, lines())
    series = prices.market.price_per_mwh
    assert len(series) == 4 * 8760
    np.testing.assert_allclose(series, prices_at(series.index.tz_convert("Europe/Madrid")))
    assert prices.market.currency == "EUR"
    assert not prices.warnings


def test_epias_has_three_currencies_on_turkeys_clock(tmp_path):
    lines = ["Tarih;Saat;PTF (TL/MWh);PTF (USD/MWh);PTF (EUR/MWh)"]
    lines += [f"25.01.2024;{hour:02}:00;1.{hour:03},50;4{hour:02},5;3,5" for hour in range(24)]
    lira = read(tmp_path, lines).market
    dollars = read(tmp_path, lines, currency="USD").market
    nine_in_utc = pd.Timestamp("2024-01-25 09:00Z")
    assert (lira.currency, lira.price_per_mwh[nine_in_utc]) == ("TRY", 1012.5)
    assert (dollars.currency, dollars.price_per_mwh[nine_in_utc]) == ("USD", 412.5)


def test_hours_from_1_to_24_are_ends(tmp_path):
    lines = ["Date,Hour,Price (USD/MWh)", *(f"2024-01-25,{hour},{hour}" for hour in range(1, 25))]
    series = read(tmp_path, lines, timezone="UTC").market.price_per_mwh
    assert (series.index[0], series.iloc[0]) == (pd.Timestamp("2024-01-25 00:00Z"), 1)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["time,price", "2024-01-25 00:00,5", "2024-01-25 01:00,6"], "Which clock"),
        (table(WIDE, "EUR/MWh"), "Which clock"),
        (table(WIDE[:11], "UTC"), "no table of 12 months by 24 hours"),
        (table(WIDE.mask(WIDE == 60.0), "UTC"), "no price for month 1 at 00:00"),
        (["time UTC,price", "2024-01-25 00:00,5", "2024-01-26 00:00,6"], "hourly or finer"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, lines, message):
    with pytest.raises(sunshed.InputError, match=message):
        read(tmp_path, lines)


@pytest.mark.parametrize("curtails", [False, True])
def test_the_value_is_that_of_the_exported_hours(curtails):
    prices = pd.Series(prices_at(HOURS), HOURS, name="price (EUR/MWh)")
    prices = prices.tz_convert("UTC")
    site = sunshed.site(
        *SEVILLE, kwp=5000, synthetic=1, prices=prices, curtail_negative=curtails, hourly=True
    )

    mwh = site["hourly"]["power_kw"].tz_convert("UTC") / 1000
    by_calendar = prices.set_axis(prices.index.strftime("%m%d%H"))
    price = by_calendar[mwh.index.strftime("%m%d%H")].to_numpy()
    sold_mwh = mwh * (price >= 0) if curtails else mwh
    value = site["value"]
    assert value["revenue"] == pytest.approx((sold_mwh * price).sum(), rel=2e-3)
    assert value["capture_price"] == pytest.approx(np.average(price, weights=sold_mwh), rel=2e-3)
    assert value["capture_rate"] == pytest.approx(value["capture_price"] / price.mean(), rel=2e-3)
    assert value["curtailed_mwh"] == pytest.approx((mwh - sold_mwh).sum(), rel=5e-3)
    # Trackers give more in the morning and evening, when these prices are higher.
    assert site["plants"]["tracker"]["capture_rate"] > site["plants"]["fixed"]["capture_rate"]


def test_half_a_year_of_prices_gives_no_yearly_revenue():
    site = sunshed.site(*SEVILLE, prices=pd.Series(50.0, HOURS[:4000]))
    assert site["value"]["revenue"] is None
    assert site["value"]["capture_price"] == pytest.approx(50)
    assert any("lacks most of July" in warning for warning in site["warnings"])


@pytest.mark.parametrize("market", hours_accuracy.MARKETS)
def test_capture_rates_are_those_of_real_fleets(shared, market):
    fleet, fixed, tracker = hours_accuracy.capture_rates(shared / "data", market)
    assert (fixed + tracker) / 2 == pytest.approx(fleet, abs=0.05)
