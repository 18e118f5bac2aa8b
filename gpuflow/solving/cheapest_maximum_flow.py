"""The maximum flow that costs least."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.core.control import Callback, Control, Stopped
from gpuflow.exact.cuts import without_cycles
from gpuflow.graph.tree_decomposition import TreeDecomposition
from gpuflow.model.problem import Problem, integers_of, statement_of
from gpuflow.model.solution import Certificate, Solution, certificate_of
from gpuflow.numbers import wide
from gpuflow.numbers.columns import Column
from gpuflow.numbers.rationals import Rationals
from gpuflow.solving.engine import Options
from gpuflow.solving.maximum_flow import MaxFlowSolver
from gpuflow.solving.pipeline import as_solution, certified, solve_with, start_control, stats_of


@dataclass(frozen=True, eq=False, repr=False)
class CheapestMaxFlow(Solution):
    """The Solution for sending `value` from source to sink, and a minimum cut as in MaxFlow.

    If an uncapped path leads from a source to a sink, the status is "unbounded", `value` is
    None and `witness` holds the arcs of that path.
    """

    __module__ = "gpuflow"

    value: int | float | None = None
    source_side: Ints | None = None


def max_flow_min_cost(
    tail: Any,
    head: Any,
    capacity: Any,
    cost: Any,
    source: int | Iterable[int],
    sink: int | Iterable[int],
    *,
    nodes: int | None = None,
    method: str = "auto",
    backend: str = "auto",
    schur: str = "auto",
    decomposition: TreeDecomposition | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    callback: Callback | None = None,
) -> CheapestMaxFlow:
    """Find the greatest flow from source to sink, at least cost. See `max_flow` for the options.

    Of several sources none takes in more than it sends, and no sink sends more than it takes in.
    Flow goes round a cycle only where that lowers the cost.
    """
    control = start_control(time_limit, callback)
    options = Options(method, backend, decomposition, threads, schur)
    graph = MaxFlowSolver(tail, head, source, sink, nodes, options)
    problem = Problem(graph.tail, graph.head, cost, np.zeros(graph.nodes, np.int64), capacity)

    if (forbidden := statement_of(problem).cost.infinite) is not None:
        # As loops, the forbidden arcs are of no use to the maximum flow.
        graph.head = np.where(forbidden, graph.tail, graph.head)
    cut = graph.solve(capacity, start_control(time_limit, callback))
    if cut.exact_value is None:
        path = "" if cut.witness is None else "No arc on a path from source to sink has a capacity."
        return CheapestMaxFlow(cut.status, None, None, None, cut.witness, cut.stats, path)
    control.seconds["max flow"] = cut.stats.seconds["total"]

    if graph.has_several:
        solution = _send_between_hubs(problem, graph, cut.exact_value, options, control)
    else:
        supply = _supplies(graph.nodes, graph.sources[0], graph.sinks[0], cut.exact_value)
        solution = solve_with(options.engine(), problem.replace(supply=supply), control)
    solution = without_idle_cycles(solution, control)
    return CheapestMaxFlow(**vars(solution), value=cut.value, source_side=cut.source_side)


def without_idle_cycles(solution: Solution, control: Control | None = None) -> Solution:
    """The same optimum with no flow round a cycle of cost 0, for a problem with no lower bounds.

    An arc with flow has a reduced cost of at most 0, so on such a cycle every arc has 0.
    """
    problem, control = solution._own_problem(), control or Control()  # noqa: SLF001
    certificate, integers = certificate_of(solution), integers_of(problem)
    if certificate is None or certificate.flow is None or certificate.potential is None:
        return solution
    flow, used = certificate.flow, np.flatnonzero(certificate.flow.units)
    tail, head = integers.tail[used], integers.head[used]
    potential = certificate.potential.in_units_of(integers.cost_scale)
    tight = wide.reduced_costs(tail, head, integers.cost[used], potential) == 0
    before = flow.units[used[tight]]
    try:
        with control.phase("cancel cycles"):
            after = without_cycles(tail[tight], head[tight], before, problem.nodes, control.check)
        if np.array_equal(before, after):
            return replace(solution, stats=stats_of(control))
        units = flow.units.copy()
        units[used[tight]] = after
        # Float supplies may have been moved within their rounding, so take them from the flow.
        integers = replace(integers, supply=wide.narrow(integers.net_outflow(flow.units)))
        certificate = replace(certificate, flow=replace(flow, units=wide.narrow(units)))
        certificate = certified(integers, certificate, problem, control)
    except Stopped:
        return solution  # It is optimal as it is.
    return as_solution(problem, certificate, control)


def _supplies(nodes: int, source: int, sink: int, value: Fraction) -> Column:
    units = np.zeros(nodes, np.int64 if value.numerator < wide.INT64_RANGE else object)
    units[source], units[sink] = value.numerator, -value.numerator
    return Column.of(Rationals(units, value.denominator))


def _send_between_hubs(
    problem: Problem, graph: MaxFlowSolver, value: Fraction, options: Options, control: Control
) -> Solution:
    """Send `value` from a new node before the sources to a new node after the sinks.

    The solution is that of `problem` with the supplies that this gives each terminal.
    """
    own, nodes, arcs = integers_of(problem), problem.nodes, problem.arcs
    fed = own.with_arcs(nodes, graph.sources, uncapped=True)
    both = fed.with_arcs(graph.sinks, nodes + 1, uncapped=True)
    cost = Column.of(Rationals(both.cost, own.cost_scale))
    capacity = Column.of(Rationals(both.capacity, own.flow_scale), both.uncapped)
    supply = _supplies(nodes + 2, nodes, nodes + 1, value)
    joined = Problem(both.tail, both.head, cost, supply, capacity)
    solution = solve_with(options.engine(nodes, nodes + 1), joined, control)
    found = certificate_of(solution)
    if found is None or found.flow is None:
        return as_solution(problem, Certificate(solution.status), control)
    flow = replace(found.flow, units=found.flow.units[:arcs])
    potential = found.potential and replace(found.potential, units=found.potential.units[:nodes])
    sent = Rationals(wide.narrow(own.net_outflow(flow.units)), flow.scale)
    problem = problem.replace(supply=Column.of(sent))
    certificate = replace(found, flow=flow, potential=potential)
    try:
        certificate = certified(integers_of(problem), certificate, problem, control)
    except Stopped as stop:
        certificate = Certificate(stop.status)
    return as_solution(problem, certificate, control)
