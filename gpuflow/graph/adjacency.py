"""The simple undirected graph under a network."""

from typing import NamedTuple

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.core.jit import lean_kernel, pointer


class Graph(NamedTuple):
    """An undirected graph in adjacency form, with no loops and no repeated edges.

    Node v's neighbours are neighbour[start[v] : start[v + 1]].
    """

    start: Ints  # int64
    neighbour: Ints  # int32

    @property
    def nodes(self) -> int:
        return self.start.size - 1


def simple_graph(tail: Ints, head: Ints, nodes: int) -> Graph:
    """The graph of these arcs without directions, loops or repeats. Both arrays are int32."""
    start, neighbour = np.zeros(nodes + 1, np.int64), np.empty(2 * tail.size, np.int32)
    _gather_neighbours(tail, head, start, neighbour, np.full(nodes, -1, np.int32))
    return Graph(start, neighbour[: start[-1]])


@lean_kernel
def _gather_neighbours(tail: Ints, head: Ints, starts: Ints, neighbours: Ints, seen: Ints) -> None:
    start, neighbour, seen_by = pointer(starts), pointer(neighbours), pointer(seen)
    for arc in range(tail.size):
        start[tail[arc]] += 1
        start[head[arc]] += 1
    for node in range(seen.size):
        start[node + 1] += start[node]
    for arc in range(tail.size):
        start[tail[arc]] -= 1
        neighbour[start[tail[arc]]] = head[arc]
        start[head[arc]] -= 1
        neighbour[start[head[arc]]] = tail[arc]
    kept = 0
    for node in range(seen.size):
        first, start[node], seen_by[node] = start[node], kept, node
        for entry in range(first, start[node + 1]):
            other = neighbour[entry]
            neighbour[kept] = other
            kept += seen_by[other] != node
            seen_by[other] = node
    start[seen.size] = kept


def renumbered(graph: Graph, order: Ints) -> Graph:
    """The subgraph on `order` (int32), whose node i is the old node order[i]."""
    label = np.full(graph.nodes, -1, np.int32)
    label[order] = np.arange(order.size, dtype=np.int32)
    start, neighbour = np.zeros(order.size + 1, np.int64), np.empty(graph.start[-1] + 1, np.int32)
    _renumber(graph, order, label, start, neighbour)
    return Graph(start, neighbour[: start[-1]])


@lean_kernel
def _renumber(graph: Graph, order: Ints, labels: Ints, start: Ints, neighbours: Ints) -> None:
    old_start, old = pointer(graph.start), pointer(graph.neighbour)
    label, neighbour, kept = pointer(labels), pointer(neighbours), 0
    for node in range(order.size):
        for entry in range(old_start[order[node]], old_start[order[node] + 1]):
            neighbour[kept] = label[old[entry]]
            kept += neighbour[kept] >= 0
        start[node + 1] = kept
