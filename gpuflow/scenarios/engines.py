"""The engines that solve a batch's chunks in one process, and the GPUs that they use.

Each thread has an engine of its own, and they share one analysis of the graph.
"""

from collections.abc import Callable, Sequence
from itertools import count
from threading import Lock, local
from typing import Any

import numpy as np

from gpuflow.backends import nvidia, pricing
from gpuflow.backends.placement import Placement, callers_placement, placed
from gpuflow.core import cost_model
from gpuflow.core.control import Control
from gpuflow.core.network import Network
from gpuflow.core.workers import Check, thread_count
from gpuflow.model.problem import Problem
from gpuflow.scenarios.batch import BatchBuilder
from gpuflow.scenarios.chunk import ChunkSolver
from gpuflow.scenarios.scenario_table import ScenarioTable
from gpuflow.solving.engine import Options

LARGE = 100_000
"""Nodes plus arcs. Below this "auto" seldom takes an interior point method, and even a wide
graph's factor fits in memory many times."""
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
            return ChunkSolver(table, own.engine, control).solve()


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
    gpus = len(nvidia.usable_gpus()) if may_want_gpu(options, problem, scenarios) else 0
    if not gpus and options.backend != "cupy":
        return []
    own = callers_placement() or Placement(0)
    is_spread = gpus > 1 and may_spread and own.is_default
    return [Placement(k) for k in range(gpus)] if is_spread else [own]
