"""The tree of regions on which the method's data structures live (Definition 4.1).

Dense fronts use the separator tree as it is. Sampled fronts use the paper's own shape: a binary
tree whose leaves hold Θ(τ) arcs each, so that there are Θ(m/τ) blocks.
"""

from typing import NamedTuple

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.core.control import Control
from gpuflow.separator_tree.plan import SeparatorTree, starts


class RegionTree(NamedTuple):
    """A tree of fronts in postorder, with the nodes numbered in the order of their elimination.

    A front's *block* is the arcs that it owns, and its *region* is the blocks of its subtree.
    Arrays named `*_start` are by front, with a closing value. dynamic_sc.hpp says what they divide.
    """

    tail: Ints
    head: Ints
    parent: Ints
    arc_start: Ints
    node_start: Ints
    boundary_start: Ints
    boundary: Ints

    @property
    def fronts(self) -> int:
        return self.parent.size

    @property
    def nodes(self) -> int:
        return int(self.node_start[-1])


def regions_of(tree: SeparatorTree) -> RegionTree:
    """Return the separator tree's own fronts and blocks as a tree of regions."""
    layout = tree.arc_start[tree.node_start], tree.node_start, tree.boundary_start, tree.boundary
    return RegionTree(tree.tail, tree.head, tree.parent, *layout)


def binary_regions(
    tree: SeparatorTree, leaf_arcs: int, control: Control
) -> tuple[RegionTree, Ints]:
    """Split the arcs in two, again and again, until no leaf has more than `leaf_arcs`.

    The arcs keep their numbers. They follow the separator tree's postorder, so any run of them
    meets the others only in the fronts above its two ends: in O(τ log m) nodes. The nodes are
    numbered afresh, and the second result gives each one's number in the separator tree.
    """
    ends = np.stack([tree.tail, tree.head], 1)
    met, first_arc, last_arc = _spans(ends)
    first, last = np.zeros((2, tree.node.size), np.int64)
    first[met], last[met] = first_arc, last_arc
    parent: list[int] = []
    block_sizes: list[int] = []
    eliminated: list[Ints] = []
    boundaries: list[Ints] = []

    def add_region(start: int, stop: int) -> int:
        control.check()
        columns, opens, closes = _spans(ends[start:stop])
        children = []
        if stop - start > leaf_arcs:
            cut = start + _narrowest_cut(opens, closes, stop - start)
            children = [add_region(start, cut), add_region(cut, stop)]
            columns = np.union1d(*(boundaries[child] for child in children))
        for child in children:
            parent[child] = len(parent)
        is_shared = (first[columns] < start) | (last[columns] >= stop)
        eliminated.append(columns[~is_shared])
        boundaries.append(columns[is_shared])
        block_sizes.append(0 if children else stop - start)
        parent.append(-1)
        return len(parent) - 1

    add_region(0, len(ends))
    eliminated[-1] = np.append(eliminated[-1], np.setdiff1d(np.arange(tree.node.size), met))
    node = np.concatenate(eliminated)
    label = np.argsort(node).astype(np.int32)
    regions = RegionTree(
        label[tree.tail],
        label[tree.head],
        np.array(parent, np.int32),
        starts(np.array(block_sizes)),
        starts(np.array([own.size for own in eliminated])),
        starts(np.array([shared.size for shared in boundaries])),
        np.concatenate([np.sort(label[shared]) for shared in boundaries]),
    )
    return regions, node


def _spans(ends: Ints) -> tuple[Ints, Ints, Ints]:
    """Return the nodes that these arcs meet, with the first and the last arc at each."""
    nodes, first = np.unique(ends.ravel(), return_index=True)
    from_the_end = np.unique(ends.ravel()[::-1], return_index=True)[1]
    return nodes, first // 2, len(ends) - 1 - from_the_end // 2


def _narrowest_cut(opens: Ints, closes: Ints, arcs: int) -> int:
    """Choose how many arcs go left, a third to two thirds, so that the fewest nodes are shared."""
    shared = np.cumsum(np.bincount(opens, minlength=arcs) - np.bincount(closes, minlength=arcs))
    sizes = np.arange(-(-arcs // 3), 2 * arcs // 3 + 1)
    return int(sizes[np.argmin(shared[sizes - 1] + np.abs(sizes / arcs - 0.5))])
