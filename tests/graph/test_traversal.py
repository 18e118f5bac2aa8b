import networkx as nx
import numpy as np

from gpuflow.graph.traversal import breadth_first_order, components, distances, levels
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
        order, depth = levels(ours, removed)
        assert np.array_equal(order, breadth_first_order(ours, removed))
        expected = [nx.shortest_path_length(rest, min(part)) for part in parts]
        assert depth.tolist() == [length for part in expected for length in sorted(part.values())]
        assert dict(zip(order, depth, strict=True)) == {v: p[v] for p in expected for v in p}
