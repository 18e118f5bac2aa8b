"""A drop-in for `ortools.graph.python.max_flow`."""

from enum import Enum, IntEnum
from typing import Any

import numpy as np

from gpuflow.compat.ortools._arcs import ArcModel, Arcs
from gpuflow.compat.ortools._arguments import integer
from gpuflow.compat.ortools._small import SMALL, small_optimum
from gpuflow.core.arrays import Ints
from gpuflow.core.network import UNCAPPED
from gpuflow.exact.push_relabel import Residual
from gpuflow.solving.maximum_flow import max_flow

__all__ = ["SimpleMaxFlow"]


class Status(IntEnum):
    """OR-Tools' codes. The arithmetic here is exact, so nothing overflows."""

    OPTIMAL = 0
    POSSIBLE_OVERFLOW = 1
    BAD_INPUT = 2
    BAD_RESULT = 3

    __str__ = Enum.__str__


_Status = Status  # For annotations in the class, whose attribute hides the name.


class SimpleMaxFlow(ArcModel):
    """A maximum flow model, built arc by arc or from arrays.

    The plural methods broadcast their arguments. Results stay readable until the next solve.
    The names in CamelCase are `pywrapgraph`'s.
    """

    Status = Status
    OPTIMAL, POSSIBLE_OVERFLOW, BAD_INPUT, BAD_RESULT = tuple(Status)

    def __init__(self) -> None:
        super().__init__()
        self._value = 0
        self._solved: tuple[Arcs, int, int, int] | None = None
        """The arcs, the number of nodes, the source and the sink that the flow is for."""

    def add_arc_with_capacity(self, tail: int, head: int, capacity: int) -> int:
        return self._add_arc(tail, head, capacity, 0)

    def add_arcs_with_capacity(self, tails: Any, heads: Any, capacities: Any) -> Any:
        return self._add_arcs(tails, heads, capacities, 0)

    def set_arcs_capacity(self, arcs: Any, capacities: Any) -> None:
        self._set_capacities(arcs, capacities)

    def solve(self, source: int, sink: int) -> _Status:
        """Find the greatest flow. A terminal beyond the last node has no arcs, so gives 0."""
        source, sink = integer("source", source), integer("sink", sink)
        arcs, nodes = self._arcs(), self._node_count
        self._value, self._solved, self._flow = 0, None, None
        is_bad = source == sink or min(source, sink, arcs.capacity.min(initial=0)) < 0
        if is_bad or max(source, sink) >= nodes:
            self._keep_flow(np.zeros_like(arcs.capacity))
            return Status.BAD_INPUT if is_bad else Status.OPTIMAL
        self._value, flow = _greatest_flow(arcs, nodes, source, sink)
        self._keep_flow(flow)
        self._solved = arcs, nodes, source, sink
        return Status.OPTIMAL

    def optimal_flow(self) -> int:
        """The value of the last solve, exact even beyond 64 bits."""
        return self._value

    def get_source_side_min_cut(self) -> list[int]:
        """The nodes that the source reaches in the residual graph, nearest first."""
        return self._side(of_sink=False)

    def get_sink_side_min_cut(self) -> list[int]:
        """The nodes that reach the sink in the residual graph, nearest first."""
        return self._side(of_sink=True)

    AddArcWithCapacity, Solve, OptimalFlow = add_arc_with_capacity, solve, optimal_flow
    GetSourceSideMinCut, GetSinkSideMinCut = get_source_side_min_cut, get_sink_side_min_cut

    def _side(self, of_sink: bool) -> list[int]:
        if self._solved is None:
            return []
        arcs, nodes, source, sink = self._solved
        flow = np.frombuffer(self._flow, np.int64)
        residual = Residual(arcs.tail, arcs.head, arcs.capacity, flow, nodes)
        if of_sink:
            return residual.reaching(np.array([sink])).tolist()
        return residual.reached_from(np.array([source])).tolist()


def _greatest_flow(arcs: Arcs, nodes: int, source: int, sink: int) -> tuple[int, Ints]:
    """The value and the flow. A small model is solved as a circulation with one more arc."""
    if max(arcs.tail.size, nodes) < SMALL:
        closed = arcs.extended([sink], [source], [UNCAPPED], [-1])
        optimum = small_optimum(closed, np.zeros(nodes, np.int64), drop_idle_cycles=True)
        if optimum is not None:
            return -optimum.cost, optimum.flow
    cut: Any = max_flow(arcs.tail, arcs.head, arcs.capacity, source, sink, nodes=nodes)
    return cut.value, cut.flow
