"""Places for a small network's nodes, in columns from left to right (Sugiyama's method)."""

from itertools import pairwise

import numpy as np

from gpuflow.core.arrays import Floats, Ints

Arc = tuple[int, int]

_SWEEPS = 6
"""How often the columns are sorted from left to right and back."""
_BEND_GAP = 0.45
"""The height that an arc takes where it crosses a column, as a share of a node's."""


def lay_out(
    nodes: int, arcs: list[Arc], starts: list[int], used: list[Arc]
) -> tuple[Floats, list[Floats]]:
    """Place the nodes with `starts` on the left, so that few of the `used` arcs point back.

    Returns each node's point (column, row), and each arc's points: one in each column on its way.
    """
    column = _columns(nodes, arcs, _forward_order(nodes, arcs, starts, used))
    chains = []
    for tail, head in arcs:
        step = 1 if column[head] > column[tail] else -1
        between = range(column[tail] + step, column[head], step) if tail != head else ()
        chains.append([tail, *range(len(column), len(column) + len(between)), head])
        column += between
    places = np.column_stack([column, _rows(nodes, np.array(column), chains)])
    return places[:nodes], [places[chain] for chain in chains]


def _columns(nodes: int, arcs: list[Arc], order: list[int]) -> list[int]:
    """Each node's column: the longest path to it, once every arc is turned to follow the order."""
    forward = [sorted(arc, key=order.index) for arc in arcs if arc[0] != arc[1]]
    column = [0] * nodes
    for left, right in sorted(forward, key=lambda arc: order.index(arc[0])):
        column[right] = max(column[right], column[left] + 1)
    for node in set(range(nodes)) - {right for _, right in forward}:
        # A node that nothing feeds goes just before the first node that it feeds.
        fed = [column[right] for left, right in forward if left == node]
        column[node] = min(fed, default=1) - 1
    return column


def _forward_order(nodes: int, arcs: list[Arc], starts: list[int], used: list[Arc]) -> list[int]:
    """A topological order, whose cycles are broken at an unused arc near to a start."""
    near = dict.fromkeys(starts)
    for _ in range(nodes):
        near |= dict.fromkeys(head for tail, head in arcs if tail in near)
    near |= dict.fromkeys(range(nodes))

    def unfed(by: list[Arc]) -> list[int]:
        fed = {head for tail, head in by if tail in near and head != tail}
        return [node for node in near if node not in fed]

    order: list[int] = []
    while near:
        order.append((unfed(arcs) or unfed(used) or list(near))[0])
        del near[order[-1]]
    return order


def _rows(nodes: int, column: Ints, chains: list[list[int]]) -> Floats:
    """Each point's row: the least tangled of several sorts of each column by its neighbours."""
    pairs = [pair for chain in chains for pair in pairwise(chain) if pair[0] != pair[1]]
    links = np.array([sorted(pair, key=column.item) for pair in pairs], int).reshape(-1, 2)
    members = [np.flatnonzero(column == at) for at in np.unique(column)]
    row = np.zeros(column.size)

    def spread(points: Ints) -> None:
        room = np.where(points < nodes, 1, _BEND_GAP)
        row[points] = np.cumsum(room) - (room + room.sum()) / 2

    def crossings(row: Floats) -> int:
        gaps = (row[links[column[links[:, 0]] == at]].T for at in range(column.max()))
        crossed = ((left[:, None] < left) & (right[:, None] > right) for left, right in gaps)
        return sum(map(np.count_nonzero, crossed))

    for points in members:
        spread(points)
    tried = [row.copy()]
    for direction in (1, -1) * _SWEEPS:
        beside, own = links.T[::direction]
        count = np.bincount(own, minlength=row.size)
        for points in members[::direction]:
            pull = np.where(count, np.bincount(own, row[beside], row.size) / count.clip(1), row)
            points[:] = points[np.argsort(pull[points], kind="stable")]
            spread(points)
        tried.append(row.copy())
    return min(tried, key=crossings)
