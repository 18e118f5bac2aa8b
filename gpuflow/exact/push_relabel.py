"""Move excess to deficits through the residual graph: a maximum flow with many terminals.

The method is highest-label push-relabel, in rounds that each start from exact distances. Two
additions keep it near linear on long thin graphs, where labels go stale over great distances:

- A node that has been relabelled a few times is parked, so that one lost packet of excess cannot
  spend the round's work while all the others wait.
- Between rounds, excess is spread down a breadth-first forest. That serves any number of small
  deficits from one large excess in one sweep, where pushing would visit them one by one.
"""

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.core.control import Control
from gpuflow.core.jit import lean_kernel, pointer

_UNREACHED = 2**31 - 1
_FIRST_ALLOWANCE = 4
_WORK_PER_CALL = 2**22
_RELABEL_WORK = 8
"""What a relabel costs beyond its scan, in arcs."""

# The slots of the state that `_discharge` keeps between calls.
_TOP_ACTIVE, _TOP_LEVEL, _PARKED = range(3)


def push_relabel(
    tail: Ints, head: Ints, capacity: Ints, flow: Ints, excess: Ints, control: Control
) -> Ints | None:
    """Cancel as much positive against negative excess as possible, changing both in place.

    Returns None if no positive excess is left. Otherwise returns the nodes that it can still
    reach: none has a deficit, and no residual arc leaves them. Stranded excess may have moved
    among those nodes, but a deficit only ever shrinks where it is.
    """
    if not (excess > 0).any():
        return None
    graph = Residual(tail, head, capacity, flow, excess.size)
    try:
        graph.push_relabel(excess, control)
    finally:
        graph.store(flow)
    stranded = np.flatnonzero(excess > 0)
    return np.sort(graph.reached_from(stranded)) if stranded.size else None


class Residual:
    """A residual graph in adjacency form: slot a leads to `to[a]`, and `mate[a]` leads back."""

    def __init__(self, tail: Ints, head: Ints, capacity: Ints, flow: Ints, nodes: int) -> None:
        self._start = np.zeros(nodes + 2, np.uint32)
        self._to, self._mate = np.empty((2, 2 * tail.size), np.uint32)
        self._room = np.empty(2 * tail.size, np.int64)
        self._backward = np.empty(tail.size, np.uint32)
        self._graph = self._start, self._to, self._mate, self._room
        _link(tail, head, capacity, flow, *self._graph, self._backward)
        self._label, self._order = np.empty((2, nodes), np.int32)
        self._slot = np.empty(nodes, np.uint32)
        self.scans = self._to.size
        """The work so far."""

    def store(self, flow: Ints) -> None:
        _read_flow(self._room, self._backward, flow)

    def reached_from(self, nodes: Ints) -> Ints:
        """The nodes at the end of a residual path from `nodes`, nearest first."""
        return self._order[: self._search(nodes, backward=False)].copy()

    def reaching(self, nodes: Ints) -> Ints:
        """The nodes with a residual path to `nodes`, nearest first."""
        return self._order[: self._search(nodes, backward=True)].copy()

    def path_to(self, node: int) -> Ints:
        """The arcs by which the last `reached_from` came to `node`, in order."""
        arc_of = np.empty(self._to.size, np.int64)
        arc_of[self._backward] = arc_of[self._mate[self._backward]] = np.arange(self._backward.size)
        slots = np.empty(self._label[node], np.int64)
        for step in reversed(range(slots.size)):
            slots[step] = self._slot[node]
            node = self._to[self._mate[slots[step]]]
        return arc_of[slots]

    def push_relabel(self, excess: Ints, control: Control) -> None:
        """Push until no residual path joins a positive excess to a negative one."""
        lists = np.empty((6, excess.size + 1), np.int32)
        wait = patience = 0
        while (excess > 0).any():
            deficits = np.flatnonzero(excess < 0)
            if not self._push_round(excess, deficits, lists, control):
                return
            wait -= 1
            if wait < 0:
                patience = 0 if self._spread_round(excess) else 2 * patience + 1
                wait = patience

    def _search(self, roots: Ints, backward: bool) -> int:
        self.scans += self._to.size
        self._label.fill(_UNREACHED)
        self._label[roots] = 0
        self._order[: roots.size] = roots
        return _search(*self._graph, self._label, self._order, self._slot, roots.size, backward)

    def _push_round(self, excess: Ints, deficits: Ints, lists: Ints, control: Control) -> bool:
        """Push from exact labels for a few searches' worth of work. False if nothing is left."""
        control.check()
        reached = self._search(deficits, backward=True)
        state = np.empty(3, np.int64)
        nodes = excess, self._label, self._slot, lists, state
        _fill_levels(self._start, self._order, reached, *nodes)
        budget = self._to.size + 4 * excess.size
        allowance = _FIRST_ALLOWANCE
        while state[_TOP_ACTIVE] >= 0 or state[_PARKED] >= 0:
            if state[_TOP_ACTIVE] < 0:
                allowance *= 2
            if allowance > _FIRST_ALLOWANCE and budget <= 0:
                return True
            work = _WORK_PER_CALL if allowance == _FIRST_ALLOWANCE else min(budget, _WORK_PER_CALL)
            done = _discharge(*self._graph, *nodes, allowance, work)
            budget, self.scans = budget - done, self.scans + done
            control.check()
        return False

    def _spread_round(self, excess: Ints) -> bool:
        """Serve deficits along a forest grown from the excess. True if that filled many."""
        sources, before = np.flatnonzero(excess > 0), np.count_nonzero(excess < 0)
        reached = self._search(sources, backward=False)
        wanted = np.maximum(-excess, 0)
        _spread(*self._graph[1:], self._order, self._slot, sources.size, reached, excess, wanted)
        return bool(8 * np.count_nonzero(excess < 0) < 7 * before)


@lean_kernel
def _link(
    tail: Ints,
    head: Ints,
    capacity: Ints,
    flow: Ints,
    start: Ints,
    to: Ints,
    mate: Ints,
    room: Ints,
    backward: Ints,
) -> None:
    """Counting sort of both directions of every arc by the node they leave."""
    free = pointer(start)
    for arc in range(tail.size):
        free[tail[arc] + 2] += 1
        free[head[arc] + 2] += 1
    for node in range(2, start.size):
        free[node] += free[node - 1]
    for arc in range(tail.size):
        u, v = tail[arc], head[arc]
        ahead = free[u + 1]
        free[u + 1] += 1
        back = free[v + 1]
        free[v + 1] += 1
        to[ahead], mate[ahead], room[ahead] = v, back, capacity[arc] - flow[arc]
        to[back], mate[back], room[back] = u, ahead, flow[arc]
        backward[arc] = back


@lean_kernel
def _read_flow(room: Ints, backward: Ints, flow: Ints) -> None:
    for arc in range(flow.size):
        flow[arc] = room[backward[arc]]


@lean_kernel
def _search(
    start: Ints,
    to: Ints,
    mate: Ints,
    room: Ints,
    label: Ints,
    order: Ints,
    via: Ints,
    count: int,
    backward: bool,
) -> int:
    """Extend order[:count] breadth first, noting each node's distance and the slot to it."""
    queue = pointer(order)
    done = 0
    while done < count:
        u = np.uint32(queue[done])
        done += 1
        distance = label[u] + 1
        for a in range(start[u], start[u + 1]):
            v = to[a]
            if label[v] == _UNREACHED and room[mate[a] if backward else a] > 0:
                label[v], via[v], queue[count] = distance, a, v
                count += 1
    return count


@lean_kernel
def _spread(
    to: Ints,
    mate: Ints,
    room: Ints,
    order: Ints,
    via: Ints,
    roots: int,
    count: int,
    excess: Ints,
    wanted: Ints,
) -> None:
    """Sum what each subtree can take, leaves first, then hand the roots' excess down."""
    for i in range(count - 1, roots - 1, -1):
        v = order[i]
        if wanted[v] > 0:
            wanted[v] = min(wanted[v], room[via[v]])
            wanted[to[mate[via[v]]]] += wanted[v]
    for i in range(roots, count):
        v = order[i]
        if wanted[v] > 0:
            a = via[v]
            parent = to[mate[a]]
            amount = min(wanted[v], max(excess[parent], 0))
            room[a] -= amount
            room[mate[a]] += amount
            excess[parent] -= amount
            excess[v] += amount


@lean_kernel
def _fill_levels(
    start: Ints,
    order: Ints,
    count: int,
    excess: Ints,
    label: Ints,
    current: Ints,
    lists: Ints,
    state: Ints,
) -> None:
    """For each label, link its nodes both ways and its nodes with excess one way."""
    first_active, next_active = pointer(lists[0]), pointer(lists[1])
    first, after, before = pointer(lists[2]), pointer(lists[3]), pointer(lists[4])
    relabels = pointer(lists[5])
    top_active = level = -1
    for i in range(count):
        v = order[i]
        if label[v] > level:
            level += 1
            first[level] = first_active[level] = -1
        after[v], before[v] = first[level], -1
        if first[level] >= 0:
            before[first[level]] = v
        first[level] = v
        current[v], relabels[v] = start[v], 0
        if excess[v] > 0:
            next_active[v], first_active[level] = first_active[level], v
            top_active = level
    state[_TOP_ACTIVE], state[_TOP_LEVEL], state[_PARKED] = top_active, level, -1


@lean_kernel
def _discharge(
    start: Ints,
    to: Ints,
    mate: Ints,
    room: Ints,
    excess: Ints,
    label: Ints,
    current: Ints,
    lists: Ints,
    state: Ints,
    allowance: int,
    work_limit: int,
) -> int:
    """Push and relabel, highest label first, until every node with excess is cut off or parked.

    A node is parked once it has been relabelled `allowance` times. Returns the work done.
    """
    first_active, next_active = pointer(lists[0]), pointer(lists[1])
    first, after, before = pointer(lists[2]), pointer(lists[3]), pointer(lists[4])
    relabels = pointer(lists[5])
    top, top_level, parked = state[_TOP_ACTIVE], state[_TOP_LEVEL], state[_PARKED]
    if top < 0:
        while parked >= 0:
            u, parked = parked, next_active[parked]
            if label[u] != _UNREACHED:
                next_active[u], first_active[label[u]] = first_active[label[u]], u
                top = max(top, label[u])
    work = 0
    while top >= 0 and work < work_limit:
        u = first_active[top]
        if u < 0:
            top -= 1
            continue
        first_active[top] = next_active[u]
        left, end = excess[u], start[u + 1]
        work += 1
        for a in range(current[u], end):
            if room[a] > 0 and label[to[a]] < top:
                v, amount = to[a], min(left, room[a])
                room[a] -= amount
                room[mate[a]] += amount
                if -amount < excess[v] <= 0:
                    next_active[v], first_active[top - 1] = first_active[top - 1], v
                excess[v] += amount
                left -= amount
                if left == 0:
                    current[u] = a
                    break
        excess[u] = left
        if left == 0:
            continue

        if before[u] < 0 and after[u] < 0:  # The level empties, which cuts off all above it.
            for level in range(top, top_level + 1):
                w = first[level]
                while w >= 0:
                    label[w], w = _UNREACHED, after[w]
            top_level = top = top - 1
            continue
        if relabels[u] >= allowance:
            next_active[u], parked, current[u] = parked, u, end
            continue

        if before[u] < 0:
            first[top] = after[u]
        else:
            after[before[u]] = after[u]
        if after[u] >= 0:
            before[after[u]] = before[u]
        lowest = label[u] = _UNREACHED
        for a in range(start[u], end):
            if room[a] > 0 and label[to[a]] < lowest:
                lowest, current[u] = label[to[a]], a
        relabels[u] += 1
        work += _RELABEL_WORK + int(end) - int(start[u])
        if lowest == _UNREACHED:
            continue
        label[u] = top = lowest + 1
        if top > top_level:
            top_level = top
            first[top] = first_active[top] = -1
        after[u], before[u] = first[top], -1
        if first[top] >= 0:
            before[first[top]] = u
        first[top] = u
        next_active[u], first_active[top] = first_active[top], u
    state[_TOP_ACTIVE], state[_TOP_LEVEL], state[_PARKED] = top, top_level, parked
    return work
