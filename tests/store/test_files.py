"""The files of an output folder, and the command as users meet it."""

import json
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
import rasterio
from affine import Affine
from rio_cogeo.cogeo import cog_validate

import sunshed
from made import LAYERS, ROOT, command, hills, read, write_tif
from sunshed.geo.grid import Window
from sunshed.store.files import FileStore
from sunshed.store.folder import Folder

pytestmark = pytest.mark.slow

PIXEL_M = 90
UTM_SCALE_FACTOR = 0.9996
HORIZON_STEP_DEG = 0.35
LAYERS_WITH_A_SKY = ("ghi", "poa", "shading_loss", "pv_yield")


class Run(NamedTuple):
    dem: Path
    out: Path
    record: dict


@pytest.fixture(scope="module")
def maps(tmp_path_factory, scheduler):
    """A run whose file name and description need escaping in HTML."""
    folder = tmp_path_factory.mktemp("maps")
    transform = Affine(PIXEL_M, 0, 450_000, 0, -PIXEL_M, 60_000)
    dem = write_tif(folder / "a<b>&.tif", hills(520, 1100), transform, "EPSG:32632")
    dag = folder / "d.yaml"
    dag.write_text("extends: maps\ndescription: <script>alert(1)</script> Elazığ", "utf-8")
    out = folder / "out"
    record = sunshed.run(dag, {"dem": dem}, out=out, scheduler=scheduler)
    return Run(dem, out, record)


@pytest.mark.parametrize("name", LAYERS)
def test_a_layer_is_a_described_cog_on_the_dems_grid(maps, name):
    path = maps.out / f"{name}.tif"
    assert cog_validate(path, strict=True) == (True, [], [])
    with rasterio.open(path) as layer, rasterio.open(maps.dem) as dem:
        assert layer.crs == dem.crs
        assert layer.transform == dem.transform
        assert layer.shape == dem.shape
        assert layer.nodata is not None
        assert all(layer.units)
        assert all(layer.descriptions)
        assert layer.overviews(1) == [4, 16]
        names_the_sky = "clear sky" in layer.tags().get("sky", "")
        assert names_the_sky == (name in LAYERS_WITH_A_SKY)
    assert (maps.out / f"{name}.qml").exists()


def test_a_window_is_read_anew_from_a_replaced_layer(run, out, tmp_path):
    store = FileStore(Folder(out))
    for height_m in (500, 501):  # The two files have one size, and their tiles the same places.
        run(dem=write_tif(tmp_path / "level.tif", np.full((40, 40), height_m)))
        entry = store.published()["elevation"]
        assert (store.read(entry, entry.grid.window.padded(-3, -3)) == height_m).all()


@pytest.mark.parametrize("name", ["slope", "quality"])
@pytest.mark.parametrize(
    ("top", "bottom"), [(0, 1), (5, 128), (5, 129), (128, 256), (250, 385), (3, 520)]
)
def test_a_window_that_ends_within_a_tile_is_what_gdal_reads(maps, name, top, bottom):
    store = FileStore(Folder(maps.out))
    entry = store.published()[name]
    extent = entry.grid.window
    window = Window(extent.row + top, extent.col, height=bottom - top, width=300)
    expected = read(maps.out, name)[top:bottom, :300]
    np.testing.assert_array_equal(store.read(entry, window)[0], expected)


def test_overviews_are_means_or_samples(maps):
    means = read(maps.out, "poa").reshape(130, 4, 275, 4).mean(axis=(1, 3))
    with rasterio.open(maps.out / "poa.tif", overview_level=0) as file:
        np.testing.assert_allclose(file.read(1), means, atol=0.04)

    samples = read(maps.out, "horizon")[:, ::16, ::16]
    with rasterio.open(maps.out / "horizon.tif", overview_level=1) as file:
        np.testing.assert_allclose(file.read() * HORIZON_STEP_DEG, samples)


@pytest.mark.skipif(not shutil.which("gdaldem"), reason="needs Debian's gdal-bin")
@pytest.mark.parametrize("name", ["slope", "aspect"])
def test_slope_and_aspect_agree_with_gdaldem(maps, tmp_path, name):
    subprocess.run(["gdaldem", name, "-q", maps.dem, tmp_path / f"{name}.tif"], check=True)
    difference_deg = (read(maps.out, name) - read(tmp_path, name) + 180) % 360 - 180
    assert np.isfinite(difference_deg).mean() > 0.99
    assert np.nanmax(np.abs(difference_deg)) < 0.03  # gdaldem ignores UTM's scale factor.


def test_the_report_stands_alone_and_its_figures_are_the_layers(maps):
    page = (maps.out / "report.html").read_text("utf-8")
    links = re.findall(r'(?:href|src)="([^"]*)"', page)
    assert links
    assert all(link.startswith(("data:image/", "#")) for link in links)
    assert "<script" not in page
    assert "&lt;script&gt;alert(1)&lt;/script&gt; Elazığ" in page
    assert "a&lt;b&gt;&amp;.tif" in page
    assert "an upper bound, not a forecast" in page

    is_land = read(maps.out, "quality") < 4
    land_yields = read(maps.out, "pv_yield")[is_land]
    assert f"<b>{land_yields.mean():,.0f}</b>" in page
    pixel_km2 = (PIXEL_M / 1000 / UTM_SCALE_FACTOR) ** 2
    land_km2 = maps.record["summaries"]["report"]["land_km2"]
    assert land_km2 == pytest.approx(land_yields.size * pixel_km2, rel=1e-4)


def test_run_json_holds_the_record_of_the_run(maps):
    record = maps.record
    assert json.loads((maps.out / "run.json").read_text("utf-8")) == record
    assert record["format_version"] == 1
    assert record["parameters"]["directions"] == 48
    assert [source["path"] for source in record["inputs"]] == [str(maps.dem)]
    assert record["versions"]["sunshed"] == sunshed.__version__
    assert record["timings"]["cpu_s"]["horizon"] > 0


def test_the_demo_runs_from_a_wheel_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True)
    site = tmp_path / "site"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)

    def installed_command(*arguments):
        return command(*arguments, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(site)})

    first = installed_command("run", "demo")
    assert first.returncode == 0, first.stderr
    assert f"Open {tmp_path / 'out' / 'demo' / 'report.html'}" in first.stdout.splitlines()[-2:]
    assert first.stderr.count("Compiling for this processor") == 1
    assert "Compiling: 5/5" in first.stderr
    assert "Traceback" not in first.stderr
    assert "Computing layers" in first.stderr
    assert list(site.rglob("*.nbi")), "the wheel's code was not the one that ran"

    second = installed_command("run", "demo", "--out", "again")
    assert "Compiling" not in second.stderr
    plan = json.loads(installed_command("plan", "demo", "--json").stdout)
    assert all(stage["up_to_date"] for stage in plan["stages"].values())


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["run", "mapz"], "Did you mean 'maps'?"),
        (["run", "maps"], "--set dem=PATH"),
        (["run", "demo", "--set", "tilt"], "NAME=VALUE"),
        (["run", "demo", "--workers", "0"], "--workers 0"),
    ],
)
def test_wrong_input_exits_2_with_one_line(tmp_path, arguments, cause):
    process = command(*arguments, cwd=tmp_path)
    assert process.returncode == 2
    assert process.stderr.count("\n") == 1
    assert cause in process.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "arguments", [[], ["run"], ["plan"], ["site"], ["station"], ["station", "fit"], ["hybrid"]]
)
def test_help_has_an_example_and_imports_nothing_heavy(arguments):
    process = command(*arguments, "--help", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    assert "Example" in process.stdout
    imports = process.stderr
    assert "typer" in imports
    assert "numpy" not in imports
