"""Exact answers for integers of any size, from a method that knows only int64.

Numbers within a Network's ranges go to the method as they are. Larger ones are solved from the
top bits down: each round has the method solve for a correction to the answer so far, magnified.
By proximity a correction is no larger than the error it mends, so whatever is far larger can be
clipped and the magnified problem fits again.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuflow import _native
from gpuflow.core.arrays import Flags, Ints
from gpuflow.core.errors import InputError
from gpuflow.core.network import COST_RANGE, FLOW_RANGE, Claim, Network, Status
from gpuflow.numbers import wide
from gpuflow.numbers.integer_problem import IntegerProblem
from gpuflow.numbers.wide import Wide

Method = Callable[[Network, Claim | None], Claim]
"""A function that solves a Network, perhaps from a warm start."""
Stage = Callable[[IntegerProblem, Method, Claim | None], Claim]
"""A function that solves a balanced problem with no lower bounds, by calls of a method."""

_ROUND_BITS = 44
"""The most bits in a round's numbers, since the interior point method uses doubles."""
_STAND_IN = 10**9
"""Where flow may circulate, only a capacity of at least this is taken to stand for none."""
_MAX_REFINED_SIZE = 10**8
"""The most nodes or arcs that can be refined. With more, a round might gain no bits."""


def solve_integers(problem: IntegerProblem, method: Method, warm: Claim | None = None) -> Claim:
    """Solve a problem with linear costs exactly, through as many Networks as it takes.

    The claim's arrays are Wide. Its witness of infeasibility may have too much supply, or too
    much demand.
    """
    return solve_by_size(problem, method, warm, _refine_costs, _refine_flows)


def solve_by_size(
    problem: IntegerProblem, method: Method, warm: Claim | None, small: Stage, large: Stage
) -> Claim:
    """Solve by `small` if the supplies and bounds fit a Network, and otherwise by `large`.

    Huge capacities mostly stand for none, so the problem is first tried without them.
    """
    if wide.total(problem.supply):
        return Claim(Status.INFEASIBLE, witness=np.arange(problem.nodes))
    if (lower := problem.lower) is not None:
        start = _with_more_flow(warm, wide.negative(lower)) if warm else None
        claim = solve_by_size(_above(problem, lower), method, start, small, large)
        return _with_more_flow(claim, lower)
    supplied = wide.total(wide.absolute(problem.supply))
    if supplied + wide.total(problem.capacity) < FLOW_RANGE:
        return small(problem, method, warm)
    # Without negative cycles, no arc need carry more than the total supply.
    circulating = _STAND_IN * problem.flow_scale if (problem.cost < 0).any() else 0
    huge = problem.capacity >= max(supplied // 2, circulating, FLOW_RANGE // (2 * problem.arcs + 2))
    if huge.any():
        capacity = wide.narrow(np.where(huge, 0, problem.capacity))
        relaxed = replace(problem, capacity=capacity, uncapped=problem.uncapped | huge)
        claim = solve_by_size(relaxed, method, warm, small, large)
        if claim.flow is None:
            return claim
        cycle_is_capped = claim.status == Status.UNBOUNDED and huge[claim.witness].any()
        if not cycle_is_capped and (claim.flow[huge] <= problem.capacity[huge]).all():
            return claim
    return large(problem, method, warm)


def _above(problem: IntegerProblem, lower: Wide) -> IntegerProblem:
    """The problem whose flow is this one's less its lower bounds."""
    room = wide.narrow(np.where(problem.uncapped, 0, wide.subtract(problem.capacity, lower)))
    supply = wide.narrow(wide.subtract(problem.supply, problem.net_outflow(lower)))
    cost = problem.cost
    if problem.quadratic is not None:
        cost = wide.narrow(wide.add(cost, wide.times(wide.multiply(problem.quadratic, lower), 2)))
    return replace(problem, cost=cost, supply=supply, capacity=room, lower=None)


def _with_more_flow(claim: Claim, more: Wide) -> Claim:
    flow = claim.flow
    return claim if flow is None else replace(claim, flow=wide.narrow(wide.add(flow, more)))


def usable_start(warm: Claim | None, shift: int = 0) -> Claim | None:
    """The warm start with its potentials in units of 2^shift, or None unless it is in range."""
    if warm is None or warm.flow is None or warm.potential is None:
        return None
    flow, potential = wide.narrow(warm.flow), wide.narrow(wide.ceil_shift(warm.potential, shift))
    fits = wide.magnitude(flow) < FLOW_RANGE and wide.magnitude(potential) < COST_RANGE
    return Claim(warm.status, flow, potential) if fits else None


class CostRounds:
    """Whole costs of any size, as a series of rounds that each fit a Network.

    A round's `cost` is the reduced cost under the earlier rounds' potentials, in units of 2^shift.
    It is rounded up, so an uncapped cycle that is negative for a round is negative for the problem.
    The potentials of all rounds add up to a proof of the last round's flow.

    The costs are Wide, or doubles that are whole. They may have a row for each of many scenarios.
    """

    def __init__(self, tail: Ints, head: Ints, nodes: int, given: NDArray[Any]) -> None:
        self._tail, self._head, self._given, self._longest = tail, head, given, nodes + 1
        bits, self._gain = self.bits(nodes)
        self.cost, self.shift = wide.top_bits(given, bits)

    @staticmethod
    def bits(nodes: int) -> tuple[int, int]:
        """How many bits of cost the first round takes, and how many each later one gains."""
        first = min(_ROUND_BITS, (COST_RANGE // (nodes + 1)).bit_length() - 2)
        return first, max(1, first - (nodes + 1).bit_length())

    def advance(self, potential: Ints) -> Flags:
        """Go on from a round's optimal potentials. Returns the arcs whose flow is now settled.

        Every cost is off by less than a unit, so no cycle that gains has an arc whose reduced
        cost exceeds the length of any cycle. Such costs are clipped, and need no further bits.
        """
        reduced = self.cost - potential[..., self._tail] + potential[..., self._head]
        settled = np.abs(reduced) > self._longest
        gain, near = min(self.shift, self._gain), np.flatnonzero(~settled)
        self.shift -= gain
        finer = wide.ceil_shift(self._given.ravel()[near], self.shift)
        digit = finer - wide.ceil_shift(finer, gain) * (1 << gain)
        self.cost = np.clip(reduced, -self._longest, self._longest, order="C") << gain
        self.cost.ravel()[near] += digit.astype(np.int64)
        return settled


def _refine_costs(problem: IntegerProblem, method: Method, warm: Claim | None) -> Claim:
    """Solve a problem whose amounts fit a Network, and whose costs may not."""
    tail, head, nodes, cost = problem.tail, problem.head, problem.nodes, wide.narrow(problem.cost)
    if not wide.is_wide(cost) and wide.magnitude(cost) < COST_RANGE // (nodes + 1):
        return method(problem.network(cost), usable_start(warm))
    _check_refinable(problem)
    potential: Wide = np.zeros(nodes, np.int64)
    if warm is not None and warm.potential is not None:
        potential = warm.potential
        warm = replace(warm, potential=np.zeros(nodes, np.int64))
        cost = wide.narrow(wide.reduced_costs(tail, head, problem.cost, potential))
    rounds = CostRounds(tail, head, nodes, cost)
    network = problem.network(rounds.cost)
    claim = method(network, usable_start(warm))
    while (flow := claim.flow) is not None and claim.potential is not None:
        potential = wide.narrow(wide.add(potential, wide.times(claim.potential, 1 << rounds.shift)))
        if not rounds.shift:
            return Claim(Status.OPTIMAL, flow, potential)
        rounds.advance(claim.potential)
        # The flow is nearly always optimal already, and the arcs between their bounds show it.
        can_fall, can_rise = flow > 0, flow < network.capacity
        free = can_fall & can_rise
        tight = _native.tight_potentials(nodes, tail[free], head[free], rounds.cost[free])
        claim, reduced = Claim(Status.OPTIMAL, flow, tight), rounds.cost - tight[tail] + tight[head]
        if ((reduced < 0) & can_rise).any() or ((reduced > 0) & can_fall).any():
            claim = method(replace(network, cost=rounds.cost), claim)
    return claim


class FlowRounds:
    """A flow in amounts of any size, and a series of corrections to it that each fit a Network.

    A correction is counted in units of 2^shift, and its bounds are rounded outwards or inwards.
    `reach` bounds how far the flow is from an optimum, so the rounds are over when it is 0.
    """

    def __init__(self, problem: IntegerProblem, flow: Wide, reach: int, outwards: bool) -> None:
        self.flow, self.reach, self._problem, self._outwards = flow, reach, problem, outwards
        self._bits = min(_ROUND_BITS, (FLOW_RANGE // (8 * problem.arcs + 8)).bit_length() - 1)
        self._used = np.flatnonzero(flow)  # Only these arcs need arithmetic on long numbers.
        self._limit = 2 << self._bits

    @property
    def shift(self) -> int:
        return max(0, self.reach.bit_length() - self._bits)

    def bounds(self) -> tuple[Ints, Ints]:
        """How far each arc's flow may fall and rise. An uncapped arc gets more than it can need."""
        problem, used, shift, limit = self._problem, self._used, self.shift, self._limit

        def in_units(values: Wide) -> Ints:
            units = wide.ceil_shift(values, shift) if self._outwards else values >> shift
            return wide.clip(units, limit)

        fall, rise = np.zeros(problem.arcs, np.int64), in_units(problem.capacity)
        fall[used] = in_units(self.flow[used])
        rise[used] = in_units(wide.subtract(problem.capacity[used], self.flow[used]))
        return fall, np.where(problem.uncapped, limit, rise)

    def advance(self, step: Ints, signs: Ints) -> None:
        """Add a correction, given the signs of the reduced costs that prove it optimal."""
        matters = (step != 0) | (signs < 0)
        matters[self._used] = True
        used = self._used = np.flatnonzero(matters)
        amounts = wide.add(self.flow[used], wide.times(step[used], 1 << self.shift))
        self.flow = self.flow.astype(amounts.dtype, copy=False)
        self.flow[used], room = amounts, wide.subtract(self._problem.capacity[used], amounts)
        # Each flow's distance from what its bounds and reduced cost allow.
        sign = signs[used]
        at_capacity = (sign < 0) | ((sign == 0) & (room < 0) & ~self._problem.uncapped[used])
        at_zero = ~at_capacity & ((sign > 0) | (amounts < 0))
        error = wide.absolute(wide.narrow(np.concatenate([room[at_capacity], amounts[at_zero]])))
        self.reach = wide.total(error)
        # Some optimum lies within the total error, so bounds beyond it get no dual weight.
        self._limit = wide.total(wide.ceil_shift(error, self.shift)) + 1


def _refine_flows(problem: IntegerProblem, method: Method, _: Claim | None) -> Claim:
    """Solve a problem whose supplies or capacities are too large for a Network.

    The flow always meets the supplies exactly, and each round's circulation brings it closer to
    its bounds. A round is a relaxation, so a cut that is too tight for it is so for the problem.
    """
    _check_refinable(problem)
    flow, unbalanced = flow_on_forest(problem.tail, problem.head, problem.supply)
    if unbalanced is not None:
        return Claim(Status.INFEASIBLE, witness=unbalanced)
    reach = max(wide.magnitude(flow), wide.magnitude(problem.capacity))
    rounds = FlowRounds(problem, flow, reach, outwards=True)
    by_node, by_arc = np.zeros(problem.nodes, np.int64), np.zeros(problem.arcs, np.int64)
    potential: Wide | None = None
    signs = cycle = None
    while rounds.reach:
        fall, rise = rounds.bounds()
        rise[problem.uncapped] = 0
        correction = replace(problem, supply=by_node, capacity=rise, lower=-fall)
        if signs is None or (step := _on_tight_arcs(correction, signs, method)) is None:
            warm = None if potential is None else Claim(Status.OPTIMAL, by_arc, potential)
            claim = solve_integers(correction, method, warm)
            if claim.flow is None:
                return claim
            step, potential = claim.flow, claim.potential
            if potential is None:  # Unbounded, provided that there is a feasible flow.
                cycle, potential, problem = claim.witness, by_node, replace(problem, cost=by_arc)
            signs = wide.reduced_signs(problem.tail, problem.head, problem.cost, potential)
        rounds.advance(step, signs)
    if cycle is not None:
        return Claim(Status.UNBOUNDED, wide.narrow(rounds.flow), witness=cycle)
    return Claim(Status.OPTIMAL, wide.narrow(rounds.flow), potential)


def _on_tight_arcs(problem: IntegerProblem, signs: Ints, method: Method) -> Ints | None:
    """Find a flow that suits the reduced costs' signs, and so needs no new potentials, or None."""
    start = Claim(Status.OPTIMAL, np.zeros_like(signs), np.zeros(problem.nodes, np.int64))
    flow = solve_integers(replace(problem, cost=signs), method, start).flow
    bound = np.where(signs < 0, problem.capacity, problem.lower_or_zero)
    return None if flow is None or (flow != bound)[signs != 0].any() else flow


def flow_on_forest(tail: Ints, head: Ints, supply: Wide) -> tuple[Wide, Ints | None]:
    """A flow on a spanning forest that meets the supplies, whatever the arcs' bounds.

    Also returns the nodes of a component whose supplies do not sum to 0, if there is one.
    """
    child, parent, arc = _native.rooted_forest(supply.size, tail, head).reshape(-1, 3).T
    sums = supply.tolist()
    for node, above in zip(child.tolist(), parent.tolist(), strict=True):  # Leaves come first.
        sums[above] += sums[node]
    below, flow = np.array(sums, dtype=object), np.zeros(tail.size, object)
    flow[arc] = np.where(tail[arc] == child, below[child], -below[child])
    below[child] = 0
    if not (uneven := np.flatnonzero(below)[:1].astype(np.int32)).size:
        return wide.narrow(flow), None
    component = _native.search_arcs(supply.size, parent.copy(), child.copy(), uneven)[0]
    return wide.narrow(flow), np.sort(component).astype(np.intp)


def _check_refinable(problem: IntegerProblem) -> None:
    if max(problem.nodes, problem.arcs) > _MAX_REFINED_SIZE:
        raise InputError(
            f"with over {_MAX_REFINED_SIZE:,} nodes or arcs, the numbers must be integers or short "
            "decimals that fit in 64 bits with their sums; round them to fewer digits"
        )
