"""Whole problems through the kernels, to the certified answer."""

import pytest

import gpuflow
from gpuflow.core.control import Control
from gpuflow.core.network import Status
from gpuflow.solving.engine import Engine
from tests.support.gpu.steps import family_problem
from tests.support.networks import certified, oracle, random_network

pytestmark = pytest.mark.usefixtures("gpu")


@pytest.mark.parametrize(
    ("family", "arcs"),
    [
        ("corridor", 1500),
        ("square", 1500),
        ("inventory", 1000),
        ("ktree", 1000),
        ("expander", 2500),
    ],
)
def test_families(family, arcs):
    problem = family_problem(family, arcs)
    solution = gpuflow.solve(problem, backend="cupy")
    gpuflow.verify(problem, solution)
    assert (solution.stats.method, solution.stats.backend) == ("ipm", "cupy")
    assert solution.cost == gpuflow.solve(problem, method="simplex").cost
    # The finish is exact from any iterate, so only the steps show that the kernels did the work.
    reference = gpuflow.solve(problem, backend="numpy")
    assert abs(solution.stats.iterations - reference.stats.iterations) <= 2


def test_quadratic_costs():
    linear = family_problem("corridor", 400)
    arrays = linear.tail, linear.head, linear.cost, linear.supply
    problem = gpuflow.Problem(*arrays, capacity=linear.capacity, quadratic=linear.tail % 5)
    solution, reference = (gpuflow.solve(problem, backend=name) for name in ("cupy", "numpy"))
    gpuflow.verify(problem, solution)
    assert (solution.cost, solution.stats.backend) == (reference.cost, "cupy")
    assert solution.stats.iterations == pytest.approx(reference.stats.iterations, abs=2)


def test_sampled_schur_complements_are_refused():
    with pytest.raises(gpuflow.InputError, match=r"sampled.*cupy|cupy.*sampled"):
        gpuflow.solve(family_problem("corridor", 400), backend="cupy", schur="sampled")


def test_every_status():
    statuses = set()
    for seed in range(40):
        network = random_network(seed)
        found = certified(network, Engine(backend="cupy").solve(network, Control()))
        assert found == oracle(network)
        statuses.add(found[0])
    assert statuses == {Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED}


def test_runs_repeat():
    gaps = [], []
    for seen in gaps:
        problem = family_problem("transport", 600)
        gpuflow.solve(problem, backend="cupy", callback=lambda now, s=seen: s.append(now.gap))
    first, second = ([gap for gap in seen if gap is not None] for seen in gaps)
    assert first == second != []


def test_the_robust_method():
    problem = gpuflow.Problem(
        [0, 0, 1, 1, 2], [1, 2, 2, 3, 3], [2, 2, 1, 3, 1], [4, 0, 0, -4], capacity=[4, 2, 2, 3, 5]
    )
    solution = gpuflow.solve(problem, method="robust", backend="cupy")
    assert (solution.cost, solution.stats.method, solution.stats.backend) == (14, "robust", "cupy")
