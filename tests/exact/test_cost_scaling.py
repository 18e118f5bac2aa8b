import numpy as np
import pytest

from gpuflow.core.control import Control
from gpuflow.core.network import COST_RANGE, UNCAPPED
from gpuflow.exact import cost_scaling
from gpuflow.exact.cost_scaling import CostScaling, fixing
from gpuflow.exact.cost_scaling.global_update import global_update
from gpuflow.exact.cost_scaling.preflow import OFFER, preflow_of
from gpuflow.exact.cost_scaling.refine import discharge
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


def with_hubs(seed):
    """Degrees from 1 to over 100, so that nodes scan, keep heaps, and change between the two."""
    random = np.random.default_rng(seed)
    nodes, arcs = 40, random.integers(200, 500)
    fame = 1 / np.arange(1, nodes + 1)
    tail, head = random.choice(nodes, (2, arcs), p=fame / fame.sum())
    capacity = random.choice([1, 1, 3, random.choice([2, 10**9])], arcs)
    flow = random.integers(0, 2, arcs)
    supply = np.bincount(tail, flow, nodes) - np.bincount(head, flow, nodes)
    return network_of(tail, head, random.integers(-300, 3000, arcs), capacity, supply)


def test_hubs_of_every_size_agree_with_networkx():
    for seed, network in enumerate(map(with_hubs, range(60))):
        assert solved(CostScaling, network) == oracle(network), seed


@pytest.mark.parametrize("epsilon", [1, 64, 1024])
def test_a_phase_ends_epsilon_optimal_without_going_round_wide_cycles(epsilon):
    for network in map(with_hubs, range(30)):
        flow, price = np.zeros(network.arcs, np.int64), np.zeros(network.nodes, np.int64)
        arcs = Arcs(network.tail, network.head, np.abs(network.cost), network.capacity, flow)
        chosen = np.flatnonzero(network.tail != network.head).astype(np.int32)
        slots, offers = (np.empty(2 * network.arcs, kind) for kind in (SLOT, OFFER))
        graph = SlotGraph(arcs, chosen, network.nodes, slots, Control().check)
        preflow = preflow_of(graph, price, network.supply.copy(), offers)
        assert discharge(preflow, epsilon, 64 * epsilon, 10**8, np.empty(4, np.uint32)) >= 0
        graph.store_flow(flow)
        assert not preflow.excess.any() and fixing.reprice(arcs, price) <= epsilon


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
    graph = SlotGraph(arcs, chain, 10, np.empty(18, SLOT), Control().check)
    assert global_update(preflow_of(graph, price, excess, np.empty(18, OFFER)), bits=3)[1]
    reduced = cost - price[:-1] + price[1:]
    assert ((reduced >= -8) & (reduced < 0)).all()
