"""What an operation is, and what the engine (`dag/`) hands to it.

An *operation* is a pydantic model: its fields are its options, and its methods do the work. A
*stage* is an operation at its place in a DAG. A *layer* is a raster that a stage makes. Stages ask
for layers by *kind*, such as "slope", and get the one from the nearest stage before them. A layer's
*name* is its kind with the suffix of its stage, and an *entry* is one stored version of it.

A run has three phases.

1. Ingest stores the terrain, with a margin for the horizon search. A `RegionalOperation` then
   reduces all of it to one coarse layer.
2. The region is cut into *blocks*. On a worker, each `BlockOperation` runs on a block in turn, and
   arrays pass from one to the next in memory. A plug-in is such an operation.
3. Each `FinalOperation` then runs in the driver. It sees all layers whole, and writes documents
   and tables.

A stage runs only if it is *stale*, which means that nothing is stored under its *key*. The key is a
hash of the operation's `revision`, `identity` and `corrections`, and of the keys of the stages
that it reads.

The engine calls an operation's methods in this order.

| when | every operation | block | final |
|---|---|---|---|
| loading the DAG | inputs, layers, misfit | | |
| planning | follow, fetch_for, load, doubts | | |
| making keys | identity, corrections, notes | | outside_key, tables, files |
| before any block | | | prepare, columns, gather |
| running | | compute | finish |
"""

from abc import abstractmethod
from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Protocol, TypeVar

from sunshed.core.arrays import Array
from sunshed.core.model import Model
from sunshed.core.sky_label import SkyLabel
from sunshed.core.work import Mapper, Tracker
from sunshed.geo.area import Area
from sunshed.geo.grid import Grid, Window
from sunshed.report.tallies import Tallies
from sunshed.store.base import Store
from sunshed.store.layers import Entry, Layer, Table
from sunshed.terrain.surroundings import Surroundings

if TYPE_CHECKING:
    import pandas as pd

# Reads a window of the layer with this name, as (bands, rows, columns).
Reader = Callable[[str, Window], Array]
# What a final stage tells of its work, as JSON. The manifest keeps it for later runs, so whoever
# reads one must allow for those that earlier releases wrote.
StageSummary = dict[str, Any]

Op = TypeVar("Op", bound="Operation")
Prepared = TypeVar("Prepared")  # What a final operation's `prepare` returns.
Gathered = TypeVar("Gathered", bound="Gathering")  # What its `gather` returns.
Part = TypeVar("Part")  # What a `Gathering` takes from one block.


class Operation(Model):
    """A step of a run. Fields that are made with `option` can be parameters of a DAG."""

    # The kinds of layer that stages before it must make.
    needs: ClassVar[tuple[str, ...]] = ()
    # If true, a stage without `reads` follows every stage for which this is false.
    reads_all: ClassVar[bool] = False
    # Raise it when a change to the code changes results. Stored results then become stale.
    revision: ClassVar[int] = 1
    # For the estimate of a run's time.
    cpu_ns_per_pixel: ClassVar[float] = 50
    # Whether its time depends on the number of pixels alone, so that the estimate can be trusted.
    even: ClassVar[bool] = False

    def inputs(self) -> tuple[str, ...]:
        """The kinds of layer that it reads: `needs`, and any that depend on its options."""
        return self.needs

    def named_inputs(self) -> dict[str, str]:
        """Those of its `inputs` that an option names, each with that option.

        The DAG need not list the stages that make them under `reads`.
        """
        return {}

    def layers(self) -> list[Layer]:
        """The layers that it makes."""
        return []

    def misfit(self, stage: "Stage") -> str | None:
        """A message if it cannot follow the stages before it, which refuses the DAG."""
        return None

    def follow(self, stage: "Stage") -> None:
        """Learn what it needs from the stages before it, whose files are now loaded."""

    def fetch_for(self, stage: "Stage", area: Area, track: Tracker | None) -> list[str]:
        """Download what it needs, and return warnings.

        `track` shows progress. It is None if the run is only planned: then download nothing, and
        say in a warning what a run would download.
        """
        return []

    def load(self, area: Area) -> list[str]:
        """Read the files that workers will need for the area, and return warnings."""
        return []

    def doubts(self, stage: "Stage") -> list[str]:
        """Warnings about settings that are valid, but may not do here what the user expects."""
        return []

    def identity(self) -> object:
        """All that decides its results, besides the stages that it reads, in a form for JSON."""
        return self.keyed()

    def corrections(self, stage: "Stage") -> list[str]:
        """Names of fixed bugs that affected this stage, which become part of its key.

        Unlike a new `revision`, a name that is returned only for the affected options leaves all
        other stored results up to date. Never reword a released name.
        """
        return []

    def notes(self) -> dict[str, str]:
        """Its assumptions in words, by topic. Its layers carry them, as do all made from those."""
        return {}

    def notes_at(self, stage: "Stage") -> dict[str, str]:
        """`notes`, with any that depend on the stages before it."""
        return self.notes()

    def reach_m(self) -> float:
        """How far from a pixel it looks at the terrain."""
        return 0.0


@dataclass(frozen=True)
class Stage:
    """An operation at its place in a DAG."""

    name: str
    operation_name: str
    operation: Operation
    suffix: str  # Added to the names of its outputs, so that an operation can occur twice.
    reads: tuple[str, ...]  # The names of the stages that it follows directly.
    before: tuple["Stage", ...]  # All that it depends on, the nearest first.
    # Where each option was given, for error messages. The key "" is for the stage itself.
    origins: dict[str, str] = field(repr=False)

    @cached_property
    def layers(self) -> list[Layer]:
        return [replace(layer, suffix=self.suffix) for layer in self.operation.layers()]

    @property
    def coarse_layer(self) -> Layer | None:
        """That of a `RegionalOperation`."""
        return self.layers[0] if isinstance(self.operation, RegionalOperation) else None

    def load(self, area: Area, track: Tracker | None) -> list[str]:
        """Fetch and read its operation's files, and return warnings."""
        self.operation.follow(self)
        fetch_warnings = self.operation.fetch_for(self, area, track)
        load_warnings = self.operation.load(area)
        vars(self).pop("layers", None)  # Forget the cached layers, as the files may add classes.
        return [*fetch_warnings, *load_warnings, *self.operation.doubts(self)]

    def input(self, kind: str) -> Layer | None:
        """The layer of this kind from the nearest earlier stage that makes one."""
        for stage in self.before:
            for layer in stage.layers:
                if layer.kind == kind:
                    return layer
        return None

    def entry(self, kind: str, entries: dict[str, Entry]) -> Entry:
        """The entry of one of its inputs, out of entries by name."""
        layer = self.input(kind)
        assert layer is not None, f"{self.name} does not list {kind} among its inputs"
        return entries[layer.name]

    def earlier(self, kind: type[Op]) -> Op | None:
        """The nearest earlier operation of this class."""
        for stage in self.before:
            if isinstance(stage.operation, kind):
                return stage.operation
        return None


class Block(Protocol):
    """One block of the region, as a `BlockOperation` sees it."""

    grid: Grid
    terrain_grid: Grid  # Of all the stored terrain.
    stage: Stage  # The one that is being computed.
    # (rows, columns): True where the region has known ground. The engine blanks results elsewhere.
    inside: Array
    wanted: set[str]  # The kinds that `compute` must return. It may skip the others.
    # Intermediate results that sunshed's own stages leave for each other, until the block is done.
    shared: dict[Hashable, Any]
    running: list[Stage]  # All that this run computes.

    def timing(self, stage: Stage) -> AbstractContextManager[None]:
        """Charge the time within this context to another stage, whose work it does."""

    def layer(self, kind: str) -> Array:
        """An earlier stage's layer on this block, as (bands, rows, columns)."""

    def coarse_layer(self, window: Window) -> Array:
        """For a `RegionalOperation`, a window of its coarse layer, as (bands, rows, columns)."""

    @property
    def surroundings(self) -> Surroundings:
        """The terrain, as far as horizons are searched."""

    def terrain(self, window: Window) -> Array:
        """Elevations (rows, columns) in metres, NaN where unknown.

        The window may reach beyond the block and the region.
        """

    def terrain_flags(self, window: Window) -> Array:
        """The bits of `terrain/flags.py` as uint8 (rows, columns), for any such window."""


class BlockOperation(Operation):
    """The base of operations that make layers, a block at a time. It is `sunshed.Operation`."""

    @abstractmethod
    def compute(self, block: Block) -> dict[str, Array]:
        """Its layers on a block, by kind, each (rows, columns) or (bands, rows, columns).

        The engine may change these arrays in place, unless they are read-only.
        """

    def _is_at_hand(self, block: Block) -> bool:
        """Whether computing its layers again costs less than reading them from the store."""
        return False


@dataclass(frozen=True)
class WholeTerrain:
    """The stored terrain, as a `RegionalOperation` gets it."""

    store: Store
    heights: Entry
    flags: Entry
    map: Mapper  # Runs a function on the workers.


class RegionalOperation(BlockOperation):
    """Makes layers that depend on terrain far beyond a block.

    The first of its `layers` is hidden and coarse. It is computed whole before any block, and
    `compute` reads it with `Block.coarse_layer`.
    """

    @abstractmethod
    def coarse_grid(self, terrain: Grid) -> Grid:
        """The grid of the coarse layer, from that of the stored terrain."""

    @abstractmethod
    def compute_coarse(self, terrain: WholeTerrain) -> Array:
        """The coarse layer, as (bands, rows, columns). This runs in the driver."""

    def coarse_warnings(self, store: Store, entry: Entry, area: Area) -> list[str]:
        """What the stored coarse layer shows that the user should know."""
        return []


class Gathering(Protocol[Part]):
    """What a final operation wants from each block, such as sums over parcels.

    While a worker holds a block's layers in memory, the engine runs that block's task there, and
    passes the result to `add`. The operation must run the tasks that are left in `finish`.
    """

    entries: dict[str, Entry]  # The layers that the tasks read, by name.
    tasks: dict[Window, Callable[[Reader], Part]]  # Those still to do. They must be picklable.

    def add(self, block: Window, part: Part, /) -> None:
        """Take what a block's task has returned, and remove the task."""


@dataclass(frozen=True)
class Results(Generic[Prepared, Gathered]):
    """What a final operation works from."""

    stage: Stage
    title: str  # The DAG's description.
    area: Area
    blocks: list[Window]
    store: Store  # The quickest to read.
    home: Store  # The database, if there is one.
    key: str  # The stage's.
    lineage: dict[str, str]  # The keys of this stage and of all before it, by name.
    prepared: Prepared | None  # From its `prepare`.
    gathering: Gathered | None  # From its `gather`.
    write_table: Callable[[Table, "pd.DataFrame"], None]  # Writes to the database, if there is one.
    entries: dict[str, Entry]  # The stored layers of the stages before it, by name.
    summaries: dict[str, StageSummary]  # Those of the final stages before it, by stage.
    warnings: list[str]  # Those from planning the run.
    drafts: Path  # Where it writes its files. They are published if the whole run succeeds.
    map: Mapper  # Runs a function on the workers.
    tallies: Tallies  # Statistics of the layers that this run has computed whole.

    @property
    def shown(self) -> list[Entry]:
        """The entries that users see."""
        return [entry for entry in self.entries.values() if not entry.layer.hidden]

    @property
    def tables(self) -> list[StageSummary]:
        """The summaries of the tables before it, each with the `sky_label` of its figures.

        Groups of parcels come ahead of their parcels.
        """
        tables = []
        for stage_name, summary in self.summaries.items():
            for table in (summary.get("groups", {}), summary):
                if "table" in table:
                    tables.append(table | {"sky_label": self._sky_of(stage_name)})
        return tables

    @property
    def line_tables(self) -> list[StageSummary]:
        """The summaries of the tables of routed lines before it."""
        summaries = self.summaries.values()
        return [summary["connections"] for summary in summaries if "connections" in summary]

    @property
    def supply_curves(self) -> list[StageSummary]:
        """The charts of the supply stages before it, each set with its `sky_label`."""
        return [
            summary["_supply"] | {"sky_label": self._sky_of(stage_name)}
            for stage_name, summary in self.summaries.items()
            if "_supply" in summary
        ]

    def entry(self, kind: str) -> Entry:
        """The entry of one of the stage's inputs."""
        return self.stage.entry(kind, self.entries)

    def _sky_of(self, stage_name: str) -> SkyLabel | None:
        """The sky of the yield that an earlier stage has summed."""
        stage = next(stage for stage in self.stage.before if stage.name == stage_name)
        return stage.entry("pv_yield", self.entries).sky


class FinalOperation(Operation, Generic[Prepared, Gathered]):
    """Writes documents and tables from whole layers."""

    @abstractmethod
    def files(self, stage: Stage) -> list[str]:
        """The names of the files that it writes."""

    def tables(self, stage: Stage) -> list[str]:
        """The names of the vector tables that it writes."""
        return []

    def outside_key(self, store: Store) -> object:
        """A value for JSON that changes when a file or table that it reads does."""
        return None

    def prepare(self, stage: Stage, store: Store, area: Area) -> Prepared | None:
        """Read and check its own inputs, so that a fault in them shows before any long work."""
        return None

    def columns(
        self, stage: Stage, prepared: Prepared | None, entries: dict[str, Entry]
    ) -> dict[str, dict[str, str]]:
        """By table, the columns that it will have, so that the database can be checked early.

        Each column has its kind, as `core.arrays.kind_of` names it, or "" if that never changes.
        """
        return {}

    def own_cpu_s(self, prepared: Prepared | None) -> float:
        """The time that its own inputs add to the estimate from `cpu_ns_per_pixel`."""
        return 0.0

    def gather(
        self,
        stage: Stage,
        prepared: Prepared | None,
        entries: dict[str, Entry],
        blocks: list[Window],
        last: StageSummary,
    ) -> Gathered | None:
        """What it wants from each block. This is called before any block is computed.

        `last` is the summary that the stage left in the output folder, and is empty on a first run.
        """
        return None

    @abstractmethod
    def finish(self, results: Results[Prepared, Gathered]) -> StageSummary:
        """Write the documents, and return a summary for run.json and for later stages.

        Its `warnings` are shown to the user. Keys that start with `_` stay out of run.json.
        """
