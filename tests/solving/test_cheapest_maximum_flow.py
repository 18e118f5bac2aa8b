import networkx as nx
import numpy as np
import pytest

import gpuflow


@pytest.mark.parametrize("method", ["auto", "simplex", "ipm"])
def test_agrees_with_networkx(method):
    for seed in range(30):
        random = np.random.default_rng(seed)
        graph = nx.gnp_random_graph(8, 0.4, seed, directed=True)
        for *_, data in graph.edges(data=True):
            data.update(capacity=int(random.integers(9)), weight=int(random.integers(-3, 9)))
        arcs = [(u, v, d["capacity"], d["weight"]) for u, v, d in graph.edges(data=True)]
        tail, head, capacity, cost = np.transpose(arcs)
        result = gpuflow.max_flow_min_cost(tail, head, capacity, cost, 0, 7, method=method)
        assert result.value == nx.maximum_flow_value(graph, 0, 7)
        assert result.cost == nx.cost_of_flow(graph, nx.max_flow_min_cost(graph, 0, 7))
        assert set(result.source_side) == nx.minimum_cut(graph, 0, 7)[1][0]
        supply = [result.value, *[0] * 6, -result.value]
        gpuflow.verify(gpuflow.Problem(tail, head, cost, supply, capacity), result)


def test_floats_and_huge_integers():
    result = gpuflow.max_flow_min_cost([0, 0], [1, 1], [0.1, 0.2], [1, 2], 0, 1)
    assert (result.value, result.cost, result.flow.tolist()) == (0.3, 0.5, [0.1, 0.2])
    assert gpuflow.max_flow_min_cost([0], [1], [10**30], [3], 0, 1).cost == 3 * 10**30


def test_no_optimum():
    path = gpuflow.max_flow_min_cost([0, 1], [1, 2], None, [1, 1], 0, 2)
    assert (path.status, path.value, path.witness.tolist()) == ("unbounded", None, [0, 1])
    cycle = gpuflow.max_flow_min_cost([0, 1], [1, 1], [4, np.inf], [1, -1], 0, 1)
    assert (cycle.status, cycle.value, cycle.witness.tolist()) == ("unbounded", 4, [1])
    assert gpuflow.max_flow_min_cost([0], [1], [1], [1], 0, 1, time_limit=0).status == "time_limit"


@pytest.mark.parametrize(("method", "unit"), [("auto", 1), ("auto", 0.25), ("ipm", 1)])
def test_several_sources_and_sinks(method, unit):
    for seed in range(20):
        random = np.random.default_rng(seed)
        tail, head = np.transpose(nx.gnp_random_graph(8, 0.4, seed, directed=True).edges)
        capacity, cost = random.integers([[0], [-3]], 9, (2, tail.size))
        graph = nx.DiGraph([("s", 0), ("s", 1), (5, "t"), (6, "t"), (7, "t")])
        for u, v, room, price in np.c_[tail, head, capacity, cost].tolist():
            graph.add_edge(u, v, capacity=room, weight=price)
        arcs = tail, head, capacity * unit, cost * unit
        td = gpuflow.TreeDecomposition([range(8)]) if method == "ipm" else None
        result = gpuflow.max_flow_min_cost(
            *arcs, [0, 1], range(5, 8), method=method, decomposition=td
        )
        assert result.value == nx.maximum_flow_value(graph, "s", "t") * unit
        assert (
            result.cost == nx.cost_of_flow(graph, nx.max_flow_min_cost(graph, "s", "t")) * unit**2
        )
        sent = np.bincount(tail, result.flow, 8) - np.bincount(head, result.flow, 8)
        assert min(sent[:2]) >= 0 >= max(sent[5:]) and sent[:2].sum() == result.value
        gpuflow.verify(gpuflow.Problem(tail, head, cost * unit, sent, capacity * unit), result)


def test_a_forbidden_arc_adds_nothing_to_the_value():
    for sources in 0, [0, 2]:
        result = gpuflow.max_flow_min_cost([0, 0], [1, 1], [2, np.inf], [3, np.inf], sources, 1)
        assert (result.value, result.cost, result.flow.tolist()) == (2, 6, [2, 0])


@pytest.mark.parametrize("method", ["simplex", "ipm"])
def test_flow_goes_round_a_cycle_only_if_that_pays(method):
    for seed in range(25):
        random = np.random.default_rng(seed)
        tail, head, capacity = random.integers(0, 7, (3, 30))
        cost = random.integers(0, 2, 30) * (seed % 2)
        flow = gpuflow.max_flow_min_cost(tail, head, capacity, cost, 0, 6, method=method).flow
        assert nx.is_directed_acyclic_graph(nx.DiGraph(np.c_[tail, head][flow > 0].tolist()))
    paying = gpuflow.max_flow_min_cost([0, 1, 2], [1, 2, 1], [1, 5, 5], [0, 1, -2], 0, 1)
    assert paying.flow.tolist() == [1, 5, 5]
