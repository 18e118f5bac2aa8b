"""From a floating-point iterate to the exact answer. Only the speed depends on the iterate."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuflow.core.arrays import Floats, Ints
from gpuflow.core.control import Control
from gpuflow.core.jit import inlined, lean_kernel
from gpuflow.core.network import COST_RANGE, FLOW_RANGE, Claim, Network, Status
from gpuflow.exact.feasibility import infeasibility
from gpuflow.exact.method import run_to_end, within
from gpuflow.exact.network_simplex import NetworkSimplex
from gpuflow.exact.primal_dual import SCAN_WORK, PrimalDual, one_pass

Values = NDArray[Any]
"""float64 or int64."""

_PATIENT_PASSES = 200
_SET_UP_PASSES = 1
_LEAST_WORK = 10**6
_BINS = 32


def finish(network: Network, flow: Values, potential: Values, control: Control) -> Claim:
    """Round and repair. If the repair runs long, the network simplex starts afresh."""
    passes = _PATIENT_PASSES + _LEAST_WORK / (1 + network.arcs)
    claim = try_finish(network, flow, potential, control, passes)
    claim = claim or try_infeasibility(network, flow, control)
    if claim is not None:
        return claim
    with control.phase("finish"):
        claim = run_to_end(NetworkSimplex(network).slices(control), control)
        return _recorded(claim, "simplex", network, flow, control)


def try_infeasibility(network: Network, flow: Values, control: Control) -> Claim | None:
    """The proof that there is no feasible flow, or None if there is one."""
    with control.phase("finish"):
        claim = infeasibility(network, rounded_flow(network, flow), control)
        return claim and _recorded(claim, "repair", network, flow, control)


def try_finish(
    network: Network, flow: Values, potential: Values, control: Control, passes: float
) -> Claim | None:
    """Round and repair, or return None after about `passes` scans of the arcs."""
    with control.phase("finish"):
        rounded = rounded_flow(network, flow), rounded_potential(potential)
        control.details.pop("finish", None)
        work = (passes + _SET_UP_PASSES) * SCAN_WORK * one_pass(network)
        claim = run_to_end(within(PrimalDual(network, rounded).slices(control), work), control)
        # The primal-dual method records it if the simplex had to take over.
        return claim and _recorded(
            claim, control.details.get("finish", "repair"), network, flow, control
        )


def _recorded(claim: Claim, how: str, network: Network, flow: Values, control: Control) -> Claim:
    control.details["finish"] = how
    if claim.status == Status.OPTIMAL:
        control.details["repaired_flow"] = int(_distance(flow, network.capacity, claim.flow))
    return claim


def rounded_flow(network: Network, flow: Values) -> Ints:
    rounded = np.empty(network.arcs, np.int64)
    if _round(flow, network.capacity, rounded) > FLOW_RANGE:
        np.minimum(rounded, FLOW_RANGE // network.arcs, out=rounded)
    return rounded


@inlined
def _nearest(flow: Any, capacity: int) -> int:
    return min(round(min(flow, FLOW_RANGE)), capacity) if flow > 0 else 0  # NaN gives 0.


@lean_kernel
def _round(flow: Values, capacity: Ints, rounded: Ints) -> float:
    total = 0.0
    for arc in range(flow.size):
        rounded[arc] = _nearest(flow[arc], capacity[arc])
        total += rounded[arc]
    return total


@lean_kernel
def _distance(flow: Values, capacity: Ints, exact: Ints) -> float:
    total = 0.0
    for arc in range(flow.size):
        total += abs(exact[arc] - _nearest(flow[arc], capacity[arc]))
    return total


def rounded_potential(potential: Values) -> Ints:
    """floor(y + θ) with one θ keeps integer differences, so tight arcs stay tight.

    θ puts the jump where fewest nodes lie, since the differences are not quite integers yet.
    """
    bound = 2 * COST_RANGE
    if potential.dtype.kind != "f":
        return np.clip(potential, -bound, bound)
    finite: Floats = np.fmin(np.fmax(potential, -bound), bound)
    sample = finite[:: 1 + finite.size // 2**15]
    crowd = np.bincount((sample % 1 * _BINS).astype(np.int64) % _BINS, minlength=_BINS)
    crowd += np.roll(crowd, 1)
    finite += 1 - np.argmin(2 * crowd + np.roll(crowd, 1) + np.roll(crowd, -1)) / _BINS
    return np.floor(finite, out=finite).astype(np.int64)
