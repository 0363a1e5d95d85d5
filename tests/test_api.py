"""The library: open, compute, objects in place of files, plug-ins, and the page that shows them."""

import gc
import json
import os
import pickle
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import psutil
import pvlib
import pytest
import rasterio
import rioxarray
import shapely

import sunshed
from made import LAYERS, ROOT, command, computed, hills, read, write_tif
from sunshed import InputError

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]


def assert_same(dataset, folder, names=LAYERS):
    for name in names:
        np.testing.assert_array_equal(dataset[name], read(folder, name).astype(np.float32), name)


def test_open_gives_a_folder_and_a_schema_lazily_in_physical_units(study, tmp_path):
    folder, dsn = study
    for maps in (sunshed.open(folder / "files"), sunshed.open(dsn)):
        assert all(array.chunks for array in maps.values()) and "_dem" not in maps
        assert_same(maps, folder / "files", (*LAYERS, "exclusion"))
        assert maps.horizon.dims == ("direction", "y", "x") and maps.direction[12] == 90
        assert "secret" not in repr(maps) + str(maps.poa.data.dask) + str(maps.poa.attrs)
        maps.horizon.rio.to_raster(tmp_path / "copy.tif")
        with (
            rasterio.open(tmp_path / "copy.tif") as copy,
            rasterio.open(folder / "files/horizon.tif") as stored,
        ):
            assert copy.crs == stored.crs and copy.transform.almost_equals(stored.transform, 1e-9)
            row, col = stored.index(-84.25, 36.6)
        assert (
            maps.poa.sel(x=-84.25, y=36.6, method="nearest")
            == read(folder / "files", "poa")[row, col]
        )
        clipped = pickle.loads(pickle.dumps(maps)).rio.clip(
            [shapely.Point(-84.25, 36.6).buffer(0.01)]
        )
        assert int(clipped.poa.count()) == pytest.approx(np.pi * 12**2, abs=24)


def test_open_refuses_what_is_no_run_or_has_changed(run, out, dem):
    with pytest.raises(InputError, match="no finished run"):
        sunshed.open(out)
    run(dem=dem, tilt=10)
    opened = sunshed.open(out)
    run(dem=dem, tilt=60)
    assert opened.slope.max() > 0
    with pytest.raises(InputError, match=r"'poa' .* has changed since"):
        opened.poa.load()


def test_compute_equals_run_and_leaves_no_file_or_process(run, out, dem, tmp_path, monkeypatch):
    run(dem=dem, tilt=25, monthly=True)
    empty = tmp_path / "empty"
    empty.mkdir()
    monkeypatch.chdir(empty)
    monkeypatch.setattr(tempfile, "tempdir", str(empty))
    monkeypatch.setattr("distributed.LocalCluster", None)
    children = psutil.Process().children()
    for source in (
        dem,
        rioxarray.open_rasterio(dem),
        rioxarray.open_rasterio(dem, chunks=100).squeeze().T,
    ):
        maps = sunshed.compute(source, tilt=25, monthly=True)
        assert_same(maps, out, (*LAYERS, "poa_monthly"))
    gc.collect()
    assert list(maps.month) == list(range(1, 13))
    assert not list(empty.iterdir()) and psutil.Process().children() == children


def test_a_data_array_may_be_thinned_flipped_masked_and_in_feet(tmp_path):
    heights = hills(60, 80)
    heights[30, 40] = -9999
    array = rioxarray.open_rasterio(
        write_tif(tmp_path / "d.tif", heights, nodata=-9999), masked=True
    ).squeeze()
    thinned = array[::-2, ::2].rename(x="lon", y="lat")
    maps = sunshed.compute(thinned.assign_attrs(units="ft"))
    np.testing.assert_allclose(maps.x, thinned.lon)
    np.testing.assert_allclose(maps.y, thinned.lat)
    np.testing.assert_allclose(maps.elevation, thinned * 0.3048, atol=0.01)
    assert sunshed.compute(array).quality[30, 40] % 2 == 1
    for wrong, message in (
        (array.drop_vars("spatial_ref"), "no CRS"),
        (array.isel(x=[0, 1, 2, 9, 30]), "not evenly spaced"),
        (array[0], "dimensions"),
        (heights, "no raster"),
        (object(), "will not do"),
    ):
        with pytest.raises(InputError, match=message):
            sunshed.compute(wrong)


def test_objects_give_what_their_files_do_and_stay_up_to_date(run, out, dem, tmp_path):
    box = shapely.box(39.05, 38.85, 39.15, 38.95)
    parks = geopandas.GeoDataFrame(
        {"ad": ["Göl"]}, geometry=[box.centroid.buffer(0.01)], crs=4326
    ).to_crs(32637)
    zones = geopandas.GeoDataFrame({"ad": ["İl"]}, geometry=[box], crs=4326)
    high = (rioxarray.open_rasterio(dem) > 1700).astype("uint8")
    parks.to_file(tmp_path / "parks.gpkg")
    zones.to_file(tmp_path / "zones.gpkg")
    high.rio.to_raster(tmp_path / "h.tif")
    (tmp_path / "r.yaml").write_text(
        "extends: default\nexclusions: {park: {file: parks.gpkg}, high: {file: h.tif}}"
    )
    files = {
        "region": tmp_path / "zones.gpkg",
        "zones": tmp_path / "zones.gpkg",
        "rules": tmp_path / "r.yaml",
    }
    run("parcels", out=tmp_path / "files", dem=dem, sky="sunshine:" + "5," * 11 + "5", **files)

    def with_objects():
        rules = {
            "extends": "default",
            "exclusions": {"park": {"file": parks.copy()}, "high": {"file": high}},
        }
        sky = ("sunshine", pd.DataFrame([[5.0] * 12], ["here"], range(1, 13)))
        return run(
            "parcels",
            dem=rioxarray.open_rasterio(dem),
            region=box,
            zones=zones.copy(),
            rules=rules,
            sky=sky,
        )

    with_objects()
    assert_same(sunshed.open(out), tmp_path / "files", ("pv_yield", "exclusion"))
    assert {2, 3} <= set(read(out, "exclusion").ravel())
    assert (out / "zones.csv").read_text() == (tmp_path / "files/zones.csv").read_text()
    assert not computed(with_objects())
    zones["ad"] = "Other"
    assert computed(with_objects()) == {"zones", "qgis", "report"}


def test_a_site_takes_and_returns_objects(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    weather = pvlib.iotools.read_tmy3(
        Path(pvlib.__file__).parent / "data/723170TYA.CSV", coerce_year=2025
    )[0]
    angles = [0, 5.125, 12, 20, 15, 10, 4, 0]
    Path("h.txt").write_text("\n".join(map(str, angles)))
    expected = sunshed.site(
        36.1, -79.95, weather="sample:greensboro", horizon="h.txt", elevation=273
    )
    for horizon in (
        angles,
        pd.Series(angles, np.arange(8) * 45.0),
        np.column_stack([np.arange(8) * 45, angles]),
    ):
        site = sunshed.site(
            36.1, -79.95, weather=weather, horizon=horizon, elevation=273, hourly=True, report=False
        )
        assert site["horizon"] == angles and site["annual"] == pytest.approx(
            expected["annual"], rel=1e-6
        )
    assert site["hourly"]["power_kw"].sum() == pytest.approx(site["annual"]["pv_yield"], rel=1e-4)
    assert "<html" in sunshed.rows(38, 4, 20, report=True)["report"]
    with pytest.raises(InputError, match="export-horizon"):
        sunshed.site(36.1, -79.95, export_horizon=True)
    assert [path.name for path in tmp_path.iterdir()] == ["h.txt"]


def test_the_page_runs_as_a_script_without_a_main_guard(tmp_path):
    blocks = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/how-to/python.md").read_text("utf-8"), re.DOTALL
    )
    (tmp_path / "page.py").write_text("\n".join(blocks), "utf-8")
    done = subprocess.run(
        [sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr
    assert "kWh/kWp a year" in done.stdout and np.nanmax(read(tmp_path, "field")) > 0


def test_the_example_plug_in_installs_and_runs(tmp_path, out, dem):
    example = ROOT / "examples/plugin"
    assert sum(len(path.read_text().splitlines()) for path in example.glob("*.*")) < 40
    install = ["-m", "pip", "install", "--quiet", "--no-index", "--no-build-isolation", "--target"]
    subprocess.run([sys.executable, *install, tmp_path / "site", example], check=True)
    page = (ROOT / "docs/how-to/own-operation.md").read_text("utf-8")
    assert (example / "sunshed_winter.py").read_text().split("\n\n", 1)[1] in page
    (tmp_path / "d.yaml").write_text(re.search(r"```yaml\n(.*?)```", page, re.S)[1])
    arguments = (
        "run",
        tmp_path / "d.yaml",
        "--set",
        f"dem={dem}",
        "--set",
        "months=1",
        "--out",
        out,
    )
    assert "unknown operation 'winter_share'" in command(*arguments).stderr
    done = command(*arguments, env=os.environ | {"PYTHONPATH": str(tmp_path / "site")})
    assert done.returncode == 0, done.stderr
    months = read(out, "pv_yield_monthly")
    np.testing.assert_allclose(
        read(out, "winter_share"), 100 * months.min(0) / months.sum(0), rtol=1e-5
    )
    assert "Yield in the weakest months" in (out / "report.html").read_text()


def test_dags_are_listed():
    assert json.loads(command("dags", "--json").stdout).keys() == {
        p.stem for p in (ROOT / "dags").iterdir()
    }
    listing = command("dags", "country").stdout
    assert re.search(r"^region +required", listing, re.M) and re.search(
        r"^sky_view +sky_view +horizon", listing, re.M
    )
