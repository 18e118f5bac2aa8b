"""Threads for kernels that release the GIL."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Self, TypeVar

Task = TypeVar("Task")


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Workers:
    """A pool that lives for one solve.

    Numba's own pools are shared by the process, and not all are safe under fork or concurrent
    callers.
    """

    def __init__(self, threads: int | None = None) -> None:
        self.threads = threads or available_cores()
        self._pool = ThreadPoolExecutor(max(1, self.threads - 1), "gpuflow")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown()

    def run(
        self,
        work: Callable[[Task, int], object],
        tasks: Sequence[Task],
        check: Callable[[], None] = lambda: None,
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
