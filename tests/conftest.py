import pytest
from distributed import LocalCluster
from hypothesis import settings

import sunshed
from made import SHARED, hills, write_tif

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def scheduler(tmp_path_factory):
    """Two real worker processes, shared so that each test need not start its own."""
    scratch = str(tmp_path_factory.mktemp("dask"))
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": scratch, "memory_limit": 0}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        yield cluster.scheduler_address


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def run(scheduler, out):
    def run(dag="maps", out=out, **parameters):
        return sunshed.run(dag, parameters, out=out, scheduler=scheduler)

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
