"""CUDA graphs: a replayed step is the plain step, and a failed capture costs only the graphs."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from gpuflow.backends.cupy_backend import CupyBackend
from gpuflow.backends.cupy_backend.device import Device
from tests.support.gpu.steps import random_point, step, two_cliques


@pytest.fixture(scope="module")
def plan():
    return two_cliques(5, 12)


def three_steps(device, plan):
    backend, ones = CupyBackend(device), np.ones(2)
    iterate = backend.iterate(plan, random_point(plan, 2))
    laplacian = backend.laplacian(plan, 2)
    # The numbers from the host change, which a graph must not have frozen.
    return [np.column_stack(step(iterate, laplacian, scale * ones)) for scale in (1, 2, 3)]


def plain_steps(plan):
    device = Device()
    device.can_capture = False
    return three_steps(device, plan)


def test_graphs_give_the_same_bits_as_plain_launches(gpu, plan):
    device = Device()
    assert_array_equal(three_steps(device, plan), plain_steps(plan))
    assert device.can_capture


def test_capturing_leaves_the_callers_stream_current(stand_in, plan):
    stream = stand_in.cuda.Stream(non_blocking=True)
    stream.use()
    three_steps(Device(), plan)
    assert stand_in.counts["captures"] > 0
    assert list(stand_in.launched_on) == [stand_in.place()] == [(0, stream.ptr)]


@pytest.mark.parametrize("when", ["begin", "launch", "end"])
def test_after_a_failed_capture_the_launches_are_plain(stand_in, plan, when):
    stand_in.capture_fails_at = when
    found = three_steps(Device(), plan)
    assert stand_in.counts["captures"] == 1
    assert stand_in.counts["launches"] == stand_in.counts["kernels"]
    assert not stand_in.thread.captures and stand_in.place() == (0, 0)
    assert_array_equal(found, plain_steps(plan))


def test_a_graph_is_not_replayed_for_other_arrays(stand_in, plan):
    backend = CupyBackend(device := Device())
    laplacian, right = backend.laplacian(plan), random_point(plan, 1).supply
    laplacian.factor(device.upload(np.ones((1, plan.tree.arc.size))))
    first, second = device.upload(right), device.upload(2 * right)
    for vector in first, first, second, second:
        laplacian.solve(vector)
    assert stand_in.counts["captures"] == 2
    assert_array_equal(device.download(second), 2 * device.download(first))
