"""CPU time against the last release, from git's history.

The two take turns, so that both meet the same drift in the machine's speed.
"""

import compileall
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

import spain
from first_run import first_and_second_s
from measure import PYTHON, measure

RELEASE = "d0fb241"
ROUNDS = 3
SITE = ("site", "--lat", 36.6, "--lon", -84.25, "--dem", "sample:jacksboro")

Python = tuple[str, ...]  # A command that runs Python with one version of sunshed.


def main(sierra: Path, scratch: Path) -> None:
    versions = {RELEASE: _unpacked_release(scratch / "release"), "now": PYTHON}
    for python in versions.values():
        _compile_kernels(python, sierra)
    print(f"Medians, and the ratio's least and most{RELEASE:>12}     now")
    for job in (_short_jobs, _spain):
        _compare(versions, job, ROUNDS, sierra)


def _unpacked_release(folder: Path) -> Python:
    folder.mkdir()
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=Path(__file__).parents[1])
    subprocess.run(["tar", "x"], input=archive, cwd=folder, check=True)
    compileall.compile_dir(folder / "pipeline", quiet=1)
    return "env", f"PYTHONPATH={folder / 'pipeline'}", sys.executable


def _compile_kernels(python: Python, sierra: Path) -> None:
    measure(*python, "-m", "sunshed", *SITE)
    spain.prospect(sierra, python=python, region="-4,37,-3,38")


def _compare(versions: dict[str, Python], job, rounds: int, sierra: Path) -> None:
    """`job` returns its figures by name."""
    figures = {version: defaultdict(list) for version in versions}
    for _ in range(rounds):
        for version, python in versions.items():
            for name, value in job(python, sierra).items():
                figures[version][name].append(value)
    for name, now in figures["now"].items():
        then = figures[RELEASE][name]
        ratios = np.divide(now, then)
        print(
            f"{name:<44}{np.median(then):>8.2f}{np.median(now):>8.2f}  "
            f"{np.median(ratios):.2f} × ({ratios.min():.2f} to {ratios.max():.2f})",
            flush=True,
        )


def _short_jobs(python: Python, sierra: Path) -> dict[str, float]:
    first_s, second_s = first_and_second_s(python)
    return {
        "the demo's first run, elapsed s": first_s,
        "its second, elapsed s": second_s,
        "site, elapsed s": measure(*python, "-m", "sunshed", *SITE).wall_s,
    }


def _spain(python: Python, sierra: Path) -> dict[str, float]:
    usual, _ = spain.prospect(sierra, python=python)
    # That release has no flood rule.
    dry = spain.prospect(sierra, flood="none")[0] if python == PYTHON else usual
    return {
        "southern Spain, CPU s": usual.cpu_s,
        "  with flood=none": dry.cpu_s,
        "southern Spain, elapsed s": usual.wall_s,
    }
