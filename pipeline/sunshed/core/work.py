"""How the engine lends its workers and its progress bars to the packages beneath it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

Tracker = Callable[[str, Iterable[Any], int], Iterator[Any]]  # title, items, how many
# title, work, shared, items: `work(shared, item)` on the workers; results come as they finish
Mapper = Callable[[str, Callable[[Any, Any], Any], Any, Sequence[Any]], Iterator[Any]]
