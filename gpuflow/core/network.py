"""The problem as the methods see it: machine integers, lower bounds of zero, no overflow."""

from dataclasses import dataclass
from enum import StrEnum

from gpuflow.core.arrays import Ints

UNCAPPED = 2**62
"""The capacity of an arc that has none."""

COST_RANGE = 2**58
"""(nodes + 1) · max |cost| stays below this, so potentials and reduced costs fit in int64."""

FLOW_RANGE = 2**60
"""Σ |supply| + Σ finite capacity stays below this, so flows and excesses fit in int64."""


class Status(StrEnum):
    """How a solve ended."""

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"


@dataclass(frozen=True)
class Network:
    """Minimise cost · flow subject to outflow − inflow = supply and 0 ≤ flow ≤ capacity.

    `tail` and `head` are int32 and the rest int64, within COST_RANGE and FLOW_RANGE. All are
    contiguous and flagged writeable (Numba would compile a second time for read-only arrays),
    and no method writes to them. Supplies sum to zero. Loops and zero capacities may occur.
    """

    tail: Ints
    head: Ints
    cost: Ints
    capacity: Ints
    supply: Ints

    @property
    def nodes(self) -> int:
        return self.supply.size

    @property
    def arcs(self) -> int:
        return self.tail.size


@dataclass(frozen=True)
class Claim:
    """A method's answer for a Network, not yet checked.

    optimal: `flow` and `potential`, where cost − potential[tail] + potential[head] is ≥ 0 on
        every arc below its capacity and ≤ 0 on every arc with flow.
    infeasible: `witness`, nodes whose total supply exceeds the capacity that leaves them.
    unbounded: `witness`, the arcs of a negative uncapped cycle in order, and a feasible `flow`.
    """

    status: Status
    flow: Ints | None = None
    potential: Ints | None = None
    witness: Ints | None = None
