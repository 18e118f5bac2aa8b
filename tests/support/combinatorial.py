"""Runs a combinatorial method by itself, and makes networks that reach its special paths."""

import numpy as np

from gpuflow.core.control import Control
from gpuflow.core.network import UNCAPPED
from gpuflow.exact.method import run_to_end
from tests.support.networks import certified, network_of


def solved(method, network):
    """The certified status and cost. The method must not have handed over to another."""
    control = Control()
    answer = certified(network, run_to_end(method(network).slices(control), control))
    assert not control.details
    return answer


def work_of(method):
    return sum(method.slices(Control()))


def dense_network(seed):
    """Far more arcs than nodes, with loops and ties. Some are infeasible and some unbounded."""
    random = np.random.default_rng(seed)
    nodes, arcs = random.integers(2, 14), random.integers(100, 400)
    tail, head = random.integers(0, nodes, (2, arcs))
    dearest = random.choice([2, 50, 10**6])
    cost = random.integers(-dearest * random.integers(2), dearest + 1, arcs)
    capacity = random.integers(0, random.choice([2, 30]), arcs)
    supply = random.integers(0, random.choice([5, 100]), nodes)
    capacity[random.random(arcs) < random.choice([0, 0, 0.03])] = UNCAPPED
    return network_of(tail, head, cost, capacity, supply - random.permutation(supply))


def places(seed, people=600, count=5):
    """Unit supplies that compete for a few places, each of which has room for an equal share."""
    random = np.random.default_rng(seed)
    person, place = np.divmod(np.arange(people * count), count)
    cost = random.integers(0, 1000, person.size) + 300 * place
    supply = np.r_[np.ones(people), np.full(count, -people // count)]
    return network_of(person, people + place, cost, np.ones(person.size), supply)
