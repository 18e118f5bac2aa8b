"""A drop-in for `ortools.graph.python.min_cost_flow`."""

from enum import Enum, IntEnum
from typing import Any

import numpy as np

from gpuflow.compat.ortools import _arcs
from gpuflow.compat.ortools._arcs import INTEGER_TYPES, ArcModel, integer, look_up, position, solved
from gpuflow.core.arrays import Ints
from gpuflow.core.errors import InputError
from gpuflow.model.problem import Problem
from gpuflow.model.solution import Solution
from gpuflow.numbers import wide
from gpuflow.solving.cheapest_maximum_flow import max_flow_min_cost, without_idle_cycles
from gpuflow.solving.maximum_flow import max_flow
from gpuflow.solving.pipeline import solve

__all__ = ["SimpleMinCostFlow"]

_SMALL = 2000
"""Nodes plus arcs. Up to here one solve is quicker than a max flow and then a cheapest flow."""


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

    _total = _routed = 0
    _potential: Any = None

    def __init__(self, reserve_num_nodes: int = 0, reserve_num_arcs: int = 0) -> None:
        super().__init__()

    # These are aliases, which save a call for each arc.
    add_arc_with_capacity_and_unit_cost = AddArcWithCapacityAndUnitCost = ArcModel._add_arc  # noqa: SLF001
    add_arcs_with_capacity_and_unit_cost = ArcModel._add_arcs  # noqa: SLF001
    set_arc_capacities = ArcModel._set_capacities  # noqa: SLF001
    unit_cost = UnitCost = _arcs.getter(_arcs.COST)

    def set_node_supply(self, node: int, supply: int) -> None:
        try:
            if 0 <= node < self._node_count:
                self._supply[node] = supply
                return
        except (TypeError, ValueError, OverflowError):
            pass
        node, supply = _arcs.node_number("node", node), integer("supply", supply)
        self._mention(node)
        self._supply[node] = supply

    def set_nodes_supplies(self, nodes: Any, supplies: Any) -> None:
        if type(nodes) not in INTEGER_TYPES or type(supplies) not in INTEGER_TYPES:
            fields = _arcs.stacked(("nodes", "supplies"), nodes, supplies)
            nodes, supplies = fields[0], fields[1]
        if type(nodes) is np.ndarray:
            self._mention_all(nodes)
            np.frombuffer(self._supply, np.int64)[nodes] = supplies
        else:
            self.set_node_supply(nodes, supplies)

    def supply(self, node: int) -> int:
        return self._supply[position("node", node, self._node_count)]

    def solve(self) -> Status:
        """Meet every supply and demand at least cost."""
        tail, head, capacity, cost, supply = self._start()
        try:
            solution = solve(Problem(tail, head, cost, supply, capacity))
        except InputError:
            if wide.smallest(capacity) >= 0:
                raise
            return Status.UNBALANCED if wide.total(supply) else Status.BAD_CAPACITY_RANGE
        if solution.status == "optimal":
            return self._keep(solution, solution.cost, wide.total(np.maximum(supply, 0)))
        if wide.total(supply):
            return Status.UNBALANCED
        tail, head, capacity = _between_terminals(supply, tail, head, capacity)
        cut: Any = max_flow(tail, head, capacity, supply.size, supply.size + 1)
        self._routed = cut.value
        return Status.INFEASIBLE

    def solve_max_flow_with_min_cost(self) -> Status:
        """Route as much as possible at least cost, with supplies and demands as ceilings."""
        *arcs, supply = self._start()
        if wide.smallest(arcs[_arcs.CAPACITY]) < 0:
            return Status.BAD_CAPACITY_RANGE
        if self._arc_count + supply.size <= _SMALL:
            return self._keep(*_circulate_through_hub(supply, *arcs))
        tail, head, capacity, cost = _between_terminals(supply, *arcs)
        solution = max_flow_min_cost(tail, head, capacity, cost, supply.size, supply.size + 1)
        return self._keep(solution, solution.cost, solution.value)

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

    def _start(self) -> tuple[Ints, ...]:
        """Forget the last solve, and give the tails, heads, capacities, costs and supplies."""
        self._total, self._routed, self._flow, self._potential = 0, 0, None, None
        supply = np.frombuffer(self._supply[: self._node_count], np.int64)
        return *_arcs.columns_of(self._rows), supply

    def _keep(self, optimum: Any, total: Any, routed: Any) -> Status:
        """Keep an optimum's flows and potentials, without the terminals that it may have."""
        self._total, self._routed = total, routed
        self._keep_flow(optimum.flow)
        self._potential = optimum.potential[: self._node_count]
        return Status.OPTIMAL


def _between_terminals(supply: Ints, *arcs: Ints) -> Any:
    """The arcs and more: from a new source to each supply and from each demand to a new sink."""
    source, sink, ends = supply.size, supply.size + 1, supply.nonzero()[0]
    amounts = supply[ends]
    added = np.where(amounts > 0, source, ends), np.where(amounts > 0, ends, sink)
    return map(np.append, arcs, (*added, wide.absolute(amounts), 0 * ends))


def _circulate_through_hub(supply: Ints, *arcs: Ints) -> tuple[Solution, int, int]:
    """The cheapest maximum flow as a circulation, with its own cost and the amount routed.

    A hub has an arc to each supply and one from each demand. The former pay more for a unit than
    any path can cost, so the cheapest circulation routes all that it can.
    """
    hub, nodes, gives = supply.size, np.arange(supply.size), supply > 0
    reward = hub * wide.magnitude(own_cost := arcs[_arcs.COST]) + 1
    ends = np.where(gives, hub, nodes), np.where(gives, nodes, hub)
    added = *ends, wide.absolute(supply), wide.times(gives.astype(np.int64), -reward)
    tail, head, capacity, cost = map(np.concatenate, zip(arcs, added, strict=True))
    solution: Any = solve(Problem(tail, head, cost, np.zeros(hub + 1, np.int64), capacity))
    if wide.smallest(own_cost) <= 0:
        solution = without_idle_cycles(solution)
    routed = sum(solution.flow[own_cost.size :].tolist()) // 2
    return solution, solution.cost + reward * routed, routed
