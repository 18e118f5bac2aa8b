"""Cancel the many small excesses that rounding a flow leaves, in linear time.

Rounding errors across any cut nearly sum to zero. So on a spanning forest of arcs with room to
spare, passing each node's excess towards the root moves little flow and leaves little over.
"""

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.core.jit import inlined, lean_kernel

_LEADER, _DEGREE, _ARCS = range(3)  # Rows, by node. _ARCS is the XOR of its forest arcs.


def balance_on_forest(tail: Ints, head: Ints, capacity: Ints, flow: Ints, excess: Ints) -> None:
    """Change `flow` within its bounds, and `excess` to match."""
    work = np.zeros((3, excess.size), np.int32)
    work[_LEADER] = np.arange(excess.size)
    for least, most in (64, 2**62), (8, 64), (2, 8), (1, 2):
        _join(tail, head, capacity, flow, work, least, most)
    _peel(tail, head, capacity, flow, excess, work)


@inlined
def _leader(work: Ints, node: int) -> int:
    while work[_LEADER, node] != node:
        work[_LEADER, node] = work[_LEADER, work[_LEADER, node]]
        node = work[_LEADER, node]
    return node


@lean_kernel
def _join(
    tail: Ints, head: Ints, capacity: Ints, flow: Ints, work: Ints, least: int, most: int
) -> None:
    """Add the arcs whose room either way is in [least, most), if they close no cycle."""
    for arc in range(tail.size):
        if least <= min(flow[arc], capacity[arc] - flow[arc]) < most:
            first, second = _leader(work, tail[arc]), _leader(work, head[arc])
            if first != second:
                work[_LEADER, min(first, second)] = max(first, second)
                for node in (tail[arc], head[arc]):
                    work[_DEGREE, node] += 1
                    work[_ARCS, node] ^= arc


@lean_kernel
def _peel(tail: Ints, head: Ints, capacity: Ints, flow: Ints, excess: Ints, work: Ints) -> None:
    for start in range(excess.size):
        leaf = start
        while work[_DEGREE, leaf] == 1 and leaf <= start:
            arc = work[_ARCS, leaf]
            wanted = excess[leaf] if tail[arc] == leaf else -excess[leaf]
            change = min(max(wanted, -flow[arc]), capacity[arc] - flow[arc])
            flow[arc] += change
            excess[tail[arc]] -= change
            excess[head[arc]] += change
            work[_DEGREE, leaf] = 0
            leaf = head[arc] if tail[arc] == leaf else tail[arc]
            work[_DEGREE, leaf] -= 1
            work[_ARCS, leaf] ^= arc
