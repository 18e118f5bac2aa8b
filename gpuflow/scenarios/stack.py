"""Scenarios in machine integers, stacked so that one pass prepares or checks them all."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuflow import _native
from gpuflow.core.arrays import Flags, Floats, Ints
from gpuflow.core.network import COST_RANGE, FLOW_RANGE, UNCAPPED, Claim, Network, Status
from gpuflow.model.problem import statement_of
from gpuflow.model.statement import Statement, column_of
from gpuflow.numbers import rationals, wide
from gpuflow.numbers.columns import in_common_units
from gpuflow.numbers.rationals import Rationals
from gpuflow.numbers.refinement import CostRounds
from gpuflow.scenarios.batch import BatchBuilder
from gpuflow.scenarios.scenario_table import ScenarioTable

_MAX_EXPONENT = 500
"""Doubles beyond 2 to this power, or below its inverse, are left to be solved alone."""


@dataclass(frozen=True, eq=False)
class ClaimRows:
    """Rows of claims. A row that is neither optimal nor infeasible is still to be solved."""

    optimal: Flags
    infeasible: Flags
    flow: Ints
    potential: Ints
    inside: Flags
    """The nodes of the witness, in the infeasible rows."""

    def enter(self, row: int, claim: Claim) -> None:
        """Write one claim into its row. An unbounded scenario is left to be solved alone."""
        if claim.flow is not None and claim.potential is not None:
            self.flow[row], self.potential[row] = claim.flow, claim.potential
            self.optimal[row] = True
        elif claim.status == Status.INFEASIBLE:
            self.infeasible[row] = self.inside[row, claim.witness] = True


@dataclass(frozen=True, eq=False)
class Stack:
    """Scenarios on one graph, as contiguous int64 matrices with one row for each."""

    tail: Ints
    head: Ints
    cost: Ints
    supply: Ints
    lower: Ints
    capacity: Ints
    uncapped: Flags

    @property
    def nodes(self) -> int:
        return self.supply.shape[1]

    def __getitem__(self, row: int) -> Network:
        """One scenario of the stack that `solve` gives to a method."""
        return Network(self.tail, self.head, self.cost[row], self.capacity[row], self.supply[row])

    def solve(self, rows: Flags, method: "StackMethod") -> ClaimRows:
        """Solve those flagged rows that fit a Network. Returns the claims that pass their check.

        The method gets flow counted from the lower bounds. A huge capacity is dropped for it, and
        the check shows that it did not matter.
        """
        largest = FLOW_RANGE // (self.nodes + 4 * self.tail.size + 1)
        fit: Any = rows & (self.uncapped | (self.capacity >= self.lower)).all(axis=1)
        limits = COST_RANGE // (self.nodes + 1), largest, largest
        for values, limit in zip((self.cost, self.supply, self.lower), limits, strict=True):
            if wide.magnitude(values) >= limit:
                fit &= ((-limit < values) & (values < limit)).all(axis=1)
        boundless = self.uncapped | (self.capacity >= largest)
        capacity = np.where(boundless, UNCAPPED, self.capacity - self.lower)
        supply, bounded = self.supply.copy(), np.flatnonzero(self.lower.any(axis=0))
        np.subtract.at(supply.T, self.tail[bounded], self.lower.T[bounded])
        np.add.at(supply.T, self.head[bounded], self.lower.T[bounded])

        unbalanced = fit & (supply.sum(axis=1) != 0)
        flow, potential = np.zeros_like(capacity), np.zeros_like(supply)
        inside = np.repeat(unbalanced[:, None], self.nodes, axis=1)
        claims = ClaimRows(np.zeros_like(fit), unbalanced, flow, potential, inside)
        if (waiting := np.flatnonzero(fit & ~unbalanced).astype(np.int32)).size:
            method(replace(self, capacity=capacity, supply=supply), waiting, claims)
        flow += self.lower
        # The nodes outside a cut are a witness too. Take them if they are fewer, but not none.
        count = inside.sum(axis=1, keepdims=True)
        inside ^= (2 * count > self.nodes) & (count < self.nodes)
        _native.check_rows(self, claims)
        return claims


StackMethod = Callable[[Stack, Ints, ClaimRows], None]
"""A function that solves some of a stack's rows as Networks, and enters their claims."""


def solve_together(table: ScenarioTable, method: StackMethod, builder: BatchBuilder) -> None:
    """Fill in the scenarios that fit machine integers, and leave the others unsolved."""
    if table.needs_reduction:
        return
    problem, stated = table.problem, statement_of(table.problem)
    for name, matrix in table.rows.items():  # A column that varies holds all its rows end to end.
        changes: Any = {name: column_of(name, matrix.ravel(), stated.maximize)}
        stated = replace(stated, most=None, **changes)
    units, flow_scale = in_common_units(stated.supply, stated.lower, stated.capacity)
    amounts = [None if values is None else wide.narrow(values) for values in units]
    prices = stated.cost.values
    if not isinstance(prices, Rationals):
        typed = rationals.from_typed_floats(prices)
        if typed and wide.magnitude(typed.units) * (problem.nodes + 1) < COST_RANGE:
            prices = typed
    costs = prices.units if isinstance(prices, Rationals) else prices
    if any(values is not None and wide.is_wide(values) for values in (costs, *amounts)):
        return

    stack = _stack(stated, table, -costs if stated.maximize else costs, *amounts)
    potential: NDArray[Any]
    if isinstance(prices, Rationals):
        found = stack.solve(np.ones(len(table), bool), method)
        totals = _row_dots(stack.cost, found.flow, found.optimal)
        potential = found.potential[found.optimal]
        if not stated.integer_costs:
            potential = Rationals(potential, prices.scale).floats()
        if not (stated.integer_costs and stated.integer_flows):
            totals = Rationals(totals, prices.scale * flow_scale).floats()
    else:
        found, totals, potential = _solve_doubles(stack, flow_scale, method)
    if stated.maximize:
        totals, potential = 0 - totals, 0 - potential  # Negation would give −0.0.
    flow: NDArray[Any] = found.flow[found.optimal]
    if not stated.integer_flows:
        flow = Rationals(flow, flow_scale).floats()
    builder.put(found.optimal, Status.OPTIMAL, cost=totals, flow=flow, potential=potential)
    # Float supplies may be infeasible only by their rounding, which `solve` allows for.
    if not any(column.rounding for column in stated.amounts if column):
        cuts = found.inside[found.infeasible]
        witnesses = np.fromiter(map(np.flatnonzero, cuts), object, len(cuts))
        builder.put(found.infeasible, Status.INFEASIBLE, witness=witnesses)


def _stack(stated: Statement, table: ScenarioTable, cost: NDArray[Any], *amounts: Any) -> Stack:
    """The costs, supplies, lower bounds and capacities as matrices, with forbidden arcs closed."""
    count, (supply, *bounds) = len(table), amounts

    def matrix(values: Any, default: Any = 0, width: int = stated.arcs) -> NDArray[Any]:
        if values is None:
            return np.full((count, width), default)
        return np.tile(values, (count, 1)) if values.size == width else values.reshape(count, width)

    supply = matrix(supply, width=table.problem.nodes)
    uncapped = matrix(stated.capacity.infinite, False) if stated.capacity else matrix(None, True)
    limits = [*map(matrix, bounds), uncapped]
    if stated.cost.infinite is not None:
        limits = [values * ~matrix(stated.cost.infinite) for values in limits]
    return Stack(stated.tail, stated.head, matrix(cost), supply, *limits)


def _solve_doubles(
    stack: Stack, flow_scale: int, method: StackMethod
) -> tuple[ClaimRows, Floats, Floats]:
    """Solve a stack of float costs. Returns the claims, and each optimum's cost and potentials.

    Each row is counted in a unit of its own, 2^unit, which leaves it two rounds of bits.
    """
    cost: Any = stack.cost
    exponent = np.frexp(np.abs(cost).max(axis=1, keepdims=True))[1]
    unit = exponent - sum(CostRounds.bits(stack.nodes))
    whole = np.trunc(np.ldexp(cost, -unit))
    usable = ((np.ldexp(whole, unit) == cost) & (np.abs(exponent) < _MAX_EXPONENT)).all(axis=1)
    rounds = CostRounds(stack.tail, stack.head, stack.nodes, whole)
    high, shift = rounds.cost, rounds.shift
    first = replace(stack, cost=high).solve(usable, method)
    settled = rounds.advance(first.potential)
    second = replace(stack, cost=rounds.cost).solve(first.optimal, method)
    # The rounds' certificates join into one if no arc with a clipped cost has changed its flow.
    optimal = second.optimal & ~(settled & (first.flow != second.flow)).any(axis=1)

    low = (whole - np.ldexp(high, shift)).astype(np.int64)
    highs, lows = (wide.widen(_row_dots(digit, second.flow, optimal)) for digit in (high, low))
    totals = np.ldexp(Rationals((highs << shift) + lows, flow_scale).floats(), unit[optimal, 0])
    potential = np.ldexp(np.ldexp(first.potential, shift) + second.potential, unit)[optimal]
    return replace(first, optimal=optimal, flow=second.flow), totals, potential


def _row_dots(left: Ints, right: Ints, rows: Flags) -> wide.Wide:
    """The exact dot product of each of the flagged pairs of rows."""
    left, right = left[rows], right[rows]
    volume = np.abs(right).sum(axis=1).max(initial=0)
    if wide.magnitude(left) * int(volume) < wide.INT64_RANGE:
        return np.einsum("ij,ij->i", left, right)
    return np.fromiter(map(wide.dot, left, right), object, len(left))
