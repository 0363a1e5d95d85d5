"""Workers, size and sky: what changes the cost of a pixel at 1″."""

import shutil
from pathlib import Path

from measure import sunshed
from terrain import write_fine_tiles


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
