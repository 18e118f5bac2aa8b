"""Tree decompositions from elimination orders.

Each order leaves the hubs to the end, since they would be visited at every step.
"""

from collections.abc import Sequence

import numpy as np

from gpuflow._native import LocalSearch, eliminate, level_cuts, minimum_degree
from gpuflow.core.arrays import Ints
from gpuflow.core.errors import InputError
from gpuflow.core.limits import memory_size
from gpuflow.core.workers import Check
from gpuflow.graph.adjacency import Graph, levels_from_afar, subgraph
from gpuflow.graph.tree_decomposition import TreeDecomposition
from gpuflow.separator_tree.metis import nested_dissection
from gpuflow.separator_tree.ordering import hubs_last, ordinary_nodes

_BYTES_PER_ENTRY = 64
_TOO_WIDE = "the graph is so wide that its bags would not fit in memory"


def by_minimum_degree(
    graph: Graph, separators: Sequence[Ints] = (), random: np.random.Generator | None = None
) -> Ints:
    """Minimum degree's order, followed by the separators from the last. `random` breaks ties."""
    stage, kept = np.zeros(graph.nodes, np.int32), ordinary_nodes(graph)
    for index, separator in enumerate(reversed(separators), 1):
        stage[separator] = index
    if random:
        random.shuffle(kept)
    if (step := minimum_degree(subgraph(graph, kept), stage=stage[kept])) is None:
        raise InputError(_TOO_WIDE)
    return np.where(stage, stage + np.int32(graph.nodes), hubs_last(step, kept, graph.nodes))


def by_nested_dissection(graph: Graph, random: np.random.Generator, check: Check) -> Ints | None:
    """METIS's order, or where it cannot run, the order from cuts along breadth-first levels."""
    kept = ordinary_nodes(graph)
    step = nested_dissection(subgraph(graph, kept), int(random.integers(2**31)), check)
    if step is None:
        random.shuffle(kept)
        inner = subgraph(graph, kept)
        step = minimum_degree(inner, check, *level_cuts(inner, 1, check))
    return None if step is None else hubs_last(step, kept, graph.nodes)


def by_sweep(graph: Graph, widest: int) -> Ints | None:
    """Reverse breadth-first order from a far vertex. None if a level has over `widest` vertices."""
    order, depth = levels_from_afar(graph, ordinary_nodes(graph))
    level = np.cumsum((np.diff(depth, prepend=0) != 0) | (depth == 0))
    if np.bincount(level).max(initial=0) > widest:
        return None
    return hubs_last(np.arange(order.size), order[::-1], graph.nodes)


def search_from(graph: Graph, step: Ints, seed: int = 0) -> LocalSearch:
    """A local search that starts from the bags of eliminating vertices by rising step."""
    if (forest := eliminate(graph, step, memory_size() / _BYTES_PER_ENTRY)) is None:
        raise InputError(_TOO_WIDE)
    return LocalSearch(graph, forest, seed)


def minimal_bags(search: LocalSearch) -> TreeDecomposition:
    search.improve(np.inf, search.width, lambda: None)
    return TreeDecomposition.from_arrays(*search.bags())
