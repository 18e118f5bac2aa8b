"""Dong and Ye's Corollary 1.2: width O(treewidth · log n), from maximum flows."""

import math
import warnings
from contextlib import suppress

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.core.control import Control, Stopped
from gpuflow.core.network import Status
from gpuflow.graph.adjacency import Graph
from gpuflow.graph.traversal import degeneracy
from gpuflow.graph.tree_decomposition import TreeDecomposition
from gpuflow.solving.maximum_flow import max_flow
from gpuflow.treewidth.cut_matching import FindFlow, balanced_separator
from gpuflow.treewidth.dissection import Dissection, Piece
from gpuflow.treewidth.local_search import LocalSearch
from gpuflow.treewidth.orders import by_minimum_degree, order_bags
from gpuflow.treewidth.small_separators import BrandtWattenhofer

_SMALLEST_PIECE = 8
_SEARCH_WORK = 4
"""As a multiple of the work of making the bags minimal."""


def decompose_by_flows(
    graph: Graph, flow_method: str, random: np.random.Generator, control: Control
) -> TreeDecomposition:
    """A coarse decomposition, then a fine one from flows that may run on the coarse one.

    The recursion leaves a piece's separator and its boundary in one bag, which costs a constant
    factor. A short local search wins most of that back.
    """
    coarse, fine = Dissection(graph), Dissection(graph)
    searches: list[LocalSearch] = []
    try:
        with control.phase("coarse separators"):
            finder = BrandtWattenhofer(random, control)
            coarse.run(lambda piece: finder.separator(piece.interior), _SMALLEST_PIECE)
            searches.append(_minimal_bags(graph, coarse, random))
        with control.phase("flow separators"):
            flows = FlowSeparators(graph, searches[0].decomposition(), flow_method, random, control)
            fine.run(flows.separator, _SMALLEST_PIECE)
    except Stopped:
        warnings.warn(
            "the time limit ended the flow method early; what it had not yet split was ordered "
            "by minimum degree, so its bound on the width may not hold",
            stacklevel=4,
        )
    last = _minimal_bags(graph, fine if searches else coarse, random)
    with suppress(Stopped), control.phase("search"):
        last.improve(_SEARCH_WORK * last.work, degeneracy(graph), control)
    return min([last, *searches], key=lambda search: search.width).decomposition()


def _minimal_bags(graph: Graph, dissection: Dissection, random: np.random.Generator) -> LocalSearch:
    bags = order_bags(graph, dissection.steps(by_minimum_degree))
    search = LocalSearch(graph, bags, int(random.integers(2**31)))
    search.tidy()
    return search


class FlowSeparators:
    """Chooses each piece's separator so that boundaries stay within O(treewidth · log n).

    A boundary larger than that has a separator smaller than either of its sides, which leaves
    every part with a smaller boundary. Any other piece can afford to be cut in half.
    """

    def __init__(
        self,
        graph: Graph,
        coarse: TreeDecomposition,
        flow_method: str,
        random: np.random.Generator,
        control: Control,
    ) -> None:
        self._nodes, self._coarse, self._flow_method = graph.nodes, coarse, flow_method
        self._random, self._control = random, control
        self._small_enough = 8 * (degeneracy(graph) + 1) * math.log2(graph.nodes)

    def separator(self, piece: Piece) -> Ints | None:
        boundary = np.arange(piece.inner, piece.graph.nodes)
        if boundary.size >= 4:
            separator = self._play(piece.graph, piece.vertices, boundary)
            if separator is not None:
                return separator
        return self._play(piece.interior, piece.vertices[: piece.inner], np.arange(piece.inner))

    def _play(self, graph: Graph, vertices: Ints, terminals: Ints) -> Ints | None:
        find_flow = self._flows_on(vertices)
        return balanced_separator(
            graph, terminals, self._nodes, self._small_enough, find_flow, self._random
        )

    def _flows_on(self, vertices: Ints) -> FindFlow:
        source = 2 * vertices.size
        guide = None
        if self._flow_method in ("ipm", "robust"):
            guide = split_decomposition(self._coarse, vertices, self._nodes)

        def find_flow(tail: Ints, head: Ints, capacity: Ints) -> tuple[Ints, Ints]:
            cut = max_flow(
                tail,
                head,
                capacity,
                source,
                source + 1,
                method=self._flow_method,
                decomposition=guide,
                callback=lambda _: self._control.check(),
            )
            if cut.flow is None or cut.source_side is None:
                raise Stopped(Status.TIME_LIMIT)
            return cut.flow, cut.source_side

        return find_flow


def split_decomposition(whole: TreeDecomposition, vertices: Ints, nodes: int) -> TreeDecomposition:
    """A decomposition of the split network on k connected vertices.

    It keeps the bags that hold one of them. vertices[i] becomes the nodes i and k + i, and every
    bag gains the source 2k and the sink 2k + 1.
    """
    k = vertices.size
    place = np.full(nodes, -1)
    place[vertices] = np.arange(k)
    entries = np.flatnonzero(place[whole.bag_nodes] >= 0)
    members = place[whole.bag_nodes[entries]]
    kept, size = np.unique(
        np.searchsorted(whole.bag_start, entries, "right") - 1, return_counts=True
    )
    ends = np.cumsum(size)
    pairs = np.insert(np.column_stack([members, k + members]), ends, [2 * k, 2 * k + 1], axis=0)
    edges = np.searchsorted(kept, whole.edges[np.isin(whole.edges, kept).all(axis=1)])
    return TreeDecomposition.from_arrays(
        np.append(0, 2 * np.cumsum(size + 1)), pairs.ravel(), edges
    )
