"""From a graph to a forest that is cheap to factor, giving up early on a wide one."""

from typing import NamedTuple

import numpy as np

from gpuflow._native import Forest, eliminate, front_cost, level_cuts, levels
from gpuflow.core.arrays import Ints
from gpuflow.core.limits import memory_size
from gpuflow.core.workers import Check
from gpuflow.graph.adjacency import Graph, subgraph
from gpuflow.separator_tree.ordering import hubs_last, minimum_degree, ordinary_nodes

# Costs are in the nanoseconds of `front_cost`.
_CHEAP_STEP_PER_NODE = 400
_METIS_COST_PER_NODE, _METIS_COST_PER_ENTRY = 7200, 200
_METIS_START = 7e7  # METIS needs a process of its own.
_STEPS_SAVED_BY_METIS = 2  # METIS saves about a quarter of 16 steps, which two cores share.
_LARGE = 20_000  # A graph of no more nodes is ordered whole, with no sample taken first.
_PIECE = 10_000  # Minimum degree keeps about this many nodes in a core's own cache.
_FEW_HUBS = 8  # Minimum degree does not see hubs, so with more it would merge the wrong fronts.
_COST_OF_BALANCE = 2  # Fronts that carry two separators cost about this many times as much.
_LONGEST_PASS = 5e8  # A thread takes a tall subtree in one pass, which cannot be interrupted.
_SAMPLE = 8  # A sample has this many times fewer nodes than the graph.
_GROWTH = 1.75  # Level cuts that cost no more than this many times a sample's rate are kept.
_BETTER_ORDER = 2.5  # Dissection is seldom more than this many times cheaper than minimum degree.
_BYTES_PER_ENTRY = 24


class ForestLimits(NamedTuple):
    """The greatest width and cost that a forest may have, and what the backend needs of it."""

    width: float = np.inf
    step_cost: float = np.inf
    fronts_at_once: float = np.inf
    """How many fronts the backend can work on side by side. A tall tree starves it of them."""
    speed: float = 1
    """How many times faster than the CPU the backend is. A better order saves it that much less."""


def shaped_forest(graph: Graph, step: Ints, limits: ForestLimits, check: Check) -> Forest | None:
    """The merged forest of an order, or None if not even its shape fits in memory.

    It is balanced only for a backend that gains more by that than the wider fronts cost.
    """
    if (forest := eliminate(graph, step, memory_size() / _BYTES_PER_ENTRY)) is None:
        return None
    check()
    forest = forest.merged()
    if limits.fronts_at_once <= _COST_OF_BALANCE and forest.step_cost < _LONGEST_PASS:
        return forest
    balanced = forest.balanced(graph)
    return forest if balanced is None else balanced.merged()


def automatic_forest(
    graph: Graph, limits: ForestLimits, check: Check, threads: int = 1
) -> Forest | None:
    """The cheapest forest of up to three orders, each tried only if it may repay its own cost.

    Returns None as soon as it looks as if no order will be within the limits.
    """
    # Local numbers keep the searches in the cache, and break their ties alike in any input order.
    ordinary, depth = levels(graph, ordinary_nodes(graph))
    pieces = _pieces(depth) if ordinary.size > _LARGE else None
    cheap, dearest = _CHEAP_STEP_PER_NODE * ordinary.size, _BETTER_ORDER * limits.step_cost
    sampled = expected = 0.0
    if ordinary.size > _LARGE and pieces is None:
        sampled, expected = _costs_by_samples(graph, ordinary, limits.width, dearest, check)
        if expected > dearest:
            return None
    inner, merges = subgraph(graph, ordinary), graph.nodes - ordinary.size <= _FEW_HUBS

    def forest_of(step: Ints | None) -> Forest | None:
        if step is None:
            return None
        return shaped_forest(graph, hubs_last(step, ordinary, graph.nodes), limits, check)

    def by_degree(stages: tuple[Ints, int] | None) -> Forest | None:
        return forest_of(
            minimum_degree(inner, check, stages, limits.width, dearest, merges, threads)
        )

    def by_level_cuts(rival_cost: float) -> Forest | None:
        stage, regions = level_cuts(inner, threads, check)
        least = sum(front_cost(size, 0) for size in np.bincount(stage)[regions:].tolist())
        return by_degree((stage, regions)) if 0 < least <= min(rival_cost, dearest) else None

    forest = by_level_cuts(np.inf) if expected > cheap else None
    if forest is None or forest.step_cost > min(expected, _GROWTH * sampled):
        if (forest := _cheaper(by_degree(pieces), forest)) is None:
            return None
        if expected <= cheap < forest.step_cost:
            forest = _cheaper(forest, by_level_cuts(forest.step_cost)) or forest
    metis_cost = _METIS_COST_PER_NODE * inner.nodes + _METIS_COST_PER_ENTRY * inner.neighbour.size
    saving = _STEPS_SAVED_BY_METIS * min(forest.step_cost, limits.step_cost) / limits.speed
    if metis_cost + _METIS_START < saving and forest.step_cost < dearest:
        from gpuflow.separator_tree.metis import nested_dissection

        return _cheaper(forest, forest_of(nested_dissection(inner, check=check)))
    return forest


def _costs_by_samples(
    graph: Graph, order: Ints, widest: float, dearest: float, check: Check
) -> tuple[float, float]:
    """The least and the likely cost of minimum degree's forest, judging by two samples.

    The first nodes in `order` are close together, and a node's cost only grows with the graph
    around it. If it grows from a small sample to a larger one, it is taken to do so again.
    """
    costs = []
    for part in _SAMPLE**-2, _SAMPLE**-1:
        sample = subgraph(graph, order[: int(part * order.size)])
        if (step := minimum_degree(sample, check, None, widest, part * dearest, True)) is None:
            return np.inf, np.inf
        forest = shaped_forest(sample, step, ForestLimits(fronts_at_once=1), check)
        costs.append(forest.step_cost / part if forest else np.inf)
    return costs[1], costs[1] * min(costs[1] / costs[0], _SAMPLE)


def _pieces(depth: Ints) -> tuple[Ints, int] | None:
    """Stages that sweep a long graph from both ends to its middle. None if that is not narrow.

    The nodes are in breadth-first order, with these depths, and each stage ends at a small level.
    """
    nodes = depth.size
    start = np.flatnonzero(np.append(True, depth[1:] != depth[:-1]) | (depth == 0))
    size = np.diff(start, append=nodes)

    def level_near(place: float, reach: float, largest: float) -> list[int]:
        low, high = np.searchsorted(start, [place - reach, place + reach])
        # Among levels of about one size, the most central gives the threads equal work.
        score = size[low:high] * (1 + abs(start[low:high] - place) / (5 * reach))
        return [low + score.argmin()] if (size[low:high] <= largest).any() else []

    if not (middle := level_near(nodes / 2, nodes / 20, max(nodes / 16, _PIECE) ** 0.5)):
        return None
    places = np.arange(_PIECE, nodes - _PIECE / 2, _PIECE)
    cuts = np.array([at for x in places for at in level_near(x, _PIECE / 4, _PIECE**0.5)], int)
    before, after = start[cuts[cuts < middle[0]]], (start + size)[cuts[cuts > middle[0]]]
    ends = np.r_[0, before, start[middle], (start + size)[middle], after, nodes]
    last = ends.size - 2
    stage = np.r_[: before.size + 1, last : before.size : -1].astype(np.int32)
    return np.repeat(stage, np.diff(ends)), last


def _cheaper(forest: Forest | None, rival: Forest | None) -> Forest | None:
    return min(filter(None, [forest, rival]), key=lambda found: found.step_cost, default=None)
