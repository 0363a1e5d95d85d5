"""The top-level folders config/, dags/ and sql/, in a checkout or in an installed wheel."""

import os
import tempfile
from contextlib import suppress
from pathlib import Path

ANNOUNCE_COMPILING = "SUNSHED_ANNOUNCE_COMPILING"  # an environment variable, so that workers inherit it


def shipped(folder: str) -> Path:
    package = Path(__file__).resolve().parents[1]
    in_wheel = package / "_data" / folder
    return in_wheel if in_wheel.is_dir() else package.parents[1] / folder


def private_temporary_folder() -> str:
    """One that lasts and that no other user can write to, for code will be loaded from it; or else nothing."""
    with suppress(OSError, AttributeError):
        (path := Path(tempfile.gettempdir(), f"sunshed-{os.getuid()}")).mkdir(0o700, exist_ok=True)
        if (state := path.lstat()).st_uid == os.getuid() and not state.st_mode & 0o077:
            return str(path)
    return ""
