"""Dissects a graph by vertex separators, which are minimum cuts of its *split network*.

Vertex v becomes the arc v → n + v, and an edge uv the arcs n + u → v and n + v → u. The source 2n
feeds some senders, and the sink 2n + 1 drains some receivers. Edges are too wide to be cut, so the
source's side of a cut *enters* each vertex of a separator, but does not *pass* it.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from gpuflow._native import distances, neighbours, search_arcs
from gpuflow.core.arrays import Flags, Floats, Ints
from gpuflow.core.workers import Check
from gpuflow.exact.cuts import maximum_flow
from gpuflow.graph.adjacency import Graph, components, indices, subgraph

UNIT = 16
"""Each sender or receiver has this much flow, so that a vertex can take a fraction of that."""
_LARGEST_SHARE = 3 / 4


class Piece(NamedTuple):
    """A connected set of *inner* vertices, followed by its *boundary*: their other neighbours."""

    graph: Graph
    vertices: Ints
    """The number of each of the piece's vertices in the whole graph."""
    inner: int

    @property
    def interior(self) -> Graph:
        return subgraph(self.graph, np.arange(self.inner, dtype=np.int32))


def dissect(
    graph: Graph, separate: Callable[[Piece], Ints | None], smallest: int
) -> Iterator[Ints]:
    """Yield each piece's separator, before those of the smaller pieces into which the rest falls.

    A piece's bag is its boundary and its separator, which must hold an inner vertex. A piece is
    left whole if `separate` declines, or if it has no more inner vertices than `smallest` or the
    largest bag, which at most doubles the width (Bodlaender, Gilbert, Hafsteinsson and Kloks).
    """
    whole = Piece(graph, np.arange(graph.nodes), graph.nodes)
    parts = components(graph, np.zeros(graph.nodes, bool))
    waiting = [(whole, part) for part in sorted(parts, key=len)]
    while waiting:
        around, part = waiting.pop()
        if part.size <= smallest:
            continue
        kept = np.concatenate([part, neighbours(around.graph, part)])
        piece = Piece(subgraph(around.graph, kept), around.vertices[kept], part.size)
        if (separator := separate(piece)) is None:
            continue
        yield piece.vertices[separator[separator < piece.inner]]
        removed = np.arange(kept.size) >= piece.inner
        removed[separator] = True
        smallest = max(smallest, int(removed.sum()))
        waiting += [(piece, part) for part in sorted(components(piece.graph, removed), key=len)]


def split_network(
    graph: Graph, senders: Ints, receivers: Ints, congestion: int
) -> tuple[Ints, Ints, Ints]:
    """The tails, heads and capacities of the senders', receivers', vertices' and edges' arcs."""
    n, vertices = graph.nodes, np.arange(graph.nodes)
    source, sink = np.full(senders.size, 2 * n), np.full(receivers.size, 2 * n + 1)
    leaving = np.repeat(n + vertices, np.diff(graph.start))
    tail = np.concatenate([source, n + receivers, vertices, leaving], dtype=np.int32)
    head = np.concatenate([senders, sink, n + vertices, graph.neighbour], dtype=np.int32)
    counts = senders.size + receivers.size, n, leaving.size
    return tail, head, np.repeat([UNIT, congestion, UNIT * n], counts)


def sides_of(graph: Graph, source_side: Ints) -> tuple[Flags, Ints, Flags]:
    """The vertices that a cut's source side passes, those that it only enters, and the rest."""
    inside = np.zeros(2 * graph.nodes + 2, bool)
    inside[source_side] = True
    entered, passed = inside[:-2].reshape(2, -1)
    return passed, indices(entered & ~passed), ~entered & ~passed


def minimum_cut(
    graph: Graph, senders: Ints, receivers: Ints, order: Ints, check: Check
) -> tuple[Flags, Ints, Flags]:
    """The `sides_of` a least separator, which may hold senders and receivers.

    Among equals it is well balanced: the senders' side takes vertices in this order, each with all
    that it reaches in the residual graph, until that side is nearest to a half.
    """
    n = graph.nodes
    tail, head, capacity = split_network(graph, senders, receivers, 1)
    found = maximum_flow(tail, head, capacity, 2 * n + 2, source=2 * n, sink=2 * n + 1, check=check)
    ahead, back = found.flow < capacity, found.flow > 0
    residual = np.append(tail[ahead], head[back]), np.append(head[ahead], tail[back])
    roots = np.append(2 * n, n + order[~found.sink_side[n + order]]).astype(np.int32)
    reached, via = search_arcs(2 * n + 2, *residual, roots)
    ends = np.append(np.flatnonzero(via[reached] < 0)[1:], reached.size)
    return sides_of(graph, reached[: ends[abs(ends - n).argmin()]])


def difference_of_distances(
    graph: Graph, among: Ints, random: np.random.Generator, is_far: bool = True
) -> Floats:
    """Place some vertices on a line, from a random one to the farthest from it or to any other."""
    one = distances(graph, random.choice(among))[among]
    other = distances(graph, among[one.argmax()] if is_far else random.choice(among))[among]
    return one - other + random.random(among.size)


def sparsest_cut(graph: Graph, random: np.random.Generator, check: Check) -> Ints | None:
    """The separator of least size ÷ smaller side among four, if any is roughly balanced.

    Each parts the fifth of the graph that is nearest to one vertex from that nearest to another.
    """
    best, sparsity, fifth = None, np.inf, 1 + graph.nodes // 5
    for is_far in False, True, False, True:
        order = difference_of_distances(graph, np.arange(graph.nodes), random, is_far).argsort()
        near, cut, far = minimum_cut(graph, order[:fifth], order[-fifth:], order, check)
        smaller = min(near.sum(), far.sum())
        if 8 * smaller >= graph.nodes and cut.size < sparsity * smaller:
            best, sparsity = cut, cut.size / smaller
    return best


class BrandtWattenhofer:
    """Finds a separator of Õ(K²) vertices in a graph that has a balanced one of K.

    From a random pair, take the best balanced minimum cut. If it is unbalanced, contract it into
    its smaller side, which raises the connectivity, and go on until that passes K. Remove all the
    cuts met, and repeat on the largest component. K is found by doubling, and is kept for the next
    graph.
    """

    def __init__(self, random: np.random.Generator, check: Check) -> None:
        self._random, self._check, self._guess = random, check, 1

    def separator(self, graph: Graph) -> Ints | None:
        """A balanced separator of a connected graph, or None if it has at most 4K vertices."""
        while 4 * self._guess < graph.nodes:
            removed = np.zeros(graph.nodes, bool)
            largest: Ints = np.arange(graph.nodes, dtype=np.int32)
            allowed = _LARGEST_SHARE * graph.nodes
            for _ in range(graph.nodes.bit_length()):
                removed[largest[self._cuts_of_a_pair(subgraph(graph, largest), allowed)]] = True
                largest = max(components(graph, removed), key=len, default=largest[:0])
                if largest.size <= allowed:
                    return np.flatnonzero(removed)
            self._guess *= 2
        return None

    def _cuts_of_a_pair(self, graph: Graph, allowed: float) -> Ints:
        one, other = pair = self._random.integers(graph.nodes, size=(2, 1), dtype=np.int32)
        order = np.argsort(distances(graph, one[0]) - distances(graph, other[0]))
        ends, met = [np.append(side, neighbours(graph, side)) for side in pair], [one[:0]]
        while True:
            self._check()
            near, cut, far = minimum_cut(graph, ends[0], ends[1], order, self._check)
            if cut.size > self._guess:
                return np.concatenate(met)
            if max(near.sum(), far.sum()) <= allowed:
                return cut
            met.append(cut)
            is_far = bool(far.sum() < near.sum())
            grown = indices(~near if is_far else ~far)
            ends[is_far] = np.append(grown, neighbours(graph, grown))
