"""The network simplex's spanning tree and its arcs, and the way into and out of them.

An extra root is joined to every node by an artificial arc: free from a node with supply, and
dearer than any real path towards a node with demand. The tree is kept as a ring of nodes in
preorder. Each node holds the room left on its tree arc in both directions, so a pivot touches only
node arrays. Arcs are copied into *slots*, each pointing the way that its flow can change, so an
arc can enter exactly when its reduced cost is negative.
"""

from typing import NamedTuple

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.core.jit import inlined, lean_kernel
from gpuflow.core.network import UNCAPPED

# Rows of Basis.tree. ARC is a slot, or −1 for an artificial arc.
PARENT, ARC, NEXT, PREVIOUS, SIZE, LAST = range(6)
POTENTIAL, UP, DOWN = range(3)  # Rows of Basis.values.
FROM, TO, ORIGIN = range(3)  # Rows of Basis.ends. ORIGIN is the arc, or ~arc if it is turned round.
COST, CAPACITY = range(2)  # Rows of Basis.terms.
# Entries of Basis.state. The first SLOTS slots are priced, BLOCK at a time, from CURSOR on.
SLOTS, BLOCK, CURSOR, PENALTY, ENTERING = range(5)
# A block may give up to REUSE more pivots. Its LISTED slots below BAR have given REUSED so far.
REUSE, REUSED, LISTED, BAR = range(5, 9)
PIVOTS, PRICED, CLIMBED, SHIFTED = range(9, 13)  # Counts of work.
SHORTLIST, SHORTLIST_SIZE = 13, 32
"""Where in the state the listed slots begin, and how many fit."""


class Basis(NamedTuple):
    """Work arrays, reusable for any problem of the same size."""

    tree: Ints
    values: Ints
    ends: Ints
    terms: Ints
    state: Ints


def empty_basis(nodes: int, slots: int) -> Basis:
    return Basis(
        np.empty((6, nodes + 1), np.int32),
        np.empty((3, nodes + 1), np.int64),
        np.empty((3, slots), np.int32),
        np.empty((2, slots), np.int64),
        np.zeros(SHORTLIST + SHORTLIST_SIZE, np.int64),
    )


@lean_kernel
def load(basis: Basis, tail: Ints, head: Ints, cost: Ints, capacity: Ints, supply: Ints) -> None:
    """Start from the tree of artificial arcs, leaving out loops and arcs without capacity."""
    used = dearest = np.int64(0)  # For a literal 0, Numba would compile the callees twice.
    # Dealing the arcs out in strides lets one pricing block see many different nodes.
    stride = max(3, tail.size // max(supply.size, 1))
    for offset in range(stride):
        for arc in range(offset, tail.size, stride):
            if tail[arc] != head[arc] and capacity[arc] > 0:
                fill_slot(basis, used, tail[arc], head[arc], arc, cost[arc], capacity[arc])
                dearest = max(dearest, abs(cost[arc]))
                used += 1
    plant_tree(basis, supply, dearest, used)


@inlined
def fill_slot(
    basis: Basis, slot: int, source: int, target: int, origin: int, cost: int, capacity: int
) -> None:
    ends, terms = basis.ends, basis.terms
    ends[FROM, slot], ends[TO, slot], ends[ORIGIN, slot] = source, target, origin
    terms[COST, slot], terms[CAPACITY, slot] = cost, capacity


@inlined
def plant_tree(basis: Basis, supply: Ints, dearest: int, slots: int) -> None:
    """Hang every node from the root, and price all the slots."""
    tree, values, _, _, state = basis
    root = supply.size
    penalty = 2 * (root + 1) * dearest + 2
    for node in range(root + 1):
        tree[PARENT, node], tree[ARC, node] = root, -1
        tree[NEXT, node], tree[PREVIOUS, node] = node + 1, node - 1
        tree[SIZE, node], tree[LAST, node] = 1, node
        net = supply[node] if node < root else 0
        values[POTENTIAL, node] = 0 if net >= 0 else -penalty
        values[UP, node] = UNCAPPED - net if net >= 0 else -net
        values[DOWN, node] = UNCAPPED - values[UP, node]
    tree[NEXT, root], tree[PREVIOUS, 0] = 0, root
    tree[PARENT, root], tree[SIZE, root], tree[LAST, root] = -1, root + 1, max(root - 1, 0)
    for entry in range(SHORTLIST):
        state[entry] = 0
    state[SLOTS], state[BLOCK], state[PENALTY] = slots, max(10, int(np.sqrt(slots))), penalty


@lean_kernel
def unload(
    basis: Basis, tail: Ints, head: Ints, cost: Ints, capacity: Ints, flow: Ints, potential: Ints
) -> None:
    """Write the basic solution. A negative loop is filled, to UNCAPPED if it has no capacity."""
    tree, values, ends, terms, state = basis
    for arc in range(tail.size):
        flow[arc] = capacity[arc] if tail[arc] == head[arc] and cost[arc] < 0 else 0
    for slot in range(state[SLOTS]):
        if ends[ORIGIN, slot] < 0:
            flow[~ends[ORIGIN, slot]] = terms[CAPACITY, slot]
    for node in range(potential.size):
        potential[node] = values[POTENTIAL, node] - values[POTENTIAL, potential.size]
        if tree[ARC, node] >= 0:
            origin = ends[ORIGIN, tree[ARC, node]]
            arc = max(origin, ~origin)
            flow[arc] = values[DOWN if tail[arc] == node else UP, node]
