"""The backend's arithmetic, on the emulator and on a real device."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gpuflow.backends.cupy_backend import batches, iterate
from gpuflow.backends.numpy_backend import NumpyBackend
from tests.support.backend_contract import BackendContract
from tests.support.gpu.steps import one_step, random_point, two_cliques
from tests.support.plans import SHAPES, plan_of, scattered


class TestCupy(BackendContract):
    @pytest.fixture(autouse=True, params=["by size", "all large"])
    def size_classes(self, request, monkeypatch):
        monkeypatch.setattr(batches, "FEWEST_FRONTS", 0)
        if request.param == "all large":
            monkeypatch.setattr(batches, "SMALL_CLASSES", ())


def assert_steps_match_numpy(backend, plan, scenarios):
    results = (one_step(b, plan, random_point(plan, scenarios)) for b in (backend, NumpyBackend()))
    for found, expected in zip(*results, strict=True):
        assert_allclose(found, expected, rtol=1e-8, atol=1e-10, equal_nan=False)


@pytest.mark.parametrize(
    ("own", "boundary"),
    [(20, 12), (21, 12), (33, 31), (64, 44), (65, 44), (32, 97), (1, 128), (96, 70)],
)
def test_fronts_at_the_edges_of_classes_panels_and_tiles(backend, own, boundary):
    plan = two_cliques(own, boundary)
    assert plan.width == own + boundary
    assert_steps_match_numpy(backend, plan, 1)


@pytest.mark.parametrize("shape", ["one node", "no arcs", "forest", "hubs"])
def test_steps_on_odd_graphs(backend, shape):
    assert_steps_match_numpy(backend, plan_of(*SHAPES[shape]), 3)


def test_more_arcs_than_the_grid_has_threads(backend, monkeypatch):
    monkeypatch.setattr(iterate, "MOST_BLOCKS", 2)
    assert_steps_match_numpy(backend, plan_of(*scattered(12, 3000)), 2)


def test_a_scenario_has_the_same_bits_alone_and_in_a_batch(backend):
    plan = plan_of(*SHAPES["sparse"])
    point = random_point(plan, 3, is_convex=True)
    alone = one_step(backend, plan, point._make(array[2:] for array in point))
    for found, expected in zip(one_step(backend, plan, point), alone, strict=True):
        assert_array_equal(found[2:], expected)


def test_a_breakdown_shows_and_stays_in_its_scenario(backend):
    plan = plan_of(*SHAPES["strip"])
    point = random_point(plan, 2)
    point.reduced_cost[0, 5] = np.nan
    _, predicted, corrected, *_ = one_step(backend, plan, point)
    for results in predicted, corrected:
        assert np.isnan(results[0]).all() and np.isfinite(results[1]).all()


def test_refactoring_no_front_changes_nothing(backend):
    plan = plan_of(*SHAPES["strip"])
    factors = backend.laplacian(plan, dynamic=True)
    factors.factor(backend.upload(np.ones((1, plan.tree.arc.size))))
    before = factors.blocks()[0]
    factors.factor(backend.upload(np.zeros((1, plan.tree.arc.size))), np.zeros(0, np.int32))
    assert_array_equal(factors.blocks()[0], before)
