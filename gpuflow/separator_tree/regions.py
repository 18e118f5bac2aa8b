"""Cuts a graph into a few large regions, for sampled elimination.

Sampling finds its own order within a front, and its cost hardly depends on the width. All that it
needs from the tree is independent work for threads, in pieces that suit the cache.
"""

import numpy as np

from gpuflow import _native
from gpuflow.core.arrays import Ints
from gpuflow.core.workers import Check
from gpuflow.graph.adjacency import Graph, levels_from_afar, subgraph
from gpuflow.separator_tree.ordering import ordinary_nodes

_LEAST_EDGES = 40_000
"""A graph with fewer edges is not cut, as it is not worth a second thread."""
_REGION_NODES = 60_000
_SMALL_CUT = 0.02
"""A cut of at most this share of the nodes is taken without searching for a better one."""
_LARGE_CUT = 0.05
"""Below a cut of over this share of the nodes, regions are kept few, as each carries the cut."""
_LARGEST_CUT = 0.15
"""A cut of over this share of the nodes is not made, since it would hold most of the work."""


def region_order(graph: Graph, check: Check) -> tuple[Ints, Ints]:
    """An order that keeps neighbours close, and each node's step, which is its region or cut."""
    ordinary = ordinary_nodes(graph)
    inner = subgraph(graph, ordinary) if ordinary.size < graph.nodes else graph
    halvings = max(1, round(np.log2(1 + inner.nodes / _REGION_NODES)))
    groups = _dissect(inner, ordinary, halvings, check)
    groups[-1] = np.append(groups[-1], np.delete(np.arange(graph.nodes, dtype=np.int32), ordinary))
    order, step = np.concatenate(groups), np.empty(graph.nodes, np.int32)
    step[order] = np.repeat(np.arange(len(groups)), [group.size for group in groups])
    return order, step


def _dissect(
    graph: Graph, names: Ints, halvings: int, check: Check, may_search: bool = True
) -> list[Ints]:
    """Split the nodes, given by their `names`, into regions and cuts, in elimination order."""
    if graph.neighbour.size < 2 * _LEAST_EDGES:
        return [names]
    check()
    # The caller's own numbers often follow time or space, and then cut better than a search does.
    *halves, cut = _halves(graph)
    if may_search and cut.size > _SMALL_CUT * graph.nodes:
        order = levels_from_afar(graph, np.arange(graph.nodes, dtype=np.int32))[0]
        by_search = subgraph(graph, order)
        *rival_halves, rival_cut = _halves(by_search)
        may_search = rival_cut.size < 2 * cut.size
        if rival_cut.size < cut.size:
            halves, cut, graph, names = rival_halves, rival_cut, by_search, names[order]
    if cut.size > _LARGEST_CUT * graph.nodes:
        return [names]
    if cut.size > _LARGE_CUT * graph.nodes:
        halvings = min(halvings, 2)
    groups = []
    for half in halves:
        if halvings == 1:
            groups.append(names[half])
        else:
            part = subgraph(graph, half)
            groups += _dissect(part, names[half], halvings - 1, check, may_search)
    return [*groups, names[cut]]


def _halves(graph: Graph) -> tuple[Ints, Ints, Ints]:
    """Halve the nodes by their numbers. Returns the two halves and the cut between them."""
    nodes = np.arange(graph.nodes, dtype=np.int32)
    middle = int(np.searchsorted(graph.start, graph.start[-1] // 2))
    # The cut comes out of the second half, so the first gives up half as many nodes.
    middle = max(middle - _native.neighbours(graph, nodes[:middle]).size // 2, middle // 2)
    cut = _native.neighbours(graph, nodes[:middle])
    return nodes[:middle], np.delete(nodes[middle:], cut - middle), cut
