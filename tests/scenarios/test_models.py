"""Every model and method through `solve_many` and `Solver`, against solves of one scenario."""

import copy
import pickle

import numpy as np
import pytest

import gpuflow
from gpuflow import Between
from gpuflow.scenarios import chunk
from gpuflow.solving.engine import METHODS, Engine
from tests.support.sweeps import cost_by_ortools, scenario, sweep

COUNT = 12
BASE, ROWS = sweep(2, COUNT)
COST, SUPPLY, CAPACITY = np.abs(ROWS["cost"]), ROWS["supply"], ROWS["capacity"]
SOME = np.random.default_rng(0).random(COST.shape) < 0.15
FORBIDDING = np.where(SOME, np.inf, COST)
MODELS = {
    "range rows": ({}, {"supply": Between(SUPPLY - 1, SUPPLY + 2)}),
    "one side shared": ({}, {"supply": Between(np.minimum(SUPPLY, 1), 3)}),
    "one side open": ({}, {"supply": Between(None, SUPPLY)}),
    "a shared range": ({}, {"supply": Between(-2, np.arange(9) - 1)}),
    "fixed rows for a range": ({"supply": Between(-1, 1)}, {}),
    "partial": ({"partial": True}, {"supply": 3 * SUPPLY + 1}),
    "partial floats": ({"partial": True}, {"supply": SUPPLY / 4}),
    "maximize": ({"maximize": True}, {}),
    "maximize doubles": ({"maximize": True}, {"cost": COST * np.pi}),
    "unbounded profit": ({"maximize": True}, {"capacity": np.where(SOME | SOME[0], None, 4)}),
    "two-way": ({"two_way": np.arange(30) % 2 == 0}, {}),
    "node capacity": ({"node_capacity": 5}, {}),
    "quadratic": ({"quadratic": np.arange(30) % 3}, {}),
    "forbidden rows": ({}, {"cost": FORBIDDING}),
    "forbidden doubles": ({"lower": -1}, {"cost": FORBIDDING * np.pi}),
    "forbidden profits": ({"maximize": True}, {"cost": -FORBIDDING}),
    "forbidden for all": ({}, {"cost": FORBIDDING[0]}),
    "all at once": ({"partial": True, "two_way": True, "node_capacity": 6}, {"cost": FORBIDDING}),
}
SOLVED_TOGETHER = "maximize", "forbidden", "fixed rows"


def model(name):
    arguments, changes = MODELS[name]
    first = {"cost": COST[0], "supply": SUPPLY[0], "capacity": CAPACITY[0]}
    rows = {"cost": COST, "supply": SUPPLY, "capacity": CAPACITY} | changes
    return gpuflow.Problem(BASE.tail, BASE.head, **first | arguments), rows


def row(values, index):
    if isinstance(values, Between):
        return Between(row(values.low, index), row(values.high, index))
    return values[index] if np.ndim(values) == 2 else values


@pytest.mark.parametrize("name", MODELS)
def test_a_model_gives_what_solve_gives(name):
    problem, rows = model(name)
    batch, solver = gpuflow.solve_many(problem, **rows), gpuflow.Solver(problem)
    assert "optimal" in batch.status
    assert (batch.stats.details["solved_alone"] == 0) >= name.startswith(SOLVED_TOGETHER)
    for index in range(COUNT):
        changes = {argument: row(values, index) for argument, values in rows.items()}
        alone = problem.replace(**changes)
        expected = gpuflow.solve(alone)
        for solution in batch[index], solver.solve(**changes):
            assert (solution.status, solution.cost) == (expected.status, expected.cost)
            assert bool(solution.reason) == bool(expected.reason)
            gpuflow.verify(alone, solution)
            if solution.status == "optimal":
                flow = solution.flow
                sent = np.bincount(alone.tail, flow, 9) - np.bincount(alone.head, flow, 9)
                assert np.array_equal(solution.supply, sent)
                assert solution.reduced_cost.shape == (30,)


def test_a_batch_keeps_its_own_copy_of_the_rows():
    problem, rows = sweep(2, COUNT)
    batch = gpuflow.solve_many(problem, **rows)
    index = int(np.argmax(batch.status == "optimal"))
    cost, potential = rows["cost"][index].copy(), batch.potential[index]
    for values in rows.values():
        values[:] = 0
    expected = cost - potential[problem.tail] + potential[problem.head]
    assert np.array_equal(batch[index].reduced_cost, expected)


@pytest.mark.parametrize(
    ("arguments", "rows", "message"),
    [
        ({"two_way": True}, {"cost": [[1], [-1]]}, "scenario 1: .*two-way"),
        ({"lower": 1}, {"cost": [[1], [np.inf]]}, "scenario 1: .*forbidden"),
        ({}, {"cost": [[1], [-np.inf]]}, "scenario 1: cost"),
        ({"quadratic": 1}, {"supply": [[1, -1], [0.5, -0.5]]}, "scenario 1: .*whole"),
        ({}, {"supply": Between([[0, 0], [2, 0]], 1)}, "scenario 1: supply.low"),
        ({}, {"supply": Between([[0, 0]], [1, 2, 3])}, "supply.high has 3 entries"),
        ({}, {"supply": Between([[0, 0]], [[1, 1]] * 2)}, "supply.low has 1 and supply.high has 2"),
        ({}, {"cost": [[1]], "schur": "dense"}, "schur"),
    ],
)
def test_a_malformed_model_is_refused_before_any_solve(monkeypatch, arguments, rows, message):
    monkeypatch.setattr("gpuflow.scenarios.chunk.ChunkSolver.solve", None)
    with pytest.raises(gpuflow.InputError, match=message):
        gpuflow.solve_many(gpuflow.Problem([0], [1], [1], [1, -1], **arguments), **rows)


@pytest.mark.parametrize("method", sorted(set(METHODS) - {"auto", "robust"}))
def test_a_method_does_every_scenario_whether_named_or_chosen(monkeypatch, method):
    expected = [cost_by_ortools(scenario(BASE, ROWS, index)) for index in range(COUNT)]
    named = gpuflow.solve_many(BASE, **ROWS, method=method)
    assert (list(named.cost), named.stats.method) == (expected, method)
    assert gpuflow.Solver(BASE, method=method).solve().stats.method == method

    solve, choices = Engine.solve, []

    def choosing(engine, *arguments):
        if engine.method == "auto":
            choices.append(engine := Engine(method))
        return solve(engine, *arguments)

    monkeypatch.setattr(Engine, "solve", choosing)
    monkeypatch.setattr(chunk, "_TINY", 0)
    chosen = gpuflow.solve_many(BASE, **ROWS, threads=1)
    assert (list(chosen.cost), chosen.stats.method, len(choices)) == (expected, method, 1)


@pytest.mark.parametrize("schur", ["exact", "sampled"])
def test_schur_is_passed_on(schur):
    batch = gpuflow.solve_many(BASE, **ROWS, method="ipm", schur=schur)
    assert list(batch.cost) == [cost_by_ortools(scenario(BASE, ROWS, i)) for i in range(COUNT)]
    again = gpuflow.Solver(BASE, method="ipm", schur=schur).solve(supply=0 * SUPPLY[0])
    assert batch.stats.details["schur"] == again.stats.details["schur"] == schur


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]
)
@pytest.mark.parametrize(("method", "then"), [("auto", "repair"), ("ipm", "ipm")])
def test_a_copy_of_a_solver_carries_on(clone, method, then):
    problem, _ = model("partial")
    solver = gpuflow.Solver(problem, method=method)
    assert clone(solver).solve().cost == (first := solver.solve().cost)
    twin = clone(solver)
    again = twin.solve()
    assert (again.cost, again.stats.method) == (first, then)
    assert twin.solve(cost=2 * COST[0]).cost == 2 * first == 2 * solver.solve().cost
