"""Checking a Solution as the caller holds it, whose numbers may have been rounded to floats."""

from dataclasses import replace
from fractions import Fraction
from math import inf
from typing import Any

import numpy as np

from gpuflow.core.errors import InputError, VerificationError
from gpuflow.core.network import Status
from gpuflow.model.certificate import certify
from gpuflow.model.problem import Problem, check_problem, integers_of, statement_of
from gpuflow.model.solution import Certificate, Solution, certificate_of
from gpuflow.numbers import rationals
from gpuflow.numbers.columns import exactly, number_column
from gpuflow.numbers.rationals import Rationals


def verify(problem: Problem, solution: Solution) -> None:
    """Raise VerificationError unless the solution's certificate holds for the problem.

    The check is exact, but for one case: floats that are not the rounding of a certificate that
    the solution carries are held to a relative 1e-9.
    """
    check_problem(problem)
    if not isinstance(solution, Solution):
        raise InputError(f"expected a gpuflow.Solution, not {type(solution).__name__}")
    stated, integers, names = statement_of(problem), integers_of(problem), problem.names
    if solution.status == Status.INFEASIBLE:
        certify(integers, Certificate(Status.INFEASIBLE, witness=solution.witness), names)
    elif stated.integer_costs and stated.integer_flows:
        certify(integers, _as_given(solution), names)
    elif (unrounded := _unrounded(solution)) is not None:
        certify(integers, unrounded, names)
    else:
        given = _as_given(solution)
        whole = stated.integer_flows and given.flow is not None and given.flow.scale == 1
        certify(integers, given, names, rough_flows=not whole, rough_prices=True)


def exact_numbers(solution: Solution) -> Certificate:
    """The solution's unrounded certificate if it has one, or else its numbers as they stand."""
    return _unrounded(solution) or _as_given(solution)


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
    certificate = certificate_of(solution)
    if certificate is None or certificate.status != solution.status:
        return None
    cost = certificate.cost
    if cost is not None and solution.cost not in (cost, rationals.to_float(cost)):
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
