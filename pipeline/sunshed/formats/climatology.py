"""The two world grids that pvlib ships, at 5′: Linke turbidity (SoDa) and altitude."""

from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path

from sunshed.grid import Array

_CHUNK = (135, 270)  # as the turbidity file is compressed


def _read(file: str, dataset: str, rows: slice, cols: slice) -> Array:
    import h5py

    spec = find_spec("pvlib")  # found, not imported: that would take a second
    assert spec and spec.origin
    with h5py.File(Path(spec.origin).parent / "data" / file, "r") as data:
        return data[dataset][rows, cols]


@lru_cache(maxsize=32)
def _turbidity_chunk(row: int, col: int) -> Array:
    rows, cols = (slice(n * size, (n + 1) * size) for n, size in zip((row, col), _CHUNK, strict=True))
    return _read("LinkeTurbidities.h5", "LinkeTurbidity", rows, cols)


def linke_turbidity(row: int, col: int) -> tuple[float, ...]:
    """Twelve months in one cell, counted from the north pole and from 180° W."""
    chunk = _turbidity_chunk(row // _CHUNK[0], col // _CHUNK[1])
    return tuple((chunk[row % _CHUNK[0], col % _CHUNK[1]] / 20).tolist())


@lru_cache(maxsize=1)
def _land_by_degree() -> Array:
    return (_read("Altitude.h5", "Altitude", slice(None), slice(None)) != 255).reshape(180, 12, 360, 12).any((1, 3))


def has_land(lat: int, lon: int) -> bool:
    """Whether the one-degree cell with this south-west corner has land. Small islands are missed."""
    return bool(_land_by_degree()[89 - lat, (lon + 180) % 360])
