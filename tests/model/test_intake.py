"""The short way in must agree with the general one, and its compiled check with the oracle."""

import numpy as np
import pytest

import gpuflow
from gpuflow.core.control import Control
from gpuflow.exact.method import run_to_end
from gpuflow.exact.network_simplex import NetworkSimplex
from gpuflow.model.certificate import proven_cost
from gpuflow.model.problem import network_of
from tests.support.networks import oracle, random_network

ARGUMENTS = "tail", "head", "cost", "supply", "capacity"
SPELLINGS = [
    np.array,
    lambda values: np.array(values, np.int32),
    lambda values: np.repeat(values, 2)[::2],
    lambda values: np.array(values[::-1])[::-1],
    list,
]


@pytest.mark.parametrize("spelt", SPELLINGS)
@pytest.mark.parametrize("capacity", [None, 4, [4, 9, 3], [4.0, np.inf, 3.0]])
def test_plain_arrays_mean_what_they_would_the_long_way(spelt, capacity):
    given = [spelt(values) for values in ([0, 1, 0], [1, 2, 2], [1, 1, 5], [5, 0, -5])]
    given.append(np.array(capacity) if isinstance(capacity, list) else capacity)
    short, long = gpuflow.Problem(*given), gpuflow.Problem(*given, lower=0)
    assert network_of(short) is not None and network_of(long) is None
    for name in ARGUMENTS:
        one, other = getattr(short, name), getattr(long, name)
        assert (one.tolist(), one.dtype) == (other.tolist(), other.dtype)
    assert gpuflow.solve(short).cost == gpuflow.solve(long).cost == (13 if capacity else 10)


@pytest.mark.parametrize(
    "change",
    [
        {"supply": [5, 0, -4]},
        {"supply": [2**61, 0, -(2**61)]},
        {"cost": [2**57, 1, 1]},
        {"cost": [-(2**63), 1, 1]},
        {"cost": [1.0, 1.0, 5.0]},
        {"cost": np.array([1, 1, 5], ">i8")},
        {"capacity": [4.5, 9, 3]},
        {"capacity": [2**62, 9, 3]},
    ],
)
def test_what_is_no_network_goes_the_long_way(change):
    given = {"tail": [0, 1, 0], "head": [1, 2, 2], "cost": [1, 1, 5], "supply": [5, 0, -5]} | change
    problem = gpuflow.Problem(**{name: np.asarray(values) for name, values in given.items()})
    assert network_of(problem) is None
    gpuflow.verify(problem, gpuflow.solve(problem))


def test_the_compiled_check_passes_optima_and_nothing_else():
    refused = 0
    for seed, network in enumerate(map(random_network, range(300))):
        claim = run_to_end(NetworkSimplex(network).slices(Control()), Control())
        if claim.potential is None or not network.arcs:
            continue
        best = oracle(network)[1]
        assert proven_cost(network, claim.flow, claim.potential) == best
        claim.flow[seed % network.arcs] += (-1) ** seed
        cost = proven_cost(network, claim.flow, claim.potential)
        assert cost in (None, best)
        refused += cost is None
    assert refused > 50
