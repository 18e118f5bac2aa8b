"""A solution's numbers as floats, and its names as short texts, for showing to a person."""

from functools import cached_property
from typing import Any

import numpy as np

from gpuflow.core.arrays import Flags, Floats, Ints
from gpuflow.io.problem_file import ProblemFile
from gpuflow.model import plan
from gpuflow.model.conditions import Conditions
from gpuflow.model.integer_model import IntegerModel
from gpuflow.model.problem import integers_of
from gpuflow.model.proof import Certificate
from gpuflow.model.wording import printable
from gpuflow.numbers.rationals import Rationals

MAIN, ACCENT, MUTED = "#2b6cb0", "#c05621", "#718096"
"""The colours of the plots."""


class Figures:
    """A solution's numbers by arc and by node, without the return arc of `p max`."""

    def __init__(self, stated: ProblemFile, certificate: Certificate) -> None:
        self.stated, self.certificate = stated, certificate
        self.model = model = IntegerModel.of(integers_of(stated.problem))
        self.tail, self.head = model.tail[: stated.arcs], model.head[: stated.arcs]
        capacity = self._by_arc(model.capacity, model.flow_scale)
        self.capacity = np.where(model.uncapped[: stated.arcs], np.inf, capacity)
        self.flow = np.zeros(stated.arcs)
        if certificate.flow is not None:
            self.flow = self._by_arc(certificate.flow.units, certificate.flow.scale)

    def name(self, node: int, longest: int = 40) -> str:
        name = printable(str(self.stated.problem.names[node])[: longest + 1])
        return name if len(name) <= longest else name[: longest - 3] + "..."

    def ends(self, arc: int) -> tuple[int, int]:
        """An arc's two nodes, in the direction of its flow."""
        ends = int(self.tail[arc]), int(self.head[arc])
        return ends[::-1] if self.flow[arc] < 0 else ends

    @cached_property
    def arc_cost(self) -> Floats:
        """The total cost of each arc's flow."""
        exact = Conditions(self.model, self.certificate)
        model, costs = exact.model, exact.model.arc_costs(exact.flow)
        return self._by_arc(costs, model.cost_scale * model.flow_scale)

    @cached_property
    def price(self) -> Floats:
        """The most that one more unit of each arc's capacity can gain."""
        if not self.stated.is_priced or self.certificate.potential is None:
            return np.zeros(self.stated.arcs)
        reduced = plan.reduced_costs(self.model, self.certificate)
        gain = -self.model.sign * self._by_arc(reduced.units, reduced.scale)
        return np.where(abs(self.flow) == self.capacity, np.maximum(gain, 0), 0)

    @cached_property
    def node_price(self) -> Floats:
        if not self.stated.is_priced or self.model.node_capacity is None:
            return np.zeros(self.model.nodes)
        return plan.node_tolls(self.model, self.certificate).floats()

    @cached_property
    def delivery_cut(self) -> tuple[Ints, Ints]:
        """The full arcs and nodes that limit a maximum flow or a partial delivery."""
        if self.stated.terminals is None:
            return plan.delivery_cut(self.model, self.certificate)
        assert self.certificate.potential is not None
        side = self.certificate.potential.units
        return np.flatnonzero(side[self.tail] > side[self.head]), np.zeros(0, np.intp)

    @cached_property
    def node_capacity(self) -> Floats:
        return np.asarray(self.stated.problem.node_capacity, float)

    @cached_property
    def sent(self) -> Floats:
        """Each node's outflow − inflow. Without a flow, the supply that it is given."""
        if (flow := self.certificate.flow) is None:
            return self.amounts(self.model.supply)
        return self.stated.net_outflow(flow).floats()

    @cached_property
    def roles(self) -> tuple[Flags, Flags]:
        """The nodes that may supply, and those that may take."""
        gives, takes = self.model.roles
        if self.stated.terminals is not None:
            gives[self.stated.terminals[0]] = takes[self.stated.terminals[1]] = True
        return gives, takes

    @cached_property
    def left(self) -> Floats:
        """The supply that each node could still give, or the demand that it could still take."""
        (least, most), (gives, takes) = self.model.supply_range, self.roles
        if self.certificate.flow is None or self.model.least is None:
            return np.zeros(self.model.nodes)
        spare, short = self.amounts(most.values) - self.sent, self.sent - self.amounts(least.values)
        is_limited = [gives & ~takes & ~most.infinite, takes & ~gives & ~least.infinite]
        left = np.select(is_limited, [spare, short])
        return np.where(left > self.model.rounding * abs(self.sent), left, 0)

    def amounts(self, units: Any) -> Floats:
        return Rationals(units, self.model.flow_scale).floats()

    def _by_arc(self, units: Any, scale: int) -> Floats:
        return Rationals(units[: self.stated.arcs], scale).floats()


def shown(value: float) -> str:
    """A number to at most ten digits, with its thousands marked."""
    if 1e10 <= abs(value) < 1e15:
        return f"{value:,.0f}"
    return f"{value + 0:,.10g}"
