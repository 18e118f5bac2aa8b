"""A tree decomposition, held in flat arrays, and the check that it is one."""

import operator
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import Any, Self

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.core.errors import InputError
from gpuflow.core.jit import lean_kernel


class Bags(Sequence[tuple[Any, ...]]):
    """The bags as a read-only sequence of tuples, made on demand."""

    def __init__(self, start: Ints, nodes: Ints, names: Sequence[Any] | None) -> None:
        self._start, self._nodes, self._names = start, nodes, names

    def __len__(self) -> int:
        return self._start.size - 1

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[bag] for bag in range(len(self))[index]]
        bag = range(len(self))[index]
        return self._members(self._start[bag], self._start[bag + 1])

    def __iter__(self) -> Iterator[tuple[Any, ...]]:
        return (self._members(begin, end) for begin, end in pairwise(self._start.tolist()))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Bags | list | tuple) and list(self) == list(other)

    def __repr__(self) -> str:
        return repr(list(self)) if len(self) <= 20 else f"<{len(self)} bags>"

    def _members(self, begin: int, end: int) -> tuple[Any, ...]:
        numbers = self._nodes[begin:end].tolist()
        return tuple(numbers if self._names is None else map(self._names.__getitem__, numbers))


@dataclass(frozen=True, init=False, eq=False, repr=False)
class TreeDecomposition:
    """Bags of nodes, and the edges of a tree over the bags. Both are numbered from 0.

    It decomposes a graph if both ends of every arc share a bag, and the bags that hold any one
    node form a connected, non-empty part of the tree.
    """

    bag_start: Ints
    """Bag i is bag_nodes[bag_start[i] : bag_start[i + 1]]."""
    bag_nodes: Ints
    edges: Ints
    """One row for each pair of bags that the tree joins."""
    names: Sequence[Any] | None = None
    """What `bags` calls each node, if not by its number."""

    def __init__(self, bags: Iterable[Iterable[int]], edges: Iterable[Iterable[int]] = ()) -> None:
        members = [list(dict.fromkeys(bag)) for bag in _rows(bags, "bags")]
        pairs = _rows(edges, "edges")
        for index, pair in enumerate(pairs):
            if len(pair) != 2:
                raise InputError(f"edges[{index}] must be a pair of bags, not {pair}")
        start = np.cumsum([0, *map(len, members)])
        self._hold(start, list(chain.from_iterable(members)), pairs)

    @classmethod
    def from_arrays(
        cls, bag_start: Ints, bag_nodes: Ints, edges: Ints, names: Sequence[Any] | None = None
    ) -> Self:
        """Take over flat arrays, in which no bag may list a node twice."""
        decomposition = cls.__new__(cls)
        decomposition._hold(bag_start, bag_nodes, edges)
        object.__setattr__(decomposition, "names", names)
        return decomposition

    def _hold(self, start: Any, nodes: Any, edges: Any) -> None:
        object.__setattr__(self, "bag_start", np.require(start, np.int64, ["C", "W"]))
        object.__setattr__(self, "bag_nodes", np.require(nodes, np.int32, ["C", "W"]))
        object.__setattr__(self, "edges", np.require(edges, np.int32, ["C", "W"]).reshape(-1, 2))

    @property
    def bags(self) -> Bags:
        return Bags(self.bag_start, self.bag_nodes, self.names)

    @property
    def width(self) -> int:
        """The size of the largest bag, less one."""
        return int(np.diff(self.bag_start).max(initial=0)) - 1

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, TreeDecomposition) or self.names != other.names:
            return False
        arrays = operator.attrgetter("bag_start", "bag_nodes", "edges")
        return all(map(np.array_equal, arrays(self), arrays(other)))

    def __repr__(self) -> str:
        return f"<TreeDecomposition of width {self.width} with {len(self.bags)} bags>"


def _rows(rows: Iterable[Iterable[int]], name: str) -> list[list[int]]:
    if not isinstance(rows, Iterable):
        raise InputError(f"{name} must be a collection, not {type(rows).__name__}")
    result = []
    for index, row in enumerate(rows):
        try:
            result.append([operator.index(value) for value in row])
        except TypeError:
            raise InputError(f"{name}[{index}] must be a collection of integers") from None
        for value in result[-1]:
            if not 0 <= value < 2**31:
                raise InputError(f"{name}[{index}] holds {value}, which is out of range")
    return result


def with_node_everywhere(decomposition: TreeDecomposition, node: int) -> TreeDecomposition:
    """Put `node` in every bag, so that arcs may join it to any other."""
    start, kept = decomposition.bag_start, decomposition.bag_nodes != node
    start = np.append(0, np.cumsum(kept))[start]
    members = np.insert(decomposition.bag_nodes[kept], start[:-1], node)
    return TreeDecomposition.from_arrays(
        start + np.arange(start.size), members, decomposition.edges
    )


def check_decomposition(
    decomposition: TreeDecomposition, tail: Ints, head: Ints, nodes: int, first_id: int = 0
) -> None:
    """Raise InputError unless this decomposes the graph, in time linear in their sizes.

    Messages number vertices and bags from `first_id`.
    """
    start, members = decomposition.bag_start, decomposition.bag_nodes
    beyond = np.flatnonzero((members < 0) | (members >= nodes))
    if beyond.size:
        bag = np.searchsorted(start, beyond[0], "right") - 1
        raise InputError(
            f"bag {bag + first_id} holds vertex {int(members[beyond[0]]) + first_id}, "
            f"but the graph has {nodes} vertices, numbered from {first_id}"
        )
    order, parent = rooted(decomposition, first_id)

    top = np.full(nodes, -1, np.int32)
    mark = np.full(nodes, -1, np.int32)
    vertex, bag = _find_tops(start, members, order, parent, top, mark)
    if vertex >= 0:
        one, other = sorted((top[vertex] + first_id, bag + first_id))
        raise InputError(
            f"vertex {vertex + first_id} is in bags {one} and {other}, "
            "but not in every bag between them"
        )
    if (top < 0).any():
        raise InputError(f"vertex {np.argmin(top) + first_id} is in no bag")

    mark.fill(-1)
    ends = (np.require(end, np.int32, ["C", "W"]) for end in (tail, head))
    rank = np.empty_like(order)
    rank[order] = np.arange(order.size)
    first, following = np.full(order.size, -1), np.empty(tail.size, np.int64)
    arc = _find_uncovered(start, members, *ends, top, rank, first, following, mark)
    if arc >= 0:
        u, v = tail[arc] + first_id, head[arc] + first_id
        raise InputError(f"edge {u} {v} is in no bag: none holds both of its ends")


def rooted(decomposition: TreeDecomposition, first_id: int = 0) -> tuple[Ints, Ints]:
    """The bags breadth first from bag 0, and each one's parent (−1 at the root).

    Raises InputError if the edges are not a tree.
    """
    bags, edges = len(decomposition.bags), decomposition.edges
    beyond = np.flatnonzero(((edges < 0) | (edges >= bags)).any(axis=1))
    if beyond.size:
        a, b = (bag + first_id for bag in edges[beyond[0]].tolist())
        raise InputError(
            f"tree edge {a} {b} names a missing bag: there are {bags}, numbered from {first_id}"
        )
    order, parent = np.zeros(bags, np.int32), np.full(bags, -2, np.int32)
    if bags:
        first, following = np.full(bags, -1), np.empty(edges.size, np.int64)
        closing = _root_tree(edges.ravel(), first, following, order, parent)
        if closing >= 0:
            a, b = edges[closing] + first_id
            raise InputError(f"tree edge {a} {b} closes a cycle, so the bags do not form a tree")
        if (parent == -2).any():
            raise InputError(
                f"bag {np.argmin(parent) + first_id} is not connected to bag {first_id}, "
                "so the bags do not form one tree"
            )
    return order, parent


@lean_kernel
def _root_tree(ends: Ints, first: Ints, following: Ints, order: Ints, parent: Ints) -> int:
    """Search from bag 0. Returns an edge that closes a cycle, or −1."""
    for end in range(ends.size):
        following[end], first[ends[end]] = first[ends[end]], end
    parent[0] = -1
    done, count = 0, 1
    while done < count:
        bag = order[done]
        done += 1
        end = first[bag]
        while end >= 0:
            other = ends[end ^ 1]
            if other != parent[bag]:
                if parent[other] != -2:
                    return end // 2
                parent[other], order[count] = bag, other
                count += 1
            end = following[end]
    return -1


@lean_kernel
def _find_tops(
    start: Ints, members: Ints, order: Ints, parent: Ints, top: Ints, mark: Ints
) -> tuple[int, int]:
    """Find each vertex's bag nearest the root. Returns a vertex with a second one, and that bag.

    Siblings are consecutive in `order`, so each parent is marked once.
    """
    marked = -1
    for bag in order:
        if parent[bag] != marked:
            marked = parent[bag]
            for i in range(start[marked], start[marked + 1]):
                mark[members[i]] = marked
        for i in range(start[bag], start[bag + 1]):
            vertex = members[i]
            if marked < 0 or mark[vertex] != marked:
                if top[vertex] >= 0:
                    return vertex, bag
                top[vertex] = bag
    return -1, -1


@lean_kernel
def _find_uncovered(
    start: Ints,
    members: Ints,
    tail: Ints,
    head: Ints,
    top: Ints,
    rank: Ints,
    first: Ints,
    following: Ints,
    mark: Ints,
) -> int:
    """An arc in no bag, or −1. Two subtrees meet only if one holds the lower of their tops."""
    for arc in range(tail.size - 1, -1, -1):
        a, b = top[tail[arc]], top[head[arc]]
        bag = a if rank[a] > rank[b] else b
        following[arc], first[bag] = first[bag], arc
    for bag in range(first.size):
        for i in range(start[bag], start[bag + 1]):
            mark[members[i]] = bag
        arc = first[bag]
        while arc >= 0:
            if mark[tail[arc]] != bag or mark[head[arc]] != bag:
                return arc
            arc = following[arc]
    return -1
