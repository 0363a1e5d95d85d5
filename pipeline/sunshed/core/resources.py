"""The top-level folders config/, dags/ and sql/, in a checkout or in an installed wheel."""

from pathlib import Path


def shipped(folder: str) -> Path:
    package = Path(__file__).resolve().parents[1]
    in_wheel = package / "_data" / folder
    return in_wheel if in_wheel.is_dir() else package.parents[1] / folder
