"""A developer's jobs in a real browser, from files and from PostGIS."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Geod

import sunshed
from made import at
from viewer import (
    PHONE,
    click_map,
    downloaded,
    drawn_features,
    fetch,
    number_in,
    screen_place,
    search,
    settle,
    shown_figure,
    visit,
    wait_for_address,
)

LON = -84.1622
LAT = 36.5528


@pytest.fixture(scope="module")
def sites(files):
    return geopandas.read_file(files / "parcels.gpkg")


def listed_ranks(page):
    return [int(text) for text in page.locator("#rows tbody td:first-child").all_inner_texts()]


def test_narrow_the_list_by_two_limits_and_export_what_it_shows(page, address, sites, tmp_path):
    least_m = round(sites["elevation_m"].quantile(0.25))
    is_near = sites["grid_distance_km"] <= 4
    expected = sites[is_near & (sites["elevation_m"] >= least_m)].sort_values("slope_deg")
    assert 1 < len(expected) < is_near.sum() < len(sites)

    visit(page, f"{address}#column=grid_distance_km&limit=4")  # A link of an earlier release.
    assert listed_ranks(page) == sites["rank"][is_near].tolist()
    page.select_option("#add-limit", "elevation_m")
    page.get_by_label("Elevation, m, at least").fill(str(least_m))
    wait_for_address(page, "min.elevation_m")
    page.click("#sort-slope_deg")
    settle(page)
    assert listed_ranks(page) == expected["rank"].tolist()

    on_map = [shapely.geometry.shape(row["geometry"]) for row in drawn_features(page, "rows")]
    assert (shapely.distance(on_map, expected.geometry.to_numpy()) < 1e-3).all()
    assert len(drawn_features(page, "new-lines")) == len(expected)
    for ending in ("csv", "gpkg", "kml"):
        path = downloaded(page, f"[data-export={ending}]", tmp_path)
        table = pd.read_csv(path) if ending == "csv" else geopandas.read_file(path)
        np.testing.assert_allclose(table["lcoe"].astype(float), expected["lcoe"])

    page.go_back()
    page.go_back()
    settle(page)
    assert listed_ranks(page) == sites["rank"][is_near].tolist()
    assert page.locator("#limits .row").count() == 1

    # A zone's name is shown as text, not as markup, and the sites' limits do not follow it.
    page.select_option("#table", "zones")
    page.wait_for_selector("#rows >> text=<b>Batı</b>")
    assert page.locator("#limits .row").count() == 0


@pytest.mark.parametrize("address", ["files"], indirect=True)
def test_the_page_keeps_up_with_quick_typing_a_wider_window_and_back(page, address):
    visit(page, f"{address}#sort=gone")
    assert "no column called 'gone'" in page.inner_text("#rows")
    page.click("#start-over")
    settle(page)

    page.select_option("#add-limit", "lcoe")
    page.focus("[data-key='min.lcoe']")
    for key in ("5", "Tab", "1", "2", "0"):
        page.keyboard.press(key, delay=100)
    wait_for_address(page, "min.lcoe=5&max.lcoe=120")

    with page.expect_request("**/outlines/parcels?*"):
        page.set_viewport_size({"width": 1800, "height": 768})

    visit(page, f"{address}#map=12.5/36.55/-84.17&tab=draw")
    for corner in [(-84.17, 36.54), (-84.15, 36.54), (-84.15, 36.56), (-84.17, 36.56)]:
        click_map(page, *corner)
    page.go_back()
    page.go_back()
    page.click("#undo")
    assert page.inner_text("#corner-count").startswith("1 of")


def test_pick_sites_set_them_side_by_side_and_open_a_case(page, address, sites):
    second = sites.iloc[1]
    visit(page, address)
    assert page.locator(".label.town").count() > 0
    page.click("#rows .star >> nth=0")
    page.click("#rows tbody button.plain >> nth=1")
    settle(page)
    assert page.inner_text("#picked h2 .grow") == "Site 2"
    assert shown_figure(page, "lcoe") == round(second["lcoe"], 1)
    assert shown_figure(page, "pv_yield_kwh_kwp") == round(second["pv_yield_kwh_kwp"])
    assert f"{second['connection_km']:.1f} km" in page.inner_text("#connection")
    parts = page.locator("#lcoe-parts td:nth-child(2)").all_inner_texts()
    assert sum(map(float, parts)) == pytest.approx(second["lcoe"], abs=0.4)
    outline, line = (shapely.geometry.shape(f["geometry"]) for f in drawn_features(page, "picked"))
    assert outline.equals(second.geometry) and line.intersects(outline)

    page.fill("#picked [name=price]", "70")
    with page.expect_popup() as opened:
        page.click("text=Open its case")
    case_words = opened.value.inner_text(".first-page", timeout=90_000)
    assert f"{second['lcoe']:.1f}" in case_words and "NPV" in case_words
    opened.value.close()

    # Going back to the list keeps the star that was set since.
    page.click("#picked .star")
    page.go_back()
    page.click("[data-tab=starred]")
    visit(page, page.url)
    costs = page.locator("[data-column=lcoe] td").all_inner_texts()
    assert costs == [f"{lcoe:.1f}" for lcoe in sites["lcoe"][:2]]


def test_a_pixel_has_the_geotiffs_values_and_a_link_restores_the_view(
    page, address, files, tmp_path
):
    pv_yield = round(at(files, "pv_yield", LON, LAT))
    site = sunshed.site(LAT, LON, run=files, like_run=True)

    visit(page, f"{address}#layer=shading_loss&band=7&words=nothing")
    page.click("#shadow-card summary")
    page.check("#cast")
    search(page, "36°33'10.1\"N 84°09'43.9\"W")
    assert "pixel at 36.5528" in page.inner_text("#picked h2")
    assert number_in(page, "#value-pv_yield") == pv_yield
    slope = at(files, "slope", LON, LAT)
    assert number_in(page, "#value-slope") == pytest.approx(slope, abs=0.05)
    months = [float(text) for text in page.locator("#months .energy").all_text_contents()]
    np.testing.assert_allclose(months, site["monthly"]["pv_yield"], rtol=0.01, atol=0.6)
    horizon = pd.read_csv(downloaded(page, "text=pvlib", tmp_path))["horizon_elevation"]
    np.testing.assert_allclose(horizon, site["horizon"], atol=0.01)
    _, south, _, north = page.evaluate("map.getBounds().toArray().flat()")
    assert 30 < (north - south) * 1200 < 300  # So many pixels are in view.

    zoom = page.evaluate("map.getZoom()")
    visit(page, page.url)
    assert page.input_value("#layer") == "shading_loss"
    assert page.is_checked("#cast")
    assert "percent" in page.inner_text("#legend")
    assert number_in(page, "#value-pv_yield") == pv_yield
    assert page.evaluate("map.getZoom()") == pytest.approx(zoom, abs=0.01)
    report = fetch(address, "/" + page.get_attribute("a.main", "href"))
    assert b"The site at 36.5528" in report.content

    page.click("#whole-run")
    view = shapely.box(*page.evaluate("map.getBounds().toArray().flat()"))
    assert view.contains(shapely.box(*sunshed.open(files).rio.bounds()))


def test_draw_a_field_move_a_corner_undo_and_send_it(page, address, files, tmp_path):
    corners = [(-84.17, 36.54), (-84.15, 36.54), (-84.15, 36.56), (-84.17, 36.56)]
    visit(page, f"{address}#map=12.5/36.55/-84.17&tab=draw")
    for corner in corners:
        click_map(page, *corner)
    area_m2, _ = Geod(ellps="WGS84").geometry_area_perimeter(shapely.Polygon(corners))
    assert shown_figure(page, "area_ha") == pytest.approx(area_m2 / 1e4, rel=0.01)

    page.mouse.move(*screen_place(page, *corners[2]))
    page.mouse.down()
    page.mouse.move(*screen_place(page, -84.16, 36.55), steps=3)
    page.mouse.up()
    settle(page)
    assert shown_figure(page, "area_ha") == pytest.approx(area_m2 / 2e4, rel=0.02)
    page.click("#undo")

    visit(page, page.url)
    field = geopandas.read_file(downloaded(page, "#field >> text=GeoPackage", tmp_path))
    assert field.geometry[0].hausdorff_distance(shapely.Polygon(corners)) < 2e-4
    case = sunshed.case(files, area=field)
    assert shown_figure(page, "lcoe") == round(case["lcoe"], 1)
    assert shown_figure(page, "capacity_mwp") == round(case["capacity_mwp"], 1)
    plants = f"It holds {case['capacity_mwp'] / 10:.1f} plants of the run's target size"
    assert any(plants in warning for warning in case["warnings"])


@pytest.mark.parametrize("address", ["files"], indirect=True)
def test_by_keyboard_on_a_phone(page, address, sites):
    page.set_viewport_size(PHONE)
    visit(page, address)
    assert page.locator(".card[open]").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]

    page.keyboard.press("Tab")
    page.keyboard.type("site 3\n")
    settle(page)
    assert shown_figure(page, "lcoe") == round(sites["lcoe"][2], 1)

    page.press("[data-tab=draw]", "Enter")
    page.focus("canvas")
    for pan in ("ArrowRight", "ArrowDown", "ArrowLeft"):
        page.keyboard.press("Enter")
        page.keyboard.press(pan)
        page.wait_for_function("() => !map.isMoving()")
    settle(page)
    triangle_ha = shown_figure(page, "area_ha")
    page.press("[aria-label='Corner 1']", "ArrowLeft")
    settle(page)
    assert shown_figure(page, "area_ha") == pytest.approx(1.04 * triangle_ha, rel=0.01)
    page.keyboard.press("Delete")
    assert page.locator(".corner").count() == 2
