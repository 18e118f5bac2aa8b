"""Quadratic costs are solved exactly in numbers of any size."""

from dataclasses import replace

import numpy as np
import pytest

from gpuflow.core.control import Control
from gpuflow.core.network import UNCAPPED, Status
from gpuflow.numbers import wide
from gpuflow.numbers.convex import solve_convex
from gpuflow.numbers.integer_problem import IntegerProblem
from gpuflow.solving.engine import Engine
from tests.support.convex import certified_convex, small_convex


def solved(network):
    """The checked status and cost of a Network whose arrays may hold any integers."""
    uncapped = network.capacity == UNCAPPED
    numbers = network.cost, network.supply, np.where(uncapped, 0, network.capacity)
    problem = IntegerProblem(network.tail, network.head, *map(wide.narrow, numbers), uncapped)

    def method(inner, warm):
        return Engine().solve(inner, Control(), warm)

    problem = replace(problem, quadratic=wide.narrow(network.quadratic))
    return certified_convex(network, solve_convex(problem, method))


def magnified(network, cost=1, quadratic=1, flow=1):
    capacity = wide.widen(network.capacity)
    return replace(
        network,
        cost=wide.widen(network.cost) * cost,
        quadratic=wide.widen(network.quadratic) * quadratic,
        supply=wide.widen(network.supply) * flow,
        capacity=np.where(capacity == UNCAPPED, UNCAPPED, capacity * flow),
    )


def test_ties_are_broken_by_digits_that_rounding_drops():
    statuses = set()
    for seed in range(40):
        network, random = magnified(small_convex(seed), 2**90, 2**90), np.random.default_rng(seed)
        network.cost[:] += random.integers(-9, 9, network.arcs).tolist()
        network.quadratic[:] += random.integers(0, 2, network.arcs).tolist()
        statuses.add(solved(network)[0])
    assert {Status.OPTIMAL, Status.INFEASIBLE} <= statuses


@pytest.mark.parametrize(
    ("cost", "quadratic", "flow", "seeds"),
    [
        (1, 10**9, 10**12, 3),
        (10**12, 1, 10**12, 20),
        (10**22, 1, 1, 10),
        (1, 10**30, 1, 20),
        (10**19, 1, 10**19, 2),
    ],
)
def test_large_numbers_keep_the_status(cost, quadratic, flow, seeds):
    for seed in range(seeds):
        network = small_convex(seed)
        assert solved(magnified(network, cost, quadratic, flow))[0] == solved(network)[0]


def test_huge_capacities_hold_where_they_matter():
    statuses = set()
    for seed in range(120):
        network = magnified(small_convex(seed))
        status, cost = solved(network)
        statuses.add(status)
        network.capacity[network.capacity == UNCAPPED] = 10**25
        if status == Status.UNBOUNDED:
            assert solved(network)[1] < -(10**24)
        else:
            assert solved(network) == (status, cost)
    assert len(statuses) == 3
