"""Elimination orders, and the search for one whose forest is cheap to factor.

An order gives every node a *step*, an int32 from 0. Nodes are eliminated by rising step, and those
of one step together.
"""

from typing import NamedTuple

import numpy as np

from gpuflow import _native
from gpuflow._native import Forest, eliminate, front_cost, level_cuts, levels, minimum_degree
from gpuflow.core.arrays import Ints
from gpuflow.core.limits import memory_size
from gpuflow.core.workers import Check
from gpuflow.graph.adjacency import Graph, indices, levels_from_afar, simple_graph, subgraph
from gpuflow.graph.tree_decomposition import TreeDecomposition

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
_LEAST_HUB_DEGREE = 200

_LEAST_EDGES = 40_000
"""A graph with fewer edges is not cut, as it is not worth a second thread."""
_REGION_NODES = 60_000
_SMALL_CUT = 0.02
"""A cut of at most this share of the nodes is taken without searching for a better one."""
_LARGE_CUT = 0.05
"""Below a cut of over this share of the nodes, regions are kept few, as each carries the cut."""
_LARGEST_CUT = 0.15
"""A cut of over this share of the nodes is not made, since it would hold most of the work."""


def ordinary_nodes(graph: Graph) -> Ints:
    """All but the hubs, which have so many neighbours that they belong in the root.

    Hubs only slow a search. There are never more of them than each has neighbours, which keeps
    that root small.
    """
    degree = np.diff(graph.start)
    highest = np.sort(degree[degree > _LEAST_HUB_DEGREE])[::-1]
    refused = highest[highest <= np.arange(highest.size)]
    return indices(degree <= refused.max(initial=_LEAST_HUB_DEGREE))


def hubs_last(step: Ints, ordinary: Ints, nodes: int) -> Ints:
    """The order of all the nodes, given that of the subgraph on `ordinary`."""
    whole = np.full(nodes, -1, np.int32)
    whole[ordinary] = step
    whole[whole < 0] = np.arange(ordinary.size, nodes)
    return whole


def decomposition_order(decomposition: TreeDecomposition, nodes: int) -> Ints:
    """The step of each node, such that its neighbours at that step lie in its highest bag."""
    edges, sizes = decomposition.edges, np.diff(decomposition.bag_start)
    tree = simple_graph(edges[:, 0], edges[:, 1], sizes.size)
    rank = np.argsort(levels(tree, np.arange(sizes.size, dtype=np.int32))[0])
    highest = np.full(nodes, sizes.size)
    np.minimum.at(highest, decomposition.bag_nodes, np.repeat(rank, sizes))
    step = np.empty(nodes, np.int32)
    step[np.argsort(-highest, kind="stable")] = np.arange(nodes)
    return step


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

    def by_degree(stage: Ints | None = None, ordered: int = 1) -> Forest | None:
        step = minimum_degree(inner, check, stage, ordered, limits.width, dearest, merges, threads)
        return forest_of(step)

    def by_level_cuts(rival_cost: float) -> Forest | None:
        stage, regions = level_cuts(inner, threads, check)
        least = sum(front_cost(size, 0) for size in np.bincount(stage)[regions:].tolist())
        return by_degree(stage, regions) if 0 < least <= min(rival_cost, dearest) else None

    forest = by_level_cuts(np.inf) if expected > cheap else None
    if forest is None or forest.step_cost > min(expected, _GROWTH * sampled):
        if (forest := _cheaper(by_degree(*(pieces or ())), forest)) is None:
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
        if (step := minimum_degree(sample, check, None, 1, widest, part * dearest, True)) is None:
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


def region_order(graph: Graph, check: Check) -> tuple[Ints, Ints]:
    """An order that keeps neighbours close, and each node's step, which is its region or cut.

    This is for sampled elimination, which finds its own order within a front at a cost that hardly
    depends on the width. All that it needs is independent work for threads, in cache-sized pieces.
    """
    ordinary = ordinary_nodes(graph)
    inner = subgraph(graph, ordinary) if ordinary.size < graph.nodes else graph
    halvings = max(1, round(np.log2(1 + inner.nodes / _REGION_NODES)))
    groups = _dissect(inner, ordinary, halvings, check)
    groups[-1] = np.append(groups[-1], np.delete(np.arange(graph.nodes, dtype=np.int32), ordinary))
    order, step = np.concatenate(groups), np.empty(graph.nodes, np.int32)
    step[order] = np.repeat(np.arange(len(groups)), [group.size for group in groups])
    return order, step


def _dissect(
    graph: Graph, names: Ints, halvings: int, check: Check, may_search: bool = True
) -> list[Ints]:
    """Split the nodes, given by their `names`, into regions and cuts, in elimination order."""
    if graph.neighbour.size < 2 * _LEAST_EDGES:
        return [names]
    check()
    # The caller's own numbers often follow time or space, and then cut better than a search does.
    *halves, cut = _halves(graph)
    if may_search and cut.size > _SMALL_CUT * graph.nodes:
        order = levels_from_afar(graph, np.arange(graph.nodes, dtype=np.int32))[0]
        by_search = subgraph(graph, order)
        *rival_halves, rival_cut = _halves(by_search)
        may_search = rival_cut.size < 2 * cut.size
        if rival_cut.size < cut.size:
            halves, cut, graph, names = rival_halves, rival_cut, by_search, names[order]
    if cut.size > _LARGEST_CUT * graph.nodes:
        return [names]
    if cut.size > _LARGE_CUT * graph.nodes:
        halvings = min(halvings, 2)
    if halvings == 1:
        return [names[part] for part in (*halves, cut)]
    groups = []
    for half in halves:
        groups += _dissect(subgraph(graph, half), names[half], halvings - 1, check, may_search)
    return [*groups, names[cut]]


def _halves(graph: Graph) -> tuple[Ints, Ints, Ints]:
    """Halve the nodes by their numbers. Returns the two halves and the cut between them."""
    nodes = np.arange(graph.nodes, dtype=np.int32)
    middle = int(np.searchsorted(graph.start, graph.start[-1] // 2))
    # The cut comes out of the second half, so the first gives up half as many nodes.
    middle = max(middle - _native.neighbours(graph, nodes[:middle]).size // 2, middle // 2)
    cut = _native.neighbours(graph, nodes[:middle])
    return nodes[:middle], np.delete(nodes[middle:], cut - middle), cut
