"""As many pixels as Turkey has at 1″, from the Sierra tiles repeated. Needs 30 GB of disk."""

from pathlib import Path

from measure import sunshed
from sunshed import plan
from terrain import NORTH, WEST, write_fine_tiles


def main(sierra: Path, scratch: Path) -> None:
    parameters = {
        "dem": write_fine_tiles(sierra, scratch / "tiles", range(9), range(9)),
        "region": f"{WEST},{NORTH - 9},{WEST + 9},{NORTH}",
    }
    preview = plan("prospect", parameters, out=scratch / "out")
    cost, record = sunshed("prospect", "--out", scratch / "out", **parameters)
    pixels = record["grid"]["pixels"]
    kept_bytes = sum(path.stat().st_size for path in (scratch / "out").rglob("*"))
    stages_ns = {name: round(s / pixels * 1e9) for name, s in record["timings"]["cpu_s"].items()}
    print(f"{pixels:,} pixels: {cost.wall_s / 60:.1f} min")
    print(f"Idle workers: {cost.serial_s:.0f} s; the driver's CPU: {cost.driver_cpu_s:.0f} s")
    print(f"CPU a pixel: {cost.cpu_s / pixels * 1e9:,.0f} ns; by stage {stages_ns}")
    print(f"Memory: worker {cost.worker_mb:.0f} MB, driver {cost.driver_mb:.0f} MB")
    print(f"Disk: {kept_bytes / 1e9:.1f} GB, {cost.disk_mb / 1e3:.1f} GB at the peak")
    print(f"The plan said {preview['seconds'] / 60:.1f} min, {preview['disk_bytes'] / 1e9:.1f} GB")
