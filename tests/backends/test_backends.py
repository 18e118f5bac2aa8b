import threading
from contextlib import closing

import numpy as np
import pytest

from gpuflow.backends import cpu_backend
from gpuflow.backends.cpu_backend import CpuBackend
from gpuflow.backends.numpy_backend import NumpyBackend
from gpuflow.backends.protocol import Point
from gpuflow.separator_tree.plan import Plan
from tests.support.backend_contract import BackendContract
from tests.support.plans import SHAPES, grid, plan_of, sampled_plan_of


class TestNumpy(BackendContract):
    @pytest.fixture
    def backend(self):
        return NumpyBackend()


class TestCpu(BackendContract):
    # With small grains there are many jobs and runs of arcs, and threads share fronts.
    @pytest.fixture(params=[1e9, 30, 0.1])
    def backend(self, request, monkeypatch, instruction_set):
        monkeypatch.setattr(cpu_backend, "_GRAIN", request.param)
        with closing(CpuBackend(3)) as backend:
            yield backend


@pytest.mark.parametrize("make_plan", [plan_of, sampled_plan_of])
@pytest.mark.parametrize(
    "name", ["tail", "arc_column", "parent", "node_start", "boundary", "parent_column", "child"]
)
def test_a_broken_tree_is_refused(make_plan, name):
    plan = make_plan(*SHAPES["square"])
    good = getattr(plan.tree, name)
    for bad in good[:-1], good + 1000, -2 - good, good.astype(np.uint16):
        broken = Plan(plan.tree._replace(**{name: bad}), None, None, plan.is_sampled)
        with pytest.raises((ValueError, TypeError)):
            CpuBackend().laplacian(broken)


@pytest.mark.parametrize("make_plan", [plan_of, sampled_plan_of])
def test_wrong_values_are_refused(make_plan):
    plan, backend = make_plan(*SHAPES["square"]), CpuBackend()
    laplacian, arcs, nodes = backend.laplacian(plan), plan.tree.arc.size, plan.tree.node.size
    for call, size in (laplacian.factor, arcs), (laplacian.solve, nodes):
        good = np.ones((1, size))
        for bad in good[:, 1:], good[:, ::-1], good.astype(np.float32), np.r_[good, good]:
            with pytest.raises((ValueError, TypeError)):
                call(bad)
    with pytest.raises(ValueError, match="wrong size"):
        backend.iterate(plan, Point(*np.ones((5, 1, arcs)), *np.ones((2, 1, nodes - 1))))


@pytest.mark.parametrize("make_plan", [plan_of, sampled_plan_of])
def test_the_callers_check_stops_all_threads(make_plan):
    plan = make_plan(*grid(100, 100))

    def check():
        raise TimeoutError(threading.get_ident())

    with closing(CpuBackend(3, check)) as backend, pytest.raises(TimeoutError) as stop:
        laplacian = backend.laplacian(plan)
        for _ in range(1000):
            laplacian.factor(np.ones((1, plan.tree.arc.size)))
    assert stop.value.args == (threading.get_ident(),)
