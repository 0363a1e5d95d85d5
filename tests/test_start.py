"""What a small job does not load, and that nothing is missed for it."""

import json
import subprocess
import sys

import numpy as np
import pvlib
import pytest

DEFERRED = "from sunshed.core import deferred; deferred.defer(); import json, sys, pvlib\n"


def _printed(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.splitlines()[-1])


def test_pvlib_loads_scipy_when_it_needs_it_and_gives_the_same():
    calls = (  # a function that pvlib imported by name, one that it takes from a module, and a class
        "pvlib.singlediode.bishop88_v_from_i(2.0, 5.0, 1e-9, 0.3, 300.0, 1.9, method='brentq')",
        "pvlib.scaling.scipy.optimize.fmin(lambda x: (x - 3) ** 2, 0.0, disp=False)[0]",
        "pvlib.iam.interp(50.0, [0, 30, 60, 90], [1, 0.99, 0.9, 0], method='cubic')",
    )
    before, *found = _printed(
        f"{DEFERRED}before = [name for name in deferred.CALLED if name in sys.modules]\n"
        f"print(json.dumps([before, {', '.join(f'float({call})' for call in calls)}]))"
    )
    assert before == []
    assert found == [float(np.squeeze(eval(call, {"pvlib": pvlib}))) for call in calls]


def test_nothing_stands_in_once_pvlib_is_loaded():
    code = "import scipy.optimize, requests\nprint(json.dumps([scipy.optimize.brentq.__name__, requests.get.__name__]))"
    assert _printed(DEFERRED + code) == ["brentq", "get"]


@pytest.mark.parametrize("command", ["site --lat 36.6 --lon -84.25 --dem sample:jacksboro", "run demo --out {}"])
def test_a_small_job_loads_neither_dask_nor_most_of_scipy_nor_the_compiler(command, tmp_path):
    unwanted = (
        "distributed",
        "scipy.optimize",
        "scipy.linalg",
        "scipy.special",
        "numba.np.linalg",
        "matplotlib.pyplot",
    )
    code = (
        "import atexit, json, sys; from sunshed.cli.main import main\n"
        f"atexit.register(lambda: print(json.dumps([name for name in {unwanted} if name in sys.modules])))\n"
        "sys.argv[1:] = {}; main()"
    )
    runs = [_printed(code.format(command.format(tmp_path / out).split())) for out in ("compiles", "loads")]
    assert runs[1] == []
