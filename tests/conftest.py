import os
import secrets
import shutil

import geopandas
import psycopg
import pytest
import shapely
from hypothesis import settings
from psycopg.conninfo import make_conninfo

import local_postgis
import sunshed
from made import SHARED, cadastre, hills, write_tif
from sunshed.dag.cluster import Cluster
from sunshed.dag.progress import progress_bars

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

SLOW_FIXTURES = {"browser", "scheduler", "server", "shared"}


def pytest_itemcollected(item):
    """`make quick` leaves out what is marked as slow, or needs workers, PostGIS or real data."""
    if SLOW_FIXTURES.intersection(item.fixturenames):
        item.add_marker("slow")


@pytest.fixture(scope="session")
def scheduler():
    """Two real worker processes, shared so that each test need not start its own."""
    with Cluster(2, None, progress_bars(False)) as cluster:
        yield cluster.client.scheduler.address


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def run(scheduler, out):
    def run(dag="maps", out=out, db=None, schema=None, **parameters):
        return sunshed.run(dag, parameters, out=out, db=db, schema=schema, scheduler=scheduler)

    return run


@pytest.fixture(scope="session")
def dem(tmp_path_factory):
    """Hills at 3″ with their north-west corner at 39 N, 39 E; more than one tile each way."""
    return write_tif(tmp_path_factory.mktemp("dem") / "hills.tif", hills(300, 330))


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        pytest.skip("needs the real data in ../shared")
    return SHARED


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium")
    if not program:
        pytest.skip("needs Debian's chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=program, args=["--enable-unsafe-swiftshader"]
        )


@pytest.fixture(scope="session")
def server():
    """A superuser's connection string: SUNSHED_TEST_DSN, or that of a server of our own."""
    if dsn := os.environ.get("SUNSHED_TEST_DSN"):
        yield dsn
    else:
        with local_postgis.server() as dsn:
            yield dsn


@pytest.fixture(scope="session")
def new_database(server):
    """Makes an empty database and an ordinary role that owns it, and returns that role's DSN."""
    made = []

    def make(postgis=True, owned=True):
        name = f"sunshed_test_{secrets.token_hex(4)}"
        password = f"secret{secrets.token_hex(8)}"
        made.append(name)
        admin.execute(f"CREATE ROLE {name} LOGIN PASSWORD '{password}'")
        owner = f"OWNER {name}" if owned else ""
        admin.execute(f"CREATE DATABASE {name} TEMPLATE template0 {owner}")
        if postgis:
            with psycopg.connect(server, dbname=name) as connection:
                connection.execute("CREATE EXTENSION postgis_raster CASCADE")
        return make_conninfo(server, dbname=name, user=name, password=password)

    with psycopg.connect(server, autocommit=True) as admin:
        yield make
        for name in made:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")
            admin.execute(f"DROP ROLE {name}")


@pytest.fixture(scope="session")
def db(new_database):
    return new_database()


@pytest.fixture
def schema():
    return f"s{secrets.token_hex(4)}"


@pytest.fixture(scope="session")
def prospected(tmp_path_factory, scheduler, new_database):
    """`prospect` on the demo's terrain with a power line, in files and PostGIS: (folder, DSN)."""
    folder = tmp_path_factory.mktemp("prospected")
    dsn = new_database()
    halves = [shapely.box(-84.5, 36.4, -84.25, 36.8), shapely.box(-84.25, 36.4, -84.0, 36.8)]
    parameters = {
        "dem": "sample:jacksboro",
        "grid": shapely.LineString([(-84.5, 36.45), (-84.0, 36.65)]),
        "zones": geopandas.GeoDataFrame(
            {"name": ["<b>Batı</b>", "Doğu"]}, geometry=halves, crs=4326
        ),
        "target_mw": 10,
    }
    sunshed.run("prospect", parameters, out=folder / "with_db", db=dsn, scheduler=scheduler)
    sunshed.run("prospect", parameters | {"block": 256}, out=folder / "files", scheduler=scheduler)
    return folder, dsn


@pytest.fixture(scope="session")
def study(tmp_path_factory, scheduler, new_database):
    """The demo's terrain with made-up parcels and zones, in files and PostGIS: (folder, DSN)."""
    folder = tmp_path_factory.mktemp("study")
    dsn = new_database()
    cadastre().to_crs(32616).to_file(folder / "cadastre.gpkg")
    halves = [shapely.box(-84.5, 36.4, -84.25, 36.8), shapely.box(-84.25, 36.4, -84.0, 36.8)]
    geopandas.GeoDataFrame({"name": ["Batı", "Doğu"]}, geometry=halves, crs=4326).to_file(
        folder / "zones.geojson"
    )
    parameters = {
        "dem": "sample:jacksboro",
        "parcels": folder / "cadastre.gpkg",
        "zones": folder / "zones.geojson",
        "block": 256,
    }
    sunshed.run("parcels", parameters, out=folder / "with_db", db=dsn, scheduler=scheduler)
    sunshed.run("parcels", parameters, out=folder / "files", scheduler=scheduler)
    return folder, dsn
