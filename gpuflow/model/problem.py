"""A minimum-cost flow problem, as the caller states it."""

import copy
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuflow.core.arrays import Ints
from gpuflow.core.errors import InputError
from gpuflow.core.limits import check_size
from gpuflow.numbers import wide
from gpuflow.numbers.columns import Column, exactly, node_column, number_column, read_only
from gpuflow.numbers.integer_problem import IntegerProblem
from gpuflow.numbers.rationals import Rationals


class Problem:
    """Minimise cost · flow subject to outflow − inflow = supply and lower ≤ flow ≤ capacity.

    Arc i goes from node tail[i] to node head[i], and the nodes are 0 … len(supply) − 1. Each
    argument is any array-like of real numbers, and is copied. `capacity` and `lower` may also be
    one number for all arcs. A capacity of None or inf means uncapped.

    The arguments are read-only attributes of the same names. `names` has each node's id in the
    file that the problem was read from.
    """

    names: Sequence[Any]
    _integers: IntegerProblem

    def __init__(
        self,
        tail: Any,
        head: Any,
        cost: Any,
        supply: Any,
        capacity: Any = None,
        lower: Any = None,
    ) -> None:
        self._supply = number_column("supply", supply)
        self._tail = node_column("tail", tail, self.nodes)
        self._head = node_column("head", head, self.nodes)
        self._check_length("head", self._head.size)
        check_size(self.nodes, self.arcs)
        self.names = range(self.nodes)
        self._cost = self._arc_column("cost", cost)
        self._capacity = self._bound_column("capacity", capacity)
        self._lower = self._bound_column("lower", lower)
        self._integers = self._count_in_units()

    def replace(self, *, cost: Any = None, supply: Any = None, capacity: Any = None) -> "Problem":
        """A problem on the same graph, with new values for the arguments that are not None."""
        other = copy.copy(self)
        if cost is not None:
            other._cost = self._arc_column("cost", cost)
        if capacity is not None:
            other._capacity = self._bound_column("capacity", capacity)
        if supply is not None:
            other._supply = number_column("supply", supply)
            if other.nodes != self.nodes:
                raise InputError(f"supply has {other.nodes} entries for {self.nodes} nodes")
        other._integers = other._count_in_units()
        return other

    @property
    def nodes(self) -> int:
        return self._supply.size

    @property
    def arcs(self) -> int:
        return self._tail.size

    @property
    def tail(self) -> Ints:
        return read_only(self._tail)

    @property
    def head(self) -> Ints:
        return read_only(self._head)

    @property
    def cost(self) -> NDArray[Any]:
        return self._cost.array()

    @property
    def supply(self) -> NDArray[Any]:
        return self._supply.array()

    @property
    def capacity(self) -> NDArray[Any]:
        if self._capacity is None:
            return read_only(np.full(self.arcs, math.inf))
        return self._capacity.array()

    @property
    def lower(self) -> NDArray[Any]:
        if self._lower is None:
            return read_only(np.zeros(self.arcs, np.int64))
        return self._lower.array()

    def __repr__(self) -> str:
        return f"<gpuflow.Problem: {self.nodes:,} nodes, {self.arcs:,} arcs>"

    @property
    def _amounts(self) -> list[Column]:
        """The columns that are measured in units of flow."""
        return [c for c in (self._supply, self._capacity, self._lower) if c is not None]

    @property
    def _integer_flows(self) -> bool:
        return all(column.integer for column in self._amounts)

    @property
    def _integer_costs(self) -> bool:
        return self._cost.integer

    def _check_length(self, name: str, size: int) -> None:
        if size != self.arcs:
            raise InputError(
                f"{name} has length {size} but tail has length {self.arcs}: each needs one "
                "entry for every arc"
            )

    def _arc_column(self, name: str, given: Any) -> Column:
        column = number_column(name, given, may_be_infinite=name == "capacity")
        self._check_length(name, column.size)
        return column

    def _bound_column(self, name: str, given: Any) -> Column | None:
        if given is None:
            return None
        return self._arc_column(name, np.full(self.arcs, given) if np.isscalar(given) else given)

    def _count_in_units(self) -> IntegerProblem:
        (cost,) = exactly(self._cost)
        nothing = Column.of(Rationals(np.zeros(self.arcs, np.int64)))
        amounts = exactly(self._supply, self._capacity or nothing, self._lower or nothing)
        scale = math.lcm(*(values.scale for values in amounts))
        supply, capacity, lower = (values.in_units_of(scale) for values in amounts)
        uncapped = None if self._capacity is None else self._capacity.infinite
        if uncapped is None:
            uncapped = np.full(self.arcs, self._capacity is None)
        has_lower = self._lower is not None and bool(lower.any())
        crossed = capacity < (lower if has_lower else 0)
        if crossed.any() and (arcs := np.flatnonzero(crossed & ~uncapped)).size:
            arc = arcs[0]
            raise InputError(
                f"capacity[{arc}] is {self.capacity[arc]}, below the arc's lower bound of "
                f"{self.lower[arc]}; an uncapped arc has capacity inf"
            )
        rounding = max(column.rounding for column in self._amounts)
        if rounding > self._supply.rounding:  # The bounds' rounding cannot excuse an imbalance.
            imbalance, size = abs(wide.total(supply)), wide.total(wide.absolute(supply))
            rounding *= imbalance <= size * Fraction(self._supply.rounding)
        return IntegerProblem(
            self._tail,
            self._head,
            cost.units,
            supply,
            capacity,
            uncapped,
            lower if has_lower else None,
            cost.scale,
            scale,
            rounding,
        )


def check_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        raise InputError(
            f"expected a gpuflow.Problem, not {type(problem).__name__}; "
            "build one from arrays, or get one from gpuflow.read(path)"
        )
