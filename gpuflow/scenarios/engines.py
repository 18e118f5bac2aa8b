"""The engines that solve a batch's chunks in one process, and the GPUs that they use.

Each solves one chunk at a time and is then kept for the next. They share one analysis of the graph.
"""

from collections.abc import Callable, Sequence
from threading import Lock

from gpuflow.backends import pricing
from gpuflow.backends.placement import Placement, callers_placement, placed
from gpuflow.core import cost_model
from gpuflow.core.workers import thread_count
from gpuflow.model.problem import Problem
from gpuflow.scenarios.batch import BatchBuilder
from gpuflow.scenarios.chunks import solve_chunk
from gpuflow.scenarios.scenario_table import ScenarioTable
from gpuflow.solving.engine import Engine
from gpuflow.solving.options import Options
from gpuflow.solving.shared_analysis import SharedAnalysis

LARGE = 100_000
"""Nodes plus arcs. Below this "auto" seldom takes an interior point method, and even a wide
graph's factor fits in memory many times."""


class Engines:
    """As many engines as there are threads that call `solve` at once, dealt out over the GPUs.

    Engines on one GPU take turns at it, so that one finishes on the host while another iterates.
    """

    def __init__(
        self,
        options: Options,
        places: Sequence[Placement] = (),
        first_place: int = 0,
        analysis: SharedAnalysis | None = None,
    ) -> None:
        self._options, self._next_place = options, first_place
        self.places = [place._replace(turn=Lock()) for place in places]
        self.analysis = analysis or SharedAnalysis()
        self._idle: list[tuple[Engine, Placement | None]] = []
        self._lock = Lock()

    def solve(
        self,
        table: ScenarioTable,
        time_limit: float,
        load: pricing.Load,
        should_stop: Callable[[int], object] = lambda _: False,
    ) -> BatchBuilder:
        with self._lock:
            engine, place = self._idle.pop() if self._idle else self._new_engine()
        with placed(place), self.analysis.joined(), pricing.under(load):
            result = solve_chunk(table, engine, time_limit, should_stop)
        with self._lock:
            self._idle.append((engine, place))
        return result

    def _new_engine(self) -> tuple[Engine, Placement | None]:
        place = self.places[self._next_place % len(self.places)] if self.places else None
        self._next_place += 1
        return self._options.engine(), place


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
    from gpuflow.backends import nvidia

    gpus = len(nvidia.usable_gpus())
    if not gpus and options.backend != "cupy":
        return []
    own = callers_placement() or Placement(0)
    is_spread = gpus > 1 and may_spread and own.is_default
    return [Placement(k) for k in range(gpus)] if is_spread else [own]
