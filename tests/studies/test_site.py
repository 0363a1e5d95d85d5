"""`sunshed site`, against published tables, pvlib and PVWatts."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

import brute_force
import sunshed
from made import at, command
from sunshed import InputError
from sunshed.core.spelling import spelling_as_flags, spelt
from sunshed.formats.horizon_file import read_horizon

ELAZIG = {"lat": 38.681, "lon": 39.223, "elevation": 1015, "timezone": "UTC+3"}
GREENSBORO = {"lat": 36.1, "lon": -79.95}
TMY3 = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
AZIMUTHS = np.arange(48) * 7.5
VALLEY = np.round(12.1 + 8 * np.sin(np.radians(AZIMUTHS)) + 5 * np.cos(np.radians(3 * AZIMUTHS)), 2)


@pytest.fixture(scope="module")
def valley(tmp_path_factory):
    path = tmp_path_factory.mktemp("horizon") / "valley.txt"
    np.savetxt(path, VALLEY, "%.2f")
    return path


@pytest.fixture(scope="module")
def valley_site(valley):
    return sunshed.site(
        **ELAZIG,
        horizon=valley,
        tilt=40,
        azimuth=120,
        linke=3,
        start="12-01",
        end="02-28",
        at="06-21 12:00",
        solar_time=True,
    )


def valley_months(tilt=40, azimuth=120):
    return brute_force.year(38.681, 39.223, 1015, VALLEY, tilt, azimuth)


def tmy3(year):
    """Greensboro's typical year, stamped at the ends of its hours."""
    weather, _ = pvlib.iotools.read_tmy3(TMY3, coerce_year=year)
    return weather


@pytest.mark.parametrize(
    ("when", "ghi", "tilt", "published_kw", "orgill_hollands_kw"),
    [
        ("12-21 12:00", 244.795, 62, 45.32, 22.6),
        ("06-21 12:10", 700, 15, 68.51, 67.2),
        ("06-21 12:10", 700, 23, 68.02, 66.4),
        ("06-21 12:10", 700, 60, 52.39, 52.8),
        ("01-08 10:25", 177, 61, 34.94, 15.5),
        ("01-08 10:25", 177, 23, 26.95, 17.3),
        ("01-08 10:25", 177, 50, 33.95, 16.4),
    ],
)
def test_power_from_one_measured_value(when, ghi, tilt, published_kw, orgill_hollands_kw):
    def power_kw(**sky):
        site = sunshed.site(
            **ELAZIG, at=when, ghi=ghi, tilt=tilt, kwp=100, plain_loss=5, model="isotropic", **sky
        )
        return site["instant"]["power_kw"]

    assert power_kw(diffuse=0.177) == pytest.approx(published_kw, rel=0.01)
    assert power_kw() == pytest.approx(orgill_hollands_kw, rel=0.01)


def test_a_year_and_a_period_under_a_horizon(valley_site):
    months = valley_months()
    for name in ("ghi", "poa", "pv_yield"):
        np.testing.assert_allclose(valley_site["monthly"][name], months[name], rtol=0.004)
    annual = valley_site["annual"]
    parts = annual["poa_beam"] + annual["poa_diffuse"] + annual["poa_ground"]
    assert parts == pytest.approx(annual["poa"])
    winter = months.pv_yield[[12, 1, 2]].sum()
    assert valley_site["period"]["pv_yield"] == pytest.approx(winter, rel=0.004)

    _, _, terrain, *_, last = valley_site["losses"]
    shading_percent = 100 * (1 - months.poa.sum() / months.poa_open.sum())
    assert terrain["change_percent"] == pytest.approx(-shading_percent, abs=0.1)
    assert last["left"] == annual["pv_yield"]


def test_an_instant_in_solar_time(valley_site):
    assert valley_site["instant"]["sun_azimuth"] == pytest.approx(180, abs=0.5)
    assert valley_site["instant"]["clock"] == "06-21 12:25"


def test_the_days_under_a_horizon(valley_site):
    _, june, december = valley_site["days"]
    assert round(june["noon_tilt"]) == 15
    assert round(december["noon_tilt"]) == 62

    minutes = pd.date_range("2025-12-21", periods=1440, freq="min", tz="Etc/GMT-3")
    sun = pvlib.solarposition.get_solarposition(minutes, 38.681, 39.223)
    sunlit = minutes[sun.apparent_elevation > np.interp(sun.azimuth, AZIMUTHS, VALLEY, period=360)]
    events = pvlib.solarposition.sun_rise_set_transit_spa(minutes[:1], 38.681, 39.223).iloc[0]
    expected = {
        "terrain_sunrise": sunlit[0],
        "terrain_sunset": sunlit[-1],
        "sunrise": events.sunrise,
    }
    for name, time in expected.items():
        ours = pd.Timestamp(f"2025-12-21 {december[name]}+03:00")
        assert abs(ours - time) < pd.Timedelta("90s")


def test_the_best_plane_under_a_horizon(valley_site):
    best = valley_site["planes"]["best"]

    def poa_near_best(more_tilt, more_azimuth):
        return valley_months(best["tilt"] + more_tilt, best["azimuth"] + more_azimuth).poa.sum()

    best_poa = poa_near_best(0, 0)
    for nudge in ((3, 0), (-3, 0), (0, 6), (0, -6)):
        assert poa_near_best(*nudge) <= best_poa
    cost_percent = 100 * (1 - valley_months().poa.sum() / best_poa)
    assert valley_site["planes"]["this"]["cost_percent"] == pytest.approx(cost_percent, abs=0.2)


def pvlib_poa_kwh_m2(model, mount):
    weather = tmy3(2025).shift(-30, "min")
    sun = pvlib.solarposition.get_solarposition(weather.index, 36.1, -79.95)
    tracked = pvlib.tracking.singleaxis(sun.apparent_zenith, sun.azimuth, max_angle=60, gcr=0.35)
    tracked = tracked.fillna(0)
    planes = {
        "fixed": (30, 180),
        "single_axis": (tracked.surface_tilt, tracked.surface_azimuth),
        "two_axis": (sun.apparent_zenith.clip(0, 90), sun.azimuth),
    }
    tilt, azimuth = planes[mount]
    irradiance = pvlib.irradiance.get_total_irradiance(
        tilt,
        azimuth,
        sun.apparent_zenith,
        sun.azimuth,
        dni=weather.dni,
        ghi=weather.ghi,
        dhi=weather.dhi,
        dni_extra=pvlib.irradiance.get_extra_radiation(weather.index),
        albedo=0.2,
        model=model,
    )
    return irradiance.poa_global.sum() / 1000


@pytest.mark.parametrize("model", ["isotropic", "haydavies", "perez"])
def test_sky_models_and_mounts_against_pvlib(model):
    site = sunshed.site(**GREENSBORO, weather=TMY3, tilt=30, model=model)
    for mount, ours in site["mounts"].items():
        assert ours["poa"] == pytest.approx(pvlib_poa_kwh_m2(model, mount), rel=0.01), mount


def test_yield_against_pvwatts():
    pvwatts = pytest.importorskip("PySAM.Pvwattsv8")
    weather = tmy3(2025).shift(-30, "min")
    resource = {
        **GREENSBORO,
        "tz": -5,
        "elev": 273,
        "dn": weather["dni"].tolist(),
        "df": weather["dhi"].tolist(),
        "tdry": weather["temp_air"].tolist(),
        "wspd": weather["wind_speed"].tolist(),
    }
    for part in ("year", "month", "day", "hour", "minute"):
        resource[part] = getattr(weather.index, part).tolist()
    model = pvwatts.new()
    model.SolarResource.solar_resource_data = resource
    model.SystemDesign.assign(
        {
            "system_capacity": 1,
            "dc_ac_ratio": 1,
            "array_type": 0,
            "tilt": 30,
            "azimuth": 180,
            "gcr": 0.01,
            "inv_eff": 96,
            "losses": pvlib.pvsystem.pvwatts_losses(shading=0),
            "module_type": 0,
        }
    )
    model.execute()
    ours = sunshed.site(**GREENSBORO, weather=TMY3, tilt=30)["annual"]["pv_yield"]
    print(f">> ours {ours:.0f}, PVWatts {model.Outputs.ac_annual:.0f}")
    assert ours == pytest.approx(model.Outputs.ac_annual, rel=0.03)


@pytest.mark.parametrize("ending", ["csv", "epw"])
def test_pvgis_beam_is_taken_at_its_instants_and_cut_by_the_horizon(shared, ending):
    year = shared / "data/weather/tmy_45.000_8.000_2005_2023.csv"
    horizon = shared / "data/horizons/golden_39.76_-105.22.csv"
    weather = pvlib.iotools.read_pvgis_tmy(year)[0]
    instants = weather.index + pd.Timedelta(hours=0.1761)  # The offset in the file's header.
    sun = pvlib.solarposition.get_solarposition(instants, 45, 8)
    azimuths, elevations = pd.read_csv(horizon).to_numpy().T
    visible = sun.apparent_elevation > np.interp(sun.azimuth, azimuths, elevations, period=360)
    beam = pvlib.irradiance.beam_component(
        35, 180, sun.apparent_zenith, sun.azimuth, weather.dni.to_numpy()
    )
    site = sunshed.site(45, 8, weather=year.with_suffix(f".{ending}"), horizon=horizon, tilt=35)
    assert site["annual"]["poa_beam"] == pytest.approx(beam @ visible / 1000, rel=0.003)


def test_half_a_year_gives_its_months_and_no_year(tmp_path):
    ghi = tmy3(2023)["ghi"][: 181 * 24]
    with_gap = ghi.drop(ghi.index[3000:3030])
    with_gap.to_csv(tmp_path / "w.csv", index_label="time")
    site = sunshed.site(
        **GREENSBORO,
        weather=tmp_path / "w.csv",
        tilt=0,
        start="2023-03-01",
        end="2023-03-10",
        at="03-05 12:30",
    )
    assert site["annual"]["ghi"] is None
    assert site["monthly"]["ghi"][6:] == [None] * 6
    january_kwh_m2 = ghi[: 31 * 24].sum() / 1000
    assert site["monthly"]["ghi"][0] == pytest.approx(january_kwh_m2, rel=0.003)
    period_kwh_m2 = ghi["2023-03-01":"2023-03-10"].sum() / 1000
    assert site["period"]["ghi"] == pytest.approx(period_kwh_m2, rel=0.003)
    assert site["instant"]["ghi_w_m2"] == pytest.approx(ghi["2023-03-05 13:00"], rel=0.02)
    assert "July" in " ".join(site["warnings"])


def test_a_log_without_its_dark_hours_gives_the_year(tmp_path):
    ghi = tmy3(2023)["ghi"]
    ghi[ghi > 8].to_csv(tmp_path / "w.csv", index_label="time")
    site = sunshed.site(**GREENSBORO, weather=tmp_path / "w.csv", tilt=0)
    assert site["annual"]["ghi"] == pytest.approx(ghi.sum() / 1000, rel=0.003)


@pytest.mark.parametrize("lat", [38.7, -33.0])
def test_exported_horizons_read_back(tmp_path, valley, lat):
    files = [tmp_path / f"h.{ending}" for ending in ("txt", "hor", "csv")]
    sunshed.site(lat, 20, horizon=valley, tilt=30, export_horizon=[str(file) for file in files])
    for file in files:
        horizon_deg, _, _ = read_horizon(file, None, lat > 0)
        np.testing.assert_allclose(horizon_deg, VALLEY)
    # PVsyst's east is −90° in both hemispheres.
    east_deg = VALLEY[AZIMUTHS == 90].item()
    assert f"\n-90 {east_deg:.2f}\n" in (tmp_path / "h.hor").read_text()


def test_pvgis_own_horizon_output_counts_from_south(tmp_path):
    lines = ["Latitude (deg.): -33", "", "A\t\tH_hor\t\tA_sun(w)\t\tH_sun(w)"]
    for from_south in np.arange(-180, 181, 7.5):
        elevation = VALLEY[round((from_south + 180) / 7.5) % 48]
        lines.append(f"{from_south:.1f}\t\t{elevation}\t\t0.0\t\t0.0")
    lines += ["", "A: Azimuth"]
    (tmp_path / "h.csv").write_text("\r\n".join(lines))
    horizon_deg, _, _ = read_horizon(tmp_path / "h.csv", None, False)
    np.testing.assert_allclose(horizon_deg, VALLEY)


@pytest.mark.parametrize("row", ["north,12", "0,", "0,12\n5,12\nsee,below"])
def test_a_spoilt_row_of_a_horizon_is_not_skipped(tmp_path, row):
    good_rows = "".join(f"{azimuth},10.5\n" for azimuth in range(30, 360, 30))
    (tmp_path / "h.csv").write_text(f"azimuth,height\n{row}\n{good_rows}")
    with pytest.raises(InputError, match=r"h\.csv"):
        read_horizon(tmp_path / "h.csv", None, True)


def test_the_horizon_of_a_run_in_the_database(study):
    folder, dsn = study
    stored = at(folder / "files", "horizon", -84.25, 36.6)
    np.testing.assert_allclose(sunshed.site(36.6, -84.25, db=dsn)["horizon"], stored)


def test_the_command_with_a_module_a_report_and_hours(tmp_path, valley):
    place = ["--lat", "-33.5", "--lon", "-70.6", "--horizon", valley]
    plant = ["--kwp", "5", "--module", "canadian solar inc cs5p-220m"]
    outputs = ["--json", "--report", "r.html", "--hourly", "h.csv"]
    done = command("site", *place, *plant, *outputs, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    site = json.loads(done.stdout)
    assert site["azimuth"] == 0
    assert len(site["horizon"]) == 48
    assert len(site["monthly"]["poa_beam"]) == 12

    hours = pd.read_csv(tmp_path / "h.csv")
    assert len(hours) == 8760
    assert hours.power_kw.sum() == pytest.approx(5 * site["annual"]["pv_yield"], rel=1e-4)

    # The module's data sheet gives its power, open-circuit voltage and short-circuit current.
    curve = site["module"]["curves"][0]
    assert curve["p_mp"] == pytest.approx(220, rel=0.005)
    assert curve["v"][-1] == pytest.approx(59.4, rel=0.005)
    assert curve["i"][0] == pytest.approx(5.1, rel=0.005)

    page = (tmp_path / "r.html").read_text("utf-8")
    assert page.count('src="data:image/png') == 7
    assert "an upper bound" in page


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"tilt": 95}, "--tilt: '95'.*0 to 90"),
        ({"tlit": 5}, "Did you mean 'tilt'"),
        ({"dem": "sample:jacksboro"}, "site is off the DEM"),
        ({"dem": "a", "horizon": "b"}, "Give one"),
        ({"run": "nowhere"}, "no finished run"),
        ({"date": "21-12"}, "MM-DD"),
        ({"ghi": 500}, "--at"),
        ({"ghi": 500, "at": "12-21 23:00"}, "more than the sun gives"),
        ({"module": "CS5P"}, "Did you mean"),
        ({"export_horizon": "h.xyz"}, "PVsyst"),
        ({"weather": TMY3, "hourly": TMY3}, "would be replaced"),
    ],
)
def test_wrong_options(options, cause):
    with pytest.raises(InputError, match=cause):
        sunshed.site(38.7, 39.2, **options)


def test_a_message_spells_an_option_as_a_flag_only_within_a_study():
    with spelling_as_flags():
        assert spelt("sky_unit") == "--sky-unit"
    assert spelt("sky_unit") == "sky_unit"
