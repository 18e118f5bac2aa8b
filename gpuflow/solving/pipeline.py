"""The way of a problem: to machine integers, through a method, and back with a checked proof."""

from dataclasses import replace
from numbers import Real
from typing import Any

from gpuflow.core.control import Callback, Control, Stopped
from gpuflow.core.errors import InputError, VerificationError
from gpuflow.core.network import Claim, Network, Status
from gpuflow.graph.tree_decomposition import TreeDecomposition
from gpuflow.model.certificate import certify
from gpuflow.model.explanation import explain, smaller_side
from gpuflow.model.problem import Problem, check_problem
from gpuflow.model.solution import Certificate, Solution, Stats
from gpuflow.numbers import rationals
from gpuflow.numbers.float_supplies import solve_within_rounding
from gpuflow.numbers.integer_problem import IntegerProblem
from gpuflow.numbers.rationals import Rationals
from gpuflow.numbers.refinement import Method, solve_integers
from gpuflow.numbers.small_potentials import small_potentials
from gpuflow.solving.engine import Engine


def solve(
    problem: Problem,
    *,
    method: str = "auto",
    backend: str = "auto",
    decomposition: TreeDecomposition | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    callback: Callback | None = None,
) -> Solution:
    """Find a flow of least cost, or prove that there is none.

    method: "ipm" (predictor-corrector), "robust" (Dong and Ye's), "simplex", or "auto" to choose.
    backend: where the interior point methods compute: "numpy", "numba", "cupy" or "auto".
    decomposition: a tree decomposition of the graph, to use in place of an automatic one.
    time_limit: seconds, after which the status is "time_limit".
    threads: by default, one for each core.
    callback: called with a Progress now and then; returning True gives status "interrupted".
    """
    check_problem(problem)
    control = start_control(time_limit, callback)
    return solve_with(Engine(method, backend, decomposition, threads), problem, control)


def start_control(time_limit: Any, callback: Any) -> Control:
    """Check the caller's options, and start the clock."""
    if time_limit is not None and not (isinstance(time_limit, Real) and float(time_limit) >= 0):
        raise InputError(f"the time limit is {time_limit!r}; give a number of seconds, 0 or more")
    if callback is not None and not callable(callback):
        raise InputError(f"callback is {callback!r}; give a function that takes a Progress")
    return Control(None if time_limit is None else float(time_limit), callback)


def solve_with(
    engine: Engine, problem: Problem, control: Control, warm: Solution | None = None
) -> Solution:
    """`solve` on an engine that may be reused, from an earlier solution on the same graph."""

    def method(network: Network, start: Claim | None) -> Claim:
        control.check()
        return engine.solve(network, control, start)

    def method_for_other_graphs(network: Network, start: Claim | None) -> Claim:
        return Engine(engine.method, engine.backend, None, engine.threads).solve(
            network, control, start
        )

    try:
        certificate = find_certificate(problem, control, method, method_for_other_graphs, warm)
    except Stopped as stop:
        certificate = Certificate(stop.status)
    if not control.method:  # Settled or stopped before the engine began: report what was to run.
        first_choice = "simplex" if engine.backend in ("auto", "numba") else "ipm"
        control.method = first_choice if engine.method == "auto" else engine.method
    if not control.backend and engine.backend != "auto":
        control.backend = engine.backend
    return as_solution(problem, certificate, control)


def find_certificate(
    problem: Problem,
    control: Control,
    method: Method,
    method_for_other_graphs: Method,
    warm: Solution | None = None,
) -> Certificate:
    """Solve exactly with any method for Networks, and check the certificate. Raises Stopped."""
    integers = problem._integers
    start = None
    if warm is not None and (last := warm._certificate) and last.flow and last.potential:
        start = Claim(last.status, last.flow.units, last.potential.units)
    with control.phase("prepare"):
        if integers.rounding:
            integers, claim = solve_within_rounding(
                integers, method, method_for_other_graphs, start
            )
        else:
            claim = solve_integers(integers, method, start)
        flow, potential, witness = claim.flow, claim.potential, claim.witness
        if flow is not None and potential is not None and not problem._integer_costs:
            potential = small_potentials(integers, flow, potential, control.check)
    if claim.status == Status.INFEASIBLE and witness is not None:
        witness = smaller_side(integers, witness)
    certificate = Certificate(
        claim.status,
        flow=None if flow is None else Rationals(flow, integers.flow_scale),
        potential=None if potential is None else Rationals(potential, integers.cost_scale),
        witness=witness,
    )
    return certified(integers, certificate, problem, control)


def certified(
    integers: IntegerProblem, certificate: Certificate, problem: Problem, control: Control
) -> Certificate:
    """Our own answer with its cost, once it has passed the exact check."""
    with control.phase("verify"):
        try:
            return replace(certificate, cost=certify(integers, certificate, problem.names))
        except VerificationError as error:
            message = f"gpuflow's own answer failed its check, which is a bug in gpuflow: {error}"
            raise RuntimeError(message) from error


def as_solution(problem: Problem, certificate: Certificate, control: Control) -> Solution:
    """Integers where the input allows, and otherwise each number's nearest float."""

    def array(values: Rationals | None, integer: bool) -> Any:
        return None if values is None else values.units if integer else values.floats()

    cost: int | float | None = None
    if certificate.cost is not None:
        integer = problem._integer_costs and problem._integer_flows
        cost = int(certificate.cost) if integer else rationals.to_float(certificate.cost)
    flow = array(certificate.flow, problem._integer_flows)
    potential = array(certificate.potential, problem._integer_costs)
    reason = explain(problem._integers, certificate, problem.names)
    stats = stats_of(control)
    return Solution(
        certificate.status, cost, flow, potential, certificate.witness, stats, reason, certificate
    )


def stats_of(control: Control) -> Stats:
    seconds = {**control.seconds, "finish": control.seconds.get("finish", 0.0)}
    return Stats(
        control.method,
        control.backend or "numba",
        control.iterations,
        control.width,
        {**seconds, "total": control.elapsed},
        tuple(control.gaps),
        dict(control.details),
    )
