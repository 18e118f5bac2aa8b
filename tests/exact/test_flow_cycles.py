import random

import networkx as nx
import numpy as np
import pytest

from gpuflow.core.control import Control
from gpuflow.exact import flow_cycles
from gpuflow.numbers import wide


@pytest.mark.parametrize("bits", [3, 63, 300])
def test_cycles_go_and_balances_stay(bits, monkeypatch):
    monkeypatch.setattr(flow_cycles, "_WORK_PER_CALL", 7)  # The search must survive its pauses.
    for seed in range(60):
        pick = random.Random(seed)
        nodes = pick.randint(1, 15)
        tail, head = np.random.default_rng(seed).integers(0, nodes, (2, 40), np.int32)
        flow = [pick.getrandbits(pick.choice([bits, pick.randint(0, bits)])) for _ in tail]
        flow = wide.narrow(np.array(flow, object))
        left = flow_cycles.without_cycles(tail, head, flow, nodes, Control())
        assert ((left >= 0) & (left <= flow)).all()
        assert not wide.net_outflow(tail, head, wide.subtract(flow, left), nodes).any()
        assert nx.is_directed_acyclic_graph(nx.DiGraph(np.c_[tail, head][left > 0].tolist()))
