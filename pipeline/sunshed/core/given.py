"""Python objects that were given in place of files. Options hold their labels, and readers look those up."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

RETURNED = "<returned>"  # in place of an output file's name: the caller wants the object
_objects: ContextVar[dict[str, Any] | None] = ContextVar("objects", default=None)


@contextmanager
def holding(objects: dict[str, Any]) -> Iterator[None]:
    token = _objects.set(objects)
    try:
        yield
    finally:
        _objects.reset(token)


def held(name: object) -> Any:
    """None for a name that is no label."""
    return (_objects.get() or {}).get(str(name))
