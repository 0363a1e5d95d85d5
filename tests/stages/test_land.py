"""Land cover, protected areas, lines and roads, each given with one parameter."""

import json
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import geopandas
import numpy as np
import osmium
import pytest
import rasterio
import shapely
from affine import Affine
from pyproj import Geod, Transformer

import sunshed
from made import at, computed, degrees, read, write_hgt, write_tif
from sunshed import InputError, SunshedError
from sunshed.inputs.dem import download

GEOD = Geod(ellps="WGS84")
LAYERS_ONLY = {
    "extends": "prospect",
    "parameters": {"flood": "none"},
    "stages": dict.fromkeys(("practical", "parcels", "zones", "supply", "qgis", "report")),
}
PIXEL_DEG = 1 / 1200
# The corner of the test's terrain, which lies in Anatolia, far from towns and lakes.
WEST = 33 - PIXEL_DEG / 2
NORTH = 38.5 + PIXEL_DEG / 2


@pytest.fixture(scope="module")
def gentle_slope(tmp_path_factory):
    """60 rows by 300 columns. It falls a metre a row toward the south, down to 1,000 m."""
    rows, _ = np.indices((60, 300), np.float32)
    path = tmp_path_factory.mktemp("land") / "slope.tif"
    return write_tif(path, 1059 - rows, degrees(33, 38.5))


@pytest.fixture
def run_land(run, gentle_slope):
    options = {"sky": "clear", "system": "default", "max_distance_km": 1, "block": 256}
    return partial(run, LAYERS_ONLY, dem=gentle_slope, **options)


def reasons(out):
    """The name of each pixel's reason for exclusion."""
    with rasterio.open(out / "exclusion.tif") as file:
        names = np.array([file.tags().get(f"value_{n}") for n in range(256)])
        return names[file.read(1)]


def warnings_of(record):
    return " ".join(record["warnings"])


@pytest.mark.parametrize(
    ("legend", "grass", "forest", "town", "crops"),
    [
        ("worldcover", 30, 10, 50, 40),
        ("corine", 18, 23, 2, 12),
        ("corine", 231, 312, 112, 211),
        ("nlcd", 71, 42, 23, 82),
    ],
)
def test_land_cover_counts_by_its_share_of_a_pixel(
    run_land, out, tmp_path, legend, grass, forest, town, crops
):
    # The cover has three cells to a pixel's side, and ends 50 pixels before the terrain does.
    codes = np.full((180, 750), grass, np.uint16)
    codes[::3, 0:60:3] = forest  # A ninth of each pixel.
    codes[::3, 60:120] = town  # Three ninths,
    codes[1::3, 60:120:3] = forest  # and one more.
    codes[:, 120:180] = forest
    codes[:, 180:240] = crops
    transform = Affine(PIXEL_DEG / 3, 0, WEST, 0, -PIXEL_DEG / 3, NORTH)
    cover = write_tif(tmp_path / "c.tif", codes, transform)

    record = run_land(land_cover=cover, land_cover_legend=legend)
    expected = ["usable", "buildings", "forest", "usable", "usable", "no land cover"]
    assert reasons(out)[30, [10, 30, 50, 70, 100, 280]].tolist() == expected
    assert "misses 17% of the region" in warnings_of(record)

    record = run_land(land_cover=cover, land_cover_legend=legend, cropland="exclude")
    assert computed(record) == {"suitability", "land_features", "lcoe"}
    assert reasons(out)[30, 70] == "cropland"
    assert np.isnan(read(out, "lcoe")[30, 70])


def test_a_legend_is_not_guessed_and_a_wrong_one_is_named(run_land, out, tmp_path):
    x, y = Transformer.from_crs(4326, 3035, always_xy=True).transform(33.1, 38.48)
    transform = Affine(100, 0, x - 20_000, 0, -100, y + 20_000)
    codes = np.full((400, 400), 30, np.uint8)
    cover = write_tif(tmp_path / "c.tif", codes, transform, 3035)
    with pytest.raises(InputError, match="fit cci, corine and worldcover"):
        run_land(land_cover=cover)

    codes[195:205, 195:205] = 25  # A square kilometre of CORINE's mixed forest.
    write_tif(cover, codes, transform, 3035)
    with pytest.raises(InputError, match=r"worldcover has no code 25.*fit corine"):
        run_land(land_cover=cover, land_cover_legend="worldcover")
    assert "read as corine" in warnings_of(run_land(land_cover=cover))
    pixel_m2 = 92.5 * 72.7
    assert (reasons(out) == "forest").sum() * pixel_m2 == pytest.approx(1e6, rel=0.12)
    assert reasons(out)[24, 120] == "forest"


@pytest.fixture
def www_url(tmp_path, monkeypatch):
    """The address of a local server of the folder www."""
    monkeypatch.setattr(download, "RETRY", download.RETRY.new(backoff_factor=0))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path / "www")
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


def test_worldcover_is_fetched_with_the_terrain_and_only_then(
    run, out, tmp_path, gentle_slope, www_url
):
    rows, cols = np.indices((1201, 1201))
    write_hgt(tmp_path / "www/N38E033.hgt", (rows + cols) // 3 + 500)
    codes = np.full((300, 300), 30, np.uint8)
    codes[:, 50:] = 10  # Forest, east of 33.5°.
    served_cover = tmp_path / "www/cover_N36E033.tif"
    write_tif(served_cover, codes, Affine(0.01, 0, 33, 0, -0.01, 39))
    options = {
        "mirror": www_url + "{tile}.hgt",
        "land_cover_mirror": www_url + "cover_{tile}.tif",
        "osm": "none",
        "cache": tmp_path / "cache",
        "max_distance_km": 1,
        "system": "default",
        "sky": "clear",
    }

    record = run(LAYERS_ONLY, out=tmp_path / "own", dem=gentle_slope, **options)
    assert "land cover" in record["layers"]["lcoe"]["not given"]
    assert not (tmp_path / "cache").exists()

    options["region"] = "33.48,38.4,33.52,38.42"
    assert "WorldCover" in run(LAYERS_ONLY, **options)["layers"]["lcoe"]["land cover"]
    assert reasons(out)[5, [5, -5]].tolist() == ["usable", "forest"]

    # The cache hides a broken server. Without it, only an explicit request fails.
    served_cover.write_bytes(b"<html>")
    assert not computed(run(LAYERS_ONLY, **options))
    options["cache"] = tmp_path / "empty"
    assert "There is no land cover" in warnings_of(run(LAYERS_ONLY, **options))
    with pytest.raises(SunshedError, match="could not be fetched"):
        run(LAYERS_ONLY, **options, land_cover="worldcover")


def osm_extract(folder):
    """A line at 33.05° E, a road at 38.46° N and a reserve, among ways that are none of these."""
    reserve = [(33.1, 38.47), (33.12, 38.47), (33.12, 38.49), (33.1, 38.49), (33.1, 38.47)]
    ways = {
        ("power", "line"): [(33.05, 38), (33.05, 39)],
        ("power", "minor_line"): [(33.2, 38), (33.2, 39)],
        ("highway", "primary"): [(32.5, 38.46), (33.5, 38.46)],
        ("highway", "footway"): [(32.5, 38.49), (33.5, 38.49)],
        ("leisure", "nature_reserve"): reserve,
        ("landuse", "meadow"): [(33.2, 38.47), (33.22, 38.47), (33.22, 38.49), (33.2, 38.47)],
    }
    node_ids = {}
    for points in ways.values():
        for point in points:
            node_ids.setdefault(point, len(node_ids) + 1)
    elements = [f'<node id="{n}" lon="{lon}" lat="{lat}"/>' for (lon, lat), n in node_ids.items()]
    for way_id, ((key, value), points) in enumerate(ways.items(), start=1):
        nodes = "".join(f'<nd ref="{node_ids[point]}"/>' for point in points)
        elements.append(f'<way id="{way_id}">{nodes}<tag k="{key}" v="{value}"/></way>')
    path = folder / "map.osm"
    path.write_text(f'<?xml version="1.0"?><osm version="0.6">{"".join(elements)}</osm>')
    return dict.fromkeys(("grid", "roads", "protected"), path)


def vector_files(folder):
    """The same line, road and reserve, and the footway."""
    paths = {name: folder / f"{name}.gpkg" for name in ("grid", "roads", "protected")}
    line = geopandas.GeoSeries([shapely.LineString([(33.05, 38), (33.05, 39)])], crs=4326)
    line.to_file(paths["grid"])
    ways = [shapely.LineString([(32.5, lat), (33.5, lat)]) for lat in (38.46, 38.49)]
    roads = geopandas.GeoDataFrame({"fclass": ["primary", "footway"]}, geometry=ways, crs=4326)
    roads.to_file(paths["roads"])
    reserve = geopandas.GeoSeries([shapely.box(33.1, 38.47, 33.12, 38.49)], crs=4326)
    reserve.to_crs(3857).to_file(paths["protected"])
    return paths


def one_option(folder):
    return {"osm": osm_extract(folder)["grid"], "cache": folder / "cache"}


@pytest.mark.parametrize("write", [osm_extract, one_option, vector_files])
def test_lines_roads_and_reserves(run_land, out, tmp_path, write):
    record = run_land(**write(tmp_path))
    warns_of_the_footway = "roads.gpkg; left out: 1 of other kinds" in warnings_of(record)
    assert warns_of_the_footway == (write is vector_files)
    assert record["layers"]["lcoe"]["not given"] == "land cover (only large towns are excluded)"

    lon, lat = degrees(33, 38.5) @ np.meshgrid(np.arange(300) + 0.5, np.arange(60) + 0.5)
    _, _, to_line_m = GEOD.inv(lon, lat, np.full_like(lon, 33.05), lat)
    _, _, to_road_m = GEOD.inv(lon, lat, lon, np.full_like(lat, 38.46))
    np.testing.assert_allclose(read(out, "grid_distance"), to_line_m / 1000, atol=0.004)
    np.testing.assert_allclose(read(out, "roads_distance"), to_road_m / 1000, atol=0.004)

    reason = reasons(out)
    assert reason[24, 132] == "protected"
    assert reason[24, 254] == "usable"  # The meadow.
    assert reason[48, 200] == "near roads"
    assert reason[5, 60] == "near grid"
    assert at(out, "lcoe", 33.24, 38.49) > at(out, "lcoe", 33.06, 38.49)


def test_osm_supplies_only_what_is_not_given_and_is_read_once(run_land, out, tmp_path):
    own_line = shapely.LineString([(33.15, 38), (33.15, 39)])
    options = one_option(tmp_path)
    record = run_land(**options, grid=own_line)
    assert at(out, "grid_distance", 33.15, 38.48) == 0
    assert reasons(out)[48, 200] == "near roads"
    assert "OpenStreetMap" in record["layers"]["lcoe"]["credits"]

    def times_of_cached_files():
        return {path: path.stat().st_mtime_ns for path in options["cache"].rglob("*.gpkg")}

    first_times = times_of_cached_files()
    assert not computed(run_land(**options, grid=own_line))
    run_land(**options)
    assert at(out, "grid_distance", 33.05, 38.48) == 0
    assert len(first_times) == 3
    assert times_of_cached_files() == first_times


@pytest.mark.parametrize(
    ("name", "cause"),
    [("cut.osm.pbf", "is damaged"), ("grid.gpkg", "is not an OpenStreetMap"), ("", "no file")],
)
def test_a_wrong_osm_is_one_message(run_land, tmp_path, name, cause):
    if name:
        (tmp_path / name).write_bytes(b"\0\0\0\x0e\n\tOSMHeader" + bytes(50))
    with pytest.raises(InputError, match=f"--set osm=.*{cause}"):
        run_land(osm=tmp_path / (name or "absent.pbf"), cache=tmp_path / "cache")
    assert not list(tmp_path.glob("cache/**/*.*"))


def test_a_real_extract_gives_the_same_land_by_one_option_as_by_three(run, shared, tmp_path):
    extract = shared / "data/land/andorra.osm.pbf"
    rows, _ = np.indices((300, 450), np.float32)
    dem = write_tif(tmp_path / "d.tif", 999 - rows, degrees(1.41, 42.67))
    options = {"dem": dem, "sky": "clear", "system": "default", "max_distance_km": 1}
    by_three = dict.fromkeys(("grid", "roads", "protected"), extract)
    run(LAYERS_ONLY, out=tmp_path / "three", **options, **by_three)
    record = run(LAYERS_ONLY, out=tmp_path / "one", **options, osm=extract, cache=tmp_path)
    assert "The extract's edge cuts 3 areas" in warnings_of(record)
    for name in ("exclusion", "roads_distance", "connection_cost"):
        np.testing.assert_array_equal(read(tmp_path / "one", name), read(tmp_path / "three", name))


def serve_geofabrik(folder, url):
    """An index of nested extracts. Only the smallest that holds the region can be had."""
    (folder / "asia").mkdir(parents=True)
    with osmium.SimpleWriter(str(folder / "asia/turkey-latest.osm.pbf")) as writer:
        osmium.apply(str(osm_extract(folder)["grid"]), writer)
    outlines = {
        "asia": (None, shapely.box(20, 0, 150, 70)),
        "near-east": ("asia", shapely.box(25, 20, 60, 45)),
        "turkey": ("asia", shapely.box(26, 36, 45, 42)),
        "cyprus": ("asia", shapely.box(32, 34, 35, 36)),
    }
    features = [
        {
            "type": "Feature",
            "properties": {
                "id": name,
                "parent": parent,
                "urls": {"pbf": f"{url}asia/{name}-latest.osm.pbf"},
            },
            "geometry": shapely.geometry.mapping(outline),
        }
        for name, (parent, outline) in outlines.items()
    ]
    (folder / "index-v1.json").write_text(json.dumps({"features": features}))


def test_the_extract_is_fetched_with_the_terrain_or_the_run_goes_on(run, out, tmp_path, www_url):
    rows, cols = np.indices((1201, 1201))
    write_hgt(tmp_path / "www/N38E033.hgt", (rows + cols) // 3 + 500)
    serve_geofabrik(tmp_path / "www", www_url)
    options = {
        "region": "33.04,38.44,33.08,38.48",
        "mirror": www_url + "{tile}.hgt",
        "osm_mirror": www_url + "index-v1.json",
        "land_cover": "none",
        "cache": tmp_path / "cache",
        "max_distance_km": 1,
        "system": "default",
        "sky": "clear",
    }
    preview = sunshed.plan(LAYERS_ONLY, options, out=out)
    assert "OpenStreetMap extract would be fetched from 127.0.0.1" in warnings_of(preview)
    assert not list(tmp_path.glob("cache/*/*"))

    record = run(LAYERS_ONLY, **options)
    assert at(out, "grid_distance", 33.05, 38.47) == 0
    assert record["layers"]["lcoe"]["not given"].startswith("land cover (only large towns")

    served = tmp_path / "www/asia/turkey-latest.osm.pbf"
    served.write_bytes(served.read_bytes()[:-20])
    assert not computed(run(LAYERS_ONLY, **options))
    record = run(LAYERS_ONLY, **options | {"cache": tmp_path / "empty"})
    assert "goes on without OpenStreetMap" in warnings_of(record)
    assert "the grid, roads" in record["layers"]["lcoe"]["not given"]
    assert not list(tmp_path.glob("empty/**/*.pbf"))


def test_narrow_and_high_land_is_out_whatever_the_block(run_land, out):
    def wall(first_col, end_col):
        return shapely.box(WEST + first_col * PIXEL_DEG, 38, WEST + end_col * PIXEL_DEG, 39)

    # The first gap is 218 m wide and spans two blocks. The second is 291 m wide.
    walls = [wall(240, 255), wall(258, 270), wall(274, 290)]
    rules = {
        "extends": "prospect",
        "min_width_m": 280,
        "exclusions": {"protected": {"buffer_m": 0}},
    }
    run_land(rules=rules, protected=walls, max_elevation_m=1049.5)
    reason = reasons(out)
    assert (reason[10:, 255:258] == "too narrow").all()
    assert (reason[10:, 270:274] == "usable").all()
    assert (reason[:10, :240] == "elevation").all()
    assert (reason[10:, :240] == "usable").all()


def test_a_large_town_is_out_without_land_cover(run, out, tmp_path):
    rows, cols = np.indices((30, 30), np.float32)
    istanbul = write_tif(tmp_path / "d.tif", 50 + rows + cols, degrees(28.86, 41.06))
    run(LAYERS_ONLY, dem=istanbul, max_distance_km=1)
    assert (reasons(out) == "towns").all()


@pytest.mark.parametrize(
    ("west", "cols", "value", "usable_share", "message"),
    [
        (32.9 - 360, 50, 10, 0, None),
        (32.9, 22, 10, 0.52, "not cover 52%"),
        (40, 50, 10, 1, "not cover 100%"),
        (32.9, 50, 7, 1, "value 7"),
    ],
)
def test_an_exclusion_that_misses_says_so(
    run_land, out, tmp_path, west, cols, value, usable_share, message
):
    codes = np.full((20, cols), 10, np.uint8)
    cover = write_tif(tmp_path / "c.tif", codes, Affine(0.01, 0, west, 0, -0.01, 38.6))
    exclusions = {"forest": {"file": cover, "values": [value]}}
    record = run_land(rules={"extends": "default", "exclusions": exclusions})
    assert (reasons(out) == "usable").mean() == pytest.approx(usable_share, abs=0.01)

    warnings = [warning for warning in record["warnings"] if "forest" in warning]
    if message is None:
        assert warnings == []
    else:
        [warning] = warnings
        assert message in warning


def test_swapped_coordinates_are_named(run_land):
    line = shapely.LineString([(38.4, 33.1), (38.6, 33.1)])
    assert "Latitude and longitude are swapped" in warnings_of(run_land(grid=line))
