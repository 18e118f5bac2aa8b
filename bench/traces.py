"""Records how each method gets on with a network, for `bench.fit`."""

import time
from contextlib import suppress
from dataclasses import dataclass, field

from gpuflow.core.control import Control, Stopped
from gpuflow.core.network import Network
from gpuflow.solving.interior_point import InteriorPoint
from gpuflow.solving.race import COMBINATORIAL

_PATIENCE, _MOST_EXTRA_SECONDS = 4, 1.0
"""A method is stopped at so many times the best time so far, or so long after it."""


@dataclass
class Trace:
    """One method's run. Times are in nanoseconds from its start."""

    nodes: int
    arcs: int
    total: float = 0
    has_ended: bool = False
    slices: list[tuple] = field(default_factory=list)
    """A combinatorial method's time, counts and signs; or each interior point step's time and μ."""
    analysis: float = 0
    front_cost: float = 0
    threads: int = 1


def traces_of(network: Network, favourite: str, threads: int, cap: float) -> dict[str, Trace]:
    """Each method's trace. The favourite runs first, so that the others can be stopped early."""
    traces = {}
    for name in sorted([*COMBINATORIAL, "ipm"], key=lambda name: name != favourite):
        if name == "ipm":
            trace = _interior_point(network, threads, cap)
        else:
            trace = _combinatorial(name, network, cap)
        if trace.has_ended:
            seconds = trace.total / 1e9
            cap = min(cap, _PATIENCE * seconds, seconds + _MOST_EXTRA_SECONDS)
        traces[name] = trace
    return traces


def _combinatorial(name: str, network: Network, cap: float) -> Trace:
    trace, method = Trace(network.nodes, network.arcs), COMBINATORIAL[name](network)
    started = time.perf_counter_ns()
    for _ in method.slices(Control()):
        trace.total = time.perf_counter_ns() - started
        trace.slices.append((trace.total, method.counts, method.signs()))
        if trace.total > 1e9 * cap:
            return trace
    trace.total, trace.has_ended = time.perf_counter_ns() - started, True
    return trace


def _interior_point(network: Network, threads: int, cap: float) -> Trace:
    trace, control = Trace(network.nodes, network.arcs, threads=threads), Control(cap)
    method = InteriorPoint("ipm", "cpu", "auto", None, threads)

    def note(gap: float | None) -> None:
        if gap is not None:
            trace.slices.append((1e9 * control.elapsed, gap / (2 * network.arcs)))

    control.interject = note
    with suppress(Stopped):
        layout = method.analyse([network], control)
        trace.analysis, trace.front_cost = 1e9 * control.elapsed, layout.step_cost
        method.solve([network], control)
        trace.has_ended = True
    trace.total = 1e9 * control.elapsed
    return trace
