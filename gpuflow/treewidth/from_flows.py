"""Dong and Ye's Corollary 1.2: width O(treewidth · log n), from maximum flows."""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from gpuflow._native import LocalSearch, degeneracy
from gpuflow.core.arrays import Ints
from gpuflow.core.control import Control, Stopped
from gpuflow.core.network import Status
from gpuflow.graph.adjacency import Graph, simple_graph
from gpuflow.graph.tree_decomposition import TreeDecomposition
from gpuflow.separator_tree.ordering import decomposition_order
from gpuflow.solving.maximum_flow import max_flow
from gpuflow.treewidth.cut_matching import Game, balanced_separator
from gpuflow.treewidth.dissection import Piece, dissect
from gpuflow.treewidth.orders import by_minimum_degree, minimal_bags, search_from
from gpuflow.treewidth.vertex_cuts import BrandtWattenhofer

_SMALLEST_PIECE = 8
_SEARCH_WORK = 8
"""The local search gets this many times the work that it took to make the bags minimal."""


def decompose_by_flows(
    graph: Graph, flow_method: str, random: np.random.Generator, control: Control
) -> TreeDecomposition:
    """Run the flow method's three stages, or as much of them as the time limit allows."""
    method = FlowMethod(graph, random, control)
    try:
        with control.phase("coarse separators"):
            method.split_coarsely()
        with control.phase("flow separators"):
            method.split_by_flows(flow_method)
    except Stopped:
        warnings.warn(
            "the time limit ended the flow method early; what it had not yet split was ordered "
            "by minimum degree, so its bound on the width may not hold",
            stacklevel=4,
        )
    return method.narrowed()


class FlowMethod:
    """A coarse decomposition, a fine one from flows that may run on it, and a local search.

    The flows give the bound on the width. The widths seen in practice are the search's, since the
    recursion leaves a piece's separator and its boundary in one bag.
    """

    def __init__(self, graph: Graph, random: np.random.Generator, control: Control) -> None:
        self._graph, self._random, self._control = graph, random, control
        self._degeneracy = degeneracy(graph)
        self._coarse: LocalSearch | None = None
        self.separators: list[Ints] = []
        """The coarse separators while they are being found, and then those from flows."""

    def split_coarsely(self) -> None:
        finder = BrandtWattenhofer(self._random, self._control.check)
        self._split(lambda piece: finder.separator(piece.interior))
        self._coarse = self._tidy_search()

    def split_by_flows(self, flow_method: str) -> list[Game]:
        """Dissect the graph afresh, after `split_coarsely`. Returns the games that it took.

        Boundaries stay within O(treewidth · log n). One larger than that has a separator smaller
        than either of its sides, which leaves every part with a smaller boundary. Any other piece
        can afford to be cut in half.
        """
        assert self._coarse is not None
        nodes, games = self._graph.nodes, []
        coarse_step = decomposition_order(minimal_bags(self._coarse), nodes)
        small_enough = 8 * (self._degeneracy + 1) * math.log2(nodes)

        def play(graph: Graph, vertices: Ints, terminals: Ints) -> Ints | None:
            flows = partial(self._find_flow, flow_method, coarse_step[vertices])
            game = balanced_separator(graph, terminals, nodes, small_enough, flows, self._random)
            games.append(game)
            return game.separator

        def separate(piece: Piece) -> Ints | None:
            boundary = np.arange(piece.inner, piece.graph.nodes)
            found = play(piece.graph, piece.vertices, boundary) if boundary.size >= 4 else None
            if found is None:
                found = play(piece.interior, piece.vertices[: piece.inner], np.arange(piece.inner))
            return found

        self._split(separate)
        return games

    def narrowed(self) -> TreeDecomposition:
        """The bags made minimal and briefly searched, or the coarse ones if those are narrower."""
        search = self._tidy_search()
        with suppress(Stopped), self._control.phase("search"):
            search.improve(_SEARCH_WORK * search.work, self._degeneracy, self._control.check)
        if self._coarse is not None and self._coarse.width < search.width:
            search = self._coarse
        return minimal_bags(search)

    def _split(self, separate: Callable[[Piece], Ints | None]) -> None:
        self.separators = []
        self.separators.extend(dissect(self._graph, separate, _SMALLEST_PIECE))

    def _tidy_search(self) -> LocalSearch:
        step = by_minimum_degree(self._graph, self.separators)
        search = search_from(self._graph, step, int(self._random.integers(2**31)))
        search.improve(math.inf, self._graph.nodes, lambda: None)
        return search

    def _find_flow(
        self, method: str, coarse_step: Ints, tail: Ints, head: Ints, capacity: Ints
    ) -> tuple[Ints, Ints]:
        source, guide = 2 * coarse_step.size, None
        if method in ("ipm", "robust"):
            # Both halves of a vertex keep its place in the coarse order. The terminals go last.
            step = np.r_[coarse_step, coarse_step, [self._graph.nodes] * 2].astype(np.int32)
            guide = minimal_bags(search_from(simple_graph(tail, head, source + 2), step))
        given, check = (tail, head, capacity, source, source + 1), self._control.check
        cut = max_flow(*given, method=method, decomposition=guide, callback=lambda _: check())
        if cut.flow is None or cut.source_side is None:
            raise Stopped(Status.TIME_LIMIT)
        return cut.flow, cut.source_side
