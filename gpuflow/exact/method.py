"""What the combinatorial methods have in common: they work in slices, and count their work."""

from abc import ABC, abstractmethod
from collections.abc import Generator, Sequence
from math import inf
from operator import add, mul
from typing import cast

from gpuflow.core import cost_model
from gpuflow.core.control import Control
from gpuflow.core.network import Claim, Network

Slices = Generator[float, None, Claim]
"""Yields the work of each slice, in estimated nanoseconds, and returns the claim.

Work is counted and not timed, so whatever is decided from it repeats. A long step whose work is
known may be yielded before it is done, so that a race need not wait for it.
"""

_SHORTEST_SLICE, _SLICE_PER_ARC, _LONGEST_SLICE = 4e5, 15, 5e6


class Method(ABC):
    """One method at work on one network. Making it costs nothing."""

    name: str

    def __init__(self, network: Network) -> None:
        self.network = network
        self.iterations = 0
        """Its own steps so far: pivots, sweeps or phases."""
        self.prices = cost_model.FITTED[f"{self.name} prices"]
        self.counts = [0] * len(self.prices)
        """The operations so far, of each kind that has a price."""
        self.work = 0.0
        self.slice_work = min(max(_SHORTEST_SLICE, _SLICE_PER_ARC * network.arcs), _LONGEST_SLICE)

    @abstractmethod
    def slices(self, control: Control) -> Slices:
        """Solve, pausing after about `slice_work`, or after a few passes over the arcs."""

    @abstractmethod
    def signs(self) -> Sequence[float] | None:
        """The signs of progress that the cost model weighs, if there are any yet.

        It is called once after each slice, or else never.
        """

    def _spend(self, *counts: int) -> float:
        """Count a slice's operations, and return its work."""
        self.counts = list(map(add, self.counts, counts))
        self.work += (work := sum(map(mul, self.prices, counts)))
        return work


def run_within(slices: Slices, work: float, control: Control) -> Claim | None:
    """Take the slices, with a check before each. None once they have passed this much work."""
    try:
        while work >= 0:
            control.check()
            work -= next(slices)
    except StopIteration as end:
        return cast(Claim, end.value)
    return None


def run_to_end(slices: Slices, control: Control) -> Claim:
    return cast(Claim, run_within(slices, inf, control))
