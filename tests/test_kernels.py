"""The cache of compiled kernels, and how the command starts and ends."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from affine import Affine

from made import command, hills, write_tif

pytestmark = pytest.mark.slow


@pytest.fixture
def printed(tmp_path):
    """Runs code in a new process, in a scratch folder, and returns the JSON of its last line."""

    def printed(code, **variables):
        done = subprocess.run(
            [sys.executable, "-B", "-c", code],
            cwd=tmp_path,
            env=os.environ | variables,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout.splitlines()[-1])

    return printed


def test_a_kernel_from_the_disk_runs_and_can_be_compiled_into_another(printed, tmp_path):
    (tmp_path / "sums.py").write_text(
        "import numpy\n"
        "from sunshed.core.kernels import kernel\n"
        "@kernel\n"
        "def squares(n): return numpy.arange(n) ** 2\n"
        "@kernel\n"
        "def total(n): return squares(n).sum()\n"
    )
    start = "from sums import *; last = int(squares(4)[-1]); hits = len(squares.stats.cache_hits)\n"
    cache = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert printed(start + "print([last, hits])", **cache) == [9, 0]
    assert printed(start + "print([last, hits, int(total(4))])", **cache) == [9, 1, 14]


def test_an_empty_or_cut_file_in_the_cache_is_compiled_again(printed, tmp_path):
    names = ("empty_index", "cut_index", "empty_code", "cut_code", "whole")
    kernels = "".join(f"@kernel\ndef {name}(n): return n + 1\n" for name in names)
    (tmp_path / "adding.py").write_text(f"from sunshed.core.kernels import kernel\n{kernels}")
    code = (
        f"from adding import *; kernels = {', '.join(names)}\n"
        "print([[add(1), len(add.stats.cache_hits)] for add in kernels])"
    )
    cache = tmp_path / "cache"
    printed(code, NUMBA_CACHE_DIR=str(cache))
    for name in names[:-1]:
        [path] = cache.rglob(f"*{name}*.nbi" if "index" in name else f"*{name}*.nbc")
        os.truncate(path, path.stat().st_size // 2 if "cut" in name else 0)
    assert printed(code, NUMBA_CACHE_DIR=str(cache)) == [[2, 0]] * 4 + [[2, 1]]


def test_a_kernel_is_compiled_again_when_what_it_takes_from_another_file_changes(printed, tmp_path):
    (tmp_path / "outer.py").write_text(
        "import inner\n"
        "from inner import step\n"
        "from sunshed.core.kernels import kernel\n"
        "@kernel\n"
        "def stepped(n): return step(n)\n"
        "@kernel\n"
        "def scaled(n): return n * inner.SCALE\n"
    )
    for number in (2, 10):
        (tmp_path / "inner.py").write_text(
            "from sunshed.core.kernels import kernel\n"
            f"SCALE = {number}\n"
            "@kernel\n"
            f"def step(n): return n + {number}\n"
        )
        code = "from outer import *; print([stepped(3), scaled(3)])"
        assert printed(code, NUMBA_CACHE_DIR=str(tmp_path / "cache")) == [3 + number, 3 * number]


def test_no_region_grid_or_dem_needs_a_kernel_that_the_first_run_has_not_compiled(
    printed, tmp_path
):
    heights_m = hills(120, 120)
    write_tif(tmp_path / "degrees.tif", heights_m)
    write_tif(tmp_path / "utm.tif", heights_m / 20, Affine(2, 0, 504_000, 0, -2, 4_312_000), 32637)
    write_tif(tmp_path / "cover.tif", np.full((120, 120), 30, np.uint8))
    code = """
import gc, json, shapely, sunshed
from sunshed.dag.warm_up import JOBS

def compiled():
    kernels = [thing for thing in gc.get_objects() if type(thing).__name__ == "CPUDispatcher"]
    return {f"{k.__name__}{types}" for k in kernels for types in k.signatures}

for job in JOBS:
    job()
before = compiled()
land = {"target_mw": 1, "land_cover": "cover.tif", "land_cover_legend": "worldcover"}
line = shapely.LineString([(39, 38.95), (39.1, 38.92)])
sunshed.run("prospect", land | {"dem": "degrees.tif", "grid": line, "roads": line}, out="a")
sunshed.run("prospect", land | {"dem": "utm.tif"}, out="b")
sunshed.run("parcels", {"dem": "utm.tif", "parcels": line.buffer(0.1), "tilt": "terrain"}, out="c")
sunshed.run("maps", {"dem": "sample:jacksboro", "system": "fixed", "monthly": True}, out="d")
print(json.dumps([len(before), sorted(compiled() - before)]))
"""
    count, added = printed(code)
    assert count > 30 and added == []


def test_the_callers_own_kernels_keep_their_cache_folder(printed, tmp_path):
    code = "import json, numba, sunshed.terrain.horizon\nprint(json.dumps(numba.config.CACHE_DIR))"
    assert printed(code, NUMBA_CACHE_DIR=str(tmp_path / "mine")) == str(tmp_path / "mine")


@pytest.mark.parametrize(
    "words", ["site --lat 36.6 --lon -84.25 --dem sample:jacksboro", "run demo --out out"]
)
def test_a_small_job_loads_neither_dask_nor_pyplot(printed, words):
    code = (
        "import json, sys\n"
        "from sunshed.cli.main import main\n"
        f"sys.argv[1:] = {words.split()}\n"
        "try: main()\n"
        "finally: print(json.dumps(list(sys.modules)))"
    )
    loaded = set(printed(code))
    assert "pvlib" in loaded
    assert not loaded & {"distributed", "matplotlib.pyplot"}


def test_a_file_that_a_plug_in_leaves_open_is_still_written(tmp_path):
    (tmp_path / "diary.py").write_text(
        "import atexit, sunshed\n"
        f"log = open({str(tmp_path / 'log')!r}, 'w')\n"
        "atexit.register(log.write, 'written')\n"
        "class Diary(sunshed.Operation):\n"
        "    def compute(self, block): return {}\n"
    )
    package_info = tmp_path / "diary-1.dist-info"
    package_info.mkdir()
    (package_info / "METADATA").write_text("Name: diary\nVersion: 1\n")
    (package_info / "entry_points.txt").write_text("[sunshed.operations]\ndiary = diary:Diary\n")
    (tmp_path / "d.yaml").write_text("extends: demo\nstages: {diary: {reads: [ingest]}}")
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    done = command("plan", tmp_path / "d.yaml", "--out", tmp_path / "out", env=environment)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "log").read_text() == "written"
