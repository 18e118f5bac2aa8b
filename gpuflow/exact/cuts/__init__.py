"""Maximum flows and minimum cuts. Nodes are int32 and amounts int64, in contiguous arrays."""

import numpy as np

from gpuflow import _native
from gpuflow._native import maximum_flow as maximum_flow
from gpuflow.core.arrays import Flags, Ints
from gpuflow.core.workers import Check
from gpuflow.numbers import wide
from gpuflow.numbers.wide import Wide

_BITS = 62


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
