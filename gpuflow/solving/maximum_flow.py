"""Maximum flow, with a minimum cut as its proof."""

from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuflow.core.arrays import Flags, Ints
from gpuflow.core.control import Callback, Control, Stopped
from gpuflow.core.errors import InputError
from gpuflow.core.network import FLOW_RANGE, Status
from gpuflow.exact.push_relabel import Residual
from gpuflow.exact.source_sink import augment
from gpuflow.graph.tree_decomposition import (
    TreeDecomposition,
    check_decomposition,
    with_node_everywhere,
)
from gpuflow.model.problem import Problem
from gpuflow.model.solution import Certificate, Stats
from gpuflow.numbers import rationals, wide
from gpuflow.numbers.graph_columns import graph_columns, whole_number
from gpuflow.numbers.integer_problem import IntegerProblem
from gpuflow.numbers.rationals import Rationals
from gpuflow.numbers.refinement import solve_integers
from gpuflow.numbers.wide import Wide
from gpuflow.solving.engine import Engine
from gpuflow.solving.pipeline import certified, start_control, stats_of


@dataclass(frozen=True, eq=False)
class MaxFlow:
    """A maximum flow and a minimum cut.

    optimal: `value`, `flow`, and `source_side`, the nodes that cannot reach the sink in the
        residual graph. The capacity of the arcs that leave them equals the value.
    unbounded: `witness`, the arcs of an uncapped path from the source to the sink, in order.
    time_limit, interrupted: only `stats`.
    """

    status: Status
    value: int | float | None
    flow: NDArray[Any] | None
    source_side: Ints | None
    witness: Ints | None
    stats: Stats
    _certificate: Certificate = field(repr=False)
    """For the circulation that has one more arc, from the sink to the source, at cost −1."""

    @property
    def exact_value(self) -> Fraction | None:
        """The value before it was rounded to a float."""
        return None if self._certificate.cost is None else -self._certificate.cost


def max_flow(
    tail: Any,
    head: Any,
    capacity: Any,
    source: int,
    sink: int,
    *,
    nodes: int | None = None,
    method: str = "auto",
    backend: str = "auto",
    decomposition: TreeDecomposition | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    callback: Callback | None = None,
) -> MaxFlow:
    """Find the greatest flow from source to sink, and a cut of the same capacity.

    Arc i goes from tail[i] to head[i], and a capacity of inf means uncapped. `nodes` is by
    default one more than the highest node named. The other options are those of `solve`; "auto"
    runs push-relabel, unless a decomposition or a backend other than "numba" is named.
    """
    control = start_control(time_limit, callback)
    source, sink = whole_number("source", source), whole_number("sink", sink)
    named = max(source, sink) + 1
    if isinstance(decomposition, TreeDecomposition):
        named = max(named, int(decomposition.bag_nodes.max(initial=0)) + 1)
    tail, head, nodes = graph_columns(tail, head, nodes, at_least=named)
    for name, node in ("source", source), ("sink", sink):
        if node >= nodes:
            raise InputError(f"{name} is {node}, but there are only {nodes} nodes")
    if source == sink:
        raise InputError(f"the source and the sink are both node {source}; they must differ")
    if isinstance(decomposition, TreeDecomposition):
        check_decomposition(decomposition, tail, head, nodes)
        decomposition = with_node_everywhere(decomposition, source)
    problem = Problem(tail, head, np.zeros(tail.size, int), np.zeros(nodes, int), capacity)
    engine = Engine(method, backend, decomposition, threads)
    combinatorial = method == "auto" and backend in ("auto", "numba") and decomposition is None

    try:
        certificate = _solve(problem, source, sink, None if combinatorial else engine, control)
    except Stopped as stop:
        certificate = Certificate(stop.status)
    if not control.method:  # The engine did not run, or not far enough to choose.
        control.method = "push-relabel" if method == "auto" else method
    return _as_result(certificate, problem._integer_flows, stats_of(control))


def _solve(
    problem: Problem, source: int, sink: int, engine: Engine | None, control: Control
) -> Certificate:
    graph = problem._integers
    with control.phase("prepare"):
        exits, path = _follow_uncapped_arcs(graph, source, sink)
        circulation = _closed(graph, source, sink)
    if path is not None:
        nothing = Rationals(np.zeros(circulation.arcs, np.int64))
        certificate = Certificate(
            Status.UNBOUNDED, flow=nothing, witness=np.append(path, graph.arcs)
        )
    else:
        bound = wide.total(graph.capacity[exits])
        if engine is None:
            with control.phase("push-relabel"):
                flow, sink_side = _push_relabel(graph, source, sink, bound, control)
        else:
            flow, sink_side = _circulate(circulation, bound, engine, control)
        potential = np.ones(graph.nodes, np.int64)
        potential[sink_side] = 0
        value = wide.total(flow[graph.head == sink]) - wide.total(flow[graph.tail == sink])
        exact_flow = Rationals(_appended(flow, value), graph.flow_scale)
        certificate = Certificate(Status.OPTIMAL, flow=exact_flow, potential=Rationals(potential))
    return certified(circulation, certificate, problem, control)


def _closed(graph: IntegerProblem, source: int, sink: int) -> IntegerProblem:
    """The circulation whose optimal potentials, 1 on the source side and 0 beyond, are a cut."""
    return replace(
        graph,
        tail=np.append(graph.tail, np.int32(sink)),
        head=np.append(graph.head, np.int32(source)),
        cost=_appended(graph.cost, -1),
        capacity=_appended(graph.capacity, 0),
        uncapped=np.append(graph.uncapped, True),
    )


def _appended(values: Wide, last: int) -> Wide:
    return np.concatenate([values, wide.narrow(np.array([last], object))])


def _leaving(graph: IntegerProblem, inside: Flags) -> Ints:
    starting = np.flatnonzero(inside[graph.tail])
    return starting[~inside[graph.head[starting]]]


def _follow_uncapped_arcs(
    graph: IntegerProblem, source: int, sink: int
) -> tuple[Ints, Ints | None]:
    """The cut beyond the uncapped arcs from the source, and their path to the sink if any."""
    exits = np.flatnonzero(graph.tail == source)
    if not graph.uncapped[exits].any():
        return exits, None
    arcs = np.flatnonzero(graph.uncapped)
    room = np.ones(arcs.size, np.int64)
    search = Residual(graph.tail[arcs], graph.head[arcs], room, 0 * room, graph.nodes)
    flooded = np.zeros(graph.nodes, bool)
    flooded[search.reached_from(np.array([source]))] = True
    return _leaving(graph, flooded), arcs[search.path_to(sink)] if flooded[sink] else None


def _push_relabel(
    graph: IntegerProblem, source: int, sink: int, bound: int, control: Control
) -> tuple[Wide, Ints]:
    """One round if the numbers fit in int64, and otherwise rounds from the top bits down.

    `bound` is the room left across some cut. Each round augments in units of 2^shift, with room
    rounded down and clipped just above the bound, and leaves under a unit on each arc of its cut.
    """
    terminals = graph.nodes, source, sink
    flow: Wide = np.zeros(graph.arcs, np.int64)
    if wide.total(graph.capacity) + (bound + 1) * int(graph.uncapped.sum()) < FLOW_RANGE:
        capacity = wide.narrow(graph.capacity)
        if graph.uncapped.any():
            capacity = np.where(graph.uncapped, bound + 1, capacity)
        return flow, augment(graph.tail, graph.head, capacity, flow, *terminals, control)

    bits = (FLOW_RANGE // (2 * graph.arcs)).bit_length() - 2
    while True:
        shift = max(0, bound.bit_length() - bits)
        most = (bound >> shift) + 1
        room = wide.subtract(graph.capacity, flow)
        ahead, back = (_in_units(values, shift, most) for values in (room, flow))
        ahead[graph.uncapped] = most
        moved = back.copy()
        sink_side = augment(graph.tail, graph.head, ahead + back, moved, *terminals, control)
        flow = wide.narrow(wide.add(flow, wide.times(moved - back, 1 << shift)))
        if not shift:
            return flow, sink_side
        beyond = np.zeros(graph.nodes, bool)
        beyond[sink_side] = True
        forward, backward = _leaving(graph, ~beyond), _leaving(graph, beyond)
        bound = wide.total(graph.capacity[forward]) - wide.total(flow[forward])
        bound += wide.total(flow[backward])


def _in_units(values: Wide, shift: int, most: int) -> Ints:
    return wide.narrow(np.clip(wide.floor_shift(values, shift), 0, most))


def _circulate(
    circulation: IntegerProblem, bound: int, engine: Engine, control: Control
) -> tuple[Wide, Ints]:
    """Solve as a minimum-cost flow. The cut is found afresh, as the potentials may give another."""
    capacity, uncapped = circulation.capacity[:-1], circulation.uncapped[:-1]
    capped = replace(
        circulation, capacity=_appended(capacity, bound + 1), uncapped=np.append(uncapped, False)
    )
    claim = solve_integers(capped, lambda network, warm: engine.solve(network, control, warm))
    assert claim.flow is not None, "the zero flow is feasible"
    flow, tail, head = claim.flow[:-1], circulation.tail, circulation.head
    back = (flow > 0).astype(np.int64)
    both = back + (uncapped | (flow < capacity))
    return flow, Residual(tail[:-1], head[:-1], both, back, circulation.nodes).reaching(tail[-1:])


def _as_result(certificate: Certificate, integer: bool, stats: Stats) -> MaxFlow:
    if certificate.cost is None or certificate.flow is None or certificate.potential is None:
        path = None if certificate.witness is None else certificate.witness[:-1]
        return MaxFlow(certificate.status, None, None, None, path, stats, certificate)
    value = int(-certificate.cost) if integer else rationals.to_float(-certificate.cost)
    flow = wide.narrow(certificate.flow.units[:-1]) if integer else certificate.flow.floats()[:-1]
    source_side = np.flatnonzero(certificate.potential.units)
    return MaxFlow(certificate.status, value, flow, source_side, None, stats, certificate)
