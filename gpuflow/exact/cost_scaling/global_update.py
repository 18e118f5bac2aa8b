"""Raise all prices at once, so that every excess has an admissible path to a deficit."""

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.core.jit import lean_kernel, pointer
from gpuflow.exact.cost_scaling.residual import Residual, prefetch_slots, span

_RANK, _FIRST, _NEXT, _PREVIOUS = range(4)  # Rows of the work array.


def global_update(graph: Residual, bits: int) -> tuple[int, bool]:
    """For ε = 2^bits. Returns the work, and whether every excess was in reach of a deficit.

    A node rises by ε times its *rank*: its distance to a deficit, where a slot with room has length
    ⌊reduced cost / ε⌋ + 1. Dial's buckets find the ranks, up to the number of nodes.
    """
    work: tuple[int, bool] = _update(graph, bits, np.empty((4, graph.price.size + 1), np.int32))
    return work


@lean_kernel
def _update(graph: Residual, bits: int, lists: Ints) -> tuple[int, bool]:
    slots, price, excess = graph.slots, pointer(graph.price), pointer(graph.excess)
    rank, first = pointer(lists[_RANK]), pointer(lists[_FIRST])
    after, before = pointer(lists[_NEXT]), pointer(lists[_PREVIOUS])
    far = graph.price.size  # The rank of the unreached, and the end of every list.
    active = work = level = 0
    for node in range(far):
        rank[node] = first[node] = far
        active += excess[node] > 0
    for node in range(far):
        if excess[node] < 0:
            rank[node], after[node], before[first[0]], first[0] = 0, first[0], node, node
    while active and level < far:
        node = first[level]
        if node == far:
            level += 1
            continue
        first[level] = after[node]
        prefetch_slots(graph, after[node])
        active -= excess[node] > 0
        start, end = pointer(graph.start)[node], pointer(graph.start)[node + 1]
        work += 4 + span(start, end)
        for slot in range(start, end):
            other = slots[slot].to
            old = rank[other]
            if old <= level:
                continue
            new = level + 1 + ((price[node] - price[other] - slots[slot].cost) >> bits)
            if level <= new < old and slots[slots[slot].mate].room > 0:
                if old < far:
                    if first[old] == other:
                        first[old] = after[other]
                    else:
                        after[before[other]], before[after[other]] = after[other], before[other]
                rank[other], after[other] = new, first[new]
                before[first[new]] = first[new] = other
    for node in range(far):
        price[node] += np.int64(min(rank[node], level)) << bits
        graph.current[node] = graph.start[node]
    return work + far, not active
