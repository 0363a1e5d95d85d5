"""An output folder: its lock, its manifest, and publishing a run's files in it.

The folder holds layers (GeoTIFFs) and *documents*: tables, styles, the report and run.json. A run
writes its documents as *drafts* into the hidden subfolder `.sunshed`, and at its end *publishes*
drafts and layers together, by renaming them. The *manifest* records which documents are sunshed's
and their digests, so that no file that a user has made or edited is ever overwritten.
"""

import itertools
import json
import shutil
import tempfile
import uuid
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO, NotRequired, TypedDict, cast

from sunshed.core.keys import digest_of
from sunshed.errors import InputError, listed
from sunshed.store import cog
from sunshed.store.layers import FORMAT_VERSION
from sunshed.store.renames import Rename, check_replaceable, rename_all

_PRIVATE = ".sunshed"
_RECORD = "run.json"
# A folder that holds only these counts as empty.
_IGNORED_NAMES = {
    _PRIVATE,
    ".DS_Store",
    "Thumbs.db",
    "desktop.ini",
    "lost+found",
    ".gitkeep",
    ".gitignore",
}
# SQLite keeps recent edits of a GeoPackage in files beside it.
_SQLITE_ENDINGS = ("-wal", "-shm")
_TIMESTAMP_RESOLUTION_S = 2  # of FAT, the coarsest file system


class Manifest(TypedDict):
    """The contents of .sunshed/manifest.json."""

    format_version: int
    files: list[str]  # the names of the documents that sunshed has written
    stages: dict[str, Any]  # the key, lineage, files and summary of each stage that wrote some
    digests: NotRequired[dict[str, str]]  # by document; early releases recorded none
    # These exist only during publishing, and let the next run complete it after a kill.
    draft_digests: NotRequired[dict[str, str]]
    being_removed: NotRequired[list[str]]


@dataclass(frozen=True)
class Folder:
    path: Path

    @cached_property
    def private(self) -> Path:
        return self.path / _PRIVATE

    @cached_property
    def staging(self) -> Path:
        """Holds the layers that are not yet published."""
        return self.private / "staging"

    @property
    def drafts(self) -> Path:
        """Holds the documents that are not yet published."""
        return self.private / "drafts"

    @property
    def _manifest_path(self) -> Path:
        return self.private / "manifest.json"

    def last_record(self) -> dict[str, Any]:
        """The contents of run.json; empty if it is missing or damaged."""
        return _read_json(self.path / _RECORD)

    def version(self) -> str:
        """Publishing removes run.json first, and puts the new one in place last."""
        try:
            status = (self.path / _RECORD).stat()
        except FileNotFoundError:
            return "unrecorded"
        return f"{status.st_mtime_ns:x}-{status.st_size:x}"

    def manifest(self) -> Manifest:
        """Read the manifest. Raises InputError if this is not a folder that sunshed may use."""
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"--out {self.path} is a file. Give a folder.")
        manifest = cast(Manifest, _read_json(self._manifest_path))
        if "files" not in manifest:
            manifest = self._new_manifest()
        check_format(self.path, manifest["format_version"])
        return manifest

    def _new_manifest(self) -> Manifest:
        # A copy of an output folder may lack the hidden subfolder, but still has run.json.
        record = self.last_record()
        if "sunshed" in record.get("versions", ()):
            return Manifest(
                format_version=record["format_version"], files=record["files"], stages={}
            )
        if self.path.exists():
            foreign = sorted({path.name for path in self.path.iterdir()} - _IGNORED_NAMES)
            if foreign:
                raise InputError(
                    f"--out {self.path} holds files that sunshed did not write "
                    f"({listed(foreign, 4)}). Give a new or empty folder."
                )
        return Manifest(format_version=FORMAT_VERSION, files=[], stages={})

    def check_names(self, names: list[str]) -> None:
        """Raise an error unless documents of these names can be written."""
        own_names = self.manifest()["files"]
        paths = [self.path / name for name in names]
        foreign = [path for path in paths if path.name not in own_names and path.exists()]
        if foreign:
            raise foreign_files_error(foreign)
        check_replaceable(paths)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Create the folder if need be, and keep other runs out of it."""
        from filelock import FileLock, Timeout

        self.manifest()  # This refuses someone else's folder before anything is written to it.
        is_first_run = not self.private.exists()
        new_folders = [path for path in (self.path, *self.path.parents) if not path.exists()]
        try:
            self.private.mkdir(parents=True, exist_ok=True)
            lock = FileLock(self.private / "lock", timeout=0).acquire()
        except Timeout:
            raise InputError(
                f"Another run is writing to {self.path}. Wait for it, or choose another --out."
            ) from None
        except OSError as error:
            raise InputError(
                f"--out {self.path} cannot be written: {error.strerror}. Choose another."
            ) from None

        try:
            with lock:
                _write_manifest(self._manifest_path, self.manifest())
                shutil.rmtree(self.drafts, ignore_errors=True)
                yield
        except InputError:
            if is_first_run:  # A first run that is refused leaves nothing behind.
                shutil.rmtree(self.private)
                for path in new_folders:
                    if not any(path.iterdir()):
                        path.rmdir()
            raise

    def edited(self, names: Iterable[str]) -> list[str]:
        """Those of the named files that someone has changed since sunshed wrote them."""
        digests = self._published_digests(self.manifest())
        return [name for name in names if self._is_edited(name, digests)]

    def _is_edited(self, name: str, digests: dict[str, str]) -> bool:
        path = self.path / name
        if name == _RECORD or not path.is_file():
            return False
        if path.suffix == ".tif":
            return cog.is_edited(path)
        if name in digests:
            return digests[name] != digest_of(path) or Path(f"{path}-wal").exists()
        # Early releases recorded no digests, but wrote run.json last.
        record = self.path / _RECORD
        if not record.exists():
            return False
        return path.stat().st_mtime > record.stat().st_mtime + _TIMESTAMP_RESOLUTION_S

    def _published_digests(self, manifest: Manifest) -> dict[str, str]:
        """The digests of the documents, with any that a killed run had already put in place."""
        digests = dict(manifest.get("digests", {}))
        for name, draft_digest in manifest.get("draft_digests", {}).items():
            path = self.path / name
            if path.is_file() and digest_of(path) == draft_digest:
                digests[name] = draft_digest
        return digests

    def publish(
        self, stages: dict[str, Any], retired: list[str], layers: dict[Path, Path | None]
    ) -> list[str]:
        """Put the drafts and layers in place. A file that a user has edited is renamed and kept.

        After an error or Ctrl-C, the folder is wholly old or wholly new. If the process is killed,
        files may be missing, but the manifest is true, and the next run completes the folder.

        Args:
            stages: The manifest's record of each stage that has written drafts, by name.
            retired: The stages whose documents are to be removed.
            layers: For each path that changes, the file that takes its place, or None.

        Returns:
            A warning for each edited file.
        """
        before = self.manifest()
        drafts = {draft.name: draft for draft in sorted(self.drafts.iterdir())}
        outdated = _files_of(before, [*retired, *stages]) | set(before.get("being_removed", []))
        removed = outdated - set(drafts)
        replacements = dict(layers)
        replacements |= {self.path / name: draft for name, draft in drafts.items()}
        replacements |= {self.path / name: None for name in removed}

        edited = self.edited({*before["files"], *(path.name for path in layers)})
        set_aside = {path: _name_for_edited(path) for path in replacements if path.name in edited}

        # An edited file without a digest gets an empty one, so that it goes on counting as edited.
        digests = dict.fromkeys(edited, "") | self._published_digests(before)
        draft_digests = {name: digest_of(draft) for name, draft in drafts.items()}
        changing = removed | set(drafts)
        unaffected_stages = {
            name: record
            for name, record in before["stages"].items()
            if changing.isdisjoint(record["files"])
        }
        during = Manifest(
            format_version=before["format_version"],
            files=sorted({*before["files"], *drafts}),
            stages=unaffected_stages,
            digests=digests,
            draft_digests=draft_digests,
            being_removed=sorted(removed),
        )
        after = Manifest(
            format_version=before["format_version"],
            files=sorted(set(during["files"]) - removed),
            stages=unaffected_stages | stages,
            digests=digests | draft_digests,
        )
        self._swap(replacements, set_aside, during, after)
        return [
            f"{path.name} had been changed, and is kept as {new_path.name}."
            for path, new_path in set_aside.items()
        ]

    def _swap(
        self,
        replacements: dict[Path, Path | None],
        set_aside: dict[Path, Path],
        during: Manifest,
        after: Manifest,
    ) -> None:
        """Rename the files, under a manifest that is true at every moment in between."""
        trash = self.private / "spent"
        shutil.rmtree(trash, ignore_errors=True)
        trash.mkdir(exist_ok=True)

        # All old files go before any new one comes, so that two runs' files never stand together.
        departures = [Rename(path, set_aside.get(path, trash / path.name)) for path in replacements]
        for path, new_path in set_aside.items():
            for ending in _SQLITE_ENDINGS:
                departures.append(Rename(Path(f"{path}{ending}"), Path(f"{new_path}{ending}")))
        departures = [rename for rename in departures if rename.source.exists()]
        arrivals = [Rename(source, path) for path, source in replacements.items() if source]
        departures.sort(key=lambda rename: rename.source.name != _RECORD)
        arrivals.sort(key=lambda rename: rename.target.name == _RECORD)

        before = self.manifest()
        commit = Rename(self.private / "manifest.next.json", self._manifest_path)
        _write_manifest(commit.source, after)
        _write_manifest(self._manifest_path, during)
        rename_all(
            departures + arrivals,
            commit,
            after_undo=lambda: _write_manifest(self._manifest_path, before),
        )
        shutil.rmtree(trash, ignore_errors=True)


class Scratch:
    """A temporary folder that is deleted with this object. Pickled copies leave it alone."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="sunshed-"))
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Open a file for writing, so that it appears complete or not at all."""
    temporary = path.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        with temporary.open("wb") as file:
            yield file
        temporary.replace(path)
    except BaseException:
        temporary.unlink(missing_ok=True)
        raise


def check_format(path: Path, format_version: int) -> None:
    if format_version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {format_version}, from a later sunshed. Upgrade sunshed."
        )


def foreign_files_error(paths: Iterable[Path]) -> InputError:
    return InputError(
        f"{listed(map(str, paths))} would be replaced, but sunshed did not write it. "
        "Move it, or choose another --out."
    )


def _files_of(manifest: Manifest, stage_names: list[str]) -> set[str]:
    """The documents that these stages wrote when they last ran."""
    files = set()
    for name in stage_names:
        if name in manifest["stages"]:
            files.update(manifest["stages"][name]["files"])
    return files


def _name_for_edited(path: Path) -> Path:
    """A free name in the same folder, so that a QGIS project's relative paths still work."""
    candidates = (path.with_stem(f"{path.stem}.edited-{number}") for number in itertools.count(1))
    return next(candidate for candidate in candidates if not candidate.exists())


def _read_json(path: Path) -> dict[str, Any]:
    """The JSON object in a file; empty if the file is missing or damaged."""
    try:
        data = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return data if isinstance(data, dict) else {}


def _write_manifest(path: Path, manifest: Manifest) -> None:
    with replacing(path) as file:
        file.write(json.dumps(manifest).encode())
