"""Where a batch's chunks run when there are GPUs, seen through the stand-in for CuPy."""

import multiprocessing
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import nullcontext

import numpy as np
import pytest

import gpuflow
from gpuflow.backends import nvidia
from gpuflow.core import cost_model
from gpuflow.exact import finish
from gpuflow.scenarios import chunk, engines, executors, many  # noqa: F401 (before LARGE is patched)
from gpuflow.solving.engine import Engine
from tests.support.gpu.fake_nvml import FakeGpu
from tests.support.gpu.steps import family_problem

PROBLEM = family_problem("inventory", 200)
COSTS = np.random.default_rng(0).integers(1, 1000, (6, PROBLEM.arcs))
_ONE_EMULATOR = threading.Lock()


def solve_all(**options):
    batch = gpuflow.solve_many(PROBLEM, cost=COSTS, **options)
    assert list(batch.cost) == [gpuflow.solve(PROBLEM.replace(cost=c)).cost for c in COSTS]
    return batch


def meeting(monkeypatch, parties, after=0):
    """Makes chunks wait until this many are under way at once, but for the first few."""
    barrier, solve_chunk, sizes = (
        threading.Barrier(parties, timeout=20),
        chunk.ChunkSolver.solve,
        [],
    )

    def waiting(self):
        sizes.append(len(self.table))
        if len(sizes) > after:
            barrier.wait()
        with _ONE_EMULATOR:
            return solve_chunk(self)

    monkeypatch.setattr(chunk.ChunkSolver, "solve", waiting)
    return sizes


@pytest.fixture
def three_gpus(stand_in, nvml):
    stand_in.devices, nvml.gpus = 3, [FakeGpu()] * 3
    return stand_in


def test_the_simplex_keeps_every_core_beside_a_gpu(stand_in, nvml, monkeypatch):
    monkeypatch.setattr(engines, "LARGE", 0)
    meeting(monkeypatch, 3)
    assert solve_all(threads=3).stats.method == "simplex"
    assert not stand_in.launched_on


def test_auto_moves_to_the_gpu_once_it_has_chosen_ipm(stand_in, eager_gpu, monkeypatch):
    monkeypatch.setattr(engines, "LARGE", 0)
    monkeypatch.setattr("gpuflow.scenarios.chunk._TINY", 0)
    monkeypatch.setattr(Engine, "solve", lambda self, one, run: self.solve_batch([one], run)[0])
    sizes = meeting(monkeypatch, 1)
    batch = gpuflow.solve_many(PROBLEM, cost=COSTS, threads=2)
    assert (sizes, batch.stats.backend) == ([1, 1, 4], "cpu+cupy")


def test_cuda_is_charged_once_for_a_batch(stand_in, nvml, monkeypatch):
    monkeypatch.setattr(cost_model, "GPU_SET_UP", 0)
    monkeypatch.setitem(cost_model.FITTED, "step", (2e7, 0, 0))  # No one scenario repays the start.
    assert gpuflow.solve(PROBLEM, method="ipm").stats.backend == "cpu"
    assert solve_all(method="ipm", threads=1, chunk_size=1).stats.backend == "cupy"


def test_one_group_is_finished_on_all_cores_while_the_next_iterates(stand_in, nvml, monkeypatch):
    """Two groups of two all meet in the finish, so the second has iterated during the first's."""
    expected = gpuflow.solve_many(PROBLEM, cost=COSTS[:4]).cost
    barrier, try_finish, met = threading.Barrier(4, timeout=20), finish.try_finish, []

    def waiting(*arguments):
        if not met:
            met.append(barrier.wait())
        return try_finish(*arguments)

    monkeypatch.setattr(finish, "try_finish", waiting)
    batch = gpuflow.solve_many(PROBLEM, cost=COSTS[:4], backend="cupy", threads=2, chunk_size=2)
    assert len(met) == 4 and list(batch.cost) == list(expected)


@pytest.mark.parametrize(("gpus", "sizes"), [(1, [3, 3]), (0, [1] * 6)])
def test_an_executors_chunks_suit_its_workers(stand_in, eager_gpu, nvml, monkeypatch, gpus, sizes):
    nvml.gpus, seen = [FakeGpu()] * gpus, meeting(monkeypatch, 1)
    with ThreadPoolExecutor(1) as executor:
        batch = solve_all(method="ipm", executor=executor)
    assert (seen, batch.stats.backend) == (sizes, "cupy" if gpus else "cpu")


def test_a_gpu_that_is_passed_over_leaves_the_rest_to_the_cores(stand_in, nvml, monkeypatch):
    meeting(monkeypatch, 2, after=1)
    assert solve_all(method="ipm", threads=2, chunk_size=2).stats.backend == "cpu"


@pytest.mark.parametrize("pool", [nullcontext, ThreadPoolExecutor])
def test_the_callers_device_and_stream_are_used(three_gpus, monkeypatch, pool):
    meeting(monkeypatch, 1)
    with pool() as executor, three_gpus.cuda.Device(2), three_gpus.cuda.Stream() as stream:
        solve_all(backend="cupy", executor=executor, chunk_size=3)
    assert set(three_gpus.launched_on) == {(2, stream.ptr)}


def test_chunks_are_spread_over_the_gpus(three_gpus, monkeypatch):
    meeting(monkeypatch, 3)
    solve_all(backend="cupy")
    assert {device for device, _ in three_gpus.launched_on} == {0, 1, 2}


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_cuda_is_not_started_before_a_fork(three_gpus):
    with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as executor:
        batch = solve_all(backend="cupy", executor=executor, chunk_size=3)
    assert batch.stats.backend == "cupy" and not three_gpus.has_started


def test_only_the_workers_need_a_gpu(stand_in, nvml):
    class Elsewhere(Executor):
        """Each task runs on a new machine with three GPUs, from a client that has none."""

        def submit(self, work, task):
            stand_in.devices, nvml.gpus = 3, [FakeGpu()] * 3
            nvidia._kept_survey.cache_clear()
            future = Future()
            future.set_result(work(task))
            stand_in.devices, nvml.gpus = 0, []
            executors._fetched_jobs.clear()
            return future

    stand_in.devices, nvml.gpus = 0, []
    with pytest.raises(gpuflow.DeviceError):
        solve_all(backend="cupy")
    assert solve_all(backend="cupy", executor=Elsewhere(), chunk_size=2).stats.backend == "cupy"
    assert {device for device, _ in stand_in.launched_on} == {0, 1, 2}
