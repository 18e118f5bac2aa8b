"""What the methods have in common: they work in slices, and count their work."""

from collections.abc import Generator
from typing import Protocol, TypeVar

from gpuflow.core.control import Control
from gpuflow.core.network import Claim

Result = TypeVar("Result")

Slices = Generator[float, None, Claim]
"""Yields the work of each slice, in estimated nanoseconds, and returns the claim.

A slice takes a few milliseconds or a few passes over the arcs. Its work is counted, not timed, so
whatever is decided from it repeats.
"""


class Method(Protocol):
    """One method at work on one network. Making it costs nothing."""

    name: str
    iterations: int
    """Its own steps so far: pivots, sweeps or phases."""

    def slices(self, control: Control) -> Slices:
        """Solve, pausing after each slice."""

    def forecast(self) -> float:
        """The work that seems to be left, judged by the progress so far."""


def within(slices: Slices, work: float) -> Generator[float, None, Claim | None]:
    """The same slices, given up with None once they have passed this much work."""
    try:
        while work >= 0:
            done = next(slices)
            work -= done
            yield done
    except StopIteration as end:
        claim: Claim = end.value
        return claim
    return None


def run_to_end(slices: Generator[float, None, Result], control: Control) -> Result:
    try:
        while True:
            control.check()
            next(slices)
    except StopIteration as end:
        result: Result = end.value
        return result
