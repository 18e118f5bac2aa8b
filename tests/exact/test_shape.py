import numpy as np
import pytest

from bench.workloads import dense_transport, kmeans
from gpuflow.exact import shape
from gpuflow.families import cube, expander, square, tracking
from tests.support.networks import network_of

FACTS = shape.is_dense, shape.has_main_hub, shape.is_like_transportation, shape.is_scattered


@pytest.mark.parametrize(
    ("generator", "arcs", "expected"),
    [
        (square, 500_000, None),
        (cube, 6 * 34**3 + 1000, None),
        (dense_transport, 50_000, shape.is_dense),
        (tracking, 50_000, shape.has_main_hub),
        (kmeans, 50_000, shape.is_like_transportation),
        (expander, 800_000, shape.is_scattered),
    ],
)
def test_each_fact_holds_for_its_own_kind_of_network(generator, arcs, expected):
    _, tail, head, capacity, cost, supply = generator(arcs, 1)
    network = network_of(tail, head, cost, np.minimum(capacity, 10**9), supply)
    assert [fact for fact in FACTS if fact(network)] == [expected] * bool(expected)
