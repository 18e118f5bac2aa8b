"""A whole batch under way: handing its chunks out, and its clock, callback and progress bar."""

import math
import sys
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

from gpuflow.core.control import Control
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


class Watch:
    """Gathers a batch's finished scenarios, reports them, and decides when to stop.

    Only the caller's thread asks for `results`, so that is where the clock's callback runs.
    """

    def __init__(
        self, table: ScenarioTable, given_size: int | None, clock: Control, progress: bool | None
    ) -> None:
        self.table, self.given_size, self.clock = table, given_size, clock
        self.answers, self._finished, self.most_in_flight = BatchBuilder(table), 0, 1
        self.controls: dict[int, Control] = {}
        """The Control of each chunk that is under way in this process, by its first scenario."""
        in_terminal = progress is None and sys.stderr is not None and sys.stderr.isatty()
        self._show_from = 0 if progress else _QUIET_SECONDS if in_terminal else math.inf
        self._bar: Any = None
        clock.enter("scenarios")

    def chunk_size(self, on_gpu: bool, least_chunks: int) -> int:
        """The caller's size, or else few enough scenarios for a CPU's cache, or a GPU's fill."""
        size = self.table.scenario_size
        fitting = (_GPU_CHUNK if on_gpu else _CPU_CHUNK) // size
        # "auto" tries the methods on each chunk's first scenario, which should be one of several.
        fitting = max(fitting, min(_SEVERAL, _LONGEST_CPU_CHUNK // size))
        return self.given_size or max(1, min(fitting, math.ceil(len(self.table) / least_chunks)))

    def results(
        self, submit: Callable[[int], Future[Any]], waiting: deque[int], abandon: bool = False
    ) -> Iterator[tuple[int, Any]]:
        """Submit the chunks that start at `waiting`, and yield each start with its result.

        After a stop no more are submitted, and with `abandon` those under way are not waited for.
        """
        running: dict[Future[Any], int] = {}
        try:
            while True:
                self._report()
                while waiting and not self.answers.stop and len(running) < self.most_in_flight:
                    start = waiting.popleft()
                    running[submit(start)] = start
                if not running or (self.answers.stop and abandon):
                    return
                for future in wait(running, _POLL_INTERVAL, FIRST_COMPLETED).done:
                    yield running.pop(future), future.result()
        except BaseException:
            self.answers.stop = Status.INTERRUPTED  # This ends the chunks that are under way.
            raise
        finally:
            for future in running:
                future.cancel()

    def finish_chunk(self, start: int, chunk: BatchBuilder) -> None:
        self.answers.merge(start, chunk)
        self.controls.pop(start, None)
        self._finished += int(chunk.solved.sum())

    def _report(self) -> None:
        lately = (control.scenarios_done for control in self.controls.copy().values())
        self.clock.iterations = self._finished + sum(lately)
        if self.clock.elapsed >= self._show_from:
            self._show(self.clock.iterations)
        self.answers.unless_stopped(self.clock.report)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()

    def _show(self, done: int) -> None:
        if self._bar is None:
            from rich import console, progress

            columns = *progress.Progress.get_default_columns(), progress.MofNCompleteColumn()
            errors = console.Console(stderr=True)
            self._bar = progress.Progress(*columns, console=errors, redirect_stdout=False)
            self._task = self._bar.add_task("Scenarios", total=len(self.table))
            self._bar.start()
        self._bar.update(self._task, completed=done)
