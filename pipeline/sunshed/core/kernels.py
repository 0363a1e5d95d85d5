"""Functions that numba compiles on first use, and the folder that keeps their machine code.

Numba notices a change only in a kernel's own file, not in the helpers and constants that it takes
from other files. So the folder is named after a hash of all the source that a kernel can reach.
"""

import os
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import numba
from numba.core import event

from sunshed.core.keys import digest_of, fingerprint
from sunshed.core.resources import ANNOUNCE_COMPILING, PACKAGE, private_temporary_folder

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# A kernel may take helpers and constants from these folders and from its own, and from no other.
_SHARED_FOLDERS = ("core", "geo", "terrain")
_numba_config: Any = numba.config  # Its settings are made as it loads, so mypy cannot see them.
# Each of numba's files ends with a pickled tuple, which is longer than this.
_PICKLE_ENDING = pickle.MEMOIZE + pickle.STOP
_LEAST_FILE_BYTES = 64


def kernel(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Compile a function on first use, and keep its machine code on disk."""
    folder = _cache_folder(Path(function.__code__.co_filename).parent)
    with _caching_in(folder):
        return numba.njit(function, cache=bool(folder), nogil=True, error_model="numpy")


def kernels_of_library() -> AbstractContextManager[None]:
    """Import a library within this context, and its kernels are kept where ours are.

    Left to itself, numba refuses the import where neither the library's folder nor the user's home
    can be written to.
    """
    return _caching_in(_cache_folder(PACKAGE / "core"))


@contextmanager
def _caching_in(folder: str) -> Iterator[None]:
    """Numba reads this setting as it wraps a function. The caller's own kernels keep theirs."""
    callers_folder = _numba_config.CACHE_DIR
    _numba_config.CACHE_DIR = folder
    try:
        yield
    finally:
        _numba_config.CACHE_DIR = callers_folder


def inlined(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Compile a helper into the kernels that call it, as a call would keep their loops scalar."""
    return numba.njit(function, forceinline=True, error_model="numpy")


def helper(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Compile a function that only kernels call. Its machine code is kept on disk with theirs."""
    return numba.njit(function, error_model="numpy")


@cache
def progress_folder() -> Path | None:
    """Where `dag/compiling.py` notes what is compiled; None if there is nowhere to write.

    Its name changes with all that makes numba compile anew, apart from the processor.
    """
    root = _cache_root()
    if not root:
        return None
    sources = sorted((str(path), path.stat().st_mtime) for path in PACKAGE.rglob("*.py"))
    folder = Path(root, f"compiled-{fingerprint(sources, numba.__version__, sys.version)}")
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return folder if os.access(folder, os.W_OK) else None


@cache
def _cache_folder(source_folder: Path) -> str:
    """Where the kernels of a source folder are kept, or "" if there is nowhere to write."""
    root = _cache_root()
    if not root:
        return ""
    folders = [source_folder, *(PACKAGE / name for name in _SHARED_FOLDERS)]
    source_key = fingerprint(*map(_source_digest, folders))
    folder = Path(root, f"kernels-{source_key}")
    _drop_cut_files(folder)
    return str(folder)


def _drop_cut_files(folder: Path) -> None:
    """Numba fails on a file that a crash or a full disk has cut, but makes a missing one anew."""
    for path in folder.rglob("*.nb[ci]"):
        with suppress(OSError):  # Another process may have dropped it first.
            if not _is_whole(path):
                path.unlink()


def _is_whole(path: Path) -> bool:
    if path.stat().st_size < _LEAST_FILE_BYTES:
        return False
    with path.open("rb") as file:
        file.seek(-len(_PICKLE_ENDING), os.SEEK_END)
        return file.read() == _PICKLE_ENDING


def _cache_root() -> str:
    """Numba's own setting, else the package; or a temporary folder, in a read-only container."""
    if _numba_config.CACHE_DIR:
        return _numba_config.CACHE_DIR
    beside_source = PACKAGE / "__pycache__"
    parent = beside_source if beside_source.exists() else PACKAGE
    if parent.is_dir() and os.access(parent, os.W_OK):
        return str(beside_source)
    return private_temporary_folder()


@cache
def _source_digest(folder: Path) -> str:
    return digest_of(*sorted(folder.rglob("*.py")))


class _Announcer(event.Listener):
    """Tells the command's user why a first run is slow. Numba compiles only what is not on disk."""

    def on_start(self, _: event.Event) -> None:
        if os.environ.pop(ANNOUNCE_COMPILING, None):
            message = "Compiling for this processor. That takes a few seconds, and happens once."
            print(message, file=sys.stderr, flush=True)

    def on_end(self, _: event.Event) -> None:
        pass


event.register("numba:compile", _Announcer())
