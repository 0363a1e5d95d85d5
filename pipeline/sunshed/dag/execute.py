"""Carry out a plan. Nothing that users see changes until all of it has succeeded."""

import json
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from sunshed.dag import block, describe
from sunshed.dag.cluster import Cluster
from sunshed.dag.plan import RECORD, Plan, lineage, located
from sunshed.errors import InputError
from sunshed.grid import Window
from sunshed.stages._base import FinalOperation, Results, Stage
from sunshed.store.folder import Folder


def execute(plan: Plan, folder: Folder, cluster: Cluster, started: float) -> dict[str, Any]:
    """Returns the record that run.json holds."""
    stale = {store: [e for name, e in plan.entries.items() if store in plan.lacking(name)] for store in plan.stores}
    for store, entries in stale.items():
        store.discard_unfinished(entries)
    terrain = [entry.name for entry in plan.survey.entries]
    others = [name for name in plan.entries if name not in terrain]
    seconds = _write(plan, cluster, "Reading terrain", block.ingest_block, plan.terrain_blocks, terrain)
    _check_for_ground(plan)
    seconds += _write(plan, cluster, "Computing layers", block.compute_block, plan.blocks, others)

    folder.drafts.mkdir()
    documents, watch = dict(plan.documents), block.Stopwatch()
    for stage in plan.computed():
        if isinstance(stage.operation, FinalOperation):
            with located(stage), watch.part(stage.name):
                summary = stage.operation.finish(_results(plan, stage, folder, cluster, documents))
            documents[stage.name] = {
                "key": plan.keys[stage.name],
                "lineage": lineage(stage, plan.keys),
                "files": stage.operation.files(stage),
                "summary": summary,
            }
    record = describe.run_record(plan, folder, documents, seconds + watch.seconds, started)
    (folder.drafts / RECORD).write_text(json.dumps(record, indent=2, ensure_ascii=False, default=str), "utf-8")
    for store, entries in stale.items():
        store.publish(entries, plan.retired[store])
    folder.publish({name: d for name, d in documents.items() if name not in plan.documents}, plan.retired_documents)
    return record


def _write(
    plan: Plan, cluster: Cluster, title: str, work: Callable[..., block.Seconds], blocks: list[Window], names: list[str]
) -> block.Seconds:
    targets = [(store, name) for name in names for store in plan.lacking(name)]
    done = {(store, name): store.begin(plan.entries[name], blocks) for store, name in targets}
    tasks = [(b, list(dict.fromkeys(name for (_, name), have in done.items() if b not in have))) for b in blocks]
    seconds = sum(cluster.map(title, work, plan, [task for task in tasks if task[1]]), Counter())
    largest_first = sorted(targets, key=lambda target: -plan.entries[target[1]].layer.count)
    sealing = [(plan.stores.index(store), name) for store, name in largest_first]
    return sum(cluster.map("Assembling", block.seal_layer, plan, sealing), seconds)


def _check_for_ground(plan: Plan) -> None:
    terrain, area = plan.survey.entries[0], plan.survey.area
    if plan.lacking(terrain.name) and not any(
        np.isfinite(plan.stores[0].read(terrain, window)[0][area.inside(window)]).any() for window in plan.blocks
    ):
        raise InputError(
            f"The DEM {terrain.notes['_dem']} has no valid height in the region: all is nodata, or outside "
            "−500 to 9,000 m. Check the region and the heights' unit."
        )


def _results(plan: Plan, stage: Stage, folder: Folder, cluster: Cluster, documents: dict[str, Any]) -> Results:
    before = [s for s in plan.dag.stages if s.name in {earlier.name for earlier in stage.before}]
    return Results(
        stage,
        plan.dag.description,
        plan.survey.area,
        plan.blocks,
        plan.stores[0],
        {layer.name: plan.entries[layer.name] for s in before for layer in s.layers if layer.stored},
        {s.name: documents[s.name]["summary"] for s in before if s.name in documents},
        plan.survey.warnings,
        folder.drafts,
        cluster.map,
    )
