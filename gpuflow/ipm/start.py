"""The predictor-corrector's first point."""

from collections.abc import Sequence

import numpy as np

from gpuflow.arrays import Floats, Ints
from gpuflow.backends.protocol import Point
from gpuflow.jit import lean_kernel
from gpuflow.network import UNCAPPED, Network

_PROXIMAL = 1e-13
_ROUNDING_NOISE = 1e-15


def starting_point(networks: Sequence[Network]) -> tuple[Point, Floats]:
    """A centred point that is larger than the solution is likely to be, and the proximal term.

    Flows start at mid-box, but at most at the flow scale, so that a huge capacity acts as none.
    Prices start at μ/f and μ/g, for one μ, plus the cost's own sign.

    Both bounds are moved out by a slack as large as the rounding errors in conservation, which
    could otherwise make a problem with no interior infeasible. More would cost steps.
    """
    arcs, nodes = (len(networks), networks[0].arcs), (len(networks), networks[0].nodes)
    point = Point._make([*(np.empty(arcs) for _ in range(5)), np.zeros(nodes), np.empty(nodes)])
    proximal = np.empty(len(networks))
    for index, network in enumerate(networks):
        own = Point(*(array[index] for array in point))
        own.supply[:] = network.supply
        scale = _flow_scale(network)
        dearest = max(1, int(network.cost.max(initial=0)), -int(network.cost.min(initial=0)))
        slack = _ROUNDING_NOISE * scale
        arrays = network.tail, network.head, network.cost, network.capacity
        _centre(*arrays, scale, slack, dearest, own)
        proximal[index] = _PROXIMAL * dearest / own.flow.max(initial=1)
    return point, proximal


@lean_kernel
def _centre(
    tail: Ints,
    head: Ints,
    cost: Ints,
    capacity: Ints,
    scale: float,
    slack: float,
    dearest: int,
    point: Point,
) -> None:
    total_flow = total_cost = 0.0
    for arc in range(tail.size):
        room = capacity[arc] + 2 * slack
        flow = point.flow[arc] = min(room / 2, scale)
        point.room[arc], point.reduced_cost[arc] = room - flow, cost[arc]
        point.supply[tail[arc]] += slack
        point.supply[head[arc]] -= slack
        total_flow, total_cost = total_flow + flow, total_cost + abs(cost[arc]) * flow
    # A few penalty arcs, if they are needed, set the scale of every price.
    mu = 1 + max(total_cost, 0.01 * dearest * total_flow) / max(1, tail.size)
    for arc in range(tail.size):
        point.floor_price[arc] = mu / point.flow[arc] + max(cost[arc], 0)
        point.ceiling_price[arc] = mu / point.room[arc] - min(cost[arc], 0)


def _flow_scale(network: Network) -> float:
    """The total supply, and what arcs of negative cost may draw round cycles."""
    scale = 1 + np.abs(network.supply).sum() / 2
    if network.cost.min(initial=0) < 0:
        # A median, since some capacities may only stand in for none.
        sample = network.capacity[:: 1 + network.arcs // 2**14]
        typical = np.median(sample[sample < UNCAPPED]) if (sample < UNCAPPED).any() else 0
        gainful = network.capacity.sum(dtype=np.float64, where=network.cost < 0)
        scale += min(gainful, typical * network.arcs)
    return float(scale)
