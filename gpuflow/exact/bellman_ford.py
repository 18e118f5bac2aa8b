"""Potentials under which no arc has a negative reduced cost, or a cycle that rules them out."""

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.core.control import Control
from gpuflow.core.jit import lean_kernel

_FIRST_IN, _VIA, _NEXT, _PREVIOUS, _DEPTH, _QUEUE, _IS_QUEUED = range(7)  # Rows, by node.
_WORK_PER_CALL = 2_000_000


def bellman_ford(
    tail: Ints, head: Ints, cost: Ints, potential: Ints, control: Control
) -> Ints | None:
    """Lower potentials in place until potential[tail] ≤ cost + potential[head] on every arc.

    Returns None, or the arcs of a negative cycle in order. This is Bellman-Ford with Tarjan's
    subtree disassembly, so the work is small when few arcs start out wrong.
    """
    wrong = np.unique(head[cost - potential[tail] + potential[head] < 0])
    if not wrong.size:
        return None
    work, next_in = np.zeros((7, potential.size), np.int32), np.empty(tail.size, np.int32)
    work[_NEXT] = work[_PREVIOUS] = np.arange(potential.size)
    work[_QUEUE, : wrong.size], work[_IS_QUEUED, wrong] = wrong, 1
    _link(head, work[_FIRST_IN], next_in)
    queue = np.array([0, wrong.size])
    while queue[1]:
        control.check()
        closing = _relax(tail, cost, potential, work, next_in, queue)
        if closing >= 0:
            cycle = [closing]
            while head[cycle[-1]] != tail[closing]:
                cycle.append(work[_VIA, head[cycle[-1]]])
            return np.array(cycle, np.int64)
    return None


@lean_kernel
def _link(head: Ints, first_in: Ints, next_in: Ints) -> None:
    for node in range(first_in.size):
        first_in[node] = -1
    for arc in range(head.size):
        next_in[arc], first_in[head[arc]] = first_in[head[arc]], arc


@lean_kernel
def _relax(tail: Ints, cost: Ints, potential: Ints, work: Ints, next_in: Ints, queue: Ints) -> int:
    """Returns an arc that closes a negative cycle, or −1. `queue` is its position and length.

    The arcs that last lowered each node form a forest, each tree a ring in preorder. A node whose
    ancestor is lowered will be lowered too, so it is set aside (depth −1) until then.
    """
    following, previous, depth = work[_NEXT], work[_PREVIOUS], work[_DEPTH]
    nodes, done = potential.size, 0
    while queue[1] and done < _WORK_PER_CALL:
        node = work[_QUEUE, queue[0]]
        queue[0], queue[1], work[_IS_QUEUED, node] = (queue[0] + 1) % nodes, queue[1] - 1, 0
        arc = work[_FIRST_IN, node] if depth[node] >= 0 else -1
        while arc >= 0:
            other = tail[arc]
            if potential[other] > cost[arc] + potential[node]:
                potential[other] = cost[arc] + potential[node]
                if depth[other] >= 0:
                    after = following[other]
                    while depth[after] > depth[other]:
                        depth[after], after = -1, following[after]
                    if other == node or depth[node] < 0:
                        return arc
                    following[previous[other]], previous[after] = after, previous[other]
                work[_VIA, other], depth[other] = arc, depth[node] + 1
                following[other], previous[following[node]] = following[node], other
                following[node], previous[other] = other, node
                if not work[_IS_QUEUED, other]:
                    work[_QUEUE, (queue[0] + queue[1]) % nodes], work[_IS_QUEUED, other] = other, 1
                    queue[1] += 1
            arc, done = next_in[arc], done + 1
    return -1
