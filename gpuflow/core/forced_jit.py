"""Compilation that goes ahead under NUMBA_DISABLE_JIT=1, which people set to debug their own code.

The kernels cannot run as Python. They use pointers and vector instructions, and they count on Numba
to widen 32-bit integers, where NumPy's would overflow. Other functions still obey the switch.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import numba
from numba.core.compiler_lock import global_compiler_lock

_config: Any = numba.config


def njit(function: Callable[..., Any], **options: Any) -> Any:
    """As `numba.njit`, whatever the switch says."""
    with _switched_on() if _config.DISABLE_JIT else nullcontext():
        dispatcher: Any = numba.njit(**options)(function)
    # Numba's versions of NumPy's functions consult the switch when a kernel first calls them.
    dispatcher.compile = _switched_on()(dispatcher.compile)
    return dispatcher


@contextmanager
def _switched_on() -> Iterator[None]:
    with global_compiler_lock:
        _config.reload_config()  # Or a changed environment would be read in mid-compilation.
        was_disabled, _config.DISABLE_JIT = _config.DISABLE_JIT, 0
        try:
            yield
        finally:
            _config.DISABLE_JIT = was_disabled
