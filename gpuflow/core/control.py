"""One solve's clock, limits and record of what ran."""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, Self

from gpuflow.core.network import Status

_REPORT_INTERVAL = 0.1


@dataclass(frozen=True)
class Progress:
    """What a callback is told. It stops the solve by returning True."""

    __module__ = "gpuflow"

    phase: str
    iteration: int
    seconds: float
    gap: float | None = None
    """The interior point method's duality gap, in the phases that have one."""


Callback = Callable[[Progress], object]


class Stopped(Exception):
    """Unwinds a solve that met its time limit or was stopped by its callback."""

    def __init__(self, status: Status) -> None:
        self.status = status


class Control(AbstractContextManager):
    """Passed to everything that can run long.

    Compiled loops do a bounded amount of work per call and their callers `check` in between,
    which is also when Python raises KeyboardInterrupt.
    """

    scenarios_done = 0
    analyse_once: Any = staticmethod(lambda analyse, *_: analyse())
    """A batch sets this, so that its threads share one analysis of the graph."""

    def __init__(self, time_limit: float | None = None, callback: Callback | None = None) -> None:
        self._started = self._phase_started = self._reported = time.perf_counter()
        self._time_limit = float("inf") if time_limit is None else time_limit
        self._callback = callback
        self._phase = ""
        self._outer_phases: list[str] = []
        self.seconds: dict[str, float] = {}
        """Time by phase. A nested phase is not counted in the one around it."""
        self.method = self.backend = ""
        self.asked_backend = "auto"
        self.iterations = self.width = 0
        self.threads = 1
        """How many the finish may use."""
        self.gaps: list[float] = []
        self.details: dict[str, Any] = {}
        """Further facts about the run, as plain Python values."""
        self.interject: Callable[[float | None], None] = lambda _: None
        """A race sets this. It is given each step's gap, and None at each check, and may raise."""

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._started

    @property
    def remaining(self) -> float:
        return self._time_limit - self.elapsed

    def phase(self, name: str, has_answer: bool = False) -> Self:
        """A context whose time is recorded under this name.

        A phase that `has_answer` only hands it over or checks it, so the time limit is waived.
        """
        self.report(None, has_answer, name)
        self._outer_phases.append(self.enter(name))
        return self

    def __exit__(self, *_: object) -> None:
        """End the phase. A generator would be simpler, but its overhead would show."""
        self.enter(self._outer_phases.pop())

    def step(self, gap: float) -> None:
        """Count one interior point step."""
        self.iterations += 1
        self.gaps.append(gap)
        self.report(gap)
        self.interject(gap)

    def check(self) -> None:
        """Raise Stopped if the solve should end. Cheap enough to call every millisecond."""
        if self.remaining <= 0 or time.perf_counter() - self._reported >= _REPORT_INTERVAL:
            self.report()
        self.interject(None)

    def report(self, gap: float | None = None, has_answer: bool = False, phase: str = "") -> None:
        """Call the callback now, and raise Stopped if the solve should end."""
        if self.remaining <= 0 and not has_answer:
            raise Stopped(Status.TIME_LIMIT)
        self._reported = time.perf_counter()
        if self._callback is None:
            return
        if self._callback(Progress(phase or self._phase, self.iterations, self.elapsed, gap)):
            raise Stopped(Status.INTERRUPTED)

    def enter(self, name: str) -> str:
        """Count the time from now on under this name, and return the name that it had."""
        now, outer = time.perf_counter(), self._phase
        if outer:
            self.seconds[outer] = self.seconds.get(outer, 0.0) + now - self._phase_started
        self._phase, self._phase_started = name, now
        return outer
