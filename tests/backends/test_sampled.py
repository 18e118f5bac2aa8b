from contextlib import closing

import numpy as np
import pytest
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import spsolve

from gpuflow.backends import cpu_backend
from gpuflow.backends.cpu_backend import CpuBackend
from gpuflow.backends.numpy_backend import NumpyBackend
from tests.support.backend_contract import solved
from tests.support.plans import grid, incidence, sampled_plan_of, scattered
from tests.support.sampling_contract import SamplingContract, energy_error, planted


class TestNumpy(SamplingContract):
    @pytest.fixture
    def backend(self):
        return NumpyBackend()


class TestCpu(SamplingContract):
    @pytest.fixture(params=["one thread to a scenario", "shared fronts"])
    def backend(self, request, monkeypatch, instruction_set):
        if request.param == "shared fronts":
            monkeypatch.setattr(cpu_backend, "_GRAIN", 1)
        with closing(CpuBackend(3)) as backend:
            yield backend


def answer_on_a_grid(threads):
    plan, random = sampled_plan_of(*grid(40, 40)), np.random.default_rng(0)
    weight = random.lognormal(0, 1, (1, plan.tree.arc.size))
    with closing(CpuBackend(threads)) as backend:
        factors = backend.laplacian(plan)
        factors.factor(weight)
        factors.factor(weight)
        return solved(factors, planted(plan, weight, random)[1])


def test_the_threads_do_not_change_one_bit(monkeypatch):
    monkeypatch.setattr(cpu_backend, "_GRAIN", 1)
    assert (answer_on_a_grid(1) == answer_on_a_grid(3)).all()


@pytest.mark.parametrize(("graph", "suits"), [(scattered(500, 4000), True), (grid(40, 40), False)])
def test_a_forest_preconditions_only_where_it_suits(graph, suits, instruction_set):
    plan, random = sampled_plan_of(*graph, regions=1), np.random.default_rng(0)
    backend, tree = CpuBackend(), plan.tree
    factors, matrix = backend.laplacian(plan), csr_array(incidence(tree)[:, :-1])
    for spread in 1, 3, 6:
        weight = random.lognormal(0, spread, (1, tree.arc.size))
        right = random.normal(size=(1, tree.node.size))
        right -= right.mean()
        factors.factor(weight)
        expected = np.r_[spsolve(matrix.T @ diags_array(weight[0]) @ matrix, right[0, :-1]), 0]
        assert energy_error(tree, weight[0], solved(factors, right)[0], expected) < 0.1
    assert (backend.effort.entries < 3 * tree.node.size) == suits
    assert backend.effort.stalls == 0
