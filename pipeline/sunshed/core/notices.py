"""Warnings from readers that lie too deep to return them, as in a validator."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_noticed: ContextVar[list[str] | None] = ContextVar("noticed", default=None)


@contextmanager
def collecting() -> Iterator[None]:
    token = _noticed.set([])
    try:
        yield
    finally:
        _noticed.reset(token)


def notice(*warnings: str) -> None:
    if (found := _noticed.get()) is not None:
        found += warnings


def noticed() -> list[str]:
    return list(dict.fromkeys(_noticed.get() or ()))
