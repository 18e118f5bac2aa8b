"""What every backend's per-arc steps must do."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gpuflow.backends.protocol import Point
from tests.support.plans import incidence, plan_of, scattered


def newton_step(matrix, point, proximal, floor_target, ceiling_target):
    """The step from the unreduced linear system: df, dy, dz, dv."""
    f, g, z, v, s, _, b, h = point
    (arcs, nodes), diag = matrix.shape, np.diag
    one, none, side = np.eye(arcs), np.zeros((arcs, arcs)), np.zeros((arcs, nodes))
    system = np.block(
        [
            [matrix.T, np.zeros((nodes, nodes)), side.T, side.T],
            [-diag(proximal + h), matrix, one, -one],
            [diag(z), side, diag(f), none],
            [-diag(v), side, none, diag(g)],
        ]
    )
    right = np.r_[b - matrix.T @ f, s - z + v, floor_target - f * z, ceiling_target - g * v]
    step = np.linalg.lstsq(system, right)[0]
    return np.split(step, np.cumsum([arcs, nodes, arcs]))


class IterateContract:
    @pytest.mark.parametrize("is_convex", [False, True])
    def test_steps_are_newton_steps(self, backend, is_convex):
        plan, random = plan_of(*scattered(20, 47)), np.random.default_rng(5)
        matrix = incidence(plan.tree)
        by_arc = random.uniform(0.5, 2, (7, 2, len(matrix)))
        point = Point(*by_arc[:5], np.zeros((2, 20)), by_arc[5] @ matrix, by_arc[6] * is_convex)
        iterate = backend.iterate(plan, Point(*map(np.copy, point[: 7 + is_convex])))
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
                f, g, z, v, s, y, _, h = own = Point(*(array[k] for array in point))
                assert_allclose([flow[k], weight[k]], [f, 1 / (z / f + v / g + proximal[k] + h)])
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
                s += primal[k] * h * df - dual[k] * matrix @ dy
                y += dual[k] * dy
