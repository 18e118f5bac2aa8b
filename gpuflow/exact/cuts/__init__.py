"""Maximum flows and minimum cuts. Nodes are int32 and amounts int64, in contiguous arrays."""

from typing import NamedTuple

import numpy as np

from gpuflow import _native
from gpuflow.core.arrays import Flags, Ints
from gpuflow.core.workers import Check
from gpuflow.numbers import wide
from gpuflow.numbers.wide import Wide

_NO_SUPPLY = np.zeros(0, np.int64)
_BITS = 62


class Cut(NamedTuple):
    """A maximum flow with no cycles, and the minimum cut whose sink side is smallest."""

    circulation: Ints
    """The flow on each arc, and then on one more that takes it all back."""
    sink_side: Flags
    method: str

    @property
    def flow(self) -> Ints:
        return self.circulation[:-1]

    @property
    def value(self) -> int:
        return self.circulation.item(-1)


def maximum_flow(
    tail: Ints,
    head: Ints,
    capacity: Ints,
    supply: Ints | int,
    *,
    source: int = -1,
    sink: int = -1,
    threads: int = 1,
    check: Check = lambda: None,
) -> Cut:
    """Send as much as possible from the supplies and the source to the demands and the sink.

    `supply` has an entry for each node, or is the number of nodes if all are 0. A node's outflow
    less its inflow ends between 0 and its supply. The answer has passed an exact check.
    Raises `_native.UnfitAmounts` if a capacity is negative, or if Σ |supply| and the capacities of
    the terminals' arcs together reach FLOW_RANGE. Any other arc may be as large as int64 allows.
    """
    nodes, supply = (supply, _NO_SUPPLY) if isinstance(supply, int) else (supply.size, supply)
    circulation, sink_side, method = _native.maximum_flow(
        nodes, tail, head, capacity, supply, source, sink, threads, check
    )
    return Cut(circulation, sink_side.view(bool), method)


def reached(tail: Ints, head: Ints, ahead: Flags, back: Flags, nodes: int, roots: Ints) -> Ints:
    """The nodes that each root in turn reaches, nearest first, along `ahead` and against `back`."""
    usable = np.stack([ahead, back], 1)
    ends = np.stack([tail, head], 1, dtype=np.int32)
    start, end = ends[usable], ends[:, ::-1][usable]
    return _native.search_arcs(nodes, start, end, roots.astype(np.int32))[0]


def without_cycles(tail: Ints, head: Ints, flow: Wide, nodes: int, check: Check) -> Wide:
    """A flow with the same balances and no more on any arc, whose arcs form no directed cycle.

    Large amounts are cancelled from the top bits down. After a round in units of 2^shift, every
    cycle has an arc with less than one unit, so no arc can lose more than arcs · 2^shift from then
    on, and larger amounts can be clipped.
    """
    if not wide.is_wide(flow):
        return _native.without_cycles(nodes, tail, head, flow, check)
    flow, bound = flow.copy(), wide.magnitude(flow)
    while (without_cycles(tail, head, used := wide.signs(flow), nodes, check) != used).any():
        shift = max(0, bound.bit_length() - _BITS)
        before = wide.narrow(np.minimum(flow >> shift, 1 << _BITS))
        lost = before - without_cycles(tail, head, before, nodes, check)
        flow[lost > 0] -= wide.widen(lost[lost > 0]) << shift
        bound = tail.size << shift
    return wide.narrow(flow)
