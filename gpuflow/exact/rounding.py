"""Round a fractional flow to an integral one that costs no more (Kang and Payor).

The fractional arcs are added one by one to a forest. An arc that closes a cycle has flow pushed
round that cycle, in the direction that does not raise the cost, until some arc becomes integral
and can leave. Conservation then makes the arcs of the last forest integral too, leaves first.
Link-cut trees bring each cycle down to O(log m) amortised time.

Arcs are tree items as well as nodes, so that turning a path round only swaps an arc's two rooms.
Fractions are counted in integers, so no comparison needs a tolerance.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpuflow.core.arrays import Floats, Ints
from gpuflow.core.jit import inlined, lean_kernel, pointer

_UNIT = 2**52
_VISITS_PER_CHECK = 100_000

# An item is one row of integers, named by the place where the row starts; 0 is none. "Ahead" is
# from left to right along its splay tree's path.
_LEFT, _RIGHT, _PARENT = 0, 1, 2
_SENSE = 3  # +1 if an arc points ahead, −1 if it points back, 0 for a node.
_ROOM = 4  # What can be pushed ahead before the arc is integral. Back it is _UNIT less this.
_COST = 5  # Of pushing ahead.
_LEAST, _MOST, _TOTAL = 6, 7, 8  # Over the splay subtree: least and most room, and the cost.
_TURN, _PUSH = 9, 10  # Owed to the children, in this order.
_TRAIL = 11  # The way back down, while passing on what is owed.
_FIELDS = 12
_VISITS = _TRAIL  # Row 0 has no trail, and counts the items visited there.


def round_flow(
    tail: Ints, head: Ints, cost: Ints, flow: Floats, check: Callable[[], None] = lambda: None
) -> Ints:
    """Round each arc up or down, keeping every node's net outflow and not raising the cost.

    The net outflows must be integers, up to errors whose sizes add up to less than 1. The cost
    can rise only by what it takes to route those errors. `check` is called at even intervals of
    work.
    """
    whole = np.floor(flow)
    fraction = np.rint((flow - whole) * _UNIT).astype(np.int64)
    loops = tail == head
    fraction[loops] = _UNIT * ((cost[loops] < 0) & (fraction[loops] > 0))
    arcs = np.flatnonzero(fraction % _UNIT)
    if arcs.size:
        nodes = int(max(tail.max(), head.max())) + 1
        items = np.zeros((1 + arcs.size + nodes, _FIELDS), np.int64)
        items[:, _LEAST], items[:, _MOST] = _UNIT + 1, -1
        own = items[1 : 1 + arcs.size]
        own[:, _SENSE], own[:, _ROOM], own[:, _COST] = 1, _UNIT - fraction[arcs], cost[arcs]
        ends = (np.array([tail[arcs], head[arcs]], np.int64) + 1 + arcs.size) * _FIELDS
        done = 0
        while done < 2 * arcs.size:
            check()
            done = _cancel_cycles(items, ends, done)
        fraction[arcs] = np.where(own[:, _SENSE] > 0, _UNIT - own[:, _ROOM], own[:, _ROOM])
    return whole.astype(np.int64) + (2 * fraction > _UNIT)


@lean_kernel
def _cancel_cycles(items: Ints, ends: Ints, start: int) -> int:
    """Go through the arcs twice: to add them, and then to bring their own rows up to date.

    Returns how far it has come, once it has done enough work for one call.
    """
    item, arcs = pointer(items), ends.shape[1]
    item[_VISITS] = 0
    for index in range(start, 2 * arcs):
        if item[_VISITS] >= _VISITS_PER_CHECK:
            return index
        arc = (1 + index % arcs) * _FIELDS
        if index >= arcs:
            _splay(item, arc)
            continue
        tail, head = ends[0, index], ends[1, index]
        _make_root(item, head)
        _expose(item, tail)
        if item[head + _PARENT]:  # The path from head to tail exists, so the arc closes a cycle.
            if item[tail + _TOTAL] + item[arc + _COST] > 0:
                _turn(item, arc)
                _turn(item, tail)
            amount = min(item[arc + _ROOM], item[tail + _LEAST])
            _push(item, arc, amount)
            _push(item, tail, amount)
            if item[arc + _ROOM] == 0:
                continue
            _cut(item, _first_without_room(item, tail))
            _make_root(item, head)
        # Hang head under the arc under tail, so that the arc points ahead.
        if item[arc + _SENSE] < 0:
            _turn(item, arc)
        item[head + _PARENT], item[arc + _PARENT] = arc, tail
    return 2 * arcs


@inlined
def _turn(item: Any, at: int) -> None:
    """Reverse the path of a splay subtree."""
    if at:
        item[at + _LEFT], item[at + _RIGHT] = item[at + _RIGHT], item[at + _LEFT]
        item[at + _LEAST], item[at + _MOST] = _UNIT - item[at + _MOST], _UNIT - item[at + _LEAST]
        item[at + _ROOM] = _UNIT - item[at + _ROOM]
        item[at + _SENSE], item[at + _PUSH] = -item[at + _SENSE], -item[at + _PUSH]
        item[at + _COST], item[at + _TOTAL] = -item[at + _COST], -item[at + _TOTAL]
        item[at + _TURN] ^= 1


@inlined
def _push(item: Any, at: int, amount: int) -> None:
    """Push flow ahead along the path of a splay subtree, if there are arcs in it."""
    if item[at + _SENSE]:
        item[at + _ROOM] -= amount
    if item[at + _LEAST] <= _UNIT:
        item[at + _LEAST] -= amount
        item[at + _MOST] -= amount
        item[at + _PUSH] += amount


@inlined
def _hand_down(item: Any, at: int) -> None:
    """Pass on to an item's children what it owes them. Every visit to an item starts so."""
    item[_VISITS] += 1
    for side in range(2):
        if item[at + _TURN]:
            _turn(item, item[at + side])
        _push(item, item[at + side], item[at + _PUSH])
    item[at + _TURN] = item[at + _PUSH] = 0


@inlined
def _sum_up(item: Any, at: int) -> None:
    left, right = item[at + _LEFT], item[at + _RIGHT]
    least = min(item[left + _LEAST], item[right + _LEAST])
    most = max(item[left + _MOST], item[right + _MOST])
    if item[at + _SENSE]:
        least, most = min(least, item[at + _ROOM]), max(most, item[at + _ROOM])
    item[at + _LEAST], item[at + _MOST] = least, most
    item[at + _TOTAL] = item[left + _TOTAL] + item[at + _COST] + item[right + _TOTAL]


@inlined
def _side(item: Any, at: int) -> int:
    """Which child of its parent an item is, or −1 at the top of a splay tree."""
    parent = item[at + _PARENT]
    return _LEFT if item[parent + _LEFT] == at else _RIGHT if item[parent + _RIGHT] == at else -1


@inlined
def _rotate(item: Any, at: int) -> None:
    parent = item[at + _PARENT]
    side, upper_side, above = _side(item, at), _side(item, parent), item[parent + _PARENT]
    inner = item[parent + side] = item[at + 1 - side]
    if inner:
        item[inner + _PARENT] = parent
    if upper_side >= 0:
        item[above + upper_side] = at
    item[at + 1 - side], item[parent + _PARENT], item[at + _PARENT] = parent, at, above
    _sum_up(item, parent)


@lean_kernel
def _splay(item: Any, at: int) -> None:
    top, item[at + _TRAIL] = at, 0
    while _side(item, top) >= 0:
        item[item[top + _PARENT] + _TRAIL] = top
        top = item[top + _PARENT]
    while top:
        _hand_down(item, top)
        top = item[top + _TRAIL]
    while _side(item, at) >= 0:
        parent = item[at + _PARENT]
        if _side(item, parent) >= 0:
            _rotate(item, parent if _side(item, parent) == _side(item, at) else at)
        _rotate(item, at)
    _sum_up(item, at)


@lean_kernel
def _expose(item: Any, at: int) -> None:
    """Make the path from the root to this item one splay tree, with the item on top."""
    below, current = 0, at
    while current:
        _splay(item, current)
        item[current + _RIGHT] = below
        _sum_up(item, current)
        below, current = current, item[current + _PARENT]
    _splay(item, at)


@inlined
def _make_root(item: Any, at: int) -> None:
    _expose(item, at)
    _turn(item, at)


@inlined
def _first_without_room(item: Any, at: int) -> int:
    while not item[at + _SENSE] or item[at + _ROOM]:
        _hand_down(item, at)
        at = item[at + (_RIGHT if item[item[at + _LEFT] + _LEAST] else _LEFT)]
    return at


@inlined
def _cut(item: Any, arc: int) -> None:
    """Remove an arc from the inside of an exposed path."""
    _splay(item, arc)
    for side in range(2):
        item[item[arc + side] + _PARENT] = item[arc + side] = 0
