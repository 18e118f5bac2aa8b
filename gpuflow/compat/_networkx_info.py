"""What NetworkX learns of the backend while it is being imported.

Every `import networkx` runs this module, so it imports nothing.
"""

_EXACT = "Integers of any size and floats are solved exactly."
_ANY_ALGORITHM = (
    "Any of NetworkX's five algorithms is accepted as `flow_func`, and none is run. "
    "A `flow_func` of your own, `cutoff` and `residual` are not supported."
)

FUNCTIONS = {
    "capacity_scaling": f"{_EXACT} gpuflow chooses the algorithm, and `heap` is ignored.",
    "network_simplex": f"{_EXACT} gpuflow chooses the algorithm.",
    **dict.fromkeys(["min_cost_flow", "min_cost_flow_cost", "max_flow_min_cost"], _EXACT),
    **dict.fromkeys(["maximum_flow", "maximum_flow_value"], _ANY_ALGORITHM),
    **dict.fromkeys(["minimum_cut", "minimum_cut_value"], _ANY_ALGORITHM),
}
"""The functions that the backend has, each with a note for NetworkX's docstring."""


def backend_info() -> dict[str, object]:
    """The entry point `networkx.backend_info`."""
    return {
        "backend_name": "gpuflow",
        "project": "gpuflow",
        "package": "gpuflow",
        "short_summary": "Exact, compiled minimum-cost flow and maximum flow.",
        "functions": {name: {"additional_docs": note} for name, note in FUNCTIONS.items()},
    }
