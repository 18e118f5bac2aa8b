import numpy as np
import pytest

from gpuflow import _native
from tests.support.networks import network_of, oracle


@pytest.mark.parametrize("amount", [1, 7])
def test_assignment_and_transport_agree_with_networkx(amount, instruction_set):
    solved = 0
    for seed in range(60):
        random = np.random.default_rng(seed)
        height, width = sorted(random.integers(1, 20, 2))
        costs = random.integers(-5, random.choice([0, 1000]), (height + 1, width)).astype(float)
        costs[random.random(costs.shape) < random.choice([0, 0.8])] = np.inf
        costs[-1] = 0
        supply = np.r_[[1] * height, [width - height] * int(height < width), [-1] * width]
        supply = supply.astype(np.int64) * amount
        senders = supply.size - width
        rows, columns = np.nonzero(costs[:senders] < np.inf)
        arcs = rows, senders + columns, costs[rows, columns], np.full(rows.size, 999)
        least = oracle(network_of(*arcs, supply))[1]
        found = _native.solve_dense(costs[:-1], width, supply)
        assert (found.price @ found.flow if found.is_optimal else None) == least
        assert np.array_equal(found.price, costs[found.rows, found.columns])
        solved += found.is_optimal
    assert 30 < solved < 60


def test_the_check_passes_only_what_is_proved(instruction_set):
    def verdict(costs, columns=(0, 1), flow=(1, 1), potential=(0, 0, 0, 0)):
        problem = np.array(costs, float), 2, np.array([1, 1, -1, -1])
        pairs = np.int32([0, 1]), np.int32(columns)
        found = _native.check_dense(*problem, *pairs, np.array(flow), np.array(potential))
        return found.is_optimal, found.near_rows.size

    assert verdict([[0, 1], [1, 0]]) == (True, 2) and verdict([[0, 0], [0, 0]]) == (True, 4)
    assert verdict([[1e-30, 1], [1e-30, 0]]) == (True, 3)  # The near pairs form no cycle.
    assert verdict([[0, 1], [1, 0]], columns=(1, 0)) == (False, 0)
    assert verdict([[0, -1], [0, 0]]) == verdict([[np.inf, 1], [1, 0]]) == (False, 0)
    assert verdict([[0, 1], [1, 0]], flow=(1, 0)) == (False, 0)
    assert verdict([[0, 1], [0, 0]], columns=(0, 0)) == (False, 0)
    assert verdict([[1, 1], [1, 1 + 2**-52]], potential=(2**49, 2**49, 0, 0)) == (False, 4)


def test_many_near_ties_are_broken_on_the_matrix(instruction_set):
    costs = np.random.default_rng(0).integers(0, 99, (800, 800)) / 10 + 0.1
    assert _native.solve_dense(costs, 800, np.repeat([1, -1], 800)).is_optimal


def test_wrong_arrays_are_refused():
    one, supply = np.ones(1), np.array([1, -1])
    for arguments in (
        (np.ones(2), 1, supply),
        (one, 0, supply),
        (one, 2, supply),
        (one, 1, -supply),
        (one, 1, np.array([2, -1])),
        (one, 1, supply * 2**62),
        (one * np.nan, 1, supply),
    ):
        with pytest.raises(ValueError):
            _native.solve_dense(*arguments)
    pair = np.zeros(1, np.int32)
    for arguments in (pair + 1, pair, supply[:1], supply), (pair, pair, supply[:1], supply[:1]):
        with pytest.raises(ValueError):
            _native.check_dense(one, 1, supply, *arguments)
