"""The two kinds of DynamicSC (Theorem 4.7): exact Schur complements, and sampled ones.

Each wraps its compiled data structure, `native`, which dynamic_sc.hpp describes, and has a tree of
regions (Definition 4.1). Dense fronts use the separator tree as it is. Sampled fronts use the
paper's own shape: a binary tree whose leaves hold Θ(τ) arcs each, so that there are Θ(m/τ) blocks.
"""

from typing import NamedTuple

import numpy as np

from gpuflow import _native
from gpuflow.backends.protocol import Backend
from gpuflow.core.arrays import Floats, Ints
from gpuflow.core.workers import Check
from gpuflow.ipm.robust.constants import Constants
from gpuflow.separator_tree.plan import Plan, SeparatorTree, starts

_SAMPLED_COST = 250
"""Sampled fronts take as long as exact ones whose `front_cost` is this for each arc and node."""


def prefers_sampling(plan: Plan) -> bool:
    """Return whether sampled fronts should be quicker than exact ones on this plan."""
    tree = plan.tree
    exact_cost = sum(map(_native.front_cost, tree.eliminated_sizes, tree.boundary_sizes))
    return bool(_SAMPLED_COST * (tree.arc.size + tree.node.size) < exact_cost)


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


class ExactComplements:
    """Every region's exact Schur complement, which a backend computes as a dense block."""

    def __init__(self, plan: Plan, backend: Backend) -> None:
        tree, self.width = plan.tree, plan.width
        by_front = tree.arc_start[tree.node_start], tree.node_start, tree.boundary_start
        self.tree = RegionTree(tree.tail, tree.head, tree.parent, *by_front, tree.boundary)
        self.node: Ints = np.arange(tree.node.size)  # The plan's numbers are the tree's.
        self.native = _native.DynamicSc(self.tree)
        self.laplacian = backend.laplacian(plan, dynamic=True)
        self._weight = self.native.weight[None]

    def reweight(self, fronts: Ints, error: float) -> None:
        """Have the backend refactor these fronts, which leaves no error to allow for."""
        self.laplacian.factor(self._weight, fronts if fronts.size < len(self.tree.parent) else None)
        self.native.take_factor(fronts, self.laplacian.blocks()[0])

    def solve(self, weight: Floats, demand: Floats) -> Floats:
        """Return the potentials y with BᵀWB y = demand. Initialize must follow."""
        self.laplacian.factor(weight[None])
        self.laplacian.solve(vector := np.array([demand], np.float64))
        return vector[0]


class SampledComplements:
    """Every region's sampled Schur complement, on a binary tree that numbers the nodes afresh."""

    def __init__(self, plan: Plan, constants: Constants, check: Check) -> None:
        self.width = plan.width
        self.tree, self.node = binary_regions(plan.tree, constants.leaf_arcs * plan.width, check)
        self.configure(constants)

    def configure(self, constants: Constants, work: Ints | int = 0) -> None:
        """Start afresh with these constants and counts of work. Initialize must follow."""
        seed = int(np.random.default_rng(constants.seed).integers(2**61))
        density = constants.samples, constants.edges_per_node
        self.native = _native.sampled_schur(self.tree, *density, seed)
        self.native.work[:] = work
        self.reweight = self.native.reweight

    def solve(self, weight: Floats, demand: Floats) -> Floats:
        """Return the potentials y with BᵀWB y = demand. Initialize must follow."""
        self.native.weight[:] = weight
        return self.native.solve(np.ascontiguousarray(demand, np.float64))


Complements = ExactComplements | SampledComplements


def binary_regions(tree: SeparatorTree, leaf_arcs: int, check: Check) -> tuple[RegionTree, Ints]:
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
    arc_start = [0]
    eliminated: list[Ints] = []
    boundaries: list[Ints] = []

    def add_region(start: int, stop: int) -> int:
        check()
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
        arc_start.append(stop)
        parent.append(-1)
        return len(parent) - 1

    add_region(0, len(ends))
    eliminated[-1] = np.append(eliminated[-1], np.setdiff1d(np.arange(tree.node.size), met))
    node = np.concatenate(eliminated)
    label = np.argsort(node).astype(np.int32)
    node_start = starts(np.array([own.size for own in eliminated]))
    boundary_start = starts(np.array([shared.size for shared in boundaries]))
    boundary = np.concatenate([np.sort(label[shared]) for shared in boundaries])
    by_front = np.array(parent, np.int32), np.array(arc_start, np.int64), node_start, boundary_start
    return RegionTree(label[tree.tail], label[tree.head], *by_front, boundary), node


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
