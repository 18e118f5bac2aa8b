import numpy as np
import pytest

import gpuflow
from gpuflow.core.control import Control
from gpuflow.core.network import COST_RANGE, UNCAPPED, Claim, Status
from gpuflow.exact.method import run_to_end
from gpuflow.exact.network_simplex import NetworkSimplex
from gpuflow.exact.presolve import presolve
from gpuflow.solving import engine
from tests.support.networks import certified, network_of, oracle


def streets(seed):
    """A tree and a few more edges, one-way or two-way, with some loops and negative costs."""
    random = np.random.default_rng(seed)
    nodes = random.integers(4, 30)
    later = np.arange(1, nodes)
    earlier = np.maximum(0, later - random.geometric(0.6, later.size))
    one, other = np.c_[[later, earlier], random.integers(0, nodes, (2, random.integers(5)))]
    exists = random.random(2 * one.size) < random.choice([0.8, 1, 1])
    tail, head = np.r_[one, other][exists], np.r_[other, one][exists]
    cost = random.integers(random.choice([0, -2, -6]), 8, tail.size)
    capacity = random.choice([0, 1, 2, 3, 5, 9, UNCAPPED], tail.size)
    supply = np.zeros(nodes, np.int64)
    np.add.at(supply, random.integers(0, nodes, 4), [1, 1, -1, -1])
    return network_of(tail, head, cost, capacity, supply)


def test_an_optimum_comes_back_with_its_proof():
    restored = 0
    for seed, network in enumerate(map(streets, range(600))):
        if (found := presolve(network)) is None:
            continue
        smaller, presolved = found
        claim = run_to_end(NetworkSimplex(smaller).slices(Control()), Control())
        assert claim.status == oracle(network)[0], seed
        if claim.status == Status.OPTIMAL:
            full = Claim(claim.status, *presolved.restore(claim.flow, claim.potential))
            assert certified(network, full) == oracle(network), seed
            restored += 1
    assert restored > 100


def test_every_status_has_its_witness_on_the_full_network(monkeypatch):
    monkeypatch.setattr(engine, "_PRESOLVED_ARCS", 0)
    monkeypatch.setattr(engine, "SMALL", 0)
    statuses = set()
    for seed, network in enumerate(map(streets, range(200))):
        answer = certified(network, engine.Engine(may_presolve=True).solve(network, Control()))
        assert answer == oracle(network), seed
        statuses.add(answer[0])
    assert len(statuses) == 3


def road_with_side_streets(junctions):
    """Even nodes lie on the road, and each odd one is a dead end."""
    even = np.arange(0, 2 * junctions, 2)
    one, other = np.r_[even[:-1], even], np.r_[even[1:], even + 1]
    supply = np.zeros(2 * junctions, np.int64)
    supply[[0, even[-1]]] = 3, -3
    return np.r_[one, other], np.r_[other, one], np.ones(2 * one.size, np.int64), supply


def test_a_chain_whose_summed_cost_is_out_of_range_stays():
    chain, supply = np.arange(100), np.r_[1, np.zeros(48), 1, -1, np.zeros(49), -1]
    for cost, is_presolved in (1, True), (COST_RANGE // 103, False):
        network = network_of(chain, chain + 1, np.full(100, cost), np.full(100, 2), supply)
        assert (presolve(network) is not None) == is_presolved


@pytest.mark.parametrize(("method", "removed"), [("auto", 59_996), ("primal-dual", None)])
def test_only_auto_presolves_and_says_so(method, removed):
    solution = gpuflow.solve(gpuflow.Problem(*road_with_side_streets(15_000)), method=method)
    assert (solution.cost, solution.stats.details.get("presolved_arcs")) == (3 * 14_999, removed)


@pytest.mark.parametrize("model", [{"partial": True}, {"two_way": True}, {"node_capacity": 9}])
def test_models_are_presolved_too(model):
    tail, head, cost, supply = road_with_side_streets(15_000)
    arcs = slice(tail.size // 2 if "two_way" in model else None)
    solution = gpuflow.solve(gpuflow.Problem(tail[arcs], head[arcs], cost[arcs], supply, **model))
    assert solution.cost == 3 * 14_999 and solution.stats.details["presolved_arcs"] > 20_000
