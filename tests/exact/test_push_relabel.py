import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow

from gpuflow._native import route_excess
from gpuflow.core.control import Control, Stopped
from gpuflow.core.network import UNCAPPED, Network
from gpuflow.exact.feasibility import infeasibility


def most_that_can_move(tail, head, capacity, flow, excess):
    n = excess.size
    nodes = np.arange(n)
    room = np.r_[np.minimum(capacity - flow, 10**6), flow, excess.clip(0), (-excess).clip(0)]
    rows = np.r_[tail, head, np.full(n, n), nodes]
    columns = np.r_[head, tail, nodes, np.full(n, n + 1)]
    graph = csr_array((room.astype(np.int32), (rows, columns)), (n + 2, n + 2))
    return maximum_flow(graph, n, n + 1).flow_value


def outflow(tail, head, flow, nodes):
    return np.bincount(tail, flow, nodes) - np.bincount(head, flow, nodes)


def random_case(seed):
    rng = np.random.default_rng(seed)
    nodes = int(rng.integers(1, 300 if seed % 4 == 0 else 15))
    arcs = int(rng.integers(0, 4 * nodes))
    tail = rng.integers(0, nodes, arcs, np.int32)
    reach = rng.choice([2, nodes])
    head = ((tail + rng.integers(-reach, reach + 1, arcs)) % nodes).astype(np.int32)
    capacity = rng.integers(0, rng.choice([2, 10, 100]), arcs)
    flow = rng.integers(0, capacity + 1)
    capacity[rng.random(arcs) < 0.1] = UNCAPPED
    excess = rng.integers(-20, 21, nodes) * (rng.random(nodes) < rng.random())
    return tail, head, capacity, flow, excess


def test_moves_as_much_as_scipy_and_proves_it():
    for seed in range(1500):
        tail, head, capacity, flow, excess = random_case(seed)
        expected = most_that_can_move(tail, head, capacity, flow, excess)
        supply, before = excess + outflow(tail, head, flow, excess.size), excess.copy()
        network = Network(tail, head, 0 * flow, capacity, supply.astype(np.int64))
        claim = infeasibility(network, flow.copy(), Control())
        stranded = claim and claim.witness
        route_excess(tail, head, capacity, flow, excess, Control().check)
        assert ((flow >= 0) & (flow <= capacity)).all()
        assert (excess + outflow(tail, head, flow, excess.size) == supply).all()
        assert before.clip(0).sum() - excess.clip(0).sum() == expected
        assert (excess >= np.minimum(before, 0)).all()
        assert (stranded is None) == (excess <= 0).all()
        if stranded is not None:
            inside = np.isin(np.arange(excess.size), stranded)
            assert (excess[inside] >= 0).all() and (excess[~inside] <= 0).all()
            assert (flow == capacity)[inside[tail] & ~inside[head]].all()
            assert (flow == 0)[~inside[tail] & inside[head]].all()


class CountingControl(Control):
    checks = 0

    def check(self):
        self.checks += 1


def thin_tree(shape, nodes):
    child = np.arange(1, nodes, dtype=np.int32)
    tooth = {"path": nodes, "comb": 300}[shape]
    return child, np.where(child % tooth == 0, child - tooth, child - 1).astype(np.int32)


@pytest.mark.parametrize("shape", ["path", "comb"])
@pytest.mark.parametrize("pattern", ["scatter", "gather", "mixed"])
def test_long_thin_graphs_take_few_bounded_calls(shape, pattern):
    nodes = 100_000
    tail, head = thin_tree(shape, nodes)
    excess = {
        "scatter": np.full(nodes, -1),
        "gather": np.full(nodes, 1),
        "mixed": np.random.default_rng(0).integers(-3, 4, nodes),
    }[pattern]
    excess[nodes // 2] -= excess.sum()
    control = CountingControl()
    flow = np.full(tail.size, 10**6)
    route_excess(tail, head, 2 * flow, flow, excess, control.check)
    assert not excess.any() and control.checks < 100


def test_a_stop_leaves_flow_and_excess_consistent():
    tail, head = thin_tree("path", 10**6)
    excess = np.random.default_rng(0).integers(-3, 4, 10**6)
    flow = np.full(tail.size, 100)
    supply = excess + outflow(tail, head, flow, 10**6)

    class StopSoon(CountingControl):
        def check(self):
            super().check()
            if self.checks == 2:
                raise Stopped("interrupted")

    with pytest.raises(Stopped):
        route_excess(tail, head, 2 * flow, flow, excess, StopSoon().check)
    assert (excess + outflow(tail, head, flow, 10**6) == supply).all()
