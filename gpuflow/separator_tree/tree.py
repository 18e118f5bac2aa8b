"""The separator tree of the paper's section 4.

A tree node H is called a *front*. It eliminates the nodes F_H, and its boundary ∂H is the rest of
the nodes that its region shares with the other regions. An arc is owned by the front that
eliminates its first end, and H's region is the arcs owned in H's subtree. So a front's own arcs
stand for a leaf of the paper's tree, and a front with several children for a run of its binary
nodes.
"""

from typing import NamedTuple

import numpy as np

from gpuflow import _native
from gpuflow._native import Forest
from gpuflow.core.arrays import Ints


class SeparatorTree(NamedTuple):
    """Fronts in postorder, the root last; nodes renumbered in the order of their elimination.

    A front's *columns* are F_H and then ∂H, which is rising order. Arrays named `*_start` are
    int64 and have one closing entry; the others are int32.
    """

    node: Ints
    """The caller's number for each node."""
    arc: Ints
    """The caller's number for each arc. Arcs are sorted by their lower end, without loops."""
    tail: Ints
    head: Ints
    arc_start: Ints
    """Where each node's arcs to later nodes start. The front that eliminates it owns them."""
    arc_column: Ints
    """The column of each arc's higher end, in the front that owns the arc."""
    parent: Ints
    level: Ints
    """Each front's level: 0 at a leaf, else one more than that of its highest child."""
    node_start: Ints
    """Front f eliminates nodes node_start[f] … node_start[f + 1] − 1, possibly none."""
    boundary_start: Ints
    boundary: Ints
    parent_column: Ints
    """For each entry of `boundary`, the column of that node in the parent front."""
    child_start: Ints
    child: Ints

    @property
    def fronts(self) -> int:
        return self.parent.size

    @property
    def eliminated_sizes(self) -> Ints:
        return np.diff(self.node_start)

    @property
    def boundary_sizes(self) -> Ints:
        return np.diff(self.boundary_start)


def separator_tree(
    forest: Forest, tail: Ints, head: Ints, used: Ints, order: Ints | None = None, threads: int = 1
) -> SeparatorTree:
    """Lay out a forest of the graph on the arcs `used` (int32, no loops).

    Within a front, nodes keep the sequence that they have in `order`, or else their own. Fronts
    without nodes are added, so that there is one root and none has over MOST_CHILDREN children.
    """
    order = np.arange(forest.group.size, dtype=np.int32) if order is None else order
    return SeparatorTree(*_native.separator_tree(forest, tail, head, used, order, threads))


def starts(sizes: Ints) -> Ints:
    """Where consecutive runs of these sizes start, followed by where the last one ends."""
    return np.concatenate([np.zeros(1, np.int64), np.cumsum(sizes, dtype=np.int64)])
