"""A drop-in for `ortools.graph.python.max_flow`."""

from enum import Enum, IntEnum
from typing import Any

import numpy as np

from gpuflow import _native
from gpuflow.compat.ortools._arcs import CAPACITY, FIELDS, ArcModel, columns_of, integer
from gpuflow.core.workers import available_cores
from gpuflow.exact import cuts
from gpuflow.solving.maximum_flow import max_flow

__all__ = ["SimpleMaxFlow"]


class Status(IntEnum):
    """OR-Tools' codes. The arithmetic here is exact, so nothing overflows."""

    OPTIMAL = 0
    POSSIBLE_OVERFLOW = 1
    BAD_INPUT = 2
    BAD_RESULT = 3

    __str__ = Enum.__str__


class SimpleMaxFlow(ArcModel):
    """A maximum flow model, built arc by arc or from arrays.

    The plural methods broadcast their arguments. Results stay readable until the next solve.
    The names in CamelCase are `pywrapgraph`'s.
    """

    _value = 0
    _solved: tuple[Any, int, int, int] | None = None
    """The rows, the number of nodes, the source and the sink that the flow is for."""

    def add_arc_with_capacity(self, tail: int, head: int, capacity: int) -> int:
        return self._add_arc(tail, head, capacity, 0)

    def add_arcs_with_capacity(self, tails: Any, heads: Any, capacities: Any) -> Any:
        # Costs are never read, and a fourth array is quicker to add than a 0 to broadcast.
        costs = capacities if type(capacities) is np.ndarray else 0
        return self._add_arcs(tails, heads, capacities, costs)

    set_arcs_capacity = ArcModel._set_capacities  # noqa: SLF001

    def solve(self, source: int, sink: int) -> Status:
        """Find the greatest flow. A terminal beyond the last node has no arcs, so gives 0."""
        source, sink = integer("source", source), integer("sink", sink)
        rows: Any = self._rows[:]
        nodes = self._node_count
        self._value, self._solved, self._flow = 0, None, None
        if source == sink or not (0 <= source < nodes and 0 <= sink < nodes):
            self._keep_flow(np.zeros(self._arc_count, np.int64))
            is_bad = source == sink or min(source, sink, *rows[CAPACITY::FIELDS]) < 0
            return Status.BAD_INPUT if is_bad else Status.OPTIMAL
        try:
            flow = _native.maximum_flow_of_rows(nodes, rows, source, sink, available_cores())
            value = flow.item(-1)
        except _native.UnfitAmounts:
            tail, head, capacity, _ = columns_of(rows)
            if capacity.min() < 0:
                self._keep_flow(np.zeros_like(capacity))
                return Status.BAD_INPUT
            cut: Any = max_flow(tail, head, capacity, source, sink, nodes=nodes)
            flow, value = cut.flow, cut.value
        self._keep_flow(flow)
        self._value, self._solved = value, (rows, nodes, source, sink)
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

    Status = Status
    OPTIMAL, POSSIBLE_OVERFLOW, BAD_INPUT, BAD_RESULT = tuple(Status)
    AddArcWithCapacity, Solve, OptimalFlow = add_arc_with_capacity, solve, optimal_flow
    GetSourceSideMinCut, GetSinkSideMinCut = get_source_side_min_cut, get_sink_side_min_cut

    def _side(self, of_sink: bool) -> list[int]:
        if self._solved is None:
            return []
        rows, nodes, source, sink = self._solved
        tail, head, capacity, _ = columns_of(rows)
        flow = np.frombuffer(self._flow, np.int64)
        start, end, root = (head, tail, sink) if of_sink else (tail, head, source)
        return cuts.reached(start, end, flow < capacity, flow > 0, nodes, np.array([root])).tolist()
