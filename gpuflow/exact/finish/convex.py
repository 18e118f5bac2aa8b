"""The primal-dual method for convex costs, with capacity scaling, from any flow and potentials.

Each arc first takes a flow that is best under the potentials, which leaves some nodes unbalanced.
Their excess then moves along shortest paths, in steps that halve down to one unit. Near the
optimum the excesses are only rounding errors, so the step is 1 at once and the paths are short.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from gpuflow._native import balance_convex
from gpuflow.core.arrays import Ints
from gpuflow.core.control import Control
from gpuflow.core.network import UNCAPPED, Claim, Network, OutOfRange, Status
from gpuflow.exact.bellman_ford import bellman_ford
from gpuflow.exact.feasibility import infeasibility, unless_infeasible
from gpuflow.exact.finish import Values, rounded_flow, rounded_potential, try_infeasibility

_SLOPE_RANGE = 2**58
"""quadratic · capacity stays within this, so that marginal costs fit in int64."""


def finish(network: Network, flow: Values, potential: Values, control: Control) -> Claim:
    """Solve a convex network from an iterate, however poor that is."""
    claim = try_infeasibility(network, flow, control)
    claim = claim or try_finish(network, flow, potential, control, np.inf)
    with control.phase("finish"):
        claim = claim or solve_from_zero(network, control, np.inf)
    assert claim is not None
    return claim


def try_finish(
    network: Network, flow: Values, potential: Values, control: Control, passes: float
) -> Claim | None:
    """Round and repair, or return None after about `passes` scans of the arcs."""
    with control.phase("finish"), suppress(OutOfRange):  # The iterate may be to blame.
        start = rounded_flow(network, flow, control), rounded_potential(potential)
        if claim := _solve(network, *start, control, passes):
            control.details["finish"] = "repair"
        return claim
    return None


def solve_from_zero(network: Network, control: Control, passes: float) -> Claim | None:
    """Solve, or return None after about `passes` scans of the arcs. May raise OutOfRange."""
    start = np.zeros(network.arcs, np.int64), np.zeros(network.nodes, np.int64)
    return _solve(network, *start, control, passes)


def _solve(
    network: Network, flow: Ints, potential: Ints, control: Control, passes: float
) -> Claim | None:
    tail, head, cost, quadratic = network.tail, network.head, network.cost, network.quadratic
    assert quadratic is not None
    endless = np.flatnonzero((network.capacity == UNCAPPED) & (quadratic == 0))
    cycle = bellman_ford(tail[endless], head[endless], cost[endless], potential, control)
    if cycle is not None:
        return unless_infeasible(network, endless[cycle], control)
    capacity = _capacity_within_range(network.capacity, quadratic)
    np.minimum(flow, capacity, out=flow)
    control.check()
    try:
        bounded = replace(network, capacity=capacity)
        is_balanced = balance_convex(bounded, quadratic, flow, potential, passes, control.check)
    except OverflowError:
        raise OutOfRange from None
    if is_balanced is None:
        return None
    if not is_balanced:
        if claim := infeasibility(network, flow, control):
            return claim
        raise OutOfRange
    if capacity is not network.capacity and (flow == capacity)[capacity < network.capacity].any():
        raise OutOfRange
    return Claim(Status.OPTIMAL, flow, potential)


def _capacity_within_range(capacity: Ints, quadratic: Ints) -> Ints:
    """Stop each quadratic arc where its marginal cost would leave the range."""
    if int(capacity.max(initial=0)) * int(quadratic.max(initial=0)) <= _SLOPE_RANGE:
        return capacity
    limit = _SLOPE_RANGE // np.maximum(quadratic, 1)
    return np.where(quadratic > 0, np.minimum(capacity, limit), capacity)
