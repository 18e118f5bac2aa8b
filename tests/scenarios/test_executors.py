import multiprocessing
import os
import pickle
import tempfile
import threading
import time
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import psutil
import pytest

import gpuflow
from gpuflow.families import transport
from gpuflow.scenarios import executors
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
    from gpuflow.scenarios.chunk import ChunkSolver

    solve_chunk, calls = ChunkSolver.solve, []

    def freezing(*arguments):
        calls.append(arguments)
        if len(calls) == 2:
            signal_file.touch()
            time.sleep(600)
        return solve_chunk(*arguments)

    ChunkSolver.solve = freezing
    return os.getpid()


def wide_problem():
    """A graph that weighs far more than its rows of supplies, and names that do not pickle."""
    _, tail, head, capacity, cost, supply = transport(3000, 1)
    problem = gpuflow.Problem(tail, head, cost, supply, capacity)
    problem.names = [lambda: None] * problem.nodes
    supplies = np.outer(np.arange(12) % 2, supply)
    return problem, supplies, [0, gpuflow.solve(problem).cost] * 6


class Counting(Executor):
    """Passes each task through a pickle, and runs it at once."""

    def __init__(self):
        self.sizes = []

    def submit(self, work, task):
        self.sizes.append(len(parcel := pickle.dumps(task)))
        future = Future()
        future.set_result(work(pickle.loads(parcel)))
        return future


@pytest.mark.parametrize("fault", [None, "another machine", "another's file", "nowhere to write"])
def test_the_graph_goes_with_each_task_only_if_it_must(monkeypatch, tmp_path, fault):
    problem, supplies, expected = wide_problem()
    monkeypatch.setattr(executors, "_fetched_jobs", {})
    folder = tmp_path / "missing" if fault == "nowhere to write" else tmp_path
    monkeypatch.setattr(tempfile, "tempdir", str(folder))

    def tamper(_):
        for file in tmp_path.glob("*/problem"):
            if fault == "another machine":
                file.unlink()
            elif fault:
                file.write_bytes(pickle.dumps(None))

    executor = Counting()
    batch = gpuflow.solve_many(problem, supply=supplies, executor=executor, callback=tamper)
    assert list(batch.cost) == expected
    assert (max(executor.sizes) > 8 * problem.arcs) == bool(fault)
    assert not list(tmp_path.iterdir())


def test_a_large_pool_gets_a_chunk_for_every_worker(monkeypatch):
    monkeypatch.setattr(executors, "_HANDED_OVER", 0)
    everyone, solve = threading.Barrier(100, timeout=20), executors._solve
    monkeypatch.setattr(executors, "_solve", lambda task: (everyone.wait(), solve(task))[1])
    with ThreadPoolExecutor(100) as executor:
        assert_same_as_here(gpuflow.solve_many(PROBLEM, **ROWS, executor=executor))


def test_more_are_sent_as_more_workers_reply(monkeypatch):
    monkeypatch.setattr(executors, "_HANDED_OVER", 0)
    solve, rounds = executors._solve, []
    monkeypatch.setattr(executors, "_solve", lambda task: (task.number, solve(task)[1]))
    executor = Counting()
    options = {"chunk_size": 1, "callback": lambda _: rounds.append(len(executor.sizes))}
    gpuflow.solve_many(PROBLEM, **ROWS, executor=executor, **options)
    assert rounds[:4] == [0, 32, 96, 200]


def test_dask_workers_get_the_graph_once_and_one_may_be_lost(tmp_path):
    pytest.importorskip("distributed")
    from bench.cluster import local_cluster, solve_counted

    problem, supplies, expected = wide_problem()
    frozen, done_at_loss = tmp_path / "frozen", []
    with local_cluster(workers=2, threads=2) as client:
        assert executors._worker_count(client.get_executor()) == 4
        batch, traffic = solve_counted(client, problem, supply=supplies, method="ipm")
        assert (list(batch.cost), traffic.tasks, traffic.analyses) == (expected, 12, 2)
        assert traffic.task_bytes < traffic.fetched_bytes / 2 < 60 * problem.arcs
        assert not client.list_datasets()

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
