"""Factors the fronts of one level and shape together, as a stack of dense blocks."""

from collections.abc import Iterator

import numpy as np

from gpuflow.backends.protocol import Laplacian
from gpuflow.core.arrays import Floats, Ints
from gpuflow.core.workers import Check
from gpuflow.separator_tree.plan import Plan

_STACK_ENTRIES = 2**22


def _ranges(start: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """Every index in every range, and beside it which range that is."""
    owner = np.repeat(np.arange(start.size), stop - start)
    return np.arange(owner.size) + (stop - np.cumsum(stop - start))[owner], owner


class _FrontStack:
    """Where the values of some like fronts lie. Each array of places has a row for each front."""

    def __init__(self, plan: Plan, fronts: Ints) -> None:
        def places(start: Ints) -> Ints:
            return start[fronts, None] + np.arange(start[fronts[0] + 1] - start[fronts[0]])

        tree = plan.tree
        self.nodes, self.boundary = (
            places(tree.node_start),
            tree.boundary[places(tree.boundary_start)],
        )
        self.rows, self.complements = places(plan.row_start), places(plan.complement_start)
        self.own, self.size = self.nodes.shape[1], self.nodes.shape[1] + self.boundary.shape[1]
        self.is_in_rows = ~np.tri(self.own, self.size, -1, bool)

        # What adds up to the blocks, each with its front, row and column: arcs, and complements.
        first, last = tree.node_start[fronts], tree.node_start[fronts + 1]
        self.arcs, slot = _ranges(tree.arc_start[first], tree.arc_start[last])
        row = np.minimum(tree.tail[self.arcs], tree.head[self.arcs]) - first[slot]
        self.arc_cells = slot, row, tree.arc_column[self.arcs]
        entries, slot = _ranges(tree.child_start[fronts], tree.child_start[fronts + 1])
        child = tree.child[entries]
        rows, which = _ranges(tree.boundary_start[child], tree.boundary_start[child + 1])
        columns, pair = _ranges(rows + 1, tree.boundary_start[child + 1][which])
        self.below = _ranges(plan.complement_start[child], plan.complement_start[child + 1])[0]
        self.below_cells = slot[which[pair]], *tree.parent_column[[rows[pair], columns]]


class NumpyLaplacian(Laplacian):
    def __init__(self, plan: Plan, scenarios: int, check: Check) -> None:
        self._plan, self._scenarios, self._check = plan, scenarios, check
        self._rows = np.zeros((scenarios, plan.row_start[-1]))
        self._complements = np.zeros((scenarios, plan.complement_start[-1]))
        self._stacks = list(self._stacks_of(np.arange(plan.tree.fronts)))

    def _stacks_of(self, fronts: Ints) -> Iterator[_FrontStack]:
        tree = self._plan.tree
        shapes = np.stack([tree.level, tree.eliminated_sizes, self._plan.sizes], 1)[fronts]
        for shape in np.unique(shapes, axis=0):
            alike = fronts[(shapes == shape).all(1)]
            most = 1 + _STACK_ENTRIES // (1 + self._scenarios * shape[2] ** 2)
            for start in range(0, alike.size, most):
                self._check()
                yield _FrontStack(self._plan, alike[start : start + most])

    def factor(self, weight: Floats, fronts: Ints | None = None) -> None:
        for stack in self._stacks if fronts is None else self._stacks_of(fronts):
            w = np.zeros((self._scenarios, len(stack.nodes), stack.size, stack.size))
            np.add.at(w, (..., *stack.arc_cells), weight[:, stack.arcs])  # type: ignore[arg-type]
            np.add.at(w, (..., *stack.below_cells), self._complements[:, stack.below])  # type: ignore[arg-type]
            own, x = stack.own, np.zeros_like(w[..., : stack.own, :])
            for k in range(own):
                self._check()
                row = w[..., k : k + 1, k + 1 :]
                row += x[..., None, :k, k] @ w[..., :k, k + 1 :]
                pivot = row.sum(-1)
                x[..., k : k + 1, k] = 1 / np.where(pivot > 0, pivot, np.inf)
                x[..., k : k + 1, k + 1 :] = row * x[..., k, k, None, None]
            rest = w[..., own:, own:] + x[..., own:].mT @ w[..., :own, own:]
            self._rows[:, stack.rows] = x[..., stack.is_in_rows]
            self._complements[:, stack.complements] = rest[
                ..., ~np.tri(stack.size - own, dtype=bool)
            ]

    def solve(self, vector: Floats) -> None:
        """Among a front's own nodes a sweep is a product with (1 − X)⁻¹, which is not negative."""
        downwards = []
        for stack in self._stacks:
            self._check()
            x = np.zeros((self._scenarios, len(stack.nodes), stack.own, stack.size))
            x[..., stack.is_in_rows] = self._rows[:, stack.rows]
            inverse = np.linalg.inv(np.eye(stack.own) - np.triu(x[..., : stack.own], 1))
            r, outer = inverse.mT @ vector[:, stack.nodes, None], x[..., stack.own :]
            np.add.at(vector, (..., stack.boundary, None), outer.mT @ r)  # type: ignore[arg-type]
            downwards.append((stack, inverse, outer, x.diagonal(0, 2, 3)[..., None] * r))
        for stack, inverse, outer, r in reversed(downwards):
            vector[:, stack.nodes, None] = inverse @ (r + outer @ vector[:, stack.boundary, None])

    def blocks(self) -> tuple[Floats, Floats]:
        return self._rows, self._complements
