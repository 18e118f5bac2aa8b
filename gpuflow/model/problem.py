"""A minimum-cost flow problem, as the caller states it."""

import sys
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuflow.core.arrays import Flags, Ints
from gpuflow.core.errors import InputError
from gpuflow.core.network import Network
from gpuflow.core.pickles import State, plain, upgraded
from gpuflow.model import views
from gpuflow.model.statement import BY_NODE, Between, Statement, as_network, sides
from gpuflow.model.units import count_in_units
from gpuflow.numbers.columns import Column
from gpuflow.numbers.integer_problem import IntegerProblem
from gpuflow.numbers.rationals import Rationals


def _argument(name: str) -> Any:
    """The read-only attribute of Problem for one of its arguments."""
    return property(lambda problem: statement_of(problem).argument(name))


class Problem:
    """A minimum-cost flow problem, for `gpuflow.solve`. It can be pickled.

    Minimise cost · flow subject to outflow − inflow = supply and lower ≤ flow ≤ capacity.

    Numbers come as any array-like of integers, floats, Decimals or Fractions, and are copied.
    Parallel arcs, loops and disconnected graphs are ordinary input. A pandas Series is read by
    position, with a warning if its index says otherwise. An argument that cannot be used raises
    InputError. The arguments are read-only attributes of the same names.

    tail, head: arc i goes from node tail[i] to node head[i]. The nodes are 0 … len(supply) − 1.
    cost: for a unit of flow on each arc. It may be negative, and inf forbids the arc.
    supply: for each node, and negative for a demand. `Between(low, high)` gives each a range.
    capacity: one number, or one for each arc. None or inf means uncapped.
    lower: one number, or one for each arc: the least flow on it. None means 0.
    partial: each supply and demand is an upper limit. As much as can be is delivered, and that
        at least cost.
    maximize: `cost` is a profit, whose total is made as large as can be.
    two_way: one flag, or one for each arc. Such an arc may carry flow either way, at the same
        cost and capacity. Flow from head to tail is negative.
    node_capacity: one number, or one for each node: the most that may enter it by its arcs.
    quadratic: one number ≥ 0, or one for each arc, which then costs cost · f + quadratic · f².
        Flows are whole numbers, so supplies and bounds must be whole.
    """

    __module__ = "gpuflow"

    tail: Ints = _argument("tail")
    head: Ints = _argument("head")
    cost: NDArray[Any] = _argument("cost")
    supply: Any = _argument("supply")
    """An array, or a Between of two arrays if that was given."""
    capacity: NDArray[Any] = _argument("capacity")
    lower: NDArray[Any] = _argument("lower")
    partial: bool = _argument("partial")
    maximize: bool = _argument("maximize")
    two_way: Flags = _argument("two_way")
    node_capacity: NDArray[Any] = _argument("node_capacity")
    quadratic: NDArray[Any] = _argument("quadratic")

    _tail_index: NDArray[Any] | None = None
    _network: Network | None = None
    """The problem as a Network, if its arguments were one. Other forms are made when needed."""

    def __init__(
        self,
        tail: Any,
        head: Any,
        cost: Any,
        supply: Any,
        capacity: Any = None,
        lower: Any = None,
        *,
        partial: bool = False,
        maximize: bool = False,
        two_way: Any = False,
        node_capacity: Any = None,
        quadratic: Any = None,
    ) -> None:
        is_plain = partial is maximize is two_way is False
        if is_plain and lower is node_capacity is quadratic is None:
            self._network = as_network(tail, head, cost, supply, capacity)
            if self._network is not None:
                self._names: Sequence[Any] = range(self._network.supply.size)
                return
        given = {"head": head, "cost": cost, "supply": supply, "capacity": capacity, "lower": lower}
        given |= {"two_way": two_way, "node_capacity": node_capacity, "quadratic": quadratic}
        self._statement = Statement.of(tail, partial=partial, maximize=maximize, **given)
        self._integers = count_in_units(self._statement)
        self._names = range(self._integers.nodes)
        if _is_series(tail) and not np.array_equal(tail.index, range(len(tail))):
            self._tail_index = tail.index.to_numpy()
        _warn_of_indexes(given, self._tail_index)

    @cached_property
    def _statement(self) -> Statement:
        assert self._network is not None
        return Statement.of_network(self._network)

    @cached_property
    def _integers(self) -> IntegerProblem:
        return count_in_units(self._statement)

    def replace(self, *, cost: Any = None, supply: Any = None, capacity: Any = None) -> "Problem":
        """A problem on the same graph, with new values for the arguments that are not None."""
        other, given = self.__copy__(), {"cost": cost, "supply": supply, "capacity": capacity}
        other._network, other._statement = None, self._statement.changed(given)
        other._integers = count_in_units(other._statement)
        _warn_of_indexes(given, self._tail_index)
        return other

    @property
    def names(self) -> Sequence[Any]:
        """Each node's id in messages and tables: the file's own after `read`. It may be set."""
        return self._names

    @names.setter
    def names(self, given: Any) -> None:
        # They must be found by position, and no later edit of `given` may shorten them.
        unordered = isinstance(given, set | frozenset)
        if unordered or not isinstance(given, Iterable) or getattr(given, "ndim", 1) == 0:
            kind = type(given).__name__
            raise InputError(f"names must list the nodes in order, but it is {kind}")
        if isinstance(given, Mapping):
            if missing := [node for node in range(self.nodes) if node not in given]:
                raise InputError(f"names has no entry for node {missing[0]}")
            given = [given[node] for node in range(self.nodes)]
        names: Any = given if isinstance(given, range | tuple | np.ndarray) else list(given)
        if len(names) != self.nodes:
            raise InputError(f"names has {len(names)} entries for {self.nodes} nodes")
        self._names = names

    @property
    def nodes(self) -> int:
        """The number of nodes."""
        return (self._network or self._statement).supply.size

    @property
    def arcs(self) -> int:
        """The number of arcs."""
        return (self._network or self._statement).arcs

    def __copy__(self) -> "Problem":
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        return other

    def __getstate__(self) -> State:
        """The arguments and names, and any attributes that the caller or a subclass has added."""
        added = {k: v for k, v in vars(self).items() if k != "_names" and not hasattr(Problem, k)}
        labels = {"names": self.names, "tail_index": self._tail_index}
        return plain(self._statement) | labels | {"added": added}

    def __setstate__(self, state: State) -> None:
        state = upgraded(state)
        state |= state.pop("statement", {})
        state.pop("integers", None)
        stored = {f.name: _column(state.pop(f.name)) for f in fields(Statement) if f.name in state}
        Problem.__init__(self, **_arguments(stored))
        self.names, self._tail_index = state.pop("names"), state.pop("tail_index", None)
        vars(self).update(state.pop("added", state))

    def __repr__(self) -> str:
        return f"<gpuflow.Problem: {self._summary()}>"

    def _repr_html_(self) -> str:
        headings = "tail", "head", "cost", "capacity", "lower", "two_way", "quadratic"
        columns = {h: getattr(self, h) for h in headings if getattr(self._statement, h) is not None}
        arcs = views.table(columns, range(self.arcs), self.names, "arcs")
        return views.page("gpuflow.Problem", self._summary(), tables=arcs)

    def _summary(self) -> str:
        return ", ".join([f"{self.nodes:,} nodes, {self.arcs:,} arcs", *self._statement.features])


def network_of(problem: Problem) -> Network | None:
    """The problem as a Network, or None unless its arguments were one as they stood."""
    return problem._network


def statement_of(problem: Problem) -> Statement:
    """The problem's arguments, as checked columns."""
    return problem._statement


def integers_of(problem: Problem) -> IntegerProblem:
    """The problem in whole units. It is an IntegerModel unless the problem is plain."""
    return problem._integers


def restated(problem: Problem, **changes: Any) -> Problem:
    """The problem, and its names, with other values for any arguments of the constructor."""
    other = Problem(**_arguments(vars(statement_of(problem))) | changes)
    other.names = problem.names
    return other


def check_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        raise InputError(
            f"expected a gpuflow.Problem, not {type(problem).__name__}; "
            "build one from arrays, or get one from gpuflow.read(path)"
        )


def _arguments(stated: dict[str, Any]) -> dict[str, Any]:
    """The arguments of Problem that give a Statement with these fields."""
    arguments = dict(stated)
    if (most := arguments.pop("most", None)) is not None:
        arguments["supply"] = Between(arguments["supply"], most)
    return arguments


def _column(stored: Any) -> Any:
    """A pickled argument of Problem. A Column and its Rationals were stored as dicts."""
    if not isinstance(stored, dict):
        return stored
    record = Rationals if "units" in stored else Column
    return record(**{name: _column(value) for name, value in stored.items()})


def _is_series(given: Any) -> bool:
    return isinstance(given, getattr(sys.modules.get("pandas"), "Series", ()))


def _warn_of_indexes(given: dict[str, Any], tail_index: NDArray[Any] | None) -> None:
    """Warn of a Series by node whose index is not the nodes, and of one by arc in another order.

    The columns of one sorted or filtered table share its index, and need no warning.
    """
    if "pandas" not in sys.modules:
        return
    for name, values in (sides(given["supply"]) | given).items():
        if not _is_series(values):
            continue
        by_node = name in BY_NODE
        expected = range(len(values)) if by_node or tail_index is None else tail_index
        is_reordered = not np.array_equal(values.index, expected)
        if is_reordered and (by_node or set(values.index) == set(expected)):
            item = "node" if by_node else "arc"
            remedy = "reindex it by range(nodes)" if by_node else "put it in the order of tail"
            warnings.warn(
                f"the index of {name} is ignored: its first value is taken for {item} 0, its "
                f"second for {item} 1, and so on. To go by the index, {remedy}; to go by position, "
                "pass .to_numpy()",
                stacklevel=3,
            )
