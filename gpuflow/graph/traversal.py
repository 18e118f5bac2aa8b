"""Linear-time facts about an undirected graph."""

import numpy as np

from gpuflow.core.arrays import Flags, Ints
from gpuflow.core.jit import lean_kernel
from gpuflow.graph.adjacency import Graph


def components(graph: Graph, removed: Flags) -> list[Ints]:
    """The vertices of each component of the graph without `removed`."""
    order, depth = levels(graph, removed)
    return np.split(order, np.flatnonzero(depth == 0))[1:]


def levels(graph: Graph, removed: Flags) -> tuple[Ints, Ints]:
    """The other vertices breadth first from the lowest of each component, and their depths."""
    distance = np.where(removed, np.int32(0), np.int32(-1))
    order = np.empty(graph.nodes, np.int32)
    order = order[: _search(graph, 0, graph.nodes, distance, order)]
    return order, distance[order]


def distances(graph: Graph, root: int) -> Ints:
    """From `root`, in a connected graph."""
    distance = np.full(graph.nodes, -1, np.int32)
    _search(graph, int(root), int(root) + 1, distance, np.empty_like(distance))
    return distance


def neighbours(graph: Graph, vertices: Ints) -> Ints:
    """The vertices outside `vertices` that are adjacent to one of them."""
    first = graph.start[vertices]
    degree = graph.start[vertices + 1] - first
    entries = np.repeat(first - np.cumsum(degree) + degree, degree) + np.arange(degree.sum())
    adjacent = np.zeros(graph.nodes, bool)
    adjacent[graph.neighbour[entries]] = True
    adjacent[vertices] = False
    return np.flatnonzero(adjacent).astype(np.int32)


def degeneracy(graph: Graph) -> int:
    """The greatest least degree of a subgraph, which is a lower bound on the treewidth."""
    return _peel(graph, np.diff(graph.start), np.empty(graph.nodes, np.int32))


@lean_kernel
def _search(graph: Graph, first: int, last: int, distance: Ints, order: Ints) -> int:
    """Breadth first from each unseen vertex in first … last − 1. Returns how many are seen."""
    done = found = 0
    for root in range(first, last):
        if distance[root] < 0:
            distance[root], order[found] = 0, root
            found += 1
        while done < found:
            u = order[done]
            done += 1
            for entry in range(graph.start[u], graph.start[u + 1]):
                v = graph.neighbour[entry]
                if distance[v] < 0:
                    distance[v], order[found] = distance[u] + 1, v
                    found += 1
    return found


@lean_kernel
def _peel(graph: Graph, degree: Ints, order: Ints) -> int:
    done, found, most = 0, 0, -1
    while found < degree.size:
        most += 1
        for v in range(degree.size):
            if degree[v] == most:
                order[found] = v
                found += 1
        while done < found:
            for entry in range(graph.start[order[done]], graph.start[order[done] + 1]):
                v = graph.neighbour[entry]
                degree[v] -= 1
                if degree[v] == most:
                    order[found] = v
                    found += 1
            done += 1
    return most
