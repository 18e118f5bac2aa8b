"""Seeded networks of every status, an oracle, and a certificate check in Python integers."""

import networkx as nx
import numpy as np

from gpuflow.core.network import UNCAPPED, Network, Status


def network_of(tail, head, cost, capacity, supply):
    ends = (np.array(end, np.int32) for end in (tail, head))
    return Network(*ends, *(np.array(x, np.int64) for x in (cost, capacity, supply)))


def generated(generator, arcs, **options):
    _, tail, head, capacity, cost, supply = generator(arcs, 1, **options)
    return network_of(tail, head, cost, np.minimum(capacity, UNCAPPED), supply)


def random_network(seed, most_nodes=12):
    """Has loops, parallel arcs, ties, and zero and missing capacities; usually feasible."""
    random = np.random.default_rng(seed)
    nodes = random.integers(1, most_nodes + 1)
    arcs = random.integers(0, 4 * nodes)
    tail, head = random.integers(0, nodes, (2, arcs))
    dearest, widest = random.choice([1, 5, 1000, 10**6], 2)
    cost = random.integers(-dearest * random.integers(2), dearest + 1, arcs)
    capacity = random.integers(0, widest + 1, arcs)
    flow = np.choose(random.integers(0, 3, arcs), [0, capacity, random.integers(0, capacity + 1)])
    supply = np.bincount(tail, flow, nodes) - np.bincount(head, flow, nodes)
    if random.random() < 0.3:
        np.add.at(supply, random.integers(0, nodes, 2), [widest, -widest])
    capacity[random.random(arcs) < random.choice([0, 0.2, 0.7])] = UNCAPPED
    return network_of(tail, head, cost, capacity, supply)


def columns(network):
    arrays = network.tail, network.head, network.cost, network.capacity
    return list(zip(*(array.tolist() for array in arrays), strict=True))


def oracle(network):
    """NetworkX's status and cost. It gets only finite capacities, as it can hang without."""
    arcs = columns(network)
    ample = 1 + int(abs(network.supply).sum()) + sum(u for *_, u in arcs if u != UNCAPPED)

    def least_cost(bound):
        graph = nx.MultiDiGraph()
        graph.add_nodes_from((v, {"demand": -b}) for v, b in enumerate(network.supply.tolist()))
        graph.add_edges_from(
            (t, h, {"weight": c, "capacity": min(u, bound)}) for t, h, c, u in arcs
        )
        return nx.network_simplex(graph)[0]

    try:
        cost = least_cost(ample)
    except nx.NetworkXUnfeasible:
        return Status.INFEASIBLE, None
    if any(u == UNCAPPED and c < 0 for *_, c, u in arcs) and least_cost(2 * ample) < cost:
        return Status.UNBOUNDED, None
    return Status.OPTIMAL, cost


def certified(network, claim):
    """The outcome's status and cost, once its certificate has been checked."""
    arcs = columns(network)
    if claim.status == Status.INFEASIBLE:
        inside = set(claim.witness.tolist())
        leaving = sum(u for t, h, _, u in arcs if t in inside and h not in inside)
        assert network.supply[list(inside)].sum() > leaving
        return claim.status, None
    excess = network.supply.tolist()
    for (t, h, _, u), f in zip(arcs, claim.flow.tolist(), strict=True):
        assert 0 <= f <= u
        excess[t] -= f
        excess[h] += f
    assert not any(excess)
    if claim.status == Status.UNBOUNDED:
        tails, heads, costs, capacities = zip(*(arcs[a] for a in claim.witness), strict=True)
        assert heads == tails[1:] + tails[:1]
        assert sum(costs) < 0 and set(capacities) == {UNCAPPED}
        return claim.status, None
    potential, total = claim.potential.tolist(), 0
    for (t, h, c, u), f in zip(arcs, claim.flow.tolist(), strict=True):
        reduced = c - potential[t] + potential[h]
        assert (reduced >= 0 or f == u != UNCAPPED) and (reduced <= 0 or f == 0)
        total += c * f
    return claim.status, total
