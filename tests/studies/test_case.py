"""The case for a site: against its row, geometry, PySAM and LibreOffice."""

import json
import shutil
import subprocess

import geopandas
import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely
from pyproj import Geod

import sunshed
from made import command

FINANCED = {"price": 95, "tax": 20, "inflation": 2, "debt": 60, "interest": 5}


@pytest.fixture(scope="module")
def files(prospected):
    folder, _ = prospected
    return folder / "files"


@pytest.fixture(scope="module")
def written(files, tmp_path_factory):
    """The financed case of the second site, with all its files."""
    folder = tmp_path_factory.mktemp("case")
    layouts = [folder / f"rows.{ending}" for ending in ("gpkg", "kml", "dxf")]
    outputs = {"report": "case.html", "workbook": "case.xlsx", "hourly": "hours.csv"}
    paths = {option: folder / name for option, name in outputs.items()}
    return sunshed.case(files, rank=2, layout=layouts, **paths, **FINANCED), folder


def test_the_figures_are_those_of_the_row_from_files_and_postgis(files, prospected):
    row = pd.read_csv(files / "parcels.csv").iloc[2]
    process = command("case", files, "--rank", 3, "--price", row["lcoe"], "--json")
    case = json.loads(process.stdout)

    assert case["energy_mwh"] == pytest.approx(row["energy_mwh"], rel=1e-6)
    assert case["lcoe"] == pytest.approx(row["lcoe"], abs=0.01)
    assert sum(case["lcoe_parts"].values()) == pytest.approx(case["lcoe"])
    *parts, total = case["capital"].values()
    assert sum(parts) == pytest.approx(total)
    assert case["capital"]["connection"] == pytest.approx(row["connection_cost"], rel=1e-3)
    assert case["connection"]["km"] == row["connection_km"]
    assert abs(case["npv"]) < 2e-4 * total
    assert case["irr_percent"] == pytest.approx(7.5, abs=0.01)
    assert sum(case["monthly"]["energy_mwh"]) == pytest.approx(row["energy_mwh"], rel=1e-6)
    p90_yield = case["exceedance_mwh"]["one_year"]["p90"] / case["capacity_mwp"]
    assert p90_yield == pytest.approx(row["pv_yield_p90_kwh_kwp"], rel=1e-4)
    assert abs(case["losses"][-1]["change_percent"]) < 1  # Five places stand for the outline.

    _, dsn = prospected
    from_database = sunshed.case(db=dsn, rank=3, price=row["lcoe"])
    for key in ("capital", "cash_flow", "connection", "layout", "monthly", "hours", "designs"):
        assert from_database[key] == case[key]


def test_the_layout_stands_on_the_land_and_holds_its_capacity(files, written):
    case, folder = written
    site = geopandas.read_file(files / "parcels.gpkg").iloc[[1]]
    rows = geopandas.read_file(folder / "rows.gpkg")
    metres = site.estimate_utm_crs()
    outline = site.to_crs(metres).geometry.item()
    tables = rows.to_crs(metres).explode().geometry

    assert len(rows) == case["layout"]["rows"]
    assert tables.within(outline.buffer(-9.9)).all()
    assert tables.union_all().area == pytest.approx(tables.area.sum())
    module_mwp = tables.area.sum() * 210 / 1e6
    assert module_mwp == pytest.approx(case["layout"]["capacity_mwp"], rel=0.003)
    assert 0.6 < module_mwp / case["capacity_mwp"] < 1 / 0.75
    np.testing.assert_allclose(rows["pitch_m"], 4 / 0.35, atol=0.01)
    # Trackers run north and south.
    west, south, east, _ = rows.geometry.explode().iloc[0].bounds
    assert Geod(ellps="WGS84").inv(west, south, east, south)[-1] == pytest.approx(4, abs=0.02)

    assert len(geopandas.read_file(folder / "rows.kml")) == len(rows)
    drawing = geopandas.read_file(folder / "rows.dxf")
    drawn = drawing[drawing["Layer"] == "TABLES"]
    assert len(drawn) == case["layout"]["tables"]
    np.testing.assert_allclose(drawn.total_bounds, tables.total_bounds, atol=0.01)


def test_the_hours_add_up_and_have_weather(written):
    case, folder = written
    power_kw = pd.read_csv(folder / "hours.csv")["power_kw"]
    assert power_kw.sum() / 1000 == pytest.approx(case["energy_mwh"], rel=1e-4)
    assert power_kw.max() <= 1000 * case["ac_mw"]
    assert case["hours"]["dark_days"] > 10


def recalculated(workbook, folder, **changes):
    """The named cells after LibreOffice has worked out every formula anew."""
    if not shutil.which("soffice"):
        pytest.skip("needs Debian's libreoffice-calc-nogui")

    def cell(book, name):
        ((sheet, address),) = book.defined_names[name].destinations
        return book[sheet][address.replace("$", "")]

    book = openpyxl.load_workbook(workbook)  # Saving drops the results that were stored.
    for name, value in changes.items():
        cell(book, name).value = value
    book.save(folder / "changed.xlsx")
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    convert = ["--headless", "--convert-to", "xlsx", "--outdir", "done", "changed.xlsx"]
    subprocess.run(["soffice", profile, *convert], cwd=folder, check=True, capture_output=True)
    done = openpyxl.load_workbook(folder / "done/changed.xlsx", data_only=True)
    return {name: cell(done, name).value for name in done.defined_names}


def test_the_workbook_follows_a_new_price_rate_and_life(files, written, tmp_path):
    case, folder = written
    stored = openpyxl.load_workbook(folder / "case.xlsx", data_only=True)["Summary"]
    assert stored["B6"].value == pytest.approx(case["npv"])

    changes = {"price": 70, "discount_rate": 0.06, "life": 30, "equipment_per_kwp": 0.8 * 600}
    changes |= {"inverters_per_kwp": 0.12 * 600, "site_works_per_kwp": 0.08 * 600}
    cells = recalculated(folder / "case.xlsx", tmp_path, **changes)

    keys = ["discount_rate_percent=6", "life_years=30", "capital_per_kwp.tracker=600"]
    settings = [f"costs.{key}" for key in keys]
    other = sunshed.case(files, rank=2, set=settings, **FINANCED | {"price": 70})
    assert cells["lcoe"] == pytest.approx(other["lcoe"])
    assert cells["net_present_value"] == pytest.approx(other["npv"])
    assert 100 * cells["rate_of_return"] == pytest.approx(other["irr_percent"])
    assert cells["payback"] == pytest.approx(other["payback_years"])
    assert "--set has changed the costs" in other["agreement"]


def test_the_cash_flow_is_that_of_sams_single_owner(written):
    singleowner = pytest.importorskip("PySAM.Singleowner")
    case, _ = written
    model = singleowner.default("PVWattsSingleOwner")
    # SAM's own extras are turned off, and its first year is ours with one year of inflation.
    for group in ("TaxCreditIncentives", "PaymentIncentives", "Depreciation"):
        for name, value in getattr(model, group).export().items():
            if name.endswith(("_amount", "_percent")):
                model.value(name, (0,) if isinstance(value, tuple) else 0)
    for name in model.FinancialParameters.export():
        if name.startswith(("months_", "cost_", "equip")) and not name.endswith("freq"):
            model.value(name, 0)
    inputs = {
        "gen": [1000 * case["energy_mwh"] / 8760] * 8760,
        "system_capacity": 1000 * case["capacity_mwp"],
        "system_use_lifetime_output": 0,
        "degradation": (0.5,),
        "analysis_period": 25,
        "total_installed_cost": case["capital"]["total"],
        "om_capacity": (0,),
        "om_fixed": (1.02 * sum(case["yearly_costs"].values()),),
        "ppa_soln_mode": 1,
        "ppa_price_input": (1.02 * 95 / 1000,),
        "ppa_escalation": 2,
        "inflation_rate": 2,
        "real_discount_rate": 7.5,
        "federal_tax_rate": (20,),
        "state_tax_rate": (0,),
        "depr_alloc_custom_percent": 100,
        "depr_custom_schedule": (5,) * 20,
        "debt_option": 0,
        "debt_percent": 60,
        "payment_option": 0,
        "term_int_rate": 5,
        "term_tenor": 15,
    }
    zeros = ("dscr_reserve_months", "construction_financing_cost", "property_tax_rate")
    zeros += ("insurance_rate", "salvage_percentage", "reserves_interest")
    for name, value in (inputs | dict.fromkeys(zeros, 0)).items():
        model.value(name, value)
    model.execute()

    net = [year["net"] for year in case["cash_flow"]]
    assert min(-year["tax"] for year in case["cash_flow"][1:]) > 0
    np.testing.assert_allclose(net, model.Outputs.cf_project_return_aftertax, rtol=1e-6)
    assert case["npv"] == pytest.approx(model.Outputs.project_return_aftertax_npv, rel=1e-6)
    assert case["irr_percent"] == pytest.approx(model.Outputs.project_return_aftertax_irr, abs=1e-3)


def test_designs_pay_for_ac_size_and_area(written):
    case, _ = written
    designs = pd.DataFrame(case["designs"])
    (own,) = designs[designs["is_this_plant"]].itertuples()
    assert (own.lcoe, own.npv) == pytest.approx((case["lcoe"], case["npv"]))
    alike = designs[(designs["mount"] == own.mount) & (designs["gcr"] == own.gcr)]
    assert alike["capital"].is_monotonic_decreasing
    assert alike["pv_yield"].iloc[-1] < alike["pv_yield"].iloc[0]
    for swing in case["sensitivity"]:
        assert swing["better"]["npv"] > case["npv"] > swing["worse"]["npv"]


def test_market_prices_need_the_runs_currency(files):
    hours = pd.date_range("2023", periods=8760, freq="h", tz="UTC")
    prices = pd.Series(50.0, hours, name="price (EUR/MWh)")
    with pytest.raises(sunshed.InputError, match="the USD that one EUR buys"):
        sunshed.case(files, prices=prices)
    case = sunshed.case(files, prices=prices, exchange_rate=1.1)
    assert case["cash_flow"][1]["revenue"] == pytest.approx(55 * case["energy_mwh"])


@pytest.fixture(scope="module")
def cadastre(tmp_path_factory):
    """A run on fixed rows, with a registry's parcels of about 9 ha."""
    folder = tmp_path_factory.mktemp("cadastre")
    corners = [(-84.17 + 0.003 * x, 36.545 + 0.003 * y) for x in range(6) for y in range(6)]
    columns = {
        "Ada": [str(101 + n // 6) for n in range(36)],
        "ParselNo": [str(1 + n % 6) for n in range(36)],
        "owner": ['=HYPERLINK("x") <b>'] * 36,
    }
    shapes = [shapely.box(x, y, x + 0.003, y + 0.003) for x, y in corners]
    parameters = {
        "dem": "sample:jacksboro",
        "region": "-84.19,36.53,-84.14,36.58",
        "parcels": geopandas.GeoDataFrame(columns, geometry=shapes, crs=4326),
        "grid": shapely.LineString([(-84.2, 36.52), (-84.1, 36.55)]),
        "system": "fixed",
        "target_mw": 10,
    }
    sunshed.run("prospect", parameters, out=folder)
    return folder


@pytest.mark.slow
def test_a_parcel_its_outline_and_a_group(cadastre, tmp_path):
    row = geopandas.read_file(cadastre / "parcels.gpkg").iloc[0]
    name = f"{row['Ada']}/{row['ParselNo']}"
    outputs = {"workbook": tmp_path / "case.xlsx", "report": True}
    parcel = sunshed.case(cadastre, parcel=name, **outputs)
    outline = sunshed.case(cadastre, area=row.geometry)
    assert parcel["label"] == name
    assert parcel["lcoe"] == pytest.approx(row["lcoe"], abs=0.01)
    assert (outline["lcoe"], outline["layout"]) == (parcel["lcoe"], parcel["layout"])
    assert outline["connection"]["km"] == pytest.approx(row["connection_km"], abs=0.01)
    assert "<b>" not in parcel["report"].partition("HYPERLINK")[2][:30]
    notes = openpyxl.load_workbook(outputs["workbook"])["Notes"]
    assert (notes["B3"].value, notes["B3"].data_type) == (row["owner"], "s")

    listed = pd.read_csv(cadastre / "groups.csv").iloc[0]
    group = sunshed.case(cadastre, group=int(listed["group_id"]))
    assert group["lcoe"] == pytest.approx(listed["lcoe"], abs=0.01)
    assert len(group["members"]) == listed["parcels"]
    assert group["capital"]["parcels"] == 10_000 * (listed["parcels"] - 1)


def test_what_has_no_case_gets_one_message(files, tmp_path):
    exclusion = sunshed.open(files)["exclusion"].compute()
    row, col = np.argwhere(exclusion.to_numpy() > 0)[5000]
    excluded = shapely.Point(exclusion.x[col], exclusion.y[row]).buffer(1e-4)
    refusals = {
        "has no such rank": {"rank": 9999},
        "off the maps": {"area": shapely.box(10, 10, 10.01, 10.01)},
        "swapped": {"area": shapely.box(36.55, -84.2, 36.56, -84.19)},
        "no usable land. It is excluded by": {"area": excluded},
        "each name the land": {"rank": 1, "parcel": "2"},
        "needs --price": {"tax": 20},
        "would change the maps": {"set": "system.bifaciality=0"},
        r"--set costs.life: unknown key": {"set": "costs.life=3"},
        "End it in .gpkg": {"layout": tmp_path / "rows.shp"},
    }
    for message, options in refusals.items():
        with pytest.raises(sunshed.InputError, match=message):
            sunshed.case(files, report=tmp_path / "case.html", **options)
    assert not list(tmp_path.iterdir())
