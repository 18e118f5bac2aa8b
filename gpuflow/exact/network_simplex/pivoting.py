"""The pivots of the primal network simplex, with block pricing and a strongly feasible tree."""

import numpy as np

from gpuflow.core.jit import inlined, lean_kernel, pointer
from gpuflow.core.network import UNCAPPED
from gpuflow.exact.network_simplex.basis import (
    ARC,
    BAR,
    BLOCK,
    CAPACITY,
    CLIMBED,
    COST,
    CURSOR,
    DOWN,
    ENTERING,
    FROM,
    LAST,
    LISTED,
    NEXT,
    ORIGIN,
    PARENT,
    PIVOTS,
    POTENTIAL,
    PREVIOUS,
    PRICED,
    REUSE,
    REUSED,
    SHIFTED,
    SHORTLIST,
    SHORTLIST_SIZE,
    SIZE,
    SLOTS,
    TO,
    UP,
    Basis,
)

RUNNING, OPTIMAL, INFEASIBLE, UNBOUNDED = range(4)

WORK_PER_CALL = 2_000_000
_DRIFT_LIMIT = 2**60


@lean_kernel
def pivot(basis: Basis, work: int) -> int:
    """Pivot until about `work` arcs and nodes have been visited, and return the verdict.

    UNBOUNDED means only that there is a negative uncapped cycle; feasibility is then open.
    """
    tree, values, ends, terms, state = basis
    parent, size = pointer(tree[PARENT]), pointer(tree[SIZE])
    up, down = pointer(values[UP]), pointer(values[DOWN])
    while work > 0:
        entering, reduced, priced = _price(basis)
        state[PRICED] += priced
        if entering < 0:
            return OPTIMAL if _is_feasible(basis) else INFEASIBLE
        source, target = ends[FROM, entering], ends[TO, entering]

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
        apex, capacity = first, terms[CAPACITY, entering]
        amount = min(capacity, room_down, room_up)
        if amount > UNCAPPED // 2:
            state[ENTERING] = entering
            return UNBOUNDED
        if amount > 0:
            _send_up(basis, source, apex, -amount)
            _send_up(basis, target, apex, amount)

        state[PIVOTS] += 1
        state[CLIMBED] += length
        work -= 50 + priced + 4 * length
        if room_up > amount and capacity == amount:
            _point(basis, entering, np.int64(target))
            continue
        rest = capacity - amount
        if room_up == amount:
            top, inner, outer, shift, room = block_up, target, source, -reduced, amount
        else:
            top, inner, outer, shift, room = block_down, source, target, reduced, rest
        if tree[ARC, top] >= 0:
            _point(basis, np.int64(tree[ARC, top]), parent[top] if room_up == amount else top)
        _rehang(basis, top, inner, outer, apex, entering, room, capacity - room)
        shifted = _shift_potentials(basis, inner, shift)
        state[SHIFTED] += shifted
        work -= shifted
    return RUNNING


@inlined
def _price(basis: Basis) -> tuple[int, int, int]:
    """The best arc of the next block that has a negative reduced cost, that cost, and the work.

    If blocks are reused, arcs at least a quarter as good go on a shortlist, which is tried first.
    """
    _, values, ends, terms, state = basis
    source, target, cost = pointer(ends[FROM]), pointer(ends[TO]), pointer(terms[COST])
    potential = pointer(values[POTENTIAL])
    best, least, listed = -1, 0, state[LISTED]
    for index in range(SHORTLIST, SHORTLIST + listed):
        arc = pointer(state)[index]
        reduced = cost[arc] - potential[source[arc]] + potential[target[arc]]
        if reduced < least:
            best, least = arc, reduced
    if least < state[BAR] and state[REUSED] < state[REUSE]:
        state[REUSED] += 1
        return best, least, listed // 2

    slots, start, shift = state[SLOTS], state[CURSOR], 2 if state[REUSE] else 0
    priced = found = bar = 0
    while priced < slots:
        stop = min(start + state[BLOCK], slots)
        for arc in range(start, stop):
            reduced = cost[arc] - potential[source[arc]] + potential[target[arc]]
            if reduced < bar:
                pointer(state)[SHORTLIST + (found & (SHORTLIST_SIZE - 1))], found = arc, found + 1
                if reduced < least:
                    best, least = arc, reduced
                bar = -(-least >> shift)
        priced += stop - start
        start = stop if stop < slots else 0
        if best >= 0:
            break
    state[CURSOR], state[REUSED], state[BAR] = start, 0, bar
    state[LISTED] = min(found, SHORTLIST_SIZE) if shift else 0
    return best, least, priced + listed // 2


@inlined
def _is_feasible(basis: Basis) -> bool:
    feasible = True
    for node in range(basis.tree.shape[1] - 1):
        if basis.tree[ARC, node] < 0 and basis.values[DOWN, node] > 0:
            feasible = False
    return feasible


@inlined
def _send_up(basis: Basis, node: int, apex: int, amount: int) -> None:
    parent = pointer(basis.tree[PARENT])
    up, down = pointer(basis.values[UP]), pointer(basis.values[DOWN])
    while node != apex:
        up[node] -= amount
        down[node] += amount
        node = parent[node]


@inlined
def _point(basis: Basis, arc: int, source: int) -> None:
    """Store the arc as leaving `source`."""
    ends = basis.ends
    if ends[FROM, arc] != source:
        ends[FROM, arc], ends[TO, arc] = source, ends[FROM, arc]
        ends[ORIGIN, arc], basis.terms[COST, arc] = ~ends[ORIGIN, arc], -basis.terms[COST, arc]


@inlined
def _rehang(
    basis: Basis, top: int, inner: int, outer: int, apex: int, arc: int, rise: int, fall: int
) -> None:
    """Cut off the subtree of `top`, re-root it at `inner` and hang it under `outer` by `arc`.

    `rise` and `fall` are that arc's room upwards and downwards.
    """
    tree = basis.tree
    parent, tree_arc = pointer(tree[PARENT]), pointer(tree[ARC])
    following, previous = pointer(tree[NEXT]), pointer(tree[PREVIOUS])
    size, last = pointer(tree[SIZE]), pointer(tree[LAST])
    up, down = pointer(basis.values[UP]), pointer(basis.values[DOWN])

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
    following, previous = pointer(basis.tree[NEXT]), pointer(basis.tree[PREVIOUS])
    potential = pointer(basis.values[POTENTIAL])
    root = basis.tree.shape[1] - 1
    front, back, count = top, basis.tree[LAST, top], basis.tree[SIZE, top]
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
