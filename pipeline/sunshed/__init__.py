"""Maps of terrain shading loss and PV yield from SRTM elevation tiles.

The names in `__all__` are the public API and keep working from release to release. Every
submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sunshed.errors import InputError, SunshedError

if TYPE_CHECKING:
    from sunshed._api import plan, run
    from sunshed._study_api import rows, site

__version__ = "0.1.0"
__all__ = ["InputError", "SunshedError", "__version__", "plan", "rows", "run", "site"]

_HOMES = {"plan": "_api", "run": "_api", "rows": "_study_api", "site": "_study_api"}


def __getattr__(name: str) -> Any:  # on first use, so that `sunshed --help` imports nothing heavy
    if name not in _HOMES:
        raise AttributeError(f"module 'sunshed' has no attribute '{name}'")
    return getattr(import_module(f"sunshed.{_HOMES[name]}"), name)
