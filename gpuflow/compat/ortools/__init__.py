"""Drop-ins for OR-Tools' flow solvers, with potentials and no overflow.

This package stands in for any of OR-Tools' modules `min_cost_flow`, `max_flow` and the older
`pywrapgraph`. It also has a module of each of those names.
"""

from gpuflow.compat.ortools import pywrapgraph as pywrapgraph
from gpuflow.compat.ortools.max_flow import SimpleMaxFlow as SimpleMaxFlow
from gpuflow.compat.ortools.min_cost_flow import MinCostFlowBase as MinCostFlowBase
from gpuflow.compat.ortools.min_cost_flow import SimpleMinCostFlow as SimpleMinCostFlow
from gpuflow.compat.ortools.min_cost_flow import Status as Status
