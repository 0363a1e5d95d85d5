"""report.html, printed on A4 by a real browser."""

import shutil
import subprocess

import pandas as pd
import pytest

PRINTED_WIDTH_PX = 703  # A4, less its margins.


def test_the_first_page_has_the_region_the_answer_and_the_warnings(browser, prospected, tmp_path):
    if not shutil.which("pdftotext"):
        pytest.skip("needs Debian's poppler-utils")
    folder = prospected[0] / "files"
    page = browser.new_page(viewport={"width": PRINTED_WIDTH_PX, "height": 1000})
    page.goto((folder / "report.html").as_uri())
    page.emulate_media(media="print")
    assert page.evaluate("document.documentElement.scrollWidth") == PRINTED_WIDTH_PX
    page.pdf(path=tmp_path / "report.pdf", prefer_css_page_size=True)
    text = subprocess.check_output(
        ["pdftotext", "-layout", tmp_path / "report.pdf", "-"], text=True
    )

    first, second, *others = text.split("\f")
    best = pd.read_csv(folder / "parcels.csv").iloc[0]
    for words in ("Tennessee", best["nearest_town"], f"{best['lcoe']:.1f}", "Not checked", "Sky:"):
        assert words in first
    assert second.split()[:4] == ["Sites", "of", "10", "MWp"]
    assert len(others) < 12

    supply = pd.read_csv(folder / "supply.csv").query("zone_id == 0")
    for row in page.locator("#capacity-by-cost tr").all_inner_texts()[1:]:
        lcoe, capacity, unit, *_ = row.split()
        expected_mwp = supply.loc[supply["lcoe"] <= float(lcoe), "capacity_mwp"].max()
        shown_mwp = float(capacity) * {"MWp": 1, "GWp": 1000}[unit]
        assert shown_mwp == pytest.approx(expected_mwp, rel=0.05)
