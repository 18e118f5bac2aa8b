"""The convex primal-dual method is exact from any start."""

from dataclasses import replace

import numpy as np
import pytest

from gpuflow import _native
from gpuflow.core.control import Control, Stopped
from gpuflow.core.network import UNCAPPED, OutOfRange, Status
from gpuflow.exact.finish import convex
from tests.support.convex import certified_convex, random_convex, small_convex, unit_arc_oracle
from tests.support.networks import network_of

EVERY_STATUS = {Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED}


def solved(network, passes=np.inf):
    return certified_convex(network, convex.solve_from_zero(network, Control(), passes))


def two_roads(amount, quadratic):
    roads = network_of([0, 0], [1, 1], [0, 0], [UNCAPPED] * 2, [amount, -amount])
    return replace(roads, quadratic=np.array(quadratic))


def test_agrees_with_unit_arcs():
    networks = [small_convex(seed) for seed in range(120)]
    found = [solved(network) for network in networks]
    assert found == [unit_arc_oracle(network) for network in networks]
    assert {status for status, _ in found} == EVERY_STATUS


@pytest.mark.parametrize("size", [1, 1e4, 1e30, np.nan])
def test_any_iterate_leads_to_the_same_answer(size):
    for seed in range(60):
        network, random = random_convex(seed, 12 if seed % 6 else 150), np.random.default_rng(seed)
        start = (size * random.normal(size=count) for count in (network.arcs, network.nodes))
        claim = convex.finish(network, *start, Control())
        assert certified_convex(network, claim) == solved(network)


def test_work_grows_with_the_digits_of_the_flow():
    assert solved(two_roads(4 * 10**12, [1, 3]), passes=1000) == (Status.OPTIMAL, 12 * 10**24)


def test_a_hub_is_not_scanned_for_each_of_its_neighbours():
    sites, random = 3000, np.random.default_rng(0)
    site, plant = np.arange(sites), np.full(sites, sites)
    demand = random.integers(1, 3, sites)
    supply = np.r_[-demand, demand.sum()]
    ring = np.r_[plant, site], np.r_[site, np.roll(site, 1)]
    network = network_of(*ring, random.integers(0, 9, 2 * sites), [9] * 2 * sites, supply)
    network = replace(network, quadratic=random.integers(1, 9, 2 * sites))
    assert solved(network, passes=100)[0] == Status.OPTIMAL


def test_marginal_costs_beyond_int64_are_refused():
    with pytest.raises(OutOfRange):
        solved(two_roads(10**12, [10**9, 10**9]))


def test_budget_and_time_limit_stop_it():
    network = two_roads(10**12, [1, 3])
    assert convex.solve_from_zero(network, Control(), 5) is None
    with pytest.raises(Stopped):
        convex.solve_from_zero(network, Control(time_limit=0), np.inf)


def test_wrong_arrays_are_refused():
    network, arrays = two_roads(1, [1, 1]), np.zeros((2, 2), np.int64)
    with pytest.raises(ValueError, match="wrong size"):
        _native.balance_convex(
            network, network.quadratic, arrays[0, :1], arrays[1], 9, lambda: None
        )
