"""`gpuflow.decompose`: the graphs that it takes, and the choice among its methods."""

import math
import os
import sys
from typing import Any

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.core.control import Callback
from gpuflow.core.errors import InputError
from gpuflow.graph.tree_decomposition import TreeDecomposition, check_decomposition
from gpuflow.model.problem import Problem
from gpuflow.numbers.columns import graph_columns, whole_number
from gpuflow.solving.engine import METHODS as FLOW_METHODS
from gpuflow.solving.pipeline import start_control

METHODS = ("auto", "flow", "min-degree")
_READABLE = "read", "columns", "collect_schema"
"""An open file or a data frame has one of these attributes."""


def decompose(
    tail: Any,
    head: Any = None,
    nodes: int | None = None,
    *,
    method: str = "auto",
    time_limit: float | None = None,
    seed: int = 0,
    flow_method: str = "auto",
) -> TreeDecomposition:
    """Find a tree decomposition of small width, with minimal bags, that `solve` accepts.

    The graph has an edge between tail[i] and head[i], and by default as many nodes as they name.
    In place of the arrays, give a Problem, a NetworkX graph, whose own nodes the bags then hold, a
    data frame of arcs, or a file: PACE .gr, DIMACS, or a table of arcs, with or without costs.

    method: "auto" searches for the least width; "flow" is Dong and Ye's, of width
        O(treewidth · log n); "min-degree" is one quick pass.
    time_limit: seconds. By default "auto" takes up to 2, or one pass on a huge graph, and "flow"
        runs to its end. There is always a result.
    flow_method: the `max_flow` method that "flow" uses. "ipm" and "robust" run on a first, coarse
        decomposition.
    """
    names = None
    if head is not None:
        graph = graph_columns(tail, head, nodes)
    elif nodes is not None:
        raise InputError(
            "nodes goes with tail and head; a problem, graph or file has its own number"
        )
    elif isinstance(tail, Problem):
        graph = graph_columns(tail.tail, tail.head, tail.nodes)
    elif (networkx := sys.modules.get("networkx")) and isinstance(tail, networkx.Graph):
        graph, names = _numbered(tail)
    elif isinstance(tail, str | os.PathLike) or any(hasattr(tail, mark) for mark in _READABLE):
        from gpuflow.io.formats import read_any_graph

        graph = read_any_graph(tail)
    else:
        raise InputError(
            f"expected tail and head, a Problem, a NetworkX graph, a table or a file, "
            f"not {type(tail).__name__} alone"
        )
    found = decompose_graph(*graph, method, time_limit, seed, flow_method, None)
    return TreeDecomposition.from_arrays(found.bag_start, found.bag_nodes, found.edges, names)


def _numbered(graph: Any) -> tuple[tuple[Ints, Ints, int], tuple[Any, ...] | None]:
    """A NetworkX graph's edges and size, and its nodes in order unless they are 0 … n − 1."""
    is_numbered = all(node in graph for node in range(len(graph)))
    names = range(len(graph)) if is_numbered else tuple(graph)
    number = {name: index for index, name in enumerate(names)}
    ends = np.array([number[end] for edge in graph.edges() for end in edge], np.int64)
    return graph_columns(ends[::2], ends[1::2], len(graph)), None if is_numbered else tuple(names)


def decompose_graph(
    tail: Ints,
    head: Ints,
    nodes: int,
    method: str,
    time_limit: float | None,
    seed: int,
    flow_method: str,
    callback: Callback | None,
) -> TreeDecomposition:
    """`decompose` for a graph that has been checked, with a callback to show progress."""
    options = ("method", method, METHODS), ("flow_method", flow_method, FLOW_METHODS)
    for name, value, choices in options:
        if not isinstance(value, str) or value not in choices:
            raise InputError(f"{name} is {value!r}; choose from {', '.join(choices)}")
    if flow_method != "auto" and method != "flow":
        raise InputError(f"a flow method goes with method 'flow', not {method!r}")
    seed, control = whole_number("seed", seed), start_control(time_limit, callback)
    if not nodes:
        return TreeDecomposition([], [])

    # Imported here, so that `import gpuflow` does not wait for them.
    from gpuflow.graph.adjacency import simple_graph
    from gpuflow.treewidth import from_flows, orders, portfolio

    graph = simple_graph(tail, head, nodes)
    if method == "auto":
        seconds = None if time_limit == math.inf else time_limit
        found = portfolio.narrowest(graph, seconds, seed, callback)
    elif method == "flow":
        found = from_flows.FlowMethod(graph, np.random.default_rng(seed), control).run(flow_method)
    else:
        step = orders.by_minimum_degree(graph)
        found = orders.minimal_bags(orders.search_from(graph, step, seed % 2**64))
    try:
        check_decomposition(found, tail, head, nodes)
    except InputError as error:
        message = f"gpuflow's own decomposition is invalid, which is a bug in gpuflow: {error}"
        raise RuntimeError(message) from error
    return found
