"""Time the drop-ins beside OR-Tools and POT: `python -m bench.dropins --help`."""

import argparse
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from bench.machine import describe_machine
from bench.report import figure, table
from bench.timing import timed
from gpuflow.compat import ortools, pot

Case = tuple[str, int, Callable[[], Any], Callable[[], Any]]
"""A name, the calls in one run, and a run by gpuflow and by the peer, which must agree."""

_MODELS = 50
_CALLS = 50_000


def small_model(arcs: int, seed: int) -> tuple[Any, ...]:
    """Tails, heads, capacities, costs and supplies. A dear ring keeps it feasible."""
    random, nodes = np.random.default_rng(seed), max(2, arcs // 4)
    tail, head = random.integers(0, nodes, (2, arcs))
    capacity, cost = random.integers(1, 100, (2, arcs))
    tail[:nodes], head[:nodes] = np.arange(nodes), np.roll(np.arange(nodes), 1)
    capacity[:nodes], cost[:nodes] = 50 * nodes, 100
    mass = random.integers(0, 50, nodes)
    return tail, head, capacity, cost, mass - random.permutation(mass)


def from_arrays(module: Any, models: list[Any], solve: str = "solve") -> list[int]:
    costs = []
    for *columns, supply in models:
        model = module.SimpleMinCostFlow()
        arcs = model.add_arcs_with_capacity_and_unit_cost(*columns)
        model.set_nodes_supplies(np.arange(supply.size), supply)
        getattr(model, solve)()
        model.flows(arcs)
        costs.append(model.optimal_cost())
    return costs


def arc_by_arc(module: Any, models: list[Any]) -> list[int]:
    costs = []
    for rows, supplies in models:
        model = module.SimpleMinCostFlow()
        arcs = [model.add_arc_with_capacity_and_unit_cost(*row) for row in rows]
        for node, supply in enumerate(supplies):
            model.set_node_supply(node, supply)
        model.solve()
        list(map(model.flow, arcs))
        costs.append(model.optimal_cost())
    return costs


def greatest_flows(module: Any, models: list[Any]) -> list[int]:
    values = []
    for tail, head, capacity, _, supply in models:
        model = module.SimpleMaxFlow()
        arcs = model.add_arcs_with_capacity(tail, head, capacity)
        model.solve(0, supply.size // 2)
        model.flows(arcs)
        values.append(model.optimal_flow())
    return values


def repeated(module: Any, method: str, rows: list[Any], solved: bool) -> Callable[[], int]:
    """A run that calls one method with each row, on a new model or on a solved one."""
    ready = module.SimpleMinCostFlow()
    ready.add_arcs_with_capacity_and_unit_cost(0, 1, 1, np.arange(len(rows)))
    ready.solve()

    def run() -> int:
        model = ready if solved else module.SimpleMinCostFlow()
        call = getattr(model, method)
        for row in rows:
            call(*row)
        return int(model.num_nodes())

    return run


def ortools_cases(arcs: int) -> Iterator[Case]:
    from ortools.graph.python import max_flow, min_cost_flow

    models = [small_model(arcs, seed) for seed in range(_MODELS)]
    lists = [(np.transpose(model[:4]).tolist(), model[4].tolist()) for model in models]
    for name, run, peer, *given in (
        ("from arrays", from_arrays, min_cost_flow, models),
        ("arc by arc", arc_by_arc, min_cost_flow, lists),
        (
            "max flow with min cost",
            from_arrays,
            min_cost_flow,
            models,
            "solve_max_flow_with_min_cost",
        ),
        ("`SimpleMaxFlow`", greatest_flows, max_flow, models),
    ):
        yield (
            f"{arcs:,} arcs, {name}",
            _MODELS,
            partial(run, ortools, *given),
            partial(run, peer, *given),
        )

    rows = np.transpose(small_model(_CALLS, 0)[:4]).tolist()
    for method, given, solved in (
        ("add_arc_with_capacity_and_unit_cost", rows, False),
        ("add_arcs_with_capacity_and_unit_cost", rows, False),
        ("set_node_supply", [row[1:3] for row in rows], False),
        ("set_nodes_supplies", [row[1:3] for row in rows], False),
        ("flow", [[arc] for arc in range(_CALLS)], True),
        ("tail", [[arc] for arc in range(_CALLS)], True),
    ):
        runs = (repeated(module, method, given, solved) for module in (ortools, min_cost_flow))
        yield f"`{method}`, of scalars", _CALLS, next(runs), next(runs)


def pot_cases(size: int) -> Iterator[Case]:
    import ot

    random = np.random.default_rng(0)
    even, (a, b) = np.full(size, 1 / size), random.dirichlet(np.ones(size), 2)
    squares = cdist(random.normal(size=(size, 2)), random.normal(1, size=(size, 2)), "sqeuclidean")
    far = cdist(random.normal(size=(size, 50)), random.normal(size=(size, 50)))
    line, noise = np.linspace(0, 1, size), random.random((size, size))
    pixels = np.transpose(np.divmod(np.arange(size), math.isqrt(size)))
    bells = [bell / bell.sum() for bell in np.exp(-50 * (line - [[0.3], [0.6]]) ** 2)]
    for name, *given in (
        ("points in the plane, even weights", even, even, squares),
        ("points in the plane, random weights", a, b, squares),
        ("points in 50 dimensions", a, b, far),
        ("random costs", a, b, noise),
        ("two bell curves on a line", *bells, (line[:, None] - line) ** 2),
        ("pixels, at distances with many ties", a, b, cdist(pixels, pixels, "cityblock") / 7),
        ("sparse, a tenth of the pairs", a, b, sparse.coo_array(squares * (noise < 0.1))),
    ):
        runs = (partial(plan_cost, emd, *given) for emd in (pot.emd, ot.emd))
        yield f"{size:,} × {size:,}, {name}", 1, next(runs), next(runs)


def plan_cost(emd: Callable[..., Any], *given: Any) -> float:
    return float(emd(*given, numItermax=10**9, log=True)[1]["cost"])


def compare(case: Case, repeats: int, unit: float) -> list[str]:
    """The best of several runs each, taken in turns."""
    name, calls, *runs = case
    ours, theirs = (run() for run in runs)
    if not np.allclose(ours, theirs, rtol=1e-9, atol=0):
        raise SystemExit(f"{name}: gpuflow has {ours}, but the peer has {theirs}")
    best = [math.inf, math.inf]
    for _ in range(repeats):
        best = [min(least, timed(run)[0]) for least, run in zip(best, runs, strict=True)]
    return [name, *(figure(spent / calls / unit) for spent in best), f"{best[1] / best[0]:.2f}"]


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m bench.dropins", description="Time the drop-ins.")
    parser.add_argument("peer", choices=("ortools", "pot"))
    parser.add_argument("--size", type=int, help="arcs (default 100), or rows (default 1,000)")
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args(arguments)
    if options.peer == "ortools":
        cases, unit, times = (
            ortools_cases(options.size or 100),
            1e-6,
            ["gpuflow, µs", "OR-Tools, µs"],
        )
    else:
        cases, unit, times = pot_cases(options.size or 1000), 1e-3, ["gpuflow, ms", "POT, ms"]
    lines = [compare(case, options.repeats, unit) for case in cases]
    print(f"{describe_machine()}\n\n{table(['case', *times, 'peer ÷ gpuflow'], lines)}")


if __name__ == "__main__":
    main()
