import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import csgraph

from gpuflow.compat.scipy import maximum_flow


@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.csr_matrix])
def test_agrees_with_the_original(kind):
    for seed in range(100):
        random = np.random.default_rng(seed)
        nodes = random.integers(2, 12)
        dense = random.integers(-1, 20, (nodes, nodes)) * (random.random((nodes, nodes)) < 0.4)
        graph, (source, sink) = kind(dense.astype("i1")), random.permutation(nodes)[:2]
        ours, original = (f(graph, source, sink) for f in (maximum_flow, csgraph.maximum_flow))
        assert repr(ours) == repr(original)
        assert (type(ours.flow), ours.flow.dtype) == (kind, np.int32)
        assert np.array_equal(ours.flow.indices, original.flow.indices)
        flow, sent = ours.flow.toarray(), np.zeros(nodes)
        sent[[source, sink]] = ours.flow_value, -ours.flow_value
        assert (flow == -flow.T).all() and (flow <= dense.clip(0)).all()
        assert (flow.sum(axis=1) == sent).all() and (graph.toarray() == dense).all()
        assert csgraph.connected_components(flow > 0, connection="strong")[0] == nodes  # No cycle.


@pytest.mark.parametrize("capacity", [2**31, 2**32 + 5, 2**63 - 1])
def test_capacities_do_not_wrap(capacity):
    result = maximum_flow(sparse.csr_array([[0, capacity], [0, 0]]), 0, 1, method="edmonds_karp")
    assert result.flow_value == capacity
    assert result.flow.toarray().tolist() == [[0, capacity], [-capacity, 0]]


def test_repeated_entries_add_up():
    graph = sparse.csr_array(([2, 3, 9], [1, 1, 2], [0, 2, 3, 3]), (3, 3))
    assert maximum_flow(graph, 0, 2).flow[0, 1] == 5


def test_raises_as_the_original_does():
    graph = sparse.csr_array(np.ones((3, 3), int))
    for error, arguments, method in (
        (TypeError, (graph.toarray(), 0, 1), "dinic"),
        (TypeError, (graph.tocsc(), 0, 1), "dinic"),
        (ValueError, (graph.astype(float), 0, 1), "dinic"),
        (ValueError, (graph[:2], 0, 1), "dinic"),
        (ValueError, (graph, 1, 1), "dinic"),
        (ValueError, (graph, -1, 1), "dinic"),
        (ValueError, (graph, 0, 3), "dinic"),
        (ValueError, (graph, 0, 1), "fast"),
    ):
        for function in maximum_flow, csgraph.maximum_flow:
            with pytest.raises(error):
                function(*arguments, method=method)
