"""A real country: `prospect` on southern Spain at 3″, with its grid, flooding and sites.

Its terrain and grid are in the folder `spain`, two above that of the Sierra's tiles.
"""

import os
import shutil
from collections import defaultdict
from pathlib import Path

import numpy as np
import psycopg

import local_postgis
from measure import PYTHON, Cost, sunshed

ROUNDS = 3  # The variants take turns, so that all meet the same drift in the machine's speed.


def prospect(sierra: Path, *flags: object, python=PYTHON, **changes: object) -> tuple[Cost, dict]:
    """From nothing, into the folder `out` unless the flags name a database."""
    data = sierra.parents[1] / "spain"
    parameters = {
        "dem": data / "srtm",
        "region": "-7,37,-2,40",
        "grid": data / "grid_osm_2016.gpkg",
        "fetch": "false",
    }
    shutil.rmtree("out", ignore_errors=True)
    destination = () if "--db" in flags else ("--out", "out")
    return sunshed("prospect", *destination, *flags, python=python, **parameters | changes)


def main(sierra: Path, scratch: Path) -> None:
    worker_counts = [count for count in (1, 2, 4, 8, 16) if count <= os.cpu_count()]
    most_workers = worker_counts[-1]
    costs = defaultdict(list)
    with local_postgis.server() as dsn, psycopg.connect(dsn, autocommit=True) as connection:
        for _ in range(ROUNDS):
            for count in worker_counts:
                cost, record = prospect(sierra, "--workers", count)
                costs[f"{count} workers"].append(cost)
            flags = ("--workers", most_workers)
            costs["flood=none"].append(prospect(sierra, *flags, flood="none")[0])
            costs["--db"].append(prospect(sierra, *flags, "--db", dsn)[0])
            connection.execute("DROP SCHEMA sunshed CASCADE")

    pixels = record["grid"]["pixels"]
    usual_s = [cost.wall_s for cost in costs[f"{most_workers} workers"]]
    print(f"{pixels:,} pixels; medians of {ROUNDS} rounds")
    for name, rounds in costs.items():
        wall_s, cpu_s, serial_s, worker_mb, driver_mb = np.median(
            [(c.wall_s, c.cpu_s, c.serial_s, c.worker_mb, c.driver_mb) for c in rounds], axis=0
        )
        ratio = np.median(np.divide([cost.wall_s for cost in rounds], usual_s))
        print(
            f"{name:<12}{wall_s:>5.1f} s ({ratio:.2f} ×), {serial_s:.1f} s with idle workers; "
            f"CPU {cpu_s / pixels * 1e9:,.0f} ns a pixel; "
            f"worker {worker_mb:.0f} MB, driver {driver_mb:.0f} MB"
        )
    stages_ns = {name: round(s / pixels * 1e9) for name, s in record["timings"]["cpu_s"].items()}
    print(f"CPU ns a pixel, by stage: {stages_ns}")
