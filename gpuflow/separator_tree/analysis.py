"""From a graph to a forest that is cheap to factor, giving up early on a wide one."""

from functools import partial
from itertools import pairwise
from typing import NamedTuple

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
from gpuflow.separator_tree.reshape import balanced_order, merged, step_cost, widest_front
from gpuflow.separator_tree.symbolic import Forest, eliminate

# Costs are in the nanoseconds of `step_cost`.
_CHEAP_STEP_PER_NODE = 400
_METIS_COST_PER_NODE = 8000
_METIS_START = 7e7  # On a large graph it runs in a process of its own.
_STEPS_SAVED_BY_METIS = 2  # About a quarter of each of 16 steps, which two cores share.
_LARGE = 20_000  # Nodes. Below this a thread is not worth starting.
_COST_OF_BALANCE = 2  # Fronts that carry two separators cost about this many times as much.
_LONGEST_PASS = 5e8  # A thread takes a tall subtree in one pass, which cannot be interrupted.
_SAMPLE = 8  # A sample has this many times fewer nodes than the graph.
_BETTER_ORDER = 2.5  # Dissection is seldom more than this many times cheaper than minimum degree.


class Limits(NamedTuple):
    """What a forest must keep within."""

    width: float = np.inf
    step_cost: float = np.inf
    fronts_at_once: float = np.inf
    """How many fronts the backend can work on side by side. A tall tree starves it of them."""

    def for_minimum_degree(self, part: float = 1) -> "Limits":
        """For the first order tried, on a part of the graph. Another order may yet do better."""
        cost = _BETTER_ORDER * part * self.step_cost
        return self._replace(width=min(self.width, widest_front(cost)), step_cost=cost)


def shaped_forest(graph: Graph, step: Ints, limits: Limits, check: Check) -> Forest | None:
    """The merged forest of an order, or None if not even its shape fits in memory.

    It is balanced only for a backend that gains more by that than the wider fronts cost.
    """
    forest = eliminate(graph, step, memory_limit() / 24)
    if forest is None:
        return None
    check()
    forest = merged(forest)
    if limits.fronts_at_once <= _COST_OF_BALANCE and step_cost(forest) < _LONGEST_PASS:
        return forest
    balanced = balanced_order(forest)
    if balanced is None:
        return forest
    check()
    forest = eliminate(graph, balanced)
    assert forest is not None
    return merged(forest)


def automatic_forest(
    graph: Graph, control: Control, limits: Limits, threads: int = 1
) -> Forest | None:
    """The cheapest forest of up to three orders, each tried only if it may repay its own cost.

    Returns None as soon as it looks as if no order will be within the limits.
    """
    is_hub = hubs(graph)
    # Local numbers keep the searches in the cache, and break their ties alike in any input order.
    ordinary = breadth_first_order(graph, is_hub)
    order = np.append(ordinary, np.flatnonzero(is_hub).astype(np.int32))
    whole = renumbered(graph, order)
    inner = renumbered(graph, ordinary) if is_hub.any() else whole

    middle = _narrow_middle(inner)
    if middle is None and _sample_is_too_dear(inner, limits, control.check):
        return None
    dearest, limits = limits.step_cost, limits.for_minimum_degree()

    def forest_of(step: Ints | None, check: Check) -> Forest | None:
        if step is None:
            return None
        last = np.full(whole.nodes - inner.nodes, step.max(initial=-1) + 1, np.int32)
        return shaped_forest(whole, np.append(step, last), limits, check)

    def by_level_cuts(check: Check) -> Forest | None:
        return forest_of(level_cut_order(inner, check, limits.width), check)

    in_thread = threads > 1 and inner.nodes > _LARGE
    with head_start(by_level_cuts, control.check, in_thread and middle is None) as rival:
        if middle is None:
            step = minimum_degree(inner, control.check, limits.width, dearest=limits.step_cost)
        else:
            step = _minimum_degree_in_halves(inner, middle, control.check, limits, in_thread)
        forest = forest_of(step, control.check)
        if forest is None:
            return None
        if step_cost(forest) > _CHEAP_STEP_PER_NODE * inner.nodes:
            forest = _cheaper(forest, rival())
    saving = _STEPS_SAVED_BY_METIS * min(step_cost(forest), dearest)
    if _METIS_COST_PER_NODE * inner.nodes + _METIS_START * (inner.nodes > _LARGE) < saving:
        step = nested_dissection(inner, check=control.check)
        forest = _cheaper(forest, forest_of(step, control.check))
    group = np.empty_like(forest.group)
    group[order] = forest.group
    return forest._replace(group=group, boundary=order[forest.boundary])


def _sample_is_too_dear(graph: Graph, limits: Limits, check: Check) -> bool:
    """Whether the first nodes, which are close together, already cost more than their share.

    A node's cost only grows with the graph around it. If it grows from a small sample to a larger
    one, it is taken to grow as much again.
    """
    if graph.nodes <= _LARGE or limits.step_cost == np.inf:
        return False
    costs = []
    for part in _SAMPLE**-2, _SAMPLE**-1:
        sample = renumbered(graph, np.arange(int(part * graph.nodes), dtype=np.int32))
        width, cost, _ = limits.for_minimum_degree(part)
        step = minimum_degree(sample, check, width, dearest=cost)
        if step is None or (forest := eliminate(sample, step)) is None:
            return True
        costs.append(step_cost(merged(forest)) / part)
    return costs[1] * min(costs[1] / costs[0], _SAMPLE) > _BETTER_ORDER * limits.step_cost


def _narrow_middle(graph: Graph) -> range | None:
    """A short run of nodes that cuts a large graph in two, if it is long enough to have one.

    The nodes are in breadth-first order, so all later neighbours of the first k follow k closely.
    """
    nodes = graph.nodes
    if nodes <= _LARGE:
        return None
    firsts = np.linspace(0.45 * nodes, 0.55 * nodes, 100).astype(np.int64)
    parts = pairwise(graph.start[np.append(0, firsts)])
    reach = np.maximum.accumulate([graph.neighbour[a:b].max(initial=0) for a, b in parts])
    # Among cuts of about one size, the most central gives two threads equal work.
    best = np.argmin(np.maximum(reach - firsts, 1) * (1 + 4 * abs(firsts / nodes - 0.5)))
    middle = range(firsts[best], max(firsts[best], reach[best] + 1))
    return middle if len(middle) <= np.sqrt(nodes) / 4 else None


def _minimum_degree_in_halves(
    graph: Graph, middle: range, check: Check, limits: Limits, in_thread: bool
) -> Ints | None:
    """Order a long graph as two halves side by side, and the cut between them last."""
    every = np.arange(graph.nodes, dtype=np.int32)
    before, cut, after = np.split(every, [middle.start, middle.stop])

    def order_half(half: Ints, check: Check) -> Ints | None:
        with_cut = renumbered(graph, np.append(half, cut))
        return minimum_degree(with_cut, check, limits.width, half.size, limits.step_cost)

    with head_start(partial(order_half, after), check, in_thread) as other:
        first = order_half(before, check)
        if first is None or (second := other()) is None:
            return None
    second += first.max() + 1
    return np.concatenate([first, np.full_like(cut, second.max() + 1), second])


def _cheaper(forest: Forest, rival: Forest | None) -> Forest:
    return rival if rival is not None and step_cost(rival) < step_cost(forest) else forest
