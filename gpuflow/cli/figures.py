"""A solution's numbers as floats, and its names as short texts, for showing to a person."""

import numpy as np

from gpuflow.core.arrays import Flags, Floats
from gpuflow.io.problem_file import Report
from gpuflow.model import plan
from gpuflow.model.integer_model import Limits
from gpuflow.model.wording import printable
from gpuflow.numbers.rationals import Rationals


class Figures(Report):
    """A *limit* is an arc or a node, either of which may be full. Node v is limit `arcs` + v."""

    def __init__(self, report: Report) -> None:
        super().__init__(report.stated, report.certificate)
        model, flow, self.arcs = self.model, self.certificate.flow, self.stated.arcs
        self.flow = np.zeros(self.arcs) if flow is None else flow.floats()[: self.arcs]
        self.sent = self.net_outflow.floats()
        self.gives, self.takes = model.roles
        if (terminals := self.stated.terminals) is not None:
            self.gives[terminals[0]] = self.takes[terminals[1]] = True
        self.capacity = np.full(self.arcs + model.nodes, np.inf)
        self.capacity[: self.arcs] = self._amounts(model.flow_range[1])[: self.arcs]
        if model.node_capacity:
            self.capacity[self.arcs :] = self._amounts(model.node_capacity)
        self.left = np.zeros(model.nodes)
        """The supply that each node could still give, or the demand that it could still take."""
        if flow is not None and model.least is not None:
            least, most = (self._amounts(end, none=np.nan) for end in model.supply_range)
            left = np.where(self.gives, most - self.sent, self.sent - least)
            has_some = (self.gives != self.takes) & (left > model.rounding * abs(self.sent))
            self.left[has_some] = left[has_some]

    def name(self, node: int, longest: int = 40) -> str:
        name = printable(str(self.names[node])[: longest + 1])
        return name if len(name) <= longest else name[: longest - 3] + "..."

    def ends(self, arc: int) -> tuple[int, int]:
        """An arc's two nodes, in the direction of its flow."""
        ends = int(self.tail[arc]), int(self.head[arc])
        return ends[::-1] if self.flow[arc] < 0 else ends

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

    def _amounts(self, limits: Limits, none: float = np.inf) -> Floats:
        amounts = Rationals(limits.values, self.model.flow_scale).floats()
        return np.where(limits.infinite, none, amounts)


def shown(value: float) -> str:
    """A number to at most ten digits, with its thousands marked."""
    return f"{value:,.0f}" if 1e10 <= abs(value) < 1e15 else f"{value + 0:,.10g}"
