"""The readable reference backend, in plain NumPy. Only its sampled factors are the CPU's.

These are the predictor-corrector's equations for each arc, in the symbols of `protocol.Point`.
Newton's step towards fz = τ_z and gv = τ_v, with a proximal term ρ on the flow, is

    w = 1 / (z/f + v/g + ρ + h)      q = s − τ_z/f + τ_v/g
    BᵀWB dy = b − Bᵀ(f − wq)         df = w (B dy − q)
    dz = (τ_z − z df)/f − z          dv = (τ_v + v df)/g − v

The curvature h is zero if costs are linear. The predictor has τ = 0, and the corrector has
`_centring_term`. A step may be longer than the bounds allow: each of f, g, z and v then stops at
its `_least` value, and the next step mends the residual that this leaves. If f has grown by e and y
by d·dy, then s grows by he − d·B dy. backends/formulas.h repeats these for the compiled backends.
"""

from collections.abc import Iterator

import numpy as np

from gpuflow.backends.cpu_backend import CpuBackend
from gpuflow.backends.protocol import Laplacian, Point
from gpuflow.core.arrays import Floats, Ints
from gpuflow.core.workers import Check
from gpuflow.separator_tree.plan import Plan

_STACK_ENTRIES = 2**22
_LEAST_PRODUCT = 0.5
"""A step shrinks no factor of fz or gv past the point where that is this share of its target."""
_LEAST_SHARE = 0.01
"""A step leaves at least this share of each factor."""


class NumpyIterate:
    def __init__(self, plan: Plan, point: Point) -> None:
        self._tail, self._head, self._point = plan.tree.tail, plan.tree.head, point
        linear = np.zeros((len(point.flow), 1))
        self._curvature = linear if point.curvature is None else point.curvature
        self.weight = np.zeros_like(point.flow)
        self.vector = np.zeros_like(point.supply)

    def prepare_predictor(self, proximal: Floats, least_weight: Floats) -> Floats:
        f, g, z, v = self._point[:4]
        self._w = 1 / (z / f + v / g + proximal[:, None] + self._curvature)
        np.maximum(self._w, least_weight[:, None], out=self.weight)
        self._aim(0.0, 0.0)
        return (f * z + g * v).sum(1)

    def predict(self) -> Floats:
        step = self._step()
        self._predicted = step[0]
        return self._shrinkage(*step)

    def prepare_corrector(self, target: Floats) -> None:
        f, g, z, v = self._point[:4]
        df, self._target = self._predicted, target[:, None]
        self._aim(_centring_term(f, z, df, self._target), _centring_term(g, v, -df, self._target))

    def correct(self) -> Floats:
        return self._shrinkage(*self._step())

    def move(self, primal: Floats, dual: Floats) -> None:
        # Scenarios that stand still are left out, as their directions may not be finite.
        rows = (primal > 0) | (dual > 0)
        f, g, z, v, s, y = (array[rows] for array in self._point[:6])
        df, dz, dv = (array[rows] for array in self._step())
        primal, dual, mu = primal[rows, None], dual[rows, None], self._target[rows]
        new_z, new_v = z + dual * dz, v + dual * dv
        least_f, least_g = _least(f, z, new_z, mu), _least(g, v, new_v, mu)
        moved = np.clip(primal * df, least_f - f, g - least_g)
        new_f, new_g = f + moved, g - moved
        new_z = np.maximum(new_z, _least(z, f, new_f, mu))
        new_v = np.maximum(new_v, _least(v, g, new_g, mu))
        s += self._curvature[rows] * moved - dual * self._drop()[rows]
        y += dual * self.vector[rows]
        for array, new in zip(self._point[:6], (new_f, new_g, new_z, new_v, s, y), strict=True):
            array[rows] = new

    def read(self) -> tuple[Floats, Floats, Floats]:
        return self._point.flow, self._point.potential, self.weight

    def _drop(self) -> Floats:
        return self.vector[:, self._tail] - self.vector[:, self._head]

    def _aim(self, centring_z: Floats | float, centring_v: Floats | float) -> None:
        """Set the right-hand side for these centring terms."""
        self._centring = centring_z, centring_v
        self._q = self._point.reduced_cost - centring_z + centring_v
        through = self._point.flow - self._w * self._q
        self.vector[:] = self._point.supply
        np.subtract.at(self.vector, (slice(None), self._tail), through)  # type: ignore[arg-type]
        np.add.at(self.vector, (slice(None), self._head), through)  # type: ignore[arg-type]

    def _step(self) -> tuple[Floats, Floats, Floats]:
        """df, dz and dv, once `vector` is dy."""
        f, g, z, v = self._point[:4]
        df = self._w * (self._drop() - self._q)
        return df, self._centring[0] - z * (1 + df / f), self._centring[1] - v * (1 - df / g)

    def _shrinkage(self, df: Floats, dz: Floats, dv: Floats) -> Floats:
        f, g, z, v = self._point[:4]
        return np.max([np.maximum(-df / f, df / g), np.maximum(-dz / z, -dv / v)], 2, initial=0)


def _centring_term(f: Floats, z: Floats, df: Floats, mu: Floats) -> Floats:
    """The corrector's τ_z/f, from the predictor's df. For τ_v/g, give g, v and −df.

    Mehrotra's target is μ − df·dz. Where the predictor multiplies f or z by some k > 1, that would
    ask for k times too much of the other, so here df·dz is divided by k.
    """
    growth = np.maximum(df / f, -1 - df / f)  # The larger of df/f and dz/z.
    return mu / f + z * growth * (1 + np.minimum(growth, 0))


def _least(value: Floats, partner: Floats, new_partner: Floats, mu: Floats) -> Floats:
    """How far one factor of a product may fall in a step whose target is μ."""
    centred = _LEAST_PRODUCT * mu / np.maximum(partner, new_partner)
    return np.clip(centred, _LEAST_SHARE * value, value)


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
        self.nodes = places(tree.node_start)
        self.boundary = tree.boundary[places(tree.boundary_start)]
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
    """Factors the fronts of one level and shape together, as a stack of dense blocks."""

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
            self._complements[:, stack.complements] = rest[..., ~np.tri(rest.shape[-1], dtype=bool)]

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


class NumpyBackend(CpuBackend):
    name = "numpy"

    def laplacian(self, plan: Plan, scenarios: int = 1, dynamic: bool = False) -> Laplacian:
        if plan.is_sampled:
            return super().laplacian(plan, scenarios)
        return NumpyLaplacian(plan, scenarios, self._check)

    def iterate(self, plan: Plan, point: Point) -> NumpyIterate:
        return NumpyIterate(plan, point)
