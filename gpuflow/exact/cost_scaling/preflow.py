"""The state of one phase: a residual graph with prices, and a queue of the nodes with excess."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpuflow.core.arrays import Ints
from gpuflow.core.jit import lean_kernel, pointer
from gpuflow.exact.slots import SlotGraph, Slots, send

PRICE_RANGE = 2**60

OFFER = np.dtype([("least", np.int64), ("slot", np.uint32), ("to", np.uint32)])
"""An entry of a hub's heap. Prices only rise, so what the slot once offered stays a lower bound."""

FRONT, WAITING = range(2)  # Entries of Preflow.state.


class Preflow(NamedTuple):
    """A slot with room *offers* cost + price[to], and is *admissible* from a node priced higher."""

    slots: Slots
    start: Ints
    price: Ints
    excess: Ints
    queue: Ints
    """A ring of the nodes with excess, in which WAITING follow FRONT."""
    state: Ints
    offers: NDArray[Any]
    """Node v's heap of its slots with room begins at start[v]."""
    held: Ints
    """One more than the size of each node's heap, or 0 if it has none."""


def preflow_of(graph: SlotGraph, price: Ints, excess: Ints, offers: NDArray[Any]) -> Preflow:
    """Saturate every admissible slot, and queue the nodes that then have excess."""
    _saturate(graph.slots, graph.start, price, excess)
    active, queue = np.flatnonzero(excess > 0), np.empty(price.size + 1, np.uint32)
    queue[: active.size] = active
    state, held = np.array([0, active.size], np.int64), np.zeros(price.size, np.uint32)
    return Preflow(graph.slots, graph.start, price, excess, queue, state, offers, held)


@lean_kernel
def _saturate(slots: Slots, start: Ints, prices: Ints, excesses: Ints) -> None:
    price, excess = pointer(prices), pointer(excesses)
    for node in range(prices.size):
        for slot in range(start[node], start[node + 1]):
            room, to = slots[slot].room, slots[slot].to
            if (room > 0) & (slots[slot].cost + price[to] < price[node]):
                send(slots, slot, room)
                excess[node] -= room
                excess[to] += room


@lean_kernel
def reprice_slots(slots: Slots, start: Ints, prices: Ints, bits: int) -> None:
    """Take the prices into the slots' costs, and magnify those by 2^bits."""
    price, limit = pointer(prices), PRICE_RANGE >> bits
    for node in range(prices.size):
        for slot in range(start[node], start[node + 1]):
            reduced = slots[slot].cost - price[node] + price[slots[slot].to]
            slots[slot].cost = max(-limit, min(reduced, limit)) << bits if bits else reduced
