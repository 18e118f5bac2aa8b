import numpy as np
import pytest

from gpuflow.exact.finish import round_flow
from tests.support.plans import grid


def outflow(tail, head, flow):
    nodes = max(tail.max(), head.max()) + 1
    return np.bincount(tail, flow, nodes) - np.bincount(head, flow, nodes)


def assert_rounds(tail, head, cost, flow):
    rounded = round_flow(tail, head, cost, flow)
    assert rounded.dtype == np.int64
    assert np.all((np.floor(flow) <= rounded) & (rounded <= np.ceil(flow)))
    assert np.array_equal(outflow(tail, head, rounded), np.rint(outflow(tail, head, flow)))
    assert cost @ (rounded - flow) <= 1e-6
    return rounded


@pytest.mark.parametrize("denominator", [2, 3, 16, 10**9 + 7])
def test_random_cycles_round_to_a_flow_that_costs_no_more(denominator):
    """Small denominators make many arcs integral at once. Loops and parallel arcs occur."""
    for seed in range(150):
        random = np.random.default_rng(seed)
        nodes, steps, amounts = random.integers(1, 40), [], []
        for _ in range(random.integers(1, 30)):
            walk = random.integers(0, nodes, random.integers(1, 9))
            steps.append([walk, np.roll(walk, -1)])
            amounts += [random.integers(0, denominator) / denominator] * walk.size
        tail, head = np.concatenate(steps, 1)
        turned = random.random(tail.size) < 0.5
        flow = np.where(turned, -1, 1) * amounts + random.integers(-3, 4, tail.size)
        ends = np.where(turned, head, tail), np.where(turned, tail, head)
        assert_rounds(*ends, random.integers(-20, 21, tail.size), flow)


def test_a_projected_flow_with_rounding_errors():
    tail, head, nodes = grid(7, 9)
    matrix = np.eye(nodes)[tail] - np.eye(nodes)[head]
    for seed in range(20):
        random = np.random.default_rng(seed)
        flow = random.normal(0, 30, tail.size)
        flow -= matrix @ np.linalg.lstsq(matrix, flow - np.rint(flow))[0]
        assert_rounds(tail, head, random.integers(-99, 99, tail.size), flow)


def test_the_cheaper_of_two_paths_gets_the_unit():
    tail, head = np.array([0, 1, 0, 2]), np.array([1, 3, 2, 3])
    flow = np.array([0.9, 0.9, 0.1, 0.1])
    assert round_flow(tail, head, np.array([5, 5, 1, 8]), flow).tolist() == [0, 0, 1, 1]


def test_long_cycles_take_near_linear_time():
    """Each arc back to node 0 closes a cycle along the path, so walking them takes length² steps.

    `check` is called at even intervals of work, which makes its calls a clock.
    """

    def checks(length):
        nodes, calls = np.arange(length), []
        tail, head = np.r_[nodes, nodes + 1], np.r_[nodes + 1, np.zeros(length, int)]
        flow = np.r_[length - nodes, np.ones(length)] / (2 * length)
        cost = np.r_[np.zeros(length, int), np.random.default_rng(0).integers(1, 1000, length)]
        assert not round_flow(tail, head, cost, flow, lambda: calls.append(None)).any()
        return len(calls)

    short, long = checks(2**13), checks(2**15)
    assert 3 * short <= long <= 6 * short


def test_no_arcs():
    none = np.zeros(0, np.int64)
    assert round_flow(none, none, none, np.zeros(0)).size == 0
