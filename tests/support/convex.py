"""Seeded convex networks of every status, an oracle, and a check in Python integers."""

from dataclasses import replace

import numpy as np

from gpuflow.core.network import UNCAPPED, Status
from tests.support.networks import certified, network_of, oracle, random_network


def random_convex(seed, most_nodes=12):
    """Some, most or all of the arcs have a quadratic cost."""
    network, random = random_network(seed, most_nodes), np.random.default_rng([seed, 1])
    quadratic = random.integers(1, random.choice([2, 5, 1000]), network.arcs)
    is_curved = random.random(network.arcs) < random.choice([0.2, 0.7, 1])
    return replace(network, quadratic=quadratic * is_curved)


def small_convex(seed):
    """Flows stay small enough for `unit_arc_oracle`."""
    random = np.random.default_rng(seed)
    nodes, arcs = random.integers(2, 7), random.integers(1, 14)
    tail, head = random.integers(0, nodes, (2, arcs))
    cost, capacity = random.integers(-6, 10, arcs), random.integers(0, 7, arcs)
    flow = random.integers(0, capacity + 1 + 2 * (seed % 3 == 0))
    supply = np.bincount(tail, flow, nodes) - np.bincount(head, flow, nodes)
    capacity[random.random(arcs) < 0.3] = UNCAPPED
    quadratic = random.integers(0, 4, arcs)
    return replace(network_of(tail, head, cost, capacity, supply), quadratic=quadratic)


def unit_arc_oracle(network, most=40):
    """NetworkX's status and cost, with each quadratic arc as up to `most` arcs of one unit."""
    arrays = network.tail, network.head, network.cost, network.capacity, network.quadratic
    arcs = []
    for t, h, c, u, q in zip(*(array.tolist() for array in arrays), strict=True):
        units = [(t, h, c + q * (2 * f + 1), 1) for f in range(min(u, most))]
        arcs += units if q else [(t, h, c, u)]
    return oracle(network_of(*np.reshape(np.array(arcs, np.int64), (-1, 4)).T, network.supply))


def certified_convex(network, claim):
    """The claim's status and cost, once its certificate has been checked. Arrays may be wide."""
    if claim.status == Status.UNBOUNDED:
        assert not network.quadratic[claim.witness].any()
    if claim.status != Status.OPTIMAL:
        return certified(network, claim)
    arrays = network.tail, network.head, network.cost, network.capacity, network.quadratic
    excess, potential, total = network.supply.tolist(), claim.potential.tolist(), 0
    for t, h, c, u, q, f in zip(*(x.tolist() for x in (*arrays, claim.flow)), strict=True):
        room = u == UNCAPPED or f < u
        assert f >= 0 and (room or f == u)
        excess[t] -= f
        excess[h] += f
        reduced = c + 2 * q * f - potential[t] + potential[h]
        assert (reduced + q >= 0 or not room) and (reduced - q <= 0 or f == 0)
        total += c * f + q * f * f
    assert not any(excess)
    return claim.status, total
