"""The residual graph of one phase, with prices and a queue of the nodes that have excess."""

from typing import NamedTuple

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.core.jit import lean_kernel, pointer

SLOT = np.dtype([("room", np.int64), ("cost", np.int64), ("to", np.uint32), ("mate", np.uint32)])
"""One direction of an arc. `mate` is the slot of the other direction."""

FRONT, WAITING = range(2)  # Entries of Residual.state.


class Residual(NamedTuple):
    """Node v's slots are start[v] to start[v + 1], and none before current[v] is admissible.

    A slot from u is *admissible* if it has room and cost − price[u] + price[to] < 0.
    """

    slots: Ints
    start: Ints
    current: Ints
    price: Ints
    excess: Ints
    queue: Ints
    """A ring, in which WAITING nodes follow FRONT."""
    is_queued: Ints
    state: Ints


def residual_of(
    tail: Ints, head: Ints, cost: Ints, capacity: Ints, flow: Ints, price: Ints, excess: Ints
) -> tuple[Residual, Ints]:
    """Saturate every admissible direction. Also returns the slot whose room is each arc's flow."""
    nodes = price.size
    graph = Residual(
        np.empty(2 * tail.size, SLOT),
        np.zeros(nodes + 2, np.uint32),
        np.empty(nodes, np.uint32),
        price,
        excess,
        np.empty(nodes, np.uint32),
        np.zeros(nodes, np.int8),
        np.zeros(2, np.int64),
    )
    backward = np.empty(tail.size, np.uint32)
    _link(graph, tail, head, cost, capacity, flow, backward)
    graph.current[:] = graph.start[:nodes]
    active = np.flatnonzero(excess > 0)
    graph.queue[: active.size], graph.is_queued[active] = active, 1
    graph.state[WAITING] = active.size
    return graph, backward


@lean_kernel
def _link(
    graph: Residual, tail: Ints, head: Ints, cost: Ints, capacity: Ints, flow: Ints, backward: Ints
) -> None:
    """Counting sort of both directions of every arc by the node that they leave."""
    free, price, excess = pointer(graph.start), pointer(graph.price), pointer(graph.excess)
    for arc in range(tail.size):
        free[tail[arc] + 2] += 1
        free[head[arc] + 2] += 1
    for node in range(2, graph.start.size):
        free[node] += free[node - 1]
    for arc in range(tail.size):
        u, v = tail[arc], head[arc]
        reduced = cost[arc] - price[u] + price[v]
        amount = flow[arc] * (reduced == 0) + capacity[arc] * (reduced < 0)
        excess[u] -= amount - flow[arc]
        excess[v] += amount - flow[arc]
        ahead, back = free[u + 1], free[v + 1]
        free[u + 1], free[v + 1], backward[arc] = ahead + 1, back + 1, back
        one, other = graph.slots[ahead], graph.slots[back]
        one.room, one.cost, one.to, one.mate = capacity[arc] - amount, cost[arc], v, back
        other.room, other.cost, other.to, other.mate = amount, -cost[arc], u, ahead
