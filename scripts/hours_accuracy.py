"""Print the tables of docs/accuracy.md on synthetic years and on capture rates.

Usage: python scripts/hours_accuracy.py DATA_FOLDER
"""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pvlib

import sunshed
from sunshed.plant import hours
from sunshed.plant.loading import plant_at
from sunshed.plant.options import PlantOptions
from sunshed.station.hybrid import Problem

SEEDS = range(20)
PVLIB_DATA = Path(pvlib.__file__).parent / "data"
# Latitude, longitude and a measured year, which is relative to the data folder unless absolute.
PLACES = {
    "Mercury": (36.62, -116.02, "weather/CRNH0203-2025-NV_Mercury_3_SSW.txt"),
    "Greensboro": (36.1, -79.95, PVLIB_DATA / "723170TYA.CSV"),
    "Miami": (25.8, -80.27, PVLIB_DATA / "12839.tm2"),
    "PVGIS, 45° N 8° E": (45.0, 8.0, "weather/tmy_45.000_8.000_2005_2023.csv"),
    "Sand Point": (55.32, -160.52, PVLIB_DATA / "703165TY.csv"),
}
PLANT_MWP = 50
LOAD_MW = 5
BATTERY_MWH = 100
# A file, its columns of solar output and of price, its year, and a place amid the fleet.
MARKETS = {
    "Spain 2019": ("spain_entsoe_2019.csv", "gen_solar_mw", "price_da_eur_mwh", 2019, 38.9, -4.5),
    "Spain 2024": ("spain_entsoe_2024.csv", "gen_solar_mw", "price_da_eur_mwh", 2024, 38.9, -4.5),
    "Turkey 2024": ("turkey_epias_2024_2025.csv", "Güneş", "PTF (TL/MWH)", 2024, 37.9, 33.0),
}


class Year(NamedTuple):
    spread_percent: float
    dark_days: float
    longest_run: float
    unserved_hours: float
    pv_yield: float


def year_of(plant):
    kw_per_kwp = hours.yield_by_day_and_hour(plant)
    power_mw = PLANT_MWP * kw_per_kwp.ravel()
    load_mw = np.full(power_mw.size, LOAD_MW)
    problem = Problem(0 * load_mw, power_mw, load_mw, BATTERY_MWH, 0.9, (0, 0, 0), (0, 1, 1), 0)
    unserved_share, _ = problem.balance((0, 1, 1))
    dark = hours.dark_days(kw_per_kwp.sum(axis=1))
    return Year(*dark, unserved_share * power_mw.size, kw_per_kwp.sum())


def synthetic_mean(plant, seeds):
    return Year(*np.mean([year_of(plant.with_synthetic_year(seed)) for seed in seeds], axis=0))


def compare(folder, place, seeds=SEEDS):
    """The measured year, synthetic years with its months, the typical mean year, and its years."""
    lat, lon, file = PLACES[place]
    measured = plant_at(PlantOptions(lat=lat, lon=lon, weather=Path(folder) / file, system="fixed"))
    typical = plant_at(PlantOptions(lat=lat, lon=lon, sky="typical", system="fixed"))
    return {
        "measured": year_of(measured),
        "synthetic, its months": synthetic_mean(measured, seeds),
        "mean year, typical sky": year_of(typical),
        "synthetic, typical sky": synthetic_mean(typical, seeds),
    }


def capture_rates(folder, market):
    """The fleet's own, and ours for fixed rows and for trackers."""
    file, output, price, year, lat, lon = MARKETS[market]
    path = Path(folder) / "prices" / file
    table = pd.read_csv(path, thousands=",")
    table = table[table.iloc[:, 0].str.contains(str(year))].dropna(subset=[output, price])
    fleet = np.average(table[price], weights=table[output]) / table[price].mean()

    def ours(system):
        value = sunshed.site(lat, lon, system=system, synthetic=0, prices=path)["value"]
        years = {each["year"]: each for each in value.get("years", [])}
        return years.get(year, value)["capture_rate"]

    return fleet, ours("fixed"), ours("tracker")


def main(folder):
    for place in PLACES:
        for name, year in compare(folder, place).items():
            figures = "{:.1f}% | {:.0f} | {:.1f} | {:,.0f} | {:,.0f}".format(*year)
            print(f"| {place} | {name} | {figures} |")
    for market in MARKETS:
        print("| {} | {:.2f} | {:.2f} | {:.2f} |".format(market, *capture_rates(folder, market)))


if __name__ == "__main__":
    main(sys.argv[1])
