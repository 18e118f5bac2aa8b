"""Random scenarios, and checks of a batch against solvers that know nothing of batches."""

import numpy as np
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

import gpuflow


def sweep(seed, count, nodes=9, arcs=30, lower=False):
    """A problem, and rows of which about half are feasible."""
    random = np.random.default_rng(seed)
    tail, head = random.integers(0, nodes, (2, arcs))
    least = random.integers(-1, 2, arcs) if lower else None
    mass = random.integers(0, 7, (count, nodes))
    rows = {
        "cost": random.integers(-5, 20, (count, arcs)),
        "supply": mass - random.permuted(mass, axis=1),
        "capacity": random.integers(0, 12, (count, arcs)) + (least if lower else 0),
    }
    first = {name: values[0] for name, values in rows.items()}
    return gpuflow.Problem(tail, head, **first, lower=least), rows


def scenario(problem, rows, index):
    return problem.replace(**{name: values[index] for name, values in rows.items()})


def cost_by_ortools(problem):
    """None if infeasible."""
    supply = problem.supply.copy()
    np.subtract.at(supply, problem.tail, problem.lower)
    np.add.at(supply, problem.head, problem.lower)
    model = SimpleMinCostFlow()
    room = problem.capacity - problem.lower
    model.add_arcs_with_capacity_and_unit_cost(problem.tail, problem.head, room, problem.cost)
    model.set_nodes_supplies(np.arange(problem.nodes), supply)
    optimal = model.solve() == model.OPTIMAL
    return model.optimal_cost() + int(problem.lower @ problem.cost) if optimal else None


def assert_as_if_solved_alone(problem, rows, batch):
    for index, solution in enumerate(batch):
        alone = scenario(problem, rows, index)
        expected = gpuflow.solve(alone)
        assert (solution.status, solution.cost) == (expected.status, expected.cost), index
        assert type(solution.cost) is type(expected.cost)
        gpuflow.verify(alone, solution)
