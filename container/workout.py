"""Use each part of gpuflow once, so that Numba compiles and caches it."""

import tempfile
from pathlib import Path

import numpy as np

import gpuflow
from gpuflow.cli import main
from gpuflow.families import FAMILIES
from gpuflow.solving.engine import METHODS


def run(*arguments: object) -> None:
    if status := main([str(argument) for argument in arguments]):
        raise SystemExit(status)


def use_the_library() -> None:
    # A path-like graph needs rebalancing, and a large square has fronts that threads share.
    for family, arcs in ("corridor", 20_000), ("square", 300_000), ("storage", 5000):
        nodes, tail, head, capacity, cost, supply = FAMILIES[family](arcs, 1)
        problem = gpuflow.Problem(tail, head, cost, supply, capacity=capacity)
        gpuflow.solve(problem, method="ipm", threads=2)
    solver = gpuflow.Solver(problem)
    solver.solve()
    solver.solve(cost=cost + np.arange(cost.size) % 2)
    lower = np.minimum(capacity, 1)
    bounded = gpuflow.Problem(tail, head, cost, supply, capacity=capacity, lower=lower)
    gpuflow.solve_many(bounded, cost=[cost, cost + 1], method="simplex")
    gpuflow.max_flow(tail, head, np.ones_like(tail), 0, nodes - 1)
    gpuflow.solve(gpuflow.Problem(tail, head, cost / 7, supply / 3, capacity=capacity))


def use_the_commands(folder: Path) -> None:
    problem, solution, tree = folder / "problem.min", folder / "solution", folder / "tree.td"
    run("generate", "corridor", "--arcs", 200, "-o", problem)
    for method in "min-degree", "flow", "auto":
        run("decompose", problem, "--method", method, "-o", tree)
    for method in METHODS:
        run("solve", problem, "--method", method, "--td", tree, "-o", solution)
    run("verify", problem, solution)


if __name__ == "__main__":
    use_the_library()
    with tempfile.TemporaryDirectory() as folder:
        use_the_commands(Path(folder))
