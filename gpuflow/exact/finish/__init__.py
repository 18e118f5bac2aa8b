"""From a floating-point iterate to the exact answer. Only the speed depends on the iterate."""

import numpy as np

from gpuflow import _native
from gpuflow.core.arrays import Floats, Ints
from gpuflow.core.control import Control
from gpuflow.core.network import COST_RANGE, Claim, Network, Status
from gpuflow.core.workers import Check
from gpuflow.exact.feasibility import infeasibility
from gpuflow.exact.method import run_to_end, run_within
from gpuflow.exact.network_simplex import NetworkSimplex
from gpuflow.exact.primal_dual import PrimalDual, pass_work

Values = Floats | Ints

_PATIENT_PASSES = 200
_SET_UP_PASSES = 2
_LEAST_WORK = 10**6
_BINS, _SAMPLED_NODES = 32, 2**13
_CORE_ARCS = 50_000
"""A network with more arcs is first repaired on its core, which `finish.hpp` describes."""


def finish(network: Network, flow: Values, potential: Values, control: Control) -> Claim:
    """Round and repair. If the repair runs long, the network simplex starts afresh."""
    passes = _PATIENT_PASSES + _LEAST_WORK / (1 + network.arcs)
    claim = try_finish(network, flow, potential, control, passes)
    if claim := claim or try_infeasibility(network, flow, control):
        return claim
    with control.phase("finish"):
        claim = run_to_end(NetworkSimplex(network).slices(control), control)
        return _recorded(claim, "simplex", network, flow, control)


def try_infeasibility(network: Network, flow: Values, control: Control) -> Claim | None:
    """The proof that there is no feasible flow, or None if there is one."""
    with control.phase("finish"):
        claim = infeasibility(network, rounded_flow(network, flow, control), control)
        return claim and _recorded(claim, "repair", network, flow, control)


def try_finish(
    network: Network, flow: Values, potential: Values, control: Control, passes: float
) -> Claim | None:
    """Round and repair, or return None after about `passes` scans of the arcs."""

    def repair(part: Network, start: tuple[Ints, Ints]) -> Claim | None:
        work = (passes + _SET_UP_PASSES) * pass_work(network)
        return run_within(PrimalDual(part, start).slices(control), work, control)

    with control.phase("finish"):
        control.details.pop("finish", None)
        start, whole = None, rounded_potential(potential)
        if flow.dtype.kind == "f" and network.arcs > _CORE_ARCS:
            mended = np.empty(network.arcs, np.int64)
            core = _native.Core(network, flow, mended, whole)
            if columns := core.contract(control.threads):
                part = Network(*columns[:5])
                if (claim := repair(part, (columns[5], np.zeros_like(part.supply)))) is None:
                    return None
                if claim.flow is not None and claim.potential is not None:
                    if core.expand(claim.flow, claim.potential):
                        control.details.update(finish="repair", repaired_flow=int(core.distance))
                        return Claim(Status.OPTIMAL, mended, whole)
                    start = mended, rounded_potential(whole)
        claim = repair(network, start or (rounded_flow(network, flow, control), whole))
        # The primal-dual method records it if the simplex had to take over.
        how = control.details.get("finish", "repair")
        return claim and _recorded(claim, how, network, flow, control)


def _recorded(claim: Claim, how: str, network: Network, flow: Values, control: Control) -> Claim:
    control.details["finish"] = how
    if claim.flow is not None and claim.status == Status.OPTIMAL:
        moved = _native.rounding_distance(flow, network.capacity, claim.flow, control.threads)
        control.details["repaired_flow"] = int(moved)
    return claim


def rounded_flow(network: Network, flow: Values, control: Control) -> Ints:
    """Each flow's nearest whole number within its bounds."""
    return _native.nearest_flow(flow, network.capacity, control.threads)


def rounded_potential(potential: Values) -> Ints:
    """Round potentials as floor(y + θ). One θ keeps integer differences, so tight arcs stay tight.

    θ puts the jump where fewest nodes lie, since the differences are not quite integers yet.
    """
    bound = 2 * COST_RANGE
    if potential.dtype.kind != "f":
        return np.clip(potential, -bound, bound)
    values = np.fmax(potential, -bound)
    sample = np.fmin(values, bound, out=values)[:: 1 + values.size // _SAMPLED_NODES]
    bins = ((sample - np.floor(sample)) * _BINS).astype(np.int64) % _BINS
    crowd = np.convolve(np.tile(np.bincount(bins, minlength=_BINS), 3), [1, 3, 3, 1])
    values += 1 - crowd[_BINS + 1 :][:_BINS].argmin() / _BINS
    return np.floor(values, out=values).astype(np.int64)


def round_flow(
    tail: Ints, head: Ints, cost: Ints, flow: Floats, check: Check = lambda: None
) -> Ints:
    """Round each arc up or down, keeping every node's net outflow and not raising the cost.

    The net outflows must be integers, up to errors whose sizes add up to less than 1. The cost
    can rise only by what it takes to route those errors. It takes one pass for each of 52 bits.
    """
    whole, ends = np.floor(flow), np.array([tail, head], np.int32)
    fraction = np.rint(np.ldexp(flow - whole, 52)).astype(np.int64)
    _native.round_fractions(int(ends.max(initial=0)) + 1, ends[0], ends[1], cost, fraction, check)
    return whole.astype(np.int64) + (fraction > 0)
