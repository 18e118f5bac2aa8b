"""What every backend must do. Subclass `BackendContract` and supply a `backend` fixture."""

from decimal import Decimal, localcontext

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gpuflow.backends.protocol import Point
from tests.support.plans import SHAPES, grid, plan_of, scattered


def incidence(tree):
    matrix = np.zeros((tree.arc.size, tree.node.size))
    matrix[np.arange(tree.arc.size), tree.tail] = 1
    matrix[np.arange(tree.arc.size), tree.head] = -1
    return matrix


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


def solved(backend, laplacian, right):
    vector = backend.upload(right)
    laplacian.solve(vector)
    return backend.download(vector)


def newton_step(matrix, point, proximal, floor_target, ceiling_target):
    """The step from the unreduced linear system: df, dy, dz, dv."""
    f, g, z, v, s, _, b = point
    (arcs, nodes), diag = matrix.shape, np.diag
    one, none, side = np.eye(arcs), np.zeros((arcs, arcs)), np.zeros((arcs, nodes))
    system = np.block(
        [
            [matrix.T, np.zeros((nodes, nodes)), side.T, side.T],
            [-proximal * one, matrix, one, -one],
            [diag(z), side, diag(f), none],
            [-diag(v), side, none, diag(g)],
        ]
    )
    right = np.r_[b - matrix.T @ f, s - z + v, floor_target - f * z, ceiling_target - g * v]
    step = np.linalg.lstsq(system, right)[0]
    return np.split(step, np.cumsum([arcs, nodes, arcs]))


class BackendContract:
    @pytest.mark.parametrize("shape", SHAPES)
    def test_solves_each_scenario(self, backend, shape):
        plan, random = plan_of(*SHAPES[shape]), np.random.default_rng(1)
        matrix = incidence(plan.tree)
        weight = random.uniform(0.1, 10, (2, len(matrix)))
        right = random.normal(size=weight.shape) @ matrix
        laplacian = backend.laplacian(plan, 2)
        first = backend.upload(right)
        laplacian.factor_and_solve(backend.upload(weight), first)
        for answer in backend.download(first), solved(backend, laplacian, right):
            assert_allclose(weight * (answer @ matrix.T) @ matrix, right, atol=1e-9)

    @pytest.mark.parametrize("graph", [grid(5, 16), grid(1, 60), scattered(70, 130)])
    def test_weights_across_24_orders_of_magnitude(self, backend, graph):
        plan, random = plan_of(*graph), np.random.default_rng(2)
        weight = 10 ** random.uniform(-12, 12, (1, plan.tree.arc.size))
        # With one sign nothing cancels, so every entry must be right to almost all its digits.
        right = random.uniform(0, 1, (1, plan.tree.node.size))
        laplacian = backend.laplacian(plan)
        laplacian.factor(backend.upload(weight))
        expected = precise_solve(plan.tree, weight[0], right[0])
        assert_allclose(solved(backend, laplacian, right)[0], expected, rtol=1e-11)

    @pytest.mark.parametrize("shape", ["strip", "sparse", "hubs"])
    def test_reweight_refactors_only_the_paths_above(self, backend, shape):
        plan, random = plan_of(*SHAPES[shape]), np.random.default_rng(3)
        weight = random.uniform(0.1, 10, (2, plan.tree.arc.size))
        laplacian, fresh = (backend.laplacian(plan, 2, dynamic=True) for _ in range(2))
        laplacian.factor(backend.upload(weight))
        for _ in range(3):
            changed = random.integers(0, weight.shape[1], 2)
            weight[:, changed] *= 7
            fronts = plan.paths_above(changed)
            assert fronts.size <= 2 * len(plan.levels)
            # Reading an arc of any other front would spoil the result.
            owned = np.diff(plan.tree.arc_start[plan.tree.node_start])
            is_read = np.repeat(np.isin(np.arange(plan.tree.fronts), fronts), owned)
            laplacian.factor(backend.upload(np.where(is_read, weight, np.nan)), fronts)
        fresh.factor(backend.upload(weight))
        for kept, expected in zip(laplacian.blocks(), fresh.blocks(), strict=True):
            assert_allclose(kept, expected, rtol=1e-12, equal_nan=False)

    def test_complements_are_those_of_the_regions(self, backend):
        plan = plan_of(*SHAPES["square"])
        tree, matrix = plan.tree, incidence(plan.tree)
        weight = np.random.default_rng(4).uniform(0.1, 10, (1, tree.arc.size))
        laplacian = backend.laplacian(plan, dynamic=True)
        laplacian.factor(backend.upload(weight))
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

    def test_steps_are_newton_steps(self, backend):
        plan, random = plan_of(*scattered(20, 47)), np.random.default_rng(5)
        matrix = incidence(plan.tree)
        by_arc = random.uniform(0.5, 2, (6, 2, len(matrix)))
        point = Point(*by_arc[:5], np.zeros((2, 20)), by_arc[5] @ matrix)
        iterate = backend.iterate(plan, Point(*map(np.copy, point)))
        laplacian = backend.laplacian(plan, 2)
        proximal, target = np.array([1e-3, 0.1]), np.array([0.3, 0.7])
        primal, dual = np.array([0.02, 0.01]), np.array([0.03, 0.04])
        for _ in range(2):
            gap = iterate.prepare_predictor(proximal)
            flow, potential, weight = map(np.copy, iterate.read())
            laplacian.factor(iterate.weight)
            laplacian.solve(iterate.vector)
            predicted = iterate.predict()
            iterate.prepare_corrector(target)
            laplacian.solve(iterate.vector)
            corrected = iterate.correct()
            iterate.move(primal, dual)
            for k in range(2):
                f, g, z, v, s, y, _ = own = Point(*(array[k] for array in point))
                assert_allclose([flow[k], weight[k]], [f, 1 / (z / f + v / g + proximal[k])])
                assert_allclose(matrix @ potential[k], matrix @ y, atol=1e-10)
                assert_allclose(gap[k], f @ z + g @ v)
                df, _, dz, dv = newton_step(matrix, own, proximal[k], 0, 0)
                terms = df @ (z - v), f @ dz + g @ dv, df @ (dz - dv)
                shrinkage = np.max([-df / f, df / g]), np.max([-dz / z, -dv / v])
                assert_allclose(predicted[:, k], [*shrinkage, *terms])
                targets = target[k] - df * dz, target[k] + df * dv
                df, dy, dz, dv = newton_step(matrix, own, proximal[k], *targets)
                shrinkage = np.max([-df / f, df / g]), np.max([-dz / z, -dv / v])
                assert_allclose(corrected[:, k], shrinkage)
                f += primal[k] * df
                g -= primal[k] * df
                z += dual[k] * dz
                v += dual[k] * dv
                s -= dual[k] * matrix @ dy
                y += dual[k] * dy
