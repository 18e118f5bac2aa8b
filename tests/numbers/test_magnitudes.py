"""Random problems with numbers of every size, against an exact oracle."""

import math
import random
from collections import Counter
from fractions import Fraction

import pytest

import gpuflow
from tests.support.exact_oracle import exact_answer


def small(rng):
    return rng.randint(0, 9)


def near_int64(rng):
    return rng.choice([small(rng), 2**63 - 1 - small(rng), 2**62 + small(rng), rng.getrandbits(61)])


def huge(rng):
    return rng.getrandbits(rng.choice([3, 40, 70, 200])) << rng.choice([0, 0, 90])


def fraction(rng):
    return Fraction(rng.getrandbits(rng.choice([5, 80])), rng.choice([1, 3, 10, 10**20]))


def double(rng):
    return rng.random() * 10.0 ** rng.choice([-200, -9, 0, 0, 0, 12, 200])


def random_problem(rng, draw_cost, draw_amount, size=7):
    nodes, arcs = rng.randint(1, size), rng.randint(0, 2 * size)
    tail, head = ([rng.randrange(nodes) for _ in range(arcs)] for _ in range(2))
    cost = [draw_cost(rng) * rng.choice([1, 1, 1, -1]) for _ in range(arcs)]
    lower = [draw_amount(rng) * rng.choice([0, 0, 0, 0, 1, -1]) for _ in range(arcs)]
    flow = [least + draw_amount(rng) * rng.randint(0, 1) for least in lower]
    capacity = [rng.choice([math.inf, sent, sent + draw_amount(rng)]) for sent in flow]
    supply = [0] * nodes
    for start, end, sent in zip(tail, head, flow, strict=True):
        supply[start] += sent
        supply[end] -= sent
    if rng.random() < 0.3:
        extra = rng.choice([1, draw_amount(rng)])
        supply[rng.randrange(nodes)] += extra
        supply[rng.randrange(nodes)] -= extra
    return tail, head, cost, supply, capacity, lower


def check_against_oracle(data, method):
    problem = gpuflow.Problem(*data)
    solution = gpuflow.solve(problem, method=method)
    gpuflow.verify(problem, solution)
    status, cost = exact_answer(*data)
    assert solution.status == status
    if any(isinstance(value, float) for value in data[2]) and status == "optimal":
        assert solution.cost == pytest.approx(float(cost), rel=1e-12, abs=0)
    else:
        assert solution.exact_cost == cost
    return status


@pytest.mark.parametrize("draw_amount", [small, near_int64, huge, fraction])
@pytest.mark.parametrize("draw_cost", [small, near_int64, huge, fraction, double])
def test_any_magnitudes(draw_cost, draw_amount):
    rng = random.Random(f"{draw_cost.__name__} {draw_amount.__name__}")
    problems = (random_problem(rng, draw_cost, draw_amount) for _ in range(80))
    statuses = Counter(check_against_oracle(data, "auto") for data in problems)
    assert set(statuses) == {"optimal", "infeasible", "unbounded"}


@pytest.mark.parametrize(("method", "count"), [("ipm", 120), ("robust", 12)])
def test_the_interior_point_methods_take_them_too(method, count):
    rng = random.Random(method)
    for _ in range(count):
        draws = rng.choice([near_int64, huge, double]), rng.choice([small, near_int64, huge])
        check_against_oracle(random_problem(rng, *draws), method)


def test_many_rounds_on_larger_graphs(monkeypatch):
    """With few bits a round, the flow keeps changing and the proximity bounds are put to work."""
    monkeypatch.setattr("gpuflow.numbers.refinement._ROUND_BITS", 10)
    rng = random.Random(2)

    def near_tie(rng):
        return (rng.randint(0, 2) << 70) + (rng.randint(0, 3) << 35) + rng.getrandbits(4)

    for _ in range(40):
        check_against_oracle(random_problem(rng, near_tie, near_tie, size=25), "simplex")
