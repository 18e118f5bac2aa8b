"""A drop-in for `ortools.graph.python.min_cost_flow`, with potentials and no overflow."""

import operator
from array import array
from enum import Enum, IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuflow.core import network
from gpuflow.core.errors import InputError
from gpuflow.core.limits import check_size
from gpuflow.model.problem import Problem
from gpuflow.model.solution import Solution
from gpuflow.numbers import wide
from gpuflow.numbers.columns import exactly, number_column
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


_Status = Status  # For annotations in the class, whose attribute hides the name.


class SimpleMinCostFlow:
    """A model built arc by arc, or from arrays. Nodes appear when they are first mentioned.

    The plural methods broadcast their arguments. Results stay readable until the next solve.
    """

    Status = Status
    NOT_SOLVED, OPTIMAL, FEASIBLE, INFEASIBLE, UNBALANCED, BAD_RESULT = tuple(Status)[:6]
    BAD_COST_RANGE, BAD_CAPACITY_RANGE = tuple(Status)[6:]

    def __init__(self) -> None:
        self._tail, self._head, self._capacity, self._cost, self._supply = (
            array("q") for _ in range(5)
        )
        self._forget()

    def add_arc_with_capacity_and_unit_cost(
        self, tail: int, head: int, capacity: int, unit_cost: int
    ) -> int:
        tail, head, capacity, unit_cost = array("q", (tail, head, capacity, unit_cost))
        self._mention(min(tail, head), max(tail, head))
        self._tail.append(tail)
        self._head.append(head)
        self._capacity.append(capacity)
        self._cost.append(unit_cost)
        return len(self._tail) - 1

    def add_arcs_with_capacity_and_unit_cost(
        self, tails: Any, heads: Any, capacities: Any, unit_costs: Any
    ) -> Any:
        given = _broadcast(tails=tails, heads=heads, capacities=capacities, unit_costs=unit_costs)
        if given[0].size:
            self._mention(int(np.min(given[:2])), int(np.max(given[:2])))
        first = len(self._tail)
        for column, values in zip(self._arc_columns, given, strict=True):
            column.frombytes(values.tobytes())
        return _unwrap(np.arange(first, len(self._tail), dtype=np.int32).reshape(given[0].shape))

    def set_arc_capacity(self, arc: int, capacity: int) -> None:
        self._capacity[_index("arc", arc, self.num_arcs())] = capacity

    def set_arc_capacities(self, arcs: Any, capacities: Any) -> None:
        arcs, capacities = _broadcast(arcs=arcs, capacities=capacities)
        np.asarray(self._capacity)[_indices("arc", arcs, self.num_arcs())] = capacities

    def set_node_supply(self, node: int, supply: int) -> None:
        node, supply = array("q", (node, supply))
        self._mention(node, node)
        self._supply[node] = supply

    def set_nodes_supplies(self, nodes: Any, supplies: Any) -> None:
        nodes, supplies = _broadcast(nodes=nodes, supplies=supplies)
        if nodes.size:
            self._mention(int(nodes.min()), int(nodes.max()))
        np.asarray(self._supply)[nodes] = supplies

    def solve(self) -> _Status:
        """Meet every supply and demand at least cost."""
        self._forget()
        tail, head, capacity, cost, supply = map(np.array, (*self._arc_columns, self._supply))
        if wide.total(supply):
            return Status.UNBALANCED
        if (capacity < 0).any():
            return Status.BAD_CAPACITY_RANGE
        solution = solve(Problem(tail, head, cost, supply, capacity))
        if solution.status == network.Status.OPTIMAL:
            return self._keep(solution, wide.total(supply[supply > 0]))
        tail, head, capacity, _, source, sink = self._between_terminals()
        self._routed: Any = max_flow(tail, head, capacity, source, sink).value
        return Status.INFEASIBLE

    def solve_max_flow_with_min_cost(self) -> _Status:
        """Route as much as possible at least cost, with supplies and demands as ceilings."""
        self._forget()
        if (np.asarray(self._capacity) < 0).any():
            return Status.BAD_CAPACITY_RANGE
        solution = max_flow_min_cost(*self._between_terminals())
        return self._keep(solution, solution.value)

    def optimal_cost(self) -> int:
        """Exact even beyond 64 bits, and 0 unless the last solve was OPTIMAL."""
        return self._total

    def maximum_flow(self) -> int:
        """The amount routed; after INFEASIBLE, the most that could be."""
        return self._routed

    def flow(self, arc: int) -> int:
        flows = _solved(self._flow)
        return flows.item(_index("arc", arc, flows.size))

    def flows(self, arcs: Any) -> Any:
        return _look_up("arc", arcs, _solved(self._flow))

    def potential(self, node: int) -> int:
        """An arc's reduced cost is unit_cost − potential(tail) + potential(head)."""
        potentials = _solved(self._potential)
        return potentials.item(_index("node", node, potentials.size))

    def potentials(self, nodes: Any) -> Any:
        return _look_up("node", nodes, _solved(self._potential))

    def num_nodes(self) -> int:
        return len(self._supply)

    def num_arcs(self) -> int:
        return len(self._tail)

    def tail(self, arc: int) -> int:
        return self._tail[_index("arc", arc, self.num_arcs())]

    def head(self, arc: int) -> int:
        return self._head[_index("arc", arc, self.num_arcs())]

    def capacity(self, arc: int) -> int:
        return self._capacity[_index("arc", arc, self.num_arcs())]

    def unit_cost(self, arc: int) -> int:
        return self._cost[_index("arc", arc, self.num_arcs())]

    def supply(self, node: int) -> int:
        return self._supply[_index("node", node, self.num_nodes())]

    @property
    def _arc_columns(self) -> "tuple[array[int], ...]":
        return self._tail, self._head, self._capacity, self._cost

    def _mention(self, least: int, most: int) -> None:
        if least < 0:
            raise InputError(f"there is no node {least}: nodes are numbered from 0")
        if (missing := most + 1 - len(self._supply)) > 0:
            check_size(most + 1, 0)
            self._supply.frombytes(bytes(missing * self._supply.itemsize))

    def _between_terminals(self) -> tuple[Any, Any, Any, Any, int, int]:
        """The arcs, with more from a new source to each supply and from each demand to a sink."""
        supply = np.array(self._supply)
        source, sink, ends = supply.size, supply.size + 1, np.flatnonzero(supply)
        gives = supply[ends] > 0
        added = np.where(gives, source, ends), np.where(gives, ends, sink)
        tail, head, capacity, cost = map(
            np.append, self._arc_columns, (*added, wide.absolute(supply[ends]), 0 * ends)
        )
        return tail, head, capacity, cost, source, sink

    def _forget(self) -> None:
        self._total: Any = 0
        self._routed = 0
        self._flow: NDArray[Any] | None = None
        self._potential: NDArray[Any] | None = None

    def _keep(self, solution: Solution, routed: Any) -> _Status:
        assert solution.flow is not None and solution.potential is not None
        self._total, self._routed = solution.cost, routed
        self._flow = wide.narrow(solution.flow[: self.num_arcs()])
        self._potential = solution.potential[: self.num_nodes()]
        return Status.OPTIMAL


def _broadcast(**given: Any) -> tuple[NDArray[np.int64], ...]:
    arrays = [_integers(name, values) for name, values in given.items()]
    try:
        return np.broadcast_arrays(*arrays)
    except ValueError:
        shapes = ", ".join(f"{name} {np.shape(values)}" for name, values in given.items())
        raise InputError(f"the arrays must have the same shape, but have {shapes}") from None


def _integers(name: str, given: Any) -> NDArray[np.int64]:
    """Whole floats pass. OR-Tools would cut the fraction off any others without a word."""
    flat = given if np.ndim(given) == 1 else np.ravel(given)
    (values,) = exactly(number_column(name, flat))
    if values.scale != 1:
        raise TypeError(f"{name} must be integers; round them, or use gpuflow.solve")
    if wide.is_wide(values.units):
        raise OverflowError(f"{name} must fit in 64 bits; gpuflow.solve takes any integers")
    return values.units.reshape(np.shape(given))


def _index(kind: str, index: int, count: int) -> int:
    if not 0 <= operator.index(index) < count:
        raise IndexError(f"there is no {kind} {index}: there are {count} {kind}s, numbered from 0")
    return index


def _indices(kind: str, indices: NDArray[np.int64], count: int) -> NDArray[np.int64]:
    if indices.size:
        _index(kind, indices.min(), count)
        _index(kind, indices.max(), count)
    return indices


def _look_up(kind: str, given: Any, values: NDArray[Any]) -> Any:
    return _unwrap(np.asarray(values[_indices(kind, _integers(f"{kind}s", given), values.size)]))


def _solved(values: NDArray[Any] | None) -> NDArray[Any]:
    if values is None:
        raise RuntimeError("there is no solution to read: solve first, and check for OPTIMAL")
    return values


def _unwrap(values: NDArray[Any]) -> Any:
    return values if values.ndim else values.item()
