"""Take out the leaves and chains of a sparse network, such as the dead ends and bends of roads.

A node goes if it has no supply, at most two neighbours, at most one arc to and one from each, and
no negative cycle with either. A path a → node → b becomes one arc, with the sum of the costs and
the lesser capacity. The node's other arcs need never carry flow.
"""

from typing import NamedTuple

import numpy as np

from gpuflow.core.arrays import Flags, Ints
from gpuflow.core.jit import inlined, lean_kernel, pointer
from gpuflow.core.network import COST_RANGE, Claim, Network, Status
from gpuflow.exact.primal_dual.dijkstra import list_arcs
from gpuflow.exact.slots import Arcs
from gpuflow.numbers.wide import magnitude

_MOST_ARCS_PER_NODE = 3.5
_LEAST_SHARE = 0.1
"""Of the nodes, that must have at most two neighbours and no supply."""
_NONE, _MANY = -1, -2
_UNBOUND = 2**63 - 1


class _Removals(NamedTuple):
    """What was taken out, in order."""

    node: Ints
    arcs: Ints
    """For each of the two neighbours, the arc from it and the arc to it, or _NONE."""
    capacity: Ints
    """What the arcs from the neighbours had before."""


class Presolved:
    """A smaller `network` with the same optimum, and the way back."""

    def __init__(self, full: Network) -> None:
        nodes, tail = full.nodes, full.tail
        copies = full.head.copy(), full.cost.copy(), full.capacity.copy()
        self._arcs = arcs = Arcs(tail, *copies, np.zeros(full.arcs, np.int64))
        start, incident = np.zeros(nodes + 1, np.uint32), np.empty(2 * full.arcs, np.int32)
        list_arcs(tail, full.head, start, incident)
        heir = np.arange(full.arcs, dtype=np.int32)
        removals = _Removals(
            np.empty(nodes, np.int32),
            np.empty((nodes, 2, 2), np.int32),
            np.empty((nodes, 2), np.int64),
        )
        degree, waiting = np.diff(start), np.arange(nodes, dtype=np.int32)
        is_waiting = np.ones(nodes, np.bool_)
        lists = start, incident, heir, degree, waiting, is_waiting
        count = _remove_nodes(arcs, full.supply, *lists, removals)
        self._removals = _Removals(*(column[:count].copy() for column in removals))

        self._is_kept = is_kept = np.ones(nodes, np.bool_)
        is_kept[self._removals.node] = False
        number = np.cumsum(is_kept, dtype=np.int32) - np.int32(1)
        self._kept_arcs = kept = np.flatnonzero(heir == np.arange(full.arcs, dtype=np.int32))
        ends = number[tail[kept]], number[arcs.head[kept]]
        self.network = Network(*ends, arcs.cost[kept], arcs.capacity[kept], full.supply[is_kept])

    def way_back(self, flow: Ints, potential: Ints) -> Claim:
        """The smaller network's optimum as the full one's. This can be done only once."""
        full_potential = np.zeros(self._is_kept.size, np.int64)
        self._arcs.flow[self._kept_arcs], full_potential[self._is_kept] = flow, potential
        _restore_nodes(self._arcs, self._removals, full_potential)
        return Claim(Status.OPTIMAL, self._arcs.flow, full_potential)


def presolve(network: Network) -> Presolved | None:
    """None if too little would go, or if the summed costs are too large for a Network."""
    if network.arcs > _MOST_ARCS_PER_NODE * network.nodes:
        return None
    neighbours = np.full((network.nodes, 2), _NONE, np.int32)
    _note_neighbours(network.tail, network.head, neighbours)
    is_thin = (neighbours[:, 1] != _MANY) & (network.supply == 0)
    if np.count_nonzero(is_thin) < _LEAST_SHARE * network.nodes:
        return None
    presolved = Presolved(network)
    smaller = presolved.network
    is_in_range = (smaller.nodes + 1) * magnitude(smaller.cost) < COST_RANGE
    return presolved if is_in_range and 0 < smaller.arcs < network.arcs else None


@lean_kernel
def _note_neighbours(tail: Ints, head: Ints, neighbours: Ints) -> None:
    """Each node's first two. The second becomes _MANY if there is a third."""
    known = pointer(neighbours)
    for arc in range(tail.size):
        for node, other in (tail[arc], head[arc]), (head[arc], tail[arc]):
            first, second = known[2 * node], known[2 * node + 1]
            if first == _NONE:
                known[2 * node] = other
            elif other not in (first, second):
                known[2 * node + 1] = other if second == _NONE else _MANY


@lean_kernel
def _remove_nodes(
    arcs: Arcs,
    supply: Ints,
    start: Ints,
    incident: Ints,
    heir: Ints,
    degree: Ints,
    waiting: Ints,
    is_waiting: Flags,
    removals: _Removals,
) -> int:
    """Returns how many went. An arc's `heir` is itself, the arc that it has joined, or _NONE.

    `waiting` is a stack of all nodes at first. A node is looked at again when it loses an arc.
    """
    tail, head, cost, capacity, _ = arcs
    count, height = 0, waiting.size
    while height:
        height -= 1
        node, found = waiting[height], removals.arcs[count]
        is_waiting[node] = False
        if (
            supply[node]
            or degree[node] > 4
            or not _sort_arcs(arcs, node, start, incident, heir, found)
        ):
            continue
        for side in range(2):
            entering, leaving = found[side, 0], found[1 - side, 1]
            if entering != _NONE:
                removals.capacity[count, side] = capacity[entering]
            if entering != _NONE and leaving != _NONE:
                heir[leaving], head[entering] = entering, head[leaving]
                cost[entering] += cost[leaving]
                capacity[entering] = min(capacity[entering], capacity[leaving])
            elif entering != _NONE or leaving != _NONE:
                arc = max(entering, leaving)
                other, heir[arc] = tail[arc] + head[arc] - node, _NONE
                degree[other] -= 1
                if not is_waiting[other]:
                    waiting[height], is_waiting[other], height = other, True, height + 1
        removals.node[count], count = node, count + 1
    return count


@inlined
def _sort_arcs(arcs: Arcs, node: int, start: Ints, incident: Ints, heir: Ints, found: Ints) -> bool:
    """Put the node's arcs in their places in `found`. False if the node has to stay."""
    found[0, 0] = found[0, 1] = found[1, 0] = found[1, 1] = first = second = _NONE
    for index in range(start[node], start[node + 1]):
        is_leaving = incident[index] >= 0
        arc = incident[index] if is_leaving else ~incident[index]
        while arc != _NONE and heir[arc] != arc:
            arc = heir[arc]
        if arc == _NONE:
            continue
        other = arcs.head[arc] if is_leaving else arcs.tail[arc]
        if first == _NONE:
            first = other
        elif second == _NONE and other != first:
            second = other
        side = int(other != first)
        if other == node or other not in (first, second) or found[side, int(is_leaving)] != _NONE:
            return False
        found[side, int(is_leaving)] = arc
        entering, leaving = found[side, 0], found[side, 1]
        if min(entering, leaving) != _NONE and arcs.cost[entering] + arcs.cost[leaving] < 0:
            return False
    return True


@lean_kernel
def _restore_nodes(arcs: Arcs, removals: _Removals, potential: Ints) -> None:
    """Last out, first in. Each gets the highest potential that its residual arcs allow."""
    tail, head, cost, capacity, flow = arcs
    for index in range(removals.node.size - 1, -1, -1):
        node, found = removals.node[index], removals.arcs[index]
        for side in range(2):
            entering, leaving = found[side, 0], found[1 - side, 1]
            if entering != _NONE and leaving != _NONE:
                head[entering], capacity[entering] = node, removals.capacity[index, side]
                cost[entering] -= cost[leaving]
                flow[leaving] = flow[entering]
        lowest, highest = -_UNBOUND, _UNBOUND
        for side in range(2):
            for is_leaving in range(2):
                arc = found[side, is_leaving]
                if arc == _NONE:
                    continue
                has_room, has_flow = flow[arc] < capacity[arc], flow[arc] > 0
                tight = (
                    potential[head[arc]] + cost[arc]
                    if is_leaving
                    else potential[tail[arc]] - cost[arc]
                )
                if has_room if is_leaving else has_flow:
                    highest = min(highest, tight)
                if has_flow if is_leaving else has_room:
                    lowest = max(lowest, tight)
        potential[node] = highest if highest < _UNBOUND else lowest if lowest > -_UNBOUND else 0
