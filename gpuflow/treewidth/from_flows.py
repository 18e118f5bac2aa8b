"""Dong and Ye's Corollary 1.2: width O(treewidth · log n), from maximum flows.

Separators come from Arora and Kale's game on t terminals. Each round orders them by exp(−L)·g, for
a Gaussian g and the Laplacian L of the matchings so far, and matches the two halves by a flow with
at most κ through any vertex. docs/algorithm.md gives the game, the recursion and their bounds.
"""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from gpuflow._native import LocalSearch, degeneracy, trace_paths
from gpuflow.core.arrays import Floats, Ints
from gpuflow.core.control import Control, Stopped
from gpuflow.core.network import Status
from gpuflow.graph.adjacency import Graph, simple_graph
from gpuflow.graph.tree_decomposition import TreeDecomposition
from gpuflow.separator_tree.ordering import decomposition_order
from gpuflow.solving.maximum_flow import max_flow
from gpuflow.treewidth import vertex_cuts
from gpuflow.treewidth.orders import by_minimum_degree, minimal_bags, search_from
from gpuflow.treewidth.vertex_cuts import UNIT, BrandtWattenhofer, Piece, dissect, split_network

_SMALLEST_PIECE = 8
_SEARCH_WORK = 8
"""The local search gets this many times the work that it took to make the bags minimal."""
_OPENING_ROUNDS = 2
"""This many first rounds split by graph distance, as few matchings say little about a graph."""
_FEWEST_ROUNDS = 4

FindFlow = Callable[[Ints, Ints, Ints], tuple[Ints, Ints]]
"""A function from a `split_network` to a maximum flow and its cut's source side."""
Matching = tuple[Ints, Ints, Ints]
"""Pairs of terminals, and the amount between each pair."""


class Game(NamedTuple):
    """The last separator that a game found, if any, and how the game ended."""

    separator: Ints | None
    rounds: int
    mixed: bool
    """Whether it ended because the matchings had mixed, and not because t / κ was small enough."""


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

    def run(self, flow_method: str) -> TreeDecomposition:
        """Run the three stages, or as much of them as the time limit allows."""
        try:
            with self._control.phase("coarse separators"):
                self.split_coarsely()
            with self._control.phase("flow separators"):
                self.split_by_flows(flow_method)
        except Stopped:
            warnings.warn(
                "the time limit ended the flow method early; what it had not yet split was "
                "ordered by minimum degree, so its bound on the width may not hold",
                stacklevel=4,
            )
        return self.narrowed()

    def split_coarsely(self) -> None:
        finder = BrandtWattenhofer(self._random, self._control.check)
        self._split(lambda piece: finder.separator(piece.interior))
        self._coarse = self._tidy_search()

    def split_by_flows(self, flow_method: str) -> list[Game]:
        """Dissect the graph afresh, after `split_coarsely`. Returns the games that it took."""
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
            # A separator of the boundary shrinks it. One that has none is small, and may grow.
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


def balanced_separator(
    graph: Graph,
    terminals: Ints,
    nodes: int,
    small_enough: float,
    find_flow: FindFlow,
    random: np.random.Generator,
) -> Game:
    """Play for a separator of a connected graph, smaller than the terminals on either side.

    Each side, with the separator, has 1 / polylog n of the terminals. If the game finds none,
    there are O(treewidth · log n) terminals. It stops early once t / κ ≤ `small_enough`. With
    `nodes` in the whole graph, it mistakes the matchings for mixed about once in `nodes`² games.
    """
    size, log_size = terminals.size, math.log(terminals.size)
    best, congestion = None, UNIT
    matchings: list[Matching] = []
    # This much flow may go unrouted in all. It is under half of any of the expander's cuts.
    spare = UNIT * size * log_size / 13
    for played in count():
        if played >= _FEWEST_ROUNDS and UNIT * size <= small_enough * congestion:
            break
        if played < _OPENING_ROUNDS:
            position = vertex_cuts.difference_of_distances(graph, terminals, random)
        else:
            position = _heat_kernel(matchings, random.standard_normal(size))
            if np.linalg.norm(position) < nodes**-3.0:
                return Game(best, played, mixed=True)
        order = np.argsort(position, kind="stable")
        halves = np.array([order[: size // 2], order[size - size // 2 :]])
        senders, receivers = terminals[halves]
        while True:
            flow, source_side = find_flow(*split_network(graph, senders, receivers, congestion))
            if (missing := (UNIT - flow[: senders.size]).sum()) <= spare / (played + 2 * log_size):
                break
            # The cut has more than κ terminals on each side for each of its vertices, so κ rises.
            near, best, far = vertex_cuts.sides_of(graph, source_side)
            smaller_side = size - max(near[terminals].sum(), far[terminals].sum())
            congestion = max(math.ceil(UNIT * smaller_side / best.size), congestion * 17 // 16)
        spare -= missing
        matchings.append(_matching(graph, terminals, halves, flow))
    return Game(best, played, mixed=False)


def _heat_kernel(matchings: list[Matching], vector: Floats) -> Floats:
    """exp(−L)·vector less its mean, as (I − L/k)^k with k at least twice L's norm."""
    one, other, amount = map(np.concatenate, zip(*matchings, strict=True))
    steps = 4 * len(matchings)
    weight = amount / (UNIT * steps)
    vector = vector - vector.mean()
    for _ in range(steps):
        moved = weight * (vector[one] - vector[other])
        vector += np.bincount(other, moved, vector.size) - np.bincount(one, moved, vector.size)
    return vector - vector.mean()  # Again, as rounding errors in the mean do not decay.


def _matching(graph: Graph, terminals: Ints, halves: Ints, flow: Ints) -> Matching:
    """The ends of a flow's paths, as places in `terminals`. What did not fit is paired anyhow."""
    at_ends = flow[: halves.size].reshape(2, -1)
    one, other = map(np.repeat, halves, UNIT - at_ends)
    place, sent, received = np.zeros((3, graph.nodes), np.int64)
    place[terminals] = np.arange(terminals.size)
    sent[terminals[halves[0]]], received[terminals[halves[1]]] = at_ends
    along = flow[halves.size + graph.nodes :].astype(np.int64)
    paths = trace_paths(graph, along, sent, received).reshape(-1, 3).T
    amount = np.append(paths[2], np.ones_like(one))
    return np.append(place[paths[0]], one), np.append(place[paths[1]], other), amount
