"""Synthetic years, against measured ones; and their exports, read back by pvlib and PySAM."""

import sys

import numpy as np
import pandas as pd
import pvlib
import pytest

import sunshed
from made import ROOT
from sunshed.plant import hours
from sunshed.plant.loading import plant_at
from sunshed.plant.options import PlantOptions
from sunshed.studies.conduct import conduct

sys.path.append(str(ROOT / "scripts"))
import hours_accuracy

KONYA = (37.87, 32.49)
MONTHLY_GHI = "ghi:62,80,120,150,190,215,225,200,160,115,75,55"


def typical_plant(lat, lon, **options):
    return plant_at(PlantOptions(lat=lat, lon=lon, **{"sky": "typical", **options}))


@pytest.mark.parametrize(
    ("lat", "lon", "options", "tolerance"),
    [
        (*KONYA, {"sky": MONTHLY_GHI, "system": "tracker"}, 0.015),
        (-23.5, -68.2, {"system": "tracker"}, 0.015),  # The Atacama has hardly a cloud.
        (69.7, 18.9, {"system": "fixed"}, 0.015),  # Tromsø has a polar night.
        # docs/accuracy.md says why the humid tropics are further off.
        (1.35, 103.8, {}, 0.02),
        (-17.8, 178.0, {"system": "fixed"}, 0.02),
    ],
)
def test_a_synthetic_year_keeps_its_months_and_its_energy(lat, lon, options, tolerance):
    mean = typical_plant(lat, lon, **options)
    years = [mean.with_synthetic_year(seed) for seed in range(3)]

    for year in years:
        months = year.by_month()["ghi_open"]
        np.testing.assert_allclose(months, mean.by_month()["ghi_open"], rtol=0.002, atol=0.05)
        steps = year.weather.steps
        assert (steps[["dni", "dhi"]] >= 0).all(axis=None)
        assert (steps["dni"] < steps["extra"]).all()
    mean_yield = np.mean([year.by_year()["pv_yield"] for year in years])
    assert mean_yield == pytest.approx(mean.by_year()["pv_yield"], rel=tolerance)


@pytest.mark.parametrize("place", ["Greensboro", "Miami", "Sand Point"])
def test_days_vary_as_measured_ones_do(place):
    lat, lon, file = hours_accuracy.PLACES[place]
    measured = plant_at(PlantOptions(lat=lat, lon=lon, weather=file, system="fixed"))
    real = hours_accuracy.year_of(measured)
    synthetic = hours_accuracy.synthetic_mean(measured, range(5))
    assert synthetic.spread_percent == pytest.approx(real.spread_percent, rel=0.2)
    assert synthetic.longest_run >= 2


def test_dark_days_are_counted_against_their_month():
    daily = np.full(365, 4.0)
    daily[[10, 11, 12, 200]] = 1.0
    daily[334:] = 1.0  # All of December is dull, so none of its days stands out.
    dark = hours.dark_days(daily)
    assert (dark.days, dark.longest_run) == (4, 3)
    assert hours.worst_week(daily) == slice(334, 341)


def test_the_seed_decides_the_year_and_terrain_shades_its_hours():
    def hourly(seed, **options):
        return sunshed.site(*KONYA, synthetic=seed, hourly=True, tilt=30, **options)["hourly"]

    open_year = hourly(0)
    eastern_wall = [0, 40, 40, 40, 40, 0, 0, 0, 0, 0, 0, 0]
    shaded = hourly(0, horizon=eastern_wall)

    pd.testing.assert_series_equal(shaded["temp_air_c"], open_year["temp_air_c"])
    assert not hourly(1)["power_kw"].equals(open_year["power_kw"])
    assert open_year["dni_w_m2"].at_time("07:00")["2025-06"].mean() > 300
    assert shaded["dni_w_m2"].at_time("07:00")["2025-06"].max() == 0
    pd.testing.assert_series_equal(*(y["dni_w_m2"].at_time("15:00") for y in (shaded, open_year)))
    by_hour_c = open_year["temp_air_c"].groupby(open_year.index.hour).mean()
    assert by_hour_c.idxmax() in (14, 15)
    assert 6 < np.ptp(by_hour_c) < 16


def test_a_mean_year_warns_and_a_clear_sky_has_no_weather():
    smooth = sunshed.site(*KONYA, sky="typical", hourly=True)
    assert any("--synthetic" in warning for warning in smooth["warnings"])
    assert smooth["hours"]["dark_days"] == 0
    with pytest.raises(sunshed.InputError, match="--sky typical"):
        sunshed.site(*KONYA, sky="clear", synthetic=1)


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exported")
    files = {"export_weather": folder / "year.epw", "hourly": folder / "hours.csv"}
    site = sunshed.site(*KONYA, synthetic=3, tilt=30, timezone="Europe/Istanbul", **files)
    assert not site["warnings"]
    return site, folder


def test_pvlib_reads_the_exports_and_finds_their_components_consistent(exported):
    site, folder = exported
    epw, place = pvlib.iotools.read_epw(folder / "year.epw")
    table = pd.read_csv(folder / "hours.csv", index_col=0, parse_dates=True)

    assert (place["latitude"], place["longitude"], place["TZ"]) == (*KONYA, 3)
    assert len(epw) == len(table) == 8760
    assert epw["ghi"].sum() / 1000 == pytest.approx(site["annual"]["ghi"], rel=1e-3)
    sun = pvlib.solarposition.get_solarposition(epw.index + pd.Timedelta("30min"), *KONYA)
    beam = epw["dni"] * np.cos(np.radians(sun["apparent_zenith"].to_numpy())).clip(0)
    assert (beam + epw["dhi"] - epw["ghi"]).abs().quantile(0.99) < 5
    both = epw.join(table, how="inner")
    for ours, theirs in (("ghi_w_m2", "ghi"), ("dni_w_m2", "dni"), ("dhi_w_m2", "dhi")):
        np.testing.assert_allclose(both[ours], both[theirs], atol=1)
    np.testing.assert_allclose(both["temp_air_c"], both["temp_air"], atol=0.06)

    again = sunshed.site(*KONYA, weather=folder / "year.epw", tilt=30)
    assert again["annual"]["pv_yield"] == pytest.approx(site["annual"]["pv_yield"], rel=1e-3)


def test_pvwatts_runs_the_epw_to_a_like_yield(exported):
    pvwatts = pytest.importorskip("PySAM.Pvwattsv8")
    site, folder = exported
    model = pvwatts.default("PVWattsNone")
    model.SolarResource.solar_resource_file = str(folder / "year.epw")
    design = {"system_capacity": 1, "tilt": 30, "dc_ac_ratio": 1, "losses": 11.42, "gcr": 0.01}
    model.SystemDesign.assign(design)
    model.execute()
    assert model.Outputs.ac_annual == pytest.approx(site["annual"]["pv_yield"], rel=0.03)
    ours = pd.read_csv(folder / "hours.csv")["power_kw"]
    assert np.corrcoef(np.roll(ours, 1), model.Outputs.ac)[0, 1] > 0.995  # It starts at 01:00.


def test_hybrid_sizes_from_synthetic_years_without_a_weather_file(tmp_path):
    config = tmp_path / "hybrid.yaml"
    config.write_text("extends: solar\nsynthetic: {years: 3, seed: 5}")
    result = conduct("hybrid", {"config": config}).json

    site = sunshed.site(*KONYA, tilt=50, sky="typical")
    mean_w = 450 * site["annual"]["pv_yield"] / 8760
    assert result["mean_w"]["panel"] == pytest.approx(mean_w, rel=0.015)
    assert result["hours"] == 3 * 8760
    assert all(year["optimum"]["loss_of_load"] <= 0.01 for year in result["years"])
    by_year = [year["loss_of_load"] for year in result["years"]]
    assert len(set(by_year)) > 1
    assert np.mean(by_year) == pytest.approx(result["optimum"]["loss_of_load"], abs=0.002)

    config.write_text("extends: example\nweather: null\npanel: {site: {lat: 38, lon: 32}}")
    with pytest.raises(sunshed.InputError, match="turbines need a 'weather' file"):
        conduct("hybrid", {"config": config})
