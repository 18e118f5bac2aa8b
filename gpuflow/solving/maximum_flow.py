"""Maximum flow, with a minimum cut as its proof."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuflow import _native
from gpuflow.core.arrays import Flags, Ints
from gpuflow.core.backend_name import CPU
from gpuflow.core.control import Callback, Control, Stopped
from gpuflow.core.errors import InputError
from gpuflow.core.network import FLOW_RANGE, Status
from gpuflow.core.pickles import State, restore, state_of
from gpuflow.core.workers import thread_count
from gpuflow.exact import cuts
from gpuflow.graph.tree_decomposition import TreeDecomposition
from gpuflow.model.paths import Path, split_flow
from gpuflow.model.problem import Problem, integers_of, statement_of
from gpuflow.model.solution import Certificate, Stats
from gpuflow.numbers import rationals, wide
from gpuflow.numbers.integer_problem import IntegerProblem
from gpuflow.numbers.rationals import Rationals
from gpuflow.numbers.refinement import FlowRounds, solve_integers
from gpuflow.numbers.wide import Wide
from gpuflow.solving.options import Options
from gpuflow.solving.pipeline import certified, start_control, stats_of
from gpuflow.solving.terminals import TerminalGraph, terminal_graph


@dataclass(frozen=True, eq=False)
class MaxFlow:
    """A maximum flow and a minimum cut.

    optimal: `value`, a `flow` with no cycles, and `source_side`, the nodes that cannot reach a
        sink in the residual graph. The capacity of the arcs that leave them equals the value.
    unbounded: `witness`, the arcs of an uncapped path from a source to a sink, in order.
    time_limit, interrupted: only `stats`.
    """

    __module__ = "gpuflow"

    status: Status
    value: int | float | None
    flow: NDArray[Any] | None
    source_side: Ints | None
    witness: Ints | None
    stats: Stats
    _certificate: Certificate = field(repr=False)
    _ends: tuple[Ints, Ints] | None = field(default=None, repr=False)
    """A copy of the caller's tails and heads."""

    @property
    def exact_value(self) -> Fraction | None:
        """The value before it was rounded to a float."""
        return None if self._certificate.cost is None else -self._certificate.cost

    def paths(self) -> list[Path]:
        """The flow as paths from sources to sinks, as in `Solution.paths`."""
        if self.flow is None or (flow := self._certificate.flow) is None:
            raise InputError(f"there is no flow: the status is {self.status}")
        if self._ends is None:
            raise InputError("this MaxFlow was pickled by a version that did not keep its arcs")
        return split_flow(*self._ends, flow, integer=isinstance(self.value, int))

    __getstate__ = state_of

    def __setstate__(self, state: State) -> None:
        restore(self, state, certificate=Certificate.unpickled)


def circulation_certificate(cut: MaxFlow) -> Certificate:
    """The proof for the graph with one more arc, uncapped and of cost −1, from sink to source.

    Several sources count as one node there, and so do several sinks.
    """
    return cut._certificate  # noqa: SLF001


def max_flow(
    tail: Any,
    head: Any,
    capacity: Any,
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
) -> MaxFlow:
    """Find the greatest flow from source to sink, and a cut of the same capacity.

    Arc i goes from tail[i] to head[i], and a capacity of inf means uncapped. `source` and `sink`
    are each a node or a collection of nodes. `nodes` is by default one more than the highest node
    named. The other options are those of `solve`; "auto" runs a method made for maximum flows,
    unless a decomposition, a `schur` or a backend other than "cpu" is named.
    """
    control = start_control(time_limit, callback)
    graph = terminal_graph(tail, head, source, sink, nodes, decomposition, threads)
    options = Options(method, backend, decomposition, threads, schur)
    return find_max_flow(graph, capacity, options, control)


def find_max_flow(
    graph: TerminalGraph, capacity: Any, options: Options, control: Control
) -> MaxFlow:
    """`max_flow` on a checked graph. Several sources or sinks are merged into one."""
    control.asked_backend, integer = options.backend, True
    try:
        plain = _as_int64(capacity, graph.tail.size)
        if not (proof := _by_cut_method(graph, plain, options, control)):
            free, balanced = np.zeros(graph.tail.size, np.int64), np.zeros(graph.nodes, np.int64)
            problem = Problem(*graph.merged_arcs(), free, balanced, capacity)
            integer = statement_of(problem).integer_flows
            proof = _in_any_numbers(problem, graph, options, control)
    except Stopped as stop:
        proof = Certificate(stop.status)
    if not control.method:  # Nothing ran far enough to choose.
        control.method = "push-relabel" if options.method == "auto" else options.method
    if proof.cost is None or proof.flow is None or proof.potential is None:
        path = None if proof.witness is None else proof.witness[:-1]
        return MaxFlow(proof.status, None, None, None, path, stats_of(control), proof)
    value = int(-proof.cost) if integer else rationals.to_float(-proof.cost)
    flow = wide.narrow(proof.flow.units[:-1]) if integer else proof.flow.floats()[:-1]
    source_side, ends = np.flatnonzero(proof.potential.units), (graph.tail, graph.head)
    return MaxFlow(proof.status, value, flow, source_side, None, stats_of(control), proof, ends)


def _leaves_the_choice(options: Options) -> bool:
    """Whether nothing is named that only an Engine would heed."""
    is_auto = options.method == options.schur == "auto" and options.backend in ("auto", CPU)
    return is_auto and options.decomposition is None


def _by_cut_method(
    graph: TerminalGraph, capacity: Ints | None, options: Options, control: Control, scale: int = 1
) -> Certificate | None:
    """The certificate from one compiled call, or None if the options or capacities rule it out."""
    if capacity is not None and _leaves_the_choice(options):
        with suppress(_native.UnfitAmounts), control.phase("max flow"):
            cut = cuts.maximum_flow(
                *graph.merged_arcs(),
                capacity,
                graph.nodes,
                source=graph.sources.item(0),
                sink=graph.sinks.item(0),
                threads=thread_count(options.threads),
                check=control.check,
            )
            control.method = cut.method
            proof = Rationals(cut.circulation, scale), _potential(graph, cut.sink_side)
            return Certificate(Status.OPTIMAL, Fraction(-cut.value, scale), *proof)
    return None


def _as_int64(capacity: Any, arcs: int) -> Ints | None:
    """A plain array or list of whole numbers, with FLOW_RANGE for infinity. Otherwise None."""
    if type(capacity) is list and {*map(type, capacity)} <= {int, float}:
        capacity = np.array(capacity)
    if type(capacity) is not np.ndarray or capacity.shape != (arcs,):
        return None
    if capacity.dtype == np.float64:
        is_whole = (np.floor(capacity) == capacity) & (abs(capacity) < 2**53)
        if (is_whole | (capacity == np.inf)).all():
            return np.minimum(capacity, FLOW_RANGE).astype(np.int64)
    fits = np.can_cast(capacity.dtype, np.int64)
    return np.require(capacity, np.int64, ["C", "A"]) if fits else None


def _potential(graph: TerminalGraph, sink_side: Flags) -> Rationals:
    """1 on the source's side and 0 beyond, which proves a maximum flow the cheapest circulation."""
    potential = (~sink_side).astype(np.int64)
    potential[graph.sinks] = 0
    return Rationals(potential)


def _in_any_numbers(
    problem: Problem, ends: TerminalGraph, options: Options, control: Control
) -> Certificate:
    """The checked certificate for the circulation, with capacities of any kind."""
    graph, source, sink = integers_of(problem), ends.sources.item(0), ends.sinks.item(0)
    with control.phase("prepare"):
        bound, path = _follow_uncapped_arcs(graph, source, sink)
        circulation = graph.with_arcs(sink, source, uncapped=True, cost=-1)
    if path:
        nothing = Rationals(np.zeros(circulation.arcs, np.int64))
        proof = Certificate(Status.UNBOUNDED, flow=nothing, witness=np.array([*path, graph.arcs]))
        return certified(circulation, proof, problem, control)
    most = min(bound, FLOW_RANGE)
    clipped = np.where(graph.uncapped, most, wide.clip(graph.capacity, most))
    if direct := _by_cut_method(ends, clipped, options, control, graph.flow_scale):
        return certified(circulation, direct, problem, control)
    if _leaves_the_choice(options):
        flow, potential = _in_rounds(graph, ends, bound, options, control)
    else:
        flow, potential = _by_engine(graph, ends, bound, options, control)
    with control.phase("cancel cycles"):
        flow = cuts.without_cycles(graph.tail, graph.head, flow, graph.nodes, control.check)
    exact = Rationals(wide.appended(flow, wide.total(flow[graph.head == sink])), graph.flow_scale)
    proof = Certificate(Status.OPTIMAL, None, exact, potential)
    return certified(circulation, proof, problem, control)


def _follow_uncapped_arcs(graph: IntegerProblem, source: int, sink: int) -> tuple[int, list[int]]:
    """Follow uncapped arcs from the source as far as they go.

    Returns an amount that is more than can leave the nodes reached, and any path to the sink.
    """
    arcs, root = np.flatnonzero(graph.uncapped), np.array([source], np.int32)
    via = _native.search_arcs(graph.nodes, graph.tail[arcs], graph.head[arcs], root)[1]
    flooded, path = via >= 0, []
    flooded[source] = True
    while via[sink] >= 0:
        path.append(arcs[via[sink]])
        sink = graph.tail[path[-1]]
    return wide.total(graph.capacity[flooded[graph.tail] & ~flooded[graph.head]]) + 1, path[::-1]


def _in_rounds(
    graph: IntegerProblem, ends: TerminalGraph, bound: int, options: Options, control: Control
) -> tuple[Wide, Rationals]:
    """A maximum flow, which is below `bound`, and its cut. Each round adds one in what is left."""
    both_ways = ends._replace(tail=np.r_[ends.head, ends.tail], head=np.r_[ends.tail, ends.head])
    rounds = FlowRounds(graph, np.zeros(graph.arcs, np.int64), bound, outwards=False)
    while True:
        proof = _by_cut_method(both_ways, np.concatenate(rounds.bounds()), options, control)
        assert proof is not None and proof.flow is not None and proof.potential is not None
        (back, ahead), side = np.split(proof.flow.units[:-1], 2), proof.potential.units
        if not rounds.shift:  # Only a round that sees every last unit finds the smallest sink side.
            return wide.narrow(wide.add(rounds.flow, ahead - back)), proof.potential
        rounds.advance(ahead - back, side[graph.head] - side[graph.tail])


def _by_engine(
    graph: IntegerProblem, ends: TerminalGraph, bound: int, options: Options, control: Control
) -> tuple[Wide, Rationals]:
    """Solve as a minimum-cost flow. The cut is found afresh, as the potentials may give another."""
    source, sink = ends.sources.item(0), ends.sinks.item(0)
    engine = options.engine(source, sink) if ends.sinks.size > 1 else options.engine(source)
    capped = graph.with_arcs(sink, source, np.array([bound], object), cost=-1)
    claim = solve_integers(capped, lambda network, warm: engine.solve(network, control, warm))
    assert claim.flow is not None, "the zero flow is feasible"
    flow, sink_side = claim.flow[:-1], np.zeros(graph.nodes, bool)
    residual = graph.head, graph.tail, graph.uncapped | (flow < graph.capacity), flow > 0
    sink_side[cuts.reached(*residual, graph.nodes, ends.sinks)] = True
    return flow, _potential(ends, sink_side)
