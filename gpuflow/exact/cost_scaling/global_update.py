"""Raise all prices at once, so that every excess has an admissible path to a deficit."""

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.core.jit import lean_kernel, pointer
from gpuflow.exact.cost_scaling.preflow import Preflow
from gpuflow.exact.slots import prefetch_slots, span

_RANK, _FIRST, _NEXT, _PREVIOUS = range(4)  # Rows of the work array.
_VISIT_WORK, _SLOT_WORK = 30, 2
"""In the unit of `discharge`."""


def global_update(flow: Preflow, bits: int) -> tuple[int, bool]:
    """For ε = 2^bits. Returns the work, and whether every excess was in reach of a deficit.

    A node rises by ε times its *rank*: its distance to a deficit, where a slot with room has length
    ⌊reduced cost / ε⌋ + 1. Dial's buckets find the ranks, up to the number of nodes.
    """
    work: tuple[int, bool] = _update(flow, bits, np.empty((4, flow.price.size + 1), np.int32))
    return work


@lean_kernel
def _update(flow: Preflow, bits: int, lists: Ints) -> tuple[int, bool]:
    slots, price, excess = flow.slots, pointer(flow.price), pointer(flow.excess)
    rank, first = pointer(lists[_RANK]), pointer(lists[_FIRST])
    after, before = pointer(lists[_NEXT]), pointer(lists[_PREVIOUS])
    far = flow.price.size  # The rank of the unreached, and the end of every list.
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
        prefetch_slots(slots, pointer(flow.start)[after[node]])
        active -= excess[node] > 0
        start, end = pointer(flow.start)[node], pointer(flow.start)[node + 1]
        work += _VISIT_WORK + _SLOT_WORK * span(start, end)
        for slot in range(start, end):
            other = slots[slot].to
            old = rank[other]
            new = level + 1 + ((price[node] - price[other] - slots[slot].cost) >> bits)
            if (new < old) & (slots[slot].room < slots[slot].capacity):
                if old < far:
                    if first[old] == other:
                        first[old] = after[other]
                    else:
                        after[before[other]], before[after[other]] = after[other], before[other]
                rank[other], after[other] = new, first[new]
                before[first[new]] = first[new] = other
    for node in range(far):
        price[node] += np.int64(min(rank[node], level)) << bits
        flow.held[node] = 0  # Building a heap anew is quicker than renewing all its entries.
    return work + far, not active
