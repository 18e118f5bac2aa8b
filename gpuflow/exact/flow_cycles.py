"""Remove what a flow sends round in circles, which changes no node's balance."""

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.core.control import Control
from gpuflow.core.jit import lean_kernel, pointer
from gpuflow.numbers import wide
from gpuflow.numbers.wide import Wide

_UNSEEN, _FINISHED = -1, -2
"""A node's place, unless it is on the search's path."""
_ROOT, _DEPTH, _CANCELLED = range(3)  # Entries of the search's state.
_WORK_PER_CALL = 2**22
_BITS = 62


def without_cycles(tail: Ints, head: Ints, flow: Wide, nodes: int, control: Control) -> Wide:
    """A flow with the same balances and no more on any arc, whose arcs form no directed cycle.

    Amounts beyond 64 bits are cancelled from the top bits down. After a round in units of
    2^shift, every cycle has an arc with less than one unit, so no arc can lose more than
    arcs · 2^shift from then on, and larger amounts can be clipped.
    """
    if not wide.is_wide(flow):
        flow = flow.copy()
        _cancel(tail, head, flow, nodes, control)
        return flow
    used = np.flatnonzero(flow)
    tail, head, amounts = tail[used], head[used], flow[used]
    bound = wide.magnitude(amounts)
    while _cancel(tail, head, wide.signs(amounts), nodes, control):
        shift = max(0, bound.bit_length() - _BITS)
        before = wide.narrow(np.minimum(amounts >> shift, 1 << _BITS))
        after = before.copy()
        _cancel(tail, head, after, nodes, control)
        changed = np.flatnonzero(before != after)
        amounts[changed] -= wide.widen(before[changed] - after[changed]) << shift
        bound = used.size << shift
    flow = flow.copy()
    flow[used] = amounts
    return wide.narrow(flow)


def _cancel(tail: Ints, head: Ints, flow: Ints, nodes: int, control: Control) -> bool:
    """Cancel every cycle of an int64 flow in place. Returns whether there was one."""
    current, place = np.full(nodes, -1, np.int32), np.full(nodes, _UNSEEN, np.int32)
    following, path = np.empty(tail.size, np.int32), np.empty(nodes, np.int32)
    _list_used_arcs(tail, flow, current, following)
    state = np.array([0, -1, 0])
    while state[_ROOT] < nodes:
        control.check()
        _search(head, flow, current, following, place, path, state, _WORK_PER_CALL)
    return bool(state[_CANCELLED])


@lean_kernel
def _list_used_arcs(tail: Ints, flow: Ints, first: Ints, following: Ints) -> None:
    """Link the arcs that carry flow into one list for each tail."""
    for arc in range(tail.size):
        if flow[arc]:
            following[arc], first[tail[arc]] = first[tail[arc]], arc


@lean_kernel
def _search(
    heads: Ints,
    flows: Ints,
    currents: Ints,
    followings: Ints,
    places: Ints,
    paths: Ints,
    state: Ints,
    work: int,
) -> None:
    """Go on with a depth-first search along the flow, for about `work` steps.

    An arc back to the path closes a cycle. The cycle loses its least flow, and the search backs up
    to the first arc that this empties.
    """
    head, flow, current = pointer(heads), pointer(flows), pointer(currents)
    following, place, path = pointer(followings), pointer(places), pointer(paths)
    root, depth = state[_ROOT], state[_DEPTH]
    while work > 0 and root < places.size:
        work -= 1
        if depth < 0:
            if place[root] == _FINISHED or current[root] < 0:
                root += 1
                continue
            depth, path[0], place[root] = 0, root, 0
        node = path[depth]
        arc = current[node]
        if arc < 0:
            place[node] = _FINISHED
            depth -= 1
        elif flow[arc] == 0 or place[head[arc]] == _FINISHED:
            current[node] = following[arc]
        elif place[head[arc]] == _UNSEEN:
            depth += 1
            path[depth], place[head[arc]] = head[arc], depth
        else:
            first, end = place[head[arc]], depth + 1
            least = flow[arc]
            for step in range(depth, first - 1, -1):
                if flow[current[path[step]]] <= least:
                    least, depth = flow[current[path[step]]], step
            for step in range(first, end):
                flow[current[path[step]]] -= least
                if step > depth:
                    place[path[step]] = _UNSEEN
            work -= end - first
            state[_CANCELLED] += 1
    state[_ROOT], state[_DEPTH] = root, depth
