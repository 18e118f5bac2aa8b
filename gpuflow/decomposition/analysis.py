"""From a graph to a forest that is cheap to factor, giving up early on a wide one."""

import numpy as np

from gpuflow.arrays import Ints
from gpuflow.control import Control
from gpuflow.decomposition.graph import Graph, breadth_first_order, renumbered
from gpuflow.decomposition.minimum_degree import minimum_degree
from gpuflow.decomposition.ordering import hubs, nested_dissection
from gpuflow.decomposition.reshape import balanced_order, merged, step_cost
from gpuflow.decomposition.symbolic import Forest, eliminate
from gpuflow.limits import memory_limit

_METIS_COST_PER_NODE = 6000  # In the nanoseconds of `step_cost`.
_STEPS_SAVED_BY_METIS = 6  # It takes about a third off each of some twenty steps.


def shaped_forest(graph: Graph, step: Ints, control: Control) -> Forest | None:
    """The merged and balanced forest of an order, or None if not even its shape fits in memory."""
    forest = eliminate(graph, step, memory_limit() / 24)
    if forest is None:
        return None
    control.check()
    forest = merged(forest)
    balanced = balanced_order(forest)
    if balanced is None:
        return forest
    control.check()
    forest = eliminate(graph, balanced)
    assert forest is not None
    return merged(forest)


def automatic_forest(graph: Graph, control: Control, widest: float) -> Forest | None:
    """Order by minimum degree, and by nested dissection as well where that should repay its cost.

    Returns None once a front of more than `widest` nodes is met.
    """
    is_hub = hubs(graph)
    # Local numbers keep the search in the cache, and break its ties alike in any input order.
    ordinary = breadth_first_order(graph, is_hub)
    order = np.append(ordinary, np.flatnonzero(is_hub).astype(np.int32))
    whole = renumbered(graph, order)
    inner = renumbered(graph, ordinary) if is_hub.any() else whole

    def with_hubs_last(step: Ints) -> Forest | None:
        last = np.full(whole.nodes - inner.nodes, step.max(initial=-1) + 1, np.int32)
        return shaped_forest(whole, np.append(step, last), control)

    step = minimum_degree(inner, control.check, widest)
    forest = None if step is None else with_hubs_last(step)
    if forest is None:
        return None
    metis_cost = _METIS_COST_PER_NODE * inner.nodes
    # METIS cannot be stopped midway, so it needs ample room under a time limit.
    if metis_cost < min(_STEPS_SAVED_BY_METIS * step_cost(forest), 0.2e9 * control.remaining):
        rival = with_hubs_last(nested_dissection(inner))
        if rival is not None and step_cost(rival) < step_cost(forest):
            forest = rival
    group = np.empty_like(forest.group)
    group[order] = forest.group
    return forest._replace(group=group, boundary=order[forest.boundary])
