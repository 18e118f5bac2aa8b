"""DynamicSC (Theorem 4.7): every region's Laplacian and Schur complement, under changing weights.

L^(H) is front H's own arcs plus its children's complements. It is held as the factor rows of F_H
and the complement on ∂H, in the layout of `gpuflow.separator_tree.plan`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpuflow.backends.dense_fronts.places import Places, block_entries, locate_arcs
from gpuflow.backends.protocol import Backend, Laplacian
from gpuflow.core.arrays import Floats, Ints
from gpuflow.core.errors import InputError
from gpuflow.core.lanes import LANES, aligned_zeros
from gpuflow.ipm.robust.sparsify import factor_sparsified
from gpuflow.separator_tree.plan import Plan
from gpuflow.separator_tree.reshape import front_cost
from gpuflow.separator_tree.tree import starts

BETWEEN_CHECKS = 5e6
"""About how long compiled code runs at a time, in the nanoseconds of `front_cost`."""


class Factors(NamedTuple):
    """What the compiled loops see of a DynamicSC."""

    places: Places
    weight: Floats
    """By arc. The caller writes here before Initialize and Reweight."""
    rows: Floats
    complements: Floats
    block: Floats
    """Scratch for one front."""
    transfer_start: Ints
    transfer: Floats
    """By front, if sparsified: the matrix T on ∂H with Sc · T = S̃c. Else empty."""


class DynamicSC:
    def __init__(
        self,
        plan: Plan,
        backend: Backend,
        sparsify: float = 0.0,
        seed: int = 0,
        check: Callable[[], None] = lambda: None,
    ) -> None:
        if sparsify and backend.name != "numba":
            raise InputError(f"the {backend.name} backend cannot sparsify; use numba")
        tree = plan.tree
        self.plan, self.sparsify, self._backend, self._check = plan, sparsify, backend, check
        self._random = np.random.default_rng(seed) if sparsify else None
        self._cost = front_cost(tree.eliminated_sizes * 1.0, tree.boundary_sizes * 1.0)
        self.cost = float(self._cost.sum())
        self.is_inline = backend.name == "numba" and not sparsify and self.cost < BETWEEN_CHECKS
        """Whether a compiled loop should itself call the backend's kernel, `factor_fronts`, in
        place of `reweight`. On a small graph, coming back to Python would cost more than a step."""
        self._laplacian: Laplacian | None = None
        self._is_on_host = True
        self.sampled = np.zeros(2, np.int64)
        """How many edges the sparsifier has been given, and how many of them it kept."""
        places = Places(plan.row_start, plan.complement_start, tree.arc.copy(), tree.boundary)
        locate_arcs(tree, places.arc_cell)
        transfer_start = starts(tree.boundary_sizes**2 * bool(sparsify))
        has_values = self.is_inline or bool(sparsify)
        self.factors = Factors(
            places,
            np.zeros(tree.arc.size),
            np.zeros(has_values * (plan.row_start[-1] + LANES)),
            np.zeros(has_values * plan.complement_start[-1]),
            aligned_zeros(has_values * block_entries(plan.width)),
            transfer_start,
            np.zeros(transfer_start[-1]),
        )

    def reweight(self, fronts: Ints) -> None:
        """Refactor the paths above the arcs whose weights changed, given in rising order.

        With every front, this is Initialize.
        """
        tree, factors = self.plan.tree, self.factors
        if self.sparsify:
            batch = np.cumsum(self._cost[fronts]) // (BETWEEN_CHECKS / 10)
            for some in np.split(fronts, np.flatnonzero(np.diff(batch)) + 1):
                self._check()
                factor_sparsified(tree, factors, some, self.sparsify, self._random, self.sampled)
            return
        if self._laplacian is None:
            self._laplacian = self._backend.laplacian(self.plan, dynamic=True)
            self._is_on_host = isinstance(self._backend.upload(np.zeros((1, 1))), np.ndarray)
        weight = factors.weight[None]
        weight = weight if self._is_on_host else self._backend.upload(weight)
        self._laplacian.factor(weight, None if fronts.size == tree.fronts else fronts)
        rows, complements = (np.ascontiguousarray(part[0]) for part in self._laplacian.blocks())
        self.factors = factors._replace(rows=rows, complements=complements)

    def laplacian(self, front: int) -> Floats:
        """L^(H), on F_H and then ∂H."""
        tree, size = self.plan.tree, self.plan.sizes[front]
        first, last = tree.node_start[front : front + 2]
        arcs = slice(tree.arc_start[first], tree.arc_start[last])
        weights = np.zeros((size, size))
        row = np.minimum(tree.tail[arcs], tree.head[arcs]) - first
        np.add.at(weights, (row, tree.arc_column[arcs]), self.factors.weight[arcs])
        matrix = _laplacian_of(weights)
        for child in tree.child[tree.child_start[front] : tree.child_start[front + 1]]:
            columns = tree.parent_column[slice(*tree.boundary_start[child : child + 2])]
            matrix[np.ix_(columns, columns)] += self.complement(child)
        return matrix

    def complement(self, front: int) -> Floats:
        """Sc(L^(H), ∂H), or its sparsifier."""
        size = self.plan.tree.boundary_start[front + 1] - self.plan.tree.boundary_start[front]
        weights = np.zeros((size, size))
        entries = slice(*self.plan.complement_start[front : front + 2])
        weights[np.triu_indices(size, 1)] = self.factors.complements[entries]
        return _laplacian_of(weights)


def _laplacian_of(upper_weights: Floats) -> Floats:
    weights = upper_weights + upper_weights.T
    return np.diag(weights.sum(1)) - weights
