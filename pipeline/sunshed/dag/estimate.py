"""The time and disk that a plan will take."""

import numpy as np

from sunshed.dag.plan import Plan
from sunshed.errors import InputError
from sunshed.store.base import Store
from sunshed.store.folder import Folder

_START_S = 4.0


def disk_bytes(plan: Plan, store: Store) -> int:
    """At the peak: all new layers, and the largest twice while it is assembled."""
    pixels = plan.survey.area.shape.area
    terrain_pixels = min(sum(block.pixels for block in plan.terrain_blocks), 2 * pixels + 1e7)
    sizes = [
        (terrain_pixels if e.layer.hidden else pixels) * e.layer.count * np.dtype(e.layer.dtype).itemsize
        for name, e in plan.entries.items()
        if store in plan.lacking(name)
    ]
    return round((sum(sizes) + max(sizes, default=0)) * store.packed_share)


def seconds(plan: Plan, workers: int) -> int:
    running = plan.computed()
    cpu_s = sum(stage.operation.cpu_ns_per_pixel for stage in running) * plan.survey.area.shape.area / 1e9
    return round(_START_S + cpu_s / max(min(workers, len(plan.blocks)), 1)) if running else 0


def check_disk(plan: Plan, folder: Folder) -> None:
    for store in plan.stores:
        needed, room = disk_bytes(plan, store), store.room_bytes()
        if room is not None and needed > room:
            horizons = any(e.layer.kind == "horizon" and store in plan.lacking(n) for n, e in plan.entries.items())
            raise InputError(
                f"--out {folder.path}: the run needs about {needed / 1e6:,.0f} MB and the disk has {room / 1e6:,.0f}. "
                f"Free some space{', set keep_horizon=false' * horizons} or, for ground that is mostly level, "
                "try --no-disk-check."
            )
