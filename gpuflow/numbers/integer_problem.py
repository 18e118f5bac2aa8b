"""A problem counted in units small enough that all its numbers are whole."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from gpuflow.core.arrays import Flags, Ints
from gpuflow.core.network import UNCAPPED, Network
from gpuflow.numbers import wide
from gpuflow.numbers.wide import Wide


@dataclass(eq=False)  # It is never changed, but freezing it would slow small solves.
class IntegerProblem:
    """A minimum-cost flow problem in integers of any size.

    Costs are in units of 1 / cost_scale; supplies and bounds in units of 1 / flow_scale.
    """

    tail: Ints
    head: Ints
    cost: Wide
    supply: Wide
    capacity: Wide
    """Each arc's capacity, and 0 if it is uncapped."""
    uncapped: Flags
    lower: Wide | None = None
    """Each arc's lower bound, or None if all are 0."""
    cost_scale: int = 1
    flow_scale: int = 1
    rounding: float = 0.0
    """The relative error that supplies and bounds may have from being floats."""
    quadratic: Wide | None = None
    """An arc costs cost · f + quadratic · f², and flow_scale is 1. None if all are 0."""

    @property
    def nodes(self) -> int:
        return self.supply.size

    @property
    def arcs(self) -> int:
        return self.tail.size

    @property
    def lower_or_zero(self) -> Wide:
        return np.zeros(self.arcs, np.int64) if self.lower is None else self.lower

    def net_outflow(self, flow: Wide) -> Wide:
        return wide.net_outflow(self.tail, self.head, flow, self.nodes)

    def reduced_costs(self, potential: Wide) -> Wide:
        return wide.reduced_costs(self.tail, self.head, self.cost, potential)

    def above_lower_bounds(self) -> "IntegerProblem":
        """The problem whose flow is this one's less the lower bounds."""
        if self.lower is None:
            return self
        room = np.where(self.uncapped, 0, wide.subtract(self.capacity, self.lower))
        supply = wide.subtract(self.supply, self.net_outflow(self.lower))
        cost = self.cost
        if self.quadratic is not None:
            slope = wide.times(wide.multiply(self.quadratic, self.lower), 2)
            cost = wide.narrow(wide.add(cost, slope))
        return replace(
            self, cost=cost, supply=wide.narrow(supply), capacity=wide.narrow(room), lower=None
        )

    def refined(self, cost_factor: int, flow_factor: int) -> Self:
        """The same problem in smaller units."""
        if cost_factor == flow_factor == 1:
            return self
        return replace(
            self,
            cost=wide.times(self.cost, cost_factor),
            supply=wide.times(self.supply, flow_factor),
            capacity=wide.times(self.capacity, flow_factor),
            lower=None if self.lower is None else wide.times(self.lower, flow_factor),
            cost_scale=self.cost_scale * cost_factor,
            flow_scale=self.flow_scale * flow_factor,
            quadratic=None if self.quadratic is None else wide.times(self.quadratic, cost_factor),
        )

    def with_arcs(
        self,
        tail: Any,
        head: Any,
        capacity: Any = 0,
        uncapped: Any = False,
        cost: Any = 0,
        lower: Any = 0,
        quadratic: Any = 0,
    ) -> Self:
        """The problem with more arcs after its own. One value may stand for all of them."""
        arcs, total = self.arcs, self.arcs + np.broadcast(tail, head).size

        def longer(own: Any, more: Any, kind: Any = None) -> Any:
            if own is None:
                return None
            both = np.empty(total, kind or np.result_type(own, more))
            both[:arcs], both[arcs:] = own, more
            return both

        return replace(
            self,
            tail=longer(self.tail, tail, np.int32),
            head=longer(self.head, head, np.int32),
            cost=longer(self.cost, cost),
            capacity=longer(self.capacity, wide.narrow(np.where(uncapped, 0, capacity))),
            uncapped=longer(self.uncapped, uncapped),
            lower=longer(self.lower, lower),
            quadratic=longer(self.quadratic, quadratic),
        )

    def network(self, cost: Ints, quadratic: Ints | None = None) -> Network:
        """The Network with these costs, for a problem whose amounts fit and whose lower is None."""
        capacity = wide.narrow(self.capacity)
        if self.uncapped.any():
            capacity = np.where(self.uncapped, UNCAPPED, capacity)
        return Network(self.tail, self.head, cost, capacity, wide.narrow(self.supply), quadratic)
