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


def shrinkage(point, df, dz, dv):
    f, g, z, v = point[:4]
    return np.max([-df / f, df / g]), np.max([-dz / z, -dv / v])


def corrector_target(mu, f, df, z, dz):
    return mu - df * dz / np.max([1 + df / f, 1 + dz / z, np.ones(f.size)], 0)


def least(value, partner, new_partner, mu):
    return np.clip(mu / 2 / np.maximum(partner, new_partner), value / 100, value)


def move(matrix, point, step, primal, dual, mu):
    """Returns how many flows and how many prices stopped short."""
    (f, g, z, v, s, y, _, h), (df, dy, dz, dv) = point, step
    new_z, new_v = z + dual * dz, v + dual * dv
    moved = np.clip(primal * df, least(f, z, new_z, mu) - f, g - least(g, v, new_v, mu))
    z[:] = np.maximum(new_z, least(z, f, f + moved, mu))
    v[:] = np.maximum(new_v, least(v, g, g - moved, mu))
    f += moved
    g -= moved
    s += h * moved - dual * matrix @ dy
    y += dual * dy
    return np.sum([moved > primal * df, moved < primal * df, z > new_z, v > new_v], 1)


class IterateContract:
    @pytest.mark.parametrize("is_convex", [False, True])
    def test_steps_are_newton_steps(self, backend, is_convex):
        plan, random = plan_of(*scattered(20, 47)), np.random.default_rng(5)
        matrix = incidence(plan.tree)
        by_arc = random.uniform(0.5, 2, (7, 2, len(matrix)))
        point = Point(*by_arc[:5], np.zeros((2, 20)), by_arc[5] @ matrix, by_arc[6] * is_convex)
        iterate = backend.iterate(plan, Point(*map(np.copy, point[: 7 + is_convex])))
        laplacian = backend.laplacian(plan, 2)
        proximal, target = np.array([1e-3, 0.1]), np.array([0.3, 0.02])
        primal, dual, stopped = np.array([0.2, 1]), np.array([0.3, 1]), 0
        for asks_for_shrinkage in True, False, True:
            gap = iterate.prepare_predictor(proximal, np.zeros(2))
            flow, potential, weight = map(np.copy, iterate.read())
            laplacian.factor(iterate.weight)
            laplacian.solve(iterate.vector)
            predicted = iterate.predict()
            iterate.prepare_corrector(target)
            laplacian.solve(iterate.vector)
            corrected = iterate.correct() if asks_for_shrinkage else None
            iterate.move(primal, dual)
            for k in range(2):
                f, g, z, v, _, y, _, h = own = Point(*(array[k] for array in point))
                assert_allclose([flow[k], weight[k]], [f, 1 / (z / f + v / g + proximal[k] + h)])
                assert_allclose(matrix @ potential[k], matrix @ y, atol=1e-8)
                assert_allclose(gap[k], f @ z + g @ v)
                df, _, dz, dv = newton_step(matrix, own, proximal[k], 0, 0)
                assert_allclose(predicted[:, k], shrinkage(own, df, dz, dv))
                floor_target = corrector_target(target[k], f, df, z, dz)
                ceiling_target = corrector_target(target[k], g, -df, v, dv)
                step = newton_step(matrix, own, proximal[k], floor_target, ceiling_target)
                if asks_for_shrinkage:
                    assert_allclose(corrected[:, k], shrinkage(own, step[0], *step[2:]))
                stopped += move(matrix, own, step, primal[k], dual[k], target[k])
        assert stopped[2:].all() and (is_convex or stopped.all())

    def test_only_the_laplacian_sees_the_least_weight(self, backend):
        plan, random = plan_of(*scattered(20, 47)), np.random.default_rng(6)
        matrix = incidence(plan.tree)
        f, g, z, v, s = by_arc = random.uniform(0.5, 2, (5, 1, len(matrix)))
        iterate = backend.iterate(plan, Point(*by_arc.copy(), *np.zeros((2, 1, 20))))
        iterate.prepare_predictor(np.zeros(1), np.array([0.5]))
        w = 1 / (z / f + v / g)
        assert_allclose(iterate.read()[2], np.maximum(w, 0.5))
        laplacian = backend.laplacian(plan, 1)
        laplacian.factor(iterate.weight)
        laplacian.solve(iterate.vector)
        system = matrix.T @ (np.maximum(w, 0.5).T * matrix)
        df = w * (matrix @ np.linalg.lstsq(system, ((w * s - f) @ matrix)[0])[0] - s)
        assert_allclose(iterate.predict()[0], np.max([-df / f, df / g]))
