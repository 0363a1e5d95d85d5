"""Functions that numba compiles on first use, and their machine code on disk."""

import os
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numba
import numpy as np
from llvmlite import binding
from numba.core import caching, codegen, event
from numba.core.runtime import rtsys

from sunshed.core.resources import ANNOUNCE_COMPILING, private_temporary_folder

Kernel = Callable[..., Any]
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}


class _Announcer(event.Listener):
    """Numba sends this event only where it has found nothing on disk."""

    def on_start(self, _: Any) -> None:
        if os.environ.pop(ANNOUNCE_COMPILING, None):
            print(
                "Compiling for this processor. That takes up to a minute, and happens once.",
                file=sys.stderr,
                flush=True,
            )

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


class _Packing(caching.CompileResultCacheImpl):
    def reduce(self, result: Any) -> Any:
        """Without the empty environments of numba's own functions, whose modules unpacking them would import."""
        *rest, environments = super().reduce(result)
        return *rest, tuple(environment for environment in environments if environment.consts)

    def rebuild(self, context: Any, payload: Any) -> Any:
        """Reading a kernel's bitcode takes most of the time, and serves only to compile others that call it."""
        (name, kind, (code, bitcode)), described, *rest = payload
        if not hasattr(codegen.JITCodeLibrary, "_get_module_for_linking"):
            return super().rebuild(context, payload)
        names_only = binding.parse_assembly(f'@"{described.llvm_cpython_wrapper_name}" = global i8 0').as_bitcode()
        result = super().rebuild(context, ((name, kind, (code, names_only)), described, *rest))
        result.library._get_module_for_linking = cache(lambda: binding.parse_bitcode(bitcode))
        return result


@cache
def _checksum(path: str) -> int:
    return zlib.crc32(Path(path).read_bytes())


def _names(code: CodeType) -> list[str]:
    """With those in its comprehensions and inner functions."""
    inner = (part for part in code.co_consts if isinstance(part, CodeType))
    return [*code.co_names, *(name for part in inner for name in _names(part))]


def _compiled_in(function: Any) -> Iterator[int]:
    """Checksums of the constants that a kernel names, and of the files of all that it calls."""
    reached = [function]
    for caller in reached:
        names, own = _names(caller.__code__), caller.__globals__
        modules = (own[name] for name in names if isinstance(own.get(name), ModuleType))
        scopes = [own, *(vars(module) for module in modules if module.__package__ not in ("numpy", ""))]
        for value in (scope[name] for scope in scopes for name in names if name in scope):
            if isinstance(value, int | float | tuple | np.generic | np.ndarray):
                yield zlib.crc32(np.asarray(value).tobytes())
            elif called := getattr(value, "py_func", None) or getattr(value, "_defn", None):  # a kernel or an intrinsic
                yield _checksum(called.__code__.co_filename)
                reached += [called] * (hasattr(value, "py_func") and called not in reached)


class _Cache(caching.FunctionCache):
    """Numba's own loads all that it needs to compile, which takes longer than a small job. Running needs far less."""

    _impl_class = _Packing

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        """Numba watches only the kernel's own file, which an upgrade may leave as it was."""
        return super()._index_key(signature, codegen), *_compiled_in(self._py_func)


class _CacheWhenAsked:
    """Finding a folder that can be written takes longer than defining a kernel, and a job runs few of them."""

    def __init__(self, function: Kernel) -> None:
        self._function = function

    @cached_property
    def _found(self) -> Any:
        with suppress(RuntimeError):
            return _Cache(self._function)
        numba.config.CACHE_DIR = private_temporary_folder()  # type: ignore[attr-defined]  # as in a read-only container
        with suppress(RuntimeError):
            return _Cache(self._function)
        return caching.NullCache()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._found, name)


def kernel(function: Kernel) -> Kernel:
    """Compile on first use, and keep the machine code on disk."""
    compiled: Any = numba.njit(function, nogil=True, **_OPTIONS)
    compiled._cache = _CacheWhenAsked(function)
    return compiled


def inlined(function: Kernel) -> Kernel:
    """For kernels alone to call, in loops that a call would keep from vectorising."""
    return numba.njit(function, forceinline=True, no_cpython_wrapper=True, **_OPTIONS)  # type: ignore[call-overload]
