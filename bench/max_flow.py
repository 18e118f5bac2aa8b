"""Time gpuflow.max_flow beside OR-Tools and SciPy: `python -m bench.max_flow --help`."""

import argparse
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from ortools.graph.python.max_flow import SimpleMaxFlow
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow

import gpuflow
from bench.forked import in_child
from bench.machine import describe_machine
from bench.report import figure, table
from gpuflow.core.arrays import Ints
from gpuflow.families import FAMILIES
from gpuflow.io.formats import read_problem
from gpuflow.io.source import Source

NARROW = [name for name in FAMILIES if name not in ("square", "expander")]
_ALLOWANCE = 0.02
_REPEAT_SECONDS = 0.5


class Network(NamedTuple):
    tail: Ints
    head: Ints
    capacity: Ints
    source: int
    sink: int


def from_family(name: str, arcs: int, seed: int) -> Iterator[tuple[str, Network]]:
    """A family has supplies and no terminals, so make some in two ways.

    "supplies" joins a new source and sink to every supply and demand, or splits the hub of a
    circulation. "ends" joins them to the first and the last 16 nodes, with no limit.
    """
    made = FAMILIES[name](arcs, seed)
    nodes, supply = made.supply.size, made.supply
    plenty = 2**24
    capacity = np.minimum(made.capacity, plenty).astype(np.int64)

    def joined(sources: Ints, sinks: Ints, room: Ints) -> Network:
        tail = np.r_[made.tail, np.full(sources.size, nodes), sinks]
        head = np.r_[made.head, sources, np.full(sinks.size, nodes + 1)]
        return Network(tail, head, np.r_[capacity, room], nodes, nodes + 1)

    if supply.any():
        sources, sinks = np.flatnonzero(supply > 0), np.flatnonzero(supply < 0)
        yield f"{name}, supplies", joined(sources, sinks, np.r_[supply[sources], -supply[sinks]])
    else:
        head = np.where(made.head == nodes - 1, nodes, made.head)
        yield f"{name}, supplies", Network(made.tail, head, capacity, nodes - 1, nodes)
    yield f"{name}, ends", joined(np.arange(16), nodes - 2 - np.arange(16), np.full(32, plenty))


def from_file(path: Path) -> tuple[str, Network]:
    read = read_problem(Source(path))
    if read.terminals is None:
        raise gpuflow.InputError(f"{path} is not a DIMACS `p max` file")
    problem = read.problem  # Its last arc is not the file's.
    arcs = (column[:-1].astype(np.int64) for column in (problem.tail, problem.head))
    capacity = problem.capacity[:-1].astype(np.int64)
    return path.name, Network(*arcs, capacity, *read.terminals)


def by_gpuflow(network: Network) -> Any:
    return gpuflow.max_flow(*network).value


def by_ortools(network: Network) -> int:
    solver = SimpleMaxFlow()
    solver.add_arcs_with_capacity(*network[:3])
    solver.solve(network.source, network.sink)
    return int(solver.optimal_flow())


def by_scipy(network: Network) -> int:
    tail, head, capacity, source, sink = network
    nodes = max(tail.max(), head.max(), source, sink) + 1
    graph = csr_array((capacity.astype(np.int32), (tail, head)), (nodes, nodes))
    return int(maximum_flow(graph, source, sink).flow_value)


def timed(solve: Callable[[Network], int], network: Network) -> tuple[float, int]:
    """From arrays to the value: the best of up to five runs."""
    seconds: list[float] = []
    while len(seconds) < 5 and sum(seconds) < _REPEAT_SECONDS:
        started = time.perf_counter()
        value = solve(network)
        seconds.append(time.perf_counter() - started)
    return min(seconds), value


def capped(solve: Callable[[Network], int], network: Network, cap: float) -> tuple[float, Any]:
    """The value is None if no run ended within `cap` seconds."""
    return in_child(lambda: timed(solve, network), cap + _REPEAT_SECONDS) or (cap, None)


def compare(name: str, network: Network, cap: float) -> list[str]:
    seconds, value = timed(by_gpuflow, network)
    peers = [capped(solve, network, cap) for solve in (by_ortools, by_scipy)]
    if any(other not in (None, value) for _, other in peers):
        raise SystemExit(f"{name}: gpuflow's value is {value}, but the peers have {peers}")
    fastest, finished = min(peers, key=lambda peer: peer[0])
    return [
        name,
        f"{network.tail.size:,}",
        figure(1000 * seconds),
        *(("> " if other is None else "") + figure(1000 * spent) for spent, other in peers),
        ("< " if finished is None else "") + f"{seconds / fastest:.2f}",
        "yes" if seconds <= 2 * fastest + _ALLOWANCE else "NO",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description="Time max_flow beside OR-Tools and SciPy.")
    add = parser.add_argument
    add("cases", nargs="*", default=NARROW, help="families, or DIMACS `p max` files")
    add("--arcs", type=float, default=1e6)
    add("--seed", type=int, default=1)
    add("--cap", type=float, default=2, help="seconds for a peer")
    arguments = parser.parse_args()
    gpuflow.max_flow([0, 1, 2, 2], [1, 2, 3, 4], [3, 2, 1, 1], 0, 3)
    lines = []
    for case in arguments.cases:
        family = from_family(case, int(arguments.arcs), arguments.seed)
        try:
            networks = family if case in FAMILIES else [from_file(Path(case))]
        except gpuflow.InputError as error:
            parser.error(str(error))
        lines += [compare(name, network, arguments.cap) for name, network in networks]
    header = ["problem", "arcs", "gpuflow", "OR-Tools", "SciPy", "÷ faster peer", "≤ 2× + 20 ms"]
    print(f"{describe_machine()}\n\nMilliseconds\n\n{table(header, lines)}")


if __name__ == "__main__":
    main()
