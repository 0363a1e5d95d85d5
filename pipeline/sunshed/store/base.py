"""The interface between the engine and a home for layers."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from contextlib import AbstractContextManager

from sunshed.grid import Array, Window
from sunshed.layers import Entry


class Store(ABC):
    """A layer is begun, written block by block, sealed, and at last published in place of the old one.

    Until then readers see the old one. A store is sent to workers, so it holds no open handle.
    Arrays are (bands, rows, columns), with NaN for nodata in floats.
    """

    @abstractmethod
    def locked(self) -> AbstractContextManager[None]:
        """Keep other runs out, or fail at once."""

    @abstractmethod
    def published(self) -> dict[str, Entry]:
        """The whole layers that readers see, by name."""

    @abstractmethod
    def check_names(self, names: Iterable[str]) -> None:
        """Fail if publishing under one of these names would replace what sunshed did not make."""

    @abstractmethod
    def begin(self, entry: Entry, blocks: list[Window]) -> set[Window]:
        """Prepare for writing; return the blocks that an interrupted run has written already."""

    @abstractmethod
    def write(self, entry: Entry, block: Window, values: Array) -> None:
        """Write a block wholly or not at all. Writing it twice is harmless."""

    @abstractmethod
    def seal(self, entry: Entry) -> None:
        """Make a layer readable from its blocks, with overviews; nodata where no block was written."""

    @abstractmethod
    def read(self, entry: Entry, window: Window, factor: int = 1) -> Array:
        """From a sealed or published layer; nodata beyond its edge.

        With a factor of `overviews.factors`, the window is on `overviews.window(entry.grid, factor)`.
        """

    @abstractmethod
    def publish(self, entries: list[Entry], retired: list[str]) -> None:
        """Put sealed layers in place, remove the retired, and drop all unfinished work."""

    @abstractmethod
    def discard_unfinished(self, kept: list[Entry]) -> None:
        """Free the space of interrupted runs, except what they did toward these layers."""

    @abstractmethod
    def address(self, name: str) -> tuple[str, str]:
        """QGIS's provider and data source for a layer. Never holds a password."""
