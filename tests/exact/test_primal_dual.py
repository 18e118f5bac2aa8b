import numpy as np

from bench.models.logistics import fleet
from bench.workloads import mot
from gpuflow.core.control import Control
from gpuflow.exact import primal_dual
from gpuflow.exact.method import run_to_end
from gpuflow.exact.network_simplex import NetworkSimplex
from gpuflow.exact.primal_dual import PrimalDual
from gpuflow.families import transport
from tests.support.combinatorial import dense_network, solved, work_of
from tests.support.networks import certified, generated, network_of, oracle, random_network


def test_any_node_may_be_the_hub(monkeypatch):
    monkeypatch.setattr(primal_dual, "_HUB_DEGREE", 0)
    for seed in range(300):
        network = random_network(seed)
        assert solved(PrimalDual, network) == oracle(network), seed


def scans_of(method):
    work_of(method)
    return method._paths.scans


def test_searches_that_end_at_the_hub_stay_short(monkeypatch):
    network = generated(mot, 40_000)
    assert solved(PrimalDual, network) == solved(NetworkSimplex, network)
    with_hub = scans_of(PrimalDual(network))
    monkeypatch.setattr(primal_dual, "_HUB_DEGREE", 10**9)
    assert scans_of(PrimalDual(network)) > 2.5 * with_hub


def test_phases_carry_flow_that_travels_far():
    network = generated(transport, 8000)
    assert solved(PrimalDual, network) == solved(NetworkSimplex, network)


def test_phases_agree_with_networkx(monkeypatch):
    monkeypatch.setattr(primal_dual, "_FIRST_LIMIT", 8)
    monkeypatch.setattr(primal_dual, "_PHASE_PASSES", 0.1)
    for network in [*map(random_network, range(200)), *map(dense_network, range(30))]:
        assert solved(PrimalDual, network) == oracle(network)


def test_searches_grow_longer_when_phases_balance_few_nodes(monkeypatch):
    network = generated(fleet, 40_000)
    patient = work_of(PrimalDual(network))
    monkeypatch.setattr(primal_dual, "_PATIENCE", 0)
    assert work_of(PrimalDual(network)) > 1.2 * patient


def test_the_simplex_takes_over_where_potentials_would_overflow():
    network, control = network_of([0], [1], [3], [5], [2, -2]), Control()
    start = np.zeros(1, np.int64), np.full(2, 2**60 - 1)
    claim = run_to_end(PrimalDual(network, start).slices(control), control)
    assert (certified(network, claim)[1], control.details) == (6, {"finish": "simplex"})
