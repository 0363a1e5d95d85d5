"""Workers, size and sky: what changes the cost of a pixel at 1″."""

import shutil
from pathlib import Path

import numpy as np

from measure import sunshed
from terrain import write_fine_tiles


def stations(scratch: Path) -> dict[str, str]:
    rng, season = np.random.default_rng(0), -np.cos(np.arange(12) * np.pi / 6)
    places = rng.uniform([36, -121, 0], [40, -117, 2000], (80, 3))
    for name, middle, swing in (("sunshine", 8, 3), ("air", 10, 11)):
        table = np.column_stack([places, middle + swing * season + rng.normal(0, 0.4, (80, 12))])
        header = "lat,lon,elevation," + ",".join(map(str, range(1, 13)))
        np.savetxt(scratch / f"{name}.csv", table, "%.2f", ",", header=header, comments="")
    return {"sky": f"sunshine:{scratch}/sunshine.csv", "temperature": f"{scratch}/air.csv"}


def main(sierra: Path, scratch: Path) -> None:
    def run(title, dem, workers=2, **parameters):
        cost, record = sunshed("maps", "--out", scratch / "out", "--workers", workers, dem=dem, **parameters)
        shutil.rmtree(scratch / "out")
        per_pixel_ns = cost.wall_s / record["grid"]["pixels"] * 1e9
        print(
            f"{title:<28}{cost.wall_s:>5.0f} s  {per_pixel_ns:>5.0f} ns a pixel  CPU {cost.cpu_s:>4.0f} s  "
            f"worker {cost.worker_mb:.0f} MB  driver {cost.driver_mb:.0f} MB",
            flush=True,
        )
        return cost.wall_s

    def tiles(rows, cols):
        return write_fine_tiles(sierra, scratch / f"{rows}x{cols}", range(1, 1 + rows), range(1, 1 + cols))

    one_s, ten_s = run("1 tile", tiles(1, 1)), run("10 tiles", tiles(2, 5))
    print(f"Time a pixel, ten tiles against one: {ten_s / 10 / one_s - 1:+.0%}")
    four = tiles(2, 2)
    alone_s, pair_s = run("4 tiles, 1 worker", four, 1), run("4 tiles, 2 workers", four)
    print(f"Two workers: {alone_s / pair_s:.2f} × one")
    real_s = run("4 tiles, real sky", four, **stations(scratch), snow_albedo=0.7)
    print(f"Sunshine and temperature from 80 stations, with snow, against the clear sky: {real_s / pair_s - 1:+.0%}")
