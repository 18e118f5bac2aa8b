"""From a graph to a forest that is cheap to factor, giving up early on a wide one."""

from functools import partial
from itertools import pairwise

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.core.control import Control
from gpuflow.core.limits import memory_limit
from gpuflow.core.workers import Check, head_start
from gpuflow.graph.adjacency import Graph, renumbered
from gpuflow.graph.traversal import breadth_first_order
from gpuflow.separator_tree.level_cuts import level_cut_order
from gpuflow.separator_tree.minimum_degree import minimum_degree
from gpuflow.separator_tree.ordering import hubs, nested_dissection
from gpuflow.separator_tree.reshape import balanced_order, merged, step_cost
from gpuflow.separator_tree.symbolic import Forest, eliminate

# Costs are in the nanoseconds of `step_cost`.
_CHEAP_STEP_PER_NODE = 250
_METIS_COST_PER_NODE = 8000
_STEPS_SAVED_BY_METIS = 3  # About a quarter of each of 25 steps, which two cores share.
_LARGE = 20_000  # Nodes. Below this a thread is not worth starting.


def shaped_forest(graph: Graph, step: Ints, check: Check) -> Forest | None:
    """The merged and balanced forest of an order, or None if not even its shape fits in memory."""
    forest = eliminate(graph, step, memory_limit() / 24)
    if forest is None:
        return None
    check()
    forest = merged(forest)
    balanced = balanced_order(forest)
    if balanced is None:
        return forest
    check()
    forest = eliminate(graph, balanced)
    assert forest is not None
    return merged(forest)


def automatic_forest(
    graph: Graph, control: Control, widest: float, threads: int = 1
) -> Forest | None:
    """The cheapest forest of up to three orders, each tried only if it may repay its own cost.

    Returns None once minimum degree meets a front of more than `widest` nodes.
    """
    is_hub = hubs(graph)
    # Local numbers keep the searches in the cache, and break their ties alike in any input order.
    ordinary = breadth_first_order(graph, is_hub)
    order = np.append(ordinary, np.flatnonzero(is_hub).astype(np.int32))
    whole = renumbered(graph, order)
    inner = renumbered(graph, ordinary) if is_hub.any() else whole

    def forest_of(step: Ints | None, check: Check) -> Forest | None:
        if step is None:
            return None
        last = np.full(whole.nodes - inner.nodes, step.max(initial=-1) + 1, np.int32)
        return shaped_forest(whole, np.append(step, last), check)

    def by_level_cuts(check: Check) -> Forest | None:
        return forest_of(level_cut_order(inner, check, widest), check)

    in_thread = threads > 1 and inner.nodes > _LARGE
    step = _minimum_degree_in_halves(inner, control.check, widest, in_thread)
    with head_start(by_level_cuts, control.check, in_thread and step is not None) as rival:
        forest = forest_of(step, control.check)
        if forest is None:
            return None
        if step_cost(forest) > _CHEAP_STEP_PER_NODE * inner.nodes:
            forest = _cheaper(forest, rival())
    # METIS cannot be stopped midway, so it needs ample room under a time limit.
    metis_cost = _METIS_COST_PER_NODE * inner.nodes
    if metis_cost < min(_STEPS_SAVED_BY_METIS * step_cost(forest), 0.2e9 * control.remaining):
        forest = _cheaper(forest, forest_of(nested_dissection(inner), control.check))
    group = np.empty_like(forest.group)
    group[order] = forest.group
    return forest._replace(group=group, boundary=order[forest.boundary])


def _minimum_degree_in_halves(
    graph: Graph, check: Check, widest: float, in_thread: bool
) -> Ints | None:
    """Order a long graph as two halves side by side, and the cut between them last.

    The nodes are in breadth-first order, so all later neighbours of the first k follow k closely.
    """
    nodes = graph.nodes
    if nodes <= _LARGE:
        return minimum_degree(graph, check, widest)
    firsts = np.linspace(0.45 * nodes, 0.55 * nodes, 100).astype(np.int64)
    parts = pairwise(graph.start[np.append(0, firsts)])
    reach = np.maximum.accumulate([graph.neighbour[a:b].max(initial=0) for a, b in parts])
    best = np.argmin(reach - firsts)
    low, high = firsts[best], max(firsts[best], reach[best] + 1)
    if high - low > np.sqrt(nodes) / 4:
        return minimum_degree(graph, check, widest)
    before, cut, after = np.split(np.arange(nodes, dtype=np.int32), [low, high])

    def order_half(half: Ints, check: Check) -> Ints | None:
        return minimum_degree(renumbered(graph, np.append(half, cut)), check, widest, half.size)

    with head_start(partial(order_half, after), check, in_thread) as other:
        first = order_half(before, check)
        if first is None or (second := other()) is None:
            return None
    second += first.max() + 1
    return np.concatenate([first, np.full_like(cut, second.max() + 1), second])


def _cheaper(forest: Forest, rival: Forest | None) -> Forest:
    return rival if rival is not None and step_cost(rival) < step_cost(forest) else forest
