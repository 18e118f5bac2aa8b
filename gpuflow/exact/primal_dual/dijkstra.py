"""Dijkstra's search by reduced cost in the residual graph, with the primal-dual update.

A search runs forwards from excess (sign +1) or backwards from deficit (sign −1). Moving each node
that it settled by sign · (radius − distance) keeps all residual reduced costs non-negative, and
makes the paths that it found tight.

A search from one node also ends at the *hub*, which gives or takes any amount. The hub's own
balance follows once all other nodes have theirs, and no search has to scan its many arcs.

The kernels take `slots`, which hold the flow, or None to reach the network's own arrays through
lists of arcs. Lists are quicker to make, and slots to search.
"""

from typing import Any, NamedTuple

import numpy as np

from gpuflow.core import pages
from gpuflow.core.arrays import Ints
from gpuflow.core.jit import inlined, lean_kernel, pointer
from gpuflow.core.network import Network
from gpuflow.exact.heap import rise, sink
from gpuflow.exact.slots import Slots, prefetch_slots, send, span

POTENTIAL_RANGE = 2**60
"""Sums of distances and reduced costs fit in int64 while potentials stay within this."""

STUCK, OUT_OF_RANGE = -1, -2

_UNSEEN, _SETTLED = -1, -2
_PLACE, _HEAP, _ORDER = range(3)  # Rows of Paths.links.
_WORK_PER_CALL = 200_000
_SEARCH_WORK = 8
"""What a search costs beyond its scans, in arcs."""


class Paths(NamedTuple):
    """A flow with complementary potentials, the arcs at each node, and room for a search."""

    tail: Ints
    head: Ints
    cost: Ints
    capacity: Ints
    flow: Ints
    potential: Ints
    excess: Ints
    start: Ints
    incident: Ints
    """The arcs that leave a node, and the complements (~arc) of those that enter it."""
    distance: Ints
    via: Ints
    """The position in `incident` or the slots by which a search came to each node."""
    links: Ints


def paths_of(network: Network, flow: Ints, potential: Ints, excess: Ints) -> Paths:
    paths = Paths(
        network.tail,
        network.head,
        network.cost,
        network.capacity,
        flow,
        potential,
        excess,
        np.zeros(network.nodes + 1, np.uint32),
        pages.empty(2 * network.arcs, np.int32),
        pages.empty(network.nodes, np.int64),
        np.empty(network.nodes, np.uint32),
        np.full((3, network.nodes), _UNSEEN, np.int32),
    )
    list_arcs(paths.tail, paths.head, paths.start, paths.incident)
    return paths


@lean_kernel
def list_arcs(tail: Ints, head: Ints, starts: Ints, incidents: Ints) -> None:
    start, incident = pointer(starts), pointer(incidents)
    for arc in range(tail.size):
        start[tail[arc]] += 1
        start[head[arc]] += 1
    for node in range(starts.size - 1):
        start[node + 1] += start[node]
    for arc in range(tail.size):
        start[tail[arc]] -= 1
        incident[start[tail[arc]]] = arc
        start[head[arc]] -= 1
        incident[start[head[arc]]] = ~arc


@lean_kernel
def augment_nearby(
    paths: Paths, slots: Slots | None, nodes: Ints, first: int, limit: int, hub: int
) -> tuple[int, int]:
    """Balance nodes[first:] along shortest paths, scanning up to about `limit` arcs for each.

    Returns where to go on, or STUCK or OUT_OF_RANGE, and the work done. `hub` may be −1.
    """
    work = 0
    for index in range(first, nodes.size):
        origin, left = nodes[index], limit
        while paths.excess[origin] != 0 and left > 0 and origin != hub:
            sign = 1 if paths.excess[origin] > 0 else -1
            found, scanned = search(paths, slots, nodes[index : index + 1], sign, left, 1, hub)
            work, left = work + scanned + _SEARCH_WORK, left - scanned
            if found < 0:
                return found, work
            if found == paths.excess.size:
                break
            _augment(paths, slots, origin, found, sign, found == hub)
        if work > _WORK_PER_CALL:
            return index + 1, work
    return nodes.size, work


@inlined
def _augment(
    paths: Paths, slots: Slots | None, origin: int, target: int, sign: int, is_hub: bool
) -> None:
    amount = sign * paths.excess[origin]
    if not is_hub:
        amount = min(amount, -sign * paths.excess[target])
    for is_sending in (False, True):
        node = target
        while node != origin:
            index = paths.via[node]
            if not is_sending:
                amount = min(amount, _arc_at(paths, slots, index, sign)[1])
            node = _send_at(paths, slots, index, sign * amount * is_sending)
    paths.excess[origin] -= sign * amount
    paths.excess[target] += sign * amount


@inlined
def _arc_at(paths: Paths, slots: Slots | None, index: int, sign: int) -> tuple[Any, int, int]:
    """Where a position leads, its room outwards (sign +1) or inwards, and its cost outwards."""
    if slots is not None:
        slot = slots[index]
        return np.int32(slot.to), slot.room if sign > 0 else slot.capacity - slot.room, slot.cost
    entry = pointer(paths.incident)[index]
    arc = entry if entry >= 0 else ~entry
    flow, cost = pointer(paths.flow)[arc], pointer(paths.cost)[arc]
    room = pointer(paths.capacity)[arc] - flow if (entry >= 0) == (sign > 0) else flow
    if entry >= 0:
        return pointer(paths.head)[arc], room, cost
    return pointer(paths.tail)[arc], room, -cost


@inlined
def _send_at(paths: Paths, slots: Slots | None, index: int, amount: int) -> Any:
    """Send outwards from the node that has this position, and return that node."""
    if slots is not None:
        send(slots, index, amount)
        return np.int32(slots[slots[index].mate].to)
    entry = paths.incident[index]
    if entry >= 0:
        paths.flow[entry] += amount
        return paths.tail[entry]
    paths.flow[~entry] -= amount
    return paths.head[~entry]


@lean_kernel
def search(
    paths: Paths, slots: Slots | None, origins: Ints, sign: int, limit: int, wanted: int, hub: int
) -> tuple[int, int]:
    """Search until `wanted` nodes of the opposite sign are settled, and move the potentials.

    Returns the last of them, and the arcs scanned. In place of a node: the number of nodes if
    `limit` came first, STUCK if none can be reached, or OUT_OF_RANGE.
    """
    potential, distance = pointer(paths.potential), pointer(paths.distance)
    start, via, place = pointer(paths.start), pointer(paths.via), pointer(paths.links[_PLACE])
    heap, order = pointer(paths.links[_HEAP]), pointer(paths.links[_ORDER])
    # Tight arcs bypass the heap: order[done:settled] are at the current radius, breadth first.
    waiting = settled = done = radius = scanned = 0
    found = STUCK
    for node in origins:
        order[settled], place[node], distance[node] = node, _SETTLED, 0
        settled += 1
    while wanted > 0:
        if done == settled:
            if not waiting:
                break
            node, waiting = heap[0], waiting - 1
            sink(heap, place, distance, heap[waiting], waiting)
            order[settled], place[node], radius = node, _SETTLED, distance[node]
            settled += 1
            if sign * paths.excess[node] < 0 or node == hub:
                found, wanted = node, wanted - 1
                continue
        node, done = order[done], done + 1
        scanned += 1 + span(start[node], start[node + 1])
        if scanned > limit:
            found = paths.excess.size
            break
        if slots is not None and (done < settled or waiting):
            prefetch_slots(slots, start[order[done] if done < settled else heap[0]])
        for index in range(start[node], start[node + 1]):
            other, room, cost = _arc_at(paths, slots, index, sign)
            if room == 0 or place[other] == _SETTLED:
                continue
            length = radius + sign * (cost - potential[node] + potential[other])
            if place[other] != _UNSEEN and length >= distance[other]:
                continue
            distance[other], via[other] = length, index
            if place[other] != _UNSEEN:
                rise(heap, place, distance, other, place[other])
            elif length > radius:
                rise(heap, place, distance, other, waiting)
                waiting += 1
            else:
                order[settled], place[other] = other, _SETTLED
                settled += 1
                if sign * paths.excess[other] < 0 or other == hub:
                    found, wanted = other, wanted - 1
                    if not wanted:
                        break
    for index in range(waiting):
        place[heap[index]] = _UNSEEN
    is_stuck = found == STUCK
    for index in range(settled):
        node = order[index]
        place[node] = _UNSEEN
        potential[node] += 0 if is_stuck else sign * (radius - distance[node])
        if abs(potential[node]) > POTENTIAL_RANGE:
            found = OUT_OF_RANGE
    return found, min(scanned, limit)
