"""A node's best offer: by a scan of its slots, or from the heap that a hub keeps of them."""

from typing import Any

import numpy as np

from gpuflow.core.jit import inlined, pointer
from gpuflow.core.lanes import prefetch
from gpuflow.exact.cost_scaling.preflow import Preflow

NO_OFFER = 2**62


@inlined
def scan(flow: Preflow, node: int) -> tuple[Any, int, int, int]:
    """The best slot, its offer, the second best offer, and how many slots have room."""
    slots, price, start = flow.slots, pointer(flow.price), pointer(flow.start)
    best = second = NO_OFFER
    chosen, count = start[node], 0
    # Without a branch, which would be mispredicted.
    for slot in range(start[node], start[node + 1]):
        is_open = slots[slot].room > 0
        offer = max(slots[slot].cost + price[slots[slot].to], -NO_OFFER if is_open else NO_OFFER)
        chosen = slot if offer < best else chosen
        best, second, count = min(best, offer), min(second, max(offer, best)), count + is_open
    return np.int64(chosen), best, second, count


@inlined
def build_heap(flow: Preflow, node: int) -> None:
    slots, price, start = flow.slots, pointer(flow.price), pointer(flow.start)
    base, size = np.int64(start[node]), 0
    for slot in range(start[node], start[node + 1]):
        to = slots[slot].to
        _put(flow, base + size, slots[slot].cost + price[to], slot, to)
        size += slots[slot].room > 0
    for at in range(size // 2 - 1, -1, -1):
        entry = flow.offers[np.uint32(base + at)]
        _sink(flow, base, size, at, entry.least, entry.slot, entry.to)
    pointer(flow.held)[node] = size + 1


@inlined
def peek(flow: Preflow, node: int) -> tuple[Any, int, int, int]:
    """As `scan`, but with a lower bound for the second offer, and last the entries renewed."""
    first, size = pointer(flow.start)[node], pointer(flow.held)[node] - 1
    if not size:
        return 0, NO_OFFER, NO_OFFER, 0
    top, renewed = flow.offers[first], 0
    while True:
        best = flow.slots[top.slot].cost + pointer(flow.price)[top.to]
        if best == top.least:
            break
        _sink(flow, np.int64(first), size, 0, best, top.slot, top.to)
        renewed += 1
    second = NO_OFFER
    for at in range(1, min(size, 3)):
        entry = flow.offers[np.uint32(first + at)]
        second = min(second, entry.least)
        prefetch_offer(flow, first + at)
    return np.int64(top.slot), best, second, renewed


@inlined
def prefetch_offer(flow: Preflow, at: int) -> None:
    entry = flow.offers[np.uint32(at)]
    prefetch(pointer(flow.slots), entry.slot)
    prefetch(pointer(flow.price), entry.to)
    prefetch(pointer(flow.excess), entry.to)


@inlined
def drop_best(flow: Preflow, node: int) -> None:
    base, size = np.int64(pointer(flow.start)[node]), np.int64(pointer(flow.held)[node]) - 2
    pointer(flow.held)[node] = size + 1
    last = flow.offers[np.uint32(base + size)]
    _sink(flow, base, size, 0, last.least, last.slot, last.to)


@inlined
def add(flow: Preflow, node: int, offer: int, slot: int, to: int) -> None:
    base, at = np.int64(pointer(flow.start)[node]), np.int64(pointer(flow.held)[node]) - 1
    pointer(flow.held)[node] += 1
    while at:
        parent = flow.offers[np.uint32(base + ((at - 1) >> 1))]
        if parent.least <= offer:
            break
        _put(flow, base + at, parent.least, parent.slot, parent.to)
        at = (at - 1) >> 1
    _put(flow, base + at, offer, slot, to)


@inlined
def _sink(flow: Preflow, base: int, size: int, at: int, offer: int, slot: int, to: int) -> None:
    offers, child = flow.offers, 2 * at + 1
    while child < size:
        sibling = offers[np.uint32(base + min(child + 1, size - 1))]
        child += sibling.least < offers[np.uint32(base + child)].least
        entry = offers[np.uint32(base + child)]
        if entry.least >= offer:
            break
        _put(flow, base + at, entry.least, entry.slot, entry.to)
        at, child = child, 2 * child + 1
    _put(flow, base + at, offer, slot, to)


@inlined
def _put(flow: Preflow, at: int, offer: int, slot: int, to: int) -> None:
    entry = flow.offers[np.uint32(at)]
    entry.least, entry.slot, entry.to = offer, slot, to
