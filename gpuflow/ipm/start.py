"""The predictor-corrector's first point."""

from collections.abc import Sequence

import numpy as np

from gpuflow.arrays import Floats
from gpuflow.backends.protocol import Point
from gpuflow.network import Network

_CLOSED_ARC_ROOM = 1e-6  # An arc of capacity zero has no interior, so it is opened a crack.
_PROXIMAL = 1e-14


def starting_point(networks: Sequence[Network]) -> tuple[Point, Floats]:
    """A centred point that is larger than the solution is likely to be, and the proximal term.

    Flows start at mid-box, but at most at the total supply, so that a huge capacity acts as none.
    Prices start at μ/f and μ/g, for one μ, plus the cost's own sign.
    """
    cost, room, supply = (
        np.array([getattr(network, name) for network in networks], np.float64)
        for name in ("cost", "capacity", "supply")
    )
    np.maximum(room, _CLOSED_ARC_ROOM, out=room)
    scale = np.maximum(1, np.abs(supply).sum(1, keepdims=True) / 2)
    flow = np.minimum(room / 2, scale)
    room -= flow
    magnitude = np.abs(cost)
    mu = 1 + np.einsum("ka,ka->k", magnitude, flow)[:, None] / max(1, cost.shape[1])
    proximal = _PROXIMAL * magnitude.max(1, initial=1) / flow.max(1, initial=1)
    floor_price, ceiling_price = mu / flow, mu / room
    floor_price += np.maximum(cost, 0, out=magnitude)
    ceiling_price -= np.minimum(cost, 0, out=magnitude)
    point = Point(flow, room, floor_price, ceiling_price, cost, np.zeros_like(supply), supply)
    return point, proximal
