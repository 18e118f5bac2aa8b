import networkx as nx
import numpy as np
import pytest

from gpuflow._native import distances, levels, neighbours
from gpuflow.graph.adjacency import components, indices, simple_graph, subgraph
from tests.support.undirected_graphs import adjacency, random_graph


def test_searches_agree_with_networkx():
    for seed in range(40):
        graph = random_graph(seed)
        ours, removed = adjacency(graph), np.random.default_rng(seed).random(len(graph)) < 0.2
        lengths = nx.shortest_path_length(graph, len(graph) // 2)
        assert distances(ours, len(graph) // 2).tolist() == [lengths.get(v, -1) for v in graph]

        rest = graph.subgraph(np.flatnonzero(~removed).tolist())
        parts = sorted(nx.connected_components(rest), key=min)
        assert [set(part) for part in components(ours, removed)] == parts
        order, depth = levels(ours, indices(~removed))
        assert neighbours(ours, order).tolist() == sorted(nx.node_boundary(graph, rest))
        expected = [nx.shortest_path_length(rest, min(part)) for part in parts]
        assert depth.tolist() == [length for part in expected for length in sorted(part.values())]
        assert dict(zip(order, depth, strict=True)) == {v: p[v] for p in expected for v in p}


def test_a_graph_is_simple_and_the_same_on_any_number_of_threads():
    tail, head = np.random.default_rng(0).integers(0, 2000, (2, 300_000), np.int32)
    one, many = (simple_graph(tail, head, 2000, threads) for threads in (1, 3))
    assert np.array_equal(one.start, many.start) and np.array_equal(one.neighbour, many.neighbour)
    pairs = np.repeat(np.arange(2000), np.diff(one.start)) * 2000 + one.neighbour
    expected = np.r_[tail * 2000 + head, head * 2000 + tail][np.tile(tail != head, 2)]
    assert np.array_equal(np.sort(pairs), np.unique(expected))


def test_a_graphs_arrays_outlive_it_and_cannot_be_changed():
    neighbour = adjacency(nx.path_graph(3)).neighbour
    adjacency(nx.star_graph(2))
    assert sorted(neighbour) == [0, 1, 1, 2] and not neighbour.flags.writeable


def test_wrong_arrays_raise():
    graph, ends = adjacency(nx.path_graph(3)), np.array([0, 3], np.int32)
    for call in subgraph, levels, neighbours:
        with pytest.raises(ValueError, match="out of range"):
            call(graph, ends)
        with pytest.raises(TypeError):
            call(graph, np.array([0.0]))
    with pytest.raises(ValueError, match="twice"):
        subgraph(graph, ends * 0)
    with pytest.raises(ValueError, match="out of range"):
        distances(graph, -1)
    with pytest.raises(ValueError, match="out of range"):
        simple_graph(ends, ends, 3)
