"""From a table's numbers to stacks of machine integers, and back to exact answers.

Costs that are full doubles do not fit one int64 unit. They are cut into two digits,
cost = (high · 2^k + low) · 2^shift, and solved in two rounds. The first solves for `high`, which
settles each arc whose reduced cost r is large. The second solves for r · 2^k + low on the others.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuflow.core.arrays import Flags, Floats, Ints
from gpuflow.core.network import COST_RANGE, Status
from gpuflow.numbers import rationals, wide
from gpuflow.numbers.columns import Column, exactly, number_column
from gpuflow.numbers.rationals import Rationals
from gpuflow.scenarios.batch import BatchBuilder
from gpuflow.scenarios.stack import ClaimRows, Stack
from gpuflow.scenarios.table import Table

StackMethod = Callable[[Stack, Flags], ClaimRows]
"""Solves the flagged rows, and returns only what it has certified."""

_DIGIT_BITS = 44
"""The most for one round, since the interior point method uses doubles."""
_MAX_EXPONENT = 500


def solve_together(table: Table, method: StackMethod, builder: BatchBuilder) -> None:
    """Fill in the scenarios that machine integers can settle, and leave the others unsolved."""
    problem, count = table.problem, len(table)
    nothing = Column.of(Rationals(np.zeros(problem.arcs, np.int64)))
    own = {"cost": problem._cost, "supply": problem._supply, "capacity": problem._capacity}
    cost, supply, capacity = (
        number_column(name, table.rows[name].ravel(), may_be_infinite=name == "capacity")
        if name in table.rows
        else column or replace(nothing, infinite=np.ones(problem.arcs, bool))
        for name, column in own.items()
    )
    amounts = supply, problem._lower or nothing, capacity
    exact = exactly(*amounts)
    flow_scale = math.lcm(*(values.scale for values in exact))
    supplies, lowers, capacities = (wide.narrow(values.in_units_of(flow_scale)) for values in exact)
    prices = cost.values
    if not isinstance(prices, Rationals):
        prices = _short_decimals(prices, problem.nodes) or prices
    costs = prices.units if isinstance(prices, Rationals) else prices
    if any(map(wide.is_wide, (costs, supplies, lowers, capacities))):
        return

    def matrix(values: NDArray[Any], columns: int = problem.arcs) -> NDArray[Any]:
        shared = values.size == columns
        return np.tile(values, (count, 1)) if shared else values.reshape(count, columns)

    uncapped = np.zeros(problem.arcs, bool) if capacity.infinite is None else capacity.infinite
    bounds = map(matrix, (lowers, capacities, uncapped))
    stack = Stack(
        problem._tail, problem._head, matrix(costs), matrix(supplies, problem.nodes), *bounds
    )
    if isinstance(prices, Rationals):
        found = method(stack, np.ones(count, bool))
        totals = _row_dots(stack.cost, found.flow, found.optimal)
        potential: NDArray[Any] = found.potential[found.optimal]
        if not cost.integer:
            potential = Rationals(potential, prices.scale).floats()
        if not (cost.integer and all(column.integer for column in amounts)):
            totals = Rationals(totals, prices.scale * flow_scale).floats()
    else:
        found, totals, potential = _solve_doubles(stack, matrix(costs), flow_scale, method)
    flow: NDArray[Any] = found.flow[found.optimal]
    if not all(column.integer for column in amounts):
        flow = Rationals(flow, flow_scale).floats()
    builder.put(found.optimal, Status.OPTIMAL, cost=totals, flow=flow, potential=potential)
    # Float supplies may be infeasible only by their rounding, which `solve` allows for.
    if not any(column.rounding for column in amounts):
        witnesses = _smaller_sides(found.inside[found.infeasible])
        builder.put(found.infeasible, Status.INFEASIBLE, witness=witnesses)


def _short_decimals(values: Floats, nodes: int) -> Rationals | None:
    typed = rationals.from_typed_floats(values)
    return typed if typed and wide.magnitude(typed.units) * (nodes + 1) < COST_RANGE else None


def _solve_doubles(
    stack: Stack, cost: Floats, flow_scale: int, method: StackMethod
) -> tuple[ClaimRows, Floats, Floats]:
    """The outcomes, with the cost and the potentials of each optimal row."""
    close = stack.supply.shape[1] + 1
    high_bits = min(_DIGIT_BITS, (COST_RANGE // close).bit_length() - 2)
    k = max(0, high_bits - close.bit_length())
    exponent = np.frexp(np.abs(cost).max(axis=1, keepdims=True))[1]
    shift = exponent - high_bits - k
    whole = np.rint(np.ldexp(cost, -shift))
    usable = ((np.ldexp(whole, shift) == cost) & (np.abs(exponent) < _MAX_EXPONENT)).all(axis=1)
    top = np.rint(np.ldexp(whole, -k))
    high, low = top.astype(np.int64), (whole - np.ldexp(top, k)).astype(np.int64)

    def reduce(values: Ints, potential: Ints) -> Ints:
        return values - potential[:, stack.tail] + potential[:, stack.head]

    first = method(replace(stack, cost=high), usable)
    reduced = reduce(high, first.potential)
    free = np.abs(reduced) < close
    second = method(
        replace(
            stack,
            cost=np.where(free, (reduced << k) + low, 0),
            lower=np.where(free, stack.lower, first.flow),
            capacity=np.where(free, stack.capacity, first.flow),
            uncapped=stack.uncapped & free,
        ),
        first.optimal,
    )
    # The rounds' certificates join into one if no settled arc's reduced cost has changed sign.
    settled = np.abs(reduce(low, second.potential)) >> k < np.abs(reduced)
    optimal = second.optimal & (free | settled).all(axis=1)

    highs, lows = (wide.widen(_row_dots(digit, second.flow, optimal)) for digit in (high, low))
    totals = np.ldexp(Rationals((highs << k) + lows, flow_scale).floats(), shift[optimal, 0])
    potential = np.ldexp(first.potential[optimal], k) + second.potential[optimal]
    found = replace(first, optimal=optimal, flow=second.flow)
    return found, totals, np.ldexp(potential, shift[optimal])


def _row_dots(left: Ints, right: Ints, rows: Flags) -> wide.Wide:
    left, right = left[rows], right[rows]
    volume = np.abs(right).sum(axis=1).max(initial=0)
    if wide.magnitude(left) * int(volume) < wide.INT64_RANGE:
        return np.einsum("ij,ij->i", left, right)
    return np.fromiter(map(wide.dot, left, right), object, len(left))


def _smaller_sides(inside: Flags) -> NDArray[np.object_]:
    """The nodes outside a cut are a witness too, unless there are none."""
    count = inside.sum(axis=1, keepdims=True)
    turn = (2 * count > inside.shape[1]) & (count < inside.shape[1])
    return np.fromiter(map(np.flatnonzero, inside ^ turn), object, len(inside))
