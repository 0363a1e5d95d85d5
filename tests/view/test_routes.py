"""The viewer's answers over HTTP, from files and from PostGIS."""

import io
import json

import geopandas
import numpy as np
import pandas as pd
import pvlib
import pytest
import shapely
from affine import Affine
from pyproj import Geod

import sunshed
from made import at, command, hills, read, write_tif
from sunshed.formats import yaml_file
from viewer import Answer, fetch, fetch_json, fetch_point, fetch_tile, serving

pytestmark = pytest.mark.slow

LON = -84.1622
LAT = 36.5528


def test_the_page_names_the_plant_and_the_sky(address):
    plant = yaml_file.load("tracker", "config/systems").data["description"]
    assert f"{plant} under the typical" in fetch(address, "/").content.decode()


def test_points_and_tiles_are_the_layers(address, files):
    layers = sunshed.open(files)
    point = fetch_point(address, LON, LAT)
    assert point.keys() == layers.data_vars.keys()
    assert point["poa"] == at(files, "poa", LON, LAT)

    tile = fetch_tile(address, "lcoe", LON, LAT, zoom=12)
    has_cost = layers["lcoe"].sel(x=tile.lons, y=tile.lats, method="nearest").notnull()
    np.testing.assert_array_equal(tile.is_painted, has_cost)

    region = shapely.box(*layers.rio.bounds())
    for zoom in (0, 8, 22):
        tile = fetch_tile(address, "slope", LON, LAT, zoom)
        is_in_region = shapely.contains_xy(region, *np.meshgrid(tile.lons, tile.lats))
        assert (tile.is_painted != is_in_region).mean() < 0.002


@pytest.mark.parametrize(
    ("status", "path", "extras"),
    [
        (400, "/", {"headers": {"Host": "elsewhere.example"}}),
        (403, "/table/parcels", {"headers": {"Sec-Fetch-Site": "cross-site"}}),
        (404, "/static/..%2Fapp.py", {}),
        (404, "/tiles/_dem/1/0/0.png", {}),
        (404, "/tiles/slope/99/0/0.png", {}),
        (404, "/table/runs", {}),
        (404, "/point?lon=0&lat=0", {}),
        (400, "/point?lon=nan&lat=0", {}),
        (414, "/find?name=" + "x" * 20_000, {}),
        (413, "/area", {"body": b"", "headers": {"Content-Length": "99999999"}}),
        (400, "/area", {"body": b"[" * 50_000}),
        (400, "/list/parcels?max.lcoe=cheap", {}),
        (400, "/list/parcels?max.nothing=1", {}),
        (400, "/list/parcels?sort=geometry", {}),
        (400, "/row?row=parcels:", {}),
        (404, "/row?row=parcels:1@10.0,10.0", {}),
        (400, "/row?row=field:36.5,-84.2;36.6,-84.2;36.7,-84.2", {}),
        (400, "/case?row=field:0,0;0,1;1,1", {}),
        (404, "/export/parcels.exe", {}),
        (409, "/list/parcels?run=earlier", {}),
        (405, "/point", {"body": b"{}"}),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_it_refuses(address, status, path, extras):
    assert address.startswith("http://127.0.0.1:")
    assert fetch(address, path, **extras).status == status


def test_the_addresses_of_earlier_releases_still_answer(address, files):
    sites = geopandas.read_file(files / "parcels.gpkg")
    rows = fetch_json(address, "/table/parcels")
    assert [row["id"] for row in rows] == sites["parcel_id"].tolist()
    np.testing.assert_allclose([row["bounds"] for row in rows], sites.bounds)
    assert len(fetch_json(address, "/outlines/parcels")["features"]) == len(sites)
    assert fetch_json(address, "/find", name="dogu")["label"] == "Doğu"
    assert fetch(address, "/find?name=%27)%20OR%20(1=1") == Answer(200, b"null")

    exported = fetch(address, "/export/parcels.csv", body=b"[3, 1]").content
    assert pd.read_csv(io.BytesIO(exported))["parcel_id"].tolist() == [3, 1]
    square = shapely.box(-84.17, 36.54, -84.16, 36.55)
    area_m2, _ = Geod(ellps="WGS84").geometry_area_perimeter(square)
    panel = fetch(address, "/area", body=json.dumps(shapely.get_coordinates(square).tolist()))
    assert f'"area_ha">{area_m2 / 1e4:.1f}<' in panel.content.decode()


def test_a_legend_has_its_ends_and_the_rules_limits(address, files):
    assert "slope above 8.5° along the rows" in fetch(address, "/legend/exclusion").content.decode()
    ramp = fetch(address, "/legend/lcoe").content.decode()
    assert "left: 0%" in ramp and "left: 100%" in ramp


def test_streams_are_where_the_layer_has_an_upstream_area(address, files):
    upstream_km2 = sunshed.open(files)["upstream_area"].load()
    river = upstream_km2.isel(upstream_km2.argmax(...))
    tile = fetch_tile(address, "streams", float(river.x), float(river.y), zoom=13)
    is_stream = upstream_km2.reindex(x=tile.lons, y=tile.lats, method="nearest", tolerance=1 / 2400)
    assert tile.is_painted.any()
    np.testing.assert_array_equal(tile.is_painted, is_stream.notnull())


def test_shadows_agree_with_the_stored_horizons_on_a_projected_grid(run, out, tmp_path):
    utm_transform = Affine(60, 0, 500_000, 0, -60, 4_300_000)
    dem = write_tif(tmp_path / "dem.tif", hills(400, 400), utm_transform, 32637)
    run(dem=dem, directions=120, max_distance_km=10, observer_height=25)
    assert read(out, "slope").max() > 20
    place = {"lon": 39.14, "lat": 38.74}

    with serving(out) as address:
        shadow = fetch_tile(address, "shadow", **place, zoom=12, query="?time=2025-12-21T16:00")
        one_direction = fetch_tile(address, "horizon", **place, zoom=12, query="?band=60")
        point = fetch_point(address, **place)
    assert np.ptp(one_direction.rgba[..., 0]) > 50
    assert len(point["horizon"]) == 120

    time = pd.Timestamp("2025-12-21 16:00+03")
    sun = pvlib.solarposition.get_solarposition(time, shadow.lats[128], shadow.lons[128]).iloc[0]
    horizons = sunshed.open(out)["horizon"].rio.reproject(4326)
    horizons = horizons.sel(x=shadow.lons, y=shadow.lats, method="nearest")
    above_sun_deg = horizons.interp(direction=sun["azimuth"]).to_numpy() - sun["apparent_elevation"]
    is_clear_cut = np.abs(above_sun_deg) > 2
    agrees = shadow.is_painted == (above_sun_deg > 0)
    assert 0.2 < shadow.is_painted.mean() < 0.8
    assert agrees[is_clear_cut].mean() > 0.97


def test_night_falls_along_the_terminator_and_not_along_a_tiles_edge(run, out, tmp_path):
    wide_transform = Affine(0.02, 0, 34, 0, -0.02, 41)
    run(dem=write_tif(tmp_path / "dem.tif", hills(200, 400) / 100, wide_transform), directions=8)
    time = pd.Timestamp("2025-12-21 14:05Z")
    with serving(out) as address:
        tile = fetch_tile(address, "shadow", 38, 39, zoom=5, query="?time=2025-12-21T14:05Z")
    lons, lats = tile.lons[tile.lons > 34.1], tile.lats[(tile.lats > 37.1) & (tile.lats < 40.9)]
    is_dark = []
    for lon in lons[lons < 41.9][::10]:
        for lat in lats[::20]:
            sun_deg = pvlib.solarposition.get_solarposition(time, lat, lon)["apparent_elevation"]
            if abs(sun_deg.item()) > 0.7:
                is_dark.append(sun_deg.item() < 0)
                assert tile.is_painted[tile.lats == lat, tile.lons == lon] == is_dark[-1]
    assert 0.2 < np.mean(is_dark) < 0.8


def test_no_run_is_one_message(tmp_path):
    process = command("view", tmp_path, "--no-browser")
    assert process.returncode == 2
    assert "no finished run" in process.stderr
