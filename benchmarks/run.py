"""Run benchmarks by name: python benchmarks/run.py SIERRA_FOLDER [NAME ...]"""

import compileall
import sys
import tempfile
from contextlib import chdir
from importlib import import_module
from pathlib import Path

from measure import sunshed

ROOT = Path(__file__).resolve().parents[1]


def main(sierra: Path, names: list[str]) -> None:
    if len(list(sierra.glob("*.zip"))) != 16:
        sys.exit(
            f"{sierra} must hold the 16 zipped 3″ tiles from N36W121 to N39W118. "
            "Name their folder with SIERRA=."
        )
    sys.path.append(str(ROOT / "tests/support"))  # For brute force and a throwaway database.
    compileall.compile_dir(ROOT / "pipeline", quiet=1)  # Installing a wheel does this too.
    for name in names:
        with tempfile.TemporaryDirectory(prefix="sunshed-bench-") as scratch, chdir(scratch):
            # Kernels compile once an installation, not once a run.
            sunshed("prospect", "--out", "warm", dem="sample:jacksboro")
            import_module(name).main(sierra, Path(scratch))


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), sys.argv[2:])
