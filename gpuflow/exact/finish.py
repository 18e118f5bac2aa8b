"""From a floating-point iterate to the exact answer. Only the speed depends on the iterate."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuflow.arrays import Floats, Ints
from gpuflow.control import Control
from gpuflow.exact.repair import infeasibility, repair
from gpuflow.exact.simplex import Simplex
from gpuflow.network import COST_RANGE, FLOW_RANGE, Network, Outcome, Status

_PATIENT_PASSES = 200
_LEAST_WORK = 10**6
_BINS = 32


def finish(
    network: Network, flow: NDArray[Any], potential: NDArray[Any], control: Control
) -> Outcome:
    """Round and repair. If the repair runs long, the network simplex starts afresh."""
    passes = _PATIENT_PASSES + _LEAST_WORK / (1 + network.arcs)
    outcome = try_finish(network, flow, potential, control, passes)
    if outcome is not None:
        return outcome
    with control.phase("finish"):
        rounded = _rounded_flow(network, flow)
        outcome = infeasibility(network, rounded.copy(), control)
        if outcome is not None:
            return _recorded(outcome, "repair", rounded, control)
        outcome = Simplex(network).run(control)
        assert outcome is not None
        return _recorded(outcome, "simplex", rounded, control)


def try_finish(
    network: Network, flow: NDArray[Any], potential: NDArray[Any], control: Control, passes: float
) -> Outcome | None:
    """Round and repair, or return None after about `passes` scans of the arcs."""
    with control.phase("finish"):
        rounded = _rounded_flow(network, flow)
        outcome = repair(network, rounded.copy(), _rounded_potential(potential), control, passes)
        return outcome and _recorded(outcome, "repair", rounded, control)


def _recorded(outcome: Outcome, how: str, rounded: Ints, control: Control) -> Outcome:
    control.details["finish"] = how
    if outcome.status == Status.OPTIMAL:
        np.subtract(outcome.flow, rounded, out=rounded)  # type: ignore[arg-type]
        control.details["repaired_flow"] = int(np.abs(rounded, out=rounded).sum())
    return outcome


def _rounded_flow(network: Network, flow: NDArray[Any]) -> Ints:
    rounded = _nearest_integers(flow, 0.5, FLOW_RANGE)
    np.clip(rounded, 0, network.capacity, out=rounded)
    if rounded.sum(dtype=np.float64) > FLOW_RANGE:
        np.minimum(rounded, FLOW_RANGE // network.arcs, out=rounded)
    return rounded


def _rounded_potential(potential: NDArray[Any]) -> Ints:
    """floor(y + θ) with one θ keeps integer differences, so tight arcs stay tight.

    θ puts the jump where fewest nodes lie, since the differences are not quite integers yet.
    """
    offset = 0.0
    if potential.dtype.kind == "f":
        sample: Floats = potential[:: 1 + potential.size // 2**15]
        sample = sample[np.isfinite(sample)]
        crowd = np.bincount((sample % 1 * _BINS).astype(np.int64) % _BINS, minlength=_BINS)
        crowd = crowd + np.roll(crowd, 1)
        offset = np.argmin(2 * crowd + np.roll(crowd, 1) + np.roll(crowd, -1)) / -_BINS + 1
    return _nearest_integers(potential, offset, 2 * COST_RANGE)


def _nearest_integers(values: NDArray[Any], offset: Any, bound: int) -> Ints:
    """floor(values + offset) within ±bound. NaN becomes −bound."""
    if values.dtype.kind != "f":
        return np.clip(values, -bound, bound).astype(np.int64, copy=False)
    shifted = values + offset
    np.fmin(np.fmax(shifted, -bound, out=shifted), bound, out=shifted)
    return np.floor(shifted, out=shifted).astype(np.int64)
