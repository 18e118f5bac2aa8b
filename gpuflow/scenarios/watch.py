"""A whole batch under way: handing its chunks out, and its clock, callback and progress bar."""

import math
import sys
from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

from gpuflow.core.control import Callback, Control, Progress
from gpuflow.core.network import Status
from gpuflow.scenarios.batch import BatchBuilder
from gpuflow.scenarios.scenario_table import ScenarioTable

_QUIET_SECONDS = 0.5
# Sizes count nodes plus arcs, over all the scenarios in question.
_CPU_CHUNK = 2**17
_LONGEST_CPU_CHUNK = 2**20
_GPU_CHUNK = 2**22
_SEVERAL = 8
_POLL_INTERVAL = 0.05


def default_chunk_size(table: ScenarioTable, on_gpu: bool, least_chunks: int) -> int:
    """Scenarios in a chunk: few enough for the cache on a CPU, and enough to fill a GPU."""
    size = table.scenario_size
    fitting = (_GPU_CHUNK if on_gpu else _CPU_CHUNK) // size
    # "auto" tries out the methods on each chunk's first scenario, which should be one of several.
    fitting = max(fitting, min(_SEVERAL, _LONGEST_CPU_CHUNK // size))
    return max(1, min(fitting, math.ceil(len(table) / least_chunks)))


class Watch:
    """Gathers a batch's finished scenarios, reports them, and decides when to stop.

    Only the caller's thread calls `gather`, so that is where the callback runs.
    """

    def __init__(
        self, table: ScenarioTable, clock: Control, callback: Callback | None, progress: bool | None
    ) -> None:
        self.answers, self.clock, self._callback = BatchBuilder(table), clock, callback
        in_terminal = progress is None and sys.stderr is not None and sys.stderr.isatty()
        self._show_from = 0 if progress else _QUIET_SECONDS if in_terminal else math.inf
        self._bar: Any = None
        self._finished, self._total = 0, len(table)
        self.done: dict[int, int] = {}
        """The scenarios done in each chunk that is under way, by its first scenario."""

    def gather(
        self,
        submit: Callable[[int], Future[Any]],
        waiting: deque[int],
        most_in_flight: Callable[[], int],
        take: Callable[[int, Any], object],
        abandon: bool = False,
    ) -> None:
        """Submit the chunks that start at `waiting`, and pass each to `take` with its result.

        After a stop no more are submitted, and with `abandon` those under way are not waited for.
        """
        running: dict[Future[Any], int] = {}
        try:
            while True:
                stopped = self._should_stop()
                while waiting and not stopped and len(running) < most_in_flight():
                    start = waiting.popleft()
                    running[submit(start)] = start
                if not running or (stopped and abandon):
                    return
                for future in wait(running, _POLL_INTERVAL, FIRST_COMPLETED).done:
                    take(running.pop(future), future.result())
        finally:
            for future in running:
                future.cancel()

    def finish_chunk(self, start: int, chunk: BatchBuilder) -> None:
        self.answers.merge(start, chunk)
        self.done.pop(start, None)
        self._finished += int(chunk.solved.sum())

    def _should_stop(self) -> bool:
        answers, elapsed = self.answers, self.clock.elapsed
        done = self._finished + sum(self.done.copy().values())
        if elapsed >= self._show_from:
            self._show(done)
        if not answers.stop and self.clock.remaining <= 0:
            answers.stop = Status.TIME_LIMIT
        progress = Progress("scenarios", done, elapsed)
        if not answers.stop and self._callback is not None and self._callback(progress):
            answers.stop = Status.INTERRUPTED
        return answers.stop is not None

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()

    def _show(self, done: int) -> None:
        if self._bar is None:
            from rich import console, progress

            columns = *progress.Progress.get_default_columns(), progress.MofNCompleteColumn()
            errors = console.Console(stderr=True)
            self._bar = progress.Progress(*columns, console=errors, redirect_stdout=False)
            self._task = self._bar.add_task("Scenarios", total=self._total)
            self._bar.start()
        self._bar.update(self._task, completed=done)
