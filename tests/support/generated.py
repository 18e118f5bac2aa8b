"""Members of the families as arguments for a Problem, and their cost by OR-Tools."""

import numpy as np
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

from gpuflow.families import FAMILIES


def family(name, arcs, seed=3):
    _, tail, head, capacity, cost, supply = FAMILIES[name](arcs, seed)
    return {"tail": tail, "head": head, "cost": cost, "supply": supply, "capacity": capacity}


def ortools_cost(tail, head, cost, supply, capacity):
    peer = SimpleMinCostFlow()
    capacity = np.minimum(capacity, 10**10).astype(np.int64)
    peer.add_arcs_with_capacity_and_unit_cost(tail, head, capacity, cost)
    peer.set_nodes_supplies(np.arange(supply.size), supply)
    assert peer.solve() == peer.OPTIMAL
    return peer.optimal_cost()
