"""Primal network simplex with block pricing and a strongly feasible tree.

An extra root is joined to every node by an artificial arc: free from a node with supply, and
dearer than any real path towards a node with demand. The basis is a spanning tree, kept as a
ring of nodes in preorder. Each node holds the room left on its tree arc in both directions, so a
pivot touches only node arrays. Each other arc is stored pointing the way its flow can change, so
it can enter exactly when its reduced cost is negative.
"""

from typing import NamedTuple

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.core.control import Control
from gpuflow.core.jit import inlined, lean_kernel, pointer
from gpuflow.core.network import UNCAPPED, Claim, Network, Status

RUNNING, OPTIMAL, INFEASIBLE, UNBOUNDED = range(4)

_PARENT, _ARC, _NEXT, _PREVIOUS, _SIZE, _LAST = range(6)  # Rows of Basis.tree.
_POTENTIAL, _UP, _DOWN = range(3)  # Rows of Basis.values.
_FROM, _TO, _ORIGIN = range(3)  # Rows of Basis.ends.
_COST, _CAPACITY = range(2)  # Rows of Basis.terms.
_LIVE, _CURSOR, PENALTY, PIVOTS, _ENTERING = range(5)  # Entries of Basis.state.

WORK_PER_CALL = 4_000_000
_DRIFT_LIMIT = 2**60


class Basis(NamedTuple):
    """Work arrays, reusable for any problem of the same size."""

    tree: Ints
    values: Ints
    ends: Ints
    terms: Ints
    state: Ints


def empty_basis(nodes: int, arcs: int) -> Basis:
    return Basis(
        np.empty((6, nodes + 1), np.int32),
        np.empty((3, nodes + 1), np.int64),
        np.empty((3, arcs), np.int32),
        np.empty((2, arcs), np.int64),
        np.zeros(5, np.int64),
    )


class Simplex:
    """A run that can be paused and taken up again."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._arrays = network.tail, network.head, network.cost, network.capacity
        self._basis = empty_basis(network.nodes, network.arcs)
        load(self._basis, *self._arrays, network.supply)

    @property
    def pivots(self) -> int:
        return int(self._basis.state[PIVOTS])

    def run(self, control: Control, work: float = np.inf) -> Claim | None:
        """Pivot to the end, or return None after visiting about `work` arcs and nodes."""
        verdict = RUNNING
        while verdict == RUNNING:
            if work <= 0:
                return None
            control.check()
            verdict = pivot(self._basis, int(min(work, WORK_PER_CALL)))
            work -= WORK_PER_CALL
        return self._claim(verdict)

    def _claim(self, verdict: int) -> Claim:
        flow = np.empty(self._network.arcs, np.int64)
        potential = np.empty(self._network.nodes, np.int64)
        unload(self._basis, *self._arrays, flow, potential)
        if verdict == UNBOUNDED:
            return Claim(Status.UNBOUNDED, witness=self._entering_cycle())
        if verdict == INFEASIBLE:
            # Nodes that still hang from a free artificial arc lie a whole penalty above the rest.
            stranded = potential > -(self._basis.state[PENALTY] // 2)
            return Claim(Status.INFEASIBLE, witness=np.flatnonzero(stranded))
        loops = (self._network.tail == self._network.head) & (flow == UNCAPPED)
        if loops.any():
            return Claim(Status.UNBOUNDED, witness=np.flatnonzero(loops)[:1])
        return Claim(Status.OPTIMAL, flow, potential)

    def _entering_cycle(self) -> Ints:
        tree, _, ends, _, state = self._basis
        entering = state[_ENTERING]
        first, second = ends[_FROM, entering], ends[_TO, entering]
        descent, ascent = [], []
        while first != second:
            if tree[_SIZE, first] < tree[_SIZE, second]:
                descent.append(tree[_ARC, first])
                first = tree[_PARENT, first]
            else:
                ascent.append(tree[_ARC, second])
                second = tree[_PARENT, second]
        return ends[_ORIGIN, [entering, *ascent, *reversed(descent)]].astype(np.int64)


@lean_kernel
def load(basis: Basis, tail: Ints, head: Ints, cost: Ints, capacity: Ints, supply: Ints) -> None:
    """Start from the tree of artificial arcs, leaving out loops and arcs without capacity."""
    tree, values, ends, terms, state = basis
    root, live, dearest = supply.size, 0, 0
    # Dealing the arcs out in strides lets one pricing block see many different nodes.
    stride = max(3, tail.size // max(root, 1))
    for offset in range(stride):
        for arc in range(offset, tail.size, stride):
            if tail[arc] != head[arc] and capacity[arc] > 0:
                ends[_FROM, live], ends[_TO, live], ends[_ORIGIN, live] = tail[arc], head[arc], arc
                terms[_COST, live], terms[_CAPACITY, live] = cost[arc], capacity[arc]
                dearest = max(dearest, abs(cost[arc]))
                live += 1
    penalty = 2 * (root + 1) * dearest + 2
    for node in range(root + 1):
        tree[_PARENT, node], tree[_ARC, node] = root, -1
        tree[_NEXT, node], tree[_PREVIOUS, node] = node + 1, node - 1
        tree[_SIZE, node], tree[_LAST, node] = 1, node
        net = supply[node] if node < root else 0
        values[_POTENTIAL, node] = 0 if net >= 0 else -penalty
        values[_UP, node] = UNCAPPED - net if net >= 0 else -net
        values[_DOWN, node] = UNCAPPED - values[_UP, node]
    tree[_NEXT, root], tree[_PREVIOUS, 0] = 0, root
    tree[_PARENT, root], tree[_SIZE, root], tree[_LAST, root] = -1, root + 1, max(root - 1, 0)
    state[_LIVE], state[_CURSOR], state[PENALTY], state[PIVOTS] = live, 0, penalty, 0


@lean_kernel
def unload(
    basis: Basis, tail: Ints, head: Ints, cost: Ints, capacity: Ints, flow: Ints, potential: Ints
) -> None:
    """Write the basic solution. A negative loop is filled, to UNCAPPED if it has no capacity."""
    tree, values, ends, terms, state = basis
    for arc in range(tail.size):
        flow[arc] = capacity[arc] if tail[arc] == head[arc] and cost[arc] < 0 else 0
    for slot in range(state[_LIVE]):
        arc = ends[_ORIGIN, slot]
        if ends[_FROM, slot] != tail[arc]:
            flow[arc] = terms[_CAPACITY, slot]
    for node in range(potential.size):
        potential[node] = values[_POTENTIAL, node] - values[_POTENTIAL, potential.size]
        if tree[_ARC, node] >= 0:
            arc = ends[_ORIGIN, tree[_ARC, node]]
            flow[arc] = values[_DOWN if tail[arc] == node else _UP, node]


@lean_kernel
def pivot(basis: Basis, work: int) -> int:
    """Pivot until about `work` arcs and nodes have been visited, and return the verdict.

    UNBOUNDED means only that there is a negative uncapped cycle; feasibility is then open.
    """
    tree, values, ends, terms, state = basis
    parent, size = pointer(tree[_PARENT]), pointer(tree[_SIZE])
    up, down = pointer(values[_UP]), pointer(values[_DOWN])
    while work > 0:
        entering, reduced, priced = _price(basis)
        if entering < 0:
            return OPTIMAL if _is_feasible(basis) else INFEASIBLE
        source, target = ends[_FROM, entering], ends[_TO, entering]

        # Flow descends from the apex to the source and climbs back from the target. Of the arcs
        # that block it, the last on that way leaves, which keeps the tree strongly feasible.
        first, second, length = source, target, 0
        room_down = room_up = UNCAPPED
        block_down = block_up = -1
        while first != second:
            length += 1
            if size[first] < size[second]:
                if down[first] < room_down:
                    room_down, block_down = down[first], first
                first = parent[first]
            else:
                if up[second] <= room_up:
                    room_up, block_up = up[second], second
                second = parent[second]
        apex, capacity = first, terms[_CAPACITY, entering]
        amount = min(capacity, room_down, room_up)
        if amount > UNCAPPED // 2:
            state[_ENTERING] = entering
            return UNBOUNDED
        if amount > 0:
            _send_up(basis, source, apex, -amount)
            _send_up(basis, target, apex, amount)

        state[PIVOTS] += 1
        work -= priced + 4 * length
        if room_up > amount and capacity == amount:
            _point(basis, entering, target)
            continue
        rest = capacity - amount
        if room_up == amount:
            top, inner, outer, shift, room = block_up, target, source, -reduced, amount
        else:
            top, inner, outer, shift, room = block_down, source, target, reduced, rest
        if tree[_ARC, top] >= 0:
            _point(basis, tree[_ARC, top], parent[top] if room_up == amount else top)
        _rehang(basis, top, inner, outer, apex, entering, room, capacity - room)
        work -= _shift_potentials(basis, inner, shift)
    return RUNNING


@inlined
def _price(basis: Basis) -> tuple[int, int, int]:
    """The best arc of the next block that has a negative reduced cost, that cost, and the work."""
    _, values, ends, terms, state = basis
    source, target, cost = pointer(ends[_FROM]), pointer(ends[_TO]), pointer(terms[_COST])
    potential = pointer(values[_POTENTIAL])
    live, start = state[_LIVE], state[_CURSOR]
    block = max(10, int(np.sqrt(live)))
    best, least, priced = -1, 0, 0
    while best < 0 and priced < live:
        stop = min(start + block, live)
        for arc in range(start, stop):
            reduced = cost[arc] - potential[source[arc]] + potential[target[arc]]
            if reduced < least:
                best, least = arc, reduced
        priced += stop - start
        start = stop if stop < live else 0
    state[_CURSOR] = start
    return best, least, priced


@inlined
def _is_feasible(basis: Basis) -> bool:
    feasible = True
    for node in range(basis.tree.shape[1] - 1):
        if basis.tree[_ARC, node] < 0 and basis.values[_DOWN, node] > 0:
            feasible = False
    return feasible


@inlined
def _send_up(basis: Basis, node: int, apex: int, amount: int) -> None:
    parent = pointer(basis.tree[_PARENT])
    up, down = pointer(basis.values[_UP]), pointer(basis.values[_DOWN])
    while node != apex:
        up[node] -= amount
        down[node] += amount
        node = parent[node]


@inlined
def _point(basis: Basis, arc: int, source: int) -> None:
    """Store the arc as leaving `source`."""
    ends = basis.ends
    if ends[_FROM, arc] != source:
        ends[_FROM, arc], ends[_TO, arc] = source, ends[_FROM, arc]
        basis.terms[_COST, arc] = -basis.terms[_COST, arc]


@inlined
def _rehang(
    basis: Basis, top: int, inner: int, outer: int, apex: int, arc: int, rise: int, fall: int
) -> None:
    """Cut off the subtree of `top`, re-root it at `inner` and hang it under `outer` by `arc`.

    `rise` and `fall` are that arc's room upwards and downwards.
    """
    tree = basis.tree
    parent, tree_arc = pointer(tree[_PARENT]), pointer(tree[_ARC])
    following, previous = pointer(tree[_NEXT]), pointer(tree[_PREVIOUS])
    size, last = pointer(tree[_SIZE]), pointer(tree[_LAST])
    up, down = pointer(basis.values[_UP]), pointer(basis.values[_DOWN])

    moved, end = size[top], last[top]
    before, after = previous[top], following[end]
    following[before], previous[after] = after, before
    node = parent[top]
    while node >= 0 and last[node] == end:
        last[node] = before
        node = parent[node]
    node = parent[top]
    while node != apex:
        size[node] -= moved
        node = parent[node]

    # Each node on the stem from inner to top becomes the last child of the one that was below it,
    # and keeps the two runs of the ring on either side of that one's old subtree.
    node, above, below_size = inner, outer, 0
    end = below_last = last[inner]
    before, after = previous[inner], following[end]
    while True:
        old_parent = parent[node]
        parent[node] = above
        tree_arc[node], arc = arc, tree_arc[node]
        up[node], down[node], rise, fall = rise, fall, down[node], up[node]
        size[node], below_size = moved - below_size, size[node]
        if node == top:
            break
        node, above = old_parent, node
        node_before, node_last = previous[node], last[node]
        following[end], previous[node] = node, end
        end = before
        if node_last != below_last:
            node_after = following[node_last]
            following[end], previous[after] = after, end
            end, after, below_last = node_last, node_after, node_last
        before = node_before
    node = top
    while node != outer:
        last[node] = end
        node = parent[node]

    after = following[outer]
    following[outer], previous[inner] = inner, outer
    following[end], previous[after] = after, end
    while node >= 0 and last[node] == outer:
        last[node] = end
        node = parent[node]
    while outer != apex:
        size[outer] += moved
        outer = parent[outer]


@inlined
def _shift_potentials(basis: Basis, top: int, shift: int) -> int:
    """Raise a subtree against the rest by moving whichever is smaller. Returns the work."""
    following, previous = pointer(basis.tree[_NEXT]), pointer(basis.tree[_PREVIOUS])
    potential = pointer(basis.values[_POTENTIAL])
    root = basis.tree.shape[1] - 1
    front, back, count = top, basis.tree[_LAST, top], basis.tree[_SIZE, top]
    if 2 * count > root and abs(potential[root] - shift) < _DRIFT_LIMIT:
        front, back, count, shift = following[back], previous[front], root + 1 - count, -shift
    # Walking in from both ends overlaps two chains of cache misses.
    for _ in range(count // 2):
        potential[front] += shift
        potential[back] += shift
        front, back = following[front], previous[back]
    if count % 2:
        potential[front] += shift
    return count
