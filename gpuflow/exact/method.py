"""What the methods have in common: they work in slices, and count their work."""

from collections.abc import Generator
from typing import Protocol

from gpuflow.core.control import Control
from gpuflow.core.network import Claim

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


def run_to_end(slices: Slices, control: Control) -> Claim:
    claim = run_within(slices, control, float("inf"))
    assert claim is not None
    return claim


def run_within(slices: Slices, control: Control, work: float) -> Claim | None:
    """The claim, or None if the slices pass this much work first. They may then be resumed."""
    try:
        while work >= 0:
            control.check()
            work -= next(slices)
    except StopIteration as end:
        claim: Claim = end.value
        return claim
    return None
