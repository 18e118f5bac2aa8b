"""The backend's functions against NetworkX's own, on random graphs."""

import math
import random
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

from gpuflow.compat import networkx as backend

NAMES = [0, "a", (1, 2), frozenset({3}), 2.5, -1, "0"]


def random_graph(seed, kind, demands=True):
    pick = random.Random(seed)
    graph = kind()
    nodes = pick.sample(NAMES, pick.randint(2, len(NAMES)))
    graph.add_nodes_from(nodes)
    for _ in range(pick.randint(6, 22)):
        data = {"weight": pick.randint(-2, 9), "capacity": pick.randint(-(seed % 9 == 0), 9)}
        graph.add_edge(
            *pick.choices(nodes, k=2), **{k: v for k, v in data.items() if pick.random() < 0.8}
        )
    if demands:
        amount = pick.randint(0, 5)
        graph.add_node(nodes[0], demand=-amount)
        graph.add_node(nodes[1], demand=amount + (seed % 13 == 0))
    return graph


def both(name, *arguments):
    """NetworkX's answer and ours, or None after checking that they raise the same."""
    try:
        expected = getattr(nx, name)(*arguments, backend="networkx")
    except nx.NetworkXException as error:
        with pytest.raises(nx.NetworkXException) as caught:
            getattr(backend, name)(*arguments)
        assert caught.type is type(error)
        return None
    return expected, getattr(backend, name)(*arguments)


def cost_if_feasible(graph, flow, demands):
    assert list(flow) == list(graph) and all(list(flow[u]) == list(graph[u]) for u in graph)
    received, cost = dict.fromkeys(graph, 0), 0
    arcs = graph.to_directed()
    for u, v, *key, data in arcs.edges(data=True, **{"keys": True} if arcs.is_multigraph() else {}):
        amount = flow[u][v][key[0]] if key else flow[u][v]
        assert type(amount) is int and 0 <= amount <= max(0, data.get("capacity", math.inf))
        received[u] -= amount
        received[v] += amount
        cost += amount * data.get("weight", 0)
    assert received == {node: demands.get(node, 0) for node in graph}
    return cost


def finite(graph):
    """NetworkX's simplex can pivot for ever, or miss it, on an uncapped negative cycle."""
    for *_, data in graph.edges(data=True):
        if data.get("weight", 0) < 0:
            data.setdefault("capacity", 7)
    return graph


@pytest.mark.parametrize("kind", [nx.DiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("name", ["network_simplex", "capacity_scaling"])
def test_min_cost_flow(name, kind):
    solved = 0
    for seed in range(200):
        graph = random_graph(seed, kind)
        graph.add_edge("x", "y")  # With no usable edge, capacity_scaling overlooks the demands.
        if answers := both(name, finite(graph) if name == "network_simplex" else graph):
            (expected, _), (cost, flow) = answers
            demands = nx.get_node_attributes(graph, "demand")
            assert cost == expected == cost_if_feasible(graph, flow, demands)
            solved += 1
    assert 50 < solved < 190


@pytest.mark.parametrize("kind", [nx.DiGraph, nx.Graph])
def test_max_flow_and_min_cut(kind):
    solved = 0
    for seed in range(120):
        graph = finite(random_graph(seed, kind, demands=False))
        source, sink = list(graph)[:2]
        if not (answers := both("maximum_flow", graph, source, sink)):
            continue
        (expected, _), (value, flow) = answers
        demands = {source: -value, sink: value}
        assert value == expected
        cost_if_feasible(graph, flow, demands)
        used = nx.DiGraph((u, v) for u in flow for v in flow[u] if flow[u][v])
        assert nx.is_directed_acyclic_graph(used)
        theirs, ours = both("minimum_cut", graph, source, sink)
        assert ours == theirs
        if answers := both("max_flow_min_cost", graph, source, sink):
            theirs, ours = answers
            assert cost_if_feasible(graph, ours, demands) == nx.cost_of_flow(
                graph.to_directed(), theirs
            )
            solved += 1
    assert solved > 50


def path(demand=3, **attributes):
    graph = nx.DiGraph([("s", "m", attributes), ("m", "t", {"capacity": 5, "weight": 1})])
    graph.add_nodes_from([("s", {"demand": -demand}), ("t", {"demand": demand})])
    return graph


def test_floats_match_the_scaled_integers():
    solved = 0
    for seed in range(1, 40):
        graph = finite(random_graph(seed, nx.DiGraph))
        if answers := both("min_cost_flow_cost", graph):
            for *_, data in graph.edges(data=True):
                data["weight"] = data.get("weight", 0) * math.pi
            assert backend.min_cost_flow_cost(graph) == pytest.approx(answers[0] * math.pi)
            solved += answers[0] != 0
    assert solved > 10


def test_numbers_of_every_kind():
    assert backend.min_cost_flow_cost(path(weight=10**50)) == 3 * 10**50 + 3
    assert backend.min_cost_flow_cost(path(weight=Fraction(1, 3))) == 4
    graph = path(capacity=np.int8(3), weight=np.float32(0.5))
    graph.nodes["t"]["demand"] = np.uint8(3)
    assert backend.network_simplex(graph) == (4.5, {"s": {"m": 3}, "m": {"t": 3}, "t": {}})
    graph = path(0.3)
    graph.add_nodes_from([("s", {"demand": -0.1}), ("m", {"demand": -0.2})])
    assert backend.min_cost_flow(graph) == {"s": {"m": 0.1}, "m": {"t": 0.3}, "t": {}}
    assert backend.max_flow_min_cost(path(capacity=1 / 3), "s", "t")["m"] == {"t": 1 / 3}


def triangle(direct=1, detour=2):
    graph = nx.DiGraph()
    graph.add_weighted_edges_from([("a", "c", direct), ("a", "b", detour), ("b", "c", detour)])
    graph.add_nodes_from([("a", {"demand": -4}), ("c", {"demand": 4})])
    return graph


def test_functions_stand_for_attributes():
    def three(u, v, data):
        return 3

    def not_direct(u, v, data):
        return None if (u, v) == ("a", "c") else 5 * data["weight"]

    for solve in backend.network_simplex, backend.capacity_scaling:
        assert solve(triangle(), "demand", three)[0] == 7
        assert solve(triangle(), capacity=not_direct)[0] == 16
        assert solve(triangle(), weight=not_direct)[0] == 80
        assert solve(triangle(), lambda node, data: 2 * data.get("demand", 0))[0] == 8
    assert backend.maximum_flow_value(triangle(), "a", "c", three) == 6
    assert backend.max_flow_min_cost(triangle(), "a", "c", not_direct)["a"] == {"c": 0, "b": 10}
    assert backend.can_run("min_cost_flow", (triangle(),), {"capacity": three}) is True


def test_infinite_weights_are_taken_where_networkx_takes_them():
    for graph in triangle(direct=math.inf), triangle(detour=math.inf):
        expected, ours = both("capacity_scaling", graph)
        assert ours == expected and type(ours[0]) is int
        assert both("network_simplex", graph) is None
    graph = triangle(direct=math.inf)
    graph["a"]["c"]["capacity"] = 0
    assert both("min_cost_flow_cost", graph) == (16, 16)
    with pytest.raises(nx.NetworkXUnfeasible):
        backend.capacity_scaling(triangle(math.inf, math.inf))


@pytest.mark.parametrize("kind", [np.float32, np.float16])
@pytest.mark.parametrize("idle", [{}, {"demand": 0.0}, {"demand": np.int64(0)}])
def test_a_node_without_demand_leaves_the_rounding_of_the_others(kind, idle):
    graph = nx.DiGraph([("s", "x", {"weight": 3}), ("s", "y", {"weight": 3})])
    nx.set_node_attributes(graph, {"s": kind(-1), "x": kind(1 / 3), "y": kind(2 / 3)}, "demand")
    graph.add_node("idle", **idle)
    assert backend.min_cost_flow_cost(graph) == pytest.approx(3, rel=1e-3)
    graph["s"]["x"]["capacity"] = 0
    with pytest.raises(nx.NetworkXUnfeasible, match="no flow satisfies"):
        backend.min_cost_flow(graph)


def test_a_free_maximum_flow_has_no_cycle():
    for seed in range(30):
        graph = nx.gnp_random_graph(8, 0.5, seed, directed=seed % 2)
        for u, v, data in graph.edges(data=True):
            data["capacity"] = (u * v + seed) % 5
        flow = backend.max_flow_min_cost(graph, 0, 7)
        used = nx.DiGraph((u, v) for u in flow for v in flow[u] if flow[u][v])
        assert nx.is_directed_acyclic_graph(used)


def test_views_and_other_attribute_names():
    graph = path(price=4)
    graph.add_edge("s", "hidden")
    view = graph.subgraph("smt")
    assert backend.network_simplex(view, weight="price") == nx.network_simplex(view, weight="price")


def test_errors_name_the_place():
    with pytest.raises(nx.NetworkXError, match=r"edge \('s', 'm'\) has weight nan"):
        backend.min_cost_flow(path(weight=math.nan))
    with pytest.raises(nx.NetworkXError, match=r"edge \('s', 'm'\) has capacity 'wide'"):
        backend.maximum_flow(path(capacity="wide"), "s", "t")
    with pytest.raises(nx.NetworkXError, match="node nowhere not in graph"):
        backend.minimum_cut(path(), "s", "nowhere")
    with pytest.raises(nx.NetworkXUnfeasible) as caught:
        backend.min_cost_flow(path(demand=8))
    assert "m -> t (capacity 5)" in caught.value.__notes__[0]
    assert both("min_cost_flow", nx.path_graph(2)) is None
    assert both("capacity_scaling", nx.DiGraph()) == ((0, {}), (0, {}))


def test_it_declines_what_it_would_answer_differently():
    arguments = path(), "s", "t"
    assert backend.can_run("maximum_flow", arguments, {"flow_func": nx.flow.dinitz}) is True
    for options in {"flow_func": print}, {"flow_func": nx.flow.dinitz, "cutoff": 1}:
        assert isinstance(backend.can_run("maximum_flow", arguments, options), str)
