"""The predictor-corrector's first point."""

from collections.abc import Sequence

import numpy as np

from gpuflow.arrays import Floats
from gpuflow.backends.protocol import Point
from gpuflow.network import UNCAPPED, Network

_CLOSED_ARC_ROOM = 1e-6  # An arc of capacity zero has no interior, so it is opened a crack.
_PROXIMAL = 1e-14


def starting_point(networks: Sequence[Network]) -> tuple[Point, Floats]:
    """A centred point that is larger than the solution is likely to be, and the proximal term.

    Flows start at mid-box, but at most at the flow scale, so that a huge capacity acts as none.
    Prices start at μ/f and μ/g, for one μ, plus the cost's own sign.
    """
    cost, room, supply = (
        np.array([getattr(network, name) for network in networks], np.float64)
        for name in ("cost", "capacity", "supply")
    )
    np.maximum(room, _CLOSED_ARC_ROOM, out=room)
    flow = room / 2
    np.minimum(flow, [[_flow_scale(network)] for network in networks], out=flow)
    room -= flow
    magnitude = np.abs(cost)
    mu = 1 + np.einsum("ka,ka->k", magnitude, flow)[:, None] / max(1, cost.shape[1])
    proximal = _PROXIMAL * magnitude.max(1, initial=1) / flow.max(1, initial=1)
    floor_price, ceiling_price = mu / flow, mu / room
    floor_price += np.maximum(cost, 0, out=magnitude)
    ceiling_price -= np.minimum(cost, 0, out=magnitude)
    point = Point(flow, room, floor_price, ceiling_price, cost, np.zeros_like(supply), supply)
    return point, proximal


def _flow_scale(network: Network) -> float:
    """The total supply, and what arcs of negative cost may draw round cycles."""
    scale = 1 + np.abs(network.supply).sum() / 2
    gainful = network.capacity[network.cost < 0]
    if gainful.size and (capped := network.capacity[network.capacity < UNCAPPED]).size:
        # A median, since some capacities may only stand in for none.
        typical = np.median(capped[:: 1 + capped.size // 1000])
        scale += min(gainful.sum(dtype=np.float64), typical * capped.size)
    return float(scale)
