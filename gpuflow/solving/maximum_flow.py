"""Maximum flow, with a minimum cut as its proof."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuflow import _native
from gpuflow.core.arrays import Ints
from gpuflow.core.backend_name import CPU
from gpuflow.core.control import Callback, Control, Stopped
from gpuflow.core.errors import InputError
from gpuflow.core.network import FLOW_RANGE, Status
from gpuflow.core.pickles import PickledByFields
from gpuflow.core.workers import thread_count
from gpuflow.exact import cuts
from gpuflow.graph.tree_decomposition import TreeDecomposition, check_decomposition
from gpuflow.model.paths import Path, split_flow
from gpuflow.model.problem import Problem, integers_of, statement_of
from gpuflow.model.solution import Certificate, Stats
from gpuflow.numbers import rationals, wide
from gpuflow.numbers.columns import graph_columns, whole_number
from gpuflow.numbers.integer_problem import IntegerProblem
from gpuflow.numbers.rationals import Rationals
from gpuflow.numbers.refinement import FlowRounds, solve_integers
from gpuflow.solving.engine import Options
from gpuflow.solving.pipeline import certified, start_control, stats_of

_FlowAndCut = tuple[wide.Wide, Rationals]


@dataclass(frozen=True, eq=False)
class MaxFlow(PickledByFields):
    """A maximum flow and a minimum cut.

    optimal: `value`, a `flow` with no cycles, and `source_side`, the nodes that cannot reach a
        sink in the residual graph. The capacity of the arcs that leave them equals the value.
    unbounded: `witness`, the arcs of an uncapped path from a source to a sink, in order.
    time_limit, interrupted: only `stats`.
    """

    __module__ = "gpuflow"
    _record = "certificate", Certificate.unpickled

    status: Status
    value: int | float | None
    flow: NDArray[Any] | None
    source_side: Ints | None
    witness: Ints | None
    stats: Stats
    _certificate: Certificate = field(repr=False)
    """The proof for the graph with one more arc, uncapped and of cost −1, from sink to source.
    The sources are one node there, as are the sinks. The potential is 1 on the source's side."""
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
    options = Options(method, backend, decomposition, threads, schur)
    return MaxFlowSolver(tail, head, source, sink, nodes, options).solve(capacity, control)


class MaxFlowSolver:
    """The caller's graph and terminals, checked, and the ways to a maximum flow between them.

    It merges all the sources into the first, and all the sinks likewise.
    """

    def __init__(
        self, tail: Any, head: Any, source: Any, sink: Any, nodes: Any, options: Options
    ) -> None:
        sources, sinks = _node_set("source", source), _node_set("sink", sink)
        self._options, self._threads = options, thread_count(options.threads)
        named = max(sources | sinks) + 1
        if (decomposition := options.decomposition) is not None:
            named = max(named, int(decomposition.bag_nodes.max(initial=0)) + 1)
        self.tail, self.head, self.nodes = graph_columns(tail, head, nodes, named, self._threads)
        for name, members in ("source", sources), ("sink", sinks):
            if (highest := max(members)) >= self.nodes:
                verb = "is" if len(members) == 1 else "holds"
                raise InputError(f"{name} {verb} {highest}, but there are only {self.nodes} nodes")
        self.has_several = len(sources) + len(sinks) > 2
        if (both := min(sources & sinks, default=-1)) >= 0:
            if self.has_several:
                raise InputError(f"node {both} is both a source and a sink; it can be only one")
            raise InputError(f"the source and the sink are both node {both}; they must differ")
        if decomposition is not None:
            check_decomposition(decomposition, self.tail, self.head, self.nodes)
        self.sources, self.sinks = sorted(sources), sorted(sinks)
        is_auto = options.method == options.schur == "auto" and options.backend in ("auto", CPU)
        self._needs_engine = not is_auto or decomposition is not None

    def solve(self, capacity: Any, control: Control) -> MaxFlow:
        control.asked_backend, method, integer = self._options.backend, self._options.method, True
        control.method = "push-relabel" if method == "auto" else method  # Until one has run.
        arcs = ends = self.tail, self.head
        if self.has_several:
            label = np.arange(self.nodes, dtype=np.int32)
            label[self.sources], label[self.sinks] = self.sources[0], self.sinks[0]
            arcs = label[self.tail], label[self.head]
        try:
            plain = _as_int64(capacity, self.tail.size)
            if plain is None or not (proof := self._by_cut_method(*arcs, plain, control)):
                free, balanced = np.zeros(self.tail.size, np.int64), np.zeros(self.nodes, np.int64)
                problem = Problem(*arcs, free, balanced, capacity)
                integer = statement_of(problem).integer_flows
                proof = self._in_any_numbers(problem, control)
        except Stopped as stop:
            proof = Certificate(stop.status)
        if proof.cost is None or proof.flow is None or proof.potential is None:
            path = None if proof.witness is None else proof.witness[:-1]
            return MaxFlow(proof.status, None, None, None, path, stats_of(control), proof)
        value = int(-proof.cost) if integer else rationals.to_float(-proof.cost)
        flow = wide.narrow(proof.flow.units[:-1]) if integer else proof.flow.floats()[:-1]
        source_side = np.flatnonzero(proof.potential.units)
        return MaxFlow(proof.status, value, flow, source_side, None, stats_of(control), proof, ends)

    def _by_cut_method(
        self, tail: Ints, head: Ints, capacity: Ints, control: Control, scale: int = 1
    ) -> Certificate | None:
        """The certificate from one compiled call, unless the options or capacities rule it out."""
        if not self._needs_engine:
            with suppress(_native.UnfitAmounts), control.phase("max flow"):
                graph = tail, head, capacity, self.nodes
                ends: Any = {"source": self.sources[0], "sink": self.sinks[0]}
                cut = cuts.maximum_flow(*graph, **ends, threads=self._threads, check=control.check)
                control.method, potential = cut.method, (~cut.sink_side).astype(np.int64)
                potential.put(self.sinks, 0)
                proof = Rationals(cut.circulation, scale), Rationals(potential)
                return Certificate(Status.OPTIMAL, Fraction(-cut.value, scale), *proof)
        return None

    def _in_any_numbers(self, problem: Problem, control: Control) -> Certificate:
        """The checked certificate for the circulation, with capacities of any kind."""
        graph, source, sink = integers_of(problem), self.sources[0], self.sinks[0]
        with control.phase("prepare"):
            bound, path = _follow_uncapped_arcs(graph, source, sink)
            circulation = graph.with_arcs(sink, source, uncapped=True, cost=-1)
        if path:
            nothing, cycle = Rationals(np.zeros(circulation.arcs, np.int64)), [*path, graph.arcs]
            proof = Certificate(Status.UNBOUNDED, flow=nothing, witness=np.array(cycle))
            return certified(circulation, proof, problem, control)
        most, scale = min(bound, FLOW_RANGE), graph.flow_scale
        clipped = np.where(graph.uncapped, most, wide.clip(graph.capacity, most))
        if direct := self._by_cut_method(graph.tail, graph.head, clipped, control, scale):
            return certified(circulation, direct, problem, control)
        find = self._by_engine if self._needs_engine else self._in_rounds
        flow, potential = find(graph, bound, control)
        with control.phase("cancel cycles"):
            flow = cuts.without_cycles(graph.tail, graph.head, flow, graph.nodes, control.check)
        exact = Rationals(wide.appended(flow, wide.total(flow[graph.head == sink])), scale)
        proof = Certificate(Status.OPTIMAL, None, exact, potential)
        return certified(circulation, proof, problem, control)

    def _in_rounds(self, graph: IntegerProblem, bound: int, control: Control) -> _FlowAndCut:
        """Solve by rounds that each add a maximum flow in what is left. It is below `bound`."""
        both_ways = np.r_[graph.head, graph.tail], np.r_[graph.tail, graph.head]
        rounds = FlowRounds(graph, np.zeros(graph.arcs, np.int64), bound, outwards=False)
        while True:
            proof = self._by_cut_method(*both_ways, np.concatenate(rounds.bounds()), control)
            assert proof is not None and proof.flow is not None and proof.potential is not None
            (back, ahead), side = np.split(proof.flow.units[:-1], 2), proof.potential.units
            if not rounds.shift:  # Only a round that sees every unit finds the smallest sink side.
                return wide.narrow(wide.add(rounds.flow, ahead - back)), proof.potential
            rounds.advance(ahead - back, side[graph.head] - side[graph.tail])

    def _by_engine(self, graph: IntegerProblem, bound: int, control: Control) -> _FlowAndCut:
        """Solve as a minimum-cost flow. The cut is found afresh, as the potentials' may differ."""
        source, sink, options = self.sources[0], self.sinks[0], self._options
        engine = options.engine(source, sink) if len(self.sinks) > 1 else options.engine(source)
        capped = graph.with_arcs(sink, source, np.array([bound], object), cost=-1)
        claim = solve_integers(capped, lambda network, warm: engine.solve(network, control, warm))
        assert claim.flow is not None, "the zero flow is feasible"
        flow, potential = claim.flow[:-1], np.ones(graph.nodes, np.int64)
        residual = graph.head, graph.tail, graph.uncapped | (flow < graph.capacity), flow > 0
        potential[cuts.reached(*residual, graph.nodes, np.array(self.sinks))] = 0
        return flow, Rationals(potential)


def _node_set(name: str, given: Any) -> set[int]:
    """One node, or any collection of them."""
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if isinstance(given, (int, str, bytes, Mapping)) or not isinstance(given, Iterable):
        return {whole_number(name, given)}
    members = {whole_number(f"{name}[{index}]", node) for index, node in enumerate(given)}
    if not members:
        raise InputError(f"{name} is empty; give at least one node")
    return members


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
