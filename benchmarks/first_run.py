"""The demo's first run after an installation, which compiles the kernels, and its second."""

import shutil
import tempfile
from pathlib import Path

import numpy as np

from measure import PYTHON, sunshed

ROUNDS = 3


def first_and_second_s(python: tuple[str, ...] = PYTHON) -> list[float]:
    seconds = []
    with tempfile.TemporaryDirectory() as no_kernels:
        cold = ("env", f"NUMBA_CACHE_DIR={no_kernels}", *python)
        for _ in ("first", "second"):
            shutil.rmtree("out", ignore_errors=True)
            cost, _ = sunshed("prospect", "--out", "out", python=cold, dem="sample:jacksboro")
            seconds.append(cost.wall_s)
    return seconds


def main(sierra: Path, scratch: Path) -> None:
    first_s, second_s = np.median([first_and_second_s() for _ in range(ROUNDS)], axis=0)
    print(f"The first run takes {first_s:.1f} s, and the second {second_s:.1f} s.")
