"""The backend's arithmetic, on the emulator and on a real device."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gpuflow.backends.cupy_backend import CupyBackend, iterate, laplacian
from gpuflow.backends.cupy_backend.device import Device
from gpuflow.backends.numpy_backend import NumpyBackend
from tests.support.backend_contract import BackendContract
from tests.support.gpu.steps import one_step, random_point, two_cliques
from tests.support.plans import SHAPES, plan_of, scattered


class TestCupy(BackendContract):
    @pytest.fixture(autouse=True, params=["by size", "all large"])
    def size_classes(self, request, monkeypatch):
        monkeypatch.setattr(laplacian, "FEWEST_FRONTS", 0)
        if request.param == "all large":
            monkeypatch.setattr(laplacian, "SMALL_CLASSES", ())


def assert_steps_match_numpy(backend, plan, scenarios, is_convex=False):
    point = random_point(plan, scenarios, is_convex)
    results = (one_step(b, plan, point) for b in (backend, NumpyBackend()))
    for found, expected in zip(*results, strict=True):
        assert_allclose(found, expected, rtol=1e-8, atol=1e-10, equal_nan=False)


@pytest.mark.parametrize("columns", [limit for limit, _ in laplacian.SMALL_CLASSES])
@pytest.mark.parametrize("beyond", [0, 1])
def test_fronts_at_the_edges_of_size_classes(backend, columns, beyond):
    plan = two_cliques(columns // 2 + beyond, columns // 2, other_own=3)
    assert plan.width == columns + beyond
    assert_steps_match_numpy(backend, plan, 1, is_convex=bool(beyond))


@pytest.mark.parametrize(
    ("own", "boundary", "other_own"), [(32, 97, 33), (1, 128, 1), (129, 2, 128), (257, 33, 80)]
)
def test_fronts_at_the_edges_of_panels_tiles_and_bands(backend, own, boundary, other_own):
    assert_steps_match_numpy(backend, two_cliques(own, boundary, other_own), 1)


def test_the_order_of_threads_and_blocks_changes_no_bit(stand_in):
    for plan in plan_of(*SHAPES["hubs"]), two_cliques(130, 3, other_own=20):
        results = []
        for is_reversed in False, True:
            stand_in.is_reversed = is_reversed
            results.append(one_step(CupyBackend(Device()), plan, random_point(plan, 1)))
        for forward, reverse in zip(*results, strict=True):
            assert_array_equal(forward, reverse)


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


def test_a_scenario_that_stands_still_keeps_its_point(backend):
    plan, ones = two_cliques(3, 4), np.ones(2)
    point = random_point(plan, 2)
    iterate = backend.iterate(plan, point)
    iterate.prepare_predictor(ones, ones)
    iterate.predict()
    iterate.prepare_corrector(np.array([np.nan, 1]))
    iterate.move(np.array([0, 1]), np.array([0, 1]))
    iterate.prepare_predictor(ones, ones)
    assert (iterate.read()[0] == point.flow).all(1).tolist() == [True, False]


def test_refactoring_no_front_changes_nothing(backend):
    plan = plan_of(*SHAPES["strip"])
    factors = backend.laplacian(plan, dynamic=True)
    factors.factor(np.ones((1, plan.tree.arc.size)))
    before = factors.blocks()[0]
    factors.factor(np.zeros((1, plan.tree.arc.size)), np.zeros(0, np.int32))
    assert_array_equal(factors.blocks()[0], before)
