"""Compilation with Numba: one decorator, with a disk cache that notices edits to callees."""

import hashlib
import inspect
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, types
from numba.extending import intrinsic

_njit: Any = partial(numba.njit, error_model="numpy", no_cfunc_wrapper=True)


@cache
def _sources(module: str) -> frozenset[str]:
    """The module and every module of this package from which it imports a function."""
    used = (getattr(value, "py_func", value) for value in vars(sys.modules[module]).values())
    homes = {getattr(value, "__module__", None) or "" for value in used if callable(value)}
    ours = {home for home in homes if home.startswith("gpuflow.") and home != module}
    return frozenset({module}).union(*map(_sources, ours))


@cache
def _fingerprint(module: str) -> str:
    files = (Path(inspect.getfile(sys.modules[name])) for name in sorted(_sources(module)))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


class _Cache(caching.FunctionCache):
    """Numba's own key covers only the function's file, though callees are compiled into it."""

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return super()._index_key(sig, codegen), _fingerprint(self._py_func.__module__)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, without the GIL, and keep the machine code on disk."""
    return _compile(function)


def lean_kernel(function: Callable[..., Any]) -> Any:
    """A kernel that neither allocates nor returns arrays, and so counts no references."""
    return _compile(function, _nrt=False)


def inlined(function: Callable[..., Any]) -> Any:
    """A small helper for kernels only, compiled into each of its callers."""
    return _njit(function, forceinline=True, _nrt=False, no_cpython_wrapper=True)


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    compiled = _njit(function, nogil=True, **options)
    with suppress(RuntimeError):  # No writable directory: compile in each process.
        compiled._cache = _Cache(function)
    return compiled


def _pointer(_context: Any, array: Any) -> Any:
    """An array's first element, to index without the test for negative indices.

    It does not keep the array alive, so take it only of a kernel's arguments.
    """

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return context.make_array(array)(context, builder, arguments[0]).data

    return types.CPointer(array.dtype)(array), generate


pointer: Any = intrinsic(_pointer)
