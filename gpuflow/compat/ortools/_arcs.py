"""What OR-Tools' two flow models share: a growing list of arcs, and the flows on them.

Programs call the singular methods once for every arc. So each first tries the shortest way, and
only if that fails looks at its arguments, to convert them or to say what is wrong. OR-Tools would
cut a fraction off; here it is an error.
"""

import operator
import struct
from array import array
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.core.errors import InputError
from gpuflow.core.limits import MAX_DIGITS, check_size
from gpuflow.numbers import wide
from gpuflow.numbers.columns import exactly, number_column

FIELDS = 4
TAIL, HEAD, CAPACITY, COST = range(FIELDS)
INTEGER_TYPES = frozenset({int, np.int32, np.int64})
"""The usual scalars, which a plural method hands straight to its singular."""
_SCALARS = int, float, np.generic, Decimal, Fraction
_PLAIN_COLLECTIONS = frozenset({np.ndarray, list, tuple, range})
_TOO_LARGE = "must fit in 64 bits; gpuflow.solve takes any integers"
_FIRST_SUPPLIES = array("q", [0] * 256)
_pack_arc = struct.Struct("QQqq").pack
"""Refuses anything but integers that fit, and negative nodes."""


def getter(field: int) -> Callable[[Any, int], int]:
    """The method that gives this field of an arc."""

    def get(self: Any, arc: int) -> int:
        if type(arc) is not int or not 0 <= arc < self._arc_count:
            arc = position("arc", arc, self._arc_count)
        return self._rows[FIELDS * arc + field]

    return get


class ArcModel:
    """Arcs numbered in the order of their adding. Nodes appear when they are first mentioned."""

    def __init__(self) -> None:
        self._rows = array("q")
        """Each arc's tail, head, capacity and cost in turn."""
        self._arc_count = self._node_count = 0
        self._supply = _FIRST_SUPPLIES[:]
        """It has room for more nodes than there are."""
        self._flow: Any = None
        """An array("q") after a solve, as that is the quickest to read one entry from."""

    tail, head, capacity = getter(TAIL), getter(HEAD), getter(CAPACITY)

    def num_nodes(self) -> int:
        return self._node_count

    def num_arcs(self) -> int:
        return self._arc_count

    def set_arc_capacity(self, arc: int, capacity: int) -> None:
        if type(arc) is not int or not 0 <= arc < self._arc_count:
            arc = position("arc", arc, self._arc_count)
        try:
            self._rows[FIELDS * arc + CAPACITY] = capacity
        except (TypeError, OverflowError):
            self._rows[FIELDS * arc + CAPACITY] = integer("capacity", capacity)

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
        names = "tails", "heads", "capacities", "unit_costs"
        if type(fields := stacked(names, tails, heads, capacities, unit_costs)) is list:
            return self._add_arc(*fields)
        self._mention_all(fields[:CAPACITY])
        self._rows.frombytes(fields.reshape(FIELDS, -1).tobytes("F"))
        first, self._arc_count = self._arc_count, len(self._rows) // FIELDS
        return np.arange(first, self._arc_count, dtype=np.int32).reshape(fields.shape[1:])

    def _set_capacities(self, arcs: Any, capacities: Any) -> None:
        if type(arcs) not in INTEGER_TYPES or type(capacities) not in INTEGER_TYPES:
            fields = stacked(("arcs", "capacities"), arcs, capacities)
            arcs, capacities = fields[0], fields[1]
        if type(arcs) is np.ndarray:
            _check_positions("arc", arcs, self._arc_count)
            np.frombuffer(self._rows, np.int64)[CAPACITY::FIELDS][arcs] = capacities
        else:
            self.set_arc_capacity(arcs, capacities)

    def _mention(self, node: int) -> None:
        if node >= len(self._supply):
            check_size(node + 1, 0)
            added = max(node + 1 - len(self._supply), len(self._supply) // 4)
            self._supply.frombytes(bytes(added * self._supply.itemsize))
        if node >= self._node_count:
            self._node_count = node + 1

    def _mention_all(self, nodes: Ints) -> None:
        if nodes.size:
            if (lowest := nodes.item(nodes.argmin())) < 0:
                node_number("node", lowest)
            self._mention(nodes.item(nodes.argmax()))

    def _keep_flow(self, flow: Ints) -> None:
        """Keep the flows of the model's own arcs, which come first."""
        self._flow = array("q", flow[: self._arc_count].astype(np.int64, copy=False).tobytes())


def columns_of(rows: "array[int]") -> tuple[Ints, Ints, Ints, Ints]:
    """Views of the arcs' four fields, which must be dropped before the rows can grow again."""
    flat = np.frombuffer(rows, np.int64)
    return flat[TAIL::FIELDS], flat[HEAD::FIELDS], flat[CAPACITY::FIELDS], flat[COST::FIELDS]


def solved(values: Any) -> Any:
    if values is None:
        raise RuntimeError("there is no solution to read: solve first, and check for OPTIMAL")
    return values


def integer(name: str, given: Any, *, may_be_float: bool = False) -> int:
    """A scalar argument. As in OR-Tools, that of a singular method may not be a Python float."""
    if isinstance(given, float) and not may_be_float:
        raise TypeError(f"{name} must be an integer, not the float {given}")
    if type(given) is Decimal and given and given.adjusted() > MAX_DIGITS:
        raise OverflowError(f"{name} {_TOO_LARGE}")
    try:
        number = int(given)
        is_whole = number == given or (hasattr(given, "__index__") and number == given.__index__())
    except (TypeError, ValueError, OverflowError):
        is_whole = False
    if not is_whole:
        raise TypeError(f"{name} must be an integer, not {given!r}; round it, or use gpuflow.solve")
    if not -wide.INT64_RANGE <= number < wide.INT64_RANGE:
        raise OverflowError(f"{name} {_TOO_LARGE}")
    return number


def node_number(name: str, given: Any) -> int:
    if (node := integer(name, given)) < 0:
        raise InputError(f"there is no node {node}: nodes are numbered from 0")
    return node


def position(kind: str, given: Any, count: int) -> int:
    """The number of one of `count` arcs or nodes."""
    index = operator.index(given) if type(given) in INTEGER_TYPES else integer(kind, given)
    if not 0 <= index < count:
        raise IndexError(f"there is no {kind} {index}: there are {count} {kind}s, numbered from 0")
    return index


def look_up(kind: str, given: Any, values: wide.Wide) -> Any:
    """The values of these arcs or nodes, in the shape in which they are given."""
    if isinstance(indices := _integers(f"{kind}s", given), int):
        return values.item(position(kind, indices, values.size))
    _check_positions(kind, indices, values.size)
    return values[indices]


def stacked(names: tuple[str, ...], *given: Any) -> Any:
    """The arguments of a plural method, broadcast: a list of ints, or int64 with a row for each."""
    if _PLAIN_COLLECTIONS.issuperset(map(type, given)):
        try:
            if (stack := np.array(given)).dtype.kind == "i" and stack.ndim > 1:
                return stack.astype(np.int64, copy=False)
        except ValueError:
            pass
    values = list(map(_integers, names, given))
    if np.ndarray not in map(type, values):
        return values
    try:
        stack = np.empty((len(values), *np.broadcast(*values).shape), np.int64)
    except ValueError:
        shapes = ", ".join(map("{} {}".format, names, map(np.shape, values)))
        raise InputError(f"the arrays must have the same shape, but have {shapes}") from None
    for row, value in enumerate(values):
        stack[row] = value
    return stack


def _integers(name: str, given: Any) -> Any:
    """An argument of a plural method, as an int or as an int64 array. Whole floats pass."""
    if type(given) in _PLAIN_COLLECTIONS:
        if (values := np.asarray(given)).dtype.kind in "ib":
            return values.astype(np.int64, copy=False) if values.ndim else int(values)
    elif isinstance(given, _SCALARS):
        return integer(name, given, may_be_float=True)
    (numbers,) = exactly(number_column(name, given if np.ndim(given) == 1 else np.ravel(given)))
    if numbers.scale != 1:
        raise TypeError(f"{name} must be integers; round them, or use gpuflow.solve")
    if wide.is_wide(numbers.units):
        raise OverflowError(f"{name} {_TOO_LARGE}")
    return numbers.units.reshape(np.shape(given)) if np.ndim(given) else numbers.units.item()


def _check_positions(kind: str, indices: Ints, count: int) -> None:
    if indices.size:
        for index in indices.item(indices.argmin()), indices.item(indices.argmax()):
            if not 0 <= index < count:
                position(kind, index, count)
