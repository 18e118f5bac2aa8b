from dataclasses import replace

import numpy as np

from bench.workloads import wasserstein
from gpuflow import _native
from gpuflow.core.control import Control
from gpuflow.exact import network_simplex
from gpuflow.exact.cost_scaling import CostScaling
from gpuflow.exact.network_simplex import NetworkSimplex
from gpuflow.families import scheduling
from gpuflow.model.certificate import proven_cost
from tests.support.combinatorial import dense_network, places, solved, work_of
from tests.support.networks import generated, network_of, oracle, random_network


def simplex_that(**tactics):
    def method(network):
        simplex = NetworkSimplex(network)
        for name, value in tactics.items():
            setattr(simplex.tactics, name, value)
        return simplex

    return method


def test_sifting_agrees_with_networkx():
    sifting = simplex_that(sifts=True)
    answers = [oracle(network) for network in map(dense_network, range(120))]
    assert len({status for status, _ in answers}) == 3
    assert [solved(sifting, dense_network(seed)) for seed in range(120)] == answers


def test_sifting_prices_far_fewer_arcs():
    side = 400
    tail, head = np.divmod(np.arange(side * side), side)
    cost = np.random.default_rng(0).integers(0, 10**4, tail.size)
    network = network_of(tail, side + head, cost, np.ones(tail.size), [3] * side + [-3] * side)
    sifted = work_of(NetworkSimplex(network))
    assert work_of(simplex_that(sifts=False)(network)) > 1.5 * sifted


def test_sifting_does_not_stall_on_ties():
    side = 150
    tail, head = np.divmod(np.arange(side * side), side)
    supply = [1] * side + [-1] * side
    network = network_of(tail, side + head, 0 * tail, np.ones(tail.size), supply)
    assert work_of(NetworkSimplex(network)) < 150 * network.arcs


def test_reusing_blocks_agrees_with_networkx():
    for network in [*map(random_network, range(100)), *map(dense_network, range(30))]:
        assert solved(simplex_that(has_main_hub=True), network) == oracle(network)


def test_reusing_blocks_spares_pricing_on_a_plan_over_time():
    network = generated(scheduling, 300_000)
    reusing, plain = NetworkSimplex(network), simplex_that(reuses_blocks=False)(network)
    assert work_of(plain) > work_of(reusing) and plain.counts[1] > 1.2 * reusing.counts[1]


def test_reusing_blocks_does_no_harm_where_many_arcs_are_wrong():
    random = np.random.default_rng(0)
    tail, head = random.integers(0, 3000, (2, 90_000))
    cost, capacity = random.integers(1, 1000, (2, tail.size))
    flow = capacity * (random.random(tail.size) < 0.3)
    supply = np.bincount(tail, flow) - np.bincount(head, flow)
    network = network_of(tail, head, cost, capacity, supply)
    reusing = work_of(NetworkSimplex(network))
    assert reusing < 1.2 * work_of(simplex_that(reuses_blocks=False)(network))


def test_a_full_start_agrees_with_networkx():
    for network in [*map(random_network, range(150)), *map(dense_network, range(40))]:
        assert solved(simplex_that(starts_full=True), network) == oracle(network)


def test_a_full_start_spares_pivots_where_most_arcs_end_full():
    random = np.random.default_rng(0)
    tail, head = random.integers(0, 40, (2, 2000))
    network = network_of(tail, head, -random.integers(1, 99, 2000), np.ones(2000), np.zeros(40))
    assert 3 * work_of(NetworkSimplex(network)) < work_of(simplex_that(starts_full=False)(network))


def test_shortest_paths_spare_the_pivots_that_would_move_no_flow():
    chain = np.arange(999)
    supply = np.r_[1, np.zeros(998), -1]
    method = NetworkSimplex(network_of(chain, chain + 1, 1 + chain % 7, 2 + 0 * chain, supply))
    work_of(method)
    assert method.iterations < 5


def sources_network(seed):
    """Half the nodes have no arc in, and their capacities lie on either side of their supplies."""
    random = np.random.default_rng(seed)
    tail, head = random.integers(0, 12, 40), random.integers(6, 12, 40)
    supply = np.r_[random.integers(-(seed % 9 == 0), 4, 6), np.zeros(6, int)]
    np.subtract.at(supply, random.integers(6, 12, 3), np.diff(supply.sum() * np.arange(4) // 3))
    return network_of(tail, head, random.integers(-9, 9, 40), random.integers(0, 5, 40), supply)


def test_a_sources_capacities_count_where_they_can_bind():
    networks = list(map(sources_network, range(200)))
    answers = list(map(oracle, networks))
    assert len({status for status, _ in answers}) == 2
    for method in NetworkSimplex, simplex_that(sifts=True), simplex_that(starts_full=True):
        assert [solved(method, network) for network in networks] == answers


def test_capacities_that_cannot_bind_cost_no_pivots():
    capped = places(0)
    roomy = replace(capped, capacity=2 * capped.capacity)
    assert work_of(NetworkSimplex(capped)) == work_of(NetworkSimplex(roomy))


def test_renumbering_the_nodes_keeps_the_answer():
    network = generated(wasserstein, 30_000, reach=1)
    simplex = _native.Simplex(network, _native.Tactics(network), Control().check)
    simplex.advance(1)
    assert not simplex.is_renumbered()
    simplex.advance(10**12)
    assert simplex.is_renumbered()
    assert proven_cost(network, *simplex.optimum()) == solved(CostScaling, network)[1]


def test_work_counts_for_more_where_the_nodes_outgrow_the_cache(monkeypatch):
    network = generated(wasserstein, 30_000)
    in_cache = work_of(NetworkSimplex(network))
    monkeypatch.setattr(network_simplex, "CACHED_NODES", network.nodes / 8)
    assert 2.5 * in_cache < work_of(NetworkSimplex(network)) < 3 * in_cache
