"""The simple undirected graph under a network, and its breadth-first orders.

In a `Graph`, vertex v's neighbours are neighbour[start[v] : start[v + 1]]. Lists of vertices are
int32.
"""

import numpy as np

from gpuflow import _native
from gpuflow._native import Graph as Graph
from gpuflow._native import subgraph as subgraph
from gpuflow.core.arrays import Flags, Ints


def simple_graph(tail: Ints, head: Ints, nodes: int, threads: int = 1) -> Graph:
    """The graph of these arcs without directions, loops or repeats. The ends may be strided."""
    return _native.simple_graph(tail.ravel(), head.ravel(), nodes, threads)


def indices(flags: Flags) -> Ints:
    """The positions of the flags that are set, as the int32 that compiled code takes."""
    if flags.all():
        return np.arange(flags.size, dtype=np.int32)
    return np.flatnonzero(flags).astype(np.int32)


def levels_from_afar(graph: Graph, vertices: Ints) -> tuple[Ints, Ints]:
    """The vertices in breadth-first order, and their depths, from where a first search ended."""
    return _native.levels(graph, _native.levels(graph, vertices)[0][::-1].copy())


def components(graph: Graph, removed: Flags) -> list[Ints]:
    """The vertices of each component of the graph without `removed`, in breadth-first order."""
    order, depth = _native.levels(graph, indices(~removed))
    return np.split(order, np.flatnonzero(depth == 0))[1:]
