"""A drop-in for the flow solvers of `ortools.graph.pywrapgraph`, which OR-Tools no longer has."""

from gpuflow.compat.ortools.max_flow import SimpleMaxFlow
from gpuflow.compat.ortools.min_cost_flow import MinCostFlowBase, SimpleMinCostFlow

__all__ = ["MinCostFlowBase", "SimpleMaxFlow", "SimpleMinCostFlow"]
