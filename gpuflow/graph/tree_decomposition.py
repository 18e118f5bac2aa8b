"""A tree decomposition, held in flat arrays, and the check that it is one."""

import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, Self

import numpy as np

from gpuflow import _native
from gpuflow.core.arrays import Ints
from gpuflow.core.errors import InputError


class Bags(Sequence[tuple[Any, ...]]):
    """The bags as a read-only sequence of tuples, made on demand."""

    _names: Sequence[Any] | None = None  # The first version's pickles have none.

    def __init__(self, start: Ints, nodes: Ints, names: Sequence[Any] | None) -> None:
        self._start, self._nodes, self._names = start, nodes, names

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)

    def __len__(self) -> int:
        return self._start.size - 1

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[bag] for bag in range(len(self))[index]]
        bag = range(len(self))[index]
        numbers = self._nodes[self._start[bag] : self._start[bag + 1]].tolist()
        return tuple(numbers if self._names is None else map(self._names.__getitem__, numbers))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Bags | list | tuple) and list(self) == list(other)

    def __repr__(self) -> str:
        return repr(list(self)) if len(self) <= 20 else f"<{len(self)} bags>"


@dataclass(frozen=True, init=False, eq=False, repr=False)
class TreeDecomposition:
    """Bags of nodes, and the edges of a tree over the bags. Both are numbered from 0.

    It decomposes a graph if both ends of every arc share a bag, and the bags that hold any one
    node form a connected, non-empty part of the tree.
    """

    __module__ = "gpuflow"

    bag_start: Ints
    """Bag i is bag_nodes[bag_start[i] : bag_start[i + 1]]."""
    bag_nodes: Ints
    edges: Ints
    """One row for each pair of bags that the tree joins."""
    names: Sequence[Any] | None = None
    """The name under which `bags` lists each node. None means its number."""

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
        """Make a decomposition from flat arrays, in which no bag may list a node twice."""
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
    kept = decomposition.bag_nodes != node
    start = np.append(0, np.cumsum(kept))[decomposition.bag_start]
    members = np.insert(decomposition.bag_nodes[kept], start[:-1], node)
    start += np.arange(start.size)
    return TreeDecomposition.from_arrays(start, members, decomposition.edges)


def check_decomposition(
    decomposition: TreeDecomposition, tail: Ints, head: Ints, nodes: int, first_id: int = 0
) -> None:
    """Raise InputError unless the bags and their tree decompose the graph. It takes linear time.

    Messages number vertices and bags from `first_id`.
    """
    bags = decomposition.bag_start, decomposition.bag_nodes, decomposition.edges
    tail, head = (np.ascontiguousarray(ends, np.int32) for ends in (tail, head))
    fault, named = _native.decomposition_fault(*bags, tail, head, nodes)
    if fault:
        facts = {"nodes": nodes, "bags": bags[0].size - 1, "numbered": f"numbered from {first_id}"}
        raise InputError(fault.format(*(number + first_id for number in named.tolist()), **facts))
