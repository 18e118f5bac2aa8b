"""Push and relabel until no excess is left, keeping every residual reduced cost at least −ε.

An ordinary node sends its excess along a path of a few admissible slots at once (Goldberg's
partial augmentation). Paths end at a *crowded* node, one of high degree, which gathers excess and
then finds in one scan the price at which all of it leaves, as in an auction of similar objects.
"""

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.core.jit import inlined, lean_kernel, pointer
from gpuflow.exact.cost_scaling.residual import FRONT, WAITING, Residual, prefetch_slots, span

PRICE_RANGE = 2**60
PATH_LENGTH = 4
_NONE = 2**62
_AHEAD = 2
_CROWDED_DEGREE = 48
_CROWDED_SLOTS_PER_SCAN = 2
"""Read in one long run, they cost less."""


@lean_kernel
def discharge(
    graph: Residual, epsilon: int, reach: int, work_limit: int, path: Ints, heap: Ints
) -> int:
    """Serve the queue for about `work_limit` scans. Returns the work, or −1 if a price would pass
    PRICE_RANGE, as that of a node whose excess cannot leave does.

    A node without excess rises by at most `reach` + ε at a time. `heap` has room for any node's
    slots twice.
    """
    slots, excess, state = graph.slots, pointer(graph.excess), graph.state
    work = 0
    while state[WAITING] and work < work_limit:
        origin = graph.queue[state[FRONT]]
        if excess[origin] <= 0:
            state[FRONT] = state[FRONT] + 1 if state[FRONT] + 1 < graph.queue.size else 0
            state[WAITING] -= 1
            graph.is_queued[origin] = 0
            if min(state[WAITING], graph.queue.size - state[FRONT]) > _AHEAD:
                prefetch_slots(graph, graph.queue[state[FRONT] + _AHEAD])
            continue
        if _is_crowded(graph, origin):
            work += _auction(graph, origin, epsilon, heap)
            if graph.price[origin] > PRICE_RANGE:
                return -1
            continue

        tip, length, is_done = origin, 0, False
        while True:
            slot, scanned = _advance(graph, tip, epsilon, reach if length or is_done else _NONE)
            work += scanned
            if graph.price[tip] > PRICE_RANGE:
                return -1
            if is_done:
                break
            if slot < 0:
                length = max(length - 1, 0)
                tip = slots[pointer(path)[length - 1]].to if length else origin
                if work > work_limit:
                    break
                continue
            pointer(path)[length], length, tip = slot, length + 1, slots[slot].to
            is_crowded = _is_crowded(graph, tip)
            if length == path.size or excess[tip] < 0 or is_crowded:
                sender = tip = origin
                for step in range(length):
                    sender, tip = tip, slots[path[step]].to
                    _push(graph, sender, path[step])
                _wake(graph, tip)
                work += 4 * length
                if not is_crowded or excess[sender]:
                    break
                # The sender bids what its second choice costs, so it is evicted only for cause.
                tip, is_done = sender, True
    return work


@inlined
def _is_crowded(graph: Residual, node: int) -> bool:
    start = pointer(graph.start)
    return start[node + 1] - start[node] > _CROWDED_DEGREE


@inlined
def _advance(graph: Residual, node: int, epsilon: int, reach: int) -> tuple[int, int]:
    """The node's next admissible slot and the work, or −1 after relabelling the node."""
    slots, price, current = graph.slots, pointer(graph.price), pointer(graph.current)
    first, middle, end = pointer(graph.start)[node], current[node], pointer(graph.start)[node + 1]
    own = price[node]
    least = own + reach
    for slot in range(middle, end):
        if slots[slot].room > 0:
            offer = slots[slot].cost + price[slots[slot].to]
            if offer < own:
                current[node] = slot
                return span(0, slot), 2 + span(middle, slot)
            least = min(least, offer)
    for slot in range(first, middle):
        if slots[slot].room > 0:
            least = min(least, slots[slot].cost + price[slots[slot].to])
    price[node], current[node] = least + epsilon, first
    return -1, 2 + span(first, end)


@inlined
def _push(graph: Residual, node: int, slot: int) -> None:
    """Send what fits. The node is queued if it keeps some."""
    excess, ahead = pointer(graph.excess), graph.slots[np.uint32(slot)]
    amount = min(excess[node], ahead.room)
    ahead.room -= amount
    graph.slots[ahead.mate].room += amount
    excess[node] -= amount
    excess[ahead.to] += amount
    _wake(graph, node)


@inlined
def _wake(graph: Residual, node: int) -> None:
    if pointer(graph.excess)[node] > 0 and not pointer(graph.is_queued)[node]:
        end = graph.state[FRONT] + graph.state[WAITING]
        pointer(graph.queue)[end - graph.queue.size * (end >= graph.queue.size)] = node
        pointer(graph.is_queued)[node] = 1
        graph.state[WAITING] += 1


@inlined
def _auction(graph: Residual, node: int, epsilon: int, heap: Ints) -> int:
    """Push the excess along admissible slots, or else raise the price until enough are."""
    slots, price, excess = graph.slots, pointer(graph.price), pointer(graph.excess)
    first, middle, end = graph.start[node], graph.current[node], graph.start[node + 1]
    for slot in range(middle, end):
        if slots[slot].room > 0 and slots[slot].cost + price[slots[slot].to] < price[node]:
            _push(graph, node, slot)
            _wake(graph, slots[slot].to)
            if not excess[node]:
                graph.current[node] = slot
                return 4 + span(middle, slot) // _CROWDED_SLOTS_PER_SCAN

    # A max-heap of the cheapest slots, just enough that the dearest keeps some room.
    offers, held = pointer(heap[0]), pointer(heap[1])
    size = room = 0
    wanted, bar = excess[node] + 1, _NONE
    for slot in range(first, end):
        offer = slots[slot].cost + price[slots[slot].to] if slots[slot].room else bar
        if offer >= bar:
            continue
        at, size, room = size, size + 1, room + min(slots[slot].room, wanted)
        while at and offers[(at - 1) >> 1] < offer:
            offers[at], held[at], at = offers[(at - 1) >> 1], held[(at - 1) >> 1], (at - 1) >> 1
        offers[at], held[at] = offer, slot
        while room - min(slots[held[0]].room, wanted) >= wanted:
            room, size = room - min(slots[held[0]].room, wanted), size - 1
            at, child = 0, 1
            while child < size:
                child += child + 1 < size and offers[child + 1] > offers[child]
                if offers[child] <= offers[size]:
                    break
                offers[at], held[at], at, child = offers[child], held[child], child, 2 * child + 1
            offers[at], held[at] = offers[size], held[size]
        bar = offers[0] if room >= wanted else _NONE
    price[node] = offers[0] + epsilon if room >= excess[node] else _NONE
    for at in range(size - 1, -1, -1):
        _push(graph, node, held[at])
        _wake(graph, slots[held[at]].to)
    graph.current[node] = first
    return 8 * size + span(first, end) // _CROWDED_SLOTS_PER_SCAN
