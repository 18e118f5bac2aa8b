"""Elimination orders, each of which gives every node a *step*: an int32 from 0.

Nodes are eliminated by rising step, and those of one step together.
"""

import numpy as np

from gpuflow import _native
from gpuflow.core.arrays import Ints
from gpuflow.core.workers import Check
from gpuflow.graph.adjacency import Graph, indices, simple_graph
from gpuflow.graph.tree_decomposition import TreeDecomposition

_LEAST_HUB_DEGREE = 200


def ordinary_nodes(graph: Graph) -> Ints:
    """All but the hubs, which have so many neighbours that they belong in the root.

    Hubs only slow a search. There are never more of them than each has neighbours, which keeps
    that root small.
    """
    degree = np.diff(graph.start)
    highest = np.sort(degree[degree > _LEAST_HUB_DEGREE])[::-1]
    refused = highest[highest <= np.arange(highest.size)]
    return indices(degree <= refused.max(initial=_LEAST_HUB_DEGREE))


def hubs_last(step: Ints, ordinary: Ints, nodes: int) -> Ints:
    """The order of all the nodes, given that of the subgraph on `ordinary`."""
    whole = np.full(nodes, -1, np.int32)
    whole[ordinary] = step
    whole[whole < 0] = np.arange(ordinary.size, nodes)
    return whole


def minimum_degree(
    graph: Graph,
    check: Check = lambda: None,
    stages: tuple[Ints, int] | None = None,
    widest: float = np.inf,
    dearest: float = np.inf,
    merges: bool = False,
    threads: int = 1,
) -> Ints | None:
    """The step at which approximate minimum degree eliminates each node.

    stages: each node's stage, and how many stages are to be ordered. Stages are eliminated in
        rising order, and each of the others in one step. Threads order them side by side, since
        a stage takes no notice of earlier ones.
    widest, dearest: the result is None once a degree passes the first, or once a stage looks set
        to cost more than the second (see `front_cost`).
    merges: whether to give nodes the same step wherever one front is cheaper than two.
    """
    stage, ordered = stages or (np.zeros(graph.nodes, np.int32), 1)
    return _native.minimum_degree(graph, stage, ordered, widest, dearest, merges, threads, check)


def decomposition_order(decomposition: TreeDecomposition, nodes: int) -> Ints:
    """The step of each node, such that its neighbours at that step lie in its highest bag."""
    edges, sizes = decomposition.edges, np.diff(decomposition.bag_start)
    tree = simple_graph(edges[:, 0], edges[:, 1], sizes.size)
    rank = np.argsort(_native.levels(tree, np.arange(sizes.size, dtype=np.int32))[0])
    highest = np.full(nodes, sizes.size)
    np.minimum.at(highest, decomposition.bag_nodes, np.repeat(rank, sizes))
    step = np.empty(nodes, np.int32)
    step[np.argsort(-highest, kind="stable")] = np.arange(nodes)
    return step
