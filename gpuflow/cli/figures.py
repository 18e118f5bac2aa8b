"""A solution's numbers as floats, and its names as short texts, for showing to a person."""

import numpy as np

from gpuflow.core.arrays import Flags, Floats
from gpuflow.io.problem_file import ProblemFile, Report
from gpuflow.model import plan
from gpuflow.model.conditions import Conditions
from gpuflow.model.integer_model import Limits
from gpuflow.model.proof import Certificate
from gpuflow.model.wording import printable
from gpuflow.numbers.rationals import Rationals

MAIN, ACCENT, MUTED = "#2b6cb0", "#c05621", "#718096"
"""The colours of the plots."""


class Figures(Report):
    """A *limit* is an arc or a node, either of which may be full. Node v is limit `arcs` + v."""

    def __init__(self, stated: ProblemFile, certificate: Certificate) -> None:
        super().__init__(stated, certificate)
        model, flow, self.arcs = self.model, certificate.flow, stated.arcs
        self.flow = np.zeros(self.arcs) if flow is None else flow.floats()[: self.arcs]
        self.sent = self.net_outflow.floats()
        self.gives, self.takes = model.roles
        if stated.terminals is not None:
            self.gives[stated.terminals[0]] = self.takes[stated.terminals[1]] = True
        through = (
            self._amounts(model.node_capacity) if model.node_capacity else [np.inf] * model.nodes
        )
        self.capacity = np.append(self._amounts(model.flow_range[1])[: self.arcs], through)
        """Each limit's capacity."""
        self.left = np.zeros(model.nodes)
        """The supply that each node could still give, or the demand that it could still take."""
        if flow is not None and model.least is not None:
            (least, most), gives = model.supply_range, self.gives
            left = np.where(
                gives, self._amounts(most) - self.sent, self.sent - self._amounts(least)
            )
            is_limited = (gives != self.takes) & ~np.where(gives, most.infinite, least.infinite)
            self.left = np.where(is_limited & (left > model.rounding * abs(self.sent)), left, 0)

    def name(self, node: int, longest: int = 40) -> str:
        name = printable(str(self.names[node])[: longest + 1])
        return name if len(name) <= longest else name[: longest - 3] + "..."

    def ends(self, arc: int) -> tuple[int, int]:
        """An arc's two nodes, in the direction of its flow."""
        ends = int(self.tail[arc]), int(self.head[arc])
        return ends[::-1] if self.flow[arc] < 0 else ends

    def arc_costs(self) -> Floats:
        """The total cost of each arc's flow."""
        exact = Conditions(self.model, self.certificate)
        model, costs = exact.model, exact.model.arc_costs(exact.flow)
        return Rationals(costs, model.cost_scale * model.flow_scale).floats()

    def prices(self) -> Floats:
        """For each limit of an optimum, the most that one more unit of its capacity can gain."""
        if not self.stated.is_priced:
            return np.zeros(self.capacity.size)
        gain = -self.model.sign * plan.reduced_costs(self.model, self.certificate).floats()
        gain[abs(self.flow) != self.capacity[: self.arcs]] = 0
        return np.append(gain.clip(0), plan.node_tolls(self.model, self.certificate).floats())

    def delivery_cut(self) -> Flags:
        """For each limit of an optimum, whether it holds back a maximum or partial flow."""
        cut = np.zeros(self.capacity.size, bool)
        if self.stated.terminals is None:
            arcs, nodes = plan.delivery_cut(self.model, self.certificate)
            cut[arcs] = cut[self.arcs + nodes] = True
        elif (side := self.certificate.potential) is not None:
            cut[: self.arcs] = side.units[self.tail] > side.units[self.head]
        return cut

    def _amounts(self, limits: Limits) -> Floats:
        return np.where(
            limits.infinite, np.inf, Rationals(limits.values, self.model.flow_scale).floats()
        )


def shown(value: float) -> str:
    """A number to at most ten digits, with its thousands marked."""
    return f"{value:,.0f}" if 1e10 <= abs(value) < 1e15 else f"{value + 0:,.10g}"
