"""The separator tree of the paper's section 4, and the plan of where each front's values lie.

A tree node H is called a *front*. It eliminates the nodes F_H, and its boundary ∂H is the rest of
the nodes that its region shares with the other regions. An arc is owned by the front that
eliminates its first end, and H's region is the arcs owned in H's subtree.

Off its diagonal a Laplacian is −W for weights W ≥ 0, and so is each Schur complement. Only W is
kept, and eliminating column k of a front is

    d_k = Σ_{j>k} W_kj,    X_kj = W_kj / d_k,    W_ij += X_ki · W_kj    (k < i < j)

with no subtraction, so no pivot d_k can turn negative whatever the weights' range. The last pivot
of each connected component is exactly zero; taking 1/0 = 0 grounds the component there.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpuflow._native import Forest, separator_tree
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


def starts(sizes: Ints) -> Ints:
    """Where consecutive runs of these sizes start, followed by where the last one ends."""
    return np.concatenate([np.zeros(1, np.int64), np.cumsum(sizes, dtype=np.int64)])


@dataclass(frozen=True)
class Plan:
    tree: SeparatorTree
    row_start: Ints
    """Where each front starts in the factor. With s columns, its row k is the s − k values
    1/d_k, X_k,k+1 … X_k,s−1, and the rows of its eliminated nodes follow each other."""
    complement_start: Ints
    """Where each front's Schur complement starts: W_ij on its boundary for i < j, row by row."""
    is_sampled: bool = False
    """Whether the fronts are lists of edges, eliminated by sampling. They are then few and large,
    and have no dense values to place."""

    @classmethod
    def of(
        cls, forest: Forest, tail: Ints, head: Ints, used: Ints, order: Ints | None, threads: int
    ) -> "Plan":
        """Lay out a forest of the graph on the arcs `used` (int32, no loops).

        Fronts without nodes are added, so that there is one root and none has over MOST_CHILDREN
        children. An `order` of the nodes makes the fronts sampled, and is kept within each.
        """
        nodes = np.arange(forest.group.size, dtype=np.int32) if order is None else order
        tree = SeparatorTree(*separator_tree(forest, tail, head, used, nodes, threads))
        own, boundary = tree.eliminated_sizes, tree.boundary_sizes
        if is_sampled := order is not None:
            own = boundary = np.zeros_like(own)
        rows = own * boundary + own * (own + 1) // 2
        return cls(tree, starts(rows), starts(boundary * (boundary - 1) // 2), is_sampled)

    @property
    def sizes(self) -> Ints:
        """The number of columns of each front."""
        return self.tree.eliminated_sizes + self.tree.boundary_sizes

    @property
    def width(self) -> int:
        return int(self.sizes.max())

    @cached_property
    def factor_size(self) -> tuple[float, float]:
        """The dense factor's entries, and the multiply-adds that it takes."""
        cubes = (1.0 * self.sizes) ** 3 - (1.0 * self.tree.boundary_sizes) ** 3
        return float(self.row_start[-1]), float(cubes.sum()) / 6

    def census(self) -> list[tuple[int, float, int]]:
        """For each level, the number of fronts and their mean and largest size."""
        level, sizes = self.tree.level, self.sizes
        count = np.bincount(level)
        mean, largest = np.bincount(level, sizes) / count, np.zeros(count.size, sizes.dtype)
        np.maximum.at(largest, level, sizes)
        return list(zip(count.tolist(), mean.tolist(), largest.tolist(), strict=True))
