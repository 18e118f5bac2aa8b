"""What a backend that samples must do. Subclass `SamplingContract`, with a `backend` fixture."""

import numpy as np
import pytest

from gpuflow.backends import cpu_backend
from tests.support.backend_contract import precise_solve, solved
from tests.support.plans import SHAPES, grid, incidence, sampled_plan_of, scattered


def energy_error(tree, weight, answer, expected):
    """The error relative to the solution, in the Laplacian's norm."""
    drop, expected_drop = (y[tree.tail] - y[tree.head] for y in (answer, expected))
    return np.sqrt(weight @ (drop - expected_drop) ** 2 / max(weight @ expected_drop**2, 1e-300))


def planted(plan, weight, random):
    """Potentials, and the right-hand sides that they solve."""
    matrix = incidence(plan.tree)
    potential = random.normal(size=(len(weight), plan.tree.node.size))
    return potential, weight * (potential @ matrix.T) @ matrix


class SamplingContract:
    @pytest.mark.parametrize("shape", SHAPES)
    def test_sampling_solves_each_scenario_at_each_step(self, backend, shape, monkeypatch):
        monkeypatch.setattr(cpu_backend, "TOLERANCE", 1e-7)
        plan, random = sampled_plan_of(*SHAPES[shape]), np.random.default_rng(1)
        laplacian = backend.laplacian(plan, 2)
        for _ in range(2):
            weight = random.uniform(0.1, 10, (2, plan.tree.arc.size))
            weight *= random.random(weight.shape) > 0.05
            laplacian.factor(weight)
            for expected, right in (planted(plan, weight, random) for _ in range(2)):
                rows = zip(weight, solved(laplacian, right), expected, strict=True)
                assert max(energy_error(plan.tree, *row) for row in rows) < 1e-6

    @pytest.mark.parametrize("graph", [grid(5, 16), grid(1, 60), scattered(70, 200)])
    def test_sampling_across_18_orders_of_magnitude(self, backend, graph):
        plan, random = sampled_plan_of(*graph), np.random.default_rng(2)
        laplacian, tree = backend.laplacian(plan), plan.tree
        for _ in range(3):  # Unrelated weights, so that the last factor misleads.
            weight = 10 ** random.uniform(-9, 9, (1, tree.arc.size))
            right = random.normal(size=weight.shape) * np.sqrt(weight) @ incidence(tree)
            laplacian.factor(weight)
            answer = solved(laplacian, right)[0]
            expected = precise_solve(tree, weight[0], right[0])
            error = energy_error(tree, weight[0], answer, expected)
            assert error < 3 * cpu_backend.TOLERANCE

    @pytest.mark.parametrize("graph", [grid(40, 40), scattered(1000, 6000)])
    def test_the_sampled_factor_is_sparse_and_needs_few_iterations(self, backend, graph):
        plan, random = sampled_plan_of(*graph), np.random.default_rng(3)
        laplacian, weight = backend.laplacian(plan), np.ones((1, plan.tree.arc.size))
        for _ in range(4):
            weight *= random.lognormal(0, 1, weight.shape)
            laplacian.factor(weight)
            solved(laplacian, planted(plan, weight, random)[1])
        effort = backend.effort
        assert (effort.factors, effort.solves, effort.stalls) == (4, 4, 0)
        assert 4 <= effort.iterations <= 4 * 8 and effort.entries <= 4 * 5 * weight.size

    def test_a_solve_starts_from_the_last_solution(self, backend):
        plan, random = sampled_plan_of(*grid(30, 30)), np.random.default_rng(4)
        laplacian, weight = backend.laplacian(plan), np.ones((1, plan.tree.arc.size))
        right = planted(plan, weight, random)[1]
        laplacian.factor(weight)
        first, iterations = solved(laplacian, right), backend.effort.iterations
        np.testing.assert_allclose(solved(laplacian, -3 * right), -3 * first)
        assert backend.effort.iterations == iterations > 1

    def test_one_huge_direction_does_not_excuse_errors_elsewhere(self, backend):
        plan, random = sampled_plan_of(*grid(30, 30)), np.random.default_rng(7)
        laplacian, weight = backend.laplacian(plan), np.ones((1, plan.tree.arc.size))
        expected = random.normal(size=(1, plan.tree.node.size))
        expected[0, 0] = 1e5
        laplacian.set_scale(np.ones(1))
        laplacian.factor(weight)
        matrix = incidence(plan.tree)
        error = matrix @ (solved(laplacian, expected @ matrix.T @ matrix) - expected)[0]
        assert error.std() < 0.1

    def test_a_stall_brings_a_denser_factor(self, backend, monkeypatch):
        monkeypatch.setattr(cpu_backend, "TOLERANCE", 1e-5)
        monkeypatch.setattr(cpu_backend, "PATIENCE", 5)
        plan, random = sampled_plan_of(*grid(30, 30)), np.random.default_rng(5)
        laplacian, weight = backend.laplacian(plan), np.ones((1, plan.tree.arc.size))
        expected, right = planted(plan, weight, random)
        laplacian.factor(weight)
        first_entries, answer = backend.effort.entries, solved(laplacian, right)
        effort = backend.effort
        assert effort.stalls >= 1 and effort.entries > effort.factors * first_entries
        assert energy_error(plan.tree, weight[0], answer[0], expected[0]) < 1e-4

    @pytest.mark.parametrize("bad", [np.nan, np.inf, 0.0, 1e-320, 1e308])
    def test_sampling_survives_the_weights_of_a_diverging_run(self, backend, bad):
        plan, random = sampled_plan_of(*SHAPES["sparse"]), np.random.default_rng(6)
        laplacian, weight = backend.laplacian(plan), np.ones((1, plan.tree.arc.size))
        expected, right = planted(plan, weight, random)
        with np.errstate(all="ignore"):
            for part in 0.3, 1, 0:
                spoilt = np.where(random.random(weight.shape) < part, bad, weight)
                laplacian.factor(spoilt)
                answer = solved(laplacian, right)
        assert energy_error(plan.tree, weight[0], answer[0], expected[0]) < 0.1
