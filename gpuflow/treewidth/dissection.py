"""The recursion that turns separators into bags (Bodlaender, Gilbert, Hafsteinsson and Kloks)."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from gpuflow import _native
from gpuflow.core.arrays import Ints
from gpuflow.graph.adjacency import Graph, components, subgraph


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
    largest bag, which at most doubles the width.
    """
    whole = Piece(graph, np.arange(graph.nodes), graph.nodes)
    parts = components(graph, np.zeros(graph.nodes, bool))
    waiting = [(whole, part) for part in sorted(parts, key=len)]
    while waiting:
        around, part = waiting.pop()
        if part.size <= smallest:
            continue
        kept = np.concatenate([part, _native.neighbours(around.graph, part)])
        piece = Piece(subgraph(around.graph, kept), around.vertices[kept], part.size)
        if (separator := separate(piece)) is None:
            continue
        yield piece.vertices[separator[separator < piece.inner]]
        removed = np.arange(kept.size) >= piece.inner
        removed[separator] = True
        smallest = max(smallest, int(removed.sum()))
        waiting += [(piece, part) for part in sorted(components(piece.graph, removed), key=len)]
