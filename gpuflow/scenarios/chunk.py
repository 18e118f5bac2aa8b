"""Solving a chunk, whose scenarios are stacked so that one pass prepares or checks them all."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuflow import _native
from gpuflow.core.arrays import Flags, Floats, Ints
from gpuflow.core.backend_name import CPU
from gpuflow.core.control import Control, Stopped
from gpuflow.core.errors import DeviceError, InputError
from gpuflow.core.network import COST_RANGE, FLOW_RANGE, UNCAPPED, Claim, Network, Status
from gpuflow.model.problem import statement_of
from gpuflow.model.statement import Statement, column_of
from gpuflow.numbers import rationals, wide
from gpuflow.numbers.columns import in_common_units
from gpuflow.numbers.rationals import Rationals
from gpuflow.numbers.refinement import CostRounds
from gpuflow.scenarios.batch import BatchBuilder
from gpuflow.scenarios.scenario_table import ScenarioTable
from gpuflow.solving.engine import METHODS, Engine
from gpuflow.solving.pipeline import solve_with

_TINY = 2000
"""Nodes plus arcs up to which "auto" takes the compiled simplex loop, without a race."""
_LOOPED = 20_000
"""Nodes plus arcs up to which that loop beats the engine's simplex, which prepares more."""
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
        """One scenario of the stack that is given to a method."""
        return Network(self.tail, self.head, self.cost[row], self.capacity[row], self.supply[row])


class ChunkSolver:
    """Solves some of a batch's scenarios on one engine, and gathers their answers."""

    def __init__(self, table: ScenarioTable, engine: Engine, control: Control) -> None:
        self.table, self._engine, self._control = table, engine, control
        self._answers = BatchBuilder(table)

    def solve(self) -> BatchBuilder:
        """Solve the scenarios together where that is possible, and then the rest one by one."""
        table, answers, control = self.table, self._answers, self._control
        try:
            with control.phase("prepare"):
                if not table.needs_reduction:
                    self._solve_together()
            left = [] if answers.stop else np.flatnonzero(~answers.solved).tolist()
            for done, row in enumerate(left, len(table) - len(left)):
                self._note(done)
                control.method = control.backend = ""
                answers.put_solution(row, solve_with(self._engine, table.scenario(row), control))
        except Stopped as stop:
            answers.stop = stop.status
        self._note()
        answers.seconds.update(control.seconds)
        answers.iterations, answers.width = control.iterations, control.width
        return answers

    def _note(self, done: int = 0) -> None:
        """Note what has just run, and that at least so many scenarios are done."""
        control = self._control
        self._answers.ran.add((control.method, control.backend, control.details.get("schur", "")))
        control.scenarios_done = max(control.scenarios_done, done)
        control.gaps.clear()

    def _solve_together(self) -> None:
        """Fill in the scenarios that fit machine integers, and leave the others unsolved."""
        table, answers, stated = self.table, self._answers, statement_of(self.table.problem)
        for name, matrix in table.rows.items():  # A column that varies holds its rows end to end.
            changes: Any = {name: column_of(name, matrix.ravel(), stated.maximize)}
            stated = replace(stated, most=None, **changes)
        units, flow_scale = in_common_units(stated.supply, stated.lower, stated.capacity)
        amounts = [None if values is None else wide.narrow(values) for values in units]
        prices = stated.cost.values
        if not isinstance(prices, Rationals):
            typed = rationals.from_typed_floats(prices)
            if typed and wide.magnitude(typed.units) * (table.problem.nodes + 1) < COST_RANGE:
                prices = typed
        costs = prices.units if isinstance(prices, Rationals) else prices
        if any(values is not None and wide.is_wide(values) for values in (costs, *amounts)):
            return

        stack = _stack(stated, table, -costs if stated.maximize else costs, *amounts)
        if isinstance(prices, Rationals):
            found = self._solve_stack(stack, np.ones(len(table), bool))
            totals = _row_dots(stack.cost, found.flow, found.optimal)
            potential: NDArray[Any] = found.potential[found.optimal]
            if not stated.integer_costs:
                potential = Rationals(potential, prices.scale).floats()
            if not (stated.integer_costs and stated.integer_flows):
                totals = Rationals(totals, prices.scale * flow_scale).floats()
        else:
            found, totals, potential = self._solve_doubles(stack, flow_scale)
        if stated.maximize:
            totals, potential = 0 - totals, 0 - potential  # Negation would give −0.0.
        flow: NDArray[Any] = found.flow[found.optimal]
        if not stated.integer_flows:
            flow = Rationals(flow, flow_scale).floats()
        answers.put(found.optimal, Status.OPTIMAL, cost=totals, flow=flow, potential=potential)
        # Float supplies may be infeasible only by their rounding, which `solve` allows for.
        if not any(column.rounding for column in stated.amounts if column):
            cuts = found.inside[found.infeasible]
            witnesses = np.fromiter(map(np.flatnonzero, cuts), object, len(cuts))
            answers.put(found.infeasible, Status.INFEASIBLE, witness=witnesses)

    def _solve_doubles(self, stack: Stack, flow_scale: int) -> tuple[ClaimRows, Floats, Floats]:
        """Solve for float costs. Returns the claims, and each optimum's cost and potentials.

        Each row is counted in a unit of its own, 2^unit, which leaves it two rounds of bits.
        """
        cost: Any = stack.cost
        exponent = np.frexp(np.abs(cost).max(axis=1, keepdims=True))[1]
        unit = exponent - sum(CostRounds.bits(stack.nodes))
        whole = np.trunc(np.ldexp(cost, -unit))
        usable = ((np.ldexp(whole, unit) == cost) & (np.abs(exponent) < _MAX_EXPONENT)).all(axis=1)
        rounds = CostRounds(stack.tail, stack.head, stack.nodes, whole)
        high, shift = rounds.cost, rounds.shift
        first = self._solve_stack(replace(stack, cost=high), usable)
        settled = rounds.advance(first.potential)
        second = self._solve_stack(replace(stack, cost=rounds.cost), first.optimal)
        # The two certificates join into one if no arc with a clipped cost has changed its flow.
        optimal = second.optimal & ~(settled & (first.flow != second.flow)).any(axis=1)

        low = (whole - np.ldexp(high, shift)).astype(np.int64)
        highs, lows = (wide.widen(_row_dots(digit, second.flow, optimal)) for digit in (high, low))
        totals = Rationals((highs << shift) + lows, flow_scale).floats()
        potential = np.ldexp(np.ldexp(first.potential, shift) + second.potential, unit)[optimal]
        claims = replace(first, optimal=optimal, flow=second.flow)
        return claims, np.ldexp(totals, unit[optimal, 0]), potential

    def _solve_stack(self, stack: Stack, rows: Flags) -> ClaimRows:
        """Solve those flagged rows that fit a Network. Returns the claims that pass their check.

        The method gets flow counted from the lower bounds. A huge capacity is dropped for it, and
        the check shows that it did not matter.
        """
        largest = FLOW_RANGE // (stack.nodes + 4 * stack.tail.size + 1)
        fit: Any = rows & (stack.uncapped | (stack.capacity >= stack.lower)).all(axis=1)
        limits = COST_RANGE // (stack.nodes + 1), largest, largest
        for values, limit in zip((stack.cost, stack.supply, stack.lower), limits, strict=True):
            if wide.magnitude(values) >= limit:
                fit &= ((-limit < values) & (values < limit)).all(axis=1)
        boundless = stack.uncapped | (stack.capacity >= largest)
        capacity = np.where(boundless, UNCAPPED, stack.capacity - stack.lower)
        supply, bounded = stack.supply.copy(), np.flatnonzero(stack.lower.any(axis=0))
        np.subtract.at(supply.T, stack.tail[bounded], stack.lower.T[bounded])
        np.add.at(supply.T, stack.head[bounded], stack.lower.T[bounded])

        unbalanced = fit & (supply.sum(axis=1) != 0)
        flow, potential = np.zeros_like(capacity), np.zeros_like(supply)
        inside = np.repeat(unbalanced[:, None], stack.nodes, axis=1)
        claims = ClaimRows(np.zeros_like(fit), unbalanced, flow, potential, inside)
        if (waiting := np.flatnonzero(fit & ~unbalanced).astype(np.int32)).size:
            networks = replace(stack, capacity=capacity, supply=supply)
            self._answers.unless_stopped(self._solve_rows, networks, waiting, claims)
            self._note()
        flow += stack.lower
        # The nodes outside a cut are a witness too. Take them if they are fewer, but not none.
        count = inside.sum(axis=1, keepdims=True)
        inside ^= (2 * count > stack.nodes) & (count < stack.nodes)
        _native.check_rows(stack, claims)
        return claims

    def _solve_rows(self, networks: Stack, rows: Ints, claims: ClaimRows) -> None:
        """Solve these rows by one method, and enter their claims."""
        engine, control = self._engine, self._control

        def check() -> None:
            self._note(int((claims.optimal | claims.infeasible).sum()))
            control.check()

        method, size = engine.method, networks.tail.size + networks.nodes
        if method == "auto" and engine.backend not in ("auto", CPU):
            method = "ipm"
        elif method == "auto" and size <= _TINY:
            method = "simplex"
        elif method == "auto":  # The method that is chosen for one scenario does the rest.
            claims.enter(rows[0], engine.solve(networks[rows[0]], control))
            check()
            method, rows = control.method if control.method in METHODS else "auto", rows[1:]

        if method == "simplex" and size <= _LOOPED:
            control.method, control.backend = "simplex", CPU
            with control.phase("simplex"):
                control.iterations += _native.pivot_rows(networks, rows, claims, check)
        elif method not in ("ipm", "robust"):
            named = engine if method == engine.method else Engine(method, threads=engine.threads)
            for row in rows:
                check()
                claims.enter(row, named.solve(networks[row], control))
        else:  # An interior point method takes as many rows at a time as fit in memory.
            together = rows.size
            while (group := rows[:together]).size:
                try:
                    found = engine.solve_batch([networks[row] for row in group], control)
                except (InputError, DeviceError, MemoryError):
                    if not (together := group.size // 2):
                        raise
                    continue
                for row, claim in zip(group, found, strict=True):
                    claims.enter(row, claim)
                rows = rows[group.size :]
                check()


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


def _row_dots(left: Ints, right: Ints, rows: Flags) -> wide.Wide:
    """The exact dot product of each of the flagged pairs of rows."""
    left, right = left[rows], right[rows]
    volume = np.abs(right).sum(axis=1).max(initial=0)
    if wide.magnitude(left) * int(volume) < wide.INT64_RANGE:
        return np.einsum("ij,ij->i", left, right)
    return np.fromiter(map(wide.dot, left, right), object, len(left))
