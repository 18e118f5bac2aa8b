"""Sharing a batch out among this machine's cores and GPUs."""

import math
import threading
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

from gpuflow.backends.placement import Placement
from gpuflow.backends.pricing import Load
from gpuflow.core.backend_name import CPU
from gpuflow.core.workers import thread_count
from gpuflow.scenarios.batch import BatchBuilder
from gpuflow.scenarios.engines import LARGE, Engines, gpu_places
from gpuflow.scenarios.scenario_table import ScenarioTable
from gpuflow.scenarios.watch import Watch, default_chunk_size
from gpuflow.solving.options import Options
from gpuflow.solving.shared_analysis import SharedAnalysis

_AT_WORK = 2**24
"""The most nodes plus arcs in all the CPU's chunks at one time."""


def solve_here(
    table: ScenarioTable, options: Options, chunk_size: int | None, watch: Watch
) -> None:
    """Solve the chunks side by side, on this machine's cores or on its GPUs.

    A GPU wants few, large chunks, which would leave the cores idle if they did the work after all.
    So under "auto" the cores do a first round, in which only the first chunk may go to a GPU. If
    it does, the rest follow it.
    """
    rest = range(len(table))
    places = gpu_places(options, table.problem, len(table))
    first = replace(options, backend=CPU) if options.backend == "auto" else options
    pool = _ThreadPool(table, first, chunk_size, watch, places if first.backend == "cupy" else ())
    if places and options.backend == "auto":
        scout = Engines(replace(options, threads=pool.threads), places)
        first_round = pool.width * (chunk_size or 1)
        load = Load(len(table) / pool.width, pool.width / len(places))
        pool.solve(rest[:first_round], (scout, load))
        rest = rest[first_round:]
        if "cupy" in watch.answers.ran["backend"]:
            on_gpus = replace(options, method="ipm")
            pool = _ThreadPool(table, on_gpus, chunk_size, watch, places, scout.analysis)
    pool.solve(rest)


class _ThreadPool:
    """Threads that each solve a chunk at a time: two for each GPU in `places`, or one a core."""

    def __init__(
        self,
        table: ScenarioTable,
        options: Options,
        chunk_size: int | None,
        watch: Watch,
        places: Sequence[Placement] = (),
        analysis: SharedAnalysis | None = None,
    ) -> None:
        threads, size = thread_count(options.threads), table.scenario_size
        may_be_wide = options.method in ("ipm", "robust") and size >= LARGE
        width = len(places) or (1 if may_be_wide else threads)
        self.chunk_size = chunk_size or default_chunk_size(table, bool(places), width)
        if not places:
            width = min(width, _AT_WORK // (self.chunk_size * size))
        self.width = max(1, min(width, math.ceil(len(table) / self.chunk_size)))
        self.threads = max(1, threads // self.width)
        self._engines = Engines(replace(options, threads=self.threads), places, 0, analysis)
        self._load, self._at_once = Load(len(table) / self.width), self.width * (2 if places else 1)
        self._table, self._watch, self._given_size = table, watch, chunk_size

    def solve(self, rows: range, scout: tuple[Engines, Load] | None = None) -> None:
        """Solve these scenarios, of which `scout` takes the first chunk."""
        step = self._given_size or min(self.chunk_size, math.ceil(len(rows) / self.width) or 1)
        watch, leaving = self._watch, threading.Event()

        def solve(start: int) -> BatchBuilder:
            def should_stop(done: int) -> bool:
                watch.done[start] = done
                return watch.answers.stop is not None or leaving.is_set()

            chunk = self._table.select(slice(start, min(start + step, rows.stop)))
            engines, load = scout if scout and start == rows.start else (self._engines, self._load)
            return engines.solve(chunk, watch.clock.remaining, load, should_stop)

        def submit(start: int) -> Future[BatchBuilder]:
            return threads.submit(solve, start)

        waiting = deque(rows[::step])
        with ThreadPoolExecutor(self._at_once, "gpuflow") as threads:
            try:
                watch.gather(submit, waiting, lambda: 2 * self._at_once, watch.finish_chunk)
            finally:
                leaving.set()
