"""The predictor-corrector's first point."""

from collections.abc import Sequence

import numpy as np

from gpuflow import _native
from gpuflow.backends.protocol import Point
from gpuflow.core.arrays import Floats
from gpuflow.core.network import UNCAPPED, Network

_PROXIMAL = 1e-13
_LEAST_WEIGHT = 1e-12
"""Rounding errors in the flows would otherwise move loosely attached potentials by any amount."""
_RESTART_PRICE = 30
_WIDE = 200
"""An arc is wide if it starts with this many times the flow of a narrow one."""


def starting_point(networks: Sequence[Network], is_restart: bool) -> tuple[Point, Floats, Floats]:
    """A centred point that is larger than the solution is likely to be.

    With it come each scenario's proximal term and least weight, which limit the weights.
    Flows start at mid-box, but at most at the flow scale, so that a huge capacity acts as none.
    Prices start at μ/f and μ/g, for one μ, plus the cost's own sign. μ is the mean of |c|·f,
    where a wide arc counts at the highest cost: however cheap it is, its price may end up that
    high, and steps stall if they have to raise it by orders of magnitude. A restart
    takes every arc as wide and more than that cost, which is safer but slower.

    Both bounds are moved out by a slack as large as the rounding errors in conservation, which
    could otherwise make a problem with no interior infeasible. More would cost steps.
    """
    arcs, nodes = (len(networks), networks[0].arcs), (len(networks), networks[0].nodes)
    f, g, z, v, s = (np.empty(arcs) for _ in range(5))
    point = Point(f, g, z, v, s, np.zeros(nodes), np.empty(nodes))
    flow_per_cost = np.empty(len(networks))
    for index, network in enumerate(networks):
        own = (array[index] for array in (f, g, z, v, s, point.supply))
        sample = network.capacity[:: 1 + network.arcs // 2**12]
        sample = np.sort(sample[(sample > 0) & (sample < UNCAPPED)])
        narrow, typical = sample[[sample.size // 4, sample.size // 2]] if sample.size else (0, 0)
        scale = _flow_scale(network, float(typical))
        dearest = max(1, int(network.cost.max(initial=0)), -int(network.cost.min(initial=0)))
        wide = 0.0 if is_restart else min(scale, _WIDE / 2 * float(narrow))
        price = float(dearest * (_RESTART_PRICE if is_restart else 1))
        flow_per_cost[index] = _native.centre(network, scale, wide, price, *own) / dearest
    if any(network.quadratic is not None for network in networks):
        point = _with_curvature(point, networks)
    return point, _PROXIMAL / flow_per_cost, _LEAST_WEIGHT * flow_per_cost


def _with_curvature(point: Point, networks: Sequence[Network]) -> Point:
    curvature = np.zeros_like(point.flow)
    for row, network in zip(curvature, networks, strict=True):
        if network.quadratic is not None:
            row += 2 * network.quadratic
    slope = curvature * point.flow
    point.reduced_cost[:] += slope
    point.floor_price[:] += slope
    return point._replace(curvature=curvature)


def _flow_scale(network: Network, typical_capacity: float) -> float:
    """The flow that one arc may come to carry, since starting far above it costs steps.

    That is a tenth of the total supply, or the largest one, and what arcs of negative cost may
    draw round cycles.
    """
    amounts = np.abs(network.supply)
    scale = 1 + max(amounts.sum() / 20, amounts.max(initial=0))
    if network.cost.min(initial=0) < 0:
        gainful = network.capacity.sum(dtype=np.float64, where=network.cost < 0)
        scale += min(gainful, typical_capacity * network.arcs)  # Some may only stand in for none.
    return float(scale)
