import networkx as nx
import numpy as np

from gpuflow.core.control import Control
from gpuflow.exact.bellman_ford import bellman_ford


def test_settles_or_finds_a_negative_cycle():
    verdicts = set()
    for seed in range(500):
        random = np.random.default_rng(seed)
        nodes = random.integers(1, 30)
        tail, head = random.integers(0, nodes, (2, 2 * nodes), dtype=np.int32)
        cost, potential = random.integers(-3, 12, tail.size), random.integers(-20, 20, nodes)
        graph = nx.MultiDiGraph()
        graph.add_weighted_edges_from(zip(tail, head, cost, strict=True))
        cycle = bellman_ford(tail, head, cost, potential, Control())
        assert (cycle is not None) == nx.negative_edge_cycle(graph), seed
        if cycle is None:
            assert (cost - potential[tail] + potential[head] >= 0).all()
        else:
            assert cost[cycle].sum() < 0 and (head[cycle] == np.roll(tail[cycle], -1)).all()
        verdicts.add(cycle is None)
    assert verdicts == {True, False}
