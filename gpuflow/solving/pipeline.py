"""The way of a solve, from a Problem to a Solution with a checked proof.

    Statement       the caller's arguments as checked columns        model/statement.py
    IntegerProblem  the same in whole units, of any size             model/units.py
    Reduction       a model as a plain problem, if it is not one     model/reduction.py
    Network         machine integers, in one round or several        numbers/refinement.py
    Claim           a method's answer, taken back the same way       solving/engine.py
    Certificate     checked exactly, against the caller's model      model/certificate.py

The first two stages run when the Problem is made. Plain integer arrays are a Network already, and
skip the first three. If they are few, one compiled call solves and checks them.
"""

from dataclasses import replace
from fractions import Fraction
from numbers import Real
from time import perf_counter
from typing import Any, cast
from weakref import WeakKeyDictionary

import numpy as np

from gpuflow import _native
from gpuflow.core.arrays import Ints
from gpuflow.core.backend_name import CPU, reported_name
from gpuflow.core.control import Callback, Control, Stopped
from gpuflow.core.errors import InputError, VerificationError
from gpuflow.core.network import Claim, Network, Status
from gpuflow.graph.tree_decomposition import TreeDecomposition
from gpuflow.model.certificate import certify, proven_cost
from gpuflow.model.explanation import explain
from gpuflow.model.float_supplies import leeway, solve_plain
from gpuflow.model.integer_model import IntegerModel
from gpuflow.model.problem import Problem, check_problem, integers_of, network_of, statement_of
from gpuflow.model.reduction import Reduction
from gpuflow.model.solution import Certificate, Solution, Stats, certificate_of
from gpuflow.numbers import rationals, wide
from gpuflow.numbers.integer_problem import IntegerProblem
from gpuflow.numbers.rationals import Rationals
from gpuflow.numbers.refinement import Method
from gpuflow.solving.engine import SMALL, Engine

_AUTO = "auto"
_SMALL_VISITS = 3_000_000
"""The short route, which cannot be interrupted, gives up after these few milliseconds."""

_reduced_graphs: WeakKeyDictionary[Engine, tuple[Ints, Ints, int, Engine]] = WeakKeyDictionary()
"""For each engine in use, the last reduced graph and the engine that has analysed it."""


def solve(
    problem: Problem,
    *,
    method: str = "auto",
    backend: str = "auto",
    schur: str = "auto",
    decomposition: TreeDecomposition | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    callback: Callback | None = None,
) -> Solution:
    """Find a flow of least cost, or prove that there is none.

    method: "simplex", "primal-dual", "cost-scaling", "ipm" (predictor-corrector), "robust"
        (Dong and Ye's), or "auto" to choose.
    backend: where the interior point methods compute: "numpy", "cpu", "cupy" or "auto".
    schur: whether their Schur complements are "exact" or "sampled", or "auto" to choose.
    decomposition: a tree decomposition of the graph, to use in place of an automatic one.
    time_limit: seconds, after which the status is "time_limit".
    threads: by default, one for each core.
    callback: called with a Progress now and then; returning True gives status "interrupted".
    """
    check_problem(problem)
    is_default = method is backend is schur is _AUTO and decomposition is threads is None
    if is_default and time_limit is callback is None and (small := _solve_small(problem)):
        return small
    control = start_control(time_limit, callback)
    engine = Engine(method, backend, decomposition, threads, schur, may_presolve=True)
    return solve_with(engine, problem, control)


def _solve_small(problem: Problem) -> Solution | None:
    """The optimum by the short route, or None if the problem is not small, plain and solvable."""
    network, started = network_of(problem), perf_counter()
    if network is None or network.tail.size + network.supply.size > SMALL:
        return None
    if (found := _native.solve_small(network, _SMALL_VISITS)) is None:
        return None
    cost, flow, potential, pivots = cast(tuple, found)
    seconds = perf_counter() - started
    stats = Stats("simplex", CPU, pivots, 0, {"simplex": seconds, "finish": 0.0, "total": seconds})
    proof = Certificate(Status.OPTIMAL, Fraction(cost), Rationals(flow), Rationals(potential))
    return Solution(Status.OPTIMAL, cost, flow, potential, None, stats, "", proof, problem)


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
    control.asked_backend = engine.backend
    try:
        certificate = _find_certificate(engine, problem, control, warm)
    except Stopped as stop:
        certificate = Certificate(stop.status)
    if not control.method:  # Settled or stopped before the engine began: report what was to run.
        first_choice = "simplex" if engine.backend in ("auto", CPU) else "ipm"
        control.method = first_choice if engine.method == "auto" else engine.method
    if not control.backend and engine.backend != "auto":
        control.backend = engine.backend
    return as_solution(problem, certificate, control)


def _find_certificate(
    engine: Engine, problem: Problem, control: Control, warm: Solution | None
) -> Certificate:
    """Solve exactly, and check the certificate. Raises Stopped."""
    if warm is None and (network := network_of(problem)) is not None:
        claim = engine.solve(network, control)
        if (flow := claim.flow) is not None and (prices := claim.potential) is not None:
            with control.phase("verify", has_answer=True):
                cost = proven_cost(network, flow, prices)
            if cost is not None:
                return Certificate(claim.status, Fraction(cost), Rationals(flow), Rationals(prices))
        return certified(exact := integers_of(problem), _unchecked(claim, exact), problem, control)
    exact, reduced = integers_of(problem), None
    with control.phase("prepare"):
        if isinstance(exact, IntegerModel):
            reduction = Reduction(exact)
            engine = _engine_for(reduction, exact, engine)
            method = _as_method(engine, reduction.plain, control)
            reduced = reduction.solve(method, _warm_start(warm, reduction.plain))
            claim = reduction.way_back(reduced)
        else:
            method, start = _as_method(engine, exact, control), _warm_start(warm, exact)
            exact, claim = solve_plain(exact, leeway(exact), method, start)
    return certified(exact, _unchecked(claim, exact, reduced), problem, control)


def _unchecked(claim: Claim, exact: IntegerProblem, reduced: Claim | None = None) -> Certificate:
    flow = None if claim.flow is None else Rationals(claim.flow, exact.flow_scale)
    potential = None if claim.potential is None else Rationals(claim.potential, exact.cost_scale)
    witness, is_plain_cut = claim.witness, reduced is None and flow is None
    if is_plain_cut and witness is not None and 2 * witness.size > exact.nodes:
        others = np.setdiff1d(np.arange(exact.nodes), witness, assume_unique=True)
        witness = witness if wide.total(exact.supply) else others  # If balanced, both are proofs.
    return Certificate(claim.status, None, flow, potential, witness, reduced)


def _as_method(engine: Engine, plain: IntegerProblem, control: Control) -> Method:
    """The engine keeps its analysis of this problem's graph, so any other gets a new engine."""

    def method(network: Network, warm: Claim | None) -> Claim:
        control.check()
        own = engine if network.tail is plain.tail else replace(engine, decomposition=None)
        return own.solve(network, control, warm)

    return method


def _engine_for(reduction: Reduction, model: IntegerModel, engine: Engine) -> Engine:
    """The engine for the reduced graph, which keeps its analysis while that stays the same.

    An engine knows a graph by its arrays, so the reduction is given those of the last time.
    """
    plain = reduction.plain
    if plain.tail is model.tail and plain.head is model.head:
        return engine
    if (known := _reduced_graphs.get(engine)) is not None:
        tail, head, nodes, inner = known
        same_arcs = np.array_equal(tail, plain.tail) and np.array_equal(head, plain.head)
        if same_arcs and nodes == plain.nodes:
            reduction.plain = replace(plain, tail=tail, head=head)
            return inner
    given = engine.decomposition
    inner = replace(engine, decomposition=None if given is None else reduction.decomposition(given))
    _reduced_graphs[engine] = plain.tail, plain.head, plain.nodes, inner
    return inner


def _warm_start(warm: Solution | None, plain: IntegerProblem) -> Claim | None:
    """An earlier optimum as a start for this plain problem, if their shapes agree."""
    last = None if warm is None else certificate_of(warm)
    if last is None or last.flow is None or last.potential is None:
        return None
    start = last.reduced or Claim(last.status, last.flow.units, last.potential.units)
    assert start.flow is not None and start.potential is not None
    return start if (start.flow.size, start.potential.size) == (plain.arcs, plain.nodes) else None


def certified(
    integers: IntegerProblem, certificate: Certificate, problem: Problem, control: Control
) -> Certificate:
    """Our own answer, which is given its cost once it has passed the exact check."""
    with control.phase("verify", has_answer=True):
        try:
            certificate.cost = certify(integers, certificate, problem.names)
        except VerificationError as error:
            message = f"gpuflow's own answer failed its check, which is a bug in gpuflow: {error}"
            raise RuntimeError(message) from error
    return certificate


def as_solution(problem: Problem, certificate: Certificate, control: Control) -> Solution:
    """Integers where the input allows, and otherwise each number's nearest float."""
    integer_flows = integer_costs = True
    if network_of(problem) is None:
        stated = statement_of(problem)
        integer_flows, integer_costs = stated.integer_flows, stated.integer_costs
    cost: int | float | None = None
    if (exact := certificate.cost) is not None:
        cost = exact.numerator if integer_costs and integer_flows else rationals.to_float(exact)
    flow = certificate.flow.array(integer_flows) if certificate.flow else None
    potential = certificate.potential.array(integer_costs) if certificate.potential else None
    status, witness, stats = certificate.status, certificate.witness, stats_of(control)
    reason = "" if witness is None else explain(integers_of(problem), certificate, problem.names)
    return Solution(status, cost, flow, potential, witness, stats, reason, certificate, problem)


def stats_of(control: Control) -> Stats:
    """What a solve has recorded so far."""
    return Stats(
        control.method,
        reported_name(control.backend or CPU, control.asked_backend),
        control.iterations,
        control.width,
        {**control.seconds, "finish": control.seconds.get("finish", 0.0), "total": control.elapsed},
        tuple(control.gaps),
        dict(control.details),
    )
