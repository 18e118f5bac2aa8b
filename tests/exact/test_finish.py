import numpy as np
import pytest

from gpuflow import _native, families
from gpuflow.core.control import Control
from gpuflow.exact import finish
from gpuflow.numbers.refinement import flow_on_forest
from tests.support.networks import certified, generated, network_of, oracle, random_network


def exact_finish(network, flow, potential, threads=1):
    control = Control()
    control.threads = threads
    claim = finish.finish(network, flow, potential, control)
    if claim.potential is not None:
        nearest = np.clip(np.floor(flow + 0.5), 0, network.capacity)
        assert control.details["repaired_flow"] == np.abs(claim.flow - nearest).sum()
    return claim


@pytest.mark.parametrize("noise", [0.1, 1, 5])
def test_a_repair_on_the_core_is_right_for_the_whole_network(noise, monkeypatch):
    monkeypatch.setattr(finish, "_CORE_ARCS", 0)
    whole_repairs, round_all = [], finish.rounded_flow
    for seed in range(300):
        network, random = random_network(seed, 30), np.random.default_rng(seed)
        zeros = np.zeros(network.arcs), np.zeros(network.nodes)
        best = exact_finish(network, *zeros)
        near = zeros if best.potential is None else (best.flow, best.potential)
        iterate = [values + noise * random.normal(size=values.size) for values in near]
        with monkeypatch.context() as patch:
            patch.setattr(
                finish, "rounded_flow", lambda *given: whole_repairs.append(0) or round_all(*given)
            )
            assert certified(network, exact_finish(network, *iterate)) == oracle(network), seed
    assert 50 < len(whole_repairs) < 300


def test_the_answer_does_not_depend_on_the_threads():
    network, random = generated(families.tracking, 220_000), np.random.default_rng(0)
    best = exact_finish(network, np.zeros(network.arcs), np.zeros(network.nodes))
    iterate = [x + 0.15 * random.normal(size=x.size) for x in (best.flow, best.potential)]
    alone, shared = (exact_finish(network, *iterate, threads) for threads in (1, 3))
    assert np.array_equal(alone.flow, shared.flow)
    assert certified(network, shared)[1] == network.cost @ best.flow


def test_potentials_that_differ_by_whole_numbers_keep_their_differences():
    random = np.random.default_rng(0)
    whole = random.integers(-1000, 1000, 500)
    for offset in np.linspace(0, 1, 41):
        rounded = finish.rounded_potential(whole + offset + random.uniform(-0.4, 0.4, 500))
        assert np.ptp(rounded - whole) == 0


def test_a_forest_carries_supplies_of_any_size_or_names_an_uneven_component():
    tail, head = np.int32([[0, 2, 1, 3, 3], [1, 1, 0, 4, 3]])
    flow, uneven = flow_on_forest(tail, head, np.array([10**30, 5, -(10**30) - 5, 2, -2], object))
    assert flow.tolist() == [10**30, -(10**30) - 5, 0, 2, 0] and uneven is None
    assert flow_on_forest(tail, head, np.array([1, -1, 0, 3, 0]))[1].tolist() == [3, 4]


def test_wrong_arrays_are_refused():
    network = network_of([0], [1], [1], [1], [1, -1])
    ends, one, two = (network.tail, network.head), np.ones(1, np.int64), np.ones(2, np.int64)
    for function, *arguments in (
        (_native.nearest_flow, np.ones(2), one, 1),
        (_native.rounding_distance, one, one, two, 1),
        (_native.Core, network, np.ones(1), one, one),
        (_native.balance_on_forest, *ends, one, one, one),
        (_native.round_fractions, 1, *ends, one, one, print),
        (_native.round_fractions, 2, *ends, one, two, print),
        (_native.rooted_forest, 1, *ends),
        (_native.tight_potentials, 2, *ends, two),
    ):
        with pytest.raises(ValueError):
            function(*arguments)
