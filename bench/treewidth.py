"""Widths from gpuflow.decompose beside NetworkX and goatd: `python -m bench.treewidth --help`."""

import argparse
import csv
import resource
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import mean
from typing import Any, NamedTuple

import goatd
import networkx as nx
import numpy as np

import gpuflow
from bench.forked import in_child
from bench.machine import describe_machine
from bench.report import table
from gpuflow.core.arrays import Ints
from gpuflow.core.control import Control
from gpuflow.graph.adjacency import simple_graph
from gpuflow.graph.tree_decomposition import TreeDecomposition, check_decomposition
from gpuflow.io.pace import read_graph
from gpuflow.treewidth.from_flows import FlowMethod
from gpuflow.treewidth.orders import by_minimum_degree, search_from
from gpuflow.treewidth.portfolio import DEFAULT_SECONDS

METHODS = ("auto", "flow", "min-degree")
PARTS = ("flows-alone", "no-flows")
"""The flow method without its closing local search, and without its flows."""
PEERS = ("networkx", "goatd")
SOLVERS = (*METHODS, *PARTS, *PEERS)


class Run(NamedTuple):
    width: int
    seconds: float
    peak_megabytes: int
    endings: Counter[str]
    """How the flow method's games ended."""


def part_of_flow(part: str, tail: Ints, head: Ints, nodes: int, endings: Counter[str]) -> Any:
    graph = simple_graph(tail, head, nodes)
    method = FlowMethod(graph, np.random.default_rng(0), Control())
    method.split_coarsely()
    if part == "no-flows":
        return method.narrowed()
    for game in method.split_by_flows("auto"):
        endings["mixed" if game.mixed else f"small enough after {game.rounds} rounds"] += 1
    step = by_minimum_degree(graph, method.separators)
    return TreeDecomposition.from_arrays(*search_from(graph, step).bags())


def run(solver: str, tail: Ints, head: Ints, nodes: int, limit: float | None) -> Run:
    """Building a peer's own graph is not timed. Every decomposition is checked."""
    call: Callable[[], Any]
    endings: Counter[str] = Counter()
    pairs = zip(tail.tolist(), head.tolist(), strict=True) if solver in PEERS else ()
    if solver == "networkx":
        graph = nx.empty_graph(nodes)
        graph.add_edges_from(pairs)
        call = partial(nx.approximation.treewidth_min_degree, graph)
    elif solver == "goatd":
        budget = int(1000 * (limit or DEFAULT_SECONDS))
        call = partial(goatd.decompose, goatd.Graph(nodes, list(pairs)), budget_ms=budget)
    elif solver in PARTS:
        call = partial(part_of_flow, solver, tail, head, nodes, endings)
    else:
        limit = limit if solver == "auto" else None
        call = partial(gpuflow.decompose, tail, head, nodes, method=solver, time_limit=limit)
    started = time.perf_counter()
    found = call()
    seconds = time.perf_counter() - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    if solver == "networkx":
        tree = found[1]
        found = gpuflow.TreeDecomposition(tree, nx.convert_node_labels_to_integers(tree).edges)
    elif solver == "goatd":
        found = gpuflow.TreeDecomposition(found.bags, found.edges)
    check_decomposition(found, tail, head, nodes)
    return Run(found.width, seconds, peak, endings)


def solved_graphs(manifest: Path) -> dict[Path, int]:
    with open(manifest, newline="", encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["status"] == "optimal width"]
    return {manifest.parent / row["path"]: int(row["published"]) for row in rows}


def cell(result: Run | None, memory: bool) -> str:
    if result is None:
        return "capped"
    peak = f", {result.peak_megabytes} MB" if memory else ""
    return f"{result.width} ({result.seconds:.1f} s{peak})"


def main() -> None:
    parser = argparse.ArgumentParser(description="Compare widths with NetworkX's and goatd's.")
    add = parser.add_argument
    add("graphs", nargs="*", type=Path, help="PACE .gr files")
    add("--manifest", type=Path, help="a CSV file; adds its graphs of status 'optimal width'")
    add("--solvers", nargs="+", choices=SOLVERS, default=SOLVERS)
    add("--time-limit", type=float, help="for auto and goatd; default: 2 s")
    add("--cap", type=float, default=60, help="seconds after which any run is ended")
    add("--memory", action="store_true", help="show the peak of the whole process")
    arguments = parser.parse_args()
    optimum = solved_graphs(arguments.manifest) if arguments.manifest else {}
    for method in METHODS:  # Import every module before forking.
        gpuflow.decompose(range(100), range(1, 101), method=method)

    lines = []
    endings: Counter[str] = Counter()
    ratios: dict[str, list[float]] = {solver: [] for solver in arguments.solvers}
    for path in [*optimum, *arguments.graphs]:
        tail, head, nodes = read_graph(path)
        line = [path.name.partition(".gr")[0], f"{nodes:,}", str(optimum.get(path, ""))]
        for solver in arguments.solvers:
            task = partial(run, solver, tail, head, nodes, arguments.time_limit)
            result = in_child(task, arguments.cap)
            line.append(cell(result, arguments.memory))
            endings.update(result.endings if result else ())
            if result is not None and path in optimum:
                ratios[solver].append(result.width / optimum[path])
        lines.append(line)
    for name, summary in (("mean", mean), ("worst", max)) if optimum else ():
        figures = (f"{summary(found):.3f}" if found else "" for found in ratios.values())
        lines.append([f"{name} ÷ optimum", "", "", *figures])
    header = ["graph", "vertices", "optimum", *arguments.solvers]
    print(f"{describe_machine()}\n\n{table(header, lines)}")
    for ending, games in endings.most_common():
        print(f"\nGames of the flow method that ended as {ending}: {games:,}")


if __name__ == "__main__":
    main()
