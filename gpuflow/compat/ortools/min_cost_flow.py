"""A drop-in for `ortools.graph.python.min_cost_flow`."""

from enum import Enum, IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuflow.compat.ortools._arcs import ArcModel, Arcs, node_number, solved
from gpuflow.compat.ortools._arguments import INTEGER_TYPES, broadcast, integer, look_up, position
from gpuflow.compat.ortools._small import LARGEST_AMOUNT, SMALL, Optimum, small_optimum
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


class SimpleMinCostFlow(ArcModel, MinCostFlowBase):
    """A minimum-cost flow model, built arc by arc or from arrays.

    The plural methods broadcast their arguments. Results stay readable until the next solve.
    The names in CamelCase are `pywrapgraph`'s, as are the two sizes, which are ignored.
    """

    def __init__(self, reserve_num_nodes: int = 0, reserve_num_arcs: int = 0) -> None:
        super().__init__()
        self._forget()

    def add_arc_with_capacity_and_unit_cost(
        self, tail: int, head: int, capacity: int, unit_cost: int
    ) -> int:
        return self._add_arc(tail, head, capacity, unit_cost)

    def add_arcs_with_capacity_and_unit_cost(
        self, tails: Any, heads: Any, capacities: Any, unit_costs: Any
    ) -> Any:
        return self._add_arcs(tails, heads, capacities, unit_costs)

    def set_arc_capacities(self, arcs: Any, capacities: Any) -> None:
        self._set_capacities(arcs, capacities)

    def unit_cost(self, arc: int) -> int:
        return self._unit_cost(arc)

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
            nodes, supplies = broadcast(nodes=nodes, supplies=supplies)
        if isinstance(nodes, np.ndarray):
            self._mention_all(nodes)
            np.frombuffer(self._supply, np.int64)[nodes] = supplies
        else:
            self.set_node_supply(nodes, supplies)

    def supply(self, node: int) -> int:
        return self._supply[position("node", node, self._node_count)]

    def solve(self) -> _Status:
        """Meet every supply and demand at least cost."""
        self._forget()
        arcs, supply = self._arcs(), self._supplies()
        if wide.total(supply):
            return Status.UNBALANCED
        if arcs.capacity.min(initial=0) < 0:
            return Status.BAD_CAPACITY_RANGE
        optimum: Any = small_optimum(arcs, supply)
        if optimum is None:
            optimum = solve(Problem(arcs.tail, arcs.head, arcs.cost, supply, arcs.capacity))
            if optimum.status != network.Status.OPTIMAL:
                joined = _between_terminals(arcs, supply)
                self._routed: Any = max_flow(*joined[:3], supply.size, supply.size + 1).value
                return Status.INFEASIBLE
        return self._keep(optimum, wide.total(np.maximum(supply, 0)))

    def solve_max_flow_with_min_cost(self) -> _Status:
        """Route as much as possible at least cost, with supplies and demands as ceilings."""
        self._forget()
        arcs, supply = self._arcs(), self._supplies()
        if arcs.capacity.min(initial=0) < 0:
            return Status.BAD_CAPACITY_RANGE
        joined = _between_terminals(arcs, supply)
        if (small := _small_cheapest_max_flow(joined, supply)) is not None:
            return self._keep(*small)
        solution = max_flow_min_cost(*joined, supply.size, supply.size + 1)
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

    AddArcWithCapacityAndUnitCost, UnitCost = add_arc_with_capacity_and_unit_cost, unit_cost
    SetNodeSupply, Supply = set_node_supply, supply
    Solve, SolveMaxFlowWithMinCost = solve, solve_max_flow_with_min_cost
    OptimalCost, MaximumFlow = optimal_cost, maximum_flow

    def _supplies(self) -> Ints:
        return np.frombuffer(self._supply, np.int64)[: self._node_count].copy()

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
    return arcs.extended(*added, wide.absolute(amounts), 0 * ends)


def _small_cheapest_max_flow(joined: Arcs, supply: Ints) -> tuple[Optimum, int] | None:
    """The optimum and the amount routed, or None if the model is not small.

    An arc from the sink back to the source pays more for each unit than any path can cost. So the
    cheapest circulation routes all that it can.
    """
    if joined.tail.size > SMALL or wide.magnitude(supply) * supply.size >= LARGEST_AMOUNT:
        return None
    reward = supply.size * wide.magnitude(joined.cost) + 1
    if reward >= network.COST_RANGE:
        return None
    closed = joined.extended([supply.size + 1], [supply.size], [LARGEST_AMOUNT], [-reward])
    optimum = small_optimum(closed, np.zeros(supply.size + 2, np.int64), drop_idle_cycles=True)
    if optimum is None:
        return None
    routed = int(optimum.flow[-1])
    return optimum._replace(cost=optimum.cost + reward * routed), routed
