"""Use each part of gpuflow once, so that Numba compiles and caches it."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import gpuflow
from gpuflow.cli import main
from gpuflow.families import FAMILIES
from gpuflow.ipm.predictor_corrector import loop
from gpuflow.solving.engine import METHODS
from gpuflow.solving.interior_point import SCHUR_CHOICES
from gpuflow.solving.runner import COMBINATORIAL


def run(*arguments: object) -> None:
    if status := main([str(argument) for argument in arguments]):
        raise SystemExit(status)


def family_problem(family: str, arcs: int) -> gpuflow.Problem:
    _, tail, head, capacity, cost, supply = FAMILIES[family](arcs, 1)
    return gpuflow.Problem(tail, head, cost, supply, capacity=capacity)


def use_the_methods() -> None:
    # An expander has a front so large that threads share it.
    for family, arcs in ("corridor", 20_000), ("storage", 5000), ("expander", 30_000):
        gpuflow.solve(family_problem(family, arcs), method="ipm", schur="exact", threads=2)
    for family, arcs in ("cube", 5000), ("expander", 60_000):
        gpuflow.solve(family_problem(family, arcs), method="ipm", schur="sampled", threads=2)
    for method in COMBINATORIAL:
        gpuflow.solve(family_problem("transport", 5000), method=method)
    for schur in SCHUR_CHOICES:
        gpuflow.solve(family_problem("corridor", 200), method="robust", schur=schur)


def use_the_rare_paths() -> None:
    """A tall tree is rebalanced for many threads, and a stalled run restarts with shorter steps."""
    nodes = np.arange(3000)
    links = np.column_stack([nodes[:-1], nodes[1:]])
    tall = gpuflow.TreeDecomposition(links, links[:-1])
    path = gpuflow.Problem(*links.T, nodes[1:], (nodes == 0) - 1 * (nodes == nodes[-1]), 2)
    gpuflow.solve(path, method="ipm", decomposition=tall, threads=32)
    with mock.patch.object(loop, "_run", _as_restart(loop._run)):
        gpuflow.solve(family_problem("transport", 1000), method="ipm")


def _as_restart(run: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *arguments, is_restart: run(*arguments, is_restart=True)


def use_the_models() -> None:
    plain = family_problem("transport", 1000)
    tail, head, cost, supply = plain.tail, plain.head, plain.cost, plain.supply
    for method in "auto", "ipm", "primal-dual":
        gpuflow.solve(gpuflow.Problem(tail, head, cost, supply, quadratic=1), method=method)
    for problem in (
        gpuflow.Problem(tail, head, cost / 7, supply / 3),
        gpuflow.Problem(tail, head, cost, supply, 0),
        gpuflow.Problem(tail, head, -cost, supply),
        gpuflow.Problem(tail, head, cost, supply, 9, partial=True, two_way=True, node_capacity=20),
    ):
        gpuflow.solve(problem)


def use_the_rest() -> None:
    problem = family_problem("storage", 5000)
    tail, head, cost, capacity = problem.tail, problem.head, problem.cost, problem.capacity
    solver = gpuflow.Solver(problem)
    solver.solve()
    solver.solve(cost=cost + np.arange(cost.size) % 2)
    bounded = gpuflow.Problem(tail, head, cost, problem.supply, capacity, np.minimum(capacity, 1))
    gpuflow.solve_many(bounded, cost=[cost, cost + 1], method="simplex")
    gpuflow.max_flow(tail, head, np.ones_like(tail), 0, problem.nodes - 1)
    gpuflow.max_flow_min_cost(tail, head, np.ones_like(tail), cost, 0, problem.nodes - 1)


def use_the_drop_ins() -> None:
    random = np.random.default_rng(0)
    for size in 5, 200:  # The simplex sifts the arcs of the larger.
        gpuflow.compat.pot.emd([], [], random.random((size, size)))
    model = gpuflow.compat.ortools.SimpleMinCostFlow()
    model.add_arc_with_capacity_and_unit_cost(0, 1, 1, 1)
    model.solve()
    model.solve_max_flow_with_min_cost()


def use_the_commands(folder: Path) -> None:
    problem, solution, tree = folder / "problem.min", folder / "solution", folder / "tree.td"
    run("generate", "corridor", "--arcs", 200, "-o", problem)
    for method in "min-degree", "flow", "auto":
        run("decompose", problem, "--method", method, "-o", tree)
    for method in METHODS:
        run("solve", problem, "--method", method, "--td", tree, "-o", solution)
    run("verify", problem, solution)


if __name__ == "__main__":
    use_the_methods()
    use_the_rare_paths()
    use_the_models()
    use_the_rest()
    use_the_drop_ins()
    with tempfile.TemporaryDirectory() as folder:
        use_the_commands(Path(folder))
