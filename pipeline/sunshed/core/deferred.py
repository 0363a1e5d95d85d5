"""Import pvlib without most of SciPy, which takes ten times as long and which our calls hardly reach.

For the command only: a library must leave its caller's imports alone.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

# What pvlib takes from each. Any other name loads the module at once, so another pvlib can only be slower.
CALLED = {
    "requests": (),
    "scipy.integrate": ("trapezoid",),
    "scipy.interpolate": ("interp1d", "make_interp_spline", "splev"),
    "scipy.linalg": ("hankel",),
    "scipy.optimize": ("bisect", "brentq", "curve_fit", "minimize", "newton"),
    "scipy.spatial.distance": ("pdist",),
    "scipy.special": ("erf", "exp10"),
}


class _StandIn(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name == "__path__":  # asked by every `from … import`
            raise AttributeError(name)
        if name in CALLED[self.__name__]:
            return lambda *args, **options: getattr(self._real(), name)(*args, **options)
        return getattr(self._real(), name)

    def _real(self) -> ModuleType:
        _withdraw()
        return import_module(self.__name__)


def _withdraw() -> None:
    for name in CALLED:
        if isinstance(sys.modules.get(name), _StandIn):
            del sys.modules[name]


class _Finder:
    @staticmethod
    def find_spec(name: str, *_: Any) -> ModuleSpec | None:
        if name != "pvlib" or not (spec := PathFinder.find_spec(name)) or not spec.loader:
            return None
        execute = spec.loader.exec_module

        def with_stand_ins(module: ModuleType) -> None:
            sys.modules.update({name: _StandIn(name) for name in CALLED if name not in sys.modules})
            try:
                execute(module)
            finally:
                _withdraw()

        spec.loader.exec_module = with_stand_ins  # type: ignore[method-assign]
        return spec


def defer() -> None:
    sys.meta_path.insert(0, _Finder())
