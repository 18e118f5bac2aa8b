"""Every model against HiGHS, alone and combined, with any numbers and every method."""

import itertools
import math
import random
from collections import Counter
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import gpuflow
from gpuflow import Between, Problem, TreeDecomposition, VerificationError
from gpuflow.model import plan
from gpuflow.model.problem import integers_of
from gpuflow.model.solution import certificate_of
from gpuflow.solving.engine import METHODS
from tests.support.model_oracle import FEATURES, highs_answer, random_model, rescaled

LINEAR = FEATURES[:-1]


def any_features(rng, features=FEATURES):
    chosen = {feature for feature in features if rng.random() < 0.45}
    return chosen - {"maximize"} if "quadratic" in chosen else chosen


def check_against_highs(model, **options):
    problem = Problem(**model)
    solution = gpuflow.solve(problem, **options)
    gpuflow.verify(problem, solution)
    status, cost, delivered = highs_answer(model)
    assert (solution.status, solution.cost) == (status, cost)
    assert bool(solution.reason) == (status != "optimal")
    if delivered is not None:
        assert solution.supply[solution.supply > 0].sum() == delivered
    return status


def check_each_status(draw_model, count):
    """Ask HiGHS about `count` models of each status, since most that are drawn have an optimum."""
    seen = Counter()
    for _ in range(100 * count):
        model = draw_model()
        if seen[gpuflow.solve(Problem(**model)).status] < count:
            seen[check_against_highs(model)] += 1
        if seen.total() == 3 * count:
            break
    assert seen == {"optimal": count, "infeasible": count, "unbounded": count}


@pytest.mark.parametrize("feature", FEATURES)
def test_each_model_alone(feature):
    rng = random.Random(feature)
    check_each_status(lambda: random_model(rng, [feature]), 8)


def test_models_combined():
    rng = random.Random(1)
    check_each_status(lambda: random_model(rng, any_features(rng)), 10)
    for _ in range(100):
        check_against_highs(random_model(rng, any_features(rng)))


@pytest.mark.parametrize("method", [method for method in METHODS if method != "auto"])
def test_every_method(method):
    rng = random.Random(method)
    for _ in range(3 if method == "robust" else 12):
        check_against_highs(random_model(rng, any_features(rng, LINEAR)), method=method)


@pytest.mark.parametrize(
    ("per_cost", "per_flow"),
    [(2**70, 3**50), (Fraction(1, 3), Fraction(2, 7)), (0.25, 0.5), (math.pi / 2**40 * 3**25, 1)],
)
def test_any_numbers(per_cost, per_flow):
    rng = random.Random(2)
    for _ in range(30):
        model = random_model(rng, any_features(rng, FEATURES if per_flow == 1 else LINEAR))
        plain = gpuflow.solve(Problem(**model))
        problem = Problem(**rescaled(model, per_cost, per_flow))
        solution = gpuflow.solve(problem)
        gpuflow.verify(problem, solution)
        if per_flow != 1:
            assert solution.status == plain.status
        if solution.status == "optimal":  # Rounded costs can turn a zero cycle negative.
            expected = plain.cost * Fraction(per_cost) * Fraction(per_flow)
            assert abs(solution.exact_cost - expected) <= (1e-9 if per_flow == 1 else 0)
            gpuflow.verify(problem, replace(solution, _certificate=None))


def test_rounded_amounts_stay_feasible():
    rng = random.Random(3)
    for _ in range(150):
        model = random_model(rng, any_features(rng, LINEAR))
        if (plain := gpuflow.solve(Problem(**model))).status != "optimal":
            continue
        problem = Problem(**rescaled(model, 1, 1 / 7))
        solution = gpuflow.solve(problem)
        gpuflow.verify(problem, solution)
        gpuflow.verify(problem, replace(solution, _certificate=None))
        assert solution.cost == pytest.approx(plain.cost / 7, abs=1e-9)


def test_rounding_excuses_a_last_bit_and_no_more():
    bit = Problem([0], [1], [1], Between(-1, 1), lower=0.1 + 0.2, node_capacity=0.3)
    assert gpuflow.solve(bit).cost == 0.1 + 0.2
    ranges = Between([10**9 + 1, -(10**9)], [2 * 10**9, 0])
    unit = Problem([0, 0], [1, 1], [1, 1], ranges, np.array([4e9, 0.5], np.float32))
    assert gpuflow.solve(unit).status == "infeasible"


def test_a_decomposition_of_the_callers_graph_serves():
    rng = random.Random(4)
    for _ in range(15):
        model = random_model(rng, any_features(rng, LINEAR), size=9)
        decomposition = gpuflow.decompose(Problem(**model), method="min-degree")
        check_against_highs(model, method="ipm", decomposition=decomposition)
    problem = Problem([0, 1], [1, 2], [1, 1], [2, 0, -1], partial=True, node_capacity=5)
    with pytest.raises(gpuflow.InputError, match="edge 1 2 is in no bag"):
        gpuflow.solve(problem, decomposition=TreeDecomposition([[0, 1], [2]], [[0, 1]]))


def test_replace_and_solver_keep_the_model():
    rng = random.Random(5)
    for _ in range(25):
        features = any_features(rng)
        model = random_model(rng, features)
        solver = gpuflow.Solver(Problem(**model))
        for _ in range(2):
            change = {"capacity": [most + rng.randint(0, 2) for most in model["capacity"]]}
            if "between" not in features:
                change["supply"] = rng.sample(model["supply"], len(model["supply"]))
            solution = solver.solve(**change)
            fresh = gpuflow.solve(Problem(**model | change))
            assert (solution.status, solution.cost) == (fresh.status, fresh.cost)
            gpuflow.verify(Problem(**model).replace(**change), solution)


def test_a_solver_notices_a_hub_that_has_no_arcs():
    solver = gpuflow.Solver(Problem([1], [0], [3], [2, -2], two_way=True), method="ipm")
    assert solver.solve().cost == 6
    solution = solver.solve(supply=Between([1, -1], [1, -1]))
    assert (solution.cost, solution.potential.size) == (3, 2)


def test_solve_many_keeps_the_model():
    rng = random.Random(6)
    for _ in range(25):
        model = random_model(rng, any_features(rng))
        rows = [[most + rng.randint(0, 3) for most in model["capacity"]] for _ in range(2)]
        batch = gpuflow.solve_many(Problem(**model), capacity=rows)
        for capacity, solution in zip(rows, batch, strict=True):
            problem = Problem(**model | {"capacity": capacity})
            fresh = gpuflow.solve(problem)
            assert (solution.status, solution.cost) == (fresh.status, fresh.cost)
            gpuflow.verify(problem, solution)
            assert np.array_equal(solution.supply is None, fresh.supply is None)


def true_cost(problem, flow):
    amount = np.where(problem.two_way, np.abs(flow), flow)
    price = np.where(np.isfinite(problem.cost), problem.cost, 0)
    return int(price @ amount + problem.quadratic @ amount**2)


def test_verify_accepts_no_plan_that_is_not_optimal():
    """Optima of nearby models, with their own potentials and cost, are the likeliest to fool it."""
    rng, refused = random.Random(7), 0
    for _ in range(250):
        model = random_model(rng, any_features(rng), size=4)
        problem = Problem(**model)
        best = gpuflow.solve(problem)
        name = rng.choice(sorted({"capacity", "node_capacity", "quadratic", "supply"} & set(model)))
        if name == "supply":
            change = {name: rescaled(model, 1, rng.choice([0, 2]))[name]}
        else:
            change = {name: [rng.choice([value, value + 1, 3]) for value in model[name]]}
        other = gpuflow.solve(Problem(**model | change))
        if other.status != "optimal":
            continue
        try:
            gpuflow.verify(problem, replace(other, cost=true_cost(problem, other.flow)))
        except VerificationError:
            refused += 1
        else:
            assert true_cost(problem, other.flow) == best.cost
            if problem.partial:
                assert np.abs(other.supply).sum() == np.abs(best.supply).sum()
    assert refused > 30


def test_verify_accepts_no_witness_against_a_problem_with_an_optimum():
    rng = random.Random(8)
    for _ in range(60):
        problem = Problem(**random_model(rng, any_features(rng), size=3))
        if (solution := gpuflow.solve(problem)).status != "optimal":
            continue
        for status, count, longest in (
            ("infeasible", problem.nodes, 3),
            ("unbounded", problem.arcs, 2),
        ):
            for size in range(1, longest + 1):
                for witness in itertools.combinations(range(count), size):
                    claim = replace(solution, status=status, cost=None, witness=np.array(witness))
                    with pytest.raises(VerificationError):
                        gpuflow.verify(problem, claim)


def test_reduced_cost_bounds_what_more_capacity_saves():
    rng, savings = random.Random(9), 0
    for _ in range(120):
        model = random_model(rng, any_features(rng, [f for f in FEATURES if f != "partial"]))
        problem = Problem(**model)
        if (solution := gpuflow.solve(problem)).status != "optimal":
            continue
        for arc in np.flatnonzero(np.abs(solution.flow) == problem.capacity):
            wider = problem.replace(capacity=problem.capacity + (np.arange(problem.arcs) == arc))
            saved = abs(gpuflow.solve(wider).cost - solution.cost)
            assert saved <= abs(solution.reduced_cost[arc])
            savings += saved > 0
    assert savings > 10


def test_a_partial_plan_must_deliver_all_that_it_can():
    problem = Problem([0, 1], [2, 2], [1, 2], [3, 3, -4], partial=True)
    solution = gpuflow.solve(problem)
    assert (solution.cost, solution.supply.tolist()) == (5, [3, 1, -4])
    lazy = gpuflow.solve(problem.replace(supply=[3, 3, -2]))
    with pytest.raises(VerificationError, match="more could reach node 2"):
        gpuflow.verify(problem, lazy)


def test_a_node_with_supply_to_spare_has_potential_zero():
    solution = gpuflow.solve(Problem([0, 1], [2, 2], [1, 2], Between([0, 0, -4], [3, 3, -4])))
    assert solution.potential.tolist() == [-1, 0, -2]


def test_the_delivery_cut_and_the_tolls_name_what_is_full():
    problem = Problem(
        [0, 1, 2, 0, 3], [1, 2, 0, 3, 2], [1, 1, 4, 1, 1], [9, 0, -9, 0], [9, 9, 2, 1, 9],
        partial=True, two_way=[0, 0, 1, 0, 0], node_capacity=[None, 3, None, 5],
    )  # fmt: skip
    arcs, nodes = plan.delivery_cut(integers_of(problem), certificate_of(gpuflow.solve(problem)))
    assert (arcs.tolist(), nodes.tolist()) == ([2, 3], [1])
    problem = problem.replace(supply=[5, 0, -5, 0])
    tolls = plan.node_tolls(integers_of(problem), certificate_of(gpuflow.solve(problem)))
    assert tolls.units.tolist() == [0, 2, 0, 0]
