"""Scenarios in machine integers, stacked so that one pass prepares or checks them all."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpuflow.core.arrays import Flags, Ints
from gpuflow.core.jit import lean_kernel
from gpuflow.core.network import COST_RANGE, FLOW_RANGE, UNCAPPED, Network
from gpuflow.model.scan import scan_optimum


@dataclass(frozen=True, eq=False)
class Networks:
    """The arrays of Networks that share `tail` and `head`, one row each."""

    tail: Ints
    head: Ints
    cost: Ints
    capacity: Ints
    supply: Ints

    def __getitem__(self, row: int) -> Network:
        return Network(self.tail, self.head, self.cost[row], self.capacity[row], self.supply[row])


@dataclass(frozen=True, eq=False)
class ClaimRows:
    """Rows of claims. A row that is neither optimal nor infeasible is still to be solved."""

    optimal: Flags
    infeasible: Flags
    flow: Ints
    potential: Ints
    inside: Flags
    """The nodes of the witness, in the infeasible rows."""


@dataclass(frozen=True, eq=False)
class Stack:
    """Scenarios on one graph, as contiguous int64 matrices with one row for each.

    Capacity is 0 where `uncapped`.
    """

    tail: Ints
    head: Ints
    cost: Ints
    supply: Ints
    lower: Ints
    capacity: Ints
    uncapped: Flags

    @property
    def _amount_limit(self) -> int:
        """No sum of supplies and bounds of this size leaves FLOW_RANGE."""
        return FLOW_RANGE // (self.supply.shape[1] + 4 * self.tail.size + 1)

    def in_range(self) -> Flags:
        """The rows that a method can take as they are."""
        fit: Any = (self.uncapped | (self.capacity >= self.lower)).all(axis=1)
        for values, limit in (
            (self.cost, COST_RANGE // (self.supply.shape[1] + 1)),
            (self.supply, self._amount_limit),
            (self.lower, self._amount_limit),
        ):
            if values.size and not -limit < values.min() <= values.max() < limit:
                fit &= ((-limit < values) & (values < limit)).all(axis=1)
        return fit

    def networks(self) -> Networks:
        """The scenarios as a method takes them, with flow counted from the lower bounds.

        A huge capacity is dropped here, and `certified` tests that it did not matter.
        """
        boundless = self.uncapped | (self.capacity >= self._amount_limit)
        capacity = np.where(boundless, UNCAPPED, self.capacity - self.lower)
        supply = self.supply
        if self.lower.any():
            supply = supply.copy()
            _subtract_outflow(self.tail, self.head, self.lower, supply)
        return Networks(self.tail, self.head, self.cost, capacity, supply)

    def no_claims(self) -> ClaimRows:
        count = len(self.cost)
        return ClaimRows(
            np.zeros(count, bool),
            np.zeros(count, bool),
            np.zeros_like(self.cost),
            np.zeros_like(self.supply),
            np.zeros(self.supply.shape, bool),
        )

    def certified(self, claims: ClaimRows) -> ClaimRows:
        """Check claims about `networks()` exactly. Keeps those that hold, lower bounds added."""
        flow, optimal = claims.flow + self.lower, claims.optimal.copy()
        terms = self.uncapped, self.cost, self.lower, self.capacity, self.supply
        scratch = np.empty(self.supply.shape[1], np.int64)
        _check_optima(self.tail, self.head, *terms, flow, claims.potential, scratch, optimal)
        infeasible = claims.infeasible.copy()
        infeasible[infeasible] = self._is_cut_off(infeasible, claims.inside[infeasible])
        return replace(claims, optimal=optimal, infeasible=infeasible, flow=flow)

    def _is_cut_off(self, rows: Flags, inside: Flags) -> Flags:
        """Whether more must leave these nodes than can, or they are all and do not balance."""
        starts, ends = inside[:, self.tail], inside[:, self.head]
        leaving, capacity = starts & ~ends, self.capacity[rows]
        is_open = (leaving & (self.uncapped[rows] | (capacity >= self._amount_limit))).any(axis=1)
        supply = (self.supply[rows] * inside).sum(axis=1)
        forced = (self.lower[rows] * (ends & ~starts)).sum(axis=1)
        too_tight = ~is_open & (supply + forced > (capacity * leaving).sum(axis=1))
        return too_tight | (inside.all(axis=1) & (supply != 0))


@lean_kernel
def _subtract_outflow(tail: Ints, head: Ints, flow: Ints, supply: Ints) -> None:
    for row in range(len(flow)):
        for arc in range(tail.size):
            supply[row, tail[arc]] -= flow[row, arc]
            supply[row, head[arc]] += flow[row, arc]


@lean_kernel
def _check_optima(
    tail: Ints,
    head: Ints,
    uncapped: Flags,
    cost: Ints,
    lower: Ints,
    capacity: Ints,
    supply: Ints,
    flow: Ints,
    potential: Ints,
    scratch: Ints,
    optimal: Flags,
) -> None:
    """Clear `optimal` in each row whose certificate fails the check that `solve` makes."""
    for row in range(optimal.size):
        if optimal[row]:
            terms = uncapped[row], cost[row], lower[row], capacity[row], supply[row]
            optimal[row] = scan_optimum(tail, head, *terms, flow[row], potential[row], scratch)[0]
