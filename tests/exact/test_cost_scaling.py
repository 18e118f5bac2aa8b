import numpy as np
import pytest

from gpuflow.core.control import Control
from gpuflow.core.network import COST_RANGE, UNCAPPED
from gpuflow.exact import cost_scaling
from gpuflow.exact.cost_scaling import CostScaling, fixing
from gpuflow.exact.cost_scaling.global_update import global_update
from gpuflow.exact.cost_scaling.preflow import OFFER, preflow_of
from gpuflow.exact.method import run_to_end
from gpuflow.exact.network_simplex import NetworkSimplex
from gpuflow.exact.slots import SLOT, Arcs, SlotGraph
from tests.support.combinatorial import dense_network, places, solved, work_of
from tests.support.networks import certified, network_of, oracle, random_network


@pytest.mark.parametrize("kept", [4, 0])
def test_leaving_arcs_out_agrees_with_networkx(kept, monkeypatch):
    monkeypatch.setattr(fixing, "_ARCS_KEPT_PER_NODE", kept)
    for network in map(dense_network, range(80)):
        assert solved(CostScaling, network) == oracle(network)


def test_crowded_places_take_a_few_passes_a_phase():
    network = places(0, people=5000)
    assert solved(CostScaling, network) == solved(NetworkSimplex, network)
    method = CostScaling(network)
    assert work_of(method) < 500 * network.arcs * method.iterations


def test_costs_at_the_end_of_their_range():
    for seed in range(100):
        network = random_network(seed)
        factor = COST_RANGE // (network.nodes + 1) // (1 + abs(network.cost).max(initial=0))
        network.cost[:] = network.cost * factor + seed % 3
        assert solved(CostScaling, network) == oracle(network), seed


def test_the_simplex_takes_over_where_prices_would_overflow(monkeypatch):
    monkeypatch.setattr(cost_scaling, "PRICE_RANGE", 10)
    network, control = places(0, people=50), Control()
    claim = run_to_end(CostScaling(network).slices(control), control)
    assert (certified(network, claim), control.details) == (oracle(network), {"finish": "simplex"})


def test_price_refinement_ends_the_scaling_early():
    """Without it ε must fall below 1/nodes, which here is three phases more."""
    chain = np.arange(4095)
    supply = np.r_[1, np.zeros(4094), -1]
    method = CostScaling(network_of(chain, chain + 1, chain % 8, np.full(4095, UNCAPPED), supply))
    work_of(method)
    assert method.iterations == 1


def test_a_global_update_opens_a_path_and_keeps_the_flow_epsilon_optimal():
    chain = np.arange(9, dtype=np.int32)
    price, excess = np.zeros(10, np.int64), np.r_[1, np.zeros(8, np.int64), -1]
    cost, ones = chain % 7 + np.int64(0), np.ones(9, np.int64)
    arcs = Arcs(chain, chain + 1, cost, ones, 0 * ones)
    graph = SlotGraph(arcs, chain, 10, np.empty(18, SLOT))
    assert global_update(preflow_of(graph, price, excess, np.empty(18, OFFER)), bits=3)[1]
    reduced = cost - price[:-1] + price[1:]
    assert ((reduced >= -8) & (reduced < 0)).all()
