"""Time NetworkX's min_cost_flow with and without backend="gpuflow", which must be installed."""

import _thread
import argparse
import threading
from typing import Any

import networkx as nx
import numpy as np

from bench.machine import describe_machine
from bench.report import figure, table
from bench.timing import timed
from gpuflow.families import transport


def transport_graph(arcs: int, seed: int) -> nx.DiGraph:
    _, tails, heads, capacities, costs, supply = transport(arcs, seed)
    graph = nx.DiGraph()
    graph.add_nodes_from((node, {"demand": -amount}) for node, amount in enumerate(supply.tolist()))
    for tail, head, capacity, cost in np.c_[tails, heads, capacities, costs].tolist():
        graph.add_edge(tail, head, capacity=capacity, weight=cost)
    return graph


def time_networkx(graph: nx.DiGraph, cap: float) -> tuple[float, Any]:
    """The seconds and the flow, or the cap and None."""
    timer = threading.Timer(cap, _thread.interrupt_main)
    timer.start()
    try:
        return timed(nx.min_cost_flow, graph, backend="networkx")
    except KeyboardInterrupt:
        if not timer.finished.wait(0.1):  # It was the user's.
            raise
        return cap, None
    finally:
        timer.cancel()


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m bench.networkx_backend", description=__doc__)
    parser.add_argument("--sizes", nargs="+", type=float, default=[1e3, 1e4, 1e5], help="arcs")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cap", type=float, default=600, help="seconds allowed for NetworkX")
    options = parser.parse_args(arguments)
    if "gpuflow" not in nx.config.backends:
        raise SystemExit("NetworkX finds only an installed gpuflow: run pip install -e .")
    lines = []
    for size in map(int, options.sizes):
        # Warm up on a graph of its own, so that nothing converted can be reused.
        nx.min_cost_flow(transport_graph(size, options.seed), backend="gpuflow")
        graph = transport_graph(size, options.seed)
        ours, flow = timed(nx.min_cost_flow, graph, backend="gpuflow")
        theirs, expected = time_networkx(graph, options.cap)
        if expected and nx.cost_of_flow(graph, flow) != nx.cost_of_flow(graph, expected):
            raise SystemExit(f"the costs differ at {size:,} arcs")
        bounds = (("" if expected else "> ") + figure(value) for value in (theirs, theirs / ours))
        lines.append([f"{graph.size():,}", figure(ours), *bounds])
    print(describe_machine(), end="\n\n")
    print(table(["arcs", "through gpuflow, s", "NetworkX, s", "ratio"], lines))


if __name__ == "__main__":
    main()
