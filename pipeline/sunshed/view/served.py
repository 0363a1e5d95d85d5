"""The run that the viewer shows, and what it keeps of it in memory.

A rerun may replace the run at any moment. So every answer is made between two looks at the store's
version, and is thrown away if they differ.
"""

import threading
from collections import defaultdict
from collections.abc import Callable
from datetime import timedelta, timezone
from typing import TypeVar

from sunshed.errors import SunshedError
from sunshed.finished.run import Run
from sunshed.geo import longitude
from sunshed.view.listing import Listing
from sunshed.view.shapes import ShapeTable

Kept = TypeVar("Kept")


class ReplacedError(SunshedError):
    def __init__(self) -> None:
        super().__init__("A newer run has replaced this one. Load the page again.")


class Served:
    """One version of a run. Each table is read whole when it is first needed."""

    def __init__(self, run: Run, version: str, basemap: str | None) -> None:
        self.run = run
        self.version = version
        self.basemap = basemap
        self._tables: dict[str, ShapeTable] = {}
        self._reading: dict[str, threading.Lock] = defaultdict(threading.Lock)

    @property
    def time_zone(self) -> timezone:
        """The whole-hour zone nearest to solar time in the run's middle, as in `sunshed site`."""
        lon = longitude.wrapped(self.run.middle_lon_deg)
        return timezone(timedelta(hours=round(lon / 15)))

    def listing(self, name: str) -> Listing:
        """A table of sites, parcels, groups or zones."""
        self.run.table(name)  # This refuses any other name.
        listing = self._read_once(name, lambda: Listing(self.run, name))
        assert isinstance(listing, Listing)
        return listing

    def lines(self, name: str) -> ShapeTable:
        """One of the run's `line_tables`."""
        return self._read_once(name, lambda: ShapeTable(self.run, name, "connection_id"))

    def features(self) -> ShapeTable | None:
        """The grid, roads and protected land."""
        name = self.run.features_table
        if name is None:
            return None
        return self._read_once(name, lambda: ShapeTable(self.run, name, "feature_id"))

    def _read_once(self, name: str, read: Callable[[], ShapeTable]) -> ShapeTable:
        with self._reading[name]:
            if name not in self._tables:
                self._tables[name] = read()
            return self._tables[name]


class Watch:
    """Follows the newest run in a folder or a schema."""

    def __init__(self, source: dict[str, str], basemap: str | None) -> None:
        self._source = source
        self._basemap = basemap
        self._store = Run.open(source).store
        self._served: Served | None = None
        self._opening = threading.Lock()

    def answer(self, make: Callable[[Served], Kept], wanted_version: str | None = None) -> Kept:
        """Make an answer from one run: that of the wanted version, or else the newest."""
        version = self._store.version()
        if wanted_version not in (None, version):
            raise ReplacedError
        try:
            return make(self._served_at(version))
        finally:
            # This also replaces any error that came from reading a mixture of two runs.
            if self._store.version() != version:
                raise ReplacedError

    def _served_at(self, version: str) -> Served:
        with self._opening:
            if self._served is None or self._served.version != version:
                self._served = Served(Run.open(self._source), version, self._basemap)
            return self._served
