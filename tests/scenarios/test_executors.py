import multiprocessing
import os
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import psutil
import pytest

import gpuflow
from tests.support.sweeps import sweep

PROBLEM, ROWS = sweep(2, 200)


def assert_same_as_here(batch):
    here = gpuflow.solve_many(PROBLEM, **ROWS)
    assert list(batch.status) == list(here.status) and list(batch.cost) == list(here.cost)
    assert np.array_equal(batch.flow, here.flow)
    assert [solution.reason for solution in batch] == [solution.reason for solution in here]


@pytest.mark.parametrize(
    "start",
    [
        lambda: ThreadPoolExecutor(3),
        lambda: ProcessPoolExecutor(1, multiprocessing.get_context("spawn")),
    ],
    ids=["threads", "processes"],
)
def test_standard_executors(start):
    with start() as executor:
        batch = gpuflow.solve_many(PROBLEM, **ROWS, executor=executor)
        assert executor.submit(abs, -1).result() == 1, "it is the caller's to shut down"
    assert batch.stats.details["chunks"] > 10
    assert_same_as_here(batch)


def test_time_limit_holds_while_the_executor_is_busy():
    release = threading.Event()
    with ThreadPoolExecutor(1) as executor:
        executor.submit(release.wait)
        try:
            batch = gpuflow.solve_many(PROBLEM, **ROWS, executor=executor, time_limit=0.05)
        finally:
            release.set()
    assert set(batch.status) == {"time_limit"}


def freeze_at_second_chunk(signal_file):
    """Makes the worker that calls it hang in the middle of its work, and say so."""
    from gpuflow.scenarios import sharing

    solve_chunk, calls = sharing.solve_chunk, []

    def freezing(*arguments):
        calls.append(arguments)
        if len(calls) == 2:
            signal_file.touch()
            time.sleep(600)
        return solve_chunk(*arguments)

    sharing.solve_chunk = freezing
    return os.getpid()


def test_dask_cluster_that_loses_a_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    gpuflow.solve_many(PROBLEM, **ROWS)  # The workers then find the kernels compiled.
    frozen, done_at_loss = tmp_path / "frozen", []
    loopback = {"host": "127.0.0.1", "dashboard_address": None}
    # Even with no dashboard the scheduler serves its status over HTTP, by default on port 8787.
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            scheduler_kwargs=quiet,
            local_directory=tmp_path,
            **loopback,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        doomed = next(iter(client.nthreads()))
        pid = client.run(freeze_at_second_chunk, frozen, workers=[doomed])[doomed]

        def lose_the_worker(progress):
            if frozen.exists() and progress.iteration and not done_at_loss:
                done_at_loss.append(progress.iteration)
                psutil.Process(pid).kill()

        options = {"executor": client.get_executor(), "callback": lose_the_worker}
        batch = gpuflow.solve_many(PROBLEM, **ROWS, **options, chunk_size=5, time_limit=300)
        assert doomed not in client.nthreads()
    assert 0 < done_at_loss[0] < len(batch)
    assert_same_as_here(batch)
