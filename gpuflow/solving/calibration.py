"""Times interior point steps on the CPU and on a GPU, for `gpuflow info --calibrate`."""

from contextlib import suppress
from itertools import pairwise
from math import prod

from gpuflow import families
from gpuflow.backends.placement import Placement, placed
from gpuflow.core import cost_model
from gpuflow.core.control import Control, Stopped
from gpuflow.core.cost_model import Rates
from gpuflow.core.network import Network, Status
from gpuflow.core.workers import available_cores
from gpuflow.model.statement import as_network
from gpuflow.separator_tree.layout import Layout
from gpuflow.solving.interior_point import InteriorPoint

SAMPLES = ("corridor", 10**6), ("expander", 40_000)
"""A narrow graph, whose steps wait for memory, and a wide one, whose steps wait for arithmetic."""
_STEPS = 5


def cpu_speed() -> float:
    """How many times faster than the cost model expects the steps are on all the cores."""
    ratios = []
    for network, layout, seconds in (_timed(*sample, "cpu") for sample in SAMPLES):
        work = cost_model.step_work(network.nodes, network.arcs, layout.step_cost, layout.threads)
        ratios.append(work / (1e9 * seconds))
    return prod(ratios) ** (1 / len(ratios))


def gpu_rates(gpu: int) -> Rates:
    """The rates that explain a GPU's step on each sample. Raises DeviceError."""
    with placed(Placement(gpu)):
        runs = [_timed(*sample, "cupy") for sample in SAMPLES]
    moved = [cost_model.gpu_step_bytes(n.arcs, layout.plan.factor_size[0]) for n, layout, _ in runs]
    (_, _, narrow_seconds), (_, wide, seconds) = runs
    bytes_per_second = moved[0] / narrow_seconds
    arithmetic = max(seconds - moved[1] / bytes_per_second, seconds / 2)
    return Rates(bytes_per_second, wide.plan.factor_size[1] / arithmetic)


def _timed(family: str, arcs: int, backend: str) -> tuple[Network, Layout, float]:
    """A sample, its layout, and the seconds of its quickest step: the first ones also set up."""
    made, control, ends = families.FAMILIES[family](arcs, 1), Control(), []
    network = as_network(made.tail, made.head, made.cost, made.supply, made.capacity)
    assert network is not None

    def note(gap: float | None) -> None:
        if gap is not None:
            ends.append(control.elapsed)
        if len(ends) == _STEPS:
            raise Stopped(Status.INTERRUPTED)

    method = InteriorPoint("ipm", backend, "exact", None, available_cores())
    layout, control.interject = method.analyse([network], control), note
    with suppress(Stopped):
        method.solve([network], control)
    assert layout is not None
    return network, layout, min(end - start for start, end in pairwise(ends))
