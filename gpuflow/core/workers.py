"""Threads for kernels that release the GIL."""

import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral
from threading import Event
from typing import TypeVar

from gpuflow.core import cgroups
from gpuflow.core.errors import InputError

Result = TypeVar("Result")

Check = Callable[[], None]
"""Called now and then by long work, which it stops by raising."""

_THREADS_ALWAYS_GRANTED = 32


def available_cores() -> int:
    """The cores that this process may run on, or fewer if a container's CPU quota says so."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, cgroups.cpu_quota()))


def thread_count(threads: object) -> int:
    """The number of threads to use, given the user's `threads`. None means one for each core.

    A modest excess over the cores is granted, since the count fixes the order of sums and so lets
    a run be repeated on a smaller machine. More than that would only cost memory and time.
    """
    if threads is None:
        return available_cores()
    if not isinstance(threads, Integral) or int(threads) < 1:
        raise InputError(f"threads is {threads!r}; give a whole number, 1 or more")
    return min(int(threads), max(available_cores(), _THREADS_ALWAYS_GRANTED))


@contextmanager
def setting(variable: ContextVar[Result], value: Result) -> Iterator[None]:
    """Give a context variable a value, in this thread and until the block ends."""
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def side_by_side(work: Callable[[int, Check], Result], lanes: int, check: Check) -> list[Result]:
    """The result of each of two or more lanes. This thread works lane 0, and calls `check`."""
    from concurrent.futures import CancelledError, ThreadPoolExecutor, wait

    abandoned = Event()

    def stop_if_abandoned() -> None:
        if abandoned.is_set():
            raise CancelledError

    with ThreadPoolExecutor(lanes - 1, "gpuflow") as pool:
        try:
            others = [pool.submit(work, lane, stop_if_abandoned) for lane in range(1, lanes)]
            first = work(0, check)
            while wait(others, 0.05).not_done:
                check()
            return [first, *(future.result() for future in others)]
        finally:
            abandoned.set()
