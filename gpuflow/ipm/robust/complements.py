"""The two kinds of DynamicSC (Theorem 4.7): exact Schur complements, and sampled ones.

Each wraps its compiled data structure, `native`, which dynamic_sc.hpp describes.
"""

from typing import Any

import numpy as np

from gpuflow import _native
from gpuflow.backends.protocol import Backend
from gpuflow.core.arrays import Floats, Ints
from gpuflow.core.control import Control
from gpuflow.ipm.robust.constants import Constants
from gpuflow.ipm.robust.regions import binary_regions, regions_of
from gpuflow.separator_tree.plan import Plan

_PARTS = "elimination", "sparsifying", "conjugate_gradients", "tree_operator", "sketches", "arcs"
_EVENTS = "blocks_examined", "blocks_refreshed", "fronts_refactored"
_SAMPLING_EVENTS = "cg_iterations", "edges_sampled", "edges_kept"
_SAMPLED_COST = 250
"""Sampled fronts take as long as exact ones whose `front_cost` is this for each arc and node."""


def prefers_sampling(plan: Plan) -> bool:
    """Return whether sampled fronts should be quicker than exact ones on this plan."""
    tree = plan.tree
    exact_cost = sum(map(_native.front_cost, tree.eliminated_sizes, tree.boundary_sizes))
    return bool(_SAMPLED_COST * (tree.arc.size + tree.node.size) < exact_cost)


class ExactComplements:
    """Every region's exact Schur complement, which a backend computes as a dense block."""

    def __init__(self, plan: Plan, backend: Backend) -> None:
        self.tree, self.width = regions_of(plan.tree), plan.width
        self.node: Ints = np.arange(self.tree.nodes)  # The plan's numbers are the tree's.
        self.native = _native.DynamicSc(self.tree)
        self.laplacian = backend.laplacian(plan, dynamic=True)
        self._backend, self._weight = backend, self.native.weight[None]
        self._is_on_host = isinstance(backend.upload(np.zeros((1, 1))), np.ndarray)

    def reweight(self, fronts: Ints, error: float) -> None:
        """Have the backend refactor these fronts, which leaves no error to allow for."""
        weight = self._weight if self._is_on_host else self._backend.upload(self._weight)
        self.laplacian.factor(weight, None if fronts.size == self.tree.fronts else fronts)
        self.native.take_factor(fronts, self.laplacian.blocks()[0])

    def solve(self, weight: Floats, demand: Floats) -> Floats:
        """Return the potentials y with BᵀWB y = demand. Initialize must follow."""
        self.laplacian.factor(self._backend.upload(weight[None]))
        vector = self._backend.upload(demand[None])
        self.laplacian.solve(vector)
        return self._backend.download(vector)[0]


class SampledComplements:
    """Every region's sampled Schur complement, on a binary tree that numbers the nodes afresh."""

    def __init__(self, plan: Plan, constants: Constants, control: Control) -> None:
        self.width = plan.width
        self.tree, self.node = binary_regions(plan.tree, constants.leaf_arcs * plan.width, control)
        self.native = self._built_for(constants)

    def configure(self, constants: Constants) -> None:
        """Start afresh with other constants, keeping the count of work. Initialize must follow."""
        work, self.native = self.native.work, self._built_for(constants)
        self.native.work[:] = work

    def reweight(self, fronts: Ints, error: float) -> None:
        """Refactor these fronts, and solve for the step to within this 2-norm of P̃v − Pv."""
        self.native.reweight(fronts, error)

    def solve(self, weight: Floats, demand: Floats) -> Floats:
        """Return the potentials y with BᵀWB y = demand. Initialize must follow."""
        self.native.weight[:] = weight
        return self.native.solve(np.ascontiguousarray(demand, np.float64))

    def _built_for(self, constants: Constants) -> _native.SampledSchur:
        seed = int(np.random.default_rng(constants.seed).integers(2**61))
        return _native.sampled_schur(self.tree, constants.samples, constants.edges_per_node, seed)


Complements = ExactComplements | SampledComplements


def work_of(complements: Complements) -> dict[str, Any]:
    """Report what the data structures have done so far, from dynamic_sc.hpp's counters."""
    counts = iter(complements.native.work.tolist())
    parts = dict(zip(_PARTS, counts, strict=False))
    events = _EVENTS + _SAMPLING_EVENTS * isinstance(complements, SampledComplements)
    return {
        "blocks": int(np.count_nonzero(np.diff(complements.tree.arc_start))),
        **dict(zip(events, counts, strict=False)),
        "arithmetic": sum(parts.values()),
        "arithmetic_by_part": parts,
    }
