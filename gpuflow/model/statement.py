"""The caller's arguments to Problem, as checked columns of the right lengths."""

from dataclasses import dataclass, replace
from math import inf
from numbers import Number
from typing import Any

import numpy as np

from gpuflow import _native
from gpuflow.core.arrays import Flags, Ints
from gpuflow.core.errors import InputError
from gpuflow.core.limits import check_size
from gpuflow.core.network import UNCAPPED, Network
from gpuflow.numbers import columns
from gpuflow.numbers.columns import Column, Rule, check_arc_count, read_only
from gpuflow.numbers.rationals import Rationals

BY_NODE = "supply", "supply.low", "supply.high", "node_capacity"
"""The arguments that have an entry for each node. The other columns have one for each arc."""
_RULES = {
    "cost": Rule((inf,)),
    "lower": Rule(none=0),
    "supply.low": Rule((-inf,), -inf, is_limit=True),
    **dict.fromkeys(("supply.high", "capacity", "node_capacity"), Rule((inf,), inf, is_limit=True)),
}
_ABSENT = {"capacity": inf, "lower": 0, "two_way": False, "node_capacity": inf, "quadratic": 0}
"""The value of every entry in an argument that was left out."""
_MODELS = "node_capacity", "quadratic"
_SIDES = {"supply.low": "supply", "supply.high": "most"}
_NO_CAPACITY = np.array(np.inf)
_ALWAYS_FITS = 10**5
"""Nodes plus arcs. So few need no look at the memory."""


@dataclass(frozen=True, eq=False)
class Between:
    """A range of supplies: low ≤ outflow − inflow ≤ high at each node.

    Each side is one number for all nodes, or one for each. It may be infinite, or None.
    """

    __module__ = "gpuflow"

    low: Any
    high: Any


@dataclass(frozen=True, eq=False)
class Statement:
    """A Problem's arguments. One that was not given, or has no effect, is None."""

    tail: Ints
    head: Ints
    cost: Column
    """The cost of each arc, which is infinite if the arc is forbidden."""
    supply: Column
    """The supply of each node, or the low side of its range."""
    most: Column | None = None
    """The high side of each node's range, or None if the supplies are fixed."""
    capacity: Column | None = None
    lower: Column | None = None
    partial: bool = False
    maximize: bool = False
    two_way: Flags | None = None
    node_capacity: Column | None = None
    quadratic: Column | None = None

    @classmethod
    def of(cls, tail: Any, head: Any, **given: Any) -> "Statement":
        """Check and copy the arguments of Problem."""
        if isinstance(supply := given["supply"], Between):
            by_node = sides(supply) | {"node_capacity": given.get("node_capacity")}
            sizes = (column_of(name, v).size for name, v in by_node.items() if not _is_single(v))
            nodes = next(sizes, None)
        else:
            given["supply"] = column_of("supply", supply)
            nodes = given["supply"].size
        tail, head, nodes = columns.graph_columns(tail, head, nodes)
        flags: Any = {name: _flag(name, given.pop(name)) for name in ("maximize", "partial")}
        return cls(tail, head, **flags, **_fields(given, nodes, tail.size, flags["maximize"]))

    @classmethod
    def of_network(cls, network: Network) -> "Statement":
        """The Statement of a problem that was given as a Network. They share their arrays."""
        uncapped = network.capacity == UNCAPPED
        finite = np.where(uncapped, 0, network.capacity) if uncapped.any() else network.capacity
        cost, supply = Column.of(Rationals(network.cost)), Column.of(Rationals(network.supply))
        capacity = Column.of(Rationals(finite), uncapped)
        return cls(network.tail, network.head, cost, supply, capacity=capacity)

    @property
    def arcs(self) -> int:
        return self.tail.size

    @property
    def features(self) -> list[str]:
        """What it has beyond fixed supplies, one-way arcs and linear costs to minimise."""
        has = {
            "supply ranges": self.most,
            "partial": self.partial,
            "maximize": self.maximize,
            "two-way arcs": self.two_way is not None,
            "node capacities": self.node_capacity,
            "quadratic costs": self.quadratic,
            "forbidden arcs": self.cost.infinite is not None,
        }
        return [feature for feature in has if has[feature]]

    @property
    def amounts(self) -> tuple[Column | None, ...]:
        """The columns that are measured in units of flow."""
        return self.supply, self.most, self.capacity, self.lower, self.node_capacity

    @property
    def integer_flows(self) -> bool:
        """Whether flows are reported as integers."""
        return bool(self.quadratic) or all(column.integer for column in self.amounts if column)

    @property
    def integer_costs(self) -> bool:
        """Whether potentials and reduced costs are reported as integers."""
        return self.cost.integer and (self.quadratic is None or self.quadratic.integer)

    def changed(self, given: dict[str, Any]) -> "Statement":
        """The statement with new values for those of the given arguments that are not None."""
        given = {name: values for name, values in given.items() if values is not None}
        return replace(self, **_fields(given, self.supply.size, self.arcs, self.maximize))

    def argument(self, name: str) -> Any:
        """An argument as the caller reads it back: a flag, a read-only array or a Between."""
        value = getattr(self, name)
        if name == "supply" and self.most:
            return Between(value.array(-inf), self.most.array())
        if value is None:
            value = np.full(self.supply.size if name in BY_NODE else self.arcs, _ABSENT[name])
        if isinstance(value, Column):
            return value.array()
        return value if isinstance(value, bool) else read_only(value)


def as_network(tail: Any, head: Any, cost: Any, supply: Any, capacity: Any) -> Network | None:
    """The short way in: a checked copy of plain integer arrays, if they are a Network already."""
    given = tail, head, cost, _NO_CAPACITY if capacity is None else capacity, supply
    if not type(tail) is type(head) is type(cost) is type(supply) is type(given[3]) is np.ndarray:
        if not all(map(_is_plain, given)):
            return None
        given = tuple(map(np.asarray, given))  # type: ignore[assignment]
    if (nodes := given[4].size) + (arcs := given[0].size) > _ALWAYS_FITS:
        check_size(nodes, arcs)
    arrays = _native.network_arrays(*given)
    return Network(*arrays) if arrays else None


def _is_plain(given: Any) -> bool:
    """Whether an argument is an array, or ints, which NumPy cannot spoil in making one."""
    kind = type(given)
    return {*map(type, given)} == {int} if kind is list else kind in (np.ndarray, int)


def sides(supply: Any) -> dict[str, Any]:
    """The supplies, or the two sides of their ranges, under the names that messages use."""
    if isinstance(supply, Between):
        return {"supply.low": supply.low, "supply.high": supply.high}
    return {"supply": supply}


def column_of(name: str, given: Any, maximize: bool = False) -> Column:
    """A checked copy of an argument's numbers, however many they are."""
    rule = Rule((inf, -inf)) if maximize and name == "cost" else _RULES.get(name)
    return columns.number_column(name, given, rule)


def _fields(given: dict[str, Any], nodes: int, arcs: int, maximize: bool) -> dict[str, Any]:
    """The fields of a Statement for some of its arguments, each of the right length."""
    fields: dict[str, Any] = {}
    if "supply" in given:
        given, fields["most"] = sides(given.pop("supply")) | given, None
    for name, values in given.items():
        if name == "two_way":
            fields[name] = _two_way_flags(values, arcs)
        elif values is not None or name not in _ABSENT:
            column = _spread(name, values, nodes if name in BY_NODE else arcs, maximize)
            if name not in BY_NODE:
                check_arc_count(name, column.size, arcs)
            elif column.size != nodes:
                raise InputError(f"{name} has {column.size} entries for {nodes} nodes")
            if name not in _MODELS or (column.array() != _ABSENT[name]).any():
                fields[_SIDES.get(name, name)] = column
    return fields


def _spread(name: str, given: Any, size: int, maximize: bool = False) -> Column:
    """A checked column. But for costs and fixed supplies, one number may stand for every entry."""
    if name in ("cost", "supply") or not _is_single(given):
        return column_of(name, given, maximize)
    single = given.reshape(1) if isinstance(given, np.ndarray) else [given]
    return column_of(name, single).repeated(size)


def _is_single(given: Any) -> bool:
    ndim = getattr(given, "ndim", None)
    return isinstance(given, Number | str | None) if ndim is None else ndim == 0


def _two_way_flags(given: Any, arcs: int) -> Flags | None:
    if given is None or given is False:
        return None
    try:
        column = _spread("two_way", given, arcs)
    except InputError as error:
        raise InputError(f"two_way must be True or False, or one for each arc: {error}") from None
    check_arc_count("two_way", column.size, arcs)
    values = column.array()
    if (odd := np.flatnonzero((values != 0) & (values != 1))).size:
        raise InputError(f"two_way[{odd[0]}] is {values[odd[0]]}; give True or False for each arc")
    return values == 1 if values.any() else None


def _flag(name: str, given: Any) -> bool:
    if isinstance(given, (int, np.bool_, np.integer)) and given in (0, 1):
        return bool(given)
    raise InputError(f"{name} is {given!r}; give True or False")
