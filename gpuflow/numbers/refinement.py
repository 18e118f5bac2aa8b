"""Exact answers for integers of any size, from a method that knows only int64.

Numbers within a Network's ranges go to the method as they are. Larger ones are solved from the
top bits down: each round measures exactly how far the answer so far is from optimal, and has the
method solve for the correction, magnified. By proximity a correction is no larger than the error
it mends, so whatever is far larger can be clipped and the magnified problem fits again.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gpuflow.arrays import Ints
from gpuflow.errors import InputError
from gpuflow.network import COST_RANGE, FLOW_RANGE, UNCAPPED, Network, Outcome, Status
from gpuflow.numbers import wide
from gpuflow.numbers.forest import route_on_forest
from gpuflow.numbers.integer_problem import IntegerProblem
from gpuflow.numbers.wide import Wide

Method = Callable[[Network, Outcome | None], Outcome]
"""Solves a Network, perhaps from a warm start."""

_ROUND_BITS = 44
"""The size of a round's numbers, if the ranges allow: the interior point method uses doubles."""
_MAX_REFINED_SIZE = 10**8
"""With more nodes or arcs than this, a round might gain no bits."""


def solve_integers(problem: IntegerProblem, method: Method, warm: Outcome | None = None) -> Outcome:
    """The outcome's arrays are Wide. A witness of infeasibility may be short either way."""
    if wide.total(problem.supply):
        return Outcome(Status.INFEASIBLE, witness=np.arange(problem.nodes))
    lower = problem.lower
    if lower is None:
        return _solve_without_idle_capacities(problem, method, warm)
    if warm is not None and warm.flow is not None:
        warm = replace(warm, flow=wide.subtract(warm.flow, lower))
    outcome = _solve_without_idle_capacities(problem.above_lower_bounds(), method, warm)
    if outcome.flow is None:
        return outcome
    return replace(outcome, flow=wide.narrow(wide.add(outcome.flow, lower)))


def _solve_without_idle_capacities(
    problem: IntegerProblem, method: Method, warm: Outcome | None
) -> Outcome:
    """Huge capacities mostly stand for none, so first see whether the answer stays within them."""
    supplied = wide.total(wide.absolute(problem.supply))
    if supplied + wide.total(problem.capacity) < FLOW_RANGE:
        return _refine_costs(problem, method, warm)
    huge = problem.capacity > max(supplied, FLOW_RANGE // (2 * problem.arcs + 2))
    if huge.any():
        capacity = wide.narrow(np.where(huge, 0, problem.capacity))
        relaxed = replace(problem, capacity=capacity, uncapped=problem.uncapped | huge)
        outcome = _solve_without_idle_capacities(relaxed, method, warm)
        if outcome.status == Status.INFEASIBLE:
            return outcome
        assert outcome.flow is not None
        cycle_is_capped = outcome.status == Status.UNBOUNDED and huge[outcome.witness].any()
        if not cycle_is_capped and (outcome.flow[huge] <= problem.capacity[huge]).all():
            return outcome
    return _refine_flows(problem, method)


def _refine_flows(problem: IntegerProblem, method: Method) -> Outcome:
    """Keep a flow that meets the supplies exactly, and bring it ever closer to its bounds.

    A round adds a circulation in units of 2^shift, within the bounds rounded outwards. That is a
    relaxation, so a cut that is too tight for a round is too tight for the problem.
    """
    _check_refinable(problem)
    flow, unbalanced = route_on_forest(problem.tail, problem.head, problem.supply)
    if unbalanced is not None:
        return Outcome(Status.INFEASIBLE, witness=unbalanced)
    bits = min(_ROUND_BITS, (FLOW_RANGE // (8 * problem.arcs + 8)).bit_length() - 1)
    reach = max(wide.magnitude(flow), wide.magnitude(problem.capacity))
    potential = cycle = error = None
    while reach:
        shift = max(0, reach.bit_length() - bits)
        least = wide.floor_shift(wide.times(flow, -1), shift)
        most = wide.ceil_shift(wide.subtract(problem.capacity, flow), shift)
        if error is not None:
            # Some optimum lies within the total error, so these bounds get no dual weight.
            limit = wide.total(wide.ceil_shift(error, shift)) + 1
            least, most = np.maximum(least, -limit), np.minimum(most, limit)
        least, most = wide.narrow(least), wide.narrow(np.where(problem.uncapped, 0, most))
        correction = replace(
            problem, supply=np.zeros(problem.nodes, np.int64), capacity=most, lower=least
        ).above_lower_bounds()
        warm = None if potential is None else Outcome(Status.OPTIMAL, -least, potential)
        outcome = _refine_costs(correction, method, warm)
        if outcome.flow is None:
            return outcome
        flow = wide.add(flow, wide.times(outcome.flow + least, 1 << shift))
        potential = outcome.potential
        if potential is None:  # Unbounded, provided that there is a feasible flow.
            cycle, potential = outcome.witness, np.zeros(problem.nodes, np.int64)
            problem = replace(problem, cost=np.zeros(problem.arcs, np.int64))
        error = _flow_error(problem, flow, problem.reduced_costs(potential))
        reach = wide.total(error)
    if cycle is not None:
        return Outcome(Status.UNBOUNDED, wide.narrow(flow), witness=cycle)
    return Outcome(Status.OPTIMAL, wide.narrow(flow), potential)


def _flow_error(problem: IntegerProblem, flow: Wide, reduced: Wide) -> Wide:
    """Each flow's distance from the values that its bounds and reduced cost allow."""
    over = wide.subtract(flow, problem.capacity)
    at_capacity = (reduced < 0) | ((reduced == 0) & (over > 0) & ~problem.uncapped)
    at_zero = (reduced > 0) | (flow < 0)
    return wide.narrow(wide.absolute(np.where(at_capacity, over, np.where(at_zero, flow, 0))))


def _refine_costs(problem: IntegerProblem, method: Method, warm: Outcome | None) -> Outcome:
    """Keep a feasible flow, and bring the potentials ever closer to proving it optimal.

    A round solves for the reduced costs in units of 2^shift, rounded up, so an uncapped cycle
    that is negative for a round is negative for the problem.
    """
    capacity = wide.narrow(problem.capacity)
    if problem.uncapped.any():
        capacity = np.where(problem.uncapped, UNCAPPED, capacity)
    supply = wide.narrow(problem.supply)

    def solve(cost: Wide, start: Outcome | None) -> Outcome:
        network = Network(problem.tail, problem.head, wide.narrow(cost), capacity, supply)
        return method(network, start if start is not None and _is_in_range(start) else None)

    cost_limit = COST_RANGE // (problem.nodes + 1)
    if wide.magnitude(problem.cost) < cost_limit:
        return solve(problem.cost, warm)
    _check_refinable(problem)
    bits = min(_ROUND_BITS, cost_limit.bit_length() - 2)
    zero: Ints = np.zeros(problem.nodes, np.int64)
    potential = zero if warm is None or warm.potential is None else warm.potential
    flow = None if warm is None else warm.flow
    reduced = problem.cost if warm is None else problem.reduced_costs(potential)
    reach = wide.magnitude(reduced)
    while True:
        shift = max(0, reach.bit_length() - bits)
        start = None if flow is None else Outcome(Status.OPTIMAL, flow, zero)
        outcome = solve(wide.ceil_shift(_clip(reduced, reach), shift), start)
        if outcome.flow is None or outcome.potential is None:
            return outcome
        flow = outcome.flow
        if warm is not None and not _cost_error(reduced, flow, capacity):
            break
        warm = None
        potential = wide.add(potential, wide.times(outcome.potential, 1 << shift))
        reduced = problem.reduced_costs(potential)
        if not (error := _cost_error(reduced, flow, capacity)):
            break
        # No cycle through an arc dearer than this can be negative, so its flow is settled.
        reach = (problem.nodes + 1) * error
    return Outcome(Status.OPTIMAL, flow, wide.narrow(potential))


def _cost_error(reduced: Wide, flow: Ints, capacity: Ints) -> int:
    """The most by which a reduced cost has the wrong sign for its arc's flow."""
    too_cheap = int(reduced[flow < capacity].min(initial=0))
    return max(-too_cheap, int(reduced[flow > 0].max(initial=0)))


def _clip(values: Wide, reach: int) -> Wide:
    if reach >= wide.INT64_RANGE and not wide.is_wide(values):
        return values
    return wide.narrow(np.maximum(np.minimum(values, reach), -reach))


def _is_in_range(warm: Outcome) -> bool:
    return all(
        values is not None and not wide.is_wide(values) and wide.magnitude(values) < limit
        for values, limit in ((warm.flow, FLOW_RANGE), (warm.potential, 4 * COST_RANGE))
    )


def _check_refinable(problem: IntegerProblem) -> None:
    if max(problem.nodes, problem.arcs) > _MAX_REFINED_SIZE:
        raise InputError(
            f"with over {_MAX_REFINED_SIZE:,} nodes or arcs, the numbers must be integers or short "
            "decimals that fit in 64 bits with their sums; round them to fewer digits"
        )
