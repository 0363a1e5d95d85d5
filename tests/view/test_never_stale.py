"""The page shows no stale answer after a rerun, a late reply or the loss of the server."""

from urllib.parse import urlsplit

import geopandas
import pytest

import sunshed
from viewer import click_map, fetch, fetch_point, serving, settle, shown_figure, visit

DAG = {"extends": "prospect", "stages": dict.fromkeys(("zones", "supply", "qgis", "report"))}
PARAMETERS = {"dem": "sample:jacksboro", "region": "-84.2,36.5,-84.1,36.6", "flood": "none"}


@pytest.mark.parametrize("store", ["files", "database"])
def test_a_rerun_under_an_open_page(page, out, new_database, store):
    dsn = new_database() if store == "database" else None
    sunshed.run(DAG, PARAMETERS, out=out, db=dsn)
    with serving(*(["--db", dsn] if dsn else [out])) as address:
        visit(page, address)
        export_address = "/" + page.get_attribute("[data-export=csv]", "href")
        page.click("#rows tbody button.plain")
        settle(page)
        first_lcoe = shown_figure(page, "lcoe")

        sunshed.run(DAG, PARAMETERS | {"target_mw": 3, "costs.life_years": 10}, out=out, db=dsn)
        assert fetch(address, export_address).status == 409
        page.wait_for_selector("#replaced")
        assert page.evaluate("document.getElementById('side').inert")
        best = geopandas.read_file(out / "parcels.gpkg").iloc[0]
        # A program that names no version gets the new run.
        assert fetch_point(address, best["longitude"], best["latitude"])["lcoe"] > 1.2 * first_lcoe

        # The link's site is gone, and the site that now has its number does not take its place.
        with page.expect_navigation():
            page.click("#reload")
        page.wait_for_selector("#picked >> text=no such site")
        page.click("[data-tab=list]")
        assert f"{best['lcoe']:.1f}" in page.inner_text("#rows tbody tr")


def test_a_late_reply_and_a_lost_server(page, files):
    held = []
    with serving(files) as address:
        visit(page, f"{address}#map=13/36.55/-84.17&words=nothing")
        page.route("**/place?*", lambda route: held.append(route), times=1)
        page.evaluate("location.hash += '&point=36.56,-84.16'")
        page.wait_for_selector("#picked[aria-busy=true] >> text=Loading")
        click_map(page, -84.16, 36.545)
        held[0].continue_()
        settle(page)
        assert "36.54" in page.inner_text("#picked h2")

    click_map(page, -84.165, 36.555)
    assert page.inner_text("#picked") == "The server does not answer."
    assert page.is_visible("#unreachable")

    with serving(files, port=urlsplit(address).port):
        page.wait_for_selector("#picked h2:has-text('36.55')")
        assert page.is_hidden("#unreachable")
