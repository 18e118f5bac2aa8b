"""What OR-Tools' two flow models share: a growing list of arcs, and the flows on them.

Programs call the singular methods once for every arc. So each first tries the shortest way, and
only if that fails looks at its arguments, to convert them or to say what is wrong.
"""

import operator
import struct
from array import array
from typing import Any, NamedTuple

import numpy as np

from gpuflow.compat.ortools._arguments import (
    INTEGER_TYPES,
    broadcast,
    check_positions,
    integer,
    look_up,
    position,
)
from gpuflow.core.arrays import Ints
from gpuflow.core.errors import InputError
from gpuflow.core.limits import check_size

_FIELDS = 4
_TAIL, _HEAD, _CAPACITY, _COST = range(_FIELDS)
_pack_arc = struct.Struct("QQqq").pack
"""Refuses anything but integers that fit, and negative nodes."""


class Arcs(NamedTuple):
    """A copy of a model's arcs: int32 ends, and int64 numbers."""

    tail: Ints
    head: Ints
    capacity: Ints
    cost: Ints

    def extended(self, tail: Any, head: Any, capacity: Any, cost: Any) -> "Arcs":
        return Arcs(
            np.concatenate([self.tail, tail], dtype=np.int32),
            np.concatenate([self.head, head], dtype=np.int32),
            np.concatenate([self.capacity, capacity]),
            np.concatenate([self.cost, cost]),
        )


class ArcModel:
    """Arcs numbered in the order of their adding. Nodes appear when they are first mentioned."""

    def __init__(self) -> None:
        self._rows = array("q")
        """Each arc's tail, head, capacity and cost in turn."""
        self._arc_count = self._node_count = 0
        self._supply = array("q")
        """It has room for more nodes than there are."""
        self._flow: Any = None
        """An array("q") after a solve, as that is the quickest to read one entry from."""

    def num_nodes(self) -> int:
        return self._node_count

    def num_arcs(self) -> int:
        return self._arc_count

    def tail(self, arc: int) -> int:
        if type(arc) is not int or not 0 <= arc < self._arc_count:
            arc = position("arc", arc, self._arc_count)
        return self._rows[_FIELDS * arc + _TAIL]

    def head(self, arc: int) -> int:
        if type(arc) is not int or not 0 <= arc < self._arc_count:
            arc = position("arc", arc, self._arc_count)
        return self._rows[_FIELDS * arc + _HEAD]

    def capacity(self, arc: int) -> int:
        if type(arc) is not int or not 0 <= arc < self._arc_count:
            arc = position("arc", arc, self._arc_count)
        return self._rows[_FIELDS * arc + _CAPACITY]

    def set_arc_capacity(self, arc: int, capacity: int) -> None:
        if type(arc) is not int or not 0 <= arc < self._arc_count:
            arc = position("arc", arc, self._arc_count)
        try:
            self._rows[_FIELDS * arc + _CAPACITY] = capacity
        except (TypeError, OverflowError):
            self._rows[_FIELDS * arc + _CAPACITY] = integer("capacity", capacity)

    def flow(self, arc: int) -> int:
        try:
            if arc >= 0:
                return self._flow[arc]
        except (TypeError, ValueError, IndexError):
            pass
        return self._flow[position("arc", arc, len(solved(self._flow)))]

    def flows(self, arcs: Any) -> Any:
        if type(arcs) in INTEGER_TYPES:
            return self.flow(arcs)
        return look_up("arc", arcs, np.frombuffer(solved(self._flow), np.int64))

    NumNodes, NumArcs, Tail, Head, Capacity = num_nodes, num_arcs, tail, head, capacity
    SetArcCapacity, Flow = set_arc_capacity, flow

    def _unit_cost(self, arc: int) -> int:
        return self._rows[_FIELDS * position("arc", arc, self._arc_count) + _COST]

    def _add_arc(self, tail: int, head: int, capacity: int, unit_cost: int) -> int:
        try:
            row = _pack_arc(tail, head, capacity, unit_cost)
            has_new_node = tail >= self._node_count or head >= self._node_count
        except (struct.error, TypeError):
            tail, head = node_number("tail", tail), node_number("head", head)
            capacity, unit_cost = integer("capacity", capacity), integer("unit_cost", unit_cost)
            row, has_new_node = _pack_arc(tail, head, capacity, unit_cost), True
        if has_new_node:
            self._mention(operator.index(tail if tail > head else head))
        self._rows.frombytes(row)
        arc = self._arc_count
        self._arc_count = arc + 1
        return arc

    def _add_arcs(self, tails: Any, heads: Any, capacities: Any, unit_costs: Any) -> Any:
        if (
            type(tails) in INTEGER_TYPES
            and type(heads) in INTEGER_TYPES
            and type(capacities) in INTEGER_TYPES
            and type(unit_costs) in INTEGER_TYPES
        ):
            return self._add_arc(tails, heads, capacities, unit_costs)
        given = broadcast(tails=tails, heads=heads, capacities=capacities, unit_costs=unit_costs)
        if isinstance(given[_TAIL], int):
            return self._add_arc(*given)
        fields, first = np.array(given).reshape(_FIELDS, given[_TAIL].size), self._arc_count
        self._mention_all(fields[:_CAPACITY])
        self._rows.frombytes(fields.T.tobytes())
        self._arc_count += given[_TAIL].size
        return np.arange(first, self._arc_count, dtype=np.int32).reshape(given[_TAIL].shape)

    def _set_capacities(self, arcs: Any, capacities: Any) -> None:
        if type(arcs) not in INTEGER_TYPES or type(capacities) not in INTEGER_TYPES:
            arcs, capacities = broadcast(arcs=arcs, capacities=capacities)
        if isinstance(arcs, np.ndarray):
            check_positions("arc", arcs, self._arc_count)
            np.frombuffer(self._rows, np.int64)[_CAPACITY::_FIELDS][arcs] = capacities
        else:
            self.set_arc_capacity(arcs, capacities)

    def _mention(self, node: int) -> None:
        if node >= len(self._supply):
            check_size(node + 1, 0)
            added = max(node + 1 - len(self._supply), len(self._supply) // 4, 64)
            self._supply.frombytes(bytes(added * self._supply.itemsize))
        if node >= self._node_count:
            self._node_count = node + 1

    def _mention_all(self, nodes: Ints) -> None:
        if nodes.size:
            # Read as unsigned, a negative node is the highest of all.
            if (highest := int(nodes.view(np.uint64).max())) >> 63:
                node_number("node", nodes.min())
            self._mention(highest)

    def _arcs(self) -> Arcs:
        rows = np.frombuffer(self._rows, np.int64).reshape(-1, _FIELDS)
        ends = rows[:, _TAIL].astype(np.int32), rows[:, _HEAD].astype(np.int32)
        return Arcs(*ends, rows[:, _CAPACITY].copy(), rows[:, _COST].copy())

    def _keep_flow(self, flow: Ints) -> None:
        """Keep the flows of the model's own arcs, which come first."""
        self._flow = array("q", flow[: self._arc_count].astype(np.int64, copy=False).tobytes())


def node_number(name: str, given: Any) -> int:
    if (node := integer(name, given)) < 0:
        raise InputError(f"there is no node {node}: nodes are numbered from 0")
    return node


def solved(values: Any) -> Any:
    if values is None:
        raise RuntimeError("there is no solution to read: solve first, and check for OPTIMAL")
    return values
