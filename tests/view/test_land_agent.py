"""A land agent's jobs with a cadastre of more parcels than the map draws at once."""

import html
import re

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import sunshed
from viewer import (
    click_map,
    downloaded,
    drawn_features,
    fetch_json,
    search,
    serving,
    settle,
    visit,
    wait_for_address,
)

OWNER = "İLKNUR IŞIKÇI"
SIDE_DEG = 0.002


def land_registry():
    """50 blocks of 50 parcels. One owner has every hundredth, and parcel 2 of each is a strip."""
    blocks, numbers = np.indices((50, 50)).reshape(2, -1)
    west = -84.22 + SIDE_DEG * numbers
    south = 36.5 + SIDE_DEG * blocks
    width_deg = np.where(numbers == 1, SIDE_DEG / 8, SIDE_DEG)
    columns = {
        "Alan": np.random.default_rng(0).uniform(100, 9000, len(blocks)).round(2),
        "Ada": (101 + blocks).astype(str),
        "ParselNo": (1 + numbers).astype(str),
        "Malik": np.where(np.arange(len(blocks)) % 100 == 7, OWNER, "<i>Hazine</i>"),
    }
    shapes = shapely.box(west, south, west + width_deg, south + SIDE_DEG)
    return geopandas.GeoDataFrame(columns, geometry=shapes, crs=4326)


@pytest.fixture(scope="module")
def registry_run(tmp_path_factory, scheduler, new_database):
    folder = tmp_path_factory.mktemp("registry")
    dsn = new_database()
    dag = {"extends": "prospect", "stages": dict.fromkeys(("zones", "supply", "qgis", "report"))}
    parameters = {"dem": "sample:jacksboro", "parcels": land_registry(), "target_mw": 10}
    sunshed.run(dag, parameters, out=folder, db=dsn, scheduler=scheduler)
    return folder, dsn


@pytest.fixture(scope="module", params=["files", "database"])
def address(request, registry_run):
    folder, dsn = registry_run
    with serving(*([folder] if request.param == "files" else ["--db", dsn])) as address:
        yield address


@pytest.fixture(scope="module")
def parcels(registry_run):
    folder, _ = registry_run
    table = geopandas.read_file(folder / "parcels.gpkg")
    return table.assign(name=table["Ada"] + "/" + table["ParselNo"])


def matches(address, words):
    """The titles that a search offers, and whether it opens one by itself."""
    answer = fetch_json(address, "/search", words=words)
    titles = [html.unescape(title) for title in re.findall("<b>(.*?)</b>", answer["html"])]
    return titles, answer["go"] is not None


def test_a_search_opens_only_the_one_exact_match(address, parcels):
    for typed in ("101/2", "101 / 2", "ada 101 parsel 2"):
        assert matches(address, typed) == (["101/2"], True)
    assert matches(address, "#1")[0][1:] == [parcels["name"][0]]
    assert matches(address, "2/101") == ([], False)
    assert matches(address, "101/51") == ([], False)

    titles, opens = matches(address, "37")
    assert titles[0] == "All 50 parcels" and not opens
    assert all(title.endswith("/37") for title in titles[1:9])
    assert not any("/" in title for title in titles[9:])  # Only groups follow the parcels.
    assert matches(address, "ilknur isikci")[0][0] == "All 25 parcels"
    assert matches(address, "TENNESSEE") == (["Tennessee"], True)
    # The town opens, and the rows that are merely near it are offered.
    for typed, opens in (("jellico", True), ("jelli", False)):
        titles, has_opened = matches(address, typed)
        assert titles[0] == "Jellico" and "All 2,500 parcels" in titles and has_opened == opens

    # Coordinates the other way round are offered, and never taken for granted.
    assert matches(address, "-84.2, 36.55") == (["36.55000, -84.20000"], False)
    assert "off this map" in fetch_json(address, "/search", words="38.5N 32.1E")["html"]


def test_export_all_of_an_owners_parcels(page, address, parcels, tmp_path):
    owned = parcels[parcels["Malik"] == OWNER]
    assert owned["rank"].max() > 2000

    visit(page, address)
    search(page, "İlknur Işıkçı")
    page.click("text=All 25 parcels")
    settle(page)
    assert page.locator("#rows tbody button.plain").all_inner_texts() == owned["name"].tolist()
    assert len(drawn_features(page, "rows")) == 25
    exported = pd.read_csv(downloaded(page, "[data-export=csv]", tmp_path))
    assert exported["parcel_id"].tolist() == owned["parcel_id"].tolist()

    page.fill("#words", "hazine")
    wait_for_address(page, "hazine")
    page.select_option("#name", "Malik")
    page.click("#show-all")
    page.click("#next")
    settle(page)
    others = parcels[parcels["Malik"] != OWNER]
    assert page.inner_text("#rows tbody td") == str(others["rank"].iloc[50])
    assert page.inner_text("#rows tbody button.plain") == "<i>Hazine</i>"
    assert "2,000 of 2,475" in page.inner_text("#map-remark")


def test_a_parcels_panel_is_its_own_and_a_group_names_its_members(
    page, address, parcels, registry_run
):
    strips = parcels[(parcels["ParselNo"] == "2") & (parcels["usable_ha"] > 0)]
    strip = strips.iloc[0]
    middle = strip.geometry.centroid
    visit(page, f"{address}#table=parcels&map=15/{middle.y}/{middle.x}")
    click_map(page, middle.x, middle.y)
    assert page.inner_text("#picked h2 .grow") == f"Parcel {strip['name']}"
    assert page.inner_text("#picked .badge") == "Rejected: too narrow"
    assert page.locator("#picked [data-figure=lcoe]").count() == 0
    assert str(strip["Alan"]) in page.inner_text("#own-columns")

    search(page, "group 1")
    members = page.locator("#members button").all_inner_texts()
    page.click("#members button >> nth=0")
    settle(page)
    group_id = parcels.loc[parcels["name"] == members[0], "group_id"].item()
    assert sorted(members) == sorted(parcels.loc[parcels["group_id"] == group_id, "name"])
    groups = pd.read_csv(registry_run[0] / "groups.csv")
    assert groups["parcel_names"][0].split(", ") == members
    assert (
        groups["parcel_names"][0] in fetch_json(address, "/list/groups", words=members[0])["html"]
    )
    assert page.inner_text("#picked h2 .grow") == f"Parcel {members[0]}"
    assert page.locator("#picked >> text=Group 1").count() == 1
