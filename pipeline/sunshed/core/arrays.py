"""The type of all arrays, runs in a mask, and the kind of a column."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def runs(mask: Array) -> Array:
    """(n, 2): where each run of True starts, and the position after its last."""
    return np.nonzero(np.diff(mask, prepend=False, append=False))[0].reshape(-1, 2)


def lent(values: Array) -> Array:
    """A view that cannot be written to."""
    (view := values.view()).setflags(write=False)
    return view


def kind_of(column: Any) -> str:
    """Of a pandas column: whole, real, boolean, date, time, instant (a time with a zone) or text."""
    from pandas.api.types import infer_dtype

    if column.dtype.kind == "M":
        return "time" if column.dt.tz is None else "instant"
    if column.dtype.kind == "O":
        return "date" if infer_dtype(column, skipna=True) == "date" else "text"
    return {"i": "whole", "u": "whole", "f": "real", "b": "boolean"}.get(column.dtype.kind, "text")


def reuse_memory() -> None:
    """Once glibc has freed so large an array, it keeps the pages of smaller ones for the next."""
    np.empty(31 << 20, np.uint8)
