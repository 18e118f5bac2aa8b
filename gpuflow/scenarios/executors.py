"""Sharing a batch out among the workers of the caller's executor.

A task carries only its own rows and a Ticket, which says where the problem can be fetched. An
Executor cannot address a particular worker, so each worker fetches the problem at its first task.
"""

import copy
import hashlib
import os
import pickle
import socket
import sys
import tempfile
import threading
import uuid
from collections import deque
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import NDArray

from gpuflow.backends import nvidia
from gpuflow.backends.pricing import Load
from gpuflow.core.control import Control
from gpuflow.core.workers import available_cores
from gpuflow.model.problem import Problem
from gpuflow.scenarios.batch import BatchBuilder, Watch
from gpuflow.scenarios.engines import Engines, gpu_places, may_want_gpu
from gpuflow.scenarios.scenario_table import ScenarioTable
from gpuflow.solving.engine import Options

_LEAST_CHUNKS = 32
_CHUNKS_PER_WORKER = 2
"""A worker has one chunk to work on, and one to follow it without a pause."""
_HANDED_OVER = 2**26
"""Nodes plus arcs that may be in flight however few the workers. An executor may copy them all."""
_TRIFLE = 2**14
"""A parcel of up to so many bytes is sent with every task, which costs less than fetching it."""
_JOBS_KEPT = 2

Job = tuple[Problem, Engines]
"""What a worker keeps from one task to the next."""
Reply = tuple[tuple[str, int, int], BatchBuilder | None]
"""The worker that ran a task, and its answers: None if it could not reach the problem."""

_fetched_jobs: dict[int, tuple[threading.Lock, dict[str, Job]]] = {}
"""A lock and the jobs fetched, the latest last. It goes by process id, so a fork starts afresh."""


class Ticket(NamedTuple):
    """The way to a job: the job itself, or its parcel, which is the pickled problem and options."""

    name: str = ""
    job: Job | None = None
    parcel: bytes = b""
    file: str | None = None
    dataset: str | None = None


class _Task(NamedTuple):
    ticket: Ticket
    number: int
    rows: dict[str, NDArray[Any]]
    time_limit: float
    workers: int
    share: float
    """The number of scenarios that each worker can expect."""


def solve_on(executor: Executor, options: Options, watch: Watch) -> None:
    """Solve the chunks on an executor. After a stop, those under way are not waited for."""
    table, problem = watch.table, watch.table.problem
    options = replace(options, threads=options.threads or 1)
    # Dask would otherwise hash each task's rows in order to name it.
    hints: dict[str, Any] = {} if _dask_client(executor) is None else {"pure": False}
    sharing = _worker_count(executor) or _LEAST_CHUNKS // _CHUNKS_PER_WORKER
    share, on_gpu = len(table) / sharing, options.backend == "cupy"
    if not (on_gpu or watch.given_size) and may_want_gpu(options, problem, share):
        question = executor.submit(nvidia.usable_gpus, **hints)
        on_gpu = any(dict(watch.results(lambda _: question, deque([0]), abandon=True)).values())
    least_chunks = max(0 if on_gpu else _LEAST_CHUNKS, _CHUNKS_PER_WORKER * sharing)
    step = watch.chunk_size(on_gpu, least_chunks)
    watch.most_in_flight = max(least_chunks, _HANDED_OVER // (step * table.scenario_size))
    waiting, workers = deque(range(0, len(table), step)), set()

    def submit(start: int) -> Future[Reply]:
        rows = table.select(slice(start, start + step)).rows
        task = _Task(ticket, start // step, rows, watch.clock.remaining, sharing, share)
        return executor.submit(_solve, task, **hints)

    with ExitStack() as stack:
        ticket = _offer(executor, problem, options, share, stack)
        for start, (worker, chunk) in watch.results(submit, waiting, abandon=True):
            workers.add(worker)
            watch.most_in_flight = max(watch.most_in_flight, _CHUNKS_PER_WORKER * len(workers))
            if chunk is None:
                ticket = ticket if ticket.parcel else _enclosing(problem, options)
                waiting.appendleft(start)
            else:
                watch.finish_chunk(start, chunk)


def _dask_client(executor: Executor) -> Any:
    """The Client behind one of Dask's executors, which has no public way to it, or None."""
    kind = getattr(sys.modules.get("distributed.cfexecutor"), "ClientExecutor", ())
    return getattr(executor, "_client", None) if isinstance(executor, kind) else None


def _worker_count(executor: Executor) -> int:
    """How many tasks the executor runs at once, or 0 if it does not say."""
    if (client := _dask_client(executor)) is not None:
        return sum(client.nthreads().values())
    count = getattr(executor, "_max_workers", 0)  # As in the standard library's.
    return count if isinstance(count, int) else 0


def _enclosing(problem: Problem, options: Options) -> Ticket:
    """A ticket that holds the parcel itself, and so is good anywhere."""
    problem = copy.copy(problem)
    problem.names = range(problem.nodes)  # Workers need none, and they may not pickle.
    parcel = pickle.dumps((problem, options), pickle.HIGHEST_PROTOCOL)
    return Ticket(hashlib.sha256(parcel).hexdigest(), parcel=parcel)


def _offer(
    executor: Executor, problem: Problem, options: Options, share: float, stack: ExitStack
) -> Ticket:
    """Put the problem where the workers are likely to reach it, until the stack is closed."""
    if isinstance(executor, ThreadPoolExecutor):
        return Ticket(job=(problem, Engines(options, gpu_places(options, problem, share))))
    ticket = _enclosing(problem, options)
    if len(ticket.parcel) <= _TRIFLE:
        return ticket
    if (client := _dask_client(executor)) is not None:
        # Scattered data would be lost with the workers that hold it, and would draw tasks to them.
        def withdraw() -> None:
            with suppress(Exception):  # A lost scheduler has already been reported by the tasks.
                client.unpublish_dataset(key)

        key = f"gpuflow-{uuid.uuid4().hex}"
        client.publish_dataset(ticket.parcel, name=key)
        stack.callback(withdraw)
        return Ticket(ticket.name, dataset=key)
    with suppress(OSError):
        folder = tempfile.TemporaryDirectory(prefix="gpuflow-", ignore_cleanup_errors=True)
        file = Path(stack.enter_context(folder), "problem")
        file.write_bytes(ticket.parcel)
        return Ticket(ticket.name, file=str(file))
    return ticket


def _solve(task: _Task) -> Reply:
    worker = socket.gethostname(), os.getpid(), threading.get_ident()
    has_own_gpu = "dask_cuda" in sys.modules  # Dask-CUDA gives each worker another first GPU.
    if (job := task.ticket.job or _fetched_job(task, has_own_gpu)) is None:
        return worker, None
    problem, engines = job
    neighbours = 1 if has_own_gpu else min(task.workers, available_cores())
    load = Load(task.share, max(1, neighbours / max(1, len(engines.places))))
    return worker, engines.solve(ScenarioTable(problem, task.rows), Control(task.time_limit), load)


def _fetched_job(task: _Task, has_own_gpu: bool) -> Job | None:
    """A task's job in this worker, or None if its parcel is out of reach.

    The first task's number picks the worker's GPU, so that workers on one machine take turns.
    """
    lock, jobs = _fetched_jobs.setdefault(os.getpid(), (threading.Lock(), {}))
    with lock:
        if (job := jobs.pop(task.ticket.name, None)) is None:
            if not (parcel := _fetch(task.ticket)):
                return None
            problem, options = pickle.loads(parcel)
            places = gpu_places(options, problem, task.share, may_spread=not has_own_gpu)
            job = problem, Engines(options, places, task.number)
        jobs[task.ticket.name] = job
        for stale in list(jobs)[:-_JOBS_KEPT]:
            del jobs[stale]
        return job


def _fetch(ticket: Ticket) -> bytes | None:
    if ticket.dataset is not None:
        from distributed import get_client

        return get_client().get_dataset(ticket.dataset, default=None)
    if ticket.file is not None:
        with suppress(OSError):
            parcel = Path(ticket.file).read_bytes()
            # On another machine the path may be anyone's, and unpickling runs code.
            return parcel if hashlib.sha256(parcel).hexdigest() == ticket.name else None
    return ticket.parcel
