import pytest
from hypothesis import settings

import sunshed
from made import SHARED, hills, write_tif
from sunshed.dag.cluster import Cluster
from sunshed.dag.progress import progress_bars

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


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
