"""Workers, size and sky: what changes the cost of a pixel at 1″."""

import shutil
from pathlib import Path

import numpy as np

from measure import sunshed
from terrain import write_fine_tiles

ROUNDS = 3  # a shared machine's speed drifts by a tenth from minute to minute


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

    one, four, ten, sky = tiles(1, 1), tiles(2, 2), tiles(2, 5), stations(scratch)
    rounds = []
    for _ in range(ROUNDS):
        one_s, ten_s = run("1 tile", one), run("10 tiles", ten)
        alone_s, pair_s = run("4 tiles, 1 worker", four, 1), run("4 tiles, 2 workers", four)
        real_s = run("4 tiles, real sky", four, **sky, snow_albedo=0.7)
        rounds.append((ten_s / 10 / one_s - 1, alone_s / pair_s, real_s / pair_s - 1))
    size, workers, real = np.median(rounds, axis=0)
    print(f"Medians. Time a pixel, ten tiles against one: {size:+.0%}. Two workers: {workers:.2f} × one.")
    print(f"Sunshine and temperature from 80 stations, with snow, against the clear sky: {real:+.0%}")
