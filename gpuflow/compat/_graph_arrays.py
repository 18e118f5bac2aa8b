"""A NetworkX graph as arrays, and flows as NetworkX's nested dictionaries."""

import math
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from numbers import Real
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from gpuflow.core.errors import InputError
from gpuflow.model.problem import Problem

FlowDict = dict[Hashable, dict[Hashable, Any]]


class GraphArrays:
    """Arcs are in the order of the adjacency, where an undirected edge appears both ways."""

    def __init__(self, graph: Any) -> None:
        self._graph, self._multi = graph, graph.is_multigraph()
        self._adjacency = dict(graph.adjacency())
        self.nodes = list(self._adjacency)
        self.index = index = {node: position for position, node in enumerate(self.nodes)}
        rows = self._adjacency.values()
        self.tail = np.repeat(np.arange(len(index)), [len(row) for row in rows])
        self.head = np.array([index[node] for row in rows for node in row], np.int64)
        self._data = [data for row in rows for data in row.values()]
        if self._multi:
            parallel = [len(keys) for keys in self._data]
            self.tail, self.head = np.repeat(self.tail, parallel), np.repeat(self.head, parallel)
            self._data = [data for keys in self._data for data in keys.values()]

    def node_values(self, name: Any) -> list[Any]:
        attributes = self._graph.nodes
        return [attributes[node].get(name, 0) for node in self.nodes]

    def edge_values(self, name: Any, default: float) -> list[Any]:
        return [data.get(name, default) for data in self._data]

    def capacities_from_zero(self, name: Any) -> list[Any]:
        capacities = self.edge_values(name, math.inf)
        with self.naming_bad_values(capacity=capacities):
            return [0 if capacity < 0 else capacity for capacity in capacities]

    def problem(self, demands: list[Any], capacities: list[Any], weights: list[Any]) -> Problem:
        with self.naming_bad_values(demand=demands, weight=weights, capacity=capacities):
            supply = [-_signed(demand) for demand in demands]
            problem = Problem(self.tail, self.head, weights, supply, capacities)
        problem.names = self.nodes
        return problem

    def one_way(self, flow: NDArray[Any]) -> NDArray[Any]:
        """Without what goes round a loop or both ways between two nodes. Not for multigraphs."""
        used = np.flatnonzero(flow)
        tail, head, count = self.tail[used], self.head[used], len(self.nodes)
        _, there, back = np.intersect1d(
            tail * count + head, head * count + tail, assume_unique=True, return_indices=True
        )
        flow = flow.copy()
        flow[used[there]] -= np.minimum(flow[used[there]], flow[used[back]])
        return flow

    def flow_dict(self, flow: Any) -> FlowDict:
        # zip asks its first argument first, so each row takes just its own share of the amounts.
        amounts = iter(flow.tolist())

        def share(keys: Any) -> dict[Hashable, Any]:
            return dict(zip(keys, amounts, strict=False))

        rows = self._adjacency.items()
        if self._multi:
            return {node: {end: share(keys) for end, keys in row.items()} for node, row in rows}
        return {node: share(row) for node, row in rows}

    @contextmanager
    def naming_bad_values(self, **columns: list[Any]) -> Iterator[None]:
        """Turn a complaint about an array into NetworkX's exception about a node or an edge."""
        try:
            yield
        except (InputError, TypeError, ArithmeticError):
            for name, values in columns.items():
                for position, value in enumerate(values):
                    self._check(name, position, value)
            raise

    def _check(self, name: str, position: int, value: Any) -> None:
        kind = nx.NetworkXError
        if not isinstance(value, Real | Decimal | np.bool_) or value != value:
            fault = f"{name} {value!r}, which is not a number"
        elif name == "capacity" and value < 0:
            kind, fault = nx.NetworkXUnfeasible, "negative capacity"
        elif name != "capacity" and value in (math.inf, -math.inf):
            fault = f"infinite {name}"
        else:
            return
        if name == "demand":
            raise kind(f"node {self.nodes[position]!r} has {fault}") from None
        edge = self.nodes[self.tail[position]], self.nodes[self.head[position]]
        raise kind(f"edge {edge!r} has {fault}") from None


def _signed(value: Any) -> Any:
    """NumPy's integers can wrap when negated."""
    return int(value) if isinstance(value, np.integer | np.bool_) else value
