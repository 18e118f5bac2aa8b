"""The maximum flow that costs least."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.core.control import Callback
from gpuflow.graph.tree_decomposition import TreeDecomposition
from gpuflow.model.problem import Problem
from gpuflow.model.solution import Solution
from gpuflow.numbers.columns import number_column
from gpuflow.solving.engine import Engine
from gpuflow.solving.maximum_flow import max_flow
from gpuflow.solving.pipeline import solve_with, start_control


@dataclass(frozen=True, eq=False)
class CheapestMaxFlow(Solution):
    """The Solution for sending `value` from source to sink, and a minimum cut as in MaxFlow.

    If an uncapped path leads from the source to the sink, the status is "unbounded", `value` is
    None and `witness` holds the arcs of that path.
    """

    value: int | float | None = None
    source_side: Ints | None = None


def max_flow_min_cost(
    tail: Any,
    head: Any,
    capacity: Any,
    cost: Any,
    source: int,
    sink: int,
    *,
    nodes: int | None = None,
    method: str = "auto",
    backend: str = "auto",
    decomposition: TreeDecomposition | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    callback: Callback | None = None,
) -> CheapestMaxFlow:
    """Find the greatest flow from source to sink, at least cost. See `max_flow` for the options."""
    control = start_control(time_limit, callback)
    cost = number_column("cost", cost)
    options: Any = {"method": method, "backend": backend, "decomposition": decomposition}
    options["threads"] = threads
    limits: Any = {"nodes": nodes, "time_limit": time_limit, "callback": callback}
    cut = max_flow(tail, head, capacity, source, sink, **options, **limits)
    if cut.exact_value is None or cut._certificate.potential is None:
        path = "" if cut.witness is None else "No arc on a path from source to sink has a capacity."
        return CheapestMaxFlow(cut.status, None, None, None, cut.witness, cut.stats, path)
    control.seconds["max flow"] = cut.stats.seconds["total"]

    value = cut.value if isinstance(cut.value, int) else cut.exact_value
    plain = isinstance(value, int) and value < 2**63
    supply = np.zeros(cut._certificate.potential.units.size, np.int64 if plain else object)
    supply[source], supply[sink] = value, -value
    problem = Problem(tail, head, cost, supply, capacity)
    solution = solve_with(Engine(**options), problem, control)
    return CheapestMaxFlow(**vars(solution), value=cut.value, source_side=cut.source_side)
