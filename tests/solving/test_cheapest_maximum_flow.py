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
