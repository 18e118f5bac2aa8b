"""Sharing a batch out in chunks, among this machine's cores or an executor's workers."""

import copy
import math
import threading
from collections.abc import Callable, Generator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from itertools import islice

from gpuflow.core.workers import available_cores
from gpuflow.graph.tree_decomposition import TreeDecomposition
from gpuflow.scenarios.chunks import ChunkResult, solve_chunk
from gpuflow.scenarios.table import Table
from gpuflow.scenarios.watch import Watch
from gpuflow.solving.engine import Engine

Chunks = Generator[tuple[int, ChunkResult], None, None]
"""Each chunk's first scenario and its answers, in the order in which they finish."""

# Sizes count nodes plus arcs, over all the scenarios in question.
_CPU_CHUNK = 2**17
_LONGEST_CPU_CHUNK = 2**20
_GPU_CHUNK = 2**22
_AT_WORK = 2**24
_HANDED_OVER = 2**26
_LARGE = 100_000
"""Below this "auto" mostly takes the simplex, and even a wide graph's factor fits many times."""
_SEVERAL = 8
_SPREAD = 32
"""An executor gets about this many chunks or more, if there are the scenarios for them."""
_POLL_INTERVAL = 0.05


@dataclass(frozen=True)
class Options:
    method: str
    backend: str
    decomposition: TreeDecomposition | None
    threads: int | None

    def engine(self) -> Engine:
        return Engine(self.method, self.backend, self.decomposition, self.threads)


def solve_here(table: Table, options: Options, chunk_size: int | None, watch: Watch) -> Chunks:
    """Chunks run side by side, one a core. Only very large graphs share cores within a solve."""
    threads, size = options.threads or available_cores(), table.scenario_size
    on_gpu = _may_use_gpu(options, size)
    may_be_wide = options.method in ("ipm", "robust") and size >= _LARGE
    lanes = 1 if on_gpu or may_be_wide else threads
    chunk_size = chunk_size or _chunk_size(table, on_gpu, lanes)
    starts = range(0, len(table), chunk_size)
    lanes = max(1, min(lanes, len(starts), _AT_WORK // (chunk_size * size)))
    options = replace(options, threads=threads // lanes)
    lane, leaving = threading.local(), threading.Event()

    def solve(start: int) -> ChunkResult:
        def should_stop(done: int) -> bool:
            watch.done[start] = done
            return watch.stop is not None or leaving.is_set()

        if not hasattr(lane, "engine"):
            lane.engine = options.engine()
        chunk = table.select(slice(start, start + chunk_size))
        return solve_chunk(chunk, lane.engine, watch.remaining, should_stop)

    with ThreadPoolExecutor(lanes, "gpuflow") as pool:
        try:
            yield from _gather(lambda start: pool.submit(solve, start), starts, 2 * lanes, watch)
        finally:
            leaving.set()


def solve_on(
    executor: Executor, table: Table, options: Options, chunk_size: int | None, watch: Watch
) -> Chunks:
    """Workers cannot be told to stop, so after a stop their chunks are not waited for."""
    options = replace(options, threads=options.threads or 1)
    chunk_size = chunk_size or _chunk_size(table, options.backend == "cupy", _SPREAD)
    # Some executors copy a task's arguments at once.
    most = max(_SPREAD, _HANDED_OVER // (chunk_size * table.scenario_size))

    def submit(start: int) -> Future[ChunkResult]:
        chunk = table.select(slice(start, start + chunk_size))
        return executor.submit(_solve_remotely, chunk, options, watch.remaining)

    return _gather(submit, range(0, len(table), chunk_size), most, watch, abandon=True)


def _solve_remotely(table: Table, options: Options, time_limit: float) -> ChunkResult:
    # Arrays may arrive read-only, for which Numba would compile everything a second time.
    table = replace(table, problem=copy.deepcopy(table.problem))
    return solve_chunk(table, options.engine(), time_limit)


def _gather(
    submit: Callable[[int], Future[ChunkResult]],
    starts: range,
    most: int,
    watch: Watch,
    abandon: bool = False,
) -> Chunks:
    waiting = iter(starts)
    running: dict[Future[ChunkResult], int] = {}
    try:
        while True:
            if not watch.should_stop():
                for start in islice(waiting, most - len(running)):
                    running[submit(start)] = start
            if not running or (watch.stop and abandon):
                return
            for future in wait(running, _POLL_INTERVAL, FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    finally:
        for future in running:
            future.cancel()


def _chunk_size(table: Table, on_gpu: bool, least_chunks: int) -> int:
    """Small enough for the cache on a CPU, and large enough to fill a GPU."""
    size = table.scenario_size
    fitting = (_GPU_CHUNK if on_gpu else _CPU_CHUNK) // size
    # "auto" tries out the methods on each chunk's first scenario, which should be one of several.
    fitting = max(fitting, min(_SEVERAL, _LONGEST_CPU_CHUNK // size))
    return max(1, min(fitting, math.ceil(len(table) / least_chunks)))


def _may_use_gpu(options: Options, size: int) -> bool:
    interior = options.method == "ipm" or (options.method == "auto" and size >= _LARGE)
    if options.backend == "auto" and interior:
        from gpuflow.backends import nvidia

        return nvidia.has_cupy() and not nvidia.survey().obstacles()
    return options.backend == "cupy"
