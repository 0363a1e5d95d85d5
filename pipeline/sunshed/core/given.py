"""Python objects that were given in place of files.

An option holds such an object's label, which `inputs/objects.py` makes, and a reader looks it up.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

# This stands in place of an output file's name where the caller wants the object itself.
RETURNED = "<returned>"
_objects: ContextVar[Mapping[str, object] | None] = ContextVar("objects", default=None)


@contextmanager
def holding(objects: Mapping[str, object]) -> Iterator[None]:
    """Within the context, readers find these objects by their labels."""
    token = _objects.set(objects)
    try:
        yield
    finally:
        _objects.reset(token)


@contextmanager
def also_holding(objects: Mapping[str, object]) -> Iterator[None]:
    """Like `holding`, but the objects that are held already stay."""
    with holding({**(_objects.get() or {}), **objects}):
        yield


def held(name: object) -> Any:
    """The object that a label stands for, or None if the name is no label."""
    objects = _objects.get() or {}
    return objects.get(str(name))
