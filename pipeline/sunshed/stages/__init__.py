"""One file an operation, named as DAGs name it. Private: the DAG keys are the interface."""

import pkgutil
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sunshed.stages._base import Operation


def operation_names() -> list[str]:
    return [module.name for module in pkgutil.iter_modules(__path__) if not module.name.startswith("_")]


def operation(name: str) -> "type[Operation]":
    """The class that a file of this package offers as OPERATION."""
    return import_module(f"{__name__}.{name}").OPERATION
