"""The default store: each layer is a Cloud Optimized GeoTIFF in the output folder.

- `NAME.tif` is a published layer.
- `.sunshed/_NAME.tif` is a published hidden layer, such as the terrain.
- `.sunshed/staging/` holds layers that are being written, or are sealed but not yet published.

Each file describes itself: its `Entry` is among its metadata.
"""

import json
import shutil
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.errors import RasterioError

from sunshed.core.arrays import Array
from sunshed.errors import InputError
from sunshed.geo.grid import Window, paste
from sunshed.store import cog, open_files, overviews
from sunshed.store.base import Publication, Store
from sunshed.store.folder import Folder, check_format, foreign_files_error
from sunshed.store.layers import FLOAT_NODATA, Entry
from sunshed.store.parts import StagedLayer
from sunshed.store.renames import check_replaceable

# QGIS leaves statistics and overviews beside a raster, and they are wrong for new pixels.
_SIDECAR_ENDINGS = (".aux.xml", ".ovr")


@dataclass(frozen=True)
class FileStore(Store):
    folder: Folder

    packed_share = 0.4

    def __str__(self) -> str:
        return str(self.folder.path)

    def path(self, name: str) -> Path:
        """Where the layer of this name is published."""
        parent = self.folder.private if name.startswith("_") else self.folder.path
        return parent / f"{name}.tif"

    def staged(self, entry: Entry) -> StagedLayer:
        return StagedLayer(self.folder.staging, entry)

    def room_bytes(self) -> int:
        unfinished_bytes = sum(path.stat().st_size for path in self.folder.staging.rglob("*"))
        return shutil.disk_usage(self.folder.path).free + unfinished_bytes

    def close(self) -> None:
        open_files.close_all()

    def locked(self) -> AbstractContextManager[None]:
        return nullcontext()  # Every run holds the lock of its folder already.

    def published(self) -> dict[str, Entry]:
        paths = [*self.folder.path.glob("*.tif"), *self.folder.private.glob("*.tif")]
        entries = {}
        for path in sorted(paths):
            entry = _read_entry(path)
            # A copy that a user has made under another name does not count.
            if entry is not None and path == self.path(entry.name) and cog.is_whole(path):
                entries[entry.name] = entry
        return entries

    def holds(self, entry: Entry) -> bool:
        published = _read_entry(self.path(entry.name))
        return published is not None and published.key == entry.key

    def last_record(self) -> dict[str, Any]:
        return self.folder.last_record()

    def version(self) -> str:
        return self.folder.version()

    def check(
        self, entries: list[Entry], tables: dict[str, dict[str, str]], retired: list[str]
    ) -> None:
        paths = [self.path(entry.name) for entry in entries]
        foreign = [path for path in paths if path.exists() and _read_entry(path) is None]
        if foreign:
            raise foreign_files_error(foreign)
        check_replaceable(paths + [self.path(name) for name in retired])

    def begin(self, entry: Entry, blocks: list[Window]) -> set[Window]:
        return self.staged(entry).begin(blocks)

    def write(self, entry: Entry, block: Window, values: Array) -> None:
        self.staged(entry).write(block, values)

    def seal(self, entry: Entry) -> None:
        self.staged(entry).seal()

    def read(self, entry: Entry, window: Window, factor: int = 1, band: int | None = None) -> Array:
        layer = entry.layer
        bands = list(range(layer.count)) if band is None else [band]
        overlap = overviews.window(entry.grid, factor).overlap(window)
        if overlap == window:
            return self._read_inside(entry, window, factor, bands)
        values = np.full((len(bands), *window.shape), layer.blank, layer.dtype)
        if overlap is not None:
            paste(values, window, self._read_inside(entry, overlap, factor, bands), overlap)
        return values

    def _read_inside(self, entry: Entry, window: Window, factor: int, bands: list[int]) -> Array:
        """Read a window that lies wholly within the layer."""
        path = self.staged(entry).sealed_path
        if not path.exists():
            path = self.path(entry.name)
        level = [1, *overviews.factors(entry.grid)].index(factor)
        extent = overviews.window(entry.grid, factor)
        try:
            values = open_files.read(path, level, window.moved(-extent.row, -extent.col), bands)
        except (OSError, RasterioError) as error:
            raise InputError(
                f"{path} is damaged ({error.__cause__ or error}). Delete it and run again."
            ) from None
        if entry.layer.dtype == "float32":
            np.copyto(values, np.nan, where=values == np.float32(FLOAT_NODATA))
        return values

    def publish(self, publication: Publication) -> list[str]:
        """Do nothing: `Folder.publish` carries out `moves`, together with the other files."""
        return []

    def moves(self, entries: list[Entry], retired: list[str]) -> dict[Path, Path | None]:
        """For each path that publishing changes, the file that takes its place, or None."""
        replacements: dict[Path, Path | None] = {self.path(name): None for name in retired}
        for entry in entries:
            replacements[self.path(entry.name)] = self.staged(entry).sealed_path
        for path in list(replacements):
            for ending in _SIDECAR_ENDINGS:
                replacements[Path(f"{path}{ending}")] = None
        return replacements

    def discard_unfinished(self, kept: list[Entry]) -> None:
        self.close()  # An open file would keep its disk space.
        spared = set()
        for entry in kept:
            staged = self.staged(entry)
            spared |= {staged.parts_folder, staged.sealed_path}
        for path in set(self.folder.staging.glob("*")) - spared:
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink()

    def address(self, name: str, vector: bool = False) -> tuple[str, str]:
        if vector:
            return "ogr", f"./{name}.gpkg|layername={name}"
        return "gdal", f"./{name}.tif"


def _read_entry(path: Path) -> Entry | None:
    """The entry in a GeoTIFF's metadata, or None if the file is missing or not sunshed's."""
    try:
        with rasterio.Env(GDAL_PAM_ENABLED=False), rasterio.open(path, driver="GTiff") as dataset:
            data = json.loads(dataset.tags(ns=cog.METADATA_DOMAIN)["entry"])
    except (RasterioError, KeyError, ValueError):
        return None
    check_format(path, data["format_version"])
    return Entry.from_json(data)
