"""Threads for kernels that release the GIL."""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from contextlib import contextmanager
from numbers import Integral
from threading import Event
from typing import Self, TypeVar

from gpuflow.core import cgroups
from gpuflow.core.errors import InputError

Task = TypeVar("Task")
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
    if int(threads) <= _THREADS_ALWAYS_GRANTED:
        return int(threads)
    return min(int(threads), max(available_cores(), _THREADS_ALWAYS_GRANTED))


class Workers:
    """A pool that lives for one solve.

    Numba's own pools are shared by the process, and not all are safe under fork or concurrent
    callers.
    """

    def __init__(self, threads: int | None = None) -> None:
        self.threads = thread_count(threads)
        self._pool = ThreadPoolExecutor(max(1, self.threads - 1), "gpuflow")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown()

    def run(
        self,
        work: Callable[[Task, int], object],
        tasks: Sequence[Task],
        check: Check = lambda: None,
    ) -> None:
        """Call work(task, thread) for every task. The caller is thread 0, and calls `check`."""
        waiting = iter(tasks)

        def drain(thread: int) -> None:
            for task in waiting:
                work(task, thread)
                if thread == 0:
                    check()

        helpers = [self._pool.submit(drain, t) for t in range(1, min(self.threads, len(tasks)))]
        try:
            drain(0)
        finally:
            for _ in waiting:  # After an exception, leave the helpers nothing more to start.
                pass
            for helper in helpers:
                helper.result()


@contextmanager
def head_start(
    work: Callable[[Check], Result], check: Check, in_thread: bool
) -> Iterator[Callable[[], Result]]:
    """Give a way to get a result that may not be needed. Unasked for, the work is abandoned."""
    if not in_thread:
        yield lambda: work(check)
        return
    abandoned = Event()

    def stop_if_abandoned() -> None:
        if abandoned.is_set():
            raise CancelledError

    def result() -> Result:
        while not wait([future], 0.05).done:
            check()
        return future.result()

    with ThreadPoolExecutor(1, "gpuflow") as pool:
        future = pool.submit(work, stop_if_abandoned)
        try:
            yield result
        finally:
            abandoned.set()
