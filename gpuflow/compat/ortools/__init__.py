"""Drop-ins for OR-Tools' flow solvers, with potentials and no overflow.

This package stands in for any of OR-Tools' modules `min_cost_flow`, `max_flow` and the older
`pywrapgraph`. It also has a module of each of those names.
"""

from gpuflow.compat.ortools import max_flow, min_cost_flow, pywrapgraph
from gpuflow.compat.ortools.max_flow import SimpleMaxFlow
from gpuflow.compat.ortools.min_cost_flow import MinCostFlowBase, SimpleMinCostFlow, Status

__all__ = [
    "MinCostFlowBase",
    "SimpleMaxFlow",
    "SimpleMinCostFlow",
    "Status",
    "max_flow",
    "min_cost_flow",
    "pywrapgraph",
]
