"""Maps of terrain shading loss and PV yield from SRTM elevation tiles.

`open` and the names in `__all__` are the public API, and keep working from release to release.
Every submodule is private. `open` stays out of `__all__` so that a star import does not hide
Python's own.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sunshed.errors import InputError, SunshedError

if TYPE_CHECKING:
    from sunshed.api import case, compare, compute, dags, plan, rows, run, site
    from sunshed.api import open as open
    from sunshed.core.model import option
    from sunshed.stages._base import BlockOperation as Operation
    from sunshed.store.layers import Layer

__version__ = "0.2.0"
__all__ = [
    "InputError",
    "Layer",
    "Operation",
    "SunshedError",
    "__version__",
    "case",
    "compare",
    "compute",
    "dags",
    "option",
    "plan",
    "rows",
    "run",
    "site",
]

# By public name, the module and the name there. All the others are in `api`.
_OUTSIDE_API = {
    "Layer": ("store.layers", "Layer"),
    "Operation": ("stages._base", "BlockOperation"),
    "option": ("core.model", "option"),
}


def __getattr__(name: str) -> Any:
    """Import a public name on first use, so that `sunshed --help` loads nothing heavy."""
    if name not in __dir__():
        raise AttributeError(f"module 'sunshed' has no attribute '{name}'")
    module, inner_name = _OUTSIDE_API.get(name, ("api", name))
    return getattr(import_module(f"sunshed.{module}"), inner_name)


def __dir__() -> list[str]:
    return [*__all__, "open"]
