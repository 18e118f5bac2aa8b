"""The problem as the methods see it: machine integers, lower bounds of zero, no overflow."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from gpuflow.core.arrays import Ints

UNCAPPED = 2**62
"""The capacity of an arc that has none."""

COST_RANGE = 2**58
"""(nodes + 1) · max |cost| stays below this, so potentials and reduced costs fit in int64."""

FLOW_RANGE = 2**60
"""Σ |supply| + Σ finite capacity stays below this, so flows and excesses fit in int64."""


class OutOfRange(ArithmeticError):
    """A convex Network's marginal costs or potentials outgrew int64 on the way to its answer."""


class Status(StrEnum):
    """How a solve ended."""

    __module__ = "gpuflow"

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"


@dataclass(eq=False)
class Network:
    """Minimise cost · flow subject to outflow − inflow = supply and 0 ≤ flow ≤ capacity.

    `tail` and `head` are int32 and the rest int64, within COST_RANGE and FLOW_RANGE. All are
    contiguous, and no method writes to them. Supplies sum to zero. Loops and zero capacities may
    occur.
    """

    tail: Ints
    head: Ints
    cost: Ints
    capacity: Ints
    supply: Ints
    quadratic: Ints | None = None
    """If given, the network is *convex*: an arc costs cost·f + quadratic·f², for whole flows f.

    Each entry is ≥ 0 and within COST_RANGE like a cost. Nothing bounds quadratic · capacity, so a
    method may raise OutOfRange. Only the methods that say so take a convex network.
    """

    @property
    def nodes(self) -> int:
        return self.supply.size

    @property
    def arcs(self) -> int:
        return self.tail.size

    def cheapest_flow(self, arcs: Ints) -> Ints:
        """The best flow on each of these arcs if conservation is ignored, as it is on a loop.

        It is UNCAPPED where the cost falls without end.
        """
        cost, capacity = self.cost[arcs], self.capacity[arcs]
        flow = np.where(cost < 0, capacity, 0)
        if self.quadratic is None:
            return flow
        quadratic = self.quadratic[arcs]
        gainful_units = (quadratic - cost - 1) // np.maximum(2 * quadratic, 1)
        return np.where(quadratic > 0, np.clip(gainful_units, 0, capacity), flow)


@dataclass(frozen=True)
class Claim:
    """A method's answer for a Network, not yet checked.

    optimal: `flow` and `potential`, where cost − potential[tail] + potential[head] is ≥ 0 on
        every arc below its capacity and ≤ 0 on every arc with flow. In a convex network, the
        first cost is that of one unit more, cost + quadratic·(2f + 1), and the second that of the
        last unit, cost + quadratic·(2f − 1).
    infeasible: `witness`, nodes whose total supply exceeds the capacity that leaves them.
    unbounded: `witness`, the arcs of a negative uncapped cycle in order, and a feasible `flow`.
        No arc of the cycle has a quadratic cost.
    """

    status: Status
    flow: Ints | None = None
    potential: Ints | None = None
    witness: Ints | None = None
