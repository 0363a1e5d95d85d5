"""From a file, a folder or a glob to the elevation sources that it names."""

import glob
import os
from pathlib import Path

from sunshed.core.given import held
from sunshed.errors import InputError, OptionError
from sunshed.formats import hgt, raster
from sunshed.formats.raster import RASTER_SUFFIXES

Source = hgt.Tile | raster.Raster | raster.Sample

MOST_FILES = 50_000  # the whole of SRTM is 14,300


def matches(dem: str) -> list[Path]:
    if not isinstance(held(dem), Path | None):
        raise InputError(f"{dem} is no raster. Give a path, or a DataArray with a CRS.")
    dem = str(held(dem) or Path(dem).expanduser())
    if Path(dem).exists():
        return [Path(dem)]
    return sorted(map(Path, glob.glob(dem, recursive=True)))  # noqa: PTH207 (Path.glob takes no absolute pattern)


def open_sources(dem: str) -> list[Source]:
    if dem == raster.SAMPLE:
        return [raster.open_sample()]
    found = matches(dem)
    if not found:
        raise OptionError("dem", f"there is no file or folder '{dem}'. Check the path.")
    if len(found) == 1 and found[0].is_file():  # named outright, so anything that GDAL reads will do
        tiles = hgt.open_tiles(found[0]) if hgt.is_tile_file(found[0]) else []
        return list(tiles) or [raster.open_raster(found[0])]
    sources: list[Source] = []
    for path in _files(found, dem):
        if hgt.is_tile_file(path):
            sources += hgt.open_tiles(path)
        elif path.suffix.lower() in RASTER_SUFFIXES or path.suffix.lower() == Path(dem).suffix.lower() != "":
            sources.append(raster.open_raster(path))
    if not sources:
        kinds = ", ".join((".hgt", ".hgt.zip", ".hgt.gz", *RASTER_SUFFIXES))
        raise OptionError("dem", f"'{dem}' holds no elevation files ({kinds}). Name a file of another kind outright.")
    return _without_copies(sources)


def _files(found: list[Path], dem: str) -> list[Path]:
    files = [path for path in found if path.is_file()]
    for top in (path for path in found if path.is_dir()):
        for folder, folders, names in os.walk(top, followlinks=True):
            if ".sunshed" in folders:  # our own maps are no terrain
                folders.clear()
                continue
            folders[:] = [name for name in folders if not name.startswith((".", "__MACOSX"))]
            files += [Path(folder, name) for name in names if not name.startswith(".")]
            if len(files) > MOST_FILES:
                raise OptionError("dem", f"'{dem}' holds more than {MOST_FILES:,} files. Give a narrower path.")
    return sorted(set(files))


def _without_copies(sources: list[Source]) -> list[Source]:
    """A tile is often there both zipped and unpacked. Two that differ leave no right choice."""
    kept: dict[object, Source] = {}
    for source in sources:
        first = kept.setdefault((source.corner, source.steps) if isinstance(source, hgt.Tile) else source, source)
        if first is not source and first.digest() != source.digest():
            raise InputError(f"{first.path} and {source.path} are the same tile with different heights. Remove one.")
    tiles = sorted((s for s in kept.values() if isinstance(s, hgt.Tile)), key=lambda tile: tile.corner)
    return [*tiles, *(s for s in kept.values() if not isinstance(s, hgt.Tile))]
