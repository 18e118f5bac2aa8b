"""A drop-in for `ortools.graph.python.min_cost_flow`."""

from enum import Enum, IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuflow.compat.ortools._arcs import Arcs, CostedArcModel, node_number, solved
from gpuflow.compat.ortools._arguments import INTEGER_TYPES, integer, look_up, position, stacked
from gpuflow.compat.ortools._small import cheapest_flow, cheapest_max_flow
from gpuflow.core import network
from gpuflow.core.arrays import Ints
from gpuflow.model.problem import Problem
from gpuflow.numbers import wide
from gpuflow.solving.cheapest_maximum_flow import max_flow_min_cost
from gpuflow.solving.maximum_flow import max_flow
from gpuflow.solving.pipeline import solve

__all__ = ["SimpleMinCostFlow"]


class Status(IntEnum):
    """OR-Tools' codes. The arithmetic here is exact, so no cost is out of range."""

    NOT_SOLVED = 0
    OPTIMAL = 1
    FEASIBLE = 2
    INFEASIBLE = 3
    UNBALANCED = 4
    BAD_RESULT = 5
    BAD_COST_RANGE = 6
    BAD_CAPACITY_RANGE = 7

    __str__ = Enum.__str__


_Status = Status  # For annotations in the classes, whose attribute hides the name.


class MinCostFlowBase:
    """The statuses, where `pywrapgraph` had them."""

    Status = Status
    NOT_SOLVED, OPTIMAL, FEASIBLE, INFEASIBLE, UNBALANCED, BAD_RESULT = tuple(Status)[:6]
    BAD_COST_RANGE, BAD_CAPACITY_RANGE = tuple(Status)[6:]


class SimpleMinCostFlow(CostedArcModel, MinCostFlowBase):
    """A minimum-cost flow model, built arc by arc or from arrays.

    The plural methods broadcast their arguments. Results stay readable until the next solve.
    The names in CamelCase are `pywrapgraph`'s, as are the two sizes, which are ignored.
    """

    def __init__(self, reserve_num_nodes: int = 0, reserve_num_arcs: int = 0) -> None:
        super().__init__()
        self._forget()

    def set_node_supply(self, node: int, supply: int) -> None:
        try:
            if 0 <= node < self._node_count:
                self._supply[node] = supply
                return
        except (TypeError, ValueError, OverflowError):
            pass
        node, supply = node_number("node", node), integer("supply", supply)
        self._mention(node)
        self._supply[node] = supply

    def set_nodes_supplies(self, nodes: Any, supplies: Any) -> None:
        if type(nodes) not in INTEGER_TYPES or type(supplies) not in INTEGER_TYPES:
            fields = stacked(("nodes", "supplies"), nodes, supplies)
            nodes, supplies = fields[0], fields[1]
        if type(nodes) is np.ndarray:
            self._mention_all(nodes)
            np.frombuffer(self._supply, np.int64)[nodes] = supplies
        else:
            self.set_node_supply(nodes, supplies)

    def supply(self, node: int) -> int:
        return self._supply[position("node", node, self._node_count)]

    def solve(self) -> _Status:
        """Meet every supply and demand at least cost."""
        self._forget()
        supply = self._supplies()
        if small := cheapest_flow(self._rows, supply):
            return self._keep(small, small.routed)
        if wide.total(supply):
            return Status.UNBALANCED
        arcs = Arcs.of(self._row_view())
        if arcs.capacity.min(initial=0) < 0:
            return Status.BAD_CAPACITY_RANGE
        solution = solve(Problem(arcs.tail, arcs.head, arcs.cost, supply, arcs.capacity))
        if solution.status == network.Status.OPTIMAL:
            return self._keep(solution, wide.total(supply[supply > 0]))
        tail, head, capacity, _ = _between_terminals(arcs, supply)
        self._routed: Any = max_flow(tail, head, capacity, supply.size, supply.size + 1).value
        return Status.INFEASIBLE

    def solve_max_flow_with_min_cost(self) -> _Status:
        """Route as much as possible at least cost, with supplies and demands as ceilings."""
        self._forget()
        supply = self._supplies()
        if small := cheapest_max_flow(self._rows, supply):
            return self._keep(small, small.routed)
        arcs = Arcs.of(self._row_view())
        if arcs.capacity.min(initial=0) < 0:
            return Status.BAD_CAPACITY_RANGE
        solution = max_flow_min_cost(
            *_between_terminals(arcs, supply), supply.size, supply.size + 1
        )
        return self._keep(solution, solution.value)

    def optimal_cost(self) -> int:
        """Exact even beyond 64 bits, and 0 unless the last solve was OPTIMAL."""
        return self._total

    def maximum_flow(self) -> int:
        """The amount routed; after INFEASIBLE, the most that could be."""
        return self._routed

    def potential(self, node: int) -> int:
        """An arc's reduced cost is unit_cost − potential(tail) + potential(head)."""
        potentials = solved(self._potential)
        return potentials.item(position("node", node, potentials.size))

    def potentials(self, nodes: Any) -> Any:
        return look_up("node", nodes, solved(self._potential))

    SetNodeSupply, Supply = set_node_supply, supply
    Solve, SolveMaxFlowWithMinCost = solve, solve_max_flow_with_min_cost
    OptimalCost, MaximumFlow = optimal_cost, maximum_flow

    def _supplies(self) -> Ints:
        return np.frombuffer(self._supply[: self._node_count], np.int64)

    def _forget(self) -> None:
        self._total = self._routed = 0
        self._flow = None
        self._potential: NDArray[Any] | None = None

    def _keep(self, optimum: Any, routed: Any) -> _Status:
        """Keep an Optimum or an optimal Solution, without the terminals that it may have."""
        self._total, self._routed = optimum.cost, routed
        self._keep_flow(optimum.flow)
        self._potential = optimum.potential[: self._node_count]
        return Status.OPTIMAL


def _between_terminals(arcs: Arcs, supply: Ints) -> Arcs:
    """With more arcs, from a new source to each supply and from each demand to a new sink."""
    source, sink, ends = supply.size, supply.size + 1, supply.nonzero()[0]
    amounts = supply[ends]
    added = np.where(amounts > 0, source, ends), np.where(amounts > 0, ends, sink)
    return Arcs(*map(np.append, arcs, (*added, wide.absolute(amounts), 0 * ends)))
