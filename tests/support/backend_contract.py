"""What every backend must do. Subclass `BackendContract` and supply a `backend` fixture."""

from decimal import Decimal, localcontext

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support.iterate_contract import IterateContract
from tests.support.plans import SHAPES, grid, incidence, paths_above, plan_of, scattered


def precise_solve(tree, weight, right):
    """Dense Gaussian elimination in 120 digits, grounded at each zero pivot."""
    with localcontext(prec=120):
        size = tree.node.size
        system = np.full((size, size + 1), Decimal(0))
        system[:, size] = [Decimal(value) for value in right]
        for a, b, w in zip(tree.tail, tree.head, map(Decimal, weight), strict=True):
            system[[a, b, a, b], [a, b, b, a]] += [w, w, -w, -w]
        live = []
        for k in range(size):
            if system[k, k] > Decimal("1e-60"):
                live.append(k)
                below = k + 1 + np.flatnonzero(system[k + 1 :, k])
                system[below] -= np.outer(system[below, k] / system[k, k], system[k])
        answer = np.full(size, Decimal(0))
        for k in reversed(live):
            answer[k] = (system[k, size] - system[k, :size] @ answer) / system[k, k]
    return answer.astype(float)


def solved(laplacian, right):
    vector = right.copy()
    laplacian.solve(vector)
    return vector


class BackendContract(IterateContract):
    @pytest.mark.parametrize("shape", SHAPES)
    def test_solves_each_scenario(self, backend, shape):
        plan, random = plan_of(*SHAPES[shape]), np.random.default_rng(1)
        matrix = incidence(plan.tree)
        weight = random.uniform(0.1, 10, (2, len(matrix)))
        right = random.normal(size=weight.shape) @ matrix
        laplacian = backend.laplacian(plan, 2)
        first = right.copy()
        laplacian.factor_and_solve(weight, first)
        for answer in first, solved(laplacian, right):
            assert_allclose(weight * (answer @ matrix.T) @ matrix, right, atol=1e-9)

    @pytest.mark.parametrize("graph", [grid(5, 16), grid(1, 60), scattered(70, 130)])
    def test_weights_across_24_orders_of_magnitude(self, backend, graph):
        plan, random = plan_of(*graph), np.random.default_rng(2)
        weight = 10 ** random.uniform(-12, 12, (1, plan.tree.arc.size))
        # With one sign nothing cancels, so every entry must be right to almost all its digits.
        right = random.uniform(0, 1, (1, plan.tree.node.size))
        laplacian = backend.laplacian(plan)
        laplacian.factor(weight)
        expected = precise_solve(plan.tree, weight[0], right[0])
        assert_allclose(solved(laplacian, right)[0], expected, rtol=1e-11)

    @pytest.mark.parametrize("shape", ["strip", "sparse", "hubs"])
    def test_reweight_refactors_only_the_paths_above(self, backend, shape):
        plan, random = plan_of(*SHAPES[shape]), np.random.default_rng(3)
        weight = random.uniform(0.1, 10, (2, plan.tree.arc.size))
        laplacian, fresh = (backend.laplacian(plan, 2, dynamic=True) for _ in range(2))
        laplacian.factor(weight)
        for _ in range(3):
            changed = random.integers(0, weight.shape[1], 2)
            weight[:, changed] *= 7
            fronts = paths_above(plan, changed)
            assert fronts.size <= 2 * (plan.tree.level[-1] + 1)
            # Reading an arc of any other front would spoil the result.
            owned = np.diff(plan.tree.arc_start[plan.tree.node_start])
            is_read = np.repeat(np.isin(np.arange(plan.tree.fronts), fronts), owned)
            laplacian.factor(np.where(is_read, weight, np.nan), fronts)
        fresh.factor(weight)
        for kept, expected in zip(laplacian.blocks(), fresh.blocks(), strict=True):
            assert_allclose(kept, expected, rtol=1e-12, equal_nan=False)

    def test_complements_are_those_of_the_regions(self, backend):
        plan = plan_of(*SHAPES["square"])
        tree, matrix = plan.tree, incidence(plan.tree)
        weight = np.random.default_rng(4).uniform(0.1, 10, (1, tree.arc.size))
        laplacian = backend.laplacian(plan, dynamic=True)
        laplacian.factor(weight)
        complements = laplacian.blocks()[1][0]
        lowest = tree.node_start[:-1].copy()
        for front in range(tree.fronts - 1):
            lowest[tree.parent[front]] = min(lowest[tree.parent[front]], lowest[front])
            inner = np.arange(lowest[front], tree.node_start[front + 1])
            outer = tree.boundary[tree.boundary_start[front] : tree.boundary_start[front + 1]]
            arcs = slice(tree.arc_start[inner[0]], tree.arc_start[inner[-1] + 1])
            region = matrix[arcs].T * weight[0, arcs] @ matrix[arcs]
            across = region[np.ix_(inner, outer)]
            expected = across.T @ np.linalg.solve(region[np.ix_(inner, inner)], across)
            kept = complements[plan.complement_start[front] : plan.complement_start[front + 1]]
            assert_allclose(kept, expected[np.triu_indices(outer.size, 1)], atol=1e-12)
