"""Exact answers under quadratic costs of any size, from a method that knows only int64.

Numbers within a Network's ranges go to the method as they are. Larger costs are rounded, which
gives a feasible flow that is optimal or close to it. Linear problems, which can be solved in any
numbers, then improve that flow until one of them proves it optimal.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from gpuflow.core.network import COST_RANGE, Claim, OutOfRange, Status
from gpuflow.numbers import wide
from gpuflow.numbers.integer_problem import IntegerProblem
from gpuflow.numbers.refinement import Method, solve_by_size, solve_integers, usable_start
from gpuflow.numbers.wide import Wide

_ROUNDED_BITS = 40
"""The most bits in a rounded marginal cost, since the interior point method sums doubles."""
_RETREAT_BITS = 12
"""If rounded costs still lead out of range, the next try drops this many more bits."""
_UNIT_ROUNDS = 3
_GROWTH, _DECAY = 16, 4


def solve_convex(problem: IntegerProblem, method: Method, warm: Claim | None = None) -> Claim:
    """Solve a problem with quadratic costs exactly, as `solve_integers` does for linear ones."""
    return solve_by_size(problem, method, warm, _from_rounded_costs, _from_any_flow)


def _from_any_flow(problem: IntegerProblem, method: Method, _: Claim | None) -> Claim:
    free = replace(problem, cost=np.zeros(problem.arcs, np.int64), quadratic=None)
    return _descend(problem, solve_integers(free, method), 0, method)


def _from_rounded_costs(problem: IntegerProblem, method: Method, warm: Claim | None) -> Claim:
    """Costs are rounded up, so a cycle that is negative here is negative for the problem."""
    assert problem.quadratic is not None
    for shift in _shifts(problem, wide.magnitude(problem.cost), wide.magnitude(problem.quadratic)):
        terms = (wide.ceil_shift(term, shift) for term in (problem.cost, problem.quadratic))
        with suppress(OutOfRange):
            claim = method(problem.network(*map(wide.narrow, terms)), usable_start(warm, shift))
            return _descend(problem, claim, shift, method) if shift else claim
    return _from_any_flow(problem, method, None)


def _shifts(problem: IntegerProblem, cost: int, quadratic: int) -> list[int]:
    """The numbers of low bits to drop from terms of these sizes, in the order to try them."""
    limit = COST_RANGE // (problem.nodes + 1)
    likely_flow = wide.magnitude(problem.supply)
    if not problem.uncapped.any():
        likely_flow = min(likely_flow, wide.magnitude(problem.capacity))
    largest = max(cost, quadratic)
    bits = min(_ROUNDED_BITS, limit.bit_length() - 2)
    first = min((cost + quadratic * (1 + likely_flow)).bit_length() - bits, largest.bit_length())
    rounded = range(max(1, first), largest.bit_length() + _RETREAT_BITS, _RETREAT_BITS)
    return [0, *rounded] if largest < limit else [*rounded]


def _descend(problem: IntegerProblem, start: Claim, shift: int, method: Method) -> Claim:
    """Improve a feasible flow to an optimum, by circulations that move quadratic arcs a step.

    If nothing is gained with a step of 1, that problem's potentials prove the flow optimal. The
    step grows while rounds keep gaining, and then falls each time that one does not. The start's
    potentials are in units of 2^shift. A start that is no optimum is returned as it is.
    """
    if start.flow is None or start.potential is None:
        return start
    flow, potential = start.flow, wide.times(start.potential, 1 << shift)
    curved = np.flatnonzero(np.asarray(problem.quadratic))
    step, gains, is_growing = 1, 0, True
    while True:
        chords = _chords(problem, flow, curved, step)
        warm = Claim(Status.OPTIMAL, np.zeros(chords.arcs, np.int64), potential)
        claim = solve_integers(chords, method, warm)
        assert claim.flow is not None
        if claim.potential is None:
            return replace(claim, flow=wide.narrow(flow))
        potential = claim.potential
        if wide.dot(chords.cost, claim.flow) < 0:
            up, down = np.split(claim.flow, [problem.arcs])
            flow, gains = wide.narrow(wide.add_at(wide.add(flow, up), curved, down)), gains + 1
            step *= _GROWTH if is_growing and gains >= _UNIT_ROUNDS else 1
        elif step > 1:
            step, is_growing = step // _DECAY, False
        else:
            return Claim(Status.OPTIMAL, wide.narrow(flow), potential)


def _chords(problem: IntegerProblem, flow: Wide, curved: Wide, step: int) -> IntegerProblem:
    """The linear problem of a change of flow.

    A quadratic arc becomes two: in its own place the chord of its cost over a step up, and after
    the last arc the chord over a step down. Chords lie above the cost, so their gains are real.
    """
    assert problem.quadratic is not None
    quadratic, own = problem.quadratic[curved], flow[curved]
    room = np.where(problem.uncapped, 0, wide.subtract(problem.capacity, flow))
    steps = wide.times(np.ones(curved.size, np.int64), step)
    up = np.where(problem.uncapped[curved], steps, np.minimum(room[curved], steps))
    down = np.minimum(own, steps)
    twice = wide.times(own, 2)
    cost = wide.add_at(problem.cost, curved, wide.multiply(quadratic, wide.add(twice, up)))
    saving = wide.add(problem.cost[curved], wide.multiply(quadratic, wide.subtract(twice, down)))
    is_linear = problem.quadratic == 0
    capacity = wide.narrow(wide.add_at(np.where(is_linear, room, 0), curved, up))
    uncapped, lower = problem.uncapped & is_linear, -np.where(is_linear, flow, 0)
    tail, head, balanced = problem.tail, problem.head, np.zeros(problem.nodes, np.int64)
    change = IntegerProblem(tail, head, cost, balanced, capacity, uncapped, lower)
    return change.with_arcs(tail[curved], head[curved], cost=saving, lower=wide.narrow(-down))
