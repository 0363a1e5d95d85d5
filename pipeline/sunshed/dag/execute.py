"""Carry out a plan. Nothing that users see changes until all of it has succeeded."""

import json
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sunshed.dag import compiling, describe, estimate, terrain_cache
from sunshed.dag.cluster import Cluster
from sunshed.dag.final_stages import FinalStages
from sunshed.dag.load import Dag
from sunshed.dag.plan import RECORD, Plan, make_plan, with_warnings
from sunshed.dag.progress import progress_bars, track
from sunshed.dag.rehearsal import rehearse
from sunshed.dag.stopwatch import CpuSeconds
from sunshed.dag.tasks import BlockTask, SealTask, ingest_block, seal_layer, write_coarse_layer
from sunshed.errors import DISK_FULL, InputError, SunshedError
from sunshed.geo.grid import Window
from sunshed.stages._base import RegionalOperation
from sunshed.store.base import Publication, Store
from sunshed.store.files import FileStore
from sunshed.store.folder import Folder
from sunshed.store.layers import FAR, TERRAIN, TERRAIN_FLAGS

_WORKER_BYTES = 2 << 30
_COARSE_BLOCK_PX = 1024


def run_dag(
    dag: Dag,
    folder: Folder,
    stores: tuple[Store, ...],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    check_disk: bool = True,
) -> dict[str, Any]:
    """Run what is stale, and return the record that run.json holds.

    Unless `workers` is given, work that is too small to repay starting them stays in this process.
    """
    started = time.time()
    with _full_disk_explained(folder), ExitStack() as stack:
        stack.enter_context(folder.locked())
        for store in stores:
            stack.enter_context(store.locked())
        bars = stack.enter_context(progress_bars(progress))
        plan = make_plan(dag, folder, stores, partial(track, bars))
        plan, waiting = rehearse(plan, folder)
        if check_disk:
            estimate.check_disk(plan, folder)

        if workers is None and estimate.is_small(plan, waiting):
            worker_count = 0
        else:
            most_tasks = max(len(plan.terrain_blocks), len(plan.blocks))
            worker_count = min(workers or default_worker_count(), most_tasks)
        if plan.computed():
            compiling.compile_kernels(partial(track, bars))
        cluster = stack.enter_context(Cluster(worker_count, scheduler, bars))
        for store in stores:
            store.discard_unfinished(plan.stale_entries(store))
        _check_workers_share_folder(plan, folder, cluster)

        # The checks have already unpacked a few tiles here, and each worker would do so again.
        driver_reads_dem = workers is None and not scheduler and plan.survey.few_tiles
        cpu_s = _ingest(plan, cluster, driver_reads_dem)
        _check_for_ground(plan)
        cpu_s += _compute_coarse_layers(plan, cluster)
        plan = _with_coarse_warnings(plan)
        final_stages = FinalStages(plan, folder, cluster, waiting)
        cpu_s += _compute_layers(plan, cluster, final_stages)
        final_stages.run()
        cpu_s += final_stages.stopwatch.seconds

        record = describe.run_record(plan, folder, final_stages.documents, cpu_s, started)
        say = partial(bars.console.print, markup=False)
        publishing_warnings = _publish(plan, folder, final_stages, record, say)
        return record | {"warnings": record["warnings"] + publishing_warnings}


def default_worker_count() -> int:
    """One a core, as far as the memory goes."""
    from dask.system import CPU_COUNT
    from distributed.system import MEMORY_LIMIT

    return max(1, min(CPU_COUNT, MEMORY_LIMIT // _WORKER_BYTES))


@contextmanager
def _full_disk_explained(folder: Folder) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in DISK_FULL:
            raise
        raise SunshedError(
            f"The disk of {error.filename or folder.path} is full. "
            "Free some space; the same command then continues where it stopped."
        ) from None


def _check_workers_share_folder(plan: Plan, folder: Folder, cluster: Cluster) -> None:
    if not any(isinstance(store, FileStore) for store in plan.stores):
        return
    if not cluster.sees([str(folder.private / "lock")]):
        raise InputError(
            f"--scheduler: the workers do not see {folder.path}. Give an --out that all machines "
            "share under that path, or --db without --out."
        )
    cluster.check_writes(folder.private)


def _ingest(plan: Plan, cluster: Cluster, in_driver: bool) -> CpuSeconds:
    """Store the terrain. If a scheduler's workers do not see the DEM, local ones read it."""
    dem_paths = [source["path"] for source in plan.survey.inputs]
    with Cluster(0 if in_driver else cluster.workers, None, cluster.progress) as this_machine:
        readers = this_machine if in_driver or not cluster.sees(dem_paths) else cluster
        run_tasks = partial(readers.map, "Reading terrain", ingest_block, plan)
        names = [TERRAIN, TERRAIN_FLAGS]
        cpu_s = _write_layers(plan, cluster, names, plan.terrain_blocks, run_tasks)
        if FAR in plan.entries:
            far_blocks = list(plan.entries[FAR].grid.window.split(_COARSE_BLOCK_PX))
            cpu_s += _write_layers(plan, cluster, [FAR], far_blocks, run_tasks)
    return cpu_s


def _check_for_ground(plan: Plan) -> None:
    """Fail if newly read terrain has no height anywhere in the region."""
    if not plan.lacking(TERRAIN):
        return
    terrain = plan.entries[TERRAIN]
    for window in plan.blocks:
        heights_m = plan.stores[0].read(terrain, window)[0]
        if np.isfinite(heights_m[plan.survey.area.inside(window)]).any():
            return
    raise InputError(
        f"The DEM {terrain.notes['_dem']} has no valid height in the region: all is nodata, "
        "or outside −500 to 9,000 m. Check the region and the heights' unit."
    )


def _compute_coarse_layers(plan: Plan, cluster: Cluster) -> CpuSeconds:
    cpu_s: CpuSeconds = Counter()
    for stage in plan.dag.stages:
        if stage.coarse_layer:
            name = stage.coarse_layer.name
            blocks = list(plan.entries[name].grid.window.split(_COARSE_BLOCK_PX))
            run_tasks = partial(write_coarse_layer, plan, stage, cluster.map)
            cpu_s += _write_layers(plan, cluster, [name], blocks, run_tasks)
    return cpu_s


def _with_coarse_warnings(plan: Plan) -> Plan:
    survey = plan.survey
    for stage in plan.dag.stages:
        if isinstance(stage.operation, RegionalOperation) and stage.coarse_layer:
            entry = plan.entries[stage.coarse_layer.name]
            store = plan.store_of(entry.name)
            survey = with_warnings(
                survey, stage.operation.coarse_warnings(store, entry, survey.area)
            )
    return replace(plan, survey=survey)


def _compute_layers(plan: Plan, cluster: Cluster, final_stages: FinalStages) -> CpuSeconds:
    coarse_names = [stage.coarse_layer.name for stage in plan.dag.stages if stage.coarse_layer]
    done = {TERRAIN, TERRAIN_FLAGS, FAR, *coarse_names}
    names = [name for name in plan.entries if name not in done]
    cpu_s = _write_layers(plan, cluster, names, plan.blocks, final_stages.compute_blocks)
    terrain_cache.clear()
    return cpu_s


def _write_layers(
    plan: Plan,
    cluster: Cluster,
    names: list[str],
    blocks: list[Window],
    run_tasks: Callable[[list[BlockTask]], Iterator[CpuSeconds]],
) -> CpuSeconds:
    """Write the blocks of these layers that no interrupted run has left, and seal the layers."""
    missing: dict[Window, list[str]] = {block: [] for block in blocks}
    seal_tasks = []
    for name in names:
        for store in plan.lacking(name):
            written = store.begin(plan.entries[name], blocks)
            for block in blocks:
                if block not in written and name not in missing[block]:
                    missing[block].append(name)
            seal_tasks.append(SealTask(plan.stores.index(store), name))

    block_tasks = [BlockTask(block, layers) for block, layers in missing.items() if layers]
    cpu_s: CpuSeconds = sum(run_tasks(block_tasks), Counter())
    # The layer with the most bands takes longest, so it starts first.
    seal_tasks.sort(key=lambda task: plan.entries[task.layer_name].layer.count, reverse=True)
    return sum(cluster.map("Assembling", seal_layer, plan, seal_tasks), cpu_s)


def _publish(
    plan: Plan,
    folder: Folder,
    final_stages: FinalStages,
    record: dict[str, Any],
    say: Callable[[str], None],
) -> list[str]:
    """Put the new layers and documents in place of the old. Returns warnings."""
    (folder.drafts / RECORD).write_text(json.dumps(record, indent=2, ensure_ascii=False), "utf-8")
    styles = final_stages.styles()
    warnings = []
    # Rasters in files move along with the documents, so that the folder changes all at once.
    raster_moves: dict[Path, Path | None] = {}
    for store in plan.stores:
        entries = plan.stale_entries(store)
        retired = plan.retired[store]
        publication = Publication(entries, final_stages.tables, retired, styles, record, say)
        warnings += store.publish(publication)
        if isinstance(store, FileStore):
            raster_moves |= store.moves(entries, retired)
    new_documents = {
        name: document
        for name, document in final_stages.documents.items()
        if name not in plan.documents
    }
    warnings += folder.publish(new_documents, plan.retired_documents, raster_moves)
    for store in plan.stores:
        store.discard_unfinished([])
    return warnings
