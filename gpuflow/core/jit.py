"""The decorators that compile a function with Numba, and `pointer` for use inside one."""

from collections.abc import Callable
from typing import Any

from numba.core import types
from numba.extending import intrinsic

from gpuflow.core import forced_jit, kernel_cache


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, without the GIL, and keep the machine code on disk."""
    return kernel_cache.cached(_compiled(function, nogil=True))


def lean_kernel(function: Callable[..., Any]) -> Any:
    """A kernel that neither allocates nor returns arrays, and so counts no references."""
    return kernel_cache.cached(_compiled(function, nogil=True, _nrt=False))


def inlined(function: Callable[..., Any]) -> Any:
    """A small helper for kernels only, compiled into each of its callers."""
    return _compiled(function, forceinline=True, _nrt=False, no_cpython_wrapper=True)


def _compiled(function: Callable[..., Any], **options: Any) -> Any:
    kernel_cache.note_source(function.__module__)
    return forced_jit.njit(function, error_model="numpy", no_cfunc_wrapper=True, **options)


def _pointer(_context: Any, array: Any) -> Any:
    """An array's first element, to index without the test for negative indices.

    It does not keep the array alive, so take it only of a kernel's arguments.
    """

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return context.make_array(array)(context, builder, arguments[0]).data

    return types.CPointer(array.dtype)(array), generate


pointer: Any = intrinsic(_pointer)
