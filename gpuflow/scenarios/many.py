"""Many scenarios on one graph, each with its own status and certificate."""

import math
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from numbers import Integral
from typing import Any

from gpuflow.backends.placement import Placement
from gpuflow.backends.pricing import Load
from gpuflow.core.backend_name import CPU
from gpuflow.core.control import Callback, Control
from gpuflow.core.errors import InputError
from gpuflow.core.limits import check_memory
from gpuflow.core.workers import thread_count
from gpuflow.graph.tree_decomposition import TreeDecomposition, check_decomposition
from gpuflow.model.problem import Problem, check_problem
from gpuflow.scenarios.batch import Batch, BatchBuilder, Watch
from gpuflow.scenarios.engines import LARGE, Engines, gpu_places
from gpuflow.scenarios.scenario_table import ScenarioTable
from gpuflow.solving.engine import Options
from gpuflow.solving.pipeline import start_control

_AT_WORK = 2**24
"""The most nodes plus arcs in all the CPU's chunks at one time."""


def solve_many(
    problem: Problem,
    *,
    cost: Any = None,
    supply: Any = None,
    capacity: Any = None,
    executor: Executor | None = None,
    chunk_size: int | None = None,
    progress: bool | None = None,
    method: str = "auto",
    backend: str = "auto",
    schur: str = "auto",
    decomposition: TreeDecomposition | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    callback: Callback | None = None,
) -> Batch:
    """Solve one scenario for each row of `cost`, `supply` and `capacity`, with its own certificate.

    What is left out has the problem's values, and a flat array is shared by all scenarios. For
    supply ranges, give `Between(low, high)` with rows on either side or both.

    executor: runs the chunks, each on one thread unless `threads` says otherwise.
    chunk_size: scenarios in a chunk; by default, a number that keeps the working memory small.
    progress: whether to draw a bar on standard error; by default, for a long run in a terminal.

    The other options are those of `solve`. The time limit is for the whole batch, and a Progress
    counts the finished scenarios as its `iteration`. After a stop, those keep their answers.
    """
    check_problem(problem)
    clock = start_control(time_limit, callback)
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            f"executor is a {type(executor).__name__}; give a concurrent.futures.Executor, such "
            "as ProcessPoolExecutor() or, for Dask, client.get_executor()"
        )
    if chunk_size is not None and not (isinstance(chunk_size, Integral) and int(chunk_size) > 0):
        raise InputError(f"chunk_size is {chunk_size!r}; give a number of scenarios, 1 or more")
    options = Options(method, backend, decomposition, threads, schur)
    if executor is None:
        options.engine()  # Fails at once without the GPU that was asked for. Workers may have one.
    table = ScenarioTable.of(problem, cost, supply, capacity)
    check_memory(8 * len(table) * table.scenario_size, f"the answers to {len(table):,} scenarios")
    table.check_values()
    if decomposition is not None:
        check_decomposition(decomposition, problem.tail, problem.head, problem.nodes)
    with closing(Watch(table, chunk_size, clock, progress)) as watch:
        if executor is None:
            _solve_here(options, watch)
        else:
            from gpuflow.scenarios.executors import solve_on

            solve_on(executor, options, watch)
    return watch.as_batch(options)


def _solve_here(options: Options, watch: Watch) -> None:
    """Solve the chunks side by side, on this machine's cores or on its GPUs.

    A GPU wants few, large chunks, which would leave the cores idle if they did the work after all.
    So under "auto" the cores do a first round, in which only the first chunk may go to a GPU. If
    it does, the rest follow it.
    """
    rest = range(len(watch.table))
    places = gpu_places(options, watch.table.problem, len(rest))
    first = replace(options, backend=CPU) if options.backend == "auto" else options
    pool = _ThreadPool(watch, first, places if first.backend == "cupy" else ())
    if places and options.backend == "auto":
        scout = Engines(replace(options, threads=pool.threads), places)
        first_round = pool.width * (watch.given_size or 1)
        pool.solve(rest[:first_round], scout)
        rest = rest[first_round:]
        if any(backend == "cupy" for _, backend, _ in watch.ran):
            pool = _ThreadPool(watch, replace(options, method="ipm"), places)
            pool.engines.analysis = scout.analysis
    pool.solve(rest)


class _ThreadPool:
    """Threads that each solve a chunk at a time: two for each GPU in `places`, or one a core."""

    def __init__(self, watch: Watch, options: Options, places: Sequence[Placement] = ()) -> None:
        threads, size = thread_count(options.threads), watch.table.scenario_size
        may_be_wide = options.method in ("ipm", "robust") and size >= LARGE
        width = len(places) or (1 if may_be_wide else threads)
        self._watch, self._chunk_size = watch, watch.chunk_size(bool(places), width)
        if not places:
            width = min(width, _AT_WORK // (self._chunk_size * size))
        self.width = max(1, min(width, math.ceil(len(watch.table) / self._chunk_size)))
        self.threads = max(1, threads // self.width)
        self.engines = Engines(replace(options, threads=self.threads), places)

    def solve(self, rows: range, scout: Engines | None = None) -> None:
        """Solve these scenarios, of which `scout` takes the first chunk."""
        watch, at_once = self._watch, self.width * (2 if self.engines.places else 1)
        step = watch.given_size or min(self._chunk_size, math.ceil(len(rows) / self.width) or 1)

        def solve(start: int) -> BatchBuilder:
            watch.controls[start] = control = Control(watch.clock.remaining, lambda _: watch.stop)
            chunk = watch.table.select(slice(start, min(start + step, rows.stop)))
            engines = scout if scout and start == rows.start else self.engines
            crowd = self.width / len(engines.places) if engines is scout else 1
            return engines.solve(chunk, control, Load(len(watch.table) / self.width, crowd))

        waiting, watch.most_in_flight = deque(rows[::step]), 2 * at_once
        with ThreadPoolExecutor(at_once, "gpuflow") as threads:
            for start, chunk in watch.results(lambda row: threads.submit(solve, row), waiting):
                watch.finish_chunk(start, chunk)
