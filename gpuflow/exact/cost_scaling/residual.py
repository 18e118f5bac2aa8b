"""The residual graph of one phase, with prices and a queue of the nodes that have excess."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpuflow.core import pages
from gpuflow.core.arrays import Ints
from gpuflow.core.jit import inlined, lean_kernel, pointer
from gpuflow.core.lanes import prefetch

SLOT = np.dtype([("room", np.int64), ("cost", np.int64), ("to", np.uint32), ("mate", np.uint32)])
"""One direction of an arc. `mate` is the slot of the other direction."""
Slots = NDArray[Any]
_WORDS_PER_SLOT = SLOT.itemsize // 8

FRONT, WAITING = range(2)  # Entries of Residual.state.


class Residual(NamedTuple):
    """Node v's slots are start[v] to start[v + 1], and none before current[v] is admissible.

    A slot from u is *admissible* if it has room and cost − price[u] + price[to] < 0.
    """

    slots: Slots
    words: Ints
    """The same memory, for prefetching."""
    start: Ints
    current: Ints
    price: Ints
    excess: Ints
    queue: Ints
    """A ring, in which WAITING nodes follow FRONT."""
    is_queued: Ints
    state: Ints


class Arcs(NamedTuple):
    """All arcs of the network, with their flow and their reduced cost in the present unit."""

    tail: Ints
    head: Ints
    reduced: Ints
    capacity: Ints
    flow: Ints


@inlined
def span(first: int, end: int) -> Any:
    """The number of slots in a range, as a signed integer."""
    return np.int64(end) - np.int64(first)


@inlined
def prefetch_slots(graph: Residual, node: int) -> None:
    first = pointer(graph.start)[node] * _WORDS_PER_SLOT
    for line in range(3):
        prefetch(pointer(graph.words), first + 8 * line)


def residual_of(
    arcs: Arcs, chosen: Ints, price: Ints, excess: Ints, slots: Slots
) -> tuple[Residual, Ints]:
    """The chosen arcs, in the first of `slots`, with every admissible direction saturated.

    Also returns, for each chosen arc, the slot whose room is its flow.
    """
    nodes = price.size
    graph = Residual(
        slots[: 2 * chosen.size],
        slots.view(np.int64),
        np.zeros(nodes + 2, np.uint32),
        np.empty(nodes, np.uint32),
        price,
        excess,
        np.empty(nodes, np.uint32),
        np.zeros(nodes, np.int8),
        np.zeros(2, np.int64),
    )
    backward = pages.empty(chosen.size, np.uint32)
    _link(graph, arcs, chosen, backward)
    graph.current[:] = graph.start[:nodes]
    active = np.flatnonzero(excess > 0)
    graph.queue[: active.size], graph.is_queued[active] = active, 1
    graph.state[WAITING] = active.size
    return graph, backward


@lean_kernel
def _link(graph: Residual, arcs: Arcs, chosen: Ints, backward: Ints) -> None:
    """Counting sort of both directions of every arc by the node that they leave."""
    free, price, excess = pointer(graph.start), pointer(graph.price), pointer(graph.excess)
    tail, head, cost, capacity, flow = arcs
    for arc in chosen:
        free[tail[arc] + 2] += 1
        free[head[arc] + 2] += 1
    for node in range(2, graph.start.size):
        free[node] += free[node - 1]
    for index in range(chosen.size):
        arc = chosen[index]
        u, v = tail[arc], head[arc]
        reduced = cost[arc] - price[u] + price[v]
        amount = flow[arc] * (reduced == 0) + capacity[arc] * (reduced < 0)
        excess[u] -= amount - flow[arc]
        excess[v] += amount - flow[arc]
        ahead, back = free[u + 1], free[v + 1]
        free[u + 1], free[v + 1], backward[index] = ahead + 1, back + 1, back
        one, other = graph.slots[ahead], graph.slots[back]
        one.room, one.cost, one.to, one.mate = capacity[arc] - amount, cost[arc], v, back
        other.room, other.cost, other.to, other.mate = amount, -cost[arc], u, ahead


@lean_kernel
def store_flow(graph: Residual, chosen: Ints, backward: Ints, flow: Ints) -> None:
    for index in range(chosen.size):
        flow[chosen[index]] = graph.slots[backward[index]].room


@lean_kernel
def choose(arcs: Arcs, reach: int, chosen: Ints) -> int:
    """List the arcs within `reach` of tight or on the wrong side of it. Returns their count."""
    tail, head, reduced, capacity, flow = arcs
    count = 0
    for arc in range(flow.size):
        stays_empty = (reduced[arc] > reach) & (flow[arc] == 0)
        stays_full = (reduced[arc] < -reach) & (flow[arc] == capacity[arc])
        pointer(chosen)[count] = arc
        count += not (stays_empty | stays_full | (capacity[arc] == 0) | (tail[arc] == head[arc]))
    return count


@lean_kernel
def reprice(arcs: Arcs, prices: Ints) -> int:
    """Take the prices into the reduced costs. Returns the least ε for which the flow is optimal."""
    tail, head, reduced, capacity, flow = arcs
    price, error = pointer(prices), 0
    for arc in range(flow.size):
        reduced[arc] += price[head[arc]] - price[tail[arc]]
        error = max(error, reduced[arc] * (flow[arc] > 0))
        error = max(error, -reduced[arc] * (flow[arc] < capacity[arc]))
    return error
