"""An output folder: whose it is, its lock, and the documents in it other than layers."""

import json
import os
import shutil
import tempfile
import uuid
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from filelock import FileLock, Timeout

from sunshed.errors import InputError, listed
from sunshed.store.layers import FORMAT_VERSION

PRIVATE = ".sunshed"
_LITTER = {PRIVATE, ".DS_Store", "Thumbs.db", "desktop.ini", "lost+found", ".gitkeep", ".gitignore"}


@contextmanager
def replacing(path: Path, scratch: Path | None = None) -> Iterator[BinaryIO]:
    """Write a file that appears whole or not at all."""
    draft = (scratch or path.parent) / f".{uuid.uuid4().hex}.tmp"
    try:
        with draft.open("wb") as file:
            yield file
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def foreign(paths: Iterable[Path]) -> InputError:
    return InputError(
        f"{listed(map(str, paths))} would be replaced, but sunshed did not write it. Move it, or choose another --out."
    )


@dataclass(frozen=True)
class Folder:
    path: Path

    @property
    def private(self) -> Path:
        return self.path / PRIVATE

    @property
    def drafts(self) -> Path:
        return self.private / "drafts"

    def manifest(self) -> dict[str, Any]:
        """`files`: the documents that are ours. `stages`: the key, files and summary of each stage that wrote some."""
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"--out {self.path} is a file. Give a folder.")
        manifest = read_json(self.private / "manifest.json")
        if "files" not in manifest:  # a copy that left the hidden folder behind still has its record
            record = read_json(self.path / "run.json")
            ours = "sunshed" in record.get("versions", ())
            if not ours and self.path.exists() and (others := sorted({*os.listdir(self.path)} - _LITTER)):  # noqa: PTH208
                raise InputError(
                    f"--out {self.path} holds files that sunshed did not write ({listed(others, 4)}). "
                    "Give a new or empty folder."
                )
            version = record["format_version"] if ours else FORMAT_VERSION
            manifest = {"format_version": version, "files": record["files"] if ours else [], "stages": {}}
        if manifest["format_version"] > FORMAT_VERSION:
            raise InputError(f"{self.path} has format {manifest['format_version']}, from a later sunshed. Upgrade.")
        return manifest

    def check_names(self, names: Iterable[str]) -> None:
        ours = self.manifest()["files"]
        if taken := [self.path / name for name in names if name not in ours and (self.path / name).exists()]:
            raise foreign(taken)

    @contextmanager
    def locked(self) -> Iterator[None]:
        self.manifest()
        made = [path for path in (self.private, self.path, *self.path.parents) if not path.exists()]
        try:
            self.private.mkdir(parents=True, exist_ok=True)
            lock = FileLock(self.private / "lock", timeout=0).acquire()
        except Timeout:
            raise InputError(f"Another run is writing to {self.path}. Wait for it, or choose another --out.") from None
        except OSError as error:
            raise InputError(f"--out {self.path} cannot be written: {error.strerror}. Choose another.") from None
        try:
            with lock:
                self._save(self.manifest())
                shutil.rmtree(self.drafts, ignore_errors=True)
                yield
        except InputError:
            if self.private in made:  # a first run that was refused leaves nothing behind
                shutil.rmtree(self.private)
                for path in made[1:]:
                    if not any(path.iterdir()):
                        path.rmdir()
            raise

    def publish(self, stages: dict[str, Any], retired: list[str]) -> None:
        """Move the drafts into place and record their stages. Killed at any point, it leaves no false record."""
        manifest = self.manifest()
        drafts = sorted(self.drafts.iterdir()) if self.drafts.exists() else []
        replaced = {draft.name for draft in drafts}
        old = manifest["stages"]
        gone = {name for stage in (*retired, *stages) for name in old.get(stage, {}).get("files", [])} - replaced
        kept = {name: record for name, record in old.items() if not (gone | replaced) & {*record["files"]}}
        self._save(manifest | {"files": sorted({*manifest["files"], *replaced}), "stages": kept})
        for draft in drafts:
            draft.replace(self.path / draft.name)
        for name in gone:
            (self.path / name).unlink(missing_ok=True)
        self._save(manifest | {"files": sorted({*manifest["files"], *replaced} - gone), "stages": kept | stages})

    def _save(self, manifest: dict[str, Any]) -> None:
        with replacing(self.private / "manifest.json") as file:
            file.write(json.dumps(manifest).encode())


def read_json(path: Path) -> dict[str, Any]:
    try:
        data = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return data if isinstance(data, dict) else {}


class Scratch:
    """A temporary folder that goes with this object. Copies in other processes leave it alone."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="sunshed-"))
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)
