import numpy as np

from bench.further_models import legalisation
from bench.workloads import wasserstein
from gpuflow.core.control import Control
from gpuflow.exact import network_simplex
from gpuflow.exact.network_simplex import NetworkSimplex
from gpuflow.families import scheduling
from tests.support.combinatorial import dense_network, solved, work_of
from tests.support.networks import generated, network_of, oracle, random_network


def test_sifting_agrees_with_networkx(monkeypatch):
    monkeypatch.setattr(network_simplex, "is_dense", lambda _: True)
    answers = [oracle(network) for network in map(dense_network, range(120))]
    assert len({status for status, _ in answers}) == 3
    assert [solved(NetworkSimplex, dense_network(seed)) for seed in range(120)] == answers


def test_sifting_prices_far_fewer_arcs(monkeypatch):
    side = 400
    tail, head = np.divmod(np.arange(side * side), side)
    cost = np.random.default_rng(0).integers(0, 10**4, tail.size)
    network = network_of(tail, side + head, cost, np.ones(tail.size), [3] * side + [-3] * side)
    sifted = work_of(NetworkSimplex(network))
    monkeypatch.setattr(network_simplex, "is_dense", lambda _: False)
    assert work_of(NetworkSimplex(network)) > 1.5 * sifted


def test_a_paused_run_forecasts_the_rest(monkeypatch):
    monkeypatch.setattr(network_simplex, "WORK_PER_CALL", 20_000)
    random = np.random.default_rng(0)
    tail, head = random.integers(0, 2000, (2, 16_000))
    supply = random.integers(0, 9, 2000)
    columns = random.integers(1, 1000, tail.size), np.full(tail.size, 99), supply - supply[::-1]
    method = NetworkSimplex(network_of(tail, head, *columns))
    slices = method.slices(Control())
    while method.iterations < 2000:
        next(slices)
    assert 1 / 3 < method.forecast() / sum(slices) < 3


def test_sifting_does_not_stall_on_ties():
    side = 150
    tail, head = np.divmod(np.arange(side * side), side)
    supply = [1] * side + [-1] * side
    network = network_of(tail, side + head, 0 * tail, np.ones(tail.size), supply)
    assert work_of(NetworkSimplex(network)) < 150 * network.arcs


def test_the_forecast_does_not_rise_as_entering_arcs_grow_scarce(monkeypatch):
    monkeypatch.setattr(network_simplex, "WORK_PER_CALL", 50_000)
    method = NetworkSimplex(generated(wasserstein, 60_000, reach=3))
    work, forecasts = np.array([(work, method.forecast()) for work in method.slices(Control())]).T
    assert forecasts[-1] < 0.8 * work.sum()


def test_reusing_blocks_agrees_with_networkx(monkeypatch):
    monkeypatch.setattr(network_simplex, "WORK_PER_CALL", 1)
    monkeypatch.setattr(network_simplex, "has_main_hub", lambda _: True)
    for network in [*map(random_network, range(100)), *map(dense_network, range(30))]:
        assert solved(NetworkSimplex, network) == oracle(network)


def test_reusing_blocks_spares_pricing_on_a_plan_over_time(monkeypatch):
    network = generated(scheduling, 300_000)
    reusing = work_of(NetworkSimplex(network))
    monkeypatch.setattr(network_simplex, "_REUSE", 0)
    assert work_of(NetworkSimplex(network)) > 1.2 * reusing


def test_reusing_blocks_does_no_harm_where_many_arcs_are_wrong(monkeypatch):
    monkeypatch.setattr(network_simplex, "WORK_PER_CALL", 200_000)
    random = np.random.default_rng(0)
    tail, head = random.integers(0, 3000, (2, 90_000))
    cost, capacity = random.integers(1, 1000, (2, tail.size))
    flow = capacity * (random.random(tail.size) < 0.3)
    supply = np.bincount(tail, flow) - np.bincount(head, flow)
    network = network_of(tail, head, cost, capacity, supply)
    reusing = work_of(NetworkSimplex(network))
    monkeypatch.setattr(network_simplex, "_REUSE", 0)
    assert reusing < 1.2 * work_of(NetworkSimplex(network))


def test_cheap_early_pivots_do_not_pass_for_the_end(monkeypatch):
    monkeypatch.setattr(network_simplex, "WORK_PER_CALL", 50_000)
    network = generated(legalisation, 20_000)
    method, work = NetworkSimplex(network), 0
    slices = method.slices(Control())
    while method.iterations < 2 * network.nodes:
        work += next(slices)
    assert method.forecast() > 0.6 * work


def test_the_forecast_counts_the_arcs_that_large_supplies_fill():
    side = 400
    tail, head = np.divmod(np.arange(side * side), side)
    cost = np.random.default_rng(0).integers(0, 10**4, tail.size)
    network = network_of(tail, side + head, cost, np.ones(tail.size), [200] * side + [-200] * side)
    method = NetworkSimplex(network)
    slices = method.slices(Control())
    while method.iterations < 5000:
        next(slices)
    assert method.forecast() > sum(slices) / 3
