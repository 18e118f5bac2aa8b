"""The clock, the callback and the progress bar of a whole batch."""

import math
import sys
from typing import Any

from gpuflow.core.control import Callback, Progress
from gpuflow.core.network import Status
from gpuflow.solving.pipeline import start_control

_QUIET_SECONDS = 0.5


class Watch:
    """Counts a batch's finished scenarios, reports them, and decides when to stop.

    Only the caller's thread calls `should_stop`, so that is where the callback runs.
    """

    def __init__(
        self, time_limit: float | None, callback: Callback | None, progress: bool | None
    ) -> None:
        self._clock, self._callback = start_control(time_limit, callback), callback
        in_terminal = progress is None and sys.stderr is not None and sys.stderr.isatty()
        self._show_from = 0 if progress else _QUIET_SECONDS if in_terminal else math.inf
        self._bar: Any = None
        self._finished = self.total = 0
        self.done: dict[int, int] = {}
        """The scenarios done in each chunk that is under way, by its first scenario."""
        self.stop: Status | None = None

    @property
    def elapsed(self) -> float:
        return self._clock.elapsed

    @property
    def remaining(self) -> float:
        return self._clock.remaining

    def finish_chunk(self, start: int, done: int, stop: Status | None) -> None:
        self.done.pop(start, None)
        self._finished += done
        self.stop = self.stop or stop

    def should_stop(self) -> bool:
        done = self._finished + sum(self.done.copy().values())
        if self.elapsed >= self._show_from:
            self._show(done)
        if not self.stop and self.remaining <= 0:
            self.stop = Status.TIME_LIMIT
        progress = Progress("scenarios", done, self.elapsed)
        if not self.stop and self._callback is not None and self._callback(progress):
            self.stop = Status.INTERRUPTED
        return self.stop is not None

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()

    def _show(self, done: int) -> None:
        if self._bar is None:
            from rich import console, progress

            columns = *progress.Progress.get_default_columns(), progress.MofNCompleteColumn()
            errors = console.Console(stderr=True)
            self._bar = progress.Progress(*columns, console=errors, redirect_stdout=False)
            self._task = self._bar.add_task("Scenarios", total=self.total)
            self._bar.start()
        self._bar.update(self._task, completed=done)
