"""The NetworkX backend, found by entry point: `nx.min_cost_flow(G, backend="gpuflow")`.

NetworkX dispatches to whatever here has the name of one of its functions. The signatures, the
signs and the texts of the exceptions are NetworkX's.
"""

import math
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from numbers import Real
from typing import Any

import networkx as nx
import numpy as np

import gpuflow
from gpuflow import InputError, Problem, Solution, Status
from gpuflow.solving.cheapest_maximum_flow import without_idle_cycles

FlowDict = dict[Hashable, dict[Hashable, Any]]

_FLOW_FUNCS = (
    nx.flow.boykov_kolmogorov,
    nx.flow.dinitz,
    nx.flow.edmonds_karp,
    nx.flow.preflow_push,
    nx.flow.shortest_augmenting_path,
)
_MAX_FLOW_PARAMETERS = ("flowG", "_s", "_t", "capacity", "flow_func")
_TUNING = ("global_relabel_freq", "two_phase")


def convert_from_nx(graph: Any, **_: Any) -> Any:
    """Return the graph unconverted, since each call reads it afresh."""
    # Detach NetworkX's cache, or the next call would warn that a converted graph may be stale.
    (getattr(graph, "__networkx_cache__", None) or {}).get("backends", {}).pop("gpuflow", None)
    return graph


def convert_to_nx(result: Any, **_: Any) -> Any:
    return result


def can_run(name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> bool | str:
    """Return True, or why gpuflow cannot take the call: a custom `flow_func`, or its options."""
    if not callable(flow_func := _flow_func(name, args, kwargs)):
        return True
    if flow_func not in _FLOW_FUNCS:
        return "gpuflow does not call a custom flow_func"
    extra = {key for key, value in kwargs.items() if value is not None}
    if extra := extra.difference(_MAX_FLOW_PARAMETERS, _TUNING):
        return f"gpuflow does not take {', '.join(sorted(extra))}"
    return True


def should_run(name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> bool | str:
    """Decline a call that names a `flow_func`. NetworkX asks only when it goes by priority."""
    return _flow_func(name, args, kwargs) is None or "a flow_func was named"


def _flow_func(name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    if not name.startswith(("maximum_flow", "minimum_cut")):
        return None
    return args[4] if len(args) > 4 else kwargs.get("flow_func")


def network_simplex(*args: Any, **kwargs: Any) -> tuple[int | float, FlowDict]:
    graph, solution = _cheapest(*args, **kwargs)
    return solution.cost, graph.flow_dict(solution.flow)


def min_cost_flow(*args: Any, **kwargs: Any) -> FlowDict:
    return network_simplex(*args, **kwargs)[1]


def min_cost_flow_cost(*args: Any, **kwargs: Any) -> int | float:
    return _cheapest(*args, **kwargs)[1].cost


@nx.utils.not_implemented_for("undirected")
def capacity_scaling(
    G: Any,
    demand: Any = "demand",
    capacity: Any = "capacity",
    weight: Any = "weight",
    heap: Any = None,
) -> tuple[int | float, FlowDict]:
    """Solve as `network_simplex` does, with the differences that NetworkX has between the two.

    A negative capacity counts as 0, an edge may have an infinite weight, and a problem that is
    both infeasible and unbounded is called unbounded.
    """
    graph = GraphArrays(G)
    demands = graph.demands(demand)
    weights, capacities = graph.weights(weight, graph.capacities_from_zero(capacity))
    if math.inf in demands or -math.inf in demands or -math.inf in weights:
        raise nx.NetworkXUnfeasible("a demand or a weight is infinite")
    problem = graph.problem(demands, capacities, weights)
    solution = gpuflow.solve(problem)
    if solution.status == Status.INFEASIBLE and _is_balanced(demands):
        circulation = gpuflow.solve(problem.replace(supply=np.zeros(problem.nodes, np.int64)))
        solution = circulation if circulation.status == Status.UNBOUNDED else solution
    return _optimum(solution, demands).cost, graph.flow_dict(solution.flow)


def max_flow_min_cost(
    G: Any, s: Hashable, t: Hashable, capacity: Any = "capacity", weight: Any = "weight"
) -> FlowDict:
    """The cheapest maximum flow. The "demand" of each node other than s and t stays in force."""
    graph, cut = _greatest(G, s, t, capacity)
    demands = graph.demands("demand")
    value = cut.value if isinstance(cut.value, int) else cut.exact_value
    demands[graph.index[s]], demands[graph.index[t]] = -value, value
    return graph.flow_dict(without_idle_cycles(_meet(graph, demands, capacity, weight)).flow)


def maximum_flow(*args: Any, **kwargs: Any) -> tuple[int | float, FlowDict]:
    graph, cut = _greatest(*args, **kwargs)
    return cut.value, graph.flow_dict(cut.flow)


def minimum_cut(*args: Any, **kwargs: Any) -> tuple[int | float, tuple[set[Any], set[Any]]]:
    """Of all minimum cuts, the one with the fewest nodes on the sink's side."""
    graph, cut = _greatest(*args, **kwargs)
    source_side = {graph.nodes[index] for index in cut.source_side.tolist()}
    return cut.value, (source_side, set(graph.nodes) - source_side)


def maximum_flow_value(*args: Any, **kwargs: Any) -> int | float:
    return _greatest(*args, **kwargs)[1].value


minimum_cut_value = maximum_flow_value


class GraphArrays:
    """A NetworkX graph with its nodes and arcs numbered.

    Arcs are in the order of the adjacency, where an undirected edge appears both ways.
    """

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

    def demands(self, demand: Any) -> list[Any]:
        """Each node's demand, from an attribute or from a function of (node, attributes)."""
        attributes = self._graph.nodes
        if callable(demand):
            demands = [demand(node, attributes[node]) for node in self.nodes]
        else:
            demands = [attributes[node].get(demand, 0) for node in self.nodes]
        # NumPy's integers can wrap when they are negated or summed.
        return [int(each) if isinstance(each, (np.integer, np.bool_)) else each for each in demands]

    def capacities(self, capacity: Any) -> list[Any]:
        """Each arc's capacity. A function that gives None hides the edge."""
        return self._edge_values(capacity, missing=math.inf, hidden=0)

    def capacities_from_zero(self, capacity: Any) -> list[Any]:
        """Each arc's capacity, with a negative one raised to 0."""
        capacities = self.capacities(capacity)
        with self.naming_bad_values(capacity=capacities):
            return [0 if room < 0 else room for room in capacities]

    def weights(self, weight: Any, capacities: list[Any]) -> tuple[list[Any], list[Any]]:
        """Each arc's weight, and the capacities with 0 for the edges that a function hides."""
        weights = self._edge_values(weight, missing=0, hidden=None)
        if callable(weight):
            pairs = zip(weights, capacities, strict=True)
            capacities = [0 if price is None else room for price, room in pairs]
        if callable(weight) or 0 in capacities:
            # NetworkX never looks at the weight of an edge that can carry nothing.
            pairs = zip(weights, capacities, strict=True)
            weights = [0 if room == 0 and not _is_finite(price) else price for price, room in pairs]
        return weights, capacities

    def _edge_values(self, name: Any, missing: Any, hidden: Any) -> list[Any]:
        """A value for each arc, from an attribute or a function of (tail, head, attributes)."""
        if not callable(name):
            return [data.get(name, missing) for data in self._data]
        arcs = zip(self.tail.tolist(), self.head.tolist(), self._data, strict=True)
        values = (name(self.nodes[tail], self.nodes[head], data) for tail, head, data in arcs)
        return [hidden if value is None else value for value in values]

    def problem(self, demands: list[Any], capacities: list[Any], weights: list[Any]) -> Problem:
        """The Problem with these numbers on the graph. An infinite weight forbids its edge."""
        with self.naming_bad_values(demand=demands, weight=weights, capacity=capacities):
            supply = [-demand for demand in demands]
            problem = Problem(self.tail, self.head, weights, supply, capacities)
        problem.names = self.nodes
        return problem

    def flow_dict(self, flow: Any) -> FlowDict:
        """The flow on every edge, by tail, head and, in a multigraph, key."""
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

    def edge(self, arc: int) -> str:
        return f"edge {(self.nodes[self.tail[arc]], self.nodes[self.head[arc]])!r}"

    def _check(self, name: str, position: int, value: Any) -> None:
        kind = nx.NetworkXError
        if not isinstance(value, Real | Decimal | np.bool_) or value != value:
            fault = f"{name} {value!r}, which is not a number"
        elif name == "capacity" and value < 0:
            kind, fault = nx.NetworkXUnfeasible, "negative capacity"
        elif value == -math.inf or (name == "demand" and value == math.inf):
            fault = f"infinite {name}"
        else:
            return
        what = f"node {self.nodes[position]!r}" if name == "demand" else self.edge(position)
        raise kind(f"{what} has {fault}") from None


def _is_finite(value: Any) -> bool:
    return value is not None and value == value and value not in (math.inf, -math.inf)


@nx.utils.not_implemented_for("undirected")
def _cheapest(
    G: Any, demand: Any = "demand", capacity: Any = "capacity", weight: Any = "weight"
) -> tuple[GraphArrays, Any]:
    """A minimum-cost flow, for the arguments of `nx.network_simplex` and its like."""
    graph = GraphArrays(G)
    if not graph.nodes:
        raise nx.NetworkXError("graph has no nodes")
    return graph, _meet(graph, graph.demands(demand), capacity, weight)


def _meet(graph: GraphArrays, demands: list[Any], capacity: Any, weight: Any) -> Solution:
    """The cheapest way to meet the demands."""
    weights, capacities = graph.weights(weight, graph.capacities(capacity))
    if math.inf in weights:
        raise nx.NetworkXError(f"{graph.edge(weights.index(math.inf))} has infinite weight")
    return _optimum(gpuflow.solve(graph.problem(demands, capacities, weights)), demands)


def _optimum(solution: Solution, demands: list[Any]) -> Any:
    """The solution if it is optimal. If not, raise NetworkX's exception, with the reason noted."""
    if solution.status == Status.OPTIMAL:
        return solution
    if solution.status == Status.UNBOUNDED:
        error = nx.NetworkXUnbounded("negative cycle with infinite capacity found")
    elif _is_balanced(demands):
        error = nx.NetworkXUnfeasible("no flow satisfies all node demands")
    else:
        error = nx.NetworkXUnfeasible("total node demand is not zero")
    error.add_note(solution.reason)
    raise error


def _is_balanced(demands: list[Any]) -> bool:
    """Whether the demands sum to 0, within the rounding of the coarsest float among them."""
    kinds = [kind for kind in set(map(type, demands)) if issubclass(kind, float | np.floating)]
    if not kinds:
        return sum(demands) == 0
    rounding = max(1e-12, *(4 * float(np.finfo(kind).eps) for kind in kinds))
    return abs(math.fsum(demands)) <= rounding * math.fsum(map(abs, demands))


def _greatest(
    flowG: Any, _s: Any, _t: Any, capacity: Any = "capacity", flow_func: Any = None, **options: Any
) -> tuple[GraphArrays, Any]:
    """A maximum flow, for the arguments of `nx.maximum_flow` and its like."""
    if flow_func is None and options:
        raise nx.NetworkXError(f"set a flow_func in order to pass {', '.join(options)}")
    if flow_func is not None and not callable(flow_func):
        raise nx.NetworkXError("flow_func has to be callable.")
    for node in _s, _t:
        if node not in flowG:
            raise nx.NetworkXError(f"node {node} not in graph")
    if _s == _t:
        raise nx.NetworkXError("source and sink are the same node")
    if flowG.is_multigraph():
        raise nx.NetworkXError("MultiGraph and MultiDiGraph not supported; merge parallel edges")
    graph = GraphArrays(flowG)
    capacities = graph.capacities_from_zero(capacity)
    ends = graph.index[_s], graph.index[_t]
    with graph.naming_bad_values(capacity=capacities):
        cut = gpuflow.max_flow(graph.tail, graph.head, capacities, *ends, nodes=len(graph.nodes))
    if cut.status == Status.UNBOUNDED:
        raise nx.NetworkXUnbounded("Infinite capacity path, flow unbounded above.")
    return graph, cut
