"""Shortest augmenting paths under convex costs, for moves of `step` units.

An arc with that much room may gain `step` units at cost + quadratic·(2f + step) a unit, and one
with that much flow may lose them, saving cost + quadratic·(2f − step) a unit. A flow is *optimal
for the step* if the potentials leave no such move a negative reduced cost. Augmenting along a
shortest path keeps it so, and for a step of 1 this is optimality itself.

A search runs forwards from excess (sign +1) or backwards from deficit (sign −1).
"""

from typing import NamedTuple

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.core.jit import inlined, lean_kernel, pointer
from gpuflow.core.network import UNCAPPED, OutOfRange
from gpuflow.exact.heap import rise, sink

SLOPE_RANGE = 2**58
"""quadratic · capacity stays within this, so that marginal costs fit in int64."""

_POTENTIAL_RANGE = 2**60
_UNSEEN, _SETTLED = -1, -2
_ORIGIN, _BLOCKED = -1, -2  # In place of a parent.
_PARENT, _VIA, _PLACE, _HEAP, _ORDER = range(5)  # Rows of Residual.links.
_WORK_PER_CALL = 2_000_000


class Residual(NamedTuple):
    """A flow with its potentials and excesses, the arcs at each node, and room for a search."""

    tail: Ints
    head: Ints
    cost: Ints
    quadratic: Ints
    capacity: Ints
    flow: Ints
    potential: Ints
    excess: Ints
    start: Ints
    incident: Ints
    """Pairs: a neighbour, and the arc to it or the complement (~arc) of the arc from it."""
    distance: Ints
    links: Ints


def residual_of(
    arcs: tuple[Ints, Ints, Ints, Ints, Ints], flow: Ints, potential: Ints, excess: Ints
) -> Residual:
    """`arcs` is tail, head, cost, quadratic and capacity. The other arrays are kept and changed."""
    nodes = excess.size
    residual = Residual(
        *arcs,
        flow,
        potential,
        excess,
        np.zeros(nodes + 1, np.int64),
        np.empty(4 * flow.size, np.int32),
        np.empty(nodes, np.int64),
        np.full((5, nodes), _UNSEEN, np.int32),
    )
    _list_neighbours(residual)
    return residual


@lean_kernel
def _list_neighbours(residual: Residual) -> None:
    """Also takes the flow out of the excesses."""
    start, incident = pointer(residual.start), pointer(residual.incident)
    tail, head, excess = pointer(residual.tail), pointer(residual.head), pointer(residual.excess)
    for arc in range(residual.tail.size):
        start[tail[arc]] += 1
        start[head[arc]] += 1
        excess[tail[arc]] -= residual.flow[arc]
        excess[head[arc]] += residual.flow[arc]
    for node in range(residual.excess.size):
        start[node + 1] += start[node]
    for arc in range(residual.tail.size):
        start[tail[arc]] -= 1
        incident[2 * start[tail[arc]]], incident[2 * start[tail[arc]] + 1] = head[arc], arc
        start[head[arc]] -= 1
        incident[2 * start[head[arc]]], incident[2 * start[head[arc]] + 1] = tail[arc], ~arc


@inlined
def _add_flow(residual: Residual, arc: int, amount: int) -> None:
    pointer(residual.flow)[arc] += amount
    pointer(residual.excess)[pointer(residual.tail)[arc]] -= amount
    pointer(residual.excess)[pointer(residual.head)[arc]] += amount


@lean_kernel
def restore_optimality(residual: Residual, step: int) -> float:
    """Change each flow as little as makes it optimal for the step. Returns their sum.

    No uncapped linear arc may have a negative reduced cost.
    """
    potential, total = pointer(residual.potential), 0.0
    for arc in range(residual.tail.size):
        flow, capacity = residual.flow[arc], residual.capacity[arc]
        drop = potential[residual.tail[arc]] - potential[residual.head[arc]]
        reduced, quadratic = residual.cost[arc] - drop, residual.quadratic[arc]
        best = flow
        if capacity - flow >= step and reduced + quadratic * (2 * flow + step) < 0:
            best = capacity
            if quadratic:
                best = min(capacity, -((reduced + quadratic * step) // (2 * quadratic)))
        elif flow >= step and reduced + quadratic * (2 * flow - step) > 0:
            best = max(0, (quadratic * step - reduced) // (2 * quadratic)) if quadratic else 0
        if best != flow:
            _add_flow(residual, arc, best - flow)
        total += best
    return total


@inlined
def _move(residual: Residual, entry: int, sign: int, step: int) -> tuple[int, int]:
    """The room, and the cost a unit, of a search's move along an entry of `incident`."""
    arc = entry if entry >= 0 else ~entry
    flow, rises = pointer(residual.flow)[arc], (entry >= 0) == (sign > 0)
    room = pointer(residual.capacity)[arc] - flow if rises else flow
    cost, quadratic = pointer(residual.cost)[arc], pointer(residual.quadratic)[arc]
    return room, quadratic * step + (1 if rises else -1) * (cost + 2 * quadratic * flow)


@inlined
def _augment(residual: Residual, target: int, sign: int, step: int, most: int) -> tuple[int, int]:
    """Send up to `most` along the search's path to the target, unless earlier sending spoilt it.

    Returns the path's origin, or _BLOCKED, and the number of arcs walked.
    """
    parent, via = pointer(residual.links[_PARENT]), pointer(residual.links[_VIA])
    potential, distance = pointer(residual.potential), pointer(residual.distance)
    node, amount, walked = target, most, 0
    while parent[node] >= 0 and amount >= step:
        entry, before = via[node], parent[node]
        room, slope = _move(residual, entry, sign, step)
        if slope + sign * (potential[node] - potential[before]) > distance[node] - distance[before]:
            room = 0
        is_linear = residual.quadratic[entry if entry >= 0 else ~entry] == 0
        amount = min(amount, room if is_linear else min(room, step))
        node, walked = (before if amount >= step else node), walked + 1
    amount = min(amount, sign * residual.excess[node]) if parent[node] == _ORIGIN else 0
    end, node = node, target
    while node != end:
        entry, before = via[node], parent[node]
        if amount < step:  # Later paths through these nodes need not be walked again.
            parent[node] = _BLOCKED
        elif entry >= 0:
            _add_flow(residual, entry, sign * amount)
        else:
            _add_flow(residual, ~entry, -sign * amount)
        node = before
    return (end if amount >= step else _BLOCKED), walked


@lean_kernel
def search(
    residual: Residual, origins: Ints, sign: int, step: int, limit: int, wanted: int
) -> tuple[int, int]:
    """Dijkstra's search, which augments to each node of the opposite sign as it is settled.

    It ends after `wanted` such nodes, or about `limit` arcs, or when a lone origin has no more to
    send by these paths. A node with more arcs than the limit takes any amount, and is left to a
    later search. Returns the number of augmentations and the work done.
    """
    potential, distance = pointer(residual.potential), pointer(residual.distance)
    start, incident = pointer(residual.start), pointer(residual.incident)
    parent, via = pointer(residual.links[_PARENT]), pointer(residual.links[_VIA])
    place, heap = pointer(residual.links[_PLACE]), pointer(residual.links[_HEAP])
    order, excess = pointer(residual.links[_ORDER]), pointer(residual.excess)
    # Tight arcs bypass the heap: order[done:settled] are at the current radius, breadth first.
    waiting = settled = done = radius = work = augmented = 0
    for node in origins:
        order[settled], place[node], distance[node], parent[node] = node, _SETTLED, 0, _ORIGIN
        settled += 1
    while done < settled or waiting:
        if done == settled:
            node, waiting = heap[0], waiting - 1
            sink(heap, place, distance, heap[waiting], waiting)
            order[settled], place[node], radius = node, _SETTLED, distance[node]
            settled += 1
            if radius > 2 * _POTENTIAL_RANGE:
                raise OutOfRange
        node, done = order[done], done + 1
        degree = start[node + 1] - start[node]
        most = UNCAPPED if degree >= limit else -sign * excess[node]
        if most >= step and done > origins.size:
            origin, walked = _augment(residual, node, sign, step, most)
            work, augmented, wanted = work + walked, augmented + (origin >= 0), wanted - 1
            if not wanted or (origins.size == 1 and (origin < 0 or sign * excess[origin] < step)):
                break
        if work + degree >= limit:
            break
        work += 1 + degree
        base = radius - sign * potential[node]
        for index in range(start[node], start[node + 1]):
            other, entry = incident[2 * index], incident[2 * index + 1]
            if place[other] == _SETTLED:
                continue
            room, slope = _move(residual, entry, sign, step)
            length = base + slope + sign * potential[other]
            if room < step or (place[other] != _UNSEEN and length >= distance[other]):
                continue
            distance[other], parent[other], via[other] = length, node, entry
            if place[other] != _UNSEEN:
                rise(heap, place, distance, other, place[other])
            elif length > radius:
                rise(heap, place, distance, other, waiting)
                waiting += 1
            else:
                order[settled], place[other] = other, _SETTLED
                settled += 1
    for index in range(waiting):
        place[heap[index]] = _UNSEEN
    for index in range(settled):
        node = order[index]
        place[node] = _UNSEEN
        potential[node] += sign * (radius - distance[node])
        if abs(potential[node]) > _POTENTIAL_RANGE:
            raise OutOfRange
    return augmented, work


@lean_kernel
def augment_nearby(
    residual: Residual, nodes: Ints, first: int, step: int, limit: int
) -> tuple[int, int]:
    """Search around each of nodes[first:], scanning up to about `limit` arcs for each.

    Returns where to go on, and the work done.
    """
    total = 0
    for index in range(first, nodes.size):
        node, spent, augmented = nodes[index], 0, 1
        while augmented and spent < limit and abs(residual.excess[node]) >= step:
            sign = 1 if residual.excess[node] > 0 else -1
            augmented, work = search(residual, nodes[index : index + 1], sign, step, limit, limit)
            spent += work
        total += spent
        if total > _WORK_PER_CALL:
            return index + 1, total
    return nodes.size, total
