"""Checking a Solution as the caller holds it, whose numbers may have been rounded to floats."""

from dataclasses import replace
from fractions import Fraction
from math import inf
from typing import Any

import numpy as np

from gpuflow.core.arrays import Flags, Floats
from gpuflow.core.errors import InputError, VerificationError
from gpuflow.core.network import Status
from gpuflow.model.certificate import certify, check_cycle, check_feasible, describe_arc
from gpuflow.model.problem import Problem, check_problem
from gpuflow.model.solution import Certificate, Solution
from gpuflow.numbers import rationals, wide
from gpuflow.numbers.columns import exactly, number_column
from gpuflow.numbers.float_supplies import leeway
from gpuflow.numbers.integer_problem import IntegerProblem
from gpuflow.numbers.rationals import Rationals

_TOLERANCE = 1e-9
_EPSILON = float(np.finfo(np.float64).eps)


def verify(problem: Problem, solution: Solution) -> None:
    """Raise VerificationError unless the solution's certificate holds for the problem.

    The check is exact, but for one case: floats that are not the rounding of a certificate that
    the solution carries are held to a relative 1e-9.
    """
    check_problem(problem)
    if not isinstance(solution, Solution):
        raise InputError(f"expected a gpuflow.Solution, not {type(solution).__name__}")
    integers = problem._integers
    if solution.status == Status.INFEASIBLE:
        certify(integers, Certificate(Status.INFEASIBLE, witness=solution.witness), problem.names)
        return
    given = _as_given(solution)
    if problem._integer_costs and problem._integer_flows:
        certify(integers, given, problem.names)
    elif (unrounded := _unrounded(solution)) is not None:
        certify(_with_supplies_met(integers, unrounded), unrounded, problem.names)
    else:
        try:
            certify(integers, given, problem.names)
        except VerificationError:
            if not _is_complete(integers, given):
                raise
            _check_roughly(problem, given)


def _as_given(solution: Solution) -> Certificate:
    def numbers(name: str, values: Any) -> Rationals | None:
        try:
            return None if values is None else exactly(number_column(name, values))[0]
        except InputError as error:
            raise VerificationError(str(error)) from None

    exact, cost = solution.exact_cost, None
    if solution.status == Status.OPTIMAL:
        if exact is not None and solution.cost == rationals.to_float(exact) in (inf, -inf):
            cost = exact
        else:
            single = numbers("cost", [solution.cost])
            assert single is not None
            cost = Fraction(int(single.units[0]), single.scale)
    flow, potential = numbers("flow", solution.flow), numbers("potential", solution.potential)
    return Certificate(solution.status, cost, flow, potential, solution.witness)


def _unrounded(solution: Solution) -> Certificate | None:
    """The exact certificate, if the solution's public numbers are still its rounding."""
    certificate = solution._certificate
    if certificate is None or certificate.status != solution.status:
        return None
    if certificate.cost is not None and rationals.to_float(certificate.cost) != solution.cost:
        return None
    for exact, public in (
        (certificate.flow, solution.flow),
        (certificate.potential, solution.potential),
    ):
        if exact is None:
            continue
        whole = exact.scale == 1 and np.asarray(public).dtype.kind != "f"
        if public is None or not np.array_equal(exact.units if whole else exact.floats(), public):
            return None
    return replace(certificate, witness=solution.witness)


def _with_supplies_met(problem: IntegerProblem, certificate: Certificate) -> IntegerProblem:
    """Float supplies, moved to those that the flow meets where that is within their rounding."""
    flow = certificate.flow
    if not problem.rounding or flow is None or flow.scale != problem.flow_scale:
        return problem
    if flow.units.size != problem.arcs:
        return problem
    sent = problem.net_outflow(flow.units)
    near = wide.absolute(wide.subtract(sent, problem.supply)) <= leeway(problem)
    return replace(problem, supply=wide.narrow(np.where(near, sent, problem.supply)))


def _is_complete(problem: IntegerProblem, certificate: Certificate) -> bool:
    if certificate.flow is None or certificate.flow.units.size != problem.arcs:
        return False
    has_potentials = (
        certificate.potential is not None and certificate.potential.units.size == problem.nodes
    )
    return certificate.status == Status.UNBOUNDED or (
        certificate.status == Status.OPTIMAL and has_potentials
    )


def _check_roughly(problem: Problem, certificate: Certificate) -> None:
    """The certificate's conditions in floating point, each relative to its own terms."""
    exact, names = problem._integers, problem.names
    tail, head = exact.tail, exact.head
    assert certificate.flow is not None
    if problem._integer_flows and certificate.flow.scale == 1:
        check_feasible(exact, certificate.flow.units, names)
    flow = certificate.flow.floats()
    cost = Rationals(exact.cost, exact.cost_scale).floats()
    supply, lower, capacity = (
        Rationals(units, exact.flow_scale).floats()
        for units in (exact.supply, exact.lower_or_zero, exact.capacity)
    )
    capacity[exact.uncapped] = np.inf

    def by_node(values: Floats, sign: int) -> Any:
        ends = np.concatenate([tail, head])
        return np.bincount(ends, np.concatenate([values, sign * values]), exact.nodes)

    def require(holds: Flags, fault: str) -> None:
        if not holds.all():
            raise VerificationError(f"{describe_arc(exact, int(holds.argmin()), names)} {fault}")

    margin = _TOLERANCE * np.abs(flow)
    require((lower - margin <= flow) & (flow <= capacity + margin), "is outside its bounds")
    allowed = max(_TOLERANCE, exact.rounding) * (np.abs(supply) + by_node(np.abs(flow), 1))
    if not (met := np.abs(by_node(flow, -1) - supply) <= allowed).all():
        raise VerificationError(f"the flow does not meet node {names[int(met.argmin())]}'s supply")
    if certificate.potential is None or certificate.cost is None:
        check_cycle(exact, certificate.witness, names)
        return

    potential = certificate.potential.floats()
    reduced = cost - (potential[tail] - potential[head])
    # Rounded potentials blur a reduced cost, but needlessly large ones excuse nothing.
    size = np.minimum(np.abs(potential), np.abs(cost).max(initial=0) * exact.nodes)
    blur = _TOLERANCE * np.abs(cost) + 4 * _EPSILON * (size[tail] + size[head])
    require((reduced >= -blur) | (flow >= capacity - margin), "should carry more, by its cost")
    require((reduced <= blur) | (flow <= lower + margin), "should carry less, by its cost")
    claimed, terms = rationals.to_float(certificate.cost), cost * flow
    if not abs(claimed - terms.sum()) <= _TOLERANCE * np.abs(terms).sum():
        raise VerificationError(f"the cost is given as {claimed}, but the flow costs {terms.sum()}")
