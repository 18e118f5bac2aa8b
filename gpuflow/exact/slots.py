"""A residual graph with each node's arcs side by side, so that a scan seldom misses the cache."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpuflow.core import pages
from gpuflow.core.arrays import Ints
from gpuflow.core.jit import inlined, lean_kernel, pointer
from gpuflow.core.lanes import prefetch
from gpuflow.core.workers import Check

SLOT = np.dtype(
    [
        ("room", np.int64),
        ("capacity", np.int64),
        ("cost", np.int64),
        ("to", np.uint32),
        ("mate", np.uint32),
    ]
)
"""One direction of an arc. `mate` is the slot of the other, whose room is capacity − room."""
Slots = NDArray[Any]

_ARCS_PER_CALL = 2**16


class Arcs(NamedTuple):
    """All arcs of a network, with their flow."""

    tail: Ints
    head: Ints
    cost: Ints
    capacity: Ints
    flow: Ints


class SlotGraph:
    """The chosen arcs, in the first of `slots`. Node v's are start[v] to start[v + 1]."""

    def __init__(self, arcs: Arcs, chosen: Ints, nodes: int, slots: Slots, check: Check) -> None:
        self.slots, self.start = slots[: 2 * chosen.size], np.zeros(nodes + 2, np.uint32)
        self.chosen, self._backward = chosen, pages.empty(chosen.size, np.uint32)
        _count_slots(arcs, chosen, self.start)
        for first in range(0, chosen.size, _ARCS_PER_CALL):
            check()
            part = slice(first, first + _ARCS_PER_CALL)
            _link(arcs, chosen[part], self.slots, self.start, self._backward[part])

    def store_flow(self, flow: Ints) -> None:
        _store_flow(self.slots, self.chosen, self._backward, flow)

    @contextmanager
    def tight_arcs(self, potential: Ints) -> Iterator[tuple[Ints, Ints, Ints, Ints]]:
        """Their tails, heads, capacities and flows, of which the last may be changed."""
        listed = np.empty((3, self.chosen.size + 1), np.int32)
        count = _list_tight(self.slots, self.start, potential, listed)
        tail, head, tight = listed[0, :count], listed[1, :count], listed[2, :count].view(np.uint32)
        capacity = self.slots["capacity"][tight]
        flow = capacity - self.slots["room"][tight]
        yield tail, head, capacity, flow
        self.slots["room"][tight] = capacity - flow
        self.slots["room"][self.slots["mate"][tight]] = flow


@inlined
def span(first: int, end: int) -> Any:
    """The number of slots in a range, as a signed integer."""
    return np.int64(end) - np.int64(first)


@inlined
def prefetch_slots(slots: Slots, first: int) -> None:
    for line in range(4):
        prefetch(pointer(slots), first + 2 * line)


@inlined
def send(slots: Slots, slot: int, amount: int) -> None:
    ahead = slots[np.uint32(slot)]
    ahead.room -= amount
    slots[ahead.mate].room = ahead.capacity - ahead.room  # A read would wait for the memory.


@lean_kernel
def _count_slots(arcs: Arcs, chosen: Ints, start: Ints) -> None:
    """Leaves node v's first slot in start[v + 1], which `_link` moves on to its end."""
    count = pointer(start)
    for arc in chosen:
        count[arcs.tail[arc] + 2] += 1
        count[arcs.head[arc] + 2] += 1
    for node in range(2, start.size):
        count[node] += count[node - 1]


@lean_kernel
def _link(arcs: Arcs, chosen: Ints, slots: Slots, start: Ints, backward: Ints) -> None:
    tail, head, cost, capacity, flow = arcs
    free = pointer(start)
    for index in range(chosen.size):
        arc = chosen[index]
        u, v = tail[arc], head[arc]
        ahead, back = free[u + 1], free[v + 1]
        free[u + 1], free[v + 1], backward[index] = ahead + 1, back + 1, back
        one, other = slots[ahead], slots[back]
        one.room, one.cost, one.to, one.mate = capacity[arc] - flow[arc], cost[arc], v, back
        other.room, other.cost, other.to, other.mate = flow[arc], -cost[arc], u, ahead
        one.capacity = other.capacity = capacity[arc]


@lean_kernel
def _store_flow(slots: Slots, chosen: Ints, backward: Ints, flow: Ints) -> None:
    for index in range(chosen.size):
        flow[chosen[index]] = slots[backward[index]].room


@lean_kernel
def _list_tight(slots: Slots, start: Ints, potentials: Ints, listed: Ints) -> int:
    """The ends and one slot of each tight arc. Returns their count."""
    tail, head, tight = pointer(listed[0]), pointer(listed[1]), pointer(listed[2])
    potential, count = pointer(potentials), 0
    for node in range(potentials.size):
        for slot in range(start[node], start[node + 1]):
            to = slots[slot].to
            tail[count], head[count], tight[count] = node, to, slot
            count += (node < to) & (slots[slot].cost + potential[to] == potential[node])
    return count
