"""Sifting: where arcs far outnumber nodes, pivot on a small pool of promising ones.

Now and then all arcs are priced. Each node offers its best arc out and its best arc in, and these
replace the pool's arcs of highest reduced cost. The tree stays as it is.
"""

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.core.jit import inlined, lean_kernel, pointer
from gpuflow.core.network import Network
from gpuflow.exact.network_simplex.basis import (
    ARC,
    CAPACITY,
    COST,
    FROM,
    ORIGIN,
    POTENTIAL,
    TO,
    Basis,
    empty_basis,
    fill_slot,
    plant_tree,
)

_SLOTS_PER_NODE = 6
_EMPTY = 2**62
"""The reduced cost of an empty slot."""


class Pool:
    """A basis whose slots hold only some of the arcs."""

    def __init__(self, network: Network) -> None:
        self._arrays = network.tail, network.head, network.cost, network.capacity
        self.slots = _SLOTS_PER_NODE * network.nodes
        self.basis = empty_basis(network.nodes, self.slots)
        self._way = np.empty(network.arcs, np.int8)
        """The way in which an arc's flow can change, +1 or −1, and 0 if it needs no pricing."""
        self._reduced = np.empty(self.slots, np.int64)
        self._offers = np.empty((2, 2 * network.nodes), np.int64)
        _open(self.basis, *self._arrays, network.supply, self._way)

    def sift(self) -> bool:
        """Renew the pool. False if no arc outside it could enter the tree."""
        _price_pool(self.basis, self._reduced)
        sample = self._reduced[:: 1 + self.slots // 512]
        rank = sample.size * (_SLOTS_PER_NODE - 2) // _SLOTS_PER_NODE
        bar = max(0, int(np.partition(sample, rank)[rank]))
        best, offered = self._offers
        best.fill(bar)
        _collect_offers(*self._arrays[:3], self._way, self.basis.values[POTENTIAL], best, offered)
        _take_offers(self.basis, self._reduced, self._way, *self._arrays, best, offered, bar)
        return bool(best.min() < 0)

    def fill_saturated(self, flow: Ints) -> None:
        """Add the arcs that left the pool at their capacity."""
        full = np.flatnonzero(self._way < 0)
        flow[full] = self._arrays[3][full]


@lean_kernel
def _open(
    basis: Basis, tail: Ints, head: Ints, cost: Ints, capacity: Ints, supply: Ints, way: Ints
) -> None:
    dearest, slots = 0, basis.ends.shape[1]
    for arc in range(tail.size):
        way[arc] = (tail[arc] != head[arc]) & (capacity[arc] > 0)
        dearest = max(dearest, abs(cost[arc]))
    for slot in range(slots):
        fill_slot(basis, slot, 0, 0, 0, 0, 0)
    plant_tree(basis, supply, dearest, slots)


@lean_kernel
def _price_pool(basis: Basis, reduced: Ints) -> None:
    """Each slot's reduced cost, or −1 if its arc is in the tree."""
    tree, values, ends, terms, _ = basis
    potential = pointer(values[POTENTIAL])
    for slot in range(reduced.size):
        price = terms[COST, slot] - potential[ends[FROM, slot]] + potential[ends[TO, slot]]
        reduced[slot] = price if terms[CAPACITY, slot] else _EMPTY
    for slot in tree[ARC]:
        if slot >= 0:
            reduced[slot] = -1


@lean_kernel
def _collect_offers(
    tail: Ints, head: Ints, cost: Ints, way: Ints, potentials: Ints, bests: Ints, offers: Ints
) -> None:
    """Node v offers the arcs offers[2v] and offers[2v + 1], if their reduced costs beat `bests`."""
    potential, best, offer = pointer(potentials), pointer(bests), pointer(offers)
    bar = bests[0]
    for arc in range(tail.size):
        reduced = way[arc] * (cost[arc] - potential[tail[arc]] + potential[head[arc]])
        if reduced < bar and way[arc]:
            _offer(best, offer, 2 * tail[arc], arc, reduced)
            _offer(best, offer, 2 * head[arc] + 1, arc, reduced)


@inlined
def _offer(best: Ints, offer: Ints, entry: int, arc: int, reduced: int) -> None:
    """Ties go by a hash, or every node would offer an arc to the same few others."""
    if reduced < best[entry] or (reduced == best[entry] and _mixed(arc) < _mixed(offer[entry])):
        best[entry], offer[entry] = reduced, arc


@inlined
def _mixed(arc: int) -> np.uint64:
    return np.uint64(arc) * np.uint64(0x9E3779B97F4A7C15)


@lean_kernel
def _take_offers(
    basis: Basis,
    reduced: Ints,
    way: Ints,
    tail: Ints,
    head: Ints,
    cost: Ints,
    capacity: Ints,
    best: Ints,
    offer: Ints,
    bar: int,
) -> None:
    """Put the offers in the slots whose reduced cost reaches `bar`, those that can enter first."""
    slot = 0
    for least, most in (-_EMPTY, 0), (0, bar):
        for entry in range(best.size):
            if not (least <= best[entry] < most and way[offer[entry]]):
                continue
            while slot < reduced.size and reduced[slot] < bar:
                slot += 1
            if slot == reduced.size:
                return
            if basis.terms[CAPACITY, slot]:
                origin = basis.ends[ORIGIN, slot]
                way[max(origin, ~origin)] = 1 if origin >= 0 else -1
            arc = offer[entry]
            source, target, origin = tail[arc], head[arc], arc
            if way[arc] < 0:
                source, target, origin = target, source, ~arc
            fill_slot(basis, slot, source, target, origin, way[arc] * cost[arc], capacity[arc])
            way[arc], slot = 0, slot + 1
