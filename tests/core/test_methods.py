import collections

import numpy as np
import pytest

from gpuflow.control import Control
from gpuflow.engine import Engine
from gpuflow.exact.finish import finish
from gpuflow.network import Status
from tests.core.networks import certified, oracle, random_network


@pytest.fixture(scope="module")
def cases():
    networks = [random_network(seed, 12 if seed % 20 else 80) for seed in range(2000)]
    answers = [oracle(network) for network in networks]
    assert min(collections.Counter(status for status, _ in answers).values()) > 200
    assert {status for status, _ in answers} == set(list(Status)[:3])
    return list(zip(networks, answers, strict=True))


@pytest.mark.parametrize(
    ("method", "backend"), [("simplex", "numba"), ("ipm", "numba"), ("ipm", "numpy")]
)
def test_agrees_with_networkx(cases, method, backend):
    for seed, (network, answer) in enumerate(cases):
        control = Control()
        assert certified(network, Engine(method, backend).solve(network, control)) == answer, seed
        assert (control.method, control.backend) == (method, backend)
        assert control.details.get("finish") != "simplex"


@pytest.mark.parametrize("scale", [0, 10, 1e30, np.nan])
def test_finish_is_exact_from_any_iterate(cases, scale):
    random = np.random.default_rng(0)
    for seed, (network, answer) in enumerate(cases[:500]):
        flow, potential = (scale * random.normal(size=n) for n in (network.arcs, network.nodes))
        assert certified(network, finish(network, flow, potential, Control())) == answer, seed
