"""Breadth-first search, and other facts about an undirected graph that take linear time."""

from typing import Any

import numpy as np

from gpuflow.core.arrays import Flags, Ints
from gpuflow.core.jit import inlined, lean_kernel, pointer
from gpuflow.graph.adjacency import Graph


def breadth_first_order(graph: Graph, skipped: Flags) -> Ints:
    """The vertices that are not skipped, component by component, with neighbours close together."""
    return _search_components(graph, skipped, range(graph.nodes), np.empty(0, np.int32))


def levels(graph: Graph, removed: Flags) -> tuple[Ints, Ints]:
    """The `breadth_first_order`, and each entry's distance from the first of its component."""
    depth = np.empty(graph.nodes, np.int32)
    order = _search_components(graph, removed, range(graph.nodes), depth)
    return order, depth[order]


def components(graph: Graph, removed: Flags) -> list[Ints]:
    """The vertices of each component of the graph without `removed`."""
    order, depth = levels(graph, removed)
    return np.split(order, np.flatnonzero(depth == 0))[1:]


def distances(graph: Graph, root: int) -> Ints:
    """Each vertex's distance from `root`, or −1 if no path joins them."""
    distance = np.full(graph.nodes, -1, np.int32)
    _search_components(graph, np.zeros(graph.nodes, bool), range(root, root + 1), distance)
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


@inlined
def search_levels(
    graph: Graph, origin: int, stamp: Any, now: int, queue: Any, level_start: Any
) -> int:
    """Search breadth first from `origin`, for use in kernels. Returns the number of levels.

    It visits the vertices whose stamp is below `now`, and raises their stamps to `now`, so a new
    search needs no clearing. Level i is left in queue[level_start[i] : level_start[i + 1]].
    The arrays are pointers, with room for two more entries than there are vertices to visit.
    """
    start, neighbour = pointer(graph.start), pointer(graph.neighbour)
    queue[0], stamp[origin], level_start[0] = origin, now, 0
    count, found = 0, 1
    while level_start[count] < found:
        count += 1
        level_start[count] = found
        for index in range(level_start[count - 1], level_start[count]):
            for entry in range(start[queue[index]], start[queue[index] + 1]):
                # Writing every neighbour and counting only the new ones saves a branch.
                other = queue[found] = neighbour[entry]
                found += stamp[other] < now
                stamp[other] = max(stamp[other], now)
    return count


def _search_components(graph: Graph, skipped: Flags, origins: range, depth: Ints) -> Ints:
    """The vertices reached from the origins, in order. Sets their `depth`, unless it is empty."""
    order, level_start = np.empty(graph.nodes + 2, np.int32), np.empty(graph.nodes + 2, np.int32)
    seen = skipped.astype(np.int8)
    found = _search_from_each(graph, origins.start, origins.stop, seen, order, level_start, depth)
    return order[:found]


@lean_kernel
def _search_from_each(
    graph: Graph, first: int, stop: int, seen: Ints, order: Ints, level_start: Ints, depth: Ints
) -> int:
    found = 0
    for origin in range(first, stop):
        if seen[origin]:
            continue
        queue = pointer(order[found:])
        count = search_levels(graph, origin, pointer(seen), 1, queue, pointer(level_start))
        for level in range(count if depth.size else 0):
            for index in range(level_start[level], level_start[level + 1]):
                depth[queue[index]] = level
        found += level_start[count]
    return found


@lean_kernel
def _peel(graph: Graph, degree: Ints, order: Ints) -> int:
    """Keep removing a vertex of least degree. Returns the highest degree met at a removal."""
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
