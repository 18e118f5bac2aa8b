"""Exact checks that an answer is right, which trust nothing about how it was found."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from gpuflow.core.arrays import Flags, Ints
from gpuflow.core.errors import VerificationError
from gpuflow.core.jit import lean_kernel, pointer
from gpuflow.core.network import Status
from gpuflow.model.solution import Certificate
from gpuflow.numbers import wide
from gpuflow.numbers.integer_problem import IntegerProblem
from gpuflow.numbers.rationals import Rationals, text
from gpuflow.numbers.wide import Wide

_SAFE = 2**61
"""Three numbers below this add up within int64."""


def certify(
    problem: IntegerProblem, certificate: Certificate, names: Sequence[Any]
) -> Fraction | None:
    """Raise VerificationError unless the answer holds. Returns the cost of an optimal flow."""
    if certificate.status == Status.INFEASIBLE:
        if problem.cut(_indices(certificate.witness, problem.nodes, "nodes")).shortfall <= 0:
            raise VerificationError("the witness proves nothing: its net supply can cross its cut")
        return None
    if certificate.status not in (Status.OPTIMAL, Status.UNBOUNDED):
        raise VerificationError(f"a solution with status '{certificate.status}' proves nothing")
    flow = _present(certificate.flow, "flow", problem.arcs)
    if certificate.status == Status.UNBOUNDED:
        check_cycle(problem, certificate.witness, names)
        problem = problem.refined(1, _finer(problem.flow_scale, flow))
        check_feasible(problem, flow.in_units_of(problem.flow_scale), names)
        return None

    potential = _present(certificate.potential, "potential", problem.nodes)
    problem = problem.refined(
        _finer(problem.cost_scale, potential), _finer(problem.flow_scale, flow)
    )
    flows = flow.in_units_of(problem.flow_scale)
    potentials = potential.in_units_of(problem.cost_scale)
    units = _cost_if_plainly_optimal(problem, flows, potentials)
    if units is None:
        check_feasible(problem, flows, names)
        _check_slackness(problem, flows, potentials, names)
        units = wide.dot(problem.cost, flows)
    cost = Fraction(units, problem.cost_scale * problem.flow_scale)
    if certificate.cost is not None and certificate.cost != cost:
        raise VerificationError(
            f"the cost is given as {text(certificate.cost)}, but the flow costs {text(cost)}"
        )
    return cost


def describe_arc(problem: IntegerProblem, arc: int, names: Sequence[Any]) -> str:
    return f"the arc {names[problem.tail[arc]]} -> {names[problem.head[arc]]} (index {arc})"


def check_cycle(problem: IntegerProblem, witness: Any, names: Sequence[Any]) -> None:
    arcs = _indices(witness, problem.arcs, "arcs")
    if (capped := _first(~problem.uncapped[arcs])) is not None:
        arc = describe_arc(problem, arcs[capped], names)
        raise VerificationError(f"the witness uses {arc}, which has a capacity")
    if (gap := _first(problem.head[arcs] != np.roll(problem.tail[arcs], -1))) is not None:
        arc = describe_arc(problem, arcs[gap], names)
        raise VerificationError(f"the witness is not a cycle: it breaks off after {arc}")
    if (cost := wide.total(problem.cost[arcs])) >= 0:
        shown = text(cost, problem.cost_scale)
        raise VerificationError(f"the witness cycle costs {shown}, which is not negative")


def check_feasible(problem: IntegerProblem, flow: Wide, names: Sequence[Any]) -> None:
    scale, lower = problem.flow_scale, problem.lower_or_zero
    for broken, side, bound in (
        (flow < lower, "below its lower bound", lower),
        ((flow > problem.capacity) & ~problem.uncapped, "above its capacity", problem.capacity),
    ):
        if (arc := _first(broken)) is not None:
            raise VerificationError(
                f"{describe_arc(problem, arc, names)} carries {text(flow[arc], scale)}, "
                f"{side} of {text(bound[arc], scale)}"
            )
    sent = problem.net_outflow(flow)
    if (node := _first(sent != problem.supply)) is not None:
        raise VerificationError(
            f"node {names[node]} has a net outflow of {text(sent[node], scale)}, "
            f"but a supply of {text(problem.supply[node], scale)}"
        )


def _check_slackness(
    problem: IntegerProblem, flow: Wide, potential: Wide, names: Sequence[Any]
) -> None:
    reduced = problem.reduced_costs(potential)
    for broken, state in (
        ((reduced < 0) & (problem.uncapped | (flow < problem.capacity)), "below its capacity"),
        ((reduced > 0) & (flow > problem.lower_or_zero), "above its lower bound"),
    ):
        if (arc := _first(broken)) is not None:
            raise VerificationError(
                f"the potentials do not prove the flow optimal: {describe_arc(problem, arc, names)}"
                f" has reduced cost {text(reduced[arc], problem.cost_scale)} but is {state}"
            )


def _cost_if_plainly_optimal(problem: IntegerProblem, flow: Wide, potential: Wide) -> int | None:
    """The usual case in one pass. None if a condition fails or int64 might not have sufficed."""
    lower = np.zeros(0, np.int64) if problem.lower is None else problem.lower
    arrays = (problem.cost, lower, problem.capacity, flow, potential, problem.supply)
    if any(map(wide.is_wide, arrays)):
        return None
    if max(wide.magnitude(potential), wide.magnitude(problem.supply)) >= _SAFE:
        return None
    excess = problem.supply.copy()
    holds, wrapped, rough, gross, volume = scan_arcs(
        problem.tail, problem.head, problem.uncapped, *arrays[:5], excess
    )
    if not holds or excess.any() or volume >= _SAFE or gross * problem.arcs >= 2.0**112:
        return None
    # The total is known exactly modulo 2^64, and to within 2^61 in floating point.
    return wrapped + (round((rough - wrapped) / 2**64) << 64)


@lean_kernel
def scan_arcs(
    tail: Ints,
    head: Ints,
    uncapped: Flags,
    cost: Ints,
    lower: Ints,
    capacity: Ints,
    flow: Ints,
    potential: Ints,
    excess: Ints,
) -> tuple[bool, int, float, float, float]:
    """Check bounds and slackness, take the flow out of `excess`, and total the cost."""
    potentials, excesses = pointer(potential), pointer(excess)
    broken = False
    wrapped = np.uint64(0)
    rough = gross = volume = 0.0
    for arc in range(tail.size):
        amount, price = flow[arc], cost[arc]
        least = lower[arc] if lower.size else 0
        reduced = price - potentials[tail[arc]] + potentials[head[arc]]
        broken |= (price >= _SAFE) | (price <= -_SAFE)
        broken |= (amount < least) | ((amount > capacity[arc]) & ~uncapped[arc])
        broken |= (reduced < 0) & ((amount < capacity[arc]) | uncapped[arc])
        broken |= (reduced > 0) & (amount > least)
        excesses[tail[arc]] -= amount
        excesses[head[arc]] += amount
        wrapped += np.uint64(price) * np.uint64(amount)
        term = float(price) * float(amount)
        rough += term
        gross += abs(term)
        volume += abs(float(amount))
    return not broken, np.int64(wrapped), rough, gross, volume  # type: ignore[return-value]


def _first(flags: Flags) -> int | None:
    return int(flags.argmax()) if flags.any() else None


def _finer(scale: int, values: Rationals) -> int:
    return values.scale // math.gcd(scale, values.scale)


def _present(values: Rationals | None, name: str, size: int) -> Rationals:
    if values is None:
        raise VerificationError(f"the solution has no {name}")
    if values.units.shape != (size,):
        raise VerificationError(f"the {name} has {values.units.size} entries and needs {size}")
    return values


def _indices(witness: Any, count: int, what: str) -> Ints:
    if witness is None or np.size(witness) == 0:
        raise VerificationError("the solution has no witness")
    indices = np.asarray(witness)
    listed = indices.ndim == 1 and indices.dtype.kind in "iu"
    if not listed or indices.min() < 0 or indices.max() >= count:
        raise VerificationError(f"the witness must list {what} by index, from 0 to {count - 1}")
    return indices
