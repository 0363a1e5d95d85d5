"""The pieces of work in a run: ingest terrain, compute a coarse layer or a block, seal a layer."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from sunshed.core.work import Mapper
from sunshed.dag.block import LiveBlock, in_stored_form
from sunshed.dag.compiling import compile_share
from sunshed.dag.plan import Plan
from sunshed.dag.stopwatch import CpuSeconds, Stopwatch
from sunshed.geo.grid import Window
from sunshed.report.tallies import Tallies, is_tallied, tally
from sunshed.stages._base import Reader, RegionalOperation, Stage, WholeTerrain
from sunshed.store.layers import FAR, TERRAIN, TERRAIN_FLAGS


@dataclass(frozen=True)
class BlockTask:
    window: Window
    layer_names: list[str]  # The layers that some store lacks here.
    # By final stage, what it wants to find out while the block is in memory.
    gatherers: dict[str, Callable[[Reader], object]] = field(default_factory=dict)


@dataclass(frozen=True)
class BlockResult:
    window: Window
    cpu_s: CpuSeconds
    tallies: Tallies
    gathered: dict[str, object]  # By final stage, what its gatherer returned.


class SealTask(NamedTuple):
    store_index: int  # In `Plan.stores`.
    layer_name: str


def ingest_block(plan: Plan, task: BlockTask) -> CpuSeconds:
    """Write a block of terrain: from another store that has it, or else from the DEM."""
    stopwatch = Stopwatch()
    with stopwatch.part(plan.dag.ingest_stage.name):
        if all(plan.holders[name] for name in task.layer_names):
            arrays = {name: plan.read(name, task.window) for name in task.layer_names}
        else:
            read_dem = plan.survey.far_reader if FAR in task.layer_names else plan.survey.reader
            assert read_dem is not None
            arrays = read_dem(task.window)
        for name in task.layer_names:
            plan.write(name, task.window, in_stored_form(plan.entries[name].layer, arrays[name]))
    return stopwatch.seconds


def write_coarse_layer(
    plan: Plan, stage: Stage, mapper: Mapper, tasks: list[BlockTask]
) -> Iterator[CpuSeconds]:
    """Write these blocks of a stage's coarse layer. Unlike other tasks, this runs in the driver."""
    if not tasks:
        return
    assert isinstance(stage.operation, RegionalOperation) and stage.coarse_layer
    entry = plan.entries[stage.coarse_layer.name]
    stopwatch = Stopwatch()
    with stopwatch.part(stage.name):
        if plan.holders[entry.name]:
            whole = plan.read(entry.name, entry.grid.window)
        else:
            # This run has sealed the terrain in every store that lacked it; files are the quickest.
            terrain = WholeTerrain(
                plan.stores[-1], plan.entries[TERRAIN], plan.entries[TERRAIN_FLAGS], mapper
            )
            whole = stage.operation.compute_coarse(terrain)
        for task in tasks:
            values = whole[:, *task.window.within(entry.grid.window)]
            plan.write(entry.name, task.window, in_stored_form(entry.layer, values))
    yield stopwatch.seconds


def compute_block(plan: Plan, task: BlockTask) -> BlockResult:
    """Run the stale stages on a block, take what the final stages want, and write the layers."""
    compile_share()  # A scheduler's workers may be on a new machine.
    block = LiveBlock(plan, task.window, task.layer_names)
    if block.inside.any():
        for name in task.layer_names:
            block.fetch(name)
    block.shared.clear()

    tallies = _report_tallies(block, task.layer_names)
    gathered = {}
    for stage_name, gather in task.gatherers.items():
        with block.stopwatch.part(stage_name):
            gathered[stage_name] = gather(block.read)

    for name in task.layer_names:
        with block.timing(plan.maker_of(name)):
            values = block.arrays.pop(name, None)
            if values is None:
                values = plan.entries[name].layer.empty(task.window.shape)
            plan.write(name, task.window, values)
    return BlockResult(task.window, block.stopwatch.seconds, tallies, gathered)


def seal_layer(plan: Plan, task: SealTask) -> CpuSeconds:
    stopwatch = Stopwatch()
    with stopwatch.part(plan.maker_of(task.layer_name).name):
        plan.stores[task.store_index].seal(plan.entries[task.layer_name])
    return stopwatch.seconds


def _report_tallies(block: LiveBlock, layer_names: list[str]) -> Tallies:
    """The histograms that the `report` stage shows, taken now so that it need not read layers."""
    plan = block.plan
    report = next((stage for stage in plan.dag.stages if stage.operation_name == "report"), None)
    if report is None:
        return {}
    with block.timing(report):
        layer_values = []
        for name in layer_names:
            layer = plan.entries[name].layer
            if is_tallied(layer):
                no_bands = layer.empty((0, 0))[:0]  # For a block with no ground in the region.
                layer_values.append((layer, block.arrays.get(name, no_bands)))
        flags = block.fetch(TERRAIN_FLAGS)[0]
        # The report keeps the areas of land and water for as long as the terrain is the same.
        is_new_terrain = bool(plan.lacking(TERRAIN_FLAGS))
        window = block.grid.window
        return tally(plan.survey.area, window, flags, layer_values, with_area=is_new_terrain)
