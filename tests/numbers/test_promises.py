"""The cases on which flow solvers are known to hang, overflow or answer wrongly."""

import math
import multiprocessing
import pickle
import random
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

import gpuflow
from gpuflow import Problem
from gpuflow.families import transport
from gpuflow.solving.engine import METHODS
from tests.numbers.test_magnitudes import random_problem, small
from tests.support.exact_oracle import exact_answer

INF = math.inf
CHAIN = [0, 1], [1, 2]

CASES = {
    "total past int64": ((*CHAIN, [2**62] * 2, [3, 0, -3]), 3 * 2**63),
    "largest capacities": ((*CHAIN, [1, 1], [5, 0, -5], [2**63 - 1] * 2), 10),
    "costs that doubles confuse": (([0, 0], [1, 1], [2**53 + 1, 2**53], [1, -1]), 2**53),
    "a huge float beside small ones": (([0] * 3, [1] * 3, [1e32, 0.3, 0.2], [1, -1]), 0.2),
    "tenths": (([0, 1], [2, 2], [0.7, 0.7], [0.1, 0.2, -0.3]), 0.21),
    "sums past int32": (
        ([0, 1, 2, 3, 4, 5], [5, 5, 5, 5, 5, 6], [0] * 6, [10**9] * 5 + [0, -5 * 10**9]),
        0,
    ),
    "isolated supply": (([1], [2], [1], [4, 0, -4]), "infeasible"),
    "negative cycle and unreachable demand": (
        ([0, 1], [1, 0], [-2, 1], [1, 0, -1]),
        "infeasible",
    ),
    "negative cycle": (([0, 1], [1, 0], [2**80, -(2**80) - 1], [1, -1]), "unbounded"),
    "least int64": (([0], [0], np.array([-(2**63)]), [0], [2**63 - 1]), -(2**63) * (2**63 - 1)),
    "uint64": (([0], [1], np.array([2**64 - 1], np.uint64), [2, -2]), 2**65 - 2),
    "int8": ((*CHAIN, np.array([127, 127], np.int8), np.array([100, 0, -100], np.int8)), 25400),
    "a list that NumPy would make floats": (
        ([0, 0], [1, 1], [1, 5], [2**63 + 2, -(2**63) - 2], [2**63 + 1, INF]),
        2**63 + 6,
    ),
    "a capacity that equals the engine's none": (([0], [0], [-1], [0], [2**62]), -(2**62)),
    "a zero cycle in tenths": (([0, 1, 2], [1, 2, 0], [-0.1, -0.2, 0.3], [0, 0, 0]), 0.0),
    "tight in tenths": (([0] * 3, [1] * 3, [1, 1, 1e32], [0.8, -0.8], [0.1, 0.7, 1]), 0.8),
    "extreme doubles": (([0, 0], [1, 1], [1.5e300, 2**-1074], [2**80, -(2**80)]), 2.0**-994),
    "empty": (([], [], [], []), 0),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("case", CASES)
def test_known_answers(case, method):
    arguments, expected = CASES[case]
    problem = Problem(*arguments)
    solution = gpuflow.solve(problem, method=method)
    gpuflow.verify(problem, solution)
    found = solution.cost if solution.status == "optimal" else str(solution.status)
    assert found == expected
    assert type(found) is type(expected)
    assert method in ("auto", solution.stats.method)
    assert {"total", "finish"} <= set(solution.stats.seconds)


def test_results_are_integers_wherever_the_input_allows():
    def kinds(*numbers):
        solution = gpuflow.solve(Problem([0], [1], *numbers))
        return type(solution.cost), solution.flow.dtype.kind, solution.potential.dtype.kind

    assert kinds([2], [1, -1], np.array([INF])) == (int, "i", "i")
    assert kinds([2.0], [1, -1]) == (float, "i", "f")
    assert kinds([2], [0.5, -0.5]) == (float, "f", "i")
    assert kinds([2], [2**70, -(2**70)]) == (int, "O", "i")


@pytest.mark.parametrize("method", ["ipm", "simplex"])
def test_float_potentials_are_not_swamped_by_an_unused_huge_cost(method):
    cost = np.array([1e32, 0.3, 0.2, 1e32, 0.7, 0.4])
    problem = Problem([0, 0, 0, 1, 2, 2], [1, 1, 1, 2, 3, 3], cost, [1, -1, 1, -1])
    potential = gpuflow.solve(problem, method=method).potential
    assert (potential[[0, 2]] - potential[[1, 3]]).tolist() == pytest.approx([0.2, 0.4], rel=1e-9)


@pytest.mark.parametrize("method", ["auto", "ipm", "cost-scaling"])
def test_rounded_potentials_prove_the_flow_beside_many_huge_costs(method):
    rng = np.random.default_rng(4)
    for _ in range(15):
        tail, head = rng.integers(20, size=(2, 60))
        planted = rng.random(60) < 0.2
        cost = np.where(planted | (rng.random(60) < 0.4), rng.lognormal(size=60), 1e32)
        supply = np.bincount(tail, planted, 20) - np.bincount(head, planted, 20)
        solution = gpuflow.solve(Problem(tail, head, cost, supply), method=method)
        reduced = cost - solution.potential[tail] + solution.potential[head]
        assert reduced.min() > -1e-9 and np.abs(reduced[solution.flow > 0]).max() < 1e-9


def test_decimals_and_fractions_are_exact():
    problem = Problem([0], [1], [Decimal("0.1")], [Fraction(1, 3), Fraction(-1, 3)])
    assert gpuflow.solve(problem).exact_cost == Fraction(1, 30)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_densities_that_balance_only_to_rounding(dtype):
    rng = np.random.default_rng(3)
    start, end = (values / values.sum() for values in rng.random((2, 60)).astype(dtype))
    supply, left = start - end, np.arange(59)
    assert math.fsum(supply.tolist()) != 0
    problem = Problem(np.r_[left, left + 1], np.r_[left + 1, left], np.ones(118), supply)
    solution = gpuflow.solve(problem)
    gpuflow.verify(problem, solution)
    distance = np.abs(np.cumsum(supply.astype(float))).sum()
    assert solution.cost == pytest.approx(distance, rel=1e-5 if dtype == np.float32 else 1e-9)


@pytest.mark.parametrize(
    "arguments",
    [
        ([0, 2], [1, 3], [1, 1], [0.1 + 0.2, -0.3, 0.3, -0.1 - 0.2]),
        ([0, 1], [1, 2], [1, 1], [0.1 + 0.2, 0, -0.1 - 0.2], [0.3, 0.3]),
        ([0, 1], [1, 0], [1, 1], [0, 0], [1, 0.3], [0.1 + 0.2, 0]),
    ],
    ids=["each component", "a capacity", "a lower bound"],
)
def test_rounding_never_makes_a_problem_infeasible(arguments):
    problem = Problem(*arguments)
    solution = gpuflow.solve(problem)
    gpuflow.verify(problem, solution)
    assert solution.cost == pytest.approx(0.6, rel=1e-12)


def test_a_speck_of_imbalance_is_not_sent_over_a_prohibitive_arc():
    supply = [0.1 + 0.2, -0.3, 1 / 3, -1 / 3]
    problem = Problem([0, 2, 1, 2], [1, 3, 2, 1], [1, 1, 1e30, 1e30], supply)
    solution = gpuflow.solve(problem)
    gpuflow.verify(problem, solution)
    assert solution.cost == pytest.approx(0.3 + 1 / 3, rel=1e-12)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_rounded_copies_of_feasible_problems_stay_feasible(dtype):
    rng = random.Random(7)
    for _ in range(150):
        tail, head, cost, *amounts = random_problem(rng, small, lambda rng: rng.randint(0, 99))
        status, best = exact_answer(tail, head, cost, *amounts)
        problem = Problem(tail, head, cost, *(np.array(v, dtype) / dtype(7) for v in amounts))
        solution = gpuflow.solve(problem)
        gpuflow.verify(problem, solution)
        assert solution.status == status
        if status == "optimal":
            margin = 1e-2 if dtype == np.float32 else 1e-9
            assert solution.cost == pytest.approx(float(best / 7), abs=margin)


def test_rounding_does_not_hide_a_real_shortage():
    problem = Problem([0, 2], [1, 3], [1, 1], [0.1 + 0.2, -0.3, 1 / 3, -1 / 3], [1, 0.3])
    solution = gpuflow.solve(problem)
    gpuflow.verify(problem, solution)
    assert solution.status == "infeasible"
    assert "short by 0.0333" in solution.reason


@pytest.mark.parametrize(
    ("supply", "size"),
    [([0.5, -0.499], "0.001"), ([1e13, -1e13 - 1], "-1"), ([1 / 3, -0.3333], "3.33333")],
)
def test_a_real_imbalance_is_reported_with_its_size(supply, size):
    solution = gpuflow.solve(Problem([0], [1], [1], supply))
    assert solution.status == "infeasible"
    assert f"sum to {size}" in solution.reason


def test_imbalance_is_judged_by_the_supplies_own_precision():
    for supply, capacity in [
        ([10**9 + 1, -(10**9)], np.array([4e9, 0.5], np.float32)),
        ([10**17 + 1, -(10**17)], [1e18, 1e18]),
        ([1e9 + 0.001, -1e9], None),
    ]:
        problem = Problem([0, 0], [1, 1], [1, 1], supply, capacity)
        assert gpuflow.solve(problem).status == "infeasible"


def test_float_costs_and_supplies_against_a_linear_program():
    from scipy.optimize import linprog

    rng = np.random.default_rng(5)
    nodes, tail, head, *_ = transport(600, 1, width=4)
    cost, supply = np.exp(rng.normal(size=tail.size)), rng.normal(size=nodes)
    supply -= supply.mean()
    capacity = 4 + 9 * rng.random(tail.size)
    incidence = np.eye(nodes)[:, tail] - np.eye(nodes)[:, head]
    best = linprog(cost, A_eq=incidence, b_eq=supply, bounds=np.c_[0 * capacity, capacity])
    for method in ("ipm", "simplex"):
        solution = gpuflow.solve(Problem(tail, head, cost, supply, capacity), method=method)
        assert solution.cost == pytest.approx(best.fun, rel=1e-9)


def solved_cost(job):
    seed, method = job
    made = transport(2000, seed)
    problem = Problem(made.tail, made.head, made.cost, made.supply, made.capacity)
    return gpuflow.solve(pickle.loads(pickle.dumps(problem)), method=method, threads=2).cost


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_concurrent_solves_from_threads_and_forked_processes():
    jobs = [(seed, method) for seed in range(4) for method in ("ipm", "simplex")]
    expected = list(map(solved_cost, jobs))
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(solved_cost, jobs)) == expected
    with multiprocessing.get_context("fork").Pool(2) as processes:
        assert processes.map_async(solved_cost, jobs).get(timeout=300) == expected
