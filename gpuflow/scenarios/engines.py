"""The engines that solve a batch's chunks in one process, and the GPUs that they use.

Each thread has an engine of its own, and they share one analysis of the graph.
"""

from collections.abc import Callable, Sequence
from itertools import count
from threading import Lock, local
from typing import Any

import numpy as np

from gpuflow import _native
from gpuflow.backends import nvidia, pricing
from gpuflow.backends.placement import Placement, callers_placement, placed
from gpuflow.core import cost_model
from gpuflow.core.arrays import Ints
from gpuflow.core.backend_name import CPU
from gpuflow.core.control import Control, Stopped
from gpuflow.core.errors import DeviceError, InputError
from gpuflow.core.network import Network
from gpuflow.core.workers import Check, thread_count
from gpuflow.model.problem import Problem
from gpuflow.scenarios.batch import BatchBuilder
from gpuflow.scenarios.scenario_table import ScenarioTable
from gpuflow.scenarios.stack import ClaimRows, Stack, solve_together
from gpuflow.solving.engine import METHODS, Engine
from gpuflow.solving.options import Options
from gpuflow.solving.pipeline import solve_with

LARGE = 100_000
"""Nodes plus arcs. Below this "auto" seldom takes an interior point method, and even a wide
graph's factor fits in memory many times."""
_TINY = 2000
"""Nodes plus arcs up to which "auto" takes the compiled simplex loop, without a race."""
_LOOPED = 20_000
"""Nodes plus arcs up to which that loop beats the engine's simplex, which prepares more."""
_POLL_INTERVAL = 0.02


class SharedAnalysis:
    """One layout of a graph for several threads, whose engines have equal options."""

    def __init__(self) -> None:
        self._lock, self._layout = Lock(), None
        self._graph: tuple[Any, ...] = ()

    def layout(self, analyse: Callable, serves: Callable, network: Network, check: Check) -> Any:
        """The result of `analyse`, or another thread's layout of this graph if that `serves`."""
        graph: tuple[Any, ...] = network.nodes, network.tail, network.head
        while not self._lock.acquire(timeout=_POLL_INTERVAL):
            check()
        try:
            is_same_graph = all(map(np.array_equal, graph, self._graph))
            if self._layout is None or not (is_same_graph and serves(self._layout)):
                self._layout, self._graph = analyse(), graph
            return self._layout
        finally:
            self._lock.release()


class Engines:
    """An engine for each thread that calls `solve`, dealt out over the GPUs.

    Engines on one GPU take turns at it, so that one finishes on the host while another iterates.
    """

    def __init__(self, options: Options, places: Sequence[Placement], first_place: int = 0) -> None:
        self._options, self._dealt, self._own = options, count(first_place), local()
        self.places = [place._replace(turn=Lock()) for place in places]
        self.analysis = SharedAnalysis()

    def solve(self, table: ScenarioTable, control: Control, load: pricing.Load) -> BatchBuilder:
        if not hasattr(own := self._own, "engine"):
            own.place = self.places[next(self._dealt) % len(self.places)] if self.places else None
            own.engine = self._options.engine()
        control.analyse_once = self.analysis.layout
        with placed(own.place), pricing.under(load):
            return solve_chunk(table, own.engine, control)


def solve_chunk(table: ScenarioTable, engine: Engine, control: Control) -> BatchBuilder:
    """Solve the scenarios together where that is possible, and then the rest one by one."""
    answers = BatchBuilder(table)

    def solve_rows(networks: Stack, rows: Ints, claims: ClaimRows) -> None:
        def check() -> None:
            answers.record(control, int((claims.optimal | claims.infeasible).sum()))
            control.check()

        answers.unless_stopped(_solve_rows, networks, rows, claims, engine, control, check)
        answers.record(control)

    try:
        with control.phase("prepare"):
            solve_together(table, solve_rows, answers)
        left = [] if answers.stop else np.flatnonzero(~answers.solved).tolist()
        for done, row in enumerate(left, len(table) - len(left)):
            answers.record(control, done)
            control.method = control.backend = ""
            answers.put_solution(row, solve_with(engine, table.scenario(row), control))
    except Stopped as stop:
        answers.stop = stop.status
    answers.record(control)
    answers.seconds.update(control.seconds)
    return answers


def _solve_rows(
    networks: Stack, rows: Ints, claims: ClaimRows, engine: Engine, control: Control, check: Check
) -> None:
    """Solve these rows by one method, and enter their claims."""
    method, size = engine.method, networks.tail.size + networks.nodes
    if method == "auto" and engine.backend not in ("auto", CPU):
        method = "ipm"
    elif method == "auto" and size <= _TINY:
        method = "simplex"
    elif method == "auto":  # The method that is chosen for one scenario does the rest.
        claims.enter(rows[0], engine.solve(networks[rows[0]], control))
        check()
        method, rows = control.method if control.method in METHODS else "auto", rows[1:]

    if method == "simplex" and size <= _LOOPED:
        control.method, control.backend = "simplex", CPU
        with control.phase("simplex"):
            control.iterations += _native.pivot_rows(networks, rows, claims, check)
    elif method not in ("ipm", "robust"):
        named = engine if method == engine.method else Engine(method, threads=engine.threads)
        for row in rows:
            check()
            claims.enter(row, named.solve(networks[row], control))
    else:  # An interior point method takes as many rows at a time as fit in memory.
        together = rows.size
        while (group := rows[:together]).size:
            try:
                found = engine.solve_batch([networks[row] for row in group], control)
            except (InputError, DeviceError, MemoryError):
                if not (together := group.size // 2):
                    raise
                continue
            for row, claim in zip(group, found, strict=True):
                claims.enter(row, claim)
            rows = rows[group.size :]
            check()


def may_want_gpu(options: Options, problem: Problem, scenarios: float) -> bool:
    """Whether a GPU is named, or might repay its start on so many scenarios. NVML is not asked."""
    nodes, arcs = problem.nodes, problem.arcs
    is_interior = options.method == "ipm" or (options.method == "auto" and nodes + arcs >= LARGE)
    if options.backend != "auto" or options.schur == "sampled" or not is_interior:
        return options.backend == "cupy"
    dearest = cost_model.sampled_cost(nodes, 2 * arcs)
    step = cost_model.step_work(nodes, arcs, dearest, thread_count(options.threads))
    return pricing.may_repay(step, max(1, scenarios))


def gpu_places(
    options: Options, problem: Problem, scenarios: float, may_spread: bool = True
) -> list[Placement]:
    """The device and stream that this thread has chosen, or else each of the machine's GPUs.

    It is empty if there is no GPU, or no prospect of using one for so many scenarios.
    """
    if not may_want_gpu(options, problem, scenarios):
        return []
    gpus = len(nvidia.usable_gpus())
    if not gpus and options.backend != "cupy":
        return []
    own = callers_placement() or Placement(0)
    is_spread = gpus > 1 and may_spread and own.is_default
    return [Placement(k) for k in range(gpus)] if is_spread else [own]
