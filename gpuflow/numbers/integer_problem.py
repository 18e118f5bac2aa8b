"""A problem counted in units small enough that all its numbers are whole."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from gpuflow.core.arrays import Flags, Ints
from gpuflow.core.network import UNCAPPED, Network
from gpuflow.numbers import wide
from gpuflow.numbers.wide import Wide


@dataclass(eq=False)  # Only its maker changes it, and freezing it would slow small solves.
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
    float_prices: bool = False
    """Whether the potentials will be rounded to doubles."""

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

    def turnover(self, flow: Wide | None) -> Wide:
        """For each node, the size of its supply plus that of the flow on each of its arcs."""
        size = wide.absolute(self.supply)
        if flow is not None:
            for end in (self.tail, self.head):
                size = wide.add(size, wide.sum_by_node(end, wide.absolute(flow), self.nodes))
        return size

    def with_arcs(
        self, tail: Any, head: Any, capacity: Any = 0, uncapped: Any = False, **others: Any
    ) -> Self:
        """The problem with more arcs after its own. One value may stand for all of them."""
        capacity = wide.narrow(np.where(uncapped, 0, capacity))
        more = {"tail": tail, "head": head, "capacity": capacity, "uncapped": uncapped}
        more |= {"cost": 0, "lower": 0, "quadratic": 0} | others
        arcs, total = self.arcs, self.arcs + np.broadcast(tail, head).size
        longer: dict[str, Any] = {}
        for name, values in more.items():
            if (own := getattr(self, name)) is not None:
                kind = np.int32 if name in ("tail", "head") else np.result_type(own, values)
                longer[name] = both = np.empty(total, kind)
                both[:arcs], both[arcs:] = own, values
        return replace(self, **longer)

    def network(self, cost: Ints, quadratic: Ints | None = None) -> Network:
        """The Network with these costs, for a problem whose amounts fit and whose lower is None."""
        capacity = wide.narrow(self.capacity)
        if self.uncapped.any():
            capacity = np.where(self.uncapped, UNCAPPED, capacity)
        return Network(self.tail, self.head, cost, capacity, wide.narrow(self.supply), quadratic)
