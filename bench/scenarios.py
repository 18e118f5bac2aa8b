"""Time solve_many against a loop over OR-Tools, on a graph of 40 nodes and 154 arcs."""

import argparse
from typing import Any

import numpy as np
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

import gpuflow
from bench.machine import describe_machine
from bench.report import figure, table
from bench.timing import timed
from gpuflow.families import transport

Rows = dict[str, Any]

_FLOAT_UNIT = 2.0**-30
"""OR-Tools takes only integers, so it gets float costs rounded to this."""


def sweeps(count: int, seed: int) -> tuple[gpuflow.Problem, dict[str, Rows]]:
    """A two-way 4 × 10 grid with 22 shortcuts, and several kinds of scenarios on it."""
    random = np.random.default_rng(seed)
    grid = transport(160, seed, width=4)
    shortcuts = np.array([random.choice(grid.nodes, 2, replace=False) for _ in range(22)])
    tail, head = np.r_[grid.tail, shortcuts[:, 0]], np.r_[grid.head, shortcuts[:, 1]]
    shape = count, tail.size
    mass = random.integers(0, 100, (count, grid.nodes))
    cost, supply = random.integers(1, 101, shape), mass - random.permuted(mass, axis=1)
    problem = gpuflow.Problem(tail, head, cost[0], supply[0], capacity=150)
    everything = {"cost": cost, "supply": supply}
    return problem, {
        "costs": {"cost": cost},
        "costs, supplies, capacities": {**everything, "capacity": random.integers(50, 200, shape)},
        "the same, often infeasible": {**everything, "capacity": random.integers(0, 100, shape)},
        "costs as full doubles": {"cost": random.uniform(1, 100, shape)},
    }


def ortools_loop(problem: gpuflow.Problem, rows: Rows) -> list[float]:
    """A model for each scenario through the array calls, with its flows read back."""
    count, nodes, arcs = len(rows["cost"]), np.arange(problem.nodes), np.arange(problem.arcs)
    unit = _FLOAT_UNIT if rows["cost"].dtype == float else 1
    costs = np.rint(rows["cost"] / unit).astype(np.int64)
    supplies = rows.get("supply", [problem.supply] * count)
    capacities = rows.get("capacity", [problem.capacity] * count)
    tail, head, totals = problem.tail, problem.head, []
    for cost, supply, capacity in zip(costs, supplies, capacities, strict=True):
        model = SimpleMinCostFlow()
        model.add_arcs_with_capacity_and_unit_cost(tail, head, capacity, cost)
        model.set_nodes_supplies(nodes, supply)
        if optimal := model.solve() == model.OPTIMAL:
            model.flows(arcs)
        totals.append(model.optimal_cost() * unit if optimal else np.nan)
    return totals


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m bench.scenarios", description=__doc__)
    parser.add_argument("--scenarios", type=int, default=20_000)
    parser.add_argument("--seed", type=int, default=1)
    for option in "--method", "--backend":
        parser.add_argument(option, default="auto")
    options = parser.parse_args(arguments)
    choice = {"method": options.method, "backend": options.backend}
    problem, kinds = sweeps(options.scenarios, options.seed)
    lines = []
    for kind, rows in kinds.items():
        gpuflow.solve_many(problem, **{name: rows[name][:9] for name in rows}, **choice)
        ours, batch = timed(gpuflow.solve_many, problem, **rows, **choice)
        theirs, totals = timed(ortools_loop, problem, rows)
        np.testing.assert_allclose(batch.cost.astype(float), totals, rtol=1e-9)
        infeasible = f"{np.mean(batch.status == 'infeasible'):.0%}"
        lines.append([kind, infeasible, *map(figure, (ours, theirs, theirs / ours))])
    print(describe_machine(), f"{options.scenarios:,} scenarios", sep="\n\n", end="\n\n")
    print(table(["what varies", "infeasible", "solve_many, s", "OR-Tools, s", "ratio"], lines))


if __name__ == "__main__":
    main()
