"""The interface that the engine uses to write and read layers, wherever they are stored.

A new version of a layer goes through four steps:

1. `begin` prepares a staging area, or finds the one that an interrupted run left.
2. `write` adds one block of pixels. Workers call it in any order.
3. `seal` joins the blocks and builds overviews. The run itself can now `read` the layer.
4. `publish` puts all new layers in place of the old ones, which users see until then.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from sunshed.core.arrays import Array
from sunshed.errors import InputError
from sunshed.geo.grid import Window
from sunshed.store.layers import Entry, Table

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from pandas import DataFrame


@dataclass(frozen=True)
class Publication:
    """Everything that a finished run changes in a store."""

    entries: list[Entry]  # the new layers, already sealed
    tables: list[Table]  # the new vector tables, already staged
    retired: list[str]  # the names of layers and tables to remove
    styles: dict[str, str]  # QGIS styles (QML), by the name of their layer or table
    record: dict[str, Any]  # the contents of run.json
    say: Callable[[str], None]  # shows a message to the user while publishing has to wait


class Store(ABC):
    """A place for layers. It is pickled and sent to workers, so it holds no open handle.

    Arrays have the shape (bands, rows, columns). Nodata is NaN in floats and 255 in bytes.
    """

    # Stored size over raw size, as measured in mountains. Plains compress better.
    packed_share: ClassVar[float]

    def room_bytes(self) -> int | None:
        """Free space plus the space of unfinished work, or None if that cannot be known."""
        return None

    def close(self) -> None:
        """Release the files or connections that reading has opened. The store stays usable."""
        return None

    @abstractmethod
    def locked(self) -> AbstractContextManager[None]:
        """Keep other runs out. Raises InputError if one is writing already."""

    @abstractmethod
    def published(self) -> dict[str, Entry]:
        """The complete layers that users see, by name."""

    @abstractmethod
    def holds(self, entry: Entry) -> bool:
        """Whether this version of a layer is still the published one."""

    @abstractmethod
    def last_record(self) -> dict[str, Any]:
        """The contents of run.json when the last run finished; empty if that is lost."""

    @abstractmethod
    def version(self) -> str:
        """A text that changes before a run publishes anything. It is quick to get."""

    @abstractmethod
    def check(
        self, entries: list[Entry], tables: dict[str, dict[str, str]], retired: list[str]
    ) -> None:
        """Raise an error if publishing would lose or break something that a user has made.

        `tables` gives the kind of each column (see `Table.kinds`), by the name of its table.
        """

    @abstractmethod
    def begin(self, entry: Entry, blocks: list[Window]) -> set[Window]:
        """Prepare for writing, and return the blocks that an interrupted run has written."""

    @abstractmethod
    def write(self, entry: Entry, block: Window, values: Array) -> None:
        """Write a block atomically. Writing it twice is harmless."""

    @abstractmethod
    def seal(self, entry: Entry) -> None:
        """Make a layer readable, with overviews. It holds nodata where no block was written."""

    @abstractmethod
    def read(self, entry: Entry, window: Window, factor: int = 1, band: int | None = None) -> Array:
        """Read a window of a sealed or published layer, with nodata beyond the layer's edge.

        A `factor` from `overviews.factors` reads that overview, and `window` then counts the pixels
        of `overviews.window(entry.grid, factor)`. A `band`, counted from 0, reads that band alone,
        in the shape (1, rows, columns).
        """

    @abstractmethod
    def publish(self, publication: Publication) -> list[str]:
        """Put the new layers in place and remove the retired ones. Returns warnings."""

    @abstractmethod
    def discard_unfinished(self, kept: list[Entry]) -> None:
        """Delete the work of interrupted runs, except their work on the layers in `kept`."""

    @abstractmethod
    def address(self, name: str, vector: bool = False) -> tuple[str, str]:
        """QGIS's provider and data source for a layer or a table. It never holds a password."""

    # Vector tables are always written to the output folder. Only a database stores them as well,
    # and overrides the methods below.

    def published_tables(self) -> dict[str, Table] | None:
        """The vector tables that users see, by name. None for a store that holds no tables."""
        return None

    def write_table(self, table: Table, frame: "DataFrame") -> None:
        """Stage a frame with a `geometry` column for the next publication."""
        return None

    def read_table(self, name: str) -> "GeoDataFrame":
        """Read one of the user's own tables."""
        raise InputError(f"There is no file '{name}'. To read a table of that name, add --db.")

    def table_digest(self, name: str) -> str:
        """A text that changes whenever one of the user's own tables does."""
        return str(self.read_table(name))
