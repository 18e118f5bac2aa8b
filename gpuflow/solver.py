"""The way of a problem: to machine integers, through a method, and back with a checked proof."""

from dataclasses import replace
from numbers import Real
from typing import Any

from gpuflow.certificate import certify
from gpuflow.control import Callback, Control, Stopped
from gpuflow.decomposition.tree_decomposition import TreeDecomposition
from gpuflow.engine import Engine
from gpuflow.errors import InputError, VerificationError
from gpuflow.explanation import explain, smaller_side
from gpuflow.network import Network, Outcome, Status
from gpuflow.numbers import rationals
from gpuflow.numbers.float_supplies import solve_within_rounding
from gpuflow.numbers.integer_problem import IntegerProblem
from gpuflow.numbers.rationals import Rationals
from gpuflow.numbers.refinement import Method, solve_integers
from gpuflow.numbers.small_potentials import small_potentials
from gpuflow.problem import Problem, check_problem
from gpuflow.solution import Answer, Solution, Stats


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

    def method(network: Network, start: Outcome | None) -> Outcome:
        control.check()
        return engine.solve(network, control, start)

    def method_for_other_graphs(network: Network, start: Outcome | None) -> Outcome:
        return Engine(engine.method, engine.backend, None, engine.threads).solve(
            network, control, start
        )

    try:
        answer = find_answer(problem, control, method, method_for_other_graphs, warm)
    except Stopped as stop:
        answer = Answer(stop.status)
    if not control.method:  # Settled or stopped before the engine began: report what was to run.
        first_choice = "simplex" if engine.backend in ("auto", "numba") else "ipm"
        control.method = first_choice if engine.method == "auto" else engine.method
    if not control.backend and engine.backend != "auto":
        control.backend = engine.backend
    return as_solution(problem, answer, control)


def find_answer(
    problem: Problem,
    control: Control,
    method: Method,
    method_for_other_graphs: Method,
    warm: Solution | None = None,
) -> Answer:
    """Solve exactly with any method for Networks, and check the certificate. Raises Stopped."""
    integers = problem._integers
    start = None
    if warm is not None and (last := warm._answer) and last.flow and last.potential:
        start = Outcome(last.status, last.flow.units, last.potential.units)
    with control.phase("prepare"):
        if integers.rounding:
            integers, outcome = solve_within_rounding(
                integers, method, method_for_other_graphs, start
            )
        else:
            outcome = solve_integers(integers, method, start)
        flow, potential, witness = outcome.flow, outcome.potential, outcome.witness
        if flow is not None and potential is not None and not problem._integer_costs:
            potential = small_potentials(integers, flow, potential, control.check)
    if outcome.status == Status.INFEASIBLE and witness is not None:
        witness = smaller_side(integers, witness)
    answer = Answer(
        outcome.status,
        flow=None if flow is None else Rationals(flow, integers.flow_scale),
        potential=None if potential is None else Rationals(potential, integers.cost_scale),
        witness=witness,
    )
    return certified(integers, answer, problem, control)


def certified(
    integers: IntegerProblem, answer: Answer, problem: Problem, control: Control
) -> Answer:
    """Our own answer with its cost, once it has passed the exact check."""
    with control.phase("verify"):
        try:
            return replace(answer, cost=certify(integers, answer, problem.names))
        except VerificationError as error:
            message = f"gpuflow's own answer failed its check, which is a bug in gpuflow: {error}"
            raise RuntimeError(message) from error


def as_solution(problem: Problem, answer: Answer, control: Control) -> Solution:
    """Integers where the input allows, and otherwise each number's nearest float."""

    def array(values: Rationals | None, integer: bool) -> Any:
        return None if values is None else values.units if integer else values.floats()

    cost: int | float | None = None
    if answer.cost is not None:
        integer = problem._integer_costs and problem._integer_flows
        cost = int(answer.cost) if integer else rationals.to_float(answer.cost)
    flow = array(answer.flow, problem._integer_flows)
    potential = array(answer.potential, problem._integer_costs)
    reason = explain(problem._integers, answer, problem.names)
    stats = stats_of(control)
    return Solution(answer.status, cost, flow, potential, answer.witness, stats, reason, answer)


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
