"""Elimination orders: from a tree decomposition, or found automatically."""

import numpy as np

from gpuflow.core.arrays import Flags, Ints
from gpuflow.core.workers import Check
from gpuflow.graph.adjacency import Graph

_LEAST_HUB_DEGREE = 200


def hubs(graph: Graph) -> Flags:
    """Nodes joined to so many others that they belong in the root, and only slow a search.

    There are never more of them than each has neighbours, which keeps that root small.
    """
    degree = np.diff(graph.start)
    highest = np.sort(degree[degree > _LEAST_HUB_DEGREE])[::-1]
    refused = highest[highest <= np.arange(highest.size)]
    return degree > refused.max(initial=_LEAST_HUB_DEGREE)


def has_metis() -> bool:
    """Whether pymetis is installed. It has no wheels for ARM Linux or Windows."""
    from gpuflow.separator_tree import metis

    return metis.is_installed()


def nested_dissection(graph: Graph, seed: int = 0, check: Check = lambda: None) -> Ints | None:
    """The step at which METIS eliminates each node, or None if METIS is missing or cannot run."""
    from gpuflow.separator_tree import metis

    if not metis.is_installed():
        return None
    if not graph.neighbour.size:
        return np.arange(graph.nodes, dtype=np.int32)
    return metis.order(graph, seed, check)


def decomposition_order(bag_start: Ints, bag_nodes: Ints, edges: Ints, nodes: int) -> Ints:
    """The step of each node, such that its neighbours at that step lie in its highest bag."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import breadth_first_order

    bags = bag_start.size - 1
    if not bags:
        return np.arange(nodes, dtype=np.int32)
    tree = coo_array((np.ones(len(edges)), tuple(edges.T)), (bags, bags)).tocsr()
    rank = np.argsort(breadth_first_order(tree, 0, directed=False, return_predecessors=False))
    highest = np.full(nodes, bags)
    np.minimum.at(highest, bag_nodes, np.repeat(rank, np.diff(bag_start)))
    step = np.empty(nodes, np.int32)
    step[np.argsort(-highest, kind="stable")] = np.arange(nodes)
    return step
