"""What each method is expected to cost, in nanoseconds. `python -m bench.fit --write` refits it.

A combinatorial method counts its operations, and their prices give its *work*. It also reports a
few *signs* of its progress, from which a log-linear model gives its *forecast*, the work that is
left. No sign depends on how the nodes are numbered. The interior point method's cost follows from
its number of steps and the size of its factor.
"""

from collections.abc import Sequence
from math import exp, log2, sqrt
from operator import mul
from typing import NamedTuple

FITTED: dict[str, tuple[float, ...]] = {
    # For a pivot, and for each slot priced, arc climbed and node shifted.
    "simplex prices": (97.1, 1.89, 7.22, 1.82),
    # For each arc set up, slot relaxed and node taken from the heap, and each slot of a max flow.
    "primal-dual prices": (11.9, 8.41, 137.0, 6.87),
    # For each arc in each phase, and each scan.
    "cost-scaling prices": (40.9, 1.89),
    # The weights of each method's `signs`.
    "simplex signs": (-1.34, 0.539, 0.211, 0.314, 0.307, 0.567),
    "primal-dual signs": (-0.72, 0.817, 0.517, 1.88, 0.399),
    "cost-scaling signs": (2.03, -1.09, 1.83, 0.455, 0.13),
    # For each arc and node.
    "analysis": (37.7, 323.0),
    # On one core: for a step, for each arc, and for each unit of `Layout.step_cost`.
    "step": (195000.0, 27.1, 0.641),
    # The steps that are left, counting the finish as some: a few, and more for each bit of μ.
    "steps": (0.94, 0.749),
}

# The race's own constants were chosen by trials, and are not refitted.
FIRST_FORECAST = 380.0
"""Any method's work for each arc, until it has been tried."""
OPENING = 1.6e7
"""If the first forecast is within this, a race costs more than it gains. So the simplex first has
so much work to itself."""
SCATTER = 3
"""If at most one in so many nodes has a supply, of at most this size on average, and no cost is
negative, a few short paths are likely to do. The primal-dual method then opens alone."""
CACHED_NODES = 50_000
"""The simplex waits for memory, so its work counts √(1 + nodes ÷ this) times on a race's clock."""
_CAUTION, _SHALLOW_CAUTION = 1.6, 3
"""The forecasts of the primal-dual and interior point methods count so many times, since those are
the least certain. The second factor is for the latter, where flow takes few arcs."""
_HOPE = 2
"""Early signs are rough, so a forecast above this many times the work so far is drawn halfway back
to that, on a log scale. Cost scaling's first signs come before any work, and are exempt."""
DOUBT = 0.2
"""A forecast is at least this share of the work so far, which bounds what is wasted on a method
that always seems nearly done."""
INCUMBENCY = 0.8
"""The leader counts with this share of its forecast, so that near ties do not unseat it."""
HANDICAP = 1.6
"""The work of the leader's rivals counts so many times, so that it seldom has to wait for them."""
CONTENTION = 5
"""A method runs beside the leader if its forecast is within so many times the leader's, or fewer
if the leader can use that core itself."""

_USUAL_FRONT_COST = 300
"""A node's share of `Layout.step_cost` on a fairly narrow graph."""
_ARCS_PER_THREAD, _SCALING = 10_000, 0.65
"""A step keeps one more thread busy for so many arcs, and its speed grows as this power of them."""

# A GPU's rates are guesses, none of them measured on a device.
CUDA_START, GPU_SET_UP = 1e9, 1e8
"""Importing CuPy and starting CUDA, once for a process; and each run's uploads and launch calls."""
SHARE_OF_PEAK = 0.1
"""What the kernels reach of a card's peak rates, until `gpuflow info --calibrate` measures it."""
USUAL_STEPS = 17
"""The steps over which a GPU must repay its start and set-up."""


class Rates(NamedTuple):
    """How fast a GPU reads and writes its memory, and multiplies and adds in double precision."""

    bytes_per_second: float
    products_per_second: float


def forecast(method: str, arcs: int, signs: Sequence[float], work: float) -> float:
    """What a combinatorial method has left after this much work: arcs · exp(weights · signs)."""
    left = arcs * exp(sum(map(mul, FITTED[f"{method} signs"], signs)))
    if method == "primal-dual":
        left *= _CAUTION
    return left if method == "cost-scaling" else min(left, sqrt(left * _HOPE * work))


def interior_point_caution(inner_share: float) -> float:
    """How many times that method's forecasts count. The share is 0 in a transportation problem."""
    return _CAUTION * (inner_share + _SHALLOW_CAUTION * (1 - inner_share))


def analysis_work(nodes: int, arcs: int) -> float:
    """The time to find a graph's separator tree."""
    per_arc, per_node = FITTED["analysis"]
    return per_arc * arcs + per_node * nodes


def step_work(nodes: int, arcs: int, front_cost: float | None, threads: int) -> float:
    """The time of one interior point step on the CPU. `front_cost` is None before the analysis."""
    fixed, per_arc, per_unit = FITTED["step"]
    fronts = _USUAL_FRONT_COST * nodes if front_cost is None else front_cost
    return (fixed + per_arc * arcs + per_unit * fronts) / speed_up(arcs, threads)


def sampled_cost(nodes: int, neighbours: int) -> float:
    """What sampling and its solves add to one step, in the units of `Layout.step_cost`."""
    return 2e6 + 300 * nodes + 60 * neighbours


def gpu_step_bytes(arcs: int, entries: float) -> float:
    """What one step on a GPU reads and writes, for a factor with so many entries."""
    return 400 * arcs + 60 * entries


def gpu_step_work(rates: Rates, arcs: int, entries: float, products: float) -> float:
    """The time of one step on a GPU, for a factor with so many entries and multiply-adds."""
    moved = gpu_step_bytes(arcs, entries)
    return 1e9 * (moved / rates.bytes_per_second + products / rates.products_per_second)


def fronts_within(rates: Rates, work: float) -> float:
    """The most `Layout.step_cost` that a GPU might do in this time. A product adds 0.09 to it."""
    return 0.09 * rates.products_per_second * work / 1e9


def speed_up(arcs: int, threads: int) -> float:
    """How much faster a step is on these threads than on one."""
    return min(threads, 1 + arcs / _ARCS_PER_THREAD) ** _SCALING


def steps_left(mu: float) -> float:
    """How many steps take the interior point method from a mean gap of μ to the exact answer."""
    least, per_bit = FITTED["steps"]
    return least + per_bit * log2(1 + mu)
