"""Which GPU and stream a thread solves on.

CuPy's current device and stream belong to a thread, so a pool's threads do not inherit them. Take
`callers_placement()` before handing work over, and do the work inside `placed(...)`.
"""

import sys
from contextlib import AbstractContextManager
from contextvars import ContextVar
from typing import Any, NamedTuple

from gpuflow.core.workers import setting


class Placement(NamedTuple):
    """A GPU, by CUDA's number, and a CuPy stream on it. None leaves the thread's own stream."""

    gpu: int
    stream: Any = None
    turn: Any = None
    """A lock for threads that share the GPU. Each holds it only while it has work there."""

    @property
    def is_default(self) -> bool:
        """Whether this is GPU 0 with a default stream, as for a thread that has chosen nothing."""
        defaults = 0, 1, 2  # CUDA's handles for the null, legacy and per-thread streams.
        return self.gpu == 0 and (self.stream is None or self.stream.ptr in defaults)


requested_placement: ContextVar[Placement | None] = ContextVar("placement", default=None)
"""The placement of the innermost `placed` block in this thread."""


def callers_placement() -> Placement | None:
    """Where this thread would solve, or None if it cannot have chosen.

    If CuPy has been imported this starts CUDA, which a process forked later cannot use.
    """
    if (requested := requested_placement.get()) or sys.modules.get("cupy") is None:
        return requested
    import cupy  # This waits if another thread is halfway through importing it.

    try:
        return Placement(cupy.cuda.runtime.getDevice(), cupy.cuda.get_current_stream())
    except RuntimeError:  # No driver or no device: opening the backend will explain.
        return None


def placed(placement: Placement | None) -> AbstractContextManager[None]:
    """Make any GPU backend that this thread opens use this placement. It starts nothing itself."""
    return setting(requested_placement, placement)
